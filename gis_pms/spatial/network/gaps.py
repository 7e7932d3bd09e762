"""What the network leaves cut off, and the nearest gap by which it could be joined."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from gis_pms.arrays import Ints, Mask
from gis_pms.spatial.ground import components
from gis_pms.spatial.network.graph import Network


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
