"""The strategies, optimal or by rule: their first decisions, outcomes and one future's projects."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.errors import InputError
from gis_pms.parallel import Executor
from gis_pms.planning.adaptive.decomposition.engine import Decomposition
from gis_pms.planning.adaptive.planning_problem import (
    FREE,
    Decision,
    PolicyProblem,
    committed_spend,
)
from gis_pms.planning.adaptive.pulp_model import Reference
from gis_pms.planning.adaptive.simulation import (
    Experiment,
    Optimiser,
    Outcomes,
    Policy,
    Replanning,
    Run,
    Solve,
    simulate,
    summarise,
)
from gis_pms.planning.rules import USE_PRIORITY, trigger_pci
from gis_pms.planning.solving import least_enough
from gis_pms.study.plan import PlanSettings

_RUNS_FOR_A_RULE = 100
"""A rule has no expected cost but a simulated one, so it is simulated even when `runs` is 0."""
FEW_RUNS = 10
"""Futures that are followed even when `runs` is 0, where the model alone cannot tell."""


@dataclass(frozen=True)
class DoNothing:
    """No work at all, but for what is committed."""

    problem: PolicyProblem

    def act(self, year: int, node: Ints, pci: Floats) -> Ints:
        return self.problem.possible(year, np.arange(len(node)), node).argmax(axis=1)


@dataclass(frozen=True)
class WorstFirst:
    """Today's practice. What is at or below its trigger PCI is renewed as the budget allows:
    runways before taxiways before aprons, keel before outband, and then the lowest PCI first. A
    group goes by the mean PCI of its keel. What money is left buys the cheapest preventive work
    for pavement that is still above its trigger PCI, in the same order.
    """

    problem: PolicyProblem
    trigger_pci: Floats
    use_rank: Ints
    outband: Mask

    @cached_property
    def _jobs(self) -> list[tuple[int, Ints, Ints]]:
        """Each thing that can be renewed: its project, what it covers, and what it is judged by."""
        jobs = []
        for index, project in enumerate(self.problem.projects):
            own = project.members[self.problem.home[project.members] == index]
            keel = own[~self.outband[own]]
            if project.whole:
                jobs.append((index, project.members, keel if len(keel) else own))
            else:
                jobs += [(index, one, one) for one in own[:, None]]
        return jobs

    @cached_property
    def _judged(self) -> tuple[Ints, Ints]:
        sizes = [len(judged) for _, _, judged in self._jobs]
        return np.repeat(np.arange(len(sizes)), sizes), np.concatenate([j[2] for j in self._jobs])

    def act(self, year: int, node: Ints, pci: Floats) -> Ints:
        problem, everyone = self.problem, np.arange(len(node))
        action = DoNothing(problem).act(year, node, pci)
        costs = np.where(
            problem.worthwhile(year, everyone, node), problem.costs(year, everyone, node), np.inf
        )
        costs[problem.committed[year] != FREE] = np.inf
        left = problem.budget[year] - problem.spend(year, node, action)
        left = self._renew(year, pci, np.where(problem.chain.major, costs, np.inf), action, left)
        preventive = np.where(problem.chain.major, np.inf, costs)
        preventive[(action != 0) | (pci <= self.trigger_pci)] = preventive[:, 0] = np.inf
        order = np.lexsort((pci, self.outband, self.use_rank))
        for facility in order[np.isfinite(preventive[order]).any(axis=1)]:
            if (cost := preventive[facility].min()) <= left:
                action[facility], left = preventive[facility].argmin(), left - cost
        return action

    def _renew(self, year: int, pci: Floats, costs: Floats, action: Ints, left: float) -> float:
        problem, (job, facility) = self.problem, self._judged
        area = problem.area_m2[facility]

        def mean(values: Floats | Ints | Mask) -> Floats:
            return np.bincount(job, values[facility] * area) / np.bincount(job, area)

        order = np.lexsort((mean(pci), mean(self.outband), mean(self.use_rank).round()))
        begun = set(problem.jobs(action))
        closed = {runway for index, _ in begun for runway in problem.projects[index].runways}
        for due in order[(mean(pci) <= mean(self.trigger_pci) + 1e-9)[order]]:
            index, members, _ = self._jobs[due]
            members = members[action[members] == 0]
            able = np.isfinite(costs[members])
            totals = np.where(able, costs[members], 0).sum(axis=0)
            major = int(np.lexsort((totals, -able.sum(axis=0)))[0])
            fixed = problem.project_cost * problem.prices[year] * ((index, major) not in begun)
            closing = closed.union(problem.projects[index].runways)
            most = np.bincount(problem.runway_airport[list(closing)]).max(initial=0)
            if able.any() and totals[major] + fixed <= left and most <= problem.max_closed:
                action[members[able[:, major]]] = major
                left, closed = left - totals[major] - fixed, closing
                begun.add((index, major))
        return left


@dataclass(frozen=True)
class PlanningInputs:
    """A problem with what the strategies need to know besides."""

    problem: PolicyProblem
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
    problem: PolicyProblem, settings: PlanSettings, executor: Executor | None = None
) -> Optimiser:
    """The engine that the settings name."""
    if settings.engine == "tuned":
        return Decomposition(problem, settings, (executor or Executor()).report)
    if settings.grouping == "look-ahead" and any(project.whole for project in problem.projects):
        raise InputError(
            'The reference model has no look-ahead. Set grouping to "none" or "current-year".'
        )
    return Reference(problem, settings)


def _replanning(problem: PolicyProblem, settings: PlanSettings) -> Policy:
    return Replanning(optimiser(problem, settings))


def follow(
    case: PlanningInputs, strategy: str, executor: Executor, label: str | None = None
) -> PlanResult:
    """A strategy's first decision and, if futures are simulated, its outcomes."""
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


COLUMNS = ["airport_id", "name", "year", "action", "area_m2", "cost", "pci_before", "reason"]


def projects_of(case: PlanningInputs, run: Run, first_year: int) -> tuple[pd.DataFrame, Floats]:
    """The projects, each with its `members`; and year by facility, the cost of what is done.

    A project's fixed cost is spread over its facilities by area.
    """
    problem, years = case.problem, len(run.action)
    unit = problem.chain.unit_cost[run.node[:years], run.action]
    costs, rows = unit * problem.area_m2 * problem.prices[:years, None], []
    for year in range(years):
        for index, members in _jobs(case, run.action[year]):
            area = problem.area_m2[members]
            costs[year, members] += problem.project_cost * problem.prices[year] * area / area.sum()
            row = {
                "airport_id": case.facilities["airport_id"].iloc[members[0]],
                "name": problem.projects[index].name,
                "year": first_year + year,
                "action": problem.chain.actions[run.action[year, members[0]]],
                "area_m2": area.sum(),
                "cost": costs[year, members].sum(),
                "pci_before": np.average(run.pci[year, members], weights=area).round(1),
                "reason": _reason(case, run, year, members),
                "members": members,
            }
            rows.append(row)
    return pd.DataFrame(rows, columns=[*COLUMNS, "members"]), costs


def _jobs(case: PlanningInputs, action: Ints) -> Iterator[tuple[int, Ints]]:
    """An intersection goes with its own runway's job if there is one, and else with the other's."""
    problem = case.problem
    jobs = problem.jobs(action)
    for index, done in jobs:
        members = problem.projects[index].members
        members = members[action[members] == done]
        homes = problem.home[members]
        yield index, members[[home == index or (home, done) not in jobs for home in homes]]


def _reason(case: PlanningInputs, run: Run, year: int, members: Ints) -> str:
    problem, chain, node = case.problem, case.problem.chain, run.node[year]
    if (problem.committed[year, members] != FREE).any():
        return "Committed in the study."
    if case.settings.strategy == "worst-first":
        return f"At or below its critical PCI of {case.trigger_pci[members[0]]:g}."
    if case.settings.objective == "condition":
        return "It gains the most condition for the money."
    # What would happen with the strongest minor work in its place.
    action = run.action[year].copy()
    minor = np.isfinite(chain.unit_cost[node[members]]) & ~chain.major
    action[members] = np.where(minor, chain.drop_chance[node[members]], np.inf).argmin(axis=1)
    branch = np.bincount(problem.branch[members], problem.area_m2[members]).argmax()
    shares = problem.by_branch(chain.next_state[node, action])
    if len(over := np.flatnonzero(problem.over_caps(shares)[branch])):
        state = over[-1]
        return (
            f"It cannot wait: a year later {100 * shares[branch, state]:.3g}% of the branch would "
            f"be at {chain.states.label(state)}, and the standard allows "
            f"{100 * problem.caps[branch, state]:g}%."
        )
    if case.reason and problem.wear_cost[year, members].any():
        return case.reason
    if problem.kept_open[year + 1 :, members].any():
        return "Done early, since the runway must stay open in a later year."
    if np.isfinite(problem.budget[year + 1 :]).any():
        return "Done early: it costs less now, or would not fit a later year's budget."
    return "It costs less to renew now than to keep it within the caps until later."
