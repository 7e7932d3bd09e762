import json
import zipfile
from pathlib import Path

import pytest
import shapely
from PIL import Image

import gis_pms
from tests.support import NASTY, drawing, read, stored, system_python

pytestmark = pytest.mark.slow


def layouts(project, folder):
    done = system_python("qgis.core", Path(__file__).with_name("layout_script.py"), project, folder)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


def test_the_layout_has_the_map_its_legend_and_every_project(demo, tmp_path):
    layout = layouts(demo / "airfield.qgz", tmp_path)["Programme"]
    projects = read(demo / "airfield.gpkg", "projects")
    assert (layout["status"], layout["pages"]) == (0, 2)
    assert [(row[0], row[2], row[-1]) for row in layout["rows"]] == [  # QGIS rounds a half up
        (each.project_id, each.name, f"{int(each.cost + 0.5):,}") for each in projects.itertuples()
    ]
    assert shapely.box(*layout["extent"]).contains(shapely.box(*projects.total_bounds))
    assert layout["segment"][0] > 0
    with Image.open(layout["picture"]) as page:
        edge = round(page.width * 228 / 297)
        parts = [page.crop((a, 0, b, page.height)) for a, b in ((0, edge), (edge, page.width))]
        for part in parts:  # the map, and the legend
            colours = {colour for _, colour in part.convert("RGB").getcolors(10**6)}
            assert {(0xE6, 0x9F, 0x00), (0xCF, 0xD8, 0xDC)} <= colours


def test_each_airport_has_its_layout_long_tables_run_on_and_text_stays_text(tmp_path):
    title, odd = f"[% 6*7 %] $CURRENT_DATE {NASTY}", "O'Hare \\ [% 1 %]"
    boxes = {f"Apron {n}": (200 * (n % 10), 200 * (n // 10)) for n in range(84)}
    boxes = {name: (x, y, x + 100, y + 100) for name, (x, y) in boxes.items()}
    layer = drawing(boxes, pci=35.0, airport_id=["Big"] * 80 + [odd] * 4)
    store = stored(tmp_path, layer, {"title": title})
    gis_pms.plan(store, workers=1)
    gis_pms.publish_results(store, tmp_path / "out", workers=1)
    found, projects = layouts(tmp_path / "out" / "airfield.qgz", tmp_path), read(store, "projects")
    assert len(found) == 2
    for airport, own in projects.groupby("airport_id"):
        layout = found[f"Programme: {airport}"]
        assert layout["title"] == f"{title}: {airport}"
        assert sorted(row[0] for row in layout["rows"]) == sorted(own["project_id"])
    assert found["Programme: Big"]["frame_pages"][:2] == [1, 2]


def test_with_no_plan_there_is_no_layout(tmp_path):
    gis_pms.publish_results(stored(tmp_path), tmp_path / "out", workers=1)
    with zipfile.ZipFile(tmp_path / "out" / "airfield.qgz") as project:
        assert b"<Layout" not in project.read("airfield.qgs")
