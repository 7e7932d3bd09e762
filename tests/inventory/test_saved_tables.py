"""Tables as spreadsheets, report writers and GIS programs save them."""

import zipfile
from datetime import date, timedelta
from pathlib import Path

import geopandas as gpd
import openpyxl
import pandas as pd
import pyogrio
import pytest
from shapely import box

import gis_pms
from gis_pms import limits
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.history.history_files import HistoryReader
from gis_pms.inventory.parsing import opening
from gis_pms.inventory.parsing.values import parse_dates
from gis_pms.study import Study

HEAD = ["Section", "Date", "PCI"]
OLD, NEW = "2018-03-14", "2024-03-12"


def workbook(path, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(path)
    return path


def surveys(path, findings=None, key="section_id"):
    rows = HistoryReader(Study(), findings := findings or Findings()).surveys(Path(path))
    findings.raise_errors()
    return sorted(zip(rows[key], rows["date"].dt.strftime("%Y-%m-%d"), rows["pci"], strict=True))


def test_merged_cells_and_percentages_are_read_as_shown_also_in_strict_xml(tmp_path):
    def dress(book):
        book["S"].merge_cells("A2:A3")
        book["S"]["C2"].number_format = "0%"
        book["S"]["C3"].number_format = '0"%"'

    rows = [HEAD, ["R1", date(2018, 3, 14), 0.57], [None, NEW, 40, "a\nb, c, d"]]
    path, strict = workbook(tmp_path / "a.xlsx", dress, S=rows), tmp_path / "strict.xlsx"
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(strict, "w") as new:
        for name in old.namelist():
            xml = old.read(name)
            for part in (b"spreadsheetml", b"officeDocument"):
                usual = b"schemas.openxmlformats.org/%s/2006" % part
                xml = xml.replace(usual, b"purl.oclc.org/ooxml/" + part)
            new.writestr(name, xml)
    assert surveys(path) == surveys(strict) == [("R1", OLD, 57), ("R1", NEW, 40)]


def test_every_visible_sheet_is_read_and_every_row_is_in_the_ledger(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx",
        lambda book: setattr(book["draft"], "sheet_state", "hidden"),
        draft=[HEAD, ["R1", OLD, 1]],
        a=[["Survey"], HEAD, ["R1", OLD, 80], ["R2", OLD]],
        b=[["PCI Score", "Survey Date", "Section ID", "By"], [60, NEW, "R1", "me"]],
        **{"2020": [["Section", "PCI"], ["R1", 70]]},
        notes=[["Invented"]],
    )
    findings = Findings()
    assert surveys(path, findings) == [("R1", OLD, 80), ("R1", "2020-07-01", 70), ("R1", NEW, 60)]
    fates = {(e.part, n): e.fate for e in findings.ledger.entries() for n in e.names}
    assert sum(part == "row" for part, _ in fates) == 11
    assert fates["sheet", "draft"] == fates["sheet", "notes"] == "left out"
    assert fates["row", "a row 1"] == fates["row", "a row 4"] == "left out"
    assert surveys(f"{path}:draft") == surveys(f"{path}|layername=draft") == [("R1", OLD, 1)]
    with pytest.raises(InputError, match="no sheet 'drafts'"):
        surveys(f"{path}:drafts")


@pytest.mark.parametrize(
    "rows",
    [
        [["Report", "Page 1 of 2"], HEAD, ["R1", OLD, 80], ["Report", "Page 2 of 2"],
         HEAD, ["R1", NEW, 60]],
        [HEAD, ["R1", OLD, 80], [None, None, "Page 1"], HEAD[::-1], [60, NEW, "R1"]],
        [["Branch: A (Apron)  Section: R1"], ["Use: APRON"], HEAD[1:], [OLD, 80], [NEW, 60]],
        [["Condition Report"], ["Section: R1"], HEAD[1:], [OLD, 80], HEAD[1:], [NEW, 60]],
        [HEAD, ["R1", OLD, 80], ["R1", NEW, 60], ["Total", None, 140]],
        [["Section:", "R1"], HEAD[1:], [OLD, 80], ["Section:", "R1"], ["Rank: P"], [NEW, 60]],
        [[f"Inspection date: {OLD}"], ["Section", "PCI"], ["R1", 80],
         [f"Inspection date: {NEW}"], ["R1", 60]],
        [[*HEAD, "Date", "PCI", "Date", "PCI"], ["R1", OLD, 80, None, None, NEW, 60]],
        [["Section", "Date1", "PCI1", "PCI2", "Date2"], ["R1", OLD, 80, 60, NEW]],
        [[*HEAD, "Previous PCI", "Previous Date"], ["R1", NEW, 60, 80, OLD]],
        [["Section", "2018 Date", "2018 PCI", "2024 Date", "2024 PCI"], ["R1", OLD, 80, NEW, 60]],
        [HEAD, ["R1", OLD, 80], ["R1", NEW, 60], ["R1", date.today() + timedelta(2), 30]],
    ],
)  # fmt: skip
def test_layouts_give_the_same_surveys(tmp_path, rows):
    assert surveys(workbook(tmp_path / "a.xlsx", S=rows)) == [("R1", OLD, 80), ("R1", NEW, 60)]


@pytest.mark.parametrize(
    "top",
    [
        [["Section", "PCI_2018", "2024 PCI", "PCI 2099"]],
        [["Section", "PCI"], [None, 2018, 2024, 2099]],
        [["Section", 2018, 2024, 2099], [None, "PCI", "PCI", "PCI"]],
    ],
)
def test_a_column_for_each_year(tmp_path, top):
    path = workbook(tmp_path / "a.xlsx", S=[*top, ["R1", 80, 60, 5]])
    assert surveys(path) == [("R1", "2018-07-01", 80), ("R1", "2024-07-01", 60)]


def test_blocks_under_bare_ids(tmp_path):
    path = workbook(tmp_path / "a.xlsx", S=[["R1"], HEAD[1:], [OLD, 80], ["R2"], [NEW, 60]])
    assert surveys(path, key="facility_id") == [("R1", OLD, 80), ("R2", NEW, 60)]


def test_other_formats(tmp_path):
    table = pd.DataFrame([["R1", OLD, 80], ["R1", NEW, 60]], columns=HEAD)
    pyogrio.write_dataframe(table, tmp_path / "a.ods", driver="ODS")
    pyogrio.write_dataframe(table, tmp_path / "a.dbf", driver="ESRI Shapefile")
    (tmp_path / "a.xls").write_text(
        "<table><tr><th>Section<th>Date<th>PCI"
        f"<tr><td rowspan=2>R1<td>{OLD}<td><b>80</b><tr><td>{NEW}<td>60</table>"
    )
    for name in ("a.ods", "a.dbf", "a.xls"):
        assert surveys(tmp_path / name) == [("R1", OLD, 80), ("R1", NEW, 60)]


@pytest.mark.parametrize(
    ("name", "cells", "right"),
    [
        ("Year", ["2010/11", "FY21"], ["2011-01-01", "2021-07-01"]),
        ("Date", ["2010-11", "2022-23", "1999/00"], ["2011-01-01", "2023-01-01", "2000-01-01"]),
        ("Date", ["2010-11", "2012-05"], ["2010-11-15", "2012-05-15"]),
        ("Date", [1716163200000, 1716163200, -315619200000], ["2024-05-20"] * 2 + ["1960-01-01"]),
    ],
)
def test_fiscal_years_and_epochs(name, cells, right):
    read = parse_dates(pd.Series(cells, name=name), None, Findings())
    assert list(read["date"].dt.strftime("%Y-%m-%d")) == right


def test_too_many_rows_are_refused_before_they_are_decoded(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_ROWS", 3)
    monkeypatch.delattr("gis_pms.inventory.parsing.opening.decode")
    (tmp_path / "a.csv").write_text("Section,Date,PCI\n" * 5)
    with pytest.raises(InputError, match="more than 3 rows"):
        surveys(tmp_path / "a.csv")


def test_a_drive_letter_names_no_sheet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("C").touch()
    assert opening.split(Path(r"C:\data\a.xlsx")) == (Path(r"C:\data\a.xlsx"), None)


def test_surveys_work_and_attributes_share_a_file(tmp_path):
    source = tmp_path / "air.gpkg"
    shapes = {"section_id": ["R1"], "use": ["runway"]}
    gpd.GeoDataFrame(shapes, geometry=[box(5e5, 4e6, 501e3, 4000030)], crs=32616).to_file(source)
    tables = {
        "t1": [HEAD, ["R1", OLD, 80]],
        "t2": [["Section", "Date", "Work"], ["R1", NEW, "Overlay"]],
        "t3": [["Section", "Surface"], ["R1", "PCC"]],
    }
    for name, (head, *rows) in tables.items():
        pyogrio.write_dataframe(pd.DataFrame(rows, columns=head), source, layer=name)
    for file in (source, workbook(tmp_path / "a.xlsx", **tables)):
        out = tmp_path / f"{file.stem}-out.gpkg"
        gis_pms.import_source(source, out, inspections=file, work=file, attributes=f"{file}:t3")
        assert list(pyogrio.read_dataframe(out, layer="inspections")["pci"]) == [80]
        assert len(pyogrio.read_dataframe(out, layer="work_history")) == 1
        assert "assumed" not in pyogrio.read_dataframe(out, layer="facilities")["flags"][0]
    with pytest.raises(InputError):
        gis_pms.import_source(source, out, inspections=f"{out}:inspections", overwrite=True)
