"""Finding the tables and layers of a distress survey in a file."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from gis_pms.errors import InputError, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory import columns, parts, sources, tables, values
from gis_pms.inventory.history_files import HistoryReader

_OUR_LAYERS = ("sample_units", "distresses")
_NESTED_LIST = re.compile(r"\[\s*(\{.*\}\s*)?\]", re.DOTALL)


@dataclass(frozen=True)
class Part:
    """A sheet or a layer."""

    given: Path
    name: str | None
    table: pd.DataFrame
    labels: pd.Series
    """By row of the table: its name in the ledger. The items of a nested list share theirs."""
    shapes: gpd.GeoSeries | None = None
    nested: bool = False


def read_parts(given: Path, reader: HistoryReader) -> list[Part]:
    findings, asked = reader.about(given), reader.asked(given)
    path, encoding = parts.split(given)[0], reader.study.inventory.encoding

    def has(names: Iterable[str], field: str) -> bool:
        named = asked.get(field) and columns.named(names, asked[field])
        return bool(named or columns.candidates(names, field))

    def belongs(names: Iterable[str]) -> bool:
        sized = any(has(names, field) for field in ("area_m2", "area_ft2", "area", "slabs"))
        return has(names, "distress") or (has(names, "sample_unit") and sized)

    if not sources.holds_geometry(path):
        expected = [*columns.DISTRESS_FIELDS, *filter(None, asked.values())]
        sheets = tables.read_tables(
            given,
            expected,
            encoding,
            findings,
            lambda ts: [t for t in ts if belongs(t.layout.names)],
        )
        return [Part(given, name, rows, rows.index.to_series()) for name, rows in sheets.items()]
    layers = sources.inner_layers(path, findings)
    shaped = {name: has_shapes for name, has_shapes, _ in layers}
    findings.met("layer", shaped)
    if wanted := parts.split(given)[1]:
        if not (name := columns.named(shaped, wanted)):
            raise InputError(f"{path}: no layer '{wanted}'. {suggestion(wanted, shaped)}")
        chosen = [name]
    elif len(layers) == 1:
        chosen = list(shaped)
    elif all(name in shaped for name in _OUR_LAYERS):
        chosen = list(_OUR_LAYERS)
    else:
        chosen = [n for n, _, own in layers if has(own, "distress") or has(own, "sample_unit")]
    if not chosen:
        raise InputError(f'{path}: no layer holds distresses. Name one, as in "{path}:NAME".')
    findings.used("layer", chosen, "a distress survey")
    findings.left_out("layer", shaped, "it is not part of the distress survey")
    return [_layer(given, name, shaped[name], len(layers) > 1, reader) for name in chosen]


def _layer(given: Path, name: str, shaped: bool, several: bool, reader: HistoryReader) -> Part:
    path, findings = parts.split(given)[0], reader.about(given)
    encoding, shapes = reader.study.inventory.encoding, None
    if shaped:
        layer = sources.read_source(
            path, name if several else None, None, encoding, findings, reader.crs, undrawn=True
        )
        table = pd.DataFrame(layer.drop(columns=layer.geometry.name))
        drawn = layer.geometry.mask(layer.geometry.is_empty)
        shapes = None if drawn.isna().all() else drawn
    else:
        table = sources.read_attribute_table(path, name, encoding, findings)
    prefix = f"{name} " * several
    table.index = pd.Index([f"{prefix}feature {n + 1}" for n in range(len(table))], dtype=object)
    findings.met("row", table.index)
    labels, column = table.index.to_series(), _nested_column(table)
    if shapes is not None:
        shapes = shapes.set_axis(table.index)
    if column:
        table, labels = _unnested(table, column, findings)
        shapes = None if shapes is None else shapes.loc[labels].set_axis(table.index)
    return Part(given, name, table, labels, shapes, nested=bool(column))


def _nested_column(table: pd.DataFrame) -> str | None:
    for name in dict.fromkeys([*columns.candidates(table.columns, "distress"), *table.columns]):
        cells = values.stated(table[name].dropna().head(500))
        lists = [cell for cell in cells if _NESTED_LIST.fullmatch(cell)]
        named = columns.candidates([name], "distress")
        if lists and (named or any("sever" in cell.lower() for cell in lists)):
            return str(name)
    return None


def _unnested(
    table: pd.DataFrame, column: str, findings: Findings
) -> tuple[pd.DataFrame, pd.Series]:
    """A row for each item of each feature's list, and one for a feature whose list is empty."""
    lists = {label: _items(cell) for label, cell in values.texts(table[column]).items()}
    findings.error(
        "bad-list",
        f"column '{column}' is not a list of distresses",
        'Write it as [{"distress": "rutting", "severity": "L", "quantity": 2}].',
        [label for label, items in lists.items() if items is None],
    )
    findings.used("column", [column], "a list of distresses")
    owners, items = {}, []
    for label, own in lists.items():
        for number, item in enumerate(own or [{}], 1):
            owners[f"{label} item {number}" if item else label] = label
            items.append(item)
    labels = pd.Series(owners, dtype=object)
    inner = pd.DataFrame(items, labels.index, dtype=object)
    if not columns.candidates(inner.columns, "distress"):
        vague = next(filter(None, (columns.named(inner.columns, n) for n in ("type", "name"))), "")
        inner = inner.rename(columns={vague: "distress"})
    if inner.columns.empty:
        inner["distress"] = None
    outer = table.drop(columns=[column, *inner.columns], errors="ignore").loc[labels]
    for name in inner.columns.intersection(table.columns).drop(column, errors="ignore"):
        inner[name] = inner[name].where(inner[name].notna(), labels.map(table[name]))
    return pd.concat([outer.set_axis(labels.index), inner], axis=1), labels


def _items(cell: str | None) -> list[dict[str, Any]] | None:
    try:
        items = json.loads(cell or "[]")
    except (ValueError, RecursionError):
        return None
    return items if isinstance(items, list) and all(isinstance(i, dict) for i in items) else None
