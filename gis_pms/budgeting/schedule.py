"""The rehabilitation schedule of Abaza (2023), Equations 1 to 15, for one or more families.

Each year a rate Q of each state is renewed to the best one, and the rest deteriorates. The work is
spread over the year, so it is paid for on the mean of the shares at its start and, untreated, at
its end.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import minimize

from gis_pms.arrays import Floats, Ints
from gis_pms.budgeting.transitions import equal_bands
from gis_pms.deterioration.models.states import States

_CLEARED = 1e-6
_STEP = 1e-7


@dataclass(frozen=True)
class PavementNetwork:
    area_m2: float
    shares: Floats
    """Family by state: of the whole area, at the start."""
    original: Floats
    """Family by state by state: the paper's matrix A."""
    factor: float
    unit_cost: Floats
    """By state: 0 where it is not treated."""
    budget: Floats

    @property
    def states(self) -> States:
        return equal_bands(len(self.unit_cost))

    @property
    def ratings(self) -> Floats:
        return self.states.middle

    @property
    def treated(self) -> Ints:
        return np.flatnonzero(self.unit_cost)

    @property
    def hypothetical(self) -> Floats:
        """Matrix C: the chances of leaving each state, times the factor but at most 1."""
        staying = np.eye(len(self.unit_cost))
        leaving = 1 - np.diagonal(self.original, axis1=1, axis2=2)[..., None]
        return staying + np.minimum(self.factor, 1 / leaving.clip(1e-12)) * (
            self.original - staying
        )

    def untreated(self, year: int) -> Floats:
        return self.hypothetical if year else self.original

    def with_budget(self, budget: float) -> "PavementNetwork":
        return replace(self, budget=np.full(len(self.budget), budget))


@dataclass(frozen=True)
class RehabilitationSchedule:
    """Arrays of year by family by state, or by year."""

    rates: Floats
    average: Floats
    shares: Floats
    """At the end of each year."""
    cost: Floats
    rating: Floats
    gain: Floats
    """Over the rating that the year would have ended on with no work."""

    @property
    def renewed(self) -> Floats:
        """The shares of the whole area that are paid for."""
        return self.rates * self.average


def rehabilitated(untreated: Floats, rates: Floats) -> Floats:
    """Matrix B."""
    return (1 - rates[..., None]) * untreated + rates[..., None] * np.eye(rates.shape[-1])[0]


Rule = Callable[[int, Floats, Floats], Floats]
"""The rates for a year, from its start shares and what treating all of each state would cost."""


def follow(network: PavementNetwork, rule: Rule) -> RehabilitationSchedule:
    """A rule may return leading axes, to follow many schedules at once."""
    shares, years = network.shares, []
    for year in range(len(network.budget)):
        matrix = network.untreated(year)
        untouched = np.einsum("...fi,fij->...fj", shares, matrix)
        average = (shares + untouched) / 2
        prices = network.area_m2 * network.unit_cost * average
        rates = rule(year, shares, prices)
        shares = np.einsum("...fi,...fij->...fj", shares, rehabilitated(matrix, rates))
        rating, without = ((each @ network.ratings).sum(axis=-1) for each in (shares, untouched))
        cost, average = (rates * prices).sum(axis=(-2, -1)), np.broadcast_to(average, rates.shape)
        years.append((rates, average, shares, cost, rating, rating - without))
    return RehabilitationSchedule(*map(np.array, zip(*years, strict=True)))


def _filled(prices: Floats, budget: float, order: Ints) -> Floats:
    """The share of each price that the budget pays, if they are paid in this order."""
    before, rates = np.cumsum(prices[order]) - prices[order], np.zeros(len(prices))
    rates[order] = np.minimum(prices[order], (budget - before).clip(0)) / prices[order].clip(1e-300)
    return rates


def in_order(network: PavementNetwork, worst_first: bool = False) -> RehabilitationSchedule:
    """Each treated state in turn, all families alike."""
    order = network.treated[::-1] if worst_first else network.treated

    def rule(year: int, _: Floats, prices: Floats) -> Floats:
        return _filled(prices.sum(axis=0), network.budget[year], order) * np.ones(prices.shape)

    return follow(network, rule)


def _greedy(network: PavementNetwork) -> RehabilitationSchedule:
    """By this year's gain for the money."""

    def rule(year: int, shares: Floats, prices: Floats) -> Floats:
        gains = shares * (network.ratings[0] - network.untreated(year) @ network.ratings)
        order = np.argsort(-(gains / prices.clip(1e-12)).ravel(), kind="stable")
        return _filled(prices.ravel(), network.budget[year], order).reshape(prices.shape)

    return follow(network, rule)


def best(network: PavementNetwork) -> RehabilitationSchedule:
    """The highest mean rating found. It is not convex, so it is climbed from three rules."""
    starts = [in_order(network), _greedy(network), in_order(network, worst_first=True)]
    found = starts + [_climbed(network, start) for start in starts if len(network.treated)]
    return max(found, key=lambda schedule: round(schedule.rating.mean(), 9))


def _climbed(network: PavementNetwork, start: RehabilitationSchedule) -> RehabilitationSchedule:
    treated, limited = network.treated, np.isfinite(network.budget)
    size, scale = start.rates[..., treated].shape, network.budget[limited].clip(1)

    def rates(points: Floats) -> Floats:
        """Year by point by family by state."""
        full = np.zeros((len(points), *start.rates.shape))
        full[..., treated] = points.reshape(-1, *size)
        return full.swapaxes(0, 1)

    def values(points: Floats) -> Floats:
        """By point: the loss, and then the slack in each budget."""
        given = rates(np.atleast_2d(points))
        found = follow(network, lambda year, *_: given[year])
        slack = (network.budget[limited] - found.cost[limited].T) / scale
        return np.column_stack([-found.rating.mean(axis=0), slack])

    def slopes(point: Floats) -> Floats:
        return (values(point + _STEP * np.eye(len(point))) - values(point)).T / _STEP

    budgets = {"type": "ineq", "fun": lambda x: values(x)[0, 1:], "jac": lambda x: slopes(x)[1:]}
    point = minimize(
        lambda x: values(x)[0, 0],
        start.rates[..., treated].ravel(),
        jac=lambda x: slopes(x)[0],
        method="SLSQP",
        bounds=[(0, 1)] * int(np.prod(size)),
        constraints=[budgets] if limited.any() else [],
        options={"maxiter": 200, "ftol": 1e-9},
    ).x
    return follow(network, partial(_within_budget, network, rates(point[None].round(9))[:, 0]))


def _within_budget(
    network: PavementNetwork, rates: Floats, year: int, _: Floats, prices: Floats
) -> Floats:
    wanted = rates[year].clip(0, 1)
    return wanted * min(1, network.budget[year] / max((wanted * prices).sum(), 1e-12))


def clearing_budget(network: PavementNetwork) -> float | None:
    """The least steady budget with which `in_order` ends with the worst state empty."""

    def clears(budget: float) -> bool:
        return bool(in_order(network.with_budget(budget)).shares[-1, :, -1].sum() <= _CLEARED)

    low, high = 0.0, network.area_m2 * network.unit_cost.max()
    if not clears(high):
        return None
    while high - low > 0.5:
        middle = (low + high) / 2
        low, high = (low, middle) if clears(middle) else (middle, high)
    return 0.0 if clears(0) else float(np.ceil(high))
