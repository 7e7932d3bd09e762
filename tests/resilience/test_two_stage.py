import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gis_pms
from gis_pms.airfield.airports import sites_of
from gis_pms.airfield.opened import Airfield
from gis_pms.parallel import Executor
from gis_pms.resilience import assessment
from gis_pms.resilience.disruption.evaluation import Trial
from gis_pms.resilience.disruption.scenarios import repair_task as job
from gis_pms.resilience.frontier import facility_worth
from gis_pms.resilience.sites import hazard_of
from gis_pms.study import Study
from gis_pms.study.disruptions import ResilienceSettings
from tests.support import CROSS, SMALL, drawing, raster, read, small, stored

TWIN = SMALL | {"TWY C": (1600, 173, 1623, 250)}
"""Either of TWY B and TWY C serves the apron."""
CROSSED = CROSS | {
    "TWY A": (2900, 22.5, 2923, 1900),
    "TWY B": (1022.5, 1900, 2923, 1923),
    "Apron": (2923, 800, 3200, 1000),
}


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    stores = [stored(tmp_path_factory.mktemp("site"), drawing(boxes)) for boxes in (TWIN, CROSSED)]
    return [sites_of(Airfield.open(store), Executor(1))[0] for store in stores]


def evaluate(site, state, seed, scenarios=8, **keys):
    study = Study(seed=seed, resilience=ResilienceSettings(scenarios=scenarios, **keys))
    state = np.broadcast_to(state, site.network.segments)
    return hazard_of(site, None, study).evaluate(Trial(state, study.resilience))


def test_serviceability_of_the_paper():
    found = assessment.at_age([3.1, 4.5, 6.2, 10.5], ResilienceSettings())
    assert found == pytest.approx([0.895, 0.789, 0.677, 0.487], abs=0.0005)


@pytest.mark.parametrize("curve", ["exponential", "power"])
def test_a_threshold_plan_renews_at_its_threshold(sites, curve):
    keys, network = ResilienceSettings(curve=curve), sites[0].network
    states = assessment.under_plan(network, keys.plans["MP1"], np.arange(0, 15, 0.01), keys)
    expected = np.where(assessment.on_runways(network), 0.8, 0.6)
    assert states.min(axis=0) == pytest.approx(expected, abs=0.005)


def test_a_repair_that_just_fits_the_window_stops_fitting_at_the_first_wear(sites):
    keys = ResilienceSettings()
    scenarios = hazard_of(sites[0], None, Study()).scenarios
    blast = next(s for s in scenarios if (s.event, s.weather) == ("jet_blast", "mild"))
    assert [job(blast, 0, factor, keys).contract_hours for factor in (1, 1.01)] == [8, np.inf]


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.integers(0, 1),
    st.integers(0, 999),
    st.sampled_from([0, 3000, 25_000, 60_000, 150_000]),
    st.sampled_from([4, 8, 16]),
    st.sampled_from([90, 300]),
)
def test_the_decomposition_equals_the_extensive_form(sites, site, seed, budget, hours, storage):
    keys = {"budget": budget, "repair_hours": hours, "storage_m2": storage}
    state = np.random.default_rng(seed).uniform(0.5, 1, sites[site].network.segments)
    tuned, reference = (
        evaluate(sites[site], state, seed, engine=engine, **keys)
        for engine in ("tuned", "reference")
    )
    assert tuned.resilience == pytest.approx(reference.resilience, abs=1e-5)


@settings(max_examples=20)
@given(st.integers(0, 1), st.integers(0, 999), st.floats(0.3, 0.9), st.integers(0, 80_000))
def test_more_money_more_time_or_better_pavement_never_hurts(sites, site, seed, state, budget):
    def resilience(state, **keys):
        return evaluate(sites[site], state, seed, 20, **{"budget": budget} | keys).resilience

    least = resilience(state) - 1e-6
    assert resilience(state, budget=budget + 20_000) >= least
    assert resilience(state, repair_hours=14) >= least
    assert resilience(state + 0.1) >= least
    assert resilience(state, condition_effect=0) == pytest.approx(resilience(1.0))


def test_events_get_their_published_shares(sites):
    events = [scenario.event for scenario in hazard_of(sites[0], None, Study()).scenarios]
    assert events.count("oil_spill") == pytest.approx(0.28 * 360, abs=1)
    assert events.count("flood") == pytest.approx(0.095 * 360, abs=1)


def test_twin_taxiways_are_worth_something_although_neither_is_critical(sites):
    site, study = sites[0], Study(resilience=ResilienceSettings(budget=0))
    trial = Trial(np.full(site.network.segments, 0.8), study.resilience)
    worth = facility_worth(hazard_of(site, None, study), trial, Executor(1))
    twin = site.ids == "TWY C"
    assert site.operations.after_closing(twin).sum() == pytest.approx(site.demand)
    assert worth[twin] > 0


def test_the_step_lies_between_its_bounds_and_falls_with_no_work(tmp_path):
    store = stored(tmp_path, small(pci=90), {"resilience": {"scenarios": 60}})
    found = gis_pms.assess_resilience(store, plot=tmp_path / "a.png", workers=1).summary
    by_year = [year["resilience"] for year in found["years"]]
    assert by_year == sorted(by_year, reverse=True)
    assert by_year[-1] < found["resilience"] <= found["pristine_resilience"]


def test_coping_repair_and_each_events_loss_against_arithmetic(tmp_path):
    """Events of known outcome on one runway, which carries 75 movements in VFR and 70 in IFR."""

    def event(odds, weather, repair, chance):
        damage = {"repair": repair, "segments": 60, "failure_chance": chance, "on": "runway"}
        return {"odds": odds, "weathers": [weather], "damage": damage}

    events = {name: {"odds": 0} for name in ResilienceSettings().events} | {
        "harmless": event(1, "mild", "quick", 0),
        "harmless_in_rain": event(2, "rain", "quick", 0),
        "mended": event(3, "mild", "quick", 1),
        "beyond_the_window": event(4, "mild", "slow", 1),
    }
    repairs = {"quick": {"hours": 0.1, "cost": 1}, "slow": {"hours": 100, "cost": 1}}
    keys = {"scenarios": 10, "events": events, "repairs": repairs}
    store = stored(tmp_path, small(pci=90), {"horizon_years": 1, "resilience": keys})
    found = gis_pms.assess_resilience(store, budgets=[], repair_hours=[], workers=1).summary
    assert found["coping"] == pytest.approx(0.1 + 0.2 * 70 / 75)
    assert found["adaptive"] == pytest.approx(0.3)
    assert found["resilience"] == pytest.approx(0.4 + 0.2 * 70 / 75)
    assert {event["event"]: event["loss"] for event in found["events"]} == pytest.approx(
        {"harmless": 0, "harmless_in_rain": 0.2 * 5 / 75, "mended": 0, "beyond_the_window": 0.4},
        abs=1e-8,
    )


@pytest.mark.parametrize(
    ("values", "keys"),
    [([[-9999.0, 0.5]], {}), ([[12.0, 9.5]], {"water_level_m": 10})],
    ids=["depth", "elevation"],
)
def test_a_coarse_raster_in_another_crs_decides_where_floods_strike(tmp_path, values, keys):
    path = raster(tmp_path / "a.tif", values, (-500, -500, 3500, 900), 3857, nodata=-9999)
    keys = keys | {"elevation" if keys else "flood_depth": path, "scenarios": 30}
    store = stored(tmp_path, study={"resilience": keys})
    gis_pms.assess_resilience(store, budgets=[], repair_hours=[], workers=1)
    exposure = read(store, "exposure")
    wet = exposure.set_index("facility_id")["flooded_share"]
    assert wet[["TWY A1", "TWY A", "TWY A2"]].tolist() == pytest.approx([0, 0.5, 1], abs=0.05)
    airfield = Airfield.open(store)
    site = sites_of(airfield, Executor(1))[0]
    flooded = site.network.paving @ wet.to_numpy()
    floods = [s for s in hazard_of(site, exposure, airfield.study).scenarios if s.event == "flood"]
    assert floods
    assert all(flooded[flood.exposed].all() for flood in floods)


@pytest.mark.slow
def test_pricing_operations_buys_resilience(tmp_path):
    keys = {"resilience": {"scenarios": 90}, "tradeoff": {"runs": 3, "operation_values": [1e6]}}
    store = stored(tmp_path, small(pci=78), keys | {"plan": {"method": "adaptive"}})
    result = gis_pms.tradeoff(store, plot=tmp_path / "a.png", workers=1)
    plans = {plan["name"]: plan for plan in result.summary["plans"]}
    chosen, cheapest = plans[result.summary["chosen"]], plans["cost-only"]
    assert {"MP1", "MP2", "worst-first"} < set(plans)
    assert chosen["worst_resilience"] > cheapest["worst_resilience"]
    assert chosen["cost"] > cheapest["cost"]
    assert "added" in set(result.layer("tradeoff_changes")["change"])
    gis_pms.publish_results(store, tmp_path / "out")
    assert "Cost against resilience" in (tmp_path / "out" / "report.html").read_text("utf-8")
