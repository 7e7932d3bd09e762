"""Run by the system's Python: edit a store in real QGIS, with a step run before one is saved."""

import json
import os
import subprocess
import sys

from qgis.core import QgsApplication, QgsFeature, QgsPointXY, QgsVectorLayer
from qgis.PyQt.QtCore import QDate

store, command = sys.argv[1], json.loads(sys.argv[2])
application = QgsApplication([], False)
application.initQgis()


def step():
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("GDAL", "PROJ"))}
    subprocess.run([*command, "forecast", store], check=True, capture_output=True, env=clean)


def change(name, field, value):
    facilities.changeAttributeValue(fids[name], facilities.fields().indexOf(field), value)


facilities = QgsVectorLayer(f"{store}|layername=facilities")
fids = {feature["facility_id"]: feature.id() for feature in facilities.getFeatures()}
facilities.startEditing()
facilities.deleteFeature(fids["A0"])
change("A1", "facility_id", "North")
box = facilities.getFeature(fids["A3"]).geometry().boundingBox()
facilities.selectByIds([fids["A3"]])
middle = box.center().x()
line = [QgsPointXY(middle, box.yMinimum() - 5), QgsPointXY(middle, box.yMaximum() + 5)]
facilities.splitFeatures(line)
assert facilities.commitChanges(), facilities.commitErrors()

facilities.startEditing()
change("A2", "pci", 10)
step()
assert facilities.commitChanges(), facilities.commitErrors()

inspections = QgsVectorLayer(f"{store}|layername=inspections")
inspections.startEditing()
survey = QgsFeature(inspections.fields())
survey["facility_id"], survey["date"], survey["pci"] = "north", QDate(2025, 3, 1), 44
inspections.addFeature(survey)
assert inspections.commitChanges(), inspections.commitErrors()
step()
os._exit(0)  # QGIS can crash as Python takes it down
