"""The 17 asphalt and 16 concrete distresses of airfields, and the words that inspectors use."""

import re
from functools import partial
from typing import Literal, NamedTuple

from gis_pms.inventory.parsing.values import FOOT_M
from gis_pms.words import singular, squash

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


SOUND = 0
"""In place of a code, for a unit that was inspected and has no distress."""

# Besides the catalogue's. They include PAVER's short forms.
_OTHER_NAMES = {
    41: "fatigue cracking, alligator or fatigue cracking, crocodile cracking",
    42: "flushing",
    46: "jet blast",
    47: "reflection cracking, reflective cracking, joint reflective cracking, jt ref cr, "
    "joint reflection cracking from pcc",
    48: "l&t cracking, long & trans cracking, longitudinal cracking, transverse cracking, "
    "transverse and longitudinal cracking",
    49: "oil spill, fuel spillage, fuel spill",
    50: "patch, patching and utility cut patch, patching and utility cut patching, "
    "patching and utility cuts",
    51: "polished ag, polishing",
    52: "ravelling, raveling and weathering, weathering and raveling, weath/ravel",
    53: "rut",
    54: "shoving from pcc, shoving of asphalt pavement by pcc slabs",
    56: "swelling",
    57: "surface wear",
    61: "buckling, blowup/buckling",
    63: "ltd cracking, longitudinal transverse and diagonal cracking, diagonal cracking, "
    "cracks longitudinal transverse and diagonal",
    64: "d cracking, durability d cracking, durabil cr",
    65: "jt seal dmg, joint seal, joint sealant damage",
    66: "patching small, small patching",
    67: "patching large, large patching, large patch/utility, large patch and utility cut, "
    "patching large and utility cuts",
    70: "map cracking, crazing, scaling/crazing, scaling map cracking and crazing",
    71: "settlement, settlement or faulting, faulting or settlement",
    72: "shat slab, intersecting cracks, shattered slab/intersecting cracks, divided slab",
    74: "joint spall, spalling joint, spalling longitudinal and transverse joint",
    75: "corner spall, spalling corner",
    76: "asr, alkali-silica reactivity",
}
_key = partial(singular, fillers={"and", "or", "cr", "crack", "cracks", "cracking"})
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


_CODES = (
    {_key(each.name): code for code, each in DISTRESSES.items()}
    | {_key(name): code for code, names in _OTHER_NAMES.items() for name in names.split(",")}
    | dict.fromkeys(map(_key, ("no distress", "no distresses", "sound", "nil", "0")), SOUND)
)


def distress_code(phrase: str) -> int | None:
    """From a code, a name, or both, which must then agree."""
    if coded := re.fullmatch(r"([4-7]\d)(?:\.0+)?(\D.*)?", phrase):
        code, name = int(coded[1]), coded[2] or ""
        agrees = not squash(name) or _named(name) == code
        return code if code in DISTRESSES and agrees else None
    return _named(phrase)


def _named(name: str) -> int | None:
    return _CODES.get(_key(name), _CODES.get(_key(_BRACKETS.sub("", name))))


def _spelt(meanings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_SEVERITIES = _spelt(
    {"L": "l low light llow", "M": "m med medium moderate mmedium", "H": "h high severe hhigh"}
)
_SAMPLE_TYPES = _spelt({"random": "r random representative", "additional": "a add additional"})
_MEASURES = _spelt(
    {
        "m": "m lm meter meters metre metres",
        "ft": "ft lf lft foot feet linft linearfeet",
        "m2": "m2 sqm sm squaremeter squaremeters squaremetre squaremetres",
        "ft2": "ft2 sqft sf sft squarefoot squarefeet",
        "yd2": "yd2 sqyd sy squareyard squareyards",
        "slabs": "slab slabs count each ea",
    }
)


class Measure(NamedTuple):
    metric: str
    factor: float


MEASURES = {
    "m": Measure("m", 1),
    "ft": Measure("m", FOOT_M),
    "m2": Measure("m2", 1),
    "ft2": Measure("m2", FOOT_M**2),
    "yd2": Measure("m2", 9 * FOOT_M**2),
    "slabs": Measure("slabs", 1),
}


def severity(phrase: str) -> str | None:
    """The severity that an inspector's phrase names, or None."""
    return _SEVERITIES.get(squash(phrase).removesuffix("severity"))


def sample_type(phrase: str) -> str | None:
    return _SAMPLE_TYPES.get(squash(_BRACKETS.sub("", phrase)))


def measure(phrase: str) -> str | None:
    """The unit of measure that an inspector's phrase names, or None."""
    return _MEASURES.get(squash(phrase))
