"""Predicting surveys that the model has not seen, beside simpler ways of doing so."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize, stats

from gis_pms.arrays import Floats
from gis_pms.deterioration.fitting import fit_history
from gis_pms.deterioration.forecast import pci_paths
from gis_pms.deterioration.spells import Cycle, History, cycles, in_years
from gis_pms.study.deterioration import DeteriorationSettings

METHODS = ("model", "family_curve", "straight_line", "pooled_rate", "no_change")
_SETTLING_YEARS = 0.5
_LEAST_FAMILY = 10
_DEGREE = 4


def predictions(
    history: History,
    settings: DeteriorationSettings,
    minor_actions: Collection[str],
    leave_out: pd.Series | None,
    max_rise: float,
) -> pd.DataFrame:
    """A row for each survey predicted from the one before, with each method's prediction.

    Either each facility's last survey is hidden, or each value of `leave_out` in turn has all its
    surveys predicted from the others' history. A pair is left out if it spans major work, starts
    within half a year of it, or rises by more than `max_rise`.
    """
    pairs = _pairs(history, settings.noise_points)
    pairs = pairs[
        (pairs["observed"] <= pairs["pci"] + max_rise) & ~(pairs["age"] <= _SETTLING_YEARS)
    ]
    done = [
        _predict(training, tested, settings, minor_actions)
        for training, tested in _folds(history, pairs, leave_out)
        if len(tested)
    ]
    return pd.concat(done, ignore_index=True) if done else pairs.iloc[:0]


def _pairs(history: History, noise_points: float) -> pd.DataFrame:
    rows = [
        (cycle.facility_id, time, time - cycle.start, later - time, pci, observed)
        for cycle in cycles(history, noise_points)
        for time, later, pci, observed in zip(
            cycle.times, cycle.times[1:], cycle.pci, cycle.pci[1:], strict=False
        )
    ]
    return pd.DataFrame(rows, columns=["facility_id", "time", "age", "years", "pci", "observed"])


def _folds(
    history: History, pairs: pd.DataFrame, leave_out: pd.Series | None
) -> Iterator[tuple[History, pd.DataFrame]]:
    surveys = history.inspections
    if leave_out is None:
        times = pd.Series(in_years(surveys["date"]), surveys.index)
        last = times.groupby(surveys["facility_id"]).max()
        hidden = np.isclose(pairs["time"] + pairs["years"], pairs["facility_id"].map(last), rtol=0)
        yield (
            replace(history, inspections=surveys[times < surveys["facility_id"].map(last)]),
            pairs[hidden],
        )
        return
    for _, names in history.facilities["facility_id"].groupby(leave_out):
        training = replace(history, inspections=surveys[~surveys["facility_id"].isin(names)])
        yield training, pairs[pairs["facility_id"].isin(names)]


def _predict(
    training: History,
    pairs: pd.DataFrame,
    settings: DeteriorationSettings,
    minor_actions: Collection[str],
) -> pd.DataFrame:
    model = fit_history(training, settings, minor_actions).model
    pci, years = pairs["pci"].to_numpy(), pairs["years"].to_numpy()
    tested = training.facilities.set_index("facility_id").loc[pairs["facility_id"]].reset_index()
    tested = tested.assign(pci=pci, state=model.states.of(pci) + 1, age_in_state=0.0)
    expected, band = np.empty(len(pairs)), np.empty((2, len(pairs)))
    for rows, paths in pci_paths(model, tested):
        values = paths.pci_after(years[rows]).clip(0)
        # Both surveys have an error, so their difference has one that is root 2 as large.
        errors = np.random.default_rng(0).permutation(_normal_scores(values.shape[1]))
        surveyed = (values + errors * settings.survey_error_points * np.sqrt(2)).clip(0, 100)
        expected[rows] = values.mean(axis=1)
        band[:, rows] = np.quantile(surveyed, 0.5 + np.array([-0.5, 0.5]) * settings.band, axis=1)
    known = _pairs(training, settings.noise_points)
    rate = (known["pci"] - known["observed"]).sum() / known["years"].sum() if len(known) else 0
    slope = ((100 - pairs["pci"]) / pairs["age"]).fillna(rate)
    return pairs.assign(
        model=expected,
        low=band[0],
        high=band[1],
        family_curve=_by_family(training, tested, years, settings.noise_points, rate),
        straight_line=(pci - slope * years).clip(0),
        pooled_rate=(pci - rate * years).clip(0),
        no_change=pci,
    )


def _normal_scores(count: int) -> Floats:
    return stats.norm.ppf((np.arange(count) + 0.5) / count)


def _by_family(
    training: History, tested: pd.DataFrame, years: Floats, noise_points: float, rate: float
) -> Floats:
    """A family is a surface, where it has enough surveys of known age, and otherwise everything."""
    found = [cycle for cycle in cycles(training, noise_points) if np.isfinite(cycle.start)]
    known = training.facilities.set_index("facility_id").get("surface", pd.Series())
    surfaces = known.dropna().to_dict()
    pci, family = (
        tested["pci"].to_numpy(),
        tested["facility_id"].map(lambda name: surfaces.get(name, "")),
    )
    predicted = (pci - rate * years).clip(0)
    for surface in family.unique():
        own = [cycle for cycle in found if surfaces.get(cycle.facility_id) == surface]
        curve, rows = family_curve(own) or family_curve(found), (family == surface).to_numpy()
        if curve:
            predicted[rows] = curve(pci[rows], years[rows])
    return predicted


def family_curve(found: list[Cycle]) -> Callable[[Floats, Floats], Floats] | None:
    """PAVER's method: a polynomial of PCI on age that starts at 100 and never rises, carried on in
    a straight line. A facility joins the curve at its own PCI and moves along it."""
    if sum(len(cycle.times) for cycle in found) < _LEAST_FAMILY:
        return None
    age = np.concatenate([cycle.times - cycle.start for cycle in found])
    lost, oldest = 100 - np.concatenate([cycle.pci for cycle in found]), max(age.max(), 1)

    def rising(ages: Floats) -> Floats:
        """Polynomials that each rise from 0 to 1, so that no positive mix of them falls."""
        return stats.binom.sf(np.arange(_DEGREE), _DEGREE, (ages / oldest)[:, None])

    ages = np.linspace(0, oldest, 200)
    curve = rising(ages) @ optimize.nnls(rising(age), lost)[0] + 1e-9 * ages
    ages, curve = np.r_[ages, 1000 * oldest], np.r_[curve, 1000 * curve[-1]]
    return lambda pci, years: (
        100 - np.interp(np.interp(100 - pci, curve, ages) + years, ages, curve)
    ).clip(0)
