"""The search for plans along the curve of cost against resilience, and the choice among them.

Plans put a price on lost operations, and are compared with rules.

It starts from what the condition of each facility is worth in operations. In each scenario, each
exposed segment is taken in turn as new and as worn, with the rest of the damage as it fell and the
repairs chosen afresh. A taxiway whose twin is broken in the same scenario is thus worth something,
although closing it alone costs nothing.

Where runways back each other up, all the loss comes from a few rare scenarios, and a segment that
they happen to miss seems worth nothing. So the worth needs many more scenarios than a mean does.

`Plans` is what the search asks of a planner. `ladder`, `climb` and `refine` pick the prices to try,
and `choose` picks among the plans that they gave.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Mask
from gis_pms.parallel import Executor
from gis_pms.planning.solving import standard_error
from gis_pms.resilience.disruption.evaluation import Hazard, Trial, evaluate_all
from gis_pms.resilience.disruption.scenarios import (
    Incident,
    Scenario,
    incident,
    repair_task,
    severity,
)
from gis_pms.resilience.disruption.two_stage import Purchase, respond
from gis_pms.resilience.sites import Rated, Site, from_pci, hazard_of
from gis_pms.resilience.traffic.airside import SAME, Operations
from gis_pms.study import Study
from gis_pms.study.disruptions import ThresholdPlan

_WEAR_SPARED = 2.0
"""About what a renewal spares, in years at PCI 0. It only centres the values that are tried."""
_LADDER = (2, 8, 32)
_CLIMBS = 4
_REFINEMENTS = 4
_BOOST = 3.0
_NO_GAIN = 1e-4
"""Resilience that is not worth a dearer plan."""


@dataclass(frozen=True)
class FollowedPlan:
    """A plan followed through the futures. Every plan of a planner meets the same ones."""

    costs: Floats
    """By future: the present value of what is spent."""
    pci: Floats
    """Year by future by facility: at the start of each year, and the end of the last."""
    renewed: Mask
    """Future by year by facility."""
    shown_future: int
    """The one that the plan's layers show."""
    breaches: float
    within_limits: bool
    """Whether it keeps the study's budget and limit on closures, which a threshold rule ignores."""
    source: Any
    """What its planner needs in order to store it."""


class Plans(Protocol):
    def renewal_costs(self) -> Floats:
        """By facility, as it is today."""

    def priced(self, name: str, operations_lost: Floats, values: Floats) -> FollowedPlan:
        """The best plan when a year at PCI 0 costs each facility's `operations_lost`, and an
        operation is worth each year's value."""

    def worst_first(self) -> FollowedPlan: ...

    def under_thresholds(self, name: str, rule: ThresholdPlan) -> FollowedPlan:
        """PCI / 100 stands in for serviceability, all that is due is renewed whatever the budget,
        and nothing else is done."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A plan or a rule, with how it fared against one batch of scenarios."""

    name: str
    values: Floats | None
    """By year: the value of one lost operation. None for a rule."""
    plan: FollowedPlan
    served: Floats
    """Year by scenario, from the second year: the share of demand. Scenario s meets future
    `s % runs`."""

    @property
    def is_rule(self) -> bool:
        return self.values is None

    @property
    def cost(self) -> float:
        return float(self.plan.costs.mean())

    @property
    def worst_year(self) -> int:
        return int(self.served.mean(axis=1).argmin())

    @property
    def worst(self) -> float:
        return float(self.served[self.worst_year].mean())

    def gain_error(self, other: "Candidate") -> float:
        """The standard error of the difference in `worst`. Scenarios of one future are not
        independent, so each future counts once."""
        gains = self.served[self.worst_year] - other.served[other.worst_year]
        futures = np.arange(len(gains)) % len(self.plan.costs)
        return standard_error(pd.Series(gains).groupby(futures).mean().to_numpy())

    def beats(self, other: "Candidate") -> bool:
        """No dearer and no less resilient, and not the same in both."""
        saved, gain = other.cost - self.cost, self.worst - other.worst
        return saved >= -0.01 and gain >= -1e-9 and (saved > 0.01 or gain > 1e-9)


def ladder(renewal_costs: Floats, operations_lost: Floats) -> list[float]:
    """Values around the one at which renewing the pavement with half of all the worth pays."""
    matters = operations_lost > 0
    if not matters.any():
        return []
    cost = renewal_costs[matters]
    pays = cost / operations_lost[matters] / _WEAR_SPARED
    middle = np.quantile(pays, 0.5, weights=operations_lost[matters], method="inverted_cdf")
    return [_rounded(middle * factor) for factor in _LADDER if middle > 0]


def climb(
    found: list[Candidate],
    attempt: Callable[[Floats], Candidate],
    enough: Callable[[Candidate], bool],
) -> None:
    """Carry on from the last plan, which has the highest value, until one is `enough`."""
    for _ in range(_CLIMBS):
        values = found[-1].values
        if values is None or enough(found[-1]):
            return
        found.append(attempt(np.full(len(values), _rounded(4 * values.max()))))


def refine(
    found: list[Candidate],
    attempt: Callable[[Floats], Candidate],
    enough: Callable[[Candidate], bool],
) -> None:
    """Add plans that improve on the most resilient one that is not yet `enough`.

    A floor in every year has a price for each year, and the years that fall short need a higher
    one. So the steps take turns: one raises the plan's worst years against the others, and the next
    raises all years halfway to the next dearer plan.
    """
    for step in range(_REFINEMENTS):
        priced = [(one, one.values) for one in found if one.values is not None and one.values.any()]
        if not priced:
            return
        short = [pair for pair in priced if not enough(pair[0])]
        if short:
            base, values = max(short, key=lambda pair: (round(pair[0].worst, 3), pair[1].mean()))
            above = [v.mean() / values.mean() for _, v in priced if v.mean() > 1.2 * values.mean()]
            yearly = base.served.mean(axis=1)
            weakness = ((yearly.max() - yearly) / (np.ptp(yearly) + 1e-9)) ** 3
            moves = [_BOOST ** (weakness - weakness.mean()), np.sqrt(min(above, default=4))]
            moves = moves[::-1] if step % 2 else moves
        else:
            values, moves = min((v for _, v in priced), key=np.mean), [1 / 4]
        trials = (np.array([_rounded(value) for value in values * move]) for move in moves)
        fresh = [trial for trial in trials if not any((trial == v).all() for _, v in priced)]
        if not fresh:
            return
        found.append(attempt(fresh[0]))


def choose(found: list[Candidate], floor: float | None, most_cost: float) -> Candidate:
    """The cheapest plan or rule that keeps the floor, or else the most resilient. With no floor,
    the most resilient within the cost. Nothing that keeps the limits beats it."""
    allowed = [one for one in found if one.plan.within_limits]
    allowed = [one for one in allowed if not any(other.beats(one) for other in allowed)]
    allowed.sort(key=lambda one: (round(one.cost, 2), one.is_rule))
    if floor is None:
        allowed = [one for one in allowed if one.cost <= most_cost] or allowed[:1]
    best = max(one.worst for one in allowed)
    enough = floor if floor is not None and floor <= best else best - _NO_GAIN
    return next(one for one in allowed if one.worst >= enough)


def rules_that_beat(chosen: Candidate, found: list[Candidate]) -> list[Candidate]:
    return [one for one in found if one.is_rule and one.beats(chosen)]


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


OVERSAMPLING = 10
"""At most, how many times as many scenarios value condition as judge a plan."""
_TELLING_SHARE = 0.4
"""Of the study's count of scenarios. No more are tried once wear has told in this many."""
_NEW, _WORN = 0.95, 0.6
"""The serviceabilities that are compared. No plan ends a year at 1, and a repair that fits its
window only there would give a worth that no plan can buy."""
_SCENARIOS_A_TASK = 30


YARDSTICK = "MP1"
"""The threshold plan that the others are measured against."""


@dataclass(frozen=True)
class Frontier:
    """The candidates are as they fared on scenarios that played no part in the choice."""

    candidates: list[Candidate]
    cost_only: Candidate
    yardstick: Candidate
    chosen: Candidate
    worst_when_chosen: float
    """The chosen plan's, on the scenarios that chose it."""
    operations_lost: Floats
    """By rated facility: what a year at PCI 0 costs in operations."""


@dataclass(frozen=True)
class _Judge:
    """Meets each year of a plan's futures with one batch of scenarios."""

    sites: list[Site]
    rated: Rated
    hazards: list[Hazard]
    study: Study
    executor: Executor
    _known: dict[bytes, Floats] = field(default_factory=dict)
    """By a year's PCIs, which plans often share: the share of demand served in each scenario."""

    def served(self, name: str, plan: FollowedPlan) -> Floats:
        new = {pci.tobytes(): pci for pci in plan.pci[1:] if pci.tobytes() not in self._known}
        whole = [self.rated.with_the_rest(pci) for pci in new.values()]
        trials = [
            [Trial(from_pci(site, pci), self.study.resilience) for pci in whole]
            for site in self.sites
        ]
        found = evaluate_all(self.hazards, trials, self.executor, f"Disrupting ({name})")
        demand = [site.demand for site in self.sites]
        for key, *own in zip(new, *found, strict=True):
            self._known[key] = np.average([one.restored for one in own], axis=0, weights=demand)
        return np.array([self._known[pci.tobytes()] for pci in plan.pci[1:]])

    def again(self, found: list[Candidate]) -> list[Candidate]:
        return [replace(one, served=self.served(one.name, one.plan)) for one in found]


def trace_frontier(
    plans: Plans,
    sites: list[Site],
    rated: Rated,
    exposure: pd.DataFrame | None,
    study: Study,
    executor: Executor,
    name_for: Callable[[Floats], str],
) -> Frontier:
    """`name_for` names a plan from its yearly values of an operation.

    Batch 0 of the scenarios values condition, batch 1 chooses, and batch 2 gives the figures.
    """

    def judge_of(batch: int) -> _Judge:
        hazards = [hazard_of(site, exposure, study, batch) for site in sites]
        return _Judge(sites, rated, hazards, study, executor)

    def judged(name: str, values: Floats | None, plan: FollowedPlan) -> Candidate:
        return Candidate(name, values, plan, judge.served(name, plan))

    def attempt(values: Floats) -> Candidate:
        return judged(name_for(values), values, plans.priced(name_for(values), lost, values))

    judge, settings, renewal = judge_of(1), study.tradeoff, plans.renewal_costs()
    free = np.zeros(study.horizon_years)
    found = [judged("cost-only", free, plans.priced("cost-only", np.zeros(len(renewal)), free))]
    lost = _operations_lost(found[0].plan, exposure, judge)
    found.append(judged("worst-first", None, plans.worst_first()))
    for name, rule in study.resilience.plans.items():
        found.append(judged(name, None, plans.under_thresholds(name, rule)))
    for value in sorted(set(settings.operation_values or ladder(renewal, lost))):
        found.append(attempt(free + value))
    yardstick = [one.name for one in found].index(YARDSTICK)
    floor, most = settings.floor, found[yardstick].cost
    if most < found[0].cost:  # MP1 can spend less than any plan that keeps the standards
        most = max(found[0].cost, found[1].cost)

    def enough(one: Candidate) -> bool:
        return one.cost > most if floor is None else one.worst >= floor

    if floor is not None or not settings.operation_values:
        climb(found, attempt, enough)
        if (found[-1].served != found[0].served).any():  # or else no value buys anything
            refine(found, attempt, enough)
    named = floor is None and len(settings.operation_values) == 1
    chosen = len(found) - 1 if named else found.index(choose(found, floor, most))
    fresh = judge_of(2).again(found)
    better = [one for one in rules_that_beat(fresh[chosen], fresh) if one.plan.within_limits]
    if better and not named:
        # That batch has now had a say in the choice, so the figures need another.
        chosen = fresh.index(choose(better, floor, most))
        found, fresh = fresh, judge_of(3).again(found)
    return Frontier(fresh, fresh[0], fresh[yardstick], fresh[chosen], found[chosen].worst, lost)


def _operations_lost(base: FollowedPlan, exposure: pd.DataFrame | None, judge: _Judge) -> Floats:
    """By rated facility: the operations lost in a year at PCI 0, the rest being as in `base`."""
    pci, study = judge.rated.with_the_rest(base.pci.mean(axis=(0, 1))), judge.study
    lost = np.zeros(len(pci))
    more = study.resilience.model_copy(
        update={"scenarios": OVERSAMPLING * study.resilience.scenarios}
    )
    for site in judge.sites:
        hazard = hazard_of(site, exposure, study.model_copy(update={"resilience": more}))
        trial = Trial(from_pci(site, pci), study.resilience)
        lost[site.facilities.index] = facility_worth(hazard, trial, judge.executor)
    return lost[judge.rated.places].clip(0) * study.tradeoff.disrupted_hours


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
    settings = trial.settings
    losses = np.zeros((len(scenarios), operations.airside.network.segments))
    factors, money = severity(np.array([_NEW, _WORN]), settings), settings.budget - purchase.cost
    for number, scenario in enumerate(scenarios):
        fallen = incident(scenario, trial.serviceability, settings)
        hours = purchase.teams(fallen.repair, settings) * settings.repair_hours
        chances = (scenario.damage.failure_chance * factors).clip(max=1)
        for segment in _may_matter(operations, fallen, sorted(scenario.exposed.tolist())):
            others = tuple(other for other in fallen.tasks if other.segment != segment)
            holds = respond(operations, replace(fallen, tasks=others), hours, money).operations
            # The worn case comes first: if it loses nothing, neither does the new one.
            for sign, factor, chance in zip((1, -1), factors[::-1], chances[::-1], strict=True):
                task = repair_task(scenario, segment, factor, settings)
                fails = replace(fallen, tasks=(*others, task))
                lost = holds - respond(operations, fails, hours, money).operations
                if lost <= SAME:
                    break
                losses[number, segment] += sign * chance * lost
    return losses


def _may_matter(operations: Operations, fallen: Incident, segments: list[int]) -> Iterator[int]:
    """All but those that surely lose nothing, which are ruled out many at a time."""
    broken = frozenset(one.segment for one in fallen.tasks)
    intact = operations.after_damage(frozenset(), fallen.ifr)
    if operations.after_damage(broken.union(segments), fallen.ifr) >= intact - SAME:
        return
    if len(segments) <= 2:
        yield from segments
        return
    middle = len(segments) // 2
    yield from _may_matter(operations, fallen, segments[:middle])
    yield from _may_matter(operations, fallen, segments[middle:])
