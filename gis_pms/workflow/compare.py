"""The `compare` step."""

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.parallel import Executor, Progress
from gis_pms.results.plan import of_comparison
from gis_pms.workflow.planners.interface import Planner, explained, planner_for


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
    executor = Executor(workers, scheduler, progress)
    return compare_step(planner_for(Airfield.open_aside(store, study), executor))


def compare_step(planner: Planner) -> Result:
    table, mean_pci = planner.compare()
    account = explained(planner, of_comparison(table, mean_pci, planner.study))
    layers = {"comparison": table}
    return save(planner.airfield, "compare", account, layers, planner.model.layers_read)
