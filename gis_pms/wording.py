"""Amounts and names as a reader expects them."""

import re

import pandas as pd

from gis_pms.inventory.parsing.values import FOOT_M

_ABBREVIATIONS = {"apc": "asphalt", "pcc": "concrete"}
PHASE = re.compile(r", phase (\d+) of \d+$")
"""How the name of one phase of a project ends."""


def money(amount: float, currency: str, exact: bool = False) -> str:
    """`$1.25M`, or `IDR 1.25M` where the currency is a code."""
    symbol = f"{currency} " if currency[-1:].isalpha() else currency
    if round(amount) < 0:
        return "-" + money(-amount, currency, exact)
    for size, suffix in ((1e9, "B"), (1e6, "M")):
        if abs(amount) >= size and not exact:
            return f"{symbol}{amount / size:,.{2 if abs(amount) < 100 * size else 1}f}{suffix}"
    return f"{symbol}{abs(amount):,.0f}"


def counted(count: float, one: str, many: str | None = None) -> str:
    """`1 crew`, `2 crews`."""
    return f"{count:,.10g} {one if count == 1 else many or one + 's'}"


def action_label(action: str) -> str:
    words = " ".join(_ABBREVIATIONS.get(word, word) for word in action.split("_"))
    return words[:1].upper() + words[1:]


def area_unit(units: str) -> tuple[str, float]:
    """The unit's symbol, and how many of it make a square metre."""
    return ("ft²", FOOT_M**-2) if units == "us" else ("m²", 1.0)


def projects_counted(projects: pd.DataFrame) -> str:
    """`13 projects`, or `13 projects in 17 phases` where some take several years."""
    count = count_projects(projects)
    return counted(count, "project") + f" in {len(projects):,} phases" * (count < len(projects))


def count_projects(rows: pd.DataFrame) -> int:
    """A project has a row for each of its phases."""
    phases = (PHASE.search(str(name)) for name in rows.get("name", []))
    return len(rows) - sum(phase[1] != "1" for phase in phases if phase)
