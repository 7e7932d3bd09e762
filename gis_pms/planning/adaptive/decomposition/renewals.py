"""The later years of a group that can only be renewed whole: the look-ahead.

The group moves as one along *tracks*, a track being a starting condition under a regime of minor
work. Each year it may renew, or carry on and risk being forced to. The value of these renewal arcs
prices the choice between renewing now and waiting; the harm of a single member's drop prices each
member's minor work.

Each layer has the nodes: forced (one for each kind), just renewed (likewise), and then one for each
track and age. A *kind* is the surfaces that the group has: kind 0 is today's.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.adaptive.decomposition.flows import Cut, Flows, Layer
from gis_pms.planning.adaptive.decomposition.lives import DROP_PRICES, Life, Lives, Regimes
from gis_pms.planning.adaptive.problem import FREE, Problem

_REGIMES = len(DROP_PRICES)
_WAITING_SHARE = 0.05
"""The share of a group that is taken to be over its cap while a forced renewal has to wait."""


@dataclass(frozen=True)
class _Renewal:
    action: int
    cost: float
    kind: int


class Renewals:
    def __init__(self, problem: Problem, regimes: Regimes, members: Ints) -> None:
        self.problem, self.members = problem, members
        self.lives = Lives(problem, regimes, members)
        self.area_m2 = problem.area_m2[members]
        self._fresh: dict[bytes, Life] = {}
        self._frames: dict[bytes, _Frame] = {}

    def outlook(self, year: int, node: Ints) -> "RenewalOutlook":
        node = node[self.members]
        key = self.problem.chain.surface[node].tobytes()
        if key not in self._frames:
            self._frames[key] = _Frame(self, node)
        paths = self.lives.paths(node, self.problem.years - year)
        return RenewalOutlook(self, self._frames[key], year, node, paths)

    def fresh_life(self, node: Ints) -> Life:
        if node.tobytes() not in self._fresh:
            paths = self.lives.paths(node, self.problem.years)
            self._fresh[node.tobytes()] = self.lives.life(paths)
        return self._fresh[node.tobytes()]


class _Frame:
    """The layers for a group with given surfaces, with today's tracks left to be filled in."""

    def __init__(self, group: Renewals, node: Ints) -> None:
        self.group, self.problem = group, group.problem
        starts, self.renewals = self._kinds(node)
        self.kinds = len(starts)
        self._lives = [group.fresh_life(start) for start in starts[1:]]
        self.layers = [self._layer(year) for year in range(self.problem.years)]

    def _kinds(self, node: Ints) -> tuple[list[Ints], list[list[_Renewal]]]:
        chain, fixed, starts = self.problem.chain, self.problem.project_cost, [node]
        renewals: list[list[_Renewal]] = []
        for start in starts:  # which grows as new kinds are found
            costs = np.where(chain.major, chain.typical_cost[start], np.inf)
            renewals.append([])
            for action in np.flatnonzero(np.isfinite(costs).any(axis=0)):
                # A member that the action does not suit is taken to get its cheapest renewal.
                taken = np.where(np.isfinite(costs[:, action]), action, costs.argmin(axis=1))
                fresh = chain.stay_or_drop(start, taken)[0]
                known = [k for k, seen in enumerate(starts) if k and (seen == fresh).all()]
                if not known and len(starts) <= len(chain.actions):
                    starts.append(fresh)
                cost = chain.typical_cost[start, taken] @ self.group.area_m2
                kind = known[0] if known else len(starts) - 1
                renewals[-1].append(_Renewal(int(action), float(cost) + fixed, kind))
        return starts, renewals

    def forced(self, kind: int) -> int:
        return kind

    def renewed(self, kind: int) -> int:
        return self.kinds + kind

    def track(self, kind: int, regime: int, age: int) -> int:
        """Today's tracks have one node in a layer, and a fresh one has one for each age from 1."""
        place = 1 + (age - 1) * (self.kinds - 1) + kind - 1 if kind else 0
        return 2 * self.kinds + place * _REGIMES + regime

    def _layer(self, year: int) -> Layer:
        problem, members = self.problem, self.group.members
        committed = problem.committed[year, members]
        bound = (committed != FREE).all() and problem.chain.major[committed].all()
        barred = problem.kept_open[year, members].all() or (committed != FREE).all()
        arcs: list[tuple] = []  # node, spend, charge, load, next node if it lasts, if not, chance

        def node(at: int, kind: int, carrying_on: list[tuple]) -> None:
            """The arcs at a node: those that carry on come first."""
            spends = [(r, r.cost * problem.prices[year]) for r in self.renewals[kind]]
            if bound:
                share = min(1, problem.budget[year] / max([1, *(spend for _, spend in spends)]))
                spends = [(r, spend * share) for r, spend in spends if r.action == committed[0]]
            else:
                spends = [(r, s) for r, s in spends if s <= problem.budget[year] and not barred]
            renewing = [(spend, 0, 0, self.renewed(r.kind), 0, 1) for r, spend in spends]
            ways = renewing if bound and renewing else carrying_on + renewing
            arcs.extend((at, *way) for way in ways)

        def carry_on(kind: int, regime: int, age: int) -> tuple:
            if kind == 0:
                return 0, 0, 0, self.track(0, regime, 0), self.forced(0), 1
            spend, charge, lasts = _year_of(self.group, self._lives[kind - 1], year, age)
            onward = self.track(kind, regime, age + 1), self.forced(kind)
            return spend[regime], charge[regime], 0, *onward, lasts[regime]

        worn = problem.wear_cost[year, members].sum() / 2
        worn += (year == problem.years - 1) * problem.end_cost.max() * self.group.area_m2.sum()
        waiting = [
            (0, worn * problem.weights[year], self.waiting_share, self.forced(kind), 0, 1)
            for kind in range(self.kinds)
        ]
        for kind in range(self.kinds):
            node(self.forced(kind), kind, [waiting[kind]])
        for kind in range(self.kinds):
            node(self.renewed(kind), kind, [carry_on(kind, r, 0) for r in range(_REGIMES)])
        ages = [(0, 0), *((k, age) for age in range(1, year + 1) for k in range(1, self.kinds))]
        for kind, age in ages:
            unfunded = [waiting[kind]] * bool(np.isfinite(problem.budget[year]))  # upkeep stops
            for regime in range(_REGIMES):
                node(self.track(kind, regime, age), kind, [carry_on(kind, regime, age), *unfunded])
        at, spend, charge, load, good, bad, lasts = np.array(arcs, dtype=float).T
        to = np.column_stack([good, bad]).astype(int) * (year + 1 < problem.years)
        chance = np.column_stack([lasts, 1 - lasts])
        return Layer(at.astype(int), spend, charge, load[:, None], to, chance)

    @cached_property
    def waiting_share(self) -> float:
        return _WAITING_SHARE * self.problem.shares[self.group.members].sum()


def _year_of(group: Renewals, life: Life, year: int, age: int) -> tuple[Floats, Floats, Floats]:
    """By regime, for a group that is still alive: spending, charges, and the chance to stay so."""
    problem, alive = group.problem, life.alive[age].clip(1e-12)
    charge = life.wear[age] @ problem.wear_cost[year, group.members]
    charge += life.ending[age] * (year == problem.years - 1)
    lasts = life.alive[min(age + 1, len(life.alive) - 1)] / alive
    spend = life.upkeep[age] / alive * problem.prices[year]
    return spend, charge / alive * problem.weights[year], lasts


@dataclass(frozen=True)
class RenewalOutlook:
    group: Renewals
    frame: _Frame
    year: int
    node: Ints
    paths: Ints

    @property
    def members(self) -> Ints:
        return self.group.members

    @cached_property
    def _today(self) -> Ints:
        return np.array([self.frame.track(0, regime, 0) for regime in range(_REGIMES)])

    @cached_property
    def _years(self) -> list[tuple[Floats, Floats, Floats]]:
        life = self.group.lives.life(self.paths)
        return [_year_of(self.group, life, self.year + age, age) for age in range(len(self.paths))]

    @cached_property
    def flows(self) -> Flows:
        problem, layers = self.group.problem, list(self.frame.layers)
        for year, (spend, charge, lasts) in enumerate(self._years, self.year):
            layer = layers[year]
            arcs = layer.first_arc[self._today]
            if (layer.spend[arcs] == 0).all():  # otherwise a commitment has ruled carrying on out
                parts = {
                    name: getattr(layer, name).copy() for name in ("spend", "charge", "chance")
                }
                parts["spend"][arcs], parts["charge"][arcs] = spend, charge
                parts["chance"][arcs] = np.column_stack([lasts, 1 - lasts])
                layers[year] = replace(layer, **parts)
        branch = int(problem.branch[self.members[0]])
        state = (problem.caps[branch] < 1).argmax(keepdims=True)
        price = problem.miss_price * problem.branch_area_m2[branch]
        return Flows(layers, branch, state, np.zeros(1), price)

    def _values(self, weights: Floats) -> list[Floats]:
        tolls = np.full((len(weights), 1), self.flows.miss_price)
        return self.flows.values(self.year, weights, tolls)

    def _waiting(self, values: list[Floats]) -> Floats:
        """By regime: the later years' cost of not renewing now."""
        following, lasts = values[self.year + 1], self._years[0][2]
        if len(self.paths) == 1:
            return np.zeros(_REGIMES)
        return lasts * following[self._today] + (1 - lasts) * following[self.frame.forced(0)]

    @cached_property
    def _regime(self) -> int:
        discount, (spend, charge, _) = self.group.problem.discount, self._years[0]
        totals = spend * discount[self.year] + charge + self._waiting(self._values(discount))
        return int(totals.argmin())

    @cached_property
    def _harm(self) -> tuple[Floats, Floats, Floats]:
        return self.group.lives.harm(self.paths, self._regime, self.year)

    @cached_property
    def _share(self) -> Floats:
        return self.group.area_m2 / self.group.area_m2.sum()

    def present(self) -> Floats:
        amounts = np.zeros(self.flows.layers[self.year].nodes)
        amounts[self._today[self._regime]] = 1
        return amounts

    def arriving(self, action: Ints) -> Floats:
        amounts = np.zeros(self.flows.layers[self.year + 1].nodes)
        for renewal in self.frame.renewals[0]:
            amounts[self.frame.renewed(renewal.kind)] += self._share @ (action == renewal.action)
        waits, lasts = max(0, 1 - amounts.sum()), self._years[0][2][self._regime]
        amounts[[self._today[self._regime], self.frame.forced(0)]] = (
            waits * lasts,
            waits * (1 - lasts),
        )
        return amounts

    def cut(self, weights: Floats, tolls: Floats) -> Cut:
        values = self._values(weights)
        worth = self._share[:, None] * self._waiting(values)[self._regime]
        worth = worth + self._minor_work(weights, values)
        for renewal in self.frame.renewals[0] if len(self.paths) > 1 else []:
            renewed = values[self.year + 1][self.frame.renewed(renewal.kind)]
            worth[:, renewal.action] = self._share * renewed
        return Cut(worth, 0.0)

    def correction(self, action: Ints, weights: Floats) -> float:
        return self._minor_work(weights, self._values(weights))[
            np.arange(len(action)), action
        ].sum()

    def _minor_work(self, weights: Floats, values: list[Floats]) -> Floats:
        """Member by action: the later cost of departing from the regime this year."""
        problem, chain = self.group.problem, self.group.problem.chain
        if len(self.paths) == 1:
            return np.zeros((len(self.node), len(chain.actions)))
        alive, upkeep, charges = self._harm
        harm, was_alive = np.zeros(len(self.node)), 0
        for age, year in enumerate(range(self.year + 1, problem.years)):
            forced = values[year][self.frame.forced(0)]
            if values[year][self._today[self._regime]] >= forced * (1 - 1e-9):  # it renews anyway
                harm += was_alive * forced
                break
            harm += (was_alive - alive[age]) * forced + charges[age] * problem.weights[year]
            harm += upkeep[age] * problem.prices[year] * weights[year]
            was_alive = alive[age]
        usual = chain.drop_chance[
            self.node, self.group.lives.regimes.action[self._regime, self.node]
        ]
        return (
            (chain.drop_chance[self.node] - usual[:, None]) * harm.clip(0)[:, None] * ~chain.major
        )
