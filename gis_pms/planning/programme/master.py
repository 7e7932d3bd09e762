"""The program that picks one schedule for each unit, from those that it has been given."""

from typing import Any

import numpy as np
from scipy import sparse

from gis_pms.arrays import Floats, Ints
from gis_pms.highs import Program, solve_integer, solve_linear
from gis_pms.planning.programme.graph import Graph, Schedules


class Master:
    """Its rows: one schedule for each unit; each year's budget; a runway is closed in a year if
    any of its units has major work; closures at each airport; and a cap on the lack."""

    def __init__(self, graph: Graph, objective: Floats, scale: float, cap: float) -> None:
        problem, program = graph.problem, Program()
        self.graph, self.objective, self.scale = graph, objective, scale
        self.schedules = np.empty((0, problem.years), dtype=int)
        limited = np.isfinite(problem.limit)
        self._money = np.where(limited, problem.limit, 1).clip(1) / _ROW_SIZE
        self._lack = (cap if 0 < cap < np.inf else 1) / _ROW_SIZE
        self._units = program.add_rows(len(problem.units), 1, 1)
        self._budgets = program.add_rows(problem.years, upper=problem.limit / self._money)
        self._cap = program.add_rows(1, upper=cap / self._lack)
        self._closing = _closures(program, graph)
        self._others = program.columns
        self.highs: Any = program.load()

    def add(self, schedules: Schedules, whole: bool = False) -> None:
        graph, problem, count = self.graph, self.graph.problem, len(schedules)
        unit, column = graph.unit[schedules[:, 0]], np.arange(count)
        closing, closer = np.nonzero(unit[:, None] == problem.closers[:, 0])
        parts = [
            (self._units[unit], column, 1.0),
            (self._budgets, column[:, None], problem.drawn(graph.spend[schedules]) / self._money),
            (self._cap, column, graph.lack[schedules].sum(axis=1) / self._lack),
            (self._closing[closer], closing[:, None], graph.major[schedules[closing]] * 1.0),
        ]
        entries = [[side.ravel() for side in np.broadcast_arrays(*part)] for part in parts]
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), (self.highs.getNumRow(), count))
        matrix.eliminate_zeros()
        cost, first = self.objective[schedules].sum(axis=1) / self.scale, self.highs.getNumCol()
        bounds = np.zeros(count), np.full(count, 1 if whole else np.inf)
        self.highs.addCols(
            count, cost, *bounds, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        if whole:
            self.highs.changeColsIntegrality(count, first + column, np.ones(count, dtype=np.uint8))
        self.schedules = np.vstack([self.schedules, schedules])

    def relax(self) -> tuple[float, Floats, Floats, Floats]:
        """With schedules shared out freely: the least objective; each schedule's share; what each
        step is charged, with its use of the limits; and what each unit is charged now."""
        graph, problem = self.graph, self.graph.problem
        shares, duals = solve_linear(self.highs)
        prices = -(duals * self.scale).clip(max=0)
        money = problem.drawn(np.eye(problem.years)) @ (prices[self._budgets] / self._money)
        charge = self.objective + money[graph.year] * graph.spend
        if prices[self._cap]:
            charge += prices[self._cap] / self._lack * graph.lack
        if prices[self._closing].any():
            closing = np.zeros((len(problem.units), problem.years))
            np.add.at(closing, problem.closers[:, 0], prices[self._closing])
            charge += closing[graph.unit, graph.year] * graph.major
        value = self.highs.getObjectiveValue() * self.scale
        return value, shares[self._others :], charge, duals[self._units] * self.scale

    def choose(self, start: Ints, **options: Any) -> tuple[Schedules | None, float]:
        """The best programme found, from the schedules at these places; and a bound on any."""
        for name, value in options.items():
            self.highs.setOptionValue(name, value)
        values = np.isin(np.arange(len(self.schedules)), start) * 1.0
        self.highs.setSolution(len(values), self._others + np.arange(len(values)), values)
        found, bound = solve_integer(self.highs)
        if found is None:
            return None, bound * self.scale
        chosen = self.schedules[found[self._others :] > 0.5]
        return chosen[np.argsort(self.graph.unit[chosen[:, 0]])], bound * self.scale


_ROW_SIZE = 1e4
"""Limits are scaled to this, so that the solver's tolerance is far under a cent in a million."""


def _closures(program: Program, graph: Graph) -> Ints:
    """Returns the rows that tie each closer, year by year, to its runway."""
    problem, most = graph.problem, graph.problem.settings.max_runways_closed
    airport, runway = problem.runway_airport, problem.closers[:, 1]
    size = len(airport) * problem.years
    closed = program.add_columns(np.zeros(size), upper=1).reshape(-1, problem.years)
    ties = program.add_rows(len(runway) * problem.years, upper=0).reshape(-1, problem.years)
    program.put(ties, closed[runway], -1)
    if len(runway):
        counts = program.add_rows((airport.max() + 1) * problem.years, upper=most)
        program.put(counts.reshape(-1, problem.years)[airport], closed, 1)
    return ties
