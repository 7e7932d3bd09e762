"""Excel and OpenDocument workbooks as their cells are shown: merged, and as percentages.

Calamine reads the values. It gives no number formats, so those come from the XML.
"""

import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gis_pms import limits
from gis_pms.errors import InputError
from gis_pms.inventory.parsing import opening, values

Place = tuple[int, int]
_MOST_CELLS = 200_000_000
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]+)(\d+)")([^>]*)(?<!/)>')
_UNREADABLE = (CalamineError, zipfile.BadZipFile, zlib.error, KeyError, ValueError, SyntaxError)


@dataclass
class _Looks:
    percent: list[Place] = field(default_factory=list)
    merged: list[tuple[Place, Place]] = field(default_factory=list)


def check_rows(path: Path, count: int) -> None:
    if count > limits.TABLE_ROWS:
        raise InputError(f"{path}: more than {limits.TABLE_ROWS:,} rows. Split the file.")


def read_workbook(path: Path, raw: bytes) -> list[tuple[str, list[list[str | None]], bool]]:
    """Each sheet's name, its rows, and whether it is hidden."""
    try:
        looks = _looks(path) if raw.startswith(b"PK") else {}
        book, found, count = CalamineWorkbook.from_filelike(io.BytesIO(raw)), [], 0
        for about in book.sheets_metadata:
            if about.typ != SheetTypeEnum.WorkSheet:
                continue
            sheet, own = book.get_sheet_by_name(about.name), looks.get(about.name, _Looks())
            count += sheet.height
            check_rows(path, count)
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
