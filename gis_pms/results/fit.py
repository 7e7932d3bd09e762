"""A fit in words and figures.

One Weibull regression in words and figures.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gis_pms.deterioration.fitting.calibration import Adjustment
from gis_pms.deterioration.fitting.history_fit import Fitted, StateFit
from gis_pms.deterioration.fitting.one_regression import TableFit
from gis_pms.errors import some
from gis_pms.findings import Findings
from gis_pms.results.account import Account


def of_regression(table: TableFit, findings: Findings) -> Account:
    fit, levels, notes = table.fit, table.levels, []
    if fit.prior:
        notes.append(
            "The data does not pin the fit down: too few spells end, or a covariate separates "
            f"them. It is shrunk toward a prior: a scale of {np.exp(fit.prior.log_scale):.3g}, no "
            "effects, and a shape of 1."
        )
    names = ["intercept", *table.terms]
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
        "ended": table.ended,
        "shrunk": fit.prior is not None,
        "notes": [*map(str, findings.items), *notes],
    }
    headline = (
        f"Shape {fit.shapes[0]:.4f}, log-likelihood {fit.log_likelihood:.3f}, AICc {fit.aicc:.1f} "
        f"and BIC {fit.bic:.1f}, from {fit.size:,.0f} spells of which {table.ended:,.0f} ended."
    )
    return Account(
        headline, summary, {"Coefficients": pd.DataFrame({"term": names + shapes} | found)}
    )


_AMPLE_EVENTS = 30


def of_fit(fitted: Fitted) -> Account:
    level = fitted.calibration
    terms = pd.DataFrame(
        [row for state in fitted.states for row in _terms(state, level.by_state[state.state - 1])]
    )
    states = pd.DataFrame([_quality(state) for state in fitted.states])
    summary = {
        "transitions": fitted.transitions,
        "spells": len(fitted.spells),
        "pairs": level.pairs,
        "scatter": vars(level.scatter),
        "probable_renewals": len(fitted.presumed_renewals),
        "state_bounds": fitted.model.states.bounds,
        "states": states,
        "terms": terms,
        "durations": [duration.model_dump() for duration in fitted.model.durations],
        "notes": _cautions(fitted),
    }
    headline = (
        f"Fitted to {len(fitted.spells):,} times in state, of which {fitted.transitions:,} ended, "
        f"and to {level.pairs:,} spans of wear."
    )
    return Account(headline, summary, {"States": states, "Coefficients": terms})


def _terms(found: StateFit, adjustment: Adjustment) -> list[dict[str, Any]]:
    """The coefficients in use. One that the times in state did not estimate has no error."""
    shapes = [" ".join(["log shape", *map("=".join, when.items())]) for when in found.levels]
    errors = dict(zip(["intercept", *found.terms, *shapes], found.fit.std_errors, strict=True))
    estimates = found.durations(adjustment)[0].coefficients
    estimates |= dict(zip(shapes, np.log(found.fit.shapes) + adjustment.log_shape, strict=True))
    table = pd.DataFrame({"term": list(estimates), "estimate": list(estimates.values())})
    table["std_error"] = table["term"].map(errors)
    table["z"] = table["estimate"] / table["std_error"]
    table["p"] = 2 * special.ndtr(-table["z"].abs())
    return [{"state": found.state} | row for row in table.to_dict("records")]


def _quality(found: StateFit) -> dict[str, Any]:
    fit = found.fit
    return {
        "state": found.state,
        "spells": int(fit.size),
        "ended": found.events,
        "shape": fit.shapes[0],
        "log_likelihood": fit.log_likelihood,
        "aicc": fit.aicc,
        "bic": fit.bic,
        "shrunk": found.events < _AMPLE_EVENTS,
    }


def _cautions(fitted: Fitted) -> list[str]:
    notes = [
        f"State {found.state} was left {found.events} times, which is few, so its fit is shrunk "
        "well toward the typical model."
        for found in fitted.states
        if found.events < _AMPLE_EVENTS
    ]
    level = fitted.calibration
    if level.rises:
        notes.append(
            f"{level.rises:,} rises in PCI are more than a survey's error of "
            f"{level.scatter.survey_error:.1f} points explains, and are not counted as wear."
        )
    if fitted.presumed_renewals:
        notes.append(
            f"{len(fitted.presumed_renewals):,} jumps in PCI have no work on record, and are taken "
            f"as probable renewals ({some(dict.fromkeys(fitted.presumed_renewals))})."
        )
    return notes
