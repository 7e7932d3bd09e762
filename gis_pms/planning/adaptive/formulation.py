"""Turning the facilities and the study into a planning problem, and that into cohorts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.models.chain import Chain
from gis_pms.deterioration.models.chain_building import SURFACES, build_chain
from gis_pms.deterioration.models.model import Model
from gis_pms.deterioration.models.states import States
from gis_pms.errors import InputError, some
from gis_pms.planning.adaptive.planning_problem import FREE, JobScope, PolicyProblem
from gis_pms.planning.constraints import committed_facilities, kept_open
from gis_pms.planning.rules import Runways, branches, by_use
from gis_pms.spatial.groups import Group
from gis_pms.spatial.names import branch_names
from gis_pms.study import Study
from gis_pms.study.base import spread
from gis_pms.study.plan import PlanSettings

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
