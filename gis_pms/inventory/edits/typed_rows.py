"""Rows typed into `inspections` or `work_history`, read as the same rows of a file would be."""

from collections.abc import Collection

import pandas as pd

from gis_pms.findings import Findings
from gis_pms.inventory.history.records import interpreted
from gis_pms.inventory.parsing import values
from gis_pms.inventory.tables.linking import link
from gis_pms.store import schema
from gis_pms.study import Study

_READ_FROM_WORDS = ["action", "major", "surface", "description", "flags"]


def read_surveys(
    rows: pd.DataFrame, facilities: pd.DataFrame, deleted: Collection[str], findings: Findings
) -> pd.DataFrame:
    """Every row stays in its place, as in the next. Those for the rest of a branch follow them."""
    findings.error(
        "pci-range",
        "a PCI is outside 0 to 100",
        "Correct it in QGIS.",
        rows["facility_id"][(rows["pci"] < 0) | (rows["pci"] > 100)],
    )
    _report_incomplete(rows, "pci", findings)
    return schema.conform(_linked(rows, facilities, deleted, findings), "inspections")


def read_work(
    rows: pd.DataFrame,
    facilities: pd.DataFrame,
    deleted: Collection[str],
    study: Study,
    findings: Findings,
) -> pd.DataFrame:
    _report_incomplete(rows, "action", findings)
    rows = _linked(rows, facilities, deleted, findings)
    typed = rows[rows["description"].isna() & rows["action"].notna()]
    if len(typed):
        stated = typed["major"].astype(object).where(typed["major"].notna(), None)
        read = interpreted(typed.assign(major=stated), facilities, study, findings)
        before = typed.loc[read.index]
        read = schema.conform(read, "work_history")
        read = read[before["major"].isna() | (read["action"] != before["action"])]
        for name in _READ_FROM_WORDS:
            rows.loc[read.index, name] = read[name]
    return schema.conform(rows, "work_history")


def _report_incomplete(rows: pd.DataFrame, needed: str, findings: Findings) -> None:
    blank = rows[["facility_id", "date", needed]].isna().any(axis=1)
    findings.warn(
        "incomplete-row",
        f"rows with no facility_id, date or {needed} are not used",
        "Fill them in.",
        values.texts(rows["facility_id"][blank]).fillna("(blank)"),
    )


def _linked(
    rows: pd.DataFrame, facilities: pd.DataFrame, deleted: Collection[str], findings: Findings
) -> pd.DataFrame:
    rows, ids = rows.reset_index(drop=True), values.texts(rows["facility_id"]).to_numpy()
    known = rows["facility_id"].isin([*facilities["facility_id"], *deleted])
    stray = [
        place
        for place in rows.index[~known & pd.notna(ids)]
        if not ids[place].endswith(" (deleted)")
    ]
    if not stray:
        return rows
    labels = [f"row {place + 1}" for place in stray]
    asked = rows.loc[stray, ["flags"]].assign(facility_id=ids[stray], place=stray).set_axis(labels)
    found = link(asked, facilities, findings, "history")
    meant = rows.loc[found["place"]].assign(
        facility_id=found["facility_id"].to_numpy(), flags=found["flags"].to_numpy()
    )
    more = meant.index.duplicated()
    rows.loc[meant.index[~more], ["facility_id", "flags"]] = meant[~more][["facility_id", "flags"]]
    return pd.concat([rows, meant[more]], ignore_index=True) if more.any() else rows
