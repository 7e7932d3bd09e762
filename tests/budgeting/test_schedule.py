"""Against Abaza (2023)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gis_pms
from gis_pms import InputError
from tests.support import small, stored

PAPER = {
    "area_m2": 252_000,
    "initial_shares": [0.192, 0.257, 0.354, 0.126, 0.071],
    "first_drop": 0.386,
    "last_drop": 0.549,
    "rehabilitated_factor": 1.1,
    "unit_costs": {3: 13, 4: 20, 5: 30},
    "years": 7,
}
# By budget: the shares treated in states 3, 4 and 5, the gains, and Table 5's mean rating.
TABLES = {
    500_000: (
        [0.1526, 0.1526, 0.1507, 0.1443, 0.1526, 0.1526, 0.1526],
        [0, 0, 0.0013, 0.0054, 0, 0, 0],
        [0] * 7,
        [8.35, 7.91, 6.66, 6.00, 6.23, 6.36, 6.39],
        55.36,
    ),
    750_000: (
        [0.2289, 0.1731, 0.1420, 0.1706, 0.1880, 0.1890, 0.1857],
        [0, 0.0363, 0.0495, 0.0354, 0.0266, 0.0260, 0.0281],
        [0, 0, 0.0047, 0.0017, 0, 0, 0],
        [12.52, 10.76, 7.88, 6.76, 7.71, 7.91, 7.72],
        63.17,
    ),
    1_000_000: (
        [0.3053, 0.1423, 0.1506, 0.1932, 0.2125, 0.2149, 0.2154],
        [0, 0.0799, 0.0287, 0.0401, 0.0467, 0.0476, 0.0476],
        [0, 0.0174, 0.0479, 0.0218, 0.0090, 0.0074, 0.0072],
        [16.69, 12.26, 9.20, 9.25, 9.46, 9.50, 9.48],
        70.76,
    ),
}


def schedule(**keys):
    return gis_pms.budget(study={"budget": PAPER | keys}).summary


@pytest.mark.parametrize("budget", TABLES)
def test_tables_2_to_5(budget):
    (*shares, gains, rating), found = TABLES[budget], schedule(annual_budget=budget)
    assert np.transpose(found["treated_shares"])[2:] == pytest.approx(np.array(shares), abs=0.001)
    assert [year["gain"] for year in found["years"]] == pytest.approx(gains, abs=0.02)
    assert found["mean_rating"] == pytest.approx(rating, abs=0.05)


def test_the_best_rule_beats_the_papers():
    assert schedule(annual_budget=750_000, rule="best")["mean_rating"] >= 65.2


@settings(max_examples=6)
@given(st.lists(st.integers(0, 2_000_000), min_size=4, max_size=4), st.floats(0.05, 0.9))
def test_best_is_within_the_budgets_and_never_below_in_order(budgets, drop):
    keys = {"annual_budget": budgets, "years": 4, "first_drop": drop}
    best = schedule(rule="best", **keys)
    assert best["mean_rating"] >= schedule(**keys)["mean_rating"] - 1e-9
    assert all(year["cost"] <= year["budget"] + 0.01 for year in best["years"])


def test_the_clearing_budget_is_the_least_that_clears():
    least = schedule(annual_budget=1)["clearing_budget"]
    left = [schedule(annual_budget=b)["years"][-1]["share_5"] for b in (least, 0.99 * least)]
    assert left[0] < 1e-5 < left[1]


def test_limits_from_the_papers_samples():
    found = schedule(
        annual_budget=500_000,
        first_drop=None,
        last_drop=None,
        first_drops=[0.18, 0.25, 0.26, 0.29, 0.32, 0.35, 0.38, 0.39, 0.47, 0.52, 0.58, 0.64],
        last_drops=[0.38, 0.36, 0.69, 0.51, 0.74, 0.31, 0.49, 0.75, 0.85, 0.49, 0.52, 0.50],
    )
    first, *_, last = found["drop_limits"][0]
    assert first + last == pytest.approx([0.296, 0.386, 0.476, 0.439, 0.549, 0.659], abs=0.002)
    assert all(y["rating_low"] < y["rating"] < y["rating_high"] for y in found["years"])


def test_a_matrix_that_is_not_stochastic_is_refused_by_row():
    with pytest.raises(InputError, match=r"row 2 sums to 0\.9"):
        gis_pms.budget(study={"budget": {"transitions": [[0.5, 0.5], [0, 0.9]]}})


def test_a_store_gives_the_shares_and_gets_real_facilities_within_the_budget(tmp_path):
    keys = {"budget": {"annual_budget": 1.5e6, "unit_costs": {3: 13}, "family": "use"}}
    result = gis_pms.budget(stored(tmp_path, small(), keys))
    jobs = result.layer("rehabilitation")
    assert result.summary["area_m2"] == pytest.approx(small().area.sum(), rel=1e-3)
    assert jobs.groupby("year")["cost"].sum().max() <= 1.5e6
    assert jobs["facility_id"][0] == "TWY A2"  # the worst
