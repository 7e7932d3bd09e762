"""A fit in words and figures: of a store's history, or of one table of durations."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from typing_extensions import TypedDict

from gis_pms.deterioration.fitting.calibration import Adjustment
from gis_pms.deterioration.fitting.history_fit import Fitted, StateFit, TableFit
from gis_pms.errors import some
from gis_pms.findings import Findings
from gis_pms.results.account import Account, Summary


class _FitQuality(TypedDict):
    """How well a duration model fits."""

    shape: float
    """The Weibull shape: the first group's, if there are several."""
    log_likelihood: float
    """The log-likelihood at the estimates."""
    aicc: float | None
    """Akaike's criterion, corrected for a small sample."""
    bic: float | None
    """The Bayesian information criterion."""
    shrunk: bool
    """Whether the estimates are shrunk toward a prior."""


class FittedState(_FitQuality):
    """The fit of the time spent in one state."""

    state: int
    """The state."""
    spells: int
    """Times in it that the history shows."""
    ended: int
    """Those that ended."""


class FittedTerm(TypedDict):
    """One estimate."""

    state: int
    """The state."""
    term: str
    """`intercept`, a covariate, or a log shape."""
    estimate: float
    """Its value. Coefficients act on the log of the scale in years."""
    std_error: float | None
    """Its standard error."""
    z: float | None
    """The estimate over its standard error."""
    p: float | None
    """The two-sided p-value."""


class FittedDuration(TypedDict):
    """An entry for `[[deterioration.durations]]`."""

    state: int
    """The state that is being left."""
    when: dict[str, str]
    """Column values that a facility must have."""
    shape: float
    """The Weibull shape."""
    coefficients: dict[str, float]
    """By term: its effect on the log of the scale in years."""


class FittedScatter(TypedDict):
    """Why the points lost between two surveys differ from the family's."""

    survey_error: float
    """The standard deviation of a survey's PCI."""
    wear_variance: float
    """What chance adds to the variance for each point of expected wear."""
    pace_sd: float
    """The standard deviation of facilities' paces."""


class FitSummary(Summary):
    """The duration models fitted to a store's history."""

    fingerprint: str
    """Of the history and the settings that shaped the fit."""
    pairs: int
    """Spans of wear: from one survey to the next, or from new to the first."""
    scatter: FittedScatter
    """As estimated from those."""
    transitions: int
    """Changes of state seen."""
    spells: int
    """Times in a state, ended or not."""
    probable_renewals: int
    """Jumps in PCI with no work on record."""
    state_bounds: list[float]
    """The PCIs that divide the states."""
    states: list[FittedState]
    """Each state's fit."""
    terms: list[FittedTerm]
    """Every estimate."""
    durations: list[FittedDuration]
    """The model, as a study would give it."""


class FitDurationsSummary(Summary, _FitQuality):
    """One Weibull regression on a table."""

    coefficients: dict[str, float]
    """By term, with `intercept`: its effect on the log of the scale."""
    std_errors: dict[str, float | None]
    """By term: the standard error."""
    z: dict[str, float | None]
    """By term: the estimate over its standard error."""
    p: dict[str, float | None]
    """By term: the two-sided p-value."""
    log_shape_std_error: float | None
    """The standard error of the log of `shape`."""
    p_shape_is_1: float | None
    """The p-value for a risk that does not change with age."""
    shapes: dict[str, float]
    """By group of `--shape-by`. Empty if there is one shape."""
    spells: float
    """The total weight of the rows used."""
    ended: float
    """The weight of those that ended."""


def of_regression(table: TableFit, findings: Findings) -> Account:
    """One regression's terms, with a warning where the data does not pin them down."""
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
    """A history's fit: each state's terms and quality, and the calibration."""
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
