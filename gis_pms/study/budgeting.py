"""Settings for the two network-level models."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from gis_pms import limits
from gis_pms.study.base import (
    Amount,
    Cost,
    Number,
    OneOrMore,
    Positive,
    Section,
    Share,
    Whole,
    over_defaults,
)

_ROUNDING = 0.0015
"""Chances that are printed to three places may miss 1 by this much."""


def _check_rows(matrix: list[list[float]], unused: list[bool]) -> None:
    faults = []
    for number, (row, skip) in enumerate(zip(matrix, unused, strict=True), 1):
        if len(row) != len(matrix):
            faults.append(f"row {number} has {len(row)} chances for {len(matrix)} states")
        elif min(row) < 0:
            faults.append(f"row {number} has a negative chance")
        elif abs(sum(row) - 1) > _ROUNDING and not (skip and sum(row) == 0):
            faults.append(f"row {number} sums to {sum(row):.6g}")
    if faults:
        raise ValueError(
            f"transitions: {'; '.join(faults)}. Each row must be chances that sum to 1"
        )


class BudgetSettings(Section):
    """The rehabilitation schedule of Abaza (2023). A store supplies what is absent."""

    rule: Literal["in-order", "best"] = "in-order"
    """Spend on each treated state in turn from the best, as the paper's tables do; or for the
    highest mean rating."""
    years: Annotated[Whole, Field(ge=1, le=limits.HORIZON_YEARS)] | None = None
    """Absent: `horizon_years`."""
    annual_budget: OneOrMore[Cost] | None = None
    """A number, or a list by year. Absent: that of `[plan]`, or else the least that clears the
    worst state."""
    area_m2: Positive | None = None
    """The network's area."""
    states: Annotated[Whole, Field(ge=2, le=limits.STATES)] | None = None
    """How many equal bands of PCI. Absent: as many as the lists here have, or else 5."""
    initial_shares: list[Share] | None = None
    """The share of the area in each state at the start, best first."""
    first_drop: Share | None = None
    """The yearly chance of leaving the best state."""
    last_drop: Share | None = None
    """The same for the last state but one. Those between are interpolated."""
    transitions: list[list[Number]] | None = None
    """In place of the drops: the whole yearly matrix."""
    first_drops: list[Share] = []
    """In place of `first_drop`: a sample of it, which also gives lower and upper limits."""
    last_drops: list[Share] = []
    """The same for `last_drop`."""
    sample_areas_m2: list[Positive] = []
    """The area behind each value of those samples, to weight them by."""
    weighted: bool = False
    """Weight a store's facilities by area when estimating the drops."""
    confidence: Annotated[Number, Field(gt=0, lt=1)] = 0.95
    """Of the limits: by Student's t, or by z from 30 values."""
    rehabilitated_factor: Positive = 1
    """The factor on the drops after the first year. The paper has 1.1."""
    unit_costs: dict[Annotated[int, Field(ge=2)], Positive] = {}
    """The cost of a m2 in each state that may be treated, as `{ 3 = 13, 4 = 20 }`. Empty: the
    plan's cheapest major action, for states at PCI 60 or below."""
    family: str | None = None
    """A column, such as `surface`, whose groups deteriorate apart under the one budget."""

    @property
    def count(self) -> int:
        return self.states or len(self.initial_shares or self.transitions or range(5))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("initial_shares", "transitions"):
            if (given := getattr(self, key)) is not None and not 2 <= len(given) == self.count:
                raise ValueError(
                    f"{key} needs an entry for each of the {max(self.count, 2)} states"
                )
        if self.initial_shares and abs(sum(self.initial_shares) - 1) > _ROUNDING:
            raise ValueError(f"initial_shares sum to {sum(self.initial_shares):.6g}, not to 1")
        if self.transitions:
            _check_rows(self.transitions, [False] * self.count)
        if max(self.unit_costs, default=0) > self.count:
            raise ValueError(f"unit_costs names a state past the last, which is {self.count}")
        if (self.first_drop is None) != (self.last_drop is None):
            raise ValueError("first_drop and last_drop go together")
        sizes = {len(self.first_drops), len(self.last_drops)}
        if len(sizes | {len(self.sample_areas_m2 or self.first_drops)}) > 1 or 1 in sizes:
            raise ValueError(
                "first_drops, last_drops and any sample_areas_m2 need the same length, of 2 or more"
            )
        if sum([self.first_drop is not None, bool(self.first_drops), bool(self.transitions)]) > 1:
            raise ValueError("give only one of first_drop, first_drops and transitions")
        return self


class AssetAction(Section):
    """What may be done to an item in a year."""

    cost: Annotated[list[Cost], Field(min_length=2, max_length=limits.STATES)]
    """By state, best first. `inf` where it is not allowed."""
    transitions: list[list[Number]]
    """The chances of next year's state, a row for each state."""

    @model_validator(mode="after")
    def _stochastic(self) -> Self:
        if len(self.transitions) != len(self.cost):
            raise ValueError(f"transitions needs a row for each of the {len(self.cost)} costs")
        _check_rows(self.transitions, [cost == float("inf") for cost in self.cost])
        return self


class Asset(Section):
    """A type of asset. With no actions, it sets the limits of a type in the equipment layer."""

    actions: dict[str, AssetAction] = {}
    """By name."""
    count: Positive | None = None
    """How many items there are. Absent: those in the equipment layer, or 1."""
    budget: Amount | None = None
    """Most that all of them may cost in a year. Absent: no limit."""
    min_best: Share | None = None
    """The least share in the best state. Absent: 0, or 0.3 for a type from the log."""
    max_worst: Share | None = None
    """The greatest share in the worst state. Absent: 1, or 0.1 for a type from the log."""
    availability: list[Share] | None = None
    """By state: the share of time that an item works. Absent: from the log, or always."""

    @model_validator(mode="after")
    def _same_states(self) -> Self:
        sizes = {len(action.cost) for action in self.actions.values()}
        if len(sizes | ({len(self.availability)} if self.availability else set())) > 1:
            raise ValueError("its actions and availability must have the same number of states")
        for state, costs in enumerate(zip(*(a.cost for a in self.actions.values()), strict=True)):
            if min(costs) == float("inf"):
                raise ValueError(f"no action is allowed in state {state + 1}. Give one a cost")
        return self


def _check_tree(tree: Any) -> Any:
    if isinstance(tree, dict) and set(tree) in ({"and"}, {"or"}):
        (branches,) = tree.values()
        if isinstance(branches, list):
            return {gate: [_check_tree(branch) for branch in branches] for gate in tree}
    if not isinstance(tree, str):
        raise ValueError('a tree is a type, { or = [...] } or { and = [...] }, as { or = ["dme"] }')
    return tree


Tree = Annotated[Any, AfterValidator(_check_tree)]


class WeatherClass(Section):
    """A class of weather, with the failures that stop traffic in it."""

    share: Share
    """Of the operating hours."""
    arrivals: Tree = {"or": []}
    """Arrivals stop when this fails: an equipment type, `{ or = [...] }` or `{ and = [...] }`."""
    departures: Tree = {"or": []}
    """The same for departures."""


_CAT_1 = ["localizer", "glide_slope", {"and": ["dme", "radar"]}]
_CAT_2 = [*_CAT_1, "approach_lights", "runway_lights", "rvr"]
_LOW_TAKEOFF = {"or": ["runway_lights", "rvr"]}
_WEATHERS: dict[str, dict[str, Any]] = {
    "vfr": {"share": 0.7},
    "cat_1": {"share": 0.1, "arrivals": {"or": _CAT_1}, "departures": "runway_lights"},
    "cat_2": {"share": 0.1, "arrivals": {"or": _CAT_2}, "departures": _LOW_TAKEOFF},
    "cat_3": {"share": 0.1, "arrivals": {"or": [*_CAT_2, "radar"]}, "departures": _LOW_TAKEOFF},
}


class SteadyStateSettings(Section):
    """The long-run maintenance policy of Rakas (2004)."""

    assets: dict[str, Asset] = {}
    """Types of asset, by name."""
    pavement: bool | None = None
    """Include a store's pavement families. Absent: yes, unless `assets` has actions."""
    weathers: dict[str, WeatherClass] = Field(default={}, validate_default=True)
    """Changes to `vfr`, `cat_1`, `cat_2` and `cat_3`, whose trees are assumed; or more classes."""
    operating_hours: Annotated[Amount, Field(le=8784)] = 6570
    """In a year (assumed: 18 a day)."""
    aircraft_per_hour: Amount = 40
    """At each airport, half of them arriving, spread evenly over its runways (assumed)."""
    passengers_per_aircraft: Amount = 100
    """On average (assumed)."""
    passenger_hour_cost: Amount = 28.6
    """Each passenger whose flight is stopped loses an hour at this price."""
    availability_bounds: OneOrMore[Share] = [0.995, 0.99]
    """The least availability of each state of the log but the worst."""
    maintenance_hours: dict[str, Positive] = {"low": 70, "medium": 140, "high": 210}
    """The log's actions, by their scheduled hours a year. A year counts as the nearest."""
    hourly_costs: list[list[Amount]] = [[600, 900, 1000], [800, 1200, 1500], [1000, 1500, 2000]]
    """The cost of an hour of maintenance: a row for each state, a column for each action."""

    @field_validator("weathers", mode="before")
    @classmethod
    def _over_defaults(cls, given: Any) -> Any:
        return over_defaults(_WEATHERS, given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if abs(sum(weather.share for weather in self.weathers.values()) - 1) > _ROUNDING:
            raise ValueError("the shares of the weathers must sum to 1")
        if self.availability_bounds != sorted(set(self.availability_bounds), reverse=True):
            raise ValueError("availability_bounds must fall")
        size = [len(self.maintenance_hours)] * (len(self.availability_bounds) + 1)
        if [len(row) for row in self.hourly_costs] != size or not self.maintenance_hours:
            raise ValueError(f"hourly_costs needs {len(size)} rows of {size[0]} costs")
        return self
