"""The network, the sketch that it is drawn up in, and the gaps that leave parts of it cut off."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely
from scipy import sparse

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.spatial.ground import components
from gis_pms.spatial.strips import Strip

Place = tuple[float, float]
"""A node of the sketch: its coordinates, to the centimetre."""
Point = Place | Floats


def place(point: Point) -> Place:
    """A point rounded to the centimetre, so that it can be a key."""
    x, y = point.tolist() if isinstance(point, np.ndarray) else point
    return round(x * 100) / 100, round(y * 100) / 100


@dataclass(frozen=True)
class Runway:
    name: str
    strip: Strip
    nodes: Ints
    """In order along the strip."""
    stations_m: Floats
    links: Ints
    """Link i runs from node i to node i + 1."""

    @property
    def ends(self) -> tuple[str, str]:
        """What it is called when used from its start, and from its end."""
        first, slash, second = self.name.partition("/")
        return (first, second) if slash else (self.name, f"{self.name} reversed")


@dataclass(frozen=True)
class Apron:
    facility: int
    area_m2: float
    nodes: Ints
    """Where its aircraft join the network."""


@dataclass(frozen=True)
class Join:
    """Why a link is assumed."""

    facility: int
    """The apron that it joins."""
    gap_m: float


@dataclass(frozen=True)
class Network:
    """One airport's nodes and links. Facilities go by their position in its site."""

    points: Floats
    """By node."""
    ends: Ints
    """By link, as are the arrays that follow."""
    lines: np.ndarray
    use: np.ndarray
    segment: Ints
    """What is damaged and repaired as one: a link, or all the links of a runway crossing."""
    needs: sparse.csr_array
    """Link by facility: true if closing the facility closes the link."""
    paving: sparse.csr_array
    """Segment by facility: the facility's weight in the segment's condition."""
    runways: list[Runway]
    aprons: list[Apron]
    joins: dict[int, Join] = field(default_factory=dict)
    """By link, for those that are assumed."""

    @cached_property
    def length_m(self) -> Floats:
        return shapely.length(self.lines)

    @cached_property
    def connected(self) -> Mask:
        """By node: it is served when nothing is closed."""
        return self.served(np.ones(len(self.ends), dtype=bool))

    @property
    def segments(self) -> int:
        return self.paving.shape[0]

    def closed_by(self, facilities: Mask) -> Mask:
        """By link."""
        return self.needs @ facilities.astype(int) > 0

    def served(self, open_links: Mask, open_facilities: Mask | None = None) -> Mask:
        """By node: it can be reached both from an apron and from a runway."""
        part = components(len(self.points), self.ends[open_links])
        aprons = [a for a in self.aprons if open_facilities is None or open_facilities[a.facility]]
        sources = [node for apron in aprons for node in apron.nodes]
        sinks = self.ends[open_links & (self.use == "runway")].ravel()
        return np.isin(part, np.intersect1d(part[sources], part[sinks]))


@dataclass
class Sketch:
    """Links are added piece by piece, and joined up at the end."""

    graph: nx.MultiGraph = field(default_factory=nx.MultiGraph)
    runways: list[tuple[str, Strip, list[Place]]] = field(default_factory=list)
    aprons: list[tuple[int, float, list[Place]]] = field(default_factory=list)

    def link(
        self, points: Iterable[Point], use: str, facilities: Iterable[int], **more: object
    ) -> None:
        path = [place(point) for point in points]
        if path[0] != path[-1]:
            keys = {"path": path, "use": use, "facilities": frozenset(facilities), **more}
            self.graph.add_edge(path[0], path[-1], **keys)

    def join_series(self, kept: set[Place]) -> None:
        """Two links that meet with no third become one."""
        graph = self.graph
        for node in [node for node in graph if node not in kept]:
            if graph.degree(node) != 2:
                continue
            first, second = (keys for _, _, keys in graph.edges(node, data=True))
            graph.remove_node(node)
            path = _from(first["path"], node)[::-1] + _from(second["path"], node)[1:]
            use = "apron" if first["use"] == second["use"] == "apron" else "taxiway"
            self.link(path, use, first["facilities"] | second["facilities"])

    def finish(self, site: gpd.GeoDataFrame) -> Network:
        kept = {node for *_, nodes in self.runways + self.aprons for node in nodes}
        self.graph.add_nodes_from(sorted(kept))
        assumed = [ends for *ends, join in self.graph.edges(data="join") if join]
        self.join_series(kept.union(*assumed))
        number = {node: index for index, node in enumerate(sorted(self.graph))}
        links = [keys for *_, keys in self.graph.edges(data=True)]
        links.sort(key=lambda keys: (keys["use"] != "runway", keys["path"]))
        ends = [(number[keys["path"][0]], number[keys["path"][-1]]) for keys in links]
        along = {(keys.get("runway"), *ends[index]): index for index, keys in enumerate(links)}
        runways = []
        for name, strip, places in self.runways:
            nodes = [number[node] for node in places]
            stations = (np.array(places) - strip.start) @ strip.along
            own = [along[name, *pair] for pair in pairwise(nodes)]
            runways.append(Runway(name, strip, np.array(nodes), stations, np.array(own)))
        labels = [str(keys.get("crossing") or index) for index, keys in enumerate(links)]
        segment = np.unique(labels, return_inverse=True)[1]
        return Network(
            points=np.array(list(number)).reshape(-1, 2),
            ends=np.array(ends, dtype=int).reshape(-1, 2),
            lines=np.array([shapely.LineString(keys["path"]) for keys in links], dtype=object),
            use=np.array([keys["use"] for keys in links], dtype=object),
            segment=segment,
            needs=_incidence([keys["facilities"] for keys in links], len(site)),
            paving=_paving(links, segment, site),
            runways=runways,
            aprons=[Apron(f, m2, np.array([number[n] for n in at])) for f, m2, at in self.aprons],
            joins={index: keys["join"] for index, keys in enumerate(links) if "join" in keys},
        )


def _from(path: list[Place], start: Place) -> list[Place]:
    return path if path[0] == start else path[::-1]


def _incidence(rows: list, columns: int) -> sparse.csr_array:
    indices = np.array([column for row in rows for column in sorted(row)], dtype=int)
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(len(indices)), indices, starts), (len(rows), columns))


def _paving(links: list[dict], segment: Ints, site: gpd.GeoDataFrame) -> sparse.csr_array:
    """By area, among the facilities of the segment's own use if it has any."""
    uses, owners = site["use"].to_numpy(), [set[int]() for _ in range(segment.max(initial=-1) + 1)]
    for keys, number in zip(links, segment, strict=True):
        alike = {facility for facility in keys["facilities"] if uses[facility] == keys["use"]}
        owners[number] |= alike or keys["facilities"]
    areas = _incidence(owners, len(site)) @ sparse.diags_array(site.area.to_numpy())
    return sparse.csr_array(sparse.diags_array(1 / areas.sum(axis=1).clip(1e-9)) @ areas)


@dataclass(frozen=True)
class CutOff:
    facilities: Ints
    nearest: int
    """The facility in service that is nearest to them."""
    gap: shapely.LineString


def in_service(network: Network, closed: Mask) -> Mask:
    """By facility: it has a link or a stand between an apron and a runway."""
    open_links = ~network.closed_by(closed)
    served = network.served(open_links, ~closed)
    found = network.needs.T @ (open_links & served[network.ends[:, 0]]).astype(int) > 0
    for apron in network.aprons:
        found[apron.facility] |= served[apron.nodes].any()
    return found & ~closed


def cut_off(site: gpd.GeoDataFrame, network: Network, centrelines: bool) -> list[CutOff]:
    """Pavement that no aircraft can use, in touching groups, the largest first.

    A runway's outbands go with its keel. With centrelines, pavement that has none is not missed.
    """
    shapes, use = site.geometry.to_numpy(), site["use"].to_numpy()
    served, linked = in_service(network, np.zeros(len(site), bool)), network.needs.sum(axis=0) > 0
    counted = linked | (use == "apron") | ((use == "taxiway") & (not centrelines))
    lost, kept = np.flatnonzero(counted & ~served), np.flatnonzero(served)
    if not len(lost) or not len(kept):
        return []
    group = components(len(lost), shapely.STRtree(shapes[lost]).query(shapes[lost], "dwithin", 1).T)
    tree, found = shapely.STRtree(shapes[kept]), []
    for members in (lost[group == number] for number in range(group.max() + 1)):
        outline = shapely.union_all(shapes[members])
        nearest = kept[tree.nearest(outline)]
        found.append(CutOff(members, nearest, shapely.shortest_line(outline, shapes[nearest])))
    return sorted(found, key=lambda part: -shapely.area(shapes[part.facilities]).sum())
