"""The `export-model` step."""

from pathlib import Path

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.outputs import guard_outputs
from gis_pms.airfield.result import Result
from gis_pms.planning.adaptive.reference import formulate
from gis_pms.workflow.plan import prepare


def export_model(
    store: AnyPath, out: AnyPath, *, study: StudyLike = None, overwrite: bool = False
) -> Result:
    """Write the first year's reference model as an MPS file, for any solver."""
    airfield, path = Airfield.open(store, study), Path(out)
    guard_outputs([path], [airfield.store.path], overwrite)
    _, case = prepare(airfield)
    model = formulate(case.problem, 0, case.problem.start, elastic=not case.problem.miss_price)
    path.parent.mkdir(parents=True, exist_ok=True)
    model.lp.writeMPS(str(path))
    summary = {
        "file": path,
        "facilities": case.facilities["facility_id"].tolist(),
        "actions": case.problem.chain.actions,
        "notes": ["The file has no look-ahead: groups hold in the first year only."]
        * (case.settings.grouping == "look-ahead"),
    }
    headline = f"Wrote {path}. Column x_F_A is facility F taking action A; --json lists both."
    return Result(headline, summary)
