"""Amounts and names as a reader expects them."""

import re

import pandas as pd

from gis_pms.inventory.parsing.values import FOOT_M

_ABBREVIATIONS = {"apc": "asphalt", "pcc": "concrete"}


def money(amount: float, currency: str, exact: bool = False) -> str:
    """`$1.25M`, or `IDR 1.25M` where the currency is a code."""
    symbol = f"{currency} " if currency[-1:].isalpha() else currency
    if round(amount) < 0:
        return "-" + money(-amount, currency, exact)
    for size, suffix in ((1e9, "B"), (1e6, "M")):
        if abs(amount) >= size and not exact:
            return f"{symbol}{amount / size:,.{2 if abs(amount) < 100 * size else 1}f}{suffix}"
    return f"{symbol}{abs(amount):,.0f}"


def rounded_money(amount: float, currency: str) -> str:
    """To three figures: `$61.5M`, `$12M` or `$762,000`."""
    text = money(float(f"{amount:.3g}"), currency)
    return text[:-1].rstrip("0").rstrip(".") + text[-1] if text[-1] in "MB" else text


def short_money(amount: float, currency: str) -> str:
    """For a chart's axis: `$61.5M` or `$762k`."""
    return re.sub(",000$", "k", rounded_money(amount, currency))


def unit_price(amount: float, currency: str, fine: bool = False) -> str:
    """`$4.25` or `$1,250`: cents count only where the price is small. A `fine` one, which is to
    be multiplied by a large quantity, always has them, and under 10 two more places."""
    whole, cents = f"{amount:.{4 if fine and amount < 10 else 2}f}".split(".")
    if int(whole) >= 100 and not fine:
        return money(amount, currency, exact=True)
    return f"{money(int(whole), currency, exact=True)}.{cents.removesuffix('00') or '00'}"


def shortened(words: str, most: int) -> str:
    """To so many letters."""
    return words if len(words) <= most else words[: most - 1].rstrip(" ,") + "…"


def counted(count: float, one: str, many: str | None = None) -> str:
    """`1 crew`, `2 crews`."""
    return f"{count:,.10g} {one if count == 1 else many or one + 's'}"


def action_label(action: str) -> str:
    """A treatment's name in words: `Slab replacement` for `slab_replacement`."""
    words = " ".join(_ABBREVIATIONS.get(word, word) for word in action.split("_"))
    return words[:1].upper() + words[1:]


def area_unit(units: str) -> tuple[str, float]:
    """The unit's symbol, and how many of it make a square metre."""
    return ("ft²", FOOT_M**-2) if units == "us" else ("m²", 1.0)


def projects_counted(projects: pd.DataFrame) -> str:
    """`13 projects`, or `13 projects in 17 phases` where some take several years."""
    count = projects["job_id"].nunique() if "job_id" in projects else len(projects)
    return counted(count, "project") + f" in {len(projects):,} phases" * (count < len(projects))
