"""Reading an airport's own programme, and work on part of a facility."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import gis_pms
from gis_pms.airfield.opened import Airfield
from gis_pms.findings import Findings
from gis_pms.inventory.history.programme_rows import TreatmentReader
from gis_pms.inventory.history.records import read_work
from gis_pms.inventory.parsing import amounts
from gis_pms.study import parse_study
from tests.support import codes, placed, read, small, stored

THIN = {"thin_overlay": {"kind": "rehabilitation", "unit_cost": 30, "lifts_to": 90}}
STUDY = parse_study({"plan": {"actions": THIN}}, "test")


def table(folder, text, name="programme.csv"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def imported(folder, layer=None, **options):
    (small() if layer is None else layer).to_file(folder / "source.gpkg")
    study = {"start_year": 2026}
    return gis_pms.import_source(folder / "source.gpkg", folder / "s.gpkg", study=study, **options)


@pytest.mark.parametrize(
    ("phrase", "surface", "name", "assumed"),
    [
        ('Mill 2" & 2" AC OLP', "AC", "asphalt_overlay", False),
        ("Taxiway & Apron Surface Treatment", "AC", "seal_coat", False),
        ("AC Reconstruction", "AAC", "asphalt_reconstruction", False),
        ("Proposed overlay", "AC", "asphalt_overlay", False),
        ("Thin overlay of taxiway A", "AC", "thin_overlay", False),
        ("Rehabilitation", "AC", "asphalt_overlay", True),
        ("Rehabilitation", "PCC", "slab_repair", True),
        ("Preservation", "AC", "seal_coat", True),
        ("Preservation", "PCC", "joint_and_crack_repair", True),
        ("Reconstruct apron", "PCC", "slab_replacement", True),
        ("Rehabilitate runway lighting", "AC", None, False),
        ("Runway marking", "AC", None, False),
        ("Overlay design", "AC", None, False),
        ("porous_overlay", "AC", None, False),
    ],
)
def test_words_become_a_treatment(phrase, surface, name, assumed):
    assert TreatmentReader(STUDY).read(phrase, surface, "taxiway")[:2] == (name, assumed)


@pytest.mark.parametrize(
    ("phrase", "action"),
    [
        ("slab repair", "slab_repair"),
        ("Apron slab repairs", "slab_repair"),
        ("Repair slabs", "slab_repair"),
        ("THIN OVERLAY", "thin_overlay"),
        ("SL-PC", None),
        ("Local slab repair", None),
        ("Repair of 3 slabs", None),
        ("Thin overlay design", None),
    ],
)
def test_recorded_work_takes_a_treatments_name(phrase, action):
    work = read_work(phrase, STUDY.known_actions, surface="PCC")
    assert (work.action, bool(work.major)) == (action, False)


@pytest.mark.parametrize(
    ("heading", "cell", "cost"),
    [
        ("cost", "$1,250,000", 1_250_000),
        ("cost", "250,000", 250_000),
        ("cost", "950.000", 950_000),
        ("cost", "1.250.000,50 €", 1_250_000.5),
        ("cost", "1 250 000 EUR", 1_250_000),
        ("cost", "1234.567", 1234.567),
        ("cost", "$1.2M", 1_200_000),
        ("cost", "750k", 750_000),
        ("cost", "1.2E+06", 1_200_000),
        ("Cost ($000)", "1,250", 1_250_000),
        ("Cost ($M)", "1.250", 1_250_000),
        ("cost", "$ -", None),
        ("cost", "TBD", None),
        ("cost", "-500", None),
        ("cost", "100-200", None),
    ],
)
def test_a_cost_is_read_as_it_is_written(heading, cell, cost):
    (found,) = amounts.costs(pd.Series([cell], name=heading), Findings())
    assert pd.isna(found) if cost is None else found == pytest.approx(cost)


@pytest.mark.parametrize("cells", [["0.5", "1"], ["50", "100"], ["50%", "all"], ["1/2", "1,0"]])
def test_a_share_is_a_fraction_or_a_percentage(cells):
    assert amounts.shares(pd.Series(cells, name="share"), Findings()).tolist() == [0.5, 1]


def test_a_table_is_placed_priced_and_none_of_it_dropped(tmp_path):
    file = table(
        tmp_path,
        "Project,Location,FY,Work,Status,Estimated cost\n"
        'Runway,Runway 9-27,FY27,Mill and overlay,Funded,"$6,750,000"\n'
        'Links,"TWY A1, TWY A2",2028,Preservation,,"$40,000"\n'
        "Lights,TWY B,2028,Replace edge lighting,,90000\n"
        "Pad,Helipad,2029,Overlay,,10000\n"
        "Some day,Apron,TBD,Overlay,,\n",
    )
    result = imported(tmp_path, programme=file)
    rows = result.layer("adopted_programme")
    runway = rows[rows["project"] == "Runway"]
    assert runway["cost"].tolist() == pytest.approx([750_000] * 9)
    assert set(zip(runway["year"], runway["action"], runway["status"], strict=True)) == {
        (2027, "asphalt_overlay", "committed")
    }
    links = rows[rows["project"] == "Links"]
    assert links["facility_id"].tolist() == ["TWY A1", "TWY A2"]
    assert links["flags"].str.contains("action:assumed").all()
    assert len(rows) == 14
    assert {"programme-facility", "programme-action", "programme-year"} <= codes(result)
    held = result.summary["programme"]
    assert (held["projects"], held["unusable"], held["cost"]) == (5, 3, pytest.approx(6_890_000))
    airfield = Airfield.open(result.store)
    assert set(airfield.adopted_work()["project"]) == {"Runway", "Links"}
    assert all(name in " ".join(airfield.notes) for name in ("Lights", "Helipad", "Some day"))
    filing = airfield.last_filing()
    assert (filing.number, filing.first_year, filing.study) == (1, 2027, None)
    assert filing.expected_pci.empty


@pytest.mark.parametrize("second", ["", "900000"])
def test_a_projects_one_cost_is_shared_by_area(tmp_path, second):
    text = "project,facility_id,year,action,cost\nP,TWY A,2027,seal_coat,900000\n"
    result = imported(tmp_path, programme=table(tmp_path, f"{text}P,Apron,2027,seal_coat,{second}"))
    expected = [900_000 * 69 / 149, 900_000 * 80 / 149]
    assert result.layer("adopted_programme")["cost"].tolist() == pytest.approx(expected, rel=1e-3)
    assert "project-cost" in codes(result)


def test_a_column_of_money_for_each_year(tmp_path):
    text = (
        "Project,Location,FY 2027,FY 2028\nOverlay apron,Apron,,4000000\nSeal coat,TWY A,500000,\n"
    )
    rows = imported(tmp_path, programme=table(tmp_path, text)).layer("adopted_programme")
    assert rows[["facility_id", "year", "action", "cost"]].to_numpy().tolist() == [
        ["TWY A", 2027, "seal_coat", 500_000],
        ["Apron", 2028, "asphalt_overlay", 4_000_000],
    ]


@pytest.mark.parametrize(
    ("year", "work", "when", "found"),
    [
        ("PrjctYear", "Activity", 2024, True),
        ("CIP_FY", "Treatment", 2028, True),
        ("RecYear", "RecWork", 2024, True),
        ("Yr", "MR_Type", 2060, True),
        ("LastWorkYr", "LastWork", 2024, False),
        ("WorkYear", "WorkType", 2018, False),
        ("WorkYear", "WorkType", 2024, False),
        ("ProjYear", "ProjType", 2015, False),
        ("Const_Year", "ConstType", 2022, False),
    ],
)
def test_a_layers_columns_are_a_programme_only_on_evidence(tmp_path, year, work, when, found):
    own = {year: [when, when + 1] + [0] * 12, work: ["Overlay", "Slurry seal"] + [None] * 12}
    small(inspected="2022-05-01", **own).to_file(tmp_path / "source.gpkg")
    summary = gis_pms.check(tmp_path / "source.gpkg").summary
    assert summary.get("programme", {}).get("rows") == (2 if found else None)


def test_auburns_own_programme_is_read_from_its_layer(real_data, tmp_path):
    source = real_data / "auburn" / "sections.geojson"
    rows = gis_pms.import_source(source, tmp_path / "a.gpkg").layer("adopted_programme")
    counts = {"seal_coat": 19, "asphalt_overlay": 10, "asphalt_reconstruction": 2}
    assert rows["action"].value_counts().to_dict() == counts
    assert rows["cost"].sum() == pytest.approx(gpd.read_file(source)["Cost1"].sum())
    assert "programme" not in gis_pms.check(source, columns={"year": ""}).summary


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("share", "0.25"), ("Percent", "25"), ("Area (m2)", "20000"), ("Area (sq ft)", '"215,278"')],
)
def test_work_on_part_of_a_facility(tmp_path, heading, cell):
    text = f"facility_id,date,work,cost,{heading}\nApron,2025-06-30,Partial overlay,$1.1M,{cell}\n"
    store = stored(tmp_path, work=table(tmp_path, text, "work.csv"))
    (job,) = Airfield.open(store).inventory.work_done.itertuples()
    assert (job.action, job.major, job.cost) == ("asphalt_overlay", True, 1.1e6)
    assert job.share == pytest.approx(0.25, abs=1e-3)


def test_polygons_of_work_are_linked_by_their_shapes(tmp_path):
    boxes = [(1300, 250, 1400, 450), (1600, 250, 1700, 450), (0, 100, 23, 151)]
    work = gpd.GeoDataFrame(geometry=placed([shapely.box(*box) for box in boxes]))
    work = work.assign(date="2025-06-30", work="Overlay", cost=[1e6, 1e6, 73_000])
    work.to_crs(4326).to_file(tmp_path / "work.geojson")
    store = stored(tmp_path, work=tmp_path / "work.geojson")
    rows = Airfield.open(store).inventory.work_done
    assert rows["facility_id"].tolist() == ["Apron", "Apron", "TWY A1"]
    assert rows["share"].tolist() == pytest.approx([0.25, 0.25, 50 / 127.5], abs=1e-3)
    assert shapely.from_wkt(rows["outline"][0]).area == pytest.approx(20_000, rel=1e-3)
    before = read(store, "work_history")
    assert gis_pms.add(store, work=tmp_path / "work.geojson").summary["work_added"] == 0
    pd.testing.assert_frame_equal(read(store, "work_history"), before)


def test_a_total_is_no_project_and_a_year_may_have_a_point(tmp_path):
    text = (
        "project,facility_id,year,action,share,cost\nA,Apron,2027.0,Overlay,0.5,2e6\n"
        "B,TWY A,2028.0,Overlay,0.75,3e6\nTotal,,,,1.25,5e6\n"
    )
    rows = imported(tmp_path, programme=table(tmp_path, text)).layer("adopted_programme")
    assert rows[["year", "share"]].to_numpy().tolist() == [[2027, 0.5], [2028, 0.75]]


def test_one_workbook_serves_for_the_work_and_the_programme(tmp_path):
    row = {"facility_id": ["Apron"], "work": ["Overlay"]}
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as sheets:
        pd.DataFrame(row | {"year": [2015]}).to_excel(sheets, sheet_name="Work done", index=False)
        pd.DataFrame(row | {"year": [2026]}).to_excel(sheets, sheet_name="CIP", index=False)
    result = imported(tmp_path, work=book, programme=book)
    assert result.layer("work_history")["date"].dt.year.tolist() == [2015]
    assert result.layer("adopted_programme")["year"].tolist() == [2026]


def test_a_programme_drawn_as_polygons(tmp_path):
    halves = placed([shapely.box(west, 250, west + 200, 450) for west in (1300, 1500)])
    layer = gpd.GeoDataFrame(
        {"name": "Ramp", "year": [2027, 2028], "work": "Overlay"}, geometry=halves
    )
    layer.to_file(tmp_path / "cip.shp")
    rows = Airfield.open(stored(tmp_path, programme=tmp_path / "cip.shp")).adopted_work()
    assert rows[["facility_id", "share"]].to_numpy().tolist() == [["Apron", 0.5]] * 2
    assert all(shapely.equals(rows["outline"].to_numpy(), halves.to_numpy()))
