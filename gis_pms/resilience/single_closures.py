"""The operations that each facility takes with it when it closes alone, and the detour."""

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.parallel import Executor
from gis_pms.resilience.sites import Site
from gis_pms.resilience.traffic import closures
from gis_pms.resilience.traffic.closures import Detour, detour_of, priced
from gis_pms.resilience.traffic.operations import Operations
from gis_pms.resilience.traffic.routing import Routing

_FACILITIES_A_TASK = 200
_LONG_DETOUR_M = 50
_RANKED_BY = ["operations_lost_share", "extra_taxi_m", "traffic_share"]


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
    lost = closures.lost_shares(operations, facilities)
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
