"""What condition is worth: the yearly cost of keeping pavement, and what its wear will cost later.

A facility's cheapest renewal, spread as an annuity over the years that it lasts, is its *yearly
cost*. Worn pavement owes that cost for the years by which it falls short of new pavement's life.
Pavement that is overdue owes what its renewal now costs. Both hold at any discount rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gis_pms.arrays import Floats
from gis_pms.planning.programme.curves import SURFACES, Curves
from gis_pms.study.treatments import Treatment

_LONGEST_YEARS = 100


@dataclass(frozen=True)
class Valuation:
    """For a m2, at the start year's prices."""

    yearly_cost: Floats
    """By facility."""
    renewal: Floats
    """Curve by age: the price of the cheapest major work that suits, or 0 if none does."""
    end_cost: Floats
    """Curve by age."""


def value(
    curves: Curves, treatments: Sequence[Treatment], held_to: Floats, real_rate: float
) -> Valuation:
    origins = curves.origins
    trigger = held_to[origins.facility]

    def annuity(years: Floats) -> Floats:
        rate = np.log1p(real_rate)
        return -np.expm1(-rate * years) / rate if rate > 1e-9 else years

    left = _years_above(curves.pci, trigger)
    lasts = np.where(origins.after >= 0, annuity(left[origins.after, curves.first_age]), 0)
    when_due, suited = np.full(lasts.shape, np.inf), np.full(curves.price.shape, np.inf)
    for index, each in enumerate(treatments):
        fits = np.isin(SURFACES, each.surfaces)[origins.surface] & each.major
        when_due[:, index] = np.where(
            fits & (trigger >= each.lowest_pci), each.price(trigger), np.inf
        )
        suits = fits[:, None] & (curves.pci >= each.lowest_pci) & (curves.pci < each.lifts_to)
        suited[suits, index] = curves.price[suits, index]
    by_year = np.where(lasts > 0, when_due / lasts.clip(1), np.inf).min(axis=1, initial=np.inf)
    yearly = np.where(np.isfinite(by_year), by_year, 0)[origins.facility]
    life = lasts.max(axis=1, initial=0)[origins.facility]
    worn = yearly[:, None] * (life[:, None] - annuity(left))
    renewed = suited + (yearly[:, None] * (life[:, None] - lasts))[:, None]
    overdue = renewed.min(axis=2, initial=np.inf)
    end_cost = np.where((left == 0) & np.isfinite(overdue), np.maximum(overdue, worn), worn)
    renewal = suited.min(axis=2, initial=np.inf)
    return Valuation(yearly[: len(held_to)], np.where(np.isfinite(renewal), renewal, 0), end_cost)


def _years_above(pci: Floats, trigger: Floats) -> Floats:
    """Curve by age. Past the end of the table, a curve keeps the pace of its last years."""
    over = pci - trigger[:, None]
    part = (over[:, :-1] / -np.diff(pci).clip(max=-1e-9)).clip(0, 1)
    span = min(10, pci.shape[1] - 1)
    beyond = over[:, -1:].clip(0) / ((pci[:, [-1 - span]] - pci[:, -1:]) / span).clip(1e-9)
    return np.hstack([part, beyond])[:, ::-1].cumsum(axis=1)[:, ::-1].clip(max=_LONGEST_YEARS)
