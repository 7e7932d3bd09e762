"""What a source of shapes declares is believed, and each layer and feature is accounted for."""

import json
import shutil
import sqlite3
import struct
import subprocess
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import gis_pms
from gis_pms import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.formats import sources
from gis_pms.spatial import rasters
from tests.support import codes, drawing, needs, placed, raster, read

BOXES = {"R1": (0, 0, 1200, 30), "T1": (0, 30, 15, 230), "A1": (0, 230, 200, 330)}
AREAS = [36_000, 3_000, 20_000]
USES = ["runway", "taxiway", "apron"]


def airfield(**columns):
    return drawing(BOXES, **({"use": USES, "pci": [81, 55, 73]} | columns))


def imported(source, **options):
    out = source.parent / "store" / "out.gpkg"
    out.parent.mkdir(exist_ok=True)
    result = gis_pms.import_source(source, out, overwrite=True, **options)
    assert not [e for e in ledger(result, "row", "layer") if e["fate"] == "not reached"]
    return result


def ledger(result, *parts):
    return [entry for entry in result.summary["ledger"] if entry["part"] in parts]


def saved(layer, path, /, **options):
    path.parent.mkdir(exist_ok=True)
    layer.to_file(path, **options)
    return path


def written(path, text):
    path.write_text(text if isinstance(text, str) else json.dumps(text))
    return path


def as_json(layer):
    return json.loads(layer.to_crs(4326).to_json(drop_id=True))


@pytest.mark.parametrize("suffix", ["fgb", "tab", "mif", "gml", "sqlite", "geojsonl"])
def test_other_formats(tmp_path, suffix):
    rows = read(imported(saved(airfield(), tmp_path / f"a.{suffix}")).store).loc[list(BOXES)]
    assert list(rows["pci"]) == [81, 55, 73]
    assert list(rows["area_m2"]) == pytest.approx(AREAS, rel=0.005)


def test_cad_outlines(tmp_path):
    source = saved(gpd.GeoDataFrame(geometry=airfield().boundary), tmp_path / "a.dxf")
    rows = read(imported(source, crs="EPSG:32616").store)
    assert list(rows["area_m2"]) == pytest.approx(AREAS, rel=0.005)


@pytest.mark.parametrize(("separator", "code"), [(",", 4326), (";", 32616)])
def test_csv_with_wkt(tmp_path, separator, code):
    table = airfield(facility_id=["01", "02", "03"]).to_crs(code).to_wkt(rounding_precision=-1)
    if code != 4326:
        table["geometry"] = f"SRID={code};" + table["geometry"]
    table.to_csv(tmp_path / "a.csv", sep=separator, index=False)
    result = imported(tmp_path / "a.csv")
    assert read(result.store).loc["01", "area_m2"] == pytest.approx(36_000, rel=0.005)
    assert ("crs-assumed" in codes(result)) == (code == 4326)
    assert not sources.holds_geometry(written(tmp_path / "b.csv", "id,note\n1,Point (north)\n"))


def test_a_pointer_to_other_files_is_refused(tmp_path):
    with pytest.raises(InputError, match="only points to"):
        imported(written(tmp_path / "a.vrt", "<OGRVRTDataSource></OGRVRTDataSource>"))


@pytest.mark.parametrize(
    ("page", "cpg", "byte", "name"),
    [
        ("cp874", "874", 0, "ทางวิ่ง"),
        ("cp850", "OEM 850", 0, "Süd é"),
        ("iso8859-5", "88595", 0, "Перрон"),
        ("cp1250", None, 0xC8, "Dráha č"),
        ("cp866", None, 0x65, "Перрон"),
    ],
)
def test_code_pages(tmp_path, page, cpg, byte, name):
    raw = name.encode(page).decode("latin-1")
    layer = airfield(facility_id=[raw, "T1", "A1"])
    source = saved(layer, tmp_path / "a.shp", encoding="ISO-8859-1")
    source.with_suffix(".cpg").unlink()
    if cpg:
        source.with_suffix(".cpg").write_text(cpg)
    with source.with_suffix(".dbf").open("r+b") as file:
        file.seek(29)
        file.write(bytes([byte]))
    result = imported(source)
    assert name in read(result.store).index
    assert "encoding-guessed" not in codes(result)


@pytest.mark.parametrize("suffix", ["gpkg", "gdb"])
def test_coded_domains(tmp_path, suffix):
    source = saved(airfield(surface=np.int32([1, 2, 3])), tmp_path / "a.gpkg")
    with closing(sqlite3.connect(source)) as database:
        database.executescript("""
            CREATE TABLE gpkg_data_columns (table_name, column_name, name, title, description,
                mime_type, constraint_name);
            CREATE TABLE gpkg_data_column_constraints (constraint_name, constraint_type, value,
                min, min_is_inclusive, max, max_is_inclusive, description);
            INSERT INTO gpkg_data_columns (table_name, column_name, constraint_name)
                VALUES ('a', 'surface', 'd');
            INSERT INTO gpkg_data_column_constraints
                (constraint_name, constraint_type, value, description) VALUES
                ('d', 'enum', '1', 'Asphalt'), ('d', 'enum', '2', 'Concrete'),
                ('d', 'enum', '3', 'Gravel');
        """)
    if suffix == "gdb":
        needs(shutil.which("ogr2ogr"), "ogr2ogr")
        command = ["ogr2ogr", "-f", "OpenFileGDB", tmp_path / "a.gdb", source]
        subprocess.run(command, check=True, capture_output=True)
    rows = read(imported(tmp_path / f"a.{suffix}").store)
    assert rows["surface"].to_dict() == {"R1": "AC", "T1": "PCC"}


def test_primary_keys_are_ids(tmp_path):
    layer, keys = airfield(facility_id=None), [110, 120, 205]
    package = saved(layer.assign(section_id=keys), tmp_path / "a.gpkg", FID="section_id")
    document = as_json(layer)
    for feature, key in zip(document["features"], keys, strict=True):
        feature["id"] = key
    for source in (package, written(tmp_path / "a.json", document)):
        assert read(imported(source).store)["pci"].to_dict() == {"110": 81, "120": 55, "205": 73}


@pytest.mark.parametrize(
    ("said", "cut"),
    [
        ({"exceededTransferLimit": True}, True),
        ({"properties": {"exceededTransferLimit": True}}, True),
        ({"numberMatched": 9}, True),
        ({"numberMatched": 3, "exceededTransferLimit": False}, False),
    ],
)
def test_truncated_download(tmp_path, said, cut):
    result = imported(written(tmp_path / "a.geojson", as_json(airfield()) | said))
    assert ("truncated" in codes(result)) == cut


@pytest.mark.parametrize(
    "balloon",
    [
        "<TABLE><TR><TD><b>PCI</b></TD><TD>81</TD></TR></TABLE>",
        "<table><tr><th>PCI</th><th>By</th></tr><tr><td>81</td><td>us</td></tr></table>",
        "<B>PCI</B> = 81<BR>",
        "By: us<br/>PCI: 81",
    ],
)
def test_kml_balloons(tmp_path, balloon):
    ring = " ".join(f"{x},{y}" for x, y in airfield().to_crs(4326).geometry[0].exterior.coords)
    text = (
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Placemark id="ID_00000">'
        f"<name>R1</name><description><![CDATA[{balloon}]]></description><Polygon>"
        f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing>"
        "</outerBoundaryIs></Polygon></Placemark></Document></kml>"
    )
    assert read(imported(written(tmp_path / "a.kml", text)).store)["pci"].to_dict() == {"R1": 81}


def way(number, shape, tags):
    points = shapely.get_coordinates(placed([shape]).to_crs(4326))
    places = [{"lon": x, "lat": y} for x, y in points.tolist()]
    return {"type": "way", "id": number, "geometry": places, "tags": tags}


@pytest.mark.parametrize("with_line", [False, True])
@pytest.mark.parametrize(
    "tags",
    [{"aeroway": "runway"}, {"aeroway": "runway", "area": "yes"}, {"area:aeroway": "runway"}],
)
def test_osm_outline_wins_over_an_assumed_width(tmp_path, tags, with_line):
    line = way(2, shapely.LineString([(0, 15), (1200, 15)]), {"aeroway": "runway", "ref": "08/26"})
    shed = way(3, shapely.box(0, 90, 9, 99), {"building": "yes"})
    ways = [way(1, shapely.box(*BOXES["R1"]), tags), shed, *[line] * with_line]
    result = imported(written(tmp_path / "a.json", {"elements": ways}))
    assert result.summary["area_m2"] == pytest.approx(36_000, rel=0.005)
    assert set(read(result.store)["runway_id"]) == {"08/26" if with_line else "09/27"}
    assert sum(entry["count"] for entry in ledger(result, "row")) == len(ways)


def test_osm_tags_packed_by_gdal(tmp_path):
    lines = placed([shapely.LineString([(0, y), (1200, y)]) for y in (0, 200, 400)])
    tags = ['"aeroway"=>"runway","width"=>"30"', '"aeroway"=>"runway","surface"=>"grass"', None]
    layer = gpd.GeoDataFrame({"osm_id": ["1", "2", "3"], "other_tags": tags}, geometry=lines)
    result = imported(saved(layer, tmp_path / "a.gpkg"))
    assert result.summary["area_m2"] == pytest.approx(36_000, rel=0.005)


@pytest.mark.parametrize("use", [USES, None])
def test_closed_outlines_are_areas(tmp_path, use):
    layer = airfield(use=use)
    rows = read(imported(saved(layer.set_geometry(layer.boundary), tmp_path / "a.shp")).store)
    assert list(rows.loc[list(BOXES), "area_m2"]) == pytest.approx(AREAS, rel=0.005)


def test_a_ring_road_stays_a_loop(tmp_path):
    ring = placed([shapely.Point(0, 0).buffer(500).boundary])
    layer = gpd.GeoDataFrame({"use": ["road"], "width_m": [8]}, geometry=ring)
    result = imported(saved(layer, tmp_path / "a.gpkg"))
    assert result.summary["area_m2"] == pytest.approx(2 * np.pi * 500 * 8, rel=0.01)


def test_rings_wound_the_wrong_way(tmp_path):
    shape = shapely.box(0, 0, 100, 100).difference(shapely.box(25, 25, 75, 75))
    source = saved(gpd.GeoDataFrame({"id": ["A"]}, geometry=placed([shape])), tmp_path / "a.shp")
    raw = source.read_bytes()
    points = np.frombuffer(raw[-160:], "<f8").reshape(2, 5, 2)[:, ::-1]
    source.write_bytes(raw[:-160] + struct.pack("<20d", *points.ravel()))
    assert imported(source).summary["area_m2"] == pytest.approx(7_500, rel=0.005)


def test_columns_that_differ_in_case_are_one(tmp_path):
    source = saved(airfield().iloc[:1], tmp_path / "a.gpkg", layer="one")
    shouting = airfield().iloc[1:].rename(columns=str.upper).set_geometry("GEOMETRY")
    saved(shouting, source, layer="two")
    rows = read(imported(source, layer="one,two").store)
    assert rows["pci"].to_dict() == {"R1": 81, "T1": 55, "A1": 73}


def test_layer_choice(tmp_path):
    source = saved(airfield(pci=None, CONDITION="Good"), tmp_path / "a.gpkg", layer="Hangars")
    result = imported(saved(airfield(pci=None), source, layer="Pavement"))
    fates = {entry["fate"]: entry["names"] for entry in ledger(result, "layer")}
    assert fates == {"used": ["Pavement"], "left out": ["Hangars"]}


def test_layers_of_one_name_go_by_folder(tmp_path):
    (folder := tmp_path / "years").mkdir()
    for year in (21, 24):
        saved(airfield(pci=year), folder / f"20{year}" / "pave.shp")
    with pytest.raises(InputError, match="2021/pave, 2024/pave"):
        imported(folder, layer="pave")
    assert set(read(imported(folder, layer="2021/pave").store)["pci"]) == {21}
    names = [name for name, *_ in sources.inner_layers(folder, Findings())]
    assert names == ["2021/pave", "2024/pave"]


def test_renumbered_features_keep_their_own_surveys(tmp_path):
    layer = airfield(facility_id="10", use="apron", pci=None, PCI_2021=[95, 40, 35])
    result = imported(saved(layer.assign(PCI_2024=[90, 30, 25]), tmp_path / "a.gpkg"))
    surveys = result.layer("inspections").sort_values("date").groupby("facility_id")["pci"]
    assert surveys.agg(list).to_dict() == {"10": [95, 90], "10 (2)": [40, 30], "10 (3)": [35, 25]}


def test_predictions_are_not_surveys(tmp_path):
    year = pd.Timestamp.now().year + 3
    layer = airfield(inspected=["2020-05-20", "2020-05-20", f"{year}-05-20"])
    result = imported(saved(layer.assign(**{f"PCI_{year}": 20}), tmp_path / "a.gpkg"))
    assert read(result.store)["pci"].dropna().to_dict() == {"R1": 81, "T1": 55}
    assert result.summary["inspections"] == 2
    assert "future-survey" in codes(result)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(["new", "copy", "part", "grass", "empty", "line"]), max_size=6))
def test_every_feature_ends_somewhere(tmp_path_factory, kinds):
    rows = [("A", "AC", shapely.box(0, 0, 50, 50))]
    for n, kind in enumerate(kinds, 1):
        box = shapely.box(100 * n, 0, 100 * n + 50, 50)
        shape = {"empty": None, "line": shapely.LineString([(100 * n, 90), (100 * n, 400)])}
        name, surface = "A" if kind == "part" else f"F{n}", "grass" if kind == "grass" else "AC"
        rows.append(rows[0] if kind == "copy" else (name, surface, shape.get(kind, box)))
    layer = gpd.GeoDataFrame(rows, columns=["facility_id", "surface", "geometry"], crs=32616)
    layer.geometry = layer.translate(680_000, 4_640_000)
    entries = ledger(imported(saved(layer, tmp_path_factory.mktemp("rows") / "a.gpkg")), "row")
    assert sum(entry["count"] for entry in entries) == len(rows)
    left_out = sum(entry["count"] for entry in entries if entry["fate"] == "left out")
    assert left_out == sum(kind in ("copy", "grass", "empty") for kind in kinds)


def test_where_it_landed(tmp_path):
    layer = airfield(area_sqft=[area / 0.3048**2 for area in AREAS]).to_crs(4326)
    result = imported(saved(layer, tmp_path / "a.gpkg"))
    west, south, east, north = layer.total_bounds
    middle = {"latitude": (south + north) / 2, "longitude": (west + east) / 2}
    assert result.summary["locations"]["airfield"] == pytest.approx(middle, abs=0.001)
    assert not codes(result) & {"implausible-size", "implausible-place", "area-mismatch"}
    layer.geometry = layer.geometry.transform(lambda points: points[:, ::-1])
    assert "implausible-place" in codes(imported(saved(layer, tmp_path / "b.gpkg")))


def test_impossible_sizes(tmp_path):
    wide = drawing({"Fillet": (0, 0, 300, 200)}, use="runway")
    assert "implausible-size" in codes(imported(saved(wide, tmp_path / "a.gpkg")))
    result = imported(saved(airfield(AREA=[36_000, 3_000, 2_000]), tmp_path / "b.gpkg"))
    [far] = [p["ids"] for p in result.summary["problems"] if p["code"] == "area-mismatch"]
    assert [name[:2] for name in far] == ["A1"]


def test_a_local_grid_is_named(tmp_path):
    source = saved(airfield(), tmp_path / "a.shp")
    source.with_suffix(".prj").write_text('LOCAL_CS["Airport grid",UNIT["Meter",1.0]]')
    with pytest.raises(InputError, match="local grid 'Airport grid'"):
        imported(source)


@pytest.mark.parametrize(("unit", "metres"), [("", 10), ("ft", 3.048), ("cm", 0.1)])
def test_a_rasters_unit(tmp_path, unit, metres):
    path = raster(tmp_path / "depth.tif", np.full((9, 9), 10.0), (-50, -50, 1300, 400))
    with rasterio.open(path, "r+") as file:
        file.units = [unit]
    assert np.concatenate(rasters.samples_m(path, airfield(airport_id="X"))) == pytest.approx(
        metres
    )
