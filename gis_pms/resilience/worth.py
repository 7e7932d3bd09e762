"""What the condition of each facility is worth in operations.

In each scenario, each exposed segment is taken in turn as new and as worn, with the rest of the
damage as it fell and the repairs chosen afresh. A taxiway whose twin is broken in the same scenario
is thus worth something, although closing it alone costs nothing.

Where runways back each other up, all the loss comes from a few rare scenarios, and a segment that
they happen to miss seems worth nothing. So the worth needs many more scenarios than a mean does.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gis_pms.arrays import Floats
from gis_pms.execution import Executor
from gis_pms.resilience.evaluation import Hazard, Trial
from gis_pms.resilience.operations import SAME, Operations
from gis_pms.resilience.preparedness import Purchase
from gis_pms.resilience.repairs import respond
from gis_pms.resilience.scenarios import Incident, Scenario, incident, job, severity

OVERSAMPLING = 10
"""At most, how many times as many scenarios value condition as judge a plan."""
_TELLING_SHARE = 0.4
"""Of the study's count of scenarios. No more are tried once wear has told in this many."""
_NEW, _WORN = 0.95, 0.6
"""The serviceabilities that are compared. No plan ends a year at 1, and a repair that fits its
window only there would give a worth that no plan can buy."""
_SCENARIOS_A_TASK = 30


def facility_worth(hazard: Hazard, trial: Trial, executor: Executor) -> Floats:
    """By facility: the movements an hour that a disruption takes, for each unit of wear."""
    count = trial.settings.scenarios
    every = max(len(hazard.scenarios) // count, 1)
    rounds = [hazard.scenarios[first::every] for first in range(every)]
    shared = hazard.operations, trial, replace(hazard, scenarios=rounds[0]).evaluate(trial).purchase
    losses, telling, tried = np.zeros(hazard.operations.airside.network.segments), 0, 0
    for number, own in enumerate(rounds, 1):
        tasks = [own[n : n + _SCENARIOS_A_TASK] for n in range(0, len(own), _SCENARIOS_A_TASK)]
        label = f"Valuing each facility's condition (round {number})"
        found = np.concatenate(executor.map(_losses, shared, tasks, label))
        losses += found.sum(axis=0)
        telling, tried = telling + found.any(axis=1).sum(), tried + len(own)
        if telling >= _TELLING_SHARE * count:
            break
    by_segment = losses / tried / (_NEW - _WORN)
    return by_segment @ hazard.operations.airside.network.paving


def _losses(shared: tuple[Operations, Trial, Purchase], scenarios: list[Scenario]) -> Floats:
    """Scenario by segment."""
    operations, trial, purchase = shared
    settings, losses = (
        trial.settings,
        np.zeros((len(scenarios), operations.airside.network.segments)),
    )
    factors, money = severity(np.array([_NEW, _WORN]), settings), settings.budget - purchase.cost
    for number, scenario in enumerate(scenarios):
        fallen = incident(scenario, trial.serviceability, settings)
        hours = purchase.teams(fallen.repair, settings) * settings.repair_hours
        chances = (scenario.damage.failure_chance * factors).clip(max=1)
        for segment in _may_matter(operations, fallen, sorted(scenario.exposed.tolist())):
            others = tuple(other for other in fallen.jobs if other.segment != segment)
            holds = respond(operations, replace(fallen, jobs=others), hours, money).operations
            # The worn case comes first: if it loses nothing, neither does the new one.
            for sign, factor, chance in zip((1, -1), factors[::-1], chances[::-1], strict=True):
                fails = replace(fallen, jobs=(*others, job(scenario, segment, factor, settings)))
                lost = holds - respond(operations, fails, hours, money).operations
                if lost <= SAME:
                    break
                losses[number, segment] += sign * chance * lost
    return losses


def _may_matter(operations: Operations, fallen: Incident, segments: list[int]) -> Iterator[int]:
    """All but those that surely lose nothing, which are ruled out many at a time."""
    broken = frozenset(one.segment for one in fallen.jobs)
    intact = operations.after_damage(frozenset(), fallen.ifr)
    if operations.after_damage(broken.union(segments), fallen.ifr) >= intact - SAME:
        return
    if len(segments) <= 2:
        yield from segments
        return
    middle = len(segments) // 2
    yield from _may_matter(operations, fallen, segments[:middle])
    yield from _may_matter(operations, fallen, segments[middle:])
