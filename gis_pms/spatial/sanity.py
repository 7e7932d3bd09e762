"""Whether the airfield that was read could exist: where it lies, and how large its parts are."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.findings import Findings
from gis_pms.inventory import values
from gis_pms.spatial import runways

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


def location(site: gpd.GeoDataFrame) -> dict[str, float]:
    """The middle of an airport whose facilities are in metres."""
    middle = gpd.GeoSeries([shapely.box(*site.total_bounds).centroid], crs=site.crs)
    point = middle.to_crs(4326).iloc[0]
    return {"latitude": round(point.y, 4), "longitude": round(point.x, 4)}


def report_implausible(airport: str, site: gpd.GeoDataFrame, findings: Findings) -> None:
    """For one airport, whose facilities are in metres."""
    latitude, longitude = location(site).values()
    if not _LATITUDES[0] < latitude < _LATITUDES[1]:
        findings.warn(
            "implausible-place",
            f"{airport} lies near a pole, at latitude {latitude:.1f}, longitude {longitude:.1f}",
            "If latitude was written first, swap X and Y in QGIS. Otherwise check the CRS.",
        )
    _report_sizes(airport, site, findings)
    # A facility that was cut from a centreline has only a part of its feature's area.
    drawn = site[~site["flags"].fillna("").str.contains("geometry:centreline")]
    for name in drawn.columns:
        if units := _area_units(name):
            _report_areas(drawn, name, units, findings)


def _report_sizes(airport: str, site: gpd.GeoDataFrame, findings: Findings) -> None:
    narrowest, widest = _RUNWAY_WIDTHS_M
    findings.warn(
        "implausible-size",
        "runways are implausibly wide, narrow or long",
        f"Check that only runway pavement has the use `runway`. {_CHECK_CRS}",
        [
            f"{name} = {strip.length_m:,.0f} m by {strip.width_m:,.0f} m"
            for name, strip in runways.strips(site).items()
            if not narrowest <= strip.width_m <= widest or strip.length_m > _LONGEST_RUNWAY_M
        ],
    )
    for use, limit_m in _WIDEST_M.items():
        large = site[(site["use"] == use) & (site.area > np.pi * limit_m**2 / 4)]
        girths = 2 * shapely.length(shapely.maximum_inscribed_circle(large.geometry.array, 1.0))
        findings.warn(
            "implausible-size",
            f"facilities are implausibly wide for a {use}",
            f"Give their true use in a column `use`. {_CHECK_CRS}",
            [
                f"{name} = {girth:,.0f} m"
                for name, girth in zip(large["facility_id"], girths, strict=True)
                if girth > limit_m
            ],
        )
    findings.warn(
        "implausible-size",
        f"facilities are implausibly large, at over {_LARGEST_FACILITY_M2 / 1e6:g} km2 each",
        _CHECK_CRS,
        site["facility_id"][site.area > _LARGEST_FACILITY_M2],
    )
    if (total := site.area.sum()) < _SMALLEST_SITE_M2:
        findings.warn("implausible-size", f"all of {airport} is only {total:.2g} m2", _CHECK_CRS)


def _area_units(name: str) -> list[float]:
    """The units, in m2, that a column of areas may be in. None for any other column."""
    key = values.squash(name.replace("²", "2")).removesuffix("source")
    stem = "(?:true|section|sec|pavement|pvmt|total|surface|facility)?area"
    for unit, size in _AREA_UNITS_M2.items():
        if re.fullmatch(f"{stem}(?:{unit})", key):
            return [size]
    if key in ("sqft", "squarefeet"):
        return [_SQUARE_FOOT]
    return list(_AREA_UNITS_M2.values()) if re.fullmatch(stem, key) else []


def _report_areas(
    site: gpd.GeoDataFrame, name: str, units: list[float], findings: Findings
) -> None:
    """A column that names no unit is given the one that suits it best."""
    stated = site[name]
    if stated.dtype.kind not in "iuf":
        stated = values.parse_numbers(stated, Findings())
    ratios = (stated.astype(float) / site.area).loc[lambda ratio: ratio > 0]
    if ratios.empty:
        return
    unit = min(units, key=lambda size: abs(np.log(ratios.median() * size)))
    far: pd.Series = (ratios * unit).loc[lambda r: ~r.between(1 / _AREA_FACTOR, _AREA_FACTOR)]
    findings.warn(
        "area-mismatch",
        f"shapes are far from the area that column '{name}' gives them",
        f"Check the shapes and the column. {_CHECK_CRS}",
        [
            f"{own} = {area:,.0f} m2 drawn, {area * ratio:,.0f} m2 stated"
            for own, area, ratio in zip(
                site["facility_id"][far.index], site.area[far.index], far, strict=True
            )
        ],
    )
