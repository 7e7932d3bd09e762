"""The capital programme, as `tradeoff` asks for it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gis_pms.airfield.programme_planner import ProgrammePlanner
from gis_pms.arrays import Floats
from gis_pms.planning.programme.graph import Graph, build_graph
from gis_pms.planning.programme.risk import simulate
from gis_pms.planning.programme.schedule import Schedule
from gis_pms.planning.programme.search import Choice
from gis_pms.planning.programme.strategies import Programme, Strategies
from gis_pms.planning.programme.thresholds import follow_thresholds
from gis_pms.publish.account import Account
from gis_pms.resilience.plans import Plan
from gis_pms.study.resilience import ThresholdPlan


@dataclass
class ProgrammePlans:
    planner: ProgrammePlanner
    _charged: Graph | None = None
    """The last graph that counts lost operations. It serves for every value of one."""

    def renewal_costs(self) -> Floats:
        problem = self.planner.problem
        price = problem.valuation.renewal[: len(problem.area_m2), problem.curves.first_age]
        return price * problem.area_m2

    def priced(self, name: str, operations_lost: Floats, values: Floats) -> Plan:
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

    def worst_first(self) -> Plan:
        return self._followed(self.planner.strategies.follow("worst-first"))

    def under_thresholds(self, name: str, rule: ThresholdPlan) -> Plan:
        graph, limited = self._without_budget, self.planner.strategies.graph.problem
        runway = limited.facilities["use"].eq("runway").to_numpy()
        steps = follow_thresholds(graph, 100 * np.where(runway, rule.runway, rule.taxiway))
        schedule = Schedule.follow(graph, steps)
        plan = self._followed(Programme(name, Choice(steps), schedule))
        return replace(plan, within_limits=limited.allows(schedule.spend, graph.major[steps]))

    def told(self, plan: Plan) -> tuple[Account, dict[str, pd.DataFrame]]:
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

    def _followed(self, programme: Programme) -> Plan:
        schedule, study = programme.schedule, self.planner.study
        risk = simulate(schedule, study.plan.runs, study.seed, by_facility=True)
        scores, renewed = risk.scores(schedule), schedule.by_facility(schedule.major * 1.0) > 0
        assert risk.facility_pci is not None
        return Plan(
            costs=scores["cost"],
            pci=risk.facility_pci.transpose(0, 2, 1),
            renewed=np.broadcast_to(renewed, (study.plan.runs, *renewed.shape)),
            shown_future=0,
            breaches=float(scores["breaches"].mean()),
            within_limits=True,
            source=programme,
        )
