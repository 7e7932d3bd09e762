"""One problem under many budgets, each of which any worker can plan."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gis_pms.airfield.programme_layers import budget_layers
from gis_pms.execution import Executor
from gis_pms.planning.programme.graph import Graph, build_graph
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.risk import simulate
from gis_pms.planning.programme.setup import with_budget
from gis_pms.planning.programme.strategies import Strategies
from gis_pms.publish.accounts.programme import figures
from gis_pms.study import Study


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
