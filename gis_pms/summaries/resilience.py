"""What `network`, `closure`, `criticality`, `resilience` and `tradeoff` report."""

from typing import NotRequired

from typing_extensions import TypedDict

from gis_pms.summaries.base import Summary
from gis_pms.summaries.deterioration import ModelUsed


class AirportNetwork(TypedDict):
    """An airport's network."""

    airport_id: str
    """The airport."""
    runways: list[str]
    """Its runways."""
    unreachable: list[str]
    """Those that the network does not reach."""
    configurations: list[str]
    """The ways in which its runways can be used."""
    movements_per_hour: float
    """Its demand. 0 if it has no network."""


class CutOffPavement(TypedDict):
    """Pavement that is cut off from the network."""

    airport_id: str
    """The airport."""
    facilities: str
    """Its facilities' ids, with commas between."""
    area_m2: float
    """Their area."""
    nearest: str
    """The nearest facility on the network."""
    gap_m: float
    """The distance to it."""


class AssumedLink(TypedDict):
    """A link that joins an apron across a gap in the drawing."""

    airport_id: str
    """The airport."""
    link_id: int
    """The link, in `network_links`."""
    facility_id: str
    """The apron."""
    gap_m: float
    """The gap that it crosses."""


class NetworkSummary(Summary):
    """The taxi network."""

    nodes: int
    """The number of nodes."""
    links: int
    """The number of links."""
    airports: list[AirportNetwork]
    """Each airport."""
    cut_off: list[CutOffPavement]
    """What is not joined to it."""
    assumed_links: list[AssumedLink]
    """The links that are not in the drawing."""


class UsableStrip(TypedDict):
    """What is left of a runway."""

    airport_id: str
    """The airport."""
    runway_id: str
    """The runway."""
    length_m: int
    """Its whole length."""
    usable_m: int
    """Its longest open stretch."""


class _Detour(TypedDict):
    """What a closure adds to taxiing."""

    extra_taxi_m: float
    """The mean detour of a movement that is still served."""
    extra_taxi_minutes: float
    """Its time, at `taxi_speed_kmh`."""
    extra_taxi_cost: float
    """Its cost for one movement, at `taxi_cost_per_minute`."""
    extra_taxi_cost_per_day: float
    """Its cost for a day's movements."""


class ClosureSummary(Summary, _Detour):
    """Operations with some facilities closed. Of several airports, only those with a closure
    count."""

    operations_share: float
    """The share of the intact airfield's operations that is left."""
    movements_per_hour: float
    """Movements served."""
    intact_movements_per_hour: float
    """The same with nothing closed."""
    closed: list[str]
    """The facilities closed."""
    by_class: dict[str, float]
    """By class of aircraft: the share left if it is served first."""
    strips: list[UsableStrip]
    """Each runway."""
    stranded: list[str]
    """Open facilities that the closure cuts off."""


class CriticalFacility(_Detour):
    """A facility whose closure costs operations or a detour."""

    facility_id: str
    """The facility."""
    operations_lost_share: float
    """The share of its airport's operations lost if it alone is closed."""
    traffic_share: float
    """The share of its airport's movements that use it."""
    effect: str
    """The worst that its closure does, in words."""
    rank: int
    """1 is the most critical: by operations lost, then detour, then traffic."""


class CriticalitySummary(Summary):
    """Each facility closed in turn."""

    critical: list[CriticalFacility]
    """Those that cost operations, the most critical first."""
    detours: list[CriticalFacility]
    """Those that cost only a detour, the longest first."""


class _Served(TypedDict):
    """Demand served after a disruption."""

    resilience: float
    """The expected share of demand served after a disruption and its repairs."""
    std_error: float
    """Its standard error over the scenarios."""
    coping: float
    """The share served with no repairs."""
    adaptive: float
    """What the repairs add."""


class _Bounded(_Served):
    """Demand served, with the bounds that condition sets."""

    pristine: float
    """Resilience if all pavement were new."""
    worst_allowed: float
    """Resilience if all were at its threshold."""


class ResilienceDate(_Bounded):
    """One date, with the airports weighted by demand."""

    condition: str
    """Where condition comes from: `forecast`, `plan` or a threshold plan."""
    year: float
    """The date, as a calendar year with a fraction."""


class AirportResilience(_Bounded):
    """An airport at the start."""

    airport_id: str
    """The airport."""
    crews: int
    """Crews to hire beforehand."""
    equipment: str
    """Equipment to buy beforehand, in words."""
    prepared_cost: float
    """Cash for both."""


class ConditionSpan(TypedDict):
    """Resilience over the horizon, under one source of condition."""

    condition: str
    """The source."""
    lowest: float
    """The lowest resilience."""
    lowest_year: float
    """Its date."""
    mean: float
    """The mean over the dates."""
    worst_allowed: float
    """Resilience if all pavement were at its threshold."""
    bounds_gap: float
    """How far that is below new pavement's, as a share of it."""


class EventLoss(TypedDict):
    """One kind of disruption, at the start."""

    event: str
    """The kind."""
    share: float
    """Its share of the scenarios."""
    resilience: float
    """The share of demand served after it and its repairs."""
    coping: float
    """The same with no repairs."""
    loss: float
    """What it takes from resilience: its share times what is not served."""


class RepairAllowance(TypedDict):
    """Another budget or repair window, at the start."""

    budget: float
    """Cash for preparation and repairs."""
    repair_hours: float
    """The time allowed for repairs."""
    resilience: float
    """The resilience that they give."""


class ResilienceSummary(Summary, _Served):
    """How well the airfield survives damage. Single figures are for the start year."""

    model: NotRequired[str]
    """The deterioration model, where condition comes from the forecast."""
    model_fingerprint: NotRequired[str]
    """That model's fingerprint."""
    confidence_interval: list[float]
    """The ends of the 95% interval for `resilience`."""
    pristine_resilience: float
    """Resilience if all pavement were new."""
    scenarios: int
    """Disruptions drawn."""
    conditions: list[ConditionSpan]
    """Each source of condition."""
    years: list[ResilienceDate]
    """Each source at each date."""
    airports: list[AirportResilience]
    """Each airport."""
    events: list[EventLoss]
    """Each kind of disruption."""
    sweep: list[RepairAllowance]
    """Other budgets and windows. Empty within `run`."""


class WeighedPlan(TypedDict):
    """A plan's cost and resilience."""

    name: str
    """`cost-only`, a rule such as `MP1`, or the value put on an operation."""
    operation_value: float | None
    """Cash put on one lost operation, as the mean over the years. Null for a rule."""
    cost: float
    """The present value of what is spent, as the mean of the futures."""
    cost_std_error: float
    """Its standard error."""
    worst_resilience: float
    """Resilience in its worst year after the first."""
    worst_year: int
    """That year."""
    mean_resilience: float
    """The mean over the years."""
    gain: float
    """`worst_resilience` less MP1's."""
    gain_std_error: float
    """Its standard error."""
    breaches: float
    """Branch-years that in fact ended over a cap."""
    chosen: bool
    """Whether it is the one stored as `resilient`."""


class MovedFacility(TypedDict):
    """A facility whose major work differs between the cost-only plan and the chosen one."""

    facility_id: str
    """The facility."""
    change: str
    """`added`, `earlier`, `later` or `dropped`."""
    cost_only_years: str
    """When the cost-only plan renews it, with commas between."""
    chosen_years: str
    """When the chosen plan does."""
    reason: str
    """Why."""


class TradeoffSummary(Summary, ModelUsed):
    """Cost against resilience."""

    plans: list[WeighedPlan]
    """The cheapest first."""
    chosen: str
    """The chosen plan's name."""
    chosen_is_rule: bool
    """Whether it is worst-first or a threshold plan."""
    worst_when_chosen: float
    """Its `worst_resilience` on the scenarios that chose it. `plans` has that on fresh ones."""
    beaten_by: list[str]
    """Rules that are no dearer and no less resilient on the fresh scenarios."""
    method: str
    """The planner: `programme` or `adaptive`."""
    floor: float | None
    """The least resilience asked for, if any."""
    floor_met: bool | None
    """Whether the chosen plan keeps it. Null with no floor."""
    runs: int
    """Simulated futures."""
    scenarios: int
    """Disruptions drawn."""
    changes: list[MovedFacility]
    """What moved for resilience."""
