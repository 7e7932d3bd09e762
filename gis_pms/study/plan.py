"""Settings for the repair programme: actions, standards, money and constraints."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from gis_pms import limits
from gis_pms.study.actions import DO_NOTHING, Action, ByPci, Kind, over_papers_actions
from gis_pms.study.base import (
    Amount,
    Cost,
    Count,
    FilePath,
    Number,
    OneOrMore,
    Pci,
    Positive,
    Section,
    Share,
    Whole,
    Year,
)
from gis_pms.study.inventory import Use
from gis_pms.study.treatments import AHEAD_POINTS, Treatment, over_default_treatments, treatment

Rate = Annotated[Number, Field(gt=-0.5, lt=1)]
Caps = dict[Annotated[int, Field(ge=1)], Share]
_REAL_DISCOUNT_RATE = 0.02
"""That of OMB Circular A-94."""


def rank_code(rank: object) -> str:
    """PAVER's letter for a rank that is written out, or else the rank in capitals."""
    word = str(rank).strip().upper()
    return {"PRIMARY": "P", "SECONDARY": "S", "TERTIARY": "T"}.get(word, word)


class Commitment(Section):
    """A project that is already decided."""

    year: Year
    """When it is done."""
    action: str
    """An action of the catalogue."""
    where: OneOrMore[str]
    """Facility or branch ids, or runways."""
    airport: str | None = None
    """Needed where several airports have a branch or runway of that name."""


class PlanSettings(Section):
    """What the plan must achieve, and with what."""

    method: Literal["programme", "adaptive"] | None = None
    """`programme` is a fixed list of projects. `adaptive` is the papers' planner, which decides
    afresh each year. Absent: `programme`, unless the study has what only `adaptive` understands."""
    strategy: Literal["optimal", "adopted", "worst-first", "critical-pci", "do-nothing"] = "optimal"
    """The best plan, the adopted programme as it stands, one of today's two rules, or no work at
    all. `adopted` and `critical-pci` are for `programme`."""
    replan: Literal["fewest-changes", "afresh"] = "fewest-changes"
    """Where there is an adopted programme: change it only for a gain that passes one of the next
    two thresholds, or keep only what it has committed. For `programme`."""
    change_saving: Share = 0.1
    """A proposed project is changed if that alone saves this share of its cost over the life cycle,
    with no more shortfall; and work is added if it does. For `programme`."""
    change_points: Amount = 3
    """Otherwise it is changed only to spare the airfield as much shortfall as this many points for
    a year on the ground that its cost would renew. For `programme`."""
    objective: Literal["cost", "condition"] = "cost"
    """The least cost that meets the standards, or comes nearest to them; or the highest mean PCI
    that `annual_budget` buys."""
    clear_backlog_by: Year | None = None
    """The year by whose end nothing should be left under its trigger. Shortfall before then counts
    for little. For `programme`."""
    grouping: Literal["none", "current-year", "look-ahead"] = "look-ahead"
    """Whether major work covers whole groups: never, in the year being decided (the paper's
    Equation 19), or also in the later years that the decision looks ahead to. A programme
    has groups in every year, or with `none` neither groups nor jobs shared by neighbours."""
    group_by: Literal["surface", "keel", "connected", "column"] = "surface"
    """A group is a runway's facilities of one surface, only its keel, a run of them that touch,
    or the facilities that share a value of `group_column`."""
    group_column: str | None = None
    """The column for `group_by = "column"`. A facility with no value in it stands alone."""
    group_uses: list[Use] = ["runway"]
    """Uses whose branches are grouped. `group_by = "column"` applies to all."""
    annual_budget: OneOrMore[Cost] | None = None
    """Most that may be spent in a year, in that year's prices: a number, or a list by year.
    Absent: no limit."""
    carry_over: bool = False
    """Whether money that is not spent waits for later years. For `programme`."""
    carried_over: Amount = 0
    """Money from before the start year, on top of its budget. With `carry_over`, `add --built`
    sets it. For `programme`."""
    price_year: Year | None = None
    """The year of the treatments' prices, the fixed cost and the upkeep, which inflation then
    raises. Absent: the start year. `add --built` keeps it. For `programme`."""
    discount_rate: Rate = 0
    """Yearly discount rate, 0.04 for 4%, for present values in the start year. Absent: 2% over
    inflation, or 0 under `adaptive`."""
    inflation_rate: Rate = 0
    """Yearly rise of unit costs from the start year."""
    max_share: Caps | None = None
    """Cap on the expected share of every branch's area in a state, as `{ 2 = 0.05, 3 = 0.001 }`.
    Absent: `max_poor_share` applies."""
    max_share_by_use: dict[Use, Caps] = {}
    """Caps for the branches of one use, as `{ apron = { 3 = 0.2 } }`, over `max_share`."""
    max_poor_share: dict[Use, Share] = {"runway": 0.05, "taxiway": 0.1, "apron": 0.15, "other": 0.2}
    """The default caps (assumed): on the first state at PCI 55 or below, and a fifth as much on
    each worse one. `other` covers the uses not listed."""
    end_value: Amount = 0
    """The weight of what the condition at the end will cost later. 1 stops a plan from running the
    pavement down. Absent: 1, or 0 under `adaptive`."""
    project_cost: Amount = 0
    """Fixed cost of each major project, or phase of one. Absent: 50,000 (assumed), or 0 under
    `adaptive`."""
    max_phases: Annotated[Whole, Field(ge=1, le=12)] = 5
    """Most consecutive years over which one job may be built. For `programme`."""
    min_contract: Amount = 25_000
    """Least cash for which an airport lets a year's preventive work (assumed). For `programme`."""
    shortfall_price: Positive | None = None
    """What a m2 counts as for each year that it ends one point under its trigger, when money is
    short. Absent: the mean price of renewing a m2 (assumed). For `programme`."""
    upkeep_by_pci: ByPci = {0: 10, 40: 3, 55: 1, 70: 0.3, 100: 0}
    """Routine upkeep of a m2 for a year, by PCI (assumed). It lies outside `annual_budget`. For
    `programme`."""
    use_weights: dict[Use, Positive] = {"runway": 3, "taxiway": 2, "apron": 1, "other": 1}
    """How much a m2 of each use counts in the shortfall (assumed). For `programme`."""
    weigh_by: Literal["use", "traffic"] = "use"
    """With `traffic`, a facility's shortfall also counts up to ten times as much for the movements
    that use it, and the operations that depend on it. For `programme`."""
    m2_a_day: dict[Kind, Positive] = {
        "preventive": 10_000,
        "rehabilitation": 3000,
        "reconstruction": 600,
    }
    """Rates of work, for each project's days of closure (assumed)."""
    committed: list[Commitment] = []
    """Projects that every plan must include."""
    keep_open: dict[str, OneOrMore[Year]] = {}
    """Years in which a runway may have no major work, as `{ "04/22" = [2028, 2029] }`. Where
    several airports have one of that name, write `"LGA: 04/22"`."""
    max_runways_closed: Count | None = None
    """Most runways of one airport with major work in a year. Absent: no limit."""
    trigger_pci: dict[Use, Pci] = {"runway": 70, "taxiway": 60, "apron": 55, "other": 55}
    """Critical PCIs (after Alaska DOT): a programme's standard, and where the rules renew. `other`
    covers the uses not listed."""
    trigger_by_rank: dict[Use, dict[str, Pci]] = {}
    """Critical PCIs for some ranks of a use, as `{ taxiway = { P = 65, T = 50 } }`. A facility's
    own `trigger_pci` wins over both."""
    rank_weights: dict[str, Positive] = {"P": 1, "S": 0.75, "T": 0.5}
    """A further factor on the shortfall of each rank (assumed). Any other rank, or none, counts in
    full. For `programme`."""
    actions: dict[str, Action] = {}
    """Treatments to add to the method's defaults or to change among them, by name."""
    treatments_file: FilePath | None = None
    """A spreadsheet of the same, with a row for each treatment. For `programme`."""
    exclude_actions: list[str] = []
    """Actions that the plan may not use."""
    currency: Annotated[str, Field(max_length=8)] = "$"
    """The symbol or code shown with costs. It converts nothing."""
    gap: Annotated[Number, Field(ge=0, lt=1)] = 0.001
    """Relative optimality gap at which a solve stops."""
    time_limit_s: Positive = 300
    """Seconds for the whole search for a programme, or under `adaptive` for each year's decision,
    simulated years too. The search then ends once it has a plan, and reports the gap reached."""
    runs: Annotated[Whole, Field(ge=0, le=limits.RUNS)] = 100
    """Simulated futures. They do not change a programme. Under `adaptive`, 0 gives the first
    year's actions and the expected cost only."""
    engine: Literal["tuned", "reference"] = "tuned"
    """The decomposition, or the plain PuLP model that it is tested against."""
    solver: str = "HiGHS"
    """The PuLP solver for `engine = "reference"`, such as `GUROBI` or `COIN_CMD`. Only HiGHS
    reports the gap reached. The default engine uses no other, and says so in a note."""

    @field_validator("max_poor_share", "trigger_pci", "use_weights", "m2_a_day")
    @classmethod
    def _over_defaults(cls, given: dict[str, float], info: Any) -> dict[str, float]:
        return cls.model_fields[info.field_name].default | given

    @field_validator("rank_weights")
    @classmethod
    def _over_default_ranks(cls, given: dict[str, float]) -> dict[str, float]:
        own = {rank_code(rank): weight for rank, weight in given.items()}
        return cls.model_fields["rank_weights"].default | own

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if DO_NOTHING in self.actions:
            raise ValueError(f"{DO_NOTHING} is always there and cannot be changed")
        if self.objective == "condition" and self.annual_budget is None:
            raise ValueError('objective = "condition" needs an annual_budget')
        if self.objective == "condition" and self.clear_backlog_by:
            raise ValueError('objective = "condition" and clear_backlog_by are two aims. Keep one')
        if (self.group_by == "column") != (self.group_column is not None):
            raise ValueError('group_by = "column" and group_column go together')
        return self

    def for_programme(self) -> Self:
        """With the programme's own defaults, where the study gives no value."""
        defaults = {
            "discount_rate": round((1 + _REAL_DISCOUNT_RATE) * (1 + self.inflation_rate) - 1, 12),
            "project_cost": 50_000.0,
            "end_value": 1.0,
        }
        unset = {key: value for key, value in defaults.items() if key not in self.model_fields_set}
        return self.model_copy(update=unset)

    @property
    def papers_actions(self) -> dict[str, Action]:
        """But for those that only a programme understands."""
        shared = {
            name: action
            for name, action in self.actions.items()
            if not (action.kind or action.years_gained or action.lifts_to or action.price_by_pci)
        }
        return over_papers_actions(shared)

    @property
    def catalogue(self) -> dict[str, Action]:
        """The actions that the papers' models may use."""
        return {n: a for n, a in self.papers_actions.items() if n not in self.exclude_actions}

    @property
    def highest_trigger(self) -> float:
        by_rank = [pci for ranks in self.trigger_by_rank.values() for pci in ranks.values()]
        return max([*self.trigger_pci.values(), *by_rank])

    @property
    def all_treatments(self) -> dict[str, Treatment]:
        return self._treatments_for(self.highest_trigger)

    @property
    def treatments(self) -> list[Treatment]:
        """Those that a programme may use."""
        return self.usable_treatments(self.highest_trigger)

    @property
    def ripe_pci(self) -> float:
        """The highest at which a job is begun, on pavement that has the trigger of its use."""
        trigger = max(self.trigger_pci.values())
        tops = [
            each.highest_pci
            for each in self._treatments_for(trigger).values()
            if each.kind == "rehabilitation" and each.name in {t.name for t in self.treatments}
        ]
        return max([*tops, trigger + AHEAD_POINTS])

    def usable_treatments(self, highest_trigger: float) -> list[Treatment]:
        """The same, where facilities may have higher triggers of their own."""
        return [
            each
            for name, each in self._treatments_for(
                max(highest_trigger, self.highest_trigger)
            ).items()
            if name not in self.exclude_actions and max(each.prices.values()) < math.inf
        ]

    def _treatments_for(self, highest_trigger: float) -> dict[str, Treatment]:
        entries = over_default_treatments(self.actions)
        return {name: treatment(name, keys, highest_trigger) for name, keys in entries.items()}
