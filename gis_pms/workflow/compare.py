"""The `compare` step."""

import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.errors import InputError
from gis_pms.execution import Executor, Progress
from gis_pms.planning.adaptive.outcomes import Outcomes, means, scores, standard_error
from gis_pms.planning.adaptive.strategies import follow
from gis_pms.publish.wording import money
from gis_pms.workflow.plan import prepare

_SHOWN = ["cost", "cost_std_error", "mean_pci", "end_pci", "breaches", "backlog"]


def compare(
    store: AnyPath,
    *,
    study: StudyLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """The optimal plan beside today's rules and doing nothing.

    Parameters
    ----------
    store
        The GeoPackage that `import_source` or `run` made.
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
        Its summary has a row for each of the `strategies`.

    Examples
    --------
    >>> gis_pms.compare("airfield.gpkg", workers=1).summary["strategies"][0]["strategy"]
    'optimal'
    """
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
    return save(airfield, "compare", result, {"comparison": table}, chosen.layers_read)
