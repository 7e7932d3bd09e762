import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gis_pms
from gis_pms import InputError
from gis_pms.deterioration.fitting.history_fit import fit_history, turnbull
from gis_pms.deterioration.fitting.spells import History, cycles, spells
from gis_pms.deterioration.models.model import States
from gis_pms.store import schema
from gis_pms.study.deterioration import DeteriorationSettings
from tests.support import drawing, optional, raster, stored

THREE = States((75, 50.99))


def fitted(folder, covariates=(), **columns):
    pd.DataFrame(columns).to_csv(folder / "spells.csv", index=False)
    return gis_pms.fit_durations(folder / "spells.csv", covariates).summary


def test_survreg_on_imotor(tmp_path, real_data):
    rows = pd.read_csv(real_data / "survival" / "imotor.csv")
    upper = rows["time"].where(rows["status"] == 1)
    found = fitted(tmp_path, ["temp"], lower=rows["time"], upper=upper, temp=rows["temp"])
    assert list(found["coefficients"].values()) == pytest.approx([16.31852, -0.04531], abs=5e-6)
    assert list(found["std_errors"].values()) == pytest.approx([0.62296, 0.00319], abs=5e-6)
    assert -np.log(found["shape"]) == pytest.approx(-1.09564, abs=5e-6)
    assert found["log_likelihood"] == pytest.approx(-147.365, abs=5e-4)


def test_flexsurv_on_breast_cancer(tmp_path, real_data):
    rows = pd.read_csv(real_data / "survival" / "bc.csv")
    upper = rows["recyrs"].where(rows["censrec"] == 1)
    found = fitted(tmp_path, ["group"], lower=rows["recyrs"], upper=upper, group=rows["group"])
    published = [2.4356168, -0.6135892, -1.2122137, 0.7248206]
    assert [*found["coefficients"].values(), 1 / found["shape"]] == pytest.approx(
        published, abs=1e-7
    )
    assert found["log_likelihood"] == pytest.approx(-811.942, abs=5e-4)


def test_survreg_on_cracks(tmp_path, real_data):
    days, fail = pd.read_csv(real_data / "survival" / "cracks.csv").to_numpy().T
    found = fitted(tmp_path, lower=[0, *days], upper=[*days, None], weight=[*fail, 167 - sum(fail)])
    estimates = [found["coefficients"]["intercept"], found["std_errors"]["intercept"]]
    assert [*estimates, -np.log(found["shape"])] == pytest.approx(
        [7.688, 0.0744, -0.3953], abs=5e-5
    )
    assert found["log_likelihood"] == pytest.approx(-309.631, abs=5e-4)


def censored(count):
    """Exact, left-, right- and interval-censored spells, with weights."""
    rng = np.random.default_rng(3)
    x = rng.normal(size=count)
    years, kind = np.exp(2 + 0.4 * x) * rng.weibull(1.8, count), rng.integers(4, size=count)
    lower = np.where(kind == 0, years, 3 * (years // 3)).clip(max=12)
    upper = np.where(years > 12, np.inf, np.where(kind == 0, years, lower + 3))
    return pd.DataFrame(
        {"lower": lower, "upper": upper, "x": x, "weight": rng.integers(1, 4, count)}
    )


@pytest.mark.slow
def test_lifelines_agrees(tmp_path):
    rows = censored(600)
    theirs = optional("lifelines").WeibullAFTFitter()
    theirs.fit_interval_censoring(
        rows.assign(lower=rows["lower"].clip(1e-9)), "lower", "upper", weights_col="weight"
    )
    ours = fitted(tmp_path, ["x"], **rows)
    for key, other in {
        "coefficients": theirs.params_,
        "std_errors": theirs.standard_errors_,
    }.items():
        expected = other["lambda_"][["Intercept", "x"]].tolist()
        assert list(ours[key].values()) == pytest.approx(expected, rel=1e-3)
    assert ours["log_likelihood"] == pytest.approx(theirs.log_likelihood_, abs=1e-3)


def test_scipy_agrees_without_covariates(tmp_path):
    rows = censored(200)[["lower", "upper"]]
    data = stats.CensoredData.interval_censored(rows["lower"], rows["upper"])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    found = fitted(tmp_path, **rows)
    assert [found["shape"], found["coefficients"]["intercept"]] == pytest.approx(
        [shape, np.log(scale)], rel=1e-4
    )
    assert found["p_shape_is_1"] < 1e-6


@pytest.mark.parametrize("upper", [[None] * 6, [3, 4, 5, None, None, None]])
def test_thin_or_separated_data_is_shrunk_and_says_so(tmp_path, upper):
    found = fitted(tmp_path, ["x"], lower=[3, 4, 5, 6, 7, 8], upper=upper, x=[0, 0, 0, 1, 1, 1])
    assert found["shrunk"]
    assert "shrunk" in found["notes"][-1]
    assert max(map(abs, found["coefficients"].values())) < 5


def test_bad_durations_are_named_by_row(tmp_path):
    with pytest.raises(InputError, match="row 3"):
        fitted(tmp_path, lower=[1, 5], upper=[2, 4])


def test_turnbull_is_kaplan_meier_for_right_censoring():
    rng = np.random.default_rng(0)
    years, ended = rng.weibull(2, 60), rng.random(60) < 0.7
    times, left = turnbull(years, np.where(ended, years, np.inf))
    theirs = stats.ecdf(stats.CensoredData.right_censored(years, ~ended)).sf
    assert left == pytest.approx(theirs.evaluate(times), abs=1e-4)


def history(surveys, built=2000, work=()):
    """Of one facility, from `{year: pci}` and the years of major work."""

    def dated(years):
        return {"facility_id": "a", "date": [pd.Timestamp(year, 1, 1) for year in years]}

    return History(
        pd.DataFrame({"facility_id": ["a"], "constructed": pd.Timestamp(built, 1, 1)}),
        pd.DataFrame(dated(surveys) | {"pci": surveys.values()}),
        schema.conform(pd.DataFrame(dated(work) | {"major": True}), "work_history"),
    )


@pytest.mark.parametrize(
    ("past", "censoring", "expected"),
    [
        (history({2004: 85, 2008: 65}), "interval", [(1, 4, 8), (2, 2, np.inf)]),
        (history({2004: 80, 2008: 60}), "midpoint", [(1, 6, 6), (2, 2, np.inf)]),
        (history({2004: 80, 2010: 40}), "midpoint", [(1, 6, 6), (2, 2, 2)]),
        (history({2010: 50}), "interval", [(1, 0, 10), (2, 0, 5)]),
        (history({2003: 80, 2006: 83}), "interval", [(1, 6, np.inf)]),
        (history({2003: 80, 2009: 90}, work=[2005]), "interval", [(1, 3, np.inf), (1, 4, np.inf)]),
        (history({2003: 78, 2009: 95}), "interval", [(1, 3, np.inf), (1, 3, np.inf)]),
    ],
    ids=["plain", "midpoint", "skipped state", "found worn", "noise", "work", "unrecorded work"],
)
def test_times_in_state(past, censoring, expected):
    found = spells(list(cycles(past, 10)), THREE, censoring)[["state", "lower", "upper"]]
    assert found.to_numpy() == pytest.approx(np.array(expected), abs=0.01)


def simulated(count):
    """Surveys every three years of pavement whose keel lasts exp(-0.4) as long in state 1."""
    rng = np.random.default_rng(5)
    keel, built = rng.random(count) < 0.5, pd.Timestamp(1995, 1, 1)
    first = np.exp(2.3 - 0.4 * keel) * rng.weibull(2, count)
    second = np.exp(2.2) * rng.weibull(2, count)
    third = np.exp(2.2) * 51 / 24 * rng.weibull(2, count)
    rows = [
        (str(n), built + pd.Timedelta(days=365.25 * age), np.interp(age, times, [100, 75, 51, 0]))
        for n, times in enumerate(
            zip(0 * first, first, first + second, first + second + third, strict=True)
        )
        for age in np.arange(rng.uniform(1, 3), 24, 3)
    ]
    facilities = pd.DataFrame(
        {"lateral": np.where(keel, "keel", "outband"), "thickness": rng.normal(30, 5, count)}
    ).assign(
        facility_id=list(map(str, range(count))), constructed=built, use="runway", surface="AC"
    )
    surveys = pd.DataFrame(rows, columns=["facility_id", "date", "pci"])
    return History(facilities, surveys, schema.conform(pd.DataFrame(), "work_history"))


def test_parameters_are_recovered_from_simulated_surveys_and_bic_leaves_noise_out():
    past = simulated(800)
    found = fit_history(past, DeteriorationSettings(), [])
    assert not any("thickness" in state.terms for state in found.states)
    kinds = past.facilities.drop_duplicates("lateral").sort_values("lateral")
    weibulls = found.model.weibulls(kinds)
    assert weibulls.log_scale == pytest.approx(np.array([[1.9, 2.2], [2.3, 2.2]]), abs=0.1)
    assert weibulls.shape == pytest.approx(2, rel=0.1)


@pytest.mark.slow
def test_a_raster_covariate_is_chosen_stored_and_used_by_the_later_steps(tmp_path):
    past = simulated(150)
    keel = past.facilities["lateral"].eq("keel").to_numpy()
    boxes = {str(n): (100 * n + 10, 10, 100 * n + 90, 90) for n in range(150)}
    past.inspections.to_csv(tmp_path / "surveys.csv", index=False)
    store = stored(
        tmp_path,
        drawing(boxes, pci=None, constructed="1995-01-01"),
        inspections=tmp_path / "surveys.csv",
    )
    frost = raster(tmp_path / "frost.tif", 1.0 * keel[None], (0, 0, 15_000, 100))
    study = {"start_year": 2026, "deterioration": {"rasters": {"frost": frost}}}
    found = gis_pms.fit(store, study=study, plot=tmp_path / "fit.png").summary
    assert found["durations"][0]["coefficients"]["frost"] == pytest.approx(-0.4, abs=0.2)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    frost.unlink()
    assert gis_pms.forecast(store).summary["model"] == "fitted"


def test_the_back_test_beats_no_change_on_a_table_with_no_geometry(tmp_path):
    past = simulated(200)
    past.inspections.merge(past.facilities).to_csv(tmp_path / "surveys.csv", index=False)
    found = gis_pms.backtest(tmp_path / "surveys.csv").summary
    assert found["pairs"] == 200
    assert found["mean_absolute_error"]["model"] < found["mean_absolute_error"]["no_change"]


def test_a_large_table_gives_the_fit_of_its_weighted_summary(tmp_path):
    rows = censored(300).assign(weight=50)
    small, large = (
        fitted(tmp_path, ["x"], **table)
        for table in (rows, pd.concat([rows.assign(weight=1)] * 50))
    )
    for key in ("coefficients", "std_errors", "log_likelihood"):
        assert large[key] == pytest.approx(small[key], rel=1e-6)
