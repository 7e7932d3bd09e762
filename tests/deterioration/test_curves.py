"""An agency's own family curves: in the forecast and the plan, from sheets, and recovered."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gis_pms
from gis_pms import InputError
from gis_pms.airfield.arguments import study_from
from gis_pms.airfield.publishing import contents_of
from gis_pms.deterioration.models.family_curves import AgeCurve, family_curves
from gis_pms.deterioration.models.forecasting import forecast_pci, state_chances
from gis_pms.publish.report.document import report
from gis_pms.study import parse_study
from tests.support import drawing, read, stored

BENT = {0: 100, 10: 85, 20: 50, 30: 10}
SLOW = {0: 100, 100: 0}


def settings_of(**keys):
    return parse_study({"deterioration": keys}, "test").deterioration


def curve_of(given):
    return AgeCurve.of("A", settings_of(curves={"A": given}).curves["A"])


def airfield(folder, curves, study=None, years=6, **columns):
    """Aprons that lie apart, and are named 0, 1 and so on."""
    boxes = {str(n): (500 * n, 0, 500 * n + 100, 100) for n in range(len(columns["pci"]))}
    keys = {"horizon_years": years, "deterioration": {"curves": curves}} | (study or {})
    return stored(folder, drawing(boxes, use="apron", **columns), keys)


def by_year(rows, column="pci"):
    return rows.pivot(index="facility_id", columns="year", values=column)


def test_a_facility_joins_its_curve_at_its_pci_and_moves_along_it(tmp_path):
    families, curves = ["bent ", "Bent", "slow"], {"Bent": BENT, "Slow": SLOW}
    result = gis_pms.forecast(airfield(tmp_path, curves, pci=[88, 57, 70], family=families))
    pci = by_year(result.layer("forecast"))
    assert pci.loc["0"].tolist() == [88, 86.5, 85, 81.5, 78, 74.5, 71]
    assert pci.loc["1"].tolist() == [57, 53.5, 50, 46, 42, 38, 34]
    assert pci.loc["2"].tolist() == [70, 69, 68, 67, 66, 65, 64]
    life = result.layer("remaining_life")["life_years"]
    assert life.tolist() == pytest.approx([2 + 30 / 3.5, 2 / 3.5, 15], abs=0.05)
    slow = result.summary["families"][1]
    assert (slow["family"], slow["by_curve"][-1]) == ("Slow", 64)
    assert result.summary["model_without_curves"] == "typical"
    assert slow["without_curves"][-1] < 60


@pytest.mark.parametrize(("month", "years"), [(1, 1.5), (7, 1)])
def test_wear_counts_from_the_day_of_the_survey(tmp_path, month, years):
    study = {"funding": {"fiscal_year_start": month}}
    store = airfield(tmp_path, {"A": {0: 100, 25: 0}}, study, pci=[80], inspected="2024-07-02")
    pci = by_year(gis_pms.forecast(store).layer("forecast"))
    assert pci.loc["0", 2026] == pytest.approx(80 - 4 * years, abs=0.02)


@pytest.mark.parametrize(
    "polynomial",
    [
        [100, -1.5, -0.04],
        "100 - 1.5 X^1 - 0.04 X^2",
        "PCI = 100 + -1.5*age \u2212 4E-2*age\u00b2",
        {"polynomial": "-0.04x^2 - 1.5x + 100"},
    ],
)
def test_a_polynomial_is_read_however_it_is_written(polynomial):
    assert curve_of(polynomial).at(np.array([0, 10, 20, 40])) == pytest.approx([100, 81, 54, 0])


@pytest.mark.parametrize(
    ("given", "age", "pci", "said"),
    [
        ({0: 100, 10: 80, 15: 90, 20: 60, 40: 0}, 15, 80, "rises after age 10, and is held level"),
        ({0: 100, 10: 90, 20: 60}, 30, 30, "carried on at 3 points a year"),
        ({0: 100, 10: 60, 20: 60}, 30, 40, "carried on at 2 points a year"),
        ([100, -4, 0.1], 30, 40, "rises after age 20, and is not used beyond it"),
        ({"polynomial": [100, 0, -0.1], "last_age": 10}, 20, 70.125, "ends at PCI 90, at age 10"),
        ({0: 90, 45: 0}, -5, 100, "starts at PCI 90"),
    ],
)
def test_a_curve_that_rises_or_stops_short_is_mended_and_says_how(given, age, pci, said):
    curve = curve_of(given)
    assert curve.at(age) == pytest.approx(pci)
    assert said in curve.repairs[0]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"model": "curves"}, "recover-curves"),
        ({"curves": {"A": {0: 100, 10: 100}}}, "'A' never falls"),
        ({"curves": {"A": {0: 1, 10: 0.8}}}, "not from 0 to 1"),
        ({"curves": {"A": {0: 100, 2: {5: 90}}}}, "in quotes"),
        ({"curves": {"A": [-0.04, -1.5, 100]}}, "first coefficient"),
        ({"curves": {"A": "100 - exp(x)"}}, "write the equation"),
        ({"curves": {"A": BENT, "a": SLOW}}, "differ only in case"),
        ({"curves": {"A": BENT, "B": SLOW}}, "set family_column"),
        ({"curves": {"A": BENT}, "family_column": "knd"}, "Did you mean 'kind'"),
        ({"curves": {"A": BENT}, "family_column": "kind"}, "holds 'B'"),
    ],
)
def test_curves_that_cannot_be_used_are_refused(keys, said):
    rows = pd.DataFrame({"facility_id": ["0"], "kind": "B", "surface": "AC", "use": "apron"})
    with pytest.raises(InputError, match=said):
        family_curves(settings_of(**keys), rows)


def test_pavement_with_no_curve_is_named_and_wears_at_the_typical_rate(tmp_path):
    columns = {"family": ["A", "B", None], "surface": ["AC", "AC", "PCC"], "pci": [80] * 3}
    result = gis_pms.forecast(airfield(tmp_path, {"A": SLOW, "C": BENT}, **columns))
    assert by_year(result.layer("forecast"))[2031].tolist() == [75, 69, 74.5]
    notes = " ".join(result.notes)
    assert "The family 'B' has no curve, so for 1 facility (1)" in notes
    assert "No family is given, so for 1 facility (2)" in notes
    assert "No facility is of the family 'C'" in notes


@settings(max_examples=25)
@given(
    points=st.dictionaries(st.integers(1, 60), st.integers(2, 99), min_size=1, max_size=6),
    pci=st.lists(st.floats(0, 100), min_size=2, max_size=4).map(sorted),
)
def test_the_expected_pci_is_the_curves_whatever_its_shape(points, pci):
    rows = pd.DataFrame({"facility_id": range(len(pci)), "pci": pci, "surface": "AC"})
    model = family_curves(settings_of(curves={"A": points}), rows)
    curve, lag = model.curves[0], np.zeros(len(pci), dtype=int)
    found = forecast_pci(model, rows, lag, 20, 0.8, 55)
    ages = curve.age_at(np.array(pci))
    assert curve.at(ages) == pytest.approx(pci, abs=1e-6)
    assert found.pci == pytest.approx(curve.at(ages + np.arange(21)[:, None]), abs=1e-6)
    assert np.diff(found.pci, axis=0).max() < 1e-6
    assert np.diff(found.pci, axis=1).min() > -1e-6
    assert ((found.pci_low <= found.pci) & (found.pci <= found.pci_high)).all()
    assert state_chances(model, rows, lag, 3).sum(axis=2) == pytest.approx(1)


def test_a_plan_follows_the_curves_through_each_kind_of_work(tmp_path):
    """Asphalt is renewed, concrete is overlaid and so joins the asphalt, and the last is sealed."""
    actions = ["asphalt_overlay", "asphalt_overlay", "seal_coat"]
    work = [{"where": str(n), "year": 2027, "action": name} for n, name in enumerate(actions)]
    plan = {"committed": work, "runs": 20, "actions": {"seal_coat": {"years_gained": 3}}}
    columns = {"family": ["A", "P", "A"], "surface": ["AC", "PCC", "AC"], "pci": [64, 64, 85]}
    store = airfield(tmp_path, {"A": BENT, "P": SLOW}, {"plan": plan}, 4, **columns)
    assert gis_pms.plan(store, workers=1).summary["model"] == "curves"
    pci = by_year(read(store, "plan"), "expected_pci")
    assert pci.loc["0"].tolist() == [64, 60.5, 98.5, 97]
    assert pci.loc["1"].tolist() == [64, 63, 98.5, 97]
    assert pci.loc["2"].tolist() == [85, 81.5, 86.5, 85]


def test_a_family_that_is_the_surface_changes_with_it():
    rows = pd.DataFrame({"facility_id": ["0"], "surface": "AC", "use": "apron"})
    keys = {"family_column": "surface", "curves": {"AC": BENT, "AAC": SLOW}}
    model = family_curves(settings_of(**keys), rows)
    followed = [model.followed(rows.assign(surface=name))[0] for name in ("AAC", "APC", "PCC")]
    assert followed == [1, 0, 3]


def test_steps_that_need_times_in_state_refuse_curves_and_say_what_to_do(tmp_path):
    store = airfield(tmp_path, {"A": BENT}, pci=[80])
    with pytest.raises(InputError, match=r"deterioration\.model=typical"):
        gis_pms.steady_state(store)
    with pytest.raises(InputError, match='cannot honour model = "curves"'):
        study_from({"deterioration": {"curves": {"A": BENT}}, "plan": {"method": "adaptive"}})


def test_the_report_sets_each_curve_beside_our_model(tmp_path):
    store = airfield(tmp_path, {"<b>A": BENT}, pci=[85])
    gis_pms.forecast(store)
    page = report(contents_of(store), {})
    table = page[page.index('id="family-curves"') :].split("</table>")[0]
    assert "&lt;b&gt;A" in table
    assert re.findall(r">(\d+)<", table)[:3] == ["1", "85", "64"]
    assert "The typical model" in page


def from_sheet(folder, text):
    (folder / "curves.csv").write_text(text)
    return study_from({"deterioration": {"curves_file": str(folder / "curves.csv")}})


@pytest.mark.parametrize(
    "text",
    [
        "family,age,pci\nA,0,100\nA,40,20\nB,0,100\nB,40,40",
        "Family Name;Age (years);PCI;Notes\nA;0;100;new\n;40;20,0;\nB;0;100;\n;40;40;",
        "Family,0,Age 20,PCI at 40\nA,100,60,20\nB,100,,40",
        "Age,A,B\n0,100,100\n20,60,\n40,20,40",
        "family,equation\nA,100 - 2 X^1\nB,100 - 1.5 X^1",
        "family,c0,c1,max age\nA,100,-2,40\nB,100,-1.5,",
    ],
)
def test_a_sheet_of_curves_is_read_in_each_layout(tmp_path, text):
    curves = from_sheet(tmp_path, text).deterioration.curves
    assert {name: AgeCurve.of(name, each).at(10) for name, each in curves.items()} == {
        "A": pytest.approx(80),
        "B": pytest.approx(85),
    }


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("family,age,pci\nA,0,100\nA,0,90", "row 3: 'A' has two PCIs at age 0"),
        ("family,age,pci\nA,0,100\nA,10,", "row 3: a point needs both"),
        ("family,age,pci\nA,0,100\nA,10,poor", "poor"),
        ("family,age,pci\nA,0,100\nA,10,180", "row 3: 'A' has a PCI of 180"),
        ("family,age,pci,zone\nA,0,100,N\nA,10,80,N", "'zone' cannot be read"),
        ("family,0,10,notes\nA,100,80,\nB,,,to come", "'B' has no curve"),
    ],
)
def test_a_sheet_that_is_unclear_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        from_sheet(tmp_path, text)


def test_the_store_remembers_a_sheets_curves(tmp_path):
    (sheet := tmp_path / "curves.csv").write_text("family,age,pci\nA,0,100\nA,2.5,90\nA,25,0")
    store = airfield(tmp_path, {}, {"deterioration": {"curves_file": str(sheet)}}, pci=[100])
    sheet.unlink()
    assert gis_pms.forecast(store).summary["years"][5]["mean_pci"] == pytest.approx(80)


def test_the_back_test_sets_the_curves_beside_our_model_whichever_is_used(tmp_path):
    surveys = [(n, f"{2010 + 4 * k}-01-01", 95 - n - 16 * k) for n in range(4) for k in range(2)]
    pd.DataFrame(surveys, columns=["facility_id", "date", "pci"]).to_csv(
        table := tmp_path / "surveys.csv", index=False
    )
    theirs, ours = (
        gis_pms.backtest(
            table, study={"deterioration": {"model": model, "curves": {"A": [100, -4]}}}
        ).summary["mean_absolute_error"]
        for model in ("curves", "typical")
    )
    assert theirs["model"] == ours["study_curves"] == pytest.approx(0, abs=0.01)
    assert ours["model"] == theirs["without_curves"] > 3


def test_a_curve_is_recovered_from_the_forecasts_that_it_made(tmp_path):
    ages, pci = np.array(list(BENT.items())).T
    start = np.array([0, 4, 9, 13, 18])
    columns = {f"PCI{2040 + n}": np.interp(start + n + 1, ages, pci) for n in range(8)}
    columns["PCI2047"][1] = 100  # planned work
    study = {"start_year": 2039, "inventory": {"undated_year": 2039}}
    columns |= {"pci": np.interp(start, ages, pci), "family": 'The "A"'}
    store = airfield(tmp_path, {}, study, **columns)
    assert any("recover-curves" in note for note in gis_pms.forecast(store).notes)
    result = gis_pms.recover_curves(store)
    keys = tomllib.loads(result.headline)
    found = AgeCurve.of("A", parse_study(keys, "test").deterioration.curves['The "A"'])
    assert found.at(np.arange(26)) == pytest.approx(np.interp(np.arange(26), ages, pci), abs=0.7)
    assert result.summary["forecasts"] == 5 * 7 - 1
    assert gis_pms.forecast(store, study=study | keys).summary["given_forecast_error"] < 2


@pytest.mark.slow
def test_auburns_own_forecasts_come_back_from_its_curves(real_data, tmp_path):
    store = tmp_path / "a.gpkg"
    gis_pms.import_source(real_data / "auburn" / "sections.geojson", store)
    found = gis_pms.recover_curves(store).summary
    assert (found["family_column"], found["forecasts"]) == ("PCI_FAMILY", 217)
    assert found["mean_error"] < found["mean_error_left_out"] < 0.5
    ours = gis_pms.forecast(store, study=tomllib.loads(found["toml"]) | {"start_year": 2021})
    both = read(store, "given_forecasts").merge(ours.layer("forecast"), on=["facility_id", "year"])
    assert len(both) == 217
    assert (both["pci_x"] - both["pci_y"]).abs().mean() == pytest.approx(
        found["mean_error"], abs=0.01
    )
