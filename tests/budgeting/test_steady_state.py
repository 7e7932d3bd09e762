"""Against Rakas (2004), and the textbook machine that those slides adapt."""

from itertools import product
from math import inf, prod

import numpy as np
import pandas as pd
import pytest

import gis_pms
from gis_pms import InputError
from gis_pms.budgeting import assets
from gis_pms.budgeting.assets import _of_states, failure_chance
from gis_pms.budgeting.stationary import MaintenancePolicy
from gis_pms.study.budgeting import SteadyStateSettings
from tests.support import stored

MACHINE = {
    "leave": {
        "cost": [0, 1000, 3000, inf],
        "transitions": [
            [0, 0.875, 0.0625, 0.0625],
            [0, 0.75, 0.125, 0.125],
            [0, 0, 0.5, 0.5],
            [0, 0, 0, 1],
        ],
    },
    "overhaul": {"cost": [inf, inf, 4000, inf], "transitions": [[0, 1, 0, 0]] * 4},
    "replace": {"cost": [inf, 6000, 6000, 6000], "transitions": [[1, 0, 0, 0]] * 4},
}


def solved(budgets=(), **keys):
    study = {"steady_state": {"assets": {"radar": {"actions": MACHINE} | keys}}}
    return gis_pms.steady_state(study=study, budgets=budgets).summary


def test_the_textbook_machine():
    found = solved(budgets=[1000, 2000])
    assert found["annual_cost"] == pytest.approx(5000 / 3)
    assert [row["action"] for row in found["policy"]] == ["leave", "leave", "overhaul", "replace"]
    assert [row["share"] * 21 for row in found["policy"]] == pytest.approx([2, 15, 2, 2])
    assert [row["cost"] for row in found["sweep"]] == [None, pytest.approx(5000 / 3)]


@pytest.mark.parametrize(
    ("weights", "cost"),
    [
        ([[0, 0, 1], [0, 0, 0], [0, 0, 0]], 210_000),
        ([[0, 0.10138, 0.746553], [0.101378, 0, 0], [0, 0, 0.05069]], 196_517),
    ],
)
def test_the_slides_costings(weights, cost):
    costs = assets.yearly_costs(SteadyStateSettings())
    asset = _of_states("radar", ["low", "medium", "high"], costs, np.ones((3, 3, 3)))
    assert MaintenancePolicy(asset, np.array(weights)).cost == pytest.approx(cost, abs=1)


def test_too_small_a_budget_names_the_least_that_works():
    with pytest.raises(InputError, match="least that does is 1,667"):
        solved(budget=1500)


def test_a_bound_on_the_best_state_holds_and_costs():
    found = solved(min_best=0.3)
    assert found["policy"][0]["share"] == pytest.approx(0.3)
    assert found["annual_cost"] > 5000 / 3


def test_a_matrix_that_is_not_stochastic_is_refused_by_row():
    bad = {"leave": {"cost": [0, 1], "transitions": [[0.6, 0.6], [0, 1]]}}
    with pytest.raises(InputError, match=r"radar.*leave.*row 1 sums to 1\.2"):
        solved(actions=bad)


def test_a_fault_tree_against_enumeration():
    tree = {"or": ["a", {"and": ["b", "c"]}, {"and": ["b", "d"]}]}
    down = {"a": 0.1, "b": 0.2, "c": 0.3, "d": 0.4}
    exact = sum(
        prod(p if out else 1 - p for p, out in zip(down.values(), (a, b, c, d), strict=True))
        for a, b, c, d in product([False, True], repeat=4)
        if a or (b and (c or d))
    )
    assert failure_chance(tree, down) == pytest.approx(exact)


def test_cause_codes_give_the_state_and_the_action():
    rows = [("2020", 80, 10), ("2020", 60, 200), ("2021", 85, 100), ("2021", 61, 75)]
    log = pd.DataFrame(rows, columns=["date", "code", "hours"]).assign(equipment_id="a")
    years = assets.item_years(log.astype({"date": "datetime64[ms]"}), SteadyStateSettings())
    assert years[["state", "action"]].to_numpy().tolist() == [[0, 2], [2, 0]]


@pytest.mark.slow
def test_equipment_is_joined_to_its_runway_and_advised(tmp_path):
    gis_pms.sample("laguardia", tmp_path)
    store, study = tmp_path / "a.gpkg", {"steady_state": {"pavement": False}}
    gis_pms.import_source(tmp_path / "pavement.shp", store, study=study)
    result = gis_pms.steady_state(
        store, equipment=tmp_path / "equipment.geojson", log=tmp_path / "equipment_log.csv"
    )
    items, found = result.layer("equipment").set_index("equipment_id"), result.summary
    assert items.loc[["localizer-04", "localizer-13"], "runway_id"].tolist() == ["04/22", "13/31"]
    assert items["action"].notna().all()
    assert min(row["annual_cost"] for row in found["sweep"]) >= found["annual_cost"] - 1
    assert gis_pms.steady_state(store).summary["annual_cost"] == found["annual_cost"]


def test_pavement_with_no_ageing_has_the_renewal_cost_of_theory(tmp_path):
    """Two states, a chance q a year of wearing out, and no cap but what a year's wear must add."""
    q = 1 - np.exp(-0.1)
    durations = [{"state": 1, "shape": 1, "coefficients": {"intercept": np.log(10)}}]
    keys = {
        "deterioration": {"states": [55], "durations": durations},
        "plan": {"max_share": {2: q / (1 + q) + 1e-9}},
    }
    store = stored(tmp_path, study=keys)
    area = gis_pms.status(store).layer("facilities")["area_m2"].sum()
    expected = 64.13 * area * q / (1 + q)
    assert gis_pms.steady_state(store).summary["annual_cost"] == pytest.approx(expected, rel=1e-4)
