"""Reading shapes written as text: GeoJSON and its kin, KML, and a CSV with a column of WKT.

GeoJSON may declare domains and keys beside its features. KML's attributes may be in ExtendedData or
written in a balloon.
"""

import html
import io
import json
import re
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
import pyproj
import shapely

from gis_pms.errors import InputError, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory.formats import gdal_files, osm
from gis_pms.inventory.formats.shapes import DEGREES_IF_THEY_FIT
from gis_pms.inventory.parsing import opening
from gis_pms.inventory.parsing.opening import Reading
from gis_pms.store.frames import read_frame

_FEATURE_ID = "gis_pms_feature_id"
_OWN_FIELDS = "timestamp begin end altitudeMode tessellate extrude visibility drawOrder icon"
_SERIAL_ID = r"ID_\d+|.+\.\d+|kml_\d+|[0-9A-F]{20}"
"""What ArcGIS, GDAL, FME and Google Earth number their placemarks with."""
WKT_SUFFIXES = (".csv", ".tsv", ".txt")
_WKT = (
    r"(?i:(?:SRID=\d+;)?(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)"
    r"\s*Z?M?\s*\([\s(]*(?:-?[\d.]+ +-?\d|POINT|LINESTRING|POLYGON))"
)


def prepare_geojson(path: Path, reading: Reading) -> Path:
    """A UTF-8 copy, as GDAL reads nothing else."""
    text = opening.decode(path.read_bytes(), reading.encoding, reading.findings)
    document = _parsed(text) if '"elements"' in text else {}
    if isinstance(document.get("elements"), list):
        osm.report_remark(str(document.get("remark", "")), reading)
        return osm.from_overpass(document["elements"], path, reading)
    copy = reading.folder() / f"{path.stem}.geojson"
    copy.write_text(text, "utf-8")
    return copy


def read_geojson(path: Path, layer: str | None, reading: Reading) -> gpd.GeoDataFrame:
    document = _parsed(path.read_text("utf-8"))
    features = _objects(document.get("features"))
    _report_truncation(document, len(features), reading)
    if features and all(type(feature.get("id")) is int for feature in features):
        for feature in features:  # GDAL would take these as row numbers
            feature["properties"] = _object(feature.get("properties"))
            feature["properties"][_FEATURE_ID] = feature.pop("id")
        path.write_text(json.dumps(document), "utf-8")
    frame = gdal_files.read_layer(path, None, reading, DATE_AS_STRING="YES")
    if _FEATURE_ID in frame:
        frame = gdal_files.with_key(frame, "id", frame.pop(_FEATURE_ID))
    domains = {
        str(field.get("name")): {
            str(value.get("code")): str(value.get("name"))
            for value in _objects(_object(field.get("domain")).get("codedValues"))
        }
        for field in _objects(document.get("fields"))
    }
    return gdal_files.decoded(frame, domains, reading.findings)


def read_kml(path: Path, wanted: str | None, reading: Reading) -> gpd.GeoDataFrame:
    """The named folders (`A,B`), or else all of them together."""
    every = [name for name, _ in pyogrio.list_layers(path)]
    folders = every
    if wanted and (wanted in every or wanted.lower() != path.stem.lower()):
        folders = [wanted] if wanted in every else [name.strip() for name in wanted.split(",")]
    for name in folders:
        if name.lower() not in map(str.lower, every):
            raise InputError(
                f"{reading.findings.source}: no folder '{name}'. {suggestion(name, every)}"
            )
    if not folders:
        return gpd.GeoDataFrame(geometry=[])
    reading.findings.left_out("layer", every, "another layer was taken")
    taken = {name.lower() for name in folders}
    reading.findings.used("layer", [name for name in every if name.lower() in taken], "shapes")
    frames = [read_frame(path, name, force_2d=True, on_invalid="fix") for name in folders]
    frame = pd.concat([part for part in frames if len(part)] or frames, ignore_index=True)
    frame = frame.drop(columns=_OWN_FIELDS.split(), errors="ignore")
    if "id" in frame and frame["id"].dropna().astype(str).str.fullmatch(_SERIAL_ID).all():
        frame = frame.rename(columns={"id": "placemark"})
    text = next((name for name in frame if name.lower() == "description"), None)
    balloons = [_balloon(cell) for cell in frame[text].fillna("")] if text else []
    if any(balloons):
        frame[text] = frame[text].mask([bool(fields) for fields in balloons])
        frame = frame.join(pd.DataFrame(balloons), rsuffix="_balloon")
    blank = [name for name in frame if name != "geometry" and frame[name].isna().all()]
    return frame.drop(columns=blank)


def holds_wkt(path: Path) -> bool:
    if path.suffix.lower() not in WKT_SUFFIXES or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(1 << 16).replace(b"\0", b"").decode("latin-1")
    return bool(re.search(rf"[,;\t|\n\r]\"? ?{_WKT}", head))


def read_wkt(path: Path, layer: str | None, reading: Reading) -> gpd.GeoDataFrame:
    text = opening.decode(path.read_bytes(), reading.encoding, reading.findings)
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
    frame.attrs[DEGREES_IF_THEY_FIT] = True
    return frame


def _parsed(text: str) -> dict[str, Any]:
    """Nothing for what is not one JSON object. GDAL reads that, or says what is wrong."""
    try:
        return _object(json.loads(text))
    except (ValueError, RecursionError):
        return {}


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _objects(value: Any) -> list[dict[str, Any]]:
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def _report_truncation(document: dict[str, Any], count: int, reading: Reading) -> None:
    """ArcGIS says that it stopped; WFS and OGC API servers say how many there are."""
    said = _object(document.get("properties")) | document
    total = said.get("numberMatched", said.get("totalFeatures"))
    paged = any(link.get("rel") == "next" for link in _objects(said.get("links")))
    if isinstance(total, int) and total > count:
        gdal_files.report_truncated(f"{count:,} features of {total:,}", reading.findings)
    elif said.get("exceededTransferLimit") or (paged and total is None):
        gdal_files.report_truncated(f"the server stopped at {count:,} features", reading.findings)


def _balloon(text: str) -> dict[str, str | None]:
    """From a table of two columns or of two rows, or from lines of `name = value`."""
    text = re.sub(r"(?is)<(script|style|head)\b.*?</\1>", "", text)
    rows = [
        [_plain(cell) for cell in re.split(r"(?i)<t[dh]\b[^>]*>", row)[1:]]
        for row in re.split(r"(?i)<tr\b[^>]*>", text)[1:]
    ]
    rows = [row for row in rows if len(row) > 1]
    headed = len(re.findall(r"(?i)<th\b", re.split(r"(?i)</tr", text)[0])) > 1
    if len(rows) == 2 and len(rows[0]) == len(rows[1]) and (headed or len(rows[0]) > 2):
        rows = [list(pair) for pair in zip(*rows, strict=True)]
    if not rows:
        lines = re.split(r"(?i)<br\b[^>]*>|</(?:p|li|div)>|\n", text)
        rows = [re.split(r"\s*(?:=|:(?!//))\s*", _plain(line), maxsplit=1) for line in lines]
    return {
        row[0].rstrip(":= "): None if row[1] in ("", "<Null>") else row[1]
        for row in rows
        if len(row) == 2 and 0 < len(row[0].rstrip(":= ")) <= 64
    }


def _plain(markup: str) -> str:
    return html.unescape(re.sub(r"<[^<>]*>", "", markup)).strip()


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
