"""Each accident happens for real: a lock, a live write-ahead log, a full disk, a kill."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import geopandas as gpd
import pyogrio
import pytest

import gis_pms
from gis_pms import GisPmsError, InputError
from gis_pms.airfield.opened import Airfield
from gis_pms.store import transaction
from gis_pms.workflow.forecast import forecast_step
from tests.support import edit, needs, read, small, stored


@pytest.fixture
def store(tmp_path):
    path = stored(tmp_path)
    small().to_crs(4326).to_file(path, layer="my notes")
    return path


def contents(path):
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)
    return {name: len(gpd.read_file(path, layer=name)) for name, _ in pyogrio.list_layers(path)}


def python(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_locked_store_is_refused_and_kept(store, monkeypatch):
    monkeypatch.setattr(transaction, "LOCK_WAIT_SECONDS", 0.1)
    before = contents(store)
    with closing(sqlite3.connect(store, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(GisPmsError, match="another program"):
            gis_pms.forecast(store)
    assert contents(store) == before


@pytest.mark.slow
def test_a_store_that_another_program_holds_open_with_a_live_log(store):
    holder = (
        "import sqlite3, sys; db = sqlite3.connect(sys.argv[1], isolation_level=None);"
        "db.executescript('PRAGMA journal_mode=WAL; CREATE TABLE late (x); INSERT INTO late"
        " VALUES (7)'); print(flush=True); input();"
        "print(db.execute('SELECT (SELECT x FROM late), count(*) FROM forecast').fetchone())"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", holder, store], **pipes) as other:
        other.stdout.readline()
        assert store.with_name(store.name + "-wal").stat().st_size
        gis_pms.import_source(store.with_name("source.gpkg"), store, overwrite=True)
        gis_pms.forecast(store)
        assert other.communicate("\n")[0].strip() == "(7, 154)"
    assert contents(store)["my notes"] == 14


@pytest.mark.slow
def test_a_full_disk(store):
    needs(os.name == "posix", "a limit on the size of files")
    before = contents(store)
    done = python(
        "import resource, signal, sys; from gis_pms.cli import main;"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN);"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2);"
        "main(['forecast', sys.argv[1]])",
        store,
        store.stat().st_size + 8192,
    )
    assert done.returncode == 1
    assert "free space" in done.stderr
    assert "Traceback" not in done.stderr
    assert contents(store) == before


@pytest.mark.slow
def test_killed_in_the_middle_of_a_write(store):
    gis_pms.forecast(store)
    before = contents(store)
    done = python(
        "import os, sys, gis_pms; from gis_pms.store import provenance, transaction as sql\n"
        "copy = sql.copy_layers\n"
        "sql.copy_layers = lambda db, names: (db.execute('PRAGMA cache_size=1'), copy(db, names))\n"
        "provenance.read_records = lambda _: os._exit(9)\n"
        "gis_pms.forecast(sys.argv[1], study={'start_year': 2026, 'horizon_years': 40})",
        store,
    )
    assert done.returncode == 9
    assert store.with_name(store.name + "-journal").exists()
    assert len(read(store, "forecast")) == before["forecast"]
    assert contents(store) == before


def test_nothing_is_replaced_unasked(store):
    source = store.with_name("source.gpkg")
    with pytest.raises(InputError, match="--overwrite"):
        gis_pms.import_source(source, store)
    with pytest.raises(InputError, match="an input"):
        gis_pms.import_source(source, source, overwrite=True)
    with pytest.raises(InputError, match="not a gis-pms store"):
        gis_pms.import_source(store, source, overwrite=True)


def test_a_users_layer_with_one_of_our_names_is_kept(store):
    small().to_file(store, layer="forecast")
    with pytest.raises(InputError, match="your own layer 'forecast'"):
        gis_pms.forecast(store)
    assert contents(store)["forecast"] == 14


def test_a_newer_format_is_refused(store):
    edit(store, "UPDATE gis_pms_format SET version = 99")
    with pytest.raises(InputError, match=r"version 99.*newer gis-pms"):
        gis_pms.forecast(store)


def test_edits_are_honoured_and_make_results_stale(store):
    gis_pms.forecast(store)
    edit(store, "UPDATE facilities SET pci = 30, use = 'road' WHERE facility_id = 'TWY A'")
    assert gis_pms.status(store).summary["stale"] == ["forecast"]
    gis_pms.plan(store)
    assert read(store).loc["TWY A", ["pci", "state", "use"]].tolist() == [30, 3, "road"]
    assert gis_pms.status(store).summary["stale"] == ["forecast"]
    forecast = gis_pms.forecast(store).layer("forecast").set_index(["facility_id", "year"])
    assert forecast.loc[("TWY A", 2026), "pci"] == 30
    assert not gis_pms.status(store).summary["stale"]


def test_an_edit_made_while_a_step_runs_is_not_lost(store):
    airfield = Airfield.open(store)
    edit(store, "UPDATE facilities SET pci = 30")
    with pytest.raises(GisPmsError, match="edited while this step ran"):
        forecast_step(airfield)
    assert set(read(store)["pci"]) == {30}


def test_each_result_records_its_settings_and_version(store):
    gis_pms.forecast(store, study={"start_year": 2026, "seed": 77})
    row = gpd.read_file(store, layer="provenance").set_index("step").loc["forecast"]
    assert '"seed": 77' in row["settings"]
    assert row["package_version"] == gis_pms.__version__
