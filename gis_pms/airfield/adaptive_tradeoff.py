"""The papers' planner, as `tradeoff` asks for it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gis_pms.airfield.adaptive_planner import AdaptivePlanner
from gis_pms.arrays import Floats
from gis_pms.planning.adaptive.setup import renewal_costs
from gis_pms.planning.adaptive.strategies import PlanningInputs, follow
from gis_pms.publish.account import Account
from gis_pms.resilience.plans import Plan
from gis_pms.study.resilience import ThresholdPlan


@dataclass
class AdaptivePlans:
    planner: AdaptivePlanner

    def renewal_costs(self) -> Floats:
        problem = self.planner.case.problem
        return renewal_costs(problem.chain)[problem.start] * problem.area_m2

    def priced(self, name: str, operations_lost: Floats, values: Floats) -> Plan:
        case = self.planner.case
        if values.any():
            wear_cost = case.problem.wear_cost + np.outer(values, operations_lost)
            problem = replace(case.problem, wear_cost=wear_cost)
            case = replace(case, problem=problem, reason="It pays in operations kept.")
        return self._followed(case, "optimal", name)

    def worst_first(self) -> Plan:
        return self._followed(self.planner.case, "worst-first", "worst-first")

    def under_thresholds(self, name: str, rule: ThresholdPlan) -> Plan:
        case, triggers = (
            self.planner.case,
            {"runway": 100 * rule.runway, "other": 100 * rule.taxiway},
        )
        chain = case.problem.chain
        minor = ~chain.major & (np.arange(len(chain.actions)) > 0)
        chain = replace(chain, unit_cost=np.where(minor, np.inf, chain.unit_cost))
        settings = case.settings.model_copy(update={"trigger_pci": triggers})
        case = replace(case, problem=replace(case.problem, chain=chain), settings=settings)
        plan = self._followed(case.with_budget(np.inf), "worst-first", name)
        within = plan.source[1].outcomes.spend <= case.problem.budget + 1e-6
        return replace(plan, within_limits=bool(within.all()))

    def told(self, plan: Plan) -> tuple[Account, dict[str, pd.DataFrame]]:
        return self.planner.told(*plan.source)

    def notes(self) -> list[str]:
        return []

    def _followed(self, case: PlanningInputs, strategy: str, name: str) -> Plan:
        planned = follow(case, strategy, self.planner.executor, name)
        outcomes = planned.outcomes
        assert outcomes
        return Plan(
            costs=outcomes.cost,
            pci=outcomes.pci_by_run().transpose(1, 0, 2),
            renewed=case.problem.chain.major[outcomes.actions],
            shown_future=outcomes.typical_run,
            breaches=float(outcomes.breaches.mean()),
            within_limits=True,
            source=(case, planned),
        )
