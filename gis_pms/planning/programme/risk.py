"""A fixed programme followed through simulated futures.

A future takes one of the forecast's paths for each branch, since the sections of a branch share
their ground and their traffic, and one error in the model's rate for the whole airfield. So each
facility's futures are those of the forecast's range. The work stays as it is listed, and what the
pavement needs moves its cost either side of the estimate.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.deterioration.models.forecasting import just_surveyed
from gis_pms.deterioration.models.model import PATHS, Paths
from gis_pms.planning.programme.conditions import Conditions
from gis_pms.planning.programme.curves import SURFACES, price_at
from gis_pms.planning.programme.listed import NONE
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.rules import branches

_PIECE_RUNS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Risk:
    """A year's row is for its start, and there is one more for the end of the last."""

    spend: Floats
    """Year by run, in each year's prices. It has no such last row."""
    mean_pci: Floats
    """Year by run."""
    breached: np.ndarray
    """Year by branch by run: whether any of the branch is under its trigger."""
    under_chance: Floats
    """Year by piece."""
    has_been_under: np.ndarray
    """Year by piece by run, eight runs to a byte: at any time since it was last renewed."""
    backlog: Floats
    """By run, at the end."""
    facility_pci: Floats | None = None
    """Year by facility by run, if it was asked for."""

    def chance_sooner(self, year: int, pieces: Ints) -> float:
        """That any of these pieces is under its standard before that year's work."""
        any_piece = np.bitwise_or.reduce(self.has_been_under[year, pieces])
        return float(np.unpackbits(any_piece).sum() / len(self.backlog))

    def scores(self, programme: Programme) -> dict[str, Floats]:
        """Each run's figures."""
        return {
            "cost": programme.problem.discount[:-1] @ self.spend,
            "mean_pci": self.mean_pci[1:].mean(axis=0),
            "end_pci": self.mean_pci[-1],
            "breaches": self.breached[1:].sum(axis=(0, 1)) * 1.0,
            "planned_misses": np.full(len(self.backlog), 1.0 * (programme.area_under_m2 > 0).sum()),
            "backlog": self.backlog,
        }


def simulate(programme: Programme, runs: int, seed: int, by_facility: bool = False) -> Risk:
    problem, years = programme.problem, programme.problem.years
    table, branch = branches(problem.facilities)
    draws = np.random.default_rng(seed).integers(PATHS, size=(runs, len(table) + 1)).T
    risk = Risk(
        np.repeat(programme.spend[:, None], runs, axis=1),
        np.zeros((years + 1, runs)),
        np.zeros((years + 1, len(table), runs), dtype=bool),
        np.zeros(programme.pci.shape),
        np.zeros((*programme.treatment.shape, -(-runs // 8)), dtype=np.uint8),
        np.zeros(runs),
        np.zeros((years + 1, len(branch), runs)) if by_facility else None,
    )
    batch = problem.first_piece * max(runs, PATHS) // _PIECE_RUNS_AT_ONCE
    for first, last in pairwise([*np.unique(batch, return_index=True)[1], len(batch)]):
        _add(risk, programme, np.arange(first, last), draws[:-1], draws[-1], branch)
    return risk


def _add(
    risk: Risk, programme: Programme, zones: Ints, path: Ints, rate: Ints, branch: Ints
) -> None:
    """`path` is branch by run, and `rate` by run."""
    problem, origins = programme.problem, programme.problem.curves.origins
    years = [now.take(zones) for now in programme.conditions]
    pieces = years[0].piece
    facility, share = problem.pieces.facility[pieces], problem.pieces.share[pieces]
    branch, has_been_under = branch[facility], np.zeros((len(pieces), path.shape[1]), dtype=bool)
    curves = np.unique([now.curve for now in years])
    paths = origins.courses.only(curves).paths()
    for year, now in enumerate(years):
        futures = _Futures(now, year, paths, np.searchsorted(curves, now.curve))
        pci = futures.drawn(np.ones(len(pieces), dtype=bool), path[branch], rate)
        under = now.points_under(pci) > 0
        risk.mean_pci[year] += now.area_m2 @ pci / problem.area_m2.sum()
        risk.under_chance[year, pieces] = under.mean(axis=1)
        np.logical_or.at(risk.breached[year], branch, under)
        if risk.facility_pci is not None:
            np.add.at(risk.facility_pci[year], facility, share[:, None] * pci)
        if year < problem.years:
            has_been_under |= under
            risk.has_been_under[year, pieces] = np.packbits(has_been_under, axis=1)
            has_been_under[programme.major[year, pieces]] = False
            treatment = np.where(programme.committed, NONE, programme.treatment)[year, pieces]
            risk.spend[year] += _surprise(futures, treatment, pci) * problem.prices[year]
    risk.backlog[:] += now.area_m2 @ (_renewal_price(now, pci) * now.overdue(pci))


@dataclass(frozen=True)
class _Futures:
    """Of some pieces at the start of a year."""

    now: Conditions
    year: int
    paths: Paths
    rows: Ints
    """By piece: its place among the `paths`."""

    def drawn(self, slots: Mask, path: Ints, rate: Ints) -> Floats:
        """Slot by run."""
        curves, curve, age = self.now.problem.curves, self.now.curve[slots], self.now.age[slots]
        along = curves.origins.lag[curve] + age - curves.first_age
        own = self.paths.drawn(self.rows[slots], path)
        pci, expected = own.pci_along(along), curves.pci[curve, age]
        futures = curves.origins.doubt.futures(pci, expected, own.start_pci, along, path, rate)
        return np.where(just_surveyed(self.year, along)[:, None], pci, futures)

    def every(self, slots: Mask) -> Floats:
        return self.drawn(slots, np.tile(np.arange(PATHS), (slots.sum(), 1)), np.arange(PATHS))


def _surprise(futures: _Futures, treatment: Ints, pci: Floats) -> Floats:
    """By run: what the work costs over its mean in all futures, at the start year's prices."""
    now = futures.now
    problem, total = now.problem, np.zeros(pci.shape[1])
    for index, surface in sorted(set(zip(treatment.tolist(), now.surface.tolist(), strict=True))):
        if index != NONE:
            slots = (treatment == index) & (now.surface == surface)
            work = problem.treatments, problem.treatments[index], SURFACES[surface]
            usual = price_at(*work, futures.every(slots)).mean(axis=1, keepdims=True)
            total += now.area_m2[slots] @ (price_at(*work, pci[slots]) - usual)
    return total


def _renewal_price(now: Conditions, pci: Floats) -> Floats:
    price = np.full(pci.shape, np.inf)
    for index, each in enumerate(now.problem.treatments):
        if each.major:
            suits = now.problem.curves.origins.suits[now.curve, index][:, None] & (
                pci >= each.lowest_pci
            )
            price = np.where(suits, np.minimum(price, each.price(pci)), price)
    return np.where(np.isfinite(price), price, 0)
