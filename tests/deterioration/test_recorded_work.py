"""Recorded work does what the same planned work was said to do."""

import numpy as np
import pandas as pd
import pytest
import shapely

import gis_pms
from gis_pms.airfield.modelling import history_of
from gis_pms.airfield.opened import Airfield
from gis_pms.deterioration.fitting.pace import survey_pairs
from gis_pms.spatial.parts import divide
from tests.support import codes, drawing, placed, read, stored

OWN = {
    "thin_lift": {"kind": "rehabilitation", "unit_cost": 30, "lifts_to": 92},
    "fog": {"kind": "preventive", "unit_cost": 2, "years_gained": 2},
}
TREATED = {
    "seal_coat": ("AC", 78),
    "fog": ("AC", 97),
    "asphalt_overlay": ("PCC", 60),
    "thin_lift": ("AC", 61),
    "asphalt_reconstruction": ("APC", 30),
    "joint_and_crack_repair": ("PCC", 80),
    "slab_repair": ("PCC", 62),
    "slab_replacement": ("PCC", 25),
}
APRON = {"Apron": (0, 0, 400, 100)}


def work_file(folder, *rows):
    table = pd.DataFrame(rows, columns=["facility_id", "date", "action", "share"][: len(rows[0])])
    table.to_csv(path := folder / "work.csv", index=False)
    return path


def pci_by_year(result, layer="forecast"):
    return result.layer(layer).pivot(index="year", columns="facility_id", values="pci")


@pytest.mark.parametrize(("inspected", "start"), [("2019-05-01", 2023), (None, 2022)])
def test_every_treatment_does_on_record_what_it_did_in_the_plan(tmp_path, inspected, start):
    boxes = {name: (300 * n, 0, 300 * n + 100, 40) for n, name in enumerate(TREATED)}
    surface, pci = zip(*TREATED.values(), strict=True)
    layer = drawing(boxes, use="apron", surface=surface, pci=pci, inspected=inspected)
    plan = {"runs": 0, "actions": OWN, "strategy": "do-nothing"}
    study = {"start_year": 2022, "horizon_years": 6, "plan": plan}
    store = stored(tmp_path, layer, study)
    committed = [{"year": 2022, "action": name, "where": name} for name in TREATED]
    promised = gis_pms.plan(store, study=study | {"plan": plan | {"committed": committed}})
    promised = pci_by_year(promised, "plan").loc[2023:]

    gis_pms.add(store, work=work_file(tmp_path, *((n, "2022-08-01", n) for n in TREATED)))
    later = study | {"start_year": start}
    forecast = pci_by_year(gis_pms.forecast(store, study=later))
    planned = pci_by_year(gis_pms.plan(store, study=later), "plan")
    for found in (forecast, planned):
        assert found.loc[promised.index].to_numpy() == pytest.approx(promised.to_numpy(), abs=0.11)


def test_work_on_a_share_is_not_planned_again_even_after_a_survey(tmp_path):
    layer = drawing(APRON, pci=50.0, inspected="2022-05-01")
    store = stored(tmp_path, layer, {"start_year": 2024})
    gis_pms.add(store, work=work_file(tmp_path, ("Apron", "2023-07-01", "asphalt_overlay", 0.4)))
    assert read(store)["pci"]["Apron"] == 50
    start = pci_by_year(gis_pms.forecast(store))["Apron"][2024]
    assert start == pytest.approx(0.4 * 97.8 + 0.6 * 45.6, abs=1)
    assert gis_pms.plan(store).layer("plan")["share"].sum() == pytest.approx(0.6, abs=0.001)

    (tmp_path / "survey.csv").write_text("facility_id,date,pci\nApron,2024-06-01,64\n")
    gis_pms.add(store, inspections=tmp_path / "survey.csv")
    assert pci_by_year(gis_pms.forecast(store))["Apron"][2024] == pytest.approx(64, abs=0.01)
    project = gis_pms.plan(store).layer("projects").iloc[0]
    assert project["area_m2"] == pytest.approx(24_000, rel=0.002)
    assert project["pci_before"] == pytest.approx((64 - 0.4 * 97.8) / 0.6, abs=0.5)


def test_phases_that_cover_a_facility_renew_it_each_from_its_own_year(tmp_path):
    store = stored(tmp_path, drawing(APRON, pci=45.0, inspected="2018-05-01"))
    phases = [("Apron", f"{year}-07-01", "asphalt_overlay", 0.5) for year in (2020, 2024)]
    gis_pms.add(store, work=work_file(tmp_path, *phases))
    assert tuple(read(store).loc["Apron", ["pci", "surface"]]) == (100, "AAC")
    start = pci_by_year(gis_pms.forecast(store))["Apron"][2026]
    assert start == pytest.approx(100 - 2.2 * (6 + 2) / 2, abs=1)


@pytest.mark.parametrize(
    ("pci", "year", "after"), [(55, 2025, True), (96, 2025, False), (55, 2008, False)]
)
def test_an_undated_pci_that_is_too_low_for_recent_work_came_before_it(tmp_path, pci, year, after):
    store = stored(tmp_path, drawing(APRON, pci=float(pci)))
    added = gis_pms.add(store, work=work_file(tmp_path, ("Apron", f"{year}-07-01", "overlay")))
    assert read(store)["pci"]["Apron"] == (100 if after else pci)
    assert ("undated-before-work" in codes(added)) == after
    assert ("undated-after-work" in codes(added)) == (year == 2025 and not after)


def test_wear_is_not_read_across_major_work_and_allows_for_seals(tmp_path):
    boxes = {name: (300 * n, 0, 300 * n + 100, 40) for n, name in enumerate("ABC")}
    store = stored(tmp_path, drawing(boxes, use="apron", pci=80.0, inspected="2015-06-01"))
    surveys = "facility_id,date,pci\nA,2023-06-01,70\nB,2023-06-01,72\nC,2023-06-01,62\n"
    (tmp_path / "surveys.csv").write_text(surveys)
    done = ("A", "2018-06-01", "seal_coat", 1), ("B", "2018-06-01", "asphalt_overlay", 0.3)
    gis_pms.add(store, inspections=tmp_path / "surveys.csv", work=work_file(tmp_path, *done))
    pairs = survey_pairs(history_of(Airfield.open(store)))
    assert (pairs.facility.tolist(), pairs.years_gained.tolist()) == ([0, 2], [3, 0])


def test_parts_follow_outlines_and_shares_take_fresh_ground():
    facilities = drawing(APRON | {"Other": (0, 200, 50, 250)}, angle=30).to_crs(4326)
    middle = placed([shapely.box(100, -10, 200, 110)], 30).to_crs(4326)[0]
    work = pd.DataFrame(
        {"facility": [0, 1, 0, 0], "share": [0.25, 1, 0.5, 0.25], "renews": True}
    ).assign(outline=[middle, None, None, None])
    parts, covered = divide(facilities, work)
    assert [parts.share[own].sum() for own in covered] == pytest.approx(work["share"], abs=1e-3)
    assert np.sort(np.concatenate(covered)).tolist() == list(range(len(parts.share)))
    assert middle.contains(parts.shapes[covered[0][0]].centroid)
