"""The one account of planned pavement: its condition, a year of work and wear, and what is owed.

Everything here is done for many *cases* at once. A case is a zone at the start of a year, as one
schedule leaves it. It has a *slot* for each of the zone's pieces, and the slots of all the cases
lie end to end in flat arrays.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask, spans
from gis_pms.deterioration.pavement import USEFUL_LIFE_YEARS
from gis_pms.planning.programme.curves import YEARS_BEYOND
from gis_pms.planning.programme.listed import NONE
from gis_pms.planning.programme.lots import AT_ONCE, LEFT_OUT
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.valuation import years_above_now
from gis_pms.planning.programme.zones import NO_HOST

IDLE = -1
"""In place of a move's number."""
_TELLING_SHARE = 0.25
"""Recorded work on this much of a zone makes all of it wait, as planned work would."""
_SOON_YEARS = 4
"""Jobs that fall due within these of the plan's end are taken to go out together."""
_BY_CASE = ("zone", "preventive_wait", "major_wait", "move", "phasing", "phases_done")
_BY_SLOT = ("piece", "curve", "age", "repeats", "useful_life")


@dataclass(frozen=True)
class Conditions:
    problem: Problem
    zone: Ints
    """By case, as are the five that follow."""
    preventive_wait: Ints
    major_wait: Ints
    move: Ints
    """What it does this year: a move that it begins, or that of its job in phases."""
    phasing: Ints
    phases_done: Ints
    piece: Ints
    """By slot, as are the four that follow."""
    curve: Ints
    age: Ints
    repeats: Ints
    """Of preventive work, since the last major work."""
    useful_life: Ints
    """The years of it that are left."""

    @classmethod
    def at_start(cls, problem: Problem) -> Self:
        """A case for each zone, in order."""
        none, pavement = np.zeros(len(problem.zones), dtype=int), problem.pavement
        part, zone, area = problem.pieces.part, problem.pieces.zone, problem.piece_area_m2

        def wait(by_part: Ints) -> Ints:
            years, least = none.copy(), _TELLING_SHARE * np.bincount(zone, area)
            for year in range(by_part.max()):
                years += np.bincount(zone, area * (by_part[part] > year)) >= least
            return years

        useful_life = (USEFUL_LIFE_YEARS - pavement.renewed_years_ago[part]).clip(0)
        start = cls(
            problem,
            zone=np.arange(len(none)),
            preventive_wait=wait(pavement.preventive_wait),
            major_wait=none,
            move=none + IDLE,
            phasing=none + AT_ONCE,
            phases_done=none,
            piece=np.arange(len(part)),
            curve=part,
            age=np.full(len(part), problem.curves.first_age),
            repeats=pavement.repeats[part].astype(np.int8),
            useful_life=useful_life.astype(np.int8),
        )
        return replace(start, major_wait=wait(pavement.major_wait) * ~start.is_under_in(0))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        names = _BY_CASE + _BY_SLOT
        return cls(parts[0].problem, *(np.concatenate([vars(p)[n] for p in parts]) for n in names))

    def take(self, cases: Ints) -> Self:
        if len(cases) == len(self.zone) and (np.diff(cases) == 1).all():
            return self
        slots = self.slots_of(cases)
        by_case = {name: getattr(self, name)[cases] for name in _BY_CASE}
        return replace(self, **by_case, **{name: getattr(self, name)[slots] for name in _BY_SLOT})

    def slots_of(self, cases: Ints) -> Ints:
        return spans(self._first[cases], self._count[cases])[0]

    @cached_property
    def _count(self) -> Ints:
        return self.problem.piece_count[self.zone]

    @cached_property
    def _first(self) -> Ints:
        return np.cumsum(self._count) - self._count

    def spread(self, by_case: np.ndarray) -> np.ndarray:
        """By slot: its case's value."""
        return np.repeat(by_case, self._count, axis=0)

    def sums(self, by_slot: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_slot, self._first)

    def any(self, by_slot: Mask) -> Mask:
        return np.logical_or.reduceat(by_slot, self._first)

    def largest(self, by_slot: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(by_slot, self._first)

    def least(self, by_slot: np.ndarray) -> np.ndarray:
        return np.minimum.reduceat(by_slot, self._first)

    def of_facility(self, by_facility: np.ndarray) -> np.ndarray:
        """By slot."""
        return by_facility[self.problem.pieces.facility][self.piece]

    def of_part(self, by_part: np.ndarray) -> np.ndarray:
        """By slot."""
        return by_part[self.part]

    @cached_property
    def part(self) -> Ints:
        return self.problem.pieces.part[self.piece]

    @cached_property
    def area_m2(self) -> Floats:
        return self.problem.piece_area_m2[self.piece]

    @cached_property
    def surface(self) -> Ints:
        return self.problem.curves.origins.surface[self.curve]

    @cached_property
    def in_group(self) -> Mask:
        return self.spread(self.problem.is_group[self.zone])

    @cached_property
    def phase_of_slot(self) -> Ints:
        """In its case's phasing, from 0."""
        problem, phasings, phasing = self.problem, self.problem.phasings, self.spread(self.phasing)
        phase = phasings.phase_of_lot[phasing, problem.pieces.lot[self.piece]]
        if (phasings.adopted_in[self.phasing] >= 0).any():
            first = phasings.adopted_in[phasing]
            listed = problem.listed.next_major[first, self.part] - first
            listed[listed >= phasings.phases[phasing]] = LEFT_OUT
            phase = np.where(first >= 0, listed, phase)
        return phase

    @cached_property
    def pci(self) -> Floats:
        return self.pci_in(0)

    def pci_in(self, years: int) -> Floats:
        """By slot, if it gets no work."""
        return self.problem.curves.pci.ravel()[years:].take(self._cell)

    @cached_property
    def _cell(self) -> Ints:
        """By slot: its place in a table of curve by age."""
        return self.curve * self.problem.curves.pci.shape[1] + self.age

    @cached_property
    def points_over_sound(self) -> Floats:
        """By slot. At 0 or less it is worn, and a job takes it."""
        return self.pci - self.of_facility(self.problem.sound_pci)

    @cached_property
    def mean_pci(self) -> Floats:
        """By case, as is the next: that of its keel."""
        return self.keel_mean(self.pci)

    @cached_property
    def least_above_floor(self) -> Floats:
        return self.least(self.pci - self.of_facility(self.problem.floor_pci))

    def has_surface(self, by_surface: Mask | np.bool) -> Mask:
        """By case: whether any of it has one of these."""
        return (self._surfaces & (1 << np.flatnonzero(by_surface)).sum()) > 0

    @cached_property
    def _surfaces(self) -> Ints:
        """By case: a bit for each."""
        return np.bitwise_or.reduceat(1 << self.surface, self._first)

    def keel_mean(self, by_slot: Floats) -> Floats:
        """By case, over all but its outband. The slots may have a second axis."""
        return self.sums((by_slot.T * self._keel_weight).T)

    @cached_property
    def _keel_weight(self) -> Floats:
        return self.problem.keel_weight[self.piece]

    def points_under(self, pci: Floats) -> Floats:
        """By slot. A group is under by its keel's mean, and each of its members by its own."""
        problem = self.problem
        group = (problem.keel_trigger_pci[self.zone] - self.keel_mean(pci).T).T
        under = np.maximum((self.of_facility(problem.floor_pci) - pci.T).T, self.spread(group))
        return np.where(under > 1e-9, under, 0)

    def overdue(self, pci: Floats) -> Mask:
        """By slot: whether it is under, and a job would take it. When a keel's mean is under, that
        leaves out its sound parts, and outband that still meets its own standard."""
        problem = self.problem
        by_run = pci.T
        worn_keel = (by_run <= self.of_facility(problem.sound_pci)) & ~self.of_facility(
            problem.outband
        )
        wanted = worn_keel | (by_run < self.of_facility(problem.floor_pci))
        return (self.points_under(pci) > 0) & wanted.T

    def is_under_in(self, years: int) -> Mask:
        """By case, if it gets no work."""
        problem, pci = self.problem, self.pci_in(years)
        keel = self.keel_mean(pci) < problem.keel_trigger_pci[self.zone] - 1e-9
        return keel | self.any(pci < self.of_facility(problem.floor_pci) - 1e-9)

    @cached_property
    def keel_outlook(self) -> Floats:
        """Case by years from now: its keel's mean PCI, if it gets no work."""
        return np.column_stack([self.keel_mean(self.pci_in(n)) for n in range(YEARS_BEYOND + 1)])

    @cached_property
    def years_to_job(self) -> Floats:
        """By case: until its keel's mean or its worst piece falls to its standard."""
        problem, curves = self.problem, self.problem.curves
        own = self.least(curves.at(problem.valuation.years_to_floor, self.curve, self.age))
        return np.minimum(
            own, years_above_now(self.keel_outlook - problem.keel_trigger_pci[self.zone, None])
        )

    def years_to_seal(self, lowest_pci: Floats | float) -> Floats:
        """By case: how long preventive work for this PCI and above can still be put off."""
        margin = self.keel_outlook - np.reshape(lowest_pci, (-1, 1))
        years = np.minimum(years_above_now(margin), self.years_to_job)
        return np.where(margin[:, 0] >= 0, np.floor(years + 1e-9), -1)


@dataclass(frozen=True)
class Year:
    """A year of work and wear. Money is cash, in that year's prices."""

    cost: Floats
    """By slot, without the fixed cost."""
    builds: Mask
    """By case, as are the four that follow: whether it has major work."""
    preventive_spend: Floats
    spend: Floats
    """With a fixed cost of its own if it builds."""
    upkeep: Floats
    phase_charge: Floats
    """What a later phase counts as beyond its cash."""
    after: Conditions


def live_through(now: Conditions, year: int, treatment: Ints) -> Year:
    """`treatment` is by slot."""
    problem, curves = now.problem, now.problem.curves
    slots = np.flatnonzero(treatment != NONE)
    chosen, part = treatment[slots], problem.pieces.part[now.piece[slots]]
    committed = problem.committed.treatment[year, part] != NONE
    price = curves.price[now.curve[slots], now.age[slots], chosen]
    price = np.where(committed, problem.committed.price[year, part], price)
    cost, major = np.zeros(len(treatment)), problem.of_treatments("major")[treatment]
    cost[slots] = price * now.area_m2[slots] * problem.prices[year]
    builds, worked = now.any(major), _worked(now, slots, chosen, committed)
    upkeep = now.sums(curves.at(curves.upkeep, worked.curve, worked.age) * now.area_m2)
    going_on = now.phases_done + 1 < problem.phasings.phases[now.phasing]
    after = replace(
        worked,
        age=worked.age + 1,
        useful_life=(worked.useful_life - 1).clip(0),
        move=np.where(going_on, now.move, IDLE),
        phasing=np.where(going_on, now.phasing, AT_ONCE),
        phases_done=(now.phases_done + 1) * going_on,
    )
    return Year(
        cost=cost,
        builds=builds,
        preventive_spend=now.sums(cost * ~major),
        spend=now.sums(cost) + builds * problem.fixed_cost[year],
        upkeep=upkeep * problem.prices[year],
        phase_charge=_phase_charge(now, major, now.phases_done > 0) * problem.prices[year],
        after=after,
    )


def _worked(now: Conditions, slots: Ints, treatment: Ints, committed: Mask) -> Conditions:
    """Just after the work on those slots, but with the waits as they will be next year.

    A job of the planner's own takes all that is worn, so its zone is not reopened for years. One
    from a list may have left some, and so holds up no other.
    """
    problem, curves = now.problem, now.problem.curves
    curve, age = now.curve.copy(), now.age.copy()
    repeats, useful_life = now.repeats.copy(), now.useful_life.copy()
    effect = problem.effects.on(treatment, curves.pci[curve[slots], age[slots]], repeats[slots])
    major, new_curve = (
        problem.effects.major[treatment],
        curves.origins.after[curve[slots], treatment],
    )
    lifted = effect.lifts & (new_curve >= 0)
    curve[slots[lifted]] = new_curve[lifted]
    age[slots] = np.where(lifted, curves.first_age, (age[slots] - effect.years_gained).clip(0))
    repeats[slots] = effect.repeats
    useful_life[slots[major]] = USEFUL_LIFE_YEARS
    case = now.spread(np.arange(len(now.zone)))[slots]
    listed = committed | (problem.phasings.adopted_in[now.phasing[case]] >= 0)
    preventive_wait, major_wait = now.preventive_wait.copy(), now.major_wait.copy()
    np.maximum.at(preventive_wait, case, effect.preventive_wait)
    np.maximum.at(major_wait, case, effect.major_wait * ~(major & listed))
    return replace(
        now,
        preventive_wait=(preventive_wait - 1).clip(0),
        major_wait=(major_wait - 1).clip(0),
        curve=curve,
        age=age,
        repeats=repeats,
        useful_life=useful_life,
    )


def _phase_charge(now: Conditions, built: Mask, later_phases: np.ndarray) -> Floats:
    """By case, at the start year's prices, for so many later phases that build these slots.

    Ground gets no credit for the life that it uses by waiting for its phase, and closing a runway
    again counts as a second fixed cost. So only a want of money puts a job into phases.
    """
    problem = now.problem
    charge = np.zeros(len(now.zone))
    if (cases := np.flatnonzero(later_phases)).size:
        part, own = now.take(cases), built[now.slots_of(cases)]
        waited = part.sums(own * problem.yearly_cost[part.piece] * part.phase_of_slot)
        closing = problem.closes_runway * problem.settings.project_cost
        charge[cases] = waited + closing[part.zone] * later_phases[cases]
    return charge


@dataclass(frozen=True)
class End:
    """What the end of the plan leaves, by case."""

    cost: Floats
    """The present value of what its condition, and any phases still to build, will cost."""
    due_soon: Mask
    dearest_phase: Floats
    """Of those still to build, at the last year's prices."""


def end_of(end: Conditions) -> End:
    """Pavement owes its next renewal, less the worth of the years until then, which preventive work
    after the plan may lengthen just as it could within it. So the last year draws no work."""
    problem, valuation, settings = end.problem, end.problem.valuation, end.problem.settings
    waits = end.phase_of_slot - end.spread(end.phases_done)
    pending = end.spread(end.phases_done > 0) & (waits >= 0)
    pending &= end.points_over_sound <= 0
    years = np.where(pending, waits, _years_to_renewal(end))
    seal = end.largest(valuation.seal[end.curve])
    window = end.years_to_seal(problem.of_treatments("lowest_pci")[seal])
    seals = valuation.seals_left(seal, window - end.preventive_wait, end.largest(end.repeats))
    seals *= end.phases_done == 0
    owed = np.full(len(end.zone), np.inf)
    for count in range(seals.max() + 1):
        if (cases := np.flatnonzero(seals >= count)).size:
            part, own = end.take(cases), years[end.slots_of(cases)]
            wear, more = valuation.owed(
                part.curve, part.age, own, count, part.spread(window[cases])
            )
            fixed = _fixed_cost_used(part, part.least(own + more))
            owed[cases] = np.minimum(owed[cases], part.sums(wear * part.area_m2) + fixed)
    phases_left = (problem.phasings.phases[end.phasing] - end.phases_done) * (end.phases_done > 0)
    owed += _phase_charge(end, pending, phases_left)
    owed += settings.project_cost * (phases_left - 1).clip(0)
    price = problem.curves.at(valuation.renewal, end.curve, end.age + waits.clip(0)) * end.area_m2
    dearest = np.zeros(len(end.zone))
    for wait in range(phases_left.max()):
        dearest = np.maximum(dearest, end.sums(price * (pending & (waits == wait))))
    return End(
        cost=owed * settings.end_value * problem.discount[-1] * problem.prices[-1],
        due_soon=end.least(years) < _SOON_YEARS,
        dearest_phase=(dearest + settings.project_cost * (phases_left > 0)) * problem.prices[-2],
    )


def _years_to_renewal(end: Conditions) -> Floats:
    """By slot. A group's job takes all of its keel that is worn by then, so its better members lose
    the rest of their lives. Its outband may wait until any of that is due."""
    problem, valuation, curves = end.problem, end.problem.valuation, end.problem.curves
    own = curves.at(valuation.years_left, end.curve, end.age)
    outband = end.of_facility(problem.outband)
    edges = end.spread(end.least(np.where(outband, own, np.inf)))
    job = np.where(outband, edges, end.spread(end.years_to_job))
    taken = curves.at(problem.years_to_worn, end.curve, end.age) <= job
    return np.where(end.in_group & taken, job, own)


def _fixed_cost_used(end: Conditions, years_left: Floats) -> Floats:
    """By case: the part of its next project's fixed cost that the years gone by have run up."""
    valuation = end.problem.valuation
    cycle = end.keel_mean(end.of_part(valuation.cycle_years))
    used = 1 - valuation.annuity(years_left) / valuation.annuity(cycle).clip(1)
    return end.problem.settings.project_cost * used * (cycle > 0)


def may_share(problem: Problem, zone: Ints, phasing: Ints) -> Mask:
    """Whether a year's major work can be one project with another zone's. A rider goes whole,
    unless it is adopted otherwise."""
    adopted = problem.phasings.adopted_in[phasing] >= 0
    return (problem.host[zone] == NO_HOST) | (phasing == AT_ONCE) | adopted
