"""A tighter bound, by branching on the large jobs that the relaxation shares between years.

Every programme either spends more than some amount on a zone in a year, or does not. So the lower
of the two cases' bounds holds for all, and the case with the lowest bound is split again. A case
that must spend much in a year also rules out the other jobs that would no longer fit beside it.
"""

import heapq
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from gis_pms.arrays import Mask, dense_rows
from gis_pms.planning.programme.limits import Limits
from gis_pms.planning.programme.relaxation import Mix, Relaxation

_ROUNDS = 6
_SPLITS, _WORK = 120, 5e6
"""The most cases that are split, and the most schedules in them all."""
_WITH_SOURCES = 6
"""A split then takes longer, and gains less."""


def tighten(
    relaxation: Relaxation, mix: Mix, value: float, gap: float, stop: Callable[[], bool]
) -> tuple[float, Mix, Mask]:
    """A bound on any programme, given the `value` of the best one known; and the case that has that
    bound, as its mix and the schedules that it allows."""
    limits, order = relaxation.limits, count()
    cases = [(mix.bound, next(order), mix, limits.possible)]
    work = len(limits.possible) * (_WITH_SOURCES if limits.purse else 1)
    for _ in range(min(_SPLITS, int(_WORK / work))):
        bound, _, mix, allowed = cases[0]
        if value - bound <= gap * abs(value) or stop():
            break
        if not (
            halves := list(_halves(limits, mix, allowed & (mix.priced.excess <= value - mix.bound)))
        ):
            break
        heapq.heappop(cases)
        for half in halves:
            narrowed = limits.narrowed(half)
            if np.bincount(
                limits.schedules.zone[narrowed], minlength=len(limits.problem.zones)
            ).all():
                found = relaxation.solve(narrowed, _ROUNDS)
                heapq.heappush(cases, (max(found.bound, bound), next(order), found, narrowed))
        if not cases:
            return value, mix, allowed
    bound, _, mix, allowed = cases[0]
    return min(bound, value), mix, allowed


def _halves(limits: Limits, mix: Mix, allowed: Mask) -> Iterator[Mask]:
    """Split on the zone and year whose spending is the most in doubt, at the price of its money."""
    schedules = limits.schedules
    shared, shares = mix.schedules[mix.shares < 1 - 1e-6], mix.shares[mix.shares < 1 - 1e-6]
    zones, place = np.unique(schedules.zone[shared], return_inverse=True)
    spend = dense_rows(schedules.spend, shared)
    mean, doubt = np.zeros((2, len(zones), spend.shape[1]))
    np.add.at(mean, place, shares[:, None] * spend)
    np.add.at(doubt, place, shares[:, None] * (spend - mean[place]) ** 2)
    if doubt.max(initial=0) < 1:
        return
    row, year = np.unravel_index((doubt * (mix.money_price + 0.1)).argmax(), doubt.shape)
    own = np.flatnonzero(schedules.zone == zones[row])
    more = dense_rows(schedules.spend, own)[:, year] > mean[row, year]
    for side in (more, ~more):
        half = allowed.copy()
        half[own[side]] = False
        yield half
