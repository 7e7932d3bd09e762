"""What closing facilities does to an airport: the operations that are left, and the detour.

`effect_on` tells all about one closure. `single_closures` closes every facility in turn, and
`ranked` orders them by the harm.
"""

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Floats, Mask
from gis_pms.parallel import Executor
from gis_pms.resilience.sites import Site
from gis_pms.resilience.traffic.airside import Airside, Closure, Operations, usable_m
from gis_pms.resilience.traffic.routing import Routing
from gis_pms.spatial.network.graph import Network, in_service
from gis_pms.study.taxiing import NetworkSettings

_FACILITIES_A_TASK = 200
_LONG_DETOUR_M = 50
_RANKED_BY = ["operations_lost_share", "extra_taxi_m", "traffic_share"]


@dataclass(frozen=True)
class Detour:
    extra_taxi_m: float = 0.0
    diverted_share: float = 0.0
    """The most that any link gains, as a share of all movements."""
    way: shapely.MultiLineString | None = None
    """The links that gain traffic."""


def detour_of(routing: Routing, closed: Mask) -> Detour:
    """Where traffic goes instead. `closed` is by facility."""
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
    left, intact = _movements(site.operations, closed)
    return ClosureEffect(
        site=site,
        movements=left,
        intact_movements=intact,
        by_class=_by_class(site.operations.airside, closed),
        longest_strips_m=longest_strips_m(site.network, closed),
        stranded=site.ids[_stranded(site.network, closed)].tolist(),
        detour=detour_of(site.routing, closed) if left else Detour(),
    )


def longest_strips_m(network: Network, closed: Closure | Mask) -> dict[str, float]:
    """By runway: its longest unbroken length. A mask is by facility."""
    links = Closure.of(network, closed).links
    return {one.name: float(usable_m(one, links[one.links]).max()) for one in network.runways}


def single_closures(sites: list[Site], executor: Executor, detours: bool = False) -> pd.DataFrame:
    """A row for each facility, with the share of its airport's operations that is lost.

    With `detours`, also its traffic, its detour, and the `way` of that in longitude and latitude.
    """
    batches = [
        (site, range(len(site.ids))[first : first + _FACILITIES_A_TASK])
        for site in sites
        for first in range(0, len(site.ids), _FACILITIES_A_TASK)
    ]
    tasks = [(site.operations, facilities) for site, facilities in batches]
    tables = executor.map(_closed_in_turn, detours, tasks, "Closing each facility in turn")
    for table, (site, facilities) in zip(tables, batches, strict=True):
        table.insert(0, "facility_id", site.ids[facilities])
        if detours:
            table["way"] = gpd.GeoSeries(table["way"], crs=site.facilities.crs).to_crs(4326)
    return pd.concat(tables, ignore_index=True)


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """With `rank` and `effect`: by operations lost, then by detour, then by traffic."""
    lost, extra, traffic = (table[name] for name in _RANKED_BY)
    effects = {
        "most operations lost": lost >= 0.5,
        "some operations lost": lost > 0,
        "long detour": extra >= _LONG_DETOUR_M,
        "short detour": extra > 0,
        "traffic moves": traffic > 0,
    }
    effect = np.select(list(effects.values()), list(effects), "none")
    order = table.sort_values(_RANKED_BY, ascending=False, kind="stable").index
    rank = pd.Series(np.arange(len(table)) + 1, order, dtype="Int64").sort_index()
    return table.assign(effect=effect, rank=rank.where(effect != "none"))


def _closed_in_turn(detours: bool, task: tuple[Operations, range]) -> pd.DataFrame:
    operations, facilities = task
    lost = _lost_shares(operations, facilities)
    table = pd.DataFrame({"operations_lost_share": lost})
    if not detours:
        return table
    routing = Routing(operations.airside)
    places = np.arange(len(routing.facility_shares))
    network, known, found = operations.airside.network, dict[tuple, Detour](), []
    aprons = {apron.facility for apron in network.aprons}
    for one in facilities:  # those along one link close the same ways
        key = network.closed_by(places == one).tobytes(), one if one in aprons else None
        if key not in known:
            known[key] = detour_of(routing, places == one)
        found.append(known[key])
    served = (1 - lost) * operations.after_closing(places < 0).sum()
    extra = np.array([detour.extra_taxi_m for detour in found]) * (lost < 1)
    return table.assign(
        **priced(extra, served, operations.airside.settings),
        traffic_share=routing.facility_shares[facilities].round(6),
        diverted_share=[detour.diverted_share for detour in found],
        way=[detour.way for detour in found],
    )


def _movements(operations: Operations, closed: Mask) -> tuple[float, float]:
    """Movements an hour with the facilities closed, and with none."""
    left, intact = (operations.after_closing(mask) for mask in (closed, np.zeros_like(closed)))
    return round(left.sum(), 6), round(intact.sum(), 6)


def _by_class(airside: Airside, closed: Mask) -> dict[str, float]:
    """The share of each class's movements that is left, if that class goes first."""
    shares = {}
    for index, name in enumerate(airside.classes):
        alone = replace(airside, demand=airside.demand * np.eye(len(airside.classes))[index])
        left, intact = _movements(Operations(alone), closed)
        shares[name] = left / intact if intact else 1.0
    return shares


def _stranded(network: Network, closed: Mask) -> Mask:
    """By facility: open, but no longer on any way between an apron and a runway."""
    before, after = in_service(network, np.zeros_like(closed)), in_service(network, closed)
    return before & ~after & ~closed


def _lost_shares(operations: Operations, facilities: range) -> Floats:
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
