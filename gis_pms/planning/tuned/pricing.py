"""Sharing a budget among very many blocks, by column generation on the price of each year's money.

A column is one block's plan. A small linear program mixes the columns within the budgets and so
prices each year; each block then answers those prices with its best plan. The work and the memory
grow in line with the number of blocks. At the end, the few blocks that mix different actions this
year are held to their cheapest.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.highs import Program, solve_linear
from gis_pms.planning.problem import Problem, relative_gap
from gis_pms.planning.tuned.benders import Effort, Plan, budget_worth

Answer = Callable[[int, Floats, Ints | None], Plan]
"""A block's best plan at given weights, with this year's actions free or given."""
_SMOOTHING = 0.6
_MOST_ROUNDS = 200


def share_budget(
    problem: Problem,
    year: int,
    plans: list[Plan],
    idle: list[Plan],
    answer: Answer,
    effort: Effort,
    report: Callable[[str], None],
) -> tuple[list[Plan], float]:
    """Each block's plan, and a lower bound on their total. The `idle` plans must fit the budget."""
    columns = [[plan, spare] for plan, spare in zip(plans, idle, strict=True)]
    held: dict[int, Ints] = {}
    lowest, centre = sum(plan.bound for plan in plans), np.zeros(problem.years)
    deadline, smoothing = time.monotonic() + effort.seconds * max(1, len(plans) / 50), _SMOOTHING
    for round_number in range(_MOST_ROUNDS + 1):
        mixes, scarcity, value = _mix(problem, columns)
        gap = relative_gap(value, lowest)
        report(f"Sharing the budget: within {gap:.1%}")
        spent = time.monotonic() > deadline or round_number == _MOST_ROUNDS or not smoothing
        if gap <= effort.gap * (1 if held else 0.5) or spent:
            if not _hold_mixed(columns, mixes, held, year):
                return [_blend(*pair) for pair in zip(columns, mixes, strict=True)], lowest
            while spent:  # no time to mend what holding has cost
                mixes, _, _ = _mix(problem, columns)
                if not _hold_mixed(columns, mixes, held, year):
                    return [_blend(*pair) for pair in zip(columns, mixes, strict=True)], lowest
        # The program's own prices swing wildly at first, so lean toward the best so far.
        prices = smoothing * centre + (1 - smoothing) * scarcity
        answers = [answer(b, problem.discount + prices, held.get(b)) for b in range(len(plans))]
        bound = sum(plan.bound for plan in answers) - budget_worth(problem, prices, year)
        if bound > lowest and not held:
            lowest, centre = bound, prices
        weights, gain = problem.discount + scarcity, 0.0
        for known, plan in zip(columns, answers, strict=True):
            saving = min(other.value(weights) for other in known) - plan.value(weights)
            if saving > 1e-9 * abs(plan.value(weights)):
                known.append(replace(plan, cuts=[]))
                gain += saving
        if gain < 0.05 * effort.gap * value:
            smoothing = 1e-9 if smoothing == _SMOOTHING else 0
    raise AssertionError("the last round returns")


def _mix(problem: Problem, columns: list[list[Plan]]) -> tuple[list[Floats], Floats, float]:
    program, unit = Program(), problem.area_m2.mean()
    scale = 1e3 / np.where(np.isfinite(problem.budget), problem.budget, 1).clip(1)
    budgets = program.add_rows(problem.years, upper=problem.budget * scale)
    # Holding a block can leave no mix within a later budget, so that is dear and not impossible.
    dear = 1e3 * (1 + problem.miss_price) / scale / unit
    program.put(budgets, program.add_columns(dear), -1.0)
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
