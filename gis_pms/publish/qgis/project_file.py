"""A QGIS project for the store, written without QGIS."""

import re
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import pyproj

from gis_pms.publish.contents import Contents
from gis_pms.publish.qgis.print_layout import add_layouts
from gis_pms.publish.qgis.styles import QGIS_VERSION, add_style, node
from gis_pms.store import schema

_GROUPS = ("Plan", "Resilience", "Network level", "Forecast", "Inventory", "Tables")
_SHOWN = ("facilities", "runways")
_KINDS = {"Point": 0, "LineString": 1, "MultiLineString": 1, "MultiPolygon": 2}
_MARGIN = 0.05


def write_project(contents: Contents, store_from_project: str, path: Path) -> None:
    crs = contents.facilities.crs
    title = re.sub(r"[\x00-\x1f]", " ", contents.title)
    root = Element("qgis", version=QGIS_VERSION, projectname=title)
    node(root, "title", title)
    _crs(node(root, "projectCrs"), crs)
    tree, layers = node(root, "layer-tree-group"), node(root, "projectlayers")
    for group, names in _grouped(contents).items():
        branch = node(
            tree,
            "layer-tree-group",
            name=group,
            checked="Qt::Checked",
            expanded=int(group != "Tables"),
        )
        for name in names:
            source = f"{store_from_project}|layername={name}"
            checked = "Qt::Checked" if name in _SHOWN else "Qt::Unchecked"
            place = {"id": f"gis_pms_{name}", "name": _title(name), "source": source}
            node(
                branch,
                "layer-tree-layer",
                checked=checked,
                expanded=int(name in _SHOWN),
                providerKey="ogr",
                **place,
            )
            _layer(layers, contents, name, source)
    _canvas(root, contents)
    properties = node(root, "properties")
    node(node(properties, "SpatialRefSys"), "ProjectionsEnabled", "1", type="int")
    node(node(properties, "Paths"), "Absolute", "false", type="bool")
    node(node(properties, "Measure"), "Ellipsoid", "EPSG:7030", type="QString")
    _time_slider(root, contents)
    add_layouts(root, contents)
    with zipfile.ZipFile(path, "w") as archive:
        entry = zipfile.ZipInfo("airfield.qgs")  # undated, so that equal projects are equal files
        archive.writestr(entry, tostring(root, encoding="utf-8"), zipfile.ZIP_DEFLATED)


def _grouped(contents: Contents) -> dict[str, list[str]]:
    """Within a group, points lie over lines over polygons, and the facilities under all."""
    groups: dict[str, list[str]] = {group: [] for group in _GROUPS}
    for name, rows in contents.layers.items():
        layer, alternative = schema.layer(name), name.partition("__")[2]
        if layer.group in groups and len(rows):
            groups.setdefault(
                f"Alternative: {alternative}" if alternative else layer.group, []
            ).append(name)
    for names in groups.values():
        names.sort(key=lambda n: (_KINDS.get(schema.layer(n).geometry or "", 3), n == "facilities"))
    order = sorted(groups, key=lambda group: _GROUPS.index(group) if group in _GROUPS else 0.5)
    return {group: groups[group] for group in order if groups[group]}


def _title(name: str) -> str:
    alternative = name.partition("__")[2]
    return schema.layer(name).title + (f" ({alternative})" if alternative else "")


def _layer(parent: Element, contents: Contents, name: str, source: str) -> None:
    declared, rows = schema.layer(name), contents.layers[name]
    kind = (declared.geometry or "No geometry").removeprefix("Multi").removesuffix("String")
    layer = node(parent, "maplayer", type="vector", geometry=kind)
    parts = {"id": f"gis_pms_{name}", "datasource": source, "layername": _title(name)}
    for tag, text in (parts | {"abstract": declared.about}).items():
        node(layer, tag, text)
    if declared.geometry:
        _crs(node(layer, "srs"), rows.crs)
    node(layer, "provider", "ogr", encoding="UTF-8")
    add_style(layer, name, rows, contents.settings_of_layer(name))


def _crs(parent: Element, crs: pyproj.CRS) -> None:
    system = node(parent, "spatialrefsys")
    node(system, "wkt", crs.to_wkt())
    if authority := crs.to_authority(min_confidence=100):
        node(system, "authid", ":".join(authority))


def _canvas(root: Element, contents: Contents) -> None:
    west, south, east, north = contents.facilities.total_bounds
    margin = _MARGIN * max(east - west, north - south)
    sides = {
        "xmin": west - margin,
        "ymin": south - margin,
        "xmax": east + margin,
        "ymax": north + margin,
    }
    canvas = node(root, "mapcanvas", name="theMapCanvas")
    extent = node(canvas, "extent")
    for side, value in sides.items():
        node(extent, side, str(value))
    _crs(node(canvas, "destinationsrs"), contents.facilities.crs)
    view = node(node(root, "ProjectViewSettings"), "DefaultViewExtent", **sides)
    _crs(view, contents.facilities.crs)


def _time_slider(root: Element, contents: Contents) -> None:
    years = [
        y
        for rows in contents.layers.values()
        if "year_start" in rows
        for y in rows["year"].unique()
    ]
    if years:
        settings = node(root, "ProjectTimeSettings", timeStepUnit="y", timeStep=1, frameRate=1)
        span = node(settings, "TemporalRange")
        node(span, "start", f"{min(years)}-01-01T00:00:00")
        node(span, "end", f"{max(years) + 1}-01-01T00:00:00")
