"""Text, numbers and dates as people and spreadsheets write them."""

import json
import re
import unicodedata
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.findings import Findings

FOOT_M = 0.3048
_BLANKS = {"na", "n/a", "#n/a", "nan", "null", "<null>", "none", "unknown", "-", "--", "?"}
_BLANKS |= {"not inspected", "not surveyed", "not rated"}
_LOOKALIKES = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None, "\ufeff": None}
)


def in_future(rows: pd.DataFrame, field: str) -> pd.Series:
    """Which dates are after today. A bare year is not, once that year has begun."""
    now, dates = pd.Timestamp.now(), pd.to_datetime(rows[field])
    rough = rows["flags"].astype("string").str.contains(f"{field}:rough", na=False).astype(bool)
    return (dates.dt.normalize() > now) & ~(rough & (dates.dt.year == now.year))


def text(value: Any) -> str | None:
    """A cell as trimmed text. The whole number 101.0 is `101`, and an empty cell is None."""
    if type(value) is str and value.isascii():  # most cells, quickly
        return value.strip() or None
    if isinstance(value, np.ndarray | list | dict):
        return json.dumps(value.tolist() if isinstance(value, np.ndarray) else value, default=str)
    if pd.isna(value):
        return None
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, datetime | date):
        return value.isoformat()[:10]
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return unicodedata.normalize("NFC", str(value)).translate(_LOOKALIKES).strip() or None


def texts(column: pd.Series) -> pd.Series:
    cells, filled = np.full(len(column), None), column.notna().to_numpy()
    cells[filled] = [text(value) for value in column[filled].tolist()]
    return pd.Series(cells, index=column.index, dtype=object)


def stated(column: pd.Series) -> pd.Series:
    """The cells that hold something, as text, without those that only say `N/A` or the like."""
    cells = texts(column).dropna()
    return cells[~cells.str.lower().isin(_BLANKS)] if len(cells) else cells


def parse_numbers(column: pd.Series, findings: Findings, below_1000: bool = False) -> pd.Series:
    """Numbers with either decimal mark. Cells that are none are reported by their index label."""
    if column.dtype.kind in "iuf":
        return column.astype("float64").replace([np.inf, -np.inf], np.nan)
    cells = stated(column)
    plain = cells.map(lambda cell: unicodedata.normalize("NFKC", cell))  # full-width digits
    digits = plain.map(lambda cell: re.sub(r"[\s'\u2019%]", "", cell)).astype(object)
    comma = _has_decimal_comma(digits, below_1000)
    if comma is None:
        findings.error(
            "number-ambiguous",
            f"in column '{column.name}', a comma may mark thousands or decimals",
            "Write the numbers with a decimal point and no thousands separator.",
            examples(cells[digits.str.contains(",")]),
        )
    numbers = digits.map(lambda cell: _number(cell, bool(comma), below_1000)).astype("float64")
    findings.error(
        "not-a-number",
        f"column '{column.name}' has text that is not a number",
        "Correct it or leave it blank.",
        examples(cells[numbers.isna()]),
    )
    return numbers.reindex(column.index)


def examples(cells: pd.Series) -> list[str]:
    """Each cell with where it is, as findings list them."""
    return [f"{where} = {text(cell)}" for where, cell in cells.items()]


def numbers_if_all_are(column: pd.Series) -> pd.Series:
    """A user's own column as numbers if every cell is one, and otherwise as it is."""
    trial = Findings()
    numbers = parse_numbers(column, trial)
    return column if trial.errors or column.dtype.kind == "M" else numbers


def _has_decimal_comma(digits: pd.Series, below_1000: bool) -> bool | None:
    """None when every comma is followed by three digits, and nothing else tells."""
    with_comma = [cell for cell in digits if "," in cell]
    if not with_comma:
        return False
    if below_1000 or any(re.search(r"(,(\d{1,2}|\d{4,})|(^0|\.\d+),\d+)$", c) for c in with_comma):
        return True
    return False if any("." in cell or cell.count(",") > 1 for cell in digits) else None


def _number(cell: str, decimal_comma: bool, below_1000: bool) -> float:
    if not decimal_comma:
        cell = cell.replace(",", "")
    elif not below_1000 and re.fullmatch(r"-?\d{1,3}(\.\d{3})+(,\d+)?", cell):
        cell = cell.replace(".", "")
    cell = cell.replace(",", ".")
    return (
        float(cell) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", cell) else np.nan
    )
