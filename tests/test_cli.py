import inspect
import os
import signal
import subprocess
import sys
from datetime import date
from itertools import chain

import pytest

import gis_pms
from gis_pms.airfield.publishing import contents_of
from gis_pms.cli import app
from gis_pms.cli.commands import PANELS
from gis_pms.publish.report.budget_options import choices_of
from tests.support import command, needs, raster, read, small, stored

GIS_PMS = [sys.executable, "-m", "gis_pms"]


def test_help_does_not_import_the_heavy_libraries():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *GIS_PMS[1:], "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert not imported & {"numpy", "pandas", "geopandas", "pydantic", "pulp", "folium"}


def test_every_command_takes_a_study_and_prints_json():
    from typer.main import get_command

    for name, each in get_command(app).commands.items():
        assert {"--study", "--json"} <= {flag for p in each.params for flag in p.opts}, name


@pytest.mark.parametrize("declared", chain(*PANELS.values()), ids=lambda declared: declared.name)
def test_every_option_is_a_parameter_of_the_step(declared):
    of_the_terminal = {"as_json", "verbose", "settings"} | (
        {"study"} if declared.no_study else set()
    )
    parameters = inspect.signature(getattr(gis_pms, declared.step)).parameters
    assert set(declared.inputs) - of_the_terminal == set(parameters) - {"progress"}


@pytest.mark.slow
def test_a_function_gives_what_its_command_prints(tmp_path, capsys):
    store = stored(tmp_path)
    printed = command(capsys, "plan", store, "--budget", 2e6, "--runs", 0, "--json")[1]
    assert gis_pms.plan(store, budget=2e6, runs=0).summary == printed
    assert ({year["budget"] for year in printed["years"]}, printed["runs"]) == ({2e6}, 0)


def test_the_public_names():
    """These are kept for good. Add to the list, and never take from it."""
    assert set(gis_pms.__all__) == {
        *("GisPmsError", "InputError", "Result", "__version__", "run", "demo", "sample", "check"),
        "adopt",
        *("import_source", "add", "status", "fit", "fit_durations", "backtest", "forecast", "plan"),
        *("export_model", "compare", "least_budget", "sweep", "network", "closure", "criticality"),
        *("assess_resilience", "tradeoff", "budget", "steady_state", "publish_results", "export"),
        *("pci", "repairs", "survey", "qgis_plugin", "recover_curves"),
    }
    assert all(getattr(gis_pms, name) for name in gis_pms.__all__)


@pytest.mark.parametrize(
    ("arguments", "keys"),
    [
        (["plan", "--runs", 2], "expected_cost gap standards_met simulated_cost_mean"),
        (["resilience"], "resilience pristine_resilience"),
        (["closure", "--close", ""], "operations_share"),
        (["budget"], "ratings"),
        (["steady-state"], "annual_cost"),
        (["forecast"], "years"),
        (["status"], "stale"),
    ],
)
def test_json_keys_and_the_plain_output(tmp_path, capsys, arguments, keys):
    store = stored(tmp_path, study={"resilience": {"scenarios": 10}})
    status, found, _ = command(capsys, arguments[0], store, *arguments[1:], "--json")
    assert status == 0
    assert set(keys.split()) <= set(found)
    status, text, _ = command(capsys, arguments[0], store, *arguments[1:])
    assert (status, text.strip()[-1]) == (0, ".")


@pytest.mark.parametrize(
    ("study", "told"),
    [
        ("horizon_year = 5", "Did you mean 'horizon_years'"),
        ("runs = 5", "belongs under [plan]"),
        ("[plan]\ngap = 'tight'", "plan.gap"),
        ("[plan]\nannual_budget = [1, 2]", "2 values for 10 years"),
        ("[plan]\nruns = 1000000", "plan.runs"),
        ("seed = ", "not valid TOML"),
    ],
)
def test_a_bad_study_is_explained(tmp_path, capsys, study, told):
    (tmp_path / "s.toml").write_text(study)
    status, out, err = command(
        capsys, "plan", stored(tmp_path), "--study", tmp_path / "s.toml", "--json"
    )
    assert status == 2
    assert told in out["error"]
    assert told in err


@pytest.mark.parametrize("arguments", [["plan"], ["plan", "missing.gpkg"], ["fit"], ["nonsense"]])
def test_bad_usage_exits_with_2(capsys, arguments):
    status, _, err = command(capsys, *arguments)
    assert (status, err[:6]) == (2, "Error:")


@pytest.mark.slow
def test_ctrl_c_stops_at_once_and_keeps_the_store(tmp_path):
    needs(os.name == "posix", "signals")
    store = stored(tmp_path, study={"plan": {"method": "adaptive"}})
    arguments = [*GIS_PMS, "plan", store, "--runs", "10000", "--workers", "2"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as running:
        next(line for line in running.stderr if "Simulating" in line)
        running.send_signal(signal.SIGINT)
        err = running.communicate(timeout=60)[1]
    assert running.returncode == 1
    assert "Stopped" in err
    assert "Traceback" not in err
    assert [step["step"] for step in gis_pms.status(store).summary["steps"]] == ["import"]


@pytest.mark.slow
@pytest.mark.parametrize("through", ["command", "api"])
def test_a_foreign_proj_lib_does_no_harm(tmp_path, through):
    flood = raster(tmp_path / "a.tif", [[1.0]], (-99, -99, 3100, 500))
    store = stored(tmp_path, study={"resilience": {"flood_depth": flood, "scenarios": 5}})
    (tmp_path / "proj.db").write_text("of another version")
    api = "import gis_pms, sys; print(gis_pms.assess_resilience(sys.argv[1]).notes)"
    done = subprocess.run(
        [*GIS_PMS, "resilience", store, "--json"]
        if through == "command"
        else [sys.executable, "-c", api, store],
        env=os.environ | dict.fromkeys(["PROJ_LIB", "PROJ_DATA"], str(tmp_path)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "only the 14 facilities" in done.stdout


@pytest.mark.slow
def test_a_run_answers_in_forty_lines_and_verbose_has_the_rest(tmp_path, capsys):
    small().to_file(source := tmp_path / "source.gpkg")
    flags = ["--budget", 3e6, "--start-year", 2031, "--title", "Heron Field", "--units", "us"]
    flags += ["--set", "horizon_years=3", "--set", "resilience.scenarios=4", "--workers", 1]
    code, out, err = command(capsys, "run", source, "--out", tmp_path / "out", *flags)
    assert code == 0
    assert len((out + err).splitlines()) <= 40
    assert "in 2031" in out
    assert "(s)" not in out + err
    assert "Heron Field" in (tmp_path / "out" / "report.html").read_text("utf-8")
    store = tmp_path / "out" / "airfield.gpkg"
    assert read(store, "budget_sweep")["annual_budget"].tolist() == [0, 1.5e6, 2.2e6, 4.5e6]
    assert read(store, "budget_years").eval("expected_cost <= annual_budget").all()
    assert "By year" in command(capsys, "plan", store, "--verbose")[1]


@pytest.mark.slow
def test_set_changes_one_setting_of_the_stored_study(tmp_path, capsys):
    store = stored(tmp_path)
    setting = "plan.actions.asphalt_overlay.unit_cost=1"
    usual, cheap = (
        command(capsys, "plan", store, "--json", *more)[1] for more in ([], ["--set", setting])
    )
    assert len(cheap["years"]) == 4
    assert cheap["first_year_cost"] < usual["first_year_cost"]
    assert "mean 'runs'" in command(capsys, "plan", store, "--set", "plan.run=3")[2]
    assert command(capsys, "forecast", store, "--set", "seed")[0] == 2


@pytest.mark.slow
def test_a_start_year_that_is_mostly_over_is_warned_of(tmp_path):
    today = date.today()
    notes = gis_pms.plan(stored(tmp_path, study={"start_year": today.year})).notes
    assert any("mostly over" in note for note in notes) == (today.month >= 9)


@pytest.mark.slow
def test_ctrl_c_leaves_no_idle_worker_behind(tmp_path):
    needs(os.name == "posix", "signals")
    small().to_file(tmp_path / "a.gpkg")
    arguments = [*GIS_PMS, "run", tmp_path / "a.gpkg", "--out", tmp_path, "--workers", "2"]
    with subprocess.Popen([*arguments, "--verbose"], stderr=subprocess.PIPE, text=True) as running:
        next(line for line in running.stderr if "Forecasting" in line)
        running.send_signal(signal.SIGINT)
        err = running.communicate(timeout=30)[1]  # a worker would hold the pipe open
    assert err.strip().endswith("nothing is half written.")


@pytest.mark.slow
def test_with_a_commitment_no_work_means_none_and_less_money_is_still_tried(tmp_path):
    small().to_file(tmp_path / "a.gpkg")
    committed = [{"year": 2028, "action": "asphalt_overlay", "where": "TWY A"}]
    plan = {"annual_budget": 4e6, "carry_over": True, "committed": committed, "runs": 0}
    study = {"start_year": 2026, "plan": plan, "resilience": {"scenarios": 5}}
    result = gis_pms.run(tmp_path / "a.gpkg", tmp_path, study=study, workers=1)
    choices = choices_of(contents_of(result.store))
    assert choices.nothing.end_pci == result.summary["forecast"]["years"][-1]["mean_pci"]
    assert 0 < choices.leaner.budget < 4e6
    assert "is spent in later ones" in (tmp_path / "report.html").read_text("utf-8")
