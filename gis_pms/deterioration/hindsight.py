"""What a model would have said of surveys that are now known, and so how wide its range must be."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.deterioration.fitting import pace
from gis_pms.deterioration.fitting.pace import SETTLING_YEARS, survey_pairs
from gis_pms.deterioration.fitting.spells import History, cycles
from gis_pms.deterioration.known_condition import DAYS_A_YEAR, estimate_ages
from gis_pms.deterioration.models.forecasting import Doubt, pci_paths, range_of
from gis_pms.deterioration.models.model import PACE, DurationModel, Model, Widening
from gis_pms.study.deterioration import DeteriorationSettings

MAX_RISE = 5
"""A survey that is higher still than the one that it is predicted from is put down to work."""
_CASE = ["facility_id", "time", "age", "years", "pci", "observed"]
_MOST_FACILITIES, _MOST_CASES = 300, 500
"""Enough to tell the widening to a few parts in a hundred. More would only slow every step."""
_FAR_YEARS = 5
_LEAST_CASES = 8
MOST_WIDENING = 3.0


def cases_of(history: History, noise_points: float) -> pd.DataFrame:
    """Each survey as it is `observed`, beside each earlier `pci` with no major work between."""
    ids, parts = [], [np.empty((len(_CASE) - 1, 0))]
    for cycle in cycles(history, noise_points):
        later, origin = np.nonzero(cycle.times[:, None] > cycle.times + 1e-6)
        time, pci = cycle.times[origin], cycle.pci
        ids += [cycle.facility_id] * len(time)
        years = cycle.times[later] - time
        parts.append(np.array([time, time - cycle.start, years, pci[origin], pci[later]]))
    return pd.DataFrame(
        dict(zip(_CASE, [pd.Series(ids, dtype=object), *np.hstack(parts)], strict=True))
    )


def fair(cases: pd.DataFrame, max_rise: float) -> pd.DataFrame:
    """Those that show wear alone."""
    settled = ~(cases["age"] <= SETTLING_YEARS)
    return cases[(cases["observed"] <= cases["pci"] + max_rise) & settled]


def predicted(
    history: History, cases: pd.DataFrame, model: Model, settings: DeteriorationSettings
) -> Floats:
    """Rows for the expected PCI and the two ends of its range, just as a forecast has them."""
    time, years = cases["time"].to_numpy(), cases["years"].to_numpy()
    gained = history.years_gained(cases["facility_id"].to_numpy(), time, time + years)
    worn, found = pace.years_of_wear(years, gained), np.empty((3, len(cases)))
    stood = _as_they_stood(history, cases, model, settings.noise_points)
    for rows, paths in pci_paths(model, stood):
        values = paths.pci_after(worn[rows]).clip(0, 100)
        found[0, rows] = mean = values.mean(axis=1)
        futures = Doubt.of(model).futures(values, mean, paths.start_pci, worn[rows])
        found[1:, rows] = range_of(futures, mean, settings.band)
    return found


def widened(model: Model, history: History, settings: DeteriorationSettings) -> Model:
    """With a range that would have held its share of the history's surveys, both near and far.

    Each factor is the conformal quantile of how far out the surveys lay. It never narrows the
    range, and it is no less far ahead than it is near.
    """
    history = _sample(history)
    cases = fair(cases_of(history, settings.noise_points), MAX_RISE)
    if len(cases) < _LEAST_CASES:
        return model
    far = cases["years"] >= _FAR_YEARS
    far &= min(far.sum(), (~far).sum()) >= _LEAST_CASES
    cases = cases.assign(far=far).sample(frac=1, random_state=0).groupby("far").head(_MOST_CASES)
    mean, low, high = predicted(history, cases, model, settings)
    miss = cases["observed"].to_numpy() - mean
    cases = cases.assign(out=np.abs(miss) / np.where(miss < 0, mean - low, high - mean).clip(1e-9))
    groups = cases.groupby("far")
    needed = groups["out"].agg(
        lambda out: np.quantile(out, min(settings.band * (1 + 1 / len(out)), 1))
    )
    factors = needed.clip(1, MOST_WIDENING).cummax().round(2)
    return model.widened(Widening(tuple(groups["years"].mean()), tuple(factors), len(cases)))


def _sample(history: History) -> History:
    """Of the facilities that were surveyed twice or more. All stay, for their covariates."""
    ids = history.inspections["facility_id"]
    repeated = ids[ids.duplicated()].drop_duplicates().sort_values()
    chosen = repeated.sample(min(len(repeated), _MOST_FACILITIES), random_state=0)
    work = history.work[history.work["facility_id"].isin(chosen)]
    return replace(history, inspections=history.inspections[ids.isin(chosen)], work=work)


def _as_they_stood(
    history: History, cases: pd.DataFrame, model: Model, noise_points: float
) -> pd.DataFrame:
    """Each case's facility, with what was known of it at the survey that is predicted from."""
    rows = history.facilities.set_index("facility_id").loc[cases["facility_id"]].reset_index()
    pci, time = cases["pci"].to_numpy(), cases["time"].to_numpy()
    rows = rows.assign(
        pci=pci,
        state=model.states.of(pci) + 1,
        inspected=_dates(time),
        constructed=_dates(time - cases["age"].to_numpy()),
        flags="age_in_state:estimated",
    )
    surveys = history.inspections.merge(rows[["facility_id"]].reset_index(names="case"))
    rows["age_in_state"] = estimate_ages(
        rows.assign(facility_id=rows.index),
        surveys.assign(facility_id=surveys["case"]),
        model.states,
        rows["inspected"].max(),
    )
    if model.has_paces and isinstance(model, DurationModel):
        pairs = survey_pairs(history)
        names = history.facilities["facility_id"].to_numpy()[pairs.facility]
        paces = pace.after_each(pairs, model, history.facilities, noise_points).pace
        known = dict(
            zip(zip(names, _dates(pairs.time + pairs.years), strict=True), paces, strict=True)
        )
        surveyed = zip(rows["facility_id"], rows["inspected"], strict=True)
        rows[PACE] = [known.get(survey, 1.0) for survey in surveyed]
    return rows


def _dates(years: Floats) -> pd.DatetimeIndex:
    days = np.round((years - 2000) * DAYS_A_YEAR).astype("timedelta64[D]")
    return pd.DatetimeIndex(np.datetime64("2000-01-01", "ns") + days)
