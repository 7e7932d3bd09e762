"""Telling runways, taxiways and aprons apart by name and shape, where no column says."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Floats, Ints, Names, Shapes
from gis_pms.inventory.parsing.vocabulary import uses_in_names
from gis_pms.spatial.ground import components, planes

_SHORTEST_RUNWAY_M = 500
_RUNWAY_WIDTHS_M = (15, 90)
_WIDEST_TAXIWAY_M = 40
_WIDEST_JUNCTION_M = 130
_TOUCH_M = 1.0


def use_from_names(rows: gpd.GeoDataFrame) -> pd.Series:
    """The use that each name gives away, unless it says runway and the shape cannot be one."""
    names = rows[["branch_id", "facility_id"]].fillna("").to_numpy()
    read = uses_in_names(names.ravel())
    uses = pd.Series([read[branch] or read[own] for branch, own in names], rows.index, dtype=object)
    runways = rows[uses.eq("runway") & rows["use"].isna()]
    too_wide = np.zeros(len(runways), dtype=bool)
    for _, places, shapes, _ in planes(runways):
        too_wide[places] = girths_over(shapes, _WIDEST_JUNCTION_M) > 0
    uses[runways.index[too_wide]] = None
    return uses


def girths_over(shapes: Shapes, limit_m: float) -> Floats:
    """The diameter of the largest circle inside each shape, or 0 if that is within the limit."""
    girths = np.zeros(len(shapes))
    roomy = np.flatnonzero(shapely.area(shapes) > np.pi * limit_m**2 / 4)
    girths[roomy] = 2 * shapely.length(shapely.maximum_inscribed_circle(shapes[roomy], 1.0))
    return np.where(girths > limit_m, girths, 0)


def use_from_shape(shapes: Shapes, given: Names) -> Names:
    """The uses of one airport's facilities, with the blanks filled in."""
    unknown, uses = pd.isna(given), given.copy()
    if unknown.any():
        known = set(given[~unknown])
        uses[unknown] = "road" if known == {"road"} else _by_shape(shapes[unknown], known)
    return uses


def _by_shape(shapes: Shapes, known: set[str]) -> Names:
    girth = 2 * shapely.length(shapely.maximum_inscribed_circle(shapes, 1.0))
    compact = shapely.area(shapes) < 8 * girth**2
    # Where the aprons are named, a wide facility that is not is more likely a junction.
    wide = _WIDEST_JUNCTION_M if "apron" in known else _WIDEST_TAXIWAY_M
    uses = np.where((girth > _WIDEST_JUNCTION_M) | ((girth > wide) & compact), "apron", "taxiway")
    uses = uses.astype(object)
    if "runway" not in known:
        uses[_on_a_runway(shapes)] = "runway"
    return uses


def _rectangles(shapes: Shapes) -> tuple[Floats, Floats, Floats]:
    """The length, width and direction (radians) of each shape's smallest rectangle."""
    boxes = shapely.get_exterior_ring(shapely.oriented_envelope(shapes))
    corners = shapely.get_coordinates(boxes).reshape(-1, 5, 2)
    sides = np.diff(corners[:, :3], axis=1)
    lengths = np.linalg.norm(sides, axis=2)
    long_side = sides[np.arange(len(sides)), lengths.argmax(axis=1)]
    return lengths.max(axis=1), lengths.min(axis=1), np.arctan2(long_side[:, 1], long_side[:, 0])


def straight_runs(shapes: Shapes) -> Ints:
    """A label shared by long facilities that touch, and lie in line or side by side."""
    length, width, direction = _rectangles(shapes)
    straight = (shapely.area(shapes) > 0.6 * length * width) & (length > 1.5 * width)
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    # A run carries on across the runway or taxiway that interrupts it.
    a, b = shapely.STRtree(shapes).query(shapes, "dwithin", _RUNWAY_WIDTHS_M[1])
    offset = centres[b] - centres[a]
    aside = np.abs(offset[:, 1] * np.cos(direction[a]) - offset[:, 0] * np.sin(direction[a]))
    parallel = np.abs(np.sin(direction[a] - direction[b])) < np.sin(np.radians(3))
    alike = np.abs(width[a] - width[b]) < _WIDEST_TAXIWAY_M
    joined = straight[a] & straight[b] & parallel & alike
    joined &= aside < (width[a] + width[b]) / 2 + _TOUCH_M
    return components(len(shapes), np.column_stack([a, b])[joined])


def _on_a_runway(shapes: Shapes) -> np.ndarray:
    """Runways are the widest of the long straight runs; a parallel taxiway is narrower."""
    run = straight_runs(shapes)
    order = np.argsort(run, kind="stable")
    runs = shapely.geometrycollections(shapes[order], indices=run[order])
    length, _, _ = _rectangles(runs)
    width = shapely.area(runs) / length
    fits = (length >= _SHORTEST_RUNWAY_M) & (length > 10 * width)
    fits &= (width >= _RUNWAY_WIDTHS_M[0]) & (width <= _RUNWAY_WIDTHS_M[1])
    if not fits.any():
        return np.zeros(len(shapes), dtype=bool)
    runways = fits & (width >= 0.7 * width[fits].max())
    covered = shapely.union_all(shapely.oriented_envelope(runs[runways]))
    inside = shapely.area(shapely.intersection(shapes, covered)) > 0.8 * shapely.area(shapes)
    return runways[run] | inside
