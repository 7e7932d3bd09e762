from functools import cache
from itertools import product

import numpy as np
import pytest

from gis_pms.parallel import Executor
from gis_pms.planning.adaptive.policies import follow, optimiser
from tests.support import EIGHT, case_of


def expected_cost(problem, options, miss_price=0):
    """Exact dynamic programming over all the facilities' nodes, with the actions on offer."""
    chain = problem.chain

    @cache
    def value(year, nodes):
        if year == problem.years:
            return 0.0
        node, costs = np.array(nodes), []
        for action in options(year, node):
            following, chance = chain.outcomes(node, action)
            outcomes = [
                list(zip(f[c > 0], c[c > 0], strict=True))
                for f, c in zip(following, chance, strict=True)
            ]
            later = sum(
                np.prod([odds for _, odds in each]) * value(year + 1, tuple(n for n, _ in each))
                for each in product(*outcomes)
            )
            over = problem.over_caps(problem.by_branch(chain.next_state[node, action]))
            missed = miss_price * over.sum(axis=1) @ problem.branch_area_m2
            costs.append(problem.spend(year, node, action) + missed + later)
        return min(costs)

    return value(0, tuple(problem.start))


def every_option(problem):
    """For one group: renew all of it, or any minor work that meets the caps."""
    chain = problem.chain

    def options(year, node):
        allowed = problem.worthwhile(year, np.arange(len(node)), node)
        yield np.full(len(node), chain.actions.index("asphalt_overlay"))
        for action in map(np.array, product(*map(np.flatnonzero, allowed & ~chain.major))):
            if not problem.over_caps(problem.by_branch(chain.next_state[node, action])).any():
                yield action

    return options


def policy_cost(rows, years, **keys):
    case = case_of(rows, years, **keys)
    solver = optimiser(case.problem, case.settings)
    return expected_cost(case.problem, lambda year, node: [solver.decide(year, node).action])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "years", "caps"),
    [
        (
            [("A", 9000, "keel", "APC", 1, 4), ("A", 20000, "outband", "APC", 1, 2)],
            7,
            {2: 0.05, 3: 0.001},
        ),
        (
            [
                ("A", 9000, "keel", "APC", 1, 6),
                ("A", 9000, "keel", "APC", 1, 1),
                ("A", 14000, "outband", "APC", 1, 3),
            ],
            5,
            {2: 0.2, 3: 0.01},
        ),
        ([("A", 9000, "keel", "APC", 2, 1), ("A", 20000, "outband", "APC", 1, 6)], 7, {3: 0.05}),
        (
            [("A", 9000, "keel", "PCC", 1, 15), ("A", 20000, "outband", "PCC", 1, 15)],
            6,
            {2: 0.05, 3: 0.001},
        ),
    ],
)
def test_look_ahead_is_near_exact_dynamic_programming(rows, years, caps):
    problem = case_of(rows, years, grouping="look-ahead", max_share=caps).problem
    best = expected_cost(problem, every_option(problem))
    ahead = policy_cost(rows, years, grouping="look-ahead", max_share=caps)
    short_sighted = policy_cost(rows, years, grouping="current-year", max_share=caps)
    assert best * (1 - 1e-9) <= ahead <= best * 1.001
    assert ahead <= short_sighted * 1.005


def test_it_keeps_to_the_budget_and_renews_whole_groups():
    case = case_of(EIGHT, 8, grouping="look-ahead", annual_budget=6e6, runs=4, gap=0.001)
    outcomes = follow(case, "optimal", Executor(1)).outcomes
    assert outcomes.spend.max() <= 6e6
    major = case.problem.chain.major[outcomes.typical.action]
    assert major.any()
    for project in case.problem.projects:
        assert (major[:, project.members] == major[:, project.members[:1]]).all()


def test_it_renews_early_when_the_runway_must_stay_open_later():
    rows = [("A", 9000, "keel", "APC", 2, 0), ("A", 9000, "keel", "APC", 2, 0)]
    keys = {"grouping": "look-ahead", "max_share": {3: 0.1}}
    for keep_open, renews_now in (({}, False), ({"A": [2016, 2017, 2018]}, True)):
        case = case_of(rows, 5, keep_open=keep_open, **keys)
        decision = optimiser(case.problem, case.settings).decide(0, case.problem.start)
        assert case.problem.chain.major[decision.action].all() == renews_now
        assert not decision.excess.any()


def test_two_runways_due_together_are_staggered_under_a_budget_for_one():
    rows = [(runway, 10_000, "keel", "APC", 2, 2) for runway in "AB"]
    case = case_of(rows, 2, grouping="look-ahead", max_share={3: 0.07}, annual_budget=650_000)
    decision = optimiser(case.problem, case.settings).decide(0, case.problem.start)
    assert case.problem.chain.major[decision.action].sum() == 1
    unlimited = case.with_budget(np.inf).problem
    assert not optimiser(unlimited, case.settings).decide(0, unlimited.start).spend[0]


@pytest.mark.parametrize("budget", [0, 20_000, 1e6])
def test_a_budget_too_small_for_upkeep_gives_a_plan_that_misses(budget):
    case = case_of(EIGHT, 5, grouping="look-ahead", annual_budget=budget, runs=2, gap=0.001)
    planned = follow(case, "optimal", Executor(1))
    assert planned.decision.excess.any()
    assert planned.outcomes.spend.max() <= budget


def every_affordable_option(problem):
    """For one group: all that the commitments and the budget allow."""
    chain = problem.chain

    def options(year, node):
        committed = problem.committed[year]
        suits = np.isfinite(chain.unit_cost[node])
        for action in map(np.array, product(*map(np.flatnonzero, suits))):
            free = action[committed < 0]
            whole = not chain.major[free].any() or len(set(free)) == 1
            kept = (action == committed)[committed >= 0].all()
            if whole and kept and problem.spend(year, node, action) <= problem.budget[year]:
                yield action

    return options


@pytest.mark.parametrize("where", [["F0"], ["F0", "F1"]])
@pytest.mark.parametrize("budget", [np.inf, [2e6, 1e5, 2e6, 2e6]])
def test_look_ahead_is_near_exact_with_a_budget_and_a_commitment(where, budget):
    rows = [("A", 9000, "keel", "APC", 1, 4), ("A", 20000, "outband", "APC", 1, 2)]
    committed = [{"year": 2017, "action": "asphalt_overlay", "where": where}]
    keys = {"grouping": "look-ahead", "max_share": {3: 0.05}, "annual_budget": budget}
    case = case_of(rows, 4, committed=committed, **keys)
    problem, solver = case.problem, optimiser(case.problem, case.settings)

    def followed(year, node):
        return [solver.decide(year, node).action]

    best = expected_cost(problem, every_affordable_option(problem), problem.miss_price)
    value, cost = (expected_cost(problem, followed, price) for price in (problem.miss_price, 0))
    assert value >= best * (1 - 1e-9)
    # It cannot see every rare future in which a budget or a commitment bars the work needed.
    assert (value - best) / problem.miss_price <= 5e-4 * problem.area_m2.sum() * problem.years
    if value == pytest.approx(cost):  # it misses nothing
        assert cost <= best * 1.001
    committed_area = problem.area_m2[: len(where)].sum()
    foreseen = solver.decide(0, problem.start).spend[2]
    assert foreseen == pytest.approx(64.13 * committed_area, rel=1e-3)
