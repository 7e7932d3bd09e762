"""What `budget` and `steady-state` report. Neither model inflates or discounts."""

from typing import NotRequired

from typing_extensions import TypedDict

from gis_pms.summaries.base import Summary

Matrix = list[list[float]]


class Matrices(TypedDict):
    """A year's chances of going from each state to each."""

    original: list[Matrix]
    """By family: with no work, in the first year."""
    hypothetical: list[Matrix]
    """By family: with no work in later years, scaled by `rehabilitated_factor`."""
    rehabilitated: list[list[Matrix]]
    """By family and year: with the scheduled work."""


class ScheduleYear(TypedDict):
    """A year of the schedule."""

    year: int
    """The calendar year."""
    budget: float | None
    """Cash that may be spent. Null: no limit."""
    cost: float
    """Cash spent."""
    rating: float
    """The network's rating at the year's end."""
    gain: float
    """Rating gained over a year with no work."""
    cost_per_point: float | None
    """Cash for each point gained. Null with no gain."""
    treated_N: NotRequired[float]
    """The share of the whole area treated in state N, for each state that has a unit cost."""
    share_N: float
    """The share in state N at the year's end."""
    rating_high: NotRequired[float]
    """The rating at the slowest deterioration within the confidence limits, where there are
    limits."""
    rating_low: NotRequired[float]
    """The same at the fastest."""
    facilities_cost: NotRequired[float]
    """With a store: cash for the whole facilities chosen."""


class ScheduledFacility(TypedDict):
    """A facility that the schedule renews."""

    facility_id: str
    """The facility."""
    year: int
    """The calendar year."""
    plan_year: int
    """The year of the schedule, from 1."""
    state: int
    """Its state then, among the schedule's equal bands of PCI."""
    pci_before: float
    """Its PCI before the work."""
    area_m2: float
    """Its area."""
    cost: float
    """Cash."""


class BudgetSummary(Summary):
    """The rehabilitation schedule. Money is cash at the unit costs given, with no inflation."""

    rule: str
    """As in the study."""
    ratings: list[float]
    """The rating at the end of each year."""
    mean_rating: float
    """Their mean."""
    initial_rating: float
    """The rating at the start."""
    area_m2: float
    """The network's area."""
    initial_shares: list[float]
    """By state: the share of the area at the start."""
    treated_shares: list[list[float]]
    """By year and state: the share of the whole area treated."""
    average_shares: list[list[float]]
    """By year and state: the mean of the shares at the year's start and, with no work, at its
    end."""
    families: list[str]
    """The pavement families, in the order of the matrices."""
    matrices: Matrices
    """The transition matrices."""
    drop_limits: list[list[list[float]]]
    """By family and state: the lower limit, mean and upper limit of the chance of dropping."""
    clearing_budget: float | None
    """Cash a year that clears the worst state by the end. Null if no budget does."""
    years: list[ScheduleYear]
    """Each year."""
    facilities: NotRequired[list[ScheduledFacility]]
    """With a store: which facilities to renew."""


class AssetOutcome(TypedDict):
    """A type of asset in the long run."""

    asset: str
    """The type."""
    count: float
    """How many there are. For pavement, its area."""
    cost: float
    """Cash a year for its maintenance."""
    availability: float
    """The share of the time that it works."""


class PolicyChoice(TypedDict):
    """An action that the policy takes."""

    asset: str
    """The type."""
    state: int
    """The state."""
    action: str
    """The action."""
    share: float
    """The share of the type that is in this state and takes this action."""
    decision_chance: float
    """The chance of this action in this state."""


class RunwayAvailability(TypedDict):
    """What downtime does to a runway."""

    airport_id: str
    """The airport. Empty with no equipment layer."""
    runway_id: str
    """The runway. Empty with no equipment layer."""
    arrivals: float
    """The share of the time that it can take arrivals."""
    departures: float
    """The same for departures."""
    user_cost: float
    """Its passengers' lost time, as cash a year."""


class AssetBudget(TypedDict):
    """One type under another budget, with the others as they stand."""

    asset: str
    """The type."""
    budget: float
    """Cash a year that it may spend."""
    cost: float | None
    """Cash a year that it spends. Null if the budget is too small."""
    annual_cost: float | None
    """Cash a year for all types and passengers. Null likewise."""


class SteadyStateSummary(Summary):
    """The long-run policy. Money is cash a year at today's prices."""

    annual_cost: float
    """Cash a year: `maintenance_cost` and `user_cost` together."""
    maintenance_cost: float
    """Cash a year for all types."""
    user_cost: float
    """Passengers' lost time, as cash a year."""
    pavement_cost: NotRequired[float]
    """With a store: the cash a year of `maintenance_cost` that goes to pavement."""
    assets: list[AssetOutcome]
    """Each type."""
    policy: list[PolicyChoice]
    """What to do in each state."""
    runways: list[RunwayAvailability]
    """Each runway that the equipment serves."""
    sweep: list[AssetBudget]
    """Other budgets."""
