"""Reading treatments from a spreadsheet whose columns are the keys of `[plan.actions.NAME]`."""

import re
from pathlib import Path
from typing import Any

from gis_pms.errors import InputError, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory import tables, values

_TEXTS = ("name", "kind", "per", "surfaces", "becomes", "source")
_NUMBERS = (
    *("unit_cost", "treated_share", "lowest_pci", "highest_pci"),
    *("years_gained", "lifts_to", "interval_years", "most_repeats"),
)
_PRICE_AT = re.compile(r"priceat(?:pci)?(\d+)")


def read_treatments(path: Path, encoding: str | None) -> dict[str, dict[str, Any]]:
    """By name, the keys that are not blank. A column `price_at_40` is the price at PCI 40."""
    findings, known = Findings(str(path)), (*_TEXTS, *_NUMBERS)
    table = tables.read_table(path, known, encoding, findings).dropna(axis=1, how="all")
    keys = {values.squash(key): key for key in known}
    columns: dict[str | int, Any] = {}
    for column in table:
        word = values.squash(column)
        if price := _PRICE_AT.fullmatch(word):
            columns[int(price[1])] = values.parse_numbers(table[column], findings)
        elif word not in keys:
            advice = suggestion(column, [*known, "price_at_40"])
            raise InputError(f"{path}: a treatment has no '{column}'. {advice}")
        elif keys[word] in _NUMBERS:
            columns[keys[word]] = values.parse_numbers(table[column], findings)
        else:
            columns[keys[word]] = table[column]
    findings.raise_errors()
    found: dict[str, dict[str, Any]] = {}
    for row in table.index:
        cells = {key: own[row] for key, own in columns.items() if values.text(own[row])}
        name = "_".join(cells.pop("name", "").lower().split())
        if not name or name in found:
            raise InputError(f"{path}, {row}: give it a name of its own, in a column `name`.")
        found[name] = _keys(cells, f"{path}, {row}")
    return found


def _keys(cells: dict[Any, Any], where: str) -> dict[str, Any]:
    keys = {key: value for key, value in cells.items() if isinstance(key, str)}
    if prices := {pci: price for pci, price in cells.items() if isinstance(pci, int)}:
        keys["price_by_pci"] = prices
    if ends := [keys.pop(end) for end in ("lowest_pci", "highest_pci") if end in keys]:
        if len(ends) == 1:
            raise InputError(f"{where}: give both lowest_pci and highest_pci, or neither.")
        keys["pci_range"] = ends
    for key in keys.keys() & {"kind", "per"}:
        keys[key] = values.squash(keys[key])
    if "surfaces" in keys:
        keys["surfaces"] = re.findall(r"\w+", keys["surfaces"].upper())
    if "becomes" in keys:
        surfaces = keys.get("surfaces", ["AC", "AAC", "APC", "PCC"])
        keys["becomes"] = dict.fromkeys(surfaces, keys["becomes"].upper())
    return keys
