"""Condition states, and what other code sees of a model: a Weibull time in each state.

States are bands of PCI. In arrays the best state is 0; users count from 1.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gis_pms.arrays import Floats, Ints


@dataclass(frozen=True)
class States:
    bounds: tuple[float, ...]
    """The falling PCIs at which a facility leaves each state but the last."""

    @property
    def count(self) -> int:
        return len(self.bounds) + 1

    @property
    def upper(self) -> Floats:
        return np.array([100, *self.bounds], dtype=float)

    @property
    def lower(self) -> Floats:
        return np.array([*self.bounds, 0], dtype=float)

    @property
    def width(self) -> Floats:
        return self.upper - self.lower

    @property
    def middle(self) -> Floats:
        return (self.upper + self.lower) / 2

    def of(self, pci: ArrayLike) -> Ints:
        return (np.asarray(pci, dtype=float)[..., None] <= np.array(self.bounds)).sum(axis=-1)

    def share_left(self, pci: Floats, state: Ints) -> Floats:
        """How much of its state's band each facility has yet to lose."""
        return np.clip((pci - self.lower[state]) / self.width[state], 0, 1)

    def label(self, state: int) -> str:
        lowest = math.floor(self.lower[state]) + (state < self.count - 1)
        return f"PCI {lowest} to {math.floor(self.upper[state])}"


PACE = "wear_pace"


@dataclass(frozen=True)
class Weibulls:
    """Each facility's time in each state but the last, as arrays of facility by state."""

    log_scale: Floats
    shape: Floats
    effects: dict[str, Floats]
    """What each minor action adds to the log scale in the year that it is done."""


@dataclass(frozen=True)
class Starts:
    """Each facility as it was last surveyed."""

    state: Ints
    pci: Floats
    age: Ints
    """Whole years already survived in the state."""
    stretch: Floats
    """The factor on the scale of this first state."""
    pace: Floats
    """How fast it wears for its family, until it is renewed."""


@dataclass(frozen=True)
class Scatter:
    """Why the points lost between two surveys differ from the family's. Defaults are assumed."""

    survey_error: float = 3.0
    """The standard deviation of one survey's PCI."""
    wear_variance: float = 1.0
    """What chance adds to the variance for each point of expected wear."""
    pace_sd: float = 0.25
    """The standard deviation of facilities' paces within a family, whose own is 1."""

    def noise_variance(self, expected_loss: Floats, surveys: Floats | int = 2) -> Floats:
        """Given the facility's pace. A loss from new rests on one survey."""
        return surveys * self.survey_error**2 + self.wear_variance * expected_loss

    def variance(self, expected_loss: Floats, surveys: Floats | int = 2) -> Floats:
        return self.noise_variance(expected_loss, surveys) + (self.pace_sd * expected_loss) ** 2


class Model(Protocol):
    """All that the forecast and the planners ask of a model."""

    @property
    def name(self) -> str: ...

    @property
    def states(self) -> States: ...

    @property
    def scatter(self) -> Scatter: ...

    @property
    def has_paces(self) -> bool:
        """Whether each facility wears at its own pace, which `starts` reads from `PACE`."""

    def weibulls(self, facilities: pd.DataFrame) -> Weibulls: ...

    def starts(self, facilities: pd.DataFrame) -> Starts: ...

    def caveats(self, facilities: pd.DataFrame, long_run: bool = False) -> list[str]:
        """What to be careful of in using it on these facilities, for some years or for ever."""


def years_left(
    log_scale: Floats, shape: Floats, age: Floats | Ints, quantile: Floats | float
) -> Floats:
    """A quantile of the time left in a state, given survival to `age`."""
    scale = np.exp(log_scale)
    left = scale * ((age / scale) ** shape - np.log1p(-quantile)) ** (1 / shape) - age
    return np.maximum(left, 1e-9)
