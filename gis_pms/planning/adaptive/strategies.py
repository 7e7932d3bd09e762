"""From an inventory and a study to a strategy's first decision and its simulated outcomes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.errors import InputError
from gis_pms.execution import Executor
from gis_pms.planning.adaptive.baselines import DoNothing, WorstFirst
from gis_pms.planning.adaptive.decomposition.engine import Decomposition
from gis_pms.planning.adaptive.outcomes import Outcomes, summarise
from gis_pms.planning.adaptive.problem import Decision, Problem
from gis_pms.planning.adaptive.reference import Reference
from gis_pms.planning.adaptive.setup import committed_spend
from gis_pms.planning.adaptive.simulation import Experiment, Optimiser, Policy, Replanning, simulate
from gis_pms.planning.rules import USE_PRIORITY, trigger_pci
from gis_pms.study.plan import PlanSettings

_RUNS_FOR_A_RULE = 100
"""A rule has no expected cost but a simulated one, so it is simulated even when `runs` is 0."""


@dataclass(frozen=True)
class PlanningInputs:
    """A problem with what the strategies need to know besides."""

    problem: Problem
    facilities: pd.DataFrame
    start_pci: Floats
    settings: PlanSettings
    seed: int
    no_work_pci: Floats | None = None
    """The forecast, year by facility."""
    reason: str | None = None
    """Why a project that no cap calls for is done, where the problem charges for wear."""

    @property
    def trigger_pci(self) -> Floats:
        return trigger_pci(self.facilities, self.settings)

    def with_budget(self, budget: float) -> "PlanningInputs":
        return replace(
            self, problem=replace(self.problem, budget=np.full(self.problem.years, budget))
        )


@dataclass(frozen=True)
class PlanResult:
    decision: Decision
    outcomes: Outcomes | None
    gaps: list[float]
    """Of the solves in the simulated years."""


def optimiser(
    problem: Problem, settings: PlanSettings, executor: Executor | None = None
) -> Optimiser:
    if settings.engine == "tuned":
        return Decomposition(problem, settings, (executor or Executor()).report)
    if settings.grouping == "look-ahead" and any(project.whole for project in problem.projects):
        raise InputError(
            'The reference model has no look-ahead. Set grouping to "none" or "current-year".'
        )
    return Reference(problem, settings)


def _replanning(problem: Problem, settings: PlanSettings) -> Policy:
    return Replanning(optimiser(problem, settings))


def follow(
    case: PlanningInputs, strategy: str, executor: Executor, label: str | None = None
) -> PlanResult:
    problem, settings, label = case.problem, case.settings, label or strategy
    if strategy != "optimal":
        return _follow_rule(case, strategy, executor, label)
    executor.report(f"Planning the first year ({label})")
    decision = optimiser(problem, settings, executor).decide(0, problem.start)
    if not settings.runs:
        return PlanResult(decision, None, [])
    policy = partial(_replanning, problem, settings)
    experiment = Experiment(problem, policy, decision.action, case.start_pci, case.seed)
    actions, gaps = simulate(experiment, settings.runs, executor, f"Simulating ({label})")
    return PlanResult(decision, summarise(experiment, case.trigger_pci, actions), gaps)


def _follow_rule(case: PlanningInputs, strategy: str, executor: Executor, label: str) -> PlanResult:
    problem, facilities = case.problem, case.facilities
    policy: Callable[[], Policy] = partial(DoNothing, problem)
    if strategy == "worst-first":
        rank = facilities["use"].map({use: n for n, use in enumerate(USE_PRIORITY)})
        outband = facilities["lateral"].eq("outband").to_numpy()
        ranks = rank.fillna(len(USE_PRIORITY)).to_numpy(dtype=int)
        policy = partial(WorstFirst, problem, case.trigger_pci, ranks, outband)
    first = policy().act(0, problem.start, case.start_pci)
    experiment = Experiment(problem, policy, first, case.start_pci, case.seed)
    runs = case.settings.runs or _RUNS_FOR_A_RULE
    actions, _ = simulate(experiment, runs, executor, f"Simulating ({label})")
    outcomes = summarise(experiment, case.trigger_pci, actions)
    excess = problem.over_caps(outcomes.expected_shares)
    spend = outcomes.spend.mean(axis=0)
    return PlanResult(
        Decision(first, spend, excess, outcomes.cost.mean(), np.nan, "rule"), outcomes, []
    )


def least_budget(
    case: PlanningInputs, executor: Executor, precision: float = 0.005
) -> float | None:
    """The least steady yearly budget whose plan meets the caps, by bisection. None if none does."""

    def decide(budget: float) -> Decision:
        problem = case.with_budget(budget).problem
        return optimiser(problem, case.settings).decide(0, problem.start)

    free = decide(np.inf)
    if free.excess.any():
        return None
    low, high = committed_spend(case.problem).max(), max(free.spend.max(), 1.0)
    high = max(high, low)
    while decide(high).excess.any():  # a group may need more in one year than any year's mean
        low, high = high, 2 * high
    while high - low > max(precision * high, 1):
        executor.report(f"Narrowing the budget: {low:,.0f} to {high:,.0f}")
        middle = (low + high) / 2
        low, high = (middle, high) if decide(middle).excess.any() else (low, middle)
    return float(np.ceil(high)) if free.spend.any() else 0.0
