"""Resilience in many conditions against one set of scenarios, and the reference model of it.

The two-stage program of Faturechi et al. (2014) in its extensive form, as a PuLP model.

    maximise   the expected arrivals and departures                                     (1 to 3)
    such that  crews and equipment are bought once, within the storage                  (4 to 8)
    and in each scenario
               a working taxiway carries its capacity, both ways together              (9 to 16)
               each runway and the configuration stay within their envelopes          (17 to 20)
               a movement has its minimum operating strip                             (21 to 24)
               one configuration is chosen                                            (25 to 27)
               a broken segment works if own crews or a contractor repair it          (28 to 32)
               repairs fit the window, the crews' hours and the equipment's           (33 to 36)
               both stages share one budget, and traffic is within demand             (37 to 39)

The paper routes traffic on paths. Flows on links allow the same, without listing the paths. This is
the reference that the decomposition is tested against, so it is written to be read.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count, product
from typing import Any

import numpy as np
import pandas as pd
import pulp

from gis_pms.arrays import Floats
from gis_pms.errors import GisPmsError
from gis_pms.parallel import Executor, interruptible
from gis_pms.resilience.disruption.scenarios import Incident, Scenario, incident
from gis_pms.resilience.disruption.two_stage import Evaluation, Purchase, coping, prepare
from gis_pms.resilience.traffic.airside import ARRIVAL, DEPARTURE, Airside, Operations, faces
from gis_pms.study.disruptions import ResilienceSettings


@dataclass
class _ExtensiveForm:
    airside: Airside
    settings: ResilienceSettings
    lp: pulp.LpProblem
    _numbers: count = field(default_factory=count)

    def variable(self, most: float | None = None, whole: bool = False) -> pulp.LpVariable:
        kind = pulp.LpInteger if whole else pulp.LpContinuous
        return self.lp.add_variable(f"v{next(self._numbers)}", 0, most, kind)


@dataclass(frozen=True)
class _Movement:
    runway: int
    node: int
    manoeuvre: int
    aircraft: int
    count: pulp.LpVariable


def solve_extensive(
    operations: Operations, incidents: list[Incident], settings: ResilienceSettings
) -> Evaluation:
    model = _ExtensiveForm(
        operations.airside, settings, pulp.LpProblem("resilience", pulp.LpMaximize)
    )
    crews, equipment, spent = _preparations(model)
    totals = []
    for each in incidents:
        works = _repairs(model, each, crews, equipment, spent)
        chosen = [model.variable(1, whole=True) for _ in model.airside.configurations]
        model.lp += pulp.lpSum(chosen) == 1
        movements = _operating_strips(model, chosen, works)
        _envelopes(model, movements, chosen, each.ifr)
        _demand(model, movements)
        _taxiing(model, movements, works)
        totals.append(pulp.lpSum(movement.count for movement in movements))
    model.lp.setObjective(pulp.lpSum(totals))
    interruptible(lambda: model.lp.solve(pulp.HiGHS(msg=False, gapRel=1e-7)))
    if crews.value() is None:
        raise GisPmsError('HiGHS could not solve the extensive form. Try engine = "tuned".')
    bought = {name: round(held.value()) for name, held in equipment.items() if held.value() > 0.5}
    restored = np.array([total.value() for total in totals]) / model.airside.demand.sum()
    purchase = Purchase(round(crews.value()), bought, spent.value())
    return Evaluation(purchase, restored, coping(operations, incidents))


def _preparations(model: _ExtensiveForm) -> tuple[Any, dict[str, Any], Any]:
    settings = model.settings
    crews = model.variable(settings.max_crews, whole=True)
    held = {name: model.variable(settings.max_crews, whole=True) for name in settings.equipment}
    kinds = settings.equipment.items()
    model.lp += (
        pulp.lpSum(kind.space_m2 * held[name] for name, kind in kinds) <= settings.storage_m2
    )
    spent = settings.crew_cost * crews + pulp.lpSum(kind.price * held[name] for name, kind in kinds)
    return crews, held, spent


def _repairs(
    model: _ExtensiveForm, incident: Incident, crews: Any, equipment: dict[str, Any], spent: Any
) -> dict[int, Any]:
    """For each broken segment, an expression that is 1 if it works again."""
    settings, works, hours, costs = model.settings, {}, [], [spent]
    for task in incident.tasks:
        own = model.variable(float(np.isfinite(task.own_hours)), whole=True)
        contracted = model.variable(float(np.isfinite(task.contract_hours)), whole=True)
        works[task.segment] = own + contracted
        model.lp += own + contracted <= 1
        hours.append(min(task.own_hours, settings.repair_hours) * own)
        costs.append(task.own_cost * own + task.contract_cost * contracted)
    for resource in [crews, *(equipment[e] for e in settings.repairs[incident.repair].equipment)]:
        model.lp += pulp.lpSum(hours) - settings.repair_hours * resource <= 0
    model.lp += pulp.lpSum(costs) <= settings.budget
    return works


def _operating_strips(
    model: _ExtensiveForm, chosen: list[Any], works: dict[int, Any]
) -> list[_Movement]:
    """The movements that can start or end at each runway node, in each direction."""
    airside, movements = model.airside, []
    kinds = list(product((DEPARTURE, ARRIVAL), range(len(airside.classes))))
    for (index, runway), reverse in product(enumerate(airside.network.runways), (False, True)):
        pairs = zip(chosen, airside.configurations, strict=True)
        in_use = pulp.lpSum(on for on, way in pairs if way.reverse.get(index) == reverse)
        stations, segments = runway.stations_m, airside.network.segment[runway.links]
        for (node, at), (manoeuvre, aircraft) in product(enumerate(stations), kinds):
            most, length = airside.demand[manoeuvre, aircraft], airside.strip_m[manoeuvre, aircraft]
            forward = (manoeuvre == DEPARTURE) != reverse
            start, end = (at, at + length) if forward else (at - length, at)
            if start < stations[0] or end > stations[-1]:
                continue
            number = model.variable(most)
            movements.append(_Movement(index, runway.nodes[node], manoeuvre, aircraft, number))
            model.lp += number <= float(most) * in_use
            on_strip = segments[(stations[1:] > start) & (stations[:-1] < end)]
            for segment in set(on_strip) & set(works):
                model.lp += number <= float(most) * works[segment]
    return movements


def _envelopes(
    model: _ExtensiveForm, movements: list[_Movement], chosen: list[Any], ifr: bool
) -> None:
    all_traffic = float(model.airside.demand.sum())
    for on, configuration in zip(chosen, model.airside.configurations, strict=True):
        for runways, envelope in configuration.limits:
            for *weights, limit in faces(envelope, ifr).tolist():
                load = (weights[m.manoeuvre] * m.count for m in movements if m.runway in runways)
                model.lp += pulp.lpSum(load) + all_traffic * on <= limit + all_traffic


def _demand(model: _ExtensiveForm, movements: list[_Movement]) -> None:
    alike = defaultdict(list)
    for movement in movements:
        alike[movement.manoeuvre, movement.aircraft].append(movement.count)
    for kind, counts in alike.items():
        model.lp += pulp.lpSum(counts) <= float(model.airside.demand[kind])


def _taxiing(model: _ExtensiveForm, movements: list[_Movement], works: dict[int, Any]) -> None:
    """Departures flow from the aprons and arrivals to them, sharing links and stands."""
    airside, network = model.airside, model.airside.network
    arriving = defaultdict(list)  # by manoeuvre and node
    for (one, other), segment, capacity in zip(
        network.ends, network.segment, airside.capacity.tolist(), strict=True
    ):
        flows = []
        for manoeuvre, (tail, head) in product((DEPARTURE, ARRIVAL), [(one, other), (other, one)]):
            flows.append(model.variable())
            arriving[manoeuvre, head].append(flows[-1])
            arriving[manoeuvre, tail].append(-1 * flows[-1])
        model.lp += pulp.lpSum(flows) <= capacity * works.get(segment, 1)
    outward = {DEPARTURE: 1, ARRIVAL: -1}
    for apron, limit in zip(network.aprons, airside.apron_limit.tolist(), strict=True):
        stands = {key: model.variable() for key in product(outward, apron.nodes)}
        model.lp += pulp.lpSum(stands.values()) <= limit
        for (manoeuvre, node), number in stands.items():
            arriving[manoeuvre, node].append(outward[manoeuvre] * number)
    for one in movements:
        arriving[one.manoeuvre, one.node].append(-outward[one.manoeuvre] * one.count)
    for terms in arriving.values():
        model.lp += pulp.lpSum(terms) == 0


_TRIALS_A_TASK = 6
"""Trials of one task share what their solver has learnt."""


@dataclass(frozen=True)
class Trial:
    """One condition of the pavement, and the settings under which to disrupt it."""

    serviceability: Floats
    """By segment, or future by segment: the scenarios then take the futures in turn."""
    settings: ResilienceSettings


@dataclass(frozen=True)
class Hazard:
    """One airport and its scenarios."""

    operations: Operations
    scenarios: list[Scenario]

    def evaluate(self, trial: Trial) -> Evaluation:
        futures = np.atleast_2d(trial.serviceability)
        incidents = [
            incident(scenario, futures[number % len(futures)], trial.settings)
            for number, scenario in enumerate(self.scenarios)
        ]
        solve = prepare if trial.settings.engine == "tuned" else solve_extensive
        return solve(self.operations, incidents, trial.settings)


def evaluate_all(
    hazards: list[Hazard], trials: list[list[Trial]], executor: Executor, label: str
) -> list[list[Evaluation]]:
    """Each airport's trials."""
    tasks = [
        (index, hazards[index], own[first : first + _TRIALS_A_TASK])
        for index, own in enumerate(trials)
        for first in range(0, len(own), _TRIALS_A_TASK)
    ]
    found: list[list[Evaluation]] = [[] for _ in hazards]
    for (index, *_), done in zip(tasks, executor.map(_evaluate, None, tasks, label), strict=True):
        found[index] += done
    return found


def _evaluate(_: None, task: tuple[int, Hazard, list[Trial]]) -> list[Evaluation]:
    return [task[1].evaluate(trial) for trial in task[2]]


def standard_error(values: Floats, scenarios: list[Scenario]) -> float:
    """Of a mean over the scenarios. Each event has a fixed share of them, and adds its own."""
    spread = pd.Series(values).groupby([scenario.event for scenario in scenarios]).transform("var")
    return float(np.sqrt(spread.fillna(np.var(values)).sum()) / len(values))
