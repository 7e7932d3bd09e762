"""Condition with no work: expected PCI and its range, state probabilities, and remaining life.

Expected PCI is the mean of a model's paths. The range is that of its *futures*: what a later survey
may find. A future is a path, and what no path holds: the errors of the two surveys, wear in fits
and starts, and an error in the model's own rate, which grows with the wear that it expects.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.deterioration.models.chain import build_chain
from gis_pms.deterioration.models.model import PATHS, DurationModel, Model, Paths, Scatter, Widening

RATE_ERROR = 0.3
"""The standard deviation of an airfield's true rate of wear, over the model's (assumed)."""
_PLASTIC = 1.324717957244746
_QUANTILES = (stats.rankdata(np.arange(PATHS) / _PLASTIC ** np.c_[1:3] % 1, axis=1) - 0.5) / PATHS
"""Two rows, from a sequence that spreads them evenly against each other and against the paths."""
_NOISE = stats.t(3, scale=3**-0.5).ppf(_QUANTILES[0])
"""Of variance 1, with the heavy tails that survey records have."""
_RATE_ERRORS = stats.norm(scale=RATE_ERROR).ppf(_QUANTILES[1])
_EVERY = slice(None)


@dataclass(frozen=True)
class Doubt:
    """What a model's paths leave out."""

    scatter: Scatter
    widening: Widening

    @classmethod
    def of(cls, model: Model) -> "Doubt":
        return cls(model.scatter, model.widening)

    def futures(
        self,
        pci: Floats,
        expected: Floats,
        start_pci: Floats,
        years: Floats | Ints,
        path: Ints | slice = _EVERY,
        rate: Ints | slice = _EVERY,
    ) -> Floats:
        """Facility by future, from the `pci` of its paths so many `years` from their start.

        `path` and `rate` say which of the `PATHS` were drawn. An error is no more than would fit
        between 0 and 100 in either direction, so that the errors leave the mean where it was.
        """
        loss, mean = (start_pci - expected).clip(0)[:, None], expected[:, None]
        errors = np.sqrt(self.scatter.noise_variance(loss)) * _NOISE[path]
        room = np.minimum(pci, 100 - pci)
        found = pci + (errors + loss * _RATE_ERRORS[rate]).clip(-room, room)
        return (mean + self.widening.at(years)[:, None] * (found - mean)).clip(0, 100)


def just_surveyed(year: int, lag: Ints) -> Mask:
    """Whether the PCI in this year of the plan is the one that was given, and so has no range."""
    return (lag == 0) & (year == 0)


def range_of(futures: Floats, expected: Floats, band: float) -> Floats:
    """Rows for the low and the high end."""
    low, high = np.quantile(futures, [(1 - band) / 2, (1 + band) / 2], axis=1)
    return np.array([np.minimum(low, expected), np.maximum(high, expected)])


def pci_paths(model: Model, facilities: pd.DataFrame) -> Iterator[tuple[slice, Paths]]:
    """The paths of a batch of facilities at a time, from their last surveys."""
    return model.courses(facilities).in_batches()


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
            values = paths.pci_along(along := lag[rows] + year)
            pci[0, year, rows] = mean = values.mean(axis=1)
            if band:
                futures = Doubt.of(model).futures(values, mean, paths.start_pci, along)
                ends = range_of(futures, mean, band)
                pci[1:, year, rows] = np.where(just_surveyed(year, lag[rows]), mean, ends)
        years_to = np.quantile(paths.years_to(critical_pci), [0.1, 0.5, 0.9], axis=1)
        life[:, rows] = (years_to - lag[rows]).clip(0)
    return Forecast(pci[0], pci[1], pci[2], life)


def state_chances(model: Model, facilities: pd.DataFrame, lag: Ints, years: int) -> Floats:
    """Year by facility by state: as a duration model's chain has them, and else as the paths do."""
    elapsed = (lag + np.arange(years + 1)[:, None]).clip(0)
    chances = np.empty((years + 1, len(facilities), model.states.count))
    if not isinstance(model, DurationModel):
        for rows, paths in pci_paths(model, facilities):
            for year in range(years + 1):
                state = model.states.of(paths.pci_along(lag[rows] + year).round(9))
                chances[year, rows] = np.eye(model.states.count)[state].mean(axis=1)
        return chances
    chain, surveyed = build_chain(model, facilities, {}, np.zeros_like(lag), max(elapsed.max(), 1))
    ahead = np.eye(model.states.count)[chain.state]
    for count in range(elapsed.max() + 1):
        when, due = np.nonzero(elapsed == count)
        chances[when, due] = ahead[surveyed[due]]
        ahead = chain.transition @ ahead
    return chances
