"""Condition with no work: state probabilities, expected PCI with its band, and remaining life.

A facility's PCI falls in a straight line from its measured value to its state's bound over the
random time that it has left there, and likewise through each later state. The worst state has no
duration of its own and is crossed at the pace of the one before.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats import qmc

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.models.chain import build_chain
from gis_pms.deterioration.models.model import Model, Starts, States, Weibulls, years_left

PATHS = 256
_PATHS_AT_ONCE = 64_000
_ERRORS = stats.t(3, scale=3**-0.5).ppf((np.random.default_rng(0).permutation(PATHS) + 0.5) / PATHS)
"""Of variance 1, with the heavy tails that survey records have."""


@dataclass(frozen=True)
class Paths:
    """Equally likely futures of some facilities, as arrays of facility by path by state."""

    start_pci: Floats
    drop: Floats
    enters: Floats
    lasts: Floats

    def pci_after(self, years: Floats | Ints) -> Floats:
        fallen = np.zeros(self.lasts.shape[:2])
        for state in range(self.lasts.shape[2]):  # far quicker than a sum along so short an axis
            progress = (years[:, None] - self.enters[..., state]) / self.lasts[..., state]
            fallen += self.drop[..., state] * progress.clip(0, 1)
        return self.start_pci[:, None] - fallen

    def pci_along(self, years: Ints) -> Floats:
        """Row by path. Before its start, a path is carried back at the pace of its first year."""
        pci = self.pci_after(years.clip(0))
        if (years < 0).any():
            rate = self.start_pci - self.pci_after(np.ones(len(years))).mean(axis=1)
            pci += (rate * -years.clip(max=0))[:, None]
        return pci.clip(0, 100)

    def years_to(self, pci: float) -> Floats:
        above = self.start_pci[:, None, None] - (self.drop.cumsum(axis=2) - self.drop) - pci
        return (self.lasts * (above / self.drop.clip(1e-9)).clip(0, 1)).sum(axis=2)


def pci_paths(model: Model, facilities: pd.DataFrame) -> Iterator[tuple[slice, Paths]]:
    """The paths of a batch of facilities at a time, from their last surveys."""
    return paths_from(model.states, model.weibulls(facilities), model.starts(facilities))


def paths_from(
    states: States, weibulls: Weibulls, starts: Starts, count: int = PATHS
) -> Iterator[tuple[slice, Paths]]:
    """`count` paths for each facility, in batches, each with its slice of the facilities."""
    widening = np.log(states.width[-1] / states.width[-2])
    log_scale = np.column_stack([weibulls.log_scale, weibulls.log_scale[:, -1] + widening])
    shape = np.column_stack([weibulls.shape, weibulls.shape[:, -1]])
    current = np.arange(states.count) == starts.state[:, None]
    ahead = np.arange(states.count) >= starts.state[:, None]
    log_scale += current * np.log(starts.stretch)[:, None] - np.log(starts.pace)[:, None]
    floor = np.where(ahead, np.minimum(states.lower, starts.pci[:, None]), starts.pci[:, None])
    drop = -np.diff(floor, axis=1, prepend=starts.pci[:, None])
    age = current * starts.age[:, None]
    quantiles = qmc.Sobol(states.count, scramble=False).random(count) + 0.5 / count
    batch = _PATHS_AT_ONCE // count
    for first in range(0, len(log_scale), batch):
        rows = slice(first, first + batch)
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
    """`lag` is by facility: the years from its last survey to the start year."""
    pci, life = np.zeros((3, years + 1, len(facilities))), np.empty((3, len(facilities)))
    for rows, paths in pci_paths(model, facilities):
        for year in range(years + 1):
            values = paths.pci_along(lag[rows] + year)
            pci[0, year, rows] = values.mean(axis=1)
            if band:
                pci[1:, year, rows] = band_of(
                    model, paths.start_pci.clip(pci[0, year, rows]), values, band
                )
        years_to = np.quantile(paths.years_to(critical_pci), [0.1, 0.5, 0.9], axis=1)
        life[:, rows] = (years_to - lag[rows]).clip(0)
    return Forecast(pci[0], pci[1], pci[2], life)


def band_of(
    model: Model, start_pci: Floats, values: Floats, band: float, surveyed: bool = False
) -> Floats:
    """Rows for the low and the high end, from facility by path. With `surveyed`, for a survey.

    Straight paths spread slowly at first, while real wear comes in fits and starts. So a model that
    knows the scatter of wear adds whatever of it the paths leave out.
    """
    scatter, variance = model.scatter, np.zeros(len(values))
    if model.has_paces:
        low, high = np.quantile(values, stats.norm.cdf([-1, 1]), axis=1)
        seen = scatter.variance(start_pci - values.mean(axis=1), surveys=0)
        variance = (seen - ((high - low) / 2) ** 2).clip(0)
    variance += surveyed * 2 * scatter.survey_error**2  # the last survey's, and the next one's
    spread = (values + np.sqrt(variance)[:, None] * _ERRORS).clip(0, 100)
    ends = np.quantile(spread, [(1 - band) / 2, (1 + band) / 2], axis=1)
    return ends if surveyed else ends.clip(max=start_pci)


def state_chances(model: Model, facilities: pd.DataFrame, lag: Ints, years: int) -> Floats:
    """Year by facility by state, exactly as the chain that plans are made with has them."""
    elapsed = (lag + np.arange(years + 1)[:, None]).clip(0)
    chain, surveyed = build_chain(model, facilities, {}, np.zeros_like(lag), max(elapsed.max(), 1))
    chances = np.empty((years + 1, len(facilities), model.states.count))
    ahead = np.eye(model.states.count)[chain.state]
    for count in range(elapsed.max() + 1):
        year, due = np.nonzero(elapsed == count)
        chances[year, due] = ahead[surveyed[due]]
        ahead = chain.transition @ ahead
    return chances
