"""Turning the facilities and the study into a programme's problem."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.models.model import Model
from gis_pms.planning.programme import phasing, units
from gis_pms.planning.programme.commitments import check_commitments, commitments_of
from gis_pms.planning.programme.curves import load_damaged, origins_of, tabulate
from gis_pms.planning.programme.problem import NONE, Commitments, Problem, Unit
from gis_pms.planning.programme.valuation import value
from gis_pms.planning.rules import Runways, by_use, trigger_pci
from gis_pms.study import Study
from gis_pms.study.base import spread
from gis_pms.study.treatments import Treatment

YEARS_BEYOND = 12
"""The curves run on past the plan, to say what waiting would cost."""
IMPORTANCE = "__importance"
"""The column of facilities that holds any further factor on their shortfall."""
_SEALS = "seal|slurry|rejuv|joint"


def build_problem(
    facilities: gpd.GeoDataFrame, lag: Ints, work: pd.DataFrame, model: Model, study: Study
) -> Problem:
    """With no budget yet: see `with_budget`."""
    settings, years = study.plan.for_programme(), study.horizon_years
    facilities, committed_to = (
        facilities.reset_index(drop=True),
        [c.action for c in settings.committed],
    )
    treatments = [
        each
        for each in settings.treatments
        if each.load_damage != "only" or load_damaged(facilities).any() or each.name in committed_to
    ]
    group, trigger = units.group_names(facilities, settings), trigger_pci(facilities, settings)
    outband = (facilities["lateral"].eq("outband") & group.notna()).to_numpy(dtype=bool)
    floor = np.where(group.notna(), min(settings.trigger_pci.values()), trigger)
    held_to = np.where(outband, floor, trigger)
    origins = origins_of(model, facilities, lag, treatments, held_to)
    curves = tabulate(origins, treatments, settings.upkeep_by_pci, years + YEARS_BEYOND)
    real_rate = (1 + settings.discount_rate) / (1 + settings.inflation_rate) - 1
    valuation = value(curves, treatments, held_to, real_rate)
    committed = commitments_of(facilities, study, treatments, curves)
    project, bundles = _first_projects(committed, treatments), []
    if settings.project_cost and settings.grouping != "none":
        free = group.isna().to_numpy() & (committed.treatment == NONE).all(axis=0)
        bundles = units.neighbours_due_together(
            facilities, free, curves, valuation, trigger, committed.no_major, settings.project_cost
        )
    found, area = (
        units.units_of(facilities, group, project, bundles),
        facilities["area_m2"].to_numpy(dtype=float),
    )
    weight = area * [by_use(settings.use_weights, use) for use in facilities["use"]]
    weight *= np.asarray(facilities.get(IMPORTANCE, 1.0))
    return Problem(
        settings=settings,
        first_year=study.first_year,
        facilities=facilities,
        treatments=treatments,
        curves=curves,
        valuation=valuation,
        units=found,
        pieces=phasing.cut(
            found,
            area,
            np.zeros(len(found), dtype=bool),
            partial(units.order_of_building, facilities),
        ),
        committed=committed,
        area_m2=area,
        weight=weight / weight.sum(),
        trigger_pci=trigger,
        floor_pci=floor,
        outband=outband,
        sealed_for=_sealed_for(facilities, found, work, treatments, study.first_year),
        runway_airport=Runways.of(facilities).airport,
        prices=(1 + settings.inflation_rate) ** np.arange(years, dtype=float),
        discount=(1 + settings.discount_rate) ** -np.arange(years + 1, dtype=float),
        budget=np.full(years, np.inf),
    )


def with_budget(problem: Problem, budget: list[float] | None, study: Study) -> Problem:
    """Units that may come to cost more than a year's budget are cut into lots."""
    amounts = spread(budget or [np.inf], problem.years, "annual_budget", "year")
    problem = replace(problem, budget=np.array(amounts, dtype=float))
    check_commitments(problem, study)
    first, count = problem.curves.first_age, len(problem.area_m2)
    costs = problem.valuation.renewal[:count, first : first + problem.years].T * problem.area_m2
    by_unit = np.array([np.bincount(problem.unit_of_facility, year) for year in costs])
    by_unit = (by_unit + problem.settings.project_cost) * problem.prices[:, None]
    too_dear = (by_unit > problem.uncommitted[:, None])[problem.uncommitted > 0]
    oversize = too_dear.sum(axis=0) > 0
    extents = partial(units.order_of_building, problem.facilities)
    weight = np.where(costs.all(axis=0), costs.mean(axis=0), costs.max(axis=0))
    return replace(problem, pieces=phasing.cut(problem.units, weight, oversize, extents))


def _first_projects(committed: Commitments, treatments: Sequence[Treatment]) -> Ints:
    """By facility: a number shared by those whose first committed major work is in one year."""
    major = np.array([*(each.major for each in treatments), False])[committed.treatment]
    return np.where(major.any(axis=0), major.argmax(axis=0), -1)


def _sealed_for(
    facilities: pd.DataFrame,
    found: list[Unit],
    work: pd.DataFrame,
    treatments: Sequence[Treatment],
    first_year: int,
) -> Ints:
    """By unit: the wait that the preventive work on record imposes on most of its area."""
    preventive = {each.name: each.interval_years for each in treatments if not each.major}
    action = work["action"].fillna("").astype(str)
    usual = min(preventive.values(), default=0) * action.str.contains(_SEALS, case=False)
    until = work["date"].dt.year + action.map(preventive).astype(float).fillna(usual)
    until = until[work["date"].dt.year < first_year].groupby(work["facility_id"]).max()
    wait: Floats = (facilities["facility_id"].map(until) - first_year).fillna(0).clip(0).to_numpy()
    area = facilities["area_m2"].to_numpy()
    means = [np.average(wait[unit.members], weights=area[unit.members]) for unit in found]
    return np.round(means).astype(int)
