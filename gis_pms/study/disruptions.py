"""The tables of weather, events, repairs and equipment, with their defaults.

The defaults are those of Faturechi et al. (2014), as the condition-based resilience study reprints
them. `docs/resilience.md` says which are assumed.
"""

from typing import Annotated, Any, Literal

from pydantic import Field

from gis_pms.study.base import Amount, OneOrMore, Positive, Section, Share, Whole


class Weather(Section):
    """A kind of weather."""

    odds: Amount
    """How often it prevails, relative to the others."""
    ifr: bool = False
    """Whether it means instrument conditions."""


class Damage(Section):
    """What an event may do."""

    repair: str
    """The repair that it calls for."""
    segments: Annotated[Whole, Field(ge=1, le=60)]
    """How many segments are exposed, and so the most that fail."""
    odds: Positive = 1
    """Relative to the event's other kinds of damage."""
    failure_chance: Share = 0.4
    """The chance that an exposed segment fails, if it is pristine (assumed)."""
    on: OneOrMore[Literal["runway", "taxiway"]] = ["runway", "taxiway"]
    """Where it strikes."""
    adjoining: bool = False
    """Whether the exposed segments adjoin each other, or are scattered."""


class Event(Section):
    """A kind of disruption."""

    odds: Amount
    """How often it is the one, relative to the others. 0 leaves it out."""
    weathers: list[str] = []
    """The weathers that it comes in. Empty: any."""
    damage: OneOrMore[Damage]
    """One of these follows."""
    floods: bool = False
    """Whether a flood raster decides where it strikes."""


class EmergencyRepair(Section):
    """The repair of one pristine segment by the airport's own crew."""

    equipment: list[str] = []
    """All that a crew needs for it."""
    hours: Positive
    """How long it takes."""
    cost: Amount
    """What it costs."""
    weather_factor: dict[str, Positive] = {}
    """The factor on hours and cost, in the weathers where it is not 1."""


class Equipment(Section):
    """A kind of repair equipment."""

    price: Amount
    """The cost of having one for a year."""
    space_m2: Amount = 15
    """The storage that one takes (assumed)."""


_PRICES = {
    "small_paver": 8100, "sweeper": 8500, "small_miller": 6500, "small_roller": 1400,
    "asphalt_cutter": 1700, "salt_sprinkler": 2550, "snow_shovel": 4800, "front_loader": 8160,
    "backhoe": 13600, "dump_truck": 11650, "tack_sprayer": 1800, "seal_melter": 1500,
    "crack_saw": 2700, "mixer": 1350, "water_pump": 1350, "large_miller": 9500,
    "vibratory_roller": 2210, "grader": 25000, "large_paver": 32000,
}  # fmt: skip
_HOT_MIX = {"rain": 10, "storm": 10, "cold": 1.5, "snow": 2}
_SEALING = {"rain": 10, "storm": 10, "snow": 10}
_CLEANING = {"rain": 1.5, "storm": 1.5, "cold": 2, "snow": 10}


def _repair(numbers: list[int], hours: float, cost: float, factors: dict) -> dict[str, Any]:
    """`numbers` are those of the study's Table A.II.3."""
    equipment = [list(_PRICES)[number - 1] for number in numbers]
    return {"equipment": equipment, "hours": hours, "cost": cost, "weather_factor": factors}


def _hits(repair: str, segments: int, **keys: Any) -> dict[str, Any]:
    return {"repair": repair, "segments": segments, **keys}


DEFAULTS: dict[str, dict[str, dict[str, Any]]] = {
    "equipment": {name: {"price": price} for name, price in _PRICES.items()},
    "weathers": {
        "mild": {"odds": 0.5},
        "rain": {"odds": 0.12, "ifr": True},
        "hot": {"odds": 0.15},
        "storm": {"odds": 0.04, "ifr": True},
        "cold": {"odds": 0.15},
        "snow": {"odds": 0.04, "ifr": True},
    },
    "repairs": {
        "alligator_cracking": _repair([4, 8, 10, 15, 16], 5, 2510, _HOT_MIX),
        "cracking": _repair([2, 11, 12], 2, 736, _SEALING),
        "surface_damage": _repair([2, 4, 5, 8, 9, 10, 15], 4, 1912, _HOT_MIX),
        "potholes": _repair([1, 2, 4, 5, 6, 16], 3, 1407, _HOT_MIX),
        "crater": _repair([1, 2, 3, 4, 5, 6, 7, 15, 16, 17, 19], 6, 4374, _HOT_MIX),
        "slippery_surface": _repair([2, 4, 14, 15, 18], 1, 461, _CLEANING),
        "bleeding": _repair([2, 4, 5, 6, 13, 17], 3, 1665, _HOT_MIX),
    },
    "events": {
        "flood": {
            "odds": 0.095,
            "weathers": ["rain", "storm"],
            "damage": [_hits("slippery_surface", 20, adjoining=True)],
            "floods": True,
        },
        "snow_or_ice": {
            "odds": 0.05,
            "weathers": ["cold", "snow"],
            "damage": [_hits("cracking", 15), _hits("cracking", 30)],
        },
        "very_hot": {
            "odds": 0.045,
            "weathers": ["hot"],
            "damage": [_hits("surface_damage", 5), _hits("bleeding", 5)],
        },
        "oil_spill": {"odds": 0.28, "damage": [_hits("slippery_surface", 3, adjoining=True)]},
        "overloading": {"odds": 0.22, "damage": [_hits("alligator_cracking", 10)]},
        "jet_blast": {"odds": 0.19, "damage": [_hits("surface_damage", 3, adjoining=True)]},
        "guided_attack": {
            "odds": 0.06,
            "damage": [_hits("crater", 3, on=["runway"]), _hits("potholes", 5, on=["runway"])],
        },
        "unguided_attack": {"odds": 0.06, "damage": [_hits("potholes", 10)]},
    },
}
