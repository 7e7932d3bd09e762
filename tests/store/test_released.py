"""A store that a release wrote opens whole in every later one. Never write these files again.

Their airfields are invented.
"""

import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyogrio
import pytest

import gis_pms
from gis_pms.airfield.distress_layers import DISTRESS_LAYERS
from gis_pms.airfield.editing import INPUTS
from gis_pms.store.geopackage import FORMAT_TABLE, FORMAT_VERSION
from scripts.record_release import RECORDS

KEPT = sorted((Path(__file__).parent / "released").glob("*.zip"))
STANDARDS_MET = {"format-1": True, "7bbeeff": False}
"""By the plan that the release stored. The demo's budget is too small for them."""


def unzipped(path, folder):
    with zipfile.ZipFile(path) as archive:
        return archive.extract("airfield.gpkg", folder)


def users_rows(store):
    """As SQLite holds them, shapes and all."""
    names = {name for name, _ in pyogrio.list_layers(store)} & {*INPUTS, *DISTRESS_LAYERS}
    with closing(sqlite3.connect(store)) as connection:
        return {name: pd.read_sql(f"SELECT * FROM {name}", connection) for name in names}


def test_each_release_and_each_format_has_a_store(tmp_path):
    releases = {path.stem.replace("format-1", "ba97f64") for path in KEPT}
    assert releases == {path.stem for path in RECORDS.glob("*.json")}
    stores = [unzipped(path, tmp_path / path.stem) for path in KEPT]
    formats = {pyogrio.read_dataframe(one, layer=FORMAT_TABLE)["version"].max() for one in stores}
    assert formats == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.slow
@pytest.mark.parametrize("kept", KEPT, ids=lambda path: path.stem)
def test_a_released_store_opens_whole_and_can_be_worked_on(tmp_path, kept):
    store = unzipped(kept, tmp_path)
    before = users_rows(store)
    rows = {
        name: pyogrio.read_info(store, name)["features"] for name, _ in pyogrio.list_layers(store)
    }
    status = gis_pms.status(store)
    assert not status.summary["stale"]
    for name in (name for step in status.summary["steps"] for name in step["layers"]):
        assert len(status.layer(name)) == rows[name]
    gis_pms.publish_results(store, tmp_path, workers=1)
    planned = gis_pms.plan(store, workers=1).summary
    assert planned["projects"]
    assert planned["standards_met"] == STANDARDS_MET[kept.stem]
    after = users_rows(store)
    assert len(before["facilities"])
    for name, old in before.items():  # a later release may add fields
        pd.testing.assert_frame_equal(after[name][old.columns], old, obj=name)


def test_a_users_column_with_the_name_of_a_later_field_does_not_stop_a_store(tmp_path):
    store = unzipped(KEPT[0], tmp_path)
    columns = {"facilities": "trigger_pci", "work_history": "Cost"}
    with closing(sqlite3.connect(store)) as connection:
        for table, column in columns.items():
            connection.execute(f"ALTER TABLE {table} ADD COLUMN {column} TEXT DEFAULT 'ask'")
        connection.commit()
    assert gis_pms.forecast(store).summary["years"]
    status = gis_pms.status(store)
    for table, column in columns.items():
        assert set(pyogrio.read_dataframe(store, table)[column]) == {"ask"}
        assert set(status.layer(table)[f"{column.lower()}_given"]) == {"ask"}
