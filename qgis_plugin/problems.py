"""The problems that `check` found, as a layer with the shapes of the features that have them."""

from __future__ import annotations

import re
from collections import defaultdict

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsProcessingException,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .inputs import features

_FIELDS = ("severity", "feature", "message", "fix", "source", "code")


def write_problems(tool, answer: dict, file: str) -> str:
    """A row for each feature of each problem. One that is of no feature has no shape."""
    source = tool.parameterAsSource(tool.given, "SOURCE", tool.context)
    layout = "None?" + "&".join(f"field={name}:string(0)" for name in _FIELDS)
    fields = QgsVectorLayer(layout, "problems", "memory").fields()
    readable = source is not None
    kind = QgsWkbTypes.multiType(source.wkbType()) if readable else QgsWkbTypes.Type.NoGeometry
    crs = source.sourceCrs() if readable else QgsCoordinateReferenceSystem()
    sink, destination = tool.parameterAsSink(
        tool.given, "PROBLEMS", tool.context, fields, kind, crs
    )
    if sink is None:
        raise QgsProcessingException(tool.invalidSinkError(tool.given, "PROBLEMS"))
    matched = next((m for name, m in answer["matched"].items() if file in name), {})
    by_id, by_row = _shapes(source, matched) if readable else ({}, {})
    for problem in answer["problems"]:
        shapes = by_id | by_row if file in problem["source"] else by_id
        problem["source"] = tool.without_scratch(problem["source"])
        for label in problem["ids"] or [""]:
            for shape in _named(label, shapes) or [None]:
                row = QgsFeature(fields)
                row.setAttributes([(problem | {"feature": label})[name] for name in _FIELDS])
                if shape is not None:
                    row.setGeometry(shape)
                sink.addFeature(row)
    return destination


def _shapes(source, matched: dict[str, str]) -> tuple[dict, dict]:
    """By the id that gis-pms gives a feature, and by its place in the layer."""
    by_id, by_row = defaultdict(list), {}
    for number, feature in enumerate(features(source), 1):
        if not feature.hasGeometry():
            continue
        shape = feature.geometry()
        shape.convertToMultiType()
        by_row[f"feature {number}"] = [shape]
        cells = {
            field: _text(feature[column])
            for field, column in matched.items()
            if feature.fields().lookupField(column) >= 0
        }
        own = cells.get("facility_id") or cells.get("section_id") or cells.get("name")
        names = {own}
        for parts in (("branch_id",), ("airport_id",), ("airport_id", "branch_id")):
            if own and all(cells.get(part) for part in parts):
                names |= {"-".join([*(cells[part] for part in parts), own])}
        for name in filter(None, names):
            by_id[name].append(shape)
    return dict(by_id), by_row


def _text(cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return str(cell).strip() if isinstance(cell, (str, int, float)) else ""


def _named(label: str, shapes: dict) -> list:
    """A label is an id, or `ID = VALUE`. A repeated id has a note in brackets after it."""
    name = label.partition(" = ")[0]
    tried = (label, name, name.rpartition(" (")[0])
    numbered = re.search(r"\((feature \d+)\)$", name)
    if numbered and numbered[1] in shapes:
        return shapes[numbered[1]]
    return next((shapes[each] for each in tried if each in shapes), [])
