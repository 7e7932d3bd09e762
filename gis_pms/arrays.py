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


def least_by(label: Ints, values: Floats, count: int) -> Floats:
    """The least of the values with each label from 0 to `count - 1`, or `inf` if it has none."""
    least = np.full(count, np.inf)
    np.minimum.at(least, label, values)
    return least


def best_by(label: Ints, values: Floats, count: int) -> Ints:
    """For each label, the place of the first of its least values. Every label must have one."""
    places = np.flatnonzero(values == least_by(label, values, count)[label])[::-1]
    best = np.empty(count, dtype=int)
    best[label[places]] = places
    return best


def dense_rows(matrix: Any, rows: Ints) -> np.ndarray:
    """`matrix[rows].toarray()` of a CSR array, without the checks that take most of its time."""
    entry, row = spans(matrix.indptr[rows], matrix.indptr[rows + 1] - matrix.indptr[rows])
    dense = np.zeros((len(rows), matrix.shape[1]), matrix.dtype)
    dense[row, matrix.indices[entry]] = matrix.data[entry]
    return dense
