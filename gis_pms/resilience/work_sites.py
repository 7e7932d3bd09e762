"""What a work site closes, where it covers only a part of a facility.

A link closes where it runs over the site. A link is not cut, so on a runway all of the stretch
between two entries closes. An apron with no centrelines has no set ways across it: it keeps its
stands, and each of its ways out that the rest of it still reaches.
"""

import numpy as np
import shapely

from gis_pms.arrays import Floats, Ints
from gis_pms.resilience.sites import Site
from gis_pms.resilience.traffic.airside import Closure
from gis_pms.spatial.network.chains import portals

_STEP_M = 4.0
_SAME_M = 0.1


def closure_for(site: Site, whole: Ints, partly: Ints, ground: shapely.Geometry | None) -> Closure:
    """The facilities are places among the site's. `ground` is in its metres, and says which part
    of the others is closed."""
    closed = np.isin(np.arange(len(site.ids)), whole)
    links = site.network.closed_by(closed)
    for facility in partly:
        shape = site.facilities.geometry.iloc[facility]
        needing = np.flatnonzero(site.network.closed_by(np.arange(len(closed)) == facility))
        part = shape.intersection(shapely.buffer(ground, _SAME_M))
        open_plan = site.facilities["use"].iloc[facility] == "apron" and not site.from_centrelines
        for link in needing:
            line = site.network.lines[link]
            if open_plan:
                links[link] |= _blocks_way_out(site, facility, part, line)
            else:
                links[link] |= _is_over(_points_along(line), shape, part).any()
    return Closure(closed, links)


def _points_along(line: shapely.LineString) -> np.ndarray:
    count = int(np.ceil(line.length / _STEP_M))
    return shapely.line_interpolate_point(line, (np.arange(count) + 0.5) / count, normalized=True)


def _is_over(points: np.ndarray, shape: shapely.Geometry, part: shapely.Geometry) -> np.ndarray:
    """For the points that are on the shape, or the nearest to it: whether that is on its part."""
    to_shape: Floats = shapely.distance(points, shape)
    near = to_shape <= to_shape.min() + _SAME_M
    return shapely.distance(points[near], part) <= to_shape[near] + _SAME_M


def _blocks_way_out(
    site: Site, apron: int, part: shapely.Geometry, line: shapely.LineString
) -> bool:
    """Whether the link leaves over the part, for pavement that the rest does not adjoin."""
    shapes, points = site.facilities.geometry.to_numpy(), _points_along(line)
    stands = [node for each in site.network.aprons if each.facility == apron for node in each.nodes]
    inside = points[shapely.dwithin(points, shapes[apron], _STEP_M)]
    inside = inside if len(inside) else points
    from_stand = shapely.distance(inside, shapely.multipoints(site.network.points[stands]))
    door = inside[[from_stand.argmax()]]
    if not _is_over(door, shapes[apron], part).any():
        return False
    beyond = np.where(np.arange(len(shapes)) == apron, np.inf, shapely.distance(door, shapes))
    rest, neighbour = shapes[apron].difference(part), shapes[beyond.argmin()]
    settings = site.operations.airside.settings
    return not (rest.dwithin(neighbour, settings.gap_m) and len(portals(rest, neighbour, settings)))
