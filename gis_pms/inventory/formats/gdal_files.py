"""Reading shapefiles, and the formats that GDAL needs no help with, with what a file declares
beside its rows: coded domains, a primary key, and being cut short."""

import re
import shutil
import sqlite3
import warnings
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from typing import Any
from xml.etree import ElementTree as xml

import fiona
import geopandas as gpd
import pandas as pd
import pyogrio
import pyogrio.errors
import shapely

from gis_pms.findings import Findings
from gis_pms.inventory.parsing import opening, values, vocabulary
from gis_pms.inventory.parsing.columns import KEYS, candidates
from gis_pms.inventory.parsing.opening import Reading
from gis_pms.store.frames import read_frame

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
Domains = dict[str, dict[str, str]]
"""By column and then by code: what the code means."""


def report_truncated(how: str, findings: Findings) -> None:
    findings.warn(
        "truncated",
        f"the file says that it holds only part of the layer ({how})",
        "Download the rest page by page, or export the whole layer.",
    )


def with_key(frame: gpd.GeoDataFrame, name: str, keys: pd.Series) -> gpd.GeoDataFrame:
    """The frame with its primary key as a column, unless that only counts the rows."""
    if not name or name.lower() in map(str.lower, frame.columns):
        return frame
    counting = list(keys) in (list(range(len(keys))), list(range(1, len(keys) + 1)))
    has_id = any(candidates(frame.columns, field) for field in ("facility_id", "section_id"))
    has_name = bool(candidates(frame.columns, "name"))
    if name.lower() in ("fid", "ogc_fid") and (counting or has_id):
        return frame
    if name.lower() == "id" and (has_id or (counting and has_name)):
        return frame if counting else frame.assign(source_key=keys.to_numpy())
    return frame.assign(**{name: keys.to_numpy()})


def decoded(frame: gpd.GeoDataFrame, found: Domains, findings: Findings) -> gpd.GeoDataFrame:
    """Each code as its meaning. Ids and ratings stay, as other tables and sums rely on them."""
    fixed = {name for field in (*KEYS, "pci", "state") for name in candidates(frame.columns, field)}
    names = [name for name in frame.columns if found.get(name) and name not in fixed]
    for name in names:
        meanings = {code: _clearer(code, meaning) for code, meaning in found[name].items()}
        cells = [meanings.get(code, code) for code in values.texts(frame[name])]
        frame[name] = pd.Series(cells, frame.index, dtype=object)
    findings.note("coded-domain", "codes were read as the file's own domains give them", "", names)
    return frame


def read_declared(path: Path, layer: str | None, reading: Reading) -> gpd.GeoDataFrame:
    """A layer with its primary key, and with its codes as what they stand for."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        info = pyogrio.read_info(path, layer=layer)
    recoded = reading.encoding and info["driver"] in ("MapInfo File", "DXF")
    options = {"encoding": reading.encoding} if recoded else {}
    frame = read_layer(path, layer, reading, fid_as_index=True, **options)
    keys = frame.index.to_series()
    frame = with_key(frame.reset_index(drop=True), info["fid_column"], keys)
    return decoded(frame, _domains(path, info["layer_name"]), reading.findings)


def read_layer(path: Path, layer: str | None, reading: Reading, **options: Any) -> gpd.GeoDataFrame:
    """Read in bulk, or feature by feature with fiona if a broken shape stops that."""
    try:
        return read_frame(path, layer, force_2d=True, **options)
    except shapely.errors.GEOSException:
        reading.findings.warn(
            "rescued",
            "some shapes are broken (an unclosed ring, or too few points) and were rebuilt",
            "Check them with Vector > Geometry Tools > Check Validity in QGIS.",
        )
    attributes = read_frame(path, layer, read_geometry=False, **options)
    with warnings.catch_warnings(), fiona.open(path, layer=layer) as source:
        warnings.simplefilter("ignore")
        shapes = [_rebuilt(feature.geometry) for feature in source]
        return gpd.GeoDataFrame(attributes, geometry=shapes, crs=source.crs_wkt or None)


def prepare_shapefile(path: Path, reading: Reading) -> Path:
    """A copy with lower-case extensions and an index, made without touching the user's folder."""
    copy = reading.folder() / f"{path.stem}.shp"
    for part in path.parent.iterdir():
        suffix = part.suffix.lower()
        if part.stem.lower() == path.stem.lower() and suffix in _SHAPEFILE_PARTS:
            shutil.copyfile(part, copy.with_suffix(suffix))
    if not copy.with_suffix(".shx").exists():
        with fiona.Env(SHAPE_RESTORE_SHX="YES"), fiona.open(copy):
            reading.findings.note("no-shx", f"{path.stem}.shx is missing; it was rebuilt", "")
    return copy


def read_shapefile(path: Path, layer: str | None, reading: Reading) -> gpd.GeoDataFrame:
    """Read the text byte for byte, then decode it, since a .cpg is often missing or wrong."""
    if not path.with_suffix(".dbf").exists():
        reading.findings.warn(
            "no-dbf",
            f"{path.stem}.dbf is missing, so the shapes have no ids and no PCI",
            "Put the .dbf file beside the .shp.",
        )
    code_page = reading.encoding or opening.declared_code_page(path.with_suffix(".dbf"))
    path.with_suffix(".cpg").write_text("ISO-8859-1")
    frame = read_layer(path, None, reading)
    textual = [name for name in frame if pd.api.types.is_string_dtype(frame[name].dtype)]
    cells = {*frame.columns, *(c for name in textual for c in frame[name] if isinstance(c, str))}
    foreign = {cell: cell.encode("latin-1") for cell in sorted(cells) if not cell.isascii()}
    # A field's fixed width can cut a last UTF-8 character in half.
    whole = b"\n".join(re.sub(rb"[\xc2-\xf4]$", b"", raw) for raw in foreign.values())
    sample = b"\n".join(foreign.values()) if whole.isascii() else whole
    found = opening.detect(sample, code_page, reading.findings)
    decoded = {cell: raw.decode(found, errors="ignore") for cell, raw in foreign.items()}
    for name in textual if decoded else []:
        frame[name] = frame[name].map(lambda cell: decoded.get(cell, cell))
    return frame.rename(columns=decoded)


def copied(path: Path, suffix: str, reading: Reading) -> Path:
    """A copy of the file in a scratch folder, under another suffix."""
    return Path(shutil.copyfile(path, reading.folder() / f"{path.stem}{suffix}"))


def prepare_gml(path: Path, reading: Reading) -> Path:
    """A copy, as GDAL writes a file beside it. It names no schema for GDAL to fetch."""
    copy, raw = reading.folder() / f"{path.stem}.gml", path.read_bytes()
    copy.write_bytes(re.sub(rb"""\s\w+:schemaLocation\s*=\s*("[^"]*"|'[^']*')""", b"", raw))
    if path.with_suffix(".xsd").is_file():
        shutil.copyfile(path.with_suffix(".xsd"), copy.with_suffix(".xsd"))
    counts = dict(re.findall(rb'number(Matched|Returned)="(\d+)"', raw[:4096]))
    if len(counts) == 2 and (total := int(counts[b"Matched"])) > (got := int(counts[b"Returned"])):
        report_truncated(f"{got:,} features of {total:,}", reading.findings)
    return copy


def _domains(path: Path, layer: str) -> Domains:
    reader = {".gpkg": _geopackage_domains, ".gdb": _geodatabase_domains}.get(path.suffix.lower())
    return reader(path, layer) if reader else {}


def _geopackage_domains(path: Path, layer: str) -> Domains:
    query = (
        "SELECT c.column_name, d.value, d.description FROM gpkg_data_columns c "
        "JOIN gpkg_data_column_constraints d USING (constraint_name) "
        "WHERE c.table_name = ? AND d.constraint_type = 'enum' AND d.description <> ''"
    )
    found: Domains = defaultdict(dict)
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            for column, code, meaning in database.execute(query, [layer]):
                found[column][str(code)] = meaning
    except sqlite3.DatabaseError:  # most have no such tables
        return {}
    return found


def _geodatabase_domains(path: Path, layer: str) -> Domains:
    """From the catalogue, which describes each domain and each layer in XML. Subtypes count."""
    try:
        items = pyogrio.read_dataframe(
            path, layer="GDB_Items", read_geometry=False, LIST_ALL_TABLES="YES"
        )
    except pyogrio.errors.DataLayerError:  # before ArcGIS 10
        return {}
    described = [xml.fromstring(text) for text in items["Definition"].dropna() if text]
    codes = {
        item.findtext("DomainName"): {
            value.findtext("Code", ""): value.findtext("Name", "")
            for value in item.iter("CodedValue")
        }
        for item in described
    }
    found: Domains = {}
    for item in (item for item in described if item.findtext("Name") == layer):
        for field in item.iter("GPFieldInfoEx"):
            if domain := field.findtext("DomainName"):
                found[field.findtext("Name", "")] = codes.get(domain, {})
        if column := item.findtext("SubtypeFieldName"):
            found[column] = {
                subtype.findtext("SubtypeCode", ""): subtype.findtext("SubtypeName", "")
                for subtype in item.iter("Subtype")
            }
    return found


def _clearer(code: str, meaning: str) -> str:
    """A code such as `PCC` is kept where its description says nothing that is known."""
    known = [bool(vocabulary.surface(word) or vocabulary.use(word)) for word in (code, meaning)]
    return code if not meaning or (known == [True, False] and len(code) > 2) else meaning


def _rebuilt(geometry: Any) -> shapely.Geometry | None:
    """Shapely closes rings as it builds them. Rings too short to close are left out."""
    if geometry is None:
        return None
    if geometry.type.endswith("Polygon"):
        parts = [geometry.coordinates] if geometry.type == "Polygon" else geometry.coordinates
        ringed = [[ring for ring in part if len(ring) > 2] for part in parts if len(part[0]) > 2]
        whole = shapely.MultiPolygon([shapely.Polygon(part[0], part[1:]) for part in ringed])
        return shapely.force_2d(whole)
    try:
        return shapely.force_2d(shapely.geometry.shape(geometry))
    except (shapely.errors.GEOSException, ValueError):
        return None
