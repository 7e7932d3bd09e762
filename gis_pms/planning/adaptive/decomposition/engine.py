"""Deciding a year for the whole inventory: block by block, and together where the budget binds."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.adaptive.decomposition.benders import (
    Benders,
    Block,
    BlockPlan,
    Effort,
    Pool,
    budget_worth,
)
from gis_pms.planning.adaptive.decomposition.choice import Bound
from gis_pms.planning.adaptive.decomposition.flows import CostToGo
from gis_pms.planning.adaptive.decomposition.pricing import TrustRegion, share_budget
from gis_pms.planning.adaptive.decomposition.renewals import Renewals
from gis_pms.planning.adaptive.decomposition.survival import Regimes
from gis_pms.planning.adaptive.planning_problem import (
    CAP_TOLERANCE,
    Decision,
    PolicyProblem,
    cohorts,
    relative_gap,
)
from gis_pms.spatial.ground import components
from gis_pms.study.plan import PlanSettings

JOINT_ARCS = 80_000
"""Past this size one linear program for all blocks is slower than pricing them apart."""
_REMEMBERED = 20_000
_ROUNDING = 1e-9


class Decomposition:
    """The optimiser that the setting `engine = "tuned"` selects."""

    def __init__(
        self, problem: PolicyProblem, settings: PlanSettings, report: Callable[[str], None]
    ) -> None:
        self.problem, self.settings, self.report = problem, settings, report
        self.looks_ahead = settings.grouping == "look-ahead" and any(
            project.whole for project in problem.projects
        )
        zones = _zones(problem, self.looks_ahead)
        label = _block_of_branch(problem)
        zones.sort(key=lambda zone: label[problem.branch[zone.members[0]]])
        self.blocks = [
            Block(problem, list(together), budgeted=False)
            for _, together in groupby(zones, lambda zone: label[problem.branch[zone.members[0]]])
        ]
        pools = (zone for zone in zones if isinstance(zone, Pool))
        arcs = sum(len(stage.node) for pool in pools for stage in pool.flows.stages)
        self.large = arcs > JOINT_ARCS
        self._trust_region = TrustRegion(problem)
        self._solved: dict[tuple[int, int, bytes], BlockPlan] = {}

    def decide(self, year: int, node: Ints) -> Decision:
        problem, effort = self.problem, self._effort(year)
        if len(self._solved) > _REMEMBERED:
            self._solved.clear()
        costs_to_go = _CostsToGo(self.blocks, year, node)
        plans = []
        for index, block in enumerate(self.blocks):
            key = index, year, node[block.members].tobytes()
            if key not in self._solved:
                self._solved[key] = self._best_response(
                    costs_to_go, index, problem.discount, effort
                )
            plans.append(self._solved[key])
        blocks, lowest = self.blocks, sum(plan.bound for plan in plans)
        if (sum(plan.spend for plan in plans) > problem.budget * (1 + 1e-9)).any():
            if self.large:
                plans, lowest = self._solve_by_prices(costs_to_go, plans, effort)
            else:
                blocks = [self._joint_block]
                plans = [self._solve_jointly(costs_to_go, plans, effort)]
                lowest = plans[0].bound
        return self._decision(year, blocks, plans, lowest, time.monotonic() > effort.deadline)

    def _effort(self, year: int) -> Effort:
        """The first year is the plan, and is proven if time allows. Simulated years get a fixed
        amount of work, whatever the machine, and report the gap that it leaves."""
        deadline = time.monotonic() + self.settings.time_limit_s
        if year:
            return Effort(self.settings.gap, deadline, rounds=8, nodes=200)
        return Effort(self.settings.gap, deadline, 10 if self.looks_ahead else 10_000, nodes=10**9)

    def _best_response(
        self,
        costs_to_go: "_CostsToGo",
        index: int,
        weights: Floats,
        effort: Effort,
        action: Ints | None = None,
    ) -> BlockPlan:
        block = self.blocks[index]
        benders = Benders(block, costs_to_go.year, costs_to_go.node, costs_to_go[index], weights)
        if action is None:
            benders.begin()
        plan = benders.finish(effort) if action is None else benders.evaluate(action)
        if self.large:
            block.subproblem.release()
        return plan

    @cached_property
    def _joint_block(self) -> Block:
        zones = [zone for block in self.blocks for zone in block.zones]
        return Block(self.problem, zones, budgeted=True)

    def _solve_jointly(
        self, costs_to_go: "_CostsToGo", plans: list[BlockPlan], effort: Effort
    ) -> BlockPlan:
        """Price the budgets by the joint program, answer the prices block by block, and refine."""
        problem, year, indexes = self.problem, costs_to_go.year, range(len(self.blocks))
        every = [cost_to_go for index in indexes for cost_to_go in costs_to_go[index]]
        benders = Benders(self._joint_block, year, costs_to_go.node, every, problem.discount)
        budget_duals = benders.relax().budget_duals
        benders.lowest = sum(plan.bound for plan in plans)
        if budget_duals.any():
            closer = replace(effort, gap=effort.gap / 4)
            plans = [
                self._best_response(costs_to_go, i, problem.discount + budget_duals, closer)
                for i in indexes
            ]
        priced = sum(plan.bound for plan in plans) - budget_worth(problem, budget_duals, year)
        benders.lowest = max(benders.lowest, priced)
        parts = [part for plan in plans for part in plan.cuts]
        benders.bounds.append(Bound(-budget_worth(problem, budget_duals, year + 1), parts))
        benders.evaluate(_actions(self.blocks, plans))
        return benders.finish(replace(effort, rounds=1) if year else effort)

    def _solve_by_prices(
        self, costs_to_go: "_CostsToGo", plans: list[BlockPlan], effort: Effort
    ) -> tuple[list[BlockPlan], float]:
        closer = replace(effort, gap=effort.gap / 10)

        def respond(index: int, weights: Floats, action: Ints | None) -> BlockPlan:
            return self._best_response(costs_to_go, index, weights, closer, action)

        prohibitive = np.full(self.problem.years, 1e3 * (1 + self.problem.miss_price))
        idle = [respond(index, prohibitive, None) for index in range(len(plans))]
        return share_budget(
            self.problem,
            costs_to_go.year,
            plans,
            idle,
            respond,
            self._trust_region,
            effort,
            self.report,
        )

    def _decision(
        self, year: int, blocks: list[Block], plans: list[BlockPlan], lowest: float, timed_out: bool
    ) -> Decision:
        problem = self.problem
        excess = np.zeros((problem.years, *problem.caps.shape))
        for block, plan in zip(blocks, plans, strict=True):
            excess[:, block.branches] = np.where(plan.over > CAP_TOLERANCE, plan.over, 0)
        value = sum(plan.value(problem.discount) for plan in plans)
        gap = relative_gap(value, lowest)
        # All that is unproven may lie in either part, so it is set against each in turn.
        first = sum(plan.penalty for plan in plans) if excess.any() else 0.0
        if not problem.miss_price:
            first = sum(plan.charges for plan in plans)
        unproven = max(value - lowest - _ROUNDING * abs(value), 0.0)
        shortfall_gap = min(unproven / first, 1.0) if first > 0 else 0.0
        cost_gap = min(unproven / (value - first), 1.0) if value - first > 1e-6 else 0.0
        within = max(shortfall_gap, cost_gap) <= self.settings.gap + 1e-6
        proven = "optimal" if within else "feasible"
        return Decision(
            action=_actions(blocks, plans),
            spend=np.sum([plan.spend for plan in plans], axis=0)[year:].clip(0),
            excess=excess[year:],
            objective=value - sum(plan.penalty for plan in plans),
            gap=gap,
            status="approximate" if self.looks_ahead else proven,
            shortfall_gap=shortfall_gap,
            cost_gap=cost_gap,
            timed_out=timed_out,
        )


class _CostsToGo(dict[int, list[CostToGo]]):
    """Each block's costs-to-go from one year's nodes, worked out when first wanted."""

    def __init__(self, blocks: list[Block], year: int, node: Ints) -> None:
        self.blocks, self.year, self.node = blocks, year, node

    def __missing__(self, index: int) -> list[CostToGo]:
        return self.setdefault(index, self.blocks[index].costs_to_go(self.year, self.node))


def _actions(blocks: list[Block], plans: list[BlockPlan]) -> Ints:
    action = np.zeros(len(blocks[0].problem.start), dtype=int)
    for block, plan in zip(blocks, plans, strict=True):
        action[block.members] = plan.action
    return action


def _zones(problem: PolicyProblem, looks_ahead: bool) -> list[Pool | Renewals]:
    grouped = np.array([project.whole and looks_ahead for project in problem.projects])
    loose = cohorts(problem, np.flatnonzero(~grouped[problem.home]))
    zones: list[Pool | Renewals] = [
        Pool(problem, list(together)) for _, together in groupby(loose, lambda one: one.branch)
    ]
    if looks_ahead:
        regimes = Regimes(problem)
        homes = np.unique(problem.home[grouped[problem.home]])
        zones += [Renewals(problem, regimes, np.flatnonzero(problem.home == p)) for p in homes]
    return zones


def _block_of_branch(problem: PolicyProblem) -> Ints:
    """Branches go together if a project spans them, or if they compete for runway closures."""
    pairs = [np.empty((0, 2), dtype=int)]
    first_at_airport: dict[int, int] = {}
    for project in problem.projects:
        branches = problem.branch[project.members]
        pairs.append(np.column_stack([branches, np.roll(branches, 1)]))
        for runway in project.runways if np.isfinite(problem.max_closed) else ():
            first = first_at_airport.setdefault(problem.runway_airport[runway], branches[0])
            pairs.append(np.array([[first, branches[0]]]))
    return components(len(problem.caps), np.vstack(pairs))
