"""The planning problem as arrays, and what a solver returns. Years count from 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask, sums_by
from gis_pms.deterioration.models.chain import Chain

FREE = -1
"""In `PolicyProblem.committed`: the plan may choose."""
CAP_TOLERANCE = 1e-6
"""A share this little over its cap is rounding, not a miss."""


@dataclass(frozen=True)
class JobScope:
    """Facilities whose major work in a year is one job."""

    name: str
    members: Ints
    whole: bool
    """A group: a major action covers every member that it can be applied to."""
    runways: tuple[int, ...] = ()
    """The runways that the job closes."""


@dataclass(frozen=True)
class PolicyProblem:
    """Facilities on one Markov chain, with their caps, budgets and commitments."""

    chain: Chain
    start: Ints
    """Each facility's node in year 0."""
    area_m2: Floats
    branch: Ints
    caps: Floats
    """Branch by state: the largest expected share of area, 1 where there is no cap."""
    prices: Floats
    """By year: unit costs relative to the start year."""
    discount: Floats
    budget: Floats
    projects: tuple[JobScope, ...]
    home: Ints
    """Each facility's project. An intersection is also a member of the other runway's."""
    committed: Ints
    """Year by facility: the action that is already decided, or `FREE`."""
    kept_open: Mask
    """Year by facility: major work is ruled out."""
    runway_airport: Ints
    """The airport of each runway."""
    max_closed: float
    """Most runways of an airport that have major work in one year."""
    project_cost: float
    miss_price: float
    """The charge on a m2 over a cap for a year: far above any cost, or 0 if caps do not bind."""
    end_cost: Floats
    """By node: the charge on a m2 that ends the horizon there, at the start year's prices."""
    wear_cost: Floats
    """Year by facility: the charge on ending that year at PCI 0, in proportion for less wear."""

    @property
    def years(self) -> int:
        return len(self.prices)

    @cached_property
    def weights(self) -> Floats:
        """By year: the present value of work that costs 1 at the start year's prices."""
        return self.prices * self.discount

    @cached_property
    def branch_area_m2(self) -> Floats:
        return sums_by(self.branch, self.area_m2, len(self.caps))

    @cached_property
    def shares(self) -> Floats:
        """Each facility's share of its branch."""
        return self.area_m2 / self.branch_area_m2[self.branch]

    @cached_property
    def shared(self) -> Mask:
        """The facilities that are in two projects."""
        members = np.concatenate([project.members for project in self.projects])
        return np.bincount(members, minlength=len(self.start)) > 1

    @cached_property
    def surcharge(self) -> Floats:
        """By facility: its project's fixed cost spread over each m2, as later years count it."""
        return self.project_cost / np.bincount(self.home, self.area_m2)[self.home]

    @cached_property
    def wear(self) -> Floats:
        """Node by action: next year's expected PCI short of 100, as a share."""
        return self.chain.expected(1 - self.chain.pci / 100)

    @cached_property
    def ending(self) -> Floats:
        """Node by action: the expected end charge, were this the last year."""
        return self.chain.expected(self.end_cost)

    @cached_property
    def _doomed(self) -> tuple[Ints, Mask]:
        """Each facility's list of commitments; and list by year by node, where doing only what is
        committed may come to a commitment that the surface or the state rules out."""
        lists, list_of = np.unique(self.committed.clip(0).T, axis=0, return_inverse=True)
        doomed = np.zeros((len(lists), self.years + 1, len(self.chain.state)), dtype=bool)
        for actions, lost in zip(lists, doomed, strict=True):
            for year in range(np.flatnonzero(actions).max(initial=-1), -1, -1):
                later = self.chain.expected(1.0 * lost[year + 1]) > 0
                lost[year] = (later | np.isinf(self.chain.unit_cost))[:, actions[year]]
        return list_of.ravel(), doomed

    def endangers(self, year: int, facility: Ints | int, node: Ints) -> Mask:
        """Whether a commitment of this year or a later one may be impossible from these nodes."""
        list_of, doomed = self._doomed
        return doomed[list_of[facility], year, node]

    def forestalls(self, year: int, facility: Ints | int, node: Ints) -> Mask:
        """By action: major work that would rule out a later commitment."""
        chain = self.chain
        rows = chain.rows(np.asarray(node)[..., None], np.arange(len(chain.actions)))
        renewed = chain.transition.indices[chain.transition.indptr[rows]]
        return chain.major & self.endangers(year + 1, np.asarray(facility)[..., None], renewed)

    @cached_property
    def _last_committed_year(self) -> int:
        return int(np.flatnonzero((self.committed > 0).any(axis=1)).max(initial=-1))

    def possible(self, year: int, facility: Ints | int, node: Ints) -> Mask:
        """By action, on a new last axis: what the catalogue and the commitments allow."""
        allowed = np.isfinite(self.chain.unit_cost[node])
        allowed &= ~(self.kept_open[year, facility, None] & self.chain.major)
        if year < self._last_committed_year:
            allowed &= ~self.forestalls(year, facility, node)
        committed = self.committed[year, facility, None]
        allowed &= (committed == FREE) | (committed == np.arange(len(self.chain.actions)))
        allowed[..., 0] |= ~allowed.any(axis=-1)  # at nodes that no plan comes to
        return allowed

    def worthwhile(self, year: int, facility: Ints, node: Ints) -> Mask:
        """What is possible, without the futile minor work that no commitment asks for."""
        free = self.committed[year, facility, None] == FREE
        return self.possible(year, facility, node) & ~(self.chain.futile[node] & free)

    def costs(self, year: int, facility: Ints | int, node: Ints) -> Floats:
        """By action: what it costs in that year's prices, `inf` where it is not possible."""
        costs = self.chain.unit_cost[node] * self.area_m2[facility, None] * self.prices[year]
        return np.where(self.possible(year, facility, node), costs, np.inf)

    def charges(self, year: int, facility: Ints | int, node: Ints) -> Floats:
        """By action: the present value that the objective puts on the condition that it leaves."""
        charges = self.wear_cost[year, facility, None] * self.wear[node]
        if year == self.years - 1:
            charges = charges + self.area_m2[facility, None] * self.ending[node]
        return charges * self.weights[year]

    def jobs(self, action: Ints) -> list[tuple[int, int]]:
        """The (project, major action) pairs in one year's actions."""
        major = self.chain.major[action]
        own = {(int(self.home[f]), int(action[f])) for f in np.flatnonzero(major & ~self.shared)}
        for facility in np.flatnonzero(major & self.shared):
            done = int(action[facility])
            if not any(a == done and facility in self.projects[p].members for p, a in own):
                own.add((int(self.home[facility]), done))
        return sorted(own)

    def spend(self, year: int, node: Ints, action: Ints) -> float:
        """What one year's actions cost, in that year's prices."""
        fixed = self.project_cost * len(self.jobs(action)) if self.project_cost else 0
        by_area = self.chain.unit_cost[node, action] @ self.area_m2
        return float((by_area + fixed) * self.prices[year])

    def by_branch(self, per_facility: Floats) -> Floats:
        """Branch by state: area shares from each facility's chances of each state."""
        shares = np.zeros(self.caps.shape)
        np.add.at(shares, self.branch, per_facility * self.shares[:, None])
        return shares

    def over_caps(self, shares: Floats) -> Floats:
        excess = shares - self.caps
        return np.where(excess > CAP_TOLERANCE, excess, 0)


@dataclass(frozen=True)
class Decision:
    """This year's actions, and what the solver expects from this year to the last."""

    action: Ints
    spend: Floats
    """By year, in each year's prices."""
    excess: Floats
    """Year by branch by state: the expected share over the cap at that year's end."""
    objective: float
    """The present value of the spending and of any charges on condition."""
    gap: float
    """The proven relative gap of cost and misses as one sum. NaN for a rule, or for a solver that
    reports no bound, as are the two gaps below."""
    status: str
    """`optimal` within the gap asked for, `feasible` short of that, `approximate` where groups'
    later years are estimated by the look-ahead, or `rule`."""
    shortfall_gap: float = np.nan
    """That of the miss alone, or of the wear where condition is the objective."""
    cost_gap: float = np.nan
    """That of the cost alone, among plans that are as good."""
    timed_out: bool = False

    @property
    def larger_gap(self) -> float:
        return float(np.maximum(self.shortfall_gap, self.cost_gap))


def relative_gap(value: float, bound: float) -> float:
    return max(0.0, value - bound) / max(abs(value), 1.0)
