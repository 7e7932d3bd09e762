"""Checking a layer's shapes: a CRS that fits, repairs, and leaving out what is not pavement."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from gis_pms.arrays import Shapes
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.parsing.fields import add_flag

DEGREES_IF_THEY_FIT = "degrees_if_they_fit"
"""Set in a frame's `attrs` for a format that has no place to name a CRS."""
_MARGIN_DEGREES = 10  # a CRS is often used somewhat beyond its official area


def with_checked_crs(
    frame: gpd.GeoDataFrame, named: str | None, path: Path, findings: Findings
) -> gpd.GeoDataFrame:
    """The frame in its own two-dimensional CRS, or in the one that the user named instead."""
    crs = frame.crs if frame.crs and (frame.crs.is_projected or frame.crs.is_geographic) else None
    if crs and crs.name.lower().startswith("undefined"):
        crs = None
    if named:
        given = _parse(named)
        if crs and not crs.equals(given, ignore_axis_order=True):
            findings.warn("crs-replaced", f"its CRS, {crs.name}, is replaced by {given.name}", "")
        crs = given
    west, south, east, north = frame.total_bounds
    extent = f"x {west:,.8g} to {east:,.8g}, y {south:,.8g} to {north:,.8g}"
    in_degrees = max(abs(west), abs(east)) <= 360 and max(abs(south), abs(north)) <= 90
    small = max(east - west, north - south) < 5
    if crs is None and in_degrees and small and frame.attrs.get(DEGREES_IF_THEY_FIT):
        crs = pyproj.CRS(4326)
        findings.warn(
            "crs-assumed",
            "it names no CRS, and is taken to be in longitude and latitude (WGS 84)",
            "If it is not, name the CRS with --crs.",
        )
    if crs is None:
        raise InputError(f"{path}: {_unplaced(frame.crs, extent, in_degrees)}")
    crs = crs.to_2d()
    if fault := _misfit(crs, frame.total_bounds, in_degrees):
        raise InputError(
            f"{path}: its CRS, {crs.name}, cannot fit its coordinates ({extent}): {fault}. "
            "Name the right one with --crs."
        )
    return frame.set_crs(crs, allow_override=True)


def _unplaced(own: pyproj.CRS | None, extent: str, in_degrees: bool) -> str:
    if own and own.is_engineering and not own.name.lower().startswith(("undefined", "unknown")):
        return (
            f"its CRS is the local grid '{own.name}' (unit: {own.axis_info[0].unit_name}), which "
            f"is not tied to the Earth, and it has {extent}. Georeference it in QGIS, or give "
            "the grid's definition with --crs, as a PROJ string or WKT."
        )
    hint = (
        "EPSG:4326 if these are degrees."
        if in_degrees
        else "EPSG:32616. That code is only an example: yours must match the place and the "
        "units (feet or metres), so ask whoever made the file."
    )
    return (
        "it names no coordinate reference system on the Earth (a shapefile's is in its .prj), "
        f"and has {extent}. Name it with --crs, such as --crs {hint}"
    )


def _parse(named: str) -> pyproj.CRS:
    try:
        crs = pyproj.CRS.from_user_input(named)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(f"--crs {named}: not a known map CRS. Write it as EPSG:32616.")
    return crs


def _misfit(crs: pyproj.CRS, bounds: np.ndarray, in_degrees: bool) -> str | None:
    west, south, east, north = bounds
    if crs.is_geographic:
        return None if in_degrees else "they are not longitudes and latitudes, in that order"
    if in_degrees and max(east - west, north - south) < 5:
        return "they look like degrees"
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    lon, lat = to_degrees.transform((west + east) / 2, (south + north) / 2)
    if not np.isfinite([lon, lat]).all():
        return "they lie off the Earth"
    code = crs.to_epsg()
    area = crs.area_of_use or (pyproj.CRS.from_epsg(code).area_of_use if code else None)
    if area is None:
        return None
    span = (area.east - area.west) % 360 or 360
    inside = (lon - area.west + _MARGIN_DEGREES) % 360 <= span + 2 * _MARGIN_DEGREES
    if inside and area.south - _MARGIN_DEGREES <= lat <= area.north + _MARGIN_DEGREES:
        return None
    return f"they would lie at latitude {lat:.1f}, longitude {lon:.1f}, far outside its area"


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
