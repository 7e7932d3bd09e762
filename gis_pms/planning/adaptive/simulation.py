"""Following a policy along random futures, deciding afresh each year from what has happened.

A run's random numbers depend only on the seed and the run's number, so every strategy and every
budget meets the same futures.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.chain import Condition
from gis_pms.execution import Executor
from gis_pms.planning.adaptive.problem import Decision, Problem

_TASKS, _FEWEST_RUNS = 10, 5
"""Runs are cut into tasks by their number alone, since a warm solver may break ties its own way."""


class Policy(Protocol):
    def act(self, year: int, node: Ints, pci: Floats) -> Ints: ...


class Optimiser(Protocol):
    def decide(self, year: int, node: Ints) -> Decision: ...


class Solve(NamedTuple):
    """How a simulated year's solve ended."""

    gap: float
    timed_out: bool


@dataclass
class Replanning:
    """The policy of solving again each year."""

    optimiser: Optimiser
    solves: list[Solve] = field(default_factory=list)

    def act(self, year: int, node: Ints, pci: Floats) -> Ints:
        decision = self.optimiser.decide(year, node)
        self.solves.append(Solve(decision.larger_gap, decision.timed_out))
        return decision.action


@dataclass(frozen=True)
class Experiment:
    problem: Problem
    policy: Callable[[], Policy]
    """Makes a fresh copy for each task."""
    first_action: Ints
    start_pci: Floats
    seed: int

    @property
    def start(self) -> Condition:
        return Condition(self.problem.start, self.start_pci, np.zeros(len(self.start_pci)))


def uniform_draws(problem: Problem, seed: int, run: int) -> Floats:
    """Year by facility."""
    return np.random.default_rng([seed, run]).random((problem.years, len(problem.start)))


def simulate(
    experiment: Experiment, runs: int, executor: Executor, label: str
) -> tuple[Ints, list[Solve]]:
    """The actions taken, as run by year by facility, and each solve on the way."""
    size = max(_FEWEST_RUNS, min(-(-runs // _TASKS), 50))
    tasks = [range(run, min(run + size, runs)) for run in range(0, runs, size)]
    done = executor.map(_follow, experiment, tasks, label)
    return np.concatenate([actions for actions, _ in done]), [s for _, each in done for s in each]


def _follow(experiment: Experiment, runs: range) -> tuple[Ints, list[Solve]]:
    problem, policy = experiment.problem, experiment.policy()
    actions = np.zeros((len(runs), problem.years, len(problem.start)), dtype=np.int16)
    actions[:, 0] = experiment.first_action
    for taken, run in zip(actions, runs, strict=True):
        now, draws = experiment.start, uniform_draws(problem, experiment.seed, run)
        for year in range(1, problem.years):
            now = problem.chain.advance(now, taken[year - 1], draws[year - 1])
            taken[year] = policy.act(year, now.node, now.pci)
    return actions, policy.solves if isinstance(policy, Replanning) else []
