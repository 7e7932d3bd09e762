"""Predicting surveys that the model has not seen, beside simpler ways of doing so."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.deterioration import pace
from gis_pms.deterioration.ages import DAYS_A_YEAR, estimate_ages
from gis_pms.deterioration.forecast import band_of, pci_paths
from gis_pms.deterioration.model import PACE, Model
from gis_pms.deterioration.pairs import SETTLING_YEARS, survey_pairs
from gis_pms.deterioration.rivals import by_family
from gis_pms.deterioration.selection import select_model
from gis_pms.deterioration.spells import History, cycles, in_years
from gis_pms.study import Study

METHODS = ("model", "family_curve", "straight_line", "pooled_rate", "no_change")
_SLACK_YEARS = 0.25
"""Yearly surveys are not made on the same day."""


@dataclass(frozen=True)
class Trial:
    leave_out: pd.Series | None
    """By facility: each value in turn has all its surveys hidden. None hides each last survey."""
    horizon_years: float
    """A survey is predicted from the latest that is at least this much older."""
    max_rise: float


def predictions(history: History, study: Study, trial: Trial) -> pd.DataFrame:
    """A row for each survey predicted, with each method's prediction.

    The model is the one that the study would use, had it only the surveys that are not hidden. A
    survey is left out if it follows major work, or rises by more than `max_rise`.
    """
    cases = _cases(history, study.deterioration.noise_points, trial.horizon_years)
    settled = ~(cases["age"] <= SETTLING_YEARS)
    cases = cases[(cases["observed"] <= cases["pci"] + trial.max_rise) & settled]
    done = [
        _predict(history, training, tested, study)
        for training, tested in _folds(history, cases, trial)
        if len(tested)
    ]
    return pd.concat(done, ignore_index=True) if done else cases.iloc[:0]


def _cases(history: History, noise_points: float, horizon_years: float = 0) -> pd.DataFrame:
    rows, least = [], max(horizon_years - _SLACK_YEARS, 1e-6)
    for cycle in cycles(history, noise_points):
        origins = np.searchsorted(cycle.times, cycle.times - least) - 1
        for origin, later, observed in zip(origins, cycle.times, cycle.pci, strict=True):
            if origin >= 0:
                time, pci = cycle.times[origin], cycle.pci[origin]
                rows.append(
                    (cycle.facility_id, time, time - cycle.start, later - time, pci, observed)
                )
    return pd.DataFrame(rows, columns=["facility_id", "time", "age", "years", "pci", "observed"])


def _folds(
    history: History, cases: pd.DataFrame, trial: Trial
) -> Iterator[tuple[History, pd.DataFrame]]:
    surveys = history.inspections
    if trial.leave_out is None:
        times = pd.Series(in_years(surveys["date"]), surveys.index)
        last = times.groupby(surveys["facility_id"]).max()
        hidden = np.isclose(cases["time"] + cases["years"], cases["facility_id"].map(last), rtol=0)
        cut = surveys["facility_id"].map(last) - max(trial.horizon_years - _SLACK_YEARS, 0)
        yield replace(history, inspections=surveys[times < cut]), cases[hidden]
        return
    for _, names in history.facilities["facility_id"].groupby(trial.leave_out):
        training = replace(history, inspections=surveys[~surveys["facility_id"].isin(names)])
        yield training, cases[cases["facility_id"].isin(names)]


def _predict(
    history: History, training: History, cases: pd.DataFrame, study: Study
) -> pd.DataFrame:
    settings, model = study.deterioration, select_model(training, study).model
    pci, years = cases["pci"].to_numpy(), cases["years"].to_numpy()
    tested = _as_they_stood(history, cases, model, settings.noise_points)
    expected, band = np.empty(len(cases)), np.empty((2, len(cases)))
    for rows, paths in pci_paths(model, tested):
        values = paths.pci_after(years[rows]).clip(0)
        expected[rows] = values.mean(axis=1)
        band[:, rows] = band_of(model, paths.start_pci, values, settings.band, surveyed=True)
    known = _cases(training, settings.noise_points)
    rate = (known["pci"] - known["observed"]).sum() / known["years"].sum() if len(known) else 0
    slope = ((100 - cases["pci"]) / cases["age"]).fillna(rate)
    return cases.assign(
        model_name=model.name,
        has_rate=len(known) > 0,
        model=expected,
        low=band[0],
        high=band[1],
        family_curve=by_family(training, tested, years, settings.noise_points, rate),
        straight_line=(pci - slope * years).clip(0),
        pooled_rate=(pci - rate * years).clip(0),
        no_change=pci,
    )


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
    if model.has_paces:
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
    days = pd.to_timedelta(np.round((years - 2000) * DAYS_A_YEAR), "D")
    return pd.Timestamp(2000, 1, 1) + days
