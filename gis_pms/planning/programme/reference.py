"""The capital programme as a PuLP model, with a binary for each step of the graph.

    minimise   the lack, and then the life-cycle cost with no more lack
    such that  each unit takes one step in the first year
               a unit that comes to a condition takes one step from it
               spending is within each year's budget, or with carry_over within all so far
               major work closes its runways, and an airport has only so many closed in a year

Commitments, `keep_open`, groups and phases need no rows: the graph has no step that breaks them.
This is the reference that the search is tested against, so it is written to be read.
"""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pulp

from gis_pms.arrays import Floats
from gis_pms.parallel import interruptible
from gis_pms.planning.programme.graph import Graph, Schedules
from gis_pms.planning.programme.search import Choice, relative_gap
from gis_pms.planning.pulp_solvers import pulp_solver

_SIZE = 1e4
"""Limits and lack are scaled to this, so that a solver's tolerance is a tiny part of them."""
_SAME = 1e-9


@dataclass(frozen=True)
class _Model:
    graph: Graph
    lp: pulp.LpProblem
    takes: list[pulp.LpVariable]
    """By step."""

    def total(self, by_step: Floats) -> pulp.LpAffineExpression:
        return pulp.lpSum(self.takes[s] * float(by_step[s]) for s in np.flatnonzero(by_step))

    def limit(self, name: str, by_step: Floats, most: float) -> None:
        if np.isfinite(most) and by_step.any():
            scale = _SIZE / (most or by_step.max())
            self.lp.addConstraint(self.total(by_step * scale) <= float(most * scale), name)


def formulate(graph: Graph, most_lack: float) -> pulp.LpProblem:
    """The least life-cycle cost with at most this lack. Column `s_N` is step N of the graph."""
    return _formulate(graph, graph.cost, most_lack).lp


def _formulate(graph: Graph, objective: Floats, most_lack: float) -> _Model:
    lp = pulp.LpProblem("capital_programme", pulp.LpMinimize)
    takes = [lp.add_variable(f"s_{s}", 0, 1, pulp.LpInteger) for s in range(len(graph.tail))]
    model = _Model(graph, lp, takes)
    lp.setObjective(model.total(objective))
    _one_schedule_each(model)
    _budgets(model)
    _closures(model)
    model.limit("lack", graph.lack, most_lack * (1 + _SAME))
    return model


def _one_schedule_each(model: _Model) -> None:
    graph, leaving, arriving = model.graph, defaultdict(list), defaultdict(list)
    for step, tail, head in zip(model.takes, graph.tail, graph.head, strict=True):
        leaving[tail].append(step)
        arriving[head].append(step)
    units, end = len(graph.problem.units), graph.head.max()
    for unit in range(units):
        model.lp.addConstraint(pulp.lpSum(leaving[unit]) == 1, f"unit_{unit}")
    for node in range(units, end):
        flows = pulp.lpSum(leaving[node]) == pulp.lpSum(arriving[node])
        model.lp.addConstraint(flows, f"flow_{node}")


def _budgets(model: _Model) -> None:
    graph, problem = model.graph, model.graph.problem
    for year, limit in enumerate(problem.limit):
        counts = graph.year <= year if problem.settings.carry_over else graph.year == year
        model.limit(f"budget_{problem.first_year + year}", graph.spend * counts, limit)


def _closures(model: _Model) -> None:
    graph, problem, lp = model.graph, model.graph.problem, model.lp
    for index in range(problem.years):
        year, major = problem.first_year + index, graph.major & (graph.year == index)
        closed, at_airport = {}, defaultdict(list)
        for runway in np.unique(problem.closers[:, 1]):
            closed[runway] = lp.add_variable(f"closed_{runway}_{year}", 0, 1)
            at_airport[problem.runway_airport[runway]].append(closed[runway])
        for unit, runway in problem.closers:
            works = model.total(1.0 * (major & (graph.unit == unit)))
            lp.addConstraint(works <= closed[runway], f"closes_{unit}_{runway}_{year}")
        for airport, runways in at_airport.items():
            few = pulp.lpSum(runways) <= problem.settings.max_runways_closed
            lp.addConstraint(few, f"closures_{airport}_{year}")


class _Solved(NamedTuple):
    found: list[Schedules]
    """One programme, or none."""
    bound: float | None
    timed_out: bool


def best_programme(graph: Graph, starts: Sequence[Schedules]) -> Choice:
    """Never worse than any of `starts`, which keep within the limits."""

    def lack(programme: Schedules) -> float:
        return float(graph.lack[programme].sum())

    def cost(programme: Schedules) -> float:
        return float(graph.cost[programme].sum())

    deadline = time.monotonic() + graph.problem.settings.time_limit_s
    first = _least(graph, graph.lack, np.inf, min(map(lack, starts)), deadline)
    least_lack = min(map(lack, [*first.found, *starts]))
    second = _least(graph, graph.cost, least_lack, min(map(cost, starts)), deadline)
    known = [*second.found, *first.found, *starts]
    best = min((each for each in known if lack(each) <= least_lack * (1 + 2 * _SAME)), key=cost)
    return Choice(
        best,
        None if first.bound is None else relative_gap(lack(best), first.bound),
        None if second.bound is None else relative_gap(cost(best), second.bound),
        timed_out=first.timed_out or second.timed_out,
    )


def _least(
    graph: Graph, objective: Floats, most_lack: float, usual: float, deadline: float
) -> _Solved:
    """`usual` is a programme's objective, to scale by."""
    settings, scale = graph.problem.settings, _SIZE / (abs(usual) or 1)
    model = _formulate(graph, objective * scale, most_lack)
    solver = pulp_solver(settings, deadline)
    lp, bound = model.lp, None
    outcome = interruptible(lambda: lp.solve(solver))
    if settings.solver == "HiGHS":
        # PuLP 3.3 calls a solve that ran out of time optimal, so ask HiGHS itself.
        highs = lp.solverModel
        timed_out = highs.getModelStatus().name == "kTimeLimit"
        bound = float(objective[graph.cheapest(objective)].sum())  # were there no limits
        if np.isfinite(proven := highs.getInfo().mip_dual_bound):
            bound = max(bound, proven / scale)
    elif hasattr(lp, "sol_status"):  # PuLP 3
        timed_out = lp.sol_status in (0, 2)
    else:
        timed_out = outcome.status.name not in ("Optimal", "GapLimit")
    return _Solved(_read(model), bound, timed_out)


def _read(model: _Model) -> list[Schedules]:
    """The solver's programme, if it is whole and keeps the limits with no tolerance."""
    graph, problem = model.graph, model.graph.problem
    steps = np.flatnonzero([(step.value() or 0) > 0.5 for step in model.takes])
    if len(steps) != len(problem.units) * problem.years:
        return []
    programme = steps[np.argsort(graph.unit[steps], kind="stable")].reshape(-1, problem.years)
    whole = np.array_equal(graph.tail[programme[:, 0]], np.arange(len(programme)))
    whole &= np.array_equal(graph.head[programme[:, :-1]], graph.tail[programme[:, 1:]])
    return [programme] if whole and graph.allows(programme) else []
