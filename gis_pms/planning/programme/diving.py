"""From a relaxation's shared-out schedules to one for each unit.

A large job is what rounding spoils most, so units with such jobs are settled first, the dearest
first. The many small ones then fill each year's money in turn. What does not fit moves on to later
years, in which the relaxation can still make room for it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gis_pms.arrays import Floats, Ints, sums_by
from gis_pms.planning.programme.graph import Graph, Schedules
from gis_pms.planning.programme.master import Master
from gis_pms.planning.programme.packing import packed

_LARGE = 0.08
"""Of a year's budget."""
_WORTH_PRICING = 1.002
"""Prices are found again once the relaxation has risen by this factor."""
_OPTIONS = 200
"""The most steps beside the relaxation's own among which a year's money is shared."""
_STRAY = 0.02
"""Prices hold only near the relaxation. So money that is moved is charged this much more."""
_NO_SHARE = 1e-7
Reprice = Callable[[Floats], Floats]
"""Adds the schedules that are worth adding, from among the steps that its argument does not make
`inf`, and returns the steps' charges."""


def dive(master: Master, reprice: Reprice) -> Schedules:
    graph = master.graph
    idle = graph.cheapest(graph.spend + graph.barred)
    master.add(idle)
    diver = _Dive(graph, master, reprice, graph.barred.copy(), idle)
    diver.settle_large_units()
    for year in range(graph.problem.years):
        diver.settle_year(year)
    return diver.programme


@dataclass
class _Dive:
    graph: Graph
    master: Master
    reprice: Reprice
    barred: Floats
    programme: Schedules
    """What is settled, and else only what must be spent. It always keeps the limits."""

    def settle_large_units(self) -> None:
        master, graph, problem = self.master, self.graph, self.graph.problem
        dear = (graph.spend > _LARGE * problem.budget[graph.year]) | (graph.phases > 1)
        waiting = np.bincount(graph.unit, dear & (self.barred == 0), len(problem.units)) > 0
        waiting[problem.closers[:, 0]] = True
        while True:
            value, shares = master.shares()
            units = graph.unit[master.schedules[:, 0]]
            used = np.flatnonzero(waiting[units] & (shares > _NO_SHARE))
            if not len(split := used[shares[used] < 1 - _NO_SHARE]):
                break
            unit = units[split[graph.spend[master.schedules[split]].max(axis=1).argmax()]]
            own = split[units[split] == unit]
            self._settle(master.schedules[own[np.argsort(-shares[own], kind="stable")]], value)
            waiting[unit] = False
        trial = self._keeping(master.schedules[used])
        if graph.allows(trial.programme):
            self.barred, self.programme = trial.barred, trial.programme
        self._narrow()

    def _settle(self, schedules: Schedules, before: float) -> None:
        """One unit, on that of its schedules which leaves the relaxation best off. If none fits, it
        spends only what it must."""
        best, least = self._keeping(self.programme[self.graph.unit[schedules[:1, 0]]]), np.inf
        for schedule in schedules:
            trial = self._keeping(schedule[None])
            if least > _WORTH_PRICING * before and self.graph.allows(trial.programme):
                trial._narrow()
                if self.master.shares()[0] > _WORTH_PRICING * before:
                    self.reprice(trial.barred)
                if (value := self.master.shares()[0]) < least:
                    best, least = trial, value
        self.barred, self.programme = best.barred, best.programme
        self._narrow()

    def _keeping(self, schedules: Schedules) -> "_Dive":
        units, programme = self.graph.unit[schedules[:, 0]], self.programme.copy()
        programme[units] = schedules
        kept = np.bincount(units, minlength=len(programme)) > 0
        barred = np.where(kept[self.graph.unit], np.inf, self.barred)
        barred[schedules] = 0
        return replace(self, barred=barred, programme=programme)

    def _narrow(self) -> None:
        """Bar what the money that is left can no longer pay for."""
        graph, problem = self.graph, self.graph.problem
        own = graph.spend[self.programme]
        room = problem.limit - problem.drawn(own.sum(axis=0) - own)
        dear = np.flatnonzero(graph.spend > room.min())
        over = graph.spend[dear] > room[graph.unit[dear], graph.year[dear]] + 1e-6
        self.barred[dear[over]] = np.inf
        self.barred[self.programme] = 0
        self.master.allow(np.asarray((self.barred == 0)[self.master.schedules].all(axis=1)))

    def settle_year(self, year: int) -> None:
        graph, own = self.graph, self.graph.steps_of(year)
        if (chosen := self._packed(year)) is not None:
            barred = self.barred.copy()
            barred[own], barred[chosen] = np.inf, 0
            programme = graph.cheapest(graph.spend + barred)
            if graph.allows(programme):
                self.master.add(programme[(programme != self.programme).any(axis=1)])
                self.programme = programme
        self.barred[own] = np.inf
        self._narrow()

    def _packed(self, year: int) -> Ints | None:
        """A step for each unit, near the relaxation's, such that they fill the year's money."""
        master, graph, problem = self.master, self.graph, self.graph.problem
        charge = self.reprice(self.barred)
        shares, to_go, prices = master.shares()[1], graph.to_go(charge), master.money_prices()
        steps, unit = graph.steps_from(graph.tail[self.programme[:, year]])
        regret = charge[steps] + to_go[graph.head[steps]] - to_go[graph.tail[steps]]
        finite = np.isfinite(regret)
        steps, unit, regret = steps[finite], unit[finite], regret[finite]
        share, spend = sums_by(master.schedules[:, year], shares, len(charge)), graph.spend[steps]
        moved = np.abs(spend - np.bincount(unit, share[steps] * spend)[unit])
        regret += _STRAY * prices[year:].max() * moved
        tried = share[steps] > _NO_SHARE
        tried[np.argsort(np.where(tried, np.inf, regret / moved.clip(1)))[:_OPTIONS]] = True
        undecided = np.bincount(unit, tried)[unit] > 1
        tried |= undecided & (steps == self.programme[unit, year])
        spent = graph.spend[self.programme].sum(axis=0)
        left = problem.limit - problem.drawn(spent)
        money = spent[year] + (left[year:].min() if problem.settings.carry_over else left[year])
        taken = packed(unit[tried], spend[tried], regret[tried], money, prices[year])
        return None if taken is None else steps[tried][taken]
