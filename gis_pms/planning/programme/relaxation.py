"""The programme with schedules shared out freely: prices for the limits, and a proven bound.

A *family* is a host with its riders, or a zone alone. Families are tied together only by the
limits. So once each resource has a price, every family's best schedules can be found exactly, and
what they cost at those prices bounds any programme from below. Column generation (Dantzig and Wolfe
1960) finds the prices that give the highest bound. The least contract is left out, which can only
lower it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gis_pms.arrays import Floats, Ints, Mask, best_by, least_by, spans, sums_by
from gis_pms.highs import Program, solve_linear
from gis_pms.planning.programme.limits import Limits
from gis_pms.planning.programme.schedules import Choice, Schedules
from gis_pms.planning.programme.zones import NO_HOST

_OBJECTIVE_SIZE = 1e5
_OVERDRAFT_PRICE = 1e3
"""A limit may be broken at a price that no programme would pay, so there is always a solution."""
_CLOSE_ENOUGH = 2e-5


class Families:
    """Finds each family's best schedules, given what each schedule and each fixed cost counts as.

    Only the years in which a schedule can share a project matter to the rest of its family. So a
    zone's schedules with the same such years are one *timing*, for which the cheapest stands. A
    *meeting* is a rider's timing and a host's timing that have a year in common, and a *ride* is
    all of one rider's meetings with one of its host's timings.
    """

    def __init__(self, schedules: Schedules) -> None:
        problem, shares = schedules.problem, schedules.shares
        count, years = len(problem.zones), shares.shape[1]
        self.schedules, self.is_rider = schedules, problem.host != NO_HOST
        self.host = np.where(self.is_rider, problem.host, np.arange(count))
        self.of_zone = np.unique(self.host, return_inverse=True)[1]
        self.count = int(self.of_zone.max()) + 1
        tied = self.is_rider | (problem.rider_count > 0)
        marks = np.random.default_rng(0).integers(2**40, size=years)
        keys = (shares @ marks) * tied[schedules.zone] * count + schedules.zone
        _, example, self.timing = np.unique(keys, return_index=True, return_inverse=True)
        self.zone, shares = schedules.zone[example], shares[example]

        work = shares.tocoo()
        zone, shape = self.zone[work.row], (len(example), count * years)
        riders, hosts = (
            sparse.csr_array(
                (work.data[own], (work.row[own], (self.host[zone] * years + work.col)[own])), shape
            )
            for own in (self.is_rider[zone], ~self.is_rider[zone])
        )
        self.rider_timing, self.host_timing = (riders @ hosts.T).nonzero()
        self._common = shares[self.rider_timing].multiply(shares[self.host_timing]).nonzero()
        self._rider_of_common = self.zone[self.rider_timing[self._common[0]]]
        rides = self.host_timing.astype(int) * count + self.zone[self.rider_timing]
        rides, self.ride = np.unique(rides, return_inverse=True)
        self.host_timing_of_ride = rides // count

    def priced(self, value: Floats, saving: Floats) -> "Priced":
        """`value` is by schedule. `saving` is what a rider saves in each year of `shares`: the
        same for all, or by zone."""
        least = least_by(self.timing, value, len(self.zone))
        alone = least - least_by(self.zone, least, len(self.host))[self.zone]
        meeting, year = self._common
        by_year = saving[self._rider_of_common, year] if saving.ndim > 1 else saving[year]
        saved = sums_by(meeting, by_year, len(self.ride))
        meeting = alone[self.rider_timing] - saved
        ride = least_by(self.ride, meeting, len(self.host_timing_of_ride)).clip(max=0)
        with_riders = alone + sums_by(self.host_timing_of_ride, ride, len(alone))
        timing = best_by(self.zone, with_riders, len(self.host))
        met = timing[self.zone[self.host_timing]] == self.host_timing
        with_host = with_riders - sums_by(self.rider_timing[met], saved[met], len(alone))
        timing = best_by(self.zone, with_host, len(self.host))
        chosen = np.flatnonzero(timing[self.schedules.zone] == self.timing)
        choice = chosen[best_by(self.schedules.zone[chosen], value[chosen], len(timing))]

        excess = with_riders - least_by(self.zone, with_riders, len(self.host))[self.zone]
        np.minimum.at(
            excess, self.rider_timing, excess[self.host_timing] - ride[self.ride] + meeting
        )
        return Priced(self, value, choice, excess - np.where(np.isinf(least), 0, least))


@dataclass(frozen=True)
class Priced:
    families: Families
    value: Floats
    choice: Choice
    _timing_excess: Floats

    @cached_property
    def excess(self) -> Floats:
        """By schedule: any programme that has it is at least this much above the bound."""
        return self.value + self._timing_excess[self.families.timing]


@dataclass(frozen=True)
class Mix:
    """A solution of the relaxation."""

    value: float
    bound: float
    """On any programme of the allowed schedules."""
    priced: Priced
    """At the prices that gave the bound."""
    money_price: Floats
    """By year: what a unit of cash counts as beyond its present value."""
    saving: Floats
    """Zone by year: what riding saves at these prices."""
    schedules: Ints
    shares: Floats
    """Of each of those. A zone's sum to 1."""


class _Use(NamedTuple):
    """Entries of a table of family by resource. Those in one place add up."""

    family: Ints
    resource: Ints
    amount: Floats


class Relaxation:
    """A linear program whose columns are families' schedules. It keeps them between solves."""

    def __init__(
        self, limits: Limits, families: Families, objective: Floats, start: Choice
    ) -> None:
        """`objective` is by schedule, and `start` is any good programme."""
        self.limits, self.families, self.objective = limits, families, objective
        self._unit = (abs(objective[start].sum()) or 1) / _OBJECTIVE_SIZE
        program = Program()
        self._family_rows = program.add_rows(families.count, 1, 1)
        self._resource_rows = limits.add_rows(program)
        block = np.arange(len(self._resource_rows)) // limits.problem.years
        is_money = (block == 0) | (block > len(limits.closers))
        overdrawn = program.add_columns(np.where(is_money, _OVERDRAFT_PRICE, 10 * _OBJECTIVE_SIZE))
        program.put(self._resource_rows, overdrawn, -1)
        self._first_column = program.columns
        self._highs: Any = program.load()
        self._column, self._schedule = np.empty((2, 0), dtype=int)
        self._open, self._last_use = np.empty(0, dtype=bool), np.zeros(len(objective))
        self._add(start, *self._columns(start), np.ones(families.count, dtype=bool))

    def solve(self, allowed: Mask, rounds: int) -> Mix:
        """Among the schedules that are allowed, of which each zone must have one."""
        limits, problem = self.limits, self.limits.problem
        self._close_all_but(allowed)
        objective, bound = np.where(allowed, self.objective, np.inf), -np.inf
        served = np.zeros(self.families.count, dtype=bool)
        served[
            self.families.of_zone[limits.schedules.zone[self._schedule[self._open[self._column]]]]
        ] = True
        if not served.all():
            choice = self.families.priced(objective + self._last_use, problem.shared_worth).choice
            self._add(choice, *self._columns(choice), ~served)
        for turn in range(rounds):
            shares, duals = solve_linear(self._highs)
            value = self._highs.getObjectiveValue() * self._unit
            prices = -(duals[self._resource_rows] * self._unit).clip(max=0)
            by_zone = prices[limits.fixed_resources].sum(axis=0) / limits.money_unit
            saving = problem.shared_worth + np.pad(by_zone * problem.fixed_cost, [(0, 0), (0, 1)])
            self._last_use = limits.use @ prices
            priced = self.families.priced(objective + self._last_use, saving)
            cost, use = self._columns(priced.choice)
            charge = sums_by(use.family, use.amount * prices[use.resource], len(cost))
            gain = (duals[self._family_rows] * self._unit - cost - charge).clip(0)
            if value - gain.sum() > bound:
                bound, best = value - gain.sum(), (priced, by_zone.mean(axis=0), saving)
            if value - bound <= _CLOSE_ENOUGH * abs(value) or turn == rounds - 1:
                break
            self._add(priced.choice, cost, use, gain > 1e-9 * self._unit)
        share = shares[self._first_column :][self._column]
        schedules, place = np.unique(self._schedule[share > 1e-7], return_inverse=True)
        return Mix(
            value, bound, *best, schedules, sums_by(place, share[share > 1e-7], len(schedules))
        )

    def hold_back(self, share: float) -> None:
        """Of each year's budget. Until it is 0 again, a solve bounds no programme."""
        rows, limits = self._resource_rows[: self.limits.problem.years], self.limits
        for row, upper in zip(rows, limits.budget * (1 - share) / limits.money_unit, strict=True):
            self._highs.changeRowBounds(int(row), -np.inf, upper)

    def _columns(self, choice: Choice) -> tuple[Floats, _Use]:
        """Each family's part of the objective, and its use of the resources."""
        limits, problem, use = self.limits, self.limits.problem, self.limits.use
        entry, zone = spans(use.indptr[choice], use.indptr[choice + 1] - use.indptr[choice])
        riding = limits.riding(choice)
        rider, year = np.nonzero(riding[:, :-1])
        saved, tables = problem.fixed_cost[year] / limits.money_unit, len(limits.fixed_resources)
        cost = self.objective[choice] - riding @ problem.shared_worth
        return sums_by(self.families.of_zone, cost, self.families.count), _Use(
            self.families.of_zone[np.r_[zone, np.tile(rider, tables)]],
            np.r_[use.indices[entry], limits.fixed_resources[:, rider, year].ravel()],
            np.r_[use.data[entry], np.tile(-saved, tables)],
        )

    def _add(self, choice: Choice, cost: Floats, use: _Use, wanted: Mask) -> None:
        new, family, own = np.flatnonzero(wanted), self.families.of_zone, wanted[use.family]
        column, count = np.searchsorted(new, use.family[own]), len(new)
        rows = np.r_[self._family_rows[new], self._resource_rows[use.resource[own]]]
        entries = np.r_[np.ones(count), use.amount[own]], (rows, np.r_[np.arange(count), column])
        matrix = sparse.csc_array(entries, (self._highs.getNumRow(), count))
        bounds = np.zeros(count), np.full(count, np.inf)
        arrays = matrix.indptr, matrix.indices, matrix.data
        self._highs.addCols(count, cost[new] / self._unit, *bounds, matrix.nnz, *arrays)
        column = len(self._open) + np.cumsum(wanted) - 1
        self._column = np.r_[self._column, column[family[wanted[family]]]]
        self._schedule = np.r_[self._schedule, choice[wanted[family]]]
        self._open = np.r_[self._open, np.ones(count, dtype=bool)]

    def _close_all_but(self, allowed: Mask) -> None:
        is_open = np.bincount(self._column, ~allowed[self._schedule], len(self._open)) == 0
        changed = np.flatnonzero(is_open != self._open)
        upper = np.where(is_open[changed], np.inf, 0)
        columns = self._first_column + changed
        self._highs.changeColsBounds(len(changed), columns, np.zeros(len(changed)), upper)
        self._open = is_open
