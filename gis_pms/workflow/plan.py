"""The `plan` step."""

import re

from gis_pms.airfield.arguments import AnyPath, StudyLike, with_options, with_shared_parameters
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.errors import InputError
from gis_pms.parallel import Executor, Progress
from gis_pms.workflow.planners.interface import Planner, save_plan
from gis_pms.workflow.planners.planner_choice import planner_for


@with_shared_parameters
def plan(
    store: AnyPath,
    *,
    name: str | None = None,
    budget: float | None = None,
    objective: str | None = None,
    clear_backlog_by: int | None = None,
    runs: int | None = None,
    assumed_pci: float | None = None,
    study: StudyLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """The repair programme.

    Parameters
    ----------
    name
        Store it as an alternative of this name, beside the main plan.
    clear_backlog_by
        Aim to leave no backlog from the end of this year on.

    Returns
    -------
    Result
        Its layers are `plan`, `projects`, `plan_years`, `standards` and `groups`, and for a
        programme `unfunded`.

    Examples
    --------
    >>> study = {"start_year": 2026, "plan": {"annual_budget": 9e6, "runs": 0}}
    >>> gis_pms.plan("airfield.gpkg", study=study).summary["first_year_cost"] <= 9e6
    True
    """
    if name is not None and not re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", name):
        raise InputError(f"--name {name}: use small letters, digits and _, as in lean_budget.")
    keys = {"annual_budget": budget, "objective": objective, "runs": runs}
    keys["clear_backlog_by"] = clear_backlog_by
    study = with_options(study, store, plan=keys, inventory={"assumed_pci": assumed_pci})
    airfield = Airfield.open_aside(store, study) if name else Airfield.open(store, study)
    planner = planner_for(airfield, Executor(workers, scheduler, progress))
    return plan_step(planner, name)


def plan_step(planner: Planner, name: str | None = None) -> Result:
    return save_plan(planner, *planner.plan(), name)
