"""Every schedule that each zone may follow, with what it spends in each year and what it leads to.

A zone's first schedule has only its commitments. Year by year, each schedule that is not in the
middle of a job branches: a *child* does all that its parent did, begins one more move, and then
rests. Left to itself that tree would grow without end, so the far future has fewer branches:

- The first job may begin in any year in which the zone is ripe: in the first years with any
  phasing, and later with even ones.
- The first seal may come in any of the first years. Other seals come at their last chance, which is
  when they are worth most. A job in phases follows only such seals.
- The second job comes within a few set years of falling due, at once or phased as the first was.
  After phases or an early seal it has fewer such years, and no seal comes before it.
- After that, a schedule repeats its last cycle for as long as it goes on.
- A job of the adopted programme is on offer in its own year, and major work a few years from it.
- In the far years every job has the fewer years, and no keel is sealed alone.

No budget plays any part, so more money can only widen the choice.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from gis_pms.arrays import Floats, Ints, Mask, best_by, least_by, spans
from gis_pms.parallel import Executor
from gis_pms.planning.programme.conditions import (
    IDLE,
    Conditions,
    Year,
    end_of,
    live_through,
    may_share,
)
from gis_pms.planning.programme.funding import Funding
from gis_pms.planning.programme.listed import NONE
from gis_pms.planning.programme.lots import AT_ONCE, LEFT_OUT
from gis_pms.planning.programme.moves import AsAdopted, Move, Preserve, Renew, moves_of, work_of
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.zones import NO_HOST

Choice = Ints
"""By zone: the number of its schedule."""
_FIRST_YEARS, _FREE_JOB_YEARS, _FAR_YEARS = 10, 20, 25
_LATER_JOB_SLACK, _FEWER_SLACK = (2, 0, -1, -3, -6), (0, -3)
"""The years before it falls due in which a later job may begin."""
_NOT_DUE = 99
_SHIFT_YEARS = 3
_SURVEY_POINTS = 3
"""Adopted work is still taken to suit pavement that is so little too worn for it."""
_EARLY_WEIGHT, _URGENT_WEIGHT = 0.1, 10
"""On the price of shortfall, before and after the year by which the backlog is to be cleared. The
second is also on the price of wear, where condition is the objective."""
_PIECE_YEARS_AT_ONCE = 300_000
_LEAST_MISS = 1e-12


@dataclass(frozen=True)
class Schedules:
    """Arrays by schedule. Sparse ones are schedule by year, and their money is cash."""

    problem: Problem
    zone: Ints
    parent: Ints
    """-1 for a zone's first."""
    begins: Ints
    """The year of the move by which it differs from its parent."""
    move: Ints
    phasing: Ints
    margin: Floats
    """The points by which its keel was then above its trigger."""
    phased: Mask
    spend: sparse.csr_array
    """With a fixed cost of its own for each year in which it builds."""
    preventive_spend: sparse.csr_array
    builds: sparse.csr_array
    shares: sparse.csr_array
    """Where it can be one project with its host or riders. One more year is for after the plan."""
    under: sparse.csr_array
    """Its part of each year's shortfall."""
    dearest_later_phase: Floats
    cost: Floats
    """Its part of the life-cycle cost, or `inf` if it runs into a commitment."""
    left_undone: Floats
    """The price of the worn ground that its part jobs leave out."""
    wear: Floats
    """Its part of the points by which mean PCI is under 100, added over the years' ends."""
    operations_lost: sparse.csr_array
    """What its wear costs in operations, where they are counted."""
    claims: sparse.csr_array
    """Its spending by the place of its account and then by year, where the sources may run out."""
    moved: Floats
    """The worth of the proposed work that it does not do as adopted, at the start year's prices."""
    added: Floats
    """Likewise of its other work within the adopted programme's years."""
    unfit: Mask
    """It follows the adopted programme with a treatment that the pavement is too worn for."""

    @cached_property
    def first(self) -> Choice:
        """The schedules that do only what is committed."""
        return np.flatnonzero(self.parent < 0)

    @cached_property
    def as_adopted(self) -> Choice:
        """The schedules that follow the adopted programme, and do nothing else."""
        return self._best_unchanged(self.spend @ np.ones(self.problem.years))

    @cached_property
    def keeping_adopted(self) -> Choice:
        """Each zone's best of those that follow it up to its last year, whatever the budget."""
        return self._best_unchanged(self.cost + self.penalty)

    @cached_property
    def changed(self) -> Mask:
        """Whether it departs from the adopted programme more than its zone must."""
        amount = np.where(np.isfinite(self.cost), self.moved + self.added, np.inf)
        return amount > least_by(self.zone, amount, len(self.first))[self.zone]

    @cached_property
    def rescheduled(self) -> Mask:
        """Whether most of the adopted work that it does not keep is still done in those years."""
        return self.added > self.moved / 2

    def _best_unchanged(self, value: Floats) -> Choice:
        return best_by(self.zone, np.where(self.changed, np.inf, value), len(self.first))

    @cached_property
    def of_zone(self) -> list[Ints]:
        return np.split(np.argsort(self.zone, kind="stable"), np.bincount(self.zone).cumsum()[:-1])

    @cached_property
    def shortfall(self) -> Floats:
        return self.under @ np.ones(self.problem.years)

    @cached_property
    def penalty(self) -> Floats:
        """What its condition counts as, in money. A programme has the least cost plus penalty."""
        return self.penalty_beside(self.cost)

    def penalty_beside(self, cost: Floats) -> Floats:
        """Worn ground that a job leaves out counts at its price, so a part job saves nothing."""
        problem, settings = self.problem, self.problem.settings
        price = problem.shortfall_price * problem.area_m2.sum()
        if settings.objective == "condition":
            return _URGENT_WEIGHT * price * self.wear + self.left_undone
        weights = np.ones(problem.years)
        if settings.clear_backlog_by is not None:
            early = np.arange(problem.years) < settings.clear_backlog_by - problem.first_year
            weights = np.where(early, _EARLY_WEIGHT, _URGENT_WEIGHT)
        priced = price * (self.under @ weights)
        return priced + self._price_of_any_miss(cost, priced) + self.left_undone

    def _price_of_any_miss(self, cost: Floats, priced: Floats) -> Floats:
        """A miss never counts as a saving, so only a limit can cause one.

        A very small shortfall is priced at less than a year's delay would save. So each zone's
        schedules that miss more than they must are all raised alike, until the best of them is
        dearer than the best that does not, by a year of the zone's life and by the fixed costs that
        it and its riders might share.
        """
        problem, count = self.problem, len(self.problem.zones)
        total = np.where(self.phased | self.unfit, np.inf, cost + priced)
        least = least_by(self.zone, np.where(np.isfinite(total), self.shortfall, np.inf), count)
        misses = self.shortfall > least[self.zone] + _LEAST_MISS
        kept = least_by(self.zone[~misses], total[~misses], count)
        missed = least_by(self.zone[misses], (cost + priced)[misses], count)
        shared = problem.rider_count + (problem.host != NO_HOST)
        margin = np.bincount(problem.pieces.zone, problem.yearly_cost)
        margin += shared * problem.shared_worth.max()
        return misses * (kept + margin - missed).clip(0)[self.zone]

    def ancestry(self, choice: Choice) -> Iterator[Ints]:
        """The schedules of a choice, then their parents, and so on, but for each zone's first."""
        while len(choice := choice[self.parent[choice] >= 0]):
            yield choice
            choice = self.parent[choice]


def list_schedules(problem: Problem, executor: Executor) -> Schedules:
    """A few zones at a time, which keeps the arrays small."""
    phasings = np.bincount(problem.phasings.zone[1:], minlength=len(problem.zones))
    size = problem.piece_count * (problem.years + phasings) * problem.years
    batch = np.cumsum(size) // _PIECE_YEARS_AT_ONCE
    batches = np.split(np.arange(len(batch)), np.flatnonzero(np.diff(batch)) + 1)
    parts = executor.map(_grow, problem, batches, "Listing the schedules")
    offset = 0
    for part in parts:
        part["parent"][part["parent"] >= 0] += offset
        offset += len(part["zone"])
    joined = {}
    for name in list(parts[0]):
        own = [part.pop(name) for part in parts]
        joined[name] = sparse.vstack(own, "csr") if sparse.issparse(own[0]) else np.concatenate(own)
    return Schedules(problem, **joined)


@dataclass
class _ScheduleTree:
    """The schedules so far, as arrays by schedule. The last seven are by year too."""

    parent: Ints
    begins: Ints
    move: Ints
    phasing: Ints
    margin: Floats
    jobs: Ints
    """How many it has begun, apart from commitments."""
    job_move: Ints
    """That of its last job, as are the next three."""
    job_phasing: Ints
    job_slack: Ints
    seals_before_job: Ints
    is_plain: Mask
    """It has had no early seal and no phases."""
    overdue_years: Ints
    resting: Mask
    """It branches no more."""
    cost: Floats
    left_undone: Floats
    wear: Floats
    moved: Floats
    added: Floats
    unfit: Mask
    spend: Floats
    preventive_spend: Floats
    builds: Mask
    shares: Mask
    under: Floats
    operations_lost: Floats
    claims: Floats

    @classmethod
    def roots(cls, count: int, years: int, accounts: int) -> Self:
        def each(value: float, *shape: int) -> np.ndarray:
            return np.full((count, *shape), value)

        return cls(
            *(each(-1), each(-1), each(IDLE), each(AT_ONCE), each(0.0)),
            *(each(0), each(IDLE), each(AT_ONCE), each(0), each(0)),
            *(each(True), each(0), each(False), each(0.0), each(0.0), each(0.0)),
            *(each(0.0), each(0.0), each(False)),
            *(each(0.0, years), each(0.0, years), each(False, years), each(False, years + 1)),
            *(each(0.0, years), each(0.0, years), each(0.0, max(accounts * years, 1))),
        )

    def take(self, rows: Ints) -> Self:
        return replace(self, **{name: values[rows] for name, values in vars(self).items()})

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([vars(p)[each.name] for p in parts]) for each in fields(cls)))

    def record(self, year: int, now: Conditions, lived: Year) -> None:
        problem, after = now.problem, lived.after
        self.cost += (lived.spend + lived.upkeep + lived.phase_charge) * problem.discount[year]
        self.spend[:, year], self.preventive_spend[:, year] = lived.spend, lived.preventive_spend
        self.builds[:, year] = lived.builds
        self.shares[:, year] = lived.builds & may_share(problem, now.zone, now.phasing)
        weight = (problem.weight[problem.pieces.facility] * problem.pieces.share)[now.piece]
        self.under[:, year] = after.sums(after.points_under(after.pci) * weight)
        self.overdue_years = (self.overdue_years + 1) * (self.under[:, year] > 0) * ~lived.builds
        worn = (100 - after.pci) * now.area_m2
        self.wear += after.sums(worn) / problem.area_m2.sum()
        if problem.operations_lost is not None:
            worth = after.of_facility(problem.operations_lost / problem.area_m2)
            self.operations_lost[:, year] = after.sums(worth * worn) / 100

    def record_claims(
        self, year: int, now: Conditions, treatment: Ints, lived: Year, funding: Funding
    ) -> None:
        problem = now.problem
        kind = 1 * problem.of_treatments("major")[treatment]
        place = funding.place[kind, problem.pieces.facility[now.piece]]
        places = place[:, None] == np.arange(funding.accounts.shape[1])
        claims = now.sums(places * lived.cost[:, None])
        fixed = funding.place_of_fixed_cost(
            now.zone, now.sums(places * (kind * now.area_m2)[:, None])
        )
        claims[np.arange(len(fixed)), fixed] += lived.builds * problem.fixed_cost[year]
        self.claims[:, year :: problem.years] = claims

    def record_changes(self, year: int, now: Conditions, treatment: Ints, lived: Year) -> None:
        """From the adopted programme."""
        problem, listed = now.problem, now.problem.listed
        differs = treatment != now.of_part(listed.proposed[year])
        self.moved += now.sums(differs * now.of_part(listed.proposed_price[year]) * now.area_m2)
        differs &= now.of_part(problem.committed.treatment[year]) == NONE
        self.added += now.sums(differs * lived.cost) / problem.prices[year]


class _Offer(NamedTuple):
    """One move, to some of a year's schedules. Its arrays are by child."""

    move: int
    parent: Ints
    phasing: Ints
    slack: Ints
    """For a job, the years until it falls due. For a seal, 0 if it comes at its last chance."""


def _grow(problem: Problem, zones: Ints) -> dict:
    """The fields of `Schedules`, for these zones."""
    moves, now = moves_of(problem), Conditions.at_start(problem).take(zones)
    funding = problem.binding_funding
    tree = _ScheduleTree.roots(
        len(zones), problem.years, funding.accounts.shape[1] if funding else 0
    )
    for year in range(problem.years):
        treatment, possible = work_of(now, year, moves)
        tree.cost[~possible] = np.inf
        trees, cases, treatments = [tree], [now], [treatment]
        for offer in list(_offers(tree, now, year, moves)):
            begun = now.take(offer.parent)
            begun = replace(begun, move=begun.move * 0 + offer.move, phasing=offer.phasing)
            treatment, possible = work_of(begun, year, moves)
            kept = np.flatnonzero(possible)
            trees.append(_children(tree, begun, offer, year, moves[offer.move]).take(kept))
            cases.append(begun.take(kept))
            treatments.append(treatment[begun.slots_of(kept)])
            if not isinstance(moves[offer.move], AsAdopted):
                tree.resting[offer.parent[kept]] |= tree.jobs[offer.parent[kept]] > 1
        tree, now = _ScheduleTree.joined(trees), Conditions.joined(cases)
        lived = live_through(now, year, treatment := np.concatenate(treatments))
        tree.record(year, now, lived)
        if year <= problem.listed.last_year:
            tree.record_changes(year, now, treatment, lived)
        if funding:
            tree.record_claims(year, now, treatment, lived, funding)
        now = lived.after
    end = end_of(now)
    tree.shares[:, -1] = end.due_soon
    phased = (tree.phasing != AT_ONCE) & (problem.phasings.adopted_in[tree.phasing] < 0)
    for year in range(problem.years):
        own = tree.begins == year
        phased[own] |= phased[tree.parent[own]]
    by_year = ("spend", "preventive_spend", "builds", "shares", "under", "operations_lost")
    return {
        **{name: getattr(tree, name) for name in ("parent", "begins", "move", "phasing", "wear")},
        **{name: getattr(tree, name) for name in ("left_undone", "moved", "added", "unfit")},
        **{name: sparse.csr_array(getattr(tree, name)) for name in by_year},
        "claims": sparse.csr_array(tree.claims),
        "zone": now.zone,
        "margin": tree.margin,
        "phased": phased,
        "dearest_later_phase": end.dearest_phase,
        "cost": tree.cost + end.cost,
    }


def _children(
    tree: _ScheduleTree, begun: Conditions, offer: _Offer, year: int, move: Move
) -> _ScheduleTree:
    child = tree.take(offer.parent)
    child.parent, child.move, child.phasing = offer.parent, begun.move, offer.phasing
    child.begins[:], child.resting[:] = year, False
    child.margin = begun.keel_mean(begun.pci - begun.of_facility(begun.problem.trigger_pci))
    if isinstance(move, Preserve):
        child.is_plain &= offer.slack == 0
        return child
    if isinstance(move, AsAdopted):
        treatment = move.treatments(begun, year)
        builds = begun.any(begun.problem.of_treatments("major")[treatment])
        child.jobs[builds], child.job_move[builds], child.job_phasing[builds] = 1, IDLE, AT_ONCE
        child.unfit |= _too_worn(begun, treatment)
        return child
    child.jobs += 1
    child.is_plain &= offer.phasing == AT_ONCE
    child.job_move, child.job_phasing, child.job_slack = begun.move, offer.phasing, offer.slack
    if begun.problem.phasings.is_part[offer.phasing].any():
        problem = begun.problem
        left = (begun.phase_of_slot == LEFT_OUT) & (begun.points_over_sound <= 0)
        price = begun.of_part(problem.valuation.cycle_price)
        child.left_undone += begun.sums(left * price * begun.area_m2)
    child.seals_before_job = begun.largest(begun.repeats).astype(int)
    return child


def _offers(tree: _ScheduleTree, now: Conditions, year: int, moves: list[Move]) -> Iterator[_Offer]:
    free = (now.move == IDLE) & ~tree.resting & np.isfinite(tree.cost)
    for number, move in enumerate(moves):
        if isinstance(move, AsAdopted):
            yield from _adopted_jobs(tree, now, year, number)
            continue
        wanted = free & move.considered(now)
        if isinstance(move, Preserve):
            wanted &= tree.is_plain | (tree.jobs == 0)
            wanted &= not (move.keel_only and year >= _FAR_YEARS)
        if not (own := np.flatnonzero(wanted)).size:
            continue
        if isinstance(move, Renew):
            alike = [n for n, other in enumerate(moves) if move.is_like(other)]
            offer = _jobs(tree, own, now.take(own), year, number, alike)
        else:
            offer = _seals(tree, own, now.take(own), year, number, move)
        if len(offer.parent):
            yield offer


def _adopted_jobs(tree: _ScheduleTree, now: Conditions, year: int, number: int) -> Iterator[_Offer]:
    """A schedule that has followed the adopted programme so far may go on doing so, whatever that
    leads to. Any other may take a job that still suits it, and that it has not had."""
    problem, phasings = now.problem, now.problem.phasings
    near = (phasings.adopted_in >= 0) & (abs(phasings.adopted_in - year) <= _SHIFT_YEARS)
    jobs, idle = np.flatnonzero(near), np.flatnonzero((now.move == IDLE) & np.isfinite(tree.cost))
    begin, end = (
        np.searchsorted(phasings.zone[jobs], now.zone[idle], s) for s in ("left", "right")
    )
    job, case = spans(begin, end - begin)
    rows, phasing = idle[case], jobs[job]
    if not len(rows):
        return
    begun, on_time = replace(now.take(rows), phasing=phasing), phasings.adopted_in[phasing] == year
    treatment = AsAdopted().treatments(begun, year)
    major = problem.of_treatments("major")[treatment]
    early = (begun.useful_life > 0) & (begun.pci_in(1) >= begun.of_facility(problem.trigger_pci))
    early |= begun.of_part(problem.committed.skips_major[year])
    builds, first = begun.any(major), (tree.jobs[rows] == 0) & tree.is_plain[rows]
    suits = np.where(builds, (on_time | first) & ~begun.any(major & early), on_time)
    suits &= np.where(builds, begun.major_wait, begun.preventive_wait) == 0
    suits &= ~_too_worn(begun, treatment) & ~tree.resting[rows]
    offered = suits | (on_time & (tree.moved + tree.added == 0)[rows])
    if offered.any():
        yield _Offer(number, rows[offered], phasing[offered], rows[offered] * 0)


def _too_worn(now: Conditions, treatment: Ints) -> Mask:
    """By case."""
    return now.any(now.pci < now.problem.of_treatments("lowest_pci")[treatment] - _SURVEY_POINTS)


def _seals(
    tree: _ScheduleTree, rows: Ints, now: Conditions, year: int, number: int, move: Preserve
) -> _Offer:
    """The last chance for a seal leaves room for the repeats that may follow it."""
    work, repeats, jobs = (
        now.problem.treatments[move.treatment],
        now.largest(now.repeats),
        tree.jobs,
    )
    spacing, window = (
        max(work.interval_years - work.years_gained, 0),
        now.years_to_seal(work.lowest_pci),
    )
    on_time = window == spacing * (work.most_repeats - 1 - repeats)
    last = on_time | ((window == 0) & (jobs[rows] == 0))
    first = (repeats == 0) & (jobs[rows] == 0) & (year < _FIRST_YEARS)
    as_before = (jobs[rows] < 2) | (repeats < tree.seals_before_job[rows])
    offered = ((first & (not move.keel_only)) | last) & as_before
    return _Offer(number, rows[offered], np.full(offered.sum(), AT_ONCE), 1 * ~last[offered])


def _jobs(
    tree: _ScheduleTree, rows: Ints, now: Conditions, year: int, number: int, alike: list[int]
) -> _Offer:
    """`alike` are the moves with the same outcome as this one."""
    problem, jobs, overdue = now.problem, tree.jobs[rows], tree.overdue_years[rows]
    ahead = range(max(_LATER_JOB_SLACK) + 1)
    slack = np.select([now.is_under_in(years + 1) for years in ahead], ahead, _NOT_DUE)
    slack = np.where(slack == 0, -overdue, slack)
    plain, last_move = tree.is_plain[rows], tree.job_move[rows]
    wide = plain & (year < _FAR_YEARS)
    near_due = np.where(wide, np.isin(slack, _LATER_JOB_SLACK), np.isin(slack, _FEWER_SLACK))
    first = (jobs == 0) & ((year < _FREE_JOB_YEARS) | near_due | (year % 5 == 0))
    left_part = problem.phasings.is_part[tree.job_phasing[rows]]
    second = (jobs == 1) & (near_due | (left_part & (slack <= 0)))
    later = (jobs > 1) & (slack == tree.job_slack[rows])
    later &= np.isin(last_move, alike)
    last_phasing = tree.job_phasing[rows]
    whole = np.flatnonzero(first | second | (later & (last_phasing == AT_ONCE)))
    again = np.flatnonzero((second | later) & (last_phasing != AT_ONCE) & ~left_part)
    evenly = second & (last_phasing == AT_ONCE) & (slack == 0)
    cut = np.flatnonzero((first | evenly) & plain)
    begin, end = (
        np.searchsorted(problem.phasings.zone, now.zone[cut], s) for s in ("left", "right")
    )
    phasing, case = spans(begin, end - begin)
    kept = (first[cut[case]] & (year < _FIRST_YEARS)) | problem.phasings.is_even[phasing]
    kept &= problem.phasings.adopted_in[phasing] < 0
    cases = np.r_[whole, again, cut[case[kept]]]
    phasings = np.r_[np.full(len(whole), AT_ONCE), last_phasing[again], phasing[kept]]
    return _Offer(number, rows[cases], phasings, slack[cases])
