"""The strategies that an optimal plan is compared with."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.planning.adaptive.problem import FREE, Problem


@dataclass(frozen=True)
class DoNothing:
    """No work at all, but for what is committed."""

    problem: Problem

    def act(self, year: int, node: Ints, pci: Floats) -> Ints:
        return self.problem.possible(year, np.arange(len(node)), node).argmax(axis=1)


@dataclass(frozen=True)
class WorstFirst:
    """Today's practice. What is at or below its critical PCI is renewed as the budget allows:
    runways before taxiways before aprons, keel before outband, and then the lowest PCI first. A
    group goes by the mean PCI of its keel. What money is left buys the cheapest preventive work
    for pavement that is still above its critical PCI, in the same order.
    """

    problem: Problem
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
