"""Plans that put a price on lost operations, and the rules that they are compared with.

`Plans` is what the search asks of a planner. `ladder`, `climb` and `refine` pick the prices to try,
and `choose` picks among the plans that they gave.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Mask
from gis_pms.planning.solving import standard_error
from gis_pms.study.resilience import ThresholdPlan

_WEAR_SPARED = 2.0
"""About what a renewal spares, in years at PCI 0. It only centres the values that are tried."""
_LADDER = (2, 8, 32)
_CLIMBS = 4
_REFINEMENTS = 4
_BOOST = 3.0
_NO_GAIN = 1e-4
"""Resilience that is not worth a dearer plan."""


@dataclass(frozen=True)
class FollowedPlan:
    """A plan followed through the futures. Every plan of a planner meets the same ones."""

    costs: Floats
    """By future: the present value of what is spent."""
    pci: Floats
    """Year by future by facility: at the start of each year, and the end of the last."""
    renewed: Mask
    """Future by year by facility."""
    shown_future: int
    """The one that the plan's layers show."""
    breaches: float
    within_limits: bool
    """Whether it keeps the study's budget and limit on closures, which a threshold rule ignores."""
    source: Any
    """What its planner needs in order to store it."""


class Plans(Protocol):
    def renewal_costs(self) -> Floats:
        """By facility, as it is today."""

    def priced(self, name: str, operations_lost: Floats, values: Floats) -> FollowedPlan:
        """The best plan when a year at PCI 0 costs each facility's `operations_lost`, and an
        operation is worth each year's value."""

    def worst_first(self) -> FollowedPlan: ...

    def under_thresholds(self, name: str, rule: ThresholdPlan) -> FollowedPlan:
        """PCI / 100 stands in for serviceability, all that is due is renewed whatever the budget,
        and nothing else is done."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A plan or a rule, with how it fared against one batch of scenarios."""

    name: str
    values: Floats | None
    """By year: the value of one lost operation. None for a rule."""
    plan: FollowedPlan
    served: Floats
    """Year by scenario, from the second year: the share of demand. Scenario s meets future
    `s % runs`."""

    @property
    def is_rule(self) -> bool:
        return self.values is None

    @property
    def cost(self) -> float:
        return float(self.plan.costs.mean())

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
        futures = np.arange(len(gains)) % len(self.plan.costs)
        return standard_error(pd.Series(gains).groupby(futures).mean().to_numpy())

    def beats(self, other: "Candidate") -> bool:
        """No dearer and no less resilient, and not the same in both."""
        saved, gain = other.cost - self.cost, self.worst - other.worst
        return saved >= -0.01 and gain >= -1e-9 and (saved > 0.01 or gain > 1e-9)


def ladder(renewal_costs: Floats, operations_lost: Floats) -> list[float]:
    """Values around the one at which renewing the pavement with half of all the worth pays."""
    matters = operations_lost > 0
    if not matters.any():
        return []
    cost = renewal_costs[matters]
    pays = cost / operations_lost[matters] / _WEAR_SPARED
    middle = np.quantile(pays, 0.5, weights=operations_lost[matters], method="inverted_cdf")
    return [_rounded(middle * factor) for factor in _LADDER if middle > 0]


def climb(
    found: list[Candidate],
    attempt: Callable[[Floats], Candidate],
    enough: Callable[[Candidate], bool],
) -> None:
    """Carry on from the last plan, which has the highest value, until one is `enough`."""
    for _ in range(_CLIMBS):
        values = found[-1].values
        if values is None or enough(found[-1]):
            return
        found.append(attempt(np.full(len(values), _rounded(4 * values.max()))))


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
    """The cheapest plan or rule that keeps the floor, or else the most resilient. With no floor,
    the most resilient within the cost. Nothing that keeps the limits beats it."""
    allowed = [one for one in found if one.plan.within_limits]
    allowed = [one for one in allowed if not any(other.beats(one) for other in allowed)]
    allowed.sort(key=lambda one: (round(one.cost, 2), one.is_rule))
    if floor is None:
        allowed = [one for one in allowed if one.cost <= most_cost] or allowed[:1]
    best = max(one.worst for one in allowed)
    enough = floor if floor is not None and floor <= best else best - _NO_GAIN
    return next(one for one in allowed if one.worst >= enough)


def rules_that_beat(chosen: Candidate, found: list[Candidate]) -> list[Candidate]:
    return [one for one in found if one.is_rule and one.beats(chosen)]


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
