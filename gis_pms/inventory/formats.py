"""One reader for each geometry format. Each returns the features with their attributes as found."""

import codecs
import html
import re
import shutil
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fiona
import geopandas as gpd
import pandas as pd
import pyogrio
import shapely

from gis_pms.findings import Findings
from gis_pms.inventory import encoding
from gis_pms.store.frames import read_frame

_KML_OWN_FIELDS = "timestamp begin end altitudeMode tessellate extrude visibility drawOrder icon"
_OSM_CONFIG = "closed_ways_are_polygons=aeroway=apron,aeroway=helipad\n" + "".join(
    f"[{layer}]\nosm_id=yes\nattributes=aeroway,ref,name,surface,width\nother_tags=no\n"
    for layer in ("points", "lines", "multipolygons", "multilinestrings", "other_relations")
)


@dataclass(frozen=True)
class Reading:
    """What every reader needs besides the file."""

    scratch: Path
    encoding: str | None
    findings: Findings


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
    folder = reading.scratch / f"shapefile-{len(list(reading.scratch.iterdir()))}"
    folder.mkdir()
    copy = folder / f"{path.stem}.shp"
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
    declared = reading.encoding or _declared_code_page(path)
    path.with_suffix(".cpg").write_text("ISO-8859-1")
    frame = read_layer(path, None, reading)
    textual = [name for name in frame if pd.api.types.is_string_dtype(frame[name].dtype)]
    cells = {*frame.columns, *(c for name in textual for c in frame[name] if isinstance(c, str))}
    foreign = {cell: cell.encode("latin-1") for cell in sorted(cells) if not cell.isascii()}
    # A field's fixed width can cut a last UTF-8 character in half.
    whole = b"\n".join(re.sub(rb"[\xc2-\xf4]$", b"", raw) for raw in foreign.values())
    sample = b"\n".join(foreign.values()) if whole.isascii() else whole
    found = encoding.detect(sample, declared, reading.findings)
    decoded = {cell: raw.decode(found, errors="ignore") for cell, raw in foreign.items()}
    for name in textual if decoded else []:
        frame[name] = frame[name].map(lambda cell: decoded.get(cell, cell))
    return frame.rename(columns=decoded)


def _declared_code_page(path: Path) -> str | None:
    if not path.with_suffix(".cpg").exists():
        return None
    name = path.with_suffix(".cpg").read_text("latin-1").strip().removeprefix("ANSI ")
    try:
        return codecs.lookup(re.sub(r"^8859-?", "iso8859-", name)).name
    except LookupError:
        return None


def prepare_geojson(path: Path, reading: Reading) -> Path:
    """A UTF-8 copy, as GDAL reads nothing else."""
    copy = reading.scratch / f"{path.stem}.geojson"
    copy.write_text(encoding.decode(path.read_bytes(), reading.encoding, reading.findings), "utf-8")
    return copy


def read_geojson(path: Path, layer: str | None, reading: Reading) -> gpd.GeoDataFrame:
    return read_layer(path, None, reading, DATE_AS_STRING="YES")


def read_kml(path: Path, layer: str | None, reading: Reading) -> gpd.GeoDataFrame:
    """Every folder together, with attributes from ExtendedData or from a balloon's table."""
    folders = [layer] if layer else [name for name, _ in pyogrio.list_layers(path)]
    frames = [read_frame(path, name, force_2d=True, on_invalid="fix") for name in folders]
    frame = pd.concat([part for part in frames if len(part)] or frames, ignore_index=True)
    frame = frame.drop(columns=_KML_OWN_FIELDS.split(), errors="ignore")
    cell = r"<t[dh][^>]*>([^<]*)</t[dh]>\s*"
    tables = [
        {
            html.unescape(k): html.unescape(v)
            for k, v in re.findall(f"<tr[^>]*>\\s*{cell * 2}", text)
        }
        for text in frame.get("description", pd.Series("", frame.index)).fillna("")
    ]
    if any(tables):
        frame = frame.drop(columns="description").join(pd.DataFrame(tables), rsuffix="_balloon")
    blank = [name for name in frame if name != "geometry" and frame[name].isna().all()]
    return frame.drop(columns=blank)


def read_osm(path: Path, layer: str | None, reading: Reading) -> gpd.GeoDataFrame:
    config = reading.scratch / "osmconf.ini"
    config.write_text(_OSM_CONFIG)
    options = {"CONFIG_FILE": str(config), "USE_CUSTOM_INDEXING": "NO"}  # ids in any order
    lines, areas = (read_frame(path, name, **options) for name in ("lines", "multipolygons"))
    areas["osm_id"] = areas["osm_id"].where(areas["osm_id"].notna(), areas.pop("osm_way_id"))
    frame = pd.concat([lines, areas], ignore_index=True)
    return frame[frame["aeroway"].notna()]
