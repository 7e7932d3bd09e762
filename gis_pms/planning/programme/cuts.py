"""Limits that every programme keeps, but that a relaxation with parts of jobs would break.

If a year's money pays for two and a half runways, no more than two are built. That is mixed-integer
rounding (Nemhauser and Wolsey 1990) of the year's budget, with a job's cost as the measure. Each
step has a weight of its own in such a cut, so cuts are priced just as budgets are.
"""

from dataclasses import dataclass

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.programme.graph import Graph, Schedules
from gis_pms.planning.programme.moves import COMMITTED

_MEASURES = 40
"""The dearest jobs of a year that are tried as the measure, whole and in parts."""
_PARTS = np.array([1, 2, 3])
_LEAST_BREACH = 1e-3


@dataclass(frozen=True)
class Cut:
    """The weights of a programme's steps sum to at most 1."""

    year: int
    measure: float

    def steps(self, graph: Graph) -> slice:
        """Those that draw on the year's money."""
        first = 0 if graph.problem.settings.carry_over else self.year
        return slice(graph.steps_of(first).start, graph.steps_of(self.year).stop)

    def weights(self, graph: Graph, steps: Ints | slice) -> Floats:
        year, room = graph.year[steps], graph.problem.room[self.year]
        draws = year <= self.year if graph.problem.settings.carry_over else year == self.year
        spend = graph.spend[steps] * (draws & (graph.move[steps] != COMMITTED))
        return _rounded(spend, room, np.array(self.measure))


def _rounded(spend: Floats, room: float, measure: Floats) -> Floats:
    fit, spare = np.divmod(room * (1 + 1e-9) / measure, 1)
    whole, part = np.divmod(spend / measure, 1)
    return (whole + (part - spare).clip(0) / (1 - spare)) / fit


def broken_cuts(graph: Graph, schedules: Schedules, shares: Floats) -> list[Cut]:
    """For each year, the cut that these shares of schedules break the most, if there is one."""
    problem, found = graph.problem, []
    used = shares > 1e-9
    schedules, shares = schedules[used], shares[used]
    spent = graph.spend[schedules] * (graph.move[schedules] != COMMITTED)
    for year in np.flatnonzero(np.isfinite(problem.room)):
        own = spent[:, 0 if problem.settings.carry_over else year : year + 1]
        jobs, room = np.nonzero(own), problem.room[year]
        spend, share = own[jobs], shares[jobs[0]]
        measures = (np.unique(spend)[-_MEASURES:, None] / _PARTS).ravel()
        measures = measures[(measures < room) & (room / measures % 1 < 0.99)]
        breach = _rounded(spend, room, measures[:, None]) @ share - 1
        if len(breach) and breach.max() > _LEAST_BREACH:
            found.append(Cut(int(year), float(measures[breach.argmax()])))
    return found
