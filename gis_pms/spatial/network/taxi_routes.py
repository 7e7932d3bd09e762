"""The taxi routes of the network.

They follow the user's centrelines or, with polygons alone, run from one shared edge to the next
down the middle of each. An apron that the drawing leaves a short way off gets an assumed link.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely
from shapely.ops import substring

from gis_pms.arrays import Floats, Shapes
from gis_pms.spatial.network.chains import Chains, portals
from gis_pms.spatial.network.graph import Join, Place, Sketch, place
from gis_pms.study.taxiing import NetworkSettings

_APRON_REACH_M = 50.0
"""An apron is served by a centreline this near: about the clearance that wide bodies need."""
_GRID_M = 0.01
_TRIANGLE_M = 30.0
_SAME_JUNCTION_M = 45.0
_ISLAND_M2 = 300.0
"""A smaller hole is a sliver or a light base, not something to taxi around."""
_SMOOTHING_M = 8.0
_SAME_NODE_M = 1.0


class _Host(NamedTuple):
    """What an apron may be joined to: an apron's stands, a taxiway's links, or a runway."""

    shape: shapely.Geometry
    facilities: frozenset[int] = frozenset()
    stands: tuple[Place, ...] = ()
    links: tuple[dict, ...] = ()
    runway: str = ""


def follow_centrelines(
    site: gpd.GeoDataFrame,
    centrelines: Shapes,
    sketch: Sketch,
    chains: Chains,
    settings: NetworkSettings,
) -> None:
    # Facilities of one runway may leave hairline gaps, in which a piece of line would be left.
    """Sketch the lines off the runways as links, and join them to runways and aprons."""
    outlines = {name: shape.buffer(0.1) for name, shape in chains.outlines.items()}
    lines = _noded(_bridged(shapely.get_parts(centrelines), settings.gap_m))
    lines = shapely.get_parts(shapely.difference(lines, shapely.union_all([*outlines.values()])))
    aprons = site[site["use"] == "apron"].explode()
    lines = _cut_beside(lines[shapely.length(lines) > 2 * _GRID_M], aprons.geometry.to_numpy())
    paved = site[site["use"].isin(["taxiway", "apron"])]
    shapes, is_apron = paved.geometry.to_numpy(), paved["use"].eq("apron").to_numpy()
    for line in lines:
        inside = paved.sindex.query(line, "intersects")
        metres = shapely.length(shapely.intersection(shapes[inside], line))
        on_apron = metres[is_apron[inside]].sum() > line.length / 2
        needed = paved.index[inside[metres >= min(1, line.length / 2)]]
        sketch.link(line.coords, "apron" if on_apron else "taxiway", needed)
    nodes: list[Place] = sorted(sketch.graph)
    tree = shapely.STRtree(shapely.points(np.reshape(nodes, (-1, 2))))
    entries = set()
    for name, outline in outlines.items():
        for node in np.sort(tree.query(outline, "dwithin", settings.gap_m + 0.1)):
            if sketch.graph.degree(nodes[node]) == 1:
                chains.enter(name, np.array(nodes[node]), [])
                entries.add(nodes[node])
    live = [n for part in nx.connected_components(sketch.graph) if part & entries for n in part]
    _place_stands(aprons, sorted(live), sketch, settings)


def follow_polygons(
    site: gpd.GeoDataFrame, sketch: Sketch, chains: Chains, settings: NetworkSettings
) -> None:
    """Sketch links between the portals of each taxiway, and from each apron's to its centre."""
    parts = site[site["use"].isin(["taxiway", "apron"])].explode()
    shapes, facility = parts.geometry.to_numpy(), parts.index.to_numpy()
    is_apron, tree = parts["use"].eq("apron").to_numpy(), shapely.STRtree(shapes)
    doors: dict[int, list[Floats]] = defaultdict(list)
    for one, other in tree.query(shapes, "dwithin", settings.gap_m + 0.01).T:
        if one < other:
            points = list(portals(shapes[one], shapes[other], settings))
            if is_apron[one] and is_apron[other]:
                points = points[len(points) // 2 :][:1]
            doors[one] += points
            doors[other] += points
    for name, outline in chains.outlines.items():
        for part in tree.query(outline, "dwithin", settings.gap_m + 0.01):
            for point in portals(shapes[part], outline, settings):
                doors[part].append(point)
                chains.enter(name, point, [facility[part]])
    for part, shape in enumerate(shapes):
        centre = place(shapely.get_coordinates(shape.point_on_surface())[0])
        ways = [place(point) for point in doors[part]]
        if is_apron[part]:
            sketch.aprons.append((facility[part], shape.area, [centre]))
            for way in ways:
                sketch.link([centre, way], "apron", [facility[part]])
        elif ways:
            for path in _routes(shape, ways if len(set(ways)) > 1 else [*ways, centre]):
                sketch.link(path, "taxiway", [facility[part]])


def join_aprons(
    site: gpd.GeoDataFrame, sketch: Sketch, chains: Chains, centrelines: bool, within_m: float
) -> None:
    """The shortest gap first, so that one apron may be reached by way of another."""
    shapes = site[site["use"] == "apron"].explode().geometry.to_numpy()
    aprons = [
        _Host(shape, frozenset([facility]), tuple(stands))
        for shape, (facility, _, stands) in zip(shapes, sketch.aprons, strict=True)
    ]
    sketch.graph.add_nodes_from(node for apron in aprons for node in apron.stands)
    while within_m:
        parts = nx.connected_components(sketch.graph)
        entries = chains.entry_places
        live = {node for part in parts if part & entries for node in part}
        apart = [apron for apron in aprons if live.isdisjoint(apron.stands)]
        if not apart:
            return
        hosts = [apron for apron in aprons if not live.isdisjoint(apron.stands)]
        hosts += _taxiways(site, sketch, live, centrelines)
        hosts += [_Host(shape, runway=name) for name, shape in chains.outlines.items()]
        ends = np.array([each.shape for each in apart]), np.array([each.shape for each in hosts])
        pairs = shapely.STRtree(ends[1]).query(ends[0], "dwithin", within_m)
        if not len(metres := shapely.distance(ends[0][pairs[0]], ends[1][pairs[1]])):
            return
        apron, host = pairs[:, np.lexsort([pairs[1], pairs[0], metres.round(2)])[0]]
        _join(apart[apron], hosts[host], sketch, chains)


def _place_stands(
    aprons: gpd.GeoDataFrame, nodes: list[Place], sketch: Sketch, settings: NetworkSettings
) -> None:
    """At the nodes on an apron, or else beside it, or else by way of an apron that it adjoins."""
    tree = shapely.STRtree(shapely.points(np.reshape(nodes, (-1, 2))))
    shapes, facility, stands = aprons.geometry.to_numpy(), aprons.index.to_numpy(), []
    for shape in shapes:
        near = tree.query(shape, "intersects")
        near = near if len(near) else tree.query(shape, "dwithin", _APRON_REACH_M + 0.1)
        stands.append([nodes[n] for n in np.sort(near)])
    centres = list(map(place, shapely.get_coordinates(shapely.point_on_surface(shapes))))
    joined = [index for index, own in enumerate(stands) if own]
    for host in joined:  # which grows as more are joined
        for other in np.sort(aprons.sindex.query(shapes[host], "dwithin", distance=settings.gap_m)):
            if not stands[other] and len(doors := portals(shapes[host], shapes[other], settings)):
                end = stands[host][np.linalg.norm(stands[host] - doors[0], axis=1).argmin()]
                sketch.link([centres[other], doors[0], end], "apron", facility[[host, other]])
                stands[other] = [centres[other]]
                joined.append(other)
    for index, shape in enumerate(shapes):
        sketch.aprons.append((facility[index], shape.area, stands[index] or [centres[index]]))


def _bridged(lines: Shapes, gap_m: float) -> Shapes:
    """The lines, with a bridge from each loose end to just past the nearest other within reach."""
    tree, bridges = shapely.STRtree(lines), []
    ends = [(index, line.coords[at]) for index, line in enumerate(lines) for at in (0, -1)]
    meeting = Counter(end for _, end in ends)
    for index, end in (pair for pair in ends if meeting[pair[1]] == 1):
        point = shapely.Point(end)
        others = lines[[n for n in tree.query(point, "dwithin", gap_m) if n != index]]
        if len(others) and (metres := shapely.distance(point, others)).min() > _GRID_M / 10:
            start, stop = np.array(shapely.shortest_line(point, others[metres.argmin()]).coords)
            past = stop + (stop - start) / metres.min() * _GRID_M
            bridges.append(shapely.LineString([start, past]))
    return np.array([*lines, *bridges], dtype=object)


def _noded(lines: Shapes) -> Shapes:
    """The same routes as lines that meet only at their ends."""
    return shapely.get_parts(shapely.line_merge(shapely.union_all(lines, grid_size=_GRID_M)))


def _cut_beside(lines: Shapes, aprons: Shapes) -> Shapes:
    """Cut the lines where each apron is best reached, so that it has a node. Loops are halved."""
    tree, cuts = shapely.STRtree(lines), [{0.0, line.length} for line in lines]
    for apron in aprons:
        near = tree.query(apron, "dwithin", _APRON_REACH_M)
        if len(near):
            reachable = shapely.intersection(lines[near], apron.buffer(_APRON_REACH_M))
            ways = shapely.shortest_line(reachable, apron.point_on_surface())
            best = np.nan_to_num(shapely.length(ways), nan=np.inf).argmin()
            if ways[best] is not None:
                cuts[near[best]].add(lines[near[best]].project(shapely.get_point(ways[best], 0)))
    pieces = []
    for line, stations in zip(lines, cuts, strict=True):
        stations |= {line.length / 2} if line.is_closed else set()
        inner = sorted(s for s in stations if 0.1 < s < line.length - 0.1)
        pieces += [substring(line, *span) for span in pairwise([0, *inner, line.length])]
    return np.array([piece for piece in pieces if piece.length > 0], dtype=object)


def _routes(shape: shapely.Polygon, doors: list[Place]) -> list[Floats]:
    """The paths between a polygon's doors, through the centres of its triangles."""
    graph = _triangle_graph(shape)
    centres = list(graph)
    nearest = np.linalg.norm(np.array(centres) - np.array(doors)[:, None], axis=2).argmin(axis=1)
    graph.add_edges_from((door, centres[n]) for door, n in zip(doors, nearest, strict=True))
    leaves = [node for node in centres if graph.degree(node) <= 1]
    while leaves:
        if (leaf := leaves.pop()) in graph and leaf not in doors and graph.degree(leaf) <= 1:
            leaves += graph[leaf]
            graph.remove_node(leaf)
    sketch = Sketch()
    for ends in graph.edges:
        sketch.link(ends, "taxiway", [])
    sketch.join_series(set(doors))
    paths = [keys["path"] for *_, keys in sketch.graph.edges(data=True)]
    junction = _merged_junctions(paths, set(doors))
    moved = [
        shapely.LineString([junction.get(p[0], p[0]), *p[1:-1], junction.get(p[-1], p[-1])])
        for p in paths
    ]
    return [shapely.get_coordinates(line.simplify(_SMOOTHING_M)) for line in moved]


def _triangle_graph(shape: shapely.Polygon) -> nx.Graph:
    islands = [ring for ring in shape.interiors if shapely.Polygon(ring).area > _ISLAND_M2]
    outline = shapely.Polygon(shape.exterior, islands).simplify(1.0).segmentize(_TRIANGLE_M)
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(outline))
    sides = [
        [frozenset(side) for side in pairwise(map(place, corners))]
        for corners in shapely.get_coordinates(triangles).reshape(-1, 4, 2).tolist()
    ]
    uses = Counter(side for own in sides for side in own)
    graph, beside = nx.Graph(), dict[frozenset[Place], Place]()
    for own in sides:
        # Between its inner sides a triangle is on the polygon's middle line, and its centroid not.
        inner = [side for side in own if uses[side] > 1]
        ends = [corner for side in (inner if len(inner) > 1 else own) for corner in sorted(side)]
        graph.add_node(centre := _middle(ends))
        for side in inner:
            if beside.setdefault(side, centre) != centre:
                graph.add_edge(beside[side], centre)
    return graph


def _merged_junctions(paths: list[list[Place]], doors: set[Place]) -> dict[Place, Place]:
    """Triangles make a crossroads into two forks a few metres apart. Put those in one place."""
    near = nx.Graph(
        (path[0], path[-1])
        for path in paths
        if doors.isdisjoint([path[0], path[-1]])
        and shapely.LineString(path).length < _SAME_JUNCTION_M
    )
    return {
        node: _middle(sorted(group)) for group in nx.connected_components(near) for node in group
    }


def _middle(places: list[Place]) -> Place:
    x, y = zip(*places, strict=True)
    return place((sum(x) / len(x), sum(y) / len(y)))


def _taxiways(
    site: gpd.GeoDataFrame, sketch: Sketch, live: set[Place], centrelines: bool
) -> Iterator[_Host]:
    links = [keys for node, _, keys in sketch.graph.edges(data=True) if node in live]
    links = [keys for keys in links if "join" not in keys]
    if centrelines:
        yield from (_Host(shapely.LineString(keys["path"]), links=(keys,)) for keys in links)
        return
    own: dict[frozenset[int], list[dict]] = {}
    for keys in links:
        if keys["use"] == "taxiway":
            own.setdefault(keys["facilities"], []).append(keys)
    shapes = site.geometry.to_numpy()
    for facilities, its in own.items():
        lines = shapely.MultiLineString([keys["path"] for keys in its])
        for part in shapely.get_parts(shapes[list(facilities)]):
            if shapely.dwithin(part, lines, _SAME_NODE_M):
                yield _Host(part, facilities, links=tuple(its))


def _join(apron: _Host, host: _Host, sketch: Sketch, chains: Chains) -> None:
    near, far = _gap(apron.shape, host.shape)
    if host.runway:
        chains.enter(host.runway, far, [])
        end = place(far)
    else:
        end = _nearest(host.stands, far) if host.stands else _cut(host.links, far, sketch)
    join = Join(min(apron.facilities), float(np.linalg.norm(far - near)))
    path = [_nearest(apron.stands, near), near, far, end]
    sketch.link(path, "apron", apron.facilities | host.facilities, join=join)


def _gap(apron: shapely.Geometry, host: shapely.Geometry) -> Floats:
    """The ends of the shortest line between them. Along parallel edges, the middle one."""
    facing = apron.intersection(host.buffer(apron.distance(host) + 0.02))
    start = apron if facing.is_empty else facing.point_on_surface()
    return shapely.get_coordinates(shapely.shortest_line(start, host))


def _nearest(nodes: tuple[Place, ...], point: Floats) -> Place:
    return nodes[np.linalg.norm(np.subtract(nodes, point), axis=1).argmin()]


def _cut(links: tuple[dict, ...], point: Floats, sketch: Sketch) -> Place:
    """A node on the nearest of the links, as near to the point as may be."""
    lines = [shapely.LineString(keys["path"]) for keys in links]
    nearest = shapely.distance(lines, shapely.Point(point)).argmin()
    keys, line = links[nearest], lines[nearest]
    station, first, last = line.project(shapely.Point(point)), keys["path"][0], keys["path"][-1]
    if min(station, line.length - station) < _SAME_NODE_M:
        return first if station < line.length / 2 else last
    key = next(key for key, own in sketch.graph[first][last].items() if own is keys)
    sketch.graph.remove_edge(first, last, key)
    halves = [substring(line, *span).coords for span in ((0, station), (station, line.length))]
    for half in halves:
        sketch.link(half, keys["use"], keys["facilities"])
    return place(halves[1][0])
