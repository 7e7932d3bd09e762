"""Cohorts: facilities of a branch that later years may treat as one pool of area."""

from dataclasses import dataclass

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.adaptive.problem import Problem


@dataclass(frozen=True)
class Cohort:
    """Facilities of one branch under the same commitments, closures and charges."""

    problem: Problem
    members: Ints

    @property
    def branch(self) -> int:
        return int(self.problem.branch[self.members[0]])

    def costs(self, year: int, node: Ints) -> Floats:
        """Node by action: the cost of treating the whole branch's area, in that year's prices."""
        problem, one = self.problem, self.members[0]
        fixed = problem.surcharge[one] * problem.area_m2[one] * problem.prices[year]
        return (problem.costs(year, one, node) + fixed * problem.chain.major) / problem.shares[one]

    def charges(self, year: int, node: Ints) -> Floats:
        one = self.members[0]
        return self.problem.charges(year, one, node) / self.problem.shares[one]

    def reachable(self, year: int, node: Ints) -> dict[int, Ints]:
        """For each later year, the nodes that the members can reach from theirs in this one."""
        chain, reached = self.problem.chain, {}
        nodes = np.unique(node[self.members])
        for later in range(year + 1, self.problem.years):
            at, action = np.nonzero(self.problem.possible(later - 1, self.members[0], nodes))
            nodes = np.unique(chain.transition[chain.rows(nodes[at], action)].indices)
            reached[later] = nodes
        return reached


def cohorts(problem: Problem, facilities: Ints) -> list[Cohort]:
    """In order of branch."""
    if not len(facilities):
        return []
    per_m2 = problem.wear_cost / problem.area_m2
    traits = [problem.branch, problem.surcharge, *problem.committed, *problem.kept_open]
    # Charges that differ only by rounding are the same.
    keys = np.column_stack([*traits, *per_m2.astype(np.float32)])[facilities]
    cohort = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    ordered = facilities[np.argsort(cohort, kind="stable")]
    ends = np.cumsum(np.bincount(cohort))
    return [Cohort(problem, members) for members in np.split(ordered, ends[:-1])]
