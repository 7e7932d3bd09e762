"""The forecast's range: that it holds what it says, and that the simulated futures share it."""

import numpy as np
import pandas as pd
import pytest

import gis_pms
from gis_pms.airfield.opened import Airfield
from gis_pms.deterioration.fitting.spells import History
from gis_pms.deterioration.hindsight import cases_of, predicted, widened
from gis_pms.deterioration.selection import select_model
from gis_pms.planning.programme.risk import simulate
from gis_pms.study import parse_study
from tests.deterioration.test_default_forecast import NO_WORK, ago, pavement
from tests.planning.programme.planned import planner_of
from tests.support import drawing, stored

CURVES = {"curves": {"A": {0: 100, 50: 0}}}


def wearing(rate_sd, seed, count=200):
    """Surveys with an error of 3 points, of pavement that loses about 2 a year."""
    rows, random = pavement(np.full(count, 70)).facilities, np.random.default_rng(seed)
    rates = 2 * random.lognormal(0, rate_sd, count)
    surveys = [
        rows[["facility_id"]].assign(
            date=ago([10 - year])[0], pci=(85 - rates * year + random.normal(0, 3, count)).clip(0)
        )
        for year in (0, 3, 10)
    ]
    return History(rows, pd.concat(surveys, ignore_index=True), NO_WORK)


def held(model, history, settings):
    cases = cases_of(history, 100)
    expected, low, high = predicted(history, cases, model, settings)
    return cases["observed"].between(low, high).groupby(cases["years"] > 5).mean(), expected


def test_a_history_widens_the_range_until_it_holds_other_pavement_like_it():
    study = parse_study({"deterioration": {"curves": {"A": {0: 100, 75: 0}}}}, "test")
    settings, known, unseen = study.deterioration, wearing(0.5, seed=1), wearing(0.5, seed=2)
    model = select_model(known, study).model
    before, expected = held(model, unseen, settings)
    after, same = held(widened(model, known, settings), unseen, settings)
    assert before.max() < 0.72
    assert after.between(0.72, 0.88).all()
    assert same == pytest.approx(expected)


def test_a_tame_or_a_short_history_leaves_the_range_alone():
    study = parse_study({"deterioration": CURVES}, "test")
    for history in (wearing(0, seed=1), wearing(1, seed=1, count=2)):
        model = widened(select_model(history, study).model, history, study.deterioration)
        assert model.widening.at(10) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("keys", [CURVES, {"model": "typical"}])
def test_the_simulated_futures_have_the_forecasts_mean_and_range(tmp_path, keys):
    boxes = {"Apron": (0, 0, 100, 100), "TWY A": (500, 0, 900, 20)}
    layer = drawing(boxes, pci=[97, 72], inspected=["2026-01-01", "2023-06-01"])
    store = stored(tmp_path, layer, {"horizon_years": 10, "deterioration": keys})
    rows = gis_pms.forecast(store).layer("forecast")
    pci, low, high = (rows[n].to_numpy().reshape(11, 2) for n in ("pci", "pci_low", "pci_high"))
    assert (low[0, 0], high[0, 0]) == (97, 97)
    assert (np.diff(high - low, axis=0) > 0).all()
    nothing = planner_of(Airfield.open(store)).under(None).follow("do-nothing")
    futures = simulate(nothing, 8000, 1, by_facility=True).facility_pci
    assert futures.mean(axis=2) == pytest.approx(pci, abs=0.6)
    within = (low[..., None] <= futures) & (futures <= high[..., None])
    assert within[1:].mean(axis=2) == pytest.approx(0.8, abs=0.03)
