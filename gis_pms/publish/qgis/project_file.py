"""A QGIS project for the store, written without QGIS: its layers, and its print layouts.

Each airport's layout is a map of the programme and a table of its projects. Both read the
`projects` layer, so they follow a new plan.
"""

import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from uuid import NAMESPACE_OID, uuid5
from xml.etree.ElementTree import Element, tostring

import pyproj

from gis_pms.publish.contents import Contents
from gis_pms.publish.qgis.styles import (
    INK,
    QGIS_VERSION,
    add_style,
    literal,
    node,
    option,
    single_symbol,
    symbol,
)
from gis_pms.publish.scales import scale
from gis_pms.store import schema
from gis_pms.store.transaction import quoted
from gis_pms.study import Study
from gis_pms.wording import area_unit

_ADOPTED = "Adopted programme"
_GROUPS = ("Plan", _ADOPTED, "Resilience", "Network level", "Forecast", "Inventory", "Tables")
_REGROUPED = {
    "best_changes": _ADOPTED,
    "changes": _ADOPTED,
    "adopted_programme": _ADOPTED,
    "planned_work": "Tables",
    "filed_work": "Tables",
}
"""The last two only repeat other layers' ground. Within a group, these lie in this order."""
_SHOWN = ("facilities", "runways")
_KINDS = {"Point": 0, "LineString": 1, "MultiLineString": 1, "MultiPolygon": 2}
_MARGIN = 0.05
_PAGE, _MAP, _LABEL, _LEGEND, _SCALE_BAR, _FRAME, _TABLE = (
    65638, 65639, 65641, 65642, 65646, 65647, 65649,
)  # fmt: skip
"""QGIS's numbers for the kinds of item."""
_WIDTH, _HEIGHT, _GAP_BETWEEN_PAGES = 297, 210, 10
"""Millimetres: A4, on its side. The margins let it print on Letter too."""
_MAP_BOX = (14, 30, 212, 166)
_PROJECTS, _FACILITIES = "gis_pms_projects", "gis_pms_facilities"
_LEFT, _RIGHT = 1, 2
_FONT = "Arial"


def write_project(contents: Contents, store_from_project: str, path: Path) -> None:
    """`store_from_project` is the store's path, as seen from the project's folder."""
    crs = contents.facilities.crs
    title = _printable(contents.title)
    root = Element("qgis", version=QGIS_VERSION, projectname=title)
    node(root, "title", title)
    _crs(node(root, "projectCrs"), crs)
    tree, layers = node(root, "layer-tree-group"), node(root, "projectlayers")
    for group, names in _grouped(contents).items():
        branch = _tree_entry(tree, "group", True, group != "Tables", name=group)
        for name in names:
            source, shown = f"{store_from_project}|layername={name}", name in _SHOWN
            place = {"id": f"gis_pms_{name}", "name": _title(name), "source": source}
            _tree_entry(branch, "layer", shown, shown, providerKey="ogr", **place)
            _layer(layers, contents, name, source)
    _canvas(root, contents)
    properties = node(root, "properties")
    node(node(properties, "SpatialRefSys"), "ProjectionsEnabled", "1", type="int")
    node(node(properties, "Paths"), "Absolute", "false", type="bool")
    node(node(properties, "Measure"), "Ellipsoid", "EPSG:7030", type="QString")
    _time_slider(root, contents)
    _layouts(root, contents)
    with zipfile.ZipFile(path, "w") as archive:
        entry = zipfile.ZipInfo("airfield.qgs")  # undated, so that equal projects are equal files
        archive.writestr(entry, tostring(root, encoding="utf-8"), zipfile.ZIP_DEFLATED)


def _tree_entry(parent: Element, kind: str, shown: bool, expanded: bool, **more: str) -> Element:
    checked = "Qt::Checked" if shown else "Qt::Unchecked"
    return node(parent, f"layer-tree-{kind}", checked=checked, expanded=int(expanded), **more)


def _grouped(contents: Contents) -> dict[str, list[str]]:
    """Within a group, points lie over lines over polygons, and the facilities under all."""
    groups: dict[str, list[str]] = {group: [] for group in _GROUPS}
    for name in dict.fromkeys([*_REGROUPED, *contents.layers]):
        own, _, alternative = name.partition("__")
        group = _REGROUPED.get(own, schema.layer(name).group)
        if group in groups and len(contents.layers.get(name, [])):
            apart = alternative and own != "planned_work"
            groups.setdefault(f"Alternative: {alternative}" if apart else group, []).append(name)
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
    timed = (rows for rows in contents.layers.values() if "year_start" in rows)
    years = [year for rows in timed for year in rows["year"].unique()]
    if years:
        settings = node(root, "ProjectTimeSettings", timeStepUnit="y", timeStep=1, frameRate=1)
        span = node(settings, "TemporalRange")
        node(span, "start", f"{contents.calendar.first_day(min(years))}T00:00:00")
        node(span, "end", f"{contents.calendar.first_day(max(years) + 1)}T00:00:00")


def _layouts(root: Element, contents: Contents) -> None:
    projects = contents.layers.get("projects")
    if projects is None or not len(projects):
        return
    layouts = node(root, "Layouts")
    if contents.facilities["airport_id"].nunique() == 1:
        _layout(layouts, "Programme", contents, None)
        return
    for airport in sorted(projects["airport_id"].dropna().unique()):
        name = _printable(contents.airport_names.get(airport, airport))
        _layout(layouts, f"Programme: {name}", contents.of_airport(airport), airport)


def _layout(parent: Element, name: str, contents: Contents, airport: str | None) -> None:
    layout = node(parent, "Layout", name=name, units="mm", printResolution=300)
    pages, second = node(layout, "PageCollection"), _HEIGHT + _GAP_BETWEEN_PAGES
    symbol(pages, "", "fill", color="#ffffff", outline_style="no")
    for top in (0, second):
        _item(pages, _PAGE, f"Page at {top}", (0, top, _WIDTH, _HEIGHT))
    study = contents.settings_of_layer("projects")
    about = "Major work is drawn over preventive work, and earlier over later."
    if study.method == "adaptive":
        about = "One simulated future, whose cost is nearest the mean. Earlier work is on top."
    _label(layout, "Title", contents.title, (14, 11, 269, 10), 16)
    _label(layout, "Subtitle", f"Programme of projects. {about}", (14, 22, 269, 6), 9)
    if contents.stale_warning:
        _label(layout, "Warning", contents.stale_warning, (14, 197, 269, 9), 7)
    _map(layout, contents, study)
    _legend(layout, study)
    _scale_bar(layout, study)
    heading = "Projects. Each cost is at the prices of its own year."
    _label(layout, "Table heading", heading, (14, second + 8, 269, 6), 10)
    _table(layout, contents, study, airport, (14, second + 16, 269, 180))


def _uuid(name: str) -> str:
    return f"{{{uuid5(NAMESPACE_OID, name)}}}"


def _item(parent: Element, kind: int, name: str, box: Sequence[float], **more: Any) -> Element:
    left, top, width, height = box
    place = {"position": f"{left},{top},mm", "size": f"{width},{height},mm", "zValue": len(parent)}
    known_as = {"uuid": _uuid(name), "id": "" if kind == _PAGE else name}
    return node(parent, "LayoutItem", type=kind, visibility=1, **known_as, **place, **more)


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f]", " ", text)


def _as_text(text: str) -> str:
    """QGIS evaluates `[% ... %]` and `$CURRENT_DATE` in a label, once."""
    return re.sub(r"\[(?=%)|\$(?=CURRENT_DATE)", r"[% '\g<0>' %]", _printable(text))


def _font(points: float) -> str:
    return f"{_FONT},{points},-1,5,50,0,0,0,0,0"


def _text_style(parent: Element, points: float, weight: int = 50) -> None:
    node(parent, "text-style", fontFamily=_FONT, fontSize=points, fontWeight=weight, **INK)


def _label(layout: Element, name: str, text: str, box: Sequence[float], points: float) -> None:
    words = {"labelText": _as_text(text), "htmlState": 0, "halign": _LEFT, "valign": 32}
    label = _item(layout, _LABEL, name, box, marginX=0, marginY=0, **words)
    node(label, "LabelFont", description=_font(points), style="")


def _map(layout: Element, contents: Contents, study: Study) -> None:
    frame = {"frame": "true", "outlineWidthM": "0.2,mm"}
    item = _item(layout, _MAP, "Map", _MAP_BOX, keepLayerSet="true", **frame)
    west, south, east, north = contents.facilities.total_bounds
    *_, width, height = _MAP_BOX
    half_per_mm = 0.55 * max((east - west) / width, (north - south) / height)
    x, y = (west + east) / 2, (south + north) / 2
    across, up = half_per_mm * width, half_per_mm * height
    node(item, "Extent", xmin=x - across, xmax=x + across, ymin=y - up, ymax=y + up)
    layers, styles = node(item, "LayerSet"), node(item, "LayerStyles")
    own = {}
    for layer in (_PROJECTS, _FACILITIES):
        node(layers, "Layer", layer)
        own[layer] = node(node(styles, "LayerStyle", layerid=layer), "qgis", version=QGIS_VERSION)
    _style_projects(own[_PROJECTS], contents, study)
    grey, edge = scale("action", study).classes[-1].colour, "#9aa5b1"
    symbols = single_symbol(own[_FACILITIES])
    symbol(symbols, 0, "fill", color=grey, outline_color=edge, outline_width=0.08)


def _style_projects(style: Element, contents: Contents, study: Study) -> None:
    """The layer's own style, but labelled to match the table, and with all years at once."""
    projects = contents.layers["projects"]
    add_style(style, "projects", projects, study)
    if "project_id" in projects:
        next(style.iter("text-style")).attrib.update(fieldName="project_id", fontSize="7")
        level_inside_or_beside = {"placement": "4", "polygonPlacementFlags": "3"}
        next(style.iter("placement")).attrib.update(level_inside_or_beside)
    renderer = next(style.iter("renderer-v2"))
    renderer.set("enableorderby", "1")
    order = node(renderer, "orderby")
    if "kind" in projects:
        node(order, "orderByClause", "\"kind\" <> 'preventive'", asc=1)
    node(order, "orderByClause", '"year"', asc=0)


def _legend(layout: Element, study: Study) -> None:
    sizes = {"symbolWidth": 6, "symbolHeight": 3.5, "boxSpace": 0, "resizeToContents": 1}
    legend = _item(layout, _LEGEND, "Legend", (230, 28, 53, 120), map_uuid=_uuid("Map"), **sizes)
    styles = node(legend, "styles")
    for name, points in {"title": 10, "subgroup": 10, "symbol": 8, "symbolLabel": 8}.items():
        style = node(
            styles, "style", name=name, marginTop=2, marginLeft=2 * (name == "symbolLabel")
        )
        node(style, "styleFont", description=_font(points), style="")
    tree = node(legend, "layer-tree-group")
    entry = node(tree, "layer-tree-layer", id=_PROJECTS, name="Projects", checked="Qt::Checked")
    labels = {
        f"legend/label-{index}": _as_text(each.label)
        for index, each in enumerate(scale("action", study).classes)
    }
    option(node(entry, "customproperties"), {"legend/title-label": "Main treatment"} | labels)


def _scale_bar(layout: Element, study: Study) -> None:
    unit, label = ("feet", "ft") if study.publish.units == "us" else ("meters", "m")
    fitted = {"segmentSizeMode": 1, "minBarWidth": 20, "maxBarWidth": 44, "numSegments": 2}
    units = {"unitType": unit, "unitLabel": label, "numMapUnitsPerScaleBarUnit": 1}
    look = {"style": "Single Box", "height": 2, "labelBarSpace": 1.5, "numSegmentsLeft": 0}
    box = (229, 186, 54, 10)
    bar = _item(layout, _SCALE_BAR, "Scale", box, mapUuid=_uuid("Map"), **fitted, **units, **look)
    _text_style(bar, 8)


def _columns(study: Study) -> dict[str, tuple[str, str, float, int]]:
    """By field: the heading, the expression, the width and the alignment."""
    unit, per_m2 = area_unit(study.publish.units)
    labels = "".join(
        f' WHEN "action" = {literal(str(each.value))} THEN {literal(each.label)}'
        for each in scale("action", study).classes
    )
    currency, prefix = _printable(study.plan.currency), study.calendar.prefix
    wider = 2 * len(prefix)
    return {
        "project_id": ("Project", "project_id", 16, _LEFT),
        "year": ("Year", f'{literal(prefix)} || to_string("year")', 12 + wider, _LEFT),
        "name": ("Where", "name", 106 - wider, _LEFT),
        "action": ("Main treatment", f'CASE{labels} ELSE "action" END', 50, _LEFT),
        "pci_before": ("PCI before", _whole(quoted("pci_before")), 19, _RIGHT),
        "area_m2": (f"Area ({unit})", _whole(f"{quoted('area_m2')} * {per_m2}"), 22, _RIGHT),
        "cost": (f"Cost ({currency})", _whole(quoted("cost")), 28, _RIGHT),
    }


def _whole(number: str) -> str:
    return f"format_number({number}, 0, 'en')"


def _table(
    layout: Element, contents: Contents, study: Study, airport: str | None, box: Sequence[float]
) -> None:
    """It runs on to as many pages as it needs."""
    own = {"uuid": _uuid("Table"), "type": _TABLE, "vectorLayer": _PROJECTS, "source": 0}
    flow = {"resizeMode": 1, "headerMode": 1, "wrapBehavior": 1, "maxFeatures": 2**31 - 1}
    grid = {"showGrid": 1, "horizontalGrid": 1, "verticalGrid": 0, "gridStrokeWidth": 0.1}
    look = {"gridColor": "154,165,177,255", "cellMargin": 1, "showOnlyVisibleFeatures": 0}
    _item(layout, _FRAME, "Projects", box, multiFrame=own["uuid"])
    table = node(layout, "LayoutMultiFrame", **own, **flow, **grid, **look)
    if airport is not None:
        table.set("filterFeatures", "true")
        table.set("featureFilter", f'"airport_id" = {literal(airport)}')
    node(table, "childFrame", uuid=_uuid("Projects"))
    _text_style(node(table, "headerTextFormat"), 8, weight=75)
    _text_style(node(table, "contentTextFormat"), 8)
    columns, order = node(table, "displayColumns"), node(table, "sortColumns")
    for field, (heading, value, width, side) in _columns(study).items():
        if field in contents.layers["projects"]:  # an older store has fewer
            shape = {"width": width, "hAlignment": side, "vAlignment": 128}
            node(columns, "column", heading=heading, attribute=value, **shape)
    for field in ("year", "fid"):
        node(order, "column", attribute=field, sortOrder=0)
