"""A plan as the layers that hold it."""

import numpy as np
import pandas as pd

from gis_pms.airfield.construction import Construction, with_stage
from gis_pms.airfield.unrated import owning_assumptions
from gis_pms.airfield.yearly import by_facility_and_year, with_year_span
from gis_pms.planning.adaptive.outcomes import Run
from gis_pms.planning.adaptive.projects import projects_of
from gis_pms.planning.adaptive.strategies import PlanningInputs, PlanResult
from gis_pms.planning.branches import branches


def plan_layers(
    construction: Construction, case: PlanningInputs, planned: PlanResult
) -> dict[str, pd.DataFrame]:
    airfield = construction.airfield
    problem, first_year = case.problem, airfield.study.first_year
    outcomes = planned.outcomes
    first = Run(planned.decision.action[None], problem.start[None], case.start_pci[None])
    run = outcomes.typical if outcomes and case.settings.runs else first
    years = len(run.action)
    projects, costs = projects_of(case, run, first_year)
    projects = owning_assumptions(projects, airfield.rated())
    expected = run.pci
    if outcomes and case.no_work_pci is not None:
        expected = outcomes.expected_pci(case.no_work_pci)
    kinds = np.where(problem.chain.major, "rehabilitation", "preventive").astype(object)
    kinds[np.array(problem.chain.actions) == "slab_replacement"] = "reconstruction"
    kinds[0] = "none"
    projects["kind"] = projects["action"].map(dict(zip(problem.chain.actions, kinds, strict=True)))
    columns = {
        "action": np.array(problem.chain.actions, dtype=object)[run.action],
        "kind": kinds[run.action],
        "share": (run.action > 0) * 1.0,
        "cost": costs.round(2),
        "pci": run.pci[:years].round(1),
        "expected_pci": expected[:years].round(1),
        "major_chance": outcomes.major_chance[:years]
        if outcomes
        else problem.chain.major[run.action],
    }
    projects["chance"] = [
        np.average(columns["major_chance"][year - first_year, rows], weights=problem.area_m2[rows])
        for year, rows in zip(projects["year"], projects["members"], strict=True)
    ]
    projects.insert(0, "project_id", [f"P{number:03}" for number in range(1, len(projects) + 1)])
    projects, stages = construction.staged(projects, case.settings)
    whole = [(p.name, p.members) for p in problem.projects if p.whole]
    groups = pd.DataFrame(whole, columns=["name", "members"])
    groups["area_m2"] = [problem.area_m2[members].sum() for members in groups["members"]]
    plan = by_facility_and_year(case.facilities, first_year, columns)
    return {
        "plan": airfield.with_shapes(with_stage(plan, stages, len(case.facilities))),
        "projects": airfield.dissolved(with_year_span(projects)),
        "stages": airfield.dissolved(with_year_span(stages)),
        "groups": airfield.dissolved(groups),
        "plan_years": _years(case, planned, first_year),
        "standards": _standards(case, planned, first_year),
    }


def _years(case: PlanningInputs, planned: PlanResult, first_year: int) -> pd.DataFrame:
    problem, outcomes = case.problem, planned.outcomes
    table = pd.DataFrame(
        {
            "year": first_year + np.arange(problem.years),
            "budget": np.where(np.isfinite(problem.budget), problem.budget, np.nan),
            "expected_cost": planned.decision.spend,
        }
    )
    if outcomes:
        table["cost_mean"] = outcomes.spend.mean(axis=0)
        for percentile in (10, 50, 90):
            table[f"cost_p{percentile}"] = np.percentile(outcomes.spend, percentile, axis=0)
        table["mean_pci"] = outcomes.mean_pci.mean(axis=0)[:-1]
        table["end_pci"] = outcomes.mean_pci.mean(axis=0)[1:]
    return table.round(2)


def _standards(case: PlanningInputs, planned: PlanResult, first_year: int) -> pd.DataFrame:
    problem, outcomes = case.problem, planned.outcomes
    year, branch, state = np.nonzero(
        np.broadcast_to(problem.caps < 1, planned.decision.excess.shape)
    )
    table = branches(case.facilities)[0].iloc[branch].reset_index(drop=True)
    over = planned.decision.excess[year, branch, state]
    return table.assign(
        year=first_year + year + 1,
        state=state + 1,
        cap=problem.caps[branch, state],
        share_over=over,
        area_over_m2=(over * problem.branch_area_m2[branch]).round(1),
        breach_chance=outcomes.breach_chance[year, branch, state] if outcomes else np.nan,
    )
