"""The 17 asphalt and 16 concrete distresses of airfields."""

from typing import Literal, NamedTuple

Material = Literal["asphalt", "concrete"]
Cause = Literal["load", "climate", "other"]
CAUSES: tuple[Cause, ...] = ("load", "climate", "other")
SEVERITIES = ("L", "M", "H")
JOINT_SEAL_DAMAGE = 65
"""It is one rating for a whole sample unit."""


class Distress(NamedTuple):
    code: int
    name: str
    cause: Cause = "other"
    """As PAVER groups them."""
    has_severity: bool = True

    @property
    def material(self) -> Material:
        return "asphalt" if self.code < 60 else "concrete"

    @property
    def measure(self) -> str:
        """The unit of its quantity."""
        if self.material == "concrete":
            return "slabs"
        return "m" if self.code in (47, 48) else "m2"


DISTRESSES = {
    each.code: each
    for each in (
        Distress(41, "alligator cracking", "load"),
        Distress(42, "bleeding", has_severity=False),
        Distress(43, "block cracking", "climate"),
        Distress(44, "corrugation"),
        Distress(45, "depression"),
        Distress(46, "jet blast erosion", has_severity=False),
        Distress(47, "joint reflection cracking", "climate"),
        Distress(48, "longitudinal and transverse cracking", "climate"),
        Distress(49, "oil spillage", has_severity=False),
        Distress(50, "patching"),
        Distress(51, "polished aggregate", has_severity=False),
        Distress(52, "raveling", "climate"),
        Distress(53, "rutting", "load"),
        Distress(54, "shoving"),
        Distress(55, "slippage cracking", has_severity=False),
        Distress(56, "swell"),
        Distress(57, "weathering", "climate"),
        Distress(61, "blowup", "climate"),
        Distress(62, "corner break", "load"),
        Distress(63, "linear cracking", "load"),
        Distress(64, "durability cracking", "climate"),
        Distress(65, "joint seal damage", "climate"),
        Distress(66, "small patch"),
        Distress(67, "large patch"),
        Distress(68, "popouts", has_severity=False),
        Distress(69, "pumping", has_severity=False),
        Distress(70, "scaling"),
        Distress(71, "faulting"),
        Distress(72, "shattered slab", "load"),
        Distress(73, "shrinkage cracking", has_severity=False),
        Distress(74, "joint spalling"),
        Distress(75, "corner spalling"),
        Distress(76, "alkali-silica reaction"),
    )
}


def material_of(surface: str) -> Material:
    return "concrete" if surface == "PCC" else "asphalt"
