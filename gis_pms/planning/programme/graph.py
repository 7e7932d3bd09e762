"""Every schedule that each unit may follow, as the paths through a graph.

A node is a unit's condition at the start of a year, and a *step* is a year's move from it.
Schedules that lead to the same condition share their later steps, so the graph stays small while
the schedules run to thousands. The first nodes are the units as they are today, and the last is the
end of the plan.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask, spans
from gis_pms.parallel import Executor
from gis_pms.planning.programme import phasing
from gis_pms.planning.programme.condition import Conditions
from gis_pms.planning.programme.moves import COMMITTED, Move, Preserve, Renew, Year, live, moves_of
from gis_pms.planning.programme.problem import NONE, Problem
from gis_pms.planning.programme.valuation import years_above_now

Schedules = Ints
"""Schedule by year: its steps."""
_PIECE_YEARS_AT_ONCE = 2_000_000
"""A unit's conditions grow about as the cube of the years."""
_NEAR_YEARS = 10
"""After these, preventive work is thought of only every fifth year."""
_EARLY_WEIGHT = 0.01
"""Of shortfall before the year by which the backlog is to be cleared."""


@dataclass(frozen=True)
class Graph:
    """Arrays by step, in order of year and then of the node that it leaves."""

    problem: Problem
    tail: Ints
    head: Ints
    unit: Ints
    year: Ints
    move: Ints
    phases: Ints
    """Of its job, or 1."""
    major: Mask
    spend: Floats
    """In that year's prices."""
    cost: Floats
    """Its part of the life-cycle cost."""
    shortfall: Floats
    wear: Floats
    """Its part of the points by which mean PCI, over the years' ends, is under 100."""
    operations_lost: Floats
    """What its wear at the year's end costs in operations, or 0 where they are not counted."""
    margin: Floats
    """The points by which the unit starts the year above its trigger."""

    @cached_property
    def lack(self) -> Floats:
        """What is made least before the cost is."""
        settings = self.problem.settings
        if settings.objective == "condition":
            return self.wear
        if settings.clear_backlog_by is None:
            return self.shortfall
        early = self.year < settings.clear_backlog_by - self.problem.first_year
        return self.shortfall * np.where(early, _EARLY_WEIGHT, 1)

    def before_cost(self, lack: Floats) -> Floats:
        """By step: one number in which any of this lack outweighs any cost."""
        usual = np.abs(self.cost).max() / self.problem.area_m2.max()
        return self.cost + 1e6 * max(usual, 1e-9) * self.problem.area_m2.sum() * lack

    @cached_property
    def _first_step(self) -> Ints:
        """By node, and one more."""
        return np.searchsorted(self.tail, np.arange(self.head.max() + 2))

    @cached_property
    def _layers(self) -> list[tuple[slice, Ints, Ints]]:
        """By year: its steps, the nodes that they leave, and where each node's begin among them."""
        edges = np.searchsorted(self.year, np.arange(self.problem.years + 1))
        years = [slice(*ends) for ends in pairwise(edges)]
        return [(own, *np.unique(self.tail[own], return_index=True)) for own in years]

    def steps_of(self, year: int) -> slice:
        return self._layers[year][0]

    def steps_from(self, nodes: Ints) -> tuple[Ints, Ints]:
        """The steps, and for each its place in `nodes`."""
        first = self._first_step
        return spans(first[nodes], first[nodes + 1] - first[nodes])

    def to_go(self, charge: Floats) -> Floats:
        """By node: the least that is charged from there to the end."""
        least = np.full(len(self._first_step) - 1, np.inf)
        least[-1] = 0
        for steps, nodes, first in reversed(self._layers):
            least[nodes] = np.minimum.reduceat(charge[steps] + least[self.head[steps]], first)
        return least

    def cheapest(self, charge: Floats, to_go: Floats | None = None) -> Schedules:
        """For each unit."""
        to_go = self.to_go(charge) if to_go is None else to_go
        nodes, taken = np.arange(len(self.problem.units)), []
        for _ in range(self.problem.years):
            steps, owner = self.steps_from(nodes)
            best = np.flatnonzero(charge[steps] + to_go[self.head[steps]] <= to_go[nodes][owner])
            taken.append(steps[best[np.diff(owner[best], prepend=-1) > 0]])
            nodes = self.head[taken[-1]]
        return np.column_stack(taken)

    def excess(self, charge: Floats) -> Floats:
        """By step: how much more than its unit's cheapest any schedule through it is charged."""
        to_go, count = self.to_go(charge), len(self.problem.units)
        so_far = np.r_[-to_go[:count], np.full(len(to_go) - count, np.inf)]
        for steps, _, _ in self._layers:
            np.minimum.at(so_far, self.head[steps], so_far[self.tail[steps]] + charge[steps])
        return so_far[self.tail] + charge + to_go[self.head]

    @cached_property
    def barred(self) -> Floats:
        """By step: `inf` where no programme can take it, and else 0."""
        problem = self.problem
        over = (self.spend > problem.room[self.year] + 1e-6) & (self.move != COMMITTED)
        if problem.settings.max_runways_closed == 0:
            over |= self.major & np.isin(self.unit, problem.closers[:, 0])
        barred = np.where(over, np.inf, 0)
        return barred + self.to_go(barred)[self.head]

    def serves(self, problem: Problem) -> bool:
        """Whether the same problem under another budget has these very steps: none is phased."""
        budgets = problem.uncommitted[self.year]
        phased = (self.phases > 1) | (self.major & (self.spend > budgets) & (budgets > 0))
        return (
            len(problem.pieces.unit) == len(self.problem.pieces.unit) == len(problem.area_m2)
            and not phased.any()
        )

    def allows(self, programme: Schedules) -> bool:
        """Whether one schedule for each unit keeps within the limits."""
        return self.problem.allows(self.spend[programme].sum(axis=0), self.major[programme])


class _Option(NamedTuple):
    """One move from some of a year's nodes."""

    nodes: Ints
    move: int
    phases: Ints
    year: Year


def build_graph(problem: Problem, executor: Executor) -> Graph:
    """A few units at a time, which keeps the arrays small."""
    batch = np.cumsum(problem.piece_count) * problem.years**3 // _PIECE_YEARS_AT_ONCE
    batches = np.split(np.arange(len(batch)), np.flatnonzero(np.diff(batch)) + 1)
    parts = executor.map(_layers, problem, batches, "Listing the schedules")
    # Year by batch: each one's nodes, and the number of the first.
    nodes = np.array([[count for count, _ in part] for part in parts]).T
    first = (nodes.cumsum() - nodes.ravel()).reshape(nodes.shape)
    layers = []
    for year, number in np.ndindex(nodes.shape):
        layers.append(steps := parts[number][year][1])
        steps["tail"] += first[year, number]
        if year < problem.years - 1:
            steps["head"] += first[year + 1, number]
        else:
            steps["head"][:] = nodes.sum()
    names = list(layers[0])
    return Graph(problem, **{n: np.concatenate([y.pop(n) for y in layers]) for n in names})


def _layers(problem: Problem, units: Ints) -> list[tuple[int, dict[str, np.ndarray]]]:
    """For each year: its number of nodes, and its steps between those and the next year's."""
    now, moves, layers = Conditions.at_start(problem).take(units), moves_of(problem), []
    for year in range(problem.years):
        options = [option for option in _options(now, year, moves) if len(option.nodes)]
        parts = [_steps(now, year, option) for option in options]
        steps = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        possible = np.flatnonzero(steps.pop("possible"))
        steps = {name: values[possible] for name, values in steps.items()}
        _, example, head = np.unique(steps.pop("after"), return_index=True, return_inverse=True)
        # Of two moves that join the same conditions, only the cheaper is kept.
        order = np.lexsort((steps["spend"], head, steps["tail"]))
        order = order[np.diff(steps["tail"][order] * len(example) + head[order], prepend=-1) > 0]
        kept = {name: values[order] for name, values in (steps | {"head": head}).items()}
        layers.append((len(now.unit), kept))
        now = Conditions.joined([option.year.after for option in options]).take(possible[example])
    return layers


def _options(now: Conditions, year: int, moves: list[Move]) -> Iterator[_Option]:
    problem = now.problem
    committed = problem.units_with(problem.committed.treatment[year] != NONE)[now.unit]
    free = ~committed & (now.job == 0)

    def option(nodes: Ints, number: int, phases: Ints | None = None) -> _Option:
        lived = live(now.take(nodes), year, number, moves[number], phases)
        return _Option(nodes, number, np.ones_like(nodes) if phases is None else phases, lived)

    for number, move in enumerate(moves):
        if isinstance(move, Preserve) and year >= _NEAR_YEARS and year % 5 != 2:
            continue
        may = committed & (now.job == 0) if number == COMMITTED else free & move.considered(now)
        if may.any():
            yield (at_once := option(np.flatnonzero(may), number))
        if may.any() and isinstance(move, Renew):
            units = now.unit[at_once.nodes]
            for jobs, phases in phasing.choices(problem, year, units, at_once.year.spend):
                yield option(at_once.nodes[jobs], number, phases)
        if number and (going_on := np.flatnonzero((now.job == number) & ~committed)).size:
            yield option(going_on, number, now.phases[going_on])


def _steps(now: Conditions, year: int, option: _Option) -> dict[str, np.ndarray]:
    problem, lived, after = now.problem, option.year, option.year.after
    cost = (lived.spend + lived.upkeep) * problem.discount[year]
    if year == problem.years - 1:
        cost += end_cost(after)
    under = after.points_under(after.pci) * problem.weight[after.facility] * after.share
    wear = after.sums((100 - after.pci) * after.area_m2) / problem.area_m2.sum() / problem.years
    lost = np.zeros(len(cost), dtype=np.float32)
    if problem.operations_lost is not None:
        worth = problem.operations_lost[after.facility] * after.share
        lost = after.sums(worth * (1 - after.pci / 100))
    return {
        "tail": option.nodes,
        "unit": after.unit.astype(np.int32),
        "year": np.full(len(cost), year, dtype=np.int8),
        "move": np.full(len(cost), option.move, dtype=np.int16),
        "phases": option.phases.astype(np.int8),
        "major": lived.major,
        "spend": lived.spend,
        "cost": cost,
        "shortfall": after.sums(under),
        "wear": wear,
        "operations_lost": lost,
        "margin": now.margin[option.nodes].astype(np.float32),
        "possible": lived.possible,
        "after": after.fingerprints(),
    }


def end_cost(end: Conditions) -> Floats:
    """By node: the present value of what its condition at the end of the plan will cost later."""
    problem, settings = end.problem, end.problem.settings
    factor = (
        settings.end_value * problem.discount[-1] * (1 + settings.inflation_rate) ** problem.years
    )
    valuation, years = problem.valuation, _years_to_renewal(end)
    owed = end.sums(valuation.owed(end.curve, end.age, years) * end.area_m2)
    annuity, soonest = valuation.ageing.annuity, -end.largest(-years)
    cycle = end.keel_mean(valuation.cycle_years[end.facility])
    used = (1 - annuity(soonest) / annuity(cycle).clip(1)) * (cycle > 0)
    return factor * (owed + settings.project_cost * used)


def _years_to_renewal(end: Conditions) -> Floats:
    """By slot. A group is renewed as one, when its keel's mean or its worst member falls due, so
    its better members lose the rest of their lives. Its outband may wait, until any of it is due.
    """
    problem, pci = end.problem, end.problem.curves.pci
    ahead = end.age[:, None] + np.arange(pci.shape[1] - problem.curves.first_age - problem.years)
    pci, outband = pci[end.curve[:, None], ahead], problem.outband[end.facility]
    keel = years_above_now(end.keel_mean(pci - problem.trigger_pci[end.facility, None]))
    own = years_above_now(pci - problem.floor_pci[end.facility, None])
    keel = np.where(end.any(~outband), keel, np.inf)
    edges = -end.largest(np.where(outband, -own, -np.inf))
    group = np.where(outband, end.spread(edges), end.spread(np.minimum(keel, -end.largest(-own))))
    return np.where(end.in_group, group, problem.valuation.years_left[end.curve, end.age])
