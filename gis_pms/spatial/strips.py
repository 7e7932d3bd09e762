"""The rectangle that a long piece of pavement lies in."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from gis_pms.arrays import Floats, Shapes


@dataclass(frozen=True)
class Strip:
    """An axis and a width, in metres."""

    start: Floats
    end: Floats
    width_m: float

    @classmethod
    def around(cls, shapes: Shapes) -> Self:
        """The strip of a runway's facilities. Turn pads and fillets do not shift or widen it."""
        outline = shapely.union_all(shapes)
        corners = shapely.get_coordinates(shapely.oriented_envelope(outline))[:4]
        if np.linalg.norm(corners[1] - corners[0]) > np.linalg.norm(corners[2] - corners[1]):
            corners = np.roll(corners, 1, axis=0)
        box = cls(corners[:2].mean(axis=0), corners[2:].mean(axis=0), 0.0)
        # Cut across it at many stations, and follow the middle of the typical cuts.
        reach = np.linalg.norm(corners[1] - corners[0]) * box.across
        stations = np.linspace(0.02, 0.98, 25) * box.length_m
        middles = box.start + stations[:, None] * box.along
        cuts = shapely.linestrings(np.stack([middles - reach, middles + reach], axis=1))
        sides = [
            (shapely.get_coordinates(cut) - box.start) @ box.across
            for cut in shapely.intersection(cuts, outline)
        ]
        found = np.array(
            [[s, x.min(), x.max()] for s, x in zip(stations, sides, strict=True) if len(x)]
        )
        if len(found) < 3:
            return cls(box.start, box.end, float(np.linalg.norm(reach)))
        widths = found[:, 2] - found[:, 1]
        width = float(np.quantile(widths, 0.5, method="higher"))
        typical = found[np.abs(widths - width) <= 0.05 * width]
        slope, offset = 0.0, typical[0, 1:].mean()
        if len(typical) > 2:
            slope, offset = np.polyfit(typical[:, 0], typical[:, 1:].mean(axis=1), 1)
        end_offset = offset + slope * box.length_m
        return cls(box.start + offset * box.across, box.end + end_offset * box.across, width)

    @cached_property
    def length_m(self) -> float:
        return float(np.linalg.norm(self.end - self.start))

    @cached_property
    def along(self) -> Floats:
        return (self.end - self.start) / self.length_m

    @cached_property
    def across(self) -> Floats:
        """To the left, looking from the start."""
        return np.array([-self.along[1], self.along[0]])

    @property
    def bearing(self) -> float:
        return float(np.degrees(np.arctan2(*self.along)) % 360)

    @property
    def axis(self) -> shapely.LineString:
        return shapely.LineString([self.start, self.end])

    def at(self, station_m: float) -> Floats:
        return self.start + station_m * self.along

    def band(self, width_m: float | None = None) -> shapely.Polygon:
        return self.axis.buffer((width_m or self.width_m) / 2, cap_style="flat")

    def stations(self, shape: shapely.Geometry) -> Floats:
        """How far along the axis each of a shape's vertices lies."""
        return (shapely.get_coordinates(shape) - self.start) @ self.along

    def between(self, shape: shapely.Geometry, start_m: Floats, end_m: Floats) -> Shapes:
        """The shape between two stations, or between each of several pairs."""
        reach = np.abs(shapely.get_coordinates(shape) - self.start).sum(axis=1).max() + 1
        start, end = (np.clip(each, -reach, reach) for each in np.broadcast_arrays(start_m, end_m))
        along = np.stack([start, end, end, start], axis=-1)[..., None] * self.along
        across = np.array([-1, -1, 1, 1])[:, None] * reach * self.across
        return shapely.intersection(shape, shapely.polygons(self.start + along + across))

    def spans_m(self, shapes: Shapes) -> Floats:
        """How much of the axis each shape runs along."""
        first = np.cumsum(np.r_[0, shapely.get_num_coordinates(shapes)[:-1]])
        stations = self.stations(shapes)
        return np.maximum.reduceat(stations, first) - np.minimum.reduceat(stations, first)

    def facing(self, bearing: float) -> "Strip":
        """The same strip, running within 90 degrees of a bearing."""
        if abs((self.bearing - bearing + 180) % 360 - 180) <= 90:
            return self
        return Strip(self.end, self.start, self.width_m)
