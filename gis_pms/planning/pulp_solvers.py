"""The PuLP solver that the study names, for the reference models."""

import time

import pulp

from gis_pms.errors import InputError, suggestion
from gis_pms.study.plan import PlanSettings


def pulp_solver(settings: PlanSettings, deadline: float) -> pulp.LpSolver:
    """It stops at the deadline, by `time.monotonic`, or after a second if that is later."""
    if settings.solver != "HiGHS" and settings.solver not in pulp.listSolvers(onlyAvailable=True):
        advice = suggestion(settings.solver, pulp.listSolvers(onlyAvailable=True))
        raise InputError(f"plan.solver: PuLP cannot find '{settings.solver}' here. {advice}")
    seconds = max(deadline - time.monotonic(), min(settings.time_limit_s, 1.0))
    options = {"msg": False, "gapRel": settings.gap, "timeLimit": seconds}
    return pulp.getSolver(settings.solver, **options)
