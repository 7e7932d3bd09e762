"""The search for plans along the curve of cost against resilience, and the choice among them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.execution import Executor
from gis_pms.planning.adaptive.strategies import PlanningInputs, follow
from gis_pms.resilience import tradeoff as plans
from gis_pms.resilience.evaluation import Hazard, Trial, evaluate_all
from gis_pms.resilience.sites import Site, from_pci, hazard_of
from gis_pms.resilience.tradeoff import Candidate
from gis_pms.resilience.worth import facility_worth
from gis_pms.study import Study

YARDSTICK = "MP1"
"""The threshold plan that the others are measured against."""


@dataclass(frozen=True)
class Frontier:
    candidates: list[Candidate]
    cost_only: Candidate
    yardstick: Candidate
    chosen: Candidate
    operations_lost: Floats
    """By facility: what a year at PCI 0 costs in operations."""


@dataclass(frozen=True)
class _Judge:
    """Follows a plan through its futures, and meets each year of them with fresh scenarios."""

    sites: list[Site]
    hazards: list[Hazard]
    study: Study
    executor: Executor

    def __call__(self, name: str, values: Floats | None, case: PlanningInputs) -> Candidate:
        planned = follow(case, "worst-first" if values is None else "optimal", self.executor, name)
        assert planned.outcomes
        pci = planned.outcomes.pci_by_run().transpose(1, 0, 2)[1:]
        trials = [
            [Trial(futures, self.study.resilience) for futures in from_pci(site, pci)]
            for site in self.sites
        ]
        found = evaluate_all(self.hazards, trials, self.executor, f"Disrupting ({name})")
        served = [[evaluation.restored for evaluation in own] for own in found]
        demand = [site.demand for site in self.sites]
        return Candidate(name, values, case, planned, np.average(served, axis=0, weights=demand))


def trace_frontier(
    case: PlanningInputs,
    sites: list[Site],
    exposure: pd.DataFrame | None,
    study: Study,
    executor: Executor,
    name_for: Callable[[Floats], str],
) -> Frontier:
    """`name_for` names a plan from its yearly values of an operation."""
    fresh = [hazard_of(site, exposure, study, batch=1) for site in sites]
    judge, settings = _Judge(sites, fresh, study, executor), study.tradeoff
    cost_only = judge("cost-only", np.zeros(case.problem.years), case)
    lost = _operations_lost(cost_only, exposure, judge)

    def attempt(values: Floats) -> Candidate:
        priced = replace(plans.valuing(case, lost, values), reason="It pays in operations kept.")
        return judge(name_for(values), values, priced)

    found = [cost_only, judge("worst-first", None, case)]
    for name, rule in study.resilience.plans.items():
        found.append(judge(name, None, plans.under_thresholds(case, rule)))
    for value in sorted(set(settings.operation_values or plans.ladder(case, lost))):
        found.append(attempt(np.full(case.problem.years, value)))
    yardstick = next(one for one in found if one.name == YARDSTICK)
    floor, most = settings.floor, yardstick.costs.mean()
    if floor is not None:
        plans.refine(found, attempt, lambda one: one.worst >= floor)
    elif not settings.operation_values:
        plans.refine(found, attempt, lambda one: one.costs.mean() > most)
    one_value = floor is None and len(settings.operation_values) == 1
    chosen = found[-1] if one_value else plans.choose(found, floor, most)
    return Frontier(found, cost_only, yardstick, chosen, lost)


def _operations_lost(base: Candidate, exposure: pd.DataFrame | None, judge: _Judge) -> Floats:
    """By facility: what a year at PCI 0 costs in operations, with the rest as `base` keeps it."""
    pci, study = base.outcomes.facility_pci.mean(axis=0), judge.study
    lost = np.zeros(len(pci))
    for site in judge.sites:
        trial = Trial(from_pci(site, pci), study.resilience)
        hazard = hazard_of(site, exposure, study)
        lost[site.facilities.index] = facility_worth(hazard, trial, judge.executor)
    return lost.clip(0) * study.tradeoff.disrupted_hours
