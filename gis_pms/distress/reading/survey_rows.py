"""From the sheets and layers of a distress survey to typed rows that know where they are from.

The rows have the columns `COLUMNS`. `shape` is the outline of the row's sample unit, and `place` is
where its distress was mapped. A row that `lists_unit` is from a list of units, and has no distress.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.distress import catalogue
from gis_pms.distress.catalogue import DISTRESSES
from gis_pms.errors import InputError, suggestion
from gis_pms.findings import Findings, Ledger
from gis_pms.inventory.formats import sources
from gis_pms.inventory.history import history_files
from gis_pms.inventory.history.history_files import HistoryReader
from gis_pms.inventory.parsing import columns, fields, opening, values
from gis_pms.inventory.parsing.columns import match_columns
from gis_pms.inventory.parsing.fields import add_flag
from gis_pms.inventory.parsing.ids import own_ids
from gis_pms.inventory.parsing.values import examples, text
from gis_pms.inventory.tables import sheets
from gis_pms.inventory.tables.linking import link
from gis_pms.words import squash

COLUMNS = {
    **dict.fromkeys(("source", "label", "flags", "facility_id", "sample_unit"), "object"),
    **dict.fromkeys(("sample_type", "distress", "severity", "unit", "shape", "place"), "object"),
    **dict.fromkeys(("area_m2", "slabs", "code", "quantity"), "float64"),
    **dict.fromkeys(("lists_unit", "dated_list", "typed_list", "in_feet"), "bool"),
    "date": "datetime64[ms]",
}
UNIT = ["facility_id", "date", "sample_unit"]
_OUR_LAYERS = ("sample_units", "distresses")
_NESTED_LIST = re.compile(r"\[\s*(\{.*\}\s*)?\]", re.DOTALL)
_KEYS = ["facility_id", "section_id", "airport_id", "branch_id"]
_ROW_NUMBERS = ("id", "uid", "featureid")
_NUMBERS = ("area_m2", "area_ft2", "area", "slabs", "quantity")
_US = ("ft", "ft2", "yd2")


@dataclass(frozen=True)
class Reporter:
    """Reports rows to the findings of their own files, each with its cell of a column `show`."""

    findings: Findings

    def error(self, rows: pd.DataFrame, code: str, message: str, fix: str, show: str = "") -> None:
        for findings, names in self._by_file(rows, show):
            findings.error(code, message, fix, names)

    def warn(self, rows: pd.DataFrame, code: str, message: str, fix: str, show: str = "") -> None:
        for findings, names in self._by_file(rows, show):
            findings.warn(code, message, fix, names)

    def note(self, rows: pd.DataFrame, code: str, message: str) -> None:
        for findings, names in self._by_file(rows):
            findings.note(code, message, "", names)

    def used(self, rows: pd.DataFrame, used_as: str) -> None:
        for findings, names in self._by_file(rows):
            findings.used("row", names, used_as)

    def left_out(self, rows: pd.DataFrame, why: str) -> None:
        for findings, names in self._by_file(rows):
            findings.left_out("row", names, why)

    def _by_file(self, rows: pd.DataFrame, show: str = "") -> Iterator[tuple[Findings, list[str]]]:
        for source, own in rows.groupby("source", sort=False):
            names = own["label"].tolist()
            if show:
                cells = (text(cell) or "blank" for cell in own[show])
                names = [f"{name} = {cell}" for name, cell in zip(names, cells, strict=True)]
            yield self.findings.about(str(source)), names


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


def flag(rows: pd.DataFrame, chosen: pd.Series, name: str) -> None:
    if chosen.any():
        add_flag(rows, chosen, name)


def shapes_of(column: pd.Series) -> np.ndarray:
    """The column as an array for shapely, with None where it is blank."""
    return np.where(column.notna(), column.to_numpy(dtype=object), np.array(None))


def read_parts(given: Path, reader: HistoryReader) -> list[Part]:
    """The sheets or layers of a file that hold distresses or list sample units."""
    findings, asked = reader.about(given), reader.asked(given)
    path, encoding = opening.split(given)[0], reader.study.inventory.encoding

    def has(names: Iterable[str], field: str) -> bool:
        named = asked.get(field) and columns.named(names, asked[field])
        return bool(named or columns.candidates(names, field))

    def belongs(names: Iterable[str]) -> bool:
        sized = any(has(names, field) for field in ("area_m2", "area_ft2", "area", "slabs"))
        return has(names, "distress") or (has(names, "sample_unit") and sized)

    if not sources.holds_geometry(path):
        expected = [*columns.DISTRESS_FIELDS, *filter(None, asked.values())]
        found = sheets.read_tables(
            given,
            expected,
            encoding,
            findings,
            lambda ts: [t for t in ts if belongs(t.layout.names)],
        )
        return [Part(given, name, rows, rows.index.to_series()) for name, rows in found.items()]
    layers = sources.inner_layers(path, findings)
    shaped = {name: has_shapes for name, has_shapes, _ in layers}
    findings.met("layer", shaped)
    if wanted := opening.split(given)[1]:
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


def typed_rows(part: Part, reader: HistoryReader) -> pd.DataFrame:
    """With the fields that it has columns for, and any area in square metres."""
    findings, table = reader.about(part.given), part.table
    matched = _matched(part, reader)
    reader.record(part.given, matched)
    reader.available += list(table.columns)
    others = {field: name for field, name in matched.items() if field not in _NUMBERS}
    rows = fields.typed_fields(table, others, reader.study.inventory.date_order, findings)
    for field in (field for field in _NUMBERS if field in matched):
        rows[field] = numbers = values.parse_numbers(table[matched[field]], findings)
        message = f"column '{matched[field]}' has a negative number"
        findings.error("negative", message, "Correct it.", examples(numbers[numbers < 0]))
    for field, read, fix in (
        ("unit", catalogue.measure, "Write m, m2, ft, ft2 or slabs."),
        ("sample_type", catalogue.sample_type, "Write random or additional."),
    ):
        if field in rows:
            rows[field], unknown = _read(rows[field], read)
            message = f"column '{matched[field]}' has a word that is not known"
            findings.error(f"unknown-{field.replace('_', '-')}", message, fix, examples(unknown))
    if "distress" in rows:
        rows["code"] = _codes(rows["distress"], findings)
    elif "quantity" in rows or "severity" in rows:
        raise InputError(
            f"{findings.source}: no column holds the distress. "
            "Add one, or name it with --column distress=NAME."
        )
    return _in_square_metres(rows, matched, findings).assign(
        source=findings.source, label=part.labels, lists_unit="distress" not in rows
    )


def dated_by_words(rows: pd.DataFrame, part: Part, findings: Findings) -> pd.DataFrame:
    """For rows with no date column: a year in the name of their sheet or file, or in a column."""
    rows = history_files.dated_by_sheet(rows, part.name if part.shapes is None else None, findings)
    if "date" not in rows and len(rows):
        with suppress(InputError):  # the rows are reported, if they prove to need a date
            dates = history_files.year_in_text(opening.split(part.given)[0], part.table, findings)
            return rows.assign(date=dates, flags="date:rough")
    return rows


def with_facilities(
    rows: pd.DataFrame, facilities: pd.DataFrame | None, findings: Findings
) -> pd.DataFrame:
    """With the `facility_id` of those rows that name one. The others are left to a spatial join."""
    keys = rows.reindex(columns=_KEYS).astype(object)
    if facilities is None:
        own = own_ids(keys)
        own = own.where(own.notna(), keys["branch_id"])
        for scope in ("branch_id", "airport_id"):
            if keys[scope].groupby(own).nunique().max() > 1:
                own = own.where(keys[scope].isna(), keys[scope].astype(str) + "-" + own)
        return rows.assign(facility_id=own)
    drawn = rows["shape"].notna() | rows["place"].notna()
    named = keys[["facility_id", "section_id"]].notna().any(axis=1)
    named |= keys["branch_id"].notna() & ~drawn
    # A row that is linked may yet be left out, so the ledger is settled here and later.
    linked = link(rows[named], facilities, replace(findings, ledger=Ledger()), "distresses")
    lost = rows["label"][named & ~rows.index.isin(linked.index)]
    findings.left_out("row", lost, "it matches no one facility")
    return pd.concat([linked, rows[~named].assign(facility_id=None)])


def _layer(given: Path, name: str, shaped: bool, several: bool, reader: HistoryReader) -> Part:
    path, findings = opening.split(given)[0], reader.about(given)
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


def _matched(part: Part, reader: HistoryReader) -> dict[str, str]:
    findings, asked, table = reader.about(part.given), reader.asked(part.given), part.table
    numbering = [
        name for name in table if squash(name) in _ROW_NUMBERS and name not in asked.values()
    ]
    findings.left_out("column", numbering, "it is not needed")
    table, implied = table.drop(columns=numbering), {}
    unit = columns.named(table.columns, "unit")
    if unit and not columns.candidates(table.columns, "sample_unit"):
        cells = values.stated(table[unit].drop_duplicates())
        if len(cells) and not any(map(catalogue.measure, cells)):
            implied["sample_unit"] = unit
    if not any(columns.candidates(table.columns, key) for key in _KEYS if key != "airport_id"):
        uses = (columns.named(table.columns, use) for use in ("runway", "taxiway", "apron"))
        if name := next(filter(None, uses), None):
            implied["facility_id" if part.shapes is None else "branch_id"] = name
    implied = {field: name for field, name in implied.items() if name not in asked.values()}
    matched = match_columns(table, columns.DISTRESS_FIELDS, implied | asked, findings)
    for field in ("date", "distress"):  # that such a column is blank throughout says something
        blank = [n for n in columns.candidates(table.columns, field) if table[n].isna().all()]
        if blank and field not in matched and asked.get(field) != "":
            matched[field] = blank[0]
            findings.used("column", blank[:1], field)
    return matched


def _read(cells: pd.Series, read: Callable[[str], Any]) -> tuple[pd.Series, pd.Series]:
    """Each cell's meaning, and the cells that have none."""
    meanings = {cell: read(cell) for cell in values.stated(cells.drop_duplicates())}
    unknown = [cell for cell, meaning in meanings.items() if meaning is None]
    return cells.map(meanings).astype(object), cells[cells.isin(unknown)]


def _codes(names: pd.Series, findings: Findings) -> pd.Series:
    codes, unknown = _read(names, catalogue.distress_code)
    if len(unknown):
        advice = suggestion(unknown.iloc[0], (each.name for each in DISTRESSES.values()))
        findings.error(
            "unknown-distress",
            "rows name a distress that is not known",
            f"Give its name, or its code from 41 to 57 or 61 to 76. {advice}",
            examples(unknown),
        )
    return codes.astype(float).fillna(catalogue.SOUND).mask(names.index.isin(unknown.index))


def _in_square_metres(
    rows: pd.DataFrame, matched: dict[str, str], findings: Findings
) -> pd.DataFrame:
    blank, square_foot = pd.Series(float("nan"), rows.index), values.FOOT_M**2
    in_feet = "area_ft2" in rows and "area_m2" not in rows
    area = rows.get("area_m2", blank).fillna(rows.get("area_ft2", blank) * square_foot)
    if "area" in rows and area.isna().all():
        name = squash(matched["area"])
        in_feet = bool(re.search("ft|feet|sf$", name))
        if not (in_feet or re.search("m2|sqm|metre|meter", name)):
            in_feet = bool(rows.get("unit", blank).isin(_US).any())
            findings.warn(
                "area-unit",
                f"column '{matched['area']}' is taken to be in {'ft2' if in_feet else 'm2'}",
                "If it is not, call it area_m2 or area_ft2.",
            )
        area = rows["area"] * (square_foot if in_feet else 1)
    slabs = rows.get("slabs", blank)
    return rows.assign(area_m2=area.mask(area == 0), slabs=slabs.mask(slabs == 0), in_feet=in_feet)
