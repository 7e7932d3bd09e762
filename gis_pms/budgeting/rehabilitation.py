"""The rehabilitation schedule of Abaza (2023), Equations 1 to 15, for one or more families.

Each year a rate Q of each state is renewed to the best one, and the rest deteriorates. The work is
spread over the year, so it is paid for on the mean of the shares at its start and, untreated, at
its end. `in_order` and `best` choose the rates within the budget. `from_study` and
`from_facilities` set the problem up and solve it, and the result can name whole facilities.

A family's matrix holds the yearly chances of dropping a state. They are given in the study or taken
from surveys, and a sample of them gives confidence limits.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import minimize

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.fitting.spells import Cycle
from gis_pms.deterioration.models import regression
from gis_pms.deterioration.models.model import States
from gis_pms.errors import InputError, some
from gis_pms.study import Study
from gis_pms.study.base import spread
from gis_pms.study.budgeting import BudgetSettings

_LARGE_SAMPLE = 30
_SHORTEST_YEARS = 0.5
_FEWEST_FACILITIES = 3


@dataclass(frozen=True)
class PavementFamilies:
    names: list[str]
    of_facility: Ints

    @classmethod
    def single(cls, facilities: int = 0) -> Self:
        return cls(["all"], np.zeros(facilities, dtype=int))

    @classmethod
    def by_column(cls, facilities: pd.DataFrame, column: str | None) -> Self:
        if not column:
            return cls.single(len(facilities))
        values = regression.column(facilities, column).astype(object).fillna("none")
        codes, names = pd.factorize(values.astype(str), sort=True)
        return cls(list(names), codes)


def equal_bands(count: int) -> States:
    """States that cut PCI 0 to 100 into `count` equal bands."""
    return States(tuple(100 - 100 * number / count for number in range(1, count)))


def limits(sample: Floats, weights: Floats, confidence: float) -> Floats:
    """The lower limit, mean and upper limit, by Equations 16 and 17 of Abaza (2023).

    Unequal weights count as the smaller sample that is as precise (Kish's).
    """
    mean, size = np.average(sample, weights=weights), weights.sum() ** 2 / (weights**2).sum()
    if size <= 1 + 1e-9:
        return np.full(3, mean)
    error = np.sqrt(np.average((sample - mean) ** 2, weights=weights) / (size - 1))
    law = stats.norm if size >= _LARGE_SAMPLE - 1e-9 else stats.t(max(size - 1, 1))
    return (mean + law.ppf((1 + confidence) / 2) * error * np.array([-1, 0, 1])).clip(0, 1)


def surveyed_drops(cycles: Iterable[Cycle], states: States) -> pd.DataFrame:
    """Facility by state but the last: the PCI lost a year there, over the state's width.

    That is one over the years that the state takes to cross. NaN where it was not seen there.
    """
    seen: dict[str, Floats] = {}
    for cycle in cycles:
        times, pci = cycle.curve()
        lost = -np.diff(pci[:, None].clip(states.lower, states.upper), axis=0)
        fall = lost.sum(axis=1, keepdims=True)
        level = np.eye(states.count)[states.of(pci[1:])]
        years = np.diff(times)[:, None] * np.where(fall > 0, lost / fall.clip(1e-12), level)
        total = np.array([lost.sum(axis=0), years.sum(axis=0)])
        seen[cycle.facility_id] = seen.get(cycle.facility_id, 0) + total
    lost, years = np.reshape(list(seen.values()), (-1, 2, states.count)).swapaxes(0, 1)
    drops = lost / np.where(years >= _SHORTEST_YEARS, years, np.nan) / states.width
    return pd.DataFrame(drops[:, :-1].clip(max=1), index=list(seen))


@dataclass(frozen=True)
class TransitionMatrices:
    """Each is family by state by state."""

    slowest: Floats
    mean: Floats
    fastest: Floats
    from_prior: bool = False
    """The surveys show no rates, so the study's prior rate stands in."""
    pooled: Sequence[tuple[str, int]] = ()
    """The families and states, from 1, that have too few surveys for a rate of their own."""

    @property
    def drop_limits(self) -> Floats:
        """Family by state but the last: the lower limit, mean and upper limit of its drop."""
        sides = np.stack([self.slowest, self.mean, self.fastest], axis=-1)
        return 1 - np.diagonal(sides, axis1=1, axis2=2)[..., :-1].swapaxes(1, 2)


def given_matrices(settings: BudgetSettings, families: int) -> TransitionMatrices | None:
    """Those that the study gives, the same for each family. None if it gives none."""
    if settings.transitions:
        matrix = np.array(settings.transitions)
        mean = np.tile(matrix / matrix.sum(axis=1, keepdims=True), (families, 1, 1))
        return TransitionMatrices(mean, mean, mean)
    if settings.first_drops:
        weights = np.array(settings.sample_areas_m2 or [1.0] * len(settings.first_drops))
        samples = settings.first_drops, settings.last_drops
        ends = [limits(np.array(one), weights, settings.confidence) for one in samples]
    elif settings.first_drop is not None:
        ends = [np.full(3, settings.first_drop), np.full(3, settings.last_drop)]
    else:
        return None
    sides = np.linspace(ends[0], ends[1], settings.count - 1).T
    slowest, mean, fastest = (np.array([from_drops(side)] * families) for side in sides)
    return TransitionMatrices(slowest, mean, fastest)


def surveyed_matrices(
    history: Iterable[Cycle], facilities: pd.DataFrame, families: PavementFamilies, study: Study
) -> TransitionMatrices:
    """A state with too few surveys takes the rate of all families, or else that of all states."""
    settings, states = study.budget, equal_bands(study.budget.count)
    seen = surveyed_drops(history, states).reindex(facilities["facility_id"]).to_numpy(float)
    weights = facilities["area_m2"].to_numpy() if settings.weighted else np.ones(len(seen))
    weights = np.broadcast_to(weights[:, None], seen.shape)
    found = np.full((len(families.names), states.count - 1, 3), study.deterioration.unsurveyed_rate)
    found, known, pooled = (found / states.width[0]).clip(max=1), np.isfinite(seen), []
    for family, state in np.ndindex(found.shape[:2]):
        in_state = known & (np.arange(states.count - 1) == state)
        own = in_state & (families.of_facility == family)[:, None]
        pool = next((p for p in (own, in_state, known) if p.sum() >= _FEWEST_FACILITIES), None)
        if pool is not None:
            found[family, state] = limits(seen[pool], weights[pool], settings.confidence)
        if pool is not own:
            pooled.append((families.names[family], state + 1))
    slowest, mean, fastest = (
        np.array([from_drops(own) for own in side]) for side in found.transpose(2, 0, 1)
    )
    return TransitionMatrices(slowest, mean, fastest, known.sum() < _FEWEST_FACILITIES, pooled)


def from_drops(drops: Floats) -> Floats:
    """The matrix in which each state but the last drops by one with these chances."""
    return np.diag(np.append(1 - drops, 1)) + np.diag(drops, 1)


_CLEARED = 1e-6
_STEP = 1e-7
Rule = Callable[[int, Floats, Floats], Floats]
"""The rates for a year, from its start shares and what treating all of each state would cost."""
TREATED_PCI = 60
"""With no unit costs in the study, the states at or below this are treated."""


@dataclass(frozen=True)
class PavementNetwork:
    """The pavement as shares of its area in equal bands of PCI, with a budget by year."""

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


_RULES = {"in-order": in_order, "best": best}


@dataclass(frozen=True)
class RehabilitationProgramme:
    families: PavementFamilies
    matrices: TransitionMatrices
    network: PavementNetwork
    schedule: RehabilitationSchedule
    clearing_budget: float | None
    rating_limits: tuple[Floats, Floats] | None
    """By year, under the slowest matrices and the fastest, where those differ."""

    def jobs(self, facilities: pd.DataFrame, first_year: int) -> pd.DataFrame:
        """The whole facilities that come nearest to the schedule's shares."""
        pci, area = facilities["pci"].to_numpy(dtype=float), facilities["area_m2"].to_numpy()
        jobs = _whole_facilities(self.network, self.schedule, pci, area, self.families.of_facility)
        place = jobs.pop("facility")
        jobs.insert(0, "facility_id", facilities["facility_id"].to_numpy()[place])
        return jobs.assign(
            area_m2=area[place], plan_year=jobs["year"] + 1, year=jobs["year"] + first_year
        )


def from_study(study: Study) -> RehabilitationProgramme:
    """With no facilities, so that the study must describe the whole network."""
    settings, matrices = study.budget, given_matrices(study.budget, 1)
    missing = [key for key in ("area_m2", "initial_shares") if getattr(settings, key) is None]
    missing += ["first_drop", "last_drop"] * (matrices is None)
    if missing or matrices is None:
        raise InputError(f"Give a store, or a study whose [budget] has {some(missing)}.")
    return _scheduled(np.ones((1, settings.count)), PavementFamilies.single(), matrices, study)


def from_facilities(
    facilities: pd.DataFrame, families: PavementFamilies, matrices: TransitionMatrices, study: Study
) -> RehabilitationProgramme:
    """Solve the schedule from the facilities' area in each family and state."""
    states = equal_bands(study.budget.count)
    area_m2 = np.zeros((len(families.names), states.count))
    place = families.of_facility, states.of(facilities["pci"])
    np.add.at(area_m2, place, facilities["area_m2"].to_numpy())
    return _scheduled(area_m2, families, matrices, study)


def assumed_unit_cost(study: Study) -> float:
    """Of the cheapest major action."""
    majors = [action for action in study.plan.catalogue.values() if action.major]
    return min((min(action.unit_cost) * action.per_m2 for action in majors), default=0)


def given_budget(study: Study) -> list[float] | None:
    """The yearly budgets under [budget], or else those under [plan]."""
    return study.budget.annual_budget or study.plan.annual_budget


def _scheduled(
    area_m2: Floats, families: PavementFamilies, matrices: TransitionMatrices, study: Study
) -> RehabilitationProgramme:
    """`area_m2` is family by state."""
    network, solve = _unlimited(area_m2, matrices.mean, study), _RULES[study.budget.rule]
    clearing = clearing_budget(network)
    if given := given_budget(study):
        by_year = spread(given, len(network.budget), "annual_budget", "year")
        network = replace(network, budget=np.array(by_year))
    elif clearing:
        network = network.with_budget(clearing)
    limits = None
    if not np.array_equal(matrices.slowest, matrices.fastest):
        sides = matrices.slowest, matrices.fastest
        high, low = (solve(replace(network, original=side)).rating for side in sides)
        limits = high, low
    return RehabilitationProgramme(families, matrices, network, solve(network), clearing, limits)


def _unlimited(area_m2: Floats, original: Floats, study: Study) -> PavementNetwork:
    settings, states = study.budget, equal_bands(study.budget.count)
    shares = area_m2
    if settings.initial_shares:
        shares = np.outer(area_m2.sum(axis=1), settings.initial_shares)
    if settings.unit_costs:
        unit_cost = np.array([settings.unit_costs.get(n + 1, 0.0) for n in range(states.count)])
    else:
        unit_cost = assumed_unit_cost(study) * (states.upper <= TREATED_PCI + 1e-9)
    return PavementNetwork(
        area_m2=settings.area_m2 or area_m2.sum(),
        shares=shares / shares.sum(),
        original=original,
        factor=settings.rehabilitated_factor,
        unit_cost=unit_cost,
        budget=np.full(settings.years or study.horizon_years, np.inf),
    )


def _whole_facilities(
    network: PavementNetwork,
    schedule: RehabilitationSchedule,
    pci: Floats,
    area_m2: Floats,
    family: Ints,
) -> pd.DataFrame:
    """A row for each job, with the facility's position and the year from 0.

    Each state of each family has the money that the schedule gives it, and spends it worst first
    on what fits. What is left over is then offered to all the treated states in turn. Between
    years, PCI falls at each state's mean pace.
    """
    states, pci, jobs = network.states, pci.copy(), []
    for year, spent in enumerate(schedule.renewed):
        drops = 1 - np.diagonal(network.untreated(year), axis1=1, axis2=2)
        pace = states.width * np.column_stack([drops[:, :-1], drops[:, -2]])
        state = states.of(pci)
        cost = area_m2 * network.unit_cost[state]
        money = spent * network.unit_cost * network.area_m2
        due = [f for f in np.lexsort((pci, state)) if cost[f] > 0]
        taken = set()
        for facility in due:
            if cost[facility] <= money[family[facility], state[facility]]:
                money[family[facility], state[facility]] -= cost[facility]
                taken.add(facility)
        left = min(network.budget[year], cost.sum()) - cost[list(taken)].sum()
        for facility in due:
            if facility not in taken and cost[facility] <= left + 1e-6:
                left -= cost[facility]
                taken.add(facility)
        jobs += [(f, year, state[f] + 1, round(pci[f], 1), cost[f]) for f in due if f in taken]
        pci = (pci - pace[family, state]).clip(0)
        pci[list(taken)] = 100
    table = pd.DataFrame(jobs, columns=["facility", "year", "state", "pci_before", "cost"])
    return table.astype({"facility": int, "year": int, "cost": float})
