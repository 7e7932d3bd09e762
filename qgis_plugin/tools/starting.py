"""The tools that start from a sample or from the user's layers."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingOutputBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterString,
)

from ..choices import choices_file
from ..problems import write_problems
from .base import Tool

_SAMPLES = {
    "meadowlark": "Meadowlark Field (invented)",
    "ohare": "Chicago O'Hare",
    "laguardia": "New York LaGuardia",
}


class _Starting(Tool):
    section = "Start here"

    def add_inventory(self) -> None:
        shapes = [
            QgsProcessing.SourceType.TypeVectorPolygon,
            QgsProcessing.SourceType.TypeVectorLine,
        ]
        label = "Pavement polygons or centrelines"
        self.add(QgsProcessingParameterFeatureSource("SOURCE", label, shapes))
        self.add_columns("SOURCE", {"facility_id": "ids", "pci": "PCI"}, advanced=False)
        others = {
            "section_id": "sections",
            "branch_id": "branches",
            "airport_id": "airports",
            "use": "uses",
            "surface": "surfaces",
            "inspected": "survey dates",
            "constructed": "construction dates",
            "width": "widths",
        }
        self.add_columns("SOURCE", others)
        self.add_history()

    def inventory_arguments(self) -> list:
        return [self.file_of("SOURCE"), *self.history_arguments(), *self.column_arguments()]

    def add_folder(self) -> None:
        self.add_switch("OVERWRITE", "Replace earlier results in the folder", False)
        self.add_results()
        self.add(QgsProcessingParameterFolderDestination("OUT", "Folder for the results"))

    def run_all(self, *arguments) -> dict:
        folder = Path(self.parameterAsFileOutput(self.given, "OUT", self.context)).resolve()
        store, replacing = folder / "airfield.gpkg", self.switch("OVERWRITE")
        if store.exists() and not replacing:
            raise QgsProcessingException(
                f"{folder} already holds results. Choose another folder, or tick “Replace earlier "
                "results”."
            )
        self.about_to_change(store)
        flags = [f"--out={folder}", *["--overwrite"] * replacing, *self.study_arguments()]
        answer = self.call(*arguments, *flags)
        self.say_plan(answer["plan"])
        if choices_file(store).exists():
            kept = choices_file(store).replace(store.with_suffix(".earlier-choices.json"))
            self.feedback.pushWarning(
                f"The earlier budget and commitments are not in this plan. They are in {kept}."
            )
        return self.published(store, folder) | {"OUT": str(folder)}


class Demo(_Starting):
    """Runs every step on a sample airfield, and loads the results. It needs no data of yours.

    Meadowlark Field is invented, and is the quickest. No sample shows a real airport's present
    condition: each report says what is invented.
    """

    key, title = "demo", "Try the demo"

    def declare(self) -> None:
        self.add(QgsProcessingParameterEnum("SAMPLE", "Airfield", [*_SAMPLES.values()], False, 0))
        self.add_folder()

    def work(self) -> dict:
        chosen = self.parameterAsEnum(self.given, "SAMPLE", self.context)
        return self.run_all("demo", [*_SAMPLES][chosen])


class Check(_Starting):
    """Lists every problem in your layers, as a layer to zoom to. It changes nothing.

    An error stops a run. A warning or a note says what would be repaired or assumed.

    The log shows which column was matched to each field. Correct a match with its drop-down.
    """

    key, title = "check", "Check a layer"

    def declare(self) -> None:
        self.add_inventory()
        self.add(QgsProcessingParameterFeatureSink("PROBLEMS", "Problems"))
        self.addOutput(QgsProcessingOutputBoolean("OK", "The layers can be used"))

    def work(self) -> dict:
        source, *others = self.inventory_arguments()
        answer = self.call("check", source, *others, *self.study_arguments())
        for problem in answer["problems"]:
            if problem["severity"] == "error":
                self.feedback.reportError(f"{problem['message']}. {problem['fix']}")
        self.say("The layers can be used." if answer["ok"] else "Correct the errors before a run.")
        return {"OK": answer["ok"], "PROBLEMS": write_problems(self, answer, str(source))}


class Run(_Starting):
    """Imports your pavement, forecasts its condition, plans the work and measures resilience. It
    writes a GeoPackage, a report, a web map and a workbook, and loads the results.

    Only the pavement is needed. A layer is read as you see it, with its filter and its unsaved
    edits. Columns are matched by name: the log shows how, and a drop-down corrects a match.

    If the layer is refused, “Check a layer” shows where its problems are.
    """

    key, title = "run", "Run everything"

    def declare(self) -> None:
        self.add_inventory()
        self.add_budget("Yearly budget")
        self.add_year("START_YEAR", "First year of the plan")
        self.add(QgsProcessingParameterString("TITLE", "Title of the report", optional=True))
        units = QgsProcessingParameterEnum("UNITS", "Units", ["Metric", "US"], optional=True)
        self.add(units, advanced=True)
        self.add_folder()

    def work(self) -> dict:
        year, units = self.number("START_YEAR"), self.number("UNITS")
        options = {
            "budget": self.number("BUDGET"),
            "start-year": None if year is None else int(year),
            "title": self.text("TITLE") or None,
            "units": None if units is None else ("metric", "us")[int(units)],
        }
        flags = [f"--{flag}={value}" for flag, value in options.items() if value is not None]
        return self.run_all("run", *self.inventory_arguments(), *flags)
