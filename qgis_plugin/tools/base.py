"""What the tools share: their usual parameters, the call, and showing the results."""

from __future__ import annotations

import os
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputHtml,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorLayer,
    QgsProject,
)

from .. import inputs, loading, runner
from ..choices import Choices, choices_file
from ..store import address, layers_of, place_of, results_folder

ANY_TABLE = [QgsProcessing.SourceType.TypeVector]
_HISTORY = {"INSPECTIONS": "PCI surveys", "DISTRESSES": "Distresses", "WORK": "Work done"}


class Tool(QgsProcessingAlgorithm):
    """A subclass gives its names, `declare` and `work`. Its docstring is its help."""

    key = title = section = ""

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return self.section

    def groupId(self) -> str:
        return self.section.lower().replace(" ", "_")

    def shortHelpString(self) -> str:
        return "\n".join(" ".join(part.split()) for part in self.__doc__.split("\n\n"))

    def tags(self) -> list[str]:
        return ["pavement", "airfield", "airport", "pci"]

    def createInstance(self) -> Tool:
        return type(self)()

    def initAlgorithm(self, config=None) -> None:
        self.column_fields: list[str] = []
        self.declare()
        self.add(QgsProcessingParameterFile("STUDY", "Study", extension="toml", optional=True))
        label = "Other settings, one KEY=VALUE to a line"
        self.add(QgsProcessingParameterString("SETTINGS", label, None, True, True), advanced=True)

    def declare(self) -> None:
        raise NotImplementedError

    def work(self) -> dict:
        raise NotImplementedError

    def processAlgorithm(self, parameters, context, feedback) -> dict:
        self.given, self.context, self.feedback = parameters, context, feedback
        self.afterwards: list = []
        with tempfile.TemporaryDirectory(prefix="gis-pms-") as scratch:
            self.scratch = Path(scratch)
            try:
                results = self.work()
            except QgsProcessingException as error:
                self._show()  # the steps before it may have changed the store
                raise QgsProcessingException(self.without_scratch(str(error))) from None
        feedback.setProgress(100)
        return results

    def postProcessAlgorithm(self, context, feedback) -> dict:
        self._show()
        return {}

    def _show(self) -> None:
        project = self.context.project()
        for job in self.afterwards if project else []:
            loading.in_main_thread(partial(job, project))

    def without_scratch(self, message: str) -> str:
        for folder in self.scratch.iterdir():
            message = message.replace(f"{folder}{os.sep}", "")
        return message

    # Declaring parameters

    def add(self, parameter, advanced: bool = False) -> None:
        if advanced:
            flag = QgsProcessingParameterDefinition.Flag.FlagAdvanced
            parameter.setFlags(parameter.flags() | flag)
        self.addParameter(parameter)

    def add_switch(self, name: str, label: str, default: bool, advanced: bool = False) -> None:
        self.add(QgsProcessingParameterBoolean(name, label, default), advanced)

    def add_budget(self, label: str) -> None:
        kind = QgsProcessingParameterNumber.Type.Double
        parameter = QgsProcessingParameterNumber("BUDGET", label, kind, None, True, 0)
        parameter.setMetadata({"widget_wrapper": {"decimals": 0}})
        self.add(parameter)

    def add_year(self, name: str, label: str) -> None:
        kind = QgsProcessingParameterNumber.Type.Integer
        self.add(QgsProcessingParameterNumber(name, label, kind, None, True, 1900, 2200))

    def add_history(self) -> None:
        for name, label in _HISTORY.items():
            self.add(QgsProcessingParameterFeatureSource(name, label, ANY_TABLE, optional=True))

    def add_columns(self, layer: str, labels: dict[str, str], advanced: bool = True) -> None:
        for field, label in labels.items():
            self.column_fields.append(field)
            name, words = f"COLUMN_{field.upper()}", f"Column of {label}, if not the one matched"
            self.add(QgsProcessingParameterField(name, words, None, layer, optional=True), advanced)

    def add_results(self) -> None:
        self.add_switch("LOAD", "Load the results into the project", True)
        self.addOutput(QgsProcessingOutputVectorLayer("STORE", "Facilities"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(QgsProcessingOutputHtml("MAP", "Map"))

    # Reading them

    def text(self, name: str) -> str:
        return self.parameterAsString(self.given, name, self.context).strip()

    def switch(self, name: str) -> bool:
        return self.parameterAsBoolean(self.given, name, self.context)

    def number(self, name: str) -> float | None:
        given = self.text(name) not in ("", "NULL")
        return self.parameterAsDouble(self.given, name, self.context) if given else None

    def file_of(self, name: str) -> Path | None:
        return inputs.as_file(self, name, self.given, self.context, self.scratch)

    def study_file(self) -> str | None:
        return str(Path(self.text("STUDY")).absolute()) if self.text("STUDY") else None

    def study_arguments(self) -> list[str]:
        return Choices(self.study_file()).study_arguments()

    def history_arguments(self) -> list[str]:
        files = {name.lower(): self.file_of(name) for name in _HISTORY}
        return [f"--{flag}={path}" for flag, path in files.items() if path]

    def column_arguments(self) -> list[str]:
        names = {
            field: self.parameterAsString(self.given, f"COLUMN_{field.upper()}", self.context)
            for field in self.column_fields
        }
        return [f"--column={field}={name}" for field, name in names.items() if name]

    # Calling the command

    def call(self, *arguments, quiet: bool = False) -> dict:
        settings = [line.strip() for line in self.text("SETTINGS").splitlines() if line.strip()]
        answer = runner.call([*arguments, *(f"--set={line}" for line in settings)], self.feedback)
        for file, columns in answer.get("import", answer).get("matched", {}).items():
            pairs = ", ".join(f"{field} = {name}" for field, name in columns.items())
            self.say(f"Columns of {file}: {pairs}.")
        warnings = answer.get("warnings", [])
        for note in [] if quiet else answer.get("notes", []):
            if note not in warnings:
                self.say(note)
        for warning in warnings:
            self.feedback.pushWarning(self.without_scratch(warning))
        return answer

    def say(self, words: str) -> None:
        self.feedback.pushInfo(self.without_scratch(words))

    def say_plan(self, plan: dict) -> None:
        self.say(
            f"Projects planned: {len(plan['projects'])}. Cost in the first year: "
            f"{plan['first_year_cost']:,.0f}. Present value of all: {plan['expected_cost']:,.0f}."
        )
        if not plan["standards_met"]:
            self.feedback.pushWarning("The plan misses a standard. The report says where.")

    def about_to_change(self, store: Path) -> None:
        """The command reads the file, and QGIS would save pending edits to rows that have moved."""
        for layer in layers_of(store, self.context.project()):
            if layer.isEditable():
                raise QgsProcessingException(
                    f"{layer.name()} is being edited. Save or discard its edits, turn editing "
                    "off, and run this again."
                )
        self.afterwards.append(partial(loading.refresh, store))

    def published(self, store: Path, folder: Path, shown: tuple[str, ...] = ()) -> dict:
        if self.switch("LOAD"):
            self.afterwards.append(lambda project: loading.load(store, folder, project, shown))
            self.afterwards.append(lambda _: loading.offer_pages(folder))
        return {
            "STORE": address(store, "facilities"),
            "REPORT": str(folder / "report.html"),
            "MAP": str(folder / "map.html"),
        }


class StoreTool(Tool):
    """A tool that works on the results of an earlier run."""

    def add_store(self, label: str = "Results (any of their layers, or airfield.gpkg)") -> None:
        parameter = QgsProcessingParameterVectorLayer("STORE", label, ANY_TABLE)
        # A dialog makes its own instance of the tool, and so opens on the facilities.
        for layer in QgsProject.instance().mapLayers().values():
            if place_of(layer)[1] == "facilities":
                parameter.setGuiDefaultValueOverride(layer.id())
        self.add(parameter)

    def add_republishing(self) -> None:
        self.add_results()
        self.add_switch("PUBLISH", "Rewrite the report and the map, and add new layers", True, True)

    def prepareAlgorithm(self, parameters, context, feedback) -> bool:
        layer = self.parameterAsVectorLayer(parameters, "STORE", context)
        store = place_of(layer)[0] if layer else None
        if store is None or store.suffix.lower() != ".gpkg":
            raise QgsProcessingException(
                f"{layer.name() if layer else parameters.get('STORE')} is not a layer of gis-pms's "
                "results. Choose Facilities, or use “Run everything” first."
            )
        self.store = store
        return True

    def choices(self) -> Choices:
        """Those kept beside the store, with what this dialog gives in their place."""
        choices = Choices.of(self.store)
        if self.study_file() and self.study_file() != choices.study:
            choices = replace(choices, study=self.study_file(), budget=None)
        if self.parameterDefinition("BUDGET") and self.number("BUDGET") is not None:
            choices = replace(choices, budget=self.number("BUDGET"))
        return choices

    def plan(self, choices: Choices, name: str = "") -> dict:
        """An alternative leaves the kept choices as they are. So does a plan that fails."""
        naming = [f"--name={name}"] if name else []
        plan = self.call("plan", self.store, *naming, *choices.arguments(self.store))
        for line in choices.commitments_in_words():
            self.say(line)
        if choices.budget is not None:
            self.say(f"Yearly budget: {choices.budget:,.0f}.")
        if not name and choices != Choices.of(self.store):
            choices.save(self.store)
            self.say(f"Later plans keep these choices, which are in {choices_file(self.store)}.")
        self.say_plan(plan)
        return plan

    def republish(self, choices: Choices, shown: tuple[str, ...] = ()) -> dict:
        if not self.switch("PUBLISH"):
            return {"STORE": address(self.store, "facilities")}
        folder = results_folder(self.store)
        self.feedback.setProgressText("Publishing")
        self.call(
            "publish", self.store, f"--out={folder}", "--overwrite", *choices.study_arguments()
        )
        return self.published(self.store, folder, shown)
