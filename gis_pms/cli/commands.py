"""Every command and its options, in the panels and the order of `--help`."""

from pathlib import Path

from gis_pms.cli.command import Command
from gis_pms.cli.options import (
    ASSUMED_PCI,
    CRS,
    DATE_ORDER,
    FILES,
    HISTORY,
    OPTIONAL_STORE,
    OVERWRITE,
    READING,
    REQUIRED,
    STORE,
    WORKERS,
    argument,
    numbers,
    option,
    out,
    words,
)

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
        "add", "Add new surveys, distresses or work to a store.", STORE, *HISTORY, CRS, *READING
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
