"""The web map's title, data and files."""

import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import gis_pms
from gis_pms.airfield.publishing import contents_of
from gis_pms.errors import InputError
from gis_pms.publish.contents import title_of
from gis_pms.publish.webmap.map_data import coordinates, map_data
from tests.support import SMALL, raster, read, small, stored


@pytest.mark.parametrize(
    ("given", "file", "columns", "title"),
    [
        ("pavement", "a.shp", {"airport_id": ["KBOS"]}, "pavement"),
        ("pavement", "pavement.shp", {"airport_id": ["KBOS"]}, "KBOS"),
        ("a", "a.shp", {"airport_id": ["KBOS"], "Airport Name": ["Logan"]}, "Logan (KBOS)"),
        ("Heron Field", "Heron Field.gpkg", {"airport_id": ["KHRN"]}, "Heron Field"),
        ("heron_field", "heron_field.gpkg", {}, "Heron field"),
        ("pavement (1)", "pavement (1).gpkg", {}, "Airfield with runway 09/27"),
        ("BL_SEGMENTS_2015", "BL_SEGMENTS_2015.shp", {"use": "road"}, "Road network"),
        ("state", "state.shp", {"airport_id": ["ORD", "BOS"]}, "BOS and ORD"),
        ("state", "state.shp", {"airport_id": list("ABCD")}, "4 airports"),
        (None, "a.shp", {"airport_id": ["airfield-1", "airfield-2"]}, "2 airfields"),
    ],
)
def test_a_title_is_the_studys_or_the_airports(given, file, columns, title):
    facilities = pd.DataFrame({"airport_id": ["airfield"], "use": "runway"} | columns)
    assert title_of(given, [file], facilities, ["09/27"]) == title


def test_shapes_keep_their_parts_and_holes():
    holed = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 2, 2)
    shapes = [shapely.MultiPolygon([holed, shapely.box(5, 5, 6, 7)]), shapely.Point(1, 2), holed]
    two, point, one = coordinates(gpd.GeoDataFrame(geometry=shapes, crs=4326))
    assert point == [[2, 1]]
    for parts, shape in [(two, shapes[0]), (one, holed)]:
        drawn = shapely.MultiPolygon([(rings[0], rings[1:]) for rings in parts])
        assert shapely.transform(drawn, np.fliplr).equals(shape)


def test_a_project_has_its_facilities_although_their_ids_hold_commas(tmp_path):
    store = stored(tmp_path, small(facility_id=[name.replace(" ", ", ") for name in SMALL]))
    gis_pms.plan(store, workers=1)
    data = map_data(contents_of(store))
    worked = read(store, "plan").query("action != 'do_nothing'")
    assert len(worked)
    assert {
        (data["ids"][place], project["year"])
        for project in data["plans"][0]["projects"]
        for place in project["members"]
    } == set(zip(worked["facility_id"], worked["year"], strict=True))


def system(folder, names, study=None):
    parts = [
        small(airport_id=name).assign(geometry=lambda rows, n=n: rows.translate(0, 2e4 * n))
        for n, name in enumerate(names)
    ]
    folder.mkdir()
    return stored(folder, pd.concat(parts), study)


def test_only_our_own_outdated_maps_are_removed(tmp_path):
    out, maps = tmp_path / "out", tmp_path / "out" / "maps"
    gis_pms.publish_results(system(tmp_path / "before", "ABCD"), out)
    shutil.copy(maps / "map-B.html", maps / "map-B-kept.html")
    (maps / "map-C.html").write_text("The user's own page")
    released = "// The web map's controls. Text from the data is only ever set as textContent."
    for name in ("map-D.html", "map-D-kept.html"):
        (maps / name).write_text(released)
    gis_pms.publish_results(system(tmp_path / "after", "A"), out, overwrite=True)
    kept = {"map-B-kept.html", "map-C.html", "map-D-kept.html"}
    assert {path.name for path in maps.iterdir()} == kept


def test_an_orthophoto_need_cover_only_one_of_the_airports(tmp_path, monkeypatch):
    monkeypatch.setattr("gis_pms.publish.webmap.orthophoto._LONGEST_SIDE", 50)
    store, pixels = system(tmp_path / "in", "AB"), np.full((3, 9, 9), 99, "uint8")
    study = {"publish": {"orthophoto": raster(tmp_path / "a.tif", pixels, (0, 0, 3000, 500))}}
    gis_pms.publish_results(store, tmp_path, study=study)
    assert "imageOverlay(\n" in (tmp_path / "maps/map-A.html").read_text("utf-8")
    assert "does not cover this airport" in (tmp_path / "maps/map-B.html").read_text("utf-8")
    raster(tmp_path / "a.tif", pixels, (9000, 0, 9900, 500))
    with pytest.raises(InputError, match="does not cover the airfield"):
        gis_pms.publish_results(store, tmp_path, study=study, overwrite=True)
