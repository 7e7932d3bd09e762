"""The limits that schedules share: money and its sources, closures, and the least contract."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from gis_pms.arrays import Floats, Ints, Mask, dense_rows, least_by, spans
from gis_pms.errors import InputError, some
from gis_pms.highs import Program
from gis_pms.planning.constraints import kept_open
from gis_pms.planning.programme.claims import Claims, Tally
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.purse import CENT, Purse
from gis_pms.planning.programme.schedules import Choice, Schedules
from gis_pms.planning.programme.zones import NO_HOST
from gis_pms.study import Study
from gis_pms.study.base import spread

_CENT = 1e-4
"""Sums may pass a limit by this, for rounding."""
_NEARLY = 0.9
_ROW_SIZE = 1e4
"""A year's money is scaled to about this, so that a solver's tolerance is a tiny part of it."""


@dataclass(frozen=True)
class Limits:
    """The *resources* that schedules use are each year's money, then each closer's years, and then
    any claims on the sources."""

    schedules: Schedules
    budget: Floats
    """By year: what the schedules may spend."""
    granted: Floats
    """By year: the study's budget, with what is carried over into the first."""
    purse: Purse | None = None
    """Where the sources of money may run out."""
    among: Mask | None = None
    """By schedule: the only ones to choose from, in place of all that are fit to build."""

    @classmethod
    def of(cls, schedules: Schedules, budget: list[float] | None, study: Study) -> Self:
        """Less what recorded work has spent. Commitments that break them are refused, but that
        those of the adopted programme may overrun the budget."""
        problem = schedules.problem
        amounts = spread(budget or [np.inf], problem.years, "annual_budget", "year")
        granted = np.array(amounts, dtype=float)
        granted[0] += problem.settings.carried_over
        funding = problem.binding_funding
        purse = Purse(funding, np.zeros(funding.claim_count)) if funding else None
        limits = cls(schedules, (granted - problem.spent).clip(0), granted, purse)
        _check_commitments(limits, study)
        return limits.stretched_for(schedules.first)

    def stretched_for(self, choice: Choice) -> Self:
        """With just the money that this choice lacks."""
        lacking, purse = self._lacking(choice, self.budget), self.purse
        if purse and not purse.pays(claims := self.claims(choice)):
            purse = Purse(purse.funding, np.maximum(self.unpaid(claims), purse.overdraft))
        return replace(self, budget=self.budget + lacking, purse=purse)

    def unpaid(self, claims: Floats) -> Floats:
        """By claim: what no source can pay."""
        assert self.purse
        return (claims - self.purse.payments(claims).sum(axis=0)).clip(0)

    def overrun(self, choice: Choice) -> Floats:
        """By year: the cash that this choice lacks, in the study's budget or from its sources."""
        over = self._lacking(choice, (self.granted - self.problem.spent).clip(0))
        if self.purse:
            over = np.maximum(over, self.unpaid_by_year(choice))
        return np.where(over > 1, over, 0)

    def unpaid_by_year(self, choice: Choice) -> Floats:
        return self.unpaid(self.claims(choice)).reshape(-1, self.problem.years).sum(axis=0)

    def _lacking(self, choice: Choice, budget: Floats) -> Floats:
        """By year: the least that must be added to this budget."""
        lacking = self.drawn(self.spend(choice).sum(axis=0) - budget).clip(0)
        if self.problem.settings.carry_over:
            return np.diff(np.maximum.accumulate(lacking), prepend=0)
        return lacking

    @property
    def problem(self) -> Problem:
        return self.schedules.problem

    def drawn(self, spend: Floats) -> Floats:
        """What counts against each year's limit, from amounts whose last axis is the year."""
        return spend.cumsum(axis=-1) if self.problem.settings.carry_over else spend

    def room(self, spend: Floats) -> Floats:
        """By year: the most that could be added in it alone to this spending."""
        left = self.drawn(self.budget - spend)
        return np.minimum.accumulate(left[::-1])[::-1] if self.problem.settings.carry_over else left

    def riding(self, choice: Choice) -> Mask:
        """Zone by year, and one more for after the plan: whether it goes with its host."""
        shares, host = dense_rows(self.schedules.shares, choice), self.problem.host
        return shares & shares[host] & (host != NO_HOST)[:, None]

    def spend(self, choice: Choice) -> Floats:
        """Zone by year. A rider pays no fixed cost."""
        saved = self.riding(choice)[:, :-1] * self.problem.fixed_cost
        return dense_rows(self.schedules.spend, choice) - saved

    @cached_property
    def on_sources(self) -> Claims | None:
        return (
            Claims(self.schedules, self.purse, self._possible_but_for_sources)
            if self.purse
            else None
        )

    def claims(self, choice: Choice) -> Floats:
        """On the sources, by claim."""
        assert self.on_sources
        return self.on_sources.total(self.on_sources.of(choice, self.riding(choice)))

    def tally(self, choice: Choice) -> Tally:
        return Tally(self.on_sources, choice, self.riding(choice))

    def is_paid_for(self, choice: Choice) -> bool:
        """By the sources, exactly."""
        return self.purse is None or self.purse.pays(self.claims(choice))

    def funding_room(self, claims: Floats) -> Floats:
        """Zone by year: no more than this could be added on it alone to these claims."""
        assert self.purse
        return self.purse.room(claims)[self.purse.funding.accounts].max(axis=1)

    @cached_property
    def yearly_money(self) -> Floats:
        """Zone by year: what the size of its jobs is judged by."""
        return np.minimum(self.budget, self.most_funding)

    @cached_property
    def most_funding(self) -> Floats:
        """Zone by year: `funding_room` with no other work."""
        if self.purse is None:
            return np.full((len(self.problem.zones), self.problem.years), np.inf)
        return self.funding_room(np.zeros(self.purse.funding.claim_count))

    def life_cycle_cost(self, choice: Choice) -> float:
        saved = self.riding(choice).sum(axis=0) @ self.problem.shared_worth
        return float(self.schedules.cost[choice].sum() - saved)

    def allows(self, choice: Choice) -> bool:
        small = self.small_contracts(choice).any()
        return self.affords(choice) and not small and self.is_paid_for(choice)

    def affords(self, choice: Choice) -> bool:
        """Whether it keeps all the limits but the least contract, and the sources' known cuts."""
        if (self.room(self.spend(choice).sum(axis=0)) < -_CENT).any():
            return False
        if self.purse and (self.purse.slack(self.claims(choice)) < -CENT).any():
            return False
        builds = dense_rows(self.schedules.builds, choice)
        return bool(self.possible[choice].all()) and self.allows_closing(builds)

    def years_closing_too_many(self, choice: Choice) -> list[int]:
        builds = dense_rows(self.schedules.builds, choice)
        return [n for n in range(self.problem.years) if not self.allows_closing(builds[:, [n]])]

    def allows_closing(self, builds: Mask) -> bool:
        """`builds` is zone by year."""
        if not len(self.closers):
            return True
        airport = self.problem.runway_airport
        closed = np.zeros((len(airport), builds.shape[1]), dtype=bool)
        np.logical_or.at(closed, self.closers[:, 1], builds[self.closers[:, 0]])
        count = np.zeros((airport.max() + 1, builds.shape[1]), dtype=int)
        np.add.at(count, airport, closed)
        return bool(count.max() <= self.problem.settings.max_runways_closed)

    @cached_property
    def closers(self) -> Ints:
        """Rows of a zone and a runway that it closes. None where all may close at once."""
        most, airport = self.problem.settings.max_runways_closed, self.problem.runway_airport
        limited = np.bincount(airport)[airport] > (np.inf if most is None else most)
        zones = enumerate(self.problem.zones)
        pairs = [(number, r) for number, zone in zones for r in zone.runways if limited[r]]
        return np.array(pairs, dtype=int).reshape(-1, 2)

    @cached_property
    def least_contract(self) -> Floats:
        """Airport by year. There is no least where preventive work is committed, and a contract
        that is adopted is not too small."""
        problem, work = self.problem, self.problem.listed.work
        least = np.full((problem.airport.max() + 1, problem.years), problem.settings.min_contract)
        work = work[~work["renews"] & work["void"].isna()]
        airport = problem.airport[problem.zone_of_facility[work["facility"]]]
        for (place, year), own in work.groupby([airport, "year"]):
            size = 0 if own["committed"].any() else _NEARLY * own["worth"].sum()
            least[place, year] = min(least[place, year], size)
        return least

    def small_contracts(self, schedules: Ints, shares: Floats | float = 1.0) -> Mask:
        """Airport by year: where these schedules have preventive work, but too little of it."""
        airport = self.problem.airport[self.schedules.zone[schedules]]
        spend = dense_rows(self.schedules.preventive_spend, schedules) * np.reshape(shares, (-1, 1))
        total = np.zeros(self.least_contract.shape)
        np.add.at(total, airport, spend)
        return (total > 0) & (total < self.least_contract - _CENT)

    def sealing_in(self, contracts: Mask) -> Mask:
        """By schedule: whether it adds a little to any of these, which are airport by year."""
        work = self.schedules.preventive_spend.tocoo()
        place = self.problem.airport[self.schedules.zone[work.row]], work.col
        found = np.zeros(len(self.schedules.zone), dtype=bool)
        found[work.row[contracts[place] & (work.data < self.least_contract[place])]] = True
        return found

    @cached_property
    def possible(self) -> Mask:
        """By schedule: whether any programme could have it. With no limit, none is in phases."""
        first, found = self.schedules.first, self._possible_but_for_sources
        if self.purse:
            found = found & self.fits_beside(first)
            found[first] = True
        return found

    @cached_property
    def _possible_but_for_sources(self) -> Mask:
        schedules, settings = self.schedules, self.problem.settings
        found = np.isfinite(schedules.cost) & self._fitting(self.drawn(self.spend(schedules.first)))
        found &= schedules.dearest_later_phase <= self.budget[-1] * (1 + settings.carry_over)
        if self.purse:
            steady = self.purse.steady[self.purse.funding.fixed_account]
            found &= schedules.dearest_later_phase <= steady[schedules.zone]
        elif np.isinf(self.budget).all():
            found &= ~schedules.phased
        if settings.max_runways_closed == 0:
            building = np.diff(schedules.builds.indptr) > 0
            found &= ~(building & np.isin(schedules.zone, self.closers[:, 0]))
        found &= ~schedules.unfit if self.among is None else self.among
        found[schedules.first] = True
        return found

    def fits_beside(self, choice: Choice) -> Mask:
        """By schedule: false if it costs more than the other zones' leave."""
        fits = self._fitting(self.drawn(self.spend(choice)))
        if claims := self.on_sources:
            free = choice == self.schedules.first
            fits &= claims.fitting(claims.of(choice, self.riding(choice)), free)
        return fits

    def narrowed(self, allowed: Mask) -> Mask:
        """Those of these schedules that fit beside what all of each other zone's must spend."""
        zone, (schedule, place, cash) = self.schedules.zone, self._least_spend
        shape, own = (len(self.problem.zones), self.problem.years), allowed[schedule]
        working = np.bincount(place[own], minlength=shape[0] * shape[1]).reshape(shape)
        bound = working == np.bincount(zone[allowed], minlength=shape[0]).clip(1)[:, None]
        must = np.where(bound, least_by(place[own], cash[own], bound.size).reshape(shape), 0)
        allowed = allowed & self._fitting(must)
        return self.on_sources.narrowed(allowed) if self.on_sources else allowed

    def _fitting(self, drawn: Floats) -> Mask:
        """`drawn` is zone by year."""
        schedule, place, cash = self._least_spend
        left = self.drawn(self.budget) - drawn.sum(axis=0) + drawn
        fits = np.ones(len(self.schedules.zone), dtype=bool)
        fits[schedule[cash > left.ravel()[place] + _CENT]] = False
        return fits

    @cached_property
    def _least_spend(self) -> tuple[Ints, Ints, Floats]:
        """For each year of work: its schedule; its place in an array of zone by year; and what the
        schedule has then drawn, if it rides wherever it may."""
        schedules, problem = self.schedules, self.problem
        work = schedules.spend.tocoo()
        zone = schedules.zone[work.row]
        cash = (work.data - (problem.host[zone] != NO_HOST) * problem.fixed_cost[work.col]).clip(0)
        if problem.settings.carry_over:
            so_far = np.r_[0, cash.cumsum()]
            cash = (so_far[1:] - so_far[schedules.spend.indptr[work.row]]) * (1 - 1e-6)
        return work.row, zone * problem.years + work.col, cash

    @cached_property
    def money_unit(self) -> float:
        limited = self.yearly_money[np.isfinite(self.yearly_money)]
        return max(float(limited.max(initial=0)), 1.0) / _ROW_SIZE

    @cached_property
    def use(self) -> sparse.csr_array:
        """Schedule by resource, with a fixed cost of its own for every job."""
        parts = [self.schedules.spend / self.money_unit]
        if len(self.closers):
            parts.append(self._closing())
        if self.purse:
            funding, own = self.purse.funding, self.schedules.claims.tocoo()
            places = own.row, funding.claims_of_zone[self.schedules.zone[own.row], own.col]
            shape = own.shape[0], funding.claim_count
            parts.append(sparse.csr_array((own.data / self.money_unit, places), shape))
        return sparse.hstack(parts, "csr") if len(parts) > 1 else parts[0]

    @cached_property
    def fixed_resources(self) -> Ints:
        """Those in which a rider saves its fixed cost: one or two tables of zone by year."""
        years = np.arange(self.problem.years)
        found = [np.tile(years, (len(self.problem.zones), 1))]
        if self.purse:
            first = 1 + len(self.closers) + self.purse.funding.fixed_account
            found.append(first[:, None] * len(years) + years)
        return np.array(found)

    def _closing(self) -> sparse.csr_array:
        schedules, years = self.schedules, self.problem.years
        work = schedules.builds.tocoo()
        first, last = (
            np.searchsorted(self.closers[:, 0], schedules.zone[work.row], side)
            for side in ("left", "right")
        )
        closer, entry = spans(first, last - first)
        places = work.row[entry], closer * years + work.col[entry]
        shape = len(schedules.zone), len(self.closers) * years
        return sparse.csr_array((np.ones(len(entry)), places), shape)

    def add_rows(self, program: Program) -> Ints:
        """Returns the row of each resource, which holds the schedules' use of it within bounds."""
        problem, years = self.problem, self.problem.years
        money = program.add_rows(years, upper=self.budget / self.money_unit)
        if problem.settings.carry_over:
            saved = program.add_columns(np.zeros(years - 1))
            program.put(money[:-1], saved, 1)
            program.put(money[1:], saved, -1)
        rows = [money, self._add_closures(program)] if len(self.closers) else [money]
        if self.purse:
            claims = self.purse.add_flow(program, self.money_unit).claims
            rows.append(program.add_rows(len(claims), upper=0))
            program.put(rows[-1], claims, -1)
        return np.concatenate(rows)

    def _add_closures(self, program: Program) -> Ints:
        problem, years, airport = self.problem, self.problem.years, self.problem.runway_airport
        closed = program.add_columns(np.zeros(len(airport) * years), upper=1).reshape(-1, years)
        closing = program.add_rows(len(self.closers) * years, upper=0)
        program.put(closing.reshape(-1, years), closed[self.closers[:, 1]], -1)
        most = problem.settings.max_runways_closed or 0
        counts = program.add_rows((airport.max() + 1) * years, upper=most).reshape(-1, years)
        program.put(counts[airport], closed, 1)
        return closing


def _check_commitments(limits: Limits, study: Study) -> None:
    problem, first, work = limits.problem, limits.schedules.first, limits.problem.listed.work
    spend, limit = limits.drawn(limits.spend(first).sum(axis=0)), limits.drawn(limits.budget)
    adopted = work["year"][work["committed"] & work["adopted"]].to_numpy()
    may_overrun = limits.drawn(np.isin(np.arange(problem.years), adopted) * 1.0) > 0
    builds, facility = dense_rows(limits.schedules.builds, first), problem.pavement.parts.facility
    major = problem.of_treatments("major")[problem.committed.treatment]
    clashes = major & kept_open(problem.facilities, study)[:, facility]
    unpaid = np.zeros(problem.years) if limits.is_paid_for(first) else limits.unpaid_by_year(first)
    for index, year in enumerate(study.years):
        jobs, fault = builds[:, index], None
        if spend[index] > limit[index] + _CENT and not may_overrun[index]:
            fixed = problem.settings.project_cost
            fault = f"cost {spend[index]:,.0f}"
            fault += f", with a project_cost of {fixed:,.0f} each" * bool(fixed and jobs.any())
            fault += f", over the budget of {limit[index]:,.0f}"
        elif unpaid[index] > 1 and not len(adopted):
            fault = f"cost {unpaid[index]:,.0f} more than the sources under [funding] can pay"
        elif not limits.allows_closing(jobs[:, None]):
            fault = "close more runways than max_runways_closed"
        elif clashes[index].any():
            ids = problem.facilities["facility_id"][np.unique(facility[clashes[index]])]
            fault = f"close {some(ids)} against keep_open"
        if fault:
            raise InputError(f"The projects committed for {year} {fault}. Change one or the other.")
