"""The `backtest` step."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike, study_from
from gis_pms.airfield.assembly import check_overrides_used, with_columns
from gis_pms.airfield.history_files import HistoryReader
from gis_pms.airfield.modelling import history_of, minor_actions
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.deterioration import covariates
from gis_pms.deterioration.backtest import METHODS, predictions
from gis_pms.deterioration.spells import History
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory import history, ids
from gis_pms.store import schema
from gis_pms.study import Study


def backtest(
    source: AnyPath,
    *,
    leave_out: str | None = None,
    max_rise: float = 5,
    columns: Mapping[str, str] | None = None,
    study: StudyLike = None,
) -> Result:
    """Hide surveys, predict them, and score the model beside simpler methods. Nothing is written.

    `source` is a store or a table of surveys. Each facility's last survey is hidden, or with
    `leave_out`, all surveys of each value of that column in turn. A survey that is over `max_rise`
    points above the one before is put down to work, and is not predicted.
    """
    path, findings = Path(source), Findings(str(source))
    if path.suffix.lower() == ".gpkg":
        airfield = Airfield.open(path, study)
        settings, past = airfield.study, history_of(airfield)
    else:
        settings = with_columns(study_from(study), columns)
        past = _from_table(path, settings, findings)
    folds = covariates.column(past.facilities, leave_out) if leave_out else None
    found = predictions(past, settings.deterioration, minor_actions(settings), folds, max_rise)
    if found.empty:
        raise InputError(f"{path}: no facility has two surveys with no work between. Add surveys.")
    errors = found[list(METHODS)].sub(found["observed"], axis=0)
    scores = pd.DataFrame({"mean_absolute_error": errors.abs().mean(), "bias": errors.mean()})
    coverage = found["observed"].between(found["low"], found["high"]).mean()
    band = settings.deterioration.band
    summary = {
        "pairs": len(found),
        "mean_absolute_error": scores["mean_absolute_error"].to_dict(),
        "bias": scores["bias"].to_dict(),
        "band": band,
        "band_coverage": coverage,
        "notes": [str(finding) for finding in findings.items],
    }
    headline = (
        f"On {len(found):,} hidden surveys the model is off by {errors['model'].abs().mean():.2f} "
        f"PCI points on average, and its {band:.0%} band holds {coverage:.0%} of them."
    )
    return Result(headline, summary, {"Error in PCI points": scores.reset_index(names="method")})


def _from_table(path: Path, study: Study, findings: Findings) -> History:
    """Each facility takes the other columns of its earliest row, which is never the hidden one."""
    reader = HistoryReader(study, findings)
    rows = reader.surveys(path, also=("constructed", "surface", "use", "lateral"), others=True)
    check_overrides_used(study, reader)
    findings.raise_errors()
    keys = rows.reindex(columns=["airport_id", "branch_id"]).assign(own=ids.own_ids(rows))
    if keys.isna().all(axis=None):
        raise InputError(f"{path}: no column names the facility. Use --column facility_id=NAME.")
    names = [" ".join(filter(pd.notna, key)) for key in keys.itertuples(index=False)]
    rows = rows.assign(facility_id=names).sort_values("date", kind="stable")
    rows["constructed"] = rows.get("constructed", pd.NaT)
    built = rows.assign(date=rows["constructed"], action="construction", major=True).dropna(
        subset="date"
    )
    work = schema.conform(built[["facility_id", "date", "action", "major"]], "work_history")
    facilities = rows.drop_duplicates("facility_id").reset_index(drop=True)
    return History(facilities, history.inspections_from(rows, findings), work.drop_duplicates())
