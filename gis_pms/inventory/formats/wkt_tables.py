"""Reading a CSV whose shapes are in a column of well-known text."""

import io
import re
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyproj
import shapely

from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.formats import crs
from gis_pms.inventory.parsing import encoding
from gis_pms.inventory.parsing.opening import Reading

SUFFIXES = (".csv", ".tsv", ".txt")
_WKT = (
    r"(?i:(?:SRID=\d+;)?(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)"
    r"\s*Z?M?\s*\([\s(]*(?:-?[\d.]+ +-?\d|POINT|LINESTRING|POLYGON))"
)


def holds_wkt(path: Path) -> bool:
    if path.suffix.lower() not in SUFFIXES or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(1 << 16).replace(b"\0", b"").decode("latin-1")
    return bool(re.search(rf"[,;\t|\n\r]\"? ?{_WKT}", head))


def read(path: Path, layer: str | None, reading: Reading) -> gpd.GeoDataFrame:
    text = encoding.decode(path.read_bytes(), reading.encoding, reading.findings)
    separator = max(",;\t|", key=text.lstrip().partition("\n")[0].count)
    advice = "Put each shape in quotes, under one row of headings."
    try:
        table = pd.read_csv(
            io.StringIO(text), sep=separator, dtype=object, keep_default_na=False, na_values=[""]
        )
    except pd.errors.ParserError as error:
        raise InputError(f"{path}: cannot be read ({str(error).strip()}). {advice}") from None
    cells = {name: table[name].fillna("").str.strip() for name in table}
    drawn = [name for name in table if cells[name].str.match(_WKT).any()]
    if not drawn or not isinstance(table.index, pd.RangeIndex):
        raise InputError(f"{path}: no column holds whole shapes. {advice}")
    name = max(drawn, key=lambda name: cells[name].str.len().sum())  # outlines, not their centres
    texts = cells[name].str.replace(r"(?i)^SRID=\d+;", "", regex=True)
    shapes = shapely.force_2d(shapely.from_wkt(texts.to_numpy(dtype=object), on_invalid="fix"))
    reading.findings.warn(
        "bad-wkt",
        f"column '{name}' has shapes that cannot be read",
        "A spreadsheet cuts a cell at 32,767 characters: export them again.",
        [f"row {row + 2}" for row in table.index[shapely.is_missing(shapes) & (texts != "")]],
    )
    reading.findings.used("column", [name], "geometry")
    table = table.drop(columns=name).rename(columns={"geometry": "geometry_source"})
    frame = gpd.GeoDataFrame(table, geometry=shapes, crs=_crs(path, cells[name], reading.findings))
    frame.attrs[crs.DEGREES_IF_THEY_FIT] = True
    return frame


def _crs(path: Path, cells: pd.Series, findings: Findings) -> pyproj.CRS | None:
    """From `SRID=...;` before the shapes, or from a .prj beside the table."""
    codes = cells.str.extract(r"(?i)^SRID=([1-9]\d*);")[0].dropna().unique()
    if len(codes) > 1:
        raise InputError(f"{path}: its shapes are in several CRSs. Export them in one.")
    beside = path.with_suffix(".prj")
    try:
        if len(codes):
            return pyproj.CRS.from_epsg(codes[0])
        return pyproj.CRS(beside.read_text("latin-1")) if beside.is_file() else None
    except pyproj.exceptions.CRSError:
        findings.warn("crs-unknown", "the CRS that it names is not known", "Name it with --crs.")
        return None
