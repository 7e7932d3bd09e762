"""What is built together. A *zone* is ground that follows one schedule: a group or one facility.

A zone may also have a *host*: a larger neighbour that falls due at about the same time. In any year
in which both have major work, they are one project with one fixed cost, and the smaller is its
*rider*. Whether and when it rides is the search's decision. A host is never itself a rider. Zones
that are listed as one project have the largest of them as their host.
"""

from dataclasses import dataclass, replace
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from gis_pms.arrays import Floats, Ints, Shapes
from gis_pms.planning.rules import Runways
from gis_pms.spatial import ground
from gis_pms.spatial.groups import find_groups
from gis_pms.spatial.names import facility_names
from gis_pms.spatial.parts import Parts
from gis_pms.study.plan import PlanSettings

NO_HOST = -1
_TOUCHING_M = 10
"""Drawings leave gaps between pavements that meet on the ground."""
_CROSSING_M2, RIDER_M2 = 5000, 10_000
"""The largest facility that may go with another runway, and with any other branch."""
_CLEARLY_YEARS = 2
"""A crossing leaves its own runway only if the other falls due this much nearer to it."""


@dataclass(frozen=True)
class Zone:
    name: str
    members: Ints
    is_group: bool
    """Its keel is judged by its mean, and a job takes all of it that is worn."""
    runways: tuple[int, ...]
    """That its major work closes."""
    host: int = NO_HOST


@dataclass(frozen=True)
class Ground:
    """Where the facilities lie."""

    shapes: Shapes
    """By facility, as is the next: in metres, on the plane of its airport."""
    planes: np.ndarray
    touching: Ints
    """Rows of two facilities, in both orders."""

    @classmethod
    def of(cls, facilities: gpd.GeoDataFrame) -> Self:
        shapes, planes = np.empty((2, len(facilities)), dtype=object)
        pairs = []
        for _, places, own, plane in ground.planes(facilities):
            shapes[places], planes[places] = own, [plane]
            pairs.append(places[shapely.STRtree(own).query(own, "dwithin", _TOUCHING_M).T])
        touching = np.vstack(pairs)
        return cls(shapes, planes, touching[touching[:, 0] != touching[:, 1]])

    def of_parts(self, parts: Parts, crs: pyproj.CRS) -> Shapes:
        """By part, in metres."""
        shapes = self.shapes[parts.facility]
        for part in np.flatnonzero(~parts.is_whole):
            flat = ground.moved(parts.shapes[part], crs, self.planes[parts.facility[part]])
            shapes[part] = shapely.make_valid(flat)
        return shapes


@dataclass(frozen=True)
class Neighbours:
    """What zones are drawn from, as arrays by facility. Years count from the start of the plan."""

    touching: Ints
    """As in `Ground`."""
    ripe_in: Floats
    """The years until a job may take it."""
    due_in: Floats
    """The years until it falls to its trigger."""
    yearly_cost: Floats
    """What is lost for each year that all of it is renewed early."""
    committed_in: Ints
    """The year of its first committed major work, or -1."""
    listed_with: Ints
    """Rows of a facility and a number for a year of a listed project that renews it, by year."""


def group_names(facilities: gpd.GeoDataFrame, settings: PlanSettings) -> pd.Series:
    """By facility, or None. All kinds of asphalt go together. An intersection is in one group."""
    names = pd.Series(None, facilities.index, dtype=object)
    if settings.grouping == "none":
        return names
    material = np.where(facilities["surface"] == "PCC", "concrete", "asphalt")
    for group in find_groups(facilities.assign(surface=material), settings):
        names.iloc[group.members] = group.name
    return names


def draw_zones(
    facilities: pd.DataFrame, group: pd.Series, near: Neighbours, settings: PlanSettings
) -> list[Zone]:
    """Each group is a zone, as is each facility that is in none."""
    drawn = group if settings.group_by == "column" else _with_crossings(facilities, group, near)
    crossing = (facilities["crossing_runway_id"].notna() | (group.notna() & (drawn != group))).array
    keys = [facilities["airport_id"], drawn.fillna(""), np.arange(len(group)) * drawn.isna()]
    runways, zones = Runways.of(facilities), []
    names, groups = facility_names(facilities).to_numpy(), drawn.to_numpy()
    for members in sorted(drawn.groupby(keys).indices.values(), key=lambda rows: rows[0]):
        is_group = pd.notna(groups[members[0]])
        closing = members if crossing[members].all() else members[~crossing[members]]
        name = (groups if is_group else names)[members[0]]
        zones.append(Zone(name, members, is_group, runways.under(closing)))
    hosts = _hosts(facilities, zones, near, settings)
    return [replace(zone, host=host) for zone, host in zip(zones, hosts.tolist(), strict=True)]


def _with_crossings(facilities: pd.DataFrame, group: pd.Series, near: Neighbours) -> pd.Series:
    """A small facility where two runways meet goes with the one that it is listed with, or else
    with the one that falls due when it does."""
    runway, area = Runways.of(facilities).of_facility, facilities["area_m2"].to_numpy()
    concrete, grouped = facilities["surface"].eq("PCC").to_numpy(), group.notna().to_numpy()
    due = near.due_in
    small = (area <= _CROSSING_M2) | facilities["crossing_runway_id"].notna().to_numpy()
    own, other = near.touching.T
    meets = (runway[own] != runway[other]) & (concrete[own] == concrete[other]) & small[own]
    meets &= (grouped & (runway >= 0))[near.touching].all(axis=1)
    own, other = own[meets], other[meets]
    body = ~np.isin(np.arange(len(area)), own) & ~facilities["lateral"].eq("outband").to_numpy()
    sums = (
        pd.DataFrame({"years": due * area, "m2": area})[body].groupby(group[body].to_numpy()).sum()
    )
    group_due = group.map(sums["years"] / sums["m2"]).to_numpy(dtype=float)
    nearer = abs(due[own] - group_due[own]) - abs(due[own] - group_due[other])
    names, project = group.to_numpy(), np.full(len(area), -1)
    project[near.listed_with[::-1, 0]] = near.listed_with[::-1, 1]
    jobs = {(names[row], number) for row, number in near.listed_with.tolist() if body[row]}
    with_own, with_other = (
        np.array([job in jobs for job in zip(names[rows], project[own], strict=True)], dtype=bool)
        for rows in (own, other)
    )
    moves = ~with_own & (with_other | (nearer >= _CLEARLY_YEARS))
    drawn = group.copy()
    drawn.iloc[own[moves]] = names[other[moves]]
    return drawn


def _hosts(
    facilities: pd.DataFrame, zones: list[Zone], near: Neighbours, settings: PlanSettings
) -> Ints:
    """By zone. From the largest down, each takes the host with which least life would be lost.

    That may be any larger zone of its own branch, and for a small zone any that it touches. The
    life lost must be worth less than two fixed costs, unless they fall due within a year.
    """
    zone_of, area = np.empty(len(facilities), dtype=int), facilities["area_m2"].to_numpy()
    for number, zone in enumerate(zones):
        zone_of[zone.members] = number
    size, first = np.bincount(zone_of, area), [zone.members[0] for zone in zones]
    airport = facilities["airport_id"].factorize()[0][first]
    hosts = _listed_hosts(zone_of[near.listed_with[:, 0]], near.listed_with[:, 1], size, airport)
    if settings.grouping == "none" or not (fixed := settings.project_cost):
        return hosts
    committed, yearly = np.full(len(zones), -1), np.bincount(zone_of, near.yearly_cost)
    np.maximum.at(committed, zone_of, near.committed_in)
    due, ripe = (
        np.where(committed >= 0, committed, np.bincount(zone_of, years * area) / size)
        for years in (near.due_in, near.ripe_in)
    )
    branch = facilities.groupby(["airport_id", "branch_id"]).ngroup().to_numpy()[first]
    touches: list[set[int]] = [set() for _ in zones]
    for own, other in zone_of[near.touching].tolist():
        touches[own].add(other)

    def life_lost(rider: int, host: int) -> float:
        sooner, later = sorted((rider, host), key=due.__getitem__)
        apart, waits = due[later] - due[sooner], ripe[later] - due[sooner]
        lost = yearly[later] * apart
        return lost if apart <= 1 or (lost < 2 * fixed and waits <= 1) else np.inf

    of_branch, leading = dict[int, list[int]](), set[int]()
    is_free = (committed < 0) & ~np.isin(np.arange(len(zones)), hosts)
    order = np.lexsort((-size, committed < 0))
    for own in order[hosts[order] == NO_HOST].tolist():
        offered = {*of_branch.get(branch[own], [])}
        if size[own] <= RIDER_M2:
            offered |= touches[own] & leading
        best = min(offered, key=lambda host: (life_lost(own, host), -size[host], host), default=own)
        if best != own and is_free[own] and np.isfinite(life_lost(own, best)):
            hosts[own] = best
        else:
            leading.add(own)
            of_branch.setdefault(branch[own], []).append(own)
    return hosts


def _listed_hosts(zone: Ints, project: Ints, size: np.ndarray, airport: Ints) -> Ints:
    """By zone, from pairs of a zone and a project that has it. An earlier project's host holds."""
    hosts = np.full(len(size), NO_HOST)
    for _, own in pd.Series(zone).groupby([project, airport[zone]]):
        free = np.unique(own[hosts[own] == NO_HOST])
        if len(free) > 1:
            leads = np.isin(free, hosts)
            host = free[np.lexsort((size[free], leads))[-1]]
            hosts[free[~leads & (free != host)]] = host
    return hosts
