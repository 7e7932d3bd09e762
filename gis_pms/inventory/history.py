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


def with_forecasts(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Rows of `given_forecasts`. A new one replaces that of its facility and year."""
    key = ["facility_id", "year"]
    return merged(old, _as_layer(new.drop_duplicates(key), "given_forecasts"), key)


def work_from(
    rows: pd.DataFrame, facilities: pd.DataFrame, study: Study, findings: Findings
) -> pd.DataFrame:
    """Work under the catalogue's names where they fit, each marked major or not."""
    rows = interpreted(rows.reset_index(drop=True), facilities, study, findings)
    return _as_layer(rows.drop_duplicates(["facility_id", "date", "action"]), "work_history")


def merged(old: pd.DataFrame, new: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """The old rows in their places, and then the new. One with an old row's key replaces its
    values, but for those of the user's own columns."""
    new = new.sort_values(key, ignore_index=True)
    if old.empty:
        return new
    rows = old.reset_index(drop=True)
    same = rows[key].reset_index(names="old").merge(new[key].reset_index(names="new"), on=key)
    for name in new:
        rows.loc[same["old"].to_numpy(), name] = new[name].iloc[same["new"]].to_numpy()
    more = new.drop(index=same["new"].unique())
    return pd.concat([rows, more], ignore_index=True) if len(more) else rows


def surveys_in_use(inspections: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    """The whole rows of these facilities, in order, with one for each day."""
    rows = _in_use(inspections, "pci", ids)
    if not rows.duplicated(["facility_id", "date"]).any():
        return rows
    return inspections_from(rows, Findings()).reset_index(drop=True)


def work_in_use(work: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    rows = _in_use(work, "action", ids)
    return rows.drop_duplicates(["facility_id", "date", "action"], ignore_index=True)


def _in_use(rows: pd.DataFrame, needed: str, ids: pd.Series) -> pd.DataFrame:
    whole = rows["facility_id"].isin(ids) & rows["date"].notna() & rows[needed].notna()
    return rows[whole].sort_values(["facility_id", "date"], kind="stable", ignore_index=True)


def _as_layer(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    fields = [field.name for field in schema.layer(name).fields]
    return schema.conform(pd.DataFrame(rows[fields]), name)
