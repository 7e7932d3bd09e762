"""Reading a raster over each facility, in whatever CRS and cell size it has."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import rasterio
import rasterio.env
import rasterio.errors
import shapely
from rasterio.windows import Window

from gis_pms.arrays import Floats
from gis_pms.errors import InputError
from gis_pms.spatial import ground

_SIDE = 24
"""Each facility is sampled at up to this many points squared, spread evenly over it."""
_UNITS_M = {
    r"m|met(er|re)s?": 1.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"dm|decimet(er|re)s?": 0.1,
    r"mm|millimet(er|re)s?": 0.001,
    r"(international|intl)?(ft|foot|feet)(international|intl)?": 0.3048,
    r"us(survey)?(ft|foot|feet)|(ft|foot|feet)us(survey)?": 1200 / 3937,
    r"in|inch(es)?": 0.0254,
}


@contextmanager
def opened(path: Path) -> Iterator[rasterio.DatasetReader]:
    """A raster that is placed on the Earth."""
    if not path.is_file():
        raise InputError(f"{path}: no such raster. Check its path in the study.")
    try:
        with _own_proj(), warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path) as raster:
                if not raster.crs:
                    raise InputError(f"{path}: it has no CRS. Assign its projection in QGIS.")
                yield raster
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: not a readable raster ({error}). Save it as GeoTIFF.") from None


@contextmanager
def _own_proj() -> Iterator[None]:
    """Keep rasterio from the data of another program's PROJ, which it cannot read."""
    foreign = {
        name: os.environ.pop(name) for name in ("PROJ_LIB", "PROJ_DATA") if name in os.environ
    }
    try:
        if foreign and (own := rasterio.env.PROJDataFinder().search_wheel()):
            rasterio.env.set_proj_data_search_path(own)
        with rasterio.Env():
            yield
    finally:
        os.environ.update(foreign)


def samples(path: Path, facilities: gpd.GeoDataFrame) -> list[Floats]:
    """The first band's values at points over each facility, NaN where it has no data."""
    found: dict[object, Any] = {}
    with opened(path) as raster:
        for _, site in ground.airports(facilities):
            to_raster = pyproj.Transformer.from_crs(site.crs, raster.crs.to_wkt(), always_xy=True)
            for label, shape in site.geometry.items():
                found[label] = _values(raster, *to_raster.transform(*_points(shape).T.tolist()))
    if all(values is None for values in found.values()):
        raise InputError(f"{path}: it covers no facility. Check its extent and its CRS.")
    return [np.full(1, np.nan) if found[n] is None else found[n] for n in facilities.index]


def samples_m(path: Path, facilities: gpd.GeoDataFrame) -> list[Floats]:
    """Heights or depths in metres, from the unit that the band or its vertical CRS declares."""
    with opened(path) as raster:
        tags = {key.lower(): value for key, value in (raster.tags() | raster.tags(1)).items()}
        unit = raster.units[0] or tags.get("units") or tags.get("unit") or ""
        axes = pyproj.CRS(raster.crs.to_wkt()).axis_info
    scale = next((axis.unit_conversion_factor for axis in axes if axis.direction == "up"), 1.0)
    key = re.sub("[^a-z]", "", unit.lower())
    if key not in ("", "unknown", "unspecified", "none"):
        sizes = [size for pattern, size in _UNITS_M.items() if re.fullmatch(pattern, key)]
        if not sizes:
            raise InputError(
                f"{path}: its values are in '{unit}', which is not a known unit of length. "
                "Set its band's unit to m, cm, mm, ft or in."
            )
        scale = sizes[0]
    return [values * scale for values in samples(path, facilities)]


def means(path: Path, facilities: gpd.GeoDataFrame) -> Floats:
    """By facility: the mean of its `samples`, or NaN where the raster has no data."""
    known = [values[~np.isnan(values)] for values in samples(path, facilities)]
    if not any(map(len, known)):
        raise InputError(f"{path}: it has no data over any facility. Check its nodata value.")
    return np.array([values.mean() if len(values) else np.nan for values in known])


def _points(shape: shapely.Geometry) -> Floats:
    corner, one, _, other = shapely.get_coordinates(shapely.oriented_envelope(shape))[:4]
    steps = (np.indices((_SIDE, _SIDE)).reshape(2, -1).T + 0.5) / _SIDE
    grid = corner + steps @ np.array([one - corner, other - corner])
    inside = grid[shapely.contains_xy(shape, *grid.T)]
    return inside if len(inside) else shapely.get_coordinates(shape.point_on_surface())


def _values(raster: rasterio.DatasetReader, x: list[float], y: list[float]) -> Floats | None:
    """None if no point is on the raster."""
    inverse = np.reshape(tuple(~raster.transform), (3, 3))
    column, row, _ = np.floor(inverse @ np.nan_to_num([x, y, np.ones(len(x))], posinf=1e30))
    on_it = (column >= 0) & (column < raster.width) & (row >= 0) & (row < raster.height)
    if not on_it.any():
        return None
    column, row = column[on_it].astype(int), row[on_it].astype(int)
    window = Window(column.min(), row.min(), np.ptp(column) + 1, np.ptp(row) + 1)
    cells = raster.read(1, window=window, masked=True)[row - row.min(), column - column.min()]
    values = np.full(len(x), np.nan)
    values[on_it] = cells.astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0]
    return np.where(np.isfinite(values), values, np.nan)
