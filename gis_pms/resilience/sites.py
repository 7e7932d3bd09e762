"""One airport: its taxi network, its traffic, and the scenarios that strike it."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.resilience.disruption.evaluation import Hazard
from gis_pms.resilience.disruption.scenarios import draw
from gis_pms.resilience.traffic.airside import Names, NoNetworkError, Operations, loaded
from gis_pms.resilience.traffic.routing import Routing
from gis_pms.spatial.network import derive_network
from gis_pms.spatial.network.graph import Network
from gis_pms.study import Study
from gis_pms.study.taxiing import NetworkSettings


@dataclass(frozen=True)
class Site:
    """One airport, with all that is derived from its drawing."""

    airport: str
    facilities: gpd.GeoDataFrame
    """In metres, and indexed by position in the whole inventory."""
    from_centrelines: bool
    network: Network
    _operations: Operations | None
    why_no_network: str = ""
    """Empty if it carries traffic."""

    @property
    def operations(self) -> Operations:
        assert self._operations
        return self._operations

    @cached_property
    def routing(self) -> Routing:
        return Routing(self.operations.airside)

    @property
    def ids(self) -> np.ndarray:
        return self.facilities["facility_id"].to_numpy()

    @property
    def demand(self) -> float:
        return float(self.operations.airside.demand.sum())


@dataclass(frozen=True)
class Rated:
    """The facilities that have a PCI, and so a plan, among all that carry traffic."""

    places: Ints
    """In the whole inventory."""
    trigger_pci: Floats
    """By facility of the whole inventory. The unrated stay at it."""

    def with_the_rest(self, pci: Floats) -> Floats:
        """The last axis goes from the rated facilities to the whole inventory's."""
        whole = np.tile(self.trigger_pci.astype(float), (*pci.shape[:-1], 1))
        whole[..., self.places] = pci
        return whole


def derive_site(settings: NetworkSettings, task: tuple) -> Site:
    """From an airport's name, its facilities and any centrelines."""
    airport, facilities, lines = task
    network = derive_network(facilities, lines, settings)
    names = Names.of(airport, facilities, network)
    try:
        operations, why_no_network = Operations(loaded(network, settings, names)), ""
    except NoNetworkError as error:
        operations, why_no_network = None, str(error)
    return Site(airport, facilities, bool(len(lines)), network, operations, why_no_network)


def hazard_of(site: Site, exposure: pd.DataFrame | None, study: Study, batch: int = 0) -> Hazard:
    """Each batch is a fresh set of scenarios. They do not depend on the other airports."""
    flooded = None
    if exposure is not None:
        shares = exposure["flooded_share"].fillna(0).to_numpy()[site.facilities.index]
        flooded = site.network.paving @ shares
    seed = [study.seed, batch, zlib.crc32(site.airport.encode())]
    return Hazard(site.operations, draw(site.network, flooded, study.resilience, seed))


def from_pci(site: Site, pci: Floats) -> Floats:
    """Serviceability. The last axis goes from the whole inventory's facilities to the site's
    segments. A segment with no facility is as new."""
    own = pci[..., site.facilities.index]
    wear = (1 - own / 100).reshape(-1, own.shape[-1]) @ site.network.paving.T
    return 1 - wear.reshape(*own.shape[:-1], -1)
