"""A fixed programme followed through simulated futures.

A future takes one of the forecast's paths for each branch, since the sections of a branch share
their ground and their traffic. The work stays as it is listed, and costs what the pavement needs.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.models.paths import PATHS, Paths
from gis_pms.planning.programme.conditions import Conditions
from gis_pms.planning.programme.curves import SURFACES, Origins, price_at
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
    path = np.random.default_rng(seed).integers(PATHS, size=(runs, len(table))).T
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
        _add(risk, programme, np.arange(first, last), path, branch)
    return risk


def _add(risk: Risk, programme: Programme, zones: Ints, path: Ints, branch: Ints) -> None:
    problem, origins = programme.problem, programme.problem.curves.origins
    years = [now.take(zones) for now in programme.conditions]
    pieces = years[0].piece
    facility, share = problem.pieces.facility[pieces], problem.pieces.share[pieces]
    branch, has_been_under = branch[facility], np.zeros((len(pieces), path.shape[1]), dtype=bool)
    curves = np.unique([now.curve for now in years])
    paths = _paths_of(origins, curves)
    for year, now in enumerate(years):
        rows = np.searchsorted(curves, now.curve)
        drawn = rows[:, None], path[branch]
        own = Paths(
            paths.start_pci[rows], paths.drop[rows], paths.enters[drawn], paths.lasts[drawn]
        )
        pci = own.pci_along(origins.lag[now.curve] + now.age - problem.curves.first_age)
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
            risk.spend[year] += _surprise(now, treatment, pci) * problem.prices[year]
    risk.backlog[:] += now.area_m2 @ (_renewal_price(now, pci) * now.overdue(pci))


def _paths_of(origins: Origins, curves: Ints) -> Paths:
    batches = [vars(paths) for _, paths in origins.paths(curves)]
    return Paths(**{name: np.concatenate([b[name] for b in batches]) for name in batches[0]})


def _surprise(now: Conditions, treatment: Ints, pci: Floats) -> Floats:
    """By run: what the work costs over what was expected, at the start year's prices."""
    problem, total = now.problem, np.zeros(pci.shape[1])
    for index, surface in sorted(set(zip(treatment.tolist(), now.surface.tolist(), strict=True))):
        if index != NONE:
            slots = (treatment == index) & (now.surface == surface)
            planned = problem.treatments[index]
            price = price_at(problem.treatments, planned, SURFACES[surface], pci[slots])
            expected = problem.curves.price[now.curve[slots], now.age[slots], index]
            total += now.area_m2[slots] @ (price - expected[:, None])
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
