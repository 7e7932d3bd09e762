"""The best programme and its rivals, under any budget."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gis_pms.arrays import Floats
from gis_pms.planning.programme.limits import Limits
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.relaxation import Families
from gis_pms.planning.programme.replanning import objective_from_adopted
from gis_pms.planning.programme.rivals import RULES, Wishes, follow_rule
from gis_pms.planning.programme.schedules import Choice, Schedules
from gis_pms.planning.programme.search import Found, best_programme
from gis_pms.study import Study

STRATEGIES = ("optimal", "worst-first", "do-nothing", "critical-pci")
_QUICK_GAP = 0.02


@dataclass(frozen=True)
class Choices:
    """The schedules on offer, with what is worked out from them once for every budget."""

    schedules: Schedules
    study: Study

    @cached_property
    def families(self) -> Families:
        return Families(self.schedules)

    @cached_property
    def wishes(self) -> Wishes:
        return Wishes(self.schedules)

    @cached_property
    def objective(self) -> Floats:
        return self.schedules.cost + self.schedules.penalty

    def under(
        self, budget: list[float] | None, report: Callable[[str], None], quick: bool = False
    ) -> "Strategies":
        return Strategies(self, Limits.of(self.schedules, budget, self.study), report, quick)

    @cached_property
    def need(self) -> float:
        """The mean yearly spend with no limit on money or closures."""
        problem = self.schedules.problem
        value = np.where(self.schedules.phased | self.schedules.unfit, np.inf, self.objective)
        choice = self.families.priced(value, problem.shared_worth).choice
        no_limit = Limits(self.schedules, *np.full((2, problem.years), np.inf))
        return float(no_limit.spend(choice).sum() / problem.years)


@dataclass(frozen=True)
class Strategies:
    """Under one budget. Each is worked out when it is first asked for."""

    choices: Choices
    limits: Limits
    report: Callable[[str], None]
    quick: bool
    """The search may stop at a wider gap, which it then reports."""
    _followed: dict[str, Programme] = field(default_factory=dict)

    def follow(self, strategy: str) -> Programme:
        """`optimal` is made afresh, and keeps of the adopted programme only what is committed."""
        if strategy not in self._followed:
            if strategy == "adopted":
                found = Found(self.choices.schedules.as_adopted)
            elif strategy in RULES:
                found = Found(self._rules[strategy])
            else:
                found = self.best(self.choices.objective)
            self._followed[strategy] = Programme.follow(strategy, self.limits, found)
        return self._followed[strategy]

    @cached_property
    def replanned(self) -> Programme:
        """The best programme that changes the adopted one only where that is worth the upset."""
        fresh, schedules = self.follow("optimal"), self.choices.schedules
        if self.limits.problem.listed.last_year < 0:
            return fresh
        found = self.best(objective_from_adopted(schedules, fresh.found.choice), fresh.found.choice)
        return Programme.follow("optimal", self.limits, found)

    def best(self, objective: Floats, *known: Choice) -> Found:
        """`objective` is by schedule. It is no worse than any that are `known` to be allowed."""
        starts, families = [*self._rules.values(), *known], self.choices.families
        if self.limits.problem.listed.last_year >= 0:
            starts += filter(self.limits.allows, [self.choices.schedules.as_adopted])
        if self.limits.problem.settings.engine == "reference":
            from gis_pms.planning.programme import pulp_programme  # PuLP is slow to load

            return pulp_programme.best_programme(self.limits, objective, starts)
        least_gap = _QUICK_GAP * self.quick
        return best_programme(self.limits, families, objective, starts, self.report, least_gap)

    @cached_property
    def _rules(self) -> dict[str, Choice]:
        self.report("Following today's rules")
        return {rule: follow_rule(self.limits, self.choices.wishes, rule) for rule in RULES}
