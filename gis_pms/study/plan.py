"""Settings for the repair programme: actions, standards, money and constraints."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from gis_pms import limits
from gis_pms.study.actions import DEFAULT_ACTIONS, DO_NOTHING, Action
from gis_pms.study.base import (
    Amount,
    Cost,
    Count,
    Number,
    OneOrMore,
    Pci,
    Positive,
    Section,
    Share,
    Whole,
    Year,
    check_names,
    over_defaults,
)
from gis_pms.study.inventory import Use

Rate = Annotated[Number, Field(gt=-0.5, lt=1)]
Caps = dict[Annotated[int, Field(ge=1)], Share]


# Unit costs are those of Noruzoliaee and Zou (2019), Table 3. The treated shares are assumed.


class Commitment(Section):
    """A project that is already decided."""

    year: Year
    """When it is done."""
    action: str
    """An action of the catalogue."""
    where: OneOrMore[str]
    """Facility or branch ids."""


class PlanSettings(Section):
    """What the plan must achieve, and with what."""

    method: Literal["programme", "adaptive"] | None = None
    """`programme` is a fixed list of projects. `adaptive` is the papers' planner, which decides
    afresh each year. Absent: `programme`, unless the study has what only `adaptive` understands."""
    strategy: Literal["optimal", "worst-first", "do-nothing"] = "optimal"
    """The least-cost plan, today's trigger rule, or no work at all."""
    objective: Literal["cost", "condition"] = "cost"
    """The least cost that meets the caps, or the highest mean PCI that `annual_budget` buys."""
    grouping: Literal["none", "current-year", "look-ahead"] = "look-ahead"
    """Whether major work covers whole groups: never, in the year being decided (the paper's
    Equation 19), or also in the later years that the decision looks ahead to."""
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
    discount_rate: Rate = 0
    """Yearly discount rate, 0.04 for 4%. Total costs are present values in the start year."""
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
    """What a m2 in the worst state at the end costs, as a multiple of its cheapest renewal, and
    pro rata for life used up. 1 stops a plan from running the pavement down."""
    project_cost: Amount = 0
    """Fixed cost of each major project: a group, or a branch's ungrouped facilities, in a year."""
    committed: list[Commitment] = []
    """Projects that every plan must include."""
    keep_open: dict[str, OneOrMore[Year]] = {}
    """Years in which a runway may have no major work, as `{ "04/22" = [2028, 2029] }`."""
    max_runways_closed: Count | None = None
    """Most runways of one airport with major work in a year. Absent: no limit."""
    trigger_pci: dict[Use, Pci] = {"runway": 70, "taxiway": 60, "apron": 55, "other": 55}
    """Critical PCIs of `worst-first` (assumed). `other` covers the uses not listed."""
    actions: dict[str, Action] = Field(default={}, validate_default=True)
    """Actions to add to the default catalogue or to change in it, by name."""
    exclude_actions: list[str] = []
    """Actions that the plan may not use."""
    currency: Annotated[str, Field(max_length=8)] = "$"
    """The symbol or code shown with costs. It converts nothing."""
    gap: Annotated[Number, Field(ge=0, lt=1)] = 0.001
    """Relative optimality gap at which a solve stops."""
    time_limit_s: Positive = 300
    """Longest time for one solve. A solve that it stops reports the gap reached."""
    runs: Annotated[Whole, Field(ge=0, le=limits.RUNS)] = 100
    """Monte Carlo runs. 0 gives the first year's actions and the expected cost only."""
    engine: Literal["tuned", "reference"] = "tuned"
    """The decomposition, or the plain PuLP model that it is tested against."""
    solver: str = "HiGHS"
    """The PuLP solver for `engine = "reference"`, such as `GUROBI` or `COIN_CMD`."""

    @field_validator("actions", mode="before")
    @classmethod
    def _over_default_actions(cls, given: Any) -> Any:
        return over_defaults(DEFAULT_ACTIONS, given)

    @field_validator("max_poor_share", "trigger_pci")
    @classmethod
    def _over_default_uses(cls, given: dict[Use, float], info: Any) -> dict[Use, float]:
        return cls.model_fields[info.field_name].default | given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if DO_NOTHING in self.actions:
            raise ValueError(f"{DO_NOTHING} is always there and cannot be changed")
        check_names(self.exclude_actions, self.actions, "action")
        check_names((c.action for c in self.committed), [DO_NOTHING, *self.catalogue], "action")
        if self.objective == "condition" and self.annual_budget is None:
            raise ValueError('objective = "condition" needs an annual_budget')
        if (self.group_by == "column") != (self.group_column is not None):
            raise ValueError('group_by = "column" and group_column go together')
        return self

    @property
    def catalogue(self) -> dict[str, Action]:
        """The actions that the plan may use."""
        return {n: action for n, action in self.actions.items() if n not in self.exclude_actions}
