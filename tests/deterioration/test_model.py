import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gis_pms
from gis_pms.deterioration.models.forecasting import forecast_pci, state_chances
from gis_pms.deterioration.models.model import States
from gis_pms.deterioration.models.ohare import ohare
from gis_pms.deterioration.models.regression import Regression
from gis_pms.study.deterioration import PRESET_BOUNDS, Duration
from tests.support import case_of, facility_table, small, stored


@pytest.mark.parametrize(
    ("facility", "action", "chances"),
    [
        (("keel", "APC", 1, 0), "do_nothing", [0.965057, 0.034747, 0.000196]),
        (("keel", "APC", 1, 5), "do_nothing", [0.791365, 0.206718, 0.001917]),
        (("keel", "APC", 1, 5), "apc_patching", [0.972958, 0.026805, 0.000237]),
        (("outband", "APC", 1, 5), "do_nothing", [0.889480, 0.109516, 0.001004]),
        (("keel", "PCC", 1, 10), "do_nothing", [0.961402, 0.038557, 0.000042]),
        (("keel", "APC", 2, 5), "do_nothing", [0, 0.885424, 0.114576]),
        (("keel", "PCC", 3, 0), "asphalt_overlay", [1, 0, 0]),
    ],
)
def test_transition_probabilities_of_noruzoliaee_and_zou(facility, action, chances):
    problem = case_of([("A", 1, *facility)], 2).problem
    found = problem.chain.next_state[problem.start[0], problem.chain.actions.index(action)]
    assert found == pytest.approx(chances, abs=1e-6)


def test_the_scale_of_wei_guo_and_deng():
    terms = {"intercept": 2.93, "log10(movements)": -0.18, "thickness_cm": 0.02, "age": -0.0086}
    model = Regression(
        "wei", States((85,)), (Duration(state=1, shape=8.49, coefficients=terms),), set()
    )
    facility = pd.DataFrame({"movements": [35_934], "thickness_cm": 34, "age": 8})
    assert np.exp(model.weibulls(facility).log_scale[0, 0]) == pytest.approx(15.20, abs=0.005)


@settings(max_examples=40)
@given(
    st.floats(0, 100),
    st.sampled_from(["AC", "PCC"]),
    st.integers(0, 60),
    st.sampled_from([*PRESET_BOUNDS.values(), (50,)]),
)
def test_a_forecast_starts_at_the_survey_and_never_rises(pci, surface, age, bounds):
    model, lag = ohare(States(bounds)), np.zeros(1, dtype=int)
    table = facility_table([("A", 1, "keel", surface, 1, age)])
    table = table.assign(pci=pci, state=model.states.of(pci) + 1)
    found, chances = (
        forecast_pci(model, table, lag, 12, 0.8, 55),
        state_chances(model, table, lag, 12),
    )
    assert found.pci[0, 0] == pytest.approx(pci)
    assert (np.diff(found.pci[:, 0]) <= 1e-9).all()
    assert (found.pci_low <= found.pci_high).all()
    assert (np.diff(found.life_years[:, 0]) >= 0).all()
    assert chances.sum(axis=2) == pytest.approx(1)
    assert (np.diff(chances.cumsum(axis=2), axis=0) <= 1e-9).all()


def test_remaining_life_is_the_weibulls_own_quantiles():
    law, model = (
        stats.weibull_min(1.7702, scale=np.exp(2.2606 - 0.3759)),
        ohare(States((75, 50.99))),
    )
    table = facility_table([("A", 1, "keel", "APC", 1, 0)])
    life = forecast_pci(model, table, np.zeros(1, dtype=int), 1, 0.8, 75).life_years
    assert life[:, 0] == pytest.approx(law.ppf([0.1, 0.5, 0.9]), rel=0.02)


def test_an_old_survey_is_aged_up_to_the_start_year(tmp_path):
    store = stored(tmp_path, small(inspected="2020-07-01"))
    early, late = (
        gis_pms.forecast(store, study={"start_year": year}).layer("forecast").query("year == 2026")
        for year in (2020, 2026)
    )
    for name in ("pci", "p_state_2"):
        assert late[name].tolist() == pytest.approx(early[name].tolist())


@pytest.mark.slow
def test_a_typed_model_with_its_own_states_forecasts_and_plans(tmp_path):
    durations = [{"state": n, "shape": 1, "coefficients": {"intercept": 2}} for n in (1, 2, 3)]
    keys = {"deterioration": {"states": [80, 60, 30], "durations": durations}}
    store = stored(tmp_path, small(pci=95, age_in_state=2), keys)
    years = gis_pms.forecast(store).summary["years"]
    assert years[3]["share_state_1"] == pytest.approx(np.exp(-3 / np.exp(2)))
    assert gis_pms.plan(store).summary["model"] == "custom"
