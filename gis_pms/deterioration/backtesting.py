"""Predicting surveys that the model has not seen, beside simpler ways of doing so.

The history is a store's, or comes from a table of surveys alone, with no geometry.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

from gis_pms.arrays import Floats
from gis_pms.deterioration.fitting.spells import Cycle, History, cycles, in_years
from gis_pms.deterioration.hindsight import cases_of, fair, predicted, widened
from gis_pms.deterioration.models.regression import FAMILY_COLUMNS
from gis_pms.deterioration.selection import rival_study, select_model
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.history import records
from gis_pms.inventory.history.history_files import HistoryReader, check_overrides_used
from gis_pms.inventory.parsing import ids
from gis_pms.store import schema
from gis_pms.study import Study

_LEAST_FAMILY = 10
_DEGREE = 4


METHODS = (
    *("model", "study_curves", "without_curves"),
    *("family_curve", "straight_line", "pooled_rate", "no_change"),
)
"""The second and third are there only if the study has curves, and one of them is the first."""
_SLACK_YEARS = 0.25
"""Yearly surveys are not made on the same day."""


@dataclass(frozen=True)
class HeldOutTrial:
    leave_out: pd.Series | None
    """By facility: each value in turn has all its surveys hidden. None hides each last survey."""
    horizon_years: float
    """A survey is predicted from the latest that is at least this much older."""
    max_rise: float


def predictions(history: History, study: Study, trial: HeldOutTrial) -> pd.DataFrame:
    """A row for each survey predicted, with each method's prediction.

    The model is the one that the study would use, had it only the surveys that are not hidden. A
    survey is left out if it follows major work, or rises by more than `max_rise`.
    """
    cases = _cases(history, study.deterioration.noise_points, trial.horizon_years)
    cases = fair(cases, trial.max_rise)
    done = [
        _predict(history, training, tested, study)
        for training, tested in _folds(history, cases, trial)
        if len(tested)
    ]
    return pd.concat(done, ignore_index=True) if done else cases.iloc[:0]


def _cases(history: History, noise_points: float, horizon_years: float = 0) -> pd.DataFrame:
    """Each survey beside the latest that is old enough."""
    cases = cases_of(history, noise_points)
    cases = cases[cases["years"] > horizon_years - _SLACK_YEARS]
    survey = cases[["facility_id", "observed"]].assign(at=(cases["time"] + cases["years"]).round(6))
    return cases[~survey.duplicated(keep="last")].reset_index(drop=True)


def _folds(
    history: History, cases: pd.DataFrame, trial: HeldOutTrial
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
    expected, low, high = predicted(history, cases, widened(model, training, settings), settings)
    if rival := rival_study(study):
        other = predicted(history, cases, select_model(training, rival).model, settings)[0]
        theirs, ours = (expected, other) if settings.follows_curves else (other, expected)
        cases = cases.assign(study_curves=theirs, without_curves=ours)
    known = _cases(training, settings.noise_points)
    rate = (known["pci"] - known["observed"]).sum() / known["years"].sum() if len(known) else 0
    slope = ((100 - cases["pci"]) / cases["age"]).fillna(rate)
    return cases.assign(
        model_name=model.name,
        has_rate=len(known) > 0,
        model=expected,
        low=low,
        high=high,
        family_curve=_by_family(training, cases, years, settings.noise_points, rate),
        straight_line=(pci - slope * years).clip(0),
        pooled_rate=(pci - rate * years).clip(0),
        no_change=pci,
    )


def _by_family(
    training: History, tested: pd.DataFrame, years: Floats, noise_points: float, rate: float
) -> Floats:
    """A family is a surface, where it has enough surveys of known age, and otherwise everything."""
    found = [cycle for cycle in cycles(training, noise_points) if np.isfinite(cycle.start)]
    known = training.facilities.set_index("facility_id").get("surface", pd.Series())
    surfaces = known.dropna().to_dict()
    pci = tested["pci"].to_numpy()
    family = tested["facility_id"].map(lambda name: surfaces.get(name, ""))
    later = (pci - rate * years).clip(0)
    for surface in family.unique():
        own = [cycle for cycle in found if surfaces.get(cycle.facility_id) == surface]
        curve, rows = _family_curve(own) or _family_curve(found), (family == surface).to_numpy()
        if curve:
            later[rows] = curve(pci[rows], years[rows])
    return later


def _family_curve(found: list[Cycle]) -> Callable[[Floats, Floats], Floats] | None:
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


def history_from_table(path: Path, study: Study, findings: Findings) -> History:
    """Each facility takes the other columns of its earliest row, which is never the hidden one."""
    reader = HistoryReader(study, findings)
    rows = reader.surveys(path, also=("constructed", "surface", "use", "lateral"), others=True)
    check_overrides_used(study, reader)
    findings.raise_errors()
    keys = rows.reindex(columns=["airport_id", "branch_id"]).assign(own=ids.own_ids(rows))
    if keys.isna().all(axis=None):
        raise InputError(f"{path}: no column names the facility. Use --column facility_id=NAME.")
    names = [" ".join(filter(pd.notna, key)) for key in keys.itertuples(index=False)]
    rows = rows.assign(facility_id=names).sort_values("date", kind="stable")
    rows["constructed"] = rows.get("constructed", pd.NaT)
    rows = rows.assign(**{name: None for name in FAMILY_COLUMNS if name not in rows})
    built = rows.assign(date=rows["constructed"], action="construction", major=True).dropna(
        subset="date"
    )
    work = schema.conform(built[["facility_id", "date", "action", "major"]], "work_history")
    facilities = rows.drop_duplicates("facility_id").reset_index(drop=True)
    return History(facilities, records.inspections_from(rows, findings), work.drop_duplicates())
