"""A column is taken on two signs, and a row reaches the right facility or none."""

import tomllib

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gis_pms
from gis_pms import InputError
from tests.support import codes, drawing, read, stored

BOXES = {"R1": (0, 0, 600, 30), "R2": (600, 0, 1200, 30), "T1": (0, 30, 20, 180)}
PAVER = {"NetworkID": "XYZ", "BranchID": ["RW", "RW", "TW"], "SectionID": ["10", "20", "30"]}


def paver(**columns):
    return drawing(BOXES, facility_id=None, pci=None, **PAVER | columns)


def surveyed(folder, text, layer=None, **options):
    """The PCIs by section, and the result."""
    (folder / "pci.csv").write_text(text)
    (paver() if layer is None else layer).to_file(folder / "source.gpkg")
    result = gis_pms.import_source(
        folder / "source.gpkg",
        folder / "store.gpkg",
        inspections=folder / "pci.csv",
        overwrite=True,
        **options,
    )
    return result.layer("facilities").set_index("facility_id")["pci"].dropna().to_dict(), result


def test_names_that_were_cut_alike_are_asked_about(tmp_path):
    cut = {"pavement_cost": [12, 14, 30], "pavement_condition_index": [81, 62, 55]}
    drawing(BOXES, pci=None, **cut).to_file(tmp_path / "cut.shp")
    asked = gis_pms.check(tmp_path / "cut.shp")
    assert asked.summary["unknown_pci"] == 3
    assert any("'pavement_c', 'pavement_1'" in note for note in asked.notes)
    told = gis_pms.check(tmp_path / "cut.shp", columns={"pci": "pavement_1"})
    assert told.summary["unknown_pci"] == 0


@pytest.mark.parametrize("name", ["PCI (Predicted 2030)", "PCI [after repair]"])
def test_a_prediction_is_no_survey(tmp_path, name):
    pci, result = surveyed(tmp_path, f"Section,Date of Survey,{name},Measured PCI\n10,2024,55,80")
    assert pci == {"10": 80}
    assert any(name in note for note in result.notes)


def test_rivals_stop_a_table_with_the_question(tmp_path):
    text = "Section,Date,Last PCI,Current PCI\n10,2024,80,74"
    with pytest.raises(InputError, match="'Last PCI', 'Current PCI' could be the pci"):
        surveyed(tmp_path, text)
    assert surveyed(tmp_path, text, columns={"pci.csv:pci": "Last PCI"})[0] == {"10": 80}


@pytest.mark.parametrize("columns", [{"STATE": "17"}, {"STATE": "02"}, {"state": 2, "county": 31}])
def test_a_state_may_be_a_place(tmp_path, columns):
    assert read(stored(tmp_path, drawing(BOXES, pci=95, **columns)))["state"].tolist() == [1, 1, 1]


def test_a_field_can_be_unmatched(tmp_path):
    rows = read(stored(tmp_path, drawing(BOXES, pci=None, OCI=[1, 2, 3]), columns={"pci": ""}))
    assert rows["pci"].isna().all()
    assert rows["OCI"].tolist() == [1, 2, 3]


def test_a_likely_column_is_never_passed_over_in_silence(tmp_path):
    layer = drawing(BOXES, surface=None, Belag="Asphalt", Besichtigt="2024-05-01")
    layer.to_file(tmp_path / "source.gpkg")
    notes = " ".join(gis_pms.check(tmp_path / "source.gpkg").notes)
    assert "surface=Belag" in notes
    assert "inspected=Besichtigt" in notes


@pytest.mark.parametrize(
    ("text", "pci", "code"),
    [
        ("Network,Branch,Section\nXYZ,RW,10\nQRS,RW,20", {"10": 70}, "other-airport"),
        ("Airport,Section\nKXYZ,20", {"20": 70}, None),
        ("PID,Network,Branch,Section\nXYZ::TW::30,XYZ,TW,30", {"30": 70}, None),
        ("Branch,Section\nTW,10\nRW,20", {"20": 70}, "unmatched-row"),
        ("Branch,Section\nRunway One,10", {"10": 70}, None),
        ("Branch,Section\nRW,10\nRW,", {"10": 70}, "blank-section"),
        ("Branch,Section\nRW,all", {"10": 70, "20": 70}, "whole-branch"),
        ("Branch\nRW", {"10": 70, "20": 70}, "whole-branch"),
    ],
)
def test_a_row_reaches_the_right_facility_or_none(tmp_path, text, pci, code):
    header, *rows = text.splitlines()
    table = "\n".join([f"{header},Date,PCI", *(f"{row},2024-05-01,70" for row in rows)])
    found, result = surveyed(tmp_path, table)
    assert found == pci
    assert code is None or code in codes(result)


def test_two_airports_rows_are_not_guessed_onto_shapes_that_name_none(tmp_path):
    text = "Airport,Section,Date,PCI\nXYZ,10,2024,70\nQRS,20,2024,30"
    with pytest.raises(InputError, match="several branches or airports"):
        surveyed(tmp_path, text, paver().drop(columns="NetworkID"))


def test_an_id_that_was_renumbered_is_not_given_to_the_first(tmp_path):
    layer = drawing(BOXES, facility_id=["10", "20", "10"], pci=None, use=["RW", "RW", "TW"])
    pci, result = surveyed(tmp_path, "Section,Date,PCI\n10,2024,70\n20,2024,60", layer)
    assert pci == {"20": 60}
    assert "shared-id" in codes(result)


def test_equal_sample_units_each_count(tmp_path):
    text = "Section,Date,PCI\n10,2024-05-01,80\n10,2024-05-01,80\n10,2024-05-01,50"
    assert surveyed(tmp_path, text)[0] == {"10": 70}


def test_what_check_decided_can_be_corrected_and_used_again(tmp_path):
    source, study = tmp_path / "source.gpkg", tmp_path / "read.toml"
    drawing(BOXES, pci=None, OCI=[1, 2, 3], Score=[80, 70, 60]).to_file(source)
    first = gis_pms.check(source, write_study=study, study={"seed": 5})
    assert tomllib.loads(study.read_text())["seed"] == 5
    assert gis_pms.check(source, study=study).summary["matched"] == first.summary["matched"]
    study.write_text(study.read_text().replace('"OCI"', '"Score"').replace('= "AC"', '= "PCC"'))
    rows = gis_pms.import_source(source, tmp_path / "s.gpkg", study=study).layer("facilities")
    assert rows["pci"].tolist() == [80, 70, 60]
    assert rows["surface"].tolist() == ["PCC"] * 3


_ROW = st.tuples(
    st.sampled_from(["XYZ", "QRS"]),
    st.sampled_from(["10", "020", "99", "30"]),
    st.sampled_from(["2020-05-01", "2024", "", "2099-01-01"]),
    st.sampled_from(["70", "", "-99"]),
)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    rows=st.lists(_ROW, min_size=1, max_size=8),
    surfaces=st.lists(st.sampled_from(["AC", "PCC", "grass"]), min_size=2, max_size=2),
    extra=st.lists(st.sampled_from(["Notes", "PCI predicted", "Inspector"]), unique=True),
)
def test_the_ledger_adds_up(tmp_path_factory, rows, surfaces, extra):
    folder, names = tmp_path_factory.mktemp("ledger"), ["Network", "Section", "Date", "PCI"]
    table = pd.DataFrame([("XYZ", "10", "2019", "90"), *rows], columns=names)
    table = table.assign(**dict.fromkeys(extra, 5))
    layer = paver(surface=["AC", *surfaces], Owner="us")
    _, result = surveyed(folder, "Survey report\n" + table.to_csv(index=False), layer)
    ledger = result.layer("ledger")
    counts = ledger.groupby(["source", "part"])["count"].sum()
    assert counts["pci.csv"].to_dict() == {"column": table.shape[1], "row": len(table) + 2}
    assert counts["source.gpkg"].to_dict() == {"layer": 1, "column": layer.shape[1] - 1, "row": 3}
    assert set(ledger["fate"]) <= {"used", "kept", "left out"}
    sound = table["Network"].eq("XYZ") & table["PCI"].isin(["70", "90"])
    sound &= table["Date"].isin(["2019", "2020-05-01", "2024"])
    paved = [s for s, kind in zip(["020", "30"], surfaces, strict=True) if kind != "grass"]
    sound &= table["Section"].isin(["10", *paved])
    assert ledger[ledger["detail"] == "surveys"]["count"].sum() == sound.sum()
