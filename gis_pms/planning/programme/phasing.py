"""Jobs that cost more than a year's budget, built in consecutive phases."""

from collections.abc import Callable, Iterator

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask, spans
from gis_pms.planning.programme.condition import Conditions
from gis_pms.planning.programme.problem import Pieces, Problem, Unit

_LOTS = 60
"""A unit that may need phases is cut into about this many, which 2 to 6 phases share evenly."""
_SMALL_SHARE = 1 / 20
"""A facility that is no more of its unit than this is never split between phases."""
_CHOICES = 3
"""A job may take the fewest phases that fit, or up to two more, to leave room for other work."""
_TIGHT = 0.85
"""Each phase closes a runway again. So it takes more only if the fewest need this much of their
years' money."""


def cut(
    units: list[Unit], cost: Floats, oversize: Mask, extents: Callable[[Unit], Floats]
) -> Pieces:
    """`extents` gives rows of where each member starts and ends, in the order of building."""
    parts = []
    for number, unit in enumerate(units):
        members, count = unit.members, np.ones(len(unit.members), dtype=int)
        weight = cost[members].clip(1e-9) / cost[members].clip(1e-9).sum()
        start = end = np.zeros(len(members))
        if oversize[number]:
            start, end = extents(unit).T
            count = np.where(weight > _SMALL_SHARE, np.round(weight * _LOTS), 1).astype(int)
        lot, member = spans(np.zeros_like(count), count)
        place = start[member] + (end - start)[member] * (lot + 0.5) / count[member]
        member = member[np.argsort(place, kind="stable")]
        size = (weight / count)[member]
        along = np.cumsum(size) - size / 2
        parts.append((np.full(len(member), number), members[member], 1 / count[member], along))
    return Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def choices(problem: Problem, year: int, unit: Ints, cost: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Of jobs that would cost this much at once: those to try in phases, and in how many.

    A job may run on past the plan's end. Else more money could rule out a job that less allows.
    """
    jobs, fixed = np.flatnonzero(cost > problem.uncommitted[year]), problem.settings.project_cost
    if not len(jobs) or not problem.uncommitted[year]:
        return
    money = (_budgets(problem)[year:] - fixed * problem.prices[year]).clip(0).cumsum()
    fewest = (np.searchsorted(money, cost[jobs] - fixed * problem.prices[year]) + 1).clip(2)
    runway = np.array([bool(each.runways) for each in problem.units])[unit[jobs]]
    tight = cost[jobs] > _TIGHT * money[fewest.clip(max=len(money)) - 1]
    for phases in range(_CHOICES):
        count = fewest + phases
        fits = (count <= _LOTS) & (~runway | (phases <= tight))
        fits &= (year + count <= problem.years) | (year + fewest > problem.years)
        yield jobs[fits], count[fits]


def in_phase(now: Conditions, year: int, phases: Ints) -> Mask:
    """By slot. Each phase takes its year's share of the money of all the phases' years."""
    money = np.r_[0, _budgets(now.problem).cumsum()]
    began = year - now.phases_done
    total = money[began + phases] - money[began]
    low, high = (now.spread((money[end] - money[began]) / total) for end in (year, year + 1))
    along = now.problem.pieces.along[now.piece]
    return (along >= low) & (along < high)


def _budgets(problem: Problem) -> Floats:
    """The last year's goes on after the plan. No limit counts as the greatest that there is."""
    limited = np.isfinite(problem.uncommitted)
    known = np.where(limited, problem.uncommitted, problem.uncommitted[limited].max())
    return np.r_[known, np.full(_LOTS, known[-1])]
