"""What simulated runs cost, and the condition that they leave."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.adaptive.setup import renewal_costs
from gis_pms.planning.adaptive.simulation import Experiment, uniform_draws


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
    """By run: the cost of renewing what ends below its critical PCI, at the start year's prices."""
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


def summarise(experiment: Experiment, critical_pci: Floats, actions: Ints) -> Outcomes:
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
        backlog[index] = (renewal[run.node[-1]] * (run.pci[-1] < critical_pci)) @ problem.area_m2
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


def scores(outcomes: Outcomes) -> dict[str, Any]:
    """Each run's figures."""
    return {
        "cost": outcomes.cost,
        "mean_pci": outcomes.mean_pci[:, 1:].mean(axis=1),
        "end_pci": outcomes.mean_pci[:, -1],
        "breaches": outcomes.breaches,
        "planned_misses": outcomes.missed,
        "backlog": outcomes.backlog,
    }
