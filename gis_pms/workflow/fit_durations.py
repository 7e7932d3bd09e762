"""The `fit --durations` step: one Weibull regression on a table of the user's own."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike, study_from
from gis_pms.airfield.result import Result
from gis_pms.arrays import Floats
from gis_pms.deterioration import covariates, weibull
from gis_pms.deterioration.fitting import expanded, independent
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory import columns, tables, values


def fit_durations(
    table: AnyPath,
    covariates: Sequence[str] = (),
    *,
    shape_by: str | None = None,
    study: StudyLike = None,
) -> Result:
    """Fit to a table with `lower`, `upper` (blank: not ended; equal: exact) and maybe `weight`.

    A covariate of words gets a coefficient for each but the first in alphabetical order.
    """
    path, settings = Path(table), study_from(study)
    findings = Findings(str(path))
    rows = tables.read_table(path, ["lower", "upper"], settings.inventory.encoding, findings)
    lower, upper, weight = _bounds(rows, findings)
    used = (weight > 0) & ((lower > 0) | np.isfinite(upper))
    if not used.any():
        raise InputError(f"{path}: no row has a duration. Fill in lower and upper.")
    rows, lower, upper, weight = rows[used], lower[used], upper[used], weight[used]
    terms, design = _design(rows, covariates, findings)
    group, levels = _groups(rows, shape_by or settings.deterioration.shape_by)
    sample, notes = weibull.Sample(lower, upper, design, weight, group), []
    fit = weibull.fit(sample) if sample.events else None
    if fit is None or not fit.sound:
        typical = np.average(
            np.where(np.isfinite(upper), (lower + upper) / 2, lower), weights=weight
        )
        fit = weibull.fit(sample, weibull.Prior(np.log(typical), 1.0, 1.0, 1.0, 0.5))
        notes.append(
            "The data does not pin the fit down: too few spells end, or a covariate separates "
            f"them. It is shrunk toward a prior: a scale of {typical:.3g}, no effects, and a "
            "shape of 1."
        )
    names = ["intercept", *terms]
    shapes = [f"log shape {level}".strip() for level in levels]
    found = {"estimate": fit.estimates, "std_error": fit.std_errors, "z": fit.z, "p": fit.p}
    by_name = {key: dict(zip(names, each, strict=False)) for key, each in found.items()}
    summary = {
        "coefficients": by_name["estimate"],
        "std_errors": by_name["std_error"],
        "z": by_name["z"],
        "p": by_name["p"],
        "shape": fit.shapes[0],
        "log_shape_std_error": fit.std_errors[len(names)],
        "p_shape_is_1": fit.p[len(names)],
        "shapes": dict(zip(levels, fit.shapes, strict=True)) if len(levels) > 1 else {},
        "log_likelihood": fit.log_likelihood,
        "aicc": fit.aicc,
        "bic": fit.bic,
        "spells": fit.size,
        "ended": sample.events,
        "shrunk": fit.prior is not None,
        "notes": [*map(str, findings.items), *notes],
    }
    headline = (
        f"Shape {fit.shapes[0]:.4f}, log-likelihood {fit.log_likelihood:.3f}, AICc {fit.aicc:.1f} "
        f"and BIC {fit.bic:.1f}, from {fit.size:,.0f} spells of which {sample.events:,.0f} ended."
    )
    return Result(
        headline, summary, {"Coefficients": pd.DataFrame({"term": names + shapes} | found)}
    )


def _bounds(rows: pd.DataFrame, findings: Findings) -> tuple[Floats, Floats, Floats]:
    read = {}
    for field, blank in {"lower": 0.0, "upper": np.inf, "weight": 1.0}.items():
        name = columns.named(rows.columns, field)
        if name is None and field != "weight":
            raise InputError(f"{findings.source}: it has no column '{field}'. Add one.")
        cells = rows[name] if name else pd.Series(None, rows.index, dtype=object)
        if field == "upper":
            cells = cells.mask(cells.astype(str).str.lower().isin(["inf", "infinity"]))
        numbers = values.parse_numbers(cells, findings)
        if name and field != "upper":
            told = f"rows with no {field} are given {blank:g}"
            findings.note("blank", told, "", rows.index[numbers.isna()])
        read[field] = numbers.fillna(blank).to_numpy()
    lower, upper, weight = read.values()
    findings.error(
        "bad-duration",
        "rows have a negative number, a duration of 0, or upper below lower",
        "Correct them. A spell that has not ended has a blank upper.",
        rows.index[(lower < 0) | (upper < lower) | (upper == 0) | (weight < 0)],
    )
    findings.raise_errors()
    return lower, upper, weight


def _design(
    rows: pd.DataFrame, names: Sequence[str], findings: Findings
) -> tuple[list[str], Floats]:
    terms = []
    for name in names:
        levels = expanded(rows, name, most=100)
        terms += levels[1:] if len(levels) > 1 else levels
        if covariates.is_words(rows, name):
            cells = covariates.column(rows, name)
            numeric = values.parse_numbers(cells, Findings()).notna()
            odd = ~numeric if numeric.mean() > 0.5 else cells.isna()
        else:
            odd = np.isnan(covariates.measured(rows, name))
        findings.error(
            "bad-covariate", f"'{name}' has no usable value", "Fill it in.", rows.index[odd]
        )
    findings.raise_errors()
    design = np.reshape(
        [covariates.measured(rows, term) for term in terms], (len(terms), len(rows))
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
    group, levels = pd.factorize(covariates.column(rows, name).fillna(""), sort=True)
    return group, list(levels)
