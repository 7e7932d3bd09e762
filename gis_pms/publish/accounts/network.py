"""The taxi network, in words and tables."""

from collections.abc import Mapping

import pandas as pd

from gis_pms.errors import some
from gis_pms.publish.account import Account
from gis_pms.resilience.sites import Site
from gis_pms.study.network import NetworkSettings


def describe(
    sites: list[Site], layers: Mapping[str, pd.DataFrame], settings: NetworkSettings
) -> Account:
    nodes, links, gaps = layers["network_nodes"], layers["network_links"], layers["network_gaps"]
    airports = pd.DataFrame([_facts(site) for site in sites])
    listed = pd.DataFrame(gaps.drop(columns="geometry"))
    notes = traffic_notes(sites, settings)
    if len(gaps):
        first = gaps.iloc[0]
        notes.append(
            f"{len(gaps):,} pieces of pavement are cut off from the network. The largest lies "
            f"{first['gap_m']:g} m from {first['nearest']}. See the layer network_gaps; close the "
            "gaps in QGIS, or raise gap_m under [network]."
        )
    summary = {"nodes": len(nodes), "links": len(links), "airports": airports, "cut_off": listed}
    return Account(
        f"The network has {len(nodes):,} nodes and {len(links):,} links.",
        summary | {"notes": notes},
        {"Airports": airports.map(lambda c: some(c, 4) if isinstance(c, list) else c)}
        | {"Cut off": listed},
    )


def traffic_notes(sites: list[Site], settings: NetworkSettings) -> list[str]:
    notes = []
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
