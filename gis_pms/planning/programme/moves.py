"""What a zone may do in a year: which pieces each move treats, and with what."""

from dataclasses import dataclass, replace

import numpy as np

from gis_pms.arrays import Ints, Mask
from gis_pms.planning.programme.conditions import IDLE, Conditions
from gis_pms.planning.programme.curves import SURFACES
from gis_pms.planning.programme.listed import NONE
from gis_pms.planning.programme.lots import LEFT_OUT
from gis_pms.planning.programme.problem import Problem
from gis_pms.study.treatments import AHEAD_POINTS

_GAP_POINTS, _GAP_SHARE = 5, 0.1
"""A job takes in pavement up to so many points above sound, if that lies between worn parts of it
and is no more than this share of them."""
_LAST_RESORT = 1e12


@dataclass(frozen=True)
class Preserve:
    """One preventive treatment, on what it suits. A group takes it only if its keel is in range."""

    treatment: int
    keel_only: bool

    def considered(self, now: Conditions) -> Mask:
        """By case: a quick test that spares most of them the next one."""
        work, mean = now.problem.treatments[self.treatment], now.mean_pci
        suited = now.has_surface(now.problem.suits_surface[:, self.treatment])
        in_range = (mean >= work.lowest_pci) & (mean <= work.highest_pci)
        return (now.preventive_wait == 0) & suited & in_range & _has_the_extent(now, self.keel_only)

    def treatments(self, now: Conditions, year: int) -> Ints:
        """By slot."""
        work = now.problem.treatments[self.treatment]
        suits = now.problem.curves.origins.suits[now.curve, self.treatment]
        suits &= (now.pci >= work.lowest_pci) & (now.repeats < work.most_repeats)
        fresh = (now.pci > work.highest_pci) & (now.useful_life > 0)
        suits &= ~(self.keel_only & now.of_facility(now.problem.outband))
        suits &= ~now.of_part(now.problem.committed.skips_preventive[year])
        return np.where(suits & ~fresh, self.treatment, NONE)


@dataclass(frozen=True)
class Renew:
    """Major work toward one outcome, on all that is worn. Each piece gets the cheapest treatment
    that suits it and reaches that outcome, or else the cheapest that suits it."""

    concrete: bool
    lifts_to: float
    keel_only: bool

    def considered(self, now: Conditions) -> Mask:
        problem = now.problem
        ripe = (now.least_above_floor <= AHEAD_POINTS) | (
            now.mean_pci <= problem.zone_ripe_pci[now.zone]
        )
        ripe &= _has_the_extent(now, self.keel_only)
        return ripe & (now.major_wait == 0) & now.has_surface(self._reaching(problem).any(axis=1))

    def is_like(self, other: "Move") -> bool:
        return isinstance(other, Renew) and replace(other, keel_only=self.keel_only) == self

    def treatments(self, now: Conditions, year: int) -> Ints:
        problem, curves, reaching = now.problem, now.problem.curves, self._reaching(now.problem)
        in_phase = now.phase_of_slot == now.spread(now.phases_done)
        free = ~now.of_part(problem.committed.skips_major[year])
        slots = np.flatnonzero(self.extent(now) & in_phase & free)
        curve, age, pci = now.curve[slots], now.age[slots], now.pci[slots]
        # No member of a group is too good for the work that the worst of it needs.
        judged = now.spread(now.least(now.pci) * (now.phases_done == 0))[slots]
        cheapest, choice = np.full(len(slots), np.inf), np.full(len(slots), NONE)
        for index, work in enumerate(problem.treatments):
            if work.major:
                suits = curves.origins.suits[curve, index] & (work.lifts_to > pci)
                suits &= (pci >= work.lowest_pci) & (judged <= work.highest_pci)
                price = curves.price[curve, age, index]
                price = price + _LAST_RESORT * ~reaching[now.surface[slots], index]
                better = suits & (price < cheapest)
                cheapest[better], choice[better] = price[better], index
        treatment = np.full(len(in_phase), NONE)
        treatment[slots] = choice
        return np.where(now.spread(self._leaves_urgent_keel(now)), NONE, treatment)

    def _leaves_urgent_keel(self, now: Conditions) -> Mask:
        """By case. A part job on a group must begin with all its keel that is under its trigger."""
        problem = now.problem
        begins = problem.phasings.is_part[now.phasing] & (now.phases_done == 0)
        if not begins.any():
            return begins
        left = now.in_group & (now.phase_of_slot == LEFT_OUT) & ~now.of_facility(problem.outband)
        return begins & now.any(left & (now.pci < now.of_facility(problem.trigger_pci)))

    def extent(self, now: Conditions) -> Mask:
        """By slot: all that is worn, and any small gap within it. Pavement that is within its
        useful life is left, unless it would end the year under its trigger."""
        problem = now.problem
        free = (now.useful_life == 0) | (now.pci_in(1) < now.of_facility(problem.trigger_pci))
        worn = free & (now.points_over_sound <= 0)
        if self.keel_only:  # it is no other move unless it leaves something
            outband = now.of_facility(problem.outband)
            free &= ~outband & now.spread(now.any(worn & outband) | (now.phases_done > 0))
            worn &= free
        gap = free & ~worn & (now.points_over_sound <= _GAP_POINTS)
        if not gap.any():
            return worn
        along = problem.pieces.middle_m[now.piece]
        gap &= along > now.spread(now.least(np.where(worn, along, np.inf)))
        gap &= along < now.spread(now.largest(np.where(worn, along, -np.inf)))
        small = now.sums(now.area_m2 * gap) <= _GAP_SHARE * now.sums(now.area_m2 * worn)
        return worn | (gap & now.spread(small))

    def _reaching(self, problem: Problem) -> Mask:
        """Surface by treatment."""
        leaves = [[each.leaves(name) == "PCC" for each in problem.treatments] for name in SURFACES]
        enough = [each.major and each.lifts_to >= self.lifts_to for each in problem.treatments]
        return (
            problem.suits_surface[:, :-1]
            & (np.array(leaves) == self.concrete)
            & np.array(enough, bool)
        )


@dataclass(frozen=True)
class AsAdopted:
    """A job of the adopted programme, in its own year or another. The phasing says which."""

    def treatments(self, now: Conditions, year: int) -> Ints:
        problem = now.problem
        listed_in = now.spread(problem.phasings.adopted_in[now.phasing] + now.phases_done)
        treatment = problem.listed.proposed[listed_in, now.part]
        free = now.of_part(problem.committed.treatment[year]) == NONE
        return np.where(free & problem.suits_surface[now.surface, treatment], treatment, NONE)


Move = Preserve | Renew | AsAdopted


def _has_the_extent(now: Conditions, keel_only: bool) -> Mask:
    """By case. Only a zone with both keel and outband can have work on its keel alone."""
    problem = now.problem
    has_both = problem.zones_with(problem.outband) & (problem.keel_trigger_pci > 0)
    return has_both[now.zone] | (not keel_only)


def moves_of(problem: Problem) -> list[Move]:
    outcomes = {
        (each.leaves(surface) == "PCC", each.lifts_to)
        for each in problem.treatments
        for surface in each.surfaces
        if each.major
    }
    seals = [index for index, each in enumerate(problem.treatments) if not each.major]
    return [
        *(Preserve(index, keel) for index in seals for keel in (False, True)),
        *(Renew(*outcome, keel) for outcome in sorted(outcomes) for keel in (False, True)),
        AsAdopted(),
    ]


def work_of(now: Conditions, year: int, moves: list[Move]) -> tuple[Ints, Mask]:
    """Each slot's treatment, from its case's move and the commitments; and the cases that can have
    it. A move must find work to do, and none that is barred."""
    problem, committed = now.problem, now.problem.committed
    treatment = now.of_part(committed.treatment[year])
    possible = np.ones(len(now.zone), dtype=bool)
    if (committed.treatment[year] != NONE).any():
        possible &= ~now.any(~problem.suits_surface[now.surface, treatment])
    for number in np.unique(now.move[now.move != IDLE]):
        cases = np.flatnonzero(now.move == number)
        some, slots = now.take(cases), now.slots_of(cases)
        own = moves[number].treatments(some, year)
        treated, major = own != NONE, problem.of_treatments("major")[own]
        treatment[slots[treated]] = own[treated]
        barred = np.where(
            major,
            some.of_part(committed.no_major[year]),
            some.of_part(committed.no_preventive[year]),
        )
        possible[cases] &= some.any(treated) & ~some.any(treated & barred)
    return treatment, possible
