"""Assumed links, for aprons that the drawing leaves a short way from the network."""

from collections.abc import Iterator
from typing import NamedTuple

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely
from shapely.ops import substring

from gis_pms.arrays import Floats
from gis_pms.spatial.network.chains import Chains
from gis_pms.spatial.network.graph import Join, Place, Sketch, place

_SAME_NODE_M = 1.0


class _Host(NamedTuple):
    """What an apron may be joined to: an apron's stands, a taxiway's links, or a runway."""

    shape: shapely.Geometry
    facilities: frozenset[int] = frozenset()
    stands: tuple[Place, ...] = ()
    links: tuple[dict, ...] = ()
    runway: str = ""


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
