"""Whether the airfield that was read could exist: where it lies, its sizes and its overlaps."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from gis_pms.arrays import Floats, Names, Shapes
from gis_pms.findings import Findings
from gis_pms.inventory.formats.shapes import polygonal
from gis_pms.inventory.parsing import values
from gis_pms.spatial import ground
from gis_pms.spatial.uses import girths_over
from gis_pms.words import squash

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


_CHECK_CRS = "Check the CRS and its unit, and name the right one with --crs."
_RUNWAY_WIDTHS_M = (5, 95)
_LONGEST_RUNWAY_M = 6_000
_WIDEST_M = {"runway": 150, "taxiway": 300}
"""Room for an intersection or a turn pad."""
_LARGEST_FACILITY_M2 = 5e6
_SMALLEST_SITE_M2 = 10
_LATITUDES = (-60, 80)
_AREA_FACTOR = 1.5
_SQUARE_FOOT = values.FOOT_M**2
_AREA_UNITS_M2 = {
    "m2|sqm|sm|sqmet(?:er|re)s": 1.0,
    "ft2|sqft|sf|sqfeet|ft": _SQUARE_FOOT,
    "yd2|sqyds?|sy": 9 * _SQUARE_FOOT,
    "ac|acres?": 43_560 * _SQUARE_FOOT,
    "ha": 1e4,
}


def location(shapes: Shapes, plane: pyproj.CRS) -> dict[str, float]:
    """The middle of an airport whose shapes are in metres."""
    middle = shapely.Point(shapely.total_bounds(shapes).reshape(2, 2).mean(axis=0))
    point = ground.moved(middle, plane, ground.DEGREES)
    return {"latitude": round(point.y, 4), "longitude": round(point.x, 4)}


def report_implausible(
    facilities: gpd.GeoDataFrame, runways: gpd.GeoDataFrame, findings: Findings
) -> None:
    """Warn of places, sizes and overlaps that suggest a wrong CRS, unit or use."""
    _report_runways(runways, findings)
    ids, uses = facilities["facility_id"].to_numpy(), facilities["use"].to_numpy()
    areas = np.zeros(len(facilities))
    for airport, places, shapes, plane in ground.planes(facilities):
        areas[places] = shapely.area(shapes)
        _report_place(airport, location(shapes, plane), findings)
        _report_sizes(airport, shapes, ids[places], uses[places], findings)
        report_overlaps(shapes, ids[places], findings)
    # A facility that was cut from a centreline has only a part of its feature's area.
    drawn = ~facilities["flags"].fillna("").str.contains("geometry:centreline").to_numpy(bool)
    for name in facilities.columns:
        if units := _area_units(name):
            for places in facilities[drawn].groupby("airport_id").indices.values():
                own = np.flatnonzero(drawn)[places]
                _report_areas(facilities[name].iloc[own], areas[own], ids[own], units, findings)


def _report_place(airport: str, middle: dict[str, float], findings: Findings) -> None:
    latitude, longitude = middle.values()
    if not _LATITUDES[0] < latitude < _LATITUDES[1]:
        findings.warn(
            "implausible-place",
            f"{airport} lies near a pole, at latitude {latitude:.1f}, longitude {longitude:.1f}",
            "If latitude was written first, swap X and Y in QGIS. Otherwise check the CRS.",
        )


def _report_runways(runways: gpd.GeoDataFrame, findings: Findings) -> None:
    narrowest, widest = _RUNWAY_WIDTHS_M
    findings.warn(
        "implausible-size",
        "runways are implausibly wide, narrow or long",
        f"Check that only runway pavement has the use `runway`. {_CHECK_CRS}",
        [
            f"{each.runway_id} = {each.length_m:,.0f} m by {each.width_m:,.0f} m"
            for each in runways.itertuples()
            if not narrowest <= each.width_m <= widest or each.length_m > _LONGEST_RUNWAY_M
        ],
    )


def _report_sizes(
    airport: str, shapes: Shapes, ids: Names, uses: Names, findings: Findings
) -> None:
    for use, limit_m in _WIDEST_M.items():
        girths = girths_over(shapes[uses == use], limit_m)
        findings.warn(
            "implausible-size",
            f"facilities are implausibly wide for a {use}",
            f"Give their true use in a column `use`. {_CHECK_CRS}",
            [
                f"{name} = {girth:,.0f} m"
                for name, girth in zip(ids[uses == use], girths, strict=True)
                if girth
            ],
        )
    findings.warn(
        "implausible-size",
        f"facilities are implausibly large, at over {_LARGEST_FACILITY_M2 / 1e6:g} km2 each",
        _CHECK_CRS,
        ids[shapely.area(shapes) > _LARGEST_FACILITY_M2],
    )
    if (total := shapely.area(shapes).sum()) < _SMALLEST_SITE_M2:
        findings.warn("implausible-size", f"all of {airport} is only {total:.2g} m2", _CHECK_CRS)


def _area_units(name: str) -> list[float]:
    """The units, in m2, that a column of areas may be in. None for any other column."""
    key = squash(name.replace("²", "2")).removesuffix("source")
    stem = "(?:true|section|sec|pavement|pvmt|total|surface|facility)?area"
    for unit, size in _AREA_UNITS_M2.items():
        if re.fullmatch(f"{stem}(?:{unit})", key):
            return [size]
    if key in ("sqft", "squarefeet"):
        return [_SQUARE_FOOT]
    return list(_AREA_UNITS_M2.values()) if re.fullmatch(stem, key) else []


def _report_areas(
    stated: pd.Series, areas: Floats, ids: Names, units: list[float], findings: Findings
) -> None:
    """A column that names no unit is given the one that suits it best."""
    name = stated.name
    if stated.dtype.kind not in "iuf":
        stated = values.parse_numbers(stated, Findings())
    ratios = stated.to_numpy(dtype=float, na_value=np.nan) / areas
    if not (ratios > 0).any():
        return
    ratios *= min(units, key=lambda size: abs(np.log(np.median(ratios[ratios > 0]) * size)))
    far = (ratios > 0) & ((ratios < 1 / _AREA_FACTOR) | (ratios > _AREA_FACTOR))
    findings.warn(
        "area-mismatch",
        f"shapes are far from the area that column '{name}' gives them",
        f"Check the shapes and the column. {_CHECK_CRS}",
        [
            f"{own} = {area:,.0f} m2 drawn, {area * ratio:,.0f} m2 stated"
            for own, area, ratio in zip(ids[far], areas[far], ratios[far], strict=True)
        ],
    )
