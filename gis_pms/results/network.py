"""The taxi network, in words and tables."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from typing_extensions import TypedDict

from gis_pms.errors import some
from gis_pms.resilience.sites import Site
from gis_pms.results.account import Account, Summary
from gis_pms.spatial.names import facility_names, some_facilities
from gis_pms.study.taxiing import NetworkSettings


class AirportNetwork(TypedDict):
    """An airport's network."""

    airport_id: str
    """The airport."""
    runways: list[str]
    """Its runways."""
    unreachable: list[str]
    """Those that the network does not reach."""
    configurations: list[str]
    """The ways in which its runways can be used."""
    movements_per_hour: float
    """Its demand. 0 if it has no network."""


class CutOffPavement(TypedDict):
    """Pavement that is cut off from the network."""

    airport_id: str
    """The airport."""
    facilities: str
    """Its facilities' ids, with commas between."""
    area_m2: float
    """Their area."""
    nearest: str
    """The nearest facility on the network."""
    gap_m: float
    """The distance to it."""


class AssumedLink(TypedDict):
    """A link that joins an apron across a gap in the drawing."""

    airport_id: str
    """The airport."""
    link_id: int
    """The link, in `network_links`."""
    facility_id: str
    """The apron."""
    gap_m: float
    """The gap that it crosses."""


class NetworkSummary(Summary):
    """The taxi network."""

    nodes: int
    """The number of nodes."""
    links: int
    """The number of links."""
    airports: list[AirportNetwork]
    """Each airport."""
    cut_off: list[CutOffPavement]
    """What is not joined to it."""
    assumed_links: list[AssumedLink]
    """The links that are not in the drawing."""


def describe(
    sites: list[Site], layers: Mapping[str, pd.DataFrame], settings: NetworkSettings
) -> Account:
    """Each airport's taxi network in figures, with its gaps."""
    nodes, links, gaps = layers["network_nodes"], layers["network_links"], layers["network_gaps"]
    airports = pd.DataFrame([_facts(site) for site in sites])
    listed = pd.DataFrame(gaps.drop(columns="geometry"))
    assumed = pd.DataFrame(layers["assumed_links"].drop(columns="geometry"))
    notes = traffic_notes(sites, settings)
    if len(gaps):
        first = gaps.iloc[0]
        names: dict[str, str] = {}
        for site in sites:
            names |= dict(zip(site.ids, facility_names(site.facilities), strict=True))
        nearest = names.get(first["nearest"], first["nearest"])
        notes.append(
            f"{len(gaps):,} pieces of pavement are cut off from the network. The largest lies "
            f"{first['gap_m']:g} m from {nearest}. See the layer network_gaps; close the "
            "gaps in QGIS, or raise gap_m or apron_join_m under [network]."
        )
    summary = {"nodes": len(nodes), "links": len(links), "airports": airports, "cut_off": listed}
    return Account(
        f"The network has {len(nodes):,} nodes and {len(links):,} links.",
        summary | {"assumed_links": assumed, "notes": notes},
        {"Airports": airports.map(lambda c: some(c, 4) if isinstance(c, list) else c)}
        | {"Assumed links": assumed, "Cut off": listed},
    )


def traffic_notes(sites: list[Site], settings: NetworkSettings) -> list[str]:
    """What the reader should know of each airport's traffic, or why it has no network."""
    notes = []
    for site in sites:
        where = f"{site.airport}: " if len(sites) > 1 else ""
        if site.why_no_network:
            notes.append(f"{site.airport} has no network, since {site.why_no_network}.")
        elif left_out := [c for c in settings.classes if c not in site.operations.airside.classes]:
            notes.append(f"{where}No runway suits these classes of aircraft: {some(left_out)}.")
        if joins := site.network.joins.values():
            aprons = facility_names(site.facilities).iloc[[join.facility for join in joins]]
            notes.append(
                f"{where}Aprons joined by an assumed link: {len(joins):,} "
                f"({some_facilities(aprons)}), across at most "
                f"{max(join.gap_m for join in joins):.1f} m. Check the layer assumed_links, and "
                "draw the real ways or lower apron_join_m under [network]."
            )
        if not site.why_no_network:
            notes += [where + note for note in _unmet(site, settings)]
    if settings.peak_hour is None:
        notes.append(
            "Demand is assumed to be all that the intact airfield carries, so any loss of capacity "
            "counts. Set yearly_operations or peak_hour_operations under [network]."
        )
    elif settings.yearly_operations:
        notes.append(
            f"The peak hour is taken as {settings.peak_hour_share:.1%} of an average day "
            f"(peak_hour_share): {sum(settings.peak_hour):,.1f} movements."
        )
    if settings.peak_hour and len(sites) > 1:
        notes.append("Each airport is given the whole of the study's traffic.")
    return notes


def detour_notes(settings: NetworkSettings) -> list[str]:
    """The assumptions behind the cost of detours, and the settings that change them."""
    return [
        f"Detours assume taxiing at {settings.taxi_speed_kmh:g} km/h and "
        f"{settings.taxi_cost_per_minute:g} a minute, and a day of "
        f"{1 / settings.peak_hour_share:.3g} peak hours. Set taxi_speed_kmh, taxi_cost_per_minute "
        "and peak_hour_share under [network]."
    ]


def _unmet(site: Site, settings: NetworkSettings) -> Iterator[str]:
    """Where the airfield cannot take the traffic as the study gives it."""
    if settings.peak_hour:
        carried = site.operations.after_closing(np.zeros(len(site.ids), dtype=bool)).sum()
        if carried < site.demand - 0.05:
            yield f"The intact airfield carries only {carried:.1f} of {site.demand:.1f} an hour."
    if settings.runway_end_shares:
        airside, taken = site.operations.airside, site.routing.movements.sum(axis=(1, 2, 3))
        if np.abs(taken - airside.end_share).max() > 0.005:
            ends = [site.network.runways[index].ends[reverse] for index, reverse in airside.ends]
            shares = ", ".join(f"{end} {share:.0%}" for end, share in zip(ends, taken, strict=True))
            yield f"Not every aircraft can use every runway end, so their shares are: {shares}."
        if (missed := ~site.routing.movements.any(axis=(0, 3)) & (airside.demand > 0)).any():
            classes = some(np.array(airside.classes)[missed.any(axis=0)].tolist())
            yield f"No runway end with a share suits {classes}, so detours leave them out."


def _facts(site: Site) -> dict[str, object]:
    network, connected = site.network, site.network.connected
    ways = [] if site.why_no_network else site.operations.airside.configurations
    return {
        "airport_id": site.airport,
        "runways": [runway.name for runway in network.runways],
        "unreachable": [one.name for one in network.runways if not connected[one.nodes].any()],
        "configurations": [way.name for way in ways],
        "movements_per_hour": 0.0 if site.why_no_network else round(site.demand, 1),
    }
