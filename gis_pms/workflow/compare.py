"""The `compare` step."""

from gis_pms.airfield.arguments import AnyPath, StudyLike, with_options, with_shared_parameters
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.parallel import Executor, Progress
from gis_pms.workflow.planners.interface import Planner, explained, layers_read
from gis_pms.workflow.planners.planner_choice import planner_for


@with_shared_parameters
def compare(
    store: AnyPath,
    *,
    budget: float | None = None,
    runs: int | None = None,
    study: StudyLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """The optimal plan beside any adopted programme, today's rules and doing nothing.

    Returns
    -------
    Result
        Its summary has a row for each of the `strategies`.

    Examples
    --------
    >>> gis_pms.compare("airfield.gpkg", workers=1).summary["strategies"][0]["strategy"]
    'optimal'
    """
    study = with_options(study, store, plan={"annual_budget": budget, "runs": runs})
    executor = Executor(workers, scheduler, progress)
    return compare_step(planner_for(Airfield.open_aside(store, study), executor))


def compare_step(planner: Planner) -> Result:
    account, layers = planner.compare()
    account = explained(planner, account)
    return save(planner.airfield, "compare", account, layers, layers_read(planner))
