"""Pavement that is drawn twice."""

import numpy as np
import shapely

from gis_pms.arrays import Names, Shapes
from gis_pms.findings import Findings
from gis_pms.inventory.formats.shapes import polygonal

_NOTABLE_SHARE = 0.02
_SLIVER_M2 = 5.0


def report_overlaps(shapes: Shapes, ids: Names, findings: Findings) -> None:
    """Report facilities that share more than a digitising sliver."""
    pairs = shapely.STRtree(shapes).query(shapes)
    a, b = pairs[:, pairs[0] < pairs[1]]
    areas, boxes = shapely.area(shapes), shapely.bounds(shapes)
    least = np.maximum(_NOTABLE_SHARE * np.minimum(areas[a], areas[b]), _SLIVER_M2)
    sides = np.minimum(boxes[a, 2:], boxes[b, 2:]) - np.maximum(boxes[a, :2], boxes[b, :2])
    shared = sides.prod(axis=1)  # by their boxes, which rules most pairs out
    near = shared > least
    shared[near] = shapely.area(shapely.intersection(shapes[a[near]], shapes[b[near]]))
    notable = shared > least
    findings.warn(
        "overlap",
        f"facilities overlap, so {shared[notable].sum():,.0f} m2 is counted and costed twice",
        "Trim one of each pair in the source.",
        np.column_stack([ids[a], ids[b]])[notable].ravel(),
    )


def first_claim(shapes: Shapes) -> Shapes:
    """Each shape without what earlier ones cover, or None."""
    later, earlier = shapely.STRtree(shapes).query(shapes, "intersects")
    later, earlier = later[earlier < later], earlier[earlier < later]
    result = shapes.copy()
    trimmed, starts = np.unique(later, return_index=True)
    for index, covers in zip(trimmed, np.split(earlier, starts[1:]), strict=False):
        parts = shapely.get_parts(shapes[index].difference(shapely.union_all(shapes[covers])))
        solid = shapely.area(parts) > np.maximum(_SLIVER_M2, 0.1 * shapely.length(parts))
        result[index] = shapely.multipolygons(parts[solid]) if solid.any() else None
    return polygonal(result)
