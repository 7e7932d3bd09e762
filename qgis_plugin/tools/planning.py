"""The tools that ask what a budget, a closure or a commitment would do."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputNumber,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterString,
    QgsProcessingUtils,
)

from .. import inputs, loading
from ..store import layers_of, place_of
from .base import ANY_TABLE, StoreTool

_ACTIONS = (
    "asphalt_overlay",
    "structural_overlay",
    "asphalt_reconstruction",
    "seal_coat",
    "slab_repair",
    "slab_replacement",
    "joint_and_crack_repair",
)


class _Planning(StoreTool):
    section = "Plan"

    def add_plan_results(self) -> None:
        self.add_republishing()
        self.addOutput(QgsProcessingOutputNumber("COST", "Present value of the plan"))


class Plan(_Planning):
    """Finds the best repair programme that a yearly budget allows. It includes the commitments.

    With no name, it replaces the plan, and later plans keep its budget. With a name, it is stored
    beside the plan as an alternative.
    """

    key, title = "plan", "Plan under a budget"

    def declare(self) -> None:
        self.add_store()
        self.add_budget("Yearly budget, if not the last one")
        self.add(QgsProcessingParameterString("NAME", "Name, for an alternative", optional=True))
        self.add_plan_results()

    def work(self) -> dict:
        self.about_to_change(self.store)
        choices = self.choices()
        plan = self.plan(choices, self.text("NAME"))
        projects = f"projects__{plan['name']}" if plan["name"] else "projects"
        return self.republish(choices, (projects,)) | {"COST": plan["expected_cost"]}


class CompareBudgets(_Planning):
    """Plans under each of several yearly budgets, with the commitments, and shows what each buys:
    in the log, in a table and in the report. The plan itself is not changed.

    Put spaces between the budgets, as in 500000 1,000,000 2e6.
    """

    key, title = "compare_budgets", "Compare budgets"

    def declare(self) -> None:
        self.add_store()
        self.add(QgsProcessingParameterString("BUDGETS", "Yearly budgets, with spaces between"))
        self.add_republishing()

    def work(self) -> dict:
        self.about_to_change(self.store)
        choices, budgets = self.choices(), ",".join(_amounts(self.text("BUDGETS")))
        sweep = self.call(
            "sweep", self.store, f"--budgets={budgets}", *choices.arguments(self.store)
        )
        for row in sweep["budgets"]:
            parts = [f"present value {row['expected_cost']:,.0f}"]
            if row.get("end_pci") is not None:
                parts.append(f"mean PCI {row['end_pci']:.1f} at the end")
            if row.get("backlog") is not None:
                parts.append(f"backlog {row['backlog']:,.0f}")
            self.say(f"{row['annual_budget']:,.0f} a year: {', '.join(parts)}.")
        return self.republish(choices)


def _amounts(text: str) -> list[str]:
    """A comma marks thousands in 1,500,000, and parts two budgets in 1e6,2e6."""
    amounts = []
    for word in re.split(r"[\s;]+", text):
        word = word.strip(",")
        grouped = re.fullmatch(r"\d{1,3}(,\d{3})+(\.\d+)?", word)
        amounts += [word.replace(",", "")] if grouped else filter(None, word.split(","))
    if any(re.match(r"0\d", amount) for amount in amounts):
        raise QgsProcessingException(
            f"Budgets “{text}”: put spaces between budgets and none within one, as 500000 1000000."
        )
    return amounts


class _OnSelection(_Planning):
    def add_selection(self) -> None:
        self.add_store("Facilities, with some selected")
        label = "In place of the selection: every facility_id of this layer"
        self.add(
            QgsProcessingParameterFeatureSource("FACILITIES", label, ANY_TABLE, None, True), True
        )
        label = "In place of the selection: ids, one to a line"
        self.add(QgsProcessingParameterString("IDS", label, None, True, True), advanced=True)

    def prepareAlgorithm(self, parameters, context, feedback) -> bool:
        super().prepareAlgorithm(parameters, context, feedback)
        typed = self.parameterAsString(parameters, "IDS", context).splitlines()
        self.ids = [line.strip() for line in typed if line.strip()]
        source = self.parameterAsSource(parameters, "FACILITIES", context)
        if source is not None:
            self.ids += inputs.facility_ids(inputs.features(source), source.sourceName())
        elif not self.ids:
            loaded = layers_of(self.store, context.project())
            layers = [self.parameterAsVectorLayer(parameters, "STORE", context)]
            layers += [layer for layer in loaded if place_of(layer)[1] == "facilities"]
            chosen = next((layer for layer in layers if layer.selectedFeatureCount()), layers[0])
            self.ids = inputs.facility_ids(chosen.selectedFeatures(), chosen.name())
        if not self.ids:
            raise QgsProcessingException("Nothing is selected. Select some facilities on the map.")
        return True


class Close(_OnSelection):
    """Shows the share of operations that is left with the selected facilities closed, and what is
    cut off. It draws the way that traffic is diverted. The results are not changed.
    """

    key, title = "close", "Close the selected facilities"

    def declare(self) -> None:
        self.add_selection()
        self.add_switch("LOAD", "Draw the diversion", True)
        self.addOutput(QgsProcessingOutputNumber("OPERATIONS_SHARE", "Share of operations left"))
        self.addOutput(QgsProcessingOutputNumber("EXTRA_TAXI_M", "Mean detour, in metres"))
        self.addOutput(QgsProcessingOutputVectorLayer("DIVERSION", "Diversion"))

    def work(self) -> dict:
        path = Path(QgsProcessingUtils.generateTempFilename("diversion.geojson"))
        flags = [f"--close={name}" for name in self.ids] + self.choices().study_arguments()
        effect = self.call("closure", self.store, *flags, f"--out={path}")
        share, detour = effect["operations_share"], effect["extra_taxi_m"]
        self.say(f"Closed: {', '.join(effect['closed'])}.")
        self.say(f"Operations left: {share:.0%}. Mean detour: {detour or 0:,.0f} m.")
        if effect["stranded"]:
            self.feedback.pushWarning(f"Cut off: {', '.join(effect['stranded'])}.")
        if self.switch("LOAD"):
            self.afterwards.append(partial(loading.load_diversion, path, self.store))
        return {"OPERATIONS_SHARE": share, "EXTRA_TAXI_M": detour, "DIVERSION": str(path)}


class Commit(_OnSelection):
    """Fixes a treatment of the selected facilities in a year, and plans the rest around it.

    Commitments add up, and every later plan of these tools includes them. The log lists them, and
    they are kept beside the GeoPackage in airfield.choices.json. Committing a facility again
    moves it, unless you keep its other years.

    To release the selected facilities, tick “Release”.
    """

    key, title = "commit", "Commit the selected facilities to a year"

    def declare(self) -> None:
        self.add_selection()
        self.add_year("YEAR", "Year")
        names = [action.replace("_", " ").capitalize() for action in _ACTIONS]
        self.add(QgsProcessingParameterEnum("ACTION", "Treatment", names, False, 0))
        label = "In place of that treatment: one of the study's, by name"
        self.add(QgsProcessingParameterString("OWN_ACTION", label, optional=True), advanced=True)
        self.add_switch("KEEP", "Keep their commitments in other years", False, advanced=True)
        self.add_switch("RELEASE", "Release them from their commitments instead", False)
        self.add_budget("Yearly budget, if not the last one")
        self.add_plan_results()

    def work(self) -> dict:
        self.about_to_change(self.store)
        before, year = self.choices(), self.number("YEAR")
        if self.switch("RELEASE"):
            choices = before.releasing(self.ids)
            if choices == before:
                raise QgsProcessingException("This tool has committed none of those facilities.")
        elif year is None:
            raise QgsProcessingException("Give the year in which the work is to be done.")
        else:
            listed = _ACTIONS[self.parameterAsEnum(self.given, "ACTION", self.context)]
            choices = before.releasing(self.ids, int(year) if self.switch("KEEP") else None)
            choices = choices.committing(self.ids, int(year), self.text("OWN_ACTION") or listed)
        plan = self.plan(choices)
        return self.republish(choices, ("projects",)) | {"COST": plan["expected_cost"]}
