"""Record what a release offers in tests/released/NAME.json, which the tests hold later code to.

    python scripts/record_release.py NAME

It records the `gis_pms` that Python imports. An offer is one line of text, so a later release keeps
its promises if it has every line. A record is never edited.
"""

import inspect
import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import geopandas as gpd
import typer
from pydantic import BaseModel
from shapely import box

import gis_pms
from gis_pms import cli
from gis_pms.store import schema
from gis_pms.study import Study

RECORDS = Path(__file__).parent.parent / "tests" / "released"

STUDY = """
start_year = 2027
horizon_years = 3
resilience.scenarios = 6
tradeoff = { runs = 2, operation_values = [1e5] }
plan.runs = 2
"""
DURATIONS = "lower,upper,load\n2,2,1\n3,5,1\n4,,0\n6,6,0\n1,3,1\n7,9,0\n5,5,1\n8,,0\n"
DISTRESSES = "facility_id,sample_unit,slabs,distress,severity,quantity\nA,1,20,62,L,2\n"
BOXES = {
    "RWY 09/27": (0, 0, 1500, 30),
    "TWY A": (0, 30, 20, 300),
    "Apron 1": (0, 300, 100, 400),
    "Apron 2": (200, 300, 300, 400),
}
FILES = "in/pavement.shp --inspections in/inspections.csv --work in/work.csv"
STORE = "airfield.gpkg"
COMMANDS = {
    "sample": "sample meadowlark --out in",
    "demo": "demo --out out --study study.toml --workers 1",
    "run": "run apart.geojson --out apart --study study.toml --workers 1",
    "import with a gap": "import gap.geojson --out gap.gpkg",
    "network with a gap": "network gap.gpkg",
    "check": f"check {FILES}",
    "import": f"import {FILES} --out {STORE} --study study.toml",
    "add": f"add {STORE} --inspections in/inspections.csv",
    "repairs": "repairs out/airfield.gpkg",
    "pci": "pci distresses.csv",
    "fit": f"fit {STORE}",
    "fit --durations": "fit --durations durations.csv --covariates load",
    "backtest": f"backtest {STORE}",
    "import with forecasts": "import forecasts.geojson --out forecasts.gpkg",
    "recover-curves": "recover-curves forecasts.gpkg",
    "forecast": f"forecast {STORE}",
    "plan": f"plan {STORE} --budget 1e5 --workers 1",
    "compare": f"compare {STORE} --workers 1",
    "least-budget": f"least-budget {STORE}",
    "sweep": f"sweep {STORE} --budgets 1e7 --workers 1",
    "export-model": f"export-model {STORE} --out model.mps",
    "budget": f"budget {STORE}",
    "network": f"network {STORE}",
    "closure": f"closure {STORE} --close 08-X",
    "criticality": f"criticality {STORE} --workers 1",
    "resilience": f"resilience {STORE} --budgets 0 --repair-hours 8 --workers 1",
    "tradeoff": f"tradeoff {STORE} --workers 1",
    "status": f"status {STORE}",
    "publish": f"publish {STORE} --out published --workers 1",
    "export": f"export {STORE} facilities --out facilities.csv",
    "survey": f"survey {STORE} --out survey.gpkg",
    "qgis-plugin": "qgis-plugin --out plugin.zip",
    "sample laguardia": "sample laguardia --out lga",
    "import laguardia": "import lga/pavement.shp --inspections lga/inspections.csv --out lga.gpkg",
    "steady-state": "steady-state lga.gpkg --equipment lga/equipment.geojson "
    "--log lga/equipment_log.csv --budgets 1e6",
    "adopt": "adopt out/airfield.gpkg --commit-through 2027",
    "add --built": "add out/airfield.gpkg --built 2027",
    "status with a filing": "status out/airfield.gpkg",
}
"""Run in this order in one folder. A later release adds lines and changes none.

Every list must have a row somewhere, for its keys to be seen: so the plan's budget is too small,
and `gap.geojson` has an apron that is cut off. `apart.geojson` has no network at all.
"""

PLANNING = ["plan", "compare", "least-budget", "sweep", "export-model", "tradeoff"]
"""These print other keys under the papers' planner, which are recorded in `look_ahead/`."""

KEYED_BY_DATA = {
    *("matched", "flags", "inspection_flags", "work_flags"),
    *("by_class", "when", "shapes", "curves"),
}
"""Objects whose keys are the user's own words, such as the names of files."""

OHARE_STUDY = {
    "start_year": 2015,
    "horizon_years": 16,
    "deterioration": {"model": "ohare"},
    "plan": {"max_share": {"2": 0.05, "3": 0.001}, "runs": 0, "gap": 0.001},
}


def python_api() -> Iterator[str]:
    for name in gis_pms.__all__:
        yield name
        offered = getattr(gis_pms, name)
        if inspect.isclass(offered):
            yield from _members(name, offered)
        elif callable(offered):
            yield from _parameters(name, offered)


def _members(name: str, offered: type) -> Iterator[str]:
    if issubclass(offered, Exception):
        yield from (f"{name} is a {base.__name__}" for base in offered.__mro__[1:-2])
        return
    yield from _parameters(name, offered)
    for member in sorted({*dir(offered), *getattr(offered, "__dataclass_fields__", ())}):
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(offered, member, None)):
                yield from _parameters(f"{name}.{member}", method)


def _parameters(name: str, function: Any) -> Iterator[str]:
    parameters = inspect.signature(function).parameters.values()
    for position, parameter in enumerate(parameters):
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield f"{name}({parameter.name}) by keyword"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name}({parameter.name}) at position {position}"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}) is optional"


def required() -> Iterator[str]:
    """What a caller must give. Of all that is recorded, this alone may shrink and not grow."""
    for name in gis_pms.__all__:
        if inspect.isfunction(function := getattr(gis_pms, name)):
            parameters = inspect.signature(function).parameters.values()
            yield from (f"{name}(): {one.name}" for one in parameters if one.default is one.empty)
    for name, command in _commands().items():
        yield from (f"{name}: {one.opts[0]}" for one in command.params if one.required)


def _commands() -> dict[str, Any]:
    root: Any = typer.main.get_command(cli.app)
    return {"gis-pms": root, **root.commands}


def command_line() -> Iterator[str]:
    for name, command in _commands().items():
        yield name
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        for parameter in command.params:
            if parameter in arguments:
                spellings = [f"argument {arguments.index(parameter)} ({parameter.name})"]
            else:
                spellings = [flag + " VALUE" * (not parameter.is_flag) for flag in parameter.opts]
            for spelling in spellings:
                yield f"{name} {spelling}"
                if not parameter.required:
                    yield f"{name} {spelling} is optional"
                if parameter.multiple:
                    yield f"{name} {spelling} may be repeated"


def settings(annotation: Any = Study, path: str = "") -> Iterator[str]:
    if get_origin(annotation) is Literal:
        yield from (f"{path} allows {word}" for word in get_args(annotation))
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            key = f"{path}.{name}".lstrip(".")
            yield key
            if not field.is_required():
                yield f"{key} is optional"
            yield from settings(field.annotation, key)
    else:
        for argument in get_args(annotation):
            yield from settings(argument, path)


def layers() -> Iterator[str]:
    for name, layer in schema.layers().items():
        yield f"{name}: {layer.geometry or 'table'}"
        for field in layer.fields:
            yield f"{name}.{field.name}: {field.type}"
            if field.short:
                yield f"{name}.{field.name} is {field.short} in a shapefile"


OFFERS = {"python": python_api, "commands": command_line, "settings": settings, "layers": layers}


def summaries(folder: Path, commands: dict[str, str], study: str) -> dict[str, Any]:
    """What each command prints with `--json`."""
    (folder / "study.toml").write_text(study, "utf-8")
    (folder / "distresses.csv").write_text(DISTRESSES, "utf-8")
    (folder / "durations.csv").write_text(DURATIONS, "utf-8")
    _drawing(["RWY 09/27", "Apron 1"]).to_file(folder / "apart.geojson")
    _drawing(list(BOXES)).to_file(folder / "gap.geojson")
    predicted = _drawing(list(BOXES)).assign(PCI2060=[20, 21, 22, 23], PCI2061=[18, 19, 20, 21])
    predicted.to_file(folder / "forecasts.geojson")
    with chdir(folder):
        return {name: _printed(line) for name, line in commands.items()}


def look_ahead_summaries(folder: Path) -> dict[str, Any]:
    commands = {name: COMMANDS[name] for name in ["sample", "import", *PLANNING]}
    printed = summaries(folder, commands, STUDY + 'plan.grouping = "look-ahead"\n')
    return {name: printed[name] for name in PLANNING}


def _drawing(names: list[str]) -> gpd.GeoDataFrame:
    """With no history, so that it takes the default model."""
    shapes = gpd.GeoSeries([box(*BOXES[name]) for name in names], crs=32616)
    columns = {"facility_id": names, "surface": "AC", "pci": 45}
    return gpd.GeoDataFrame(columns, geometry=shapes.translate(680_000, 4_640_000))


def _printed(line: str) -> dict[str, Any]:
    with redirect_stdout(StringIO()) as out, suppress(SystemExit):
        cli.main([*line.split(), "--json"])
    summary = json.loads(out.getvalue())
    if "error" in summary:
        raise RuntimeError(f"gis-pms {line}: {summary['error']}")
    return summary


def json_keys(value: Any, path: str = "") -> Iterator[str]:
    """Every key's path, such as `years[].cost` for a key of the rows in a list."""
    if isinstance(value, list):
        for row in value:
            yield from json_keys(row, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield (place := f"{path}.{key}".lstrip("."))
            if key == "coefficients" and "intercept" in item:  # the fit chooses the other terms
                yield f"{place}.intercept"
            elif key not in KEYED_BY_DATA:
                yield from json_keys(item, place)


def keys_by_command(printed: dict[str, Any]) -> dict[str, list[str]]:
    return {name: sorted(set(json_keys(one))) for name, one in printed.items()}


def ohare_cost(folder: Path, study: dict[str, Any], grouping: str) -> float:
    study = study | {"plan": study["plan"] | {"grouping": grouping}}
    store, surveys = folder / "ohare.gpkg", folder / "inspections.csv"
    gis_pms.sample("ohare", folder)
    gis_pms.import_source(folder / "pavement.shp", store, inspections=surveys, study=study)
    return gis_pms.plan(store, workers=1).summary["expected_cost"]


def record(folder: Path) -> dict[str, Any]:
    printed = summaries(folder, COMMANDS, STUDY)
    costs = {way: ohare_cost(folder / way, OHARE_STUDY, way) for way in ("none", "current-year")}
    return {
        "offers": {kind: sorted(set(offers())) for kind, offers in OFFERS.items()},
        "required": sorted(required()),
        "json_keys": keys_by_command(printed),
        "ohare": {"study": OHARE_STUDY, "expected_cost": costs},
    }


def look_ahead_record(folder: Path) -> dict[str, list[str]]:
    return keys_by_command(look_ahead_summaries(folder))


if __name__ == "__main__":
    (release,) = sys.argv[1:]
    for folder, recorded in {RECORDS: record, RECORDS / "look_ahead": look_ahead_record}.items():
        with tempfile.TemporaryDirectory() as scratch:
            text = json.dumps(recorded(Path(scratch)), indent=1)
        (folder / f"{release}.json").write_text(text + "\n", "utf-8")
