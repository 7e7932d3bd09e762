"""Laying sample units over facilities, and drawing those to inspect."""

import heapq
import zlib
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.optimize import brentq

from gis_pms.arrays import Floats, Mask, Shapes
from gis_pms.distress.catalogue import material_of
from gis_pms.distress.scoring import USUAL_SCATTER, units_needed
from gis_pms.errors import InputError
from gis_pms.inventory.formats.shapes import polygonal
from gis_pms.parallel import Executor
from gis_pms.spatial import ground
from gis_pms.study.distress import DistressSettings

SIZE_TOLERANCE = 0.4
"""A unit should be within this share of the usual size. A smaller piece joins a neighbour."""
_TOUCH_M = 0.001
_MOST_CELLS = 1_000_000


def lay_out(
    facilities: gpd.GeoDataFrame,
    chosen: Mask,
    settings: DistressSettings,
    seed: int,
    executor: Executor,
) -> gpd.GeoDataFrame:
    """The units of the chosen facilities. One's units and sample do not depend on the choice."""
    sites, done, wanted = [], 0, set(facilities["facility_id"][chosen])
    for _, site in ground.airports(facilities):
        tables = []
        for name, surface, shape in zip(
            site["facility_id"], site["surface"], site.geometry, strict=True
        ):
            if name in wanted:
                tables.append(_units_of(name, surface, shape, settings, seed))
                done += 1
                executor.report("Laying out sample units", done, len(wanted))
        if tables:
            units = gpd.GeoDataFrame(pd.concat(tables, ignore_index=True), crs=site.crs)
            sites.append(ground.projected(units, facilities.crs))
    return gpd.GeoDataFrame(pd.concat(sites, ignore_index=True))


def _units_of(
    name: str, surface: str, shape: shapely.Geometry, settings: DistressSettings, seed: int
) -> pd.DataFrame:
    material = material_of(surface)
    slab = (settings.slab_length_m, settings.slab_width_m) if material == "concrete" else None
    size_m2 = settings.unit_slabs * slab[0] * slab[1] if slab else settings.unit_area_m2
    if shapely.oriented_envelope(shape).area > _MOST_CELLS * size_m2:
        raise InputError(
            f"Facility '{name}' is too large to divide into units of {size_m2:,.0f} m². "
            "Check its shape and CRS, and the sizes under [distress] in the study."
        )
    shapes = divide(shape, size_m2, slab)
    area, count = shapely.area(shapes), len(shapes)
    needed = int(units_needed(np.array(count), np.array(USUAL_SCATTER[material])))
    drawn = systematic_sample(
        count, needed, np.random.default_rng([seed, zlib.crc32(name.encode())])
    )
    odd_size = np.abs(area / size_m2 - 1) > SIZE_TOLERANCE + 0.005
    return pd.DataFrame(
        {
            "facility_id": name,
            "sample_unit": [str(n) for n in range(1, count + 1)],
            "material": material,
            "area_m2": area.round(2).clip(0.01),
            "slabs": (area / (slab[0] * slab[1])).round().clip(1) if slab else np.nan,
            "sample_type": pd.Series(np.where(drawn, "random", "")).where(drawn).astype(object),
            "odd_size": odd_size,
            "geometry": shapes,
        }
    )


def systematic_sample(count: int, needed: int, rng: np.random.Generator) -> Mask:
    """Evenly spaced from a random start. The interval is not rounded, so all are equally likely."""
    drawn = np.zeros(count, dtype=bool)
    drawn[(rng.integers(count) + count * np.arange(needed)) // needed] = True
    return drawn


def divide(shape: shapely.Geometry, size_m2: float, slab: tuple[float, float] | None) -> Shapes:
    """Units that cover a shape in metres, in the order of a walk up one lane and down the next.

    With a slab's length and width, they are cut on whole slabs.
    """
    parts = sorted(shapely.get_parts(shape), key=lambda part: part.bounds)
    pieces = np.concatenate([_cut(part, size_m2, slab) for part in parts])
    units = _without_slivers(pieces, (1 - SIZE_TOLERANCE) * size_m2)
    if slab:  # halves would not end on joints
        return units
    most_m2 = (1 + SIZE_TOLERANCE) * size_m2
    return np.array([half for unit in units for half in _halved(unit, most_m2)])


def _halved(unit: shapely.Geometry, most_m2: float) -> list[shapely.Geometry]:
    """A unit that is too large, cut across into equal areas."""
    if unit.area <= most_m2:
        return [unit]
    axes = _axes(unit)
    corners = shapely.get_coordinates(unit) @ axes.T
    origin, (length, width) = corners.min(axis=0) - 1, np.ptp(corners, axis=0) + 2

    def halves(station: float) -> Shapes:
        boxes = _boxes(np.array([0, station, length]), 0, width, origin, axes)
        return shapely.intersection(boxes, unit)

    middle = brentq(lambda at: halves(at)[0].area - unit.area / 2, 0.5, length - 0.5, xtol=1e-3)
    return [each for half in polygonal(halves(middle)) for each in _halved(half, most_m2)]


def _axes(part: shapely.Polygon) -> Floats:
    """Rows of unit vectors: along the longer side of its tightest rectangle, and across it."""
    sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(part))[:3], axis=0)
    along = max(sides, key=np.linalg.norm)
    along = along / np.linalg.norm(along) * (1 if along @ [1, 0.1] > 0 else -1)
    return np.array([along, [-along[1], along[0]]])


def _cut(part: shapely.Polygon, size_m2: float, slab: tuple[float, float] | None) -> Shapes:
    if part.area <= (1 + SIZE_TOLERANCE) * size_m2:
        return np.array([part])
    axes = _axes(part)
    corners = shapely.get_coordinates(part) @ axes.T
    origin, (length, width) = corners.min(axis=0), np.ptp(corners, axis=0)
    lanes = max(round(width / np.sqrt(size_m2)), 1)
    cells = []
    for lane, (right, left) in enumerate(pairwise(_stations(width, lanes, slab and slab[1]))):
        count = max(round(length * (left - right) / size_m2), 1)
        boxes = _boxes(_stations(length, count, slab and slab[0]), right, left, origin, axes)
        cells.append(boxes[::-1] if lane % 2 else boxes)
    pieces = shapely.get_parts(shapely.intersection(np.concatenate(cells), part))
    return pieces[shapely.area(pieces) > 1e-6]


def _stations(length: float, count: int, slab_m: float | None) -> Floats:
    """The ends of `count` even spans, moved to the nearest joints, and just beyond each end."""
    inner = np.linspace(0, length, count + 1)[1:-1]
    if slab_m:
        inner = np.unique((inner / slab_m).round() * slab_m)
        inner = inner[(inner > 0) & (inner < length - slab_m / 2)]
    return np.r_[-_TOUCH_M, inner, length + _TOUCH_M]


def _boxes(stations: Floats, right: float, left: float, origin: Floats, axes: Floats) -> Shapes:
    boxes = shapely.box(stations[:-1], right, stations[1:], left)
    return shapely.transform(boxes, lambda points: (points + origin) @ axes)


def _without_slivers(pieces: Shapes, least_m2: float) -> Shapes:
    """Smallest first, each joins its smallest good neighbour, or else the nearest piece."""
    tree, area, units = shapely.STRtree(pieces), shapely.area(pieces), pieces.copy()
    owner = np.arange(len(pieces))
    queue = sorted((area[n], int(n)) for n in np.flatnonzero(area < least_m2))
    while queue:
        size, own = heapq.heappop(queue)
        if owner[own] != own or size != area[own]:
            continue
        rim = shapely.buffer(units[own], _TOUCH_M, join_style="mitre")
        near = np.setdiff1d(owner[tree.query(rim, "intersects")], [own])
        if len(near):
            shared = shapely.area(shapely.intersection(rim, units[near]))
            near = near[shared >= shared.max() / 4]
            host = near[area[near].round(1).argmin()]
        elif len(others := np.setdiff1d(owner, [own])):
            host = others[shapely.distance(units[own], units[others]).argmin()]
        else:
            break
        units[host] = _joined(units[host], units[own])
        owner[owner == own] = host
        area[host] += size
        if area[host] < least_m2:
            heapq.heappush(queue, (area[host], int(host)))
    return units[np.unique(owner)]


def _joined(first: shapely.Geometry, second: shapely.Geometry) -> shapely.Geometry:
    """Their union, without the hairline that rounding leaves along a slanted edge."""
    grown = shapely.buffer([first, second], _TOUCH_M / 10, join_style="mitre")
    return shapely.buffer(shapely.union_all(grown), -_TOUCH_M / 10, join_style="mitre")
