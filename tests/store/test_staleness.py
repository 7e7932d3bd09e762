"""A result is stale when its data, its model or a shared setting has changed."""

import pandas as pd
import pytest

import gis_pms
from tests.support import SMALL, command, edit, read, stored

BASE = {"start_year": 2026, "horizon_years": 4}


def study(method="programme", **plan):
    return BASE | {"plan": {"method": method, "runs": 2} | plan}


def stale(store):
    steps = gis_pms.status(store).summary["steps"]
    return {row["step"]: row["stale_reason"] for row in steps if row["stale"]}


def report(store):
    gis_pms.publish_results(store, store.parent / "out", overwrite=True)
    return (store.parent / "out" / "report.html").read_text("utf-8")


@pytest.fixture
def store(tmp_path):
    return stored(tmp_path)


@pytest.fixture
def surveyed(tmp_path):
    rows = [
        (name, f"{year}-06-01", pci) for name in SMALL for year, pci in [(2015, 95), (2020, 72)]
    ]
    pd.DataFrame(rows, columns=["facility_id", "date", "pci"]).to_csv(tmp_path / "pci.csv")
    settings = {"deterioration": {"min_transitions": 999}}
    return stored(tmp_path, study=settings, inspections=tmp_path / "pci.csv")


@pytest.mark.parametrize("method", ["programme", "adaptive"])
def test_a_comparison_does_not_outlive_its_budget(tmp_path, method):
    store = stored(tmp_path, study=study(method, annual_budget=9e6))
    gis_pms.plan(store, workers=1)
    gis_pms.compare(store, workers=1)
    gis_pms.sweep(store, [8e6], workers=1)
    assert not stale(store)
    gis_pms.plan(store, study=study(method, annual_budget=7e6), workers=1)
    assert stale(store) == {"compare": "it differs from plan in plan.annual_budget"}
    page = report(store)
    assert "Compared with" not in page
    assert "The results of compare are left out" in page
    assert "What a budget buys" in page


@pytest.mark.slow
def test_a_question_under_other_settings_is_itself_the_stale_one(store):
    gis_pms.plan(store)
    asked = gis_pms.compare(store, study=study(discount_rate=0.1))
    assert list(stale(store)) == ["compare"]
    assert "plan.discount_rate" in asked.notes[-1]


@pytest.mark.slow
def test_a_fit_outdates_the_forecast_of_another_model(surveyed):
    assert gis_pms.forecast(surveyed).summary["model"] == "typical"
    gis_pms.fit(surveyed)
    assert "model" in stale(surveyed)["forecast"]
    assert gis_pms.plan(surveyed).summary["model"] == "fitted"
    assert list(stale(surveyed)) == ["forecast"]
    gis_pms.forecast(surveyed)
    assert not stale(surveyed)


@pytest.mark.slow
def test_another_horizon_outdates_the_plan_and_what_rests_on_it(store):
    gis_pms.plan(store)
    quick = BASE | {"resilience": {"scenarios": 4}}
    gis_pms.assess_resilience(store, budgets=[], repair_hours=[], study=quick, workers=1)
    assert not stale(store)
    gis_pms.forecast(store, study=BASE | {"horizon_years": 5})
    assert stale(store).keys() == {"plan", "resilience"}


@pytest.mark.slow
def test_an_alternative_with_other_states_leaves_the_main_plan_alone(surveyed):
    gis_pms.fit(surveyed)
    gis_pms.plan(surveyed)
    before = read(surveyed), read(surveyed, "model_terms")
    five = study() | {"deterioration": {"states": "five"}}
    assert len(gis_pms.plan(surveyed, name="five", study=five).summary["state_bounds"]) == 4
    assert not stale(surveyed)
    pd.testing.assert_frame_equal(read(surveyed), before[0])
    pd.testing.assert_frame_equal(read(surveyed, "model_terms"), before[1])
    assert "<td>the deterioration model</td>" in report(surveyed)


@pytest.mark.slow
def test_an_alternative_takes_in_an_edit_that_no_step_has_seen(store):
    edit(store, "UPDATE facilities SET pci = 20 WHERE facility_id = 'Apron'")
    plan = gis_pms.plan(store, name="other").layer("plan__other")
    assert plan[plan["facility_id"] == "Apron"]["pci"].iloc[0] == 20
    gis_pms.plan(store)
    assert not stale(store)


@pytest.mark.slow
def test_a_report_never_sets_old_results_beside_new_ones(store):
    gis_pms.plan(store)
    edit(store, "UPDATE facilities SET pci = 20 WHERE facility_id = 'Apron'")
    assert "Capital programme" in report(store)
    gis_pms.forecast(store)
    assert "Capital programme" not in report(store)


def test_a_study_that_has_no_effect_says_so(store, capsys):
    file = store.with_name("study.toml")
    file.write_text("seed = 2")
    out = ["--out", store.with_name("facilities.csv")]
    for arguments in (["status", store], ["export", store, "facilities", *out]):
        assert "has no effect here" in command(capsys, *arguments, "--study", file)[2]
