import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gis_pms.planning.adaptive.decomposition import engine
from gis_pms.planning.adaptive.planning_problem import CAP_TOLERANCE
from gis_pms.planning.adaptive.policies import optimiser
from tests.support import EIGHT, case_of

ENGINES = pytest.mark.parametrize("engine", ["reference", "tuned"])


def decide(case, engine="tuned", year=0, node=None):
    solver = optimiser(case.problem, case.settings.model_copy(update={"engine": engine}))
    return solver.decide(year, case.problem.start if node is None else node)


def missed_m2(case, decision):
    return decision.excess.sum(axis=(0, 2)) @ case.problem.branch_area_m2


@ENGINES
@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({}, 5_024_188),
        ({"annual_budget": 1.15e6}, 5_050_437),
        ({"grouping": "current-year"}, 9_069_142),
        ({"max_share": {2: 0.2, 3: 0.01}}, 3_228_344),
    ],
)
def test_independently_computed_costs(engine, keys, cost):
    decision = decide(case_of(EIGHT, 8, **keys), engine)
    assert decision.spend.sum() == pytest.approx(cost, abs=2)
    assert decision.status == "optimal"
    assert not decision.excess.any()


@ENGINES
def test_no_plan_meets_the_caps_on_1_10_million(engine):
    decision = decide(case_of(EIGHT, 8, annual_budget=1.1e6), engine)
    assert decision.excess.any()
    assert decision.spend.max() <= 1.1e6 + 1


@ENGINES
def test_equal_discount_and_inflation_cancel(engine):
    decision = decide(case_of(EIGHT, 8, discount_rate=0.05, inflation_rate=0.05), engine)
    assert decision.objective == pytest.approx(5_024_188, abs=2)
    assert decision.spend.sum() > 5.5e6


facility = st.tuples(
    st.sampled_from("AB"),
    st.integers(5, 300).map(lambda hundreds: 100 * hundreds),
    st.sampled_from(["keel", "outband"]),
    st.sampled_from(["APC", "PCC", "AC"]),
    st.sampled_from([1, 1, 1, 2, 3]),
    st.integers(0, 15),
)
plans = st.fixed_dictionaries(
    {"max_share": st.sampled_from([{2: 0.05, 3: 0.001}, {2: 0.3, 3: 0.02}, {3: 0.1}])},
    optional={
        "grouping": st.just("current-year"),
        "discount_rate": st.just(0.06),
        "inflation_rate": st.just(0.03),
        "project_cost": st.just(50_000),
        "end_value": st.just(1),
        "max_runways_closed": st.just(1),
        "exclude_actions": st.just(["pcc_patching"]),
    },
)


@settings(max_examples=80)
@given(
    st.lists(facility, min_size=1, max_size=7),
    st.integers(1, 5),
    st.integers(0, 2),
    plans,
    st.sampled_from([None, 0.98, 0.8, 0.4, 0]),
)
def test_tuned_engine_equals_the_pulp_model(rows, years, lag, keys, budget_share):
    case = case_of(rows, years, lag, **keys)
    if budget_share is not None:
        case = case.with_budget(budget_share * decide(case).spend.max())
    tuned, reference = decide(case), decide(case, "reference")
    assert (tuned.spend <= case.problem.budget + 1).all()
    assert tuned.gap < 1e-4
    # The reference gives up any money for a smaller miss, and the tuned engine all but any.
    price = case.problem.miss_price
    assert missed_m2(case, tuned) == pytest.approx(missed_m2(case, reference), rel=1e-3, abs=2)
    rounding = 2 * CAP_TOLERANCE * price * case.problem.area_m2.sum()
    assert tuned.objective + price * missed_m2(case, tuned) == pytest.approx(
        reference.objective + price * missed_m2(case, reference), rel=1e-4, abs=rounding
    )
    if not reference.excess.any():
        assert not tuned.excess.any()
        assert tuned.objective == pytest.approx(reference.objective, rel=1e-4, abs=1)


@pytest.mark.parametrize("budget", [np.inf, 2.2e6])
def test_a_warm_engine_equals_the_pulp_model_in_later_years(budget):
    case = case_of(EIGHT, 6, annual_budget=budget)
    problem, rng = case.problem, np.random.default_rng(4)
    tuned = optimiser(problem, case.settings)
    for _ in range(2):
        node = problem.start
        for year in range(problem.years):
            decision, reference = tuned.decide(year, node), decide(case, "reference", year, node)
            assert missed_m2(case, decision) == pytest.approx(missed_m2(case, reference), abs=2)
            if not reference.excess.any():
                assert decision.objective == pytest.approx(reference.objective, rel=1e-5)
            node = problem.chain.step(node, decision.action, rng.random(len(node)) ** 0.3)


@pytest.mark.parametrize("share", [0.9, 0.5])
def test_pricing_a_large_system_brackets_the_joint_optimum(monkeypatch, share):
    rng = np.random.default_rng(1)
    rows = [
        (f"R{n // 4}", rng.integers(1000, 9000), "keel", "APC", 1, rng.integers(12))
        for n in range(100)
    ]
    case = case_of(rows, 5, gap=0.01, max_share={2: 0.3, 3: 0.02})
    case = case.with_budget(share * decide(case).spend.max())
    joint = decide(case)
    monkeypatch.setattr(engine, "JOINT_ARCS", 0)
    priced = decide(case)
    values = [d.objective + case.problem.miss_price * missed_m2(case, d) for d in (priced, joint)]
    assert (priced.spend <= case.problem.budget * (1 + 1e-6)).all()
    assert priced.gap <= 0.01
    assert values[0] * (1 - priced.gap) <= values[1] * (1 + 1e-6)
    assert values[1] * (1 - joint.gap) <= values[0] * (1 + 1e-6)


@pytest.mark.parametrize("budget", [3e5, 8e5, 1.1e6])
def test_the_gap_on_the_cost_is_not_diluted_by_the_miss(budget):
    case = case_of(EIGHT, 8, annual_budget=budget, gap=0.05)
    loose, exact = decide(case), decide(case_of(EIGHT, 8, annual_budget=budget), "reference")
    assert missed_m2(case, loose) * (1 - loose.shortfall_gap) <= missed_m2(case, exact) + 2
    assert loose.objective * (1 - loose.cost_gap) <= exact.objective + 1
    assert loose.cost_gap >= loose.gap - 1e-8
