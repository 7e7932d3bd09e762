"""Closing a year of the adopted programme: what is done, what moves on, and what cannot be so."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd
import shapely

from gis_pms.errors import InputError, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory.history import extent, records
from gis_pms.inventory.history.built import major_work, moved_on, on_record
from gis_pms.inventory.history.extent import SHAPE, TOLERANCE
from gis_pms.inventory.history.programme_rows import (
    COMMITTED,
    DONE,
    DROPPED,
    PENDING,
    as_programme,
    labels,
    project_names,
    understood,
)
from gis_pms.inventory.parsing.ids import named_facilities
from gis_pms.study import Study
from gis_pms.study.actions import DO_NOTHING
from gis_pms.words import squash

_SAME_JOB_YEARS = {True: 3, False: 1}
"""For major and for preventive work: the same on record from so many years before is that work."""


class YearBuilt(NamedTuple):
    programme: gpd.GeoDataFrame
    done: list[str]
    """The projects that were marked."""
    carried: list[str]
    """Those that were due and are still to be built."""


def with_commitments(
    programme: gpd.GeoDataFrame, facilities: gpd.GeoDataFrame, year: int, study: Study
) -> gpd.GeoDataFrame:
    """With rows for the study's commitments up to that year, where it has none for them."""
    past = [each for each in study.plan.committed if each.year <= year]
    if not (past := [each for each in past if each.action != DO_NOTHING]):
        return programme
    read, rows = understood(programme, facilities, study, Findings()), []
    for each in past:
        named = named_facilities(facilities, each.where, "plan.committed", each.airport)
        then = (read["year"].eq(each.year) | read["due"].eq(each.year)).fillna(False)
        listed = read["facility_id"][then & read["action"].eq(each.action)]
        cells: dict[str, object] = {
            "project": f"{', '.join(each.where)} {each.year}",
            "status": COMMITTED,
        }
        cells |= each.model_dump(include={"year", "action"}) | {SHAPE: None}
        ids = facilities["facility_id"][named]
        rows += [cells | {"facility_id": name} for name in ids[~ids.isin(listed)]]
    if not rows:
        return programme
    new = pd.DataFrame(rows).drop_duplicates(["facility_id", "year", "action"])
    return records.extended(programme, as_programme(new, facilities))


def marked_built(
    programme: gpd.GeoDataFrame,
    work: pd.DataFrame,
    facilities: gpd.GeoDataFrame,
    year: int,
    unbuilt: str | Sequence[str],
    study: Study,
    findings: Findings,
) -> YearBuilt:
    """The programme with its work up to that year done. The `unbuilt` projects move to the next."""
    read = understood(programme, facilities, study, Findings())
    projects, pending = project_names(read), read["status"].isin(PENDING)
    was_due = read[["year", "due"]].le(year).fillna(False).astype(bool)
    reached, due = was_due.any(axis=1), was_due["year"] & pending
    named = _named(unbuilt, read[reached], year).reindex(read.index, fill_value=False)
    carried = projects[named & pending]
    findings.warn(
        "already-done",
        "projects that were to be left out are recorded as done, and stay so",
        "To take that back, set their rows to proposed.",
        projects[named & read["year"].eq(year) & read["status"].eq(DONE) & ~projects.isin(carried)],
    )
    done = due & ~named
    findings.warn(
        "built-unplaced",
        "rows are marked done, but are not in the history until they have a facility and an action",
        "Correct them in QGIS.",
        labels(programme)[done & ~(read["placed"] & read["action"].notna())],
    )
    rows = pd.DataFrame(programme).rename(columns={"geometry": SHAPE}).astype({SHAPE: object})
    rows.loc[done, "status"] = DONE
    settled = read[read["placed"] & (done | read["status"].eq(DONE))]
    new = done & read["usable"] & ~read.index.isin(on_record(work, settled, study))
    twice = _cut_where_taken(rows, read[new], work, facilities, study)
    findings.warn(
        "built-twice",
        "work is not recorded where the history has it already, or where other work is built in "
        "that year. Its row is dropped, or cut down to the rest of its ground",
        "If it was built too, set it to done, or give it with --work.",
        labels(programme.loc[twice]),
    )
    programme = moved_on(as_programme(rows, facilities), read, due & named, year + 1)
    marked = projects[done & rows["status"].eq(DONE)]
    return YearBuilt(programme, marked.unique().tolist(), carried.unique().tolist())


def _cut_where_taken(
    rows: pd.DataFrame,
    due: pd.DataFrame,
    work: pd.DataFrame,
    facilities: gpd.GeoDataFrame,
    study: Study,
) -> list[Any]:
    """Take from each due row the ground that other work has, and return the rows that lost any.

    Of two in a year, major work holds before preventive, and then what is committed.
    """
    work = work[work["facility_id"].isin(due["facility_id"]) & work["date"].notna()]
    work = work.assign(
        year=study.calendar.years_of(work["date"]),
        major=major_work(work, study).eq(True),
        share=work["share"].fillna(1.0),
        outline=extent.from_text(work["outline"]),
    )
    due = due.assign(firm=due["status"].eq(COMMITTED), whole=extent.wholes_of(due, facilities))
    ranked, cut = due.sort_values(["major", "firm"], ascending=False, kind="stable"), []
    for (facility, year), own in ranked.groupby(["facility_id", "year"]):
        past = work[work["facility_id"] == facility]
        built: list[Any] = []
        for row in own.itertuples():
            recent = past["year"].between(year - _SAME_JOB_YEARS[row.major], year)
            renewed = past["major"] & past["year"].eq(year) & (not row.major)
            others = past[(recent & past["action"].eq(row.action)) | renewed]
            share, ground = _left(row, [*others.itertuples(), *built])
            if share >= row.share - TOLERANCE and share > 0:
                built.append(row)
                continue
            cut.append(row.Index)
            if share <= TOLERANCE:
                rows.loc[row.Index, "status"] = DROPPED
                continue
            cost = round(row.cost * share / row.share, 2)
            rows.loc[row.Index, ["share", "cost"]] = [round(share, 6), cost]
            rows.at[row.Index, SHAPE] = ground
            built.append(row._replace(share=share, outline=ground))
    return cut


def _left(row: Any, others: list[Any]) -> tuple[float, shapely.Geometry | None]:
    """The share of its facility that the others leave to a row, and that ground if it is known.
    Parts that are not drawn lie apart for as long as there is room."""
    drawn = shapely.union_all([each.outline for each in others])
    undrawn = sum(each.share for each in others if each.outline is None)
    share = min(row.share, 1 - undrawn - drawn.area / row.whole.area)
    if undrawn or drawn.is_empty or (row.outline is None and row.share < 1):
        return share, None
    ground = (row.outline or row.whole).difference(drawn)
    return ground.area / row.whole.area, ground


def _named(given: str | Sequence[str], read: pd.DataFrame, year: int) -> pd.Series:
    """The rows of these projects, each given as `NAME` or as `AIRPORT: NAME`.

    Text has commas between the names, which may themselves hold commas.
    """
    names = pd.concat([read["project"], read["airport_id"].map(str) + ": " + read["project"]])
    squashed, found = names.map(squash), pd.Series(False, read.index)
    known = set(squashed)
    for text in [given] if isinstance(given, str) else given:
        parts = [part for part in text.split(",") if part.strip()]
        while parts:
            counts = (n for n in range(len(parts), 0, -1) if squash("".join(parts[:n])) in known)
            if not (count := next(counts, 0)):
                advice = suggestion(name := parts[0].strip(), project_names(read).unique())
                raise InputError(f"--except: no project '{name}' is due by {year}. {advice}")
            exact = names.eq(name := ",".join(parts[:count]).strip())
            found[names.index[exact if exact.any() else squashed.eq(squash(name))]] = True
            del parts[:count]
    return found
