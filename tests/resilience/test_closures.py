"""Closures on small airfields give what the drawing shows."""

import geopandas as gpd
import pytest
import shapely

import gis_pms
from gis_pms import InputError
from tests.support import CROSS, SMALL, drawing, placed, read, stored

NO_BACKTRACKING = {"network": {"backtrack_capacity": 0}}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("closures"))


@pytest.mark.parametrize(
    ("close", "share"),
    [("", 1), ("RWY 09/27 2L", 1), ("09/27", 0), ("TWY B", 0), ("Apron", 0), ("TWY A1,TWY A2", 0)],
)
def test_the_share_left(store, close, share):
    assert gis_pms.closure(store, close).summary["operations_share"] == share


def test_losing_the_keel_leaves_two_short_strips_for_light_aircraft(store):
    found = gis_pms.closure(store, "RWY 09/27 2K").summary
    assert found["strips"][0]["usable_m"] == pytest.approx(1000, abs=1)
    assert found["by_class"] == {"light": 1, "medium": 0, "heavy": 0}
    assert found["operations_share"] == pytest.approx(0.2)


def test_with_one_exit_and_no_backtracking_only_departures_are_left(store):
    found = gis_pms.closure(store, "TWY A2", study=NO_BACKTRACKING).summary
    assert found["movements_per_hour"] == 40


def test_what_is_stranded(store):
    assert "Apron" in gis_pms.closure(store, "TWY B").summary["stranded"]


def test_an_unknown_id_is_explained(store):
    with pytest.raises(InputError, match="Did you mean 'TWY B'"):
        gis_pms.closure(store, "TWYB")


def test_criticality_is_each_closure_alone(store):
    lost = gis_pms.criticality(store).layer("criticality").set_index("facility_id")
    for name in ("RWY 09/27 1K", "RWY 09/27 1R", "TWY A1", "TWY B"):
        left = gis_pms.closure(store, name).summary["operations_share"]
        assert lost.loc[name, "operations_lost_share"] == pytest.approx(1 - left, abs=1e-5)


@pytest.mark.parametrize(
    ("apron", "gap_m"),
    [((1513, 250, 1700, 450), 0), ((1300, 255, 1700, 450), 5), ((1300, 251, 1700, 450), None)],
    ids=["corner", "wide gap", "digitising gap"],
)
def test_facilities_connect_along_an_edge_and_never_at_a_corner(tmp_path, apron, gap_m):
    boxes = SMALL | {"Apron": apron, "Apron 2": (100, 173, 300, 300)}
    store = stored(tmp_path, drawing(boxes, angle=20), {"network": {"apron_join_m": 0}})
    found = gis_pms.network(store).summary["cut_off"]
    expected = [] if gap_m is None else [("Apron", gap_m)]
    assert [(part["facilities"], part["gap_m"]) for part in found] == expected


def test_a_crossing_cuts_both_runways(tmp_path):
    boxes = CROSS | {"TWY A": (2900, 22.5, 2923, 200), "Apron": (2800, 200, 3000, 400)}
    store = stored(tmp_path, drawing(boxes))
    strips = gis_pms.closure(store, "RWY 09/27 X").summary["strips"]
    assert [strip["usable_m"] for strip in strips] == pytest.approx([1977, 1977], abs=2)
    assert len(gis_pms.network(store).summary["airports"][0]["configurations"]) == 8


def test_an_imported_source_of_centrelines_is_followed(tmp_path):
    shapes = [
        shapely.LineString([(0, 0), (2000, 0)]),
        shapely.LineString([(20, 0), (20, 300), (1980, 300), (1980, 0)]),
        shapely.box(900, 340, 1100, 500),  # beside the line, not touching its pavement
        shapely.box(900, 500, 1100, 600),  # reached only over the other apron
    ]
    uses = {"aeroway": ["runway", "taxiway", "apron", "apron"]}
    store = stored(tmp_path, gpd.GeoDataFrame(uses, geometry=placed(shapes)))
    assert not gis_pms.network(store).summary["cut_off"]
    assert read(store, "network_links")["connected"].all()


def test_a_road_layer_has_no_network_and_says_why(tmp_path):
    with pytest.raises(InputError, match="no runway"):
        gis_pms.closure(stored(tmp_path, drawing({"Elm St": (0, 0, 500, 7)})), "")
