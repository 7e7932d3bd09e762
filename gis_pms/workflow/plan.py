"""The `plan` step."""

import re

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.errors import InputError
from gis_pms.parallel import Executor, Progress
from gis_pms.workflow.planners.interface import Planner, planner_for, save_plan


def plan(
    store: AnyPath,
    *,
    name: str | None = None,
    study: StudyLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """The repair programme.

    Parameters
    ----------
    store
        The GeoPackage that `import_source` or `run` made.
    name
        Store it as an alternative of this name, beside the main plan.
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
    airfield = Airfield.open_aside(store, study) if name else Airfield.open(store, study)
    planner = planner_for(airfield, Executor(workers, scheduler, progress))
    return plan_step(planner, name)


def plan_step(planner: Planner, name: str | None = None) -> Result:
    return save_plan(planner, *planner.plan(), name)
