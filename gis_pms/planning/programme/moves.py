"""What a unit may do in a year, what that costs, and the condition that it leaves."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.planning.programme.condition import Conditions
from gis_pms.planning.programme.curves import SURFACES
from gis_pms.planning.programme.phasing import in_phase
from gis_pms.planning.programme.problem import NONE, Problem
from gis_pms.study.treatments import AHEAD_POINTS

IDLE, COMMITTED = 0, 1
"""The places of those two among the moves."""
_LAST_RESORT = 1e12


class Move(Protocol):
    def considered(self, now: Conditions) -> Mask:
        """By node: a quick test that spares most of them the next one."""

    def treatments(self, now: Conditions, year: int) -> Ints:
        """By slot."""


class Idle:
    def considered(self, now: Conditions) -> Mask:
        return np.ones(len(now.unit), dtype=bool)

    def treatments(self, now: Conditions, year: int) -> Ints:
        return np.full(len(now.curve), NONE)


class Committed(Idle):
    """What the study has decided is done as it is given, and the rest of the unit waits."""

    def treatments(self, now: Conditions, year: int) -> Ints:
        return now.problem.committed.treatment[year, now.facility]


@dataclass(frozen=True)
class Preserve:
    """One preventive treatment, on what it suits. A group takes it only if its keel is in range."""

    treatment: int

    def considered(self, now: Conditions) -> Mask:
        suited = now.problem.curves.origins.suits[now.curve, self.treatment]
        return (now.preventive_wait == 0) & now.any(suited)

    def treatments(self, now: Conditions, year: int) -> Ints:
        work = now.problem.treatments[self.treatment]
        judged = np.where(now.in_group, now.spread(now.keel_mean(now.pci)), now.pci)
        suits = now.problem.curves.origins.suits[now.curve, self.treatment]
        suits &= (np.minimum(judged, now.pci) >= work.lowest_pci) & (judged <= work.highest_pci)
        return np.where(suits & (now.repeats < work.most_repeats), self.treatment, NONE)


@dataclass(frozen=True)
class Renew:
    """Major work toward one outcome. Each piece gets the cheapest treatment that suits it and
    reaches that outcome, or else the cheapest that suits it."""

    concrete: bool
    lifts_to: float
    keel_only: bool

    def considered(self, now: Conditions) -> Mask:
        problem = now.problem
        worn = now.any(now.pci <= problem.ripe_pci)
        if self.keel_only:
            outband = problem.units_with(problem.outband) & problem.units_with(~problem.outband)
            worn &= (outband & problem.whole)[now.unit]
        reached = (self._reaching(problem).sum(axis=1) > 0)[now.surface]
        return worn & (now.major_wait == 0) & now.any(reached)

    def treatments(self, now: Conditions, year: int) -> Ints:
        problem, pci = now.problem, now.pci
        mean, begun = now.keel_mean(pci), now.phases_done > 0
        failing = now.any(pci <= problem.floor_pci[now.facility] + AHEAD_POINTS)
        ripe = now.spread(begun | failing | (mean <= problem.ripe_pci))
        covered = np.where(now.in_group, ripe, pci <= problem.ripe_pci)
        if self.keel_only:
            covered &= ~problem.outband[now.facility]
        # No member of a group is too good for the work that the worst of it needs.
        judged = np.where(now.in_group, now.spread(-now.largest(-pci) * ~begun), pci)
        cheapest, choice = np.full(len(pci), np.inf), np.full(len(pci), NONE)
        reaching = self._reaching(problem)
        for index, work in enumerate(problem.treatments):
            if work.major:
                suits = problem.curves.origins.suits[now.curve, index] & covered
                suits &= (pci >= work.lowest_pci) & (judged <= work.highest_pci)
                price = problem.curves.price[now.curve, now.age, index]
                price = price + _LAST_RESORT * ~reaching[now.surface, index]
                better = suits & (price < cheapest)
                cheapest[better], choice[better] = price[better], index
        return np.where(problem.of_treatments("lifts_to")[choice] > pci, choice, NONE)

    def _reaching(self, problem: Problem) -> Mask:
        """Surface by treatment."""
        leaves = [[each.leaves(name) == "PCC" for each in problem.treatments] for name in SURFACES]
        enough = [each.major and each.lifts_to >= self.lifts_to for each in problem.treatments]
        return problem.suits_surface & (np.array(leaves) == self.concrete) & enough


def moves_of(problem: Problem) -> list[Move]:
    outcomes = {
        (each.leaves(surface) == "PCC", each.lifts_to)
        for each in problem.treatments
        for surface in each.surfaces
        if each.major
    }
    return [
        Idle(),
        Committed(),
        *(Preserve(index) for index, each in enumerate(problem.treatments) if not each.major),
        *(Renew(*outcome, keel) for outcome in sorted(outcomes) for keel in (False, True)),
    ]


@dataclass(frozen=True)
class Year:
    """A year of work and wear. Money is in that year's prices."""

    treatment: Ints
    """By slot, as is the next."""
    cost: Floats
    possible: Mask
    """By node, as are the three that follow."""
    major: Mask
    spend: Floats
    upkeep: Floats
    after: Conditions


def live(now: Conditions, year: int, number: int, move: Move, phases: Ints | None = None) -> Year:
    """Every node makes the move of this number, as the next of so many phases."""
    problem, curves, fact = now.problem, now.problem.curves, now.problem.of_treatments
    treatment = move.treatments(now, year)
    if phases is not None:
        treatment = np.where(in_phase(now, year, phases), treatment, NONE)
    treated, major = treatment != NONE, fact("major")[treatment]
    slots, price = np.flatnonzero(treated), np.zeros(len(treatment))
    facility, chosen = now.facility[slots], treatment[slots]
    barred = np.zeros(len(treatment), dtype=bool)
    if number == COMMITTED:
        price[slots] = problem.committed.price[year, facility]
        barred[slots] = ~problem.suits_surface[now.surface[slots], chosen]
    else:
        price[slots] = curves.price[now.curve[slots], now.age[slots], chosen]
        rules = problem.committed.no_major[year], problem.committed.no_preventive[year]
        barred[slots] = np.where(major[slots], rules[0][facility], rules[1][facility])
    cost, is_project = price * now.area_m2 * problem.prices[year], now.any(major)
    worked = _worked(now, treatment)
    upkeep = now.sums(curves.upkeep[worked.curve, worked.age] * now.area_m2) * problem.prices[year]
    after = replace(worked, age=worked.age + 1)
    if phases is not None:
        going_on = now.phases_done + 1 < phases
        done = (now.phases_done + 1) * going_on
        after = replace(after, job=number * going_on, phases=phases * going_on, phases_done=done)
    some_work = now.any(treated) | (number == IDLE) | (now.phases_done > 0)
    spend = now.sums(cost) + is_project * problem.settings.project_cost * problem.prices[year]
    return Year(treatment, cost, some_work & ~now.any(barred), is_project, spend, upkeep, after)


def _worked(now: Conditions, treatment: Ints) -> Conditions:
    """Just after the work, but with the waits as they will be next year."""
    curves, fact = now.problem.curves, now.problem.of_treatments
    major, gained = fact("major")[treatment], fact("years_gained")[treatment]
    curve, age = now.curve.copy(), (now.age - gained).clip(0)
    lifted = np.flatnonzero(major & (fact("lifts_to")[treatment] >= now.pci))
    lifted = lifted[curves.origins.after[curve[lifted], treatment[lifted]] >= 0]
    curve[lifted] = curves.origins.after[curve[lifted], treatment[lifted]]
    age[lifted] = curves.first_age
    interval = fact("interval_years")[treatment]
    until_major = now.largest(np.where(major, interval, np.minimum(gained, interval)))
    return replace(
        now,
        preventive_wait=(np.maximum(now.preventive_wait, now.largest(interval)) - 1).clip(0),
        major_wait=(np.maximum(now.major_wait, until_major) - 1).clip(0),
        curve=curve,
        age=age,
        repeats=np.where(major, 0, now.repeats + (gained > 0)),
    )
