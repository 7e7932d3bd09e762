"""Reading any kind of table file into sheets of text cells. The content tells the kind."""

import csv
import io
import re
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from html.parser import HTMLParser
from itertools import islice
from pathlib import Path

import pyogrio
import pyogrio.errors

from gis_pms import limits
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import encoding, values
from gis_pms.inventory.tables import workbooks

Row = list[str | None]
Rows = list[Row]
TOP_ROWS = 50
"""A header lies within so many rows."""
_DBASE_VERSIONS = b"\x03\x04\x30\x31\x83\x8b\xf5"


@dataclass(frozen=True)
class Sheet:
    name: str | None
    """None for a file that has no sheets."""
    rows: Rows
    hidden: bool = False
    separated: bool = False
    """Text split at a separator, where a stray one shifts the cells."""


def read_sheets(
    path: Path,
    text_encoding: str | None,
    score: Callable[[Rows], tuple[int, int]],
    findings: Findings,
) -> list[Sheet]:
    """`score` says how well the top rows name the columns, which chooses the separator."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    if raw.startswith((b"\xd0\xcf\x11\xe0", b"PK\x03\x04")):
        return [Sheet(*sheet) for sheet in workbooks.read_workbook(path, raw)]
    if raw.startswith(b"%PDF"):
        raise InputError(f"{path}: a PDF, not a table. Export the report as Excel or CSV.")
    if len(raw) > 32 and raw[0] in _DBASE_VERSIONS and raw[2] <= 12:
        return [Sheet(None, _dbase(path, raw, text_encoding))]
    workbooks.check_rows(path, max(raw.count(b"\n"), raw.count(b"\r")))
    text = encoding.decode(raw, text_encoding, findings).replace("\x00", "").rstrip("\x1a")
    if re.match(r"\W*<|MIME-Version", text) and re.search(r"<(ss:)?table\b", text, re.IGNORECASE):
        markup = _Markup()
        markup.feed(text)
        markup.close()
        return markup.sheets
    separators = [mark for mark in ",;\t|" if mark in text[:20_000]] or [","]
    best = max(separators, key=lambda mark: score(_split(path, text[:1_000_000], mark, TOP_ROWS)))
    rows = _split(path, text, best, limits.TABLE_ROWS + 1)
    workbooks.check_rows(path, len(rows))
    return [Sheet(None, rows, separated=True)]


def _cells(rows: Iterable[Iterable[object]]) -> Rows:
    return [[values.text(cell) for cell in row] for row in rows]


def _split(path: Path, text: str, separator: str, most: int) -> Rows:
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    try:
        return _cells(islice(reader, most))
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Look for a quote that is not closed."
        ) from None


def _dbase(path: Path, raw: bytes, text_encoding: str | None) -> Rows:
    count, start, length = (
        int.from_bytes(raw[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12))
    )
    workbooks.check_rows(path, count)
    if len(raw) < start + count * length:
        raise InputError(f"{path}: it is cut short of its {count:,} rows. Copy it again.")
    with tempfile.TemporaryDirectory(prefix="gis-pms-") as scratch:
        copy = Path(scratch, "table.dbf")  # away from any .shp, and under a name that GDAL knows
        copy.write_bytes(raw)
        for page in (path.with_suffix(".cpg"), path.with_suffix(".CPG")):
            if page.is_file():
                copy.with_suffix(".cpg").write_bytes(page.read_bytes())
        try:
            table = pyogrio.read_dataframe(copy, read_geometry=False, encoding=text_encoding)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError):
            raise InputError(f"{path}: not a readable dBASE table. Save it as CSV.") from None
    return _cells([table.columns, *table.itertuples(index=False)])


class _Markup(HTMLParser):
    """The tables of a web page or of Excel 2003 XML, which report servers both save as `.xls`."""

    def __init__(self) -> None:
        super().__init__()
        self.sheets: list[Sheet] = []
        self._open: list[Rows] = []
        self._name: str | None = None
        self._words: list[str] | None = None
        self._span = 1, 1
        self._below: dict[tuple[int, int], str | None] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.removeprefix("ss:"), {k.removeprefix("ss:"): v or "" for k, v in attrs}
        number = {key: int(value) for key, value in given.items() if value.isdecimal()}
        if tag in ("table", "tr", "row", "td", "th", "cell"):
            self._end_cell()
        if tag == "worksheet":
            self._name = given.get("name")
        elif tag == "table":
            self._open.append([])
            self._below = {}
            self.sheets.append(Sheet(self._name or f"table {len(self.sheets) + 1}", self._open[-1]))
        elif tag in ("tr", "row") and self._open:
            self._open[-1].append([])
            self._fill_from_above()
        elif tag in ("td", "th", "cell") and self._open and self._open[-1]:
            row = self._open[-1][-1]
            row += [None] * (min(number.get("index", 0), 16_384) - 1 - len(row))
            down = number.get("rowspan", number.get("mergedown", 0) + 1)
            across = number.get("colspan", number.get("mergeacross", 0) + 1)
            self._words, self._span = [], (min(down, 65_534), min(across, 1_000))
        elif tag in ("br", "p"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if tag in ("table", "tr", "row", "td", "th", "cell"):
            self._end_cell()
        if tag == "table" and self._open:
            self._open.pop()

    def handle_data(self, data: str) -> None:
        if self._words is not None:
            self._words.append(data)

    def _end_cell(self) -> None:
        if self._words is None:
            return
        rows, (down, across) = self._open[-1], self._span
        cell, self._words = values.text(" ".join("".join(self._words).split())), None
        self._below |= {(len(rows) + step, len(rows[-1])): cell for step in range(1, down)}
        rows[-1] += [cell, *[None] * (across - 1)]
        self._fill_from_above()

    def _fill_from_above(self) -> None:
        rows = self._open[-1]
        while (place := (len(rows), len(rows[-1]))) in self._below:
            rows[-1].append(self._below.pop(place))
