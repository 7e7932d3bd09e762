"""Facilities divided where work covers only some of them.

A *part* is ground of one facility that each piece of work covers either wholly or not at all. Most
facilities are one part. Work with an outline cuts along it. Work with only a share is taken to
begin at one end, on the ground that has gone longest without work of its kind.
"""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.optimize import brentq

from gis_pms.arrays import Floats, Ints, Shapes, spans
from gis_pms.inventory.formats.shapes import polygonal
from gis_pms.spatial.ground import in_metres, moved
from gis_pms.spatial.strips import Strip

WHOLE = 0.995
"""A share from which work counts as covering all. No part is smaller than what that leaves."""
_SNAP_M = 0.001


@dataclass(frozen=True)
class Parts:
    """Arrays by part, in the order of their facilities."""

    facility: Ints
    share: Floats
    """Of the facility's area."""
    shapes: Shapes
    """In the facilities' CRS."""

    @cached_property
    def is_whole(self) -> np.ndarray:
        return np.bincount(self.facility)[self.facility] == 1

    def of(self, facilities: Ints) -> Ints:
        count = np.diff(self._first, append=len(self.facility))
        return spans(self._first[facilities], count[facilities])[0]

    def means(self, by_part: Floats, axis: int = -1) -> Floats:
        """By facility, weighted by area."""
        weighted = np.moveaxis(by_part, axis, -1) * self.share
        return np.moveaxis(np.add.reduceat(weighted, self._first, axis=-1), -1, axis)

    def least(self, by_part: Floats) -> Floats:
        """By facility, along the last axis."""
        return np.minimum.reduceat(by_part, self._first, axis=-1)

    @cached_property
    def _first(self) -> Ints:
        return np.flatnonzero(np.diff(self.facility, prepend=-1))


def divide(facilities: gpd.GeoDataFrame, work: pd.DataFrame) -> tuple[Parts, list[Ints]]:
    """The parts, and for each row of work those that it covers.

    The rows are in order of time. Each has a `facility`, which is a place among the facilities, a
    `share`, an `outline` or None, and whether it `renews`.
    """
    count, place = len(facilities), work["facility"].to_numpy(dtype=int)
    shares, shapes = [[1.0]] * count, [[shape] for shape in facilities.geometry.to_numpy()]
    covered = [np.zeros(1, dtype=int)] * len(work)
    for facility in np.unique(place[work["share"].to_numpy(dtype=float) < WHOLE]):
        rows = np.flatnonzero(place == facility)
        cut = _Division(facilities.iloc[[facility]])
        for row in work.iloc[rows].itertuples():
            cut.add(row.share, row.outline, row.renews)
        shares[facility], shapes[facility] = cut.shares.tolist(), cut.drawn()
        for row, own in zip(rows, np.array(cut.covers).T, strict=True):
            covered[row] = np.flatnonzero(own)
    sizes = np.array([len(each) for each in shares])
    first = np.cumsum(sizes) - sizes
    parts = Parts(
        np.repeat(np.arange(count), sizes),
        np.concatenate(shares),
        np.array([shape for own in shapes for shape in own], dtype=object),
    )
    return parts, [first[facility] + own for facility, own in zip(place, covered, strict=True)]


def joined(shapes: Shapes) -> shapely.Geometry:
    """Shapes in metres as one, without the hairlines that rounding leaves between parts."""
    if len(shapes) == 1:
        return shapes[0]
    grown = shapely.union_all(shapely.buffer(shapes, _SNAP_M, join_style="mitre"))
    return grown.buffer(-_SNAP_M, join_style="mitre")


class _Division:
    """One facility, in metres, as the work so far has cut it."""

    def __init__(self, facility: gpd.GeoDataFrame) -> None:
        flat = in_metres(facility[[facility.geometry.name]])
        self._given, self._crs, self._plane = facility.geometry.iloc[0], facility.crs, flat.crs
        self._whole = flat.geometry.iloc[0]
        self._shapes = [self._whole]
        self._renews: list[bool] = []
        self.covers: list[list[bool]] = [[]]
        """Part by work."""

    @property
    def shares(self) -> Floats:
        areas = shapely.area(self._shapes)
        return areas / areas.sum()

    def drawn(self) -> list[shapely.Geometry]:
        if len(self._shapes) == 1:
            return [self._given]
        shapes = moved(np.array(self._shapes, dtype=object), self._plane, self._crs)
        return list(polygonal(shapely.make_valid(shapes)))

    def add(self, share: float, outline: shapely.Geometry | None, renews: bool) -> None:
        ground = self._whole if share >= WHOLE else self._outlined(outline)
        ground = ground or self._next_stretch(share, renews)
        ground, least = ground.buffer(_SNAP_M, join_style="mitre"), (1 - WHOLE) * self._whole.area
        shapes, covers = [], []
        for shape, before in zip(self._shapes, self.covers, strict=True):
            inside, outside = shape.intersection(ground), shape.difference(ground)
            if min(inside.area, outside.area) < least:
                shapes.append(shape)
                covers.append([*before, inside.area > outside.area])
            else:
                shapes += list(polygonal(np.array([inside, outside], dtype=object)))
                covers += [[*before, True], [*before, False]]
        self._shapes, self.covers = shapes, covers
        self._renews.append(renews)

    def _outlined(self, outline: shapely.Geometry | None) -> shapely.Geometry | None:
        if pd.isna(outline):
            return None
        return shapely.make_valid(moved(outline, self._crs, self._plane))

    def _next_stretch(self, share: float, renews: bool) -> shapely.Geometry:
        """Whole parts in turn, and then as much of the next as is still wanted."""
        alike = np.array(self.covers, dtype=bool) & (np.array(self._renews, dtype=bool) == renews)
        last = (alike * np.arange(1, len(self._renews) + 1)).max(axis=1, initial=0)
        strip = Strip.around(np.array([self._whole], dtype=object)).facing(45)
        along = strip.stations(shapely.centroid(self._shapes))
        taken, wanted = list[shapely.Geometry](), share * self._whole.area
        for place in np.lexsort((along, last)):
            shape = self._shapes[place]
            if shape.area > wanted:
                return shapely.union_all([*taken, _beginning_of(shape, strip, wanted)])
            taken.append(shape)
            wanted -= shape.area
        return self._whole


def _beginning_of(shape: shapely.Geometry, strip: Strip, area_m2: float) -> shapely.Geometry:
    def up_to(station_m: float) -> shapely.Geometry:
        return strip.between(shape, np.array(-np.inf), np.array(station_m))

    stations = strip.stations(shape)
    ends = stations.min() - 1, stations.max() + 1
    return up_to(brentq(lambda station_m: up_to(station_m).area - area_m2, *ends, xtol=1e-4))
