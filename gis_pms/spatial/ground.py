"""True ground measures in any CRS, by way of an equal-area projection centred on each airport."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gis_pms.arrays import Floats, Ints, Shapes
from gis_pms.inventory.formats.shapes import polygonal

DEGREES = pyproj.CRS(4326)
_EARTH_RADIUS_M = 6_371_000
_SITE_CELL_M = 4_000
_PLANE = "+proj=laea +datum=WGS84"
_POLYGONS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


@lru_cache(maxsize=64)
def _to_degrees(crs: str) -> pyproj.Transformer:
    """A local plane's is spelt out, which spares PROJ a search of its database for each airport."""
    if crs.startswith(_PLANE):
        return pyproj.Transformer.from_pipeline(
            f"+proj=pipeline +step +inv {crs.removesuffix(' +type=crs')} "
            "+step +proj=unitconvert +xy_in=rad +xy_out=deg"
        )
    return pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True)


def moved(shapes: Any, source: pyproj.CRS, target: pyproj.CRS) -> Any:
    """A shape or an array of them, to or from a local plane, by way of degrees."""

    def move(points: Floats) -> Floats:
        lon, lat = _to_degrees(source.srs).transform(*points.T.tolist())
        return np.column_stack(_to_degrees(target.srs).transform(lon, lat, direction="INVERSE"))

    return shapely.transform(shapes, move)


def _directions(shapes: Shapes, crs: pyproj.CRS) -> Floats:
    """A unit vector from the Earth's centre toward each shape; the date line is no obstacle."""
    corners = shapely.bounds(shapes)[:, :2]
    lon, lat = np.radians(_to_degrees(crs.srs).transform(*corners.T.tolist()))
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _plane_of(shapes: Shapes, crs: pyproj.CRS) -> pyproj.CRS:
    """Areas on it are exact, and lengths within 0.01% out to 100 km."""
    x, y, z = _directions(shapes, crs).mean(axis=0)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(2)
    return pyproj.CRS(f"{_PLANE} +lat_0={lat} +lon_0={lon}")


def in_metres(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The frame on a local plane."""
    return projected(frame, _plane_of(frame.geometry.to_numpy(), frame.crs))


def projected(frame: gpd.GeoDataFrame, crs: pyproj.CRS) -> gpd.GeoDataFrame:
    """The frame in another CRS, mended where rounding has made a sliver cross itself."""
    geometry = frame.geometry
    if crs.srs.startswith(_PLANE) or geometry.crs.srs.startswith(_PLANE):
        shapes = moved(geometry.to_numpy(), geometry.crs, crs)
    else:
        shapes = geometry.to_crs(crs).to_numpy().copy()
    result = frame.copy()
    result[geometry.name] = gpd.array.from_shapely(_mended(shapes), crs)
    return result


def _mended(shapes: Shapes) -> Shapes:
    broken = ~shapely.is_valid(shapes) & np.isin(shapely.get_type_id(shapes), _POLYGONS)
    if broken.any():
        shapes[broken] = polygonal(shapes[broken])
    return shapes


def airports(facilities: gpd.GeoDataFrame) -> Iterator[tuple[str, gpd.GeoDataFrame]]:
    """Each airport's id and its facilities in metres, with their index kept."""
    for airport, part in facilities.groupby("airport_id", sort=True):
        yield str(airport), in_metres(part)


def planes(facilities: gpd.GeoDataFrame) -> Iterator[tuple[str, Ints, Shapes, pyproj.CRS]]:
    """As `airports`, and far quicker where the shapes are enough: each airport's id, the places of
    its facilities, their shapes in metres, and the plane."""
    shapes, crs = facilities.geometry.to_numpy(), facilities.crs
    for airport, places in sorted(facilities.groupby("airport_id").indices.items()):
        plane = _plane_of(shapes[places], crs)
        yield str(airport), places, _mended(moved(shapes[places], crs, plane)), plane


def components(count: int, pairs: Ints) -> Ints:
    """A label for each of `count` items, shared by those that the rows of `pairs` connect."""
    first, second = np.reshape(pairs, (-1, 2)).astype(int).T
    links = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def site_names(frame: gpd.GeoDataFrame) -> pd.Series:
    """`airfield` for every feature, or numbered names where they lie many kilometres apart."""
    cells = np.round(
        _directions(frame.geometry.to_numpy(), frame.crs) * _EARTH_RADIUS_M / _SITE_CELL_M
    )
    cells, cell = np.unique(cells, axis=0, return_inverse=True)
    site = components(len(cells), KDTree(cells).query_pairs(2.5, output_type="ndarray"))[cell]
    names = [f"airfield-{number + 1}" for number in pd.factorize(site)[0]]
    return pd.Series(names if site.any() else "airfield", index=frame.index, dtype=object)
