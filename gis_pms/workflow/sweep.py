"""The `sweep` step."""

from collections.abc import Sequence

import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.errors import InputError
from gis_pms.execution import Executor, Progress
from gis_pms.planning.adaptive.outcomes import means, scores
from gis_pms.planning.adaptive.strategies import follow
from gis_pms.publish.wording import money
from gis_pms.workflow.compare import _SHOWN
from gis_pms.workflow.plan import prepare


def sweep(
    store: AnyPath,
    budgets: Sequence[float],
    *,
    study: StudyLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """What each of several steady yearly budgets buys.

    Parameters
    ----------
    store
        The GeoPackage that `import_source` or `run` made.
    budgets
        The yearly budgets to try.
    study
        A study file, or its keys as nested dictionaries. By default, the store's own.
    workers
        Local processes. By default, one for each core.
    scheduler
        The address of a Dask cluster to work on.
    progress
        Called with a label, the tasks done and their total.

    Returns
    -------
    Result
        Its summary has a row for each of the `budgets`.

    Examples
    --------
    >>> rows = gis_pms.sweep("airfield.gpkg", [1e6, 4e6], workers=1).summary["budgets"]
    >>> [row["annual_budget"] for row in rows]
    [1000000.0, 4000000.0]
    """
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
    return save(airfield, "sweep", result, {"budget_sweep": table}, chosen.layers_read)
