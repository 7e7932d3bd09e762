"""QGIS styles, from the layers' declarations. All text goes through the XML writer."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

from gis_pms.publish.scales import UNKNOWN_COLOUR, Scale, scale
from gis_pms.spatial.names import SECTION, branch_names, named_branches
from gis_pms.store import schema
from gis_pms.store.transaction import quoted
from gis_pms.study import Study

QGIS_VERSION = "3.22.0"
_EDGE = "#3e4c59"
_NO_VALUE = -1000


def styles_for(layers: Mapping[str, pd.DataFrame], study: Study) -> dict[str, str]:
    styles = {}
    for name, frame in layers.items():
        root = Element("qgis", version=QGIS_VERSION, styleCategories="AllStyleCategories")
        add_style(root, name, frame, study)
        styles[name] = tostring(root, encoding="unicode")
    return styles


def node(parent: Element, tag: str, text: str | None = None, /, **attributes: Any) -> Element:
    child = SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    child.text = text
    return child


def literal(text: str) -> str:
    """A string in a QGIS expression."""
    escaped = text.replace("\\", "\\\\").replace("'", "''")
    return "'" + re.sub(r"[\x00-\x1f]", lambda c: f"' || char({ord(c[0])}) || '", escaped) + "'"


def add_style(parent: Element, name: str, rows: pd.DataFrame, study: Study) -> None:
    layer, columns = schema.layer(name), rows.columns
    aliases = node(parent, "aliases")
    for field in layer.fields_of(columns):
        node(aliases, "alias", field=field.name, name=field.label)
    if "year_start" in columns:
        spans = {"startField": "year_start", "endField": "year_end"}
        # QGIS compares a date with a time as text, which would show next year's rows too.
        spans["startExpression"] = 'to_datetime("year_start")'
        spans["endExpression"] = 'to_datetime("year_end")'
        node(parent, "temporal", enabled=1, mode=4, limitMode=1, **spans)
    if not (layer.geometry and layer.style):
        return
    if "earlier" in layer.style and layer.style["field"] not in columns:
        layer = replace(layer, style=layer.style | layer.style["earlier"])  # an older store's layer
    assert layer.style
    if "scale" in layer.style:
        _classes(parent, layer, scale(layer.style["scale"], study))
    else:
        symbols = node(node(parent, "renderer-v2", type="singleSymbol"), "symbols")
        _symbol(symbols, 0, layer, layer.style["colour"], filled=False)
    if "label" in layer.style:
        _labels(parent, layer, _named_label(rows) if layer.name == "facilities" else None)


def _classes(parent: Element, layer: schema.Layer, colours: Scale) -> None:
    assert layer.style
    field, classes = layer.style["field"], colours.classes
    if colours.graded:
        # A blank would not be drawn at all, so it is given a class of its own.
        value = f"coalesce({quoted(field)}, {_NO_VALUE})" if layer.name == "facilities" else field
        renderer = node(parent, "renderer-v2", type="graduatedSymbol", attr=value)
        ranges, uppers = node(renderer, "ranges"), [1e9, *(each.value for each in classes)]
        for index, each in enumerate(classes):
            bounds = {"lower": each.value, "upper": uppers[index]}
            node(ranges, "range", symbol=index, label=each.label, render="true", **bounds)
        if value != field:
            bounds = {"lower": _NO_VALUE, "upper": _NO_VALUE + 1}
            node(
                ranges, "range", symbol=len(classes), label="Not surveyed", render="true", **bounds
            )
    else:
        renderer = node(parent, "renderer-v2", type="categorizedSymbol", attr=field)
        categories = node(renderer, "categories")
        for index, each in enumerate(classes):
            node(
                categories,
                "category",
                symbol=index,
                value=each.value,
                label=each.label,
                render="true",
            )
    symbols = node(renderer, "symbols")
    for index, colour in enumerate([*(each.colour for each in classes), UNKNOWN_COLOUR]):
        _symbol(symbols, index, layer, colour, filled=True)


def _symbol(parent: Element, index: int, layer: schema.Layer, colour: str, filled: bool) -> None:
    style, geometry = layer.style or {}, layer.geometry or ""
    properties: dict[str, Any]
    if "Point" in geometry:
        kind, painter = "marker", "SimpleMarker"
        properties = {"color": colour, "size": style.get("size", 1.2), "outline_color": "#ffffff"}
    elif "Line" in geometry:
        kind, painter = "line", "SimpleLine"
        properties = {"line_color": colour, "line_width": style.get("width", 0.4)}
        properties["line_style"] = "dash" if style.get("dashed") else "solid"
    else:
        kind, painter = "fill", "SimpleFill"
        properties = {"color": colour, "style": "solid" if filled else "no"}
        properties["outline_color"] = f"#66{_EDGE[1:]}" if filled else colour
        properties["outline_width"] = style.get("width", 0.08)
    symbol = node(parent, "symbol", type=kind, name=index, alpha=1)
    options = node(node(symbol, "layer", enabled=1, **{"class": painter}), "Option", type="Map")
    for name, value in properties.items():
        node(options, "Option", type="QString", name=name, value=value)


def _named_label(facilities: pd.DataFrame) -> str | None:
    """An expression for `Taxiway A, section 02`, which follows edits. None with no names."""
    if not named_branches(facilities):
        return None
    pairs = pd.DataFrame({"given": facilities["branch_name"], "shown": branch_names(facilities)})
    pairs = pairs.dropna().astype(str).drop_duplicates().drop_duplicates("given", keep=False)
    changed = pairs[pairs["given"] != pairs["shown"]].to_numpy().ravel()
    branch = '"branch_name"'
    if len(changed):
        branch = f"coalesce(map_get(map({', '.join(map(literal, changed))}), {branch}), {branch})"
    section = 'coalesce("section_id", "facility_id")'
    return f'coalesce({branch} || {literal(SECTION)} || {section}, "facility_id")'


def _labels(parent: Element, layer: schema.Layer, expression: str | None) -> None:
    assert layer.style
    parent.set("labelsEnabled", "1")
    settings = node(node(parent, "labeling", type="simple"), "settings")
    text = node(
        settings,
        "text-style",
        fieldName=expression or layer.style["label"],
        isExpression=int(bool(expression)),
        fontSize=9,
        fontWeight=50,
        textColor="31,41,51,255",
        textOpacity=1,
    )
    node(
        text,
        "text-buffer",
        bufferDraw=1,
        bufferSize=0.8,
        bufferColor="255,255,255,255",
        bufferOpacity=1,
    )
    along_line = layer.geometry == "LineString"
    node(
        settings,
        "placement",
        placement=2 if along_line else 0,
        placementFlags=10,
        dist=1,
        centroidInside=1,
    )
    within = layer.style.get("label_within")
    node(
        settings,
        "rendering",
        drawLabels=1,
        scaleVisibility=int(bool(within)),
        scaleMin=0,
        scaleMax=within or 0,
    )
