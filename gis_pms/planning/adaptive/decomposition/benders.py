"""Benders' method: choose this year's actions against cuts, value them, add a cut, and repeat.

This year's choice for one branch of independent facilities: a branch and bound, breadth first.

All partial choices grow by one facility at a time, as rows of an array. Each cut, with any duals on
this year's caps, is a linear (Lagrangian) lower bound, so a partial choice's bound is its sum so
far plus the best that the remaining facilities can add.
"""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.adaptive.decomposition import master
from gis_pms.planning.adaptive.decomposition.choice import YearOptions
from gis_pms.planning.adaptive.decomposition.flows import BendersCut, CostToGo
from gis_pms.planning.adaptive.decomposition.master import Bound
from gis_pms.planning.adaptive.decomposition.pools import Pool
from gis_pms.planning.adaptive.decomposition.renewals import Renewals
from gis_pms.planning.adaptive.decomposition.subproblem import Subproblem, SubproblemSolution
from gis_pms.planning.adaptive.planning_problem import PolicyProblem

_DUAL_FACTORS = np.array([0, 0.5, 1, 2])


def search(
    choice: YearOptions, cuts: list[BendersCut], cap_duals: Floats, cutoff: float, width: int
) -> tuple[Ints | None, float]:
    """The best actions that the cuts value under `cutoff`, if any, and a bound on all actions.

    `cap_duals`, by state, only guide the search. At most `width` partial choices are kept.
    """
    caps, price = choice.problem.caps[choice.branches[0][0]], choice.miss_prices[0]
    capped = caps < 1
    load, caps = choice.load[:, :, capped], caps[capped]
    multipliers = np.outer(_DUAL_FACTORS if cap_duals.any() else [0], cap_duals[capped]).clip(
        max=price
    )
    plain = np.stack([choice.cost + cut.values for cut in cuts], axis=-1)
    lagrangian = (plain[:, :, None, :] + (load @ multipliers.T)[:, :, :, None]).reshape(
        *load.shape[:2], -1
    )
    constants = np.array([cut.constant for cut in cuts]) - (multipliers @ caps)[:, None]
    # The columns are the loads, the plain bounds, and then the Lagrangian bounds.
    terms = np.where(
        choice.allowed[:, :, None], np.concatenate([load, lagrangian], axis=-1), np.inf
    )
    least = terms.min(axis=1)
    extra, loads, plain_end = terms - least[:, None], len(caps), len(caps) + len(cuts)

    def bound(sums: Floats) -> Floats:
        missed = sums[..., :loads].clip(0).sum(axis=-1) * price if price else 0
        plain_bound = sums[..., loads:plain_end].max(axis=-1) + missed
        return np.maximum(plain_bound, sums[..., loads:].max(axis=-1))

    sums = (least.sum(axis=0) + np.r_[-caps, constants.ravel()])[None]
    alone = bound(sums + extra)
    viable, action = alone < cutoff, alone.argmin(axis=1)
    if not viable.any(axis=1).all():
        return None, cutoff
    settled = viable.sum(axis=1) == 1
    sums = sums + extra[settled, action[settled]].sum(axis=0)
    undecided = np.flatnonzero(~settled)
    undecided = undecided[
        np.argsort(-choice.problem.area_m2[choice.members[undecided]], stable=True)
    ]
    bounds, abandoned, trail = bound(sums), cutoff, []
    for facility in undecided:
        options = np.flatnonzero(viable[facility])
        sums = (sums[:, None] + extra[facility, options]).reshape(-1, sums.shape[1])
        bounds = bound(sums)
        kept = np.flatnonzero(bounds < cutoff)
        if len(kept) > width:
            kept = kept[np.argpartition(bounds[kept], width)]
            abandoned, kept = min(abandoned, bounds[kept[width]]), kept[:width]
        if not len(kept):
            return None, abandoned
        sums, bounds = sums[kept], bounds[kept]
        trail.append((facility, options, kept))
    best = int(bounds.argmin())
    lowest = min(bounds[best], abandoned)
    for facility, options, kept in reversed(trail):
        best, option = divmod(kept[best], len(options))
        action[facility] = options[option]
    return action, float(lowest)


_FIRST_WIDTH, _FULL_WIDTH = 64, 2000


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
        self, problem: PolicyProblem, units: list[Pool | Renewals], budgeted: bool
    ) -> None:
        self.problem, self.units, self.budgeted = problem, units, budgeted
        self.members = np.sort(np.concatenate([unit.members for unit in units]))
        self.branches = np.unique(problem.branch[self.members])
        self.subproblem = Subproblem(problem, budgeted)
        self.latest: dict[int, SubproblemSolution] = {}
        """The last optimum of the years from each year on."""
        projects = [problem.projects[p] for p in np.unique(problem.home[self.members])]
        tied = any(project.whole and len(project.members) > 1 for project in projects)
        tied |= np.isfinite(problem.max_closed) and any(project.runways for project in projects)
        self.searchable = not (tied or budgeted or problem.project_cost or len(self.branches) > 1)

    def costs_to_go(self, year: int, node: Ints) -> list[CostToGo]:
        return [unit.cost_to_go(year, node) for unit in self.units]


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
        return master.choose(self.choice, self.bounds, budget, slack, limits)


def budget_worth(problem: PolicyProblem, budget_duals: Floats, first_year: int) -> float:
    """What the budgets from a year on are worth at those prices."""
    budget = np.where(np.isfinite(problem.budget), problem.budget, 0)
    return float(budget_duals[first_year:] @ budget[first_year:])
