"""The few changes to the adopted programme that give most of what a fresh one gains.

An adopted programme that is shorter than the plan is first carried on as well as can be, so that no
gain comes merely from planning more years. Then the search is run with a charge for each project
that it changes, which only a change that brings a good part of the whole gain can repay.
Last come a few that only save money.
"""

from dataclasses import dataclass, replace

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.planning.programme.changes import saved_by
from gis_pms.planning.programme.limits import Limits
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.schedules import Choice
from gis_pms.planning.programme.search import Found, value_of
from gis_pms.planning.programme.strategies import Strategies

_CHARGES = (0.06, 0.015)
"""Shares of the whole gain. The second is tried if the first brings too little of it."""
_RIDER_CHARGE = 0.02
"""Of a host's."""
_MOST_OF_IT = 0.6
_LEAST_SAVING, _MOST_SAVINGS = 0.01, 3
"""So many changes are added that each save this share of all the cash, with no more shortfall."""
_LEAST_GAIN = 0.002
"""Of the objective. Any less is not worth a change."""


@dataclass(frozen=True)
class Advice:
    """A change to one job and its riders, and what it is worth with nothing else changed."""

    zones: Ints
    life_cycle_saving: float
    shortfall_saved: float
    share_of_gain: float
    fits_alone: bool
    """Whether the money and the closures allow it without the others."""


@dataclass(frozen=True)
class Review:
    continued: Programme
    """The adopted programme, and the best work in any years after its last."""
    improved: Programme
    """The same with the advice taken."""
    advice: list[Advice]
    """The one worth most first."""


def review(strategies: Strategies) -> Review:
    """A year in which the adopted programme is over the budget may stay as far over."""
    schedules = strategies.choices.schedules
    reviewer = _Reviewer(strategies, strategies.limits.stretched_for(schedules.as_adopted))
    base, aim = reviewer.continued(), reviewer.best_with_its_money()
    improved = base
    if (gain := reviewer.gain(base, aim)) > _LEAST_GAIN * abs(reviewer.value(base)):
        improved = reviewer.with_few_changes(base, aim, gain)
        improved = reviewer.with_savings(base, improved, aim)
        gain = max(gain, reviewer.gain(base, improved))
    limits = reviewer.limits
    advice, job = [], _built_together(limits, base, improved)
    for number in np.unique(job[schedules.changed[improved]]):
        alone = np.where(job == number, improved, base)
        share, fits = reviewer.gain(base, alone) / gain, _fits(strategies, base, alone)
        advice.append(
            Advice(np.flatnonzero(job == number), *saved_by(limits, base, alone), share, fits)
        )
    return Review(
        Programme.follow("adopted", limits, Found(base)),
        Programme.follow("adopted", limits, Found(improved)),
        sorted(advice, key=lambda each: -each.share_of_gain),
    )


@dataclass(frozen=True)
class _Reviewer:
    strategies: Strategies
    limits: Limits
    """The study's, with the money that the adopted programme lacks."""

    def value(self, choice: Choice) -> float:
        return value_of(self.limits, self.strategies.choices.objective, choice)

    def gain(self, before: Choice, after: Choice) -> float:
        return self.value(before) - self.value(after)

    def continued(self) -> Choice:
        schedules, problem = self.limits.schedules, self.limits.problem
        if problem.listed.last_year == problem.years - 1:
            return schedules.as_adopted
        self.strategies.report("Carrying the adopted programme on")
        beyond_price = abs(self.strategies.choices.objective[schedules.first]).sum()
        return self._best(
            ~schedules.changed, schedules.changed * beyond_price, schedules.as_adopted
        )

    def best_with_its_money(self) -> Choice:
        fresh, own = self.strategies.follow("optimal").found.choice, self.strategies.limits
        if own.purse is self.limits.purse and np.array_equal(own.budget, self.limits.budget):
            return fresh
        return self._best(~self.limits.schedules.unfit, 0, fresh)

    def with_few_changes(self, base: Choice, aim: Choice, gain: float) -> Choice:
        schedules, improved = self.limits.schedules, base
        is_rider = self.strategies.choices.families.is_rider[schedules.zone]
        follows = is_rider & schedules.rescheduled
        for share in _CHARGES:
            self.strategies.report("Looking for the few changes that gain most")
            charge = schedules.changed * share * gain * np.where(follows, _RIDER_CHARGE, 1)
            improved = self._best(
                ~(schedules.unfit & schedules.changed), charge, base, improved, aim
            )
            if self.gain(base, improved) >= _MOST_OF_IT * gain:
                break
        job = _built_together(self.limits, base, improved)
        for number in np.unique(job[schedules.changed[improved]]):
            without = np.where(job == number, base, improved)
            if self.gain(without, improved) < share * gain / 2 and _fits(
                self.strategies, base, without
            ):
                improved = without
        return improved

    def with_savings(self, base: Choice, improved: Choice, aim: Choice) -> Choice:
        """The price of shortfall can dwarf a plain saving, which is still worth telling."""
        limits, changed = self.limits, self.limits.schedules.changed
        job, least = (
            _built_together(limits, base, improved, aim),
            _LEAST_SAVING * limits.spend(base).sum(),
        )
        untouched = np.setdiff1d(job[changed[aim]], job[changed[improved]])
        worth = {
            n: saved_by(limits, improved, np.where(job == n, aim, improved)) for n in untouched
        }
        savers = [
            n for n, (cost, shortfall) in worth.items() if cost >= least and shortfall > -1e-9
        ]
        for number in sorted(savers, key=lambda n: -worth[n][0])[:_MOST_SAVINGS]:
            if _fits(self.strategies, base, trial := np.where(job == number, aim, improved)):
                improved = trial
        return improved

    def _best(self, among: Mask, charge: Floats | float, *known: Choice) -> Choice:
        choices, report = self.strategies.choices, self.strategies.report
        own = Strategies(choices, replace(self.limits, among=among), report, quick=True)
        return own.best(choices.objective + charge, *known).choice


def _built_together(limits: Limits, *choices: Choice) -> Ints:
    """By zone: its host, if it rides in any of these, and else itself."""
    rides = np.any([limits.riding(choice).any(axis=1) for choice in choices], axis=0)
    return np.where(rides, limits.problem.host, np.arange(len(rides)))


def _fits(strategies: Strategies, base: Choice, choice: Choice) -> bool:
    """Within the adopted years. The work after them is only an estimate, and would give way."""
    limits = strategies.limits.stretched_for(base)
    years = limits.problem.listed.last_year + 1
    over = limits.drawn(limits.spend(choice).sum(axis=0) - limits.budget)[:years] > 1
    builds = limits.schedules.builds[choice].toarray()[:, :years]
    if limits.purse:
        unpaid = limits.unpaid(limits.claims(choice)) - limits.purse.overdraft
        over |= (unpaid.reshape(-1, limits.problem.years).sum(axis=0) > 1)[:years]
    return not over.any() and limits.allows_closing(builds)
