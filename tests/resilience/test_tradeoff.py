import numpy as np
import pytest

import gis_pms
from gis_pms.airfield.airports import sites_of
from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.parallel import Executor
from gis_pms.resilience import frontier
from gis_pms.resilience.disruption.evaluation import Trial
from gis_pms.resilience.frontier import Candidate, FollowedPlan, choose
from gis_pms.resilience.sites import hazard_of
from gis_pms.study import Study
from gis_pms.study.disruptions import ResilienceSettings, ThresholdPlan
from gis_pms.workflow.planners.programme_planner import ProgrammePlanner, ProgrammePlans
from tests.support import small, stored

QUICK = {"horizon_years": 4, "resilience": {"scenarios": 20}}


def candidate(cost, worst, rule=False, within_limits=True):
    plan = FollowedPlan(np.array([cost]), None, None, 0, 0, within_limits, None)
    return Candidate("", None if rule else np.ones(1), plan, np.array([[worst]]))


def programme_plans(folder, pci, **keys):
    airfield = Airfield.open(stored(folder, small(pci=pci), {"plan": {"runs": 3} | keys}))
    model = choose_model(airfield)
    return ProgrammePlans(ProgrammePlanner(airfield, airfield.study, model, Executor(1)))


def test_a_rule_is_chosen_over_dearer_and_weaker_plans_unless_it_breaks_the_limits():
    ours = [candidate(45, 0.971), candidate(87, 0.971)]
    rule, unaffordable = candidate(54, 0.975, True), candidate(54, 0.975, True, False)
    assert choose([*ours, rule], None, 90) is rule
    assert choose([*ours, unaffordable], None, 90) is ours[0]


@pytest.mark.parametrize("floor", [None, 0.92, 1])
def test_nothing_beats_the_choice(floor):
    rng = np.random.default_rng(0)
    for _ in range(200):
        drawn = zip(rng.integers(1, 6, 6), rng.integers(90, 95, 6) / 100, strict=True)
        found = [candidate(cost, worst, rng.random() < 0.5) for cost, worst in drawn]
        chosen = choose(found, floor, 3)
        rivals = {(o.cost, o.worst) for o in found if o.cost <= chosen.cost}
        assert {pair for pair in rivals if pair[1] >= chosen.worst} == {(chosen.cost, chosen.worst)}


def test_ruling_out_segments_together_changes_no_worth(tmp_path, monkeypatch):
    site = sites_of(Airfield.open(stored(tmp_path, small(pci=80))), Executor(1))[0]
    study = Study(resilience=ResilienceSettings(scenarios=40))
    trial = Trial(np.full(site.network.segments, 0.8), study.resilience)
    asked = hazard_of(site, None, study), trial, Executor(1)
    quick = frontier.facility_worth(*asked)
    monkeypatch.setattr(frontier, "_may_matter", lambda operations, fallen, segments: segments)
    assert quick.any()
    assert quick == pytest.approx(frontier.facility_worth(*asked))


def test_the_price_on_wear_buys_condition_and_is_no_part_of_the_cost(tmp_path):
    plans = programme_plans(tmp_path, 74)
    lost, values = np.ones(len(plans.renewal_costs())), np.ones(plans.planner.problem.years)
    free, priced = (plans.priced("", lost, values * value) for value in (0, 1e8))
    assert priced.pci.mean() > free.pci.mean()
    programme = priced.source
    schedules, choice = programme.limits.schedules, programme.found.choice
    uncharged = plans.planner.strategies.limits.life_cycle_cost(choice)
    assert programme.life_cycle_cost == pytest.approx(uncharged)
    ends = programme.by_facility(programme.pci[1:] * programme.problem.pieces.share)
    assert schedules.operations_lost[choice].sum() == pytest.approx((1 - ends / 100).sum())


def test_a_threshold_rule_renews_what_is_due_whatever_the_budget(tmp_path):
    plans = programme_plans(tmp_path, 65, annual_budget=1e5)
    plan = plans.under_thresholds("rule", ThresholdPlan(runway=0.7, taxiway=0.05))
    runway = plans.planner.problem.facilities["use"].eq("runway").to_numpy()
    assert plan.renewed[0, 0].tolist() == runway.tolist()
    assert not plan.source.cost[~plan.source.major].any()
    assert not plan.within_limits


@pytest.mark.parametrize("method", ["programme", "adaptive"])
def test_the_figures_come_from_scenarios_that_chose_nothing(tmp_path, monkeypatch, method):
    batches = []

    def drawn(site, exposure, study, batch=0):
        batches.append(batch)
        return hazard_of(site, exposure, study, batch)

    monkeypatch.setattr(frontier, "hazard_of", drawn)
    keys = {"plan": {"method": method}, "tradeoff": {"runs": 2, "operation_values": [1e3, 1e6]}}
    result = gis_pms.tradeoff(stored(tmp_path, small(pci=74), QUICK | keys), workers=1)
    found = result.summary
    (chosen,) = (plan for plan in found["plans"] if plan["chosen"])
    assert found["method"] == method
    assert {"cost-only", "worst-first", "MP1", "MP2"} < {plan["name"] for plan in found["plans"]}
    assert sorted(batches)[:3] == [0, 1, 2]
    assert chosen["worst_resilience"] != found["worst_when_chosen"]


@pytest.mark.parametrize("method", ["programme", "adaptive"])
def test_a_chosen_rule_is_stored_named_and_published(tmp_path, method):
    frugal = {"runway": 0.05, "taxiway": 0.05}  # it renews nothing, so it is the cheapest
    keys = {
        "plan": {"method": method},
        "resilience": {"scenarios": 20, "plans": {"MP1": frugal}},
        "tradeoff": {"runs": 2, "operation_values": [1], "floor": 0},
    }
    store = stored(tmp_path, small(pci=66), QUICK | keys)
    result = gis_pms.tradeoff(store, workers=1)
    assert result.summary["chosen_is_rule"]
    assert f"{result.summary['chosen']} is a rule" in str(result)
    assert len(Airfield.open(store).store.read("plan__resilient"))
    gis_pms.publish_results(store, tmp_path / "out")
    assert "Cost against resilience" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_programme_that_prices_operations_serves_more(tmp_path):
    keys = {"resilience": {"scenarios": 30}, "tradeoff": {"runs": 2, "operation_values": [1e6]}}
    result = gis_pms.tradeoff(stored(tmp_path, small(pci=74), QUICK | keys), workers=1)
    plans = {plan["name"]: plan for plan in result.summary["plans"]}
    chosen, cheapest = plans[result.summary["chosen"]], plans["cost-only"]
    assert chosen["mean_resilience"] > cheapest["mean_resilience"]
    assert {"added", "earlier"} & set(result.layer("tradeoff_changes")["change"])
