"""The `least-budget` step."""

from gis_pms.airfield.arguments import AnyPath, StudyLike, with_shared_parameters
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import unsaved
from gis_pms.errors import InputError
from gis_pms.parallel import Executor, Progress
from gis_pms.results.plan import of_least_budget
from gis_pms.workflow.planners.interface import Goal, explained
from gis_pms.workflow.planners.planner_choice import planner_for


@with_shared_parameters
def least_budget(
    store: AnyPath,
    *,
    hold_pci: bool = False,
    clear_backlog_by: int | None = None,
    study: StudyLike = None,
    progress: Progress | None = None,
) -> Result:
    """The least steady yearly budget that meets the standards, to within 0.5%.

    Parameters
    ----------
    hold_pci
        Find instead the budget that holds today's mean PCI.
    clear_backlog_by
        Find instead the budget that leaves no backlog from the end of this year on.

    Returns
    -------
    Result
        Its summary has the `least_budget`, which is None if no budget is enough.

    Examples
    --------
    >>> gis_pms.least_budget("airfield.gpkg").summary["least_budget"] > 0
    True
    """
    airfield, by = Airfield.open_aside(store, study), clear_backlog_by
    years = airfield.study.years
    if by is not None and hold_pci:
        raise InputError("--hold-pci and --clear-backlog-by are two questions. Ask one at a time.")
    if by is not None and by not in years:
        raise InputError(f"--clear-backlog-by {by}: give a year from {years[0]} to {years[-1]}.")
    goal: Goal = "hold-pci" if hold_pci else "clear-backlog" if by else "standards"
    objective = "condition" if hold_pci else "cost"
    unlimited = airfield.study.changed("plan", objective=objective, annual_budget=float("inf"))
    if unlimited.method == "programme":
        unlimited = unlimited.changed("plan", clear_backlog_by=by)
    planner = planner_for(airfield, Executor(progress=progress), unlimited)
    account = of_least_budget(planner.least_budget(goal, by), goal, by, unlimited)
    return unsaved(explained(planner, account), airfield)
