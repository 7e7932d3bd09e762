"""A model given by coefficients: in each state, `scale = exp(b . covariates)`.

A covariate is named `keel`, `pcc`, a column, `log10(column)`, `column=value`, or `a*b`.
"""

import re
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Mask
from gis_pms.deterioration.models.model import PACE, Scatter, Starts, States, Weibulls, Widening
from gis_pms.deterioration.models.paths import StateCourses
from gis_pms.errors import InputError, some, suggestion
from gis_pms.inventory.parsing import columns, values
from gis_pms.study.deterioration import Duration

_SHORTHAND = {"keel": "lateral=keel", "pcc": "surface=PCC"}
FAMILY_COLUMNS = ["use", "surface", "lateral"]
_LOG_YEARS = (-3.0, 14.0)  # keeps an outlying covariate from overflowing


def column(table: pd.DataFrame, name: str) -> pd.Series:
    """A column of the facilities. `material` is `concrete` for PCC and otherwise `asphalt`."""
    if name == "material" and "surface" in table:
        return table["surface"].eq("PCC").map({True: "concrete", False: "asphalt"})
    found = columns.named(table.columns, name)
    if found is None:
        known = [*_SHORTHAND, "material", *table.columns]
        raise InputError(f"There is no covariate '{name}'. {suggestion(name, known)}")
    return table[found]


def equals(table: pd.DataFrame, name: str, value: str) -> Mask:
    """By row: the column has this value, compared as text."""
    codes, levels = pd.factorize(column(table, name), use_na_sentinel=False)
    return np.array([values.text(level) == value for level in levels], dtype=bool)[codes]


def is_words(table: pd.DataFrame, name: str) -> bool:
    """Whether a name is that of a column which does not hold numbers."""
    if name != "material" and not columns.named(table.columns, name):
        return False
    return values.numbers_if_all_are(column(table, name)).dtype.kind not in "biuf"


def measured(table: pd.DataFrame, term: str) -> Floats:
    """A covariate's value for each row, NaN where it is missing."""
    if term == "intercept":
        return np.ones(len(table))
    if term == "keel_or_outband":
        return column(table, "lateral").notna().to_numpy(dtype=float)
    term = _SHORTHAND.get(term, term) if term not in table or "lateral" in table else term
    if term not in table:
        if "*" in term:
            return np.prod([measured(table, part.strip()) for part in term.split("*")], axis=0)
        if logged := re.fullmatch(r"log10\((.+)\)", term):
            inner = measured(table, logged[1])
            return np.log10(np.where(inner > 0, inner, np.nan))
        if "=" in term:
            return equals(table, *term.split("=", 1)).astype(float)
    numbers = values.numbers_if_all_are(column(table, term))
    if numbers.dtype.kind not in "biuf":
        raise InputError(f"Covariate '{term}' is not a number. Write it as {term}=VALUE.")
    return numbers.to_numpy(dtype=float, na_value=np.nan)


def filled(table: pd.DataFrame, term: str) -> Floats:
    """A covariate with its median standing in for missing values."""
    found = measured(table, term)
    if np.isnan(found).all():
        raise InputError(f"Covariate '{term}' has no values. Fill its column, or leave it out.")
    return np.where(np.isnan(found), np.nanmedian(found), found)


@dataclass(frozen=True)
class Regression:
    name: str
    states: States
    durations: tuple[Duration, ...]
    minor_actions: frozenset[str]
    """Coefficients with these names are effects of actions, not of columns."""
    scatter: Scatter = field(default_factory=Scatter)
    has_paces: bool = False
    widening: Widening = field(default_factory=Widening)

    @property
    def terms(self) -> list[str]:
        named = dict.fromkeys(term for d in self.durations for term in d.coefficients)
        return [term for term in named if term != "intercept" and term not in self.minor_actions]

    def widened(self, widening: Widening) -> Self:
        return replace(self, widening=widening)

    def courses(self, facilities: pd.DataFrame) -> StateCourses:
        return StateCourses.of(self.states, self.weibulls(facilities), self.starts(facilities))

    def courses_anew(self, facilities: pd.DataFrame, pci: float) -> StateCourses:
        starts = Starts.at(np.full(len(facilities), float(pci)), self.states)
        return StateCourses.of(self.states, self.weibulls(facilities), starts)

    def weibulls(self, facilities: pd.DataFrame) -> Weibulls:
        size = (len(facilities), self.states.count - 1)
        log_scale, shape = np.zeros(size), np.full(size, np.nan)
        effects: dict[str, Floats] = {name: np.zeros(size) for name in sorted(self.minor_actions)}
        values = {term: filled(facilities, term) for term in ["intercept", *self.terms]}
        for duration in self.durations:
            state = duration.state - 1
            rows = np.isnan(shape[:, state])
            for name, value in duration.when.items():
                rows &= equals(facilities, name, value)
            shape[rows, state] = duration.shape
            for term, coefficient in duration.coefficients.items():
                if term in effects:
                    effects[term][rows, state] = coefficient
                else:
                    log_scale[rows, state] += coefficient * values[term][rows]
        if np.isnan(shape).any():
            row, unfitted = np.nonzero(np.isnan(shape))
            raise InputError(
                f"No entry of [[deterioration.durations]] for state {unfitted[0] + 1} fits "
                f"{some(facilities['facility_id'].iloc[np.unique(row)])} with surface "
                f"{facilities['surface'].iloc[row[0]]}. Add one with no `when`."
            )
        return Weibulls(log_scale.clip(*_LOG_YEARS), shape, effects)

    def starts(self, facilities: pd.DataFrame) -> Starts:
        state = facilities["state"].to_numpy(dtype=int) - 1
        pci = facilities["pci"].to_numpy(dtype=float)
        by_age = self._goes_by_age(facilities) & (state < self.states.count - 1)
        age = np.where(by_age, facilities["age_in_state"].to_numpy(dtype=float), 0)
        share_left = self.states.share_left(pci, state).clip(0.001).round(3)
        own = self.has_paces and PACE in facilities
        pace = facilities[PACE].to_numpy(dtype=float) if own else np.ones(len(pci))
        return Starts(
            state, pci, age.clip(0, 200).astype(int), np.where(by_age, 1, share_left), pace
        )

    def _goes_by_age(self, facilities: pd.DataFrame) -> Mask:
        """Where the time left in the present state follows from the age in it, not from the PCI."""
        return np.zeros(len(facilities), dtype=bool)

    def caveats(self, facilities: pd.DataFrame, long_run: bool = False) -> list[str]:
        return [
            f"{missing:,} facilities have no {term}, and take the median."
            for term in self.terms
            if (missing := np.isnan(measured(facilities, term)).sum())
        ]


class Custom(Regression):
    """The study's own coefficients. An age in state counts only where the user gives it."""

    def _goes_by_age(self, facilities: pd.DataFrame) -> Mask:
        return ~facilities["flags"].fillna("").str.contains("age_in_state:").to_numpy(dtype=bool)
