"""Condition with no work: state probabilities, expected PCI with its band, and remaining life.

A facility's PCI falls in a straight line from its measured value to its state's bound over the
random time that it has left there, and likewise through each later state. The worst state has no
duration of its own and is crossed at the pace of the one before.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import qmc

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.chain_building import build_chain
from gis_pms.deterioration.model import Model, years_left

_PATHS = 256
_BATCH = 1000


@dataclass(frozen=True)
class Paths:
    """Equally likely futures of some facilities, as arrays of facility by path by state."""

    start_pci: Floats
    drop: Floats
    enters: Floats
    lasts: Floats

    def pci_after(self, years: Floats | Ints) -> Floats:
        progress = ((years[:, None, None] - self.enters) / self.lasts).clip(0, 1)
        return self.start_pci[:, None] - (self.drop * progress).sum(axis=2)

    def years_to(self, pci: float) -> Floats:
        above = self.start_pci[:, None, None] - (self.drop.cumsum(axis=2) - self.drop) - pci
        return (self.lasts * (above / self.drop.clip(1e-9)).clip(0, 1)).sum(axis=2)


def pci_paths(model: Model, facilities: pd.DataFrame) -> Iterator[tuple[slice, Paths]]:
    """The paths of a batch of facilities at a time, from their last surveys."""
    states, weibulls, starts = model.states, model.weibulls(facilities), model.starts(facilities)
    pace = np.log(states.width[-1] / states.width[-2])
    log_scale = np.column_stack([weibulls.log_scale, weibulls.log_scale[:, -1] + pace])
    shape = np.column_stack([weibulls.shape, weibulls.shape[:, -1]])
    current = np.arange(states.count) == starts.state[:, None]
    ahead = np.arange(states.count) >= starts.state[:, None]
    log_scale += current * np.log(starts.stretch)[:, None]
    floor = np.where(ahead, np.minimum(states.lower, starts.pci[:, None]), starts.pci[:, None])
    drop = -np.diff(floor, axis=1, prepend=starts.pci[:, None])
    age = current * starts.age[:, None]
    quantiles = qmc.Sobol(states.count, scramble=False).random(_PATHS) + 0.5 / _PATHS
    for first in range(0, len(facilities), _BATCH):
        rows = slice(first, first + _BATCH)
        lasts = years_left(log_scale[rows, None], shape[rows, None], age[rows, None], quantiles)
        lasts = np.where(ahead[rows, None], lasts, 1e-9)
        yield rows, Paths(starts.pci[rows], drop[rows, None], lasts.cumsum(axis=2) - lasts, lasts)


@dataclass(frozen=True)
class Forecast:
    """Arrays of year by facility, for the start of each year and the end of the last."""

    pci: Floats
    pci_low: Floats
    pci_high: Floats
    life_years: Floats
    """Rows for the 10th, 50th and 90th percentile of the years left from the start year."""


def forecast_pci(
    model: Model, facilities: pd.DataFrame, lag: Ints, years: int, band: float, critical_pci: float
) -> Forecast:
    pci, life = np.empty((3, years + 1, len(facilities))), np.empty((3, len(facilities)))
    for rows, paths in pci_paths(model, facilities):
        for year in range(years + 1):
            values = paths.pci_after(lag[rows] + year).clip(0)
            pci[0, year, rows] = values.mean(axis=1)
            pci[1:, year, rows] = np.quantile(values, [(1 - band) / 2, (1 + band) / 2], axis=1)
        years_to = np.quantile(paths.years_to(critical_pci), [0.1, 0.5, 0.9], axis=1)
        life[:, rows] = (years_to - lag[rows]).clip(0)
    return Forecast(pci[0], pci[1], pci[2], life)


def state_chances(model: Model, facilities: pd.DataFrame, lag: Ints, years: int) -> Floats:
    """Year by facility by state, exactly as the chain that plans are made with has them."""
    chain, surveyed = build_chain(model, facilities, {}, np.zeros_like(lag), years + lag.max())
    chances = np.empty((years + 1, len(facilities), model.states.count))
    ahead = np.eye(model.states.count)[chain.state]
    for elapsed in range(years + lag.max() + 1):
        due = np.flatnonzero((elapsed >= lag) & (elapsed <= lag + years))
        chances[elapsed - lag[due], due] = ahead[surveyed[due]]
        ahead = chain.transition @ ahead
    return chances
