"""Fill in a survey through QGIS's own forms, and print what they did. Run by Debian's Python."""

import json
import os
import sys

from qgis.core import QgsApplication, QgsVectorLayer, QgsVectorLayerUtils
from qgis.gui import QgsAttributeEditorContext, QgsAttributeForm, QgsGui
from qgis.PyQt.QtWidgets import QComboBox

app = QgsApplication([], True)
app.initQgis()
QgsGui.editorWidgetRegistry().initEditors()
units, found = (
    QgsVectorLayer(f"{sys.argv[1]}|layername={name}", name)
    for name in ("sample_units", "distresses")
)
units.startEditing()
found.startEditing()


def change(unit, name, value):
    units.changeAttributeValue(unit.id(), units.fields().indexOf(name), value)


def finding(geometry, **values):
    feature = QgsVectorLayerUtils.createFeature(found)
    if geometry:
        feature.setGeometry(geometry)
    form = QgsAttributeForm(found, feature)
    form.setMode(QgsAttributeEditorContext.AddFeatureMode)
    for name, value in values.items():
        form.changeAttribute(name, value)
    return form


def refused(geometry, **values):
    feature = QgsVectorLayerUtils.createFeature(found)
    if geometry:
        feature.setGeometry(geometry)
    for name, value in values.items():
        feature[name] = value
    return [
        field.name()
        for index, field in enumerate(found.fields())
        if index and not QgsVectorLayerUtils.validateAttribute(found, feature, index)[0]
    ]


drawn = next(units.getFeatures("sample_type = 'random'"))
extra, untouched = list(units.getFeatures("sample_type IS NULL"))[:2]
change(drawn, "done", True)
change(extra, "done", True)
change(untouched, "slabs", 3)
point = drawn.geometry().pointOnSurface()
form = finding(point, distress=48, severity="M", quantity=30)
good = {"distress": 41, "severity": "L", "quantity": 2, "unit": "m2"}
seen = {
    "saved": [form.save(), units.commitChanges(), found.commitChanges()],
    "lists": sorted({box.count() for box in form.findChildren(QComboBox)}),
    "widgets": {f.name(): f.editorWidgetSetup().type() for f in [*units.fields(), *found.fields()]},
    "refused": [
        refused(point, **good),
        refused(None, **good),
        refused(point, **good | {"severity": None}),
        refused(point, **good | {"distress": 42, "severity": None}),
        refused(point, **good | {"distress": 63}),
        refused(point, **good | {"quantity": 0}),
    ],
}
print(json.dumps(seen), flush=True)
os._exit(0)
