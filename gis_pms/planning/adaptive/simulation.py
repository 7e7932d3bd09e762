"""Following a policy along random futures: what it costs, and the condition that it leaves.

Each year is decided afresh from what has happened. A run's random numbers depend only on the seed
and the run's number, so every strategy and every budget meets the same futures.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.models.chain import Condition
from gis_pms.parallel import Executor
from gis_pms.planning.adaptive.planning_problem import Decision, PolicyProblem, renewal_costs

_TASKS, _FEWEST_RUNS = 10, 5
"""Runs are cut into tasks by their number alone, since a warm solver may break ties its own way."""


class Policy(Protocol):
    """Gives each facility's action, from the nodes and PCIs at the start of a year."""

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
    """All that a worker needs to follow a policy, after a first year that all runs share."""

    problem: PolicyProblem
    policy: Callable[[], Policy]
    """Makes a fresh copy for each task."""
    first_action: Ints
    start_pci: Floats
    seed: int

    @property
    def start(self) -> Condition:
        return Condition(self.problem.start, self.start_pci, np.zeros(len(self.start_pci)))


def uniform_draws(problem: PolicyProblem, seed: int, run: int) -> Floats:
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


@dataclass(frozen=True)
class Run:
    """One future. `node` and `pci` are for the start of each year and the end of the last."""

    action: Ints
    node: Ints
    pci: Floats


def replay(experiment: Experiment, action: Ints, run: int) -> Run:
    """Follow actions that are already chosen along one run's future."""
    problem = experiment.problem
    steps = [experiment.start]
    for taken, draw in zip(action, uniform_draws(problem, experiment.seed, run), strict=True):
        steps.append(problem.chain.advance(steps[-1], taken, draw))
    return Run(action, np.array([now.node for now in steps]), np.array([now.pci for now in steps]))


@dataclass(frozen=True)
class Outcomes:
    spend: Floats
    """Run by year, in each year's prices."""
    cost: Floats
    """By run: the present value."""
    mean_pci: Floats
    """Run by year, weighted by area, for the start of each year and the end of the last."""
    breaches: Floats
    """By run: the branch-years that in fact ended over a cap."""
    missed: Floats
    """By run: the branch-years whose actions left the expected share over a cap."""
    backlog: Floats
    """By run: the cost of renewing what ends below its trigger PCI, at the start year's prices."""
    major_chance: Floats
    """Year by facility."""
    facility_pci: Floats
    """Year by facility: the mean over the runs."""
    breach_chance: Floats
    """Year by branch by state."""
    excess: Floats
    """Year by branch by state: the mean over the runs of the share that the year's actions are
    expected to leave over the cap. It is 0 only where no run has a planned miss."""
    experiment: Experiment
    actions: Ints
    """Run by year by facility."""

    @property
    def typical_run(self) -> int:
        """The run whose cost is nearest the mean."""
        return int(np.abs(self.cost - self.cost.mean()).argmin())

    @property
    def typical(self) -> Run:
        return replay(self.experiment, self.actions[self.typical_run], self.typical_run)

    def expected_pci(self, no_work: Floats) -> Floats:
        """Year by facility, given the forecast. Until its first renewal, a run counts for the
        forecast plus what its work adds to the same future with none: a control variate."""
        idle = np.zeros_like(self.actions[0])
        runs = range(len(self.actions))
        error = np.mean([replay(self.experiment, idle, run).pci for run in runs], axis=0) - no_work
        renewed = self.experiment.problem.chain.major[self.actions].cumsum(axis=1) > 0
        as_surveyed = np.vstack([np.ones(idle.shape[1]), 1 - renewed.mean(axis=0)])
        return (self.facility_pci - error * as_surveyed).clip(0, 100)

    def pci_by_run(self) -> Floats:
        """Run by year by facility."""
        return np.array([replay(self.experiment, a, run).pci for run, a in enumerate(self.actions)])


def summarise(experiment: Experiment, trigger_pci: Floats, actions: Ints) -> Outcomes:
    """Replay and score every run. `actions` is run by year by facility."""
    problem, chain, runs = experiment.problem, experiment.problem.chain, len(actions)
    spend, mean_pci = np.zeros((runs, problem.years)), np.zeros((runs, problem.years + 1))
    breached = np.zeros((runs, problem.years, len(problem.caps)), dtype=bool)
    breach_chance = np.zeros((problem.years, *problem.caps.shape))
    missed, backlog = np.zeros(runs), np.zeros(runs)
    pci = np.zeros((problem.years + 1, len(problem.start)))
    excess = np.zeros((problem.years, *problem.caps.shape))
    certain, renewal = np.eye(chain.states.count), renewal_costs(chain)
    for index, action in enumerate(actions):
        run = replay(experiment, action, index)
        for year in range(problem.years):
            spend[index, year] = problem.spend(year, run.node[year], action[year])
            found = problem.by_branch(certain[chain.state[run.node[year + 1]]])
            expected = problem.by_branch(chain.next_state[run.node[year], action[year]])
            excess[year] += problem.over_caps(expected) / runs
            breached[index, year] = problem.over_caps(found).any(axis=1)
            breach_chance[year] += (problem.over_caps(found) > 0) / runs
            missed[index] += problem.over_caps(expected).any(axis=1).sum()
        pci += run.pci / runs
        mean_pci[index] = run.pci @ problem.area_m2 / problem.area_m2.sum()
        backlog[index] = (renewal[run.node[-1]] * (run.pci[-1] < trigger_pci)) @ problem.area_m2
    return Outcomes(
        spend=spend,
        cost=spend @ problem.discount,
        mean_pci=mean_pci,
        breaches=breached.sum(axis=(1, 2)).astype(float),
        missed=missed,
        backlog=backlog,
        major_chance=chain.major[actions].mean(axis=0),
        facility_pci=pci,
        breach_chance=breach_chance,
        excess=excess,
        experiment=experiment,
        actions=actions,
    )


def scores(outcomes: Outcomes) -> dict[str, Floats]:
    """Each run's figures."""
    return {
        "cost": outcomes.cost,
        "mean_pci": outcomes.mean_pci[:, 1:].mean(axis=1),
        "end_pci": outcomes.mean_pci[:, -1],
        "breaches": outcomes.breaches,
        "planned_misses": outcomes.missed,
        "backlog": outcomes.backlog,
    }
