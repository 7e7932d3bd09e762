"""The linear program of the later years, kept warm: between solves only its supplies change."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from gis_pms.arrays import Floats, Ints, sums_by
from gis_pms.highs import Program, solve_linear
from gis_pms.planning.adaptive.decomposition.flows import Flows
from gis_pms.planning.adaptive.planning_problem import PolicyProblem

# The program is already well scaled, and perturbing its costs undoes a warm start.
_WARM = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge is dear to start again
}
_MANY_ARCS = 30_000
"""Past this size, a program with budgets takes twice as long with those settings."""


@dataclass(frozen=True)
class SubproblemSolution:
    """An optimum of the later years."""

    spend: Floats
    charges: float
    over: list[Floats]
    """For each of the flows, year by cap: the share over it."""
    cap_duals: list[Floats]
    """For each of the flows, year by cap: what a share of load is worth."""
    budget_duals: Floats
    """By year: what one more unit of budget is worth."""


class Subproblem:
    """The Benders subproblem: a block's later years, given the amounts that arrive in them."""

    def __init__(self, problem: PolicyProblem, budgeted: bool) -> None:
        self.problem, self.budgeted = problem, budgeted
        self._flows: list[Flows] = []
        self._basis: highspy.HighsBasis | None = None

    def use(self, flows: list[Flows]) -> None:
        """Load other flows, starting from the last basis if they have the same shape."""
        if list(map(id, flows)) == list(map(id, self._flows)):
            return
        self.release()
        problem, program = self.problem, Program()
        # Costs for each m2, and budgets of 1, suit the solver's tolerances.
        self._unit = np.mean([problem.branch_area_m2[one.branch] for one in flows])
        self._budget_unit = np.where(np.isfinite(problem.budget), problem.budget, 1).clip(1)
        limits = problem.budget / self._budget_unit if self.budgeted else np.inf
        self._budget_rows = program.add_rows(problem.years, upper=limits)
        self._node_rows = [[program.add_rows(s.nodes, 0, 0) for s in one.stages] for one in flows]
        self._cap_rows: list[Ints] = []
        for one, rows in zip(flows, self._node_rows, strict=True):
            self._add_arcs(program, one, rows)
        stages = [(year, stage) for one in flows for year, stage in enumerate(one.stages)]
        self._year = np.concatenate([np.full(len(stage.node), year) for year, stage in stages])
        self._spend = np.concatenate([stage.spend for _, stage in stages])
        self._charge = np.concatenate([stage.charge for _, stage in stages])
        self._arcs = np.arange(program.columns, dtype=np.int32)
        if self.budgeted:
            program.put(self._year, self._arcs, self._spend / self._budget_unit[self._year])
        self._over = []
        for one, cap_rows in zip(flows, self._cap_rows, strict=True):
            # A trifle even where misses are free, so that the column shows the miss and no more.
            price = np.full(cap_rows.size, max(one.miss_price / self._unit, 1e-4))
            self._over.append(program.add_columns(price).reshape(cap_rows.shape))
            program.put(cap_rows, self._over[-1], -1.0)
        options = {"presolve": "off"} if self.budgeted and len(self._arcs) > _MANY_ARCS else _WARM
        self._highs: Any = program.load(**options)  # highspy's stubs lack changeRowsBounds
        if self._basis is not None and self._size == (program.rows, program.columns):
            self._highs.setBasis(self._basis)
        self._size: tuple[int, int] = program.rows, program.columns
        self._opening: tuple[int, highspy.HighsBasis | None] = 0, None
        self._last_year = 0
        self._flows = flows
        self._weights: Floats = np.zeros(0)
        self._supply = np.zeros(program.rows)

    def _add_arcs(self, program: Program, flows: Flows, rows: list[Ints]) -> None:
        years = self.problem.years
        caps = program.add_rows(years * len(flows.limit), upper=np.tile(flows.limit, years))
        self._cap_rows.append(caps.reshape(years, -1))
        for year, stage in enumerate(flows.stages):
            arcs = program.add_columns(np.zeros(len(stage.node)))
            program.put(rows[year][stage.node], arcs, 1.0)
            program.put(self._cap_rows[-1][year], arcs[:, None], stage.load)
            if year + 1 < years:
                program.put(rows[year + 1][stage.to], arcs[:, None], -stage.chance)

    def release(self) -> None:
        """Free the solver's memory, keeping only the basis."""
        if self._flows:
            basis = self._highs.getBasis()
            self._basis, self._flows = basis if basis.valid else None, []
            del self._highs

    def solve(self, year: int, supplies: list[Floats], weights: Floats) -> SubproblemSolution:
        """The best that can be done with the amounts at the nodes of one year's stages."""
        if not np.array_equal(weights, self._weights):
            costs = (self._spend * weights[self._year] + self._charge) / self._unit
            self._highs.changeColsCost(len(costs), self._arcs, costs)
            self._weights = weights
        supply = np.zeros(len(self._supply))
        for rows, amounts in zip(self._node_rows, supplies, strict=True):
            supply[rows[year]] = amounts
        changed = np.flatnonzero(supply != self._supply).astype(np.int32)
        self._highs.changeRowsBounds(len(changed), changed, supply[changed], supply[changed])
        self._supply = supply
        # A new run goes back to an early year, which the last basis is a poor start for.
        earliest, basis = self._opening
        if year < self._last_year - 1 and basis is not None:
            self._highs.setBasis(basis)
        values, duals = solve_linear(self._highs)
        self._last_year = year
        if basis is None or year < earliest:
            self._opening = year, self._highs.getBasis()
        amounts, worth = values[: len(self._arcs)], (-duals * self._unit).clip(0)
        return SubproblemSolution(
            spend=sums_by(self._year, amounts * self._spend, self.problem.years),
            charges=float(amounts @ self._charge),
            over=[values[columns] for columns in self._over],
            cap_duals=[
                worth[rows].clip(max=one.miss_price)
                for rows, one in zip(self._cap_rows, self._flows, strict=True)
            ],
            budget_duals=worth[self._budget_rows] / self._budget_unit,
        )
