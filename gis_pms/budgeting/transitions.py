"""The schedule's transition matrices, with their confidence limits: as given, or from surveys."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.budgeting import drops, schedule
from gis_pms.budgeting.families import PavementFamilies
from gis_pms.deterioration.spells import Cycle
from gis_pms.study import Study
from gis_pms.study.budgeting import BudgetSettings

_FEWEST_FACILITIES = 3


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
    if settings.transitions:
        matrix = np.array(settings.transitions)
        mean = np.tile(matrix / matrix.sum(axis=1, keepdims=True), (families, 1, 1))
        return TransitionMatrices(mean, mean, mean)
    if settings.first_drops:
        weights = np.array(settings.sample_areas_m2 or [1.0] * len(settings.first_drops))
        samples = settings.first_drops, settings.last_drops
        ends = [drops.limits(np.array(one), weights, settings.confidence) for one in samples]
    elif settings.first_drop is not None:
        ends = [np.full(3, settings.first_drop), np.full(3, settings.last_drop)]
    else:
        return None
    sides = np.linspace(ends[0], ends[1], settings.count - 1).T
    slowest, mean, fastest = (np.array([schedule.from_drops(side)] * families) for side in sides)
    return TransitionMatrices(slowest, mean, fastest)


def surveyed_matrices(
    history: Iterable[Cycle], facilities: pd.DataFrame, families: PavementFamilies, study: Study
) -> TransitionMatrices:
    """A state with too few surveys takes the rate of all families, or else that of all states."""
    settings, states = study.budget, drops.equal_bands(study.budget.count)
    seen = drops.surveyed_drops(history, states).reindex(facilities["facility_id"]).to_numpy(float)
    weights = facilities["area_m2"].to_numpy() if settings.weighted else np.ones(len(seen))
    weights = np.broadcast_to(weights[:, None], seen.shape)
    found = np.full((len(families.names), states.count - 1, 3), study.deterioration.unsurveyed_rate)
    found, known, pooled = (found / states.width[0]).clip(max=1), np.isfinite(seen), []
    for family, state in np.ndindex(found.shape[:2]):
        in_state = known & (np.arange(states.count - 1) == state)
        own = in_state & (families.of_facility == family)[:, None]
        pool = next((p for p in (own, in_state, known) if p.sum() >= _FEWEST_FACILITIES), None)
        if pool is not None:
            found[family, state] = drops.limits(seen[pool], weights[pool], settings.confidence)
        if pool is not own:
            pooled.append((families.names[family], state + 1))
    slowest, mean, fastest = (
        np.array([schedule.from_drops(own) for own in side]) for side in found.transpose(2, 0, 1)
    )
    return TransitionMatrices(slowest, mean, fastest, known.sum() < _FEWEST_FACILITIES, pooled)
