"""The taxi network as layers: its nodes, its links, and the gaps that cut pavement off."""

from collections.abc import Callable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gis_pms.resilience.sites import Site
from gis_pms.spatial.network.graph import cut_off


def network_layers(sites: list[Site], crs: CRS) -> dict[str, gpd.GeoDataFrame]:
    def layer(make: Callable[[Site], pd.DataFrame]) -> gpd.GeoDataFrame:
        parts = [
            gpd.GeoDataFrame(make(site), geometry="geometry", crs=site.facilities.crs)
            .assign(airport_id=site.airport)
            .to_crs(crs)
            for site in sites
        ]
        rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        return rows[["airport_id", *rows.columns.drop("airport_id")]]

    return {
        "network_nodes": layer(_nodes),
        "network_links": layer(_links),
        "network_gaps": layer(_gaps),
        "assumed_links": layer(_assumed),
    }


def diversions_layer(closures: pd.DataFrame, crs: CRS) -> gpd.GeoDataFrame:
    """The closures that divert traffic. Their `way` is in longitude and latitude."""
    rows = closures[closures["diverted_share"] > 0].reset_index(drop=True)
    columns = ["facility_id", "extra_taxi_m", "diverted_share"]
    return gpd.GeoDataFrame(rows[columns], geometry=list(rows["way"]), crs=4326).to_crs(crs)


def _nodes(site: Site) -> pd.DataFrame:
    network = site.network
    kind = np.full(len(network.points), "junction", dtype=object)
    for apron in network.aprons:
        kind[apron.nodes] = "apron"
    for runway in network.runways:
        kind[runway.nodes] = "runway"
    columns = {"node_id": np.arange(len(kind)) + 1, "kind": kind, "connected": network.connected}
    return pd.DataFrame(columns | {"geometry": shapely.points(network.points)})


def _links(site: Site) -> pd.DataFrame:
    network, runway_id = site.network, np.full(len(site.network.ends), None)
    for runway in network.runways:
        runway_id[runway.links] = runway.name
    shares = 0.0 if site.why_no_network else site.routing.link_shares(site.routing.intact).round(6)
    return pd.DataFrame(
        {
            "link_id": np.arange(len(runway_id)) + 1,
            "from_node": network.ends[:, 0] + 1,
            "to_node": network.ends[:, 1] + 1,
            "use": network.use,
            "runway_id": runway_id,
            "length_m": network.length_m.round(1),
            "connected": network.connected[network.ends[:, 0]],
            "facilities": [", ".join(site.ids[row]) for row in network.needs.tolil().rows],
            "traffic_share": shares,
            "assumed": np.isin(np.arange(len(runway_id)), list(network.joins)),
            "geometry": network.lines,
        }
    )


def _assumed(site: Site) -> pd.DataFrame:
    rows = [
        (link + 1, site.ids[join.facility], round(join.gap_m, 1), site.network.lines[link])
        for link, join in site.network.joins.items()
    ]
    return pd.DataFrame(rows, columns=["link_id", "facility_id", "gap_m", "geometry"])


def _gaps(site: Site) -> pd.DataFrame:
    area = site.facilities["area_m2"].to_numpy()
    rows = [
        (
            ", ".join(site.ids[part.facilities]),
            area[part.facilities].sum().round(),
            site.ids[part.nearest],
            round(part.gap.length, 1),
            part.gap,
        )
        for part in cut_off(site.facilities, site.network, site.from_centrelines)
    ]
    return pd.DataFrame(rows, columns=["facilities", "area_m2", "nearest", "gap_m", "geometry"])
