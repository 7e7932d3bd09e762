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
from gis_pms.study.treatments import DEFAULT_TREATMENTS
from gis_pms.wording import action_label

QGIS_VERSION = "3.22.0"
INK = {"textColor": "31,41,51,255", "textOpacity": 1}
_EDGE = "#3e4c59"
_NO_VALUE = -1000
_AROUND_POINT, _ALONG_LINE = 0, 2
"""QGIS's numbers for where a label stands."""


def styles_for(layers: Mapping[str, pd.DataFrame], study: Study) -> dict[str, str]:
    """The QML of each layer, which the store keeps as its default style."""
    styles = {}
    for name, frame in layers.items():
        root = Element("qgis", version=QGIS_VERSION, styleCategories="AllStyleCategories")
        add_style(root, name, frame, study)
        styles[name] = tostring(root, encoding="unicode")
    return styles


def node(parent: Element, tag: str, text: str | None = None, /, **attributes: Any) -> Element:
    """A new child, whose attributes may be numbers."""
    child = SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    child.text = text
    return child


def option(parent: Element, value: Any, **name: str) -> None:
    """A value as QGIS writes its nested settings."""
    if isinstance(value, dict):
        own = node(parent, "Option", type="Map", **name)
        for key, item in value.items():
            option(own, item, name=key)
    elif isinstance(value, list):
        own = node(parent, "Option", type="List", **name)
        for item in value:
            option(own, item)
    else:
        node(parent, "Option", type="QString", **name, value=value)


def symbol(parent: Element, name: int | str, kind: str, **properties: Any) -> None:
    """A plain `marker`, `line` or `fill`."""
    own = node(parent, "symbol", type=kind, name=name, alpha=1)
    option(node(own, "layer", enabled=1, **{"class": f"Simple{kind.title()}"}), properties)


def single_symbol(parent: Element) -> Element:
    """A renderer that draws all features alike. Returns the place for its symbol."""
    return node(node(parent, "renderer-v2", type="singleSymbol"), "symbols")


def categorized(parent: Element, expression: str, labels: Mapping[Any, str]) -> Element:
    """A renderer with a category for each value. Returns the place for their symbols."""
    renderer = node(parent, "renderer-v2", type="categorizedSymbol", attr=expression)
    categories = node(renderer, "categories")
    for index, (value, label) in enumerate(labels.items()):
        node(categories, "category", symbol=index, value=value, label=label, render="true")
    return node(renderer, "symbols")


def labelling(parent: Element, within: int | None, **text: Any) -> Element:
    """Labels, shown only closer than the scale `within`. Returns their settings."""
    parent.set("labelsEnabled", "1")
    settings = node(node(parent, "labeling", type="simple"), "settings")
    node(settings, "text-style", **text, fontSize=9, **INK)
    scales = {"scaleVisibility": int(bool(within)), "scaleMin": 0, "scaleMax": within or 0}
    node(settings, "rendering", drawLabels=1, **scales)
    return settings


def literal(text: str) -> str:
    """A string in a QGIS expression."""
    escaped = text.replace("\\", "\\\\").replace("'", "''")
    return "'" + re.sub(r"[\x00-\x1f]", lambda c: f"' || char({ord(c[0])}) || '", escaped) + "'"


def add_style(parent: Element, name: str, rows: pd.DataFrame, study: Study) -> None:
    """A layer's aliases, time span, symbols and labels."""
    layer, columns = schema.layer(name), rows.columns
    aliases = node(parent, "aliases")
    for field in layer.fields_of(columns):
        node(aliases, "alias", field=field.name, name=field.label)
    if listed := [field for field in layer.fields if field.choices]:
        _drop_downs(parent, listed, study)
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
        _layer_symbol(single_symbol(parent), 0, layer, layer.style["colour"], filled=False)
    if "label" in layer.style:
        _labels(parent, layer, _named_label(rows) if layer.name == "facilities" else None)


def _drop_downs(parent: Element, fields: list[schema.Field], study: Study) -> None:
    """A new row starts as proposed."""
    own = study.plan.all_treatments if study.method == "programme" else DEFAULT_TREATMENTS
    lists: dict[str, Mapping[str, float | str]] = {
        "status": {each.label: each.value for each in scale("status", study).classes},
        "treatment": {action_label(name): name for name in own},
    }
    widgets, defaults = node(parent, "fieldConfiguration"), node(parent, "defaults")
    for field in fields:
        choices = [{label: value} for label, value in lists[field.choices].items()]
        widget = node(node(widgets, "field", name=field.name), "editWidget", type="ValueMap")
        option(node(widget, "config"), {"map": choices})
        if field.choices == "status":
            node(defaults, "default", field=field.name, expression=literal("proposed"))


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
        symbols = node(renderer, "symbols")
    else:
        symbols = categorized(parent, field, {each.value: each.label for each in classes})
    for index, colour in enumerate([*(each.colour for each in classes), UNKNOWN_COLOUR]):
        _layer_symbol(symbols, index, layer, colour, filled=True)


def _layer_symbol(
    parent: Element, index: int, layer: schema.Layer, colour: str, filled: bool
) -> None:
    style, geometry = layer.style or {}, layer.geometry or ""
    if "Point" in geometry:
        size = style.get("size", 1.2)
        symbol(parent, index, "marker", color=colour, size=size, outline_color="#ffffff")
    elif "Line" in geometry:
        width, dashes = style.get("width", 0.4), "dash" if style.get("dashed") else "solid"
        symbol(parent, index, "line", line_color=colour, line_width=width, line_style=dashes)
    else:
        fill, edge = ("solid", f"#66{_EDGE[1:]}") if filled else ("no", colour)
        outline = {"outline_color": edge, "outline_width": style.get("width", 0.08)}
        symbol(parent, index, "fill", color=colour, style=fill, **outline)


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
    text = {"fieldName": expression or layer.style["label"], "isExpression": int(bool(expression))}
    settings = labelling(parent, layer.style.get("label_within"), fontWeight=50, **text)
    halo = {"bufferSize": 0.8, "bufferColor": "255,255,255,255", "bufferOpacity": 1}
    node(next(settings.iter("text-style")), "text-buffer", bufferDraw=1, **halo)
    placement = _ALONG_LINE if layer.geometry == "LineString" else _AROUND_POINT
    node(settings, "placement", placement=placement, placementFlags=10, dist=1, centroidInside=1)
