"""Today's practice, which picks among the same schedules as the best programme does.

Both rules renew a zone in the year that it would end under its trigger, if the money is there: at
once, or else in the fewest phases that fit. They do preventive work where it pays for itself, and
take small neighbours along where that does. They differ in what comes first when money is short.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask, dense_rows, least_by
from gis_pms.planning.programme.limits import Limits
from gis_pms.planning.programme.moves import Preserve, Renew, moves_of
from gis_pms.planning.programme.schedules import Choice, Schedules
from gis_pms.planning.programme.zones import NO_HOST
from gis_pms.planning.rules import USE_PRIORITY

RULES = ("worst-first", "critical-pci", "do-nothing")
_MOST_TRIES = 200
_YEARS_IN_VIEW = 5
"""Of the ways to renew a zone, a rule takes the cheapest that holds for this long."""


@dataclass(frozen=True)
class Wishes:
    """What the rules know of each schedule's last move, whatever the budget."""

    schedules: Schedules

    @cached_property
    def is_seal(self) -> Mask:
        moves = moves_of(self.schedules.problem)
        return np.array([*(isinstance(move, Preserve) for move in moves), False])[
            self.schedules.move
        ]

    @cached_property
    def _by_year(self) -> list[Ints]:
        """A rule takes nothing from the adopted programme but what is committed."""
        schedules, problem = self.schedules, self.schedules.problem
        begins = np.where(problem.phasings.adopted_in[schedules.phasing] < 0, schedules.begins, -1)
        return [np.flatnonzero(begins == year) for year in range(problem.years)]

    def next_moves(self, choice: Choice, year: int) -> Ints:
        """The schedules that add to this choice a move in this year."""
        own = self._by_year[year]
        return own[self.schedules.parent[own] == choice[self.schedules.zone[own]]]

    @cached_property
    def gain(self) -> Floats:
        """By schedule: how much better off its last move leaves its zone than if it were not made,
        when each case is followed by the best renewals."""
        schedules = self.schedules
        ahead = np.where(schedules.phased, np.inf, schedules.cost + schedules.penalty)
        gain = np.zeros(len(ahead))
        for own in reversed(self._by_year):
            finite = own[np.isfinite(ahead[own])]
            gain[finite] = ahead[schedules.parent[finite]] - ahead[finite]
            jobs = own[~self.is_seal[own]]
            np.minimum.at(ahead, schedules.parent[jobs], ahead[jobs])
        return gain

    def in_order(self, limits: Limits, choice: Choice, year: int, rule: str) -> Ints:
        """The schedules that the rule would like this year, the most urgent first."""
        schedules, problem = self.schedules, self.schedules.problem
        own = self.next_moves(choice, year)
        own = own[limits.possible[own]]
        zone, phases = schedules.zone[own], problem.phasings.phases[schedules.phasing[own]]
        under, idle = (dense_rows(schedules.under, rows) for rows in (own, schedules.parent[own]))
        due, seal = idle[:, year] > 0, self.is_seal[own]
        helps = (under[:, year] < idle[:, year]) | (phases > 1)
        rides = (problem.host[zone] != NO_HOST) & (phases == 1)
        rides &= self.gain[own] + problem.shared_worth[year] > 0
        wanted = np.where(due, ~seal & helps, np.where(seal, self.gain[own] > 0, rides))
        spend = dense_rows(schedules.spend, own)
        lasting = under[:, year : year + _YEARS_IN_VIEW].sum(axis=1)
        way = spend.sum(axis=1), lasting, phases, schedules.left_undone[own], zone
        margin, use = schedules.margin[own], self._use[zone]
        if rule == "worst-first":
            order = np.lexsort((*way, margin, use, seal, ~due & ~seal))
        else:
            overdue = ~seal & (margin < 0)
            order = np.lexsort((*way, margin, use, -margin * overdue, overdue, ~seal, ~due & ~seal))
        return own[order[wanted[order]]]

    @cached_property
    def _use(self) -> Ints:
        """By zone: its place in the order of uses."""
        problem = self.schedules.problem
        uses = problem.facilities["use"].to_numpy()[[zone.members[0] for zone in problem.zones]]
        return np.array([[*USE_PRIORITY, use].index(use) for use in uses])


def follow_rule(limits: Limits, wishes: Wishes, rule: str) -> Choice:
    choice = limits.schedules.first.copy()
    if rule == "do-nothing":
        return choice
    for year in range(limits.problem.years):
        wanted = wishes.in_order(limits, choice, year, rule)
        for _ in range(_MOST_TRIES):
            trial = _funded(limits, wishes, choice, wanted, year)
            if (small := limits.small_contracts(trial)[:, year]).any():
                airport = limits.problem.airport[limits.schedules.zone[wanted]]
                wanted = wanted[~(wishes.is_seal[wanted] & small[airport])]
            elif limits.is_paid_for(trial):  # if not, the purse has learnt why
                choice = trial
                break
    return choice


def _funded(limits: Limits, wishes: Wishes, choice: Choice, wanted: Ints, year: int) -> Choice:
    """With each zone's first wish that fits. One that is not yet due goes only with its host."""
    schedules, problem, choice = limits.schedules, limits.problem, choice.copy()
    left = limits.budget - limits.spend(choice).sum(axis=0)
    builds, parent = dense_rows(schedules.builds, choice), schedules.parent[wanted]
    added = (schedules.spend[wanted] - schedules.spend[parent]).toarray()
    building = dense_rows(schedules.builds, wanted)
    early = (dense_rows(schedules.under, parent)[:, year] == 0) & ~wishes.is_seal[wanted]
    whole = dense_rows(schedules.shares, wanted)[:, year]
    tally, riding = limits.tally(choice), limits.riding(choice)
    for row, zone in enumerate(schedules.zone[wanted].tolist()):
        if choice[zone] != parent[row]:
            continue
        host, cash = problem.host[zone], added[row]
        riding[zone, year] = host != NO_HOST and whole[row] and builds[host, year]
        if riding[zone, year]:
            cash[year] -= problem.fixed_cost[year]
        elif early[row]:
            continue
        if limits.drawn(left - cash).min() < 0 or not tally.fits(wanted[[row]], riding[zone]):
            continue
        before, builds[zone] = builds[zone].copy(), building[row]
        if problem.closes_runway[zone] and not limits.allows_closing(builds):
            builds[zone] = before
        else:
            choice[zone], left = wanted[row], left - cash
            tally.take(wanted[row], riding[zone])
    return choice


def follow_thresholds(unlimited: Limits, wishes: Wishes, threshold_pci: Floats) -> Choice:
    """Each zone is renewed whole in the first year on offer that it starts at or under its
    threshold, which is by facility. Of the ways to renew it, the best over its life is taken."""
    schedules, problem = unlimited.schedules, unlimited.problem
    above = (threshold_pci - problem.trigger_pci)[problem.pieces.facility]
    due_at = np.bincount(problem.pieces.zone, above * problem.keel_weight)
    whole = [isinstance(move, Renew) and not move.keel_only for move in moves_of(problem)]
    choice = schedules.first.copy()
    for year in range(problem.years):
        own = wishes.next_moves(choice, year)
        own = own[np.array(whole, dtype=bool)[schedules.move[own]] & unlimited.possible[own]]
        own = own[schedules.margin[own] <= due_at[schedules.zone[own]] + 1e-4]
        zone, loss = schedules.zone[own], -wishes.gain[own]
        best = loss == least_by(zone, loss, len(choice))[zone]
        choice[zone[best]] = own[best]
    return choice
