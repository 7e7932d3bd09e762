"""The network optimisation of Noruzoliaee and Zou (2019), Equations 9 to 19, as a PuLP model.

    minimise   this year's cost + the expected cost of the later years                        (9)
    such that  each facility takes one action this year                                  (10, 13)
               each branch's area flows from year to year by its chances     (11, 12, 14, 15)
               each year's expected cost is within its budget                                (16)
               each branch's expected share of each state is within its cap                  (17)
               an action suits the surface: the others get no variable                       (18)
               this year, a major action covers a whole group                                (19)

This is the reference that the tuned engine is tested against, so it is written to be read.
"""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pulp

from gis_pms.arrays import Floats, Ints
from gis_pms.errors import GisPmsError
from gis_pms.parallel import interruptible
from gis_pms.planning.adaptive.planning_problem import (
    FREE,
    Cohort,
    Decision,
    PolicyProblem,
    cohorts,
    relative_gap,
)
from gis_pms.planning.pulp_solvers import pulp_solver
from gis_pms.study.plan import PlanSettings

Terms = list[tuple[pulp.LpVariable, float]]


@dataclass
class Formulation:
    """The PuLP problem, and the linear expressions that its constraints are made of."""

    problem: PolicyProblem
    year: int
    lp: pulp.LpProblem
    takes: dict[tuple[int, int], pulp.LpVariable] = field(default_factory=dict)
    """By facility and action: x in the paper."""
    over: dict[tuple[int, int, int], pulp.LpVariable] = field(default_factory=dict)
    """By year, branch and state: the share over the cap."""
    spend: dict[int, Terms] = field(default_factory=lambda: defaultdict(list))
    arriving: dict[tuple[int, int, int], Terms] = field(default_factory=lambda: defaultdict(list))
    """By year, cohort and node: the share of the branch that starts the year there."""
    ending: dict[tuple[int, int, int], Terms] = field(default_factory=lambda: defaultdict(list))
    """By year, branch and state: the share of the branch that ends the year there."""
    charges: Terms = field(default_factory=list)

    @property
    def objective(self) -> pulp.LpAffineExpression:
        discount = self.problem.discount
        spending = [(v, c * discount[year]) for year, terms in self.spend.items() for v, c in terms]
        return _total(spending + self.charges)


def formulate(problem: PolicyProblem, year: int, node: Ints, elastic: bool = False) -> Formulation:
    """The model as seen from a year, with each facility at a node. Elastic caps may be missed."""
    model = Formulation(problem, year, pulp.LpProblem("pavement_plan", pulp.LpMinimize))
    for index, cohort in enumerate(cohorts(problem, np.arange(len(node)))):
        _one_action_each(model, index, cohort, node)
        _area_flows(model, index, cohort, node)
    _projects(model)
    _budgets(model)
    _caps(model, elastic)
    model.lp.setObjective(model.objective)
    return model


def _one_action_each(model: Formulation, index: int, cohort: Cohort, node: Ints) -> None:
    problem, year = model.problem, model.year
    for facility in cohort.members:
        costs = problem.costs(year, facility, node[facility])
        charges = problem.charges(year, facility, node[facility])
        options = np.flatnonzero(np.isfinite(costs)).tolist()
        for action in options:
            takes = model.lp.add_variable(f"x_{facility}_{action}", 0, 1, pulp.LpInteger)
            model.takes[facility, action] = takes
            model.spend[year].append((takes, costs[action]))
            model.charges.append((takes, charges[action]))
            _send(
                model, year, index, cohort, node[facility], action, takes, problem.shares[facility]
            )
        model.lp += pulp.lpSum(model.takes[facility, action] for action in options) == 1


def _area_flows(model: Formulation, index: int, cohort: Cohort, node: Ints) -> None:
    """The shares w that take each action, over the nodes that can be reached."""
    for year, nodes in cohort.reachable(model.year, node).items():
        priced = zip(nodes, cohort.costs(year, nodes), cohort.charges(year, nodes), strict=True)
        for at, costs, charges in priced:
            leaving = []
            for action in np.flatnonzero(np.isfinite(costs)).tolist():
                share = model.lp.add_variable(f"w_{year}_{index}_{at}_{action}", 0)
                leaving.append((share, 1.0))
                model.spend[year].append((share, costs[action]))
                model.charges.append((share, charges[action]))
                _send(model, year, index, cohort, at, action, share, 1.0)
            model.lp += _total(leaving) == _total(model.arriving[year, index, at])


def _send(
    model: Formulation,
    year: int,
    index: int,
    cohort: Cohort,
    node: int,
    action: int,
    variable: pulp.LpVariable,
    share: float,
) -> None:
    """Pass the area that takes an action on to next year's nodes."""
    chain = model.problem.chain
    row = node * len(chain.actions) + action
    outcomes = slice(*chain.transition.indptr[row : row + 2])
    for to, chance in zip(
        chain.transition.indices[outcomes], chain.transition.data[outcomes], strict=True
    ):
        model.arriving[year + 1, index, to].append((variable, share * chance))
        model.ending[year, cohort.branch, chain.state[to]].append((variable, share * chance))


def _projects(model: Formulation) -> None:
    """Major work needs a job, a job on a group covers all of it, and a job closes its runway."""
    problem, lp = model.problem, model.lp
    needed = problem.project_cost or np.isfinite(problem.max_closed)
    majors = np.flatnonzero(problem.chain.major).tolist()
    covers, closes = defaultdict(list), defaultdict(list)
    for index, project in enumerate(problem.projects):
        for action in majors if project.whole or needed else []:
            job = lp.add_variable(f"y_{index}_{action}", 0, 1, pulp.LpInteger)
            model.spend[model.year].append((job, problem.project_cost * problem.prices[model.year]))
            for runway in project.runways:
                closes[runway].append(job)
            for facility in (f for f in project.members if (f, action) in model.takes):
                covers[facility, action].append(job)
                if project.whole and problem.committed[model.year, facility] == FREE:
                    lp += model.takes[facility, action] >= job
    for key, jobs in covers.items():
        lp += model.takes[key] <= pulp.lpSum(jobs)
    if np.isfinite(problem.max_closed):
        at_airport = defaultdict(list)
        for runway, jobs in closes.items():
            closed = lp.add_variable(f"closed_{runway}", 0, 1)
            at_airport[problem.runway_airport[runway]].append(closed)
            for job in jobs:
                lp += closed >= job
        for runways in at_airport.values():
            lp += pulp.lpSum(runways) <= problem.max_closed


def _budgets(model: Formulation) -> None:
    for year, terms in model.spend.items():
        if np.isfinite(budget := model.problem.budget[year]):
            unit = max(budget, 1)  # rows of the order of 1 suit the solver's tolerances
            model.lp += _total([(v, cost / unit) for v, cost in terms]) <= budget / unit


def _caps(model: Formulation, elastic: bool) -> None:
    for (year, branch, state), terms in model.ending.items():
        if (cap := model.problem.caps[branch, state]) < 1:
            over = model.lp.add_variable(f"over_{year}_{branch}_{state}", 0, 1 if elastic else 0)
            model.over[year, branch, state] = over
            model.lp += _total([*terms, (over, -1)]) <= cap


def _total(terms: Terms) -> pulp.LpAffineExpression:
    merged: dict[str, list[Any]] = {}
    for variable, coefficient in terms:
        merged.setdefault(variable.name, [variable, 0.0])[1] += float(coefficient)
    return pulp.lpSum(variable * coefficient for variable, coefficient in merged.values())


class _Proof(NamedTuple):
    gap: float
    """NaN from a solver that reports no bound."""
    within: bool
    """Whether it is within the gap asked for."""


@dataclass(frozen=True)
class Reference:
    """Builds and solves the whole model afresh for each decision."""

    problem: PolicyProblem
    settings: PlanSettings

    def decide(self, year: int, node: Ints) -> Decision:
        deadline = time.monotonic() + self.settings.time_limit_s
        model = formulate(self.problem, year, node, elastic=not self.problem.miss_price)
        miss, cost = _Proof(0.0, True), self._solve(model.lp, deadline)
        if cost is None:
            model, miss, cost = self._least_miss(year, node, deadline)
        return _read(model, miss, cost, timed_out=time.monotonic() > deadline)

    def _least_miss(
        self, year: int, node: Ints, deadline: float
    ) -> tuple[Formulation, _Proof, _Proof]:
        """Find the fewest m2-years over the caps, and then the cheapest plan with no more."""
        model = formulate(self.problem, year, node, elastic=True)
        area = self.problem.branch_area_m2
        miss = _total([(over, area[branch]) for (_, branch, _), over in model.over.items()])
        model.lp.setObjective(miss)
        first = self._solve(model.lp, deadline)
        if first is not None:
            model.lp += miss <= miss.value() * (1 + 1e-6) + 1e-6 * area.max()
            model.lp.setObjective(model.objective)
            if (second := self._solve(model.lp, deadline)) is not None:
                return model, first, second
        raise GisPmsError("The solver found no plan. Raise time_limit_s under [plan].")

    def _solve(self, lp: pulp.LpProblem, deadline: float) -> _Proof | None:
        """What the solver proved, or None if it found no solution."""
        solver = pulp_solver(self.settings, deadline)
        outcome = interruptible(lambda: lp.solve(solver))
        if self.settings.solver == "HiGHS":
            # PuLP 3.3 calls a solve that ran out of time optimal, so ask HiGHS itself.
            info = lp.solverModel.getInfo()
            if info.primal_solution_status != 2:
                return None
            gap = min(relative_gap(info.objective_function_value, info.mip_dual_bound), 1.0)
            return _Proof(gap, gap <= self.settings.gap + 1e-9)
        if hasattr(lp, "sol_status"):  # PuLP 3
            return _Proof(np.nan, lp.sol_status == 1) if lp.sol_status in (1, 2) else None
        proven = outcome.status.name in ("Optimal", "GapLimit")
        return _Proof(np.nan, proven) if outcome.has_solution else None


def _read(model: Formulation, miss: _Proof, cost: _Proof, timed_out: bool) -> Decision:
    problem = model.problem

    def value(terms: Terms) -> float:
        return sum(coefficient * (variable.value() or 0) for variable, coefficient in terms)

    action = np.zeros(len(problem.start), dtype=int)
    for (facility, option), takes in model.takes.items():
        action[facility] += option * round(takes.value())
    shares = np.zeros((problem.years, *problem.caps.shape))
    for key, terms in model.ending.items():
        shares[key] = value(terms)
    spend: Floats = np.array([value(model.spend[year]) for year in range(problem.years)])
    shortfall_gap, cost_gap = miss.gap, cost.gap
    if not problem.miss_price:  # one solve weighs wear and money, and either may hold all its gap
        wear, spent = value(model.charges), float(spend @ problem.discount)
        unproven = cost.gap * (wear + spent)
        shortfall_gap, cost_gap = np.minimum(unproven / np.maximum([wear, spent], 1), 1).tolist()
    return Decision(
        action=action,
        spend=spend[model.year :],
        excess=problem.over_caps(shares)[model.year :],
        objective=float(spend @ problem.discount + value(model.charges)),
        gap=float(np.maximum(miss.gap, cost.gap)),
        status="optimal" if miss.within and cost.within else "feasible",
        shortfall_gap=shortfall_gap,
        cost_gap=cost_gap,
        timed_out=timed_out,
    )
