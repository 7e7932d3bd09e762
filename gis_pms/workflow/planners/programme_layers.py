"""A capital programme as the layers that hold it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.airfield.saving import by_facility_and_year, with_year_span
from gis_pms.airfield.unrated import owning_assumptions
from gis_pms.planning.programme.problem import NONE
from gis_pms.planning.programme.projects import Project, projects_of, unfunded
from gis_pms.planning.programme.risk import Risk
from gis_pms.planning.programme.schedule import Schedule
from gis_pms.planning.programme.strategies import Programme
from gis_pms.planning.rules import branches
from gis_pms.results.project_reasons import name_of, reason_for
from gis_pms.study.actions import DO_NOTHING
from gis_pms.workflow.planners.construction import Construction, with_stage

_JOB = ["airport_id", "name", "year", "action", "kind", "area_m2", "cost", "pci_before", "members"]
_PROJECT = [*_JOB, "project_id", "phase", "phases", "chance", "chance_sooner", "reason"]
_UNFUNDED = [*_JOB, "finished", "years_under", "end_pci", "delay_cost"]


def programme_layers(
    construction: Construction, programme: Programme, unlimited: Schedule, risk: Risk | None
) -> dict[str, pd.DataFrame]:
    schedule, problem = programme.schedule, programme.schedule.problem
    airfield = construction.airfield
    projects = owning_assumptions(_projects(programme, risk, construction), problem.facilities)
    projects, stages = construction.staged(projects, problem.settings)
    groups = pd.DataFrame(
        [(u.name, problem.area_m2[u.members].sum(), u.members) for u in problem.units if u.whole],
        columns=["name", "area_m2", "members"],
    )
    return {
        "plan": airfield.with_shapes(
            with_stage(_plan(schedule, risk), stages, len(problem.area_m2))
        ),
        "projects": airfield.dissolved(with_year_span(projects)),
        "stages": airfield.dissolved(with_year_span(stages)),
        "unfunded": airfield.dissolved(_unfunded(schedule, unlimited)),
        "groups": airfield.dissolved(groups),
        "plan_years": _years(schedule, risk),
        "standards": _standards(schedule, risk),
    }


def budget_layers(schedule: Schedule) -> dict[str, pd.DataFrame]:
    """The little of a programme that a sweep keeps."""
    ids = schedule.problem.facilities["facility_id"].to_numpy()
    jobs = pd.DataFrame(map(_job, projects_of(schedule)), columns=_JOB)
    jobs["facilities"] = [", ".join(ids[members]) for members in jobs.pop("members")]
    return {
        "budget_years": _years(schedule, None).drop(columns="budget"),
        "budget_plans": _plan(schedule, None)[
            ["facility_id", "year", "action", "cost", "expected_pci"]
        ],
        "budget_projects": jobs,
    }


def _plan(schedule: Schedule, risk: Risk | None) -> pd.DataFrame:
    problem, share = schedule.problem, schedule.problem.pieces.share
    treatment = np.full((len(problem.area_m2), problem.years), NONE)
    np.maximum.at(treatment, problem.pieces.facility, schedule.treatment.T)
    names = np.array([*(each.name for each in problem.treatments), DO_NOTHING], dtype=object)
    kinds = np.array([*(each.kind for each in problem.treatments), "none"], dtype=object)
    pci = schedule.by_facility(schedule.pci[:-1] * share).round(1)
    columns = {
        "action": names[treatment.T],
        "kind": kinds[treatment.T],
        "share": schedule.by_facility((schedule.treatment != NONE) * share).round(6),
        "cost": schedule.by_facility(schedule.cost).round(2),
        "pci": pci,
        "expected_pci": pci,
        "major_chance": problem.of_treatments("major")[treatment.T] * 1.0,
    }
    if risk:
        columns["under_chance"] = schedule.by_facility(risk.under_chance[1:] * share).round(3)
    return by_facility_and_year(problem.facilities, problem.first_year, columns)


def _job(project: Project) -> dict[str, Any]:
    problem = project.problem
    return {
        "airport_id": problem.facilities["airport_id"].iloc[project.members[0]],
        "name": name_of(project),
        "year": problem.first_year + project.year,
        "action": project.treatment.name,
        "kind": project.treatment.kind,
        "area_m2": round(sum(project.areas_m2.values()), 1),
        "cost": round(project.cost, 2),
        "pci_before": round(project.pci_before, 1),
        "members": project.members,
    }


def _buildable(schedule: Schedule, construction: Construction) -> Iterator[Project]:
    """An airport's preventive work of a year is split where it could not all be closed at once."""
    for project in projects_of(schedule):
        if project.treatment.major:
            yield project
            continue
        facility = schedule.problem.pieces.facility[project.pieces]
        for part in construction.parts_of(project.members):
            yield Project(schedule, project.year, project.pieces[np.isin(facility, part)])


def _projects(programme: Programme, risk: Risk | None, construction: Construction) -> pd.DataFrame:
    rows = []
    for number, project in enumerate(_buildable(programme.schedule, construction), 1):
        row = _job(project) | {
            "project_id": f"P{number:03}",
            "chance": 1.0,
            "phase": 1,
            "phases": 1,
        }
        if project.treatment.major:
            row |= {"phase": project.phase, "phases": project.phases}
            if risk:
                row["chance_sooner"] = risk.under_chance[project.year, project.pieces].max()
        rows.append(row | {"reason": reason_for(project, programme.strategy)})
    return pd.DataFrame(rows, columns=_PROJECT)


def _unfunded(schedule: Schedule, unlimited: Schedule) -> pd.DataFrame:
    first_year = schedule.problem.first_year
    rows = [
        _job(job.needed)
        | {
            "finished": None if job.finished is None else first_year + job.finished,
            "years_under": job.years_under,
            "end_pci": round(job.end_pci, 1),
            "delay_cost": round(job.delay_cost, 2),
        }
        for job in unfunded(schedule, unlimited)
    ]
    table = pd.DataFrame(rows, columns=_UNFUNDED).astype({"finished": "Int64"})
    return table.sort_values(["year", "cost"], ascending=[True, False], ignore_index=True)


def _years(schedule: Schedule, risk: Risk | None) -> pd.DataFrame:
    problem = schedule.problem
    table = pd.DataFrame(
        {
            "year": problem.first_year + np.arange(problem.years),
            "budget": np.where(np.isfinite(problem.budget), problem.budget, np.nan),
            "expected_cost": schedule.spend,
            "upkeep": schedule.upkeep,
            "mean_pci": schedule.mean_pci[:-1],
            "end_pci": schedule.mean_pci[1:],
            "backlog": schedule.backlog[1:],
        }
    )
    if risk:
        table["cost_mean"] = risk.spend.mean(axis=1)
        for percentile in (10, 50, 90):
            table[f"cost_p{percentile}"] = np.percentile(risk.spend, percentile, axis=1)
    return table.round(2)


def _standards(schedule: Schedule, risk: Risk | None) -> pd.DataFrame:
    problem, area = schedule.problem, schedule.piece_area_m2
    table, of_facility = branches(problem.facilities)
    table["trigger_pci"] = pd.Series(problem.trigger_pci).groupby(of_facility).max()
    table["state"] = problem.curves.origins.states.of(table["trigger_pci"].to_numpy()) + 1
    under = schedule.area_under_m2
    year, branch = np.indices(under.shape).reshape(2, -1)
    points = schedule.by_branch(schedule.points_under[1:] * area) / under.clip(1e-9)
    return (
        table.iloc[branch]
        .reset_index(drop=True)
        .assign(
            year=problem.first_year + year + 1,
            cap=0.0,
            share_over=(under / schedule.by_branch(area[None])).ravel(),
            area_over_m2=under.ravel().round(1),
            points_under=points.ravel().round(2),
            breach_chance=risk.breached[1:].mean(axis=2).ravel() if risk else np.nan,
        )
    )
