"""From a relaxation's shared-out schedules to one for each unit, the dearest unit first.

A large job is what rounding spoils most. Once it is settled and the prices are found again, the
many small ones move to make room for it.
"""

from collections.abc import Callable

import numpy as np

from gis_pms.arrays import Floats
from gis_pms.planning.programme.graph import Schedules
from gis_pms.planning.programme.master import Master

_MOST_SETTLED = 1500
_MOST_PRICINGS = 50
_WORTH_PRICING = 1.03
"""Prices are found again once the relaxation has risen by this factor."""


def dive(master: Master, idle: Schedules, reprice: Callable[[Floats], object]) -> Schedules:
    """`idle` is a programme that spends only what it must. `reprice` adds the schedules that are
    worth adding, from among the steps that its argument does not make `inf`."""
    graph, problem, programme = master.graph, master.graph.problem, idle.copy()
    settled, pricings = np.zeros(len(idle), dtype=bool), 0
    master.add(idle)
    priced, shares = master.shares()
    for _ in range(_MOST_SETTLED):
        split = np.flatnonzero((shares > 1e-7) & (shares < 1 - 1e-7))
        if not len(split):
            break
        units, spend = graph.unit[master.schedules[:, 0]], graph.spend[master.schedules]
        unit = units[split[spend[split].max(axis=1).argmax()]]
        column = np.argmax(shares * (units == unit))
        programme[unit] = master.schedules[column]
        settled[unit] = graph.allows(programme)
        if not settled[unit]:
            programme[unit] = idle[unit]
        own = graph.spend[programme]
        room = problem.limit - problem.drawn(own.sum(axis=0))
        fits = np.asarray((problem.drawn(spend - own[units]) <= room + 1e-6).all(axis=1))
        kept = (master.schedules == programme[units]).all(axis=1)
        fits[column] = False  # it is kept if it was settled on
        master.allow(kept | (fits & ~settled[units]))
        value, shares = master.shares()
        if value > _WORTH_PRICING * priced and pricings < _MOST_PRICINGS:
            open_steps = ~settled[graph.unit] & (graph.spend <= room[graph.year])
            open_steps[programme] = True
            reprice(np.where(open_steps, graph.barred, np.inf))
            (priced, shares), pricings = master.shares(), pricings + 1
    whole = master.schedules[shares >= 1 - 1e-7]
    programme[graph.unit[whole[:, 0]]] = whole
    return programme if graph.allows(programme) else idle
