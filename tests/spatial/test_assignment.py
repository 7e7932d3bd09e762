import geopandas as gpd
import pyproj
import pytest
import shapely

import gis_pms
from gis_pms.spatial.groups import find_groups
from gis_pms.study.plan import PlanSettings
from tests.support import CROSS, SMALL, drawing, placed, read, small, stored


@pytest.mark.parametrize("crs", [4326, 3857, 3435])
def test_areas_are_those_on_the_ellipsoid_in_any_crs(tmp_path, crs):
    rows, earth = read(stored(tmp_path, small().to_crs(crs))), pyproj.Geod(ellps="WGS84")
    true = [abs(earth.geometry_area_perimeter(shape)[0]) for shape in rows.to_crs(4326).geometry]
    assert rows["area_m2"].tolist() == pytest.approx(true, rel=1e-4)


@pytest.mark.parametrize("angle", [0, 37, 120])
@pytest.mark.parametrize("named", [True, False])
def test_use_and_keel_from_names_or_from_shape_alone(tmp_path, angle, named):
    ids = list(SMALL) if named else [f"f{n}" for n in range(len(SMALL))]
    store = stored(tmp_path, drawing(SMALL, angle, facility_id=ids))
    rows, runways = read(store), read(store, "runways")
    assert rows["use"].tolist() == ["runway"] * 9 + ["taxiway"] * 4 + ["apron"]
    assert rows["lateral"].tolist() == ["outband", "keel", "outband"] * 3 + [None] * 5
    assert runways[["length_m", "width_m"]].to_numpy().ravel() == pytest.approx([3000, 45], abs=1)
    assert rows["flags"].str.contains("use:name" if named else "use:shape").all()


def test_given_values_win_over_derived_ones(tmp_path):
    row = read(stored(tmp_path, small(lateral="keel", area_m2=5, age_in_state=9))).iloc[0]
    assert row[["lateral", "area_m2", "age_in_state"]].tolist() == ["keel", 5, 9]


def test_age_in_state_follows_from_pci_and_construction(tmp_path):
    layer = small(pci=60, constructed="2004-07-01", inspected="2024-07-01")
    row = read(stored(tmp_path, layer)).iloc[0]
    assert row["age_in_state"] == pytest.approx(20 * 15 / 40, abs=0.1)
    assert "age_in_state:estimated" in row["flags"]


def test_full_width_sections_are_keel_and_an_intersection_is_on_two_runways(tmp_path):
    rows = read(stored(tmp_path, drawing(CROSS)))
    assert set(rows["lateral"].dropna()) == {"keel"}
    assert rows["crossing_runway_id"].dropna().to_dict() == {"RWY 09/27 X": "18/36"}


@pytest.mark.parametrize(
    ("keys", "sizes"),
    [
        ({}, [6, 3]),
        ({"group_by": "keel"}, [2, 1]),
        ({"group_by": "connected"}, [3, 3, 3]),
        ({"group_by": "column", "group_column": "phase"}, [2]),
        ({"group_uses": ["runway", "apron"]}, [6, 3, 1]),
    ],
)
def test_kinds_of_group(tmp_path, keys, sizes):
    surface, phase = ["AC"] * 3 + ["PCC"] * 3 + ["AC"] * 8, [None] * 12 + ["east"] * 2
    rows = read(stored(tmp_path, small(surface=surface, phase=phase))).reset_index()
    assert [len(group.members) for group in find_groups(rows, PlanSettings(**keys))] == sizes


def test_centrelines_become_facilities_with_no_area_counted_twice(tmp_path):
    lines = {
        "runway west": ("runway", "09/27", "asphalt", [(0, 0), (900, 0)]),
        "runway east": ("runway", None, "asphalt", [(900, 0), (1800, 0)]),
        "strip": ("runway", "18/36", "grass", [(500, -900), (500, -100)]),
        "parallel": ("taxiway", "A", "asphalt", [(0, 200), (1800, 200)]),
        "link": ("taxiway", "B", "asphalt", [(900, 0), (900, 200)]),
    }
    rows = [line[:3] for line in lines.values()]
    shapes = placed([shapely.LineString(line[3]) for line in lines.values()])
    layer = gpd.GeoDataFrame(rows, columns=["aeroway", "ref", "surface"], geometry=shapes)
    rows = read(stored(tmp_path, layer))
    assert set(rows["runway_id"].dropna()) == {"09/27"}
    assert rows["lateral"].value_counts().to_dict() == {"outband": 12, "keel": 6}
    assert rows["branch_id"].eq("A").sum() == 2
    assert rows["area_m2"].sum() == pytest.approx(1800 * (45 + 23) + 23 * (200 - 34), rel=1e-3)


def test_an_osm_file(tmp_path):
    (tmp_path / "a.osm").write_text(
        '<?xml version="1.0"?><osm version="0.6">'
        '<node id="2" lat="49" lon="6"/><node id="1" lat="49.009" lon="6"/>'
        '<way id="5"><nd ref="2"/><nd ref="1"/><tag k="aeroway" v="runway"/>'
        '<tag k="ref" v="18/36"/><tag k="width" v="30"/></way></osm>'
    )
    found = gis_pms.import_source(tmp_path / "a.osm", tmp_path / "a.gpkg").summary
    assert found["area_m2"] == pytest.approx(30_000, rel=0.01)
