"""Taxi routes from the user's centrelines."""

from collections import Counter
from itertools import pairwise

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely
from shapely.ops import substring

from gis_pms.arrays import Shapes
from gis_pms.spatial.network.chains import Chains
from gis_pms.spatial.network.contacts import portals
from gis_pms.spatial.network.graph import Place, Sketch, place
from gis_pms.study.network import NetworkSettings

_APRON_REACH_M = 50.0
"""An apron is served by a centreline this near: about the clearance that wide bodies need."""
_GRID_M = 0.01


def follow_centrelines(
    site: gpd.GeoDataFrame,
    centrelines: Shapes,
    sketch: Sketch,
    chains: Chains,
    settings: NetworkSettings,
) -> None:
    # Facilities of one runway may leave hairline gaps, in which a piece of line would be left.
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
    _join_aprons(aprons, sorted(live), sketch, settings)


def _join_aprons(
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
