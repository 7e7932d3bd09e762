"""This year's options for some branches: what each costs, and what it loads on the caps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.planning.adaptive.planning_problem import PolicyProblem


@dataclass(frozen=True)
class YearOptions:
    """Arrays are by member, and then by action."""

    problem: PolicyProblem
    members: Ints
    """In rising order."""
    year: int
    node: Ints
    weight: float
    """What a unit of this year's spending counts for."""

    @cached_property
    def allowed(self) -> Mask:
        return self.problem.worthwhile(self.year, self.members, self.node)

    @cached_property
    def spend(self) -> Floats:
        return np.where(self.allowed, self.problem.costs(self.year, self.members, self.node), 0)

    @cached_property
    def charges(self) -> Floats:
        return self.problem.charges(self.year, self.members, self.node)

    @cached_property
    def cost(self) -> Floats:
        return self.spend * self.weight + self.charges

    @cached_property
    def load(self) -> Floats:
        """With a last axis for the states."""
        return (
            self.problem.chain.next_state[self.node] * self.problem.shares[self.members, None, None]
        )

    @cached_property
    def branches(self) -> tuple[Ints, Ints]:
        """The branches, and each member's place among them."""
        branches, place = np.unique(self.problem.branch[self.members], return_inverse=True)
        return branches, place

    @cached_property
    def miss_prices(self) -> Floats:
        return self.problem.miss_price * self.problem.branch_area_m2[self.branches[0]]

    def spent(self, action: Ints) -> float:
        spent = self.spend[np.arange(len(action)), action].sum()
        if self.problem.project_cost:
            everywhere = np.zeros(len(self.problem.start), dtype=int)
            everywhere[self.members] = action
            jobs = len(self.problem.jobs(everywhere))
            spent += self.problem.project_cost * self.problem.prices[self.year] * jobs
        return float(spent)

    def over(self, action: Ints) -> Floats:
        """Branch by state."""
        branches, place = self.branches
        shares = np.zeros((len(branches), self.load.shape[2]))
        np.add.at(shares, place, self.load[np.arange(len(action)), action])
        return (shares - self.problem.caps[branches]).clip(0)
