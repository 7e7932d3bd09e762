"""The plugin's ZIP in a fresh profile of real QGIS. `use_tools.py` uses each tool in turn."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import gis_pms
from tests.support import small, system_python

pytestmark = pytest.mark.slow
TOOLS = {"demo", "check", "run", "add", "plan", "compare_budgets", "close", "commit", "publish"}
STUBBORN = """#!/usr/bin/python3
import fcntl, os, signal, sys, time
if "--version" not in sys.argv:
    lock = open(sys.argv[0] + ".lock", "w")
    fcntl.flock(lock, fcntl.LOCK_EX)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.fork():
        print("Working...", file=sys.stderr, flush=True)
    time.sleep(60)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    system_python("qgis.core", "-c", "")
    folder = tmp_path_factory.mktemp("qgis")
    root = shlex.quote(str(Path(gis_pms.__file__).parents[1]))
    command = folder / "gis-pms"
    python = shlex.quote(sys.executable)
    command.write_text(f'#!/bin/sh\nPYTHONPATH={root} exec {python} -m gis_pms "$@"\n')
    command.chmod(0o755)
    (folder / "stubborn").write_text(STUBBORN)
    (folder / "stubborn").chmod(0o755)
    subprocess.run([command, "qgis-plugin", "--out", folder / "plugin.zip"], check=True)
    small(inspected="2025-06-01").rename(columns={"pci": "judged"}).to_file(folder / "source.gpkg")
    used = system_python("qgis.core", Path(__file__).with_name("use_tools.py"), folder)
    print(used.stdout)
    assert used.returncode == 0, used.stderr
    return folder


@pytest.fixture(scope="module")
def seen(folder):
    return json.loads((folder / "seen.json").read_text())


def test_every_tool_has_help_and_none_imports_the_package(seen):
    assert set(seen["help"]) == TOOLS | {"setup"}
    assert all(len(words) > 80 for words in seen["help"].values())
    assert not seen["imported"]


def test_a_problem_in_an_unsaved_edit_arrives_with_its_shape(seen, folder):
    assert seen["check"]["ok"]
    assert seen["check"]["OK"] is False
    problems = gpd.read_file(folder / "problems.gpkg").query("code == 'pci-range'")
    assert problems.area.tolist() == pytest.approx([400 * 200])
    assert problems["source"].tolist() == ["My pavement.gpkg"]


@pytest.mark.parametrize(
    ("use", "words"),
    [
        ("refused", "PCI outside 0 to 100"),
        ("nothing selected", "Nothing is selected"),
        ("not a store", "My pavement is not a layer of"),
        ("being edited", "Save or discard"),
        ("taken", "already holds results"),
        ("commit too late", "outside the plan's years"),
    ],
)
def test_errors_are_clear(seen, use, words):
    said = " ".join(seen[use]["errors"])
    assert not seen[use]["ok"]
    assert words in said
    assert "Traceback" not in said
    assert "gis-pms-" not in said


def test_a_run_reads_the_layer_as_it_is_seen(seen):
    assert seen["loaded"]["pci"]["Apron"] == 61
    assert len(seen["loaded"]["pci"]) == 13
    assert "TWY A2" not in seen["loaded"]["pci"]
    assert "Forecasting" in seen["run"]["stages"]
    assert Path(seen["run"]["REPORT"]).exists()
    assert Path(seen["run"]["MAP"]).exists()


def test_results_are_grouped_styled_and_timed(seen):
    loaded = seen["loaded"]
    assert {"Plan", "Forecast", "Inventory"} <= set(loaded["groups"]["-a; $(b)"])
    assert loaded["renderer"] != "singleSymbol"
    assert loaded["in_first_frame"] == [2026]
    assert loaded["first_year"] == 2026


def test_closing_the_aprons_only_way_out_stops_everything(seen):
    assert seen["close"]["OPERATIONS_SHARE"] == 0


def test_loaded_layers_refresh_and_commitments_last(seen):
    assert seen["added"]["pci"]["Apron"] == 52
    assert ["TWY B", 2027, "asphalt_overlay"] in seen["added"]["work"]
    assert ["RWY 09/27 3K", 2028, "asphalt_overlay"] in seen["added"]["work"]


def test_budgets_are_compared(seen):
    assert seen["compare"]["ok"]
    assert seen["swept"] == [[2e6], [9e6]]


def test_cancel_leaves_the_plan_and_the_choices(seen):
    assert not seen["cancel"]["ok"]
    assert "Cancelled" in seen["cancel"]["errors"][0]
    assert seen["cancelled"]["work"] == seen["added"]["work"]
    assert json.loads(seen["cancelled"]["choices"])["budget"] is None


def test_a_model_chains_the_tools(seen, folder):
    assert seen["model"]["ok"]
    assert (folder / "published/report.html").exists()
    spent = pd.DataFrame(seen["alternative"], columns=["year", "cost"]).groupby("year")["cost"]
    assert 0 < spent.sum().max() <= 5e6 + 1


def test_cancel_ends_workers_that_ignore_it(seen, folder):
    assert "Cancelled" in seen["stubborn"]["errors"][0]
    with (folder / "stubborn.lock").open() as lock:
        fcntl = pytest.importorskip("fcntl")
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # fails while either process lives


def test_the_demo_replaces_results_that_are_loaded(seen, folder):
    assert seen["replaced"] == 34
    assert not (folder / "my results/airfield.choices.json").exists()
    assert "Meadowlark" in Path(seen["demo"]["REPORT"]).read_text()
