import json
import shutil
from pathlib import Path

import pytest

from gis_pms.store import schema
from tests.support import system_python

pytestmark = pytest.mark.slow
SATISFACTORY, POOR = "#a6d96a", "#fd9a44"


def test_gdal_finds_the_geopackage_valid(demo):
    validator = "osgeo_utils.samples.validate_gpkg"
    done = system_python(validator, "-m", validator, "-k", demo / "airfield.gpkg")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_qgis_draws_the_store_and_the_moved_project(demo, tmp_path):
    moved = shutil.copytree(demo, tmp_path / "moved here")
    script = Path(__file__).with_name("qgis_script.py")
    done = system_python("qgis.core", script, moved / "airfield.gpkg", moved / "airfield.qgz")
    found = json.loads(done.stdout)
    assert (found["read"], found["messages"]) == (True, [])
    assert "Warning" not in done.stderr
    assert {"Plan", "Forecast", "Inventory", "Resilience"} <= set(found["groups"])
    ours = [v for name, v in found["store"].items() if schema.layer(name).group != "Bookkeeping"]
    for layer in [*ours, *found["project"].values()]:
        assert layer["valid"]
        assert layer["aliased"]
        assert layer.get("indexed", True)
        assert len(layer.get("colours", "no map")) > 1
    assert SATISFACTORY in found["project"]["Facilities"]["colours"]
    before, first, last = found["store"]["forecast"]["years"]
    assert before == ["#ffffff"]
    assert SATISFACTORY in first
    assert SATISFACTORY not in last
    assert POOR in last
