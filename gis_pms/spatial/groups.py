"""Groups: facilities that a major treatment must cover together."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Ints
from gis_pms.errors import InputError, suggestion
from gis_pms.inventory.parsing import columns, values
from gis_pms.spatial import ground
from gis_pms.spatial.names import branch_names, runway_names
from gis_pms.study.plan import PlanSettings

_TOUCH_M = 0.5
_SHARED_EDGE_M = 3.0


@dataclass(frozen=True)
class Group:
    name: str
    members: Ints
    """Rows of the facilities."""
    guests: Ints
    """Intersections that it covers, although they belong to the other runway's group."""


def find_groups(facilities: gpd.GeoDataFrame, settings: PlanSettings) -> list[Group]:
    """The groups that the study asks for. Facilities in none are treated one by one."""
    facilities = facilities.reset_index(drop=True)
    runway = facilities["runway_id"].where(facilities["use"] == "runway")
    crossing = facilities["crossing_runway_id"].where(runway.notna())
    names = _names(facilities, runway, settings)
    airport = facilities["airport_id"]
    if airport.nunique() > 1:
        names = names.where(names.isna(), airport + " " + names.astype(str))
    guests: dict[str, list[int]] = {}
    for row in np.flatnonzero(crossing.notna() & names.notna()).tolist():
        hosts = names.notna() & crossing.isna() & (airport == airport[row])
        own = _host(facilities, row, names[hosts & (runway == runway[row])])
        other = _host(facilities, row, names[hosts & (runway == crossing[row])])
        if settings.group_by != "column" and own:
            names[row] = own
        if other and other != names[row]:
            guests.setdefault(other, []).append(row)
    return [
        Group(name, rows.index.to_numpy(), np.array(guests.get(name, []), dtype=int))
        for name, rows in names.groupby(names, sort=True)
    ]


def _names(facilities: gpd.GeoDataFrame, runway: pd.Series, settings: PlanSettings) -> pd.Series:
    """Each facility's group, or None."""
    if settings.group_column:
        column = columns.named(facilities.columns, settings.group_column)
        if column is None:
            advice = suggestion(settings.group_column, facilities.columns)
            raise InputError(f"plan.group_column: no column '{settings.group_column}'. {advice}")
        return values.texts(facilities[column])
    branch = runway_names(facilities).where(runway.notna(), branch_names(facilities))
    clash = facilities.groupby(["airport_id", branch])["use"].transform("nunique") > 1
    branch = branch.where(~clash, facilities["use"] + " " + branch)
    names = (branch + " " + facilities["surface"]).where(
        facilities["use"].isin(settings.group_uses)
    )
    if settings.group_by == "keel":
        keel = facilities["lateral"].eq("keel")
        return names.where(~keel, names + " keel").where(~facilities["lateral"].eq("outband"))
    if settings.group_by == "connected":
        run = pd.Series(_connected_runs(facilities, names)).groupby(
            [facilities["airport_id"], names]
        )
        number = run.rank(method="dense").astype("Int64").astype(str)
        return names.where(run.transform("nunique") == 1, names + " run " + number)
    return names.astype(object)


def _connected_runs(facilities: gpd.GeoDataFrame, names: pd.Series) -> Ints:
    """A label shared by like facilities that share edges. A run carries on across a crossing."""
    pairs = [np.empty((0, 2), dtype=int)]
    for _, site in ground.airports(facilities[names.notna()]):
        shapes, name = site.geometry.to_numpy(), names[site.index].to_numpy()
        a, b = shapely.STRtree(shapes).query(shapes, "dwithin", _TOUCH_M)
        contact = shapely.intersection(
            shapely.boundary(shapes[a]), shapely.buffer(shapes[b], _TOUCH_M)
        )
        a, b = (side[shapely.length(contact) >= _SHARED_EDGE_M] for side in (a, b))
        pairs.append(site.index.to_numpy()[np.column_stack([a, b])[name[a] == name[b]]])
        for crossing in np.flatnonzero(site["crossing_runway_id"].notna()):
            around = b[a == crossing]
            alike = np.argwhere(name[around, None] == name[around])
            pairs.append(site.index.to_numpy()[around[alike]])
    return ground.components(len(facilities), np.vstack(pairs))


def _host(facilities: gpd.GeoDataFrame, intersection: int, names: pd.Series) -> str | None:
    """Of one runway's groups, the one whose keel comes nearest to an intersection."""
    if names.empty:
        return None
    near = ground.in_metres(facilities.loc[[intersection, *names.index]])
    order = pd.DataFrame(
        {
            "metres": near.distance(near.geometry[intersection]).round(),
            "outband": near["lateral"].eq("outband"),
            "unlike": near["surface"] != near["surface"][intersection],
        }
    ).drop(intersection)
    return names[order.sort_values(list(order.columns), kind="stable").index[0]]
