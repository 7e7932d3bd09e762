"""The best programme: the least lack, and then the least life-cycle cost, each with a proven bound.

The limits are a few rows beside very many schedules. So column generation prices the limits, and
gives the bound. Only steps of schedules that are nearly their units' cheapest at those prices can
be in a better programme, and an integer program chooses among them. Where they are too many, a dive
rounds the relaxation, and the integer program then takes a few units at a time. All work is limited
by counts, so that any machine gives the same programme.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.programme.cuts import Cut, broken_cuts
from gis_pms.planning.programme.diving import dive
from gis_pms.planning.programme.graph import Graph, Schedules
from gis_pms.planning.programme.master import Master
from gis_pms.planning.programme.moves import COMMITTED
from gis_pms.planning.programme.neighbourhoods import neighbourhood

_ROUNDS, _CUT_ROUNDS, _DIVE_ROUNDS = 200, 8, 4
_STEPS = 12_000
"""The most that one integer program chooses among, beyond one schedule for each unit."""
_PARTS_FOR_LACK, _PARTS_FOR_COST, _FRUITLESS_PARTS = 30, 10, 6
"""With more steps, so many parts are solved, or until so many in a row gain nothing."""
_LARGE_GAP = 0.01
"""No parts are solved within this of the bound, since they would gain next to nothing."""
_COST_WEIGHT = 0.1
"""In a dive, the whole cost weighs as much as this share of the least lack."""
_EFFORT = {
    "mip_max_nodes": 100,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
"""Strong branching and these two heuristics take most of HiGHS's time here, and gain little."""
_SAME = 1e-9


@dataclass(frozen=True)
class Choice:
    programme: Schedules
    lack_gap: float | None = None
    """Relative, as is the next. None for a rule."""
    cost_gap: float | None = None
    """Among programmes with no more lack."""
    timed_out: bool = False


def relative_gap(value: float, bound: float) -> float:
    return max(value - bound, 0) / abs(value) if abs(value) > _SAME else 0.0


def ranking(graph: Graph) -> Floats:
    """By step: one number in which any lack outweighs any cost."""
    return graph.before_cost(graph.lack)


def unlimited(graph: Graph) -> Schedules:
    """Each unit's best schedule, were there no budget and no limit on closures."""
    return graph.cheapest(np.where(graph.phases > 1, np.inf, ranking(graph)))


def needless(graph: Graph) -> Floats:
    """By step: `inf` for work where doing no more for the rest of the plan has no more lack, and
    for the steps that only such work leads to. The least lack can do without them."""
    bound = (graph.move <= COMMITTED) | (graph.spend == 0)
    at_rest = graph.to_go(np.where(bound, graph.lack + graph.barred, np.inf))
    settled = at_rest <= graph.to_go(graph.lack + graph.barred)
    return graph.excess(np.where(settled[graph.tail] & ~bound, np.inf, 0))


def best_programme(
    graph: Graph,
    starts: Sequence[Schedules],
    report: Callable[[str], None],
    cost_too: bool = True,
    least_gap: float = 0,
) -> Choice:
    """Never worse than any of `starts`, which keep within the limits."""
    rank = ranking(graph) + graph.barred
    alone = graph.cheapest(rank)
    if graph.allows(alone):
        return Choice(alone, 0.0, 0.0)
    settings = graph.problem.settings
    deadline = time.monotonic() + settings.time_limit_s
    search = _Search(graph, rank, max(settings.gap, least_gap), deadline, graph.barred.copy())
    best = min((search.polished(start) for start in starts), key=lambda found: rank[found].sum())
    report("Finding the least shortfall")
    best, least_lack = search.least(
        graph.lack, best, np.inf, graph.lack[alone].sum(), needless(graph)
    )
    least_cost = graph.cost[graph.cheapest(graph.cost + graph.barred)].sum()
    if cost_too:
        report("Finding the least cost")
        cap = graph.lack[best].sum() * (1 + _SAME)
        best, least_cost = search.least(graph.cost, best, cap, least_cost)
    gaps = (
        relative_gap(graph.lack[best].sum(), least_lack),
        relative_gap(graph.cost[best].sum(), least_cost),
    )
    return Choice(best, *gaps, timed_out=time.monotonic() > search.deadline)


@dataclass(frozen=True)
class _Search:
    graph: Graph
    rank: Floats
    gap: float
    deadline: float
    ruled_out: Floats
    """By step: `inf` once it is proven to be in no programme as good as the best, and else 0."""
    cuts: list[Cut] = field(default_factory=list)

    def least(
        self,
        objective: Floats,
        best: Schedules,
        cap: float,
        bound: float,
        aside: Floats | float = 0,
    ) -> tuple[Schedules, float]:
        """A programme with no more lack than `cap`, and a bound. Both improve on those given.

        `aside` is `inf` for steps that some best programme does without.
        """
        graph, gap = self.graph, self.gap
        value = objective[best].sum()
        if value - bound <= _SAME * abs(value):
            return best, bound
        scale = abs(value) / 1e4
        relaxed = Master(graph, objective, scale, cap)
        relaxed.add(best)
        charge, priced = self._tightened(relaxed, value)
        floor, bound = priced + graph.excess(charge), max(bound, priced)
        used = relaxed.schedules[relaxed.shares()[1] > 1e-9]
        if np.isinf(cap) and (floor + aside <= value).sum() > _STEPS:
            best = self._better(best, self._dived(objective, max(bound, scale), used, best))
            value = objective[best].sum()
        hopeful = np.flatnonzero(floor + aside <= value + _SAME * abs(value))
        few = len(hopeful) <= _STEPS + best.size
        if value - bound > (gap if few else max(gap, _LARGE_GAP)) * abs(value):
            thrift = graph.excess(graph.cost + graph.barred + aside)  # most tie on their lack
            hopeful = hopeful[np.lexsort((thrift[hopeful], (floor[hopeful] / scale).round(3)))]
            if few:
                best, among = self._among(np.union1d(hopeful, used), objective, best, scale, cap)
                bound = max(bound, among)
            else:
                best = self._part_by_part(hopeful, objective, best, floor - priced, bound, cap)
            value = objective[best].sum()
        self.ruled_out[floor > value + 0.01 * scale] = np.inf
        self.ruled_out[best] = 0
        self.ruled_out[np.isinf(graph.excess(self.ruled_out))] = np.inf
        return best, bound

    def _tightened(self, relaxed: Master, value: float) -> tuple[Floats, float]:
        """As `_prices`, with the cuts that the relaxation breaks added round by round."""
        for _ in range(_CUT_ROUNDS):
            relaxed.tighten(self.cuts)
            charge, bound = self._prices(relaxed, self.ruled_out, _ROUNDS)
            cuts = broken_cuts(self.graph, relaxed.schedules, relaxed.shares()[1])
            if not cuts or value - bound <= self.gap * abs(value):
                break
            self.cuts.extend(cuts)
        return charge, bound

    def _dived(self, lack: Floats, least: float, used: Schedules, best: Schedules) -> Schedules:
        """Cost is given a little weight, or else work that is of no use would take up money."""
        graph = self.graph
        objective = lack + _COST_WEIGHT * least * graph.cost / (abs(graph.cost[best].sum()) or 1)
        master = Master(graph, objective, least / 1e4, np.inf)
        master.add(np.unique(np.vstack([used, best]), axis=0))
        master.tighten(self.cuts)
        self._prices(master, graph.barred, _ROUNDS)
        return dive(master, lambda barred: self._prices(master, barred, _DIVE_ROUNDS)[0])

    def _part_by_part(
        self,
        hopeful: Ints,
        objective: Floats,
        best: Schedules,
        excess: Floats,
        bound: float,
        cap: float,
    ) -> Schedules:
        graph, gained = self.graph, 0
        for part in range(_PARTS_FOR_LACK if np.isinf(cap) else _PARTS_FOR_COST):
            value = objective[best].sum()
            near = relative_gap(value, bound) <= max(self.gap, _LARGE_GAP)
            if near or part - gained >= _FRUITLESS_PARTS or time.monotonic() > self.deadline:
                break
            steps = neighbourhood(graph, hopeful, best, excess, part)
            best = self._among(steps, objective, best, abs(value) / 1e4, cap)[0]
            if np.isfinite(cap):
                cap = graph.lack[best].sum() * (1 + _SAME)
            if value - objective[best].sum() > self.gap * abs(value):
                gained = part + 1
        return best

    def _among(
        self, steps: Ints, objective: Floats, best: Schedules, scale: float, cap: float
    ) -> tuple[Schedules, float]:
        """The best that takes only these steps and its own, and a bound on any that does."""
        graph, seconds = self.graph, max(self.deadline - time.monotonic(), 0)
        found, bound = Master(graph, objective, scale, cap).choose(
            steps,
            best,
            mip_rel_gap=self.gap,
            time_limit=seconds,
            **_EFFORT,
        )
        if found is None:  # `best` is one, so the solver has failed, and its bound is not trusted
            return best, -np.inf
        if graph.lack[found].sum() > cap * (1 + _SAME) + _SAME:
            return best, bound
        return self._better(best, found), bound

    def _better(self, best: Schedules, found: Schedules) -> Schedules:
        if np.array_equal(found, best) or not self.graph.allows(found):
            return best
        return min(best, self.polished(found), key=lambda each: self.rank[each].sum())

    def _prices(self, master: Master, barred: Floats, rounds: int) -> tuple[Floats, float]:
        """Column generation. Returns the steps' charges that gave the best bound, and the bound."""
        graph, bound, best = self.graph, -np.inf, master.objective
        for _ in range(rounds):
            value, _, charge, charged = master.relax()
            charge += barred
            to_go = graph.to_go(charge)
            gain = charged - to_go[: len(charged)]
            if value - gain.sum() > bound:
                bound, best = value - gain.sum(), charge
            better = gain > 1e-7 * master.scale
            if (
                value - bound <= 0.1 * master.scale
                or not better.any()
                or time.monotonic() > self.deadline
            ):
                break
            master.add(graph.cheapest(charge, to_go)[better])
        return best, bound

    def polished(self, programme: Schedules) -> Schedules:
        """Until no unit alone can do better with the money that the others leave."""
        graph, problem, programme = self.graph, self.graph.problem, programme.copy()
        for _ in range(_ROUNDS):
            spend, major = graph.spend[programme], graph.major[programme]
            total, changed = spend.sum(axis=0), False
            room = problem.limit - problem.drawn(total - spend)
            fits = graph.spend <= room[graph.unit, graph.year] + 1e-6
            fits[programme] = True
            other = graph.cheapest(np.where(fits, self.rank, np.inf))
            gain = (self.rank[programme] - self.rank[other]).sum(axis=1)
            for unit in np.argsort(-gain, kind="stable")[: (gain > 0.01).sum()]:
                trial = total - spend[unit] + graph.spend[other[unit]]
                major[unit] = graph.major[other[unit]]
                if problem.allows(trial, major):
                    programme[unit], total, changed = other[unit], trial, True
                major[unit] = graph.major[programme[unit]]
            if not changed:
                break
        return programme
