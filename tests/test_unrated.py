"""Facilities with no PCI carry traffic and get no work. The airfields here are invented."""

import numpy as np
import pandas as pd
import pytest

import gis_pms
from gis_pms import InputError
from gis_pms.results.account import Account
from gis_pms.results.run import warnings_of
from tests.support import SMALL, drawing, read, small, stored

UNRATED = ["RWY 09/27 1L", "TWY B"]
"""The first shifts every later place. The second is the apron's only way out."""
METHODS = ["programme", "adaptive"]
QUICK = {"start_year": 2026, "horizon_years": 3, "resilience": {"scenarios": 8}}


def blanked(names=UNRATED, **columns):
    layer = small(**columns)
    layer.loc[layer["facility_id"].isin(names), "pci"] = None
    return layer


def study_of(method="programme", **plan):
    return QUICK | {"plan": {"method": method, "runs": 2} | plan}


def store_in(folder, layer, study):
    folder.mkdir()
    return stored(folder, layer, study)


def said(result):
    return [note for note in result.notes if "no PCI (RWY" in note]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_the_plan_is_that_of_an_inventory_without_them(tmp_path, method):
    names = ["TWY A1", "TWY B"]
    layer = blanked(names).iloc[::-1]
    stores = [
        store_in(tmp_path / name, rows, study_of(method))
        for name, rows in {"blank": layer, "absent": layer.dropna(subset="pci")}.items()
    ]
    ours, theirs = (gis_pms.plan(store, workers=1) for store in stores)
    assert ours.summary["expected_cost"] == pytest.approx(theirs.summary["expected_cost"])
    columns = ["facility_id", "year", "action", "cost", "expected_pci"]
    pd.testing.assert_frame_equal(ours.layer("plan")[columns], theirs.layer("plan")[columns])
    assert len(read(stores[0])) == len(SMALL)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_project_covers_and_closes_its_own_facilities(tmp_path, method):
    layer = blanked(["RWY 09/27 1L"], pci=[30 if name == "TWY B" else 98 for name in SMALL])
    result = gis_pms.plan(stored(tmp_path, layer, study_of(method)), workers=1)
    project = result.layer("projects").set_index("facilities").loc["TWY B"]
    assert project.geometry.equals(read(result.store).geometry["TWY B"])
    assert "Apron" in project["warning"] or "no apron" in project["warning"]
    staged = result.layer("plan").dropna(subset="stage")
    assert "TWY B" in set(staged["facility_id"])
    assert (staged["kind"] != "none").all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "step",
    [
        gis_pms.fit,
        gis_pms.forecast,
        gis_pms.budget,
        gis_pms.least_budget,
        lambda store: gis_pms.compare(store, workers=1),
        lambda store: gis_pms.sweep(store, [1e6], workers=1),
    ],
    ids=["fit", "forecast", "budget", "least-budget", "compare", "sweep"],
)
def test_each_step_names_them_once(tmp_path, step):
    layer = blanked(inspected="2024-06-01", constructed="2008-06-01")
    layer.loc[layer["pci"].isna(), ["inspected", "constructed"]] = None
    (note,) = said(step(stored(tmp_path, layer, study_of(weigh_by="traffic"))))
    assert note.startswith("2 facilities have no PCI (RWY 09/27 1L, TWY B)")
    assert "--inspections" in note
    assert "--assumed-pci" in note


@pytest.mark.slow
def test_they_carry_traffic_at_their_trigger_pci(tmp_path):
    def assessed(name, layer):
        store = store_in(tmp_path / name, layer, study_of())
        return gis_pms.assess_resilience(store, budgets=[], repair_hours=[], workers=1)

    at_trigger = blanked()
    at_trigger["pci"] = at_trigger["pci"].fillna(
        at_trigger["facility_id"].map(dict(zip(UNRATED, [70, 60], strict=True)))
    )
    ours, theirs = assessed("blank", blanked()), assessed("given", at_trigger)
    first = [
        one.layer("resilience_years").query("year == 2026")["resilience"] for one in (ours, theirs)
    ]
    assert first[0].tolist() == pytest.approx(first[1].tolist())
    assert first[0].min() > 0
    assert any("stay at its trigger PCI (60, 70)" in note for note in ours.notes)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_tradeoff_values_only_the_rated(tmp_path, method):
    study = study_of(method) | {"tradeoff": {"runs": 2, "operation_values": [1e4]}}
    result = gis_pms.tradeoff(stored(tmp_path, blanked(), study), workers=1)
    assert set(result.layer("condition_worth")["facility_id"]) == set(SMALL) - set(UNRATED)
    assert len(said(result)) == 1


@pytest.mark.slow
def test_a_run_gives_the_surveyed_mean_and_warns_once(tmp_path):
    layer = blanked(inspected="2019-06-01")
    layer.loc[layer["pci"].isna(), "inspected"] = None
    layer.to_file(tmp_path / "in.gpkg")
    result = gis_pms.run(tmp_path / "in.gpkg", tmp_path / "out", study=study_of(), workers=1)
    rated = layer.dropna(subset="pci")
    mean = np.average(rated["pci"], weights=rated.area)
    assert result.headline.startswith(
        f"12 facilities rated, with a mean PCI of {mean:.1f} at the 2019 survey; 2 not rated."
    )
    assert result.summary["forecast"]["years"][0]["mean_pci"] < mean - 3
    assert set(result.layer("forecast")["facility_id"]) == set(rated["facility_id"])
    for lines in (result.notes, result.summary["warnings"]):
        assert sum("RWY 09/27 1L, TWY B" in line for line in lines) == 1


def test_a_warning_of_several_files_is_given_once():
    problem = {"severity": "warning", "code": "odd", "message": "it is odd", "fix": "Mend it."}
    problems = [problem | {"source": f"{name}.csv", "ids": [name]} for name in "ab"]
    steps = {"import": Account("", {"problems": problems}), "plan": Account("", {"projects": []})}
    steps["forecast"] = Account("", {})
    assert warnings_of(steps) == ["a.csv, b.csv: it is odd (2: a, b). Mend it."]


@pytest.mark.parametrize(("length_m", "stops"), [(99, False), (101, True)])
def test_no_more_than_half_of_the_area_is_left_out(tmp_path, length_m, stops):
    boxes = {"Apron 1": (0, 0, 100, 100), "Apron 2": (0, 200, length_m, 300)}
    store = stored(tmp_path, drawing(boxes, pci=[70, None]))
    if stops:
        with pytest.raises(InputError, match=r"1 facility has no PCI \(Apron 2\).*--assumed-pci"):
            gis_pms.forecast(store)
    else:
        assert gis_pms.forecast(store).summary["survey_mean_pci"] == pytest.approx(70)


@pytest.mark.parametrize("step", [gis_pms.fit, gis_pms.forecast, gis_pms.plan, gis_pms.budget])
def test_nothing_rated_is_an_error(tmp_path, step):
    with pytest.raises(InputError, match=r"14 facilities have no PCI.*--assumed-pci"):
        step(stored(tmp_path, small(pci=None)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("where", "named"), [("TWY B", "TWY B"), ("09/27", "RWY 09/27 1L")])
def test_a_commitment_needs_a_pci(tmp_path, method, where, named):
    committed = [{"where": [where], "year": 2026, "action": "asphalt_overlay"}]
    store = stored(tmp_path, blanked(), study_of(method, committed=committed))
    with pytest.raises(InputError, match=rf"plan.committed: .* no PCI \({named}\)"):
        gis_pms.plan(store, workers=1)


def test_a_runway_that_is_kept_open_is_not_said_to_be_missing(tmp_path):
    boxes = {"RWY 09/27": (0, 0, 900, 20), "Apron": (0, 100, 300, 300)}
    store = stored(tmp_path, drawing(boxes, pci=[None, 70]), study_of(keep_open={"09/27": [2026]}))
    with pytest.raises(InputError, match=r"keep_open: .*09/27.* has no PCI"):
        gis_pms.plan(store, workers=1)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_project_on_an_assumed_pci_says_so(tmp_path, method):
    study = study_of(method) | {"inventory": {"assumed_pci": 35}}
    store = stored(tmp_path, blanked(["TWY B"]), study)
    projects = gis_pms.plan(store, workers=1).layer("projects")
    says = projects["reason"].str.contains("TWY B was never measured: it is assumed to be 35")
    assert says.tolist() == projects["facilities"].str.contains("TWY B").tolist()
    assert 0 < says.sum() < len(says)
    summary = gis_pms.forecast(store).summary
    assert (summary["rated"], summary["assumed"], summary["unrated"]) == (13, 1, [])
