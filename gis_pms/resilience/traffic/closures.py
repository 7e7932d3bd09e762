"""What is left when facilities are closed.

A closure's detour: its length, its way, and its price.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from gis_pms.arrays import Floats, Mask
from gis_pms.resilience.sites import Site
from gis_pms.resilience.traffic.airside import Airside, usable_m
from gis_pms.resilience.traffic.operations import Operations
from gis_pms.resilience.traffic.routing import Routing
from gis_pms.spatial.network.gaps import in_service
from gis_pms.spatial.network.graph import Network
from gis_pms.study.network import NetworkSettings


@dataclass(frozen=True)
class Detour:
    extra_taxi_m: float = 0.0
    diverted_share: float = 0.0
    """The most that any link gains, as a share of all movements."""
    way: shapely.MultiLineString | None = None
    """The links that gain traffic."""


def detour_of(routing: Routing, closed: Mask) -> Detour:
    if not routing.facility_shares[closed].any():
        return Detour()
    routes = routing.routes(closed)
    gain = (routing.taxi_shares(routes) - routing.intact_taxi_shares).round(6)
    if not (gain > 0).any():
        return Detour(routing.extra_taxi_m(routes))
    lines = shapely.line_merge(shapely.multilinestrings(routing.airside.network.lines[gain > 0]))
    way = shapely.multilinestrings(shapely.get_parts(lines.simplify(1)))
    return Detour(routing.extra_taxi_m(routes), float(gain.max()), way)


def priced(extra_m: Any, movements_per_hour: Any, settings: NetworkSettings) -> dict[str, Any]:
    """A mean detour in time and money, for numbers or for columns of them."""
    minutes = extra_m / (settings.taxi_speed_kmh * 1000 / 60)
    cost = minutes * settings.taxi_cost_per_minute
    return {
        "extra_taxi_m": np.round(extra_m, 1),
        "extra_taxi_minutes": np.round(minutes, 3),
        "extra_taxi_cost": np.round(cost, 2),
        "extra_taxi_cost_per_day": np.round(cost * movements_per_hour / settings.peak_hour_share),
    }


@dataclass(frozen=True)
class ClosureEffect:
    """What is left at one airport."""

    site: Site
    movements: float
    intact_movements: float
    by_class: dict[str, float]
    longest_strips_m: dict[str, float]
    stranded: list[str]
    detour: Detour


def effect_on(site: Site, closed: Mask) -> ClosureEffect:
    """`closed` is by the site's own facilities."""
    left, intact = movements(site.operations, closed)
    return ClosureEffect(
        site=site,
        movements=left,
        intact_movements=intact,
        by_class=by_class(site.operations.airside, closed),
        longest_strips_m=longest_strips_m(site.network, closed),
        stranded=site.ids[stranded(site.network, closed)].tolist(),
        detour=detour_of(site.routing, closed) if left else Detour(),
    )


def movements(operations: Operations, closed: Mask) -> tuple[float, float]:
    """Movements an hour with the facilities closed, and with none."""
    left, intact = (operations.after_closing(mask) for mask in (closed, np.zeros_like(closed)))
    return round(left.sum(), 6), round(intact.sum(), 6)


def by_class(airside: Airside, closed: Mask) -> dict[str, float]:
    """The share of each class's movements that is left, if that class goes first."""
    shares = {}
    for index, name in enumerate(airside.classes):
        alone = replace(airside, demand=airside.demand * np.eye(len(airside.classes))[index])
        left, intact = movements(Operations(alone), closed)
        shares[name] = left / intact if intact else 1.0
    return shares


def longest_strips_m(network: Network, closed: Mask) -> dict[str, float]:
    links = network.closed_by(closed)
    return {one.name: float(usable_m(one, links[one.links]).max()) for one in network.runways}


def stranded(network: Network, closed: Mask) -> Mask:
    """By facility: open, but no longer on any way between an apron and a runway."""
    before, after = in_service(network, np.zeros_like(closed)), in_service(network, closed)
    return before & ~after & ~closed


def lost_shares(operations: Operations, facilities: range) -> Floats:
    """For each facility: the share of the intact airfield's movements lost if it alone closes."""
    network = operations.airside.network
    count = network.needs.shape[1]
    matters = network.needs.sum(axis=0) > 0
    matters[[apron.facility for apron in network.aprons]] = True
    intact = operations.after_closing(np.zeros(count, dtype=bool)).sum()
    left = [
        operations.after_closing(np.arange(count) == one).sum() if matters[one] else intact
        for one in facilities
    ]
    return (1 - np.array(left) / intact).round(6).clip(0, 1) + 0.0
