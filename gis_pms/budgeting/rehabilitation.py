"""From a study and its pavement to a rehabilitation schedule within the budget."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.budgeting import drops, schedule
from gis_pms.budgeting.families import PavementFamilies
from gis_pms.budgeting.schedule import PavementNetwork, Schedule
from gis_pms.budgeting.selection import select
from gis_pms.budgeting.transitions import TransitionMatrices, given_matrices
from gis_pms.errors import InputError, some
from gis_pms.study import Study
from gis_pms.study.base import spread

TREATED_PCI = 60
"""With no unit costs in the study, the states at or below this are treated."""
_RULES = {"in-order": schedule.in_order, "best": schedule.best}


@dataclass(frozen=True)
class RehabilitationProgramme:
    families: PavementFamilies
    matrices: TransitionMatrices
    network: PavementNetwork
    schedule: Schedule
    clearing_budget: float | None
    rating_limits: tuple[Floats, Floats] | None
    """By year, under the slowest matrices and the fastest, where those differ."""

    def jobs(self, facilities: pd.DataFrame, first_year: int) -> pd.DataFrame:
        """The whole facilities that come nearest to the schedule's shares."""
        pci, area = facilities["pci"].to_numpy(dtype=float), facilities["area_m2"].to_numpy()
        jobs = select(self.network, self.schedule, pci, area, self.families.of_facility)
        place = jobs.pop("facility")
        jobs.insert(0, "facility_id", facilities["facility_id"].to_numpy()[place])
        return jobs.assign(
            area_m2=area[place], plan_year=jobs["year"] + 1, year=jobs["year"] + first_year
        )


def from_study(study: Study) -> RehabilitationProgramme:
    """With no facilities, so that the study must describe the whole network."""
    settings, matrices = study.budget, given_matrices(study.budget, 1)
    missing = [key for key in ("area_m2", "initial_shares") if getattr(settings, key) is None]
    missing += ["first_drop", "last_drop"] * (matrices is None)
    if missing or matrices is None:
        raise InputError(f"Give a store, or a study whose [budget] has {some(missing)}.")
    return _scheduled(np.ones((1, settings.count)), PavementFamilies.single(), matrices, study)


def from_facilities(
    facilities: pd.DataFrame, families: PavementFamilies, matrices: TransitionMatrices, study: Study
) -> RehabilitationProgramme:
    states = drops.equal_bands(study.budget.count)
    area_m2 = np.zeros((len(families.names), states.count))
    place = families.of_facility, states.of(facilities["pci"])
    np.add.at(area_m2, place, facilities["area_m2"].to_numpy())
    return _scheduled(area_m2, families, matrices, study)


def assumed_unit_cost(study: Study) -> float:
    """Of the cheapest major action."""
    majors = [action for action in study.plan.catalogue.values() if action.major]
    return min((min(action.unit_cost) * action.per_m2 for action in majors), default=0)


def given_budget(study: Study) -> list[float] | None:
    return study.budget.annual_budget or study.plan.annual_budget


def _scheduled(
    area_m2: Floats, families: PavementFamilies, matrices: TransitionMatrices, study: Study
) -> RehabilitationProgramme:
    """`area_m2` is family by state."""
    network, solve = _unlimited(area_m2, matrices.mean, study), _RULES[study.budget.rule]
    clearing = schedule.clearing_budget(network)
    if given := given_budget(study):
        by_year = spread(given, len(network.budget), "annual_budget", "year")
        network = replace(network, budget=np.array(by_year))
    elif clearing:
        network = network.with_budget(clearing)
    limits = None
    if not np.array_equal(matrices.slowest, matrices.fastest):
        sides = matrices.slowest, matrices.fastest
        high, low = (solve(replace(network, original=side)).rating for side in sides)
        limits = high, low
    return RehabilitationProgramme(families, matrices, network, solve(network), clearing, limits)


def _unlimited(area_m2: Floats, original: Floats, study: Study) -> PavementNetwork:
    settings, states = study.budget, drops.equal_bands(study.budget.count)
    shares = area_m2
    if settings.initial_shares:
        shares = np.outer(area_m2.sum(axis=1), settings.initial_shares)
    if settings.unit_costs:
        unit_cost = np.array([settings.unit_costs.get(n + 1, 0.0) for n in range(states.count)])
    else:
        unit_cost = assumed_unit_cost(study) * (states.upper <= TREATED_PCI + 1e-9)
    return PavementNetwork(
        area_m2=settings.area_m2 or area_m2.sum(),
        shares=shares / shares.sum(),
        original=original,
        factor=settings.rehabilitated_factor,
        unit_cost=unit_cost,
        budget=np.full(settings.years or study.horizon_years, np.inf),
    )
