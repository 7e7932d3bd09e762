"""The later years of a group that can only be renewed whole: the look-ahead.

The group moves as one along *tracks*, a track being a starting condition under a regime of minor
work. Each year it may renew, or carry on and risk being forced to. The value of these renewal arcs
prices the choice between renewing now and waiting; the harm of a single member's drop prices each
member's minor work.

Each stage has the nodes: forced (one for each kind), just renewed (likewise), and then one for each
track and age. A *kind* is the surfaces that the group has: kind 0 is today's.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.adaptive.decomposition.flows import BendersCut, Flows, FlowStage
from gis_pms.planning.adaptive.decomposition.survival import (
    DROP_PRICES,
    DropEffect,
    Regimes,
    Survival,
    SurvivalSimulator,
)
from gis_pms.planning.adaptive.planning_problem import FREE, PolicyProblem

_REGIMES = len(DROP_PRICES)
_WAITING_SHARE = 0.05
"""The share of a group that is taken to be over its cap while a forced renewal has to wait."""


@dataclass(frozen=True)
class _Renewal:
    action: int
    cost: float
    kind: int


class _Arc(NamedTuple):
    """An action at a node. It leads to `to` with the given chance, and else to `to_on_failure`."""

    to: int
    spend: float = 0.0
    charge: float = 0.0
    load: float = 0.0
    chance: float = 1.0
    to_on_failure: int = 0


@dataclass(frozen=True)
class _UpkeepYear:
    """A year of minor work on a group that has not been forced so far. Arrays are by regime."""

    spend: Floats
    charge: Floats
    survival: Floats
    """The chance that it is not forced next year either."""


class Renewals:
    """One group, with the networks and survival curves that are worked out for it so far."""

    def __init__(self, problem: PolicyProblem, regimes: Regimes, members: Ints) -> None:
        self.problem, self.members = problem, members
        self.simulator = SurvivalSimulator(problem, regimes, members)
        self.area_m2 = problem.area_m2[members]
        self._fresh: dict[bytes, Survival] = {}
        self._networks: dict[bytes, _RenewalNetwork] = {}

    def cost_to_go(self, year: int, node: Ints) -> "RenewalCostToGo":
        node = node[self.members]
        key = self.problem.chain.surface[node].tobytes()
        if key not in self._networks:
            self._networks[key] = _RenewalNetwork(self, node)
        paths = self.simulator.paths(node, year)
        return RenewalCostToGo(self, self._networks[key], year, node, paths)

    @cached_property
    def committed_spend(self) -> Floats:
        """By year: what the members' commitments cost in the states that they are expected in."""
        problem, chain = self.problem, self.problem.chain
        actions = problem.committed[:, self.members].clip(0)
        spend = np.zeros(problem.years)
        for member in np.flatnonzero(actions.any(axis=0)):
            chances = np.zeros(len(chain.state))
            chances[problem.start[self.members[member]]] = 1
            for year, action in enumerate(np.trim_zeros(actions[:, member], "b")):
                at = np.flatnonzero(chances)
                spend[year] += chances[at] @ chain.unit_cost[at, action] * self.area_m2[member]
                chances = chances[at] @ chain.transition[chain.rows(at, action)]
        jobs = np.array([len(set(taken[chain.major[taken]])) for taken in actions])
        return (spend + problem.project_cost * jobs) * problem.prices

    def fresh_survival(self, node: Ints) -> Survival:
        if node.tobytes() not in self._fresh:
            paths = self.simulator.paths(node)
            self._fresh[node.tobytes()] = self.simulator.survival(paths)
        return self._fresh[node.tobytes()]


class _RenewalNetwork:
    """The stages for a group with given surfaces, with today's tracks left to be filled in."""

    def __init__(self, group: Renewals, node: Ints) -> None:
        self.group, self.problem = group, group.problem
        starts, self.renewals = self._find_kinds(node)
        self.kinds, self._starts = len(starts), starts
        self._survivals = [group.fresh_survival(start) for start in starts[1:]]
        self.stages = [self._stage(year) for year in range(self.problem.years)]

    def _find_kinds(self, node: Ints) -> tuple[list[Ints], list[list[_Renewal]]]:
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
        """Today's tracks have one node in a stage, and a fresh one has one for each age from 1."""
        place = 1 + (age - 1) * (self.kinds - 1) + kind - 1 if kind else 0
        return 2 * self.kinds + place * _REGIMES + regime

    def _stage(self, year: int) -> FlowStage:
        renewing = [self._renewal_arcs(year, kind) for kind in range(self.kinds)]
        must_renew = self.must_renew(year)
        arcs_at = {
            node: renewing[kind] if must_renew and renewing[kind] else keeping + renewing[kind]
            for node, kind, keeping in self._nodes(year)
        }
        stage = _stage_of(arcs_at, last=year + 1 == self.problem.years)
        if must_renew:
            return stage
        # What is committed on part of the group is paid whatever else is done, but for a renewal.
        renews = np.array(
            [arc in renewing[k] for n, k, _ in self._nodes(year) for arc in arcs_at[n]]
        )
        return replace(stage, spend=stage.spend + self.group.committed_spend[year] * ~renews)

    def _nodes(self, year: int) -> Iterator[tuple[int, int, list[_Arc]]]:
        """Each node in order, with its kind and its arcs that do not renew."""
        kinds = range(self.kinds)
        waiting = self._waiting_arcs(year)
        for kind in kinds:
            yield self.forced(kind), kind, [waiting[kind]]
        for kind in kinds:
            yield self.renewed(kind), kind, self._upkeep_arcs(year, kind, age=0)
        budgeted = np.isfinite(self.problem.budget[year])
        fresh = [(kind, age) for age in range(1, year + 1) for kind in kinds[1:]]
        for kind, age in [(0, 0), *fresh]:
            unfunded = [waiting[kind]] if budgeted else []  # upkeep stops
            for regime, upkeep in enumerate(self._upkeep_arcs(year, kind, age)):
                yield self.track(kind, regime, age), kind, [upkeep, *unfunded]

    def must_renew(self, year: int) -> bool:
        committed = self.problem.committed[year, self.group.members]
        alike = committed[0] != FREE and (committed == committed[0]).all()
        return bool(alike and self.problem.chain.major[committed[0]])

    def _renewal_arcs(self, year: int, kind: int) -> list[_Arc]:
        """The renewals that commitments, closures and the budget leave open."""
        problem, members, budget = self.problem, self.group.members, self.problem.budget[year]
        committed = problem.committed[year, members]
        arcs = {
            renewal.action: _Arc(self.renewed(renewal.kind), renewal.cost * problem.prices[year])
            for renewal in self.renewals[kind]
        }
        if self.must_renew(year):
            arc = arcs.get(committed[0])
            return [arc._replace(spend=self.group.committed_spend[year])] if arc else []
        if problem.kept_open[year, members].all() or (committed != FREE).all():
            return []
        barred = np.asarray(problem.forestalls(year, members, self._starts[kind]).all(axis=0))
        return [arc for action, arc in arcs.items() if arc.spend <= budget and not barred[action]]

    def _upkeep_arcs(self, year: int, kind: int, age: int) -> list[_Arc]:
        """By regime: one more year of minor work, at the risk of being forced to renew."""
        regimes, forced = range(_REGIMES), self.forced(kind)
        if kind == 0:
            return [_Arc(self.track(0, regime, 0), to_on_failure=forced) for regime in regimes]
        upkeep = _year_of(self.group, self._survivals[kind - 1], year, age)
        return [
            _Arc(
                to=self.track(kind, regime, age + 1),
                spend=upkeep.spend[regime],
                charge=upkeep.charge[regime],
                chance=upkeep.survival[regime],
                to_on_failure=forced,
            )
            for regime in regimes
        ]

    def _waiting_arcs(self, year: int) -> list[_Arc]:
        """By kind: a year with no work, in which the group misses its cap."""
        problem = self.problem
        worn = problem.wear_cost[year, self.group.members].sum() / 2
        worn += (year == problem.years - 1) * problem.end_cost.max() * self.group.area_m2.sum()
        charge = worn * problem.weights[year]
        return [
            _Arc(self.forced(kind), charge=charge, load=self.waiting_share)
            for kind in range(self.kinds)
        ]

    @cached_property
    def waiting_share(self) -> float:
        return _WAITING_SHARE * self.problem.shares[self.group.members].sum()


def _stage_of(arcs_at: dict[int, list[_Arc]], last: bool) -> FlowStage:
    """The arcs of each node as arrays. Those of the last year all lead to one terminal node."""
    arcs = [arc for leaving in arcs_at.values() for arc in leaving]
    to = np.array([(arc.to, arc.to_on_failure) for arc in arcs])
    chance = np.array([arc.chance for arc in arcs])
    return FlowStage(
        node=np.array([node for node, leaving in arcs_at.items() for _ in leaving]),
        spend=np.array([arc.spend for arc in arcs]),
        charge=np.array([arc.charge for arc in arcs]),
        load=np.array([arc.load for arc in arcs])[:, None],
        to=np.zeros_like(to) if last else to,
        chance=np.column_stack([chance, 1 - chance]),
    )


def _year_of(group: Renewals, survival: Survival, year: int, age: int) -> _UpkeepYear:
    problem, alive = group.problem, survival.alive[age].clip(1e-12)
    charge = survival.wear[age] @ problem.wear_cost[year, group.members]
    charge += survival.ending[age] * (year == problem.years - 1)
    free = group.area_m2 @ (problem.committed[year, group.members] == FREE) / group.area_m2.sum()
    return _UpkeepYear(
        spend=survival.upkeep[age] / alive * problem.prices[year] * free,
        charge=charge / alive * problem.weights[year],
        survival=survival.alive[min(age + 1, len(survival.alive) - 1)] / alive,
    )


@dataclass(frozen=True)
class RenewalCostToGo:
    """A group's `CostToGo`, from the nodes that its members are at in one year."""

    group: Renewals
    network: _RenewalNetwork
    year: int
    node: Ints
    paths: Ints

    @property
    def members(self) -> Ints:
        return self.group.members

    @cached_property
    def _today(self) -> Ints:
        return np.array([self.network.track(0, regime, 0) for regime in range(_REGIMES)])

    @cached_property
    def _years(self) -> list[_UpkeepYear]:
        survival = self.group.simulator.survival(self.paths, self.year)
        return [
            _year_of(self.group, survival, self.year + age, age) for age in range(len(self.paths))
        ]

    @cached_property
    def flows(self) -> Flows:
        problem, stages = self.group.problem, list(self.network.stages)
        for year, upkeep in enumerate(self._years, self.year):
            stage = stages[year]
            arcs = stage.first_arc[self._today]
            if not self.network.must_renew(year):
                parts = {
                    name: getattr(stage, name).copy() for name in ("spend", "charge", "chance")
                }
                parts["spend"][arcs] += upkeep.spend
                parts["charge"][arcs] = upkeep.charge
                parts["chance"][arcs] = np.column_stack([upkeep.survival, 1 - upkeep.survival])
                stages[year] = replace(stage, **parts)
        branch = int(problem.branch[self.members[0]])
        state = (problem.caps[branch] < 1).argmax(keepdims=True)
        price = problem.miss_price * problem.branch_area_m2[branch]
        return Flows(stages, branch, state, np.zeros(1), price)

    def _values(self, weights: Floats) -> list[Floats]:
        cap_duals = np.full((len(weights), 1), self.flows.miss_price)
        return self.flows.values(self.year, weights, cap_duals)

    def _waiting(self, values: list[Floats]) -> Floats:
        """By regime: the later years' cost of not renewing now."""
        following, lasts = values[self.year + 1], self._years[0].survival
        if len(self.paths) == 1:
            return np.zeros(_REGIMES)
        return lasts * following[self._today] + (1 - lasts) * following[self.network.forced(0)]

    @cached_property
    def _regime(self) -> int:
        discount, upkeep = self.group.problem.discount, self._years[0]
        now = upkeep.spend * discount[self.year] + upkeep.charge
        totals = now + self._waiting(self._values(discount))
        return int(totals.argmin())

    @cached_property
    def _drop_effect(self) -> DropEffect:
        return self.group.simulator.drop_effect(self.paths, self._regime, self.year)

    @cached_property
    def _share(self) -> Floats:
        return self.group.area_m2 / self.group.area_m2.sum()

    def present(self) -> Floats:
        amounts = np.zeros(self.flows.stages[self.year].nodes)
        amounts[self._today[self._regime]] = 1
        return amounts

    def arriving(self, action: Ints) -> Floats:
        amounts = np.zeros(self.flows.stages[self.year + 1].nodes)
        for renewal in self.network.renewals[0]:
            amounts[self.network.renewed(renewal.kind)] += self._share @ (action == renewal.action)
        waits, lasts = max(0, 1 - amounts.sum()), self._years[0].survival[self._regime]
        amounts[self._today[self._regime]] = waits * lasts
        amounts[self.network.forced(0)] = waits * (1 - lasts)
        return amounts

    def cut(self, weights: Floats, cap_duals: Floats) -> BendersCut:
        values = self._values(weights)
        worth = self._share[:, None] * self._waiting(values)[self._regime]
        worth = worth + self._minor_work(weights, values)
        for renewal in self.network.renewals[0] if len(self.paths) > 1 else []:
            renewed = values[self.year + 1][self.network.renewed(renewal.kind)]
            worth[:, renewal.action] = self._share * renewed
        return BendersCut(worth, 0.0)

    def correction(self, action: Ints, weights: Floats) -> float:
        departures = self._minor_work(weights, self._values(weights))
        return departures[np.arange(len(action)), action].sum()

    def _minor_work(self, weights: Floats, values: list[Floats]) -> Floats:
        """Member by action: the later cost of departing from the regime this year."""
        problem, chain = self.group.problem, self.group.problem.chain
        if len(self.paths) == 1:
            return np.zeros((len(self.node), len(chain.actions)))
        drop = self._drop_effect
        harm, was_alive = np.zeros(len(self.node)), 0
        for age, year in enumerate(range(self.year + 1, problem.years)):
            forced = values[year][self.network.forced(0)]
            if values[year][self._today[self._regime]] >= forced * (1 - 1e-9):  # it renews anyway
                harm += was_alive * forced
                break
            newly_forced = was_alive - drop.alive[age]
            harm += newly_forced * forced + drop.charges[age] * problem.weights[year]
            harm += drop.upkeep[age] * problem.prices[year] * weights[year]
            was_alive = drop.alive[age]
        usual = self.group.simulator.regimes.action[self._regime, self.node]
        added_chance = chain.drop_chance[self.node] - chain.drop_chance[self.node, usual, None]
        return added_chance * harm.clip(0)[:, None] * ~chain.major
