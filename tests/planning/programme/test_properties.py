"""What must be true of any programme, on seeded airfields."""

from itertools import pairwise

import numpy as np
import pytest

from gis_pms.planning.programme.projects import projects_of
from gis_pms.planning.programme.rivals import RULES
from tests.planning.programme.planned import RUNWAY, RUNWAY_PCI, best, minimised, planner_for
from tests.support import drawing, stored

AIRFIELD = {
    "RWY 09/27 W": (0, -11.5, 500, 11.5),
    "RWY 09/27 E": (500, -11.5, 900, 11.5),
    "TWY A1": (0, 11.5, 12, 100),
    "TWY A2": (888, 11.5, 900, 100),
    "TWY A": (0, 100, 900, 111),
    "Apron 1": (300, 111, 420, 200),
    "Apron 2": (600, 111, 660, 170),
}
LONGER_YEARS = 16


@pytest.fixture(scope="module", params=range(3))
def planner(request, tmp_path_factory):
    random = np.random.default_rng(request.param)
    surface = ["AC"] * 5 + random.choice(["AC", "PCC"], 2).tolist()
    layer = drawing(AIRFIELD, pci=random.integers(45, 96, len(AIRFIELD)), surface=surface)
    return planner_for(stored(tmp_path_factory.mktemp("seeded"), layer), 10)


def test_within_the_gap_more_money_never_does_worse_and_no_rule_does_better(planner):
    found = []
    for share in (0.4, 0.7, 1.1, 2, 100, None):
        strategies = planner.under(share and [share * planner.choices.need])
        found.append(programme := strategies.follow("optimal"))
        rules = [minimised(strategies.follow(rule)) for rule in RULES]
        assert minimised(programme) <= min(rules) * (1 + 1e-9)
    for less, more in pairwise(found):
        assert minimised(more) * (1 - more.found.gap) <= minimised(less) * (1 + 1e-7)
    assert found[0].shortfall > found[-1].shortfall


def test_with_no_limit_standards_are_met_and_no_rule_costs_less(planner):
    programme = best(planner)
    assert programme.standards_met
    assert programme.found.gap <= 0.001
    for rule in map(planner.strategies.follow, ("worst-first", "critical-pci")):
        assert rule.standards_met
        assert programme.life_cycle_cost <= rule.life_cycle_cost * (1 + 1e-9)


def test_more_money_never_leaves_a_runway_more_shortfall(tmp_path):
    planner = planner_for(stored(tmp_path, drawing(RUNWAY, pci=RUNWAY_PCI)), 8)
    found = [best(planner, 1e6 * millions) for millions in (0.7, 1, 1.3, 1.6, 1.8, 2.4, 3.3)]
    for less, more in pairwise(found):
        assert more.shortfall <= less.shortfall + 1e-9
        assert minimised(more) * (1 - more.found.gap) <= minimised(less) * (1 + 1e-7)
    assert found[0].shortfall > 0
    assert found[3].shortfall < 0.05
    assert all(each.standards_met for each in found[4:])


def test_the_same_ground_costs_about_the_same_as_one_polygon_or_five_apart(tmp_path_factory):
    apart = {f"Apron {n + 1}": (200 * n, 0, 200 * n + 70, 100) for n in range(5)}
    one, five = (
        planner_for(stored(tmp_path_factory.mktemp("aprons"), drawing(boxes, pci=50)), 10)
        for boxes in ({"Apron": (0, 0, 350, 100)}, apart)
    )
    for millions in (0.4, 0.55, 0.7, 1, 1.5, 3):
        found = [best(planner, 1e6 * millions) for planner in (one, five)]
        costs = [programme.life_cycle_cost for programme in found]
        assert max(costs) < 1.1 * min(costs), millions
        assert all(programme.major[0].any() for programme in found)


def test_the_end_of_the_plan_draws_no_work(tmp_path):
    """Forty aprons of every age, so that each year has its share of the work."""
    boxes = {f"Apron {n + 1}": (200 * n, 0, 200 * n + 70, 70) for n in range(40)}
    store = stored(tmp_path, drawing(boxes, pci=np.linspace(56, 100, len(boxes)).round(1)))
    short, longer = (best(planner_for(store, years)) for years in (10, LONGER_YEARS))

    def spent(programme, major):
        own = [p for p in projects_of(programme) if p.treatment.major == major]
        return np.bincount([p.year for p in own], [p.cost for p in own], LONGER_YEARS)[:10]

    for major in (True, False):
        ours, theirs = spent(short, major), spent(longer, major)
        assert theirs.sum() > 0
        assert ours[-1] == pytest.approx(theirs[-1], abs=theirs.mean() / 2)
        assert ours.sum() == pytest.approx(theirs.sum(), rel=0.1)
    assert short.mean_pci[10] == pytest.approx(longer.mean_pci[10], abs=1)


def test_a_very_small_shortfall_is_not_avoided_at_any_price(tmp_path):
    """Only the first year has money for an apron that ends the tenth just under its trigger."""
    store = stored(tmp_path, drawing({"Apron": (0, 0, 200, 200)}, pci=75))
    idle = planner_for(store, 10).strategies.follow("do-nothing")
    keys = {
        "trigger_pci": {"apron": idle.pci[-1, 0] + 0.001},
        "annual_budget": [5e6] + [0] * 9,
        "exclude_actions": ["seal_coat"],
    }
    usual, strict = (
        planner_for(store, 10, **keys | price).strategies.follow("optimal")
        for price in ({}, {"shortfall_price": 1e6})
    )
    assert (usual.spend.sum(), usual.shortfall) == pytest.approx((0, 0.001))
    assert strict.standards_met
    assert strict.life_cycle_cost > usual.life_cycle_cost
