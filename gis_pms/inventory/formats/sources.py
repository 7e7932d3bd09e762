"""Finding the layers in a file, a zip or a folder, choosing among them, and reading them as one."""

import re
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar
from xml.etree.ElementTree import ParseError

import fiona.errors
import geopandas as gpd
import pandas as pd
import pyogrio
import pyogrio.errors
import shapely

from gis_pms import limits
from gis_pms.errors import InputError, some, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory.formats import gdal_files, osm, text_formats
from gis_pms.inventory.formats.shapes import with_checked_crs
from gis_pms.inventory.parsing import opening, vocabulary
from gis_pms.inventory.parsing.columns import candidates
from gis_pms.inventory.parsing.opening import Reading

T = TypeVar("T")
Reader = Callable[[Path, str | None, Reading], gpd.GeoDataFrame]
_READERS: dict[str, Reader] = {
    ".shp": gdal_files.read_shapefile,
    ".geojson": text_formats.read_geojson,
    ".kml": text_formats.read_kml,
    ".osm": osm.read,
    ".pbf": osm.read,
    **dict.fromkeys(text_formats.WKT_SUFFIXES, text_formats.read_wkt),
}
"""GDAL reads the other formats with no help."""
_JSON = (".geojson", ".json", ".topojson", ".esrijson")
_LOOKED_FOR = (
    *_JSON,
    *(".shp", ".gpkg", ".gdb", ".kml", ".osm", ".pbf", ".fgb", ".tab", ".mif", ".gml", ".dxf"),
    *(".dgn", ".sqlite", ".spatialite", ".geojsonl", ".geojsons", ".gpx", ".jml", ".gmt", ".e00"),
)
"""In a folder or a zip. A file that is named outright is offered to GDAL whatever its suffix."""
_TABLES = (*text_formats.WKT_SUFFIXES, ".dbf", ".ods", ".xls", ".xlsx", ".xlsm", ".xlsb")
_ZIPS = (".zip", ".kmz")
_POINTER = rb"<OGRVRTDataSource|<OGRWFSDataSource|WFS_Capabilities|gdal_streamed_alg"
_UNREADABLE = (
    fiona.errors.FionaError,
    pyogrio.errors.DataSourceError,
    pyogrio.errors.DataLayerError,
    shapely.errors.GEOSException,
    UnicodeError,
    ParseError,
)
_NOT_PAVEMENT = r"sample|build|bldg|parcel|boundar|fence|roof|marking|light|sign|drain|utilit|tree"


@dataclass(frozen=True)
class _SourceLayer:
    path: Path
    """The file to read, which may be a prepared copy."""
    name: str
    inner: str | None = None
    """The name inside a file that holds several."""
    geometry: str | None = "Unknown"
    """None for a table."""
    fields: tuple[str, ...] = ()
    features: int = 0
    place: Path = Path()
    """Where the file lies in the zip or folder."""

    @property
    def bare_name(self) -> str:
        return self.name.rpartition("/")[2]


def holds_geometry(path: Path) -> bool:
    if path.is_dir() or text_formats.holds_wkt(path):
        return True
    if path.suffix.lower() == ".tab":  # MapInfo's, or text with tabs between
        return _head(path).lstrip().lower().startswith(b"!table")
    return path.suffix.lower() in (*_LOOKED_FOR, *_ZIPS)


def read_source(
    path: Path,
    layer: str | None,
    crs: str | None,
    encoding: str | None,
    findings: Findings,
    fallback_crs: str | None = None,
    undrawn: bool = False,
) -> gpd.GeoDataFrame:
    """The features of the named layers (`A,B`) or of the obvious one, in a checked CRS.

    With `undrawn`, a layer need not have any shapes.
    """
    with _opened(path, encoding, findings) as reading:
        chosen = _choose(path, _layers(path, reading), layer, findings)
        _check_limit(path, sum(one.features for one in chosen), limits.FEATURES, "features")
        frames = [_read(one, reading) for one in chosen]
    _check_limit(path, sum(map(len, frames)), limits.FEATURES, "features")
    vertices = [shapely.get_num_coordinates(frame.geometry.array).sum() for frame in frames]
    _check_limit(path, sum(vertices), limits.VERTICES, "vertices")
    if not any(vertices):
        if undrawn:
            return frames[0]
        raise InputError(f"{path}: it has no shapes. Give a layer of polygons or centrelines.")
    placed = {
        number: with_checked_crs(
            frame, crs or (None if frame.crs else fallback_crs), path, findings
        )
        for number, frame in enumerate(frames)
        if vertices[number]
    }
    first = next(iter(placed.values()))
    if len(frames) == 1:
        return osm.tidied(first).reset_index(drop=True)
    frames = [
        placed[number] if number in placed else frame.set_crs(first.crs, allow_override=True)
        for number, frame in enumerate(frames)
    ]
    return _as_one_frame(chosen, [osm.tidied(frame) for frame in frames])


def narrowed(layers: list[T], clues: list[Callable[[T], object]]) -> list[T]:
    """The layers that fit each clue in turn. A clue that none of them fits is passed over."""
    for clue in clues:
        layers = [layer for layer in layers if clue(layer)] or layers
    return layers


def inner_layers(path: Path, findings: Findings) -> list[tuple[str, bool, tuple[str, ...]]]:
    """Each layer's name, whether it has shapes, and its columns."""
    with _opened(path, None, Findings(findings.source)) as reading:
        return [(one.name, bool(one.geometry), one.fields) for one in _layers(path, reading)]


def read_attribute_table(
    path: Path, name: str, encoding: str | None, findings: Findings
) -> pd.DataFrame:
    """The columns of one layer, with or without shapes."""
    with _opened(path, encoding, findings) as reading:
        one = _named_layers(path, _layers(path, reading), name)[0]
        _check_limit(path, one.features, limits.FEATURES, "rows")
        return pd.DataFrame(_read(one, reading).drop(columns="geometry", errors="ignore"))


@contextmanager
def _opened(path: Path, encoding: str | None, findings: Findings) -> Iterator[Reading]:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    with tempfile.TemporaryDirectory(prefix="gis-pms-") as scratch:
        try:
            yield Reading(Path(scratch), encoding, findings)
        except _UNREADABLE as error:
            reason = str(error).replace(scratch, "")[:200].rstrip(".")
            if "not recognized as" in str(error):
                reason = "it is damaged, or not in a format of shapes that is known"
            raise InputError(
                f"{path}: cannot be read ({reason}). Check that it is complete and opens in QGIS, "
                "and save it from there as GeoPackage or GeoJSON."
            ) from None


def _check_limit(path: Path, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"{path}: {count:,} {things}, over the limit of {limit:,}. Split it.")


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(4096)


def _read(layer: _SourceLayer, reading: Reading) -> gpd.GeoDataFrame:
    reader = _READERS.get(layer.path.suffix.lower(), gdal_files.read_declared)
    return reader(layer.path, layer.inner, reading)


def _layers(path: Path, reading: Reading) -> list[_SourceLayer]:
    root = path
    if path.suffix.lower() in _ZIPS and path.is_file():
        root = opening.unpack(path, reading.scratch / "unzipped")
    elif path.suffix.lower() in (*_TABLES, ".tab") and not holds_geometry(path):
        raise InputError(
            f"{path}: a table with no shapes. A CSV of shapes needs a column of WKT; "
            "a table of surveys goes with --inspections."
        )
    return _told_apart(
        [
            replace(layer, place=file.relative_to(root))
            for file in _datasets(root)
            for layer in _inspect(file, reading)
        ]
    )


def _datasets(path: Path) -> Iterator[Path]:
    if not path.is_dir() or path.suffix.lower() == ".gdb":
        yield path
        return
    for child in sorted(path.iterdir()):
        hidden = child.name.startswith((".", "__MACOSX"))
        if not hidden and child.suffix.lower() not in _ZIPS and holds_geometry(child):
            yield from _datasets(child)


def _inspect(path: Path, reading: Reading) -> Iterator[_SourceLayer]:
    name, suffix = path.stem, path.suffix.lower()
    if re.search(_POINTER, _head(path)):
        raise InputError(
            f"{reading.findings.source}: {path.name} only points to other files or to a server. "
            "Save the layer itself as GeoPackage or GeoJSON."
        )
    if suffix in _JSON:
        yield _SourceLayer(text_formats.prepare_geojson(path, reading), name)
        return
    if suffix == ".xml" and b"<osm" in _head(path):
        yield _SourceLayer(gdal_files.copied(path, ".osm", reading), name)
        return
    if suffix == ".shp":
        path = gdal_files.prepare_shapefile(path, reading)
    elif suffix in _READERS:
        yield _SourceLayer(path, name)
        return
    elif suffix in (".gml", ".xml"):
        path = gdal_files.prepare_gml(path, reading)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        infos = [pyogrio.read_info(path, layer=inner) for inner, _ in pyogrio.list_layers(path)]
    for info in infos:
        inner, fields = info["layer_name"], tuple(info["fields"])
        yield _SourceLayer(
            path, inner, inner, info["geometry_type"], fields, max(info["features"], 0)
        )


def _choose(
    path: Path, found: list[_SourceLayer], wanted: str | None, findings: Findings
) -> list[_SourceLayer]:
    findings.met("layer", [layer.name for layer in found])
    drawn = [layer for layer in found if layer.geometry]
    if not drawn:
        raise InputError(f"{path}: it holds no layer of shapes. A shapefile needs its .shp file.")
    if not wanted:
        chosen = _obvious_layers(path, drawn, findings)
    elif len(found) == 1 and found[0].path.suffix.lower() == ".kml":
        chosen = [replace(found[0], inner=wanted)]  # its folders
    else:
        chosen = _named_layers(path, drawn, wanted)
    _enter_in_ledger(found, chosen, findings)
    return chosen


def _told_apart(found: list[_SourceLayer]) -> list[_SourceLayer]:
    """Layers of one name are called by their folder too, or else by their file."""
    names = [layer.name for layer in found]
    for prefix in (lambda layer: layer.place.parent, lambda layer: layer.place):
        count = Counter(name.lower() for name in names)
        names = [
            (prefix(layer) / layer.name).as_posix() if count[name.lower()] > 1 else name
            for layer, name in zip(found, names, strict=True)
        ]
    return [replace(layer, name=name) for layer, name in zip(found, names, strict=True)]


def _named_layers(path: Path, found: list[_SourceLayer], wanted: str) -> list[_SourceLayer]:
    """The layers that `A` or `A,B` means. As much of the folder as tells them apart will do."""
    known = [layer.name for layer in found]
    whole = wanted.lower() in map(str.lower, known)
    chosen = []
    for name in [wanted] if whole else [part.strip() for part in wanted.split(",")]:
        key = name.lower().replace("\\", "/")
        meant = [layer for layer in found if layer.name.lower() == name.lower()]
        meant = meant or [layer for layer in found if f"/{layer.name}".lower().endswith(f"/{key}")]
        if not meant:
            raise InputError(f"{path}: no layer '{name}'. {suggestion(name, known)}")
        if len(meant) > 1:
            raise InputError(
                f"{path}: {len(meant)} layers are called '{name}'. "
                f"Choose with --layer from: {some((layer.name for layer in meant), 30)}."
            )
        chosen += meant
    return list(dict.fromkeys(chosen))


def _obvious_layers(
    path: Path, found: list[_SourceLayer], findings: Findings
) -> list[_SourceLayer]:
    """The layer that is plainly the pavement. A column such as `condition` is no sign of that."""
    osm = [
        layer
        for layer in found
        if layer.bare_name in ("lines", "multipolygons") and "osm_id" in layer.fields
    ]
    if len({layer.bare_name for layer in osm}) == len(osm) == 2:
        return osm
    clues: list[Callable[[_SourceLayer], object]] = [
        lambda layer: layer.name == "facilities",
        lambda layer: "Point" not in str(layer.geometry),
        lambda layer: not re.search(rf"(?<![a-z])({_NOT_PAVEMENT})", layer.bare_name.lower()),
        lambda layer: any(
            re.search("pci|pav", name.lower()) for name in candidates(layer.fields, "pci")
        ),
        lambda layer: "Line" not in str(layer.geometry),
        lambda layer: "unit" not in layer.bare_name.lower(),
        lambda layer: "pave" in layer.bare_name.lower(),
    ]
    likely = narrowed(found, clues)
    listing = some((f"{layer.name} ({layer.geometry})" for layer in found), 30)
    if len(likely) > 1:
        raise InputError(f"{path}: choose with --layer NAME, or NAME,NAME, from: {listing}.")
    if len(found) > 1:
        findings.note(
            "layer-choice",
            f"layer '{likely[0].name}' was taken from {listing}",
            "Choose another with --layer.",
        )
    return likely


def _enter_in_ledger(
    found: list[_SourceLayer], chosen: list[_SourceLayer], findings: Findings
) -> None:
    """Enter every layer in the ledger."""
    findings.used("layer", [layer.name for layer in chosen], "shapes")
    for layer in found:
        if layer.geometry:
            why = "another layer was taken"
        elif candidates(layer.fields, "pci"):
            why = "a table with no shapes, which looks like surveys: give it with --inspections"
        else:
            why = "a table with no shapes"
        findings.left_out("layer", [layer.name], why)


def _as_one_frame(chosen: list[_SourceLayer], frames: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """One frame, in which columns that differ only in case are one."""
    spelling: dict[str, str] = {}
    for frame in frames:
        for name in frame.columns:
            spelling.setdefault(name.casefold(), name)
    frames = [_respelt(frame, spelling).to_crs(frames[0].crs) for frame in frames]
    # FAA airport GIS keeps runways, taxiways and aprons in layers named for them.
    stated = [_use_column(frame) for frame in frames]
    column = next(filter(None, stated), spelling.get("use", "use"))
    for layer, frame, own in zip(chosen, frames, stated, strict=True):
        use = frame[own] if own else vocabulary.use(layer.bare_name)
        if use is not None and (column not in frame or frame[column].isna().all()):
            frame[column] = use
    return pd.concat(frames, ignore_index=True)


def _respelt(frame: gpd.GeoDataFrame, spelling: dict[str, str]) -> gpd.GeoDataFrame:
    count = Counter(name.casefold() for name in frame.columns)
    return frame.rename(
        columns={name: spelling[name.casefold()] for name in frame if count[name.casefold()] == 1}
    )


def _use_column(frame: gpd.GeoDataFrame) -> str | None:
    for name in candidates(frame.columns, "use"):
        if name == "aeroway" or any(vocabulary.use(str(w)) for w in frame[name].dropna().unique()):
            return name
    return None
