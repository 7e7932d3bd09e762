"""One Weibull regression on a table of durations of the user's own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.deterioration.fitting import weibull
from gis_pms.deterioration.fitting.history_fit import expanded, independent
from gis_pms.deterioration.models import regression
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import values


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
