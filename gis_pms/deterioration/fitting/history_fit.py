"""Fitting a duration model to a history or to the user's own table, and checking the fit.

Each state has a regression of how its times depart from `typical`, with covariates by BIC and a
prior of no departure. So a thin history moves the model a little, and a long one all the way. The
checks are its residuals, and a survival curve that assumes no shape.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.deterioration.fitting import weibull
from gis_pms.deterioration.fitting.calibration import Adjustment, Calibration, calibrate
from gis_pms.deterioration.fitting.pace import Pairs, doubtful_starts, survey_pairs
from gis_pms.deterioration.fitting.spells import Cycle, History, cycles, minor_work_rates, spells
from gis_pms.deterioration.fitting.weibull import Fit, Prior, Sample
from gis_pms.deterioration.models import regression
from gis_pms.deterioration.models.regression import Regression
from gis_pms.deterioration.models.typical import SHAPE, typical
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import values
from gis_pms.study.deterioration import DeteriorationSettings, Duration
from gis_pms.words import squash

_TURNBULL_STEPS = 500
_TURNBULL_POINTS = 400


_PRIOR = Prior(log_scale=0, log_scale_sd=0.2, effect_sd=0.3, shape=SHAPE, log_shape_sd=0.2)
"""On the departure from `typical` (assumed)."""
_EVENTS_PER_TERM = 8
_LEAST_LEVEL = 5
_MOST_LEVELS = 12
_LONGEST_LIFE = 2.5
"""Times the typical one: beyond it, a fit is as much in doubt as pavement too good for its age."""


class FittedModel(Regression):
    def caveats(self, facilities: pd.DataFrame, long_run: bool = False) -> list[str]:
        usual = typical(DeteriorationSettings(states=list(self.states.bounds)))
        own, others = (np.exp(m.weibulls(facilities).log_scale).sum(axis=1) for m in (self, usual))
        notes = super().caveats(facilities, long_run)
        if lasting := (own > _LONGEST_LIFE * others).sum():
            notes.append(
                f"The fit gives {lasting:,} facilities over {_LONGEST_LIFE:g} times their typical "
                "life. Check the history for work that is not on record, or PCIs that were copied."
            )
        return notes


@dataclass(frozen=True)
class StateFit:
    state: int
    terms: list[str]
    levels: list[dict[str, str]]
    """What each shape applies to."""
    fit: Fit
    """Of the departure from `typical`."""
    events: int
    typical: dict[str, float]

    def durations(self, adjustment: Adjustment) -> list[Duration]:
        """The entries with a `when` come first, since the first that fits is used."""
        fitted = dict(zip(["intercept", *self.terms], self.fit.coefficients.tolist(), strict=True))
        parts = self.typical, fitted, adjustment.coefficients
        sums = {term: sum(part.get(term, 0) for part in parts) for term in self.typical | fitted}
        shapes = (self.fit.shapes * np.exp(adjustment.log_shape)).clip(0.1, 50)
        return [
            Duration(state=self.state, when=when, shape=shape, coefficients=sums)
            for when, shape in zip(self.levels, shapes, strict=True)
        ][::-1]


@dataclass(frozen=True)
class Fitted:
    """A fitted model, with the evidence for it."""

    model: Regression
    states: list[StateFit]
    spells: pd.DataFrame
    presumed_renewals: list[str]
    calibration: Calibration

    @property
    def transitions(self) -> int:
        return sum(state.events for state in self.states)


def fit_history(
    history: History, settings: DeteriorationSettings, minor_actions: Collection[str]
) -> Fitted:
    """Fit each state's spells, and then calibrate the whole to the pairs of surveys."""
    start = typical(settings, minor_actions)
    found, pairs = _believed(history, start, settings.noise_points)
    table = spells(found, start.states, settings.censoring)
    position = pd.Index(history.facilities["facility_id"]).get_indexer(table["facility_id"])
    candidates = {
        term: minor_work_rates(table, history.work, term)
        if term in minor_actions
        else regression.filled(history.facilities, term)[position]
        for term in _candidates(history, settings, minor_actions)
    }
    offsets, shape_by = start.weibulls(history.facilities).log_scale[position], settings.shape_by
    groups = values.texts(regression.column(history.facilities, shape_by)) if shape_by else None
    fits, parameters = [], np.zeros((2, len(table)))
    for state, prior in enumerate(start.durations):
        rows = (table["state"] == state + 1).to_numpy()
        search = _TermSearch(
            table.loc[rows, ["lower", "upper"]].to_numpy().T,
            {term: found[rows] for term, found in candidates.items()},
            offsets[rows, state],
        )
        terms, group = search.best_terms(), np.zeros(rows.sum(), dtype=int)
        levels: list[dict[str, str]] = [{}]
        fit = search.fit(terms, group)
        if groups is not None and shape_by:
            split, names = _shape_groups(groups.iloc[position[rows]], search.ended)
            if names and (apart := search.fit(terms, split)).bic < fit.bic:
                fit, group, levels = apart, split, [{}, *({shape_by: name} for name in names)]
        parameters[:, rows] = search.scales(terms, fit), fit.shapes[group]
        events = int(search.ended.sum())
        fits.append(StateFit(state + 1, terms, levels, fit, events, prior.coefficients))
    table["scale"], table["shape"] = parameters
    hazards = (table[["lower", "upper"]].to_numpy().T / parameters[0]) ** parameters[1]
    table["cox_snell"], table["deviance"] = residuals(*hazards)
    durations = tuple(duration for fit in fits for duration in fit.durations(Adjustment()))
    model = FittedModel("fitted", start.states, durations, start.minor_actions, has_paces=True)
    level = calibrate(model, history, pairs, settings)
    durations = tuple(d for fit in fits for d in fit.durations(level.by_state[fit.state - 1]))
    model = replace(model, durations=durations, scatter=level.scatter)
    return Fitted(model, fits, table, [c.facility_id for c in found if c.presumed], level)


def _believed(
    history: History, model: Regression, noise_points: float
) -> tuple[list[Cycle], Pairs]:
    """The record, without the date of any construction or work that its next survey belies."""
    pairs = survey_pairs(history)
    doubtful = doubtful_starts(pairs, model, history.facilities)
    names = history.facilities["facility_id"].to_numpy()[pairs.facility[doubtful]]
    starts = set(zip(names, pairs.time[doubtful], strict=True))
    found = [
        replace(cycle, start=np.nan) if (cycle.facility_id, cycle.start) in starts else cycle
        for cycle in cycles(history, noise_points)
    ]
    return found, pairs.only(~doubtful)


def _candidates(
    history: History, settings: DeteriorationSettings, minor_actions: Collection[str]
) -> list[str]:
    facilities, names = history.facilities, settings.covariates
    if names is None:
        usual = {"lateral": "keel", "surface": "pcc", "use": "use"}
        names = [term for column, term in usual.items() if facilities[column].notna().any()]
        names += [*sorted(set(minor_actions) & set(history.work["action"])), *settings.rasters]
        for column in facilities.columns:
            traffic = re.search("traffic|movement|operations|departures|aadt", squash(column))
            if traffic or "thick" in column.lower():
                numbers = values.numbers_if_all_are(facilities[column])
                if numbers.dtype.kind in "iuf" and (numbers > 0).mean() > 0.5:
                    names.append(f"log10({column})" if traffic else column)
    terms = []
    for name in names:
        terms += [name] if name in minor_actions else expanded(facilities, name)
    return terms


def expanded(table: pd.DataFrame, name: str, most: int = _MOST_LEVELS) -> list[str]:
    """A column of words as a term for each of its commonest, and any other name as it is."""
    if not regression.is_words(table, name):
        return [name]
    counts = values.texts(regression.column(table, name)).value_counts()
    return [f"{name}={level}" for level in sorted(counts.index[:most])]


@dataclass(frozen=True)
class _TermSearch:
    bounds: Floats
    candidates: dict[str, Floats]
    offset: Floats
    """Each spell's log scale under `typical`."""

    @property
    def ended(self) -> np.ndarray:
        return np.isfinite(self.bounds[1])

    def _design(self, terms: list[str]) -> Floats:
        columns = [self.candidates[term] for term in terms]
        return np.reshape(columns, (len(terms), self.bounds.shape[1])).T

    def fit(self, terms: list[str], group: np.ndarray) -> Fit:
        lower, upper = self.bounds
        sample = Sample(lower, upper, self._design(terms), np.ones(len(lower)), group, self.offset)
        return weibull.fit(sample, _PRIOR)

    def best_terms(self) -> list[str]:
        """Add the covariate that lowers BIC most, until none does or the events run short."""
        one_group = np.zeros(self.bounds.shape[1], dtype=int)
        terms: list[str] = []
        best = self.fit(terms, one_group).bic
        while self.ended.sum() >= _EVENTS_PER_TERM * (len(terms) + 2):
            trials = {
                term: self.fit([*terms, term], one_group).bic
                for term in self.candidates
                if self._adds_something(terms, term)
            }
            if not trials or min(trials.values()) >= best - 1e-9:
                break
            best = min(trials.values())
            terms.append(next(term for term, bic in trials.items() if bic <= best + 1e-6))
        return terms

    def _adds_something(self, terms: list[str], term: str) -> bool:
        own = self.candidates[term]
        varied = len(own) - np.unique(own, return_counts=True)[1].max() >= _LEAST_LEVEL
        return bool(varied) and independent(self._design([*terms, term]))

    def scales(self, terms: list[str], fit: Fit) -> Floats:
        return np.exp(
            self.offset + fit.coefficients[0] + self._design(terms) @ fit.coefficients[1:]
        )


def independent(design: Floats) -> bool:
    """No covariate is constant, or a combination of the others."""
    if not design.shape[1]:
        return True
    centred, spread = design - design.mean(axis=0), design.std(axis=0)
    if (spread <= 1e-12 * np.abs(design).max(axis=0)).any():
        return False
    return bool(np.linalg.matrix_rank(centred / spread, tol=1e-6) == design.shape[1])


def _shape_groups(labels: pd.Series, ended: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Group 0 is the commonest label with all that are too thin for a shape of their own."""
    counts = labels[ended].value_counts()
    names = sorted(counts.index[1:][counts.iloc[1:] >= _EVENTS_PER_TERM])
    return pd.Index(names).get_indexer(labels) + 1, names


@np.errstate(all="ignore")
def residuals(hazard_lower: Floats, hazard_upper: Floats) -> tuple[Floats, Floats]:
    """Cox-Snell and deviance residuals, from the cumulative hazard at each end of each spell.

    A censored spell's Cox-Snell residual is its expected value given what was seen. A positive
    deviance residual is a spell that ended sooner than the model expects.
    """
    width, exact = hazard_upper - hazard_lower, hazard_upper == hazard_lower
    beyond = np.where(np.isfinite(width), 1 - width / np.expm1(width), 1)
    cox_snell = hazard_lower + np.where(exact, 0, beyond)
    martingale = 1 - cox_snell
    surprise = np.where(
        exact, -martingale - np.log(cox_snell), hazard_lower - np.log(-np.expm1(-width))
    )
    return cox_snell, np.sign(martingale) * np.sqrt(2 * surprise.clip(0))


def turnbull(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Times, and the share that outlasts each: Turnbull's estimate for interval-censored spells.

    With exact and right-censored spells alone it is the Kaplan-Meier estimate.
    """
    ends = np.unique(upper[np.isfinite(upper)])
    if len(ends) > _TURNBULL_POINTS:
        ends = np.quantile(ends, np.linspace(0, 1, _TURNBULL_POINTS), method="higher")
    last = np.searchsorted(ends, upper)
    first = np.minimum(np.searchsorted(ends, lower, side="right"), last)
    mass = np.full(len(ends) + 1, 1 / (len(ends) + 1))
    for _ in range(_TURNBULL_STEPS):
        total = np.r_[0, mass.cumsum()]
        share = 1 / (total[last + 1] - total[first]).clip(1e-300)
        change = np.bincount(first, share, len(total)) - np.bincount(last + 1, share, len(total))
        mass *= change.cumsum()[:-1].clip(0) / len(lower)
    return ends, 1 - mass.cumsum()[:-1]


@dataclass(frozen=True)
class TableFit:
    fit: weibull.Fit
    terms: list[str]
    levels: list[str]
    """What each shape applies to."""
    ended: float


def fit_table(
    rows: pd.DataFrame,
    bounds: tuple[Floats, Floats],
    weight: Floats,
    names: Sequence[str],
    shape_by: str | None,
    findings: Findings,
) -> TableFit:
    """By maximum likelihood, or with a weak prior where the data does not pin that down."""
    (lower, upper), (terms, design) = bounds, _design(rows, names, findings)
    group, levels = _groups(rows, shape_by)
    sample = weibull.Sample(lower, upper, design, weight, group)
    fit = weibull.fit(sample) if sample.events else None
    if fit is None or not fit.sound:
        years = np.average(np.where(np.isfinite(upper), (lower + upper) / 2, lower), weights=weight)
        fit = weibull.fit(sample, weibull.Prior(np.log(years), 1.0, 1.0, 1.0, 0.5))
    return TableFit(fit, terms, levels, sample.events)


def _design(
    rows: pd.DataFrame, names: Sequence[str], findings: Findings
) -> tuple[list[str], Floats]:
    terms = []
    for name in names:
        levels = expanded(rows, name, most=100)
        terms += levels[1:] if len(levels) > 1 else levels
        if regression.is_words(rows, name):
            cells = regression.column(rows, name)
            numeric = values.parse_numbers(cells, Findings()).notna()
            odd = ~numeric if numeric.mean() > 0.5 else cells.isna()
        else:
            odd = np.isnan(regression.measured(rows, name))
        findings.error(
            "bad-covariate", f"'{name}' has no usable value", "Fill it in.", rows.index[odd]
        )
    findings.raise_errors()
    design = np.reshape(
        [regression.measured(rows, term) for term in terms], (len(terms), len(rows))
    ).T
    for count, term in enumerate(terms, 1):
        if not independent(design[:, :count]):
            raise InputError(
                f"{findings.source}: '{term}' is constant, or follows from the covariates before "
                "it. Leave it out."
            )
    return terms, design


def _groups(rows: pd.DataFrame, name: str | None) -> tuple[np.ndarray, list[str]]:
    if name is None:
        return np.zeros(len(rows), dtype=int), [""]
    group, levels = pd.factorize(regression.column(rows, name).fillna(""), sort=True)
    return group, list(levels)
