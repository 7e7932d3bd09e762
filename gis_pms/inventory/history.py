"""Inspections and work history: from a typed table to rows of the store, without duplicates."""

from collections.abc import Mapping

import pandas as pd

from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory import vocabulary
from gis_pms.inventory.fields import add_flag
from gis_pms.inventory.values import examples, squash
from gis_pms.store import schema
from gis_pms.study.actions import Action

_YES_NO = dict.fromkeys(["1", "true", "yes", "y", "t", "major"], True) | dict.fromkeys(
    ["0", "false", "no", "n", "f", "minor"], False
)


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
    dates, today = typed["date"], pd.Timestamp.now().normalize()
    rough = typed["flags"].fillna("").str.contains("date:rough") if "flags" in typed else False
    # A bare year or month stands at its middle, but has begun before that.
    begun = (dates.dt.year == today.year) & (dates.dt.day.eq(1) | dates.dt.month.eq(today.month))
    future = (dates > today) & ~(begun & rough) & ~blank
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
    rows: pd.DataFrame, surfaces: pd.Series, actions: Mapping[str, Action], findings: Findings
) -> pd.DataFrame:
    """Work under the catalogue's names where they fit, each marked major or not."""
    rows = rows.reset_index(drop=True)
    concrete = rows["facility_id"].map(surfaces).eq("PCC")
    pairs = list(zip(rows["action"], concrete, strict=True))
    meaning = {pair: vocabulary.work(pair[0], actions, pair[1]) for pair in set(pairs)}
    names = [meaning[pair][0] for pair in pairs]
    seems = [
        actions[n].major if n in actions else meaning[p][1]
        for n, p in zip(names, pairs, strict=True)
    ]
    stated = [_YES_NO.get(squash(word)) for word in rows.get("major", [None] * len(rows))]
    major = pd.Series([a if a is not None else b for a, b in zip(stated, seems, strict=True)])
    findings.warn(
        "unknown-work",
        "it is not clear whether some work renewed the pavement, so it is taken as minor",
        "Add a column `major` with yes or no.",
        rows["action"][major.isna()],
    )
    add_flag(rows, major.isna(), "major:assumed")
    rows = rows.assign(action=names, major=major.eq(True))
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
