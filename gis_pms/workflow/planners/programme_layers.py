"""A capital programme as the layers that hold it."""

from typing import Any

import numpy as np
import pandas as pd

from gis_pms.airfield.saving import by_facility_and_year, with_year_span
from gis_pms.airfield.unrated import owning_assumptions
from gis_pms.planning.programme.listed import NONE
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.projects import Project, Work, projects_of
from gis_pms.planning.programme.risk import Risk
from gis_pms.planning.programme.unfunded import AtOnce, Unfunded, runways_at_once, unfunded
from gis_pms.planning.rules import branches
from gis_pms.results.project_reasons import name_of, name_of_waiting, reason_for
from gis_pms.study.actions import DO_NOTHING
from gis_pms.workflow.planners.change_layers import planned_work
from gis_pms.workflow.planners.construction import Construction, with_stage
from gis_pms.workflow.planners.cost_layers import estimates, funding_layers

_WORK = ["airport_id", "name", "year", "action", "kind", "area_m2", "cost", "pci_before", "members"]
_JOB = ["project_id", "job_id", "phase", "phases"]
_PROJECT = [*_WORK, *_JOB, "shares", "outline", "chance", "chance_sooner", "reason"]
_UNFUNDED = [*_WORK, "outline", "finished", "years_under", "end_pci", "delay_cost"]


def programme_layers(
    construction: Construction, programme: Programme, risk: Risk | None
) -> tuple[dict[str, pd.DataFrame], list[AtOnce]]:
    """And what it would take to build at once each runway that is short of money."""
    problem, airfield, late = programme.problem, construction.airfield, list(unfunded(programme))
    found = projects_of(programme)
    projects = owning_assumptions(_projects(programme, found, risk), problem.facilities)
    projects, stages = construction.staged(projects, problem.settings)
    groups = pd.DataFrame(
        [
            (z.name, problem.area_m2[z.members].sum(), z.members)
            for z in problem.zones
            if z.is_group
        ],
        columns=["name", "area_m2", "members"],
    )
    layers = {
        "plan": airfield.with_shapes(
            with_stage(_plan(programme, risk), stages, len(problem.area_m2))
        ),
        "projects": airfield.dissolved(
            with_year_span(projects.drop(columns="shares"), problem.calendar)
        ),
        "project_members": _members(projects, problem.facilities),
        "planned_work": planned_work(programme, found, projects),
        "estimates": estimates(found, projects["project_id"], airfield.study),
        **funding_layers(programme, found, projects["project_id"]),
        "stages": airfield.dissolved(with_year_span(stages, problem.calendar)),
        "unfunded": airfield.dissolved(_unfunded(late)),
        "groups": airfield.dissolved(groups),
        "plan_years": _years(programme, risk),
        "standards": _standards(programme, risk),
    }
    return layers, list(runways_at_once(programme, late))


def budget_layers(programme: Programme) -> dict[str, pd.DataFrame]:
    """The little of a programme that a sweep keeps."""
    ids, projects = programme.problem.facilities["facility_id"].to_numpy(), projects_of(programme)
    rows = [_work(project) | job for project, job in zip(projects, _jobs(projects), strict=True)]
    table = pd.DataFrame(rows, columns=[*_WORK, *_JOB[1:]])
    table["facilities"] = [", ".join(ids[members]) for members in table.pop("members")]
    table["outline"] = [
        programme.problem.outline(each.pieces).wkt if each.shares.min() < 1 else None
        for each in projects
    ]
    return {
        "budget_years": _years(programme, None).drop(columns="budget"),
        "budget_plans": _plan(programme, None)[
            ["facility_id", "year", "action", "cost", "expected_pci"]
        ],
        "budget_projects": table,
    }


def _plan(programme: Programme, risk: Risk | None) -> pd.DataFrame:
    problem, share = programme.problem, programme.problem.pieces.share
    treatment = np.full((len(problem.area_m2), problem.years), NONE)
    np.maximum.at(treatment, problem.pieces.facility, programme.treatment.T)
    names = np.array([*(each.name for each in problem.treatments), DO_NOTHING], dtype=object)
    kinds = np.array([*(each.kind for each in problem.treatments), "none"], dtype=object)
    pci = programme.by_facility(programme.pci[:-1] * share).round(1)
    columns = {
        "action": names[treatment.T],
        "kind": kinds[treatment.T],
        "share": programme.by_facility((programme.treatment != NONE) * share).round(6),
        "cost": programme.by_facility(programme.cost).round(2),
        "pci": pci,
        "expected_pci": pci,
        "major_chance": problem.of_treatments("major")[treatment.T] * 1.0,
    }
    if risk:
        columns["under_chance"] = programme.by_facility(risk.under_chance[1:] * share).round(3)
    return by_facility_and_year(problem.facilities, problem.first_year, problem.calendar, columns)


def _work(work: Work) -> dict[str, Any]:
    problem = work.problem
    return {
        "airport_id": problem.facilities["airport_id"].iloc[work.members[0]],
        "name": name_of(work),
        "year": problem.first_year + work.year,
        "action": work.treatment.name,
        "kind": work.treatment.kind,
        "area_m2": round(sum(work.areas_m2.values()), 1),
        "cost": round(work.cost, 2),
        "pci_before": round(work.pci_before, 1),
        "members": work.members,
    }


def _jobs(projects: list[Project]) -> list[dict[str, Any]]:
    """Each project's id, its job's, and its place in that job."""
    jobs = {job: number for number, job in enumerate(dict.fromkeys(p.job for p in projects), 1)}
    return [
        dict(zip(_JOB, (f"P{n:03}", f"J{jobs[p.job]:03}", p.phase, p.phases), strict=True))
        for n, p in enumerate(projects, 1)
    ]


def _projects(programme: Programme, projects: list[Project], risk: Risk | None) -> pd.DataFrame:
    rows = []
    for project, job in zip(projects, _jobs(projects), strict=True):
        row = _work(project) | job | {"chance": 1.0, "reason": reason_for(project)}
        row |= {"shares": project.shares, "outline": programme.problem.outline(project.pieces)}
        if risk and project.treatment.major:
            row["chance_sooner"] = risk.chance_sooner(project.year, project.pieces)
        rows.append(row)
    return pd.DataFrame(rows, columns=_PROJECT)


def _members(projects: pd.DataFrame, facilities: pd.DataFrame) -> pd.DataFrame:
    rows = projects[["project_id", "members", "shares"]].explode(["members", "shares"])
    ids = facilities["facility_id"].to_numpy()[rows["members"].to_numpy(dtype=int)]
    shares = rows["shares"].to_numpy(dtype=float)
    return pd.DataFrame(
        {"project_id": rows["project_id"].to_numpy(), "facility_id": ids, "share": shares}
    )


def _unfunded(late: list[Unfunded]) -> pd.DataFrame:
    rows = [
        _work(job.needed)
        | {
            "name": name_of_waiting(job.needed),
            "outline": job.needed.problem.outline(job.needed.pieces),
            "finished": job.finished and job.needed.problem.first_year + job.finished,
            "years_under": job.years_under,
            "end_pci": round(job.end_pci, 1),
            "delay_cost": round(job.delay_cost, 2),
        }
        for job in late
    ]
    table = pd.DataFrame(rows, columns=_UNFUNDED).astype({"finished": "Int64"})
    return table.sort_values(["year", "cost"], ascending=[True, False], ignore_index=True)


def _years(programme: Programme, risk: Risk | None) -> pd.DataFrame:
    problem, budget = programme.problem, programme.limits.granted
    table = pd.DataFrame(
        {
            "year": problem.first_year + np.arange(problem.years),
            "budget": np.where(np.isfinite(budget), budget, np.nan),
            "expected_cost": programme.spend,
            "upkeep": programme.upkeep,
            "mean_pci": programme.mean_pci[:-1],
            "end_pci": programme.mean_pci[1:],
            "backlog": programme.backlog[1:],
        }
    )
    if risk:
        table["cost_mean"] = risk.spend.mean(axis=1)
        for percentile in (10, 50, 90):
            table[f"cost_p{percentile}"] = np.percentile(risk.spend, percentile, axis=1)
    return table.round(2)


def _standards(programme: Programme, risk: Risk | None) -> pd.DataFrame:
    problem, area = programme.problem, programme.problem.piece_area_m2
    table, of_facility = branches(problem.facilities)
    table["trigger_pci"] = pd.Series(problem.trigger_pci).groupby(of_facility).max()
    table["state"] = problem.curves.origins.states.of(table["trigger_pci"].to_numpy()) + 1
    under = programme.area_under_m2
    year, branch = np.indices(under.shape).reshape(2, -1)
    points = programme.by_branch(programme.points_under[1:] * area) / under.clip(1e-9)
    return (
        table.iloc[branch]
        .reset_index(drop=True)
        .assign(
            year=problem.first_year + year + 1,
            cap=0.0,
            share_over=(under / programme.by_branch(area[None])).ravel(),
            area_over_m2=under.ravel().round(1),
            points_under=points.ravel().round(2),
            breach_chance=risk.breached[1:].mean(axis=2).ravel() if risk else np.nan,
        )
    )
