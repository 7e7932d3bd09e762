"""Keeping the history of work in step with the adopted programme.

A `done` row of the programme stands in the history as work on the last day of its year, flagged
`date:assumed`, for as long as no record of the real work covers it. A record covers a row of the
same facility, year and class of work (preventive, or major), unless they are drawn apart.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.errors import InputError, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory.history import extent, records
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
from gis_pms.store import schema
from gis_pms.study import Study
from gis_pms.words import squash

_FOLLOWING = ["share", "outline", "cost", "project"]
_SEASON_MONTH = 9
"""A year's work is taken to be finished at about the start of this month of its own."""


def with_built(
    work: pd.DataFrame,
    programme: gpd.GeoDataFrame,
    facilities: gpd.GeoDataFrame,
    study: Study,
    findings: Findings,
) -> pd.DataFrame:
    """The history with just the assumed rows that the programme calls for. Rows keep their labels.

    An assumed row whose date the user has changed is a record of their own from then on.
    """
    if programme.empty and not has_flag(work, DATE_ASSUMED).any():
        return work
    work = work.copy()
    next_year = study.calendar.years_of(work["date"] + pd.Timedelta(days=1))
    ends_a_year = next_year > study.calendar.years_of(work["date"])
    ends_a_year |= work["date"].dt.is_year_end  # as assumed before the study had fiscal years
    redated = has_flag(work, DATE_ASSUMED) & ~ends_a_year
    remove_flag(theirs := work[redated].copy(), DATE_ASSUMED)
    work.loc[redated, "flags"] = theirs["flags"]
    read = understood(programme, facilities, study, Findings())
    done = read[read["placed"] & read["status"].eq(DONE) & read["action"].notna()]
    assumed = has_flag(work, DATE_ASSUMED)
    covered = {row for _, row, _ in _pairs(work[~assumed], done, study, years_apart=0)}
    wanted = _as_work(done.drop(index=list(covered)), facilities, study)
    stored = work[assumed & work["facility_id"].isin(facilities["facility_id"])]
    same = records.paired(stored, wanted, SAME_JOB)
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
    work: pd.DataFrame, read: pd.DataFrame, study: Study, years_apart: int
) -> Iterator[tuple[Hashable, Hashable, float]]:
    """Records with the programme's rows that they are of, and the share that they have in common.

    The nearest in time are paired first, until the share of either is used up. A record that gives
    no share is of just one row, and all of it.
    """
    work = work[work["facility_id"].isin(read["facility_id"]) & work["date"].notna()]
    if work.empty:
        return
    jobs = work[[*SAME_JOB, "description", "share", "project"]].assign(
        major=major_work(work, study), outline=extent.from_text(work["outline"])
    )
    both = jobs.reset_index(names="job").merge(
        read.reset_index(names="row"), on="facility_id", suffixes=("", "_due")
    )
    alike = both["major"].eq(both["major_due"]) | both["action"].eq(both["action_due"])
    alike |= both["description"].eq(both["description_due"])
    drawn = [extent.polygons(both[name]) for name in ("outline", "outline_due")]
    overlap = shapely.area(shapely.intersection(*drawn)) / np.minimum(*map(shapely.area, drawn))
    near = (study.calendar.years_of(both["date"]) - both["year"]).abs() <= years_apart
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
    row's. Where it covers less than the row, the rest of the row stays to be built.
    """
    if programme.empty or new.empty:
        return records.with_work(work, new), programme
    read = understood(programme, facilities, study, Findings())
    read = read[read["placed"] & read["status"].ne(DROPPED)]
    actual, new = work[~has_flag(work, DATE_ASSUMED)], new.reset_index(drop=True)
    covered = {row for _, row, _ in _pairs(actual, read[read["status"].eq(DONE)], study, 0)}
    fresh = new.drop(index=records.repeats(actual, new))
    pairs = pd.DataFrame(
        _pairs(fresh, read.drop(index=list(covered)), study, years_apart=1),
        columns=["job", "row", "share"],
    )
    rows = pd.DataFrame(programme).rename(columns={"geometry": SHAPE}).astype({SHAPE: object})
    rests = []
    for label, own in pairs.groupby("row"):
        due, jobs, built = read.loc[label], new.loc[own["job"]], own["share"].sum()
        if built < due["share"] - TOLERANCE:
            rests.append(_split(rows, label, due, jobs, built, facilities))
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


def marked_built(
    programme: gpd.GeoDataFrame,
    facilities: gpd.GeoDataFrame,
    year: int,
    unbuilt: str | Sequence[str],
    study: Study,
    findings: Findings,
) -> tuple[gpd.GeoDataFrame, list[str], list[str]]:
    """The programme with its work up to that year done, but for the `unbuilt` projects.

    Also returned: the projects that were marked, and those that are due and still to be built.
    """
    read = understood(programme, facilities, study, Findings())
    reached = read["year"].le(year).fillna(False).astype(bool)
    due = reached & read["status"].isin(PENDING)
    named = read["project"].isin(_projects_named(unbuilt, read["project"][reached], year))
    findings.warn(
        "already-done",
        "projects that were to be left out are recorded as done, and stay so",
        "To take that back, set their rows to proposed.",
        read["project"][
            named
            & read["year"].eq(year).fillna(False)
            & read["status"].eq(DONE)
            & ~read["project"].isin(read["project"][due])
        ],
    )
    done = due & ~named
    findings.warn(
        "built-unplaced",
        "rows are marked done, but are not in the history until they have a facility and an action",
        "Correct them in QGIS.",
        labels(programme)[done & ~(read["placed"] & read["action"].notna())],
    )
    marked = programme.assign(status=programme["status"].mask(done, DONE))
    projects = read["project"]
    return marked, projects[done].unique().tolist(), projects[due & named].unique().tolist()


def _projects_named(given: str | Sequence[str], projects: pd.Series, year: int) -> list[str]:
    """Text has commas between the names, which may themselves hold commas."""
    known = {squash(name): name for name in projects}
    found = []
    for text in [given] if isinstance(given, str) else given:
        parts = [part for part in text.split(",") if part.strip()]
        while parts:
            counts = (n for n in range(len(parts), 0, -1) if squash("".join(parts[:n])) in known)
            if not (count := next(counts, 0)):
                advice = suggestion(name := parts[0].strip(), known.values())
                raise InputError(f"--except: no project '{name}' is due by {year}. {advice}")
            exact = ",".join(parts[:count]).strip()
            found.append(exact if projects.eq(exact).any() else known[squash(exact)])
            del parts[:count]
    return found
