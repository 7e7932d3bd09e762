"""Benders' method: choose this year's actions against cuts, value them, add a cut, and repeat.

The value comes from the linear program of the later years, which is kept warm: between solves only
its supplies change. Facilities of a branch may be pooled there, and planned by the square metre.
"""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import highspy
import numpy as np

from gis_pms.arrays import Floats, Ints, sums_by
from gis_pms.highs import Program, solve_linear
from gis_pms.planning.adaptive.decomposition.choice import Bound, YearOptions, choose, search
from gis_pms.planning.adaptive.decomposition.flows import BendersCut, CostToGo, Flows, FlowStage
from gis_pms.planning.adaptive.decomposition.renewals import Renewals
from gis_pms.planning.adaptive.planning_problem import Cohort, PolicyProblem


class Pool:
    """Amounts are shares of the branch. A pool that is part of one holds its part of the caps."""

    def __init__(self, problem: PolicyProblem, cohorts: list[Cohort]) -> None:
        self.problem, chain = problem, problem.chain
        self.members = np.concatenate([cohort.members for cohort in cohorts])
        self.shares = problem.shares[self.members]
        # A key is a cohort and a node of the chain in one number.
        sizes, span = [len(cohort.members) for cohort in cohorts], len(chain.state)
        self._offset = np.repeat(np.arange(len(cohorts)) * span, sizes)
        self._keys = [np.unique(self._offset + problem.start[self.members])]
        self._arcs: list[Ints] = []
        branch = cohorts[0].branch
        states = np.flatnonzero(problem.caps[branch] < 1)
        stand_in = np.array([cohort.members[0] for cohort in cohorts])
        stages = []
        for year in range(problem.years):
            cohort, node = np.divmod(self._keys[year], span)
            facility = stand_in[cohort]
            allowed = problem.worthwhile(year, facility, node)
            at, action = np.nonzero(allowed)
            self._arcs.append(np.where(allowed, allowed.cumsum().reshape(allowed.shape) - 1, 0))
            following, chance = chain.outcomes(node[at], action)
            keys, to = np.unique(cohort[at, None] * span + following, return_inverse=True)
            self._keys.append(keys)
            unit = chain.unit_cost[node[at], action]
            unit = unit + problem.surcharge[facility[at]] * chain.major[action]
            charges = problem.charges(year, facility, node) / problem.shares[facility, None]
            stages.append(
                FlowStage(
                    node=at,
                    spend=unit * problem.branch_area_m2[branch] * problem.prices[year],
                    charge=charges[at, action],
                    load=chain.next_state[node[at], action][:, states],
                    to=to.reshape(chance.shape) * (year + 1 < problem.years),
                    chance=chance,
                )
            )
        limit = problem.caps[branch, states] * self.shares.sum()
        price = problem.miss_price * problem.branch_area_m2[branch]
        self.flows = Flows(stages, branch, states, limit, price)

    def cost_to_go(self, year: int, node: Ints) -> "PoolCostToGo":
        at = np.searchsorted(self._keys[year], self._offset + node[self.members])
        return PoolCostToGo(self.flows, self.members, self.shares, year, at, self._arcs[year][at])


@dataclass(frozen=True)
class PoolCostToGo:
    flows: Flows
    members: Ints
    shares: Floats
    year: int
    at: Ints
    arcs: Ints
    """Member by action."""

    def present(self) -> Floats:
        return sums_by(self.at, self.shares, self.flows.stages[self.year].nodes)

    def arriving(self, action: Ints) -> Floats:
        stage, following = self.flows.stages[self.year : self.year + 2]
        arcs = self.arcs[np.arange(len(action)), action]
        amounts = stage.chance[arcs] * self.shares[:, None]
        return sums_by(stage.to[arcs].ravel(), amounts.ravel(), following.nodes)

    def cut(self, weights: Floats, cap_duals: Floats) -> BendersCut:
        values = self.flows.values(self.year, weights, cap_duals)[self.year + 1]
        onward = self.flows.stages[self.year].onward(values, self.arcs)
        allowance = (cap_duals[self.year + 1 :] @ self.flows.limit).sum()
        return BendersCut(onward * self.shares[:, None], -allowance)

    def correction(self, action: Ints, weights: Floats) -> float:
        return 0.0


# The program is already well scaled, and perturbing its costs undoes a warm start.
_WARM = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge is dear to start again
}
_MANY_ARCS = 30_000
"""Past this size, a program with budgets takes twice as long with those settings."""
_FIRST_WIDTH, _FULL_WIDTH = 64, 2000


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
        self._highs: Any = program.load(**options)  # highspy's stubs omit changeRowsBounds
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


@dataclass(frozen=True)
class Effort:
    """The stopping criteria of a solve."""

    gap: float
    deadline: float
    """By `time.monotonic`, for all the blocks of one decision."""
    rounds: int
    """The most integer programs to solve."""
    nodes: int
    """The most nodes for each of them."""


@dataclass(frozen=True)
class BlockPlan:
    """Actions for a block's members, and what is expected to follow."""

    action: Ints
    spend: Floats
    charges: float
    over: Floats
    """Year by the block's branch by state."""
    penalty: float
    bound: float = -np.inf
    """No plan has a lower `value`, at the weights that this one was found with."""
    cuts: list[tuple[Ints, list[BendersCut]]] = field(default_factory=list)

    def value(self, weights: Floats) -> float:
        return float(self.spend @ weights + self.charges + self.penalty)


class Block:
    """Branches that nothing but the budget ties to any others."""

    def __init__(
        self, problem: PolicyProblem, zones: list[Pool | Renewals], budgeted: bool
    ) -> None:
        self.problem, self.zones, self.budgeted = problem, zones, budgeted
        self.members = np.sort(np.concatenate([zone.members for zone in zones]))
        self.branches = np.unique(problem.branch[self.members])
        self.subproblem = Subproblem(problem, budgeted)
        self.latest: dict[int, SubproblemSolution] = {}
        """The last optimum of the years from each year on."""
        projects = [problem.projects[p] for p in np.unique(problem.home[self.members])]
        tied = any(project.whole and len(project.members) > 1 for project in projects)
        tied |= np.isfinite(problem.max_closed) and any(project.runways for project in projects)
        self.searchable = not (tied or budgeted or problem.project_cost or len(self.branches) > 1)

    def costs_to_go(self, year: int, node: Ints) -> list[CostToGo]:
        return [zone.cost_to_go(year, node) for zone in self.zones]


class Benders:
    """The solve of one block in one year, with spending valued by `weights`."""

    def __init__(
        self, block: Block, year: int, node: Ints, costs_to_go: list[CostToGo], weights: Floats
    ) -> None:
        self.block, self.year, self.costs_to_go, self.weights = block, year, costs_to_go, weights
        self.choice = YearOptions(
            block.problem, block.members, year, node[block.members], weights[year]
        )
        self.places = [block.members.searchsorted(cost_to_go.members) for cost_to_go in costs_to_go]
        self.bounds = [Bound(0, [(cost_to_go.members, []) for cost_to_go in costs_to_go])]
        self.bounds = [] if block.budgeted else self.bounds
        self.best: BlockPlan | None = None
        self.lowest = -np.inf
        self._tried: set[bytes] = set()
        self._cap_duals = np.zeros(block.problem.chain.states.count)
        block.subproblem.use([cost_to_go.flows for cost_to_go in costs_to_go])

    def begin(self) -> None:
        """Any duals give a valid cut, and those of last year's solve are nearly right."""
        if self.year and self.year in self.block.latest:
            self._start_from(self.block.latest[self.year])
        else:
            self.block.latest[self.year] = self.relax()

    def _start_from(self, solution: SubproblemSolution) -> None:
        self._add_cuts(solution)
        self._cap_duals[self.costs_to_go[0].flows.states] = solution.cap_duals[0][self.year]

    def relax(self) -> SubproblemSolution:
        """Let this year's actions split too. That gives the first cut, and duals to search by."""
        supplies = [cost_to_go.present() for cost_to_go in self.costs_to_go]
        solution = self.block.subproblem.solve(self.year, supplies, self.weights)
        self._start_from(solution)
        return solution

    def evaluate(self, action: Ints) -> BlockPlan:
        problem, choice, year = self.block.problem, self.choice, self.year
        spend: Floats = np.zeros(problem.years)
        charges = choice.charges[np.arange(len(action)), action].sum()
        over = np.zeros((problem.years, len(self.block.branches), problem.chain.states.count))
        if year + 1 < problem.years:
            pairs = list(zip(self.costs_to_go, self.places, strict=True))
            supplies = [cost_to_go.arriving(action[place]) for cost_to_go, place in pairs]
            later = self.block.subproblem.solve(year + 1, supplies, self.weights)
            self._add_cuts(later)
            self.block.latest[year + 1] = later
            spend, charges = later.spend, charges + later.charges
            for (cost_to_go, place), missed in zip(pairs, later.over, strict=True):
                branch = self.block.branches.searchsorted(cost_to_go.flows.branch)
                over[:, branch, cost_to_go.flows.states] += missed.clip(0)
                charges += cost_to_go.correction(action[place], self.weights + later.budget_duals)
        spend[year], over[year] = choice.spent(action), choice.over(action)
        plan = BlockPlan(action, spend, charges, over, over.sum(axis=(0, 2)) @ choice.miss_prices)
        self._tried.add(action.tobytes())
        affordable = not self.block.budgeted or spend[year] <= problem.budget[year] * (1 + 1e-9)
        if affordable and plan.value(self.weights) < self.highest:
            self.best = plan
        return plan

    def _add_cuts(self, solution: SubproblemSolution) -> None:
        weights = self.weights + solution.budget_duals
        cuts = [
            cost_to_go.cut(weights, cap_duals)
            for cost_to_go, cap_duals in zip(self.costs_to_go, solution.cap_duals, strict=True)
        ]
        if self.block.budgeted:
            allowance = budget_worth(self.block.problem, solution.budget_duals, self.year + 1)
            self.bounds.append(Bound(-allowance, [(self.block.members, [self._joined(cuts)])]))
        else:
            for (_, known), cut in zip(self.bounds[0].parts, cuts, strict=True):
                known.append(cut)

    def _joined(self, cuts: list[BendersCut]) -> BendersCut:
        values = np.zeros(self.choice.allowed.shape)
        for place, cut in zip(self.places, cuts, strict=True):
            values[place] = cut.values
        return BendersCut(values, sum(cut.constant for cut in cuts))

    @property
    def highest(self) -> float:
        return self.best.value(self.weights) if self.best else np.inf

    def _slack(self, gap: float) -> float:
        """How far from the best a plan may be. Misses that a budget causes count toward it."""
        if self.best is None:
            return 0.0
        worth = self.highest - self.best.penalty * (not self.block.budgeted)
        return gap * abs(worth) + 1e-9 * abs(self.highest) + 1e-6

    def finish(self, effort: Effort) -> BlockPlan:
        deadline, rounds, searching = effort.deadline, 0, self.block.searchable
        while self.highest - self.lowest > self._slack(effort.gap):
            if self.best and (rounds >= effort.rounds + searching or time.monotonic() > deadline):
                break
            if searching:
                action, lowest = self._search(effort.gap)
            else:
                action, lowest = self._choose(effort, deadline - time.monotonic())
                rounds += 1
            self.lowest = max(self.lowest, lowest)
            if action is not None and action.tobytes() not in self._tried:
                self.evaluate(action)
            elif searching:
                searching = False
            else:
                break
        if self.best is None:  # doing only what is committed always fits
            self.evaluate(self.choice.allowed.argmax(axis=1))
        assert self.best
        return replace(self.best, bound=min(self.lowest, self.highest), cuts=self.bounds[0].parts)

    def _search(self, gap: float) -> tuple[Ints | None, float]:
        parts = (cuts for _, cuts in self.bounds[0].parts)
        cuts = [self._joined(list(each)) for each in zip(*parts, strict=True)]
        cutoff = self.highest - 0.999 * self._slack(gap)
        return search(
            self.choice, cuts, self._cap_duals, cutoff, _FULL_WIDTH if self.best else _FIRST_WIDTH
        )

    def _choose(self, effort: Effort, seconds: float) -> tuple[Ints | None, float]:
        budget = self.block.problem.budget[self.year] if self.block.budgeted else np.inf
        limits = {"time_limit": max(seconds, 1.0), "mip_max_nodes": effort.nodes}
        slack = self._slack(effort.gap) / 2 or effort.gap * self.choice.spend.max() / 10
        return choose(self.choice, self.bounds, budget, slack, limits)


def budget_worth(problem: PolicyProblem, budget_duals: Floats, first_year: int) -> float:
    """What the budgets from a year on are worth at those prices."""
    budget = np.where(np.isfinite(problem.budget), problem.budget, 0)
    return float(budget_duals[first_year:] @ budget[first_year:])
