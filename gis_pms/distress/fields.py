"""From the columns of a sheet or layer to typed rows of a survey."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from gis_pms.distress import words
from gis_pms.distress.catalogue import DISTRESSES
from gis_pms.distress.files import Part
from gis_pms.errors import InputError, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory import columns, fields, history_files, parts, values
from gis_pms.inventory.history_files import HistoryReader
from gis_pms.inventory.ids import own_ids
from gis_pms.inventory.linking import link
from gis_pms.inventory.matching import match_columns
from gis_pms.inventory.values import examples, squash
from gis_pms.ledger import Ledger

_KEYS = ["facility_id", "section_id", "airport_id", "branch_id"]
_ROW_NUMBERS = ("id", "uid", "featureid")
_NUMBERS = ("area_m2", "area_ft2", "area", "slabs", "quantity")
_US = ("ft", "ft2", "yd2")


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
        ("unit", words.measure, "Write m, m2, ft, ft2 or slabs."),
        ("sample_type", words.sample_type, "Write random or additional."),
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
        if len(cells) and not any(map(words.measure, cells)):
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
    codes, unknown = _read(names, words.distress_code)
    if len(unknown):
        advice = suggestion(unknown.iloc[0], (each.name for each in DISTRESSES.values()))
        findings.error(
            "unknown-distress",
            "rows name a distress that is not known",
            f"Give its name, or its code from 41 to 57 or 61 to 76. {advice}",
            examples(unknown),
        )
    return codes.astype(float).fillna(words.SOUND).mask(names.index.isin(unknown.index))


def _in_square_metres(
    rows: pd.DataFrame, matched: dict[str, str], findings: Findings
) -> pd.DataFrame:
    blank, square_foot = pd.Series(float("nan"), rows.index), words.MEASURES["ft2"].factor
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


def dated_by_words(rows: pd.DataFrame, part: Part, findings: Findings) -> pd.DataFrame:
    """For rows with no date column: a year in the name of their sheet or file, or in a column."""
    rows = history_files.dated_by_sheet(rows, part.name if part.shapes is None else None, findings)
    if "date" not in rows and len(rows):
        with suppress(InputError):  # the rows are reported, if they prove to need a date
            dates = history_files.year_in_text(parts.split(part.given)[0], part.table, findings)
            return rows.assign(date=dates, flags="date:rough")
    return rows


def with_facilities(
    rows: pd.DataFrame, facilities: pd.DataFrame | None, findings: Findings
) -> pd.DataFrame:
    """With the `facility_id` of those rows that name one. The others are left to a spatial join."""
    keys = rows.reindex(columns=_KEYS).astype(object)
    if facilities is None:
        own = own_ids(keys).fillna(keys["branch_id"])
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
