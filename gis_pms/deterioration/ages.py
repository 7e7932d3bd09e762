"""Estimating how long a facility has been in its state."""

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.deterioration.model import years_left
from gis_pms.deterioration.ohare import ohare
from gis_pms.deterioration.states import States

DAYS_A_YEAR = 365.25


def years_between(earlier: pd.Series, later: pd.Series) -> Floats:
    return ((later - earlier).dt.days / DAYS_A_YEAR).to_numpy(dtype=float, na_value=np.nan)


def estimate_ages(
    facilities: pd.DataFrame, inspections: pd.DataFrame, states: States, undated: pd.Timestamp
) -> Floats:
    """Years in state at the last survey, for facilities with a PCI. No date means `undated`.

    PCI is taken to have fallen evenly since the last survey in a better state, or else since
    `constructed` at 100. With neither, the share of the state's band that is lost is taken as the
    share of its median duration under the published model.
    """
    state = facilities["state"].to_numpy(dtype=int) - 1
    pci, entered_at = facilities["pci"].to_numpy(dtype=float), states.upper[state]
    surveyed = facilities["inspected"].fillna(undated)
    known = facilities[["facility_id", "constructed"]].assign(surveyed=surveyed, bound=entered_at)
    better = inspections[["facility_id", "date", "pci"]].merge(known, on="facility_id")
    better = better[
        (better["pci"] > better["bound"])
        & (better["date"] < better["surveyed"])
        & ~(better["date"] < better["constructed"])
    ]
    last_better = better.sort_values("date").groupby("facility_id")[["date", "pci"]].last()
    last_better = last_better.reindex(facilities["facility_id"]).set_axis(facilities.index)
    since = years_between(last_better["date"].fillna(facilities["constructed"]), surveyed).clip(0)
    lost = (last_better["pci"].fillna(100).to_numpy(dtype=float) - pci).clip(1e-9)
    from_dates = since * np.where(state == 0, 1, ((entered_at - pci) / lost).clip(0, 1))
    weibulls = ohare(states).weibulls(facilities)
    at = np.arange(len(state)), np.minimum(state, states.count - 2)
    median = years_left(weibulls.log_scale[at], weibulls.shape[at], np.zeros(len(state)), 0.5)
    from_pci = median * (1 - states.share_left(pci, state))
    return np.where(np.isnan(from_dates), from_pci, from_dates).round(1)
