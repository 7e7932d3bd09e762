"""Finding the pavement layer in whatever was handed over: a file, a zip or a folder."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import fiona
import fiona.errors
import geopandas as gpd
import pandas as pd
import pyogrio.errors
import shapely

from gis_pms import limits
from gis_pms.errors import InputError, some, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory import archives, formats, vocabulary
from gis_pms.inventory.columns import candidates
from gis_pms.inventory.crs import with_checked_crs
from gis_pms.inventory.formats import Reading

Reader = Callable[[Path, str | None, Reading], gpd.GeoDataFrame]
_READERS: dict[str, Reader] = {
    ".shp": formats.read_shapefile,
    ".gpkg": formats.read_layer,
    ".gdb": formats.read_layer,
    ".geojson": formats.read_geojson,
    ".json": formats.read_geojson,
    ".kml": formats.read_kml,
    ".osm": formats.read_osm,
}
_ZIPS = (".zip", ".kmz")
_UNREADABLE = (
    fiona.errors.FionaError,
    pyogrio.errors.DataSourceError,
    pyogrio.errors.DataLayerError,
    shapely.errors.GEOSException,
    UnicodeError,
)


@dataclass(frozen=True)
class _Layer:
    path: Path
    name: str
    inner: str | None = None
    """The name inside a file that holds several."""
    geometry: str = "Unknown"
    fields: tuple[str, ...] = ()
    features: int = 0


def holds_geometry(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (*_READERS, *_ZIPS)


def read_source(
    path: Path,
    layer: str | None,
    crs: str | None,
    encoding: str | None,
    findings: Findings,
    fallback_crs: str | None = None,
) -> gpd.GeoDataFrame:
    """The features of the named layers (`A,B`) or of the obvious one, in a checked CRS."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    with tempfile.TemporaryDirectory(prefix="gis-pms-") as scratch:
        reading = Reading(Path(scratch), encoding, findings)
        try:
            found = [one for one in _layers(path, reading) if one.geometry != "None"]
            chosen = _choose(path, found, layer, findings)
            _check_limit(path, sum(one.features for one in chosen), limits.FEATURES, "features")
            frames = [_READERS[c.path.suffix.lower()](c.path, c.inner, reading) for c in chosen]
        except _UNREADABLE as error:
            reason = str(error).replace(scratch, "")[:200].rstrip(".")
            raise InputError(
                f"{path}: cannot be read ({reason}). Check that it is complete and opens in QGIS."
            ) from None
    _check_limit(path, sum(map(len, frames)), limits.FEATURES, "features")
    vertices = sum(shapely.get_num_coordinates(frame.geometry.array).sum() for frame in frames)
    _check_limit(path, vertices, limits.VERTICES, "vertices")
    if not vertices:
        raise InputError(f"{path}: it has no shapes. Give a layer of polygons or centrelines.")
    frames = [
        with_checked_crs(frame, crs or (None if frame.crs else fallback_crs), path, findings)
        for frame in frames
    ]
    if len(frames) == 1:
        return frames[0].reset_index(drop=True)
    # FAA airport GIS keeps runways, taxiways and aprons in layers named for them.
    for one, frame in zip(chosen, frames, strict=True):
        if not candidates(frame.columns, "use"):
            frame["use"] = vocabulary.use(one.name)
    return pd.concat([frame.to_crs(frames[0].crs) for frame in frames], ignore_index=True)


def inner_layers(path: Path, findings: Findings) -> list[tuple[str, bool, tuple[str, ...]]]:
    """Each layer's name, whether it has shapes, and its columns."""
    with _opened(path, None, Findings(findings.source)) as reading:
        return [(one.name, one.geometry != "None", one.fields) for one in _layers(path, reading)]


def read_attribute_table(
    path: Path, name: str, encoding: str | None, findings: Findings
) -> pd.DataFrame:
    """The columns of one layer, with or without shapes."""
    with _opened(path, encoding, findings) as reading:
        one = _choose(path, _layers(path, reading), name, findings)[0]
        _check_limit(path, one.features, limits.FEATURES, "rows")
        frame = _READERS[one.path.suffix.lower()](one.path, one.inner, reading)
    return pd.DataFrame(frame.drop(columns="geometry", errors="ignore"))


@contextmanager
def _opened(path: Path, encoding: str | None, findings: Findings) -> Iterator[Reading]:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    with tempfile.TemporaryDirectory(prefix="gis-pms-") as scratch:
        try:
            yield Reading(Path(scratch), encoding, findings)
        except _UNREADABLE as error:
            reason = str(error).replace(scratch, "")[:200].rstrip(".")
            raise InputError(
                f"{path}: cannot be read ({reason}). Check that it is complete and opens in QGIS."
            ) from None


def _layers(path: Path, reading: Reading) -> list[_Layer]:
    return [one for file in _datasets(path, reading) for one in _inspect(file, reading)]


def _check_limit(path: Path, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"{path}: {count:,} {things}, over the limit of {limit:,}. Split it.")


def _datasets(path: Path, reading: Reading) -> Iterator[Path]:
    suffix = path.suffix.lower()
    if suffix in _ZIPS and path.is_file():
        yield from _datasets(archives.unpack(path, reading.scratch / "unzipped"), reading)
    elif suffix in _READERS:
        yield path
    elif path.is_dir():
        for child in sorted(path.iterdir()):
            hidden = child.name.startswith((".", "__MACOSX"))
            if not hidden and (child.is_dir() or child.suffix.lower() in _READERS):
                yield from _datasets(child, reading)
    else:
        raise InputError(
            f"{path}: not a kind of file that holds shapes. Give one of "
            f"{', '.join([*_READERS, *_ZIPS])}; a table of surveys goes with --inspections."
        )


def _inspect(path: Path, reading: Reading) -> Iterator[_Layer]:
    suffix = path.suffix.lower()
    if suffix in (".kml", ".osm"):  # fiona has no driver for them
        yield _Layer(path, path.stem)
        return
    if suffix in (".geojson", ".json"):
        yield _Layer(formats.prepare_geojson(path, reading), path.stem)
        return
    if suffix == ".shp":
        path = formats.prepare_shapefile(path, reading)
    for name in fiona.listlayers(path):
        with fiona.open(path, layer=name) as source:
            geometry, fields = source.schema["geometry"], tuple(source.schema["properties"])
            yield _Layer(path, name, name, geometry, fields, len(source))


def _choose(
    path: Path, found: list[_Layer], wanted: str | None, findings: Findings
) -> list[_Layer]:
    by_name = {layer.name.lower(): layer for layer in found}
    if not found:
        raise InputError(f"{path}: it holds no layer of shapes. A shapefile needs its .shp file.")
    if wanted:
        names = [wanted] if wanted.lower() in by_name else [n.strip() for n in wanted.split(",")]
        if len(found) == 1 and found[0].path.suffix.lower() == ".kml":
            return [_Layer(found[0].path, name, name) for name in names]
        for name in names:
            if name.lower() not in by_name:
                raise InputError(f"{path}: no layer '{name}'. {suggestion(name, by_name)}")
        return [by_name[name.lower()] for name in names]
    clues: list[Callable[[_Layer], object]] = [
        lambda layer: layer.name == "facilities",
        lambda layer: "Point" not in layer.geometry,
        lambda layer: candidates(layer.fields, "pci"),
        lambda layer: "Line" not in layer.geometry,
        lambda layer: not re.search("sample|unit", layer.name, re.IGNORECASE),
    ]
    likely = found
    for clue in clues:
        likely = [layer for layer in likely if clue(layer)] or likely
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
