"""Taxi routes from polygons alone: from one shared edge to the next, down the middle of each."""

from collections import Counter, defaultdict
from itertools import pairwise

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely

from gis_pms.arrays import Floats
from gis_pms.spatial.network.chains import Chains
from gis_pms.spatial.network.contacts import portals
from gis_pms.spatial.network.graph import Place, Sketch, place
from gis_pms.study.network import NetworkSettings

_TRIANGLE_M = 30.0
_SAME_JUNCTION_M = 45.0
_ISLAND_M2 = 300.0
"""A smaller hole is a sliver or a light base, not something to taxi around."""
_SMOOTHING_M = 8.0


def follow_polygons(
    site: gpd.GeoDataFrame, sketch: Sketch, chains: Chains, settings: NetworkSettings
) -> None:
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
