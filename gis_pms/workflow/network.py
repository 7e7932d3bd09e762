"""The `network` step, and each airport's network as the later steps use it."""

from collections.abc import Callable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.errors import InputError, some
from gis_pms.execution import Executor, Progress
from gis_pms.findings import Findings
from gis_pms.inventory.sources import read_source
from gis_pms.resilience.operations import NoNetworkError, Operations, loaded
from gis_pms.spatial import ground
from gis_pms.spatial.network import derive_network
from gis_pms.spatial.network.gaps import cut_off
from gis_pms.spatial.network.graph import Network
from gis_pms.study.network import NetworkSettings


@dataclass(frozen=True)
class Site:
    """One airport."""

    airport: str
    facilities: gpd.GeoDataFrame
    """In metres, and indexed by position in the whole inventory."""
    from_centrelines: bool
    network: Network
    _operations: Operations | None
    lack: str = ""
    """Why it carries no traffic."""

    @property
    def operations(self) -> Operations:
        assert self._operations
        return self._operations

    @property
    def ids(self) -> np.ndarray:
        return self.facilities["facility_id"].to_numpy()

    @property
    def demand(self) -> float:
        return float(self.operations.airside.demand.sum())


def sites_of(airfield: Airfield, executor: Executor) -> list[Site]:
    lines, tasks = _centrelines(airfield), []
    for airport, site in ground.airports(airfield.facilities):
        own = lines[lines["airport_id"] == airport]
        tasks.append((airport, site, own.geometry.to_crs(site.crs).to_numpy() if len(own) else []))
    sites = executor.map(_site, airfield.study.network, tasks, "Deriving the taxi network")
    ends = [{end for runway in site.network.runways for end in runway.ends} for site in sites]
    for given in airfield.study.network.configurations:
        if not any(known.issuperset(given.ends) for known in ends):
            raise InputError(
                f"network.configurations: no airport has the runway ends {some(given.ends)}. "
                f"Choose from: {some(sorted(set().union(*ends)), 25)}."
            )
    return sites


def _centrelines(airfield: Airfield) -> pd.DataFrame:
    """The study's own lines or else the stored ones, each at the nearest facility's airport."""
    facilities, lines = airfield.facilities, airfield.store.read("centrelines")
    if path := airfield.study.network.centrelines:
        findings = Findings(str(path))
        lines = read_source(path, None, None, None, findings).to_crs(facilities.crs)
        findings.raise_errors()
        if not lines.geom_type.str.endswith("LineString", na=False).any():
            raise InputError(f"{path}: it has no lines. Give network.centrelines a layer of lines.")
    if lines.empty:
        return lines
    lines = lines[lines.geom_type.str.endswith("LineString", na=False) & ~lines.is_empty]
    nearest = facilities.sindex.nearest(lines.geometry.to_numpy(), return_all=False)[1]
    return lines.assign(airport_id=facilities["airport_id"].to_numpy()[nearest])


def _site(settings: NetworkSettings, task: tuple) -> Site:
    airport, facilities, lines = task
    network = derive_network(facilities, lines, settings)
    try:
        operations, lack = Operations(loaded(network, settings)), ""
    except NoNetworkError as error:
        operations, lack = None, str(error)
    return Site(airport, facilities, bool(len(lines)), network, operations, lack)


def working(airfield: Airfield, sites: list[Site]) -> list[Site]:
    """The airports that carry traffic, of which there must be one."""
    if all(site.lack for site in sites):
        raise NoNetworkError(
            f"{airfield.store.path}: there is no network, since {sites[0].lack}. Aircraft need a "
            "way from an apron to a runway: check `use`, and see `gis-pms network` for gaps."
        )
    return [site for site in sites if not site.lack]


def traffic_notes(airfield: Airfield, sites: list[Site]) -> list[str]:
    notes, settings = [], airfield.study.network
    for site in sites:
        where = f"{site.airport}: " if len(sites) > 1 else ""
        if site.lack:
            notes.append(f"{site.airport} has no network, since {site.lack}.")
        elif left_out := [c for c in settings.classes if c not in site.operations.airside.classes]:
            notes.append(f"{where}No runway suits these classes of aircraft: {some(left_out)}.")
    if settings.demand is None:
        notes.append(
            "Demand is assumed to be all that the intact airfield carries, so any loss of capacity "
            "counts. Set demand under [network] for the real peak hour."
        )
    return notes


def network(store: AnyPath, *, study: StudyLike = None, progress: Progress | None = None) -> Result:
    """Derive the taxi network, and report what is cut off."""
    airfield = Airfield.open(store, study)
    return network_step(airfield, sites_of(airfield, Executor(progress=progress)))


def network_step(airfield: Airfield, sites: list[Site]) -> Result:
    def layer(make: Callable[[Site], pd.DataFrame]) -> gpd.GeoDataFrame:
        parts = [
            gpd.GeoDataFrame(make(site), geometry="geometry", crs=site.facilities.crs)
            .assign(airport_id=site.airport)
            .to_crs(airfield.facilities.crs)
            for site in sites
        ]
        rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        return rows[["airport_id", *rows.columns.drop("airport_id")]]

    nodes, links, gaps = layer(_nodes), layer(_links), layer(_gaps)
    airports = pd.DataFrame([_facts(site) for site in sites])
    listed = pd.DataFrame(gaps.drop(columns="geometry"))
    notes = traffic_notes(airfield, sites)
    if len(gaps):
        first = gaps.iloc[0]
        notes.append(
            f"{len(gaps):,} pieces of pavement are cut off from the network. The largest lies "
            f"{first['gap_m']:g} m from {first['nearest']}. See the layer network_gaps; close the "
            "gaps in QGIS, or raise gap_m under [network]."
        )
    summary = {"nodes": len(nodes), "links": len(links), "airports": airports, "cut_off": listed}
    result = Result(
        f"The network has {len(nodes):,} nodes and {len(links):,} links.",
        summary | {"notes": notes},
        {"Airports": airports.map(lambda c: some(c, 4) if isinstance(c, list) else c)}
        | {"Cut off": listed},
    )
    layers = {"network_nodes": nodes, "network_links": links, "network_gaps": gaps}
    return save(airfield, "network", result, layers, ["centrelines"])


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
            "geometry": network.lines,
        }
    )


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


def _facts(site: Site) -> dict[str, object]:
    network, connected = site.network, site.network.connected
    ways = [] if site.lack else site.operations.airside.configurations
    return {
        "airport_id": site.airport,
        "runways": [runway.name for runway in network.runways],
        "unreachable": [one.name for one in network.runways if not connected[one.nodes].any()],
        "configurations": [way.name for way in ways],
        "movements_per_hour": 0.0 if site.lack else round(site.demand, 1),
    }
