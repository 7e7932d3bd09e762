"""True ground measures in any CRS, by way of an equal-area projection centred on each airport."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gis_pms.arrays import Floats, Ints
from gis_pms.inventory.shapes import polygonal

_EARTH_RADIUS_M = 6_371_000
_SITE_CELL_M = 4_000


def _directions(frame: gpd.GeoDataFrame) -> Floats:
    """A unit vector from the Earth's centre toward each feature; the date line is no obstacle."""
    corners = shapely.bounds(frame.geometry.to_numpy())[:, :2]
    to_degrees = pyproj.Transformer.from_crs(frame.crs, 4326, always_xy=True)
    lon, lat = np.radians(to_degrees.transform(*corners.T.tolist()))
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def in_metres(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The frame on a local plane. Areas are exact, and lengths within 0.01% out to 100 km."""
    x, y, z = _directions(frame).mean(axis=0)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(2)
    return projected(frame, pyproj.CRS(f"+proj=laea +lat_0={lat} +lon_0={lon} +datum=WGS84"))


def projected(frame: gpd.GeoDataFrame, crs: pyproj.CRS) -> gpd.GeoDataFrame:
    """The frame in another CRS, mended where rounding has made a sliver cross itself."""
    moved = frame.to_crs(crs)
    broken = ~moved.is_valid & moved.geom_type.str.endswith("Polygon", na=False)
    if broken.any():
        moved.loc[broken, moved.geometry.name] = polygonal(moved.geometry[broken].to_numpy())
    return moved


def airports(facilities: gpd.GeoDataFrame) -> Iterator[tuple[str, gpd.GeoDataFrame]]:
    """Each airport's id and its facilities in metres, with their index kept."""
    for airport, part in facilities.groupby("airport_id", sort=True):
        yield str(airport), in_metres(part)


def components(count: int, pairs: Ints) -> Ints:
    """A label for each of `count` items, shared by those that the rows of `pairs` connect."""
    first, second = np.reshape(pairs, (-1, 2)).astype(int).T
    links = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def site_names(frame: gpd.GeoDataFrame) -> pd.Series:
    """`airfield` for every feature, or numbered names where they lie many kilometres apart."""
    cells = np.round(_directions(frame) * _EARTH_RADIUS_M / _SITE_CELL_M)
    cells, cell = np.unique(cells, axis=0, return_inverse=True)
    site = components(len(cells), KDTree(cells).query_pairs(2.5, output_type="ndarray"))[cell]
    names = [f"airfield-{number + 1}" for number in pd.factorize(site)[0]]
    return pd.Series(names if site.any() else "airfield", index=frame.index, dtype=object)
