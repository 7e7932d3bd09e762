"""From a study and its pavement to a rehabilitation schedule within the budget.

Turning a schedule's shares into real facilities.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.budgeting import schedule, transitions
from gis_pms.budgeting.schedule import PavementNetwork, RehabilitationSchedule
from gis_pms.budgeting.transitions import PavementFamilies, TransitionMatrices, given_matrices
from gis_pms.errors import InputError, some
from gis_pms.study import Study
from gis_pms.study.base import spread


def select(
    network: PavementNetwork,
    schedule: RehabilitationSchedule,
    pci: Floats,
    area_m2: Floats,
    family: Ints,
) -> pd.DataFrame:
    """A row for each job, with the facility's position and the year from 0.

    Each state of each family has the money that the schedule gives it, and spends it worst first
    on what fits. What is left over is then offered to all the treated states in turn. Between
    years, PCI falls at each state's mean pace.
    """
    states, pci, jobs = network.states, pci.copy(), []
    for year, spent in enumerate(schedule.renewed):
        drops = 1 - np.diagonal(network.untreated(year), axis1=1, axis2=2)
        pace = states.width * np.column_stack([drops[:, :-1], drops[:, -2]])
        state = states.of(pci)
        cost, money = (
            area_m2 * network.unit_cost[state],
            spent * network.unit_cost * network.area_m2,
        )
        due = [f for f in np.lexsort((pci, state)) if cost[f] > 0]
        taken = set()
        for facility in due:
            if cost[facility] <= money[family[facility], state[facility]]:
                money[family[facility], state[facility]] -= cost[facility]
                taken.add(facility)
        left = min(network.budget[year], cost.sum()) - cost[list(taken)].sum()
        for facility in due:
            if facility not in taken and cost[facility] <= left + 1e-6:
                left -= cost[facility]
                taken.add(facility)
        jobs += [(f, year, state[f] + 1, round(pci[f], 1), cost[f]) for f in due if f in taken]
        pci = (pci - pace[family, state]).clip(0)
        pci[list(taken)] = 100
    table = pd.DataFrame(jobs, columns=["facility", "year", "state", "pci_before", "cost"])
    return table.astype({"facility": int, "year": int, "cost": float})


TREATED_PCI = 60
"""With no unit costs in the study, the states at or below this are treated."""
_RULES = {"in-order": schedule.in_order, "best": schedule.best}


@dataclass(frozen=True)
class RehabilitationProgramme:
    families: PavementFamilies
    matrices: TransitionMatrices
    network: PavementNetwork
    schedule: RehabilitationSchedule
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
    states = transitions.equal_bands(study.budget.count)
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
    settings, states = study.budget, transitions.equal_bands(study.budget.count)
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
