"""Reading any kind of table file into sheets of text cells. The content tells the kind.

A workbook's cells are read as they are shown: merged, and as percentages. Calamine reads the
values. It gives no number formats, so those come from the XML.
"""

import csv
import io
import re
import tempfile
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from html.parser import HTMLParser
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pyogrio
import pyogrio.errors
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gis_pms import limits
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import opening, values

Row = list[str | None]
Rows = list[Row]
TOP_ROWS = 50
"""A header lies within so many rows."""
_DBASE_VERSIONS = b"\x03\x04\x30\x31\x83\x8b\xf5"
Place = tuple[int, int]
_MOST_CELLS = 200_000_000
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]+)(\d+)")([^>]*)(?<!/)>')
_UNREADABLE = (CalamineError, zipfile.BadZipFile, zlib.error, KeyError, ValueError, SyntaxError)


@dataclass(frozen=True)
class Sheet:
    name: str | None
    """None for a file that has no sheets."""
    rows: Rows
    hidden: bool = False
    separated: bool = False
    """Text split at a separator, where a stray one shifts the cells."""


@dataclass
class _Looks:
    percent: list[Place] = field(default_factory=list)
    merged: list[tuple[Place, Place]] = field(default_factory=list)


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
        return [Sheet(*sheet) for sheet in _read_workbook(path, raw)]
    if raw.startswith(b"%PDF"):
        raise InputError(f"{path}: a PDF, not a table. Export the report as Excel or CSV.")
    if len(raw) > 32 and raw[0] in _DBASE_VERSIONS and raw[2] <= 12:
        return [Sheet(None, _dbase(path, raw, text_encoding))]
    _check_rows(path, max(raw.count(b"\n"), raw.count(b"\r")))
    text = opening.decode(raw, text_encoding, findings).replace("\x00", "").rstrip("\x1a")
    if re.match(r"\W*<|MIME-Version", text) and re.search(r"<(ss:)?table\b", text, re.IGNORECASE):
        markup = _Markup()
        markup.feed(text)
        markup.close()
        return markup.sheets
    separators = [mark for mark in ",;\t|" if mark in text[:20_000]] or [","]
    best = max(separators, key=lambda mark: score(_split(path, text[:1_000_000], mark, TOP_ROWS)))
    rows = _split(path, text, best, limits.TABLE_ROWS + 1)
    _check_rows(path, len(rows))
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
    _check_rows(path, count)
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


def _check_rows(path: Path, count: int) -> None:
    if count > limits.TABLE_ROWS:
        raise InputError(f"{path}: more than {limits.TABLE_ROWS:,} rows. Split the file.")


def _read_workbook(path: Path, raw: bytes) -> list[tuple[str, list[list[str | None]], bool]]:
    """Each sheet's name, its rows, and whether it is hidden."""
    try:
        looks = _looks(path) if raw.startswith(b"PK") else {}
        book, found, count = CalamineWorkbook.from_filelike(io.BytesIO(raw)), [], 0
        for about in book.sheets_metadata:
            if about.typ != SheetTypeEnum.WorkSheet:
                continue
            sheet, own = book.get_sheet_by_name(about.name), looks.get(about.name, _Looks())
            count += sheet.height
            _check_rows(path, count)
            own.merged += sheet.merged_cell_ranges or []
            rows = _as_shown(sheet.to_python(skip_empty_area=False), own)
            found.append((about.name, rows, about.visible != SheetVisibleEnum.Visible))
    except _UNREADABLE as error:
        raise InputError(
            f"{path}: not a readable workbook ({error}). "
            "Save it as .xlsx or CSV, without a password."
        ) from None
    return found


def _as_shown(cells: list[list[Any]], looks: _Looks) -> list[list[str | None]]:
    rows = [[None if cell == "" else values.text(cell) for cell in row] for row in cells]
    height, width = len(rows), len(rows[0]) if rows else 0
    for row, column in looks.percent:
        if row < height and column < width and type(cells[row][column]) in (int, float):
            rows[row][column] = f"{cells[row][column] * 100:.12g}%"
    for (top, left), (bottom, _) in looks.merged:
        for row in range(top + 1, min(bottom + 1, height) if left < width else 0):
            rows[row][left] = rows[top][left]
    return rows


def _looks(path: Path) -> dict[str, _Looks]:
    opening.check_size(path)
    with zipfile.ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            return _open_document_looks(ElementTree.fromstring(archive.read("content.xml")))
        if "xl/workbook.xml" in archive.namelist():
            return dict(_excel_looks(path, archive))
    return {}


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Without namespaces, in which Strict Open XML differs."""
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _excel_looks(path: Path, archive: zipfile.ZipFile) -> Iterator[tuple[str, _Looks]]:
    def find(member: str, pattern: str) -> list[dict[str, str]]:
        if member not in archive.namelist():
            return []
        return [*map(_attributes, ElementTree.fromstring(archive.read(member)).iterfind(pattern))]

    formats = {"9": "0%", "10": "0.00%"} | {
        own["numFmtId"]: re.sub(r'"[^"]*"|[\\_*].', "", own["formatCode"])
        for own in find("xl/styles.xml", "{*}numFmts/*")
    }
    percent = {
        str(number).encode()
        for number, style in enumerate(find("xl/styles.xml", "{*}cellXfs/*"))
        if "%" in formats.get(style.get("numFmtId", ""), "")
    }
    targets = {link["Id"]: link["Target"] for link in find("xl/_rels/workbook.xml.rels", "*")}
    for sheet in find("xl/workbook.xml", "{*}sheets/*"):
        target, looks, height, width = targets.get(sheet.get("id", "")), _Looks(), 0, 0
        if not target:
            continue
        xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        for cell in _FILLED_CELL.finditer(xml):
            row, column = int(cell[2]), 0
            for letter in cell[1]:
                column = column * 26 + letter - ord("A") + 1
            height, width = max(height, row), max(width, column)
            if percent and (style := re.search(rb'\bs="(\d+)"', cell[3])) and style[1] in percent:
                looks.percent.append((row - 1, column - 1))
        if height * width > _MOST_CELLS:
            raise InputError(
                f"{path}: sheet '{sheet['name']}' spans {height:,} rows by {width:,} columns. "
                "Delete the stray cells far from the table."
            )
        yield sheet["name"], looks


def _open_document_looks(content: ElementTree.Element) -> dict[str, _Looks]:
    found: dict[str, _Looks] = defaultdict(_Looks)
    for table in content.iterfind(".//{*}spreadsheet/{*}table"):
        looks, top = found[_attributes(table)["name"]], 0
        for row in table.iterfind(".//{*}table-row"):
            down, left = int(_attributes(row).get("number-rows-repeated", 1)), 0
            for cell in map(_attributes, row):
                across = int(cell.get("number-columns-repeated", 1))
                if cell.get("value-type") == "percentage":
                    looks.percent += [
                        (top + r, left + c) for r in range(down) for c in range(across)
                    ]
                if (span := int(cell.get("number-rows-spanned", 1))) > 1:
                    looks.merged.append(((top, left), (top + span - 1, left)))
                left += across
            top += down
    return found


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
