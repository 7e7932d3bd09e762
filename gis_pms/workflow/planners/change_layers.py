"""A programme's work as `adopt` takes it, and its differences from the adopted one, as layers."""

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.airfield.opened import Airfield
from gis_pms.inventory.formats.shapes import polygonal
from gis_pms.planning.programme.changes import ProjectChange, changes_of, paired
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.projects import Project
from gis_pms.planning.programme.review import Review
from gis_pms.results.change_reasons import Causes, members_of, project_name, what_changes
from gis_pms.results.project_reasons import job_name
from gis_pms.spatial.parts import WHOLE

_CHANGE = [
    *("airport_id", "project", "change", "what", "reason", "was_year", "year", "was_action"),
    *("action", "was_cost", "cost", "members", "outline"),
]
_ADVICE = [
    *("rank", "airport_id", "project", "what", "life_cycle_saving", "shortfall_saved"),
    *("share_of_gain", "fits_alone", "members", "outline"),
]


def planned_work(
    programme: Programme, projects: list[Project], ids: pd.DataFrame
) -> gpd.GeoDataFrame:
    """A row for each project, facility and treatment. `ids` has the projects' ids, in order."""
    problem, facilities = programme.problem, programme.problem.facilities
    place = np.repeat(np.arange(len(projects)), [len(each.pieces) for each in projects])
    piece = np.concatenate([np.zeros(0, dtype=int), *(each.pieces for each in projects)])
    year = np.array([each.year for each in projects], dtype=int)[place]
    rows = pd.DataFrame({"place": place, "piece": piece, "year": year})
    rows["project"] = np.array([job_name(each) for each in projects], dtype=object)[place]
    if problem.listed.last_year >= 0:  # a year's preventive contract may have several names
        named = paired(programme).dropna(subset=["project", "year"]).astype({"year": int})
        named = named[named["major"].eq(False) & named["renews"].eq(False)]
        own = rows[["piece", "year"]].merge(named, "left")["project"]
        rows["project"] = own.where(own.notna(), rows["project"])
    rows = rows.assign(
        treatment=programme.treatment[year, piece],
        status=np.where(programme.committed[year, piece], "committed", "proposed"),
        cost=programme.cost[year, piece],
    )
    names = ["year", "piece", "treatment", "cost"]
    later = [
        pd.DataFrame(dict(zip(names, phase, strict=True))).assign(
            place=number, project=job_name(each), status="proposed"
        )
        for number, each in enumerate(projects)
        for phase in each.phases_after_the_plan()
    ]
    rows = pd.concat([rows, *later], ignore_index=True)
    piece = rows["piece"].to_numpy()
    rows = rows.assign(facility=problem.pieces.facility[piece], share=problem.pieces.share[piece])
    groups = rows.groupby(["place", "year", "project", "facility", "treatment", "status"])
    work = groups[["share", "cost"]].sum().reset_index()
    shapes, number = facilities.geometry.to_numpy()[work["facility"]], groups.ngroup().to_numpy()
    for row in np.flatnonzero(work["share"] < WHOLE):
        shapes[row] = problem.outline(piece[number == row])
    table = ids[["project_id", "job_id"]].iloc[work["place"]].reset_index(drop=True)
    table = table.assign(
        project_id=table["project_id"].where(work["year"] < problem.years),
        project=work["project"],
        facility_id=facilities["facility_id"].to_numpy()[work["facility"]],
        year=problem.first_year + work["year"],
        action=problem.of_treatments("name")[work["treatment"]].astype(object),
        status=work["status"],
        share=work["share"].round(6),
        cost=work["cost"].round(2),
    )
    return gpd.GeoDataFrame(table, geometry=polygonal(shapes), crs=facilities.crs)


def changes_layer(
    airfield: Airfield, programme: Programme, changes: list[ProjectChange]
) -> pd.DataFrame:
    problem, filing = programme.problem, airfield.last_filing()
    basis = (filing.study, filing.expected_pci) if filing else (None, pd.DataFrame())
    causes, rows = Causes(programme, changes, *basis), []
    for change in changes:
        due, year, members = change.first("due"), change.first("year"), members_of(change)
        rows.append(
            (
                problem.facilities["airport_id"].iloc[members[0]],
                *(
                    project_name(change),
                    change.kind,
                    what_changes(change),
                    causes.reason_for(change),
                ),
                *(None if each is None else problem.first_year + each for each in (due, year)),
                *(change.was_action, change.action),
                *(round(change.rows[name].sum(), 2) for name in ("was_cost", "cost")),
                *(members, problem.outline(change.pieces)),
            )
        )
    table = pd.DataFrame(rows, columns=_CHANGE).astype({"was_year": "Int64", "year": "Int64"})
    return airfield.dissolved(table)


def best_changes_layer(airfield: Airfield, review: Review) -> pd.DataFrame:
    problem, rows = review.improved.problem, []
    for rank, advice in enumerate(review.advice, 1):
        changes = [
            change
            for change in changes_of(review.improved, advice.zones)
            if not change.is_only_carried_forward and not change.is_after_the_adopted_years
        ]
        changes.sort(key=lambda change: -change.size)
        pieces = np.unique(np.concatenate([change.pieces for change in changes]))
        members, names = (
            np.unique(problem.pieces.facility[pieces]),
            list(map(project_name, changes)),
        )
        what = [
            f"With it, {name}: " * (name != names[0]) + what_changes(change)
            for name, change in zip(names, changes, strict=True)
        ]
        rows.append(
            (
                *(
                    rank,
                    problem.facilities["airport_id"].iloc[members[0]],
                    names[0],
                    " ".join(what),
                ),
                *(round(advice.life_cycle_saving, 2), advice.shortfall_saved),
                *(round(advice.share_of_gain, 4), advice.fits_alone),
                *(members, problem.outline(pieces)),
            )
        )
    return airfield.dissolved(pd.DataFrame(rows, columns=_ADVICE))
