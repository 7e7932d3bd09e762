"""A taxi network with its capacities and traffic, and the most that it carries with links closed.

`Names` matches the study's shares of traffic to one airport's runway ends and aprons. A
*configuration* says which runways are used together, in which directions, and what limits them.
`Airside` holds both, with the demand.

Every movement runs between an apron and a runway node, and a taxiway's capacity is for both ways
together. So arrivals can be turned round, and all traffic is one flow out of the aprons: a linear
program for each configuration, which HiGHS keeps warm from one damage to the next.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product

import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.errors import InputError, suggestion
from gis_pms.highs import Program, optimum
from gis_pms.spatial.ground import components
from gis_pms.spatial.network.graph import Network, Runway
from gis_pms.study.taxiing import Envelope, NetworkSettings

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


@dataclass(frozen=True)
class Closure:
    """What is out of use."""

    facilities: Mask
    """Those that are closed whole. An apron among them has no stands."""
    links: Mask

    @classmethod
    def of(cls, network: Network, closed: "Closure | Mask") -> "Closure":
        """A mask is by facility, and closes every link that needs one of them."""
        return closed if isinstance(closed, Closure) else cls(closed, network.closed_by(closed))

    def __or__(self, other: "Closure") -> "Closure":
        return Closure(self.facilities | other.facilities, self.links | other.links)


def usable_m(runway: Runway, closed: Mask) -> Floats:
    """By node: the unbroken length toward the runway's end (row 0), and toward its start (row 1).

    `closed` is by link of the runway.
    """
    cuts, nodes, stations = np.flatnonzero(closed), np.arange(len(closed) + 1), runway.stations_m
    passed = np.searchsorted(cuts, nodes)
    ahead = stations[np.append(cuts, len(closed))[passed]] - stations
    behind = stations - stations[np.append(0, cuts + 1)[passed]]
    return np.array([ahead, behind])


SAME = 1e-6
"""Movements an hour that are rounding."""
_REMEMBERED = 500_000


class NoNetworkError(InputError):
    """An airport has no way from an apron to a runway that an aircraft can use."""


class _Flow:
    """The linear program of one configuration in one kind of weather."""

    def __init__(self, airside: Airside, configuration: RunwayConfiguration, ifr: bool) -> None:
        self.airside, self.configuration = airside, configuration
        network, program = airside.network, Program()
        balance = program.add_rows(len(network.points), 0, 0)
        links = program.add_columns(np.zeros(len(network.ends)), 0, 0)
        program.put(balance[network.ends], links[:, None], [-1.0, 1.0])
        for apron, limit in zip(network.aprons, airside.apron_limit, strict=True):
            stands = program.add_columns(np.zeros(len(apron.nodes)), 0, 0)
            program.put(balance[apron.nodes], stands, 1.0)
            program.put(program.add_rows(1, upper=limit), stands, 1.0)
        self._stand_facility = np.concatenate([[a.facility] * len(a.nodes) for a in network.aprons])
        demand = program.add_rows(airside.demand.size, upper=airside.demand.ravel())
        self._movements: dict[int, Ints] = {}
        """By runway: the columns, as manoeuvre by class by node."""
        for index in configuration.reverse:
            nodes = network.runways[index].nodes
            columns = program.add_columns(np.full(demand.size * len(nodes), -1.0), 0, 0)
            self._movements[index] = columns.reshape(*airside.demand.shape, -1)
            program.put(balance[nodes], self._movements[index], -1.0)
            program.put(demand[:, None], columns.reshape(demand.size, -1), 1.0)
        for runways, envelope in configuration.limits:
            for *weights, limit in faces(envelope, ifr):
                row = program.add_rows(1, upper=limit)
                for index in runways:
                    program.put(row, self._movements[index], np.reshape(weights, (2, 1, 1)))
        self._highs, self._upper = program.load(presolve="off"), np.zeros(program.columns)
        self._two_way = np.arange(program.columns) < len(links)
        self._strips: dict[tuple[int, bytes], Floats] = {}

    def _open_strips(self, index: int, closed: Mask) -> Floats:
        """Departures need their strip ahead of the node where they enter, and arrivals behind the
        one where they leave."""
        runway = self.airside.network.runways[index]
        key = index, closed[runway.links].tobytes()
        if key not in self._strips:
            usable = usable_m(runway, closed[runway.links])
            usable = usable[::-1] if self.configuration.reverse[index] else usable
            enough = usable[:, None] >= self.airside.strip_m[:, :, None]
            self._strips[key] = (enough * self.airside.demand[:, :, None]).ravel()
        return self._strips[key]

    def solve(self, closed: Mask, closed_facilities: Mask | None = None) -> float:
        stands = np.full(len(self._stand_facility), np.inf)
        if closed_facilities is not None:
            stands[closed_facilities[self._stand_facility]] = 0
        strips = (self._open_strips(index, closed) for index in self._movements)
        upper = np.concatenate([self.airside.capacity * ~closed, stands, *strips])
        changed = np.flatnonzero(upper != self._upper).astype(np.int32)
        lower = np.where(self._two_way[changed], -upper[changed], 0)
        self._highs.changeColsBounds(len(changed), changed, lower, upper[changed])
        self._upper = upper
        return round(-optimum(self._highs), 7) + 0.0

    def traffic(self) -> Floats:
        values = np.array(self._highs.getSolution().col_value)
        movements = [values[columns].sum(axis=2) for columns in self._movements.values()]
        return np.sum(movements, axis=0).clip(0)


class Operations:
    """Counts of movements an hour, in the best configuration."""

    def __init__(self, airside: Airside) -> None:
        self.airside, network = airside, airside.network
        self._flows: dict[bool, list[_Flow]] = {}
        self._counts: dict[tuple[frozenset[int], bool], float] = {}
        self._ceilings: dict[tuple[frozenset[int], bool], list[tuple[float, _Flow]]] = {}
        self._on_runways = frozenset(network.segment[network.use == "runway"].tolist())

    def __reduce__(self) -> tuple:
        """A worker gets the airside, and builds its own solvers."""
        return Operations, (self.airside,)

    def _programs(self, ifr: bool) -> list[_Flow]:
        if ifr not in self._flows:
            self._flows[ifr] = [_Flow(self.airside, c, ifr) for c in self.airside.configurations]
        return self._flows[ifr]

    def _links(self, segments: frozenset[int]) -> Mask:
        broken = np.zeros(self.airside.network.segments, dtype=bool)
        broken[list(segments)] = True
        return broken[self.airside.network.segment]

    def after_damage(self, broken: frozenset[int], ifr: bool) -> float:
        """With these segments broken."""
        if (broken, ifr) not in self._counts:
            if len(self._counts) > _REMEMBERED:
                self._counts.clear()
            best, closed = 0.0, self._links(broken)
            for ceiling, flow in self._by_ceiling(broken & self._on_runways, ifr):
                if ceiling > best + SAME:
                    best = max(best, ceiling if broken <= self._on_runways else flow.solve(closed))
            self._counts[broken, ifr] = best
        return self._counts[broken, ifr]

    def _by_ceiling(self, broken: frozenset[int], ifr: bool) -> list[tuple[float, _Flow]]:
        """The configurations, by what they would carry were only their runways damaged."""
        if (broken, ifr) not in self._ceilings:
            closed = self._links(broken)
            found = [(flow.solve(closed), flow) for flow in self._programs(ifr)]
            self._ceilings[broken, ifr] = sorted(found, key=lambda pair: -pair[0])
        return self._ceilings[broken, ifr]

    def after_closing(self, closed: Closure | Mask) -> Floats:
        """Manoeuvre by class, under VFR. A mask is by facility."""
        closure, best, chosen = Closure.of(self.airside.network, closed), -1.0, None
        links, facilities = closure.links, closure.facilities
        for ceiling, flow in self._by_ceiling(frozenset(), False):
            if ceiling > best + SAME and (count := flow.solve(links, facilities)) > best + SAME:
                best, chosen = count, flow
        assert chosen
        return chosen.traffic()


def loaded(network: Network, settings: NetworkSettings, names: Names) -> Airside:
    """The network with its configurations, the classes that it can serve, and their demand."""
    if not network.runways or not network.aprons:
        raise NoNetworkError(f"it has no {'apron' if network.runways else 'runway'}")
    if not network.connected.any():
        raise NoNetworkError("no apron is joined to a runway")
    ways, intact = configurations(network.runways, settings), np.zeros(network.needs.shape[1], bool)

    def carried(classes: list[str], demand: Floats) -> Floats:
        airside = Airside(network, settings, ways, classes, demand, names)
        return Operations(airside).after_closing(intact)

    classes = [
        name
        for name, one in settings.classes.items()
        if one.share and all(carried([name], only[:, None]).any() for only in np.eye(2))
    ]
    if not classes:
        raise NoNetworkError("no aircraft class of [network] has enough runway")
    mix = np.array([settings.classes[name].share for name in classes])
    airside = Airside(network, settings, ways, classes, np.full((2, len(mix)), 1e4), names)
    totals = settings.peak_hour or carried(classes, airside.demand).sum(axis=1)
    demand = np.outer(totals, mix / mix.sum())
    if settings.peak_hour is None:  # a class that must backtrack may not get its whole share
        demand = carried(classes, demand).round(6)
    if not carried(classes, demand).any():
        raise NoNetworkError("it carries no traffic. Check demand and the envelopes of [network]")
    airside = replace(airside, demand=demand)
    if not airside.end_share.any():
        raise NoNetworkError("no runway end is in use")
    return airside
