"""Run by QGIS's Python: use every tool of the installed plugin, and write down what happened."""

import json
import os
import sys
import time
import zipfile
from pathlib import Path

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsDateTimeRange,
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProject,
    QgsVectorLayer,
    QgsVectorLayerTemporalContext,
)

folder = Path(sys.argv[1])
os.environ["GIS_PMS_COMMAND"] = str(folder / "gis-pms")
app = QgsApplication([], False, str(folder / "profile"))
app.initQgis()
plugins = folder / "profile/python/plugins"
zipfile.ZipFile(folder / "plugin.zip").extractall(plugins)
sys.path.insert(0, str(plugins))
qgis.utils.plugin_paths = [str(plugins)]
qgis.utils.updateAvailablePlugins()
(package,) = qgis.utils.available_plugins
assert qgis.utils.loadPlugin(package)
assert qgis.utils.startProcessingPlugin(package)
os.environ["PROJ_DATA"] = os.environ["PYTHONHOME"] = str(folder / "not ours")
registry, project, seen = app.processingRegistry(), QgsProject.instance(), {}
QUICK = "horizon_years=3\nplan.runs=0\nresilience.scenarios=8"


class Feedback(QgsProcessingFeedback):
    def __init__(self, cancel_at=None):
        super().__init__()
        self.errors, self.stages, self.cancel_at = [], [], cancel_at

    def reportError(self, error, fatalError=False):
        self.errors.append(error)

    def setProgressText(self, text):
        self.stages.append(text)
        if self.cancel_at and self.cancel_at in text:
            self.cancel()


def use(label, tool, cancel_at=None, **parameters):
    context, feedback, began = QgsProcessingContext(), Feedback(cancel_at), time.monotonic()
    context.setProject(project)
    if isinstance(tool, str):
        tool = registry.createAlgorithmById(f"gispms:{tool}")
    results, ok = tool.run(parameters, context, feedback)
    seen[label] = {"ok": ok, "errors": feedback.errors, "stages": feedback.stages} | {
        name: value for name, value in results.items() if isinstance(value, (str, int, float))
    }
    print(label, f"{time.monotonic() - began:.0f} s", seen[label], flush=True)
    return results


def layer(table):
    (found,) = (
        x for x in project.mapLayers().values() if x.source() == f"{store}|layername={table}"
    )
    return found


def rows(source, *names):
    return [[row[name] for name in names] for row in source.getFeatures()]


def years_shown(timed, begin):
    context = QgsVectorLayerTemporalContext()
    context.setLayer(timed)
    frame = QgsDateTimeRange(begin, begin.addYears(1), True, False)
    shown = timed.getFeatures(timed.temporalProperties().createFilterString(context, frame))
    return sorted({row["year"] for row in shown})


def work():
    return rows(layer("plan"), "facility_id", "year", "action")


tools = registry.providerById("gispms").algorithms()
seen["help"] = {tool.name(): tool.shortHelpString() for tool in tools}

drawn = QgsVectorLayer(str(folder / "source.gpkg"), "file", "ogr").materialize(QgsFeatureRequest())
drawn.setName("My pavement")
project.addMapLayer(drawn)
drawn.setSubsetString("facility_id <> 'TWY A2'")
drawn.startEditing()
(apron,) = (row.id() for row in drawn.getFeatures() if row["facility_id"] == "Apron")
score = drawn.fields().lookupField("judged")
drawn.changeAttributeValue(apron, score, 140)
inventory = {"SOURCE": drawn.id(), "COLUMN_PCI": "judged"}
use("check", "check", **inventory, PROBLEMS=str(folder / "problems.gpkg"))
use("refused", "run", **inventory, OUT=str(folder / "refused"))

drawn.changeAttributeValue(apron, score, 61)
store = folder / "my results/airfield.gpkg"
use(
    "run",
    "run",
    **inventory,
    START_YEAR=2026,
    TITLE="-a; $(b)",
    SETTINGS=QUICK,
    OUT=str(store.parent),
)
facilities, years = layer("facilities"), project.timeSettings().temporalRange()
seen["loaded"] = {
    "pci": dict(rows(facilities, "facility_id", "pci")),
    "groups": {
        g.name(): [c.name() for c in g.children()] for g in project.layerTreeRoot().findGroups()
    },
    "renderer": facilities.renderer().type(),
    "in_first_frame": years_shown(layer("plan"), years.begin()),
    "first_year": years.begin().date().year(),
}

on_store = {"STORE": facilities.id(), "PUBLISH": False}
use("nothing selected", "close", **on_store)
use("not a store", "plan", STORE=drawn.id())
facilities.startEditing()
use("being edited", "plan", **on_store)
facilities.rollBack()
facilities.selectByExpression("facility_id = 'TWY B'")
use("close", "close", **on_store)
use("commit", "commit", **on_store, YEAR=2027)
use("commit too late", "commit", **on_store, YEAR=2090)
use("commit more", "commit", **on_store, IDS="RWY 09/27 3K", YEAR=2028)
use("compare", "compare_budgets", **on_store, BUDGETS="2,000,000 9e6")
seen["swept"] = rows(layer("budget_sweep"), "annual_budget")

surveys = QgsVectorLayer(
    "None?field=which:string&field=date:string&field=pci:double", "new", "memory"
)
surveys.startEditing()
survey = QgsFeature(surveys.fields())
survey.setAttributes(["Apron", "2026-01-01", 52])
surveys.addFeature(survey)
use("add", "add", **on_store, INSPECTIONS=surveys, COLUMN_FACILITY_ID="which")
seen["added"] = {"pci": dict(rows(facilities, "facility_id", "pci")), "work": work()}

use("cancel", "plan", cancel_at="Listing", **on_store, BUDGET=3e6, SETTINGS="plan.runs=5000")
seen["cancelled"] = {"work": work(), "choices": store.with_suffix(".choices.json").read_text()}

model, source = QgsProcessingModelAlgorithm("chain"), QgsProcessingModelChildParameterSource
steps = {
    "plan": {"STORE": str(store), "BUDGET": 5e6, "NAME": "lean", "PUBLISH": False},
    "publish": {"OUT": str(folder / "published")},
}
for name, values in steps.items():
    step = QgsProcessingModelChildAlgorithm(f"gispms:{name}")
    step.setChildId(name)
    for key, value in values.items():
        step.addParameterSources(key, [source.fromStaticValue(value)])
    if name == "publish":
        step.addParameterSources("STORE", [source.fromChildOutput("plan", "STORE")])
    model.addChildAlgorithm(step)
use("model", model)
seen["alternative"] = rows(layer("plan__lean"), "year", "cost")

use("taken", "demo", OUT=str(store.parent))
use("demo", "demo", SETTINGS=QUICK, OUT=str(store.parent), OVERWRITE=True)
seen["replaced"] = len(rows(facilities, "facility_id"))

os.environ["GIS_PMS_COMMAND"] = str(folder / "stubborn")
use("stubborn", "demo", cancel_at="Working", OUT=str(folder / "never"))
seen["imported"] = "gis_pms" in sys.modules
(folder / "seen.json").write_text(json.dumps(seen))
os._exit(0)  # QGIS can crash while Python takes it apart
