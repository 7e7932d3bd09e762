"""The `export-model` step."""

from pathlib import Path

from gis_pms.airfield.arguments import AnyPath, StudyLike, with_shared_parameters
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import unsaved
from gis_pms.drafts import guard_outputs
from gis_pms.parallel import Executor
from gis_pms.workflow.planners.planner_choice import planner_for


@with_shared_parameters
def export_model(
    store: AnyPath, out: AnyPath, *, study: StudyLike = None, overwrite: bool = False
) -> Result:
    """Write the plan's integer program as an MPS file, for any solver.

    Parameters
    ----------
    out
        The file to write.

    Returns
    -------
    Result
        Its summary says what the columns stand for.

    Examples
    --------
    >>> gis_pms.export_model("airfield.gpkg", "plan.mps").summary["file"]
    'plan.mps'
    """
    airfield, path = Airfield.open_aside(store, study), Path(out)
    guard_outputs([path], [airfield.store.path], overwrite)
    planner = planner_for(airfield, Executor())
    path.parent.mkdir(parents=True, exist_ok=True)
    return unsaved(planner.export(path).adding({}, airfield.unrated_notes()))
