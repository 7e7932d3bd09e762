"""The most arrivals and departures that an airside can carry with some links closed.

Every movement runs between an apron and a runway node, and a taxiway's capacity is for both ways
together. So arrivals can be turned round, and all traffic is one flow out of the aprons: a linear
program for each configuration, which HiGHS keeps warm from one damage to the next.
"""

from dataclasses import replace

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.errors import InputError
from gis_pms.highs import Program, optimum
from gis_pms.resilience.traffic.airside import (
    Airside,
    Names,
    RunwayConfiguration,
    configurations,
    faces,
    usable_m,
)
from gis_pms.spatial.network.graph import Network
from gis_pms.study.network import NetworkSettings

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

    def after_closing(self, facilities: Mask) -> Floats:
        """Manoeuvre by class, with these facilities closed, under VFR."""
        closed, best, chosen = self.airside.network.closed_by(facilities), -1.0, None
        for ceiling, flow in self._by_ceiling(frozenset(), False):
            if ceiling > best + SAME and (count := flow.solve(closed, facilities)) > best + SAME:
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
