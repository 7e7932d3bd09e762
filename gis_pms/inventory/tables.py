"""Reading CSV, TSV and xlsx files as text cells, whatever surrounds the table."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import openpyxl
import pandas as pd

from gis_pms import limits
from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory import archives, encoding, values
from gis_pms.inventory.columns import SPELLINGS, candidates
from gis_pms.inventory.fields import free_name

Rows = list[list[str | None]]
_HEADER_WITHIN_ROWS = 50


def read_table(
    path: Path, expected: Iterable[str], text_encoding: str | None, findings: Findings
) -> pd.DataFrame:
    """The table under the row that best names the expected fields, indexed by `row N`."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        readings = dict(_sheets(path))
    else:
        readings = dict(_splittings(path, encoding.decode(raw, text_encoding, findings)))
    expected = list(expected)
    headers = {name: _header(rows, expected) for name, rows in readings.items()}
    best = max(headers, key=lambda name: headers[name][0])
    score, header = headers[best]
    if not score[0]:
        raise InputError(
            f"{path}: no row names the columns. It needs a header with {some(expected)}; "
            "use --column FIELD=NAME where yours differ."
        )
    if raw.startswith(b"PK"):
        findings.warn(
            "other-sheets",
            f"only sheet '{best}' was read, although others look like it",
            "Put all rows on one sheet, or save each as a file and use `gis-pms add`.",
            [name for name in headers if name != best and headers[name][0][0] == score[0]],
        )
    return _frame(path, readings[best], header, findings)


def _sheets(path: Path) -> Iterator[tuple[str, Rows]]:
    try:
        archives.check_size(path)
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers declare a wrong size
                yield sheet.title, _cells(path, sheet.iter_rows(values_only=True))
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path}: not a readable workbook ({error}). Save it as CSV.") from None


def _splittings(path: Path, text: str) -> Iterator[tuple[str, Rows]]:
    """The rows under each separator that the top of the file has."""
    text = text.replace("\x00", "").rstrip("\x1a")
    for separator in [mark for mark in ",;\t|" if mark in text[:20_000]] or ",":
        lines = io.StringIO(text, newline=None)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
        try:
            yield separator, _cells(path, reader)
        except csv.Error as error:
            raise InputError(
                f"{path}, line {reader.line_num}: {error}. Look for a quote that is not closed."
            ) from None


def _cells(path: Path, rows: Iterable[Iterable[object]]) -> Rows:
    cells = [[values.text(cell) for cell in row] for row in islice(rows, limits.TABLE_ROWS + 1)]
    if len(cells) > limits.TABLE_ROWS:
        raise InputError(f"{path}: more than {limits.TABLE_ROWS:,} rows. Split the file.")
    return cells


def _header(rows: Rows, expected: list[str]) -> tuple[tuple[int, int], int]:
    """The best header row's score (fields named, cells filled) and its position."""

    def score(row: list[str | None]) -> tuple[int, int]:
        names = [cell for cell in row if cell]
        keys = {values.squash(name) for name in names}
        found = [f in SPELLINGS and candidates(names, f) for f in expected]
        return sum(map(bool, found)) + len(keys & set(map(values.squash, expected))), len(names)

    scores = [score(row) for row in rows[:_HEADER_WITHIN_ROWS]] or [(0, 0)]
    return max(scores), scores.index(max(scores))


def _frame(path: Path, rows: Rows, header: int, findings: Findings) -> pd.DataFrame:
    names: list[str] = []
    for number, cell in enumerate(rows[header], 1):
        names.append(free_name(cell or f"column {number}", names))
    body = {
        f"row {number}": row
        for number, row in enumerate(rows[header + 1 :], header + 2)
        if any(row) and row != rows[header] and not (row[0] or "").startswith("# ")
    }
    findings.error(
        "extra-cells",
        "rows have more cells than the header",
        "Put quotes around values that hold the separator, such as a decimal comma.",
        [label for label, row in body.items() if any(row[len(names) :])],
    )
    findings.error(
        "open-quote",
        "a cell seems to have swallowed the rows after it",
        "Close its quote.",
        [
            n
            for n, row in body.items()
            if re.search(r"\n.*[,;\t].*[,;\t]", [*filter(None, row)][-1])
        ],
    )
    if not body:
        raise InputError(f"{path}: there are no rows under the header. Check that it is saved.")
    padded = [(row + [None] * len(names))[: len(names)] for row in body.values()]
    return pd.DataFrame(padded, index=list(body), columns=names, dtype=object)
