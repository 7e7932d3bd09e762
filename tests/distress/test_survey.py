import json
from datetime import date
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity

import gis_pms
from gis_pms.distress.sampling import divide, systematic_sample
from tests.support import NASTY, command, drawing, edit, read, stored, system_python

BOXES = {"TWY A": (0, 0, 600, 15), "Apron": (0, 15, 100, 95), NASTY: (200, 15, 210, 25)}


@pytest.fixture
def store(tmp_path):
    return stored(tmp_path, drawing(BOXES, 33, surface=["AC", "PCC", "AC"]).to_crs(3857))


def surveyed(store, name="survey.gpkg", **options):
    gis_pms.survey(store, store.with_name(name), **options)
    return gpd.read_file(store.with_name(name), layer="sample_units")


def test_units_have_the_usual_size_on_the_ground_and_enough_are_drawn(store):
    units = surveyed(store)
    counts = units.groupby("facility_id", sort=False)["sample_type"].agg(["size", "count"])
    # N s^2 / (6.25 (N - 1) + s^2): 9.1 of 20 with s = 10, and 11.3 of 16 with s = 15.
    assert counts.to_numpy().tolist() == [[20, 10], [16, 12], [1, 1]]
    geod = pyproj.Geod(ellps="WGS84")
    area, rim = np.abs([geod.geometry_area_perimeter(g) for g in units.to_crs(4326).geometry]).T
    assert area == pytest.approx([450] * 20 + [500] * 16 + [100], rel=0.002)
    assert rim == pytest.approx([90] * 36 + [40], rel=0.002)
    assert units["area_m2"].to_numpy() == pytest.approx(area, abs=0.02)
    assert units["slabs"].dropna().tolist() == [20] * 16
    assert units["date"].isna().all()


@given(st.integers(0, 10**6), st.sampled_from([None, (5, 5), (7.6, 3.8)]))
def test_units_cover_any_shape_once_with_no_sliver(seed, slab):
    rng = np.random.default_rng(seed)
    path = shapely.LineString(rng.uniform(0, 200, (4, 2))).buffer(rng.uniform(3, 30))
    shape = path.difference(shapely.Point(100, 100).buffer(20)) | shapely.box(300, 0, 303, 2)
    shape = affinity.rotate(shape, rng.uniform(0, 360))
    units = divide(shape, 450, slab)
    assert shapely.is_valid(units).all()
    assert shapely.area(units).sum() == pytest.approx(shape.area, abs=0.1)
    assert shapely.union_all(units).symmetric_difference(shape).area < 0.5
    assert min(269, shape.area - 1) < shapely.area(units).min()
    assert shapely.area(units).max() <= (1000 if slab else 630)


def test_the_sample_is_evenly_spaced_and_favours_no_unit():
    draws = np.array([systematic_sample(23, 9, np.random.default_rng(n)) for n in range(3000)])
    assert set(draws.sum(axis=1)) == {9}
    assert {gap for row in draws for gap in np.diff(np.flatnonzero(row))} == {2, 3}
    assert draws.mean(axis=0) == pytest.approx(np.full(23, 9 / 23), abs=0.03)


def test_the_seed_alone_decides_a_facilitys_sample(store):
    whole, part = surveyed(store), surveyed(store, "part.gpkg", only="Apron")
    apron = whole[whole["facility_id"] == "Apron"].reset_index(drop=True)
    pd.testing.assert_frame_equal(apron, part, check_dtype=False)
    other = surveyed(store, "other.gpkg", study={"seed": 5})
    assert not other["sample_type"].equals(whole["sample_type"])


def test_bad_input_is_refused_and_fieldwork_is_never_replaced(store, capsys):
    out = store.with_name("survey.gpkg")

    def refusal(*arguments):
        status, _, message = command(capsys, "survey", store, "--out", *arguments)
        assert status == 2
        return " ".join(message.split())

    assert "no facility or branch 'Apon'" in refusal(out, "--only", "Apon")
    assert "name a facility" in refusal(out, "--only", "")
    assert "ends in .gpkg" in refusal(out.with_suffix(".shp"))
    assert "it is an input" in refusal(store, "--overwrite")
    for _ in range(2):
        assert command(capsys, "survey", store, "--out", out, "--overwrite")[0] == 0
    assert "it exists" in refusal(out)
    edit(out, "UPDATE sample_units SET date = '2026-05-01' WHERE fid = 1")
    assert "would be lost" in refusal(out, "--overwrite")


def test_gdal_finds_a_valid_file_with_value_lists(store):
    surveyed(store)
    out = store.with_name("survey.gpkg")
    script = (
        "import json, sys; from osgeo import gdal; file = gdal.OpenEx(sys.argv[1]); "
        "from osgeo_utils.samples.validate_gpkg import check; check(sys.argv[1]); "
        "fields = file.GetLayer('distresses').schema; "
        "print(json.dumps({f.name: file.GetFieldDomain(f.GetDomainName()).GetEnumeration() "
        "for f in fields if f.GetDomainName()}))"
    )
    run = system_python("osgeo_utils", "-c", script, out)
    assert run.returncode == 0, run.stderr
    lists = json.loads(run.stdout)
    assert lists["severity"] == {"L": "Low", "M": "Medium", "H": "High"}
    assert (len(lists["distress"]), set(lists["facility_id"])) == (33, set(BOXES))


def fill_in_with_qgis(store):
    surveyed(store)
    out = store.with_name("survey.gpkg")
    run = system_python("qgis.gui", Path(__file__).with_name("qgis_form.py"), out)
    assert run.returncode == 0, run.stderr
    return out, json.loads(run.stdout.splitlines()[-1])


@pytest.mark.slow
def test_the_forms_work_in_qgis(store):
    out, seen = fill_in_with_qgis(store)
    assert seen["saved"] == [True] * 3
    assert seen["lists"] == [4, 6, 34]
    assert (seen["widgets"]["date"], seen["widgets"]["done"]) == ("DateTime", "CheckBox")
    assert seen["refused"] == [[], ["sample_unit"], ["severity"], [], ["unit"], ["quantity"]]
    units = gpd.read_file(out, layer="sample_units").dropna(subset="date")
    assert sorted(units["sample_type"]) == ["additional", "random"]
    assert set(pd.to_datetime(units["date"]).dt.date) == {date.today()}
    found = gpd.read_file(out, layer="distresses")
    assert found.iloc[:, :4].to_numpy().tolist() == [[48, "M", 30, "m"]]
    assert found[["facility_id", "sample_unit"]].isna().all(axis=None)


def test_a_filled_in_survey_comes_back_as_inspections(store):
    units, out = surveyed(store), store.with_name("survey.gpkg")
    drawn = units[units["sample_type"].eq("random") & units["facility_id"].ne(NASTY)]
    rows = []
    for unit in drawn.itertuples():
        # The method's two worked examples, which give 53.4 and 62.1.
        if unit.material == "asphalt":  # mapped, and not named
            area, point = unit.area_m2, unit.geometry.representative_point()
            found = [(41, "M", 0.02 * area, "m2"), (48, "L", 0.03 * area / 0.3048**2, "ft")]
            rows += [(*each, None, None, point) for each in [*found, (57, "L", area, "m2")]]
        else:  # named, and not mapped
            found = [(62, "M", 2), (63, "L", 4), (65, "H", None), (74, "M", 3), (73, None, 1)]
            rows += [(*each, "slabs", unit.facility_id, unit.sample_unit, None) for each in found]
    columns = gpd.read_file(out, layer="distresses").columns
    gpd.GeoDataFrame(rows, columns=columns, crs=units.crs).to_file(
        out, layer="distresses", mode="a"
    )
    edit(out, "UPDATE sample_units SET done = 1, date = '2026-05-04' WHERE sample_type = 'random'")
    gis_pms.add(store, distresses=out)
    expected = {"TWY A": 53.4, "Apron": 62.1, NASTY: 100}
    assert read(store)["pci"].to_dict() == pytest.approx(expected, abs=0.06)
    assert len(read(store, "sample_units")) == 23
    assert read(store, "distress_surveys")["enough_sampled"].all()


@pytest.mark.slow
def test_what_qgis_saved_comes_back_and_only_the_inspected_units_count(store):
    out, _ = fill_in_with_qgis(store)
    gis_pms.add(store, distresses=out)
    units = read(store, "sample_units").set_index("sample_type")
    assert len(units) == 2
    assert units["pci"]["random"] < units["pci"]["additional"] == 100
