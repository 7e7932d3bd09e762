"""Every command and its options, in the panels and the order of `--help`.

A command reads its options, calls the step of the same name, and prints the result.
"""

import inspect
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import gis_pms
from gis_pms.cli.options import (
    ASSUMED_PCI,
    CRS,
    DATE_ORDER,
    FILES,
    HISTORY,
    OF_EVERY_COMMAND,
    OPTIONAL_STORE,
    OVERWRITE,
    READING,
    REQUIRED,
    STORE,
    WORKERS,
    Input,
    argument,
    numbers,
    option,
    out,
    words,
)
from gis_pms.cli.output import Report, carry_out

if TYPE_CHECKING:
    from gis_pms.airfield.result import Result
    from gis_pms.study import Study


class Command:
    """It is declared apart from its step, so that `--help` loads none of the steps' libraries.

    `step` names the function, where that is not the command's name. Every command takes --study:
    one whose step has no use for it checks it, and gives `no_study` as the reason.
    """

    def __init__(
        self, name: str, about: str, *inputs: Input, step: str = "", no_study: str = ""
    ) -> None:
        self.name, self.about, self.no_study = name, about, no_study
        self.step = step or name.replace("-", "_")
        self.inputs = {one.parameter.name: one for one in (*inputs, *OF_EVERY_COMMAND)}

    def add_to(self, app: typer.Typer, panel: str) -> None:
        def call(as_json: bool, verbose: bool, **typed: Any) -> None:
            result = carry_out(lambda report: self._result(typed, report), as_json, verbose)
            if not result.summary.get("ok", True):  # `check` has found errors
                raise typer.Exit(2)

        parameters = [one.parameter for one in self.inputs.values()]
        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {one.name: one.annotation for one in parameters}
        app.command(self.name, help=self.about, rich_help_panel=panel)(call)

    def _result(self, typed: dict[str, Any], report: Report) -> "Result":
        given = {
            name: read(value) if (read := self.inputs[name].read) else value
            for name, value in typed.items()
            if value is not None
        }
        if settings := given.pop("settings", None):
            given["study"] = self._study_with(settings, given)
        step = getattr(gis_pms, self.step)
        if "progress" in inspect.signature(step).parameters:
            given["progress"] = report
        if not (self.no_study and "study" in given):
            return step(**given)
        from gis_pms.airfield.arguments import study_from

        study_from(given.pop("study"))
        result = step(**given)
        notes = [*result.notes, f"The study is valid, but has no effect here: {self.no_study}."]
        return replace(result, summary=result.summary | {"notes": notes})

    def _study_with(self, settings: list[str], given: dict[str, Any]) -> "Study":
        """The study that the step would have used, with `--set` over it."""
        from gis_pms.airfield.arguments import study_from
        from gis_pms.store.geopackage import Store
        from gis_pms.study.overrides import overridden
        from gis_pms.workflow.sample import sample_folder

        file: Path | None = given.get("study")
        store: Path | None = given.get("store")
        if self.name == "demo":
            file = file or sample_folder(given["name"]) / "study.toml"
        if self.name == "backtest" and given["source"].suffix.lower() == ".gpkg":
            store = given["source"]
        return overridden(study_from(file, Store.open(store) if store else None), settings)


_SAMPLES = "meadowlark, ohare or laguardia."
_FOLDER = "The folder to write to."
_BUDGET = option("budget", float, "In place of the study's annual_budget.")
_RUNS = option("runs", int, "In place of the study's runs.")
_OBJECTIVE = option("objective", str, "cost, or condition: the best that the budget buys.")
_PLOT = option("plot", Path, "A PNG file for the chart.")

PANELS = {}
PANELS["Start here"] = [
    Command(
        "demo",
        "Run every step on a sample airfield.",
        argument("name", str, _SAMPLES, "meadowlark"),
        out(_FOLDER, Path("gis-pms-demo")),
        OVERWRITE,
        *WORKERS,
    ),
    Command(
        "run",
        "Run every step on your own files.",
        out(_FOLDER),
        *FILES,
        ASSUMED_PCI,
        option("budget", float, "The most to spend in a year."),
        option("start_year", int, "The plan's first year."),
        option("title", str, "The name on the map and the report."),
        option("units", str, "metric or us."),
        OVERWRITE,
        *WORKERS,
    ),
    Command(
        "sample",
        "Copy out a sample's input files and study.",
        argument("name", str, _SAMPLES),
        out(_FOLDER),
        OVERWRITE,
        no_study="a sample comes with its own",
    ),
    Command(
        "qgis-plugin",
        "Write the QGIS plugin, as a ZIP to install from QGIS's plugin manager.",
        out("The ZIP to write."),
        OVERWRITE,
        no_study="the plugin holds no settings",
    ),
]
PANELS["Data"] = [
    Command(
        "check",
        "List every problem in an input, and where each row and column would end.",
        *FILES,
        option("write_study", Path, "Save what it decided, to correct.", metavar="FILE.toml"),
        OVERWRITE,
    ),
    Command(
        "import",
        "Build the store from your files.",
        out("The GeoPackage to make."),
        *FILES,
        ASSUMED_PCI,
        OVERWRITE,
        step="import_source",
    ),
    Command(
        "add",
        "Add new surveys, distresses, work or a programme to a store, or record a year as built.",
        STORE,
        *HISTORY,
        option("built", int, "Record the adopted work up to this year as done.", metavar="YEAR"),
        option(
            "unbuilt",
            list[str],
            "Its projects that were not built.",
            flag="--except",
            metavar="A,B",
        ),
        CRS,
        *READING,
    ),
    Command(
        "pci",
        "Work out PCI from a table of distresses, with no geometry.",
        argument("distresses", list[Path], "A table of distresses."),
        CRS,
        *READING,
    ),
    Command(
        "status",
        "Show which results a store holds, and which are stale.",
        STORE,
        no_study="each result is judged by the settings that it was made with",
    ),
    Command(
        "survey",
        "Lay out sample units, draw a sample, and write forms for QGIS or QField.",
        STORE,
        out("The .gpkg file to write for the inspector."),
        option("only", str, "Facilities or branches. Default: all.", metavar="ID,ID"),
        OVERWRITE,
    ),
]
PANELS["Deterioration"] = [
    Command(
        "fit",
        "Fit duration models to the stored history, or one to a table.",
        OPTIONAL_STORE,
        option("durations", Path, "In place of a store: a table with lower, upper and weight."),
        words("covariates", "For a store: those to choose from."),
        option("shape_by", str, "A column whose groups get their own shape."),
        option("plot", Path, "For a store: a PNG file of diagnostics."),
        OVERWRITE,
    ),
    Command(
        "backtest",
        "Hide each facility's last survey, predict it, and score the prediction.",
        argument("source", Path, "A store, or a table of surveys."),
        option("leave_out", str, "Hide each value of this column in turn, as airport_id."),
        option("horizon", float, "Predict from at least this many years before.", 0),
        option("max_rise", float, "Skip surveys that rise by more points.", 5),
        *READING,
    ),
    Command(
        "recover-curves",
        "Find the family curves behind the source's own forecasts.",
        STORE,
        option("family", str, "The column that names each facility's family."),
    ),
    Command("forecast", "Forecast condition and remaining life with no work.", STORE, ASSUMED_PCI),
]
PANELS["Planning"] = [
    Command(
        "plan",
        "Find the least-cost repair programme.",
        STORE,
        option("name", str, "Store it as a named alternative."),
        _BUDGET,
        _OBJECTIVE,
        option("clear_backlog_by", int, "Aim to leave no backlog from then on.", metavar="YEAR"),
        _RUNS,
        ASSUMED_PCI,
        *WORKERS,
    ),
    Command(
        "adopt",
        "Make the stored plan the airport's own programme, and file it.",
        STORE,
        option("name", str, "Adopt this alternative."),
        option("commit_through", int, "Mark the work up to then as committed.", metavar="YEAR"),
        no_study="a plan is adopted with the settings that it was made with",
    ),
    Command(
        "compare",
        "Compare the optimum with today's rules and with doing nothing.",
        STORE,
        _BUDGET,
        _RUNS,
        *WORKERS,
    ),
    Command(
        "least-budget",
        "Find the least steady yearly budget that meets the standards.",
        STORE,
        option("hold_pci", bool, "Or that holds today's mean PCI."),
        option("clear_backlog_by", int, "Or that clears the backlog by then.", metavar="YEAR"),
    ),
    Command(
        "sweep",
        "Show what each of several budgets buys.",
        STORE,
        numbers("budgets", "The yearly budgets to try.", "1e6,2e6", REQUIRED),
        _OBJECTIVE,
        _RUNS,
        *WORKERS,
    ),
    Command(
        "export-model",
        "Write the planning model as an MPS file, for any solver.",
        STORE,
        out("The MPS file to write."),
        OVERWRITE,
    ),
    Command("repairs", "List this year's repairs to the distresses that were surveyed.", STORE),
]
PANELS["Network level"] = [
    Command(
        "budget",
        "Schedule the yearly shares to rehabilitate within a budget.",
        OPTIONAL_STORE,
        option("budget", float, "The yearly budget."),
        option("rule", str, "in-order, or best."),
        ASSUMED_PCI,
    ),
    Command(
        "steady-state",
        "Find the long-run yearly cost of equipment and pavement.",
        OPTIONAL_STORE,
        option("equipment", Path, "Navigation equipment, as points."),
        option("log", Path, "Its outages and maintenance, as a table."),
        numbers("budgets", "To try for each type.", "1e5,2e5"),
        DATE_ORDER,
        ASSUMED_PCI,
    ),
]
PANELS["Resilience"] = [
    Command("network", "Derive the taxi network, and report what is cut off.", STORE),
    Command(
        "closure",
        "Show the operations left with some facilities closed, and the detour.",
        STORE,
        option(
            "close",
            list[str],
            "Facilities or branches, or ''.",
            REQUIRED,
            read=",".join,
            metavar="ID,ID",
        ),
        out("A .geojson, .shp or .csv file for the diverted routes.", None),
        OVERWRITE,
    ),
    Command(
        "criticality",
        "Close each facility in turn, and map what is lost and the detours.",
        STORE,
        *WORKERS,
    ),
    Command(
        "resilience",
        "Measure how well the airfield survives damage as it ages.",
        STORE,
        words("condition", "forecast, plan, MP1 or MP2; or several."),
        numbers("budgets", "Other budgets to try.", "1e4,5e4"),
        numbers("repair_hours", "Other windows.", "4,12"),
        _PLOT,
        ASSUMED_PCI,
        OVERWRITE,
        *WORKERS,
        step="assess_resilience",
    ),
    Command(
        "tradeoff",
        "Plan for resilience, and weigh it against cost.",
        STORE,
        numbers("values", "Values of one lost operation, to plan with.", "1e3,1e4"),
        option("floor", float, "The least resilience in any year."),
        _PLOT,
        ASSUMED_PCI,
        OVERWRITE,
        *WORKERS,
    ),
]
PANELS["Results"] = [
    Command(
        "publish",
        "Write the QGIS project, map, report and workbook.",
        STORE,
        out(_FOLDER),
        OVERWRITE,
        *WORKERS,
        step="publish_results",
    ),
    Command(
        "export",
        "Write one layer as a shapefile, GeoJSON or CSV.",
        STORE,
        argument("layer", str, "Such as projects."),
        out("A .shp, .geojson or .csv file."),
        OVERWRITE,
        no_study="a layer is exported as it is stored",
    ),
]
