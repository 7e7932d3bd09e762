"""The family curve behind forecasts that another program made.

Each forecast says how many years the curve takes from one PCI to a lower one. That is linear in the
years that it spends on each short stretch of PCI, which so come from least squares.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import optimize

from gis_pms.arrays import Floats

_STRETCH_POINTS = 2
_SMOOTHING = 0.3
"""The weight of a change in years from one stretch to the next, where a forecast's is 1."""
_FASTEST_RATE, _SLOWEST_RATE = 50, 0.1
_TOLERANCE_POINTS = 0.1
_LEAST_GAP_POINTS = 6


@dataclass(frozen=True)
class RecoveredCurve:
    points: dict[int, float]
    gaps: list[tuple[int, int]]
    """From a higher PCI to a lower: stretches that no forecast crosses, and so are bridged."""


def falls_in(forecasts: pd.DataFrame, surveys: pd.DataFrame) -> pd.DataFrame:
    """Each forecast `pci`, with the `start_pci` of the survey before them and the `years` since.

    Both tables have `facility_id`, `time` and `pci`. With no such survey, the first forecast is the
    start. A facility's forecasts are left out from the first that rises, or is 0.
    """
    forecasts = forecasts.dropna().sort_values("time", kind="stable")
    first = forecasts.groupby("facility_id")["time"].min()
    before = surveys[surveys["time"] < surveys["facility_id"].map(first)].dropna()
    starts = before.sort_values("time", kind="stable").drop_duplicates("facility_id", keep="last")
    rows = pd.concat([starts, forecasts] if len(starts) else [forecasts], ignore_index=True)
    own = rows.groupby("facility_id")
    ended = ((own["pci"].diff() > 0) | (rows["pci"] <= 0)).groupby(rows["facility_id"]).cummax()
    rows = rows.assign(
        start_pci=own["pci"].transform("first"), years=rows["time"] - own["time"].transform("first")
    )
    return rows[~ended & (rows["years"] > 0)]


def recovered(falls: pd.DataFrame, oldest_years: int) -> RecoveredCurve | None:
    """From PCI 100 down to the lowest forecast. None if no forecast falls."""
    high, low, years = (falls[name].to_numpy(float) for name in ("start_pci", "pci", "years"))
    if not (high > low).any():
        return None
    tops = np.arange(100, low.min(), -_STRETCH_POINTS, dtype=float)
    crossed = ((tops - low[:, None]) / _STRETCH_POINTS).clip(0, 1)
    crossed -= ((tops - high[:, None]) / _STRETCH_POINTS).clip(0, 1)
    spent = optimize.lsq_linear(
        np.vstack([crossed, _SMOOTHING * np.diff(np.eye(len(tops)), axis=0)]),
        np.r_[years, np.zeros(len(tops) - 1)],
        (_STRETCH_POINTS / _FASTEST_RATE, _STRETCH_POINTS / _SLOWEST_RATE),
        method="bvls",
    ).x
    ages, pci = np.r_[0, spent.cumsum()], np.r_[100, tops - _STRETCH_POINTS]
    return RecoveredCurve(_at_whole_ages(ages, pci, oldest_years), _gaps(tops, crossed))


def _at_whole_ages(ages: Floats, pci: Floats, oldest_years: int) -> dict[int, float]:
    """Only the points at which it bends."""
    whole = np.arange(int(np.clip(ages[-1], 1, oldest_years)) + 1)
    line = shapely.simplify(
        shapely.linestrings(whole, np.interp(whole, ages, pci)), _TOLERANCE_POINTS
    )
    return {int(age): round(at, 1) for age, at in shapely.get_coordinates(line).tolist()}


def _gaps(tops: Floats, crossed: Floats) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(np.r_[False, ~crossed.any(axis=0), False]))
    ends = np.r_[tops, tops[-1] - _STRETCH_POINTS][edges].astype(int).reshape(-1, 2).tolist()
    return [(high, low) for high, low in ends if high - low >= _LEAST_GAP_POINTS]
