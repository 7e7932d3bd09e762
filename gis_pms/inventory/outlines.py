"""Telling the closed outline of an area from a centreline that runs in a loop."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.findings import Findings
from gis_pms.inventory.fields import add_flag
from gis_pms.inventory.shapes import polygonal

_NEVER_LOOPS = ("runway", "apron", "helipad", "overrun")
_GAP_M = 0.5
"""A drawing's outline often stops just short of its start."""
_TIGHTEST_LOOP_M = 40
_WIDEST_JUNCTION_M = 130


def filled(rows: gpd.GeoDataFrame, widths_m: pd.Series, findings: Findings) -> gpd.GeoDataFrame:
    """The features with each outline as its area. CAD and OpenStreetMap draw areas so."""
    lines = rows[rows.geom_type.str.contains("Line")]
    if lines.empty:
        return rows
    metres = lines.geometry.to_crs(lines.iloc[:1].estimate_utm_crs()).line_merge()
    closed = lines[np.array([_is_closed(line) for line in metres], dtype=bool)]
    areas = np.array([_area(line) for line in metres[closed.index]], dtype=object)
    solid = shapely.area(areas) > 0
    closed, areas = closed[solid], areas[solid]
    if closed.empty:
        return rows
    girth = 2 * shapely.length(shapely.maximum_inscribed_circle(areas, 1.0))
    routes = closed["use"].isin(["taxiway", "road"])
    tagged = closed["area"] if "area" in closed else pd.Series(None, closed.index, dtype=object)
    thin = (girth < _TIGHTEST_LOOP_M) & (shapely.area(areas) > 3 * girth**2)
    as_drawn = len(closed) > len(lines) / 2 and "aeroway" not in rows
    may_loop = routes | widths_m[closed.index].notna()
    outline = (
        closed["use"].isin(_NEVER_LOOPS)
        | tagged.eq("yes").fillna(False)
        | (thin & ~closed["use"].eq("road") & (closed["use"].notna() | as_drawn))
        | (as_drawn & ~(may_loop & (girth > _WIDEST_JUNCTION_M)))
    ) & ~tagged.eq("no").fillna(False)
    chosen, rows = closed.index[outline], rows.copy()
    if len(chosen):
        shapes = [_area(line) for line in rows.geometry[chosen].line_merge()]
        rows.loc[chosen, "geometry"] = polygonal(np.array(shapes, dtype=object))
        add_flag(rows, pd.Series(rows.index.isin(chosen)), "geometry:outline")
    findings.note("outline", "closed lines were taken as the outlines of areas", "", chosen)
    findings.note(
        "loop",
        "closed lines were taken as centrelines that run in a loop",
        "If they are outlines, save them as polygons.",
        closed.index[~outline],
    )
    return rows


def _is_closed(line: shapely.Geometry) -> bool:
    ends = [shapely.get_coordinates(part)[[0, -1]] for part in shapely.get_parts(line)]
    return all(np.linalg.norm(first - last) <= _GAP_M for first, last in ends)


def _area(line: shapely.Geometry) -> shapely.Geometry:
    """A ring within a ring is a hole."""
    parts = [shapely.get_coordinates(part) for part in shapely.get_parts(line)]
    rings = shapely.MultiLineString([np.vstack([points, points[:1]]) for points in parts])
    return shapely.build_area(shapely.node(rings))
