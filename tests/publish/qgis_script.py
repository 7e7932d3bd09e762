"""Run by the system's Python: open each file in headless QGIS, and print what it shows, as JSON."""

import json
import sys

from qgis.core import (
    QgsApplication,
    QgsDateTimeRange,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDateTime, QSize


def colours(layer, year=None):
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(900, 900))
    if year:
        settings.setIsTemporal(True)
        span = QDateTime(year, 1, 1, 0, 0), QDateTime(year + 1, 1, 1, 0, 0)
        settings.setTemporalRange(QgsDateTimeRange(*span, True, False))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    return sorted(
        {image.pixelColor(x, y).name() for x in range(0, 900, 9) for y in range(0, 900, 2)}
    )


def described(layer):
    found = {"valid": layer.isValid(), "aliased": any(f.alias() for f in layer.fields())}
    if any(feature.hasGeometry() for feature in layer.getFeatures()):
        found |= {"colours": colours(layer), "indexed": layer.hasSpatialIndex() == 2}
    if layer.name() == "forecast":
        layer.loadDefaultStyle()  # outside the desktop, opening a layer leaves its time turned off
        found["years"] = [colours(layer, year) for year in (1999, 2027, 2037)]
    return found


application, messages = QgsApplication([], False), []
application.initQgis()
application.messageLog().messageReceived.connect(lambda text, *_: messages.append(text))
store, project = sys.argv[1], QgsProject.instance()
parts = QgsProviderRegistry.instance().querySublayers(store)
found = {
    "store": {p.name(): described(QgsVectorLayer(p.uri(), p.name(), "ogr")) for p in parts},
    "read": project.read(sys.argv[2]),
    "project": {layer.name(): described(layer) for layer in project.mapLayers().values()},
    "groups": [group.name() for group in project.layerTreeRoot().findGroups()],
    "title": project.title(),
    "messages": messages,
}
print(json.dumps(found), flush=True)
project.clear()
