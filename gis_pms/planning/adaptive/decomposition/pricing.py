"""Sharing a budget among very many blocks, by column generation on the price of each year's money.

A column is one block's plan. A small linear program mixes the columns within the budgets and so
prices each year; each block then answers those prices with its best plan. The work and the memory
grow in line with the number of blocks. At the end, the few blocks that mix different actions this
year are held to their cheapest.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.highs import Program, solve_linear
from gis_pms.planning.adaptive.decomposition.benders import Effort, Plan, budget_worth
from gis_pms.planning.adaptive.problem import Problem, relative_gap

Answer = Callable[[int, Floats, Ints | None], Plan]
"""A block's best plan at given weights, with this year's actions free or given."""
_FIRST_REACH, _LEAST_REACH, _MOST_REACH = 0.3, 0.05, 2.5
"""How far a year's price may move in a round, in its logarithm."""
_MOST_ROUNDS, _SIMULATED_ROUNDS = 200, 15
_LEAP = 8


class Box:
    """The prices that the next round may try. Left free, they swing from nothing to everything.

    A year's reach grows while its price keeps running one way, and shrinks when it turns.
    """

    def __init__(self, problem: Problem) -> None:
        self.discount, self.centre = problem.discount, np.zeros_like(problem.discount)
        self.reopen()

    def reopen(self, may_leap: bool = True) -> None:
        self._may_leap = may_leap
        self.leap: Floats | None = None
        """Prices far outside the box, to try next."""
        self.reach, self._heading = np.full_like(self.centre, _FIRST_REACH), 0 * self.centre

    @property
    def sides(self) -> Floats:
        factors = np.exp([-self.reach, self.reach])
        return ((self.discount + self.centre) * factors - self.discount).clip(0)

    def move(self, prices: Floats, better: bool, short: Floats) -> None:
        """`short` is by year: what the blocks would spend over the budget at these prices."""
        low, high = self.sides
        heading = 1.0 * np.isclose(prices, high) - (np.isclose(prices, low) & (low > 0))
        if better:
            self.reach *= np.where(heading * self._heading > 0, 1.6, np.where(heading, 1, 0.85))
            self.centre, self._heading = prices, heading
        else:
            self.reach *= 0.85
        self.reach = self.reach.clip(_LEAST_REACH, _MOST_REACH)
        # If money is short even as these prices weigh it, they must all rise: to a miss's price.
        hopeless = better and bool((self.discount + prices) @ short > 0)
        if self.leap is not None:
            self.reopen(may_leap=hopeless)
        if self._may_leap and hopeless:
            self.leap = _LEAP * (self.discount + prices) - self.discount


def share_budget(
    problem: Problem,
    year: int,
    plans: list[Plan],
    idle: list[Plan],
    answer: Answer,
    box: Box,
    effort: Effort,
    report: Callable[[str], None],
) -> tuple[list[Plan], float]:
    """Each block's plan, and a lower bound on their total. The `idle` plans must fit the budget."""
    columns = [[plan, spare] for plan, spare in zip(plans, idle, strict=True)]
    held: dict[int, Ints] = {}
    lowest = sum(plan.bound for plan in plans)
    limited = np.isfinite(problem.budget) & (np.arange(problem.years) >= year)
    most_rounds = _SIMULATED_ROUNDS if year else _MOST_ROUNDS
    box.reopen()
    deadline, stalled = time.monotonic() + effort.seconds * max(1, len(plans) / 50), 0
    for round_number in count(1):
        mixes, free_prices, value = _mix(problem, columns)
        gap = relative_gap(value, lowest)
        report(f"Sharing the budget, round {round_number}: within {gap:.1%}")
        spent = time.monotonic() > deadline or round_number > most_rounds or stalled > 1
        while gap <= effort.gap * (1 if held else 0.5) or spent:  # holding will cost a little
            if not _hold_mixed(columns, mixes, held, year):
                return [_blend(*pair) for pair in zip(columns, mixes, strict=True)], lowest
            mixes, free_prices, value = _mix(problem, columns)
            gap = relative_gap(value, lowest)

        prices = free_prices if stalled else _mix(problem, columns, box)[1]
        prices = prices if box.leap is None else box.leap * limited
        weights = problem.discount + prices
        answers = [answer(block, weights, held.get(block)) for block in range(len(plans))]
        bound = sum(plan.bound for plan in answers) - budget_worth(problem, prices, year)
        short = np.where(limited, sum(plan.spend for plan in answers) - problem.budget, 0)
        box.move(prices, bound > lowest or bool(held), short)
        lowest, gain = max(lowest, bound), max(bound - lowest, 0.0)
        for known, plan in zip(columns, answers, strict=True):
            saving = min(other.value(weights) for other in known) - plan.value(weights)
            if saving > 1e-9 * abs(plan.value(weights)):
                known.append(replace(plan, cuts=[]))
                gain += saving
        idle_round = gain < 0.02 * effort.gap * abs(lowest) and box.leap is None
        stalled = (stalled + 1) * idle_round
    raise AssertionError("the last round returns")


def _mix(
    problem: Problem, columns: list[list[Plan]], box: Box | None = None
) -> tuple[list[Floats], Floats, float]:
    """Each block's mix, each year's price and the cost. In a box, money is traded at its sides."""
    program, unit = Program(), problem.area_m2.mean()
    scale = 1e3 / np.where(np.isfinite(problem.budget), problem.budget, 1).clip(1)
    budgets = program.add_rows(problem.years, upper=problem.budget * scale)
    # Holding a block can leave no mix within a later budget, so that is dear and not impossible.
    low, high = box.sides if box else (0, 1e3 * (1 + problem.miss_price))
    program.put(budgets, program.add_columns(high / scale / unit), -1.0)
    program.put(budgets, program.add_columns(-low * np.isfinite(problem.budget) / scale / unit), 1)
    chosen = []
    for plans in columns:
        chosen.append(program.add_columns([plan.value(problem.discount) / unit for plan in plans]))
        program.put(program.add_rows(1, 1, 1), chosen[-1], 1.0)
        program.put(budgets, chosen[-1][:, None], [plan.spend * scale for plan in plans])
    highs = program.load()
    values, duals = solve_linear(highs)
    scarcity = (-duals[budgets] * scale * unit).clip(0)
    return [values[ones] for ones in chosen], scarcity, highs.getObjectiveValue() * unit


def _hold_mixed(
    columns: list[list[Plan]], mixes: list[Floats], held: dict[int, Ints], year: int
) -> bool:
    before = len(held)
    for block, (plans, mix) in enumerate(zip(columns, mixes, strict=True)):
        used = [plan for plan, weight in zip(plans, mix, strict=True) if weight > 1e-9]
        if len({plan.action.tobytes() for plan in used}) > 1:
            held[block] = min(used, key=lambda plan: plan.spend[year]).action
            columns[block] = [plan for plan in plans if (plan.action == held[block]).all()]
    return len(held) > before


def _blend(plans: list[Plan], mix: Floats) -> Plan:
    def mean(name: str) -> Floats:
        return np.tensordot(mix, [getattr(plan, name) for plan in plans], axes=1)

    action = plans[mix.argmax()].action
    return Plan(action, mean("spend"), float(mean("charges")), mean("over"), float(mean("penalty")))
