"""Sharing a budget among very many blocks, by column generation on the price of each year's money.

A column is one block's plan. A small linear program mixes the columns within the budgets and so
prices each year; each block then answers those prices with its best plan. The work and the memory
grow in line with the number of blocks. At the end, the few blocks that mix different actions this
year are fixed to their cheapest.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.highs import Program, solve_linear
from gis_pms.planning.adaptive.decomposition.benders import BlockPlan, Effort, budget_worth
from gis_pms.planning.adaptive.planning_problem import PolicyProblem, relative_gap

BestResponse = Callable[[int, Floats, Ints | None], BlockPlan]
"""A block's best plan at given weights, with this year's actions free or given."""
_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.3, 0.05, 2.5
"""How far a year's price may move in a round, in its logarithm."""
_MOST_ROUNDS, _SIMULATED_ROUNDS = 200, 15
_JUMP_FACTOR = 8


class TrustRegion:
    """The prices that the next round may try. Left free, they swing from nothing to everything.

    This is boxstep stabilisation. A year's radius grows while its price keeps running one way,
    and shrinks when it turns.
    """

    def __init__(self, problem: PolicyProblem) -> None:
        self.discount, self.centre = problem.discount, np.zeros_like(problem.discount)
        self.reset()

    def reset(self, may_jump: bool = True) -> None:
        self._may_jump = may_jump
        self.jump: Floats | None = None
        """Prices far outside the region, to try next."""
        self.radius, self._direction = np.full_like(self.centre, _FIRST_RADIUS), 0 * self.centre

    @property
    def bounds(self) -> Floats:
        factors = np.exp([-self.radius, self.radius])
        return ((self.discount + self.centre) * factors - self.discount).clip(0)

    def move(self, prices: Floats, better: bool, subgradient: Floats) -> None:
        """`subgradient` is by year: what the blocks would spend over the budget at these prices."""
        low, high = self.bounds
        direction = 1.0 * np.isclose(prices, high) - (np.isclose(prices, low) & (low > 0))
        if better:
            same_way = direction * self._direction > 0
            self.radius *= np.where(same_way, 1.6, np.where(direction, 1, 0.85))
            self.centre, self._direction = prices, direction
        else:
            self.radius *= 0.85
        self.radius = self.radius.clip(_LEAST_RADIUS, _MOST_RADIUS)
        # If money is short even as these prices weigh it, they must all rise: to a miss's price.
        hopeless = better and bool((self.discount + prices) @ subgradient > 0)
        if self.jump is not None:
            self.reset(may_jump=hopeless)
        if self._may_jump and hopeless:
            self.jump = _JUMP_FACTOR * (self.discount + prices) - self.discount


@dataclass(frozen=True)
class _MasterSolution:
    mixes: list[Floats]
    """For each block, the convex weights of its columns."""
    budget_duals: Floats
    value: float


@dataclass(frozen=True)
class _PricingRound:
    """Every block's best response to one set of prices."""

    weights: Floats
    plans: list[BlockPlan]
    bound: float
    """The Lagrangian bound at these prices."""
    subgradient: Floats
    """By year: what the plans spend over the budget."""


def share_budget(
    problem: PolicyProblem,
    year: int,
    plans: list[BlockPlan],
    idle: list[BlockPlan],
    respond: BestResponse,
    region: TrustRegion,
    effort: Effort,
    report: Callable[[str], None],
) -> tuple[list[BlockPlan], float]:
    """Each block's plan, and a lower bound on their total. The `idle` plans must fit the budget."""
    master = _RestrictedMaster(problem, year, plans, idle)
    lowest = sum(plan.bound for plan in plans)
    most_rounds = _SIMULATED_ROUNDS if year else _MOST_ROUNDS
    deadline, stalled = effort.deadline, 0
    region.reset()
    for round_number in count(1):
        solution = master.solve()
        gap = relative_gap(solution.value, lowest)
        report(f"Sharing the budget, round {round_number}: within {gap:.1%}")
        exhausted = time.monotonic() > deadline or round_number > most_rounds or stalled > 1
        # Fixing actions will cost a little, so half of the gap is kept for it.
        while gap <= effort.gap * (1 if master.fixed else 0.5) or exhausted:
            if not master.fix_fractional(solution):
                return master.combine(solution), lowest
            solution = master.solve()
            gap = relative_gap(solution.value, lowest)

        prices = _trial_prices(master, solution, region, stabilise=not stalled)
        priced = _price_blocks(master, prices, respond)
        region.move(prices, priced.bound > lowest or bool(master.fixed), priced.subgradient)
        gain = max(priced.bound - lowest, 0.0) + master.add_columns(priced)
        lowest = max(lowest, priced.bound)
        tailing_off = gain < 0.02 * effort.gap * abs(lowest) and region.jump is None
        stalled = stalled + 1 if tailing_off else 0
    raise AssertionError("the last round returns")


class _RestrictedMaster:
    """The Dantzig-Wolfe master problem, over the plans that the blocks have offered so far."""

    def __init__(
        self, problem: PolicyProblem, year: int, plans: list[BlockPlan], idle: list[BlockPlan]
    ) -> None:
        self.problem, self.year = problem, year
        self.limited = np.isfinite(problem.budget) & (np.arange(problem.years) >= year)
        """The years still to come that have a budget."""
        self.columns = [[plan, spare] for plan, spare in zip(plans, idle, strict=True)]
        self.fixed: dict[int, Ints] = {}
        """This year's actions, for the blocks that may no longer change them."""

    def solve(self, region: TrustRegion | None = None) -> _MasterSolution:
        """Given a trust region, money is bought and sold at its bounds, to confine the duals."""
        problem, program = self.problem, Program()
        unit, finite = problem.area_m2.mean(), np.isfinite(problem.budget)
        scale = 1e3 / np.where(finite, problem.budget, 1).clip(1)
        budgets = program.add_rows(problem.years, upper=problem.budget * scale)
        # Fixing a block can leave no mix within a later budget, so that is dear and not impossible.
        low, high = region.bounds if region else (0, 1e3 * (1 + problem.miss_price))
        program.put(budgets, program.add_columns(high / scale / unit), -1.0)
        program.put(budgets, program.add_columns(-low * finite / scale / unit), 1)
        mixes = []
        for plans in self.columns:
            mix = program.add_columns([plan.value(problem.discount) / unit for plan in plans])
            program.put(program.add_rows(1, 1, 1), mix, 1.0)
            program.put(budgets, mix[:, None], [plan.spend * scale for plan in plans])
            mixes.append(mix)
        highs = program.load()
        values, duals = solve_linear(highs)
        return _MasterSolution(
            mixes=[values[mix] for mix in mixes],
            budget_duals=(-duals[budgets] * scale * unit).clip(0),
            value=highs.getObjectiveValue() * unit,
        )

    def add_columns(self, priced: _PricingRound) -> float:
        """Keep each plan of negative reduced cost, and return the total saving."""
        weights, total = priced.weights, 0.0
        for known, plan in zip(self.columns, priced.plans, strict=True):
            saving = min(other.value(weights) for other in known) - plan.value(weights)
            if saving > 1e-9 * abs(plan.value(weights)):
                known.append(replace(plan, cuts=[]))
                total += saving
        return total

    def fix_fractional(self, solution: _MasterSolution) -> bool:
        """Fix each block that mixes this year's actions to the cheapest. False if none mixes."""
        before = len(self.fixed)
        for block, (plans, mix) in enumerate(zip(self.columns, solution.mixes, strict=True)):
            used = [plan for plan, weight in zip(plans, mix, strict=True) if weight > 1e-9]
            if len({plan.action.tobytes() for plan in used}) > 1:
                action = min(used, key=lambda plan: plan.spend[self.year]).action
                self.fixed[block] = action
                self.columns[block] = [plan for plan in plans if (plan.action == action).all()]
        return len(self.fixed) > before

    def combine(self, solution: _MasterSolution) -> list[BlockPlan]:
        pairs = zip(self.columns, solution.mixes, strict=True)
        return [_convex_combination(plans, mix) for plans, mix in pairs]


def _trial_prices(
    master: _RestrictedMaster, solution: _MasterSolution, region: TrustRegion, stabilise: bool
) -> Floats:
    if region.jump is not None:
        return region.jump * master.limited
    return (master.solve(region) if stabilise else solution).budget_duals


def _price_blocks(
    master: _RestrictedMaster, prices: Floats, respond: BestResponse
) -> _PricingRound:
    problem, weights = master.problem, master.problem.discount + prices
    blocks = range(len(master.columns))
    plans = [respond(block, weights, master.fixed.get(block)) for block in blocks]
    return _PricingRound(
        weights,
        plans,
        bound=sum(plan.bound for plan in plans) - budget_worth(problem, prices, master.year),
        subgradient=np.where(master.limited, sum(plan.spend for plan in plans) - problem.budget, 0),
    )


def _convex_combination(plans: list[BlockPlan], mix: Floats) -> BlockPlan:
    def mean(name: str) -> Floats:
        return np.tensordot(mix, [getattr(plan, name) for plan in plans], axes=1)

    action = plans[mix.argmax()].action
    return BlockPlan(
        action, mean("spend"), float(mean("charges")), mean("over"), float(mean("penalty"))
    )
