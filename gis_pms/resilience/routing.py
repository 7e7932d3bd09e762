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
from gis_pms.resilience.airside import Airside, usable_m

_AVOIDED = 1e6
"""A whole metre along a runway counts this much more, so the length is what remains of a sum."""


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

    @property
    def served_aprons(self) -> Mask:
        return np.asarray(np.isfinite(self.metres).any(axis=(0, 1, 2)))


@dataclass(frozen=True)
class Routing:
    airside: Airside

    @cached_property
    def intact(self) -> Routes:
        return self.routes(np.zeros(self.airside.network.needs.shape[1], dtype=bool))

    @cached_property
    def movements(self) -> Floats:
        """Each one's share of the intact airfield's traffic."""
        airside = self.airside
        wanted = airside.demand[:, :, None] * airside.apron_share
        shares = self._among_ends(self.intact) * wanted
        return shares / max(shares.sum(), 1e-12)

    def routes(self, closed_facilities: Mask) -> Routes:
        airside, network = self.airside, self.airside.network
        closed, count = network.closed_by(closed_facilities), len(network.points)
        links = self._by_cost[~closed[self._by_cost]]
        links = links[np.unique(self._pair[links], return_index=True)[1]]
        goals: dict[bytes, int] = {}
        tree = np.array(
            [goals.setdefault(nodes.tobytes(), len(goals)) for nodes in self._goals(closed)]
        ).reshape(len(airside.ends), *airside.demand.shape)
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
        least[:, [closed_facilities[a.facility] or not len(a.nodes) for a in network.aprons]] = (
            np.inf
        )
        metres = np.where(np.isfinite(least), np.nan_to_num(least, posinf=0) % _AVOIDED, np.inf)
        return Routes(metres[tree], stands[tree], tree, toward, links)

    def extra_taxi_m(self, routes: Routes) -> float:
        """The mean over the movements that are still served. One whose runway end is out of reach
        takes the others, as they are shared. A shorter way counts as no detour."""
        reached, among = np.isfinite(routes.metres), self._among_ends(routes)
        elsewhere = (among * np.where(reached, routes.metres, 0)).sum(axis=0)
        extra = np.where(reached, routes.metres, elsewhere) - self.intact.metres
        served = self.movements * among.any(axis=0)
        return round(float((served * extra.clip(0)).sum() / max(served.sum(), 1e-12)), 1)

    def link_shares(self, routes: Routes) -> Floats:
        """By link: the share of all movements that use it. A runway's own use all of its links."""
        network, reached = self.airside.network, np.isfinite(routes.metres)
        moved = (self.movements * ~reached).sum(axis=0) * self._among_ends(routes)
        flow, count = self.movements * reached + moved, len(network.points)
        shares = np.zeros(len(network.ends))
        tree = np.broadcast_to(routes.tree[..., None], flow.shape)
        tree, node, amount = (values[flow > 0] for values in (tree, routes.stand, flow))
        pairs = self._pair[routes.links]
        while (going := routes.toward[tree, node] < count).any():
            tree, node, amount = tree[going], node[going], amount[going]
            following = routes.toward[tree, node]
            pair = np.minimum(node, following) * count + np.maximum(node, following)
            np.add.at(shares, routes.links[np.searchsorted(pairs, pair)], amount)
            node = following
        by_runway = np.bincount([n for n, _ in self.airside.ends], flow.sum(axis=(1, 2, 3)))
        for runway, own in zip(network.runways, by_runway, strict=False):
            shares[runway.links] = np.maximum(shares[runway.links], own)
        return shares.clip(max=1)

    @cached_property
    def facility_shares(self) -> Floats:
        """By facility: the share of movements on its busiest link, or that start or end on it."""
        network = self.airside.network
        on_links = network.needs.multiply(self.link_shares(self.intact)[:, None])
        shares = on_links.max(axis=0).toarray().ravel()
        aprons = [apron.facility for apron in network.aprons]
        np.maximum.at(shares, aprons, self.movements.sum(axis=(0, 1, 2)))
        return shares

    def _among_ends(self, routes: Routes) -> Floats:
        """How a movement is shared among the runway ends that it can reach."""
        shares = np.isfinite(routes.metres) * self.airside.end_share[:, None, None, None].clip(1e-9)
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
        return length.clip(1e-3) + _AVOIDED * length.round() * self.airside.along_runway

    @cached_property
    def _by_cost(self) -> Ints:
        usable = np.flatnonzero(self.airside.capacity > 0)
        return usable[np.argsort(self._cost[usable], kind="stable")]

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
