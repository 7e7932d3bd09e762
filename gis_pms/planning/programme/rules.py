"""Today's practice, with the same treatments, prices, units and phases as the best programme.

Both rules renew a unit in the year that it would end under its trigger, if the money is there, and
do preventive work where it pays for itself. They differ in what comes first when money is short.
"""

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.planning.programme.graph import Graph, Schedules
from gis_pms.planning.programme.moves import COMMITTED
from gis_pms.planning.rules import USE_PRIORITY

RULES = ("worst-first", "critical-pci", "do-nothing")
_YEARS_IN_VIEW = 5
"""Of the ways to renew a unit, a rule takes the cheapest that holds for this long."""


def follow_rule(graph: Graph, rule: str) -> Schedules:
    problem = graph.problem
    least_work = _least_work(graph)
    nodes = np.arange(len(problem.units))
    programme = _ahead(graph, least_work, least_work[nodes])
    if rule == "do-nothing":
        return programme
    spend, major = graph.spend[programme].sum(axis=0), graph.major[programme]
    pays = _prevention_pays(graph)
    for year in range(problem.years):
        steps = _wishes(graph, least_work, pays, programme[:, year], rule)
        served = np.zeros(len(nodes), dtype=bool)
        for rest, unit in zip(_ahead(graph, least_work, steps), graph.unit[steps], strict=True):
            if served[unit]:
                continue
            trial = spend.copy()
            trial[year:] += graph.spend[rest] - graph.spend[programme[unit, year:]]
            major[unit, year:] = graph.major[rest]
            if problem.allows(trial, major):
                programme[unit, year:], spend, served[unit] = rest, trial, True
            major[unit] = graph.major[programme[unit]]
    return programme


def _least_work(graph: Graph) -> Ints:
    """By node: its idle step, or else the one that it is bound to take."""
    order = np.lexsort((graph.move, graph.barred, graph.tail))
    nodes, first = np.unique(graph.tail[order], return_index=True)
    step = np.zeros(graph.head.max() + 1, dtype=int)
    step[nodes] = order[first]
    return step


def _ahead(graph: Graph, least_work: Ints, steps: Ints) -> Schedules:
    """From steps of one year to the end of the plan, with no work that is not bound to follow."""
    taken = [steps]
    while len(steps) and graph.year[taken[-1][0]] < graph.problem.years - 1:
        taken.append(least_work[graph.head[taken[-1]]])
    return np.column_stack(taken)


def _prevention_pays(graph: Graph) -> Mask:
    """By step: preventive work that leaves its unit better off than renewals alone would.

    So a rule neither seals what has decades left, nor what it must then be late to renew.
    """
    preventive = (graph.move > COMMITTED) & ~graph.major & (graph.phases == 1)
    charge = graph.before_cost(graph.shortfall) + graph.barred
    without = graph.to_go(np.where(preventive, np.inf, charge))
    return preventive & (charge + without[graph.head] < without[graph.tail])


def _wishes(graph: Graph, least_work: Ints, pays: Mask, idle: Ints, rule: str) -> Ints:
    """The steps that the rule would like this year, the most urgent first."""
    steps, unit = graph.steps_from(graph.tail[idle])
    due = graph.shortfall[idle][unit] > 0
    wanted = (graph.move[steps] > COMMITTED) & (steps != idle[unit]) & (graph.barred[steps] == 0)
    helps = graph.shortfall[steps] < graph.shortfall[idle][unit]
    renews = graph.major[steps] & (helps | (graph.phases[steps] > 1))
    wanted &= np.where(due, renews, pays[steps])
    steps, unit = steps[wanted], unit[wanted]
    rest, major, margin = _ahead(graph, least_work, steps), graph.major[steps], graph.margin[steps]
    lasting: Floats = graph.shortfall[rest[:, :_YEARS_IN_VIEW]].sum(axis=1)
    way = graph.spend[rest].sum(axis=1), lasting, graph.phases[steps], unit
    uses = graph.problem.facilities["use"].to_numpy()[[u.members[0] for u in graph.problem.units]]
    use = np.array(
        [USE_PRIORITY.index(u) if u in USE_PRIORITY else len(USE_PRIORITY) for u in uses]
    )
    if rule == "worst-first":
        return steps[np.lexsort((*way, margin, use[unit], ~major))]
    overdue = major & (margin < 0)
    return steps[np.lexsort((*way, margin, use[unit], -margin * overdue, overdue, major))]
