"""Text, numbers and dates as people and spreadsheets write them."""

import json
import re
import unicodedata
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.findings import Findings
from gis_pms.words import squash

# English, French, German, Spanish and Indonesian, by their first letters.
_MONTHS = (
    "jan ene", "feb fev", "mar mrz", "apr avr abr", "may mai mei", "jun juin",
    "jul juil", "aug aou ago agu", "sep", "oct okt", "nov", "dec dez dic des",
)  # fmt: skip
_TIME = re.compile(r"[T\s,]+\d{1,2}:\d{2}.*$")
_YEAR_FIRST = re.compile(r"(\d{4})\W+(\d{1,2})(?:\W+(\d{1,2}))?\W*|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})[-./ ]+(\d{1,2})[-./ ]+(\d{4}|\d{2})")
_YEAR_SPAN = re.compile(r"(?:FY\W*)?(\d{4}|(?<=[Y ])\d\d)\s*[-/\u2013]\s*(\d{4}|\d\d)", re.I)
_FISCAL_YEAR = re.compile(r"[SF]?FY\W*(\d{4}|\d\d)", re.IGNORECASE)
_SINCE_1970 = re.compile(r"(?:/Date\()?(-?\d{9,13})(?:\.0+)?(?:[-+]\d{4})?(?:\)/)?")
_EXCEL_EPOCH = date(1899, 12, 30)


def parse_dates(column: pd.Series, order: str | None, findings: Findings) -> pd.DataFrame:
    """Columns `date` and `rough`. A bare year becomes 1 July, a bare month its 15th: both rough."""
    cells = stated(column).map(lambda cell: _TIME.sub("", cell)).astype(object)
    cells = cells[~cells.isin(["0", "1899-12-30", "0000-00-00"])]  # how databases write no date
    day_first = _is_day_first(cells.rename(column.name), order, findings)
    read = {cell: _read(cell, day_first) for cell in cells.unique()}
    fiscal = _fiscal_years(cells, str(column.name))
    read |= {cell: (middle, True) for cell, middle in fiscal.items()}
    findings.note(
        "fiscal-year",
        f"column '{column.name}' has fiscal years, each taken as the 1 January within it",
        "If they are months, write them with a day.",
        examples(cells[cells.isin(list(fiscal))]),
    )
    findings.error(
        "not-a-date",
        f"column '{column.name}' has text that is not a date",
        "Write it as 2024-06-30, or as a bare year.",
        examples(cells[[read[cell][0] is None for cell in cells]]),
    )
    parsed = pd.DataFrame([read[c] for c in cells], index=cells.index, columns=["date", "rough"])
    parsed = parsed.reindex(column.index)
    return pd.DataFrame(
        {"date": parsed["date"].astype("datetime64[ms]"), "rough": parsed["rough"].eq(True)}
    )


def looks_like_dates(column: pd.Series) -> bool:
    cells = [_TIME.sub("", cell) for cell in stated(column.head(200))]
    good = sum(bool(_read(c, True)[0] or _read(c, False)[0] or _span_middle(c)) for c in cells)
    return good >= len(cells) / 2


def _span_middle(cell: str) -> date | None:
    """The turn of the year in `2022/23` or `FY 2022-2023`."""
    if not (span := _YEAR_SPAN.fullmatch(cell)):
        return None
    end = _full_year(int(span[1])) + 1
    return date(end, 1, 1) if int(span[2]) in (end, end % 100) and 1900 < end <= 2150 else None


def _fiscal_years(cells: pd.Series, name: str) -> dict[str, date]:
    """`2010-11` may be November. It is a fiscal year if the column's name or other cells say so."""
    shaped = {cell: _span_middle(cell) for cell in cells.unique() if _YEAR_SPAN.fullmatch(cell)}
    spans = {cell: middle for cell, middle in shaped.items() if middle}
    certain = {cell: middle for cell, middle in spans.items() if _read(cell, True)[0] is None}
    named = re.search("year|fiscal|^fy|fy$|yr", squash(name)) and "month" not in squash(name)
    no_months = len(spans) == len(shaped)
    return spans if no_months and (named or certain or len(spans) > 1) else certain


def _full_year(year: int) -> int:
    if year >= 100:
        return year
    return year + (2000 if 2000 + year <= date.today().year + 1 else 1900)


def _since_1970(count: int) -> date | None:
    """Milliseconds, as ArcGIS gives dates, or seconds. The day is that in UTC."""
    packed = re.fullmatch(r"(19[5-9]\d|20\d\d)(0[1-9]|1[012])([0-3]\d)(\d\d){1,2}", str(count))
    if packed and count % 100_000:  # 202405201230 is a date and a time, or else a chance
        return _read("".join(packed.groups()[:3]), True)[0]
    day = date(1970, 1, 1) + timedelta(seconds=count / 1000 if abs(count) >= 4e9 else count)
    return day if 1900 <= day.year <= 2150 else None


def _is_day_first(cells: pd.Series, order: str | None, findings: Findings) -> bool:
    matches = {cell: _YEAR_LAST.fullmatch(cell) for cell in cells.unique()}
    pairs = {cell: (int(m[1]), int(m[2])) for cell, m in matches.items() if m and m[1] != m[2]}
    if order or not pairs:
        return order == "dmy"
    day_first = any(first > 12 for first, _ in pairs.values())
    month_first = any(second > 12 for _, second in pairs.values())
    if day_first != month_first:
        return day_first
    findings.error(
        "date-order",
        f"in column '{cells.name}', "
        + ("some dates have the day first, some the month" if day_first else "")
        + ("" if day_first else "the order of day and month cannot be told"),
        "Write them all one way." if day_first else "Add --date-order dmy or --date-order mdy.",
        examples(cells[cells.isin(list(pairs))]),
    )
    return True


def _read(cell: str, day_first: bool) -> tuple[date | None, bool]:
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", cell):
        return _EXCEL_EPOCH + timedelta(days=int(cell[:5])), False
    if count := _SINCE_1970.fullmatch(cell):
        return _since_1970(int(count[1])), False
    if fiscal := _FISCAL_YEAR.fullmatch(cell):  # plans run decades ahead: FY35 is not 1935
        short = int(fiscal[1])
        cell = str(short if short > 99 else short + (2000 if short < 60 else 1900))
    year, month, day = _parts(cell, day_first)
    year = None if year is None else _full_year(year)
    if year is None or not 1900 <= year <= 2150 or 0 in (month, day):
        return None, False
    try:
        return date(year, month or 7, day or (15 if month else 1)), day is None
    except ValueError:
        return None, False


def _parts(cell: str, day_first: bool) -> tuple[int | None, int | None, int | None]:
    if match := _YEAR_FIRST.fullmatch(re.sub("[年月日]", "-", cell)):
        year, month, day = [*(int(part) for part in match.groups() if part), None][:3]
        return year, month, day
    if match := _YEAR_LAST.fullmatch(cell):
        first, second, year = map(int, match.groups())
        return (year, second, first) if day_first else (year, first, second)
    if match := re.fullmatch(r"(\d{1,2})[-./](\d{4})", cell):
        return int(match[2]), int(match[1]), None
    numbers = [int(number) for number in re.findall(r"\d+", cell)]
    month = _named_month(cell)
    if month and len(numbers) == 2:
        day, year = sorted(numbers) if max(numbers) > 31 else numbers
        return year, month, day
    if len(numbers) == 1 and (month or numbers[0] > 999):  # also `1986 - New Construction`
        return numbers[0], month, None
    return None, None, None


def _named_month(cell: str) -> int | None:
    for word in map(squash, re.findall(r"[^\W\d]{3,}", cell)):
        for number, starts in enumerate(_MONTHS, 1):
            if word.startswith(tuple(starts.split())) and not word.startswith("maint"):
                return number
    return None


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
    """`text` of each cell, with None for missing ones."""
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
