"""The papers' planner, as the steps ask for it."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from gis_pms.airfield.adaptive_layers import plan_layers
from gis_pms.airfield.construction import Construction
from gis_pms.airfield.modelling import ModelInUse
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.planner import Goal, Swept
from gis_pms.deterioration.forecast import forecast_pci
from gis_pms.errors import InputError
from gis_pms.execution import Executor
from gis_pms.planning.adaptive import strategies
from gis_pms.planning.adaptive.outcomes import scores
from gis_pms.planning.adaptive.reference import formulate
from gis_pms.planning.adaptive.setup import build_problem
from gis_pms.planning.adaptive.strategies import PlanningInputs, PlanResult, follow
from gis_pms.planning.measures import means, standard_error
from gis_pms.publish.account import Account
from gis_pms.publish.accounts.adaptive_plan import describe, whole_life
from gis_pms.publish.accounts.stages import with_stages
from gis_pms.publish.wording import money
from gis_pms.spatial.groups import find_groups
from gis_pms.study import Study


@dataclass
class AdaptivePlanner:
    airfield: Airfield
    study: Study
    model: ModelInUse
    executor: Executor
    _followed: dict[str, PlanResult] = field(default_factory=dict)

    def plan(self) -> tuple[Account, dict[str, pd.DataFrame]]:
        return self.told(self.case, self._follow(self.study.plan.strategy))

    def told(
        self, case: PlanningInputs, planned: PlanResult
    ) -> tuple[Account, dict[str, pd.DataFrame]]:
        layers = plan_layers(Construction.at(self.airfield, self.executor), case, planned)
        account = describe(case, planned, layers, self.study)
        return with_stages(account, layers["projects"], layers["stages"]), layers

    def compare(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        if not self.study.plan.runs:
            raise InputError("A comparison needs simulated futures. Set runs to 2 or more.")
        rows, mean_pci, costs = [], {}, {}
        for strategy in ("optimal", "worst-first", "do-nothing"):
            outcomes = self._follow(strategy).outcomes
            assert outcomes
            costs[strategy], mean_pci[strategy] = outcomes.cost, outcomes.mean_pci.mean(axis=0)
            extra = outcomes.cost - costs["optimal"]
            paired = {"extra_cost": extra.mean(), "extra_cost_std_error": standard_error(extra)}
            measures = means(scores(outcomes)) | whole_life(self.case, outcomes)
            rows.append({"strategy": strategy} | measures | paired)
        return pd.DataFrame(rows), mean_pci

    def at_budgets(self, budgets: Sequence[float]) -> list[Swept]:
        return [(self._at_budget(budget), {}) for budget in budgets]

    def _at_budget(self, budget: float) -> dict[str, Any]:
        case = self._case_of(self.study.changed("plan", annual_budget=budget))
        label = money(budget, case.settings.currency)
        planned = follow(case, case.settings.strategy, self.executor, label)
        decision, outcomes = planned.decision, planned.outcomes
        return {
            "annual_budget": budget,
            "expected_cost": decision.spend @ case.problem.discount,
            "standards_met": not decision.excess.any(),
            "area_over_m2": decision.excess.sum(axis=(0, 2)) @ case.problem.branch_area_m2,
            "gap": decision.larger_gap,
        } | (means(scores(outcomes)) | whole_life(case, outcomes) if outcomes else {})

    def other_budgets(self) -> AbstractContextManager[Callable[[], list[Swept]]]:
        return nullcontext(list)  # none, since each would take as long as the plan itself

    def least_budget(self, goal: Goal, by: int | None) -> float | None:
        if goal != "standards":
            raise InputError(
                f"The method is adaptive, since {self.study.method_reason}, and it can only find "
                'the budget that meets the caps. Set method = "programme" for this question.'
            )
        return strategies.least_budget(self.case, self.executor)

    def export(self, path: Path) -> Account:
        problem = self.case.problem
        formulate(problem, 0, problem.start, elastic=not problem.miss_price).lp.writeMPS(str(path))
        summary = {
            "file": path,
            "facilities": self.case.facilities["facility_id"].tolist(),
            "actions": problem.chain.actions,
            "notes": ["The file has no look-ahead: groups hold in the first year only."]
            * (self.study.plan.grouping == "look-ahead"),
        }
        headline = f"Wrote {path}. Column x_F_A is facility F taking action A; --json lists both."
        return Account(headline, summary)

    @cached_property
    def case(self) -> PlanningInputs:
        return self._case_of(self.study)

    def _case_of(self, study: Study) -> PlanningInputs:
        facilities, model = gpd.GeoDataFrame(self.model.facilities), self.model.model
        groups = [] if study.plan.grouping == "none" else find_groups(facilities, study.plan)
        lag = self.airfield.lag()
        problem = build_problem(facilities, lag, model, groups, study)
        pci = forecast_pci(model, facilities, lag, study.horizon_years, 0, 0).pci
        names = ["section_id", "branch_name", "airport_name"]
        table = facilities.filter(
            ["facility_id", "airport_id", "branch_id", "use", "lateral", *names]
        )
        return PlanningInputs(
            problem, pd.DataFrame(table), pci[0].round(2), study.plan, study.seed, pci
        )

    def _follow(self, strategy: str) -> PlanResult:
        if strategy not in self._followed:
            self._followed[strategy] = follow(self.case, strategy, self.executor)
        return self._followed[strategy]
