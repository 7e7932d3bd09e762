"""Names, the source's forecast and unrated pavement in each output, from an invented airfield."""

import re
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest

import gis_pms
from gis_pms.airfield.publishing import contents_of
from gis_pms.publish.qgis.styles import styles_for
from gis_pms.publish.report.document import forecasts_of, report
from gis_pms.publish.webmap.map_data import map_data
from gis_pms.publish.workbook import write_workbook
from tests.publish.test_report import text_of
from tests.support import NASTY, drawing, stored, system_python

BOXES = {
    "ELM,R0927,01": (0, -15, 1000, 15),
    "ELM,TA,01": (0, 15, 20, 115),
    "ELM,TA,02": (0, 115, 20, 415),
    "ELM,A1,01": (0, 415, 200, 515),
    "ELM,A2,01": (200, 415, 300, 515),
}
GIVEN = pd.DataFrame(
    [
        (facility, year, pci - 2 * (year - 2024))
        for facility, pci in {"ELM,TA,01": 94.0, "ELM,TA,02": 54.0, "ELM,A2,01": 10.0}.items()
        for year in range(2024, 2028)
    ],
    columns=["facility_id", "year", "pci"],
)


def named_store(folder, **plan):
    """The last apron is not surveyed."""
    layer = drawing(
        BOXES,
        airport_id="ELM",
        airport_name="Elm Creek Airport",
        branch_id=[name.split(",")[1] for name in BOXES],
        section_id=[name.split(",")[2] for name in BOXES],
        branch_name=[f"{n} Elm" for n in ("Runway 9-27", "Taxiway A", "Taxiway A", NASTY, "Ramp")],
        use=["runway", "taxiway", "taxiway", "apron", "apron"],
        rank=list("PPPST"),
        pci=[50.0, 99, 40, 30, None],
        inspected=[*["2025-06-01"] * 4, None],
    )
    store = stored(folder, layer, {"plan": {"runs": 0} | plan})
    gis_pms.forecast(store)
    gis_pms.plan(store)
    return store


@pytest.fixture(scope="module")
def contents(tmp_path_factory):
    found = contents_of(named_store(tmp_path_factory.mktemp("named")))
    return replace(found, layers=found.layers | {"given_forecasts": GIVEN})


def test_projects_go_by_names_and_list_ids(contents):
    projects = contents.layers["projects"].set_index("name")["facilities"]
    assert contents.title == "Elm Creek Airport (ELM)"
    assert projects["Runway 9-27 asphalt"] == "ELM,R0927,01"
    assert not projects.index.str.contains("ELM,|R0927|TA| Elm").any()


def test_the_adaptive_planner_uses_the_names_too(tmp_path):
    names = contents_of(named_store(tmp_path, method="adaptive")).layers["projects"]["name"]
    assert "Runway 9-27 AC" in set(names)
    assert not names.str.contains("R0927|TA|A1").any()


def test_the_report_has_names_as_text_and_counts_the_unrated(contents):
    page = report(contents, {})
    text = text_of(page)
    assert "<img src=x" not in page
    assert f"{NASTY} apron" in text
    assert "Taxiway A section 02 (ELM,TA,02)" in text
    assert "Not surveyed: 1 of 5 sections, with 15% of the area." in text
    assert re.search(r"Ramp apron [\d,]+ not surveyed", text)
    assert "was not fitted to it" in text
    assert not re.search(r"\bnan\b|<NA>", page, re.IGNORECASE)


def test_the_two_forecasts_are_means_of_the_same_rated_facilities(contents):
    found = forecasts_of(contents)
    ours = contents.layers["forecast"].set_index(["year", "facility_id"])["pci"]
    own = [(ours[y, "ELM,TA,01"] + 3 * ours[y, "ELM,TA,02"]) / 4 for y in (2026, 2027)]
    assert found.given.to_dict() == pytest.approx({2024: 64, 2025: 62, 2026: 60, 2027: 58}, 1e-4)
    assert found.ours[[2026, 2027]].tolist() == pytest.approx(own, 1e-4)
    assert (found.years, found.facilities) == ([2026, 2027], 2)
    (branch,) = found.branches
    assert branch.branch_id == "TA"
    assert branch.pci == pytest.approx([60, own[0], 58, own[1]], 1e-4)


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        ({"given_forecasts": GIVEN[GIVEN["year"] == 2024]}, "no year in common"),
        ({"given_forecasts": GIVEN.iloc[1:7]}, "2026, source"),
        ({"given_forecasts": GIVEN.iloc[8:]}, None),
        ({"given_forecasts": GIVEN.iloc[:0]}, None),
    ],
    ids=["earlier", "ragged", "unrated", "empty"],
)
def test_the_report_says_what_the_forecasts_share(contents, layers, words):
    text = text_of(report(replace(contents, layers=contents.layers | layers), {}))
    assert words in text if words else "The source's forecast" not in text


def test_the_map_has_names_ranks_and_the_sources_forecast(contents):
    data = map_data(contents)
    assert data["ids"] == list(BOXES)
    assert data["names"][2] == "Taxiway A, section 02"
    assert (data["facts"]["rank"], data["unrated"]) == (list("PPPST"), [4])
    assert data["givenForecasts"][2] == [(2024, 54), (2025, 52), (2026, 50), (2027, 48)]
    assert all(year[4] is None for year in data["plans"][0]["condition"])


def test_the_workbook_has_names_beside_ids(contents, tmp_path):
    write_workbook(contents, tmp_path / "plan.xlsx")
    with zipfile.ZipFile(tmp_path / "plan.xlsx") as book:
        sheets = [book.read(name) for name in book.namelist() if "worksheets/sheet" in name]
    sheets = [sheet for sheet in sheets if b"<sheetData" in sheet]
    cells = "|".join(text for sheet in sheets for text in ElementTree.fromstring(sheet).itertext())
    assert "|ELM,TA,02|Taxiway A, section 02|" in cells
    assert "|ELM|TA|Taxiway A|taxiway|" in cells
    assert f"|A1|{NASTY}|" in cells
    assert "|Of them, not surveyed|1|" in cells
    assert "|Rank|" in cells


LABEL = """
import sys
from qgis.core import *
feature, fields, context = QgsFeature(), QgsFields(), QgsExpressionContext()
from qgis.PyQt.QtCore import QVariant
for name in ("facility_id", "section_id", "branch_name"):
    fields.append(QgsField(name, QVariant.String))
feature.setFields(fields)
for branch in (sys.argv[2], None):
    feature.setAttributes(["F", "01", branch])
    context.setFeature(feature)
    print(QgsExpression(sys.argv[1]).evaluate(context))
"""


@pytest.mark.slow
def test_qgis_labels_a_facility_by_name(contents):
    style = styles_for({"facilities": contents.facilities}, contents.study)["facilities"]
    label = next(ElementTree.fromstring(style).iter("text-style")).attrib
    shown = system_python("qgis.core", "-c", LABEL, label["fieldName"], f"{NASTY} Elm")
    assert label["isExpression"] == "1"
    assert shown.stdout.splitlines() == [f"{NASTY}, section 01", "F"]
