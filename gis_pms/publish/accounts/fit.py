"""A fit in words and figures."""

from typing import Any

import numpy as np
import pandas as pd

from gis_pms.deterioration.fitting import AMPLE_EVENTS, Fitted, StateFit
from gis_pms.errors import some
from gis_pms.publish.account import Account


def of_fit(fitted: Fitted) -> Account:
    terms = pd.DataFrame([row for state in fitted.states for row in _terms(state)])
    states = pd.DataFrame([_quality(state) for state in fitted.states])
    summary = {
        "transitions": fitted.transitions,
        "spells": len(fitted.spells),
        "probable_renewals": len(fitted.presumed_renewals),
        "state_bounds": fitted.model.states.bounds,
        "states": states,
        "terms": terms,
        "durations": [duration.model_dump() for duration in fitted.model.durations],
        "notes": _cautions(fitted),
    }
    headline = (
        f"Fitted to {len(fitted.spells):,} times in state, of which {fitted.transitions:,} ended."
    )
    return Account(headline, summary, {"States": states, "Coefficients": terms})


def _terms(found: StateFit) -> list[dict[str, Any]]:
    shapes = [" ".join(["log shape", *map("=".join, when.items())]) for when in found.levels]
    fit, names = found.fit, ["intercept", *found.terms, *shapes]
    rows = zip(names, fit.estimates, fit.std_errors, fit.z, fit.p, strict=True)
    keys = ("term", "estimate", "std_error", "z", "p")
    return [{"state": found.state} | dict(zip(keys, row, strict=True)) for row in rows]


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
        "shrunk": fit.prior is not None,
    }


def _cautions(fitted: Fitted) -> list[str]:
    notes = []
    for found in fitted.states:
        if prior := found.fit.prior:
            why = "too few" if found.events < AMPLE_EVENTS else "which do not pin the fit down"
            notes.append(
                f"State {found.state} was left {found.events} times, {why}, so it is shrunk toward "
                f"a prior: a scale of {np.exp(prior.log_scale):.1f} years, from the "
                f"{fitted.pooled_rate:.1f} points a year of the whole history, and a shape of "
                f"{prior.shape}."
            )
    if fitted.presumed_renewals:
        notes.append(
            f"{len(fitted.presumed_renewals):,} jumps in PCI have no work on record, and are taken "
            f"as probable renewals ({some(dict.fromkeys(fitted.presumed_renewals))})."
        )
    return notes
