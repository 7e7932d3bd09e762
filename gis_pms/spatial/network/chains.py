"""Runways as chains of links, cut at their crossings, their keel facilities and their entries,
which are where other pavement shares an edge that an aircraft can cross."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import combinations, pairwise

import geopandas as gpd
import numpy as np
import shapely

from gis_pms.arrays import Floats
from gis_pms.spatial import runways
from gis_pms.spatial.network.graph import Place, Sketch, place
from gis_pms.spatial.strips import Strip
from gis_pms.study.taxiing import NetworkSettings

_SAME_CUT_M = 3.0
_SAME_ENTRY_M = 30.0
_KEEL_M = 6.0
_SAME_CONTACT_M = 4.0
"""Stretches this near each other are one edge, broken only by rough digitising."""
_PORTAL_SPACING_M = 200.0


@dataclass
class _Chain:
    strip: Strip
    outline: shapely.Geometry
    spans: list[tuple[float, float, int]]
    """From and to which station each facility carries the centre of the runway."""
    nodes: dict[float, Place] = field(default_factory=dict)
    """By station."""
    crossings: list[tuple[float, float, str]] = field(default_factory=list)
    entries: list[tuple[Floats, frozenset[int]]] = field(default_factory=list)

    def station(self, point: Floats) -> float:
        return float(np.clip((point - self.strip.start) @ self.strip.along, 0, self.strip.length_m))

    def node(self, station: float, within_m: float) -> Place:
        """The node that is already near the station, or else a new one."""
        nearest = min(self.nodes, key=lambda other: abs(other - station), default=np.inf)
        if abs(nearest - station) > within_m:
            self.nodes[nearest := station] = place(self.strip.at(station))
        return self.nodes[nearest]

    def under(self, start: float, end: float) -> set[int]:
        least = min(_SAME_CUT_M, (end - start) / 2)
        return {f for low, high, f in self.spans if min(high, end) - max(low, start) >= least}


class Chains:
    """An airport's runways. They gather entries, and are then laid into the sketch."""

    def __init__(self, site: gpd.GeoDataFrame, sketch: Sketch) -> None:
        self.sketch, self.site = sketch, site
        self.paved = site[site["use"] == "runway"]
        ids = self.paved["runway_id"].to_numpy()
        self._chains = {
            name: _Chain(strip, self._own(name).union_all(), self._spans(name, strip))
            for name, strip in runways.strips(self.paved.geometry.to_numpy(), ids).items()
        }

    @property
    def outlines(self) -> dict[str, shapely.Geometry]:
        return {name: chain.outline for name, chain in self._chains.items()}

    @property
    def entry_places(self) -> set[Place]:
        return {place(point) for chain in self._chains.values() for point, _ in chain.entries}

    def _own(self, name: str) -> gpd.GeoDataFrame:
        return self.paved[self.paved["runway_id"] == name]

    def _spans(self, name: str, strip: Strip) -> list[tuple[float, float, int]]:
        """The runway's keel, and whatever else lies on its axis where it has no pavement."""
        own = self._own(name)
        keel = own[own["lateral"] != "outband"]
        gaps = strip.axis.difference(keel.buffer(_KEEL_M / 2).union_all())
        others = self.site.drop(keel.index)
        crossing = others["use"].eq("runway") & others["runway_id"].ne(name)
        covered = [
            *keel.intersection(strip.band(max(_KEEL_M, strip.width_m / 3))).items(),
            *others[crossing].intersection(strip.axis).items(),
            *others[~crossing].intersection(gaps).items(),
        ]
        return [
            (stations.min(), stations.max(), facility)
            for facility, shape in covered
            for part in shapely.get_parts(shape)
            if len(stations := strip.stations(part))
        ]

    def enter(self, name: str, point: Floats, facilities: Iterable[int]) -> None:
        """Join a point at the runway's edge to its axis."""
        self._chains[name].entries.append((point, frozenset(facilities)))

    def lay(self, settings: NetworkSettings) -> None:
        for pair in combinations(self._chains, 2):
            self._meet(*pair, settings)
        for name, chain in self._chains.items():
            length = chain.strip.length_m
            cuts = [end for span in chain.crossings + chain.spans for end in span[:2]]
            for station in (0, length, *np.clip(cuts, 0, length)):
                chain.node(station, _SAME_CUT_M)
            self._lay_entries(name, chain)
            stations = sorted(chain.nodes)
            for start, end in pairwise(stations):
                middle = (start + end) / 2
                crossing = next((c for low, high, c in chain.crossings if low < middle < high), "")
                ends, under = [chain.nodes[start], chain.nodes[end]], chain.under(start, end)
                self.sketch.link(ends, "runway", under, runway=name, crossing=crossing)
            self.sketch.runways.append((name, chain.strip, [chain.nodes[s] for s in stations]))

    def _lay_entries(self, name: str, chain: _Chain) -> None:
        """An entry passes over the outband, and needs the keel where it arrives."""
        own = self._own(name)
        for point, facilities in sorted(chain.entries, key=lambda entry: chain.station(entry[0])):
            station = chain.station(point)
            edge = own.distance(shapely.Point(point)).idxmin()
            needed = facilities | {edge} | chain.under(station - 1, station + 1)
            self.sketch.link([point, chain.node(station, _SAME_ENTRY_M)], "taxiway", needed)

    def _meet(self, first: str, second: str, settings: NetworkSettings) -> None:
        """Runways that cross share a node, and those that only touch are joined as by a taxiway."""
        one, other = self._chains[first], self._chains[second]
        centre = one.strip.axis.intersection(other.strip.axis)
        if centre.geom_type == "Point" and not centre.is_empty:
            point = shapely.get_coordinates(centre)[0]
            for chain, across in ((one, other), (other, one)):
                chain.nodes[chain.station(point)] = place(point)
                span = chain.strip.stations(chain.strip.axis.intersection(across.strip.band()))
                chain.crossings.append((span.min(), span.max(), f"{first} x {second}"))
        elif shapely.dwithin(one.outline, other.outline, settings.gap_m):
            for point in portals(one.outline, other.outline, settings):
                self.enter(first, point, [])
                self.enter(second, point, [])


def portals(one: shapely.Geometry, other: shapely.Geometry, settings: NetworkSettings) -> Floats:
    """A point on each shared edge, or several on a long one. A corner has none."""
    reach = max(settings.gap_m, 0.01)
    west, south, east, north = np.array([one.bounds, other.bounds]).T
    margin = 3 * reach + 1
    window = shapely.box(
        west.max() - margin, south.max() - margin, east.min() + margin, north.min() + margin
    )
    contact = max(
        (
            a.boundary.intersection(b.intersection(window).buffer(reach, quad_segs=3))
            for a, b in ((one, other), (other, one))
        ),
        key=lambda lines: lines.length,
    )
    found = []
    for zone in shapely.get_parts(contact.buffer(_SAME_CONTACT_M / 2, quad_segs=2)):
        edge = shapely.line_merge(contact.intersection(zone))
        # Even a corner has this much of an outline within reach of it.
        if edge.length - 2 * reach >= settings.shared_edge_m:
            count = int(np.ceil(edge.length / _PORTAL_SPACING_M))
            stations = (np.arange(count) + 0.5) / count
            found += list(shapely.line_interpolate_point(edge, stations, normalized=True))
    return shapely.get_coordinates(found)
