"""Fitting a duration model to a history: a regression for each state, with covariates by BIC."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gamma

from gis_pms.arrays import Floats
from gis_pms.deterioration import covariates, weibull
from gis_pms.deterioration.diagnostics import residuals
from gis_pms.deterioration.regression import Regression
from gis_pms.deterioration.spells import Cycle, History, cycles, minor_work_rates, spells
from gis_pms.deterioration.states import States
from gis_pms.deterioration.weibull import Fit, Prior, Sample
from gis_pms.inventory import values
from gis_pms.study.deterioration import DeteriorationSettings, Duration

AMPLE_EVENTS = 30
"""With fewer changes of state, or an unsound maximum, a fit is shrunk toward the prior."""
_EVENTS_PER_TERM = 8
_LEAST_LEVEL = 5
_MOST_LEVELS = 12
_PRIOR_YEARS = 20
"""The study's prior rate counts for as much as this many facility-years of history."""


@dataclass(frozen=True)
class StateFit:
    state: int
    terms: list[str]
    levels: list[dict[str, str]]
    """What each shape applies to."""
    fit: Fit
    events: int


@dataclass(frozen=True)
class Fitted:
    model: Regression
    states: list[StateFit]
    spells: pd.DataFrame
    presumed_renewals: list[str]
    pooled_rate: float

    @property
    def transitions(self) -> int:
        return sum(state.events for state in self.states)


def fit_history(
    history: History, settings: DeteriorationSettings, minor_actions: Collection[str]
) -> Fitted:
    states, found = States(settings.bounds), list(cycles(history, settings.noise_points))
    table, rate = spells(found, states, settings.censoring), pooled_rate(found, settings.prior_rate)
    position = pd.Index(history.facilities["facility_id"]).get_indexer(table["facility_id"])
    candidates = {
        term: minor_work_rates(table, history.work, term)
        if term in minor_actions
        else covariates.filled(history.facilities, term)[position]
        for term in _candidates(history, settings, minor_actions)
    }
    shape_by = settings.shape_by
    groups = values.texts(covariates.column(history.facilities, shape_by)) if shape_by else None
    fits, parameters = [], np.zeros((2, len(table)))
    for state in range(states.count - 1):
        rows = (table["state"] == state + 1).to_numpy()
        mean_years = states.width[state] / rate
        search = _Search(
            table.loc[rows, ["lower", "upper"]].to_numpy().T,
            {term: found[rows] for term, found in candidates.items()},
            Prior(np.log(mean_years / gamma(1 + 1 / Prior.shape))),
        )
        terms, group = search.best_terms(), np.zeros(rows.sum(), dtype=int)
        levels: list[dict[str, str]] = [{}]
        fit = search.fit(terms, group)
        if groups is not None and shape_by:
            split, names = _shape_groups(groups.iloc[position[rows]], search.ended)
            if names and (apart := search.fit(terms, split)).bic < fit.bic:
                fit, group, levels = apart, split, [{}, *({shape_by: name} for name in names)]
        parameters[:, rows] = search.scales(terms, fit), fit.shapes[group]
        fits.append(StateFit(state + 1, terms, levels, fit, int(search.ended.sum())))
    table["scale"], table["shape"] = parameters
    hazards = (table[["lower", "upper"]].to_numpy().T / parameters[0]) ** parameters[1]
    table["cox_snell"], table["deviance"] = residuals(*hazards)
    durations = tuple(duration for fit in fits for duration in _durations(fit))
    model = Regression("fitted", states, durations, frozenset(minor_actions), reads_position=True)
    return Fitted(model, fits, table, [c.facility_id for c in found if c.presumed], rate)


def pooled_rate(found: list[Cycle], prior_rate: float) -> float:
    """PCI points lost a year over all cycles, steadied by the prior rate."""
    lost, years = prior_rate * _PRIOR_YEARS, _PRIOR_YEARS
    for cycle in found:
        known = np.isfinite(cycle.start)
        lost += (100 if known else cycle.pci[0]) - cycle.pci[-1]
        years += cycle.times[-1] - (cycle.start if known else cycle.times[0])
    return max(lost / years, 0.1)


def _candidates(
    history: History, settings: DeteriorationSettings, minor_actions: Collection[str]
) -> list[str]:
    facilities, names = history.facilities, settings.covariates
    if names is None:
        usual = {"lateral": "keel", "surface": "pcc", "use": "use"}
        names = [term for column, term in usual.items() if column in facilities]
        names += [*sorted(set(minor_actions) & set(history.work["action"])), *settings.rasters]
        for column in facilities.columns:
            traffic = re.search(
                "traffic|movement|operations|departures|aadt", values.squash(column)
            )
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
    if not covariates.is_words(table, name):
        return [name]
    counts = values.texts(covariates.column(table, name)).value_counts()
    return [f"{name}={level}" for level in sorted(counts.index[:most])]


@dataclass(frozen=True)
class _Search:
    bounds: Floats
    candidates: dict[str, Floats]
    prior: Prior

    @property
    def ended(self) -> np.ndarray:
        return np.isfinite(self.bounds[1])

    def _design(self, terms: list[str]) -> Floats:
        columns = [self.candidates[term] for term in terms]
        return np.reshape(columns, (len(terms), self.bounds.shape[1])).T

    def fit(self, terms: list[str], group: np.ndarray) -> Fit:
        lower, upper = self.bounds
        sample = Sample(lower, upper, self._design(terms), np.ones(len(lower)), group)
        if sample.events >= AMPLE_EVENTS and (plain := weibull.fit(sample)).sound:
            return plain
        return weibull.fit(sample, self.prior)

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
        return np.exp(fit.coefficients[0] + self._design(terms) @ fit.coefficients[1:])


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


def _durations(found: StateFit) -> list[Duration]:
    """The entries with a `when` come first, since the first that fits is used."""
    names = ["intercept", *found.terms]
    coefficients = dict(zip(names, map(float, found.fit.coefficients), strict=True))
    return [
        Duration(
            state=found.state, when=when, shape=np.clip(shape, 0.1, 50), coefficients=coefficients
        )
        for when, shape in zip(found.levels, found.fit.shapes, strict=True)
    ][::-1]
