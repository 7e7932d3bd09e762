"""Pavement that is drawn twice."""

import geopandas as gpd
import numpy as np
import shapely

from gis_pms.arrays import Shapes
from gis_pms.findings import Findings
from gis_pms.inventory.shapes import polygonal

_NOTABLE_SHARE = 0.02
_SLIVER_M2 = 5.0


def report_overlaps(site: gpd.GeoDataFrame, findings: Findings) -> None:
    """Report facilities that share more than a digitising sliver."""
    shapes, ids = site.geometry.to_numpy(), site["facility_id"].to_numpy()
    pairs = shapely.STRtree(shapes).query(shapes, "intersects")
    a, b = pairs[:, pairs[0] < pairs[1]]
    shared = shapely.area(shapely.intersection(shapes[a], shapes[b]))
    smaller = np.minimum(shapely.area(shapes[a]), shapely.area(shapes[b]))
    notable = shared > np.maximum(_NOTABLE_SHARE * smaller, _SLIVER_M2)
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
