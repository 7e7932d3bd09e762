"""The array types that the models pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]
Shapes = NDArray[np.object_]
Names = NDArray[np.object_]
"""Text, or None where it is blank."""


def sums_by(label: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values with each label from 0 to `count - 1`."""
    return np.bincount(label, values, count).astype(float, copy=False)


def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Points and weights for a mean over (0, 1)."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def spans(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """The indices of several runs, end to end; and for each, the run that it is in."""
    run = np.repeat(np.arange(len(count)), count)
    return np.arange(len(run)) + (first - (np.cumsum(count) - count))[run], run
