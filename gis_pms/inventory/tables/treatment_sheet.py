"""Reading treatments from a spreadsheet whose columns are the keys of `[plan.actions.NAME]`."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from gis_pms.errors import InputError, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import values, vocabulary
from gis_pms.inventory.tables import sheets
from gis_pms.study.actions import ASPHALT
from gis_pms.study.treatments import DEFAULT_TREATMENTS
from gis_pms.words import squash

_TEXTS = ("name", "kind", "per", "surfaces", "becomes", "source")
_NUMBERS = (
    *("unit_cost", "treated_share", "lowest_pci", "highest_pci"),
    *("years_gained", "lifts_to", "interval_years", "most_repeats"),
)
_PRICE_AT = re.compile(r"priceat(?:pci)?(\d+)")
_REMARKS = re.compile(r"(note|remark|comment|description)s?")
"""Columns for the sheet's readers."""
_CURRENCY = re.compile("[$\u00a3\u00a5\u20ac]")
_PER = {
    **dict.fromkeys(("sm", "sqm", "squaremetre", "squaremeter"), "m2"),
    **dict.fromkeys(("sf", "sqft", "squarefoot", "squarefeet"), "ft2"),
    **dict.fromkeys(("sy", "sqyd", "squareyard"), "yd2"),
}


def read_treatments(path: Path, encoding: str | None) -> dict[str, dict[str, Any]]:
    """By name, the keys that are not blank. A column `price_at_40` is the price at PCI 40."""
    findings, known = Findings(str(path)), (*_TEXTS, *_NUMBERS)
    table = sheets.read_table(path, known, encoding, findings).dropna(axis=1, how="all")
    columns: dict[str | int, pd.Series] = {}
    for column in table:
        if _REMARKS.fullmatch(squash(column)):
            continue
        key = _key(column, path)
        if key in columns:
            raise InputError(f"{path}: '{column}' repeats '{columns[key].name}'. Keep one column.")
        cells = values.stated(table[column]).reindex(table.index).rename(column)
        columns[key] = cells if key in _TEXTS else _numbers(key, cells, findings)
    findings.raise_errors()
    found: dict[str, dict[str, Any]] = {}
    for row in table.index:
        given = {key: own[row] for key, own in columns.items() if values.text(own[row])}
        name = "_".join(given.pop("name", "").lower().split())
        if not name or name in found:
            raise InputError(f"{path}, {row}: give it a name of its own, in a column `name`.")
        if name in ("total", "totals", "sum"):
            raise InputError(f"{path}, {row}: a total is not a treatment. Delete the row.")
        if name not in DEFAULT_TREATMENTS and not given.keys() & {
            "kind",
            "years_gained",
            "lifts_to",
        }:
            raise InputError(
                f"{path}, {row}: '{name}' is a new treatment, so it needs a kind, or years_gained "
                f"if it is preventive. {suggestion(name, DEFAULT_TREATMENTS)}"
            )
        found[name] = _keys(given, f"{path}, {row}")
    return found


def _key(column: str, path: Path) -> str | int:
    """The key that a column holds, or the PCI at which it is the price."""
    word, known = squash(column), (*_TEXTS, *_NUMBERS)
    if price := _PRICE_AT.fullmatch(word):
        return int(price[1])
    for key in known:
        if squash(key) == word:
            return key
    advice = suggestion(column, [*known, "price_at_40", "notes"])
    raise InputError(f"{path}: a treatment has no '{column}'. {advice}")


def _numbers(key: str | int, cells: pd.Series, findings: Findings) -> pd.Series:
    """A price may have its currency's sign, and a share may be a percentage."""
    if key == "unit_cost" or isinstance(key, int):
        cells = cells.map(lambda cell: _CURRENCY.sub("", cell), na_action="ignore")
    numbers = values.parse_numbers(cells.astype(object), findings)
    percent = cells.astype(str).str.contains("%", na=False) & (key == "treated_share")
    return numbers.mask(percent, numbers / 100).astype(object)


def _keys(cells: dict[Any, Any], where: str) -> dict[str, Any]:
    keys = {key: value for key, value in cells.items() if isinstance(key, str)}
    if prices := {pci: price for pci, price in cells.items() if isinstance(pci, int)}:
        keys["price_by_pci"] = prices
    if ends := [keys.pop(end) for end in ("lowest_pci", "highest_pci") if end in keys]:
        if len(ends) == 1:
            raise InputError(f"{where}: give both lowest_pci and highest_pci, or neither.")
        keys["pci_range"] = ends
    for key in keys.keys() & {"kind", "per"}:
        keys[key] = squash(keys[key])
    if "per" in keys:
        keys["per"] = _PER.get(keys["per"].removesuffix("s"), keys["per"])
    if "surfaces" in keys:
        words = re.findall(r"\w+", keys["surfaces"].upper())
        named = (ASPHALT if word == "ASPHALT" else [_surface(word)] for word in words)
        keys["surfaces"] = list(dict.fromkeys(name for names in named for name in names))
    if "becomes" in keys:
        surfaces = keys.get("surfaces", [*ASPHALT, "PCC"])
        keys["becomes"] = dict.fromkeys(surfaces, _surface(keys["becomes"]))
    return keys


def _surface(word: str) -> str:
    """One that is not known is left for the study's own check to name."""
    return vocabulary.surface(word) or word
