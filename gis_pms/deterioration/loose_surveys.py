"""A history from a table of surveys alone, with no store and no geometry."""

from pathlib import Path

import pandas as pd

from gis_pms.deterioration.covariates import FAMILY_COLUMNS
from gis_pms.deterioration.spells import History
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory import history, ids
from gis_pms.inventory.history_files import HistoryReader, check_overrides_used
from gis_pms.store import schema
from gis_pms.study import Study


def history_from_table(path: Path, study: Study, findings: Findings) -> History:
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
    rows = rows.assign(**{name: None for name in FAMILY_COLUMNS if name not in rows})
    built = rows.assign(date=rows["constructed"], action="construction", major=True).dropna(
        subset="date"
    )
    work = schema.conform(built[["facility_id", "date", "action", "major"]], "work_history")
    facilities = rows.drop_duplicates("facility_id").reset_index(drop=True)
    return History(facilities, history.inspections_from(rows, findings), work.drop_duplicates())
