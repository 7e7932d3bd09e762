"""Reading shapefiles, and the formats that GDAL needs no help with."""

import re
import shutil
import warnings
from pathlib import Path
from typing import Any

import fiona
import geopandas as gpd
import pandas as pd
import pyogrio
import shapely

from gis_pms.inventory import declared, encoding
from gis_pms.inventory.reading import Reading
from gis_pms.store.frames import read_frame


def read_declared(path: Path, layer: str | None, reading: Reading) -> gpd.GeoDataFrame:
    """A layer with its primary key, and with its codes as what they stand for."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        info = pyogrio.read_info(path, layer=layer)
    recoded = reading.encoding and info["driver"] in ("MapInfo File", "DXF")
    options = {"encoding": reading.encoding} if recoded else {}
    frame = read_layer(path, layer, reading, fid_as_index=True, **options)
    keys = frame.index.to_series()
    frame = declared.with_key(frame.reset_index(drop=True), info["fid_column"], keys)
    return declared.decoded(frame, declared.domains(path, info["layer_name"]), reading.findings)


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


def prepare_shapefile(path: Path, reading: Reading) -> Path:
    """A copy with lower-case extensions and an index, made without touching the user's folder."""
    copy = reading.folder() / f"{path.stem}.shp"
    for part in path.parent.iterdir():
        suffix = part.suffix.lower()
        if part.stem.lower() == path.stem.lower() and suffix in (
            ".shp",
            ".shx",
            ".dbf",
            ".prj",
            ".cpg",
        ):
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
    code_page = reading.encoding or encoding.declared_code_page(path.with_suffix(".dbf"))
    path.with_suffix(".cpg").write_text("ISO-8859-1")
    frame = read_layer(path, None, reading)
    textual = [name for name in frame if pd.api.types.is_string_dtype(frame[name].dtype)]
    cells = {*frame.columns, *(c for name in textual for c in frame[name] if isinstance(c, str))}
    foreign = {cell: cell.encode("latin-1") for cell in sorted(cells) if not cell.isascii()}
    # A field's fixed width can cut a last UTF-8 character in half.
    whole = b"\n".join(re.sub(rb"[\xc2-\xf4]$", b"", raw) for raw in foreign.values())
    sample = b"\n".join(foreign.values()) if whole.isascii() else whole
    found = encoding.detect(sample, code_page, reading.findings)
    decoded = {cell: raw.decode(found, errors="ignore") for cell, raw in foreign.items()}
    for name in textual if decoded else []:
        frame[name] = frame[name].map(lambda cell: decoded.get(cell, cell))
    return frame.rename(columns=decoded)


def copied(path: Path, suffix: str, reading: Reading) -> Path:
    return Path(shutil.copyfile(path, reading.folder() / f"{path.stem}{suffix}"))


def prepare_gml(path: Path, reading: Reading) -> Path:
    """A copy, as GDAL writes a file beside it. It names no schema for GDAL to fetch."""
    copy, raw = reading.folder() / f"{path.stem}.gml", path.read_bytes()
    copy.write_bytes(re.sub(rb"""\s\w+:schemaLocation\s*=\s*("[^"]*"|'[^']*')""", b"", raw))
    if path.with_suffix(".xsd").is_file():
        shutil.copyfile(path.with_suffix(".xsd"), copy.with_suffix(".xsd"))
    counts = dict(re.findall(rb'number(Matched|Returned)="(\d+)"', raw[:4096]))
    if len(counts) == 2 and (total := int(counts[b"Matched"])) > (got := int(counts[b"Returned"])):
        declared.report_truncated(f"{got:,} features of {total:,}", reading.findings)
    return copy
