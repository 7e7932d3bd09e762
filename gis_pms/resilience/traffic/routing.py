"""The way that each movement taxies, and how much further a closure sends it.

A *movement* is a departure or an arrival of one class, between an apron and a runway end. It takes
the shortest way to any point of the runway that leaves it enough strip, and taxies along a runway
only where there is no other way.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.resilience.traffic.airside import CROSSING_M, Airside, usable_m

_AVOIDED = 1e6
"""A whole metre along a runway counts this much more, so the length is what remains of a sum."""

_Tree = tuple[Floats, Ints, Ints]
"""The ways to one set of runway nodes: metres and stand by apron, and the next node by node."""


@dataclass(frozen=True)
class Routes:
    """Arrays of runway end by manoeuvre by class by apron."""

    metres: Floats
    """`inf` where there is no way."""
    stand: Ints
    """The apron's node that it uses."""
    tree: Ints
    """Without the last axis: its row of `toward`."""
    toward: Ints
    """Row by node: the next node on the way to the runway."""
    links: Ints
    """Those that are open, and the shortest between their nodes."""
    closed: Mask
    """By link."""
    trees: dict[bytes, _Tree]
    """By the runway nodes that they lead to."""

    @property
    def served_aprons(self) -> Mask:
        return np.asarray(np.isfinite(self.metres).any(axis=(0, 1, 2)))


@dataclass(frozen=True)
class Routing:
    airside: Airside

    @cached_property
    def intact(self) -> Routes:
        return self._routes(np.zeros(self.airside.network.needs.shape[1], dtype=bool), {})

    @cached_property
    def movements(self) -> Floats:
        """Each one's share of the intact airfield's traffic."""
        airside = self.airside
        wanted = airside.demand[:, :, None] * airside.apron_share
        shares = self._among_ends(self.intact, spare=False) * wanted
        return shares / max(shares.sum(), 1e-12)

    def routes(self, closed_facilities: Mask) -> Routes:
        """Only the trees that the closure touches are searched again."""
        touched = self._intact_crossed[:, self.airside.network.closed_by(closed_facilities)]
        kept = np.asarray(~touched.any(axis=1))
        trees = {goal: tree for n, (goal, tree) in enumerate(self.intact.trees.items()) if kept[n]}
        return self._routes(closed_facilities, trees)

    def _routes(self, closed_facilities: Mask, known: dict[bytes, _Tree]) -> Routes:
        airside, network = self.airside, self.airside.network
        closed = network.closed_by(closed_facilities)
        links = self._by_cost[~closed[self._by_cost]]
        links = links[np.diff(self._pair[links], prepend=-1) > 0]
        goals: dict[bytes, int] = {}
        tree = np.array(
            [goals.setdefault(nodes.tobytes(), len(goals)) for nodes in self._goals(closed)]
        ).reshape(len(airside.ends), *airside.demand.shape)
        known = known | self._search([goal for goal in goals if goal not in known], links)
        trees = {goal: known[goal] for goal in goals}
        metres, stands, toward = (np.array(rows) for rows in zip(*trees.values(), strict=True))
        metres[:, [closed_facilities[apron.facility] for apron in network.aprons]] = np.inf
        return Routes(metres[tree], stands[tree], tree, toward, links, closed, trees)

    def _search(self, goals: list[bytes], links: Ints) -> dict[bytes, _Tree]:
        if not goals:
            return {}
        network, count = self.airside.network, len(self.airside.network.points)
        entries = [np.frombuffer(nodes, dtype=np.int64) for nodes in goals]
        start = count + np.repeat(np.arange(len(entries)), [len(nodes) for nodes in entries])
        one, other, cost = *network.ends[links].T, self._cost[links]
        graph = sparse.csr_array(
            (
                np.r_[cost, cost, np.full(len(start), 1e-9)],
                (np.r_[one, other, start], np.concatenate([other, one, *entries])),
            ),
            shape=(count + len(entries),) * 2,
        )
        sums, toward = dijkstra(
            graph, indices=count + np.arange(len(entries)), return_predecessors=True
        )
        stands = self._stands[np.arange(len(self._stands)), sums[:, self._stands].argmin(axis=2)]
        least = np.take_along_axis(sums, stands, axis=1)
        metres = np.where(np.isfinite(least), np.nan_to_num(least, posinf=0) % _AVOIDED, np.inf)
        return dict(zip(goals, zip(metres, stands, toward[:, :count], strict=True), strict=True))

    @cached_property
    def _intact_crossed(self) -> Mask:
        """Tree by link: it is on the way from some apron."""
        intact = self.intact
        movement, link = self._taxied(intact, np.isfinite(intact.metres).astype(float))
        crossed = np.zeros((len(intact.trees), len(self._pair)), dtype=bool)
        crossed[intact.tree.ravel()[movement // intact.metres.shape[-1]], link] = True
        return crossed

    def extra_taxi_m(self, routes: Routes) -> float:
        """The mean over the movements that are still served. One whose runway end is out of reach
        takes the others, as they are shared. A shorter way counts as no detour."""
        reached, among = np.isfinite(routes.metres), self._among_ends(routes)
        elsewhere = (among * np.where(reached, routes.metres, 0)).sum(axis=0)
        extra = np.where(reached, routes.metres, elsewhere) - self.intact.metres
        served = self.movements * among.any(axis=0)
        return round(float((served * extra.clip(0)).sum() / max(served.sum(), 1e-12)), 1)

    def taxi_shares(self, routes: Routes) -> Floats:
        """By link: the share of all movements that taxi on it."""
        flow = self._flow(routes)
        movement, link = self._taxied(routes, flow)
        return np.bincount(link, flow.ravel()[movement], len(self._pair)).astype(float)

    @cached_property
    def intact_taxi_shares(self) -> Floats:
        return self.taxi_shares(self.intact)

    def link_shares(self, routes: Routes) -> Floats:
        """By link: the share of all movements that use it. A runway's own use all of its links."""
        flow = self._flow(routes)
        return (flow.ravel() @ (self._used(routes, flow) > 0)).clip(max=1)

    @cached_property
    def facility_shares(self) -> Floats:
        """By facility: the share of movements that pass over it, or that start or end on it."""
        network, flow = self.airside.network, self.movements.ravel()
        aprons = np.resize([apron.facility for apron in network.aprons], len(flow))
        shape = len(flow), network.needs.shape[1]
        stands = sparse.csr_array((np.ones(len(flow)), (np.arange(len(flow)), aprons)), shape)
        used = self._used(self.intact, self.movements) @ network.needs + stands
        return (flow @ (used > 0)).clip(max=1)

    def _flow(self, routes: Routes) -> Floats:
        """Each movement's share, once those that cannot reach their end have taken another."""
        reached = np.isfinite(routes.metres)
        moved = (self.movements * ~reached).sum(axis=0) * self._among_ends(routes)
        return self.movements * reached + moved

    def _taxied(self, routes: Routes, flow: Floats) -> Ints:
        """Two rows: a movement with some flow, as its place among all, and a link on its way."""
        count, movement = len(self.airside.network.points), np.flatnonzero(flow)
        tree, node = routes.tree.ravel()[movement // flow.shape[-1]], routes.stand.ravel()[movement]
        steps = [np.zeros((3, 0), dtype=int)]
        while (going := (following := routes.toward[tree, node]) < count).any():
            steps.append(np.array([movement, node, following])[:, going])
            (movement, _, node), tree = steps[-1], tree[going]
        movement, one, other = np.hstack(steps)
        pair = np.minimum(one, other) * count + np.maximum(one, other)
        return np.array([movement, routes.links[np.searchsorted(self._pair[routes.links], pair)]])

    def _used(self, routes: Routes, flow: Floats) -> sparse.csr_array:
        """Movement by link: above 0 if it taxies there, or the link is of its runway and open."""
        network, (movement, link) = self.airside.network, self._taxied(routes, flow)
        taxied = sparse.csr_array(
            (np.ones(len(link)), (movement, link)), (flow.size, len(self._pair))
        )
        own = np.zeros((len(self.airside.ends), len(self._pair)))
        for row, (index, _) in zip(own, self.airside.ends, strict=True):
            row[network.runways[index].links] = 1
        ends = np.arange(flow.size) // flow[0].size
        return taxied + sparse.csr_array(own * ~routes.closed)[ends]

    def _among_ends(self, routes: Routes, spare: bool = True) -> Floats:
        """How a movement is shared among the runway ends that it can reach. With `spare`, ends
        with no share take it if no other can."""
        reached = np.isfinite(routes.metres)
        shares = reached * self.airside.end_share[:, None, None, None]
        if spare:
            shares = np.where(shares.any(axis=0), shares, reached)
        return shares / shares.sum(axis=0).clip(1e-300)

    def _goals(self, closed: Mask) -> list[Ints]:
        """For each end, manoeuvre and class: the nodes at which it may enter or leave."""
        goals = []
        for index, reverse in self.airside.ends:
            runway = self.airside.network.runways[index]
            usable = usable_m(runway, closed[runway.links])[:: -1 if reverse else 1]
            enough = usable[:, None] >= self.airside.strip_m[:, :, None]
            goals += [runway.nodes[own].astype(np.int64) for row in enough for own in row]
        return goals

    @cached_property
    def _cost(self) -> Floats:
        length = self.airside.network.length_m
        return length.clip(1e-3) + _AVOIDED * length.round() * self._along_runway

    @cached_property
    def _along_runway(self) -> Mask:
        """By link: it is part of a long stretch between junctions, however finely that is cut."""
        network, found = self.airside.network, self.airside.along_runway.copy()
        junction = np.bincount(network.ends.ravel(), minlength=len(network.points)) > 2
        for runway in network.runways:
            stretch = np.cumsum(junction[runway.nodes[:-1]])
            metres = np.bincount(stretch, network.length_m[runway.links])
            found[runway.links] |= metres[stretch] > CROSSING_M
        return found

    @cached_property
    def _by_cost(self) -> Ints:
        """The links that may be taxied, by their pair of nodes and then by cost."""
        usable = np.flatnonzero(self.airside.capacity > 0)
        return usable[np.lexsort([self._cost[usable], self._pair[usable]])]

    @cached_property
    def _pair(self) -> Ints:
        """By link: one number for its two nodes."""
        network = self.airside.network
        return network.ends.min(axis=1) * len(network.points) + network.ends.max(axis=1)

    @cached_property
    def _stands(self) -> Ints:
        """Apron by place: its nodes, repeated to fill the row."""
        aprons = self.airside.network.aprons
        most = max(len(apron.nodes) for apron in aprons)
        return np.array([np.resize(apron.nodes, most) for apron in aprons], dtype=int)
