import base64
import configparser
import csv
import hashlib
import importlib
import io
import json
import os
import subprocess
import sys
import tomllib
import types
import zipfile
from email import message_from_bytes
from pathlib import Path
from unittest import mock

import pytest
from PIL import Image

import gis_pms
from tests.support import command, needs, system_python

ROOT = Path(__file__).parents[2]
WHEEL = f"gispms/gis_pms-{gis_pms.__version__}-py3-none-any.whl"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("plugin") / "gispms.zip"
    gis_pms.qgis_plugin(path)
    with zipfile.ZipFile(path) as opened:
        yield opened


@pytest.fixture
def installer():
    """The parts that need no QGIS, without the plugin's `__init__`."""
    package = types.ModuleType("bare_plugin")
    package.__path__ = [str(ROOT / "qgis_plugin")]
    sys.modules.setdefault("bare_plugin", package)
    return importlib.import_module("bare_plugin.installer")


def program(path, script):
    needs(os.name == "posix", "a POSIX shell")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


def test_the_zip_meets_the_rules_of_the_plugin_repository(archive):
    names = archive.namelist()
    assert {name.split("/")[0] for name in names} == {"gispms"}
    assert {"gispms/__init__.py", "gispms/LICENSE", WHEEL} <= set(names)
    assert not [name for name in names if "/." in name or "__pycache__" in name]
    assert Path(archive.filename).stat().st_size < 20e6
    metadata = configparser.ConfigParser()
    metadata.read_string(archive.read("gispms/metadata.txt").decode())
    general = metadata["general"]
    required = "name qgisMinimumVersion description about author email repository tracker homepage"
    assert all(general[key] for key in required.split())
    assert Image.open(archive.open(f"gispms/{general['icon']}")).format == "PNG"
    assert general["version"] == gis_pms.__version__
    assert f"\nversion={gis_pms.__version__}\n" in (ROOT / "qgis_plugin/metadata.txt").read_text()


@pytest.mark.slow
def test_the_wheel_is_whole_and_writes_the_same_zip(archive, tmp_path):
    wheel, info = zipfile.ZipFile(io.BytesIO(archive.read(WHEEL))), f"gis_pms-{gis_pms.__version__}"
    record = list(csv.reader(wheel.read(f"{info}.dist-info/RECORD").decode().splitlines()))
    assert [row[0] for row in record] == wheel.namelist()
    for name, digest, _ in record[:-1]:
        stated = base64.urlsafe_b64decode(digest.removeprefix("sha256=") + "=")
        assert stated == hashlib.sha256(wheel.read(name)).digest()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    metadata = message_from_bytes(wheel.read(f"{info}.dist-info/METADATA"))
    assert metadata.get_all("Requires-Dist") == project["dependencies"]
    wheel.extractall(tmp_path)
    again = [sys.executable, "-m", "gis_pms", "qgis-plugin", "--out", "again.zip"]
    subprocess.run(again, cwd=tmp_path, check=True, capture_output=True)  # -m looks there first
    assert (tmp_path / "again.zip").read_bytes() == Path(archive.filename).read_bytes()


def test_the_command_replaces_nothing_unasked_and_writes_only_a_zip(tmp_path, capsys):
    (out := tmp_path / "mine.zip").write_text("mine")
    assert command(capsys, "qgis-plugin", "--out", out)[0] == 2
    assert out.read_text() == "mine"
    assert command(capsys, "qgis-plugin", "--out", out, "--overwrite")[0] == 0
    assert zipfile.is_zipfile(out)
    status, _, err = command(capsys, "qgis-plugin", "--out", tmp_path)
    assert (status, "gispms.zip" in err) == (2, True)


def test_a_child_gets_none_of_qgiss_libraries(installer, monkeypatch):
    theirs = ["PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "QT_PLUGIN_PATH"]
    for name in [*theirs, "PROJECT"]:
        monkeypatch.setenv(name, "x")
    assert {*theirs, "PROJECT"} & set(installer.clean_environment()) == {"PROJECT"}


def test_with_no_suitable_python_each_is_named_and_nothing_is_made(installer, tmp_path):
    answers = {"old": "3.9 True True", "small": "3.12 False True", "bare": "3.12 True False"}
    pythons = [program(tmp_path / name, f"echo {words}") for name, words in answers.items()]
    with (
        mock.patch.object(installer.pythons, "candidates", return_value=pythons),
        pytest.raises(installer.SetUpError, match=r"3\.11, 3\.12 or 3\.13") as error,
    ):
        installer.install(tmp_path / "home", Path("x.whl"), None, mock.Mock(isCanceled=bool))
    assert all(words in str(error.value) for words in ("Python 3.9", "32-bit", "python3.12-venv"))
    assert not (tmp_path / "home").exists()


def test_the_python_in_qgiss_macos_bundle_is_passed_over(installer, tmp_path, monkeypatch):
    places = ("QGIS-LTR.app/Contents/MacOS/bin", "WindowsApps", "bin")
    pythons = [program(tmp_path / place / "python3.13", "") for place in places]
    monkeypatch.setenv("PATH", os.pathsep.join(str(python.parent) for python in pythons))
    assert set(installer.pythons.candidates()) & set(pythons) == {pythons[-1]}


def test_a_failed_set_up_says_why_and_keeps_the_earlier_one(installer, tmp_path):
    home = tmp_path / "home"
    earlier = program(home / "env-earlier" / "bin" / "python", "")
    (home / "current.txt").write_text("env-earlier")
    script = 'if [ "$2" = -c ]; then echo 3.12 True True; else mkdir "$4"; echo Full; exit 1; fi'
    python = program(tmp_path / "python", script)
    with pytest.raises(installer.SetUpError, match="Full"):
        installer.install(home, Path("x.whl"), python, mock.Mock(isCanceled=bool))
    assert installer.installed_command(home)[0] == str(earlier)
    assert len(list(home.glob("env-*"))) == 1


@pytest.mark.slow
def test_the_set_up_in_a_fresh_profile_of_real_qgis(archive, tmp_path):
    """It downloads the libraries, from wherever pip is set to."""
    profile = tmp_path / "Zoë's profile"
    archive.extractall(profile / "python" / "plugins")
    other = program(profile / "other", "echo 0.0.1")
    script = Path(__file__).with_name("setup_script.py")
    done = system_python("qgis.core", script, profile, other, "cancel", "")
    assert done.stdout, done.stderr
    found = json.loads(done.stdout)
    wrong, cancelled, whole = found["attempts"]
    assert found["before"] is None
    for attempt, words in ((wrong, "does not start as a Python"), (cancelled, "cancelled")):
        assert (attempt["ok"], attempt["command"], attempt["environments"]) == (False, None, 0)
        assert words in attempt["error"]
    assert (whole["error"], whole["problem"], whole["environments"]) == ("", None, 1)
    assert whole["progress"] == sorted(whole["progress"])
    assert (len(whole["progress"]) > 5, whole["progress"][-1]) == (True, 100)
    assert Path(whole["command"][0]).is_relative_to(profile)
    assert found["named"] == [str(other)]
    assert "is version 0.0.1" in found["named_problem"]
    alone = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    for words in (["sample", "ohare", "--out", "ohare"], ["check", "ohare"]):
        subprocess.run([*whole["command"], *words], cwd=tmp_path, env=alone, check=True)
