"""The paths of a duration model.

A facility's PCI falls in a straight line from its measured value to its state's bound over the
random time that it has left there, and likewise through each later state. The worst state has no
duration of its own and is crossed at the pace of the one before.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.stats import qmc

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.models.model import (
    PATHS,
    PATHS_AT_ONCE,
    Courses,
    Paths,
    Starts,
    States,
    Weibulls,
    years_left,
)


@dataclass(frozen=True)
class StatePaths(Paths):
    """Arrays of facility by path by state."""

    drop: Floats
    enters: Floats
    lasts: Floats

    def pci_after(self, years: Floats | Ints) -> Floats:
        fallen = np.zeros(self.lasts.shape[:2])
        for state in range(self.lasts.shape[2]):  # far quicker than a sum along so short an axis
            progress = (years[:, None] - self.enters[..., state]) / self.lasts[..., state]
            fallen += self.drop[..., state] * progress.clip(0, 1)
        return self.start_pci[:, None] - fallen

    def years_to(self, pci: float) -> Floats:
        above = self.start_pci[:, None, None] - (self.drop.cumsum(axis=2) - self.drop) - pci
        return (self.lasts * (above / self.drop.clip(1e-9)).clip(0, 1)).sum(axis=2)

    def drawn(self, rows: Ints, paths: Ints) -> Self:
        own = rows[:, None], paths
        return type(self)(self.start_pci[rows], self.drop[rows], self.enters[own], self.lasts[own])


@dataclass(frozen=True)
class StateCourses(Courses):
    """The fields of `Weibulls` and of `Starts`."""

    states: States
    log_scale: Floats
    shape: Floats
    state: Ints
    pci: Floats
    age: Ints
    stretch: Floats
    pace: Floats

    @classmethod
    def of(cls, states: States, weibulls: Weibulls, starts: Starts) -> Self:
        return cls(states, weibulls.log_scale, weibulls.shape, **vars(starts))

    def paths(self, count: int = PATHS) -> StatePaths:
        states, pci = self.states, self.pci[:, None]
        worst = self.log_scale[:, -1] + np.log(states.width[-1] / states.width[-2])
        log_scale = np.column_stack([self.log_scale, worst])
        shape = np.column_stack([self.shape, self.shape[:, -1]])
        current = np.arange(states.count) == self.state[:, None]
        ahead = np.arange(states.count) >= self.state[:, None]
        log_scale += current * np.log(self.stretch)[:, None] - np.log(self.pace)[:, None]
        drop = -np.diff(np.where(ahead, np.minimum(states.lower, pci), pci), axis=1, prepend=pci)
        age = current * self.age[:, None]
        quantiles = qmc.Sobol(states.count, scramble=False).random(count) + 0.5 / count
        lasts = years_left(log_scale[:, None], shape[:, None], age[:, None], quantiles)
        lasts = np.where(ahead[:, None], lasts, 1e-9)
        return StatePaths(self.pci, drop[:, None], lasts.cumsum(axis=2) - lasts, lasts)

    def mean_pci_after(self, years: Floats, count: int) -> Floats:
        """Over only `count` paths, for a fit that asks many times."""
        pci, batch = np.empty(len(years)), PATHS_AT_ONCE // count
        for first in range(0, len(years), batch):
            rows = slice(first, first + batch)
            pci[rows] = self.only(rows).paths(count).pci_after(years[rows]).mean(axis=1)
        return pci
