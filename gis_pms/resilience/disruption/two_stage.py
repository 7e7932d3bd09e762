"""The two-stage program, solved exactly: what to buy beforehand, and what to repair afterwards.

`prepare` chooses the crews and equipment that restore the most over all incidents. An incident
needs one kind of repair, so all that it sees of the first stage is how many crews are equipped for
that kind and how much money is left. More of either never hurts. As in the integer L-shaped method,
each purchase that is tried therefore bounds others, and the search ends when the purchase with the
best bound has been tried.

`respond` chooses the segments to repair after one incident. Operations never fall when a segment is
repaired. So to beat the best repairs so far, one must mend at least one segment of every *blocking
set*: a set that, left broken, holds operations to that best. The search finds a smallest blocking
set and branches on which of its members to mend.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.errors import InputError
from gis_pms.resilience.disruption.scenarios import Incident, RepairTask
from gis_pms.resilience.traffic.airside import SAME, Operations
from gis_pms.study.disruptions import ResilienceSettings

_MOST_PURCHASES = 2_000_000
Ways = list[tuple[float, float]]
"""The (own crew hours, cost) of the ways to get some tasks done that no other way beats."""


@dataclass(frozen=True)
class Response:
    operations: float
    cost: float
    """Enough money for the repairs that reach it."""


@dataclass(frozen=True)
class Purchase:
    crews: int
    equipment: dict[str, int]
    cost: float

    def teams(self, repair: str, settings: ResilienceSettings) -> int:
        """How many crews have all that a repair needs."""
        needed = settings.repairs[repair].equipment
        return min([self.crews, *(self.equipment.get(name, 0) for name in needed)])


@dataclass(frozen=True)
class Evaluation:
    purchase: Purchase
    restored: Floats
    """By incident: the share of demand that is served after the repairs."""
    coping: Floats
    """The same with no repairs."""

    @property
    def resilience(self) -> float:
        return float(self.restored.mean())


@dataclass
class _Recourse:
    """One incident's best response, remembering that a response holds down to its own cost."""

    operations: Operations
    incident: Incident
    window_hours: float
    _known: dict[int, list[tuple[float, Response]]] = field(default_factory=dict)

    def __call__(self, teams: int, money: float) -> float:
        known = self._known.setdefault(teams, [])
        for had, response in known:
            if response.cost <= money <= had:
                return response.operations
        response = respond(self.operations, self.incident, teams * self.window_hours, money)
        known.append((money, response))
        return response.operations


def coping(operations: Operations, incidents: list[Incident]) -> Floats:
    """By incident: the share of demand that is served with no repairs."""
    broken = ((frozenset(task.segment for task in one.tasks), one.ifr) for one in incidents)
    counts = np.array([operations.after_damage(*damage) for damage in broken])
    return counts / operations.airside.demand.sum()


def prepare(
    operations: Operations, incidents: list[Incident], settings: ResilienceSettings
) -> Evaluation:
    """Of equally good purchases, the cheapest is taken."""
    recourses = [_Recourse(operations, one, settings.repair_hours) for one in incidents]
    by_repair: dict[str, list[_Recourse]] = defaultdict(list)
    for recourse in recourses:
        if recourse.incident.tasks:
            by_repair[recourse.incident.repair].append(recourse)
    repairs = list(by_repair)
    teams, cost = _purchases(repairs, settings)
    money, bounds = settings.budget - cost, np.full(teams.shape, np.inf)
    tried, best = np.zeros(len(cost), dtype=bool), 0
    while not tried[best]:
        for kind, repair in enumerate(repairs):
            value = sum(one(teams[best, kind], money[best]) for one in by_repair[repair])
            poorer = (teams[:, kind] <= teams[best, kind]) & (money <= money[best])
            bounds[poorer, kind] = bounds[poorer, kind].clip(max=value)
        tried[best], totals = True, bounds.sum(axis=1)
        best = int((totals >= totals.max() - 100 * SAME).argmax())
    counts = _equipment(teams[[best]], repairs, settings)[0].tolist()
    bought = {name: count for name, count in zip(settings.equipment, counts, strict=True) if count}
    purchase = Purchase(int(teams[best].max(initial=0)), bought, float(cost[best]))
    restored = [
        one(purchase.teams(one.incident.repair, settings), money[best]) for one in recourses
    ]
    demand = operations.airside.demand.sum()
    return Evaluation(purchase, np.array(restored) / demand, coping(operations, incidents))


def _equipment(teams: Ints, repairs: list[str], settings: ResilienceSettings) -> Ints:
    """Purchase by kind of equipment: the least that equips the teams."""
    counts = np.zeros((len(teams), len(settings.equipment)), dtype=teams.dtype)
    for column, repair in zip(teams.T, repairs, strict=False):
        needed = np.isin(list(settings.equipment), settings.repairs[repair].equipment)
        counts = np.maximum(counts, column[:, None] * needed)
    return counts


def _purchases(repairs: list[str], settings: ResilienceSettings) -> tuple[Ints, Floats]:
    """Every number of teams for each repair that money and storage allow, cheapest first."""
    price, space = np.array([[e.price, e.space_m2] for e in settings.equipment.values()]).T
    teams, cost = np.zeros((1, 0), dtype=np.int8), np.zeros(1)
    choices = np.arange(settings.max_crews + 1, dtype=np.int8)
    for _ in repairs:
        if len(teams) * len(choices) > _MOST_PURCHASES:
            raise InputError("[resilience] allows too many purchases to try. Lower max_crews.")
        teams = np.column_stack([teams.repeat(len(choices), axis=0), np.tile(choices, len(teams))])
        counts = _equipment(teams, repairs, settings)
        cost = counts @ price + settings.crew_cost * teams.max(axis=1).astype(float)
        allowed = (cost <= settings.budget) & (counts @ space <= settings.storage_m2)
        teams, cost = teams[allowed], cost[allowed]
    order = np.argsort(cost, kind="stable")
    return teams[order].astype(int), cost[order]


def respond(operations: Operations, incident: Incident, hours: float, money: float) -> Response:
    """The most operations that own crews' `hours` and `money` can restore."""
    broken = frozenset(task.segment for task in incident.tasks)
    best = Response(operations.after_damage(broken, incident.ifr), 0.0)

    def count(left: frozenset[int]) -> float:
        return operations.after_damage(left, incident.ifr)

    def search(left: frozenset[int], ways: Ways, free: list[RepairTask]) -> None:
        """`left` is broken, and `ways` has paid for the rest. Only `free` tasks may be added."""
        nonlocal best
        if count(left) > best.operations + SAME:
            best = Response(count(left), ways[-1][1])
        free = [task for task in free if _also(ways, task, hours, money)]
        lasting = left.difference(task.segment for task in free)
        if count(lasting) <= best.operations + SAME:
            return
        everything = ways
        for task in free:
            everything = _also(everything, task, hours, money)
        if everything:
            best = Response(count(lasting), everything[-1][1])
            return
        bar = best.operations + SAME
        blocking = _blocking(free, lambda some: count(lasting | {t.segment for t in some}) <= bar)
        for task in blocking:
            free = [other for other in free if other is not task]
            search(left - {task.segment}, _also(ways, task, hours, money), free)

    search(broken, [(0.0, 0.0)], list(incident.tasks))
    return best


def _also(ways: Ways, task: RepairTask, hours: float, money: float) -> Ways:
    """The ways with one more task, by rising hours and falling cost. Empty if all cost too much."""
    options = [(spent + task.own_hours, cost + task.own_cost) for spent, cost in ways]
    if np.isfinite(task.contract_hours):
        options += [(spent, cost + task.contract_cost) for spent, cost in ways]
    kept: Ways = []
    for spent, cost in sorted(options):
        if spent <= hours + 1e-9 and cost <= money + 1e-9 and (not kept or cost < kept[-1][1]):
            kept.append((spent, cost))
    return kept


def _blocking(
    tasks: list[RepairTask], blocks: Callable[[list[RepairTask]], bool]
) -> list[RepairTask]:
    """A subset that blocks, and would not without any one member (Junker's QuickXplain)."""

    def narrowed(
        given: list[RepairTask], candidates: list[RepairTask], added: bool
    ) -> list[RepairTask]:
        if added and blocks(given):
            return []
        if len(candidates) == 1:
            return candidates
        first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
        needed = narrowed(given + first, second, True)
        return narrowed(given + needed, first, bool(needed)) + needed

    return narrowed([], tasks, False)
