"""What condition is worth: the yearly cost of keeping pavement, and what its wear will cost later.

A facility's cheapest cycle of renewal and upkeep, spread as an annuity over the years that it
lasts, is its *yearly cost*. Against new pavement, worn pavement owes its next renewal and its
upkeep until then, less the yearly cost of the years that it has left. That difference is finite at
any discount rate, 0 included.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.programme.curves import Curves
from gis_pms.study.treatments import Treatment

_LONGEST_YEARS = 100


@dataclass(frozen=True)
class Outlook:
    """What lies ahead of a m2 that gets no work. Past the tables, it keeps its last pace."""

    curves: Curves
    treatments: Sequence[Treatment]
    rate: float
    """The real discount rate, compounded continuously."""

    def annuity(self, years: Floats) -> Floats:
        return -np.expm1(-self.rate * years) / self.rate if abs(self.rate) > 1e-9 else years

    def upkeep(self, curve: Ints, age: Ints, years: Floats) -> Floats:
        """Its present value over so many years."""
        table, last = self.curves.upkeep, self.curves.upkeep.shape[1] - 1
        first = age.clip(max=last)
        end = (first + years.astype(int)).clip(max=last)
        whole = self._upkeep_to_come[curve, first]
        whole = whole - self._upkeep_to_come[curve, end] * np.exp(-self.rate * (end - first))
        return whole + table[curve, end] * (self.annuity(years) - self.annuity((end - first) * 1.0))

    @cached_property
    def _upkeep_to_come(self) -> Floats:
        """Curve by age: its value at that age, up to the end of the tables."""
        table = self.curves.upkeep
        total, a_year = np.zeros(table.shape), self.annuity(np.array(1.0))
        for age in reversed(range(table.shape[1] - 1)):
            total[:, age] = a_year * table[:, age] + np.exp(-self.rate) * total[:, age + 1]
        return total

    def prices(self, curve: Ints, age: Floats) -> Floats:
        """By treatment too: the price of major work at this age, or `inf` if it does not suit."""
        curves, last = self.curves, self.curves.pci.shape[1] - 1
        before = age.astype(int).clip(max=last - 1)
        part, pci = age - before, curves.pci[curve, before]
        pci = pci + part * (curves.pci[curve, before + 1] - pci)
        prices = curves.price[curve, before]
        prices = prices + part.clip(max=1)[:, None] * (curves.price[curve, before + 1] - prices)
        for index, each in enumerate(self.treatments):
            suits = curves.origins.suits[curve, index] & each.major
            suits &= (pci.clip(0) >= each.lowest_pci - 1e-6) & (pci < each.lifts_to)
            price = np.maximum(prices[:, index], each.price(pci) * (age > last))
            prices[:, index] = np.where(suits, price, np.inf)
        return prices


@dataclass(frozen=True)
class Valuation:
    """For a m2, at the start year's prices."""

    ageing: Outlook
    years_left: Floats
    """Curve by age, as is the next: until it reaches the PCI that it is held to."""
    renewal: Floats
    """The price of the cheapest major work that suits, or 0 if none does."""
    yearly_cost: Floats
    """By facility, as are the two that follow: of its cheapest cycle, or 0 if it has none."""
    cycle_price: Floats
    cycle_years: Floats
    when_new: Floats
    """Curve by treatment: what is owed just after it, where it starts a dearer cycle."""

    def owed(self, curve: Ints, age: Ints, years: Floats) -> Floats:
        """The present value of wear, if the next renewal comes in so many years."""
        ageing, facility = self.ageing, self.ageing.curves.origins.facility[curve]
        usual = self.cycle_price[facility]
        price = (ageing.prices(curve, age + years) + self.when_new[curve]).min(1, initial=np.inf)
        extra = np.where(np.isfinite(price), price - usual, 0) * np.exp(-ageing.rate * years)
        credit = self.yearly_cost[facility] * ageing.annuity(years)
        return usual + extra + ageing.upkeep(curve, age, years) - credit


def value(
    curves: Curves, treatments: Sequence[Treatment], held_to: Floats, real_rate: float
) -> Valuation:
    origins, first, count = curves.origins, curves.first_age, len(held_to)
    ageing, every = Outlook(curves, treatments, np.log1p(real_rate)), np.arange(len(curves.pci))
    left = years_above(curves.pci - held_to[origins.facility, None])
    life = left[:, first]
    upkeep = ageing.upkeep(every, np.full(len(every), first), life)
    # A cycle is priced on the pavement that it wears out, or on today's if it cannot be repeated.
    when_due, after = ageing.prices(every, first + life), origins.after
    again = when_due[after, np.arange(len(treatments))]
    listed = np.array([each.price(held_to[origins.facility]) for each in treatments])
    price = np.where(np.isfinite(again), again, listed.reshape(-1, len(every)).T)
    lowest = np.array([each.lowest_pci for each in treatments])
    lasts = (after >= 0) & (life[after] > 0) & (held_to[origins.facility, None] >= lowest)
    annuity = ageing.annuity(life)[after]
    by_year = np.where(lasts, (price + upkeep[after]) / annuity.clip(1), np.inf)[:count]
    least = by_year.min(axis=1, initial=np.inf)
    best = (by_year == least[:, None]) & lasts[:count]

    def of_best(values: Floats) -> Floats:
        return np.where(best, values[:count], 0).max(axis=1, initial=0)

    renewal = np.column_stack(
        [
            ageing.prices(every, np.full(len(every), float(age))).min(axis=1, initial=np.inf)
            for age in range(curves.pci.shape[1])
        ]
    )
    found = Valuation(
        ageing,
        left,
        renewal=np.where(np.isfinite(renewal), renewal, 0),
        yearly_cost=of_best(by_year),
        cycle_price=of_best(price),
        cycle_years=of_best(life[after]),
        when_new=np.zeros(after.shape),
    )
    own = origins.facility[:, None]
    when_new = found.cycle_price[own] + upkeep[after] - found.yearly_cost[own] * annuity
    return replace(found, when_new=when_new)


def years_above(margin: Floats) -> Floats:
    """Row by year: the years until it is 0. Past the table, it keeps the pace of its last years."""
    parts = np.hstack(_parts_above(margin))
    return parts[:, ::-1].cumsum(axis=1)[:, ::-1].clip(max=_LONGEST_YEARS)


def years_above_now(margin: Floats) -> Floats:
    """The first column of `years_above`."""
    within, beyond = _parts_above(margin)
    return (within.sum(axis=1) + beyond[:, 0]).clip(max=_LONGEST_YEARS)


def _parts_above(margin: Floats) -> tuple[Floats, Floats]:
    """The part of each year that it is above 0, and the years after the last."""
    part = margin[:, :-1] - margin[:, 1:]
    np.divide(margin[:, :-1], part.clip(1e-9, out=part), out=part).clip(0, 1, out=part)
    span = min(10, margin.shape[1] - 1)
    pace = (margin[:, [-1 - span]] - margin[:, -1:]) / span
    return part, margin[:, -1:].clip(0) / pace.clip(1e-9)
