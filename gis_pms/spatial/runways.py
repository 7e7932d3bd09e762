"""Each runway's axis, its keel and outbands, and the facilities and equipment that belong to it.

The shapes are those of one airport's runway facilities, in metres.
"""

import re
from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from gis_pms.arrays import Floats, Names, Shapes
from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import vocabulary
from gis_pms.inventory.parsing.vocabulary import runway_in_name
from gis_pms.spatial import ground
from gis_pms.spatial.ground import moved
from gis_pms.spatial.strips import Strip
from gis_pms.spatial.uses import straight_runs

_CROSSING_SHARE = 0.25
_SHORTEST_UNNAMED_M = 300


def runway_ids(shapes: Shapes, names: Names) -> Names:
    """The runway of each runway facility: given, in its names, under it, or by its bearing.

    `names` has a row for each: its `runway_id`, `branch_id` and `facility_id`.
    """
    ids = np.array([_named(*row) for row in names], dtype=object)
    if pd.notna(ids).all():
        return ids
    for name, strip in strips(shapes, ids).items():
        line = Strip(strip.at(-10_000), strip.at(strip.length_m + 10_000), strip.width_m + 30)
        ids[pd.isna(ids) & (_share_within(shapes, line.band()) > 0.5)] = name
    rest = np.flatnonzero(pd.isna(ids))
    branches = names[rest, 1]
    by_branch = len(set(branches)) < len(rest) and pd.notna(branches).all()
    runs = branches if by_branch else straight_runs(shapes[rest])
    found = [(Strip.around(shapes[rest[runs == run]]), run) for run in np.unique(runs)]
    for strip, run in sorted(found, key=lambda pair: -pair[0].length_m):
        members = rest[runs == run]
        if pd.isna(ids[members]).all() and strip.length_m >= _SHORTEST_UNNAMED_M:
            name = run if by_branch else free_designator(strip, set(ids[pd.notna(ids)]))
            ids[members] = name
            ids[pd.isna(ids) & (_share_within(shapes, strip.band()) > 0.5)] = name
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


def strips(shapes: Shapes, ids: Names) -> dict[str, Strip]:
    """Each runway's strip, running from the end that its designator names first."""
    found = {}
    for name in sorted(set(ids[pd.notna(ids)])):
        number = re.match(r"\d\d(?=[A-Z]?/)", runway_in_name(name) or "")
        found[name] = Strip.around(shapes[ids == name]).facing(
            10 * int(number[0]) if number else 90
        )
    return found


def crossings(shapes: Shapes, ids: Names, runways: dict[str, Strip]) -> Names:
    """For a runway facility that is an intersection, the other runway."""
    other = np.full(len(shapes), None)
    for name, strip in runways.items():
        off = np.flatnonzero(ids != name)
        other[off[_share_within(shapes[off], strip.band()) >= _CROSSING_SHARE]] = name
    return other


def laterals(
    shapes: Shapes, ids: Names, crossing: Names, runways: dict[str, Strip], keel_width_m: float
) -> Names:
    """Keel if a facility lies mostly in the keel, or covers it as a full-width one does."""
    keel = np.zeros(len(shapes), dtype=bool)
    for name, strip in runways.items():
        on_it = (ids == name) | (crossing == name)
        width_m = min(keel_width_m, strip.width_m / 2)
        share = _share_within(shapes[on_it], strip.band(width_m))
        spans_m = np.minimum(strip.spans_m(shapes[on_it]), strip.length_m)
        covers = share * shapely.area(shapes[on_it]) >= 0.35 * width_m * spans_m
        keel[on_it] |= (share >= 0.5) | covers
    sides = np.where(keel, "keel", "outband").astype(object)
    sides[pd.isna(ids)] = None
    return sides


def _share_within(shapes: Shapes, region: shapely.Geometry) -> Floats:
    shapely.prepare(region)
    shares = shapely.contains(region, shapes).astype(float)
    cut = shapely.intersects(region, shapes) & (shares == 0)
    shares[cut] = shapely.area(shapely.intersection(shapes[cut], region)) / shapely.area(
        shapes[cut]
    )
    return shares


def runway_layer(
    airports: Iterable[tuple[str, dict[str, Strip], pyproj.CRS]], crs: pyproj.CRS
) -> gpd.GeoDataFrame:
    """From each airport's id, its strips and the plane that they are on."""
    rows = [
        (airport, name, *np.round([s.length_m, s.width_m, s.bearing], 1), moved(s.axis, plane, crs))
        for airport, runways, plane in airports
        for name, s in runways.items()
    ]
    columns = ["airport_id", "runway_id", "length_m", "width_m", "bearing", "geometry"]
    return gpd.GeoDataFrame(rows, columns=columns, geometry="geometry", crs=crs)


ALL_RUNWAYS = "all"
_BEYOND_THE_END_M = 1500
"""Localizers and approach lights stand on the extended centreline."""


def join_to_runways(
    items: gpd.GeoDataFrame, runways: gpd.GeoDataFrame, findings: Findings
) -> pd.DataFrame:
    """A radar serves all runways, and another item with none named the nearest."""
    if runways.empty:
        raise InputError(f"{findings.source}: the store has no runway for equipment to serve.")
    airport = runways["airport_id"].to_numpy()[runways.sindex.nearest(items.geometry, False)[1]]
    items, unknown = items.assign(airport_id=airport, flags=None).astype({"runway_id": object}), []
    for name, own in items.groupby("airport_id"):
        axes = ground.in_metres(runways[runways["airport_id"] == name]).set_index("runway_id")
        ends = shapely.get_coordinates(axes.geometry.to_numpy()).reshape(-1, 2, 2)
        outward = (ends - ends[:, ::-1]) / axes.length.to_numpy()[:, None, None]
        extended = shapely.linestrings(ends + _BEYOND_THE_END_M * outward)
        known = {word.lstrip("0"): r for r in axes.index for word in (r, *r.split("/"))}
        for label, item in own.to_crs(axes.crs).iterrows():
            if pd.isna(given := item["runway_id"]):
                nearest = axes.index[np.argmin(shapely.distance(item.geometry, extended))]
                served = ALL_RUNWAYS if item["type"] == "radar" else nearest
                items.loc[label, "flags"] = "runway_id:derived"
            else:
                word = (vocabulary.runway_in_name(given) or given).upper().lstrip("0")
                served = (known | {"ALL": ALL_RUNWAYS}).get(word)
                unknown += [f"{item['equipment_id']} = {given}"] * (served is None)
            items.loc[label, "runway_id"] = served
    advice = f"Use {some([*runways['runway_id'].unique(), ALL_RUNWAYS])}, or leave it blank."
    findings.error("no-runway", "items name a runway that is not there", advice, unknown)
    findings.raise_errors()
    derived = items["equipment_id"][items["flags"].notna()]
    findings.note("derived", "items name no runway, and are joined by place", "", derived)
    return items
