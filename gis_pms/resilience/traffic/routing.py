"""The way that each movement taxies, a closure's detours, and which jobs can be built together.

A *movement* is a departure or an arrival of one class, between an apron and a runway end. It takes
the shortest way to any point of the runway that leaves it enough strip, and taxies along a runway
only where there is no other way.

1. For each runway end, manoeuvre and class, find the *entries*: the runway's nodes that leave
   enough unbroken strip. Movements with the same entries share the rest of the work.
2. Search outward from each set of entries over the open links, by Dijkstra's method. That gives a
   *tree*, in which every node knows the next one toward the runway. Each apron uses its nearest
   node, its *stand*. After a closure, only trees that crossed it or have new entries are searched.
3. Share the traffic among the movements. What cannot reach its runway end goes to the others.
4. Walk all movements from stand to runway together, a node at a time, to find the links they use.

An array *by movement* has the shape (runway end, manoeuvre, class, apron), and a movement's number
is its place in that array when flattened. Arrays by link, node or facility follow the `Network`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.resilience.traffic.airside import CROSSING_M, Airside, Closure, usable_m

_RUNWAY_PENALTY = 1e6
"""Added to a way's cost for each whole metre along a runway. Its length is the cost modulo this."""


class _Tree(NamedTuple):
    """The shortest ways to one set of entries."""

    metres: Floats
    """By apron, as is the next."""
    stand: Ints
    toward: Ints
    """By node."""


@dataclass(frozen=True)
class Routes:
    """Every movement's way, under one closure."""

    metres: Floats
    """By movement: `inf` where there is no way."""
    stand: Ints
    """By movement: the apron's node that it uses."""
    tree: Ints
    """By movement: its row of `toward`."""
    toward: Ints
    """Tree by node: the next node on the way to the runway. At an entry, a number past the last."""
    open_links: Ints
    """The cheapest open link between each two nodes, in the order of their pair numbers."""
    closed: Mask
    """By link."""
    trees: dict[bytes, _Tree]
    """By the bytes of their entries, in the order of the rows of `toward`."""

    @property
    def reached(self) -> Mask:
        """By movement: it has a way."""
        return np.isfinite(self.metres)

    @property
    def served_aprons(self) -> Mask:
        return np.asarray(self.reached.any(axis=(0, 1, 2)))


class _WayFinder:
    """Shortest ways over one airside, whatever its traffic: steps 1, 2 and 4."""

    def __init__(self, airside: Airside) -> None:
        self._airside, network = airside, airside.network
        self._nodes, length_m = len(network.points), network.length_m
        penalty = _RUNWAY_PENALTY * length_m.round() * _backtracks(airside)
        self._cost = length_m.clip(1e-3) + penalty
        self._pair = self._pair_number(*network.ends.T)
        usable = np.flatnonzero(airside.capacity > 0)
        self._by_pair_and_cost = usable[np.lexsort([self._cost[usable], self._pair[usable]])]
        most = max(len(apron.nodes) for apron in network.aprons)
        self._apron_nodes = np.array([np.resize(one.nodes, most) for one in network.aprons], int)
        """Apron by place: its nodes, repeated to fill the row."""

    def routes(self, closure: Closure, known: dict[bytes, _Tree]) -> Routes:
        """`known` has trees that the closure leaves as they were."""
        airside, network = self._airside, self._airside.network
        closed = closure.links
        open_links, entries = self._open_links(closed), self._entries(closed)
        rows = {own: row for row, own in enumerate(dict.fromkeys(entries))}
        known = known | self._search([own for own in rows if own not in known], open_links)
        trees = {own: known[own] for own in rows}

        metres, stands, toward = map(np.array, zip(*trees.values(), strict=True))
        metres[:, [closure.facilities[apron.facility] for apron in network.aprons]] = np.inf
        row = np.reshape([rows[own] for own in entries], (len(airside.ends), *airside.demand.shape))
        tree = row[..., None].repeat(len(network.aprons), axis=-1)
        return Routes(metres[row], stands[row], tree, toward, open_links, closed, trees)

    def walk(self, routes: Routes, moving: Floats | Mask) -> tuple[Ints, Ints]:
        """A movement's number and a link, for each link on the way of each that is `moving`."""
        movement = np.flatnonzero(moving)
        tree, node = routes.tree.ravel()[movement], routes.stand.ravel()[movement]
        steps = [np.zeros((3, 0), dtype=int)]
        while True:
            following = routes.toward[tree, node]
            on_the_way = following < self._nodes
            if not on_the_way.any():
                break
            steps.append(np.array([movement, node, following])[:, on_the_way])
            movement, tree, node = movement[on_the_way], tree[on_the_way], following[on_the_way]
        movement, tail, head = np.hstack(steps)
        place = np.searchsorted(self._pair[routes.open_links], self._pair_number(tail, head))
        return movement, routes.open_links[place]

    def _pair_number(self, one: Ints, other: Ints) -> Ints:
        """One number for two nodes, in either order."""
        return np.minimum(one, other) * self._nodes + np.maximum(one, other)

    def _open_links(self, closed: Mask) -> Ints:
        links = self._by_pair_and_cost[~closed[self._by_pair_and_cost]]
        first_of_its_pair = np.diff(self._pair[links], prepend=-1) > 0
        return links[first_of_its_pair]

    def _entries(self, closed: Mask) -> list[bytes]:
        """For each end, manoeuvre and class: the nodes at which it may enter or leave."""
        entries = []
        for index, reverse in self._airside.ends:
            runway = self._airside.network.runways[index]
            usable = usable_m(runway, closed[runway.links])[:: -1 if reverse else 1]
            enough = usable[:, None] >= self._airside.strip_m[:, :, None]
            nodes = runway.nodes.astype(np.int64)
            entries += [nodes[own].tobytes() for by_class in enough for own in by_class]
        return entries

    def _search(self, entries: list[bytes], open_links: Ints) -> dict[bytes, _Tree]:
        """A tree for each set of entries."""
        if not entries:
            return {}
        roots = self._nodes + np.arange(len(entries))
        graph = self._graph(open_links, roots, [np.frombuffer(own, np.int64) for own in entries])
        cost, toward = dijkstra(graph, indices=roots, return_predecessors=True)  # tree by node
        nearest = cost[:, self._apron_nodes].argmin(axis=2)  # tree by apron, as is what follows
        stands = self._apron_nodes[np.arange(len(self._apron_nodes)), nearest]
        metres = np.take_along_axis(cost, stands, axis=1)
        metres[np.isfinite(metres)] %= _RUNWAY_PENALTY
        return dict(zip(entries, map(_Tree, metres, stands, toward[:, : self._nodes]), strict=True))

    def _graph(self, open_links: Ints, roots: Ints, entries: list[Ints]) -> sparse.csr_array:
        """Node by node: the links both ways, and a free step from each root to its entries."""
        one, other = self._airside.network.ends[open_links].T
        root, cost = roots.repeat([len(own) for own in entries]), self._cost[open_links]
        tails, heads = np.r_[one, other, root], np.concatenate([other, one, *entries])
        costs = np.r_[cost, cost, np.full(len(root), 1e-9)]
        return sparse.csr_array((costs, (tails, heads)), shape=(self._nodes + len(roots),) * 2)


def _backtracks(airside: Airside) -> Mask:
    """By link: it is part of a long stretch of runway between junctions, however finely cut."""
    network, found = airside.network, airside.along_runway.copy()
    junction = np.bincount(network.ends.ravel(), minlength=len(network.points)) > 2
    for runway in network.runways:
        stretch = np.cumsum(junction[runway.nodes[:-1]])
        metres = np.bincount(stretch, network.length_m[runway.links])
        found[runway.links] |= metres[stretch] > CROSSING_M
    return found


class Routing:
    """An airside's traffic on its ways, when intact and under any closure."""

    def __init__(self, airside: Airside) -> None:
        self.airside, self._finder = airside, _WayFinder(airside)
        self._links, self._facilities = airside.network.needs.shape

    @cached_property
    def intact(self) -> Routes:
        nothing = Closure.of(self.airside.network, np.zeros(self._facilities, dtype=bool))
        return self._finder.routes(nothing, {})

    def routes(self, closed: Closure | Mask) -> Routes:
        """A mask is by facility. Only the trees that the closure touches are searched again."""
        closure = Closure.of(self.airside.network, closed)
        touched = np.asarray(self._intact_crosses[:, closure.links].any(axis=1))
        trees = zip(self.intact.trees.items(), touched, strict=True)
        return self._finder.routes(closure, dict(tree for tree, hit in trees if not hit))

    @cached_property
    def movements(self) -> Floats:
        """By movement: its share of the intact airfield's traffic."""
        wanted = self.airside.demand[:, :, None] * self.airside.apron_share
        shares = self._among_ends(self.intact, spare=False) * wanted
        return shares / max(shares.sum(), 1e-12)

    def extra_taxi_m(self, routes: Routes) -> float:
        """The mean over the movements that are still served. One whose runway end is out of reach
        takes the others, as they are shared. A shorter way counts as no detour."""
        reached, among = routes.reached, self._among_ends(routes)
        elsewhere_m = (among * np.where(reached, routes.metres, 0)).sum(axis=0)
        extra_m = np.where(reached, routes.metres, elsewhere_m) - self.intact.metres
        served = self.movements * among.any(axis=0)
        return round(float((served * extra_m.clip(0)).sum() / max(served.sum(), 1e-12)), 1)

    def taxi_shares(self, routes: Routes) -> Floats:
        """By link: the share of all movements that taxi on it."""
        traffic = self._traffic(routes)
        movement, link = self._finder.walk(routes, traffic)
        return np.bincount(link, traffic.ravel()[movement], self._links).astype(float)

    @cached_property
    def intact_taxi_shares(self) -> Floats:
        return self.taxi_shares(self.intact)

    def link_shares(self, routes: Routes) -> Floats:
        """By link: the share of all movements that use it. A runway's own use all of its links."""
        traffic = self._traffic(routes)
        return (traffic.ravel() @ (self._links_used(routes, traffic) > 0)).clip(max=1)

    @cached_property
    def facility_shares(self) -> Floats:
        """By facility: the share of movements that pass over it, or that start or end on it."""
        network, count = self.airside.network, self.movements.size
        apron = np.resize([apron.facility for apron in network.aprons], count)
        parks_on = _marked(np.arange(count), apron, (count, self._facilities))
        passes_over = self._links_used(self.intact, self.movements) @ network.needs
        return (self.movements.ravel() @ (passes_over + parks_on > 0)).clip(max=1)

    @cached_property
    def _intact_crosses(self) -> Mask:
        """Tree by link: it is on the way from some apron."""
        movement, link = self._finder.walk(self.intact, self.intact.reached)
        crosses = np.zeros((len(self.intact.trees), self._links), dtype=bool)
        crosses[self.intact.tree.ravel()[movement], link] = True
        return crosses

    def _traffic(self, routes: Routes) -> Floats:
        """By movement: its share, once those that cannot reach their end have taken another."""
        displaced = (self.movements * ~routes.reached).sum(axis=0)
        return self.movements * routes.reached + displaced * self._among_ends(routes)

    def _among_ends(self, routes: Routes, spare: bool = True) -> Floats:
        """By movement: shares that sum to 1 over the runway ends that it can reach. With `spare`,
        ends with no share of their own take it if no other can."""
        shares = routes.reached * self.airside.end_share[:, None, None, None]
        if spare:
            shares = np.where(shares.any(axis=0), shares, routes.reached)
        return shares / shares.sum(axis=0).clip(1e-300)

    def _links_used(self, routes: Routes, traffic: Floats) -> sparse.csr_array:
        """Movement by link: above 0 if it taxies there, or the link is of its runway and open."""
        taxies = _marked(*self._finder.walk(routes, traffic), (traffic.size, self._links))
        on_runway = np.zeros((len(self.airside.ends), self._links))
        for end, (runway, _) in enumerate(self.airside.ends):
            on_runway[end, self.airside.network.runways[runway].links] = 1
        end_of_movement = np.unravel_index(np.arange(traffic.size), traffic.shape)[0]
        return taxies + sparse.csr_array(on_runway * ~routes.closed)[end_of_movement]


def _marked(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    """A matrix with a 1 at each row and column."""
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)


class Harm(NamedTuple):
    """What a closure does that no staging should."""

    halts: bool
    """No aircraft can get between any apron and any runway."""
    stranded: Ints
    """Open aprons that can reach no runway, as places among the airport's facilities."""

    def __bool__(self) -> bool:
        return self.halts or bool(len(self.stranded))


def harm_of(routing: Routing, closed: Closure, routes: Routes | None = None) -> Harm:
    """The closure's `routes` save a search, if they are at hand."""
    aprons = np.array([apron.facility for apron in routing.airside.network.aprons])
    served = (routes or routing.routes(closed)).served_aprons
    lost = routing.intact.served_aprons & ~served & ~closed.facilities[aprons]
    return Harm(not served.any(), np.setdiff1d(aprons[lost], aprons[served]))


def in_stages(routing: Routing, jobs: Sequence[Closure]) -> tuple[list[list[int]], list[int]]:
    """The places of the jobs in each stage, and apart, those that do harm even alone.

    Each job, in the order given, joins the first stage that it can without harm.
    """
    stages: list[list[int]] = []
    closed: list[Closure] = []
    harmful = []
    for place, job in enumerate(jobs):
        if harm_of(routing, job):
            harmful.append(place)
            continue
        fits = (n for n, others in enumerate(closed) if not harm_of(routing, others | job))
        if (number := next(fits, None)) is None:
            stages.append([place])
            closed.append(job)
        else:
            stages[number].append(place)
            closed[number] = closed[number] | job
    return stages, harmful
