"""From an inventory and a study to a strategy's first decision and its simulated outcomes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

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
from gis_pms.planning.adaptive.simulation import (
    Experiment,
    Optimiser,
    Policy,
    Replanning,
    Solve,
    simulate,
)
from gis_pms.planning.least_budget import least_enough
from gis_pms.planning.rules import USE_PRIORITY, trigger_pci
from gis_pms.study.plan import PlanSettings

_RUNS_FOR_A_RULE = 100
"""A rule has no expected cost but a simulated one, so it is simulated even when `runs` is 0."""
FEW_RUNS = 10
"""Futures that are followed even when `runs` is 0, where the model alone cannot tell."""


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
    solves: list[Solve]
    """Those of the simulated years."""

    @property
    def gaps(self) -> list[float]:
        return [solve.gap for solve in self.solves if not np.isnan(solve.gap)]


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
    # The look-ahead knows that a group will wait for its renewal, but not how far over its cap.
    unmeasured = decision.status == "approximate" and decision.excess[1:].any()
    if not (settings.runs or unmeasured):
        return PlanResult(decision, None, [])
    outcomes, solves = _replan(case, decision, settings.runs or FEW_RUNS, executor, label)
    decision = replace(decision, excess=outcomes.excess)
    return PlanResult(decision, outcomes if settings.runs else None, solves)


def _replan(
    case: PlanningInputs, first: Decision, runs: int, executor: Executor, label: str
) -> tuple[Outcomes, list[Solve]]:
    policy = partial(_replanning, case.problem, case.settings)
    experiment = Experiment(case.problem, policy, first.action, case.start_pci, case.seed)
    actions, solves = simulate(experiment, runs, executor, f"Simulating ({label})")
    return summarise(experiment, case.trigger_pci, actions), solves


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
    spend, excess = outcomes.spend.mean(axis=0), outcomes.excess
    return PlanResult(
        Decision(first, spend, excess, outcomes.cost.mean(), np.nan, "rule"), outcomes, []
    )


def least_budget(case: PlanningInputs, executor: Executor) -> float | None:
    """The least steady yearly budget with no planned miss in any simulated future. None if none.

    The model alone will not do: its later years renew fractions of what can only be renewed whole.
    """

    @cache
    def decide(budget: float) -> Decision:
        problem = case.with_budget(budget).problem
        return optimiser(problem, case.settings).decide(0, problem.start)

    @lru_cache(maxsize=2)
    def followed(budget: float, runs: int) -> Outcomes:
        label = f"{budget:,.0f} a year" if np.isfinite(budget) else "no budget"
        return _replan(case.with_budget(budget), decide(budget), runs, executor, label)[0]

    runs = case.settings.runs or FEW_RUNS

    def is_enough(budget: float) -> bool:
        if decide(budget).excess[0].any():
            return False
        # Most budgets that fail do so in the first few futures.
        return not any(followed(budget, n).excess.any() for n in (min(runs, FEW_RUNS), runs))

    if not is_enough(np.inf):
        return None
    least, dearest_year = committed_spend(case.problem).max(), followed(np.inf, runs).spend.max()
    return least_enough(is_enough, least, dearest_year, executor.report)
