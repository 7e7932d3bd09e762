"""Numbers and shapes as the web map takes them: by year and facility, and short in JSON."""

from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Floats, Ints, Shapes
from gis_pms.publish.contents import Contents
from gis_pms.publish.scales import Scale

_DEGREE_DIGITS = 6  # about 10 cm


def places(contents: Contents, rows: pd.DataFrame) -> Ints:
    """Of each row's facility among the facilities, or -1 if it has since been removed."""
    return contents.facility_index.get_indexer(rows["facility_id"])


def grid(contents: Contents, rows: pd.DataFrame, values: pd.Series, yearly: bool = True) -> Floats:
    """A row for each year from the first, or a single row, and a column for each facility."""
    place = places(contents, rows)
    year = rows["year"].to_numpy(int) - rows["year"].min() if yearly else np.zeros_like(place)
    table = np.full((year.max() + 1, len(contents.facilities)), np.nan)
    kept = np.flatnonzero(place >= 0)[::-1]  # so that the first of two rows is written last
    table[year[kept], place[kept]] = values.to_numpy(float, na_value=np.nan)[kept]
    return table


def class_places(words: pd.Series, scale: Scale) -> pd.Series:
    return words.map({each.value: place for place, each in enumerate(scale.classes)})


def listed(numbers: Any, digits: int = 0) -> Any:
    """Nested lists, with None for a blank. A half rounds up, as the classes of PCI do."""
    numbers = np.floor(np.asarray(numbers, float) * 10**digits + 0.5) / 10**digits
    cells, whole = numbers.astype(object), np.isfinite(numbers) & (numbers == numbers.round())
    cells[whole] = numbers[whole].astype(np.int64)
    cells[~np.isfinite(numbers)] = None
    return cells.tolist()


def texts(column: pd.Series) -> list[Any]:
    """With None for a blank."""
    return column.astype(object).where(column.notna(), None).tolist()


def mean_by_area(values: Floats, area: Floats) -> Floats:
    """Over the last axis, of the facilities that have a value."""
    known = np.isfinite(values) @ area
    return np.nan_to_num(values) @ area / np.where(known > 0, known, np.nan)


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
