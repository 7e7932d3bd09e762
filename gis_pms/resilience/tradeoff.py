"""Plans that put a price on lost operations, and the rules that they are compared with."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.planning.adaptive.outcomes import Outcomes
from gis_pms.planning.adaptive.setup import renewal_costs
from gis_pms.planning.adaptive.strategies import PlanningInputs, PlanResult
from gis_pms.planning.measures import standard_error
from gis_pms.study.resilience import ThresholdPlan

_WEAR_SPARED = 2.0
"""About what a renewal spares, in years at PCI 0. It only centres the values that are tried."""
_LADDER = (2, 8, 32)
_REFINEMENTS = 4
_BOOST = 3.0


@dataclass(frozen=True)
class Candidate:
    name: str
    values: Floats | None
    """By year: the value of one lost operation. None for a rule."""
    case: PlanningInputs
    planned: PlanResult
    served: Floats
    """Year by scenario, from the second year: the share of demand. Scenario s meets future
    `s % runs`."""

    @property
    def outcomes(self) -> Outcomes:
        assert self.planned.outcomes
        return self.planned.outcomes

    @property
    def costs(self) -> Floats:
        return self.outcomes.cost

    @property
    def worst_year(self) -> int:
        return int(self.served.mean(axis=1).argmin())

    @property
    def worst(self) -> float:
        return float(self.served[self.worst_year].mean())

    def gain_error(self, other: "Candidate") -> float:
        """The standard error of the difference in `worst`. Scenarios of one future are not
        independent, so each future counts once."""
        gains = self.served[self.worst_year] - other.served[other.worst_year]
        futures = np.arange(len(gains)) % len(self.costs)
        return standard_error(pd.Series(gains).groupby(futures).mean().to_numpy())


def valuing(case: PlanningInputs, operations_lost: Floats, values: Floats) -> PlanningInputs:
    """`operations_lost` is by facility: what a year at PCI 0 costs in operations."""
    wear_cost = case.problem.wear_cost + np.outer(values, operations_lost)
    return replace(case, problem=replace(case.problem, wear_cost=wear_cost))


def under_thresholds(case: PlanningInputs, plan: ThresholdPlan) -> PlanningInputs:
    """The case in which worst-first is that plan: PCI / 100 stands in for serviceability, all that
    is due is renewed whatever the budget, and nothing else is done."""
    chain, triggers = case.problem.chain, {"runway": 100 * plan.runway, "other": 100 * plan.taxiway}
    minor = ~chain.major & (np.arange(len(chain.actions)) > 0)
    chain = replace(chain, unit_cost=np.where(minor, np.inf, chain.unit_cost))
    case = replace(case, problem=replace(case.problem, chain=chain)).with_budget(np.inf)
    return replace(case, settings=case.settings.model_copy(update={"trigger_pci": triggers}))


def ladder(case: PlanningInputs, operations_lost: Floats) -> list[float]:
    """Values around the one at which renewing the pavement with half of all the worth pays."""
    problem, matters = case.problem, operations_lost > 0
    if not matters.any():
        return []
    cost = (renewal_costs(problem.chain)[problem.start] * problem.area_m2)[matters]
    pays = cost / operations_lost[matters] / _WEAR_SPARED
    middle = np.quantile(pays, 0.5, weights=operations_lost[matters], method="inverted_cdf")
    return [_rounded(middle * factor) for factor in _LADDER if middle > 0]


def refine(
    found: list[Candidate],
    attempt: Callable[[Floats], Candidate],
    enough: Callable[[Candidate], bool],
) -> None:
    """Add plans that improve on the most resilient one that is not yet `enough`.

    A floor in every year has a price for each year, and the years that fall short need a higher
    one. So the steps take turns: one raises the plan's worst years against the others, and the next
    raises all years halfway to the next dearer plan.
    """
    for step in range(_REFINEMENTS):
        priced = [(one, one.values) for one in found if one.values is not None and one.values.any()]
        if not priced:
            return
        short = [pair for pair in priced if not enough(pair[0])]
        if short:
            base, values = max(short, key=lambda pair: (round(pair[0].worst, 3), pair[1].mean()))
            above = [v.mean() / values.mean() for _, v in priced if v.mean() > 1.2 * values.mean()]
            yearly = base.served.mean(axis=1)
            weakness = ((yearly.max() - yearly) / (np.ptp(yearly) + 1e-9)) ** 3
            moves = [_BOOST ** (weakness - weakness.mean()), np.sqrt(min(above, default=4))]
            moves = moves[::-1] if step % 2 else moves
        else:
            values, moves = min((v for _, v in priced), key=np.mean), [1 / 4]
        trials = (np.array([_rounded(value) for value in values * move]) for move in moves)
        fresh = [trial for trial in trials if not any((trial == v).all() for _, v in priced)]
        if not fresh:
            return
        found.append(attempt(fresh[0]))


def choose(found: list[Candidate], floor: float | None, most_cost: float) -> Candidate:
    """The cheapest of our plans that keeps the floor, or else the most resilient. With no floor,
    the most resilient within the cost."""
    ours = sorted(
        (one for one in found if one.values is not None), key=lambda one: one.costs.mean()
    )
    if floor is None:
        ours = [one for one in ours if one.costs.mean() <= most_cost] or ours[:1]
    kept = [one for one in ours if floor is not None and one.worst >= floor]
    return kept[0] if kept else max(ours, key=lambda one: one.worst)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
