"""Costs, shares and areas of work, as people write them."""

import re
import unicodedata

import numpy as np
import pandas as pd

from gis_pms.findings import Findings
from gis_pms.inventory.parsing.values import examples, parse_numbers, stated
from gis_pms.study.actions import M2_IN
from gis_pms.words import spaced

_SCALES = {"k|thousands?|000s?": 1e3, "m|mm|mn|millions?": 1e6, "b|bn|billions?": 1e9}
_MONEY = re.compile(r"[^\d(-]{0,4}?\s*(\d[\d.,'\u2019\s]*)([^\W\d]*)\W*(?:[A-Z]{3})?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_UNITS = {
    "m2": r"m 2|sq ?m|square met\w+",
    "ft2": r"ft 2|sq ?ft|sf|square feet",
    "yd2": r"yd 2|sq ?yds?|sy|square yards",
}


def costs(column: pd.Series, findings: Findings) -> pd.Series:
    """`$1,250,000`, `950.000` and `1.2M` alike. A heading such as `Cost ($000)` scales them."""
    heading = re.search(r"[(\[$].*|\bin .*", str(column.name))
    usual = _scale(heading[0] if heading else "") or 1.0
    if column.dtype.kind in "iuf":
        cells, amounts = column.dropna(), column.dropna().astype(float) * usual
    else:
        cells = stated(column)
        amounts = pd.Series([_money(cell, usual) for cell in cells], cells.index, dtype=float)
    findings.warn(
        "bad-cost",
        f"column '{column.name}' has a cost that is not an amount, which is taken as not stated",
        "Correct it or leave it blank.",
        examples(cells[~(amounts >= 0)]),
    )
    return amounts.where(amounts > 0).reindex(column.index)


def _scale(words: str) -> float | None:
    fits = (size for name, size in _SCALES.items() if re.search(rf"\b({name})\b", spaced(words)))
    return next(fits, None)


def _money(cell: str, usual_scale: float) -> float:
    cell = unicodedata.normalize("NFKC", cell)
    if re.fullmatch(r"\d+(\.\d+)?[eE]\+?\d\d?", cell):
        return float(cell) * usual_scale
    if re.fullmatch(r"\W*[-\u2013]", cell):  # a spreadsheet's accounting format for nothing
        return 0.0
    if not (match := _MONEY.fullmatch(cell)):
        return np.nan
    digits, scale = re.sub(r"['\u2019\s]", "", match[1]), _scale(match[2]) or usual_scale
    # Nobody prices work to a thousandth, unless in millions.
    if _THOUSANDS.fullmatch(digits) and (scale < 1e6 or len(digits) > 7):
        return float(re.sub(r"\D", "", digits)) * scale
    whole, part = re.split(r"[.,](?=\d*$)|$", digits)[:2]
    return float(re.sub(r"\D", "", whole) + "." + part) * scale


def shares(column: pd.Series, findings: Findings) -> pd.Series:
    """From 0 to 1. Bare numbers are percentages if the heading says so, or most are over 1."""
    cells = stated(column)
    cells = cells.mask(cells.str.fullmatch("(?i)all|whole|full|entire").astype(bool), "100%")
    signed = cells.str.contains("%").astype(bool)
    ratios = cells.str.extract(r"^(\d\d?) ?/ ?([1-9]\d?)$").dropna().astype(float)
    numbers = parse_numbers(cells.drop(ratios.index).rename(column.name), findings, True)
    bare = numbers[~signed[numbers.index]]
    headed = bool(re.search(r"(?i)%|percent|pct", str(column.name)))
    percent = (bare > 1).sum() > (bare < 1).sum() or (headed and not (bare < 1).any())
    findings.warn(
        "share-unit",
        f"column '{column.name}' is read as percentages, so these are very small parts",
        "Write every share one way.",
        examples(bare[(bare <= 1) & (bare > 0) & percent]),
    )
    found = numbers.where(~(signed[numbers.index] | percent), numbers / 100).reindex(cells.index)
    found = found.fillna(ratios[0] / ratios[1])
    findings.error(
        "bad-share",
        f"column '{column.name}' has a share that is not over 0 and up to 100%",
        "Correct it, or leave it blank for the whole facility.",
        examples(cells[(found <= 0) | (found > 1)]),
    )
    return found.where((found > 0) & (found <= 1)).reindex(column.index)


def areas(column: pd.Series, findings: Findings) -> pd.Series:
    """In the column's own unit. As with money, `12,500` is in thousands. A 0 is blank."""
    if column.dtype.kind in "iuf":
        return column.astype(float).where(column > 0)
    cells = stated(column)
    cells = cells.map(lambda c: c.replace(",", "") if _THOUSANDS.fullmatch(c) else c).astype(object)
    numbers = parse_numbers(cells.rename(column.name), findings).reindex(column.index)
    return numbers.where(numbers > 0)


def area_unit_m2(heading: str) -> float | None:
    """The unit that a column's name gives, in square metres."""
    words = spaced(heading)
    return next(
        (M2_IN[u] for u, name in _UNITS.items() if re.search(rf"\b({name})\b", words)), None
    )
