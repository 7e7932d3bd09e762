"""What is said of plans under either method: by airport, by stage, side by side, and by budget."""

from typing import Any, NotRequired

import pandas as pd
from typing_extensions import TypedDict

from gis_pms.arrays import Floats
from gis_pms.errors import some
from gis_pms.results.account import Account, ModelUsed, Summary
from gis_pms.results.funding import SourceTotal
from gis_pms.results.replan import AdoptedProgramme, AdoptedReview, ChangeMade
from gis_pms.spatial.names import some_facilities
from gis_pms.study import Study
from gis_pms.study.plan import PlanSettings
from gis_pms.wording import counted, money

MOSTLY_OVER = "is mostly over"


class Miss(TypedDict):
    """A cap that a branch is expected to exceed. A programme's is 0, on area under the trigger."""

    airport_id: str
    """The airport."""
    branch_id: str
    """The branch."""
    use: str
    """Its use."""
    year: int
    """The year at whose start it is over."""
    state: int
    """The state that is capped, or that holds the trigger."""
    cap: float
    """The share of the branch's area allowed in it."""
    share_over: float
    """The expected excess, as a share of the branch's area. Under `adaptive` with runs, the mean
    over the futures."""
    area_over_m2: float
    """The same as an area."""
    trigger_pci: NotRequired[float]
    """In a programme: its standard."""
    points_under: NotRequired[float]
    """In a programme: the mean depth of the area that is under it."""


class PlanYear(TypedDict):
    """A year of the plan. Money is cash, in that year's prices."""

    year: int
    """The calendar year."""
    budget: float | None
    """Cash that may be spent. Null: no limit."""
    expected_cost: float
    """Cash that the model expects to spend."""
    upkeep: NotRequired[float]
    """In a programme: cash for routine upkeep, outside the budget."""
    backlog: NotRequired[float]
    """In a programme: the cost of renewing what ends it under its trigger, at today's prices."""
    cost_mean: NotRequired[float]
    """Cash spent, as the mean of the simulated futures. This and the percentiles need runs."""
    cost_p10: NotRequired[float]
    """Cash spent: the 10th percentile."""
    cost_p50: NotRequired[float]
    """Cash spent: the median."""
    cost_p90: NotRequired[float]
    """Cash spent: the 90th percentile."""
    mean_pci: NotRequired[float]
    """At the year's start, weighted by area."""
    end_pci: NotRequired[float]
    """The same at its end."""


class PlannedProject(TypedDict):
    """A job. Under `adaptive`, a major one in the future whose cost is nearest the mean."""

    project_id: str
    """Its id in the `projects` layer."""
    airport_id: str
    """The airport."""
    year: int
    """When it is done."""
    name: str
    """The group or branch."""
    action: str
    """What is done."""
    area_m2: float
    """The area of its facilities."""
    cost: float
    """Cash, in that year's prices."""
    chance: float
    """The share of futures that renew this pavement in this year."""
    reason: str
    """Why it is done then."""
    kind: NotRequired[str]
    """In a programme, as are the next two: `preventive`, `rehabilitation` or `reconstruction`."""
    pci_before: NotRequired[float]
    """Its expected PCI at the start of that year."""
    chance_sooner: NotRequired[float | None]
    """The share of futures in which any of it is under its trigger before its year."""
    job_id: NotRequired[str]
    """In a programme, as are the next two: shared by a job's phases."""
    phase: NotRequired[int]
    """Its place among them, from 1."""
    phases: NotRequired[int]
    """How many the job has, with any that run on past the plan."""
    stage: NotRequired[int | None]
    """Its first stage in that year. None, as are its effects, where there is no taxi network."""
    stages: NotRequired[int | None]
    """How many it has. Only a preventive contract has several, and its effects are its worst's."""
    closure_days: NotRequired[int]
    """At the assumed rates of work."""
    operations_lost_share: NotRequired[float | None]
    """Of its airport's operations, while it is closed."""
    extra_taxi_m: NotRequired[float | None]
    """The mean detour meanwhile."""
    warning: NotRequired[str | None]
    """Where it cannot avoid shutting the airport or cutting off an apron."""


class Stage(TypedDict):
    """Projects of one airport and year that can be built at the same time."""

    airport_id: str
    """The airport."""
    year: int
    """The year."""
    stage: int
    """Its number in that year."""
    projects: str
    """Their ids, with commas between."""
    facilities: str
    """Those that it closes, likewise."""
    closure_days: int
    """At the assumed rates of work."""
    operations_lost_share: float
    """Of its airport's operations, while it is closed."""
    extra_taxi_m: float
    """The mean detour meanwhile."""
    warning: str | None
    """Where it cannot avoid shutting the airport or cutting off an apron."""


class UnfundedJob(TypedDict):
    """A job that the limits put off, so that its pavement falls under its trigger."""

    airport_id: str
    """The airport."""
    year: int
    """When it is needed."""
    name: str
    """The group or branch, and which part of it if not all."""
    action: str
    """What it needs then."""
    cost: float
    """Cash, in that year's prices."""
    finished: int | None
    """When the programme has built all of that ground. Null: not within the plan."""
    years_under: int
    """The years that it ends under its trigger."""
    end_pci: float
    """Its PCI at the end of the plan."""
    delay_cost: float
    """At the start year's prices: the rise in its price, and the upkeep of waiting."""


class RunwayAtOnce(TypedDict):
    """What it would take to build in one year a runway that has over three phases, or that goes
    unfunded."""

    airport_id: str
    """The airport."""
    name: str
    """The runway's group."""
    year: int
    """The best year for it."""
    cost: float
    """Cash, in that year's prices."""
    more_money: float
    """The part of that cash which the year lacks, with the programme's other work as it is."""
    life_cycle_saving: float
    """A present value, against what the programme does with this runway. It may be below 0."""
    shortfall_saved: float
    """Likewise."""


class MethodUsed(ModelUsed):
    """Which planner gave a result."""

    method: str
    """`programme` or `adaptive`."""
    method_reason: str
    """Why."""


class PlannedAirport(TypedDict):
    """An airport's part of the plan."""

    airport_id: str
    """The airport."""
    area_m2: float
    """Its pavement."""
    first_year_cost: float
    """Cash spent there in the start year."""
    start_pci: float
    """Its mean PCI at the start, weighted by area."""


class Simulated(TypedDict, total=False):
    """Means over the simulated futures. All are present wherever futures were simulated."""

    mean_pci: float
    """The mean over the years' ends, weighted by area."""
    mean_pci_std_error: float
    """Its standard error."""
    end_pci: float
    """The mean PCI at the end of the horizon."""
    end_pci_std_error: float
    """Its standard error."""
    breaches: float
    """Branch-years that in fact ended over a cap."""
    breaches_std_error: float
    """Its standard error."""
    planned_misses: float
    """Branch-years whose actions left the expected share over a cap."""
    planned_misses_std_error: float
    """Its standard error."""
    backlog: float
    """The cost of renewing what ends below its critical PCI, at the start year's prices."""
    backlog_std_error: float
    """Its standard error."""


class PlanSummary(Summary, MethodUsed):
    """The repair programme."""

    funding: NotRequired[list[SourceTotal]]
    """Where the study names sources of money."""
    adopted: NotRequired[AdoptedProgramme]
    """Where there is an adopted programme, as is the next."""
    changes: NotRequired[list[ChangeMade]]
    """From it."""
    name: str | None
    """The alternative's name. Null for the main plan."""
    strategy: str
    """As in the study."""
    grouping: str
    """As in the study."""
    status: str
    """`optimal` within the gap asked for, `feasible` short of it, `approximate` where groups' later
    years are approximated, or `rule` or `adopted` where nothing is optimised."""
    gap: float | None
    """The proven relative gap: the larger of the next two. Null for a rule, and for a solver that
    reports no bound."""
    shortfall_gap: NotRequired[float | None]
    """Under `adaptive`, that of what is made least first: the miss, or the wear. A programme makes
    cost and shortfall least together, so this and the next are both its `gap`."""
    cost_gap: NotRequired[float | None]
    """Under `adaptive`, that of the cost, among plans that are as good."""
    life_cycle_cost: float | None
    """The present value of work, upkeep and what the end's condition will cost later. Under
    `adaptive`, of work and the last backlog, and null with no runs."""
    shortfall: float | None
    """PCI points under the trigger at the years' ends, summed over the years and averaged by area
    and use. Null likewise."""
    cash_cost: NotRequired[float]
    """Cash over all the years. Under `adaptive`, the mean of the futures, or with no runs what the
    model expects."""
    start_backlog: NotRequired[float]
    """In a programme, as are the next two: cash to renew what starts under its trigger."""
    stages: list[Stage]
    """Each year's projects, in an order that can be built."""
    unfunded: NotRequired[list[UnfundedJob]]
    """What the limits put off."""
    at_once: NotRequired[list[RunwayAtOnce]]
    """In a programme, as are the next two: the runways for which to ask for more money."""
    shortfall_price: NotRequired[float]
    """What a m2 was counted as for each year that it ends a point under its trigger."""
    default_prices: NotRequired[list[str]]
    """The treatments that it uses at their default prices."""
    expected_cost: float
    """The present value of what the model expects to spend."""
    first_year_cost: float
    """Cash spent in the start year."""
    standards_met: bool
    """Whether every cap is met in expectation. Under `adaptive`, in every simulated future."""
    misses: list[Miss]
    """The caps that are not."""
    runs: int
    """Simulated futures."""
    years: list[PlanYear]
    """Cost and condition by year."""
    projects: list[PlannedProject]
    """The jobs. Under `adaptive` with no runs, only the first year's."""
    airports: list[PlannedAirport]
    """Each airport's part."""
    simulated_cost_mean: NotRequired[float]
    """The present value of what is spent, as the mean of the futures. This and the keys below need
    runs."""
    simulated_cost_std_error: NotRequired[float]
    """Its standard error."""
    simulated: NotRequired[Simulated]
    """The condition that the futures reach."""
    breach_share: NotRequired[float]
    """The share of branch-years that in fact ended over a cap."""
    simulation_gap_mean: NotRequired[float | None]
    """The mean gap of the solves within the futures. Null if there were none."""
    simulation_gap_max: NotRequired[float | None]
    """The largest of those gaps."""


class ComparedStrategy(Simulated):
    """A strategy's means over the same futures as the others. A programme's are exact, with a
    standard error of 0, but for its breaches."""

    strategy: str
    """The strategy."""
    cost: float
    """The present value of what is spent."""
    cost_std_error: float
    """Its standard error."""
    life_cycle_cost: float
    """A present value, as for `plan`."""
    shortfall: float
    """As for `plan`."""
    extra_cost: float
    """The present value of what it spends over the optimal plan."""
    extra_cost_std_error: float
    """Its standard error, from paired futures."""


class CompareSummary(Summary, MethodUsed):
    """The optimal plan beside simple rules."""

    runs: int
    """Simulated futures."""
    strategies: list[ComparedStrategy]
    """Each strategy."""
    mean_pci_by_year: dict[str, list[float]]
    """By strategy: at the start of each year and the end of the last."""
    adopted: NotRequired[AdoptedReview]
    """Where there is an adopted programme, which is then one of the strategies."""


class LeastBudgetSummary(Summary, MethodUsed):
    """The least steady budget that reaches a goal."""

    goal: str
    """`standards`, `hold-pci` or `clear-backlog`."""
    by: int | None
    """The year by whose end the backlog is cleared."""
    least_budget: float | None
    """Cash a year, the same in every year. Null if no budget does."""


class SweptBudget(Simulated):
    """What one budget buys."""

    annual_budget: float
    """Cash a year, the same in every year."""
    expected_cost: float
    """The present value of what the model expects to spend."""
    standards_met: bool
    """Whether every cap is met in expectation. Under `adaptive`, in every simulated future."""
    over_budget: NotRequired[float]
    """In a programme: the cash by which work that the adopted programme commits overruns it."""
    area_over_m2: float
    """The expected excess over the caps, summed over the years."""
    gap: float | None
    """The proven relative gap. Null for a rule."""
    life_cycle_cost: NotRequired[float]
    """A present value, as for `plan`."""
    shortfall: NotRequired[float]
    """As for `plan`."""
    cost: NotRequired[float]
    """The present value of what is spent. Under `adaptive` it is the mean of the futures. In a
    programme nothing is simulated for it, and it is the `expected_cost`."""
    cost_std_error: NotRequired[float]
    """Its standard error."""


class SweepSummary(Summary, MethodUsed):
    """What each of several budgets buys."""

    budgets: list[SweptBudget]
    """From the least to the most."""


class ModelStep(TypedDict):
    """One schedule for one zone."""

    unit: str
    """The group or facility."""
    year: int
    """That in which its last job or seal begins."""
    major: bool
    """Whether it has major work."""
    cost: float
    """Cash over all its years, with a fixed cost of its own for each project."""


class ExportModelSummary(Summary):
    """The planning model as an MPS file. A programme's column `s_N` is step N. Under `adaptive`,
    `x_F_A` is facility F taking action A."""

    file: str
    """The path written."""
    facilities: list[str]
    """The facilities' ids, in the order of F."""
    actions: list[str]
    """The actions, in the order of A."""
    steps: NotRequired[list[ModelStep]]
    """A programme's steps, in the order of N."""


def late_start(study: Study) -> str:
    """The note on a plan whose first year is mostly over."""
    year, name = study.first_year, study.calendar.name(study.first_year)
    return f"{name} {MOSTLY_OVER}. To plan from next year, add --set start_year={year + 1}."


def prices_in_words(study: Study) -> str:
    """Whether a plan's money is at today's prices, or at those of the year of spending."""
    today, rate = (
        f"today's prices ({study.calendar.name(study.first_year)})",
        study.plan.inflation_rate,
    )
    if not rate:
        return f"All money is at {today}, with no inflation."
    return (
        f"Costs and budgets are at the prices of the year of spending, with {100 * rate:.3g}% "
        f"inflation a year. Backlogs and costs of delay are at {today}."
    )


def at_once_in_words(runway: RunwayAtOnce, study: Study) -> str:
    """What sum in what year would build the runway at once, and what that would save."""
    currency, year = study.plan.currency, study.calendar.name(runway["year"])
    cost, more = (money(runway[key], currency) for key in ("cost", "more_money"))
    saving, shortfall = runway["life_cycle_saving"], runway["shortfall_saved"]
    amount = money(abs(saving), currency)
    effects = [f"cut the shortfall by {shortfall:.3g} PCI point-years"] * (shortfall > 0)
    effects += [
        f"save {amount} over its life" if saving >= 0 else f"cost {amount} more over its life"
    ]
    lacking = f", which is {more} more than that year has for it," * (runway["more_money"] > 0)
    return (
        f"{cost} in {year}{lacking} would build {runway['name']} at once. "
        f"That would {' and '.join(effects)}, in present value."
    )


def warning_of(
    halts: bool, no_runway: bool, stranded: list[str], branches: list[str]
) -> str | None:
    """The harm that a closure does, if any. `branches` are named where it is only one stage."""
    remedy = "Plan night work, or build it in smaller parts."
    work = f"its work on {some(dict.fromkeys(branches), 4)}" if branches else "it"
    if no_runway:
        return f"Even alone, {work} leaves no usable runway. {remedy}"
    if stranded:
        aprons = some_facilities(stranded, 4)
        return f"Even alone, {work} cuts off {aprons}. Plan night work, or a temporary route."
    return f"Even alone, {work} leaves no apron open. {remedy}" if halts else None


def with_stages(account: Account, projects: pd.DataFrame, stages: pd.DataFrame) -> Account:
    """The account with its stages, and a note on the projects that no staging makes harmless."""
    harmful = projects["project_id"][projects["warning"].notna()]
    note = (
        f"{counted(len(harmful), 'project')} cannot be built without shutting the airport or "
        f"cutting off an apron ({some(harmful)}). Days of closure are at assumed rates of work."
    )
    keys = {"stages": pd.DataFrame(stages.drop(columns=["geometry", "year_start", "year_end"]))}
    return account.adding(keys, [note] * bool(len(harmful)))


_SHOWN = ["cost", "life_cycle_cost", "shortfall", "end_pci", "backlog"]


def _cash(study: Study) -> str:
    inflated = study.plan.inflation_rate
    return "in cash at the prices of the year of spending" if inflated else "at today's prices"


def _present_values(study: Study) -> str:
    year = study.calendar.name(study.first_year)
    return f"Costs are present values, and the backlog is at today's prices ({year})."


def unused_solver(settings: PlanSettings) -> list[str]:
    """A note, if the study names a solver that its engine does not call."""
    if settings.engine == "reference" or settings.solver == "HiGHS":
        return []
    return [
        f'solver = "{settings.solver}" was not used: the default engine always uses HiGHS. Set '
        'engine = "reference" to use it.'
    ]


def by_airport(facilities: pd.DataFrame, area_m2: Floats, plan: pd.DataFrame) -> pd.DataFrame:
    """Each airport's area, first year's cost and mean PCI, from the `plan` layer."""
    first = plan.iloc[: len(area_m2)]
    columns = {
        "area_m2": area_m2,
        "first_year_cost": first["cost"].to_numpy(),
        "start_pci": first["pci"].to_numpy() * area_m2,
    }
    sums = pd.DataFrame(columns).groupby(facilities["airport_id"].to_numpy()).sum()
    sums["start_pci"] = (sums["start_pci"] / sums["area_m2"]).round(1)
    return sums.rename_axis("airport_id").reset_index()


def of_comparison(table: pd.DataFrame, mean_pci: dict[str, Any], study: Study) -> Account:
    """The strategies side by side. `table` has a row for each, and `mean_pci` a list."""
    currency = study.plan.currency
    lines = [
        f"{row.strategy}: a life-cycle cost of {money(row.life_cycle_cost, currency)} and a "
        f"shortfall of {row.shortfall:.3g}, ending at PCI {row.end_pci:.0f}."
        for row in table.itertuples()
    ]
    lines.append(_present_values(study))
    summary = {"runs": study.plan.runs, "strategies": table, "mean_pci_by_year": mean_pci}
    summary["notes"] = unused_solver(study.plan)
    tables = {"Strategies": table[["strategy", *_SHOWN]]}
    if table["cost_std_error"].any():
        errors = table.set_index("strategy").filter(like="_std_error")
        errors = errors.rename(columns=lambda name: name.removesuffix("_std_error"))
        tables["Standard errors"] = errors.drop(columns="planned_misses").reset_index()
    return Account("\n".join(lines), summary, tables)


def of_sweep(table: pd.DataFrame, study: Study) -> Account:
    """What each budget buys. `table` has a row for each."""
    overrun = table.get("over_budget", table["annual_budget"] * 0) > 0
    enough = table["annual_budget"][table["standards_met"] & ~overrun]
    headline = "None of these budgets meets the standards."
    if len(enough):
        least = money(enough.min(), study.plan.currency)
        headline = f"The least of these that meets the standards is {least} a year."
    if overrun.any():
        headline += f" Committed work overruns {overrun.sum()} of the {len(table)}."
    headline += f"\nBudgets are {_cash(study)}. {_present_values(study)}"
    shown = table.filter(["annual_budget", "standards_met", "expected_cost", *_SHOWN[1:]])
    summary = {"budgets": table, "notes": _beside_any_budget(study)}
    return Account(headline, summary, {"By yearly budget": shown})


def _beside_any_budget(study: Study) -> list[str]:
    """Notes for a question about other budgets."""
    limited = [name for name, each in study.funding.sources.items() if each.is_limited]
    note = f"Under any budget, the money is still limited by its sources ({', '.join(limited)})."
    return unused_solver(study.plan) + [note] * bool(limited)


def of_least_budget(budget: float | None, goal: str, by: int | None, study: Study) -> Account:
    """The least budget that reaches the goal, and the command that makes its plan."""
    aim = {
        "standards": "meets the standards in every year",
        "hold-pci": "holds today's mean PCI, on average and at the end",
        "clear-backlog": f"clears the backlog by the end of {by} and keeps it clear",
    }[goal]
    headline = f"No budget {aim}: `gis-pms plan` with no budget shows what stands in the way."
    if budget is not None:
        flags = f"--budget {budget:.0f}" + " --objective condition" * (goal == "hold-pci")
        flags += f" --clear-backlog-by {by}" * (by is not None)
        headline = (
            f"The least steady budget found that {aim} is "
            f"{money(budget, study.plan.currency, exact=True)} a year, {_cash(study)}.\n"
            f"`gis-pms plan {flags}` makes that plan."
        )
    summary = {"least_budget": budget, "goal": goal, "by": by, "notes": _beside_any_budget(study)}
    return Account(headline, summary)
