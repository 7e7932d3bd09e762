"""Distress surveys, from files to the store."""

import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point, box

import gis_pms
from gis_pms.distress import catalogue
from gis_pms.distress.catalogue import DISTRESSES
from tests.support import codes, command, edit, needs, placed, read, small, stored

JAKARTA = Path(os.environ.get("GIS_PMS_DATA", "absent")) / "jakarta"
HEADER = "facility_id,date,sample_unit,area_m2,slabs,distress,severity,quantity,unit\n"
WORKED = (
    "Apron,2025-05-01,1,500,,alligator cracking,M,10,m2\n"
    f"Apron,2025-05-01,1,500,,L & T CR,Low,{15 / 0.3048},M\n"
    "Apron,2025-05-01,1,500,,57,L,500,SqM\n"
)


def table(folder, rows, name="found.csv"):
    (folder / name).write_text(HEADER + rows)
    return folder / name


def unit_pcis(path, **options):
    units = gis_pms.pci(path, **options).summary["sample_units"]
    return {(unit["facility_id"], unit["sample_unit"]): unit["pci"] for unit in units}


def test_jakarta_comes_within_two_points_of_its_records():
    needs(JAKARTA.is_dir(), "GIS_PMS_DATA", "data")
    ours = pd.DataFrame(gis_pms.pci(JAKARTA / "distresses.csv").summary["sample_units"])
    theirs = pd.read_csv(JAKARTA / "distresses.csv", dtype={"year": str, "sample_unit": str})
    recorded = theirs.groupby(["runway", "year", "sample_unit"])["recorded_pci"].first()
    ours = ours.set_index(["facility_id", ours["date"].str[:4], "sample_unit"])["pci"]
    error = np.abs(ours[recorded.index].to_numpy() - recorded.to_numpy())
    assert (len(error), (error <= 2).sum()) == (960, 958)
    assert error.mean() < 0.7


def test_jakartas_nested_lists_are_joined_to_their_runway(tmp_path):
    needs(JAKARTA.is_dir(), "GIS_PMS_DATA", "data")
    path = JAKARTA / "runway-06-24-sample-units.geojson"
    done = gis_pms.import_source(JAKARTA / "pavement.geojson", tmp_path / "j.gpkg", distresses=path)
    units = done.layer("sample_units")
    recorded = gpd.read_file(path, columns=["sampleUnit", "pci_score"]).set_index("sampleUnit")
    error = units["pci"] - units["sample_unit"].astype(int).map(recorded["pci_score"])
    assert len(units) == 300
    assert set(units["facility_id"]) == {"06/24"}
    assert (error.abs() <= 2).mean() > 0.95


def test_the_worked_examples_through_the_command(tmp_path, capsys):
    slabs = ("corner break,M,2", "63,L,4", "Joint Seal Damage,H,", "74,M,3", "73,N/A,1")
    rows = WORKED + "".join(f"B,2025-05-01,1,,20,{each},\n" for each in slabs)
    status, out, _ = command(capsys, "pci", table(tmp_path, rows), "--json")
    assert status == 0
    assert [f["pci"] for f in out["facilities"]] == pytest.approx([53.4, 62.1], abs=0.06)
    assert out["sample_units"][1]["flags"] == "area_m2:assumed"
    assert any("not certified" in note and "no real record" in note for note in out["notes"])


def test_every_name_and_code_is_read_and_no_two_collide():
    for code, each in DISTRESSES.items():
        phrases = [str(code), each.name.upper(), f"{code} {each.name} ({each.measure})"]
        phrases += filter(None, catalogue._OTHER_NAMES.get(code, "").split(","))
        assert {catalogue.distress_code(phrase) for phrase in phrases} == {code}
    assert {catalogue.distress_code(p) for p in ("41 rutting", "cracking", "spalling", "58")} == {
        None
    }


@pytest.mark.parametrize("seed", range(4))
def test_pci_depends_on_neither_units_nor_row_order(tmp_path, seed):
    random = np.random.default_rng(seed)
    rows = pd.DataFrame({"facility_id": "A", "sample_unit": random.integers(40, size=200)})
    concrete = rows["sample_unit"] % 4 == 0
    rows = rows.assign(
        area_m2=400.0 + rows["sample_unit"],
        slabs=np.where(concrete, 24, np.nan),
        distress=np.where(concrete, random.integers(61, 77, 200), random.integers(41, 58, 200)),
        severity=random.choice(list("LMH"), 200),
        quantity=np.where(concrete, random.integers(1, 5, 200), random.uniform(0.1, 80, 200)),
    )
    rows["unit"] = [DISTRESSES[code].measure for code in rows["distress"]]
    us = rows.assign(
        area_ft2=rows["area_m2"] / 0.3048**2,
        quantity=rows["quantity"] / rows["unit"].map({"m": 0.3048, "m2": 0.3048**2, "slabs": 1}),
        unit=rows["unit"].map({"m": "ft", "m2": "sq ft", "slabs": "Slabs"}),
        distress=[DISTRESSES[code].name for code in rows["distress"]],
    ).drop(columns="area_m2")
    rows.to_csv(tmp_path / "metric.csv", index=False)
    expected = unit_pcis(tmp_path / "metric.csv")
    assert all(0 <= pci <= 100 for pci in expected.values())
    for other in (us, us.drop(columns="unit")):
        other.sample(frac=1, random_state=seed).to_csv(tmp_path / "us.csv", index=False)
        assert unit_pcis(tmp_path / "us.csv") == pytest.approx(expected, abs=0.011)


@pytest.mark.parametrize(
    ("row", "code"),
    [
        ("2,450,,corner break,L,1,", "wrong-material"),
        ("2,450,,rutting,L,451,", "quantity-too-large"),
        ("1,500,,weathering,M,20,", "quantity-too-large"),
        ("2,450,,ruting,L,1,", "unknown-distress"),
        ("2,450,,rutting,,1,", "bad-severity"),
        ("2,450,,rutting,L,,", "no-quantity"),
        ("2,450,,rutting,L,-1,", "negative"),
        ("2,450,,rutting,L,1,ft", "wrong-unit"),
        ("2,450,,rutting,L,1,acres", "unknown-unit"),
        ("2,450,,,L,1,", "no-distress"),
        ("1,300,,rutting,L,1,", "unit-clash"),
        (",450,,rutting,L,1,", "no-unit"),
    ],
)
def test_errors_name_the_row(tmp_path, row, code):
    small().to_file(tmp_path / "source.gpkg")
    path = table(tmp_path, f"{WORKED}Apron,2025-05-01,{row}\n")
    problems = gis_pms.check(tmp_path / "source.gpkg", distresses=path).summary["problems"]
    (error,) = (problem for problem in problems if problem["severity"] == "error")
    assert (error["code"], error["source"]) == (code, str(path))
    assert any(name.startswith("row 5") for name in error["ids"])


def test_add_merges_replaces_and_follows_a_rename(tmp_path):
    store = stored(tmp_path, distresses=table(tmp_path, WORKED + "TWY B,2025-05-01,1,450,,,,,\n"))
    assert read(store).loc["Apron", "pci"] == pytest.approx(53.4, abs=0.06)
    assert set(read(store, "inspections")["flags"]) == {"pci:distresses"}
    edit(store, "UPDATE facilities SET facility_id = 'Bravo' WHERE facility_id = 'TWY B'")
    added = gis_pms.add(
        store, distresses=table(tmp_path, "Apron,2025-05-01,7,,,,,,\nX,2025,1,,,,,,")
    )
    assert {"area-assumed", "too-few-units", "unmatched-row"} <= codes(added)
    units = read(store, "sample_units")[["facility_id", "sample_unit", "pci"]]
    assert units.to_numpy().tolist() == [["Bravo", "1", 100], ["Apron", "7", 100]]
    assert read(store, "distresses").empty
    assert read(store).loc["Apron", "pci"] == 100
    assert not [entry for entry in added.summary["ledger"] if entry["fate"] == "not reached"]


def field_survey(folder, found, dates=("2025-05-01", "2025-05-02", None, None)):
    """Four units of 400 m2 on the apron, of which two are in the sample."""
    path = folder / "field.gpkg"
    gpd.GeoDataFrame(
        {"facility_id": "Apron", "sample_unit": list("1234"), "area_m2": 400.0, "slabs": np.nan},
        geometry=placed([box(1300 + 20 * n, 300, 1320 + 20 * n, 320) for n in range(4)]),
    ).assign(sample_type=["random", "random", None, None], date=dates).to_file(
        path, layer="sample_units"
    )
    names = ["facility_id", "sample_unit", "distress", "severity", "quantity", "unit"]
    shapes = [row[-1] and placed([row[-1]])[0] for row in found]
    rows = pd.DataFrame([row[:-1] for row in found], columns=names)
    gpd.GeoDataFrame(rows, geometry=shapes, crs=placed([Point(0, 0)]).crs).to_file(
        path, layer="distresses"
    )
    return path


def test_a_field_survey_comes_back(tmp_path):
    found = [
        (None, None, 53, "L", 4, "m2", Point(1310, 310)),
        ("Apron", "1", 53, "L", 4, None, None),
        (None, None, 41, "H", 40, "m2", Point(1350, 310)),
        (None, None, 48, "M", None, None, LineString([(1315, 305), (1330, 305)])),
        (None, None, 41, "H", 1, "m2", Point(1600, 400)),
    ]
    store = stored(tmp_path)
    added = gis_pms.add(store, distresses=field_survey(tmp_path, found))
    assert {"type-assumed", "date-assumed", "distress-outside", "several-days"} <= codes(added)
    units, rows = read(store, "sample_units"), read(store, "distresses")
    assert units["sample_type"].tolist() == ["random", "random", "additional"]
    quantities = rows.set_index(["sample_unit", "code"])["quantity"].to_dict()
    expected = {("1", 48): 5, ("1", 53): 8, ("2", 48): 10, ("3", 41): 40}
    assert quantities == pytest.approx(expected, abs=0.02)
    one, two, extra = units["pci"]
    area = read(store).loc["Apron", "area_m2"]
    pci = ((one + two) / 2 * (area - 400) + extra * 400) / area
    assert read(store, "inspections")["pci"].tolist() == pytest.approx([pci], abs=0.02)
    assert not [entry for entry in added.summary["ledger"] if entry["fate"] == "not reached"]


def test_a_field_survey_with_no_distress_no_shape_or_no_date(tmp_path):
    store, undrawn = stored(tmp_path), [("Apron", "1", 53, "L", 4, None, None)]
    gis_pms.add(store, distresses=field_survey(tmp_path, []))
    assert read(store, "sample_units")["pci"].tolist() == [100, 100]
    gis_pms.add(store, distresses=field_survey(tmp_path, undrawn))
    assert read(store, "distresses")["quantity"].tolist() == [4]
    with pytest.raises(gis_pms.InputError, match=r"no date.*distresses feature 1"):
        gis_pms.add(store, distresses=field_survey(tmp_path, undrawn, [None] * 4))
    with pytest.raises(gis_pms.InputError, match="no row is of an inspected"):
        gis_pms.add(store, distresses=field_survey(tmp_path, [], [None] * 4))


def test_mapped_distresses_alone_are_of_their_whole_facility(tmp_path):
    rows = {"distress": ["rutting"], "severity": "M", "date": "2025-05-01"}
    path = tmp_path / "mapped.geojson"
    gpd.GeoDataFrame(rows, geometry=placed([box(1400, 300, 1440, 320)])).to_file(path)
    found = read(stored(tmp_path, distresses=path), "distresses")
    assert found["facility_id"].tolist() == ["Apron"]
    assert found["density"].tolist() == pytest.approx([1], abs=1e-3)


def test_own_curves_replace_ours_and_are_checked(tmp_path):
    path, curves = table(tmp_path, "A,2025,1,100,,53,L,10,\n"), tmp_path / "curves.csv"
    study = {"distress": {"deducts_file": str(curves)}}
    curves.write_text("code,severity,density_percent,deduct\n53,L,1,10\n53,L,100,50\n")
    assert unit_pcis(path, study=study) == {("A", "1"): 70}
    curves.write_text("code,severity,density_percent,deduct\n53,L,1,10\n53,L,100,5\n")
    with pytest.raises(gis_pms.InputError, match=r"curves\.csv.*falls.*row 3"):
        gis_pms.pci(path, study=study)
