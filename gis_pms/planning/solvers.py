"""The PuLP solver that the study names, for the reference models."""

import pulp

from gis_pms.errors import InputError, suggestion
from gis_pms.study.plan import PlanSettings


def pulp_solver(settings: PlanSettings) -> pulp.LpSolver:
    if settings.solver != "HiGHS" and settings.solver not in pulp.listSolvers(onlyAvailable=True):
        advice = suggestion(settings.solver, pulp.listSolvers(onlyAvailable=True))
        raise InputError(f"plan.solver: PuLP cannot find '{settings.solver}' here. {advice}")
    options = {"msg": False, "gapRel": settings.gap, "timeLimit": settings.time_limit_s}
    return pulp.getSolver(settings.solver, **options)
