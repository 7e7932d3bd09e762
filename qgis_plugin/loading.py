"""Results in the open project: grouped as the published project has them, and kept fresh."""

from __future__ import annotations

import zipfile
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateTransform,
    QgsDateTimeRange,
    QgsInterval,
    QgsLayerTreeGroup,
    QgsTemporalNavigationObject,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDateTime, QObject, Qt, QUrl, pyqtSignal, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QDockWidget, QPushButton

from .store import PROJECT, address, layers_of, place_of

_STORE, _STYLE, _ROLE = "gis_pms/store", "gis_pms/style", "gis_pms/role"
_OUT_OF_DATE = " (out of date)"


class _MainThread(QObject):
    """A model finishes its steps in a worker thread, which must not touch the project."""

    asked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.moveToThread(QgsApplication.instance().thread())
        self.asked.connect(self._do)

    @pyqtSlot(object)
    def _do(self, job: Callable[[], None]) -> None:
        job()


_main_thread = _MainThread()


def in_main_thread(job: Callable[[], None]) -> None:
    _main_thread.asked.emit(job)


def refresh(store: Path, project) -> None:
    """Read the store's loaded layers again. A style that the user has changed is kept."""
    for layer in layers_of(store, project):
        if layer.isEditable():
            continue
        untouched = layer.customProperty(_STYLE) == _look(layer)
        selected = layer.selectedFeatureIds()
        layer.reload()
        if place_of(layer)[1] == "facilities":  # other layers' rows are made anew
            layer.selectByIds(selected)
        layer.updateFields()
        layer.updateExtents()
        if untouched:
            layer.loadDefaultStyle()
            layer.setCustomProperty(_STYLE, _look(layer))
        layer.triggerRepaint()


def load(store: Path, folder: Path, project, shown: tuple[str, ...] = ()) -> None:
    """Add the layers of the project in `folder` that are not loaded yet."""
    with zipfile.ZipFile(folder / PROJECT) as archive:
        published = ElementTree.fromstring(archive.read("airfield.qgs"))
    loaded = {place_of(layer)[1]: layer for layer in layers_of(store, project)}
    first_time, current = not loaded, {}
    for position, group in enumerate(published.find("layer-tree-group")):
        for place, entry in enumerate(group):
            table = entry.get("source").rpartition("layername=")[2]
            if table not in loaded:
                top = _top_group(store, published.findtext("title"), project)
                branch = top.findGroup(group.get("name"))
                if branch is None:
                    branch = top.insertGroup(min(position, len(top.children())), group.get("name"))
                    branch.setExpanded(group.get("name") in ("Plan", "Inventory"))
                loaded[table] = _added(address(store, table), entry, branch, place, project)
            current[table] = loaded[table]
    for table, layer in loaded.items():
        node = project.layerTreeRoot().findLayer(layer)
        if node is not None and table in shown and table in current:
            node.setItemVisibilityCheckedParentRecursive(True)
            node.setExpanded(True)
        if layer.customProperty(_STYLE) is not None:
            stale = table not in current and layer.featureCount() > 0
            layer.setName(layer.name().removesuffix(_OUT_OF_DATE) + _OUT_OF_DATE * stale)
    if not project.crs().isValid():
        project.setCrs(current["facilities"].crs())
    _set_time_slider(published, project)
    if first_time:
        _zoom_to(current["facilities"], project)


def load_diversion(path: Path, store: Path, project) -> None:
    """In place of the last closure's."""
    for layer in list(project.mapLayers().values()):
        if layer.customProperty(_ROLE) == f"diversion of {store}":
            project.removeMapLayer(layer)
    layer = QgsVectorLayer(str(path), "Diversion", "ogr")
    if layer.isValid() and layer.featureCount() > 0:
        symbol = layer.renderer().symbol()
        symbol.setColor(Qt.GlobalColor.magenta)
        symbol.setWidth(0.9)
        layer.setCustomProperty(_ROLE, f"diversion of {store}")
        project.addMapLayer(layer, False)
        project.layerTreeRoot().insertLayer(0, layer)


def offer_pages(folder: Path) -> None:
    """Buttons in the message bar for the report, the map and the workbook."""
    if qgis.utils.iface is None:
        return
    bar = qgis.utils.iface.messageBar()
    for earlier in bar.items():
        if earlier.objectName() == _ROLE:
            bar.popWidget(earlier)
    message = bar.createMessage("gis-pms", "The results are ready.")
    message.setObjectName(_ROLE)
    pages = {"Report": "report.html", "Map": "map.html", "Workbook": "plan.xlsx"}
    for title, name in pages.items():
        if (folder / name).exists():
            button, url = QPushButton(title), QUrl.fromLocalFile(str(folder / name))
            button.clicked.connect(lambda _=False, url=url: QDesktopServices.openUrl(url))
            message.layout().addWidget(button)
    bar.pushWidget(message)


def _look(layer) -> str:
    return layer.renderer().dump() if layer.renderer() else ""


def _top_group(store: Path, title: str, project) -> QgsLayerTreeGroup:
    for node in project.layerTreeRoot().children():
        if node.customProperty(_STORE) == str(store):
            return node
    group = project.layerTreeRoot().insertGroup(0, title)
    group.setCustomProperty(_STORE, str(store))
    return group


def _added(source: str, entry, group, place: int, project) -> QgsVectorLayer:
    layer = QgsVectorLayer(source, entry.get("name"), "ogr")
    layer.loadDefaultStyle()  # again, since opening a layer turns the style's time settings off
    layer.setCustomProperty(_STYLE, _look(layer))
    project.addMapLayer(layer, False)
    node = group.insertLayer(min(place, len(group.children())), layer)
    node.setItemVisibilityChecked(entry.get("checked") == "Qt::Checked")
    node.setExpanded(entry.get("expanded") == "1")
    return layer


def _set_time_slider(published, project) -> None:
    span = published.find("ProjectTimeSettings/TemporalRange")
    if span is None:
        return
    ends = [QDateTime.fromString(end.text, Qt.DateFormat.ISODate) for end in span]
    years, unit = QgsDateTimeRange(*ends), QgsUnitTypes.TemporalUnit.TemporalYears
    settings = project.timeSettings()
    settings.setTemporalRange(years)
    settings.setTimeStep(1)
    settings.setTimeStepUnit(unit)
    if qgis.utils.iface is None:
        return
    slider = qgis.utils.iface.mapCanvas().temporalController()
    if slider.temporalExtents() != years:
        slider.setTemporalExtents(years)
        slider.setFrameDuration(QgsInterval(1, unit))
        slider.setNavigationMode(QgsTemporalNavigationObject.NavigationMode.Animated)
        slider.rewindToStart()
        panel = qgis.utils.iface.mainWindow().findChild(QDockWidget, "Temporal Controller")
        if panel is not None:
            panel.show()


def _zoom_to(layer, project) -> None:
    if qgis.utils.iface is not None:
        canvas = qgis.utils.iface.mapCanvas()
        to_map = QgsCoordinateTransform(layer.crs(), project.crs(), project)
        extent = to_map.transformBoundingBox(layer.extent())
        extent.scale(1.1)
        canvas.setExtent(extent)
        canvas.refresh()
