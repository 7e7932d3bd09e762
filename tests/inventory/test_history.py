from datetime import date

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import gis_pms
from gis_pms import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.parsing.opening import decode
from gis_pms.inventory.parsing.values import parse_dates
from tests.support import codes, drawing, placed, read, stored

IDS = ["01", "1E2", "NA", "Süd"]
FIELD = {name: (200 * n, 0, 200 * n + 100, 100) for n, name in enumerate(IDS)}


def surveyed(folder, name, content, **options):
    (folder / name).write_bytes(content) if content else None
    return stored(folder, drawing(FIELD, pci=None), inspections=folder / name, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize(("separator", "pci"), [(",", "71.5"), (";", "71,5"), ("\t", "71,5")])
def test_any_usual_table_reads_alike(tmp_path, encoding, separator, pci):
    rows = [["Survey of 2024"], [], ["Section ID", "Insp. Date", "PCI"]]
    rows += [[name, "30.06.2024", pci] for name in IDS] + [["", "", ""]]
    text = "\r\n".join(separator.join(row) for row in rows)
    found = read(surveyed(tmp_path, "s.csv", text.encode(encoding)))
    assert found["pci"].to_dict() == dict.fromkeys(IDS, 71.5)
    assert set(found["inspected"]) == {pd.Timestamp(2024, 6, 30)}


def test_a_workbook_with_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Prepared for the board"])
    sheet = book.create_sheet("Data")
    for row in (["Section", "Date", "PCI"], ["01", date(2024, 3, 4), 70], ["NA", 2023, 60]):
        sheet.append(row)
    book.save(tmp_path / "s.xlsx")
    rows = read(surveyed(tmp_path, "s.xlsx", None), "inspections")
    assert rows["date"].astype(str).tolist() == ["2024-03-04", "2023-07-01"]
    assert rows["flags"].tolist() == [None, "date:rough"]


@given(
    st.dates(date(1970, 1, 13), date(2025, 12, 31)).filter(lambda day: day.day > 12),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]),
    st.sampled_from(["", " 00:00:00"]),
)
def test_any_spelling_of_a_date(day, spelling, time):
    found = parse_dates(pd.Series([day.strftime(spelling) + time]), None, Findings())
    assert found["date"][0].date() == day


def test_day_and_month_that_cannot_be_told(tmp_path):
    table = b"id,date,pci\n01,03/04/2024,70"
    with pytest.raises(InputError, match="--date-order"):
        surveyed(tmp_path, "s.csv", table)
    store = surveyed(tmp_path, "s.csv", table, study={"inventory": {"date_order": "dmy"}})
    assert read(store).loc["01", "inspected"].month == 4


def test_a_column_for_each_year(tmp_path):
    store = surveyed(tmp_path, "s.csv", b"id,PCI_2019,PCI_2022\n01,80,72")
    assert read(store, "inspections")["pci"].tolist() == [80, 72]


def test_adding_twice_adds_once_and_reports_rows_that_match_nothing(tmp_path):
    store = surveyed(tmp_path, "s.csv", b"id,date,pci\n01,2020,90")
    (tmp_path / "new.csv").write_text("id,date,pci\n01,2024,70\nnowhere,2024,50")
    first, second = (gis_pms.add(store, inspections=tmp_path / "new.csv") for _ in range(2))
    assert [result.summary["inspections_added"] for result in (first, second)] == [1, 0]
    assert "unmatched-row" in codes(first)
    assert read(store).loc["01", ["pci", "state"]].tolist() == [70, 2]


def test_an_overlay_since_the_survey_renews_and_is_flagged(tmp_path):
    (tmp_path / "w.csv").write_text("id,date,work\n01,2024,Overlay - AC\nNA,2024,Crack sealing")
    table = b"id,date,pci\n01,2020,50\nNA,2020,50"
    rows = read(surveyed(tmp_path, "s.csv", table, work=tmp_path / "w.csv"))
    assert rows.loc[["01", "NA"], "pci"].tolist() == [100, 50]
    assert "pci:renewed" in rows.loc["01", "flags"]


@pytest.mark.parametrize(
    ("shapes", "pci"),
    [
        ([shapely.box(0, 0, 75, 100), shapely.box(75, 0, 100, 100)], 70),
        ([shapely.Point(10, 10), shapely.Point(90, 90)], 60),
    ],
)
def test_sample_units_roll_up_by_area(tmp_path, shapes, pci):
    units = gpd.GeoDataFrame({"PCI": [80, 40], "date": "2024-05-01"}, geometry=placed(shapes))
    units.to_crs(4326).to_file(tmp_path / "units.gpkg")
    assert read(surveyed(tmp_path, "units.gpkg", None)).loc["01", "pci"] == pytest.approx(pci)


def test_unknown_condition_stays_unknown_until_a_pci_is_named(tmp_path):
    store = stored(tmp_path, drawing(FIELD, pci=[70, None, None, None]))
    with pytest.raises(InputError, match=r"3 facilities have no PCI.*--assumed-pci"):
        gis_pms.plan(store)
    gis_pms.forecast(store, study={"inventory": {"assumed_pci": 65}})
    gis_pms.plan(store)
    assert read(store)["flags"].str.contains("pci:assumed").tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    ("text", "encoding", "stray"),
    [("滑走路コンクリート", "cp932", b""), ("Aérogare Süd, entrée Côté Ré", "utf-8", b"\xe9")],
)
def test_an_undeclared_encoding_is_found_and_reported(text, encoding, stray):
    findings = Findings()
    assert decode(text.encode(encoding) + stray, None, findings).startswith(text)
    assert findings.items[0].code == "encoding-guessed"
