"""Shapes as the web map takes them."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

_DEGREE_DIGITS = 6  # about 10 cm


def coordinates(layer: gpd.GeoDataFrame) -> list[Any]:
    """Nested lists of latitude and longitude, as Leaflet takes them."""
    shapes = shapely.simplify(layer.geometry.to_crs(4326).to_numpy(), 10.0**-_DEGREE_DIGITS)

    def nested(shape: shapely.Geometry) -> list[Any]:
        if isinstance(shape, shapely.MultiPolygon):
            return [nested(part) for part in shape.geoms]
        if isinstance(shape, shapely.Polygon):
            return [nested(ring)[:-1] for ring in [shape.exterior, *shape.interiors]]
        return np.round(shapely.get_coordinates(shape)[:, ::-1], _DEGREE_DIGITS).tolist()

    return [nested(shape) for shape in shapes]
