"""What is said of budgets, commitments, misses and gaps is true under both methods."""

import pytest

import gis_pms
from gis_pms import InputError
from tests.support import drawing, small, stored

METHODS = pytest.mark.parametrize("method", ["adaptive", "programme"])
INF = float("inf")


def study(method, years=4, **keys):
    plan = {"method": method, "runs": 2} | keys
    return {"start_year": 2026, "horizon_years": years, "plan": plan}


def planned(store, method, years=4, **keys):
    return gis_pms.plan(store, study=study(method, years, **keys), workers=1)


def runways(folder, count, pci):
    boxes = {f"RWY 0{n}/{18 + n}": (0, 500 * n, 400, 500 * n + 25) for n in range(1, count + 1)}
    return stored(folder, drawing(boxes, pci=pci))


def commit(year, action, where):
    return {"year": year, "action": action, "where": where}


@METHODS
def test_the_least_budget_works_when_it_is_followed(tmp_path, method):
    store = runways(tmp_path, 4, pci=[74, 76, 78, 80])
    least = gis_pms.least_budget(store, study=study(method, 6)).summary["least_budget"]
    enough = planned(store, method, 6, annual_budget=least).summary
    assert enough["standards_met"]
    assert not enough["simulated"]["planned_misses"]
    short = planned(store, method, 6, annual_budget=0.99 * least)
    assert not short.summary["standards_met"]
    assert "caps are met" not in short.headline


@METHODS
@pytest.mark.parametrize("strategy", ["optimal", "worst-first"])
def test_a_commitment_is_not_escaped_by_changing_the_surface(tmp_path, method, strategy):
    store = stored(tmp_path, drawing({"TWY A": (0, 0, 900, 23)}, pci=50, surface="PCC"))
    committed = [commit(2028, "slab_replacement", "TWY A")]
    plan = planned(store, method, committed=committed, strategy=strategy).layer("plan")
    assert plan.set_index("year")["action"][2028] == "slab_replacement"


@METHODS
def test_commitments_that_rule_each_other_out_are_refused(tmp_path, method):
    store = stored(tmp_path, drawing({"TWY A": (0, 0, 900, 23)}, surface="PCC"))
    both = [commit(2026, "asphalt_overlay", "TWY A"), commit(2028, "slab_replacement", "TWY A")]
    with pytest.raises(InputError, match="does not suit the surface that TWY A will have in 2028"):
        planned(store, method, committed=both)


@pytest.mark.parametrize(
    ("method", "cost", "year"),
    [
        ("adaptive", [INF, 40, 60], 2026),
        ("adaptive", [INF, 40, 60], 2028),
        ("programme", INF, 2028),
    ],
)
def test_a_commitment_with_no_price_is_refused(tmp_path, method, cost, year):
    store = stored(tmp_path, drawing({"TWY A": (0, 0, 900, 23)}, pci=95))
    actions = {"inlay": {"major": True, "unit_cost": cost}}
    with pytest.raises(InputError, match="inlay costs inf"):
        planned(store, method, actions=actions, committed=[commit(year, "inlay", "TWY A")])


@pytest.mark.parametrize(("method", "over"), [("adaptive", 0.99), ("programme", 1)])
@pytest.mark.parametrize("runs", [0, 2])
def test_an_unfunded_runway_stays_as_far_over_its_cap(tmp_path, method, over, runs):
    store = runways(tmp_path, 1, pci=30)
    keys = {"runs": runs} | ({"max_share": {3: 0.01}} if method == "adaptive" else {})
    misses = planned(store, method, annual_budget=0, **keys).summary["misses"]
    assert [miss["share_over"] for miss in misses] == pytest.approx([over] * 4)
    swept = gis_pms.sweep(store, [0], study=study(method, **keys)).summary["budgets"]
    assert swept[0]["area_over_m2"] == pytest.approx(4 * over * 10_000, rel=1e-2)


@METHODS
def test_a_commitment_on_part_of_a_group_is_in_its_years_cost(tmp_path, method):
    store = stored(tmp_path, small(pci=99))
    committed = [commit(2028, "asphalt_overlay", ["RWY 09/27 1K", "RWY 09/27 2K"])]
    result = planned(store, method, committed=committed, project_cost=20_000, inflation_rate=0.03)
    spent = result.layer("plan").query("year == 2028")["cost"].sum()
    assert spent > 1e6
    assert result.summary["years"][2]["expected_cost"] == pytest.approx(spent, rel=0.03)


@METHODS
def test_cash_and_present_value_are_told_apart(tmp_path, method):
    committed = [commit(2028, "asphalt_overlay", "01/19")]
    result = planned(runways(tmp_path, 1, 99), method, 3, committed=committed, discount_rate=0.1)
    summary = result.summary
    assert summary["cash_cost"] == pytest.approx(summary["expected_cost"] * 1.1**2, rel=0.01)
    assert "in cash" in result.headline


@METHODS
def test_a_solver_that_is_not_used_is_named(tmp_path, method):
    store, named = runways(tmp_path, 1, 60), study(method, 2, solver="GUROBI")
    for result in (
        gis_pms.plan(store, study=named, workers=1),
        gis_pms.compare(store, study=named, workers=1),
        gis_pms.sweep(store, [0], study=named),
        gis_pms.least_budget(store, study=named),
    ):
        assert any('"GUROBI" was not used' in note for note in result.summary["notes"])


@METHODS
def test_a_solver_with_no_bound_reports_no_gap(tmp_path, method):
    keys = {"engine": "reference", "solver": "PULP_CBC_CMD", "grouping": "none", "gap": 0.05}
    summary = planned(runways(tmp_path, 2, 60), method, **keys).summary
    assert summary["gap"] is summary["cost_gap"] is None


@METHODS
def test_the_time_limit_stops_the_search_and_is_told(tmp_path, method):
    store = stored(tmp_path, small(pci=50))
    summary = planned(store, method, annual_budget=3e6, time_limit_s=1e-9).summary
    told = "time_limit_s ran out in 7 of 7" if method == "adaptive" else "time_limit_s stopped"
    assert any(told in note for note in summary["notes"])
    assert max(year["expected_cost"] for year in summary["years"]) <= 3e6 + 1
    assert summary["gap"] == max(summary["shortfall_gap"], summary["cost_gap"])
