"""What a change to the adopted programme counts as, so that none is made without a reason.

Moving a project upsets a design, a grant and a closure. So a schedule is charged for the proposed
work that it does not keep: a little if the change pays for itself, and much if it does not, since
it then only trades one pavement's shortfall for another's. Work that it adds within the adopted
years is charged as a change that pays.
"""

import numpy as np

from gis_pms.arrays import Floats, Mask, least_by
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.schedules import Choice, Schedules
from gis_pms.planning.programme.zones import NO_HOST, RIDER_M2

_OF_A_FIXED_COST = 0.8
"""Moving a small rider counts as less than the fixed cost that it saves by following its host."""
_POINTS_IN_ALL = 6
"""Where much shortfall is left, a small part of it outweighs any project's cost. So a point counts
for at least this part of all that is left, in proportion to the money that is moved."""
_HALF_BUILT = 10
"""The factor on the charge for the rest of a job that is begun."""
_SAME_SHORTFALL = 1e-9


def objective_from_adopted(schedules: Schedules, fresh: Choice) -> Floats:
    """By schedule: its life-cycle cost, the price of its condition, and that of its changes.
    `fresh` is the plan made afresh."""
    problem, settings = schedules.problem, schedules.problem.settings
    added = (schedules.added - schedules.moved).clip(0)
    cost = schedules.cost + settings.change_saving * added
    objective = cost + schedules.penalty_beside(cost)
    in_proportion = schedules.penalty[fresh].sum() / max(problem.listed.adopted["worth"].sum(), 1)
    point = max(problem.shortfall_price / problem.renewal_price, in_proportion / _POINTS_IN_ALL)
    half_built = _half_built(problem)[schedules.zone]
    factor = np.where(half_built, _HALF_BUILT, ~_pays_for_itself(schedules, objective))
    upset = settings.change_points * point * schedules.moved * factor
    small_rider = (problem.host != NO_HOST) & (problem.by_zone(problem.area_m2) <= RIDER_M2)
    follows = small_rider[schedules.zone] & schedules.rescheduled
    upset[follows] = upset[follows].clip(max=_OF_A_FIXED_COST * problem.shared_worth.min())
    return objective + _least_saving(schedules) + upset


def _least_saving(schedules: Schedules) -> Floats:
    """By schedule. Any change is an upset, so a small one is judged with a fixed cost in it."""
    settings, moved = schedules.problem.settings, schedules.moved
    return settings.change_saving * np.maximum(moved, settings.project_cost * (moved > 0))


def _pays_for_itself(schedules: Schedules, objective: Floats) -> Mask:
    """By schedule, beside its zone's best one that keeps all. So does any change to work that can
    no longer be done."""
    zone, count = schedules.zone, len(schedules.problem.zones)
    value = np.where((schedules.moved == 0) & ~schedules.unfit, objective, np.inf)
    best = np.isfinite(value) & (value == least_by(zone, value, count)[zone])
    cost, shortfall = (
        least_by(zone[best], each[best], count)[zone]
        for each in (schedules.cost, schedules.shortfall)
    )
    pays = schedules.cost + _least_saving(schedules) <= cost
    pays &= schedules.shortfall <= shortfall + _SAME_SHORTFALL
    return pays


def _half_built(problem: Problem) -> Mask:
    """By zone: whether a job on it goes on from last year."""
    proposals = problem.listed.proposals
    begun = proposals[proposals["renews"] & (proposals["year"] == 0)]
    begun = begun[begun["project"].map(problem.listed.phases_built).gt(0)]
    return np.isin(np.arange(len(problem.zones)), problem.zone_of_facility[begun["facility"]])
