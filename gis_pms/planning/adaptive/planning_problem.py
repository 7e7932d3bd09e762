"""The planning problem as arrays, made from the facilities and the study, and its solution.

Years count from 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask, sums_by
from gis_pms.deterioration.models.chain import SURFACES, Chain, build_chain
from gis_pms.deterioration.models.model import Model, States
from gis_pms.errors import InputError, some
from gis_pms.planning.constraints import committed_facilities, kept_open
from gis_pms.planning.rules import Runways, branches, by_use
from gis_pms.spatial.groups import Group
from gis_pms.spatial.names import branch_names
from gis_pms.study import Study
from gis_pms.study.base import spread
from gis_pms.study.plan import PlanSettings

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
    """How far a value is above its lower bound, as a share of the value."""
    return max(0.0, value - bound) / max(abs(value), 1.0)


_POOR_PCI = 55
# Multiples of the cost of renewal, high enough that money only breaks ties.
_MISS_PRICE = 1e4
_WEAR_PRICE = 1e3


def build_problem(
    facilities: pd.DataFrame, lag: Ints, model: Model, groups: list[Group], study: Study
) -> PolicyProblem:
    settings, years = study.plan, study.horizon_years
    chain, start = build_chain(model, facilities, settings.catalogue, lag, years)
    table, branch = branches(facilities)
    runways = Runways.of(facilities)
    projects, home = _projects(groups, branch_names(facilities), branch, runways)
    budget = spread(settings.annual_budget or [np.inf], years, "annual_budget", "year")
    area, renewal = facilities["area_m2"].to_numpy(dtype=float), renewal_costs(chain).max() or 1
    best_condition = settings.objective == "condition"
    problem = PolicyProblem(
        chain=chain,
        start=start,
        area_m2=area,
        branch=branch,
        caps=np.array([caps_for(use, settings, model.states) for use in table["use"]]),
        prices=(1 + settings.inflation_rate) ** np.arange(years, dtype=float),
        discount=(1 + settings.discount_rate) ** -np.arange(years, dtype=float),
        budget=np.array(budget, dtype=float),
        projects=projects,
        home=home,
        committed=_commitments(facilities, chain, projects, home, study),
        kept_open=kept_open(facilities, study),
        runway_airport=runways.airport,
        max_closed=np.inf if settings.max_runways_closed is None else settings.max_runways_closed,
        project_cost=settings.project_cost,
        end_cost=settings.end_value * chain.life_used * renewal_costs(chain),
        miss_price=0 if best_condition else _MISS_PRICE * renewal,
        wear_cost=np.tile(area * renewal * _WEAR_PRICE * best_condition, (years, 1)),
    )
    _check_commitments(problem, facilities, study)
    return problem


def caps_for(use: str, settings: PlanSettings, states: States) -> Floats:
    """By state: the greatest share of a branch of this use that may be in it."""
    by_name: Mapping = settings.max_share_by_use
    given = by_name.get(use, settings.max_share)
    caps = np.ones(states.count)
    if given is None:
        poor = min(int((states.upper > _POOR_PCI).sum()), states.count - 1)
        share = by_use(settings.max_poor_share, use)
        caps[poor], caps[poor + 1 :] = share, share / 5
    for state, share in (given or {}).items():
        if state > states.count:
            raise InputError(f"The study caps state {state}, but there are {states.count} states.")
        caps[state - 1] = share
    return caps


def renewal_costs(chain: Chain) -> Floats:
    """By node: the cost of a m2's cheapest major action, or where none is possible the dearest."""
    costs = chain.unit_cost[:, chain.major].min(axis=1, initial=np.inf)
    return np.where(np.isfinite(costs), costs, costs[np.isfinite(costs)].max(initial=0))


def _projects(
    groups: list[Group], names: pd.Series, branch: Ints, runways: Runways
) -> tuple[tuple[JobScope, ...], Ints]:
    """A project for each group, and one for what is left of each branch."""
    home = np.full(len(branch), -1)
    projects = []
    for index, group in enumerate(groups):
        home[group.members] = index
        members = np.r_[group.members, group.guests]
        projects.append(JobScope(group.name, members, True, runways.under(group.members)))
    loose = pd.Series(np.flatnonzero(home < 0))
    for _, members in loose.groupby(branch[loose]):
        home[members] = len(projects)
        name = names.iloc[members.iloc[0]]
        projects.append(
            JobScope(name, members.to_numpy(), False, runways.under(members.to_numpy()))
        )
    return tuple(projects), home


def _commitments(
    facilities: pd.DataFrame, chain: Chain, projects: tuple[JobScope, ...], home: Ints, study: Study
) -> Ints:
    """A committed major project is done as it is given: the rest of its group waits that year."""
    committed = np.full((study.horizon_years, len(facilities)), FREE)
    for commitment, chosen in committed_facilities(facilities, study):
        action = chain.actions.index(commitment.action)
        committed[commitment.year - study.first_year, chosen] = action
    for year in committed:
        for index in np.unique(home[(year != FREE) & chain.major[year]]):
            if projects[index].whole:
                rest = projects[index].members
                year[rest] = np.where(year[rest] == FREE, 0, year[rest])
    return committed


def committed_spend(problem: PolicyProblem) -> Floats:
    """By year: the most that the commitments can cost, whatever state they find."""
    costs = problem.chain.unit_cost
    dearest = np.where(np.isfinite(costs), costs, 0).max(axis=0)
    actions = problem.committed.clip(0)
    jobs = np.array([len(problem.jobs(action)) for action in actions])
    return (dearest[actions] @ problem.area_m2 + problem.project_cost * jobs) * problem.prices


def _check_possible(problem: PolicyProblem, facilities: pd.DataFrame, study: Study) -> None:
    """Refuse a commitment that may find a surface or a state in which it cannot be done."""
    chain, everyone = problem.chain, np.arange(len(problem.start))
    for facility in np.flatnonzero(problem.endangers(0, everyone, problem.start))[:1]:
        nodes, actions = problem.start[[facility]], problem.committed[:, facility].clip(0)
        for index, (year, action) in enumerate(zip(study.years, actions, strict=True)):
            for node in nodes[np.isinf(chain.unit_cost[nodes, action])]:
                name, where = chain.actions[action], facilities["facility_id"].iloc[facility]
                if SURFACES[chain.surface[node]] not in study.plan.catalogue[name].surfaces:
                    raise InputError(
                        f"plan.committed: {name} does not suit the surface that {where} will have "
                        f"in {year}. Choose another action."
                    )
                raise InputError(
                    f"plan.committed: {name} costs inf in state {chain.state[node] + 1}, which "
                    f"{where} {'may be' if index else 'is'} in at the start of {year}. Give it a "
                    f"unit_cost for that state under [plan.actions.{name}], or choose another "
                    "action."
                )
            nodes = np.unique(chain.transition[chain.rows(nodes, action)].indices)


def _check_commitments(problem: PolicyProblem, facilities: pd.DataFrame, study: Study) -> None:
    _check_possible(problem, facilities, study)
    spend = committed_spend(problem)
    for index, (year, action) in enumerate(
        zip(study.years, problem.committed.clip(0), strict=True)
    ):
        closed = {r for p, _ in problem.jobs(action) for r in problem.projects[p].runways}
        clash = problem.chain.major[action] & problem.kept_open[index]
        fault = None
        if spend[index] > problem.budget[index]:
            fault = f"cost {spend[index]:,.0f}, over the budget of {problem.budget[index]:,.0f}"
        elif np.bincount(problem.runway_airport[list(closed)]).max(initial=0) > problem.max_closed:
            fault = "close more runways than max_runways_closed"
        elif clash.any():
            fault = f"close {some(facilities['facility_id'][clash])} against keep_open"
        if fault:
            raise InputError(f"The projects committed for {year} {fault}. Change one or the other.")


@dataclass(frozen=True)
class Cohort:
    """Facilities of one branch under the same commitments, closures and charges, which later years
    may treat as one pool of area."""

    problem: PolicyProblem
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


def cohorts(problem: PolicyProblem, facilities: Ints) -> list[Cohort]:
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
