"""The steps that answer what-if: `compare`, `least-budget` and `sweep`."""

from collections.abc import Sequence

import pandas as pd

from gis_pms.errors import InputError
from gis_pms.execution import Executor, Progress
from gis_pms.planning.adaptive import strategies
from gis_pms.planning.adaptive.outcomes import Outcomes, standard_error
from gis_pms.planning.adaptive.strategies import follow
from gis_pms.publish.wording import money
from gis_pms.workflow.airfield import Airfield, AnyPath, StudyLike
from gis_pms.workflow.plan_summary import means, scores
from gis_pms.workflow.planning import prepare
from gis_pms.workflow.result import Result

_SHOWN = ["cost", "cost_std_error", "mean_pci", "end_pci", "breaches", "backlog"]


def compare(
    store: AnyPath,
    *,
    study: StudyLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """The optimal plan, worst-first and doing nothing, on the same simulated futures."""
    return compare_step(Airfield.open(store, study), Executor(workers, scheduler, progress))


def compare_step(
    airfield: Airfield, executor: Executor, known: dict[str, Outcomes] | None = None
) -> Result:
    """`known` holds strategies that are already simulated under this study."""
    chosen, case = prepare(airfield)
    if not case.settings.runs:
        raise InputError("A comparison needs simulated futures. Set runs to 2 or more.")
    found = {}
    for strategy in ("optimal", "worst-first", "do-nothing"):
        outcomes = (known or {}).get(strategy) or follow(case, strategy, executor).outcomes
        assert outcomes
        found[strategy] = outcomes
    rows = []
    for strategy, outcomes in found.items():
        extra = outcomes.cost - found["optimal"].cost
        paired = {"extra_cost": extra.mean(), "extra_cost_std_error": standard_error(extra)}
        rows.append({"strategy": strategy} | means(scores(outcomes)) | paired)
    table, currency = pd.DataFrame(rows), case.settings.currency
    headline = "\n".join(
        f"{row.strategy}: {money(row.cost, currency)}, ending at PCI {row.end_pci:.0f} with a "
        f"backlog of {money(row.backlog, currency)} and {row.breaches:.1f} branch-years over a "
        "cap."
        for row in table.itertuples()
    )
    summary = {
        "runs": case.settings.runs,
        "strategies": table,
        "mean_pci_by_year": {name: each.mean_pci.mean(axis=0) for name, each in found.items()},
        "notes": chosen.notes,
    }
    errors = table.set_index("strategy").filter(like="_std_error").rename(columns=lambda n: n[:-10])
    tables = {
        "Means": table[["strategy", *_SHOWN]].drop(columns="cost_std_error"),
        "Standard errors": errors.drop(columns="planned_misses").reset_index(),
    }
    result = Result(headline, summary, tables)
    return airfield.save("compare", result, {"comparison": table}, chosen.layers_read)


def least_budget(
    store: AnyPath, *, study: StudyLike = None, progress: Progress | None = None
) -> Result:
    """The least steady yearly budget that meets the caps in expectation, to within 0.5%."""
    airfield = Airfield.open(store, study)
    unlimited = airfield.study.changed("plan", objective="cost", annual_budget=float("inf"))
    chosen, case = prepare(airfield, unlimited)
    budget = strategies.least_budget(case, Executor(progress=progress))
    headline = "No budget meets the caps: `gis-pms plan` shows where they are missed."
    if budget is not None:
        headline = (
            f"The caps can be met in expectation with {money(budget, case.settings.currency)} a "
            "year, and no less. Some futures will need more: `gis-pms sweep` shows how many."
        )
    return Result(
        headline, {"least_budget": budget, "notes": chosen.notes}, store=airfield.store.path
    )


def sweep(
    store: AnyPath,
    budgets: Sequence[float],
    *,
    study: StudyLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """What each of several steady yearly budgets buys, on the same simulated futures."""
    if not budgets:
        raise InputError("Give the yearly budgets to try, as --budgets 1e6,2e6,4e6.")
    airfield, executor = Airfield.open(store, study), Executor(workers, scheduler, progress)
    rows = []
    for budget in sorted(budgets):
        chosen, case = prepare(airfield, airfield.study.changed("plan", annual_budget=budget))
        planned = follow(
            case, case.settings.strategy, executor, money(budget, case.settings.currency)
        )
        decision = planned.decision
        rows.append(
            {
                "annual_budget": budget,
                "expected_cost": decision.spend @ case.problem.discount,
                "standards_met": not decision.excess.any(),
                "area_over_m2": decision.excess.sum(axis=(0, 2)) @ case.problem.branch_area_m2,
                "gap": decision.gap,
            }
            | (means(scores(planned.outcomes)) if planned.outcomes else {})
        )
    table = pd.DataFrame(rows)
    enough = table["annual_budget"][table["standards_met"]]
    headline = "None of these budgets meets the caps."
    if len(enough):
        least = money(enough.min(), case.settings.currency)
        headline = f"The least of these that meets the caps is {least}."
    shown = table.filter(["annual_budget", "expected_cost", "standards_met", *_SHOWN])
    result = Result(
        headline, {"budgets": table, "notes": chosen.notes}, {"By yearly budget": shown}
    )
    return airfield.save("sweep", result, {"budget_sweep": table}, chosen.layers_read)
