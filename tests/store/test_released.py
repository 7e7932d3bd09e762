"""A store that a release wrote opens whole in every later one. Never write these files again."""

import zipfile
from pathlib import Path

import pyogrio
import pytest

import gis_pms
from gis_pms.store.versions import FORMAT_VERSION

RELEASED = Path(__file__).parent / "released"


@pytest.mark.slow
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_released_store_opens_whole_and_can_be_worked_on(tmp_path, version):
    with zipfile.ZipFile(RELEASED / f"format-{version}.zip") as archive:
        store = archive.extract("airfield.gpkg", tmp_path)
    rows = {
        name: pyogrio.read_info(store, name)["features"] for name, _ in pyogrio.list_layers(store)
    }
    status = gis_pms.status(store)
    assert not status.summary["stale"]
    for name in (name for step in status.summary["steps"] for name in step["layers"]):
        assert len(status.layer(name)) == rows[name]
    gis_pms.publish_results(store, tmp_path)
    assert gis_pms.plan(store, workers=1).summary["standards_met"]
