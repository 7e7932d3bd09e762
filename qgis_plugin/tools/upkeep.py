"""The tools that keep a store and its publications up to date."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingException, QgsProcessingParameterFolderDestination

from .base import StoreTool


class Add(StoreTool):
    """Adds PCI surveys, distresses or records of work to earlier results. Distresses are turned
    into PCI.

    The forecast and the plan are then made again, with the last budget and the commitments. Other
    results that the new data outdates are marked, and are left out of the report.
    """

    key, title, section = "add", "Add surveys or distresses", "Keep up to date"

    def declare(self) -> None:
        self.add_store()
        self.add_history()
        self.add_columns("INSPECTIONS", {"facility_id": "ids", "date": "dates", "pci": "PCI"})
        found = {"sample_unit": "sample units", "distress": "distresses"}
        self.add_columns("DISTRESSES", found | {"severity": "severities", "quantity": "quantities"})
        self.add_columns("WORK", {"action": "kinds of work"})
        self.add_switch("REPLAN", "Forecast and plan again", True)
        self.add_republishing()

    def work(self) -> dict:
        files, choices = self.history_arguments(), self.choices()
        if not files:
            raise QgsProcessingException("Choose a layer of surveys, of distresses or of work.")
        self.about_to_change(self.store)
        study = choices.study_arguments()
        added = self.call("add", self.store, *files, *self.column_arguments(), *study)
        self.say(f"New surveys: {added['inspections_added']}. New work: {added['work_added']}.")
        stale = added["stale"]
        if self.switch("REPLAN"):
            self.call("forecast", self.store, *study, quiet=True)
            self.plan(choices)
            if "repairs" in stale or any(file.startswith("--distresses") for file in files):
                self.call("repairs", self.store, *study)
            stale = self.call("status", self.store, quiet=True)["stale"]
        if stale:
            self.feedback.pushWarning(f"Now out of date: {', '.join(stale)}.")
        return self.republish(choices)


class Publish(StoreTool):
    """Writes the report, the web map, the workbook and a QGIS project from the results as they
    stand. It also loads the results of an earlier day: choose their airfield.gpkg.
    """

    key, title, section = "publish", "Publish", "Keep up to date"

    def declare(self) -> None:
        self.add_store()
        self.add_switch("OVERWRITE", "Replace earlier files in the folder", False)
        self.add_results()
        self.add(QgsProcessingParameterFolderDestination("OUT", "Folder for the files"))

    def work(self) -> dict:
        folder = Path(self.parameterAsFileOutput(self.given, "OUT", self.context)).resolve()
        self.about_to_change(self.store)
        flags = ["--overwrite"] * self.switch("OVERWRITE") + self.choices().study_arguments()
        self.call("publish", self.store, f"--out={folder}", *flags)
        return self.published(self.store, folder) | {"OUT": str(folder)}
