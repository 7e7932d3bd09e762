"""What analysts do to a store between steps, against a plain model of what it should hold."""

import json
import shutil
import sqlite3
import sys
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

import gis_pms
from gis_pms import GisPmsError
from gis_pms.store.geopackage import Change, Store
from tests.support import CRS, drawing, edit, read, stored, system_python

BOXES = {f"A{n}": (100 * n, 0, 100 * n + 100, 100) for n in range(4)}
SURVEYS = {name: {2018: 90.0, 2022: 80.0 - 5 * n} for n, name in enumerate(BOXES)}


def aprons(folder, work="facility_id,date,action\nA0,2010-01-01,crack sealing"):
    rows = [(name, f"{y}-06-01", pci) for name, own in SURVEYS.items() for y, pci in own.items()]
    pd.DataFrame(rows, columns=["facility_id", "date", "pci"]).to_csv(folder / "pci.csv")
    (folder / "work.csv").write_text(work)
    layer = drawing(BOXES, pci=None, use="apron", surface="PCC")
    study = {"deterioration": {"model": "typical"}}
    return stored(folder, layer, study, inspections=folder / "pci.csv", work=folder / "work.csv")


def query(store, statement):
    with closing(sqlite3.connect(store)) as connection:
        return connection.execute(statement).fetchall()


def by_fid(store):
    return pyogrio.read_dataframe(store, layer="facilities", fid_as_index=True)


def blob(shape):
    header = b"GP\x00\x01" + CRS.to_bytes(4, "little")
    return f"X'{(header + shapely.MultiPolygon([shape]).wkb).hex()}'"


def split(store, fid):
    """As QGIS does: one half keeps the fid, and the other gets a copy of every value."""
    west, south, east, north = by_fid(store).geometry[fid].bounds
    middle = (west + east) / 2
    names = ", ".join(f'"{name}"' for name in by_fid(store).columns.drop("geometry"))
    half, other = shapely.box(west, south, middle, north), shapely.box(middle, south, east, north)
    copy = f"SELECT {blob(other)}, {names} FROM facilities WHERE fid = {fid}"
    edit(store, f"INSERT INTO facilities (geom, {names}) {copy}")
    edit(store, f"UPDATE facilities SET geom = {blob(half)} WHERE fid = {fid}")
    return by_fid(store).index.max()


def test_the_users_rows_and_columns_are_left_as_they_are(tmp_path):
    store = aprons(tmp_path)
    edit(store, "ALTER TABLE facilities ADD COLUMN photo BLOB")
    edit(store, "ALTER TABLE facilities ADD COLUMN seen DATETIME")
    edit(store, "UPDATE facilities SET photo = X'00ff', seen = '2024-05-01T23:30:00.000-05:00'")
    edit(store, "DELETE FROM facilities WHERE fid = 2")
    edit(store, "UPDATE facilities SET pci = 30 WHERE fid = 4")
    theirs = "SELECT fid, facility_id, photo, seen, geom FROM facilities"
    table = "SELECT sql, rootpage FROM sqlite_master WHERE tbl_name = 'facilities'"
    before = query(store, theirs), query(store, table)
    notes = gis_pms.forecast(store).notes
    assert (query(store, theirs), query(store, table)) == before
    assert by_fid(store)["state"][4] == 3
    assert any("deleted" in note and "A1" in note for note in notes)
    assert len(gis_pms.publish_results(store, tmp_path / "out").summary["files"]) == 4


def test_typed_rows_are_read_as_a_files_are(tmp_path):
    store = aprons(tmp_path)
    work = "INSERT INTO work_history (facility_id, date, action)"
    edit(store, f"{work} VALUES ('A0', '2025-01-01', 'Mill and overlay')")
    surveys = "('a1', '2025-01-01', 20), ('A2', NULL, 20), ('A3', '2099-01-01', 5)"
    surveys += ", ('Z', '2025-01-01', 9)"
    edit(store, f"INSERT INTO inspections (facility_id, date, pci) VALUES {surveys}")
    for _ in range(2):
        notes = " ".join(gis_pms.forecast(store).notes)
        assert read(store)["pci"].tolist() == [100, 20, 70, 65]
        assert "date or pci are not used (1: A2)" in notes
        assert "match no facility" in notes
    assert not gis_pms.status(store).summary["stale"]


def test_a_surface_follows_the_work_back_and_never_overwrites_an_edit(tmp_path):
    store = aprons(tmp_path, "facility_id,date,action\nA0,2024,overlay\nA1,2024,overlay")
    assert read(store)["surface"].tolist() == ["APC", "APC", "PCC", "PCC"]
    edit(store, "DELETE FROM work_history WHERE facility_id = 'A0'")
    edit(store, "UPDATE facilities SET surface = 'PCC' WHERE facility_id = 'A1'")
    for _ in range(2):
        gis_pms.forecast(store)
        assert read(store)["surface"].tolist() == ["PCC"] * 4
        assert read(store)["pci"].tolist() == [80, 100, 70, 65]


def test_a_rename_in_a_store_of_the_first_release(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("released") / "format-1.zip") as archive:
        store = Path(archive.extract(next(n for n in archive.namelist() if "gpkg" in n), tmp_path))
    name = by_fid(store)["facility_id"][3]
    surveys = read(store, "inspections")["facility_id"].eq(name).sum()
    edit(store, "UPDATE facilities SET facility_id = 'Renamed' WHERE fid = 3")
    gis_pms.forecast(store)
    assert read(store, "inspections")["facility_id"].eq("Renamed").sum() == surveys > 0


@pytest.mark.parametrize("step", ["forecast", "add"])
def test_given_forecasts_follow_a_rename_and_a_split(tmp_path, step):
    given = {"PCI2090": [60, 61, 62, 63], "PCI2091": [50, 51, 52, 53]}
    store = stored(tmp_path, drawing(BOXES, use="apron", inspected="2022-06-01", **given))
    edit(store, "UPDATE facilities SET facility_id = 'North' WHERE facility_id = 'A0'")
    split(store, 4)
    if step == "add":
        (tmp_path / "more.csv").write_text("facility_id,PCI2023,PCI2090\nA1,78,61\n")
        gis_pms.add(store, inspections=tmp_path / "more.csv")
    else:
        gis_pms.forecast(store)
    rows = read(store, "given_forecasts").query("year == 2091")
    expected = {"North": 50, "A1": 51, "A2": 52, "A3": 53, "A3 (2)": 53}
    assert rows.set_index("facility_id")["pci"].to_dict() == expected


def test_no_write_may_shrink_a_history(tmp_path):
    store = aprons(tmp_path)
    with pytest.raises(GisPmsError, match="would have lost"):
        Store.open(store).write(Change({"inspections": read(store, "inspections").head(2)}))
    assert len(read(store, "inspections")) == 8


@pytest.mark.slow
def test_edits_in_real_qgis_with_a_step_run_while_one_is_pending(tmp_path):
    store, command = aprons(tmp_path), json.dumps([sys.executable, "-m", "gis_pms"])
    done = system_python("qgis.core", Path(__file__).with_name("qgis_edits.py"), store, command)
    assert done.returncode == 0, done.stderr
    rows = read(store)
    assert rows["pci"].to_dict() == {"North": 44, "A2": 10, "A3": 65, "A3 (2)": 65}
    assert rows["area_m2"].tolist() == pytest.approx([1e4, 1e4, 5e3, 5e3], rel=0.01)
    assert read(store, "inspections")["facility_id"].value_counts()["North"] == 3
    validator = "osgeo_utils.samples.validate_gpkg"
    assert system_python(validator, "-m", validator, "-k", store).returncode == 0


class Edits(RuleBasedStateMachine):
    """The model is a dictionary by fid, of each facility's id, area and surveys."""

    @initialize()
    def start(self):
        self.folder = Path(tempfile.mkdtemp())
        self.store, self.count, self.unseen = aprons(self.folder), 0, set()
        self.model = {
            fid: {"id": name, "area": 1e4, "surveys": dict(SURVEYS[name])}
            for fid, name in enumerate(BOXES, 1)
        }
        self.rows = 8

    def teardown(self):
        if hasattr(self, "folder"):
            self.step()
            shutil.rmtree(self.folder)

    def _pick(self, place):
        return list(self.model)[place % len(self.model)]

    @rule(place=st.integers(0, 9))
    def rename(self, place):
        fid, self.count = self._pick(place), self.count + 1
        self.model[fid]["id"] = f"N{self.count}"
        edit(self.store, f"UPDATE facilities SET facility_id = 'N{self.count}' WHERE fid = {fid}")

    @rule(place=st.integers(0, 9), named=st.booleans())
    def split(self, place, named):
        fid = self._pick(place)
        self._settle(fid)
        new, parent = split(self.store, fid), self.model[fid]
        parent["area"] /= 2
        self.model[new] = {"id": None, "area": parent["area"], "surveys": dict(parent["surveys"])}
        self.unseen |= {fid, new}
        if named:
            self.rename(len(self.model) - 1)

    @precondition(lambda self: len(self.model) > 2)
    @rule(place=st.integers(0, 9))
    def delete(self, place):
        fid = self._pick(place)
        self._settle(fid)
        del self.model[fid]
        edit(self.store, f"DELETE FROM facilities WHERE fid = {fid}")

    @rule(place=st.integers(0, 9), year=st.integers(2019, 2025), typed=st.booleans())
    def survey(self, place, year, typed):
        fid = self._pick(place)
        self._settle(fid)
        own, pci = self.model[fid], 2090.0 - year
        if typed and year not in own["surveys"]:
            row = f"('{own['id'].lower()}', '{year}-06-01', {pci})"
            edit(self.store, f"INSERT INTO inspections (facility_id, date, pci) VALUES {row}")
            self.unseen.add(fid)
        else:
            file = self.folder / "more.csv"
            file.write_text(f"facility_id,date,pci\n{own['id']},{year}-06-01,{pci}")
            gis_pms.add(self.store, inspections=file)
        own["surveys"][year] = pci

    def _settle(self, fid):
        """A part, or a row typed for it, is known by what a step has seen."""
        if fid in self.unseen:
            self.step()

    @rule()
    def step(self):
        gis_pms.forecast(self.store)
        rows, surveys = by_fid(self.store), read(self.store, "inspections")
        assert rows.index.tolist() == list(self.model)
        assert rows["facility_id"].is_unique
        assert len(surveys) >= self.rows
        self.rows, self.unseen = len(surveys), set()
        for fid, own in self.model.items():
            own["id"] = own["id"] or rows["facility_id"][fid]
            history = surveys[surveys["facility_id"] == own["id"]]
            assert rows["facility_id"][fid] == own["id"]
            assert sorted(zip(history["date"].dt.year, history["pci"], strict=True)) == sorted(
                own["surveys"].items()
            )
            assert rows["pci"][fid] == own["surveys"][max(own["surveys"])]
            assert rows["area_m2"][fid] == pytest.approx(own["area"], rel=0.01)


TestEdits = pytest.mark.slow(Edits.TestCase)
TestEdits.settings = settings(
    max_examples=8, stateful_step_count=8, deadline=None, derandomize=True, database=None
)
