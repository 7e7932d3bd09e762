"""Detours, assumed links and shares of traffic, against sums done from the drawing."""

import geopandas as gpd
import pytest
import shapely
from shapely import LineString, box

import gis_pms
from gis_pms import InputError
from tests.support import SMALL, drawing, placed, read, stored

FULL_LENGTH = {"classes": {"jet": {"departure_m": 2900, "arrival_m": 2900}}, "demand": [10, 10]}
LADDER = {
    "RWY 09/27": (0, -20, 3000, 20),
    "TWY W": (0, 20, 20, 410),
    "TWY E": (2980, 20, 3000, 410),
    "TWY A west": (20, 190, 1490, 210),
    "TWY A east": (1510, 190, 2980, 210),
    "TWY M": (1490, 190, 1510, 390),
    "TWY B": (20, 390, 2980, 410),
    "Apron": (1490, 90, 1510, 190),
}
"""With TWY A west closed, the way west is 200 m up to TWY B, and 200 m down again."""


def study(**keys):
    return {"network": FULL_LENGTH | keys}


@pytest.fixture(scope="module")
def ladder(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("ladder"), drawing(LADDER, angle=20), study())


@pytest.fixture(scope="module")
def lined(tmp_path_factory):
    """The same, along exact centrelines."""
    folder = tmp_path_factory.mktemp("lined")
    lines = [LineString([(10, 0), (10, 400), (2990, 400), (2990, 0)])]
    lines += [LineString([(10, 200), (2990, 200)]), LineString([(1500, 140), (1500, 400)])]
    gpd.GeoDataFrame(geometry=placed(lines)).to_file(folder / "lines.gpkg")
    return stored(folder, drawing(LADDER), study(centrelines=str(folder / "lines.gpkg")))


def test_half_of_the_movements_go_400_m_further(lined):
    found = gis_pms.closure(lined, "TWY A west").summary
    assert found["operations_share"] == 1
    assert found["extra_taxi_m"] == pytest.approx(200, abs=0.2)
    assert found["extra_taxi_minutes"] == pytest.approx(200 / 500, abs=0.001)
    assert found["extra_taxi_cost"] == pytest.approx(0.4 * 50, abs=0.05)
    assert found["extra_taxi_cost_per_day"] == pytest.approx(20 * 200, abs=10)


@pytest.mark.parametrize(
    ("close", "metres"),
    [("", 0), ("TWY B", 0), ("TWY A west", 200), ("TWY A west,TWY A east", 400), ("TWY M", 0)],
)
def test_polygons_give_the_same_within_the_corners_that_they_cut(ladder, close, metres):
    assert gis_pms.closure(ladder, close).summary["extra_taxi_m"] == pytest.approx(metres, rel=0.08)


def test_with_one_entry_closed_half_backtrack_the_whole_runway(tmp_path):
    store = stored(tmp_path, drawing(SMALL), study())
    assert gis_pms.closure(store, "TWY A1").summary["extra_taxi_m"] == pytest.approx(1488, abs=10)


def test_a_finely_cut_runway_is_not_a_short_cut(tmp_path):
    boxes = {f"RWY 09/27 {n}": (100 * n, -20, 100 * n + 100, 20) for n in range(30)}
    boxes |= {name: LADDER[name] for name in ("TWY W", "TWY E", "TWY B")}
    store = stored(tmp_path, drawing(boxes | {"Apron": (-100, 30, 0, 130)}), study())
    found = gis_pms.criticality(store).layer("criticality").set_index("facility_id")
    assert found.loc["TWY B", "traffic_share"] == 0.5


def test_criticality_has_each_detour_and_its_way(lined):
    result = gis_pms.criticality(lined)
    found = result.layer("criticality").set_index("facility_id")
    for name in LADDER:
        alone = gis_pms.closure(lined, [name]).summary["extra_taxi_m"]
        assert found.loc[name, "extra_taxi_m"] == alone
    shares = found["traffic_share"]
    assert shares[["TWY A west", "TWY B", "Apron", "RWY 09/27"]].tolist() == [0.5, 0, 1, 1]
    assert found.loc[["TWY A west", "TWY B"], "effect"].tolist() == ["long detour", "none"]
    way = result.layer("diversions").set_index("facility_id").loc["TWY A west"]
    assert way["diverted_share"] == 0.5
    assert way.geometry.length == pytest.approx(200 + 1490 + 200, abs=1)
    links = read(lined, "network_links")
    assert set(links.loc[links["use"] == "runway", "traffic_share"]) == {1}
    assert set(links["traffic_share"]) == {0, 0.5, 1}


def test_a_closure_draws_its_diversion_and_keeps_an_earlier_file(lined, tmp_path):
    out = tmp_path / "way.geojson"
    gis_pms.closure(lined, "TWY A east", out=out)
    drawn = gpd.read_file(out).to_crs(read(lined, "facilities").crs)
    assert drawn.length.sum() == pytest.approx(1890, abs=2)
    with pytest.raises(InputError, match="overwrite"):
        gis_pms.closure(lined, "", out=out)
    gis_pms.closure(lined, "", out=out, overwrite=True)
    assert gpd.read_file(out).empty


@pytest.mark.parametrize(("share", "metres"), [(1, 400), (0.75, 300), (0, 0)])
def test_departures_from_09_go_west(ladder, share, metres):
    settings = study(demand=[10, 0], runway_end_shares={"airfield: 09": share})
    found = gis_pms.closure(ladder, "TWY A west", study=settings).summary
    assert found["extra_taxi_m"] == pytest.approx(metres, rel=0.08)


def test_an_aprons_share_is_its_traffic(tmp_path):
    boxes = SMALL | {"Apron 2": (300, 173, 700, 373), "Apron 3": (2000, 173, 2200, 373)}
    store = stored(tmp_path, drawing(boxes), study(apron_shares={"Apron 2": 0.7}))
    found = gis_pms.criticality(store).layer("criticality").set_index("facility_id")
    shares = found.loc[["Apron 2", "Apron", "Apron 3"], "traffic_share"]
    assert shares.tolist() == pytest.approx([0.7, 0.2, 0.1], abs=1e-4)


@pytest.mark.parametrize("keys", [{"yearly_operations": 73_000}, {"peak_hour_operations": 20}])
def test_traffic_by_the_year_or_the_hour(ladder, keys):
    found = gis_pms.closure(ladder, study={"network": keys}).summary
    assert found["movements_per_hour"] == pytest.approx(20)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"runway_end_shares": {"18": 0.5}}, "no runway end '18'"),
        ({"runway_end_shares": {"other: 09": 0.5}}, "no runway end 'other: 09'"),
        ({"runway_end_shares": {"09": 0.7, "27": 0.7}}, "add up to 1.4"),
        ({"apron_shares": {"Apron": 0.5}}, "add up to 0.5"),
        ({"apron_shares": {"Apon": 0.5}}, "Did you mean 'Apron'"),
        ({"yearly_operations": 1000}, "Keep one"),
    ],
)
def test_bad_traffic_is_explained(ladder, keys, said):
    with pytest.raises(InputError, match=said):
        gis_pms.closure(ladder, study=study(**keys))


@pytest.mark.parametrize(
    ("apron", "gap_m"),
    [((300, 213, 700, 373), 40), ((1730, 260, 1900, 450), 30), ((300, -200, 700, -72.5), 50)],
    ids=["to a taxiway", "to an apron", "to a runway"],
)
def test_a_near_apron_is_joined_and_a_far_one_is_not(tmp_path, apron, gap_m):
    boxes = SMALL | {"Apron 2": apron, "Apron 3": (2500, 273, 2700, 400)}
    store = stored(tmp_path, drawing(boxes, angle=20))
    found = gis_pms.network(store).summary
    assert [(j["facility_id"], j["gap_m"]) for j in found["assumed_links"]] == [("Apron 2", gap_m)]
    assert [part["facilities"] for part in found["cut_off"]] == ["Apron 3"]
    links = read(store, "network_links")
    assert (links.loc[links["assumed"], "traffic_share"] > 0).tolist() == [True]
    assert shapely.equals(*read(store, "assumed_links").geometry, *links[links["assumed"]].geometry)
    assert not gis_pms.network(store, study=study(apron_join_m=gap_m - 1)).summary["assumed_links"]


def test_an_apron_is_joined_to_a_centreline(tmp_path):
    shapes = [
        LineString([(0, 0), (2000, 0)]),
        LineString([(20, 0), (20, 300), (1980, 300), (1980, 0)]),
        box(900, 360, 1100, 500),
    ]
    uses = {"aeroway": ["runway", "taxiway", "apron"]}
    store = stored(tmp_path, gpd.GeoDataFrame(uses, geometry=placed(shapes)))
    assert [join["gap_m"] for join in gis_pms.network(store).summary["assumed_links"]] == [60]
    assert read(store, "network_links")["connected"].all()
