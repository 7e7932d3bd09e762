"""Where two pieces of pavement share an edge that an aircraft can cross."""

import numpy as np
import shapely

from gis_pms.arrays import Floats
from gis_pms.study.network import NetworkSettings

_SAME_CONTACT_M = 4.0
"""Stretches this near each other are one edge, broken only by rough digitising."""
_PORTAL_SPACING_M = 200.0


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
