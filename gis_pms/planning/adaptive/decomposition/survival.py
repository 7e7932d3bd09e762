"""How long a group lasts before the caps force its renewal, under each regime of minor work.

A regime is a price on dropping a state: each facility takes the minor action that is cheapest with
that price added. The time until a group is forced is found by simulating all its members together,
since it is the first of them to fail that counts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.planning.adaptive.planning_problem import (
    CAP_TOLERANCE,
    FREE,
    PolicyProblem,
    renewal_costs,
)

DROP_PRICES = (0, 0.5, 2.5, 1e6)
"""As multiples of the cost of renewal: from no minor work to the strongest on everything."""
_DRAWS_A_YEAR = 4096
_PATHS = (128, 1024)


class Regimes:
    """Arrays of regime by node of the chain."""

    def __init__(self, problem: PolicyProblem) -> None:
        chain = problem.chain
        minor = np.where(chain.major, np.inf, chain.unit_cost)
        risk = chain.drop_chance * renewal_costs(chain).clip(1e-9)[:, None]
        self.action = np.array([(minor + price * risk).argmin(axis=1) for price in DROP_PRICES])
        node = np.arange(len(chain.state))
        self.unit_cost = chain.unit_cost[node, self.action]
        self.wear = problem.wear[node, self.action]
        self.ending = problem.ending[node, self.action]
        self.least_load = chain.next_state[node, self.action[-1]]
        """Node by state: what is left for next year after the strongest minor work."""


@dataclass(frozen=True)
class Survival:
    """Arrays of year from the start by regime. Amounts count only the paths not yet forced."""

    alive: Floats
    """The chance that the group can go through the year without renewal."""
    upkeep: Floats
    wear: Floats
    """With a last axis for the members."""
    ending: Floats


@dataclass(frozen=True)
class DropEffect:
    """The changes that one member's drop of a state brings. Arrays of later year by member."""

    alive: Floats
    upkeep: Floats
    charges: Floats


@dataclass(frozen=True)
class SurvivalSimulator:
    """The simulator of one group. It uses common random numbers, so that choices compare fairly."""

    problem: PolicyProblem
    regimes: Regimes
    members: Ints

    @cached_property
    def _area(self) -> Floats:
        return self.problem.area_m2[self.members]

    @cached_property
    def _uniform_draws(self) -> Floats:
        """Year by path by member: a Latin hypercube sample."""
        paths = int(np.clip(_DRAWS_A_YEAR // len(self.members), *_PATHS))
        size = (self.problem.years, paths, len(self.members))
        strata = np.broadcast_to((np.arange(paths)[:, None] + 0.5) / paths, size)
        return np.random.default_rng(0).permuted(strata, axis=1)

    @cached_property
    def _caps(self) -> list[tuple[int, float]]:
        """Each capped state, and the most that the group's area may carry."""
        caps = self.problem.caps[self.problem.branch[self.members]]
        limits = self._area @ (caps + CAP_TOLERANCE)
        capped = np.flatnonzero((caps < 1).any(axis=0) & (self.problem.miss_price > 0))
        return [(int(state), limits[state]) for state in capped]

    def paths(self, node: Ints, year: int | None = None) -> Ints:
        """Year by regime by path by member: the nodes with no renewal but what is committed from
        `year` on. With no year, those of a whole horizon with no commitment."""
        regime = np.arange(len(DROP_PRICES))[:, None, None]
        start = np.broadcast_to(node, (len(DROP_PRICES), *self._uniform_draws.shape[1:]))
        return self._follow(start, regime, 0, self._committed(year))

    def _committed(self, year: int | None) -> Ints:
        """Year from this one by member."""
        committed = self.problem.committed[:, self.members]
        return np.full_like(committed, FREE) if year is None else committed[year:]

    def _follow(self, node: Ints, regime: Ints | int, first: int, committed: Ints) -> Ints:
        nodes = [node]
        for age in range(first, len(committed) - 1):
            action = self.regimes.action[regime, nodes[-1]]
            if (committed[age] != FREE).any():
                action = np.where(committed[age] == FREE, action, committed[age])
            nodes.append(self.problem.chain.step(nodes[-1], action, self._uniform_draws[age]))
        return np.array(nodes)

    def _load(self, state: int, nodes: Ints, committed: Ints) -> Floats:
        """The chance of ending the year in a state, after the strongest minor work or else what is
        committed. Both arrays have years first and members last."""
        load = self.regimes.least_load[:, state][nodes]
        for age, member in np.argwhere(committed != FREE):
            taken = nodes[age, ..., member], committed[age, member], state
            load[age, ..., member] = self.problem.chain.next_state[taken]
        return load

    def survival(self, paths: Ints, year: int | None = None) -> Survival:
        """This year is taken as survived: whether it can be is for the real caps to say."""
        fits: Mask = np.ones(paths.shape[:-1], dtype=bool)
        later = self._committed(year)[1:]
        for state, limit in self._caps:
            fits[1:] &= self._load(state, paths[1:], later) @ self._area <= limit
        weight = np.logical_and.accumulate(fits) / paths.shape[-2]
        regime = np.arange(len(DROP_PRICES))[:, None, None]

        def mean(table: Floats, needed: object = True) -> Floats:
            if not needed:
                return np.zeros((*paths.shape[:2], len(self.members)))
            return (weight[:, :, None] @ table[regime, paths])[:, :, 0]

        return Survival(
            alive=weight.sum(axis=-1),
            upkeep=mean(self.regimes.unit_cost) @ self._area,
            wear=mean(self.regimes.wear, self.problem.wear_cost.any()),
            ending=mean(self.regimes.ending, self.problem.end_cost.any()) @ self._area,
        )

    def drop_effect(self, paths: Ints, regime: int, year: int) -> DropEffect:
        """What changes if one member drops a state this year, the others taking their chances."""
        problem, committed = self.problem, self._committed(year)
        node, others = paths[0, regime], paths[1:, regime]
        outcomes = problem.chain.stay_or_drop(node[0], np.zeros_like(node[0]))
        wear_cost = problem.wear_cost[year + 1 :, None, self.members]
        totals = []
        for outcome in outcomes:
            own = self._follow(np.broadcast_to(outcome, node.shape), regime, 1, committed)

            def swapped(table: Floats, weight: Floats, own: Ints = own) -> Floats:
                """The group's total on each path, with each member in turn on its own path."""
                base = table[others] * weight
                return base.sum(axis=-1, keepdims=True) - base + table[own] * weight

            fits: Mask = np.ones(own.shape, dtype=bool)
            for state, limit in self._caps:
                base, mine = (
                    self._load(state, n, committed[1:]) * self._area for n in (others, own)
                )
                fits &= base.sum(axis=-1, keepdims=True) - base + mine <= limit
            alive = np.logical_and.accumulate(fits)
            upkeep = swapped(self.regimes.unit_cost[regime], self._area)
            charges = np.zeros(own.shape)
            if wear_cost.any():
                charges += swapped(self.regimes.wear[regime], wear_cost)
            if problem.end_cost.any():
                charges[-1] += swapped(self.regimes.ending[regime], self._area)[-1]
            totals.append([(alive * amount).mean(axis=1) for amount in (1.0, upkeep, charges)])
        staying, dropping = totals
        return DropEffect(*np.subtract(dropping, staying))
