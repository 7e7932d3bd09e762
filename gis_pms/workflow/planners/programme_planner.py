"""The capital programme, as `tradeoff` asks for it.

The capital programme, as the steps ask for it.

One problem under many budgets, each of which any worker can plan.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.airfield.airports import sites_meanwhile
from gis_pms.airfield.modelling import ModelInUse
from gis_pms.airfield.opened import Airfield
from gis_pms.arrays import Floats
from gis_pms.parallel import Executor
from gis_pms.planning.programme.curves import LOAD_DAMAGED
from gis_pms.planning.programme.graph import Graph, build_graph
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.risk import Risk, simulate
from gis_pms.planning.programme.schedule import Schedule
from gis_pms.planning.programme.search import Choice
from gis_pms.planning.programme.setup import IMPORTANCE, build_problem, with_budget
from gis_pms.planning.programme.strategies import STRATEGIES, Programme, Strategies
from gis_pms.planning.programme.thresholds import follow_thresholds
from gis_pms.planning.solving import least_enough
from gis_pms.resilience.frontier import FollowedPlan
from gis_pms.results.account import Account
from gis_pms.results.plan import with_stages
from gis_pms.results.programme_plan import describe, figures
from gis_pms.study import Study
from gis_pms.study.disruptions import ThresholdPlan
from gis_pms.workflow.planners.construction import Construction
from gis_pms.workflow.planners.interface import Goal, Swept
from gis_pms.workflow.planners.programme_layers import budget_layers, programme_layers


@dataclass
class Budgets:
    problem: Problem
    study: Study
    _graph: Graph | None = None
    """The last that was built. It often serves the next budget too."""

    def __reduce__(self) -> tuple:
        """A worker builds its own graph, which is far larger than the problem."""
        return Budgets, (self.problem, self.study)

    def under(self, budget: list[float] | None, executor: Executor) -> Strategies:
        problem = with_budget(self.problem, budget, self.study)
        if self._graph and self._graph.serves(problem):
            self._graph = replace(self._graph, problem=problem)
        else:
            self._graph = build_graph(problem, executor)
        return Strategies(self._graph, executor.report)


def swept(
    budgets: Budgets, task: tuple[float, bool]
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """A budget's row and tables. A quick one has a shorter search for its cost, and no futures."""
    (budget, quick), study = task, budgets.study
    programme = replace(budgets.under([budget], Executor(1)), quick=quick).follow(
        study.plan.strategy
    )
    schedule, runs = programme.schedule, study.plan.runs * (not quick)
    row = {
        "annual_budget": budget,
        "expected_cost": schedule.present_cost,
        "standards_met": programme.standards_met,
        "area_over_m2": schedule.area_under_m2.sum(),
        "gap": programme.gap,
    }
    risk = simulate(schedule, runs, study.seed) if runs else None
    return row | figures(programme, risk), budget_layers(schedule)


_SWEEPING = "Planning under each budget"
_MANY_STEPS = 1_000_000
"""So large a graph is not built again by local workers, since it takes a gigabyte in each."""


@dataclass
class ProgrammePlanner:
    airfield: Airfield
    study: Study
    model: ModelInUse
    executor: Executor
    _risks: dict[bytes, Risk] = field(default_factory=dict)

    def plan(self) -> tuple[Account, dict[str, pd.DataFrame]]:
        strategies = self.strategies
        with sites_meanwhile(self.airfield, self.executor):
            programme = strategies.follow(self.study.plan.strategy)
        return self.told(programme)

    def told(self, programme: Programme) -> tuple[Account, dict[str, pd.DataFrame]]:
        risk = self._risk(programme)
        layers = programme_layers(self.construction, programme, self.strategies.unlimited, risk)
        account = describe(programme, risk, layers, self.study)
        return with_stages(account, layers["projects"], layers["stages"]), layers

    def compare(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        found = [self.strategies.follow(strategy) for strategy in STRATEGIES]
        table = pd.DataFrame([{"strategy": p.strategy} | figures(p, self._risk(p)) for p in found])
        table = table.assign(extra_cost=table["cost"] - table["cost"][0], extra_cost_std_error=0.0)
        return table, {each.strategy: each.schedule.mean_pci for each in found}

    def at_budgets(self, budgets: Sequence[float]) -> list[Swept]:
        tasks = [(budget, False) for budget in budgets]
        return self.executor.map(swept, self._budgets, tasks, _SWEEPING)

    def other_budgets(self) -> AbstractContextManager[Callable[[], list[Swept]]]:
        tasks = [(budget, True) for budget in self._around_the_need()]
        if len(self.strategies.graph.tail) < _MANY_STEPS:
            return self.executor.meanwhile(swept, self._budgets, tasks, _SWEEPING)
        here = self.executor if self.executor.scheduler else replace(self.executor, workers=1)
        return here.meanwhile(swept, self._budgets, tasks, _SWEEPING)

    def _around_the_need(self) -> list[float]:
        """None, a half and three quarters of the usual, and then the need or more than the
        study's own. The need is the mean yearly spend with no limit."""
        need, own = (
            self.strategies.unlimited.spend.mean(),
            self.strategies.graph.problem.budget.mean(),
        )
        amounts = (
            np.array([0.5, 0.75, 1.5]) * own if own <= 2 * need else np.array([0.5, 0.75, 1]) * need
        )
        least = self._least_for_commitments()
        if least:  # in place of those that are too small, one that is just enough
            digit = 10 ** (np.floor(np.log10(least)) - 1)
            amounts = amounts.clip(np.ceil(least / digit) * digit)
        rounded = {float(f"{amount:.2g}") for amount in [0, *amounts]}
        return sorted(amount for amount in rounded if amount >= least)

    def _least_for_commitments(self) -> float:
        """As a steady yearly budget."""
        committed = self.problem.drawn(self.problem.committed_spend.sum(axis=1))
        return float((committed / self.problem.drawn(np.ones(self.problem.years))).max())

    def least_budget(self, goal: Goal, by: int | None) -> float | None:
        def followed(budget: float) -> Schedule:
            strategies = self.under([budget])
            # The search for the least cost keeps the shortfall, but may move it between years.
            choice = strategies.best(cost_too=goal != "standards")
            return Schedule.follow(strategies.graph, choice.programme)

        def reached(schedule: Schedule) -> bool:
            if goal == "hold-pci":
                today, *ends = schedule.mean_pci
                return bool(min(np.mean(ends), ends[-1]) >= today)
            return not schedule.points_under[(by or self.study.first_year) - first + 1 :].any()

        first, free = self.study.first_year, followed(np.inf)
        if not reached(free):
            return None
        least = self._least_for_commitments()
        return least_enough(
            lambda budget: reached(followed(budget)), least, free.spend.mean(), self.executor.report
        )

    def export(self, path: Path) -> Account:
        from gis_pms.planning.programme.reference import formulate  # PuLP is slow to load

        graph, steps = self.strategies.graph, self.strategies.best(cost_too=False).programme
        formulate(graph, graph.lack[steps].sum()).writeMPS(str(path))
        summary = {
            "file": path,
            "facilities": self.problem.facilities["facility_id"].tolist(),
            "actions": [each.name for each in self.problem.treatments],
            "steps": pd.DataFrame(
                {
                    "unit": np.array([unit.name for unit in self.problem.units])[graph.unit],
                    "year": self.study.first_year + graph.year.astype(int),
                    "major": graph.major,
                    "cost": graph.spend.round(2),
                }
            ),
        }
        headline = (
            f"Wrote {path}: the least life-cycle cost, with no more shortfall than the programme "
            "has. Column s_N is a year's step for one unit; --json lists them."
        )
        return Account(headline, summary)

    @cached_property
    def construction(self) -> Construction:
        return Construction.at(self.airfield, self.executor)

    @cached_property
    def problem(self) -> Problem:
        self.executor.report("Working out the wear and the prices")
        facilities, airfield = gpd.GeoDataFrame(self.model.facilities).copy(), self.airfield
        facilities[LOAD_DAMAGED] = airfield.load_damaged()
        if self.study.plan.weigh_by == "traffic":
            facilities[IMPORTANCE] = self.construction.importance()
        work = airfield.inventory.work_done
        return build_problem(facilities, airfield.lag(), work, self.model.model, self.study)

    @cached_property
    def strategies(self) -> Strategies:
        """Under the study's own budget."""
        return self.under(self.study.plan.annual_budget)

    def under(self, budget: list[float] | None) -> Strategies:
        return self._budgets.under(budget, self.executor)

    @cached_property
    def _budgets(self) -> Budgets:
        return Budgets(self.problem, self.study)

    def _risk(self, programme: Programme) -> Risk | None:
        runs, work = self.study.plan.runs, programme.schedule.treatment.tobytes()
        if runs and work not in self._risks:
            self._risks[work] = simulate(programme.schedule, runs, self.study.seed)
        return self._risks.get(work)


@dataclass
class ProgrammePlans:
    planner: ProgrammePlanner
    _charged: Graph | None = None
    """The last graph that counts lost operations. It serves for every value of one."""

    def renewal_costs(self) -> Floats:
        problem = self.planner.problem
        price = problem.valuation.renewal[: len(problem.area_m2), problem.curves.first_age]
        return price * problem.area_m2

    def priced(self, name: str, operations_lost: Floats, values: Floats) -> FollowedPlan:
        if not values.any():
            return self._followed(self.planner.strategies.follow("optimal"))
        graph = self._counting(operations_lost)
        charge = (values * graph.problem.discount[:-1])[graph.year] * graph.operations_lost
        priced = replace(graph, cost=graph.cost + charge)
        choice = Strategies(priced, self.planner.executor.report).best()
        # It is followed in the graph without the charge, which is no part of the life-cycle cost.
        return self._followed(
            Programme("optimal", choice, Schedule.follow(graph, choice.programme))
        )

    def worst_first(self) -> FollowedPlan:
        return self._followed(self.planner.strategies.follow("worst-first"))

    def under_thresholds(self, name: str, rule: ThresholdPlan) -> FollowedPlan:
        graph, limited = self._without_budget, self.planner.strategies.graph.problem
        runway = limited.facilities["use"].eq("runway").to_numpy()
        steps = follow_thresholds(graph, 100 * np.where(runway, rule.runway, rule.taxiway))
        schedule = Schedule.follow(graph, steps)
        plan = self._followed(Programme(name, Choice(steps), schedule))
        return replace(plan, within_limits=limited.allows(schedule.spend, graph.major[steps]))

    def told(self, plan: FollowedPlan) -> tuple[Account, dict[str, pd.DataFrame]]:
        return self.planner.told(plan.source)

    def notes(self) -> list[str]:
        return [
            f"Pavement above PCI {self.planner.problem.ripe_pci:g} is renewed only with the rest "
            "of its group, so a higher threshold waits until then. To allow earlier renewals, "
            "widen the PCI range of a rehabilitation."
        ]

    @cached_property
    def _without_budget(self) -> Graph:
        graph = self.planner.strategies.graph
        return graph if np.isinf(graph.problem.budget).all() else self.planner.under(None).graph

    def _counting(self, operations_lost: Floats) -> Graph:
        if self._charged is None or self._charged.problem.operations_lost is not operations_lost:
            problem = replace(
                self.planner.strategies.graph.problem, operations_lost=operations_lost
            )
            self._charged = build_graph(problem, self.planner.executor)
        return self._charged

    def _followed(self, programme: Programme) -> FollowedPlan:
        schedule, study = programme.schedule, self.planner.study
        risk = simulate(schedule, study.plan.runs, study.seed, by_facility=True)
        scores, renewed = risk.scores(schedule), schedule.by_facility(schedule.major * 1.0) > 0
        assert risk.facility_pci is not None
        return FollowedPlan(
            costs=scores["cost"],
            pci=risk.facility_pci.transpose(0, 2, 1),
            renewed=np.broadcast_to(renewed, (study.plan.runs, *renewed.shape)),
            shown_future=0,
            breaches=float(scores["breaches"].mean()),
            within_limits=True,
            source=programme,
        )
