"""What condition is worth: the yearly cost of keeping pavement, and what its wear will cost later.

A facility's cheapest cycle of renewal, preventive work and upkeep, spread as an annuity over the
years that it lasts, is its *yearly cost*. Against new pavement, worn pavement owes its next renewal
and its upkeep until then, less the yearly cost of the years that it has left. That difference is
finite at any discount rate, 0 included.

Money is for a m2, at the start year's prices. Tables are curve by age, as in `curves`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.programme.curves import Curves
from gis_pms.study.treatments import Treatment

_LONGEST_YEARS = 100
_LATER_SEAL_SHARE = 0.98
"""A seal after the plan is priced a little low, so that none in its last year wins by a tie."""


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
        at, last = self.curves.at, self.curves.upkeep.shape[1] - 1
        end = (age + years.astype(int)).clip(max=last)
        later = at(self._upkeep_to_come, curve, end) * np.exp(-self.rate * (end - age))
        rest = self.annuity(years) - self.annuity((end - age) * 1.0)
        whole = at(self._upkeep_to_come, curve, age) - later
        return whole + at(self.curves.upkeep, curve, end) * rest

    @cached_property
    def _upkeep_to_come(self) -> Floats:
        """Its value at each age, up to the end of the tables."""
        table = self.curves.upkeep
        total, a_year = np.zeros(table.shape), self.annuity(np.array(1.0))
        for age in reversed(range(table.shape[1] - 1)):
            total[:, age] = a_year * table[:, age] + np.exp(-self.rate) * total[:, age + 1]
        return total

    def prices(self, age: Floats) -> Floats:
        """Curve by treatment: the price of major work at this age, or `inf` if it does not suit."""
        curves, last = self.curves, self.curves.pci.shape[1] - 1
        curve, before = np.arange(len(age)), age.astype(int).clip(max=last - 1)
        part, pci = age - before, curves.pci[curve, before]
        pci = pci + part * (curves.pci[curve, before + 1] - pci)
        prices = curves.price[curve, before]
        prices = prices + part.clip(max=1)[:, None] * (curves.price[curve, before + 1] - prices)
        for index, each in enumerate(self.treatments):
            suits = curves.origins.suits[:, index] & each.major
            suits &= (pci.clip(0) >= each.lowest_pci - 1e-6) & (pci < each.lifts_to)
            price = np.maximum(prices[:, index], each.price(pci) * (age > last))
            prices[:, index] = np.where(suits, price, np.inf)
        return prices


@dataclass(frozen=True)
class Valuation(Outlook):
    years_left: Floats
    """Curve by age, as are the three that follow: until it reaches the PCI that it is held to."""
    years_to_floor: Floats
    renewal: Floats
    """The price of the cheapest major work that suits, or 0 if none does."""
    extra: Floats
    """What renewal then, and the cycle that it starts, cost over the facility's usual ones."""
    seal: Ints
    """By curve: the preventive treatment that buys it a year most cheaply, or -1."""
    yearly_cost: Floats
    """By part, as are the two that follow: of its cheapest cycle, or 0 if it has none."""
    cycle_price: Floats
    cycle_years: Floats
    """With all the preventive work that it may have."""

    @cached_property
    def prices_by_age(self) -> Floats:
        """Curve by age by treatment, as in `prices`."""
        return _prices_by_age(self)

    def of_seals(self, name: str) -> Ints:
        """One attribute of each treatment, and last a 0 that stands for none."""
        return np.array([*(getattr(each, name) for each in self.treatments), 0])

    def seals_left(self, seal: Ints, window_years: Floats, repeats: Ints | int) -> Ints:
        """How many more times it can be done, if the first must come within so many years."""
        spacing = (self.of_seals("interval_years") - self.of_seals("years_gained")).clip(1e-9)
        fitting = np.where(window_years >= 0, 1 + window_years // spacing[seal], 0)
        return (
            np.minimum(fitting, self.of_seals("most_repeats")[seal] - repeats).clip(0).astype(int)
        )

    def owed(
        self, curve: Ints, age: Ints, years: Floats, seals: int, seal_in: Floats
    ) -> tuple[Floats, Ints]:
        """The present value of wear whose renewal is due in so many years, but is put off by so
        many seals, paid for in `seal_in` years. And the years that those gain."""
        gained, paid = np.zeros_like(age), 0.0
        if seals:
            seal = self.seal[curve]
            gained = np.minimum(seals * self.of_seals("years_gained")[seal], age) * (years > 0)
            then = (age + seal_in.astype(int)).clip(max=self.extra.shape[1] - 1)
            price = self.curves.price[curve, then, seal] * (gained > 0)
            paid = seals * price * _LATER_SEAL_SHARE * np.exp(-self.rate * seal_in.clip(1))
        part, longer = self.curves.origins.part[curve], years + gained
        extra = self._extra_at(curve, age + years) * np.exp(-self.rate * longer)
        credit = self.yearly_cost[part] * self.annuity(longer)
        upkeep = self.upkeep(curve, age - gained, longer)
        return self.cycle_price[part] + extra + upkeep + paid - credit, gained

    def _extra_at(self, curve: Ints, age: Floats) -> Floats:
        last = self.extra.shape[1] - 1
        before = age.astype(int).clip(max=last - 1)
        low, high = (self.curves.at(self.extra, curve, before + n) for n in (0, 1))
        return (low + (age - before) * (high - low)) * (age <= last)


def value(
    curves: Curves,
    treatments: Sequence[Treatment],
    held_to: Floats,
    floor_pci: Floats,
    real_rate: float,
) -> Valuation:
    """`held_to` and `floor_pci` are by part."""
    origins, first, count = curves.origins, curves.first_age, len(held_to)
    outlook, after = Outlook(curves, treatments, np.log1p(real_rate)), curves.origins.after
    every, new = np.arange(len(curves.pci)), np.full(len(curves.pci), first)
    left = years_above(curves.pci - held_to[origins.part, None])
    life = left[:, first]
    upkeep, annuity = outlook.upkeep(every, new, life)[after], outlook.annuity(life)[after]

    # Curve by treatment. A cycle is priced on the pavement that it wears out, or on today's if it
    # cannot be repeated.
    again = outlook.prices(first + life)[after, np.arange(len(treatments))]
    listed = np.array([each.price(held_to[origins.part]) for each in treatments])
    price = np.where(np.isfinite(again), again, listed.reshape(-1, len(every)).T)
    lowest = np.array([each.lowest_pci for each in treatments])
    lasts = (after >= 0) & (life[after] > 0) & (held_to[origins.part, None] >= lowest)
    by_year = np.where(lasts, (price + upkeep) / annuity.clip(1), np.inf)[:count]
    cheapest = (by_year == by_year.min(axis=1, initial=np.inf)[:, None]) & lasts[:count]

    def of_cheapest(by_treatment: Floats) -> Floats:
        return np.where(cheapest, by_treatment[:count], 0).max(axis=1, initial=0)

    by_age = _prices_by_age(outlook)
    renewal = by_age.min(axis=2, initial=np.inf)
    plain = Valuation(
        *(curves, treatments, outlook.rate),
        years_left=left,
        years_to_floor=years_above(curves.pci - floor_pci[origins.part, None]),
        renewal=np.where(np.isfinite(renewal), renewal, 0),
        extra=np.zeros(left.shape),
        seal=_best_seals(curves, treatments),
        yearly_cost=of_cheapest(by_year),
        cycle_price=of_cheapest(price),
        cycle_years=of_cheapest(life[after]),
    )
    saved, gained = _seals_when_new(plain)
    yearly_cost = plain.yearly_cost - of_cheapest(saved[after] / annuity.clip(1))
    usual = plain.cycle_price[origins.part, None]
    when_new = usual + upkeep - saved[after] - yearly_cost[origins.part, None] * annuity
    extra = (by_age + when_new[:, None]).min(axis=2, initial=np.inf) - usual
    return replace(
        plain,
        extra=np.where(np.isfinite(extra), extra, 0),
        yearly_cost=yearly_cost,
        cycle_years=plain.cycle_years + of_cheapest(gained[after]),
    )


def _prices_by_age(outlook: Outlook) -> Floats:
    count, ages = outlook.curves.pci.shape
    return np.stack([outlook.prices(np.full(count, float(age))) for age in range(ages)], axis=1)


def _best_seals(curves: Curves, treatments: Sequence[Treatment]) -> Ints:
    seal = np.full(len(curves.pci), -1)
    seals = [n for n, each in enumerate(treatments) if not each.major and each.most_repeats]
    for index in sorted(seals, key=lambda n: -treatments[n].price_of_a_year):
        seal[curves.origins.suits[:, index]] = index
    return seal


def _seals_when_new(plain: Valuation) -> tuple[Floats, Floats]:
    """By curve: the most that seals save over its life, and the most years that they gain."""
    curves, every = plain.curves, np.arange(len(plain.seal))
    new, life = np.full(len(every), curves.first_age), plain.years_left[:, curves.first_age]
    margin = curves.pci[:, curves.first_age :] - plain.of_seals("lowest_pci")[plain.seal, None]
    window = np.floor(np.minimum(years_above_now(margin), life))
    most = plain.seals_left(plain.seal, window, 0)
    owed = [plain.owed(every, new, life, seals, window)[0] for seals in range(most.max() + 1)]
    possible = np.arange(len(owed))[:, None] <= most
    saved = owed[0] - np.where(possible, owed, np.inf).min(axis=0)
    return saved, 1.0 * most * plain.of_seals("years_gained")[plain.seal]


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
