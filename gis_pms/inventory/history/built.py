"""Keeping the history of work in step with the adopted programme.

A `done` row of the programme stands in the history as work of its year, flagged `date:assumed`,
for as long as no record of the real work covers it. A record covers a row of the same facility,
year and class of work (preventive, or major), unless it is lighter or they are drawn apart.
"""

from collections.abc import Hashable, Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.findings import Findings
from gis_pms.inventory.history import extent, records
from gis_pms.inventory.history.assumed_dates import BEFORE_SURVEY, before_surveys, redated
from gis_pms.inventory.history.extent import SHAPE, TOLERANCE
from gis_pms.inventory.history.programme_rows import (
    COMMITTED,
    DONE,
    DROPPED,
    PENDING,
    TreatmentReader,
    as_programme,
    labels,
    understood,
)
from gis_pms.inventory.history.records import DATE_ASSUMED, GROUND_ADOPTED, SAME_JOB
from gis_pms.inventory.parsing.fields import add_flag, has_flag, remove_flag
from gis_pms.inventory.parsing.vocabulary import has
from gis_pms.store import schema
from gis_pms.study import Study
from gis_pms.study.treatments import Treatment
from gis_pms.words import spaced

_FOLLOWING = ["date", "flags", "share", "outline", "cost", "project"]
_KINDS = ("preventive", "rehabilitation", "reconstruction")
_SEASON_MONTH = 9
"""A year's work is taken to be finished at about the start of this month of its own."""


def with_built(
    work: pd.DataFrame,
    programme: gpd.GeoDataFrame,
    facilities: gpd.GeoDataFrame,
    pcis: pd.DataFrame,
    study: Study,
    findings: Findings,
) -> pd.DataFrame:
    """The history with just the assumed rows that the programme calls for. Rows keep their labels.

    An assumed row whose date the user has changed is a record of their own from then on. `pcis` are
    the `known_pcis`.
    """
    if programme.empty and not has_flag(work, DATE_ASSUMED).any():
        return work
    work = work.copy()
    theirs = work[redated(work, pcis, study.calendar)].copy()
    for flag in (DATE_ASSUMED, BEFORE_SURVEY):
        remove_flag(theirs, flag)
    work.loc[theirs.index, "flags"] = theirs["flags"]
    read = understood(programme, facilities, study, Findings())
    done = read[read["placed"] & read["status"].eq(DONE) & read["action"].notna()]
    assumed = has_flag(work, DATE_ASSUMED)
    wanted = _as_work(done.drop(index=on_record(work, done, study)), facilities, study)
    wanted = before_surveys(wanted, work[~assumed], pcis, study)
    stored = work[assumed & work["facility_id"].isin(facilities["facility_id"])]
    old, new = (
        rows.assign(date=study.calendar.years_of(rows["date"])) for rows in (stored, wanted)
    )
    same = records.paired(old, new, SAME_JOB)
    known = same[has_flag(stored, BEFORE_SURVEY)[same.index]]
    findings.warn(
        "built-before-survey",
        "work with an assumed date is taken to be from before that year's survey, which shows it",
        "If it came after the survey, give its real date with --work.",
        wanted["facility_id"][has_flag(wanted, BEFORE_SURVEY) & ~wanted.index.isin(known)],
    )
    before = work.loc[same.index, "cost"].fillna(0).to_numpy()
    findings.note(
        "follows-programme",
        "work with an assumed date takes its cost from adopted_programme",
        "Change the cost there, or give the work its real date.",
        stored["facility_id"][same.index][before != wanted["cost"][same].fillna(0).to_numpy()],
    )
    for name in _FOLLOWING:
        work.loc[same.index, name] = wanted[name][same].to_numpy()
    work = records.extended(work, wanted.drop(index=same))
    return schema.conform(work.drop(index=stored.index.difference(same.index)), "work_history")


def on_record(work: pd.DataFrame, read: pd.DataFrame, study: Study) -> list[Hashable]:
    """The rows that a record of the real work covers, in their own year."""
    actual = work[~has_flag(work, DATE_ASSUMED)]
    return list({row for _, row, _ in _pairs(actual, read, study, years_apart=0)})


def _as_work(done: pd.DataFrame, facilities: gpd.GeoDataFrame, study: Study) -> pd.DataFrame:
    rows = done[["facility_id", "action", "cost", "project"]].assign(
        date=pd.to_datetime([study.calendar.last_day(year) for year in done["year"]]),
        share=done["share"].where(done["share"] < 1),
        outline=extent.as_text(done["outline"]),
        flags=DATE_ASSUMED,
    )
    if len(rows):
        rows = records.interpreted(rows, facilities, study, Findings())
        rows["action"] = done["action"]
        rows["description"] = done["description"].combine_first(done["action"])
    return schema.conform(rows, "work_history")


def _pairs(
    work: pd.DataFrame, read: pd.DataFrame, study: Study, years_apart: int, lighter: bool = False
) -> Iterator[tuple[Hashable, Hashable, float]]:
    """Records with the programme's rows that they are of, and the share that they have in common.

    The nearest in time are paired first, until the share of either is used up. A record that gives
    no share is of just one row, and all of it. It is of the same treatment or a heavier one, unless
    `lighter` ones are asked for too.
    """
    work = work[work["facility_id"].isin(read["facility_id"]) & work["date"].notna()]
    if work.empty:
        return
    jobs = work[[*SAME_JOB, "description", "surface", "share", "project"]].assign(
        major=major_work(work, study), outline=extent.from_text(work["outline"])
    )
    both = jobs.reset_index(names="job").merge(
        read.reset_index(names="row"), on="facility_id", suffixes=("", "_due")
    )
    treatments = TreatmentReader(study).treatments
    enough = np.array([lighter or _does_as_much(p, treatments) for p in both.itertuples()], bool)
    alike = both["major"].eq(both["major_due"]) & enough
    alike |= both["action"].eq(both["action_due"])
    alike |= both["description"].eq(both["description_due"]) & (enough | both["major"].isna())
    drawn = [extent.polygons(both[name]) for name in ("outline", "outline_due")]
    overlap = shapely.area(shapely.intersection(*drawn)) / np.minimum(*map(shapely.area, drawn))
    near = (study.calendar.years_of(both["date"]) - both["year"]).abs() <= years_apart
    near |= both["due"].eq(study.calendar.years_of(both["date"])).fillna(False) & (years_apart > 0)
    both = both[alike & near & ~(overlap < 0.5)]
    season = pd.to_datetime([study.calendar.day_in(year, _SEASON_MONTH) for year in both["year"]])
    both = both.assign(
        other_project=both["project"].ne(both["project_due"]),
        apart=(both["date"] - season).abs().dt.days // 30,
        pending=both["status"].ne(DONE),
        other_action=both["action"].ne(both["action_due"]),
        other_share=(both["share"] - both["share_due"]).abs(),
    )
    of_job, of_row = jobs["share"].to_dict(), read["share"].to_dict()
    order = ["other_project", "apart", "pending", "other_action", "other_share"]
    for pair in both.sort_values(order, kind="stable").itertuples():
        left, due = of_job[pair.job], of_row[pair.row]
        fresh = not left < pair.share and due == pair.share_due
        if left != 0 and due != 0 and (fresh or not min(due, left) <= TOLERANCE):
            common = due if np.isnan(left) else min(left, due)
            of_job[pair.job], of_row[pair.row] = np.nan_to_num(left - common), due - common
            yield pair.job, pair.row, common


def _does_as_much(pair: Any, treatments: dict[str, Treatment]) -> bool:
    """Whether a record is as heavy as a row: by its kind, then its effect, then its price. Where
    either names only a kind of work, that alone counts."""
    built, due = treatments.get(pair.action), treatments.get(pair.action_due)
    if due is None:
        return True
    if built and not pair.vague:
        return _weight(built) >= _weight(due)
    rebuilds = pair.surface == "PCC" or has(records.REBUILD, spaced(str(pair.description)))
    kind = built.kind if built else "reconstruction" if rebuilds else "rehabilitation"
    return _KINDS.index(kind) >= _KINDS.index(due.kind)


def _weight(each: Treatment) -> tuple[float, ...]:
    price = sum(each.prices.values()) / len(each.prices)
    return _KINDS.index(each.kind), each.lifts_to, each.years_gained, price


def major_work(work: pd.DataFrame, study: Study) -> pd.Series:
    """True for renewal and rehabilitation, False for a preventive treatment, and else blank."""
    majors = {name: each.major for name, each in TreatmentReader(study).treatments.items()}
    by_name = work["action"].map(majors).astype(object)
    return by_name.mask(work["major"].fillna(False).astype(bool), True)


def with_records(
    work: pd.DataFrame,
    new: pd.DataFrame,
    programme: gpd.GeoDataFrame,
    facilities: gpd.GeoDataFrame,
    study: Study,
    findings: Findings,
) -> tuple[pd.DataFrame, gpd.GeoDataFrame]:
    """The history with new records, and the programme with the work that they are of marked done.

    Such a row moves to the year of its record. A record that says nothing of its ground takes the
    row's. Where it covers less than the row, the rest of the row stays to be built: in the
    next year, if its own was recorded as built.
    """
    if programme.empty or new.empty:
        return records.with_work(work, new), programme
    read = understood(programme, facilities, study, Findings())
    read = read[read["placed"] & read["status"].ne(DROPPED)]
    actual, new = work[~has_flag(work, DATE_ASSUMED)], new.reset_index(drop=True)
    read = read.drop(index=on_record(work, read[read["status"].eq(DONE)], study))
    fresh = new.drop(index=records.repeats(actual, new))
    pairs = pd.DataFrame(_pairs(fresh, read, study, years_apart=1), columns=["job", "row", "share"])
    unpaired = fresh.drop(index=pairs["job"]), read.drop(index=pairs["row"])
    findings.warn(
        "programme-lighter",
        "a record is of lighter work than the programme has on that ground, whose row is unchanged",
        "If it was built in its place, mark the row dropped in adopted_programme.",
        labels(programme.loc[[row for _, row, _ in _pairs(*unpaired, study, 1, lighter=True)]]),
    )
    rows = pd.DataFrame(programme).rename(columns={"geometry": SHAPE}).astype({SHAPE: object})
    rests, next_years = [], []
    for label, own in pairs.groupby("row"):
        due, jobs, built = read.loc[label], new.loc[own["job"]], own["share"].sum()
        if built < due["share"] - TOLERANCE:
            rests.append(_split(rows, label, due, jobs, built, facilities))
            next_years.append(max(due["year"] + 1, study.first_year) * (due["status"] == DONE))
        rows.loc[label, ["status", "year"]] = [DONE, study.calendar.year_of(jobs["date"].max())]
        unsized = own[jobs["share"].isna().to_numpy() & (due["share"] < 1)]
        new.loc[unsized["job"], "share"] = unsized["share"].to_numpy()
        just_it = len(own) == 1 and not abs(jobs["share"].iloc[0] - due["share"]) > TOLERANCE
        drawn = just_it and due["outline"] is not None and jobs["outline"].isna().all()
        if drawn:
            new.loc[jobs.index, "outline"] = extent.as_text([due["outline"]])[0]
        taken = jobs.index if drawn else unsized["job"]
        add_flag(new, pd.Series(new.index.isin(taken)), GROUND_ADOPTED)
        new.loc[jobs.index[jobs["project"].isna()], "project"] = due["project"]
    matched = labels(programme.loc[pairs["row"].unique()])
    findings.note(
        "programme-done", "these records are of work in the adopted programme", "", matched
    )
    rest = pd.DataFrame(rests, columns=rows.columns)
    findings.warn(
        "programme-rest",
        "less was built than the programme has, so the rest stays in it",
        "If it will not be built, mark it dropped in adopted_programme.",
        labels(rest),
    )
    programme = as_programme(records.extended(rows, rest), facilities)
    programme["due"] = programme["due"].mask(programme["due"].eq(programme["year"]).fillna(False))
    moving = pd.Series(next_years, programme.index[len(rows) :]).reindex(programme.index)
    for year in sorted(set(next_years) - {0}):
        read = understood(programme, facilities, study, Findings())
        programme = moved_on(programme, read, moving.eq(year), year)
    return records.with_work(work, new), programme


def _split(
    rows: pd.DataFrame,
    label: Any,
    due: pd.Series,
    jobs: pd.DataFrame,
    built: float,
    facilities: gpd.GeoDataFrame,
) -> dict[Hashable, Any]:
    """Cut a row down to the part that was built, and return the rest of it."""
    rest, part = rows.loc[label].to_dict(), built / due["share"]
    ground = due["outline"] or extent.wholes_of(jobs, facilities)[0]
    outlines = extent.from_text(jobs["outline"])
    drawn = None if pd.isna(outlines).any() else shapely.union_all(outlines)
    rows.loc[label, ["share", "cost"]] = [round(built, 6), round(due["cost"] * part, 2)]
    rows.at[label, SHAPE] = drawn and ground.intersection(drawn)
    return rest | {
        "status": COMMITTED if due["status"] == DONE else due["status"],
        "share": round(due["share"] - built, 6),
        "cost": round(due["cost"] * (1 - part), 2),
        SHAPE: drawn and ground.difference(drawn),
    }


def moved_on(
    programme: gpd.GeoDataFrame, read: pd.DataFrame, late: pd.Series, year: int
) -> gpd.GeoDataFrame:
    """The `late` rows in that year, each with the one in which it was first `due`. The later phases
    of their jobs follow on, each in a year of its own."""
    years = programme["year"].mask(late, year)
    phases = read[read["major"].eq(True) & read["status"].isin(PENDING) & read["year"].notna()]
    for _, own in phases.groupby(["airport_id", "project"]):
        if late[own.index].any():
            own, free = own[late[own.index] | (own["year"] >= year)], year
            for listed_for, phase in own.groupby("year"):
                years[phase.index] = free = max(listed_for, free)
                free += 1
    moved = years.ne(programme["year"]).fillna(False) & programme["due"].isna()
    return programme.assign(year=years, due=programme["due"].mask(moved, programme["year"]))
