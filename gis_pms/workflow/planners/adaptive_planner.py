"""The papers' planner as the steps and `tradeoff` ask for it, and the layers of its plans."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.airfield.modelling import ModelInUse
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.saving import by_facility_and_year, with_year_span
from gis_pms.airfield.unrated import owning_assumptions
from gis_pms.arrays import Floats
from gis_pms.deterioration.models.forecasting import forecast_pci
from gis_pms.errors import InputError
from gis_pms.parallel import Executor
from gis_pms.planning.adaptive import policies
from gis_pms.planning.adaptive.planning_problem import build_problem, renewal_costs
from gis_pms.planning.adaptive.policies import PlanningInputs, PlanResult, follow, projects_of
from gis_pms.planning.adaptive.pulp_model import formulate
from gis_pms.planning.adaptive.simulation import Run, scores
from gis_pms.planning.rules import branches
from gis_pms.planning.solving import means, standard_error
from gis_pms.resilience.frontier import FollowedPlan
from gis_pms.results.account import Account
from gis_pms.results.adaptive_plan import describe, whole_life
from gis_pms.results.plan import of_comparison, with_stages
from gis_pms.spatial.groups import find_groups
from gis_pms.study import Study
from gis_pms.study.disruptions import ThresholdPlan
from gis_pms.wording import money
from gis_pms.workflow.planners.construction import Construction, with_stage
from gis_pms.workflow.planners.interface import Goal, Swept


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
        layers = _plan_layers(Construction.at(self.airfield, self.executor), case, planned)
        account = describe(case, planned, layers, self.study)
        return with_stages(account, layers["projects"], layers["stages"]), layers

    def compare(self) -> tuple[Account, dict[str, pd.DataFrame]]:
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
        table = pd.DataFrame(rows)
        return of_comparison(table, mean_pci, self.study), {"comparison": table}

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
        return policies.least_budget(self.case, self.executor)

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


@dataclass
class AdaptivePlans:
    planner: AdaptivePlanner

    def renewal_costs(self) -> Floats:
        problem = self.planner.case.problem
        return renewal_costs(problem.chain)[problem.start] * problem.area_m2

    def priced(self, name: str, operations_lost: Floats, values: Floats) -> FollowedPlan:
        case = self.planner.case
        if values.any():
            wear_cost = case.problem.wear_cost + np.outer(values, operations_lost)
            problem = replace(case.problem, wear_cost=wear_cost)
            case = replace(case, problem=problem, reason="It pays in operations kept.")
        return self._followed(case, "optimal", name)

    def worst_first(self) -> FollowedPlan:
        return self._followed(self.planner.case, "worst-first", "worst-first")

    def under_thresholds(self, name: str, rule: ThresholdPlan) -> FollowedPlan:
        case, triggers = (
            self.planner.case,
            {"runway": 100 * rule.runway, "other": 100 * rule.taxiway},
        )
        chain = case.problem.chain
        minor = ~chain.major & (np.arange(len(chain.actions)) > 0)
        chain = replace(chain, unit_cost=np.where(minor, np.inf, chain.unit_cost))
        settings = case.settings.model_copy(update={"trigger_pci": triggers, "trigger_by_rank": {}})
        problem, facilities = (
            replace(case.problem, chain=chain),
            case.facilities.assign(trigger_pci=np.nan),
        )
        case = replace(case, problem=problem, settings=settings, facilities=facilities)
        plan = self._followed(case.with_budget(np.inf), "worst-first", name)
        within = plan.source[1].outcomes.spend <= case.problem.budget + 1e-6
        return replace(plan, within_limits=bool(within.all()))

    def told(self, plan: FollowedPlan) -> tuple[Account, dict[str, pd.DataFrame]]:
        return self.planner.told(*plan.source)

    def notes(self) -> list[str]:
        return []

    def _followed(self, case: PlanningInputs, strategy: str, name: str) -> FollowedPlan:
        planned = follow(case, strategy, self.planner.executor, name)
        outcomes = planned.outcomes
        assert outcomes
        return FollowedPlan(
            costs=outcomes.cost,
            pci=outcomes.pci_by_run().transpose(1, 0, 2),
            renewed=case.problem.chain.major[outcomes.actions],
            shown_future=outcomes.typical_run,
            breaches=float(outcomes.breaches.mean()),
            within_limits=True,
            source=(case, planned),
        )


def _plan_layers(
    construction: Construction, case: PlanningInputs, planned: PlanResult
) -> dict[str, pd.DataFrame]:
    airfield = construction.airfield
    problem, first_year = case.problem, airfield.study.first_year
    outcomes = planned.outcomes
    first = Run(planned.decision.action[None], problem.start[None], case.start_pci[None])
    run = outcomes.typical if outcomes and case.settings.runs else first
    years = len(run.action)
    projects, costs = projects_of(case, run, first_year)
    projects = owning_assumptions(projects, airfield.rated())
    expected = run.pci
    if outcomes and case.no_work_pci is not None:
        expected = outcomes.expected_pci(case.no_work_pci)
    kinds = np.where(problem.chain.major, "rehabilitation", "preventive").astype(object)
    kinds[np.array(problem.chain.actions) == "slab_replacement"] = "reconstruction"
    kinds[0] = "none"
    projects["kind"] = projects["action"].map(dict(zip(problem.chain.actions, kinds, strict=True)))
    columns = {
        "action": np.array(problem.chain.actions, dtype=object)[run.action],
        "kind": kinds[run.action],
        "share": (run.action > 0) * 1.0,
        "cost": costs.round(2),
        "pci": run.pci[:years].round(1),
        "expected_pci": expected[:years].round(1),
        "major_chance": outcomes.major_chance[:years]
        if outcomes
        else problem.chain.major[run.action],
    }
    projects["chance"] = [
        np.average(columns["major_chance"][year - first_year, rows], weights=problem.area_m2[rows])
        for year, rows in zip(projects["year"], projects["members"], strict=True)
    ]
    projects.insert(0, "project_id", [f"P{number:03}" for number in range(1, len(projects) + 1)])
    projects, stages = construction.staged(projects, case.settings)
    whole = [(p.name, p.members) for p in problem.projects if p.whole]
    groups = pd.DataFrame(whole, columns=["name", "members"])
    groups["area_m2"] = [problem.area_m2[members].sum() for members in groups["members"]]
    plan = by_facility_and_year(case.facilities, first_year, airfield.study.calendar, columns)
    return {
        "plan": airfield.with_shapes(with_stage(plan, stages, len(case.facilities))),
        "projects": airfield.dissolved(with_year_span(projects, airfield.study.calendar)),
        "stages": airfield.dissolved(with_year_span(stages, airfield.study.calendar)),
        "groups": airfield.dissolved(groups),
        "plan_years": _years(case, planned, first_year),
        "standards": _standards(case, planned, first_year),
    }


def _years(case: PlanningInputs, planned: PlanResult, first_year: int) -> pd.DataFrame:
    problem, outcomes = case.problem, planned.outcomes
    table = pd.DataFrame(
        {
            "year": first_year + np.arange(problem.years),
            "budget": np.where(np.isfinite(problem.budget), problem.budget, np.nan),
            "expected_cost": planned.decision.spend,
        }
    )
    if outcomes:
        table["cost_mean"] = outcomes.spend.mean(axis=0)
        for percentile in (10, 50, 90):
            table[f"cost_p{percentile}"] = np.percentile(outcomes.spend, percentile, axis=0)
        table["mean_pci"] = outcomes.mean_pci.mean(axis=0)[:-1]
        table["end_pci"] = outcomes.mean_pci.mean(axis=0)[1:]
    return table.round(2)


def _standards(case: PlanningInputs, planned: PlanResult, first_year: int) -> pd.DataFrame:
    problem, outcomes = case.problem, planned.outcomes
    year, branch, state = np.nonzero(
        np.broadcast_to(problem.caps < 1, planned.decision.excess.shape)
    )
    table = branches(case.facilities)[0].iloc[branch].reset_index(drop=True)
    over = planned.decision.excess[year, branch, state]
    return table.assign(
        year=first_year + year + 1,
        state=state + 1,
        cap=problem.caps[branch, state],
        share_over=over,
        area_over_m2=(over * problem.branch_area_m2[branch]).round(1),
        breach_chance=outcomes.breach_chance[year, branch, state] if outcomes else np.nan,
    )
