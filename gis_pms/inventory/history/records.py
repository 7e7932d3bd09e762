"""Inspections and work history: from typed rows to those of the store, without duplicates."""

from functools import cache

import pandas as pd

from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.parsing.fields import add_flag
from gis_pms.inventory.parsing.values import examples, in_future, text
from gis_pms.inventory.parsing.work_words import Work, read_work
from gis_pms.store import schema
from gis_pms.study import Study
from gis_pms.study.inventory import MAJOR, MINOR
from gis_pms.words import squash

_YES_NO = dict.fromkeys(["1", "true", "yes", "y", "t", "major"], True) | dict.fromkeys(
    ["0", "false", "no", "n", "f", "minor"], False
)


def interpreted(
    rows: pd.DataFrame, facilities: pd.DataFrame, study: Study, findings: Findings
) -> pd.DataFrame:
    """The rows with `action`, `major`, `surface` and `description`, but for those to ignore.

    They need a unique index, `facility_id`, `date`, `action` and `flags`. A `major` that is
    stated wins.
    """
    actions, words = study.known_actions, study.inventory.words

    @cache
    def read(phrase: str, surface: str | None, use: str | None) -> Work:
        return read_work(phrase, actions, words.meaning("work", phrase), surface, use)

    rows = rows.sort_values("date", kind="stable")
    known = facilities.set_index("facility_id")
    surfaces, uses = known["surface"].dropna().to_dict(), known["use"].dropna().to_dict()
    phrases = [text(phrase) or "" for phrase in rows["action"]]
    stated = [_YES_NO.get(squash(word)) for word in rows.get("major", [None] * len(rows))]
    works, majors = [], []
    for facility, phrase, given in zip(rows["facility_id"], phrases, stated, strict=True):
        works.append(work := read(phrase, surfaces.get(facility), uses.get(facility)))
        majors.append(work.major if given is None else given)
        if majors[-1] and work.surface:  # the next work is done on what this one left
            surfaces[facility] = work.surface
    _list_phrases(phrases, works, findings)
    major = pd.Series(majors, rows.index, dtype=object)
    ignored = pd.Series([work.ignored for work in works], rows.index, dtype=bool)
    rows = rows.assign(
        description=phrases,
        action=[work.action or phrase for work, phrase in zip(works, phrases, strict=True)],
        major=major.eq(True),
        surface=[w.surface if renews else None for w, renews in zip(works, majors, strict=True)],
    )
    findings.warn(
        "unknown-work",
        "it is not clear that some work renewed the pavement itself, so it is taken as minor",
        "Say what it is under [inventory.words.work] in the study, or add a column `major`.",
        rows["description"][major.isna() & ~ignored],
    )
    findings.note(
        "ignored-work", "work was left out, as the study asks", "", rows["description"][ignored]
    )
    add_flag(rows, major.isna(), "major:assumed")
    return rows[~ignored].sort_index()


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


def _list_phrases(phrases: list[str], works: list[Work], findings: Findings) -> None:
    """Patching is one action on asphalt and another on concrete, so it is listed as minor."""
    readings: dict[str, set[Work]] = {}
    for phrase, work in zip(phrases, works, strict=True):
        readings.setdefault(phrase, set()).add(work)
    listed = {}
    for phrase, found in readings.items():
        meanings = {work.read_as for work in found}
        if len(meanings) > 1 and None not in meanings:
            meanings = {MAJOR if work.major else MINOR for work in found}
        listed[phrase] = meanings.pop() if len(meanings) == 1 else None
    findings.phrases.update(("work", phrase, listed[phrase]) for phrase in phrases)


def _only(labels: pd.Index, chosen: pd.Series) -> pd.Index:
    """The labels of which every row is chosen. A row of several surveys repeats its label."""
    return labels[chosen.to_numpy() & ~labels.isin(labels[~chosen.to_numpy()])]


def _in_use(rows: pd.DataFrame, needed: str, ids: pd.Series) -> pd.DataFrame:
    whole = rows["facility_id"].isin(ids) & rows["date"].notna() & rows[needed].notna()
    return rows[whole].sort_values(["facility_id", "date"], kind="stable", ignore_index=True)


def _as_layer(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    fields = [field.name for field in schema.layer(name).fields]
    return schema.conform(pd.DataFrame(rows[fields]), name)
