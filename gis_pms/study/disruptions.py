"""Settings for resilience, with the tables of weather, events, repairs and equipment.

The defaults are those of Faturechi et al. (2014), as the condition-based resilience study reprints
them. `docs/resilience.md` says which are assumed.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from gis_pms import limits
from gis_pms.study.base import (
    Amount,
    Count,
    FilePath,
    Number,
    OneOrMore,
    Positive,
    Section,
    Share,
    Whole,
    check_names,
    over_defaults,
)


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


Threshold = Annotated[Number, Field(gt=0, lt=1)]


class ThresholdPlan(Section):
    """Pavement is renewed whenever its serviceability falls to a threshold."""

    runway: Threshold
    """The threshold of runways."""
    taxiway: Threshold
    """The threshold of all other pavement."""
    runway_ages: OneOrMore[Amount] = [0]
    """Years since renewal at the start, by runway in order of name, repeated if there are more."""
    perpendicular_age: Amount = 0
    """The same for taxiways that run across the nearest runway."""
    parallel_age: Amount = 0
    """The same for taxiways that run along it."""


def _plan(*values: Any) -> dict[str, Any]:
    return dict(zip(ThresholdPlan.model_fields, values, strict=True))


_TABLES = DEFAULTS | {
    "plans": {
        "MP1": _plan(0.8, 0.6, [3.1, 1.7], 4.5, 6.2),
        "MP2": _plan(0.6, 0.4, [3.8, 1.1], 10.5, 3.2),
    }
}


class ResilienceSettings(Section):
    """Disruptions, and what the airport can do about them. Each airport has this budget."""

    budget: Amount = 25_000
    """Money for crews and equipment beforehand, and for the repairs after one disruption."""
    repair_hours: Amount = 8
    """The window within which repairs must be finished."""
    condition_effect: Amount = 1.5
    """c: failure odds, repair cost and repair time are multiplied by `1 + c (1 - S)`."""
    scenarios: Annotated[Whole, Field(ge=1, le=limits.SCENARIOS)] = 360
    """Disruptions drawn."""
    condition: OneOrMore[str] = ["auto"]
    """Where serviceability comes from: `forecast`, the stored `plan`, or one of `plans`; or a list
    of these. `auto` is the stored plan if it is current, and otherwise the forecast."""
    step_years: Annotated[Number, Field(ge=0.1)] = 1
    """Years between the dates that are evaluated."""
    curve: Literal["exponential", "power"] = "exponential"
    """Serviceability t years after renewal, under `plans`: `1 - exp(-(years / t) ^ shape)`, or the
    AASHO law `1 - (t / years) ^ shape`."""
    curve_years: Positive = 7
    """The curve's time scale."""
    curve_shape: Positive = 1
    """The curve's exponent."""
    plans: dict[str, ThresholdPlan] = Field(default={}, validate_default=True)
    """Threshold plans to add to `MP1` and `MP2`, or changes to those."""
    crew_cost: Amount = 2000
    """The cost of hiring a crew (assumed)."""
    max_crews: Annotated[Count, Field(le=20)] = 3
    """Most crews that can be hired (assumed)."""
    storage_m2: Amount = 300
    """Space for equipment (assumed)."""
    contractor_hours: Amount = 4
    """How much longer a contractor takes."""
    contractor_factor: Positive = 1.7
    """How many times as much a contractor costs."""
    flood_depth: FilePath | None = None
    """A raster of flood depths in metres."""
    elevation: FilePath | None = None
    """In place of that: a raster of ground heights in metres, with `water_level_m`."""
    water_level_m: Number | None = None
    """The height of the water, on the datum of `elevation`."""
    flooded_m: Amount = 0.05
    """Water deeper than this counts as a flood (assumed)."""
    weathers: dict[str, Weather] = Field(default={}, validate_default=True)
    """Weathers to add or to change, by name."""
    events: dict[str, Event] = Field(default={}, validate_default=True)
    """Events to add or to change, by name."""
    repairs: dict[str, EmergencyRepair] = Field(default={}, validate_default=True)
    """Repairs to add or to change, by name."""
    equipment: dict[str, Equipment] = Field(default={}, validate_default=True)
    """Equipment to add or to change, by name."""
    engine: Literal["tuned", "reference"] = "tuned"
    """The decomposition, or the extensive form in PuLP that it is tested against."""

    @field_validator(*_TABLES, mode="before")
    @classmethod
    def _over_defaults(cls, given: Any, info: ValidationInfo) -> Any:
        return over_defaults(_TABLES[str(info.field_name)], given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_names(self.condition, ["auto", "forecast", "plan", *self.plans], "condition")
        for name, event in self.events.items():
            check_names(event.weathers, self.weathers, "weather")
            check_names((damage.repair for damage in event.damage), self.repairs, "repair")
            if event.odds and not any(w.odds for w in self.weathers_of(event).values()):
                raise ValueError(f"event '{name}' needs a weather whose odds are above 0")
        for repair in self.repairs.values():
            check_names(repair.equipment, self.equipment, "equipment")
            check_names(repair.weather_factor, self.weathers, "weather")
        if not any(event.odds for event in self.events.values()):
            raise ValueError("one of the events needs odds above 0")
        if (self.elevation is None) != (self.water_level_m is None):
            raise ValueError("elevation and water_level_m go together")
        if self.elevation and self.flood_depth:
            raise ValueError("give flood_depth or elevation, not both")
        return self

    def weathers_of(self, event: Event) -> dict[str, Weather]:
        return {name: self.weathers[name] for name in event.weathers or self.weathers}


class TradeoffSettings(Section):
    """Plans that weigh resilience against cost."""

    operation_values: list[Positive] = []
    """What one lost operation is worth: a plan is made for each. Empty: a range of values around
    the one at which renewals begin to pay."""
    floor: Share | None = None
    """Also find the cheapest such plan with at least this resilience in every year."""
    disrupted_hours: Positive = 100
    """Operating hours a year that are spent disrupted (assumed). It scales the values."""
    runs: Annotated[Whole, Field(ge=2, le=limits.RUNS)] = 10
    """Simulated futures of each plan."""
