"""Each runway's axis, the runway that a facility lies on, and whether it is keel or outband."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.inventory.vocabulary import runway_in_name
from gis_pms.spatial.strips import Strip
from gis_pms.spatial.uses import straight_runs

_CROSSING_SHARE = 0.25
_SHORTEST_UNNAMED_M = 300


def runway_ids(site: gpd.GeoDataFrame) -> pd.Series:
    """The runway of each runway facility: given, in its names, under it, or by its bearing."""
    paved = site[site["use"] == "runway"]
    names = paved[["runway_id", "branch_id", "facility_id"]].itertuples(index=False)
    ids = pd.Series([_named(*row) for row in names], index=paved.index, dtype=object)
    for name, strip in strips(paved.assign(runway_id=ids)).items():
        line = Strip(strip.at(-10_000), strip.at(strip.length_m + 10_000), strip.width_m + 30)
        ids[ids.isna() & (_share_within(paved.geometry, line.band()) > 0.5)] = name
    rest = paved[ids.isna()]
    by_branch = rest["branch_id"].nunique() < len(rest) and rest["branch_id"].notna().all()
    runs = rest["branch_id"] if by_branch else straight_runs(rest.geometry.to_numpy())
    found = [(Strip.around(run.geometry.to_numpy()), name) for name, run in rest.groupby(runs)]
    for strip, run in sorted(found, key=lambda pair: -pair[0].length_m):
        members = rest.index[runs == run]
        if ids[members].isna().all() and strip.length_m >= _SHORTEST_UNNAMED_M:
            name = run if by_branch else free_designator(strip, set(ids.dropna()))
            ids[members] = name
            ids[ids.isna() & (_share_within(paved.geometry, strip.band()) > 0.5)] = name
    return ids


def _named(given: object, *names: object) -> str | None:
    if isinstance(given, str):
        return given
    return next(filter(None, (runway_in_name(n) for n in names if isinstance(n, str))), None)


def free_designator(strip: Strip, taken: set[str]) -> str:
    """A designator from the true bearing, numbered if a parallel runway already has it."""
    low = (round(strip.bearing / 10) - 1) % 18 + 1
    name = f"{low:02}/{low + 18}"
    variants = [name, *(f"{name} ({n})" for n in range(2, len(taken) + 2))]
    return next(variant for variant in variants if variant not in taken)


def strips(site: gpd.GeoDataFrame) -> dict[str, Strip]:
    """Each runway's strip, running from the end that its designator names first."""
    found = {}
    for name, paved in site[site["use"] == "runway"].groupby("runway_id"):
        number = re.match(r"\d\d(?=[A-Z]?/)", runway_in_name(name) or "")
        strip = Strip.around(paved.geometry.to_numpy())
        found[name] = strip.facing(10 * int(number[0]) if number else 90)
    return found


def crossings(site: gpd.GeoDataFrame, runways: dict[str, Strip]) -> pd.Series:
    """For a runway facility that is an intersection, the other runway."""
    paved = site[site["use"] == "runway"]
    other = pd.Series(None, index=paved.index, dtype=object)
    for name, strip in runways.items():
        inside = _share_within(paved.geometry, strip.band()) >= _CROSSING_SHARE
        other[inside & (paved["runway_id"] != name)] = name
    return other


def laterals(site: gpd.GeoDataFrame, runways: dict[str, Strip], keel_width_m: float) -> pd.Series:
    """Keel if a facility lies mostly in the keel, or covers it as a full-width section does."""
    paved = site[(site["use"] == "runway") & site["runway_id"].notna()]
    keel = pd.Series(False, index=paved.index)
    for name, strip in runways.items():
        on_it = paved[(paved["runway_id"] == name) | (paved["crossing_runway_id"] == name)]
        width_m = min(keel_width_m, strip.width_m / 2)
        share = _share_within(on_it.geometry, strip.band(width_m))
        spans_m = np.array([np.ptp(strip.stations(shape)) for shape in on_it.geometry])
        covers = share * on_it.area >= 0.35 * width_m * np.minimum(spans_m, strip.length_m)
        keel[on_it.index] |= (share >= 0.5) | covers
    return keel.map({True: "keel", False: "outband"})


def _share_within(shapes: gpd.GeoSeries, region: shapely.Geometry) -> pd.Series:
    return shapes.intersection(region).area / shapes.area


def runway_layer(airport: str, runways: dict[str, Strip], crs: object) -> gpd.GeoDataFrame:
    rows = [
        (airport, name, round(s.length_m, 1), round(s.width_m, 1), round(s.bearing, 1), s.axis)
        for name, s in runways.items()
    ]
    columns = ["airport_id", "runway_id", "length_m", "width_m", "bearing", "geometry"]
    return gpd.GeoDataFrame(rows, columns=columns, geometry="geometry", crs=crs)
