"""The taxi and runway network of one airport, from its polygons or its centrelines."""

import geopandas as gpd

from gis_pms.arrays import Shapes
from gis_pms.spatial.network.chains import Chains
from gis_pms.spatial.network.graph import Network, Sketch
from gis_pms.spatial.network.taxi_routes import follow_centrelines, follow_polygons, join_aprons
from gis_pms.study.taxiing import NetworkSettings


def derive_network(
    site: gpd.GeoDataFrame, centrelines: Shapes, settings: NetworkSettings
) -> Network:
    """`site` is in metres, as are the centrelines. The network names facilities by position."""
    site, sketch = site.reset_index(drop=True), Sketch()
    chains = Chains(site, sketch)
    if len(centrelines):
        follow_centrelines(site, centrelines, sketch, chains, settings)
    else:
        follow_polygons(site, sketch, chains, settings)
    join_aprons(site, sketch, chains, bool(len(centrelines)), settings.apron_join_m)
    chains.lay(settings)
    return sketch.finish(site)
