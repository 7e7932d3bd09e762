"""A taxi network with its capacities and its traffic.

`Names` matches the study's shares of traffic to one airport's runway ends and aprons. A
*configuration* says which runways are used together, in which directions, and what limits them.
`Airside` holds both, with the demand.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Floats, Mask
from gis_pms.errors import InputError, suggestion
from gis_pms.spatial.ground import components
from gis_pms.spatial.network.graph import Network, Runway
from gis_pms.study.network import Envelope, NetworkSettings

_ROUNDING = 0.011
_PARALLEL = np.cos(np.radians(15))
DEPARTURE, ARRIVAL = 0, 1
CROSSING_M = 120
"""Taxiing this far along a runway is crossing it, not backtracking."""


@dataclass(frozen=True)
class Names:
    """What a study may call the runway ends and aprons of one airport."""

    airport: str
    ends: list[str]
    """Two for each runway."""
    aprons: list[tuple[str, str]]
    """The facility and the branch of each."""

    @classmethod
    def of(cls, airport: str, facilities: pd.DataFrame, network: Network) -> "Names":
        ids = facilities[["facility_id", "branch_id"]].to_numpy()
        ends = [end for runway in network.runways for end in runway.ends]
        return cls(airport, ends, [tuple(ids[apron.facility]) for apron in network.aprons])

    def end_shares(self, given: Mapping[str, float], usable: Floats) -> Floats:
        """Runway by direction, as is `usable`."""
        names = [(end,) for end in self.ends]
        return self._shares("runway_end_shares", given, names, usable.ravel()).reshape(-1, 2)

    def apron_shares(self, given: Mapping[str, float], area_m2: Floats) -> Floats:
        return self._shares("apron_shares", given, self.aprons, area_m2)

    def _shares(
        self, key: str, given: Mapping[str, float], names: Sequence[tuple], weight: Floats
    ) -> Floats:
        """A name's share is spread by weight, and so is the rest over those with no name."""
        spellings = [[s for n in own for s in (f"{self.airport}: {n}", n)] for own in names]
        named = np.array([next((s for s in own if s in given), "") for own in spellings])
        shares, where = np.zeros(len(names)), f"network.{key}, at {self.airport}"
        for name in sorted(set(named.tolist()) - {""}):
            own = weight * (named == name)
            if given[name] and not own.any():
                raise InputError(
                    f"{where}: '{name}' has a share, but is cut off or in no configuration. "
                    "See `gis-pms network` without this share, and join it or leave it out."
                )
            shares += given[name] * own / max(own.sum(), 1e-12)
        rest, others = 1 - shares.sum(), weight * (named == "")
        if rest < -_ROUNDING or (rest > _ROUNDING and not others.any()):
            raise InputError(f"{where}: the shares add up to {1 - rest:g}. Make that 1.")
        if rest > 1e-9 and others.any():
            shares += rest * others / others.sum()
        return shares / shares.sum()


def check_shares(airports: Sequence[Names], settings: NetworkSettings) -> None:
    """Every name is known at some airport."""
    ends = [(one.airport, end) for one in airports for end in one.ends]
    aprons = [(one.airport, name) for one in airports for own in one.aprons for name in own]
    for key, kind, pairs in (
        ("runway_end_shares", "runway end", ends),
        ("apron_shares", "apron", aprons),
    ):
        plain = {name for _, name in pairs if isinstance(name, str)}
        placed = {f"{airport}: {name}" for airport, name in pairs}
        for name in getattr(settings, key):
            if name not in plain | placed:
                hint = suggestion(name, sorted(placed if ":" in name else plain))
                raise InputError(f"network.{key}: there is no {kind} '{name}'. {hint}")


@dataclass(frozen=True)
class RunwayConfiguration:
    name: str
    reverse: dict[int, bool]
    """For each runway in use: whether it is used from its end toward its start."""
    limits: list[tuple[list[int], Envelope]]
    """Runways whose traffic together must lie within an envelope."""


def faces(envelope: Envelope, ifr: bool) -> Floats:
    """Rows of (a, b, limit): within the envelope, `a departures + b arrivals <= limit`."""
    corners = np.array(envelope.ifr if ifr else envelope.vfr, dtype=float)
    most = corners.max(axis=0)
    hull = shapely.MultiPoint([*corners, (0, 0), (most[0], 0), (0, most[1])]).convex_hull
    ring = shapely.get_coordinates(shapely.orient_polygons(hull))
    outward = np.diff(ring, axis=0)[:, ::-1] * [1, -1]
    slanted = (outward > 0).all(axis=1)
    normals = outward[slanted] / outward[slanted].max(axis=1, keepdims=True)
    limits = (normals * ring[:-1][slanted]).sum(axis=1)
    return np.vstack([np.column_stack([np.eye(2), most]), np.column_stack([normals, limits])])


def configurations(runways: list[Runway], settings: NetworkSettings) -> list[RunwayConfiguration]:
    """The study's own, if it names these runways. Otherwise each family of parallel runways in each
    direction, and each pair of runways that are not parallel in each pair of directions."""
    ends = {end: (n, bool(k)) for n, one in enumerate(runways) for k, end in enumerate(one.ends)}

    def used(
        reverse: dict[int, bool], groups: list[list[int]], shared: Envelope
    ) -> RunwayConfiguration:
        name = "+".join(runways[n].ends[backward] for n, backward in reverse.items())
        own = [([n], settings.runway_envelope) for n in reverse]
        return RunwayConfiguration(name, reverse, own + [(group, shared) for group in groups])

    found = []
    for given in settings.configurations:
        if all(end in ends for end in given.ends):
            reverse = dict(ends[end] for end in given.ends)
            groups = [list(reverse)] if given.envelope else []
            found.append(used(reverse, groups, given.envelope or settings.shared_envelope))
    if found:
        return found
    along = np.array([runway.strip.along for runway in runways])
    family = components(len(runways), np.argwhere(np.abs(along @ along.T) > _PARALLEL))
    for members in (np.flatnonzero(family == n).tolist() for n in range(family.max() + 1)):
        groups = _close_together(runways, members, settings.independent_m)
        for backward in (False, True):
            reverse = {n: bool(along[n] @ along[members[0]] < 0) != backward for n in members}
            found.append(used(reverse, groups, settings.shared_envelope))
    for pair in combinations(range(len(runways)), 2):
        for ways in product((False, True), repeat=2) if family[pair[0]] != family[pair[1]] else ():
            reverse = dict(zip(pair, ways, strict=True))
            found.append(used(reverse, [list(pair)], settings.shared_envelope))
    return found


def _close_together(runways: list[Runway], members: list[int], apart_m: float) -> list[list[int]]:
    across = runways[members[0]].strip.across
    offsets = np.array(
        [(runways[n].strip.start + runways[n].strip.end) @ across / 2 for n in members]
    )
    group = components(len(members), np.argwhere(np.abs(offsets - offsets[:, None]) < apart_m))
    groups = [np.array(members)[group == n].tolist() for n in range(group.max() + 1)]
    return [together for together in groups if len(together) > 1]


@dataclass(frozen=True)
class Airside:
    network: Network
    settings: NetworkSettings
    configurations: list[RunwayConfiguration]
    classes: list[str]
    demand: Floats
    """Manoeuvre by class, in movements an hour."""
    names: Names

    @cached_property
    def strip_m(self) -> Floats:
        """Manoeuvre by class: the minimum operating strip."""
        classes = [self.settings.classes[name] for name in self.classes]
        return np.array([[one.departure_m, one.arrival_m] for one in classes]).T

    @cached_property
    def along_runway(self) -> Mask:
        """By link: taxiing on it is backtracking."""
        return (self.network.use == "runway") & (self.network.length_m > CROSSING_M)

    @cached_property
    def capacity(self) -> Floats:
        """By link: taxiing movements an hour, both ways together."""
        settings = self.settings
        return np.where(self.along_runway, settings.backtrack_capacity, settings.taxiway_capacity)

    @cached_property
    def ends(self) -> list[tuple[int, bool]]:
        """The runway ends in use: each runway's place, and whether it is used in reverse."""
        return sorted({end for each in self.configurations for end in each.reverse.items()})

    @cached_property
    def end_share(self) -> Floats:
        """As the study gives them, or else equal. Ends that no apron reaches take none."""
        runways, reverse = np.array(self.ends, dtype=int).T
        reached = np.array([self.network.connected[r.nodes].any() for r in self.network.runways])
        usable = np.zeros((len(reached), 2))
        usable[runways, reverse] = reached[runways]
        return self.names.end_shares(self.settings.runway_end_shares, usable)[runways, reverse]

    @cached_property
    def apron_share(self) -> Floats:
        """As the study gives them, or else by area. Aprons that were never connected take none."""
        aprons, connected = self.network.aprons, self.network.connected
        area = np.array([apron.area_m2 * connected[apron.nodes].any() for apron in aprons])
        return self.names.apron_shares(self.settings.apron_shares, area)

    @cached_property
    def apron_limit(self) -> Floats:
        """By apron: movements an hour."""
        return self.settings.apron_spare * self.demand.sum() * self.apron_share


def usable_m(runway: Runway, closed: Mask) -> Floats:
    """By node: the unbroken length toward the runway's end (row 0), and toward its start (row 1).

    `closed` is by link of the runway.
    """
    cuts, nodes, stations = np.flatnonzero(closed), np.arange(len(closed) + 1), runway.stations_m
    passed = np.searchsorted(cuts, nodes)
    ahead = stations[np.append(cuts, len(closed))[passed]] - stations
    behind = stations - stations[np.append(0, cuts + 1)[passed]]
    return np.array([ahead, behind])
