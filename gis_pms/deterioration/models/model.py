"""Condition states, and what other code sees of a model: the paths that PCI may take.

States are bands of PCI. In arrays the best state is 0; users count from 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol, Self, runtime_checkable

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
YEAR_GONE = "__year_gone"
"""The column of facilities that says how much of its year had gone at the last survey."""
PATHS = 256
PATHS_AT_ONCE = 64_000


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

    @classmethod
    def at(cls, pci: Floats, states: States) -> Self:
        """Of pavement that is known only by its PCI."""
        state = states.of(pci)
        stretch = states.share_left(pci, state).clip(0.001)
        return cls(state, pci, np.zeros_like(state), stretch, np.ones(len(pci)))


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


@dataclass(frozen=True)
class Widening:
    """How many times wider the range must be to hold a history's surveys, by years ahead."""

    years: tuple[float, ...] = (0.0,)
    factors: tuple[float, ...] = (1.0,)
    surveys: int = 0
    """That it rests on."""

    def at(self, years: Floats | Ints) -> Floats:
        return np.interp(years, self.years, self.factors)


@dataclass(frozen=True)
class Paths(ABC):
    """Equally likely courses of wear of some facilities. Results are facility by path."""

    start_pci: Floats

    @abstractmethod
    def pci_after(self, years: Floats | Ints) -> Floats: ...

    @abstractmethod
    def years_to(self, pci: float) -> Floats: ...

    @abstractmethod
    def drawn(self, rows: Ints, paths: Ints) -> Self:
        """Of these facilities, each with its own row of `paths`."""

    def pci_along(self, years: Ints) -> Floats:
        """Before its start, a path is carried back at the pace of its first year."""
        pci = self.pci_after(years.clip(0))
        if (years < 0).any():
            rate = self.start_pci - self.pci_after(np.ones(len(years))).mean(axis=1)
            pci += (rate * -years.clip(max=0))[:, None]
        return pci.clip(0, 100)


@dataclass(frozen=True)
class Courses(ABC):
    """All that decides some facilities' paths, in far less room. Each array is by facility."""

    @abstractmethod
    def paths(self) -> Paths: ...

    @property
    def _arrays(self) -> dict[str, np.ndarray]:
        return {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}

    @property
    def traits(self) -> Floats:
        """Facilities with the same row have the same paths."""
        return np.column_stack(list(self._arrays.values()))

    def only(self, rows: Ints | slice) -> Self:
        return replace(self, **{name: each[rows] for name, each in self._arrays.items()})

    def followed_by(self, *others: Self) -> Self:
        parts = [each._arrays for each in (self, *others)]
        return replace(self, **{n: np.concatenate([part[n] for part in parts]) for n in parts[0]})

    def in_batches(self) -> Iterator[tuple[slice, Paths]]:
        """The paths of some facilities at a time, each with its slice of them."""
        batch = PATHS_AT_ONCE // PATHS
        for first in range(0, len(self.traits), batch):
            rows = slice(first, first + batch)
            yield rows, self.only(rows).paths()


class Model(Protocol):
    """All that the forecast and the programme ask of a model."""

    @property
    def name(self) -> str: ...

    @property
    def states(self) -> States: ...

    @property
    def scatter(self) -> Scatter: ...

    @property
    def widening(self) -> Widening: ...

    @property
    def has_paces(self) -> bool:
        """Whether each facility wears at its own pace, which it reads from `PACE`."""

    def widened(self, widening: Widening) -> Self: ...

    def courses(self, facilities: pd.DataFrame) -> Courses:
        """From their last surveys."""

    def courses_anew(self, facilities: pd.DataFrame, pci: float) -> Courses:
        """From major work that leaves this PCI, and the surface that they are given with."""

    def caveats(self, facilities: pd.DataFrame, long_run: bool = False) -> list[str]:
        """What to be careful of in using it on these facilities, for some years or for ever."""


@runtime_checkable
class DurationModel(Model, Protocol):
    """One with a Weibull time in each state, which a Markov chain needs."""

    def weibulls(self, facilities: pd.DataFrame) -> Weibulls: ...

    def starts(self, facilities: pd.DataFrame) -> Starts: ...


def years_left(
    log_scale: Floats, shape: Floats, age: Floats | Ints, quantile: Floats | float
) -> Floats:
    """A quantile of the time left in a state, given survival to `age`."""
    scale = np.exp(log_scale)
    left = scale * ((age / scale) ** shape - np.log1p(-quantile)) ** (1 / shape) - age
    return np.maximum(left, 1e-9)
