"""The facilities of a branch whose later years may be planned by the square metre."""

from dataclasses import dataclass

import numpy as np

from gis_pms.arrays import Floats, Ints, sums_by
from gis_pms.planning.adaptive.decomposition.flows import BendersCut, Flows, FlowStage
from gis_pms.planning.adaptive.formulation import Cohort
from gis_pms.planning.adaptive.planning_problem import PolicyProblem


class Pool:
    """Amounts are shares of the branch. A pool that is part of one holds its part of the caps."""

    def __init__(self, problem: PolicyProblem, cohorts: list[Cohort]) -> None:
        self.problem, chain = problem, problem.chain
        self.members = np.concatenate([cohort.members for cohort in cohorts])
        self.shares = problem.shares[self.members]
        # A key is a cohort and a node of the chain in one number.
        sizes, span = [len(cohort.members) for cohort in cohorts], len(chain.state)
        self._offset = np.repeat(np.arange(len(cohorts)) * span, sizes)
        self._keys = [np.unique(self._offset + problem.start[self.members])]
        self._arcs: list[Ints] = []
        branch = cohorts[0].branch
        states = np.flatnonzero(problem.caps[branch] < 1)
        stand_in = np.array([cohort.members[0] for cohort in cohorts])
        stages = []
        for year in range(problem.years):
            cohort, node = np.divmod(self._keys[year], span)
            facility = stand_in[cohort]
            allowed = problem.worthwhile(year, facility, node)
            at, action = np.nonzero(allowed)
            self._arcs.append(np.where(allowed, allowed.cumsum().reshape(allowed.shape) - 1, 0))
            following, chance = chain.outcomes(node[at], action)
            keys, to = np.unique(cohort[at, None] * span + following, return_inverse=True)
            self._keys.append(keys)
            unit = chain.unit_cost[node[at], action]
            unit = unit + problem.surcharge[facility[at]] * chain.major[action]
            charges = problem.charges(year, facility, node) / problem.shares[facility, None]
            stages.append(
                FlowStage(
                    node=at,
                    spend=unit * problem.branch_area_m2[branch] * problem.prices[year],
                    charge=charges[at, action],
                    load=chain.next_state[node[at], action][:, states],
                    to=to.reshape(chance.shape) * (year + 1 < problem.years),
                    chance=chance,
                )
            )
        limit = problem.caps[branch, states] * self.shares.sum()
        price = problem.miss_price * problem.branch_area_m2[branch]
        self.flows = Flows(stages, branch, states, limit, price)

    def cost_to_go(self, year: int, node: Ints) -> "PoolCostToGo":
        at = np.searchsorted(self._keys[year], self._offset + node[self.members])
        return PoolCostToGo(self.flows, self.members, self.shares, year, at, self._arcs[year][at])


@dataclass(frozen=True)
class PoolCostToGo:
    flows: Flows
    members: Ints
    shares: Floats
    year: int
    at: Ints
    arcs: Ints
    """Member by action."""

    def present(self) -> Floats:
        return sums_by(self.at, self.shares, self.flows.stages[self.year].nodes)

    def arriving(self, action: Ints) -> Floats:
        stage, following = self.flows.stages[self.year : self.year + 2]
        arcs = self.arcs[np.arange(len(action)), action]
        amounts = stage.chance[arcs] * self.shares[:, None]
        return sums_by(stage.to[arcs].ravel(), amounts.ravel(), following.nodes)

    def cut(self, weights: Floats, cap_duals: Floats) -> BendersCut:
        values = self.flows.values(self.year, weights, cap_duals)[self.year + 1]
        onward = self.flows.stages[self.year].onward(values, self.arcs)
        allowance = (cap_duals[self.year + 1 :] @ self.flows.limit).sum()
        return BendersCut(onward * self.shares[:, None], -allowance)

    def correction(self, action: Ints, weights: Floats) -> float:
        return 0.0
