import re
import zipfile
from datetime import datetime

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest

import gis_pms
from gis_pms.publish.scales import scale
from gis_pms.store import schema
from gis_pms.study import Study
from tests.support import NASTY, SMALL, drawing, edit, read, small, stored

FORMULA = '=HYPERLINK("x")'


def test_the_workbook_adds_up_to_the_layers(demo):
    sheets = pd.read_excel(demo / "plan.xlsx", sheet_name=None)
    cost = read(demo / "airfield.gpkg", "plan")["cost"].sum()
    assert sheets["Facilities by year"].filter(like="Cost").sum().item() == pytest.approx(cost)
    assert sheets["By branch"]["Planned cost"].sum() == pytest.approx(cost)
    assert isinstance(sheets["Facilities"]["Inspected"][0], datetime)


def test_text_never_becomes_a_formula(tmp_path):
    store = stored(tmp_path, small(facility_id=[*list(SMALL)[:-1], FORMULA], **{"=1+1": "@x"}))
    gis_pms.plan(store)
    gis_pms.publish_results(store, tmp_path)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert FORMULA in {cell.value for cell in cells}
    formulas = [cell.value for cell in cells if cell.data_type == "f"]
    assert all(re.fullmatch(r"=SUM\([A-Z]+\d+:[A-Z]+\d+\)", total) for total in formulas)
    gis_pms.export(store, "facilities", tmp_path / "a.csv")
    last = pd.read_csv(tmp_path / "a.csv").iloc[-1]
    assert (last["facility_id"], last["'=1+1"]) == (f"'{FORMULA}", "'@x")


@pytest.mark.parametrize("suffix", ["shp", "geojson"])
def test_an_exported_inventory_imports_as_it_was(demo, tmp_path, suffix):
    gis_pms.export(demo / "airfield.gpkg", "facilities", tmp_path / f"a.{suffix}")
    gis_pms.import_source(tmp_path / f"a.{suffix}", tmp_path / "b.gpkg")
    fields = ["branch_id", "use", "lateral", "pci", "inspected", "area_m2", "age_in_state"]
    pd.testing.assert_frame_equal(
        read(tmp_path / "b.gpkg")[fields], read(demo / "airfield.gpkg")[fields]
    )


def test_every_layer_exports(demo, tmp_path):
    store = demo / "airfield.gpkg"
    for step in gis_pms.status(store).summary["steps"]:
        for name in step["layers"]:
            path = tmp_path / f"{name}.{'shp' if schema.layer(name).geometry else 'csv'}"
            rows = gis_pms.export(store, name, path).summary["rows"]
            assert len(gpd.read_file(path)) == rows


@pytest.mark.parametrize("layer", schema.layers().values(), ids=lambda layer: layer.name)
def test_short_names_fit_a_shapefile(layer):
    names = [field.short or field.name for field in layer.fields]
    assert len(set(names)) == len(names)
    assert max(map(len, names)) <= 10 or not layer.geometry


def test_the_seven_customary_classes():
    colour = scale("pci", Study()).colour
    assert [pci for pci in range(1, 101) if colour(pci) != colour(pci - 1)] == [
        11,
        26,
        41,
        56,
        71,
        86,
    ]


def test_stale_results_say_so_and_us_units_are_converted(tmp_path):
    store = stored(tmp_path, small(area_m2=1000), {"publish": {"units": "us"}})
    gis_pms.forecast(store)
    edit(store, "UPDATE facilities SET pci = 20")
    assert gis_pms.publish_results(store, tmp_path).summary["stale"] == ["forecast"]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Stale:" in page
    assert "150,695 ft²" in page


def test_results_display_in_a_notebook(tmp_path):
    result = gis_pms.plan(stored(tmp_path, small(branch_id=NASTY)))
    assert "<table" in result._repr_html_()
    assert "<img" not in result._repr_html_()
    assert "<iframe" in result.map()._repr_html_()


@pytest.mark.slow
def test_2000_facilities_over_20_years_stay_under_5_mb(tmp_path):
    boxes = {
        f"TWY {n}": (n % 50 * 40, n // 50 * 40, n % 50 * 40 + 39, n // 50 * 40 + 39)
        for n in range(2000)
    }
    keys = {"horizon_years": 20, "plan": {"strategy": "worst-first", "runs": 2}}
    store = stored(tmp_path, drawing(boxes, pci=[30 + n % 70 for n in range(2000)]), keys)
    gis_pms.forecast(store)
    assert len(gis_pms.plan(store, workers=1).map().get_root().render().encode()) < 5e6


def test_the_funders_sheet_has_projects_down_and_years_across(demo):
    sheet = pd.read_excel(demo / "plan.xlsx", sheet_name="Capital programme", index_col=0)
    projects = read(demo / "airfield.gpkg", "projects")
    by_year, jobs = projects.groupby("year")["cost"].sum(), sheet[sheet["Where"].notna()]
    assert jobs[by_year.index].sum().tolist() == pytest.approx(by_year.tolist())
    assert sheet["Total"].filter(like="Total", axis=0).item() == pytest.approx(by_year.sum())
    assert len(jobs) == (projects["phase"] == 1).sum()
    with zipfile.ZipFile(demo / "plan.xlsx") as book:
        assert sum(name.startswith("xl/charts/chart") for name in book.namelist()) == 3
