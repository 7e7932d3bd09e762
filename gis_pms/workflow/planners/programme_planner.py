"""The capital programme as the steps ask for it: one plan, its rivals, and other budgets."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.airfield.airports import sites_meanwhile
from gis_pms.airfield.modelling import ModelInUse
from gis_pms.airfield.opened import Airfield
from gis_pms.arrays import Floats
from gis_pms.deterioration.pavement import LOAD_DAMAGED
from gis_pms.errors import InputError
from gis_pms.parallel import Executor
from gis_pms.planning.programme.changes import changes_of
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.review import review
from gis_pms.planning.programme.risk import Risk, simulate
from gis_pms.planning.programme.rivals import follow_thresholds
from gis_pms.planning.programme.schedules import list_schedules
from gis_pms.planning.programme.search import Found
from gis_pms.planning.programme.setup import IMPORTANCE, build_problem
from gis_pms.planning.programme.strategies import STRATEGIES, Choices, Strategies
from gis_pms.planning.solving import least_enough
from gis_pms.resilience.frontier import FollowedPlan
from gis_pms.results.account import Account
from gis_pms.results.funding import with_funding
from gis_pms.results.plan import of_comparison, with_stages
from gis_pms.results.programme_plan import describe, figures, of_export
from gis_pms.results.replan import cautions, set_aside, with_changes, with_review
from gis_pms.study import Study
from gis_pms.study.disruptions import ThresholdPlan
from gis_pms.workflow.planners.change_layers import best_changes_layer, changes_layer
from gis_pms.workflow.planners.construction import Construction
from gis_pms.workflow.planners.interface import Goal, Swept
from gis_pms.workflow.planners.programme_layers import budget_layers, programme_layers

_SWEEPING = "Planning under each budget"
_MANY_SCHEDULES = 300_000
"""So many are not copied to local workers, since they would take too much memory in each."""


@dataclass
class ProgrammePlanner:
    airfield: Airfield
    study: Study
    model: ModelInUse
    executor: Executor
    _risks: dict[bytes, Risk] = field(default_factory=dict)

    def plan(self) -> tuple[Account, dict[str, pd.DataFrame]]:
        strategies, settings = self.strategies, self.study.plan
        if settings.strategy == "adopted" and not self._has_adopted:
            raise InputError(
                f'{self.airfield.store.path}: strategy = "adopted" needs an adopted programme with '
                f"work to do by {self.study.years[-1]}. Run `gis-pms adopt`, or give your own with "
                "`gis-pms add --programme FILE`."
            )
        with sites_meanwhile(self.airfield, self.executor):
            programme = followed = strategies.follow(settings.strategy)
            from_adopted = settings.strategy == "optimal" and settings.replan == "fewest-changes"
            if from_adopted := from_adopted and self._has_adopted:
                programme = strategies.replanned
        return self.told(programme, followed if from_adopted else None)

    def told(
        self, programme: Programme, fresh: Programme | None = None
    ) -> tuple[Account, dict[str, pd.DataFrame]]:
        """`fresh` is the plan made afresh, for one that was made from the adopted programme."""
        risk = self._risk(programme)
        layers, at_once = programme_layers(self.construction, programme, risk)
        account = describe(programme, risk, layers, at_once, self.study)
        account = with_stages(account, layers["projects"], layers["stages"])
        if self.problem.funding:
            account = with_funding(account, self.problem, layers, self.study)
        if self._has_adopted:
            changes = changes_of(programme)
            layers["changes"] = changes_layer(self.airfield, programme, changes)
            account = with_changes(account, programme, fresh, changes, layers["changes"])
        elif len(self._adopted_work):
            account = account.adding({}, list(cautions(programme)))
        return account.adding({}, self._set_aside()), layers

    def compare(self) -> tuple[Account, dict[str, pd.DataFrame]]:
        names = [*STRATEGIES[:1], *["adopted"] * self._has_adopted, *STRATEGIES[1:]]
        found = [self.strategies.follow(strategy) for strategy in names]
        table = pd.DataFrame([{"strategy": p.strategy} | figures(p, self._risk(p)) for p in found])
        table = table.assign(extra_cost=table["cost"] - table["cost"][0], extra_cost_std_error=0.0)
        account = of_comparison(table, {p.strategy: p.mean_pci for p in found}, self.study)
        if not self._has_adopted:
            return account, {"comparison": table}
        reviewed = review(self.strategies)
        advice = best_changes_layer(self.airfield, reviewed)
        account = with_review(account, found[1], found[0], reviewed, advice)
        return account.adding({}, self._set_aside()), {"comparison": table, "best_changes": advice}

    @cached_property
    def _adopted_work(self) -> pd.DataFrame:
        return self.airfield.adopted_work()

    @property
    def _has_adopted(self) -> bool:
        return self.problem.listed.last_year >= 0

    def _set_aside(self) -> list[str]:
        return set_aside(self._adopted_work, self.problem.facilities, self.study)

    def at_budgets(self, budgets: Sequence[float]) -> list[Swept]:
        tasks = [(budget, False) for budget in budgets]
        return self._sweeper.map(swept, self.choices, tasks, _SWEEPING)

    def other_budgets(self) -> AbstractContextManager[Callable[[], list[Swept]]]:
        """None where the money is limited by its sources, since a cap on them buys nothing."""
        is_sourced = self.problem.binding_funding and self.study.plan.annual_budget is None
        tasks = [(budget, True) for budget in ([] if is_sourced else self._around_the_need())]
        return self._sweeper.meanwhile(swept, self.choices, tasks, _SWEEPING)

    @property
    def _sweeper(self) -> Executor:
        few = len(self.choices.schedules.zone) < _MANY_SCHEDULES
        return (
            self.executor if few or self.executor.scheduler else replace(self.executor, workers=1)
        )

    def _around_the_need(self) -> list[float]:
        """None, a half and three quarters of the usual, and then the need or more than the
        study's own. The need is the mean yearly spend with no limit."""
        need, own = self.choices.need, self.strategies.limits.budget.mean()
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
        limits = self.under(None).limits
        drawn, committed = limits.drawn, limits.spend(limits.schedules.first).sum(axis=0)
        return float((drawn(committed) / drawn(np.ones(self.problem.years))).max())

    def least_budget(self, goal: Goal, by: int | None) -> float | None:
        def reached(budget: float) -> bool:
            programme = self.under([budget]).follow("optimal")
            if goal == "hold-pci":
                today, *ends = programme.mean_pci
                return bool(min(np.mean(ends), ends[-1]) >= today)
            return not programme.points_under[(by or first) - first + 1 :].any()

        first = self.study.first_year
        if not reached(np.inf):
            return None
        least = self._least_for_commitments()
        return least_enough(reached, least, self.choices.need, self.executor.report)

    def export(self, path: Path) -> Account:
        from gis_pms.planning.programme.pulp_programme import formulate  # PuLP is slow to load

        limits, best = self.strategies.limits, self.strategies.follow("optimal").found.choice
        formulate(limits, limits.schedules.penalty[best].sum()).writeMPS(str(path))
        return of_export(limits, path)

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
        done, model = airfield.inventory.work_done, self.model.model
        return build_problem(
            facilities, airfield.lag(), done, model, self.study, self._adopted_work
        )

    @cached_property
    def choices(self) -> Choices:
        return Choices(list_schedules(self.problem, self.executor), self.study)

    @cached_property
    def strategies(self) -> Strategies:
        """Under the study's own budget."""
        return self.under(self.study.plan.annual_budget)

    def under(self, budget: list[float] | None) -> Strategies:
        return self.choices.under(budget, self.executor.report)

    def _risk(self, programme: Programme) -> Risk | None:
        runs, work = self.study.plan.runs, programme.found.choice.tobytes()
        if runs and work not in self._risks:
            self._risks[work] = simulate(programme, runs, self.study.seed)
        return self._risks.get(work)


def swept(choices: Choices, task: tuple[float, bool]) -> Swept:
    """A budget's row and tables. It is planned afresh. A quick one may have a wider gap, and has no
    futures."""
    (budget, quick), study = task, choices.study
    strategy = "optimal" if study.plan.strategy == "adopted" else study.plan.strategy
    programme = choices.under([budget], Executor(1).report, quick).follow(strategy)
    row = {
        "annual_budget": budget,
        "expected_cost": programme.present_cost,
        "standards_met": programme.standards_met,
        "over_budget": programme.limits.overrun(programme.found.choice).sum(),
        "area_over_m2": programme.area_under_m2.sum(),
        "gap": programme.found.gap,
    }
    risk = (
        simulate(programme, study.plan.runs, study.seed) if study.plan.runs and not quick else None
    )
    return row | figures(programme, risk), budget_layers(programme)


@dataclass
class ProgrammePlans:
    """The same planner, as `tradeoff` asks for it."""

    planner: ProgrammePlanner
    _counting: Strategies | None = None
    """The last whose schedules count lost operations. It serves for every value of one."""

    def renewal_costs(self) -> Floats:
        problem = self.planner.problem
        parts = problem.pavement.parts
        price = problem.valuation.renewal[: len(parts.facility), problem.curves.first_age]
        return parts.means(price) * problem.area_m2

    def priced(self, name: str, operations_lost: Floats, values: Floats) -> FollowedPlan:
        if not values.any():
            return self._followed(self.planner.strategies.follow("optimal"))
        strategies = self._counting_lost(operations_lost)
        limits, choices = strategies.limits, strategies.choices
        charge = choices.schedules.operations_lost @ (values * limits.problem.discount[:-1])
        found = strategies.best(choices.objective + charge)
        return self._followed(Programme.follow("optimal", limits, found))

    def worst_first(self) -> FollowedPlan:
        return self._followed(self.planner.strategies.follow("worst-first"))

    def under_thresholds(self, name: str, rule: ThresholdPlan) -> FollowedPlan:
        planner, unlimited = self.planner, self.planner.under(None).limits
        runway = planner.problem.facilities["use"].eq("runway").to_numpy()
        thresholds = 100 * np.where(runway, rule.runway, rule.taxiway)
        choice = follow_thresholds(unlimited, planner.choices.wishes, thresholds)
        plan = self._followed(Programme.follow(name, unlimited, Found(choice)))
        return replace(plan, within_limits=planner.strategies.limits.allows(choice))

    def told(self, plan: FollowedPlan) -> tuple[Account, dict[str, pd.DataFrame]]:
        return self.planner.told(plan.source)

    def notes(self) -> list[str]:
        return [
            f"Pavement above PCI {self.planner.study.plan.ripe_pci:g} is renewed only with the "
            "rest of its group, so a higher threshold waits until then. To allow earlier renewals, "
            "widen the PCI range of a rehabilitation."
        ]

    def _counting_lost(self, operations_lost: Floats) -> Strategies:
        planner, last = self.planner, self._counting
        if last is None or last.limits.problem.operations_lost is not operations_lost:
            problem = replace(planner.problem, operations_lost=operations_lost)
            choices = Choices(list_schedules(problem, planner.executor), planner.study)
            last = choices.under(planner.study.plan.annual_budget, planner.executor.report)
        self._counting = last
        return last

    def _followed(self, programme: Programme) -> FollowedPlan:
        study = self.planner.study
        risk = simulate(programme, study.plan.runs, study.seed, by_facility=True)
        scores, renewed = risk.scores(programme), programme.by_facility(programme.major * 1.0) > 0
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
