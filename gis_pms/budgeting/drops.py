"""Yearly chances of dropping a state: from surveys, and with limits from a sample of them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import stats

from gis_pms.arrays import Floats
from gis_pms.deterioration.spells import Cycle
from gis_pms.deterioration.states import States

_LARGE_SAMPLE = 30
_SHORTEST_YEARS = 0.5


def equal_bands(count: int) -> States:
    return States(tuple(100 - 100 * number / count for number in range(1, count)))


def limits(sample: Floats, weights: Floats, confidence: float) -> Floats:
    """The lower limit, mean and upper limit, by Equations 16 and 17 of Abaza (2023).

    Unequal weights count as the smaller sample that is as precise (Kish's).
    """
    mean, size = np.average(sample, weights=weights), weights.sum() ** 2 / (weights**2).sum()
    if size <= 1 + 1e-9:
        return np.full(3, mean)
    error = np.sqrt(np.average((sample - mean) ** 2, weights=weights) / (size - 1))
    law = stats.norm if size >= _LARGE_SAMPLE - 1e-9 else stats.t(max(size - 1, 1))
    return (mean + law.ppf((1 + confidence) / 2) * error * np.array([-1, 0, 1])).clip(0, 1)


def surveyed_drops(cycles: Iterable[Cycle], states: States) -> pd.DataFrame:
    """Facility by state but the last: the PCI lost a year there, over the state's width.

    That is one over the years that the state takes to cross. NaN where it was not seen there.
    """
    seen: dict[str, Floats] = {}
    for cycle in cycles:
        times, pci = cycle.curve()
        lost = -np.diff(pci[:, None].clip(states.lower, states.upper), axis=0)
        fall = lost.sum(axis=1, keepdims=True)
        level = np.eye(states.count)[states.of(pci[1:])]
        years = np.diff(times)[:, None] * np.where(fall > 0, lost / fall.clip(1e-12), level)
        total = np.array([lost.sum(axis=0), years.sum(axis=0)])
        seen[cycle.facility_id] = seen.get(cycle.facility_id, 0) + total
    lost, years = np.reshape(list(seen.values()), (-1, 2, states.count)).swapaxes(0, 1)
    drops = lost / np.where(years >= _SHORTEST_YEARS, years, np.nan) / states.width
    return pd.DataFrame(drops[:, :-1].clip(max=1), index=list(seen))
