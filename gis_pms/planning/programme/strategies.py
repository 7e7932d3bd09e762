"""The best programme and its rivals, under one budget."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from gis_pms.planning.programme import search
from gis_pms.planning.programme.graph import Graph, Schedules
from gis_pms.planning.programme.rules import RULES, follow_rule
from gis_pms.planning.programme.schedule import Schedule

STRATEGIES = ("optimal", "worst-first", "do-nothing", "critical-pci")
_QUICK_GAP = 0.05


@dataclass(frozen=True)
class Programme:
    strategy: str
    choice: search.Choice
    schedule: Schedule

    @property
    def gap(self) -> float | None:
        """The larger of its two. None for a rule, or for a solver that does not tell."""
        gaps = self.choice.lack_gap, self.choice.cost_gap
        return None if None in gaps else max(gap or 0.0 for gap in gaps)

    @property
    def status(self) -> str:
        if self.strategy != "optimal":
            return "rule"
        proven = self.gap is not None and self.gap <= self.schedule.problem.settings.gap + 1e-9
        return "optimal" if proven else "feasible"

    @property
    def standards_met(self) -> bool:
        return not self.schedule.points_under[1:].any()


@dataclass(frozen=True)
class Strategies:
    """Each is worked out once, when it is first asked for."""

    graph: Graph
    report: Callable[[str], None]
    quick: bool = False
    """The shortfall has a wider gap, and the cost is only lowered unit by unit. The gaps say so."""
    _followed: dict[str, Programme] = field(default_factory=dict)

    def follow(self, strategy: str) -> Programme:
        if strategy not in self._followed:
            choice = (
                self.best(cost_too=not self.quick)
                if strategy == "optimal"
                else search.Choice(self._rules[strategy])
            )
            schedule = Schedule.follow(self.graph, choice.programme)
            self._followed[strategy] = Programme(strategy, choice, schedule)
        return self._followed[strategy]

    def best(self, cost_too: bool = True) -> search.Choice:
        starts = list(self._rules.values())
        if self.graph.problem.settings.engine == "reference":
            from gis_pms.planning.programme import reference  # PuLP is slow to load

            return reference.best_programme(self.graph, starts)
        return search.best_programme(
            self.graph, starts, self.report, cost_too, _QUICK_GAP * self.quick
        )

    @cached_property
    def unlimited(self) -> Schedule:
        return Schedule.follow(self.graph, search.unlimited(self.graph))

    @cached_property
    def _rules(self) -> dict[str, Schedules]:
        self.report("Following today's rules")
        return {rule: follow_rule(self.graph, rule) for rule in RULES}
