"""A closure's detour: its length, its way, and its price."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from gis_pms.arrays import Mask
from gis_pms.resilience.routing import Routing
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
