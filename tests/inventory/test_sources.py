import json
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import gis_pms
from gis_pms import InputError, limits
from tests.support import codes, drawing, placed, read, small

COMPARED = ["branch_id", "use", "runway_id", "lateral", "surface", "pci", "state", "area_m2"]


def imported(source, **options):
    out = source.parent / f"{source.name}-store.gpkg"
    return gis_pms.import_source(source, out, study={"start_year": 2026}, **options)


def shapefile(layer, folder, without=()):
    (folder / "shp").mkdir()
    layer.to_file(folder / "shp" / "pave.shp")
    for suffix in without:
        (folder / "shp" / f"pave.{suffix}").unlink()
    return folder / "shp" / "pave.shp"


def zipped(layer, folder):
    with zipfile.ZipFile(folder / "pave.zip", "w") as archive:
        for part in shapefile(layer, folder).parent.iterdir():
            archive.write(part, f"export/{part.name}")
            archive.writestr(f"__MACOSX/export/._{part.name}", "junk")
    return folder / "pave.zip"


def in_capitals(layer, folder):
    for part in list(shapefile(layer, folder).parent.iterdir()):
        part.rename(part.with_name(part.name.upper()))
    return folder / "shp" / "PAVE.SHP"


def saved(name, driver=None):
    def save(layer, folder):
        layer.to_file(folder / name, driver=driver)
        return folder / name

    return save


def kmz(layer, folder):
    with zipfile.ZipFile(folder / "pave.kmz", "w") as archive:
        archive.write(saved("doc.kml", "KML")(layer, folder), "doc.kml")
    return folder / "pave.kmz"


FORMS = {
    "shapefile": shapefile,
    "folder": lambda layer, folder: shapefile(layer, folder).parent,
    "bare": lambda layer, folder: shapefile(layer, folder, ["shx", "cpg"]),
    "zip": zipped,
    "capitals": in_capitals,
    "gpkg": saved("pave.gpkg"),
    "with z": lambda layer, f: saved("z.gpkg")(layer.set_geometry(layer.force_3d(12)), f),
    "geojson": saved("pave.geojson"),
    "gdb": saved("pave.gdb", "OpenFileGDB"),
    "kml": saved("pave.kml", "KML"),
    "kmz": kmz,
}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=2)
@given(
    crs=st.sampled_from([4326, 3857, 3435, 32616]),
    pci=st.lists(st.integers(11, 100), min_size=14, max_size=14),
    order=st.permutations(range(14)),
)
def test_one_airfield_in_any_form_gives_the_same_facilities(
    tmp_path_factory, form, crs, pci, order
):
    folder, layer = tmp_path_factory.mktemp("form"), small(pci=pci)
    layer.loc[13, "facility_id"] = "Apron Süd"
    expected = read(imported(saved("plain.gpkg")(layer, folder)).store)
    found = read(imported(FORMS[form](layer.iloc[list(order)].to_crs(crs), folder)).store)
    pd.testing.assert_frame_equal(
        found.loc[expected.index, COMPARED], expected[COMPARED], rtol=1e-4, check_dtype=False
    )
    assert found.crs.to_epsg() == (4326 if form.startswith("km") else crs)


def test_no_crs_asks_for_one(tmp_path):
    source = shapefile(small(), tmp_path, ["prj"])
    with pytest.raises(InputError, match="--crs"):
        imported(source)
    assert imported(source, crs="EPSG:32616").summary["runways"] == 1


@pytest.mark.parametrize(("drawn", "named"), [(32616, 4326), (4326, 32616)])
def test_a_crs_that_cannot_fit_is_refused(tmp_path, drawn, named):
    layer = small().to_crs(drawn).set_crs(named, allow_override=True)
    with pytest.raises(InputError, match="cannot fit"):
        imported(shapefile(layer, tmp_path))


def test_no_dbf_is_reported(tmp_path):
    assert "no-dbf" in codes(imported(shapefile(small(), tmp_path, ["dbf"])))


@pytest.mark.parametrize(
    ("name", "encoding", "declared"),
    [
        ("Aire Privée", "cp1252", None),
        ("Aire Privée", "cp1252", "UTF-8"),
        ("Перрон", "cp1251", "1251"),
    ],
)
def test_text_survives_a_missing_or_wrong_cpg(tmp_path, name, encoding, declared):
    drawing({name: (0, 0, 99, 99)}).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    if declared:
        (tmp_path / "a.cpg").write_text(declared)
    assert list(read(imported(tmp_path / "a.shp").store).index) == [name]


def test_several_layers(tmp_path):
    source = tmp_path / "all.gpkg"
    small(pci=None).to_file(source, layer="buildings")
    small().to_file(source, layer="sections")
    assert imported(source).summary["unknown_pci"] == 0
    small().to_file(source, layer="sections_2019")
    with pytest.raises(InputError, match=r"--layer.*sections_2019"):
        imported(source, overwrite=True)
    assert imported(source, layer="buildings", overwrite=True).summary["unknown_pci"] == 14


def test_an_unclosed_ring_and_a_bow_tie_keep_their_whole_area(tmp_path):
    rings = {
        "open": [(0, 0), (100, 0), (100, 100), (0, 100)],
        "bow": [(200, 0), (300, 100), (300, 0), (200, 100), (200, 0)],
    }
    features = [
        {
            "type": "Feature",
            "properties": {"id": name, "pci": 70},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[680_000 + x, 4_640_000 + y] for x, y in ring]],
            },
        }
        for name, ring in rings.items()
    ]
    source = tmp_path / "a.geojson"
    source.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    rows = read(imported(source, crs="EPSG:32616").store)
    assert rows["area_m2"].to_dict() == pytest.approx({"open": 10_000, "bow": 5000}, rel=1e-3)
    assert "geometry:repaired" in rows.loc["bow", "flags"]


def test_empty_copied_overlapping_and_same_named_features_are_each_reported(tmp_path):
    boxes = [shapely.box(x, 0, x + 100, 100) for x in (0, 0, 200, 250, 500)]
    table = {"id": ["a", "a", "b", "c", "c", "d"], "pci": [70, 70, 60, 50, 40, 30]}
    layer = gpd.GeoDataFrame(table, geometry=placed([*boxes, shapely.Polygon()]))
    result = imported(saved("a.gpkg")(layer, tmp_path))
    assert {"duplicate", "overlap", "duplicate-id", "no-shape"} <= codes(result)
    assert read(result.store)["pci"].to_dict() == {"a": 70, "b": 60, "c": 50, "c (2)": 40}
    problems = result.layer("problems")
    assert problems[problems["code"] == "overlap"].geometry.notna().all()


def test_paver_names_cut_to_ten_characters(tmp_path):
    layer = drawing({"1": (0, 0, 2000, 45), "2": (0, 45, 23, 300)}, facility_id=None, pci=None)
    layer = layer.drop(columns="surface").assign(
        BRANCHID=["RW0927", "TWA"],
        SECTIONID=["01", "01"],
        Branch_Use=["RUNWAY", "TAXIWAY"],
        Surface_Ty=["AAC", "Portland Cement Concrete"],
        inspection=["Routine", "Routine"],
        inspecti_1=["6/30/2024", "7/15/2024"],
        LAST_PCI=["71", "88"],
        Rank=["P", "S"],
    )
    rows = read(imported(shapefile(layer, tmp_path)).store)
    assert rows[["use", "surface", "pci", "rank"]].T.to_dict("list") == {
        "RW0927-01": ["runway", "AAC", 71, "P"],
        "TWA-01": ["taxiway", "PCC", 88, "S"],
    }
    assert rows["inspected"].dt.month.tolist() == [6, 7]


def test_awkward_column_names_lose_nothing(tmp_path):
    layer = small(fid=list(range(14, 0, -1)), geom="x", PCI=5)
    rows = read(imported(saved("a.geojson")(layer, tmp_path)).store)
    assert rows.loc["Apron", ["pci", "fid_source", "geom_source"]].tolist() == [58, 1, "x"]
    assert rows.loc["Apron", "PCI_source"] == 5


def test_a_named_column_wins_and_a_wrong_name_is_explained(tmp_path):
    source = saved("a.gpkg")(small(rating=66), tmp_path)
    assert set(read(imported(source, columns={"pci": "rating"}).store)["pci"]) == {66}
    with pytest.raises(InputError, match="Did you mean 'rating'"):
        imported(source, columns={"pci": "ratting"}, overwrite=True)


def test_attributes_from_a_separate_table(tmp_path):
    small().drop(columns="geometry").iloc[::-1].to_csv(tmp_path / "a.csv", index=False)
    source = saved("a.gpkg")(small(pci=None, surface=None), tmp_path)
    rows = read(imported(source, attributes=tmp_path / "a.csv").store)
    assert rows["pci"].tolist() == small()["pci"].tolist()


def test_check_lists_all_problems_at_once_and_writes_nothing(tmp_path):
    source = saved("a.gpkg")(small(pci=[140, *[70] * 13], inspected="soon"), tmp_path)
    result = gis_pms.check(source, inspections=tmp_path / "missing.csv")
    assert not result.summary["ok"]
    assert {"pci-range", "not-a-date", "unreadable"} <= codes(result)
    assert "RWY 09/27 1L" in " ".join(result.notes)
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("limit", ["FEATURES", "VERTICES", "UNPACKED_BYTES"])
def test_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(InputError, match="over the limit"):
        imported(zipped(small(), tmp_path))


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "kml", "zip", "osm", "docx"])
@pytest.mark.parametrize("content", [b"", b"\x00\x01 not what its name says"])
def test_a_broken_file_is_named(tmp_path, suffix, content):
    (tmp_path / f"bad.{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"bad.{suffix}"):
        imported(tmp_path / f"bad.{suffix}")
