"""The few changes to the adopted programme that give most of what a fresh one gains.

An adopted programme that is shorter than the plan is first carried on as well as can be, so that no
gain comes merely from planning more years. Then the search is run with a charge for each project
that it changes, which only a change that brings a good part of the whole gain can repay.
"""

from dataclasses import dataclass, replace

import numpy as np

from gis_pms.arrays import Floats, Ints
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
    choices, schedules = strategies.choices, strategies.choices.schedules
    stands, changed, objective = schedules.as_adopted, schedules.changed, choices.objective
    limits = strategies.limits.stretched_for(stands)

    def best(among: np.ndarray, charge: Floats, *known: Choice) -> Choice:
        own = Strategies(choices, replace(limits, among=among), strategies.report, quick=True)
        return own.best(objective + charge, *known).choice

    base = stands
    if limits.problem.listed.last_year < limits.problem.years - 1:
        strategies.report("Carrying the adopted programme on")
        base = best(~changed, changed * abs(objective[schedules.first]).sum(), stands)
    value, fresh = value_of(limits, objective, base), strategies.follow("optimal").found.choice
    gain, improved = value - value_of(limits, objective, fresh), base
    is_rider = choices.families.is_rider[schedules.zone]
    for share in _CHARGES if gain > _LEAST_GAIN * abs(value) else ():
        strategies.report("Looking for the few changes that gain most")
        charge = changed * share * gain * np.where(is_rider, _RIDER_CHARGE, 1)
        improved = best(~(schedules.unfit & changed), charge, base, improved, fresh)
        if value - value_of(limits, objective, improved) >= _MOST_OF_IT * gain:
            break

    gain = max(gain, value - value_of(limits, objective, improved))
    advice, family = [], _built_together(limits, base, improved)
    for number in np.unique(family[changed[improved]]):
        alone = np.where(family == number, improved, base)
        share = (value - value_of(limits, objective, alone)) / gain
        zones, fits = np.flatnonzero(family == number), _fits(strategies, base, alone)
        advice.append(Advice(zones, *saved_by(limits, base, alone), share, fits))
    return Review(
        Programme.follow("adopted", limits, Found(base)),
        Programme.follow("adopted", limits, Found(improved)),
        sorted(advice, key=lambda each: -each.share_of_gain),
    )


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
