"""The forecast that a user gets with no settings: `typical`, paces, and a fit as history grows."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gis_pms
from gis_pms.deterioration.fitting import pace
from gis_pms.deterioration.fitting.history_fit import fit_history
from gis_pms.deterioration.fitting.spells import History
from gis_pms.deterioration.models.forecasting import forecast_pci
from gis_pms.deterioration.models.model import PACE
from gis_pms.deterioration.selection import select_model
from gis_pms.store import schema
from gis_pms.study import parse_study
from tests.support import drawing, read, small, stored

NOW = pd.Timestamp(2026, 1, 1)
NO_WORK = schema.conform(pd.DataFrame(), "work_history")


def ago(years):
    return (NOW - pd.to_timedelta(np.asarray(years) * 365.25, "D")).round("D")


def pavement(pci, age=np.nan, earlier=None, **columns):
    """Facilities surveyed now. `earlier` is their one earlier PCI, from three years before."""
    keys = {"use": "taxiway", "surface": "AC", "lateral": None, "age_in_state": 3.0} | columns
    rows = pd.DataFrame({"pci": np.atleast_1d(pci).astype(float)}).assign(**keys)
    rows = rows.assign(
        facility_id=rows.index.astype(str),
        inspected=NOW,
        constructed=ago([age])[0],
        flags="age_in_state:estimated",
    )
    surveys = rows[["facility_id"]].assign(date=ago([3])[0], pci=earlier or np.nan).dropna()
    return History(rows, surveys, NO_WORK)


def surveyed(count, rate, error=0.0, years=(6, 3, 0), start=98, surface="AC", seed=0):
    """Facilities that lose `rate` points a year from `start`, with no dates of construction."""
    rows = pavement(np.full(count, start - rate * years[0]), surface=surface).facilities
    noise = np.random.default_rng(seed).normal(0, error, (len(years), count))
    surveys = [
        rows[["facility_id"]].assign(
            date=ago([back])[0], pci=start - rate * (years[0] - back) + off
        )
        for back, off in zip(years, noise, strict=True)
    ]
    return History(rows, pd.concat(surveys, ignore_index=True), NO_WORK)


@cache
def model_of(kind, states="three"):
    keys = {"model": kind, "states": states}
    if kind == "custom":
        count = {"three": 2, "five": 4}[states]
        terms = {"intercept": 2.0, "pcc": 0.7}
        keys["durations"] = [
            {"state": n + 1, "shape": 2, "coefficients": terms} for n in range(count)
        ]
    study = parse_study({"deterioration": keys}, "test")
    return select_model(surveyed(40, 3, error=2, years=(12, 9, 6, 3, 0)), study).model


def expected(model, history, years=30):
    rows = history.facilities
    paces = pace.at_last_survey(history, model, 10, NOW).pace
    rows = rows.assign(state=model.states.of(rows["pci"]) + 1, **{PACE: paces})
    return forecast_pci(model, rows, np.zeros(len(rows), dtype=int), years, 0, 0).pci


@pytest.mark.slow
@settings(max_examples=60)
@given(
    kind=st.sampled_from(["typical", "fitted", "custom"]),
    states=st.sampled_from(["three", "five"]),
    surface=st.sampled_from(["AC", "AAC", "APC", "PCC"]),
    lateral=st.sampled_from([None, "keel", "outband"]),
    use=st.sampled_from(["runway", "apron", "road"]),
    age=st.just(np.nan) | st.floats(0.1, 60),
    earlier=st.none() | st.floats(1, 100),
)
def test_a_better_survey_is_never_worse_and_one_point_moves_little(kind, states, **facts):
    pci = expected(model_of(kind, states), pavement(np.arange(101), **facts))
    assert pci[0] == pytest.approx(np.arange(101))
    assert np.diff(pci, axis=1).min() >= -1e-9
    assert np.diff(pci[5]).max() <= 2.5


@pytest.mark.parametrize("states", ["three", "five"])
@pytest.mark.parametrize("lateral", [None, "keel", "outband"])
def test_new_pavement_lasts_as_it_does_at_us_airports(lateral, states):
    model = model_of("typical", states)
    asphalt, concrete = (
        expected(model, pavement(100, surface=surface, lateral=lateral))[:, 0]
        for surface in ("AC", "PCC")
    )
    assert 85 <= asphalt[5] <= 95
    assert 56 <= asphalt[16] <= 72
    assert 58 <= concrete[30] <= 74


def test_keel_wears_faster_than_outband_as_at_ohare_and_streets_faster_than_taxiways():
    kinds = pavement([100] * 4, lateral=["keel", "outband", None, None])
    kinds.facilities.loc[3, "use"] = "road"
    keel, outband, taxiway, street = 100 - expected(model_of("typical"), kinds)[4]
    assert keel / outband == pytest.approx(np.exp(0.3759), rel=0.03)
    assert street > taxiway > outband


def test_a_pace_follows_the_record_as_far_as_it_goes():
    def own(*facts):
        return pace.at_last_survey(pavement(*facts), model_of("typical"), 10, NOW).pace[0]

    assert own(70) == 1
    assert own(90, 15) < own(70, 15) < own(50, 15)
    assert 1 < own(90.4, 2) < own(52, 10) < 2  # both have lost twice what their family does
    assert own(70, np.nan, 88) > 1 > own(70, np.nan, 70)


def test_pavement_too_good_for_its_age_is_flagged_and_still_wears_out(tmp_path):
    boxes = {"old": (0, 0, 50, 50), "young": (60, 0, 110, 50)}
    built = ["1975-01-01", "2023-01-01"]
    store = stored(tmp_path, drawing(boxes, pci=93, constructed=built, inspected="2026-01-01"))
    result = gis_pms.forecast(store)
    life = result.layer("remaining_life").set_index("facility_id")
    assert result.summary["too_good_for_age"] == 1
    assert life["flags"].dropna().to_dict() == {"old": "pace:too-good-for-age"}
    assert life["pace"].tolist() == pytest.approx([0.6, 1], abs=0.03)
    assert life["life_years"]["old"] < 35


def fitted_loss(history, surface="AC"):
    study = parse_study({}, "test")
    model = fit_history(history, study.deterioration, []).model
    return 100 - expected(model, pavement(100, surface=surface))[5, 0]


def test_a_fit_leaves_typical_by_degrees_as_the_history_grows():
    typical = 100 - expected(model_of("typical"), pavement(100))[5, 0]
    losses = [typical, *(fitted_loss(surveyed(count, 4.5)) for count in range(1, 15))]
    steps = np.diff(losses)
    assert steps.min() > -0.1
    assert steps[5:].max() < steps[0] < 0.5 * (22.5 - typical)
    assert losses[-1] == pytest.approx(22.5, rel=0.12)


@pytest.mark.parametrize("surface", ["AC", "PCC"])
def test_surveys_that_cross_no_bound_still_inform_the_fit(surface):
    history = surveyed(100, 3, surface=surface)
    assert history.inspections["pci"].min() > 75
    assert fitted_loss(history, surface) == pytest.approx(15, rel=0.08)


@pytest.mark.parametrize("error", [1, 4])
def test_the_survey_error_is_estimated(error):
    history = surveyed(300, 2, error, years=(10, 8, 6, 4, 2, 0), start=88)
    found = fit_history(history, parse_study({}, "test").deterioration, []).model.scatter
    assert found.survey_error == pytest.approx(error, rel=0.2)


@pytest.fixture
def watched(tmp_path):
    """A store of 30 facilities with five surveys each."""
    history = surveyed(30, 3, error=3, years=(12, 9, 6, 3, 0), start=92)
    history.inspections.assign(pci=history.inspections["pci"].clip(0, 100).round(1)).to_csv(
        tmp_path / "surveys.csv", index=False
    )
    boxes = {str(n): (100 * n, 0, 100 * n + 90, 90) for n in range(30)}
    return stored(tmp_path, drawing(boxes, pci=None), inspections=tmp_path / "surveys.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [{"censoring": "midpoint"}, {"prior_rate": 6}, {"noise_points": 1}]
)
def test_a_stored_fit_is_made_again_when_a_setting_that_shaped_it_changes(watched, change):
    def model(**keys):
        found = gis_pms.forecast(watched, study={"start_year": 2026, "deterioration": keys})
        return found.summary["model_fingerprint"], found.summary["years"][5]["mean_pci"]

    first, changed, again = model(), model(**change), model()
    assert changed[0] != first[0]
    assert changed[1] != first[1]
    assert again == first


def test_an_unchanged_fit_is_not_made_again(watched, monkeypatch):
    gis_pms.fit(watched, study={"deterioration": {"censoring": "midpoint"}})
    monkeypatch.delattr("gis_pms.deterioration.selection.fit_history")
    assert gis_pms.forecast(watched).summary["model"] == "fitted"


@pytest.mark.slow
def test_the_back_test_scores_the_studys_own_model_at_a_horizon(watched):
    def scored(horizon=0, **keys):
        return gis_pms.backtest(watched, horizon=horizon, study={"deterioration": keys}).summary

    absurd = [{"state": n, "shape": 2, "coefficients": {"intercept": 0}} for n in (1, 2)]
    found = [scored(), scored(model="typical"), scored(model="ohare"), scored(durations=absurd)]
    assert [one["model"] for one in found] == ["fitted", "typical", "ohare", "custom"]
    errors = [one["mean_absolute_error"]["model"] for one in found]
    assert len(set(errors)) == 4
    assert errors[3] > 5 * errors[0]
    assert scored(horizon=4)["mean_years_ahead"] == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "model"),
    [({}, "typical"), ({"method": "adaptive"}, "ohare"), ({"grouping": "none"}, "ohare")],
)
def test_with_no_history_the_method_decides(tmp_path, keys, model):
    store = stored(tmp_path, study={"plan": keys})
    assert gis_pms.forecast(store).summary["model"] == model


@pytest.mark.slow
@pytest.mark.parametrize("model", ["typical", "ohare"])
@pytest.mark.parametrize("method", ["adaptive", "programme"])
def test_with_no_work_a_plan_expects_what_the_forecast_does(tmp_path, method, model):
    plan = {"method": method, "strategy": "do-nothing", "runs": 5}
    study = {"horizon_years": 12, "deterioration": {"model": model}, "plan": plan}
    store = stored(tmp_path, small(inspected="2023-05-01", constructed="2008-01-01"), study)
    forecast = gis_pms.forecast(store).layer("forecast")
    gis_pms.plan(store, workers=1)
    both = read(store, "plan").merge(forecast, on=["facility_id", "year"])
    assert both["expected_pci"].tolist() == pytest.approx(both["pci_y"].tolist(), abs=0.06)


@pytest.mark.parametrize("kind", ["typical", "fitted"])
@pytest.mark.parametrize("age", [25, 50, 90])
def test_a_construction_date_that_the_surveys_belie_changes_no_forecast(kind, age):
    undated = surveyed(20, 4, start=90)
    dated = History(
        undated.facilities.assign(constructed=ago([age])[0]), undated.inspections, NO_WORK
    )
    study = parse_study({"deterioration": {"model": kind}}, "test")
    model = select_model(dated, study).model
    assert expected(model, dated) == pytest.approx(
        expected(select_model(undated, study).model, undated)
    )
    assert pace.at_last_survey(dated, model, 10, NOW).too_good.all()


@pytest.mark.parametrize(
    ("facts", "flagged"),
    [((55, 85), True), ((5, 120), False), ((55, 25), False), ((95, 26, 45), True)],
)
def test_great_age_and_a_jump_in_pci_are_flagged(facts, flagged):
    paces = pace.at_last_survey(pavement(*facts), model_of("typical"), 10, NOW)
    assert paces.too_good[0] == flagged


def test_one_mistyped_survey_does_not_set_the_level():
    history = surveyed(1, 75, years=(1, 0), start=95)
    typical = 100 - expected(model_of("typical"), pavement(100))[5, 0]
    assert typical < fitted_loss(history) < 1.5 * typical


def test_a_history_of_rises_gives_no_wider_a_spread_than_paces_can_have():
    history = surveyed(10, -3, start=60)
    assert (
        fit_history(history, parse_study({}, "test").deterioration, []).model.scatter.pace_sd < 0.8
    )


def test_a_fit_that_barely_wears_says_so():
    def caveats(rate):
        history = surveyed(20, rate, start=70)
        return select_model(history, parse_study({}, "test")).model.caveats(history.facilities)

    assert "typical life" in caveats(-0.5)[0]
    assert not caveats(2)


@pytest.mark.slow
def test_the_back_test_says_when_hiding_surveys_leaves_no_fit_and_no_rate(tmp_path):
    table = tmp_path / "surveys.csv"
    surveyed(10, 3, years=(3, 0)).inspections.to_csv(table, index=False)
    found = gis_pms.backtest(table).summary
    assert found["model"] == "typical"
    assert "Forecasts use the fitted model" in found["notes"][-2]
    assert "pooled_rate" in found["notes"][-1]
    assert gis_pms.backtest(table, leave_out="facility_id").summary["notes"] == found["notes"][:-2]
