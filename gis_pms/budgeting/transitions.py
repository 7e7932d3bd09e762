"""The schedule's transition matrices, one for each family of facilities.

A matrix holds the yearly chances of dropping a state. They are given in the study or taken from
surveys, and a sample of them gives confidence limits.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.fitting.spells import Cycle
from gis_pms.deterioration.models import regression
from gis_pms.deterioration.models.model import States
from gis_pms.study import Study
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
