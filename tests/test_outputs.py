"""Results change together or not at all, in any folder, and colleagues can open them."""

import os
import stat
import tempfile
import threading
import zipfile
from pathlib import Path

import highspy
import numpy as np
import pyogrio
import pytest

import gis_pms
from gis_pms.drafts import drafts
from gis_pms.errors import GisPmsError
from gis_pms.parallel import interruptible
from gis_pms.spatial import rasters
from tests.support import command, raster, read, small, stored


def held(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def hold_open(monkeypatch, name):
    """As on Windows, where a file that is open can be neither moved nor replaced."""
    replace = Path.replace

    def refuse(source, target):
        if name in (source, target):
            raise PermissionError(13, "in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse)


@pytest.mark.slow
def test_an_open_workbook_leaves_every_result_as_it_was(tmp_path, monkeypatch, capsys):
    store, out = stored(tmp_path), tmp_path / "out"
    for file in gis_pms.publish_results(store, out).summary["files"]:
        Path(file).write_text("earlier")
    before = held(out)
    hold_open(monkeypatch, out / "plan.xlsx")
    status, _, told = command(capsys, "publish", store, "--out", out, "--overwrite")
    assert status == 1
    assert "open in another program" in " ".join(told.split())
    assert held(out) == before


def write_three(folder):
    with drafts(folder, [folder / "stale"]) as scratch:
        (scratch / "maps").mkdir()
        for name in ("a", "maps/b", "z"):
            (scratch / name).write_text("new")


@pytest.mark.parametrize("move", range(6))
@pytest.mark.parametrize("fault", [OSError(5, "I/O error"), KeyboardInterrupt()], ids=repr)
def test_a_fault_at_any_move_is_undone(tmp_path, monkeypatch, move, fault):
    for name in ("a", "z", "stale"):
        (tmp_path / name).write_text(name)
    before, replace, calls = held(tmp_path), Path.replace, iter(range(99))

    def falter(source, target):
        due = next(calls) == move
        if not due or isinstance(fault, KeyboardInterrupt):  # Ctrl-C is heard after the move
            replace(source, target)
        if due:
            raise fault

    monkeypatch.setattr(Path, "replace", falter)
    with pytest.raises((GisPmsError, KeyboardInterrupt)):
        write_three(tmp_path)
    assert held(tmp_path) == before
    write_three(tmp_path)
    assert sorted(held(tmp_path).values(), key=bool) == [False, b"new", b"new", b"new"]


def test_a_file_that_cannot_be_put_back_is_kept(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("earlier")
    replace = Path.replace

    def one_way(source, target):
        if target == tmp_path / "a":
            raise PermissionError(13, "in use")
        replace(source, target)

    monkeypatch.setattr(Path, "replace", one_way)
    with pytest.raises(GisPmsError, match="earlier files are kept in"):
        write_three(tmp_path)
    assert b"earlier" in held(tmp_path).values()


def test_an_export_removes_the_indexes_of_the_file_it_replaces(tmp_path):
    store, out = stored(tmp_path), tmp_path / "f.shp"
    small().iloc[:11].to_file(out, SPATIAL_INDEX="YES")
    stale = ["f.qix", "f.SBN", "f.sbx", "f.pci.atx", "f.qpj"]
    kept = ["f.qml", "f.shp.xml", "f2.qix", "f.old.qix"]
    for name in stale[1:] + kept:
        (tmp_path / name).touch()
    result = gis_pms.export(store, "facilities", out, overwrite=True)
    assert "f.qix" in result.summary["notes"][-1]
    assert [name for name in stale + kept if (tmp_path / name).exists()] == kept
    west, south, east, north = read(store).total_bounds
    assert len(pyogrio.read_dataframe(out, bbox=(west + 1, south, east, north))) == 14


@pytest.mark.parametrize("name", ["p.shp", "p!;1.shp", "p.gpkg", "p.geojson", "p.zip"])
def test_an_exclamation_mark_in_every_folder(tmp_path, monkeypatch, name):
    plain, folder, temp = tmp_path / "plain", tmp_path / "!new! work", tmp_path / "temp!"
    plain.mkdir()
    temp.mkdir()
    small().to_file(plain / name.replace("!;1", "").replace(".zip", ".shp"))
    parts = list(plain.iterdir())
    if name.endswith(".zip"):
        with zipfile.ZipFile(plain / name, "w") as archive:
            for part in parts:
                archive.write(part, f"in!/{part.name}")
    for part in parts:
        part.rename(part.with_stem(Path(name).stem))
    plain.rename(folder)
    monkeypatch.setattr(tempfile, "tempdir", str(temp))
    monkeypatch.chdir(tmp_path)
    store = Path(folder.name, "store!.gpkg")
    gis_pms.import_source(folder / name, store)
    assert sorted(read(store)["pci"]) == sorted(small()["pci"])
    for out in ("out!.shp", "out!.geojson"):
        gis_pms.export(store, "facilities", folder / out)
        assert len(pyogrio.read_dataframe(folder / out)) == 14
    assert {path.name for path in tmp_path.iterdir()} == {folder.name, temp.name}


def test_a_raster_in_such_a_folder(tmp_path):
    path = raster(tmp_path / "r.tif", np.full((2, 2), 7.0), (0, 0, 10, 10))
    (tmp_path / "new!").mkdir()
    with rasters.opened(path.rename(tmp_path / "new!" / "r!.tif")) as opened:
        assert opened.read(1).sum() == 28


def test_a_member_of_an_archive_is_still_found_by_pyogrio(tmp_path):
    small().to_file(tmp_path / "p.geojson")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "p.geojson", "p.geojson")
    assert len(pyogrio.read_dataframe(f"{tmp_path / 'a.zip'}!p.geojson")) == 14


@pytest.mark.skipif(os.name == "nt", reason="reads POSIX modes")
def test_no_result_comes_out_of_a_private_folder(tmp_path, monkeypatch):
    modes = []
    for name in ("replace", "rename"):

        def watched(source, target, move=getattr(Path, name)):  # noqa: B008
            modes.append(stat.S_IMODE(source.parent.stat().st_mode))
            return move(source, target)

        monkeypatch.setattr(Path, name, watched)
    mask = os.umask(0o002)
    try:
        gis_pms.export(stored(tmp_path), "facilities", tmp_path / "f.csv")
    finally:
        os.umask(mask)
    assert [mode & 0o777 for mode in modes] == [0o775, 0o775]


def test_a_solver_thread_resets_its_scheduler_before_it_ends(monkeypatch):
    reset = []
    monkeypatch.setattr(
        highspy.Highs, "resetGlobalScheduler", lambda _: reset.append(threading.current_thread())
    )
    solver = interruptible(threading.current_thread)
    assert reset == [solver] != [threading.current_thread()]
    with pytest.raises(ZeroDivisionError):
        interruptible(lambda: 1 / 0)
    assert len(reset) == 2
