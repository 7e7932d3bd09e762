"""Sparse linear and integer programs, handed to HiGHS as arrays."""

from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gis_pms.arrays import Floats, Ints
from gis_pms.errors import GisPmsError
from gis_pms.parallel import interruptible

_LONG_NONZEROS = 20_000


@dataclass
class Program:
    """Minimise `cost . x`, with bounds on x and on each row of `A x`. Built a block at a time."""

    columns: int = 0
    rows: int = 0
    _column_parts: list[Floats] = field(default_factory=list)
    _row_parts: list[Floats] = field(default_factory=list)
    _entries: list[list[np.ndarray]] = field(default_factory=list)

    def add_columns(
        self, cost: ArrayLike, lower: ArrayLike = 0, upper: ArrayLike = np.inf, whole: bool = False
    ) -> Ints:
        part = np.empty((4, np.size(cost)))
        part[0], part[1], part[2], part[3] = cost, lower, upper, whole
        self._column_parts.append(part)
        self.columns += part.shape[1]
        return np.arange(self.columns - part.shape[1], self.columns)

    def add_rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        part = np.empty((2, count))
        part[0], part[1] = lower, upper
        self._row_parts.append(part)
        self.rows += count
        return np.arange(self.rows - count, self.rows)

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Add entries to A. The three arguments are broadcast together."""
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def load(self, **options: Any) -> highspy.Highs:
        cost, lower, upper, whole = np.hstack(self._column_parts)
        row_lower, row_upper = np.hstack(self._row_parts)
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), (self.rows, self.columns), float)
        matrix.eliminate_zeros()
        highs: Any = highspy.Highs()
        for name, value in ({"output_flag": False} | options).items():
            highs.setOptionValue(name, value)
        highs.passModel(
            *(self.columns, self.rows, matrix.nnz),
            *(highspy.MatrixFormat.kColwise, highspy.ObjSense.kMinimize, 0.0),
            *(cost, lower, upper, row_lower, row_upper),
            *(matrix.indptr, matrix.indices, matrix.data, whole.astype(np.int32)),
        )
        return highs


def optimum(highs: highspy.Highs) -> float:
    """Solve a linear program that is known to have an optimum, and return its value."""
    for method in ("simplex", "simplex", "ipm"):
        highs.setOptionValue("solver", method)
        _run(highs)
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return highs.getObjectiveValue()
        status = highs.modelStatusToString(highs.getModelStatus())
        highs.clearSolver()  # a warm start can founder where a cold one does not
    raise GisPmsError(
        f"HiGHS could not solve a linear program ({status}). Check for extreme costs."
    )


def solve_linear(highs: highspy.Highs) -> tuple[Floats, Floats]:
    """The columns' values and the rows' duals at the optimum."""
    optimum(highs)
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def solve_integer(highs: highspy.Highs) -> tuple[Floats | None, float]:
    """The best solution found, if any, and a proven lower bound."""
    interruptible(highs.run)
    info = highs.getInfo()
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        infeasible = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        return None, np.inf if infeasible else -np.inf
    return np.array(highs.getSolution().col_value), info.mip_dual_bound


def _run(highs: highspy.Highs) -> None:
    if highs.getNumNz() > _LONG_NONZEROS:
        interruptible(highs.run)
    else:
        highs.run()
