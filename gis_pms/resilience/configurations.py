"""Which runways are used together, in which directions, and what limits them."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import shapely

from gis_pms.arrays import Floats
from gis_pms.spatial.ground import components
from gis_pms.spatial.network.graph import Runway
from gis_pms.study.network import Envelope, NetworkSettings

_PARALLEL = np.cos(np.radians(15))


@dataclass(frozen=True)
class RunwayConfiguration:
    name: str
    reverse: dict[int, bool]
    """For each runway in use: whether it is used from its end toward its start."""
    limits: list[tuple[list[int], Envelope]]
    """Runways whose traffic together must lie within an envelope."""


def faces(envelope: Envelope, ifr: bool) -> Floats:
    """Rows of (a, b, limit): within the envelope, `a departures + b arrivals <= limit`."""
    corners = np.array(envelope.ifr if ifr else envelope.vfr, dtype=float)
    most = corners.max(axis=0)
    hull = shapely.MultiPoint([*corners, (0, 0), (most[0], 0), (0, most[1])]).convex_hull
    ring = shapely.get_coordinates(shapely.orient_polygons(hull))
    outward = np.diff(ring, axis=0)[:, ::-1] * [1, -1]
    slanted = (outward > 0).all(axis=1)
    normals = outward[slanted] / outward[slanted].max(axis=1, keepdims=True)
    limits = (normals * ring[:-1][slanted]).sum(axis=1)
    return np.vstack([np.column_stack([np.eye(2), most]), np.column_stack([normals, limits])])


def configurations(runways: list[Runway], settings: NetworkSettings) -> list[RunwayConfiguration]:
    """The study's own, if it names these runways. Otherwise each family of parallel runways in each
    direction, and each pair of runways that are not parallel in each pair of directions."""
    ends = {end: (n, bool(k)) for n, one in enumerate(runways) for k, end in enumerate(one.ends)}

    def used(
        reverse: dict[int, bool], groups: list[list[int]], shared: Envelope
    ) -> RunwayConfiguration:
        name = "+".join(runways[n].ends[backward] for n, backward in reverse.items())
        own = [([n], settings.runway_envelope) for n in reverse]
        return RunwayConfiguration(name, reverse, own + [(group, shared) for group in groups])

    found = []
    for given in settings.configurations:
        if all(end in ends for end in given.ends):
            reverse = dict(ends[end] for end in given.ends)
            groups = [list(reverse)] if given.envelope else []
            found.append(used(reverse, groups, given.envelope or settings.shared_envelope))
    if found:
        return found
    along = np.array([runway.strip.along for runway in runways])
    family = components(len(runways), np.argwhere(np.abs(along @ along.T) > _PARALLEL))
    for members in (np.flatnonzero(family == n).tolist() for n in range(family.max() + 1)):
        groups = _close_together(runways, members, settings.independent_m)
        for backward in (False, True):
            reverse = {n: bool(along[n] @ along[members[0]] < 0) != backward for n in members}
            found.append(used(reverse, groups, settings.shared_envelope))
    for pair in combinations(range(len(runways)), 2):
        for ways in product((False, True), repeat=2) if family[pair[0]] != family[pair[1]] else ():
            reverse = dict(zip(pair, ways, strict=True))
            found.append(used(reverse, [list(pair)], settings.shared_envelope))
    return found


def _close_together(runways: list[Runway], members: list[int], apart_m: float) -> list[list[int]]:
    across = runways[members[0]].strip.across
    offsets = np.array(
        [(runways[n].strip.start + runways[n].strip.end) @ across / 2 for n in members]
    )
    group = components(len(members), np.argwhere(np.abs(offsets - offsets[:, None]) < apart_m))
    groups = [np.array(members)[group == n].tolist() for n in range(group.max() + 1)]
    return [together for together in groups if len(together) > 1]
