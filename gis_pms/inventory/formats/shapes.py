"""Repairing shapes, and leaving out what is not pavement."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Shapes
from gis_pms.findings import Findings
from gis_pms.inventory.parsing.fields import add_flag


def polygonal(shapes: Shapes) -> Shapes:
    """Each shape's valid area as a MultiPolygon, or None. Both halves of a bow-tie are kept."""
    shapes = np.array(shapes, dtype=object)
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    members, owner = shapely.get_parts(shapes, return_index=True)
    parts, member = shapely.get_parts(members, return_index=True)  # collections hold multi-parts
    solid = shapely.area(parts) > 0
    result = np.full(len(shapes), None, dtype=object)
    if solid.any():
        shapely.multipolygons(parts[solid], indices=owner[member[solid]], out=result)
    return result


def repair(features: gpd.GeoDataFrame, findings: Findings) -> gpd.GeoDataFrame:
    """The features that have an area or a length, with valid shapes. Repairs are flagged."""
    features = features.copy()
    shapes = features.geometry.to_numpy().copy()
    dimension = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    areas = dimension == 2
    invalid = areas & ~shapely.is_valid(shapes)
    # Rings wound the wrong way arrive with shell and hole exchanged, or as two shells.
    for row in np.flatnonzero(invalid):
        if shapely.is_valid_reason(shapes[row]).startswith(("Hole lies outside", "Nested shells")):
            shapes[row] = shapely.make_valid(shapes[row], method="linework")
    shapes[areas] = polygonal(shapes[areas])
    usable = (dimension > 0) & (shapely.length(shapes) > 0)
    features.geometry = gpd.GeoSeries(shapes, index=features.index, crs=features.crs)
    add_flag(features, pd.Series(invalid), "geometry:repaired")
    findings.warn(
        "invalid-shape",
        "invalid shapes were repaired",
        "Check them on the map.",
        features.index[invalid & usable],
    )
    findings.warn(
        "no-shape",
        "features that are empty, or only a point, were left out",
        "Draw them in the source to include them.",
        features.index[~usable],
    )
    findings.left_out("row", features.index[~usable], "empty, or only a point")
    findings.note(
        "multi-part",
        "facilities in several parts are each kept as one",
        "",
        features.index[usable & ~invalid & (shapely.get_num_geometries(shapes) > 1)],
    )
    return features[usable]
