"""The planner on a store, without the layers and words that a command adds."""

import numpy as np

from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.parallel import Executor
from gis_pms.planning.programme.projects import projects_of
from gis_pms.workflow.planners.programme_planner import ProgrammePlanner

RUNWAY = {f"RWY 09/27 {n + 1}": (400 * n, -22.5, 400 * n + 400, 22.5) for n in range(6)}
RUNWAY_PCI = [50, 60, 70, 75, 80, 66]


def planner_for(store, years=4, **plan):
    plan = {"method": "programme", "runs": 0} | plan
    keys = {"start_year": 2026, "horizon_years": years, "plan": plan}
    return planner_of(Airfield.open(store, keys))


def planner_of(airfield):
    return ProgrammePlanner(airfield, airfield.study, choose_model(airfield), Executor(1))


def best(planner, budget=None):
    return planner.under(None if budget is None else [budget]).follow("optimal")


def minimised(programme):
    """Life-cycle cost plus the price of condition."""
    penalty = programme.limits.schedules.penalty[programme.found.choice]
    return programme.life_cycle_cost + penalty.sum()


def major_projects(programme):
    return [project for project in projects_of(programme) if project.treatment.major]


def shares_in(project):
    """Of each of its facilities, by id."""
    ids = np.asarray(project.problem.facilities["facility_id"])[project.members]
    return dict(zip(ids, project.shares.tolist(), strict=True))
