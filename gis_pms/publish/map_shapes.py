"""Shapes as the web map takes them."""

from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from gis_pms.arrays import Ints, Shapes

_DEGREE_DIGITS = 6  # about 10 cm


def coordinates(layer: gpd.GeoDataFrame) -> list[Any]:
    """Nested lists of latitude and longitude, as Leaflet takes them."""
    shapes = shapely.simplify(layer.geometry.to_crs(4326).to_numpy(), 10.0**-_DEGREE_DIGITS)
    areas = shapely.get_dimensions(shapes) == 2
    parts, shape_of_part = shapely.get_parts(shapes[areas], return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    open_rings = [points[:-1] for points in _points(rings)]
    polygons = iter(
        _split(_split(open_rings, part_of_ring, len(parts)), shape_of_part, areas.sum())
    )
    others = iter(_points(shapes[~areas]))
    return [next(polygons if area else others) for area in areas]


def label_points(layer: gpd.GeoDataFrame) -> list[list[float] | None]:
    """A point inside each shape."""
    inside = layer.geometry.representative_point().to_crs(4326).to_numpy()
    return [points[0] if points else None for points in _points(inside)]


def _points(shapes: Shapes) -> list[Any]:
    points, shape = shapely.get_coordinates(shapes, return_index=True)
    return _split(points[:, ::-1].round(_DEGREE_DIGITS).tolist(), shape, len(shapes))


def _split(items: list[Any], owner: Ints, count: int) -> list[Any]:
    edges = np.searchsorted(owner, np.arange(count + 1)).tolist()
    return [items[first:last] for first, last in pairwise(edges)]
