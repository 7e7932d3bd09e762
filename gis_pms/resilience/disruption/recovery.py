"""The second stage: which segments to repair after one incident, exactly.

Operations never fall when a segment is repaired. So to beat the best repairs so far, one must mend
at least one segment of every *blocking set*: a set that, left broken, holds operations to that
best. The search finds a smallest blocking set and branches on which of its members to mend.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gis_pms.resilience.disruption.scenarios import Incident, RepairTask
from gis_pms.resilience.traffic.operations import SAME, Operations

Ways = list[tuple[float, float]]
"""The (own crew hours, cost) of the ways to get some jobs done that no other way beats."""


@dataclass(frozen=True)
class Response:
    operations: float
    cost: float
    """Enough money for the repairs that reach it."""


def respond(operations: Operations, incident: Incident, hours: float, money: float) -> Response:
    """The most operations that own crews' `hours` and `money` can restore."""
    broken = frozenset(job.segment for job in incident.jobs)
    best = Response(operations.after_damage(broken, incident.ifr), 0.0)

    def count(left: frozenset[int]) -> float:
        return operations.after_damage(left, incident.ifr)

    def search(left: frozenset[int], ways: Ways, free: list[RepairTask]) -> None:
        """`left` is broken, and `ways` has paid for the rest. Only `free` jobs may be added."""
        nonlocal best
        if count(left) > best.operations + SAME:
            best = Response(count(left), ways[-1][1])
        free = [job for job in free if _also(ways, job, hours, money)]
        lasting = left.difference(job.segment for job in free)
        if count(lasting) <= best.operations + SAME:
            return
        everything = ways
        for job in free:
            everything = _also(everything, job, hours, money)
        if everything:
            best = Response(count(lasting), everything[-1][1])
            return
        bar = best.operations + SAME
        for job in _blocking(
            free, lambda jobs: count(lasting.union(j.segment for j in jobs)) <= bar
        ):
            free = [other for other in free if other is not job]
            search(left - {job.segment}, _also(ways, job, hours, money), free)

    search(broken, [(0.0, 0.0)], list(incident.jobs))
    return best


def _also(ways: Ways, job: RepairTask, hours: float, money: float) -> Ways:
    """The ways with one more job, by rising hours and falling cost. Empty if none is affordable."""
    options = [(spent + job.own_hours, cost + job.own_cost) for spent, cost in ways]
    if np.isfinite(job.contract_hours):
        options += [(spent, cost + job.contract_cost) for spent, cost in ways]
    kept: Ways = []
    for spent, cost in sorted(options):
        if spent <= hours + 1e-9 and cost <= money + 1e-9 and (not kept or cost < kept[-1][1]):
            kept.append((spent, cost))
    return kept


def _blocking(
    jobs: list[RepairTask], blocks: Callable[[list[RepairTask]], bool]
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

    return narrowed([], jobs, False)
