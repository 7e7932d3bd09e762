"""The `sweep` step."""

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike, with_options, with_shared_parameters
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.errors import InputError
from gis_pms.parallel import Executor, Progress
from gis_pms.results.plan import of_sweep
from gis_pms.workflow.planners.interface import Planner, Swept, explained, layers_read
from gis_pms.workflow.planners.planner_choice import planner_for


@with_shared_parameters
def sweep(
    store: AnyPath,
    budgets: Sequence[float],
    *,
    objective: str | None = None,
    runs: int | None = None,
    study: StudyLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """What each of several steady yearly budgets buys.

    Parameters
    ----------
    budgets
        The yearly budgets to try.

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
    keys = {"annual_budget": max(budgets), "objective": objective, "runs": runs}
    airfield = Airfield.open_aside(store, with_options(study, store, plan=keys))
    for budget in budgets:
        airfield.study.changed("plan", annual_budget=budget)  # refuses one that is no amount
    planner = planner_for(airfield, Executor(workers, scheduler, progress))
    return sweep_step(planner, planner.at_budgets(sorted(set(budgets))))


def sweep_step(planner: Planner, found: list[Swept]) -> Result:
    """Store a row for each budget, and its plan's tables, stacked by `annual_budget`."""
    rows = []
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for row, own in found:
        rows.append(row)
        for name, table in own.items():
            tables[name] += [table.assign(annual_budget=row["annual_budget"])] * bool(len(table))
    layers = {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items() if parts}
    layers["budget_sweep"] = pd.DataFrame(rows)
    account = explained(planner, of_sweep(layers["budget_sweep"], planner.study))
    return save(planner.airfield, "sweep", account, layers, layers_read(planner))
