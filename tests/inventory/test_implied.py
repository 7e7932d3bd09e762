"""What a table says outside its id, date and value columns: in sheets' names, titles, statuses."""

import geopandas as gpd
import pytest
from shapely import box

import gis_pms
from tests.inventory.test_saved_tables import NEW, OLD, surveys, workbook
from tests.support import placed, read

HEAD = ["Branch", "Section", "Date", "PCI"]


def imported(tmp_path, option, **sheets):
    columns = {"Airport": "ABC", "Branch": ["RW09", "TWA"], "Section": "10", "Surface": "AC"}
    shapes = placed([box(0, 0, 900, 45), box(0, 200, 900, 223)])
    layer = gpd.GeoDataFrame(columns | {"PCI": 50, "LAST_INSP": 2010}, geometry=shapes)
    layer.to_file(source := tmp_path / "a.gpkg")
    table, store = workbook(tmp_path / "a.xlsx", **sheets), tmp_path / "store.gpkg"
    summary = gis_pms.import_source(source, store, **{option: table}).summary
    return read(store)["pci"].tolist(), {problem["code"] for problem in summary["problems"]}


@pytest.mark.parametrize(
    "sheets",
    [
        {"ABC": [HEAD, ["RW09", 10, OLD, 80]], "XYZ": [HEAD, ["RW09", 10, NEW, 30]]},
        {"S": [["Facility", *HEAD], ["ABC", "RW09", 10, OLD, 80], ["XYZ", "RW09", 10, NEW, 30]]},
    ],
)
def test_another_airports_surveys_are_left_out(tmp_path, sheets):
    pci, codes = imported(tmp_path, "inspections", **sheets)
    assert pci == [80, 50]
    assert "other-airport" in codes


def test_a_sheet_for_each_branch(tmp_path):
    sheets = {"RW09": [HEAD[1:], [10, OLD, 80]], "TWA": [HEAD[1:], [10, OLD, 30]]}
    assert imported(tmp_path, "inspections", **sheets)[0] == [80, 30]


def test_cancelled_work_renews_nothing(tmp_path):
    rows = [["RW09", 10, NEW, "Overlay", "Cancelled"], ["TWA", 10, NEW, "Overlay", "Complete"]]
    pci, codes = imported(tmp_path, "work", S=[[*HEAD[:3], "Work", "Status"], *rows])
    assert pci == [50, 100]
    assert "not-done" in codes


def test_a_file_of_cancelled_work_alone_is_no_error(tmp_path):
    rows = [[*HEAD[:3], "Work", "Status"], ["RW09", 10, NEW, "Overlay", "Cancelled"]]
    assert imported(tmp_path, "work", S=rows)[0] == [50, 50]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"Section,Date,PCI,Type\nA,{OLD},80,Scheduled\nA,{NEW},60,Predicted", [(OLD, 80)]),
        (f"Section,Date,PCI,Project Status\nA,{OLD},80,Planned", [(OLD, 80)]),
        (f"Section,Date,PCI\n,(yyyy-mm-dd),(0-100)\nA,{OLD},80", [(OLD, 80)]),
        (
            "2018 survey\nSection,PCI\nA,80\n\n2022 survey\nSection,PCI\nA,70",
            [("2018-07-01", 80), ("2022-07-01", 70)],
        ),
    ],
)
def test_predictions_units_and_dated_blocks(tmp_path, text, expected):
    (path := tmp_path / "a.csv").write_text(text)
    assert [row[1:] for row in surveys(path)] == expected
