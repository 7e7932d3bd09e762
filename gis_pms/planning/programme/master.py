"""The program that picks one schedule for each unit, from given schedules or steps."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.highs import Program, solve_integer, solve_linear
from gis_pms.planning.programme.cuts import Cut
from gis_pms.planning.programme.graph import Graph, Schedules

_Entries = tuple[Ints, Ints, Floats | float]
"""Rows, columns and values, which are broadcast together."""


class Master:
    """Its rows: one schedule for each unit; each year's budget; a runway is closed in a year if
    any of its units has major work; closures at each airport; and a cap on the lack."""

    def __init__(self, graph: Graph, objective: Floats, scale: float, cap: float) -> None:
        problem, program = graph.problem, Program()
        self.graph, self.objective, self.scale = graph, objective, scale
        self.schedules = np.empty((0, problem.years), dtype=int)
        self._allowed = np.empty(0, dtype=bool)
        limited = np.isfinite(problem.limit)
        self._money = np.where(limited, problem.limit, 1).clip(1) / _ROW_SIZE
        self._lack = (cap if 0 < cap < np.inf else 1) / _ROW_SIZE
        self._units = program.add_rows(len(problem.units), 1, 1)
        self._budgets = program.add_rows(problem.years, upper=problem.limit / self._money)
        self._cap = program.add_rows(1, upper=cap / self._lack)
        self._closing = _closures(program, graph)
        self._others = program.columns
        self.highs: Any = program.load()
        self._cuts: dict[Cut, int] = {}

    def tighten(self, cuts: Iterable[Cut]) -> None:
        """Each is a further row."""
        for cut in (cut for cut in cuts if cut not in self._cuts):
            weights = cut.weights(self.graph, self.schedules).sum(axis=1) * _ROW_SIZE
            columns = np.flatnonzero(weights)
            self._cuts[cut] = self.highs.getNumRow()
            self.highs.addRow(
                -np.inf, _ROW_SIZE, len(columns), self._others + columns, weights[columns]
            )

    def add(self, schedules: Schedules) -> None:
        """As columns of the relaxation."""
        column = np.arange(len(schedules))
        own = self._units[self.graph.unit[schedules[:, 0]]], column, 1.0
        self._add_columns(schedules, [own], np.inf)
        self.schedules = np.vstack([self.schedules, schedules])
        self._allowed = np.r_[self._allowed, np.ones(len(schedules), dtype=bool)]

    def allow(self, schedules: Mask) -> None:
        """By column of the relaxation: whether it may still be used."""
        changed = np.flatnonzero(schedules != self._allowed)
        upper = np.where(schedules[changed], np.inf, 0)
        self.highs.changeColsBounds(len(upper), self._others + changed, np.zeros(len(upper)), upper)
        self._allowed = schedules

    def shares(self) -> tuple[float, Floats]:
        """The first two of `relax`, which cost little."""
        shares = solve_linear(self.highs)[0]
        return self.highs.getObjectiveValue() * self.scale, shares[self._others :]

    def money_prices(self) -> Floats:
        """By year: what a unit of spending is charged at the last solution."""
        duals, problem = np.array(self.highs.getSolution().row_dual), self.graph.problem
        prices = -(duals[self._budgets] * self.scale).clip(max=0) / self._money
        return problem.drawn(np.eye(problem.years)) @ prices

    def _add_columns(self, steps: Ints, parts: list[_Entries], upper: float) -> None:
        """One for each row of steps, with its use of the limits beside the entries given."""
        graph, problem, count = self.graph, self.graph.problem, len(steps)
        column, year = np.arange(count), graph.year[steps]
        spend = np.zeros((count, problem.years))
        spend[column[:, None], year] = graph.spend[steps]
        closing, closer = np.nonzero(graph.unit[steps[:, :1]] == problem.closers[:, 0])
        ties = self._closing[closer[:, None], year[closing]]
        parts = [
            *parts,
            (self._budgets, column[:, None], problem.drawn(spend) / self._money),
            (self._cap, column, graph.lack[steps].sum(axis=1) / self._lack),
            (ties, closing[:, None], graph.major[steps[closing]] * 1.0),
            *(
                (np.array(row), column, cut.weights(graph, steps).sum(axis=1) * _ROW_SIZE)
                for cut, row in self._cuts.items()
            ),
        ]
        entries = [[side.ravel() for side in np.broadcast_arrays(*part)] for part in parts]
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), (self.highs.getNumRow(), count))
        matrix.eliminate_zeros()
        cost = self.objective[steps].sum(axis=1) / self.scale
        bounds = np.zeros(count), np.full(count, upper)
        self.highs.addCols(
            count, cost, *bounds, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )

    def relax(self) -> tuple[float, Floats, Floats, Floats]:
        """With schedules shared out freely: the least objective; each schedule's share; what each
        step is charged, with its use of the limits; and what each unit is charged now."""
        graph, problem = self.graph, self.graph.problem
        shares, duals = solve_linear(self.highs)
        prices = -(duals * self.scale).clip(max=0)
        charge = self.objective + self.money_prices()[graph.year] * graph.spend
        if prices[self._cap]:
            charge += prices[self._cap] / self._lack * graph.lack
        for cut, row in self._cuts.items():
            if prices[row]:
                steps = cut.steps(graph)
                charge[steps] += prices[row] * _ROW_SIZE * cut.weights(graph, steps)
        if prices[self._closing].any():
            closing = np.zeros((len(problem.units), problem.years))
            np.add.at(closing, problem.closers[:, 0], prices[self._closing])
            charge += closing[graph.unit, graph.year] * graph.major
        value = self.highs.getObjectiveValue() * self.scale
        return value, shares[self._others :], charge, duals[self._units] * self.scale

    def choose(
        self, steps: Ints, start: Schedules, **options: Any
    ) -> tuple[Schedules | None, float]:
        """The best programme found that takes only these steps and those of `start`, and a bound
        on any that does.

        In place of `add`: each step is a column, and a unit leaves each node that it enters.
        """
        graph, highs, count = self.graph, self.highs, len(start)
        free = np.bincount(graph.unit[np.setdiff1d(steps, start)], minlength=count) > 0
        if not free.any():
            return start, self.objective[start].sum()
        self.add(start[~free])
        steps = np.union1d(steps[free[graph.unit[steps]]], start[free])
        inner, column = graph.year[steps] < graph.problem.years - 1, np.arange(len(steps))
        ends = np.r_[np.arange(count), graph.tail[steps], graph.head[steps[inner]]]
        nodes, row = np.unique(ends, return_inverse=True)
        none, first = np.zeros(len(nodes) - count), highs.getNumRow()
        highs.addRows(len(none), none, none, 0, [], [], [])
        row = np.r_[self._units, first + np.arange(len(none))][row[count:]]
        flow = row, np.r_[column, column[inner]], np.repeat([1.0, -1.0], [len(steps), inner.sum()])
        first = highs.getNumCol()
        self._add_columns(steps[:, None], [flow], 1)
        column += first
        highs.changeColsIntegrality(len(steps), column, np.ones(len(steps), dtype=np.uint8))
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.setSolution(len(steps), column, np.isin(steps, start) * 1.0)
        found, bound = solve_integer(highs)
        if found is None:
            return None, bound * self.scale
        taken, programme = steps[found[column] > 0.5], start.copy()
        programme[graph.unit[taken], graph.year[taken]] = taken
        return programme, bound * self.scale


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
    if len(runway) and most is not None:
        counts = program.add_rows((airport.max() + 1) * problem.years, upper=most)
        program.put(counts.reshape(-1, problem.years)[airport], closed, 1)
    return ties
