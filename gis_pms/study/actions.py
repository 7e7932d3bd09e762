"""What can be done to pavement: the papers' actions, and the programme's treatments."""

from typing import Any, get_args

from gis_pms.study.base import Amount, Cost, OneOrMore, Positive, Section
from gis_pms.study.inventory import Surface

DO_NOTHING = "do_nothing"


class Action(Section):
    """One entry of the action catalogue. Keys left out of a default action keep their value."""

    major: bool = False
    """A major action renews the facility. A minor one slows deterioration for a year, through
    the model's coefficient of the same name."""
    unit_cost: OneOrMore[Cost]
    """Cost of a treated unit: one number, or one for each state, with `inf` where not allowed."""
    treated_share: Amount = 1
    """Units treated for each m2 of the facility."""
    surfaces: list[Surface] = list(get_args(Surface))
    """Surfaces that it can be applied to."""
    becomes: dict[Surface, Surface] = {}
    """The surface that a major action leaves, where it differs, as `{ PCC = "APC" }`."""
    life_factor: Positive | None = None
    """For a minor action: the factor on the Weibull scale in its year, in every state, in place of
    the model's coefficient."""


_ASPHALT = ["AC", "AAC", "APC"]
DEFAULT_ACTIONS: dict[str, dict[str, Any]] = {
    "asphalt_overlay": {"major": True, "unit_cost": 64.13, "becomes": {"PCC": "APC", "AC": "AAC"}},
    "slab_replacement": {"major": True, "unit_cost": 433.95, "surfaces": ["PCC"]},
    "apc_patching": {"unit_cost": 339.48, "treated_share": 0.01, "surfaces": _ASPHALT},
    "apc_crack_sealing": {"unit_cost": 14.76, "treated_share": 0.05, "surfaces": _ASPHALT},
    "pcc_patching": {"unit_cost": 717.26, "treated_share": 0.003, "surfaces": ["PCC"]},
}
