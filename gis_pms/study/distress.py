"""Settings for PCI from distresses, and for this year's repairs to them."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from gis_pms.study.base import Amount, FilePath, Number, Section, Whole, check_names, over_defaults


class DistressSettings(Section):
    """How distresses become a PCI, and what follows from them."""

    deducts_file: FilePath | None = None
    """Your own deduct curves, as a table with `code`, `severity`, `density_percent` and `deduct`.
    Each curve in it replaces the shipped one."""
    corrected_file: FilePath | None = None
    """Your own curves of corrected deduct, as a table with `material`, `q`, `total_deduct` and
    `corrected_deduct`. Each curve in it replaces the shipped one."""
    unit_area_m2: Number = Field(default=450, ge=50, le=5000)
    """The usual area of the asphalt sample units that `survey` lays out."""
    unit_slabs: Whole = Field(default=20, ge=4, le=100)
    """The usual number of slabs in its concrete sample units."""
    slab_length_m: Number = Field(default=5, ge=1, le=30)
    """A slab's length, along the facility. `survey` cuts concrete units on whole slabs."""
    slab_width_m: Number = Field(default=5, ge=1, le=30)
    """A slab's width, across the facility."""


NO_REPAIR = "none"
# US dollars of about 2024, all assumed. Those by the slab are for one of about 35 m2.
_REPAIRS: dict[str, dict[str, Any]] = {
    "crack_sealing": {"per": "m", "price": 8, "leaves": "low severity"},
    "shallow_patch": {"per": "m2", "price": 90, "leaves": "a patch"},
    "deep_patch": {"per": "m2", "price": 220, "leaves": "a patch"},
    "surface_treatment": {"per": "m2", "price": 7, "leaves": "low severity"},
    "slab_crack_sealing": {"per": "slabs", "price": 90, "leaves": "low severity"},
    "joint_resealing": {"per": "slabs", "price": 180, "leaves": "nothing"},
    "partial_depth_patch": {"per": "slabs", "price": 600, "leaves": "a small patch"},
    "full_depth_patch": {"per": "slabs", "price": 3000, "leaves": "a patch"},
    "grinding": {"per": "slabs", "price": 400, "leaves": "nothing"},
    "undersealing": {"per": "slabs", "price": 500, "leaves": "nothing"},
    "new_slab": {"per": "slabs", "price": 12000, "leaves": "nothing"},
}
_FOR = {
    "crack_sealing": "47 M, 47 H, 48 M, 48 H",
    "shallow_patch": "43 H, 44 M, 44 H, 46, 49, 52 M, 52 H, 54 M, 54 H, 55",
    "deep_patch": "41 M, 41 H, 45 M, 45 H, 50 M, 50 H, 53 M, 53 H, 56 M, 56 H",
    "surface_treatment": "43 M, 57 H",
    "slab_crack_sealing": "63 M",
    "joint_resealing": "65 M, 65 H",
    "partial_depth_patch": "66 M, 66 H, 70 M, 74 M, 74 H, 75 M, 75 H",
    "full_depth_patch": "61 L, 61 M, 62 M, 62 H, 64 M, 67 M, 67 H",
    "grinding": "71 M, 71 H",
    "undersealing": "69",
    "new_slab": "61 H, 63 H, 64 H, 70 H, 72 M, 72 H, 76 H",
}
DEFAULT_POLICY = {key: name for name, keys in _FOR.items() for key in keys.split(", ")}


class LocalisedRepair(Section):
    """A kind of repair. Keys left out of a default one keep their value."""

    per: Literal["m", "m2", "slabs"]
    """What its price is for, which must be the measure of the distresses that it mends."""
    price: Amount
    """The defaults are assumed, in US dollars of about 2024."""
    leaves: Literal["nothing", "low severity", "a patch", "a small patch"] = "nothing"
    """What the next survey would find in its place. A patch is of low severity."""


class RepairSettings(Section):
    """This year's repairs to the distresses that were surveyed."""

    kinds: dict[str, LocalisedRepair] = {
        name: LocalisedRepair(**keys) for name, keys in _REPAIRS.items()
    }
    """Repairs to add or to change, by name."""
    policy: dict[str, str] = {}
    """The repair for a distress's code or name and severity, over the default policy, as
    `{ "48 L" = "crack_sealing", "rutting" = "none" }`."""

    @field_validator("kinds", mode="before")
    @classmethod
    def _over_defaults(cls, given: Any) -> Any:
        return over_defaults(_REPAIRS, given)

    @model_validator(mode="after")
    def _known(self) -> Self:
        check_names(self.policy.values(), [*self.kinds, NO_REPAIR], "repair")
        return self

    def has_default_price(self, name: str) -> bool:
        return self.kinds[name].price == _REPAIRS.get(name, {}).get("price")
