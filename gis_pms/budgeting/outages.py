"""From an outage and maintenance log to each item's states and actions, and on to matrices."""

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.inventory.facilities.equipment import SCHEDULED, UNSCHEDULED
from gis_pms.study.budgeting import SteadyStateSettings

_HOURS_A_YEAR = 8760
_POOLED_WEIGHT = 3
"""How many of a type's own years the matrices of all types count for."""


def item_years(log: pd.DataFrame, settings: SteadyStateSettings) -> pd.DataFrame:
    """A row for each item and year from its first entry on. A year with no entry was faultless.

    A first or last year that the log covers only in part is left out.
    """
    dates = log["date"]
    dated = dates.dt.day_of_year.nunique() > 2  # and not just bare years
    first = dates.min().year + (dated and dates.min().month > 3)
    last = dates.max().year - (dated and dates.max().month < 10)
    since = dates.dt.year.groupby(log["equipment_id"]).min().clip(lower=first)
    keys = [(item, year) for item, start in since.items() for year in range(start, last + 1)]
    table = pd.DataFrame(keys, columns=["equipment_id", "year"])

    def hours(codes: range) -> Floats:
        own = log[log["code"].isin(codes)]
        sums = own["hours"].groupby([own["equipment_id"], own["date"].dt.year]).sum().to_dict()
        return np.array([sums.get(key, 0.0) for key in keys])

    availability = (1 - hours(UNSCHEDULED) / _HOURS_A_YEAR).clip(0)
    levels = np.array(list(settings.maintenance_hours.values()))
    return table.assign(
        availability=availability,
        state=(availability[:, None] < np.array(settings.availability_bounds)).sum(axis=1),
        action=np.abs(hours(SCHEDULED)[:, None] - levels).argmin(axis=1),
    )


def transition_counts(years: pd.DataFrame, settings: SteadyStateSettings) -> Floats:
    """State by action by next year's state."""
    states, following = len(settings.hourly_costs), years.groupby("equipment_id")["state"].shift(-1)
    counts, seen = np.zeros((states, len(settings.maintenance_hours), states)), following.notna()
    steps = years["state"][seen], years["action"][seen], following[seen]
    np.add.at(counts, tuple(step.to_numpy(dtype=int) for step in steps), 1)
    return counts


def matrices(own: Floats, pooled: Floats) -> Floats:
    """A type's chances, shrunk toward those of all types. A state and action that no type has seen
    takes what followed the state under any action, or else what followed any state."""
    overall = pooled.sum(axis=(0, 1)) / pooled.sum()
    by_state = _shrunk(pooled.sum(axis=1), overall, 1e-9)[:, None]
    return _shrunk(own, _shrunk(pooled, by_state, 1e-9), _POOLED_WEIGHT)


def _shrunk(counts: Floats, prior: Floats, weight: float) -> Floats:
    return (counts + weight * prior) / (counts.sum(axis=-1, keepdims=True) + weight)


def availabilities(years: pd.DataFrame, settings: SteadyStateSettings) -> Floats:
    """By state: the mean of its years, or where it has none the middle of its band."""
    bounds = np.r_[1, settings.availability_bounds]
    bounds = np.r_[bounds, max(2 * bounds[-1] - bounds[-2], 0)]
    middles = pd.Series((bounds[1:] + bounds[:-1]) / 2)
    return years.groupby("state")["availability"].mean().combine_first(middles).to_numpy()


def yearly_costs(settings: SteadyStateSettings) -> Floats:
    """State by action."""
    return np.array(settings.hourly_costs) * list(settings.maintenance_hours.values())
