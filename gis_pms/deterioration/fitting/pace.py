"""Each facility's own pace: the wear that it has shown since it was new, over its family's.

The ratio is shrunk toward 1 by how little wear there is to judge from, as the best linear unbiased
predictor of a random slope is. A better last survey always gives a pace that is no faster.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Mask
from gis_pms.deterioration.fitting.pairs import (
    Pairs,
    doubtful_starts,
    most_rise,
    survey_pairs,
    too_good_for_age,
)
from gis_pms.deterioration.fitting.spells import History, in_years
from gis_pms.deterioration.models.model import Model

SLOWEST, FASTEST = 0.6, 2.5
"""Assumed. Pavement that seems slower still has more likely had work that is not on record."""
_LEAST_POINTS = 20
"""However exact surveys are, one point moves the pace by at most one part in this many."""


@dataclass(frozen=True)
class Paces:
    pace: Floats
    weight: Floats
    """From 0 to 1: how far the pace rests on the facility's own record."""
    too_good: Mask


def after_each(pairs: Pairs, model: Model, facilities: pd.DataFrame, noise_points: float) -> Paces:
    """By pair: the pace as it was known at its later survey."""
    family, scatter = model.weibulls(facilities), model.scatter
    own = family.log_scale[pairs.facility], family.shape[pairs.facility]
    rise = most_rise(scatter, noise_points)
    doubtful = doubtful_starts(pairs, model, facilities)
    wear = (pairs.loss >= -rise) & ~doubtful

    def so_far(values: Floats) -> Floats:
        """With the earlier pairs of the cycle, but for those that span unrecorded work."""
        counted = values * wear
        return pd.Series(counted).groupby(pairs.cycle).cumsum().to_numpy() - counted + values

    loss, expected = so_far(pairs.loss.clip(-rise)), so_far(pairs.expected_loss(model.states, *own))
    from_new = so_far(pairs.from_new.astype(float))
    points = scatter.variance(expected, 2 - from_new) / (scatter.pace_sd**2 * expected).clip(1e-9)
    points = points.clip(_LEAST_POINTS)
    pace = (1 + (loss - expected) / points).clip(SLOWEST, FASTEST)
    renewed = pd.Series(doubtful | (pairs.loss < -noise_points)).groupby(pairs.cycle).cummax()
    return Paces(pace, expected / points, renewed.to_numpy() | too_good_for_age(loss, expected))


def at_last_survey(
    history: History, model: Model, noise_points: float, undated: pd.Timestamp
) -> Paces:
    """By facility. A PCI that was assumed, or taken from a state, says nothing of its pace."""
    facilities, count = history.facilities, len(history.facilities)
    found = Paces(np.ones(count), np.zeros(count), np.zeros(count, dtype=bool))
    if not model.has_paces:
        return found
    last = facilities[["facility_id", "pci"]].assign(date=facilities["inspected"].fillna(undated))
    dates = history.inspections["facility_id"].map(last.set_index("facility_id")["date"])
    earlier = history.inspections.loc[history.inspections["date"] < dates, last.columns]
    surveys = pd.concat([earlier, last]) if len(earlier) else last
    pairs = survey_pairs(replace(history, inspections=surveys))
    paces = after_each(pairs, model, facilities, noise_points)
    measured = ~facilities["flags"].fillna("").str.contains("pci:(?:assumed|state)").to_numpy(bool)
    latest = np.abs(pairs.time + pairs.years - in_years(last["date"])[pairs.facility]) < 1e-6
    latest &= measured[pairs.facility]
    for name, values in vars(found).items():
        values[pairs.facility[latest]] = getattr(paces, name)[latest]
    return found
