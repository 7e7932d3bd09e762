"""The papers' plans as a user gets them: through the store."""

import highspy
import pandas as pd
import pytest

import gis_pms
from gis_pms import InputError
from gis_pms.parallel import Executor
from gis_pms.planning.adaptive.policies import follow
from gis_pms.planning.solving import standard_error
from tests.support import CROSS, case_of, drawing, small
from tests.support import stored as stored_with

OVERLAY = 64.13
ADAPTIVE = {"method": "adaptive", "runs": 0}


def stored(folder, layer=None, study=None):
    study = study or {}
    return stored_with(folder, layer, study | {"plan": ADAPTIVE | study.get("plan", {})})


def planned(store, years=4, **keys):
    study = {"start_year": 2026, "horizon_years": years, "plan": ADAPTIVE | {"runs": 2} | keys}
    return gis_pms.plan(store, study=study, workers=1)


@pytest.fixture
def store(tmp_path):
    return stored(tmp_path)


def test_an_overlay_covers_the_intersection_once_and_leaves_the_other_runway(tmp_path):
    result = planned(stored(tmp_path, drawing(CROSS, pci=[99, 99, 99, 30, 30])), 1)
    actions = result.layer("plan")["action"].eq("asphalt_overlay").tolist()
    assert actions == [False, True, False, True, True]
    assert result.layer("projects")["cost"].sum() == pytest.approx(3000 * 45 * OVERLAY, rel=1e-3)


def test_an_intersection_is_paid_for_once_when_both_runways_are_done(tmp_path):
    projects = planned(stored(tmp_path, drawing(CROSS, pci=30)), 1).layer("projects")
    assert projects["cost"].sum() == pytest.approx((6000 - 45) * 45 * OVERLAY, rel=1e-3)


def test_a_limit_on_closures_staggers_the_runways_and_the_miss_is_told(tmp_path):
    result = planned(stored(tmp_path, drawing(CROSS, pci=30)), 2, max_runways_closed=1)
    assert result.layer("projects")["year"].tolist() == [2026, 2027]
    assert not result.summary["standards_met"]
    assert [miss["year"] for miss in result.summary["misses"]] == [2027]


@pytest.mark.parametrize("strategy", ["optimal", "worst-first"])
def test_commitments_closures_fixed_costs_and_the_budget_hold(tmp_path, strategy):
    result = planned(
        stored(tmp_path, small(pci=45)),
        strategy=strategy,
        annual_budget=[6e6, 9e6, 9e6, 9e6],
        project_cost=10_000,
        keep_open={"09/27": [2026, 2027]},
        committed=[{"year": 2029, "action": "asphalt_overlay", "where": "TWY B"}],
    )
    projects, years = result.layer("projects"), result.layer("plan").groupby("year")["cost"].sum()
    assert projects["year"][projects["name"].str.startswith("09/27")].tolist() == [2028]
    assert "Committed" in projects.query("name == 'TWY B' and year == 2029")["reason"].item()
    assert projects["cost"].tolist() == pytest.approx(list(projects["area_m2"] * OVERLAY + 10_000))
    assert (years <= [6e6, 9e6, 9e6, 9e6]).all()


def test_a_catalogue_of_the_users_own(store):
    own = {"mill_and_fill": {"major": True, "unit_cost": [float("inf"), 20, 30]}}
    result = planned(store, actions=own, currency="EUR")
    job = result.layer("projects").set_index("name").loc["TWY A2"]
    assert (job["action"], job["cost"]) == ("mill_and_fill", pytest.approx(30 * job["area_m2"]))
    assert "EUR" in result.headline


def test_worst_first_takes_the_runway_before_a_worse_taxiway(tmp_path):
    store = stored(tmp_path, small(pci=[65] * 9 + [20] * 5))
    result = planned(store, 1, strategy="worst-first", annual_budget=135_100 * OVERLAY)
    assert result.layer("projects")["name"].tolist() == ["09/27 AC"]


def test_the_least_budget_meets_the_caps_and_less_does_not(tmp_path):
    store = stored(tmp_path, study={"plan": {"runs": 3, "grouping": "none"}})
    least = gis_pms.least_budget(store).summary["least_budget"]
    swept = gis_pms.sweep(store, [0.98 * least, least]).summary["budgets"]
    assert [row["standards_met"] for row in swept] == [False, True]


def test_money_buys_condition_and_an_end_value_keeps_it(store):
    def end_pci(**keys):
        return planned(store, grouping="none", **keys).summary["simulated"]["end_pci"]

    assert end_pci(objective="condition", annual_budget=6e6) > end_pci(annual_budget=6e6) + 3
    assert end_pci(end_value=1.5) > end_pci() + 3


def test_the_comparison_meets_the_same_futures_as_the_plan(tmp_path):
    store = stored(tmp_path, study={"plan": {"runs": 3}})
    cost = gis_pms.plan(store, workers=1).summary["simulated_cost_mean"]
    optimal, _, idle = gis_pms.compare(store, workers=1).summary["strategies"]
    assert (optimal["cost"], idle["cost"]) == (pytest.approx(cost), 0)
    assert idle["breaches"] > optimal["breaches"]
    assert idle["backlog"] > optimal["backlog"]


def test_alternatives_sit_side_by_side(store):
    first = gis_pms.plan(store).layer("plan")
    lean = gis_pms.plan(store, name="lean", study={"plan": ADAPTIVE | {"annual_budget": 0}})
    assert lean.layer("plan__lean")["cost"].sum() == 0
    pd.testing.assert_frame_equal(lean.layer("plan"), first)


def test_the_exported_model_has_the_same_optimum(tmp_path):
    store = stored(tmp_path, study={"plan": {"runs": 0, "grouping": "none", "gap": 1e-6}})
    gis_pms.export_model(store, tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    cost = gis_pms.plan(store).summary["expected_cost"]
    assert highs.getObjectiveValue() == pytest.approx(cost, rel=2e-4)


def test_a_solver_that_is_not_there_is_explained(store):
    with pytest.raises(InputError, match="cannot find 'NOPE'"):
        planned(store, engine="reference", solver="NOPE", grouping="none")


@pytest.mark.slow
def test_without_grouping_simulated_cost_is_near_the_expected_cost():
    rows = [("A", 2000, "keel", "APC", 1, n % 9) for n in range(80)]
    result = follow(case_of(rows, 6, runs=40, gap=0.001), "optimal", Executor(1))
    expected, costs = result.decision.spend.sum(), result.outcomes.cost
    assert abs(costs.mean() - expected) < 3 * standard_error(costs) + 0.03 * expected


@pytest.mark.slow
def test_look_ahead_beats_equation_19_on_ohare(tmp_path):
    gis_pms.sample("ohare", tmp_path)
    store = tmp_path / "a.gpkg"
    gis_pms.import_source(
        tmp_path / "pavement.shp", store, inspections=tmp_path / "inspections.csv"
    )

    def simulated(grouping):
        plan = {"grouping": grouping, "runs": 3, "max_share": {2: 0.05, 3: 0.001}}
        study = {"start_year": 2015, "horizon_years": 16, "deterioration": {"model": "ohare"}}
        return gis_pms.plan(store, study=study | {"plan": plan}).summary["simulated_cost_mean"]

    assert simulated("look-ahead") < 0.75 * simulated("current-year")


@pytest.mark.parametrize("surface", ["AC", "PCC"])
def test_simulating_no_work_gives_the_forecast(tmp_path, surface):
    keys = {"horizon_years": 15, "plan": {"strategy": "do-nothing", "runs": 300}}
    store = stored(tmp_path, small(surface=surface), keys)
    forecast = [year["mean_pci"] for year in gis_pms.forecast(store).summary["years"]]
    simulated = [year["mean_pci"] for year in gis_pms.plan(store, workers=1).summary["years"]]
    assert simulated == pytest.approx(forecast[:-1], abs=1.5)
