"""The capital programme, as the steps ask for it."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.airfield.construction import Construction
from gis_pms.airfield.modelling import ModelInUse
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.planner import Goal, Swept
from gis_pms.airfield.programme_budgets import Budgets, swept
from gis_pms.airfield.programme_layers import programme_layers
from gis_pms.airfield.sites import sites_meanwhile
from gis_pms.execution import Executor
from gis_pms.planning.least_budget import least_enough
from gis_pms.planning.programme.curves import LOAD_DAMAGED
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.risk import Risk, simulate
from gis_pms.planning.programme.schedule import Schedule
from gis_pms.planning.programme.setup import IMPORTANCE, build_problem
from gis_pms.planning.programme.strategies import STRATEGIES, Programme, Strategies
from gis_pms.publish.account import Account
from gis_pms.publish.accounts.programme import describe, figures
from gis_pms.publish.accounts.stages import with_stages
from gis_pms.study import Study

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
