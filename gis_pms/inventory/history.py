"""Inspections and work history: from a typed table to rows of the store, without duplicates."""

import pandas as pd

from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.fields import add_flag
from gis_pms.inventory.future import in_future
from gis_pms.inventory.values import examples
from gis_pms.inventory.work_records import interpreted
from gis_pms.store import schema
from gis_pms.study import Study


def complete_rows(typed: pd.DataFrame, needed: list[str], findings: Findings) -> pd.DataFrame:
    """The rows that have all the needed fields."""
    for field in needed:
        if field not in typed:
            raise InputError(
                f"{findings.source}: no column holds the {field}. "
                f"Add one, or name it with --column {field}=NAME."
            )
    blank = typed[needed].isna().any(axis=1)
    if not findings.errors:  # an unreadable value is blank too, and is already reported
        findings.warn(
            "incomplete-row",
            f"rows with no {' or no '.join(needed)} were left out",
            "Fill them in.",
            typed.index[blank],
        )
    findings.left_out("row", _only(typed.index, blank), f"it has no {' or no '.join(needed)}")
    if "date" not in needed:
        return typed[~blank]
    dates, future = typed["date"], in_future(typed, "date") & ~blank
    findings.warn(
        "future-date",
        "dates lie in the future, so they are plans or predictions and were left out",
        "Check them. Planned work belongs in the study, under [[plan.committed]].",
        examples(dates[future]),
    )
    findings.left_out("row", _only(typed.index, blank | future), "it is dated in the future")
    return typed[~(blank | future)]


def _only(labels: pd.Index, chosen: pd.Series) -> pd.Index:
    """The labels of which every row is chosen. A row of several surveys repeats its label."""
    return labels[chosen.to_numpy() & ~labels.isin(labels[~chosen.to_numpy()])]


def inspections_from(rows: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """One row for each facility and date. The PCIs of one day are averaged, equal ones too."""
    rows = rows.reset_index(drop=True)
    clash = rows.groupby(["facility_id", "date"])["pci"].transform("nunique") > 1
    findings.warn(
        "survey-clash",
        "facilities have different PCIs on one date, which were averaged",
        "If they are not sample units, delete the wrong ones.",
        rows["facility_id"][clash],
    )
    rows["pci"] = rows.groupby(["facility_id", "date"])["pci"].transform("mean")
    add_flag(rows, clash, "pci:averaged")
    return _as_layer(rows.drop_duplicates(["facility_id", "date"]), "inspections")


def work_from(
    rows: pd.DataFrame, facilities: pd.DataFrame, study: Study, findings: Findings
) -> pd.DataFrame:
    """Work under the catalogue's names where they fit, each marked major or not."""
    rows = interpreted(rows.reset_index(drop=True), facilities, study, findings)
    return _as_layer(rows.drop_duplicates(["facility_id", "date", "action"]), "work_history")


def merged(old: pd.DataFrame, new: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Both sets of rows in order. A new row replaces an old one with the same key."""
    rows = pd.concat([part for part in (old, new) if len(part)] or [old], ignore_index=True)
    if len(old) and len(new):  # keep columns that the user added to the old rows
        rows = rows.groupby(key, dropna=False, as_index=False).last()[old.columns]
    return rows.sort_values(key, ignore_index=True)


def _as_layer(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    fields = [field.name for field in schema.layer(name).fields]
    return schema.conform(pd.DataFrame(rows[fields]), name)
