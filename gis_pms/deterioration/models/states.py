"""Condition states as bands of PCI. In arrays the best state is 0; users count from 1."""

import math
from dataclasses import dataclass

import numpy as np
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
