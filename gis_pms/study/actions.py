"""An action as a study gives it, and the papers' catalogue of them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from gis_pms.study.base import Amount, Cost, Count, OneOrMore, Pci, Positive, Section, Whole
from gis_pms.study.inventory import Surface

DO_NOTHING = "do_nothing"
Kind = Literal["preventive", "rehabilitation", "reconstruction"]
ByPci = Annotated[dict[Annotated[int, Field(ge=0, le=100)], Amount], Field(min_length=1)]
M2_IN = {"m2": 1.0, "ft2": 0.3048**2, "yd2": 0.9144**2}


class Action(Section):
    """A treatment. Keys left out of a default one keep their value."""

    kind: Kind | None = None
    """Preventive work buys years of wear back. Rehabilitation renews, or lifts the PCI.
    Reconstruction renews anything. For `programme`."""
    major: bool = False
    """A major action renews the facility, as rehabilitation does. Under `adaptive`, a minor one
    slows deterioration for a year, through the model's coefficient of the same name."""
    unit_cost: OneOrMore[Cost] = []
    """Cost of a treated unit. Under `adaptive` it may be a list by state, with `inf` where it is
    not allowed."""
    price_by_pci: ByPci | None = None
    """In place of `unit_cost`, as `{ 40 = 60, 75 = 45 }`, with straight lines between. For
    `programme`."""
    per: Literal["m2", "ft2", "yd2"] = "m2"
    """The unit of the price that is given beside it."""
    treated_share: Amount = 1
    """Units treated for each m2 of the facility."""
    surfaces: list[Surface] = list(get_args(Surface))
    """Surfaces that it can be applied to."""
    becomes: dict[Surface, Surface] = {}
    """The surface that a major action leaves, where it differs, as `{ PCC = "APC" }`."""
    pci_range: tuple[Pci, Pci] | None = None
    """The lowest and highest PCI that it suits. Absent: its kind's. For `programme`."""
    years_gained: Annotated[Whole, Field(ge=1, le=30)] | None = None
    """The years of wear that preventive work buys back. For `programme`."""
    lifts_to: Pci | None = None
    """The PCI that rehabilitation leaves. Absent: 100. For `programme`."""
    interval_years: Annotated[Whole, Field(ge=1, le=50)] | None = None
    """Years from it to the next work on that pavement. Major work may follow preventive work once
    the years gained are used up. Absent: 5. For `programme`."""
    most_repeats: Count | None = None
    """Preventive work is not done where there have been this many since the last major work.
    Absent: 2. For `programme`."""
    load_damage: Literal["never", "also", "only"] | None = None
    """Whether it suits pavement whose distresses are mostly from load. Absent: `also` for
    reconstruction, and else `never`. For `programme`."""
    source: str | None = None
    """Where its figures come from, for the report."""
    life_factor: Positive | None = None
    """For a minor action under `adaptive`: the factor on the Weibull scale in its year, in every
    state, in place of the model's coefficient."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.unit_cost and self.price_by_pci:
            raise ValueError("give unit_cost or price_by_pci, not both")
        if "per" in self.model_fields_set and not (self.unit_cost or self.price_by_pci):
            raise ValueError("per needs a unit_cost or a price_by_pci beside it")
        if self.pci_range and self.pci_range[0] > self.pci_range[1]:
            raise ValueError("pci_range has the lower PCI first")
        stated = self.kind and "major" in self.model_fields_set
        if stated and self.major == (self.kind == "preventive"):
            raise ValueError("major and kind disagree. Leave out major")
        return self

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True, exclude_none=True)

    @property
    def per_m2(self) -> float:
        """The factor from a price as it is given to the cost of a m2 of facility."""
        return self.treated_share / M2_IN[self.per]


# Unit costs are those of Noruzoliaee and Zou (2019), Table 3. The treated shares are assumed.
ASPHALT = ["AC", "AAC", "APC"]
DEFAULT_ACTIONS: dict[str, dict[str, Any]] = {
    "asphalt_overlay": {"major": True, "unit_cost": 64.13, "becomes": {"PCC": "APC", "AC": "AAC"}},
    "slab_replacement": {"major": True, "unit_cost": 433.95, "surfaces": ["PCC"]},
    "apc_patching": {"unit_cost": 339.48, "treated_share": 0.01, "surfaces": ASPHALT},
    "apc_crack_sealing": {"unit_cost": 14.76, "treated_share": 0.05, "surfaces": ASPHALT},
    "pcc_patching": {"unit_cost": 717.26, "treated_share": 0.003, "surfaces": ["PCC"]},
}


def over_papers_actions(given: Mapping[str, Action]) -> dict[str, Action]:
    """The papers' catalogue with the study's changes. An entry with no `unit_cost` is left out."""
    entries = DEFAULT_ACTIONS | {n: DEFAULT_ACTIONS.get(n, {}) | a.given for n, a in given.items()}
    priced = {name: keys for name, keys in entries.items() if "unit_cost" in keys}
    return {name: Action(**keys) for name, keys in priced.items()}
