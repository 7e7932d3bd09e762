"""Checks on a fitted duration model: residuals, and a survival curve that assumes no shape."""

import numpy as np

from gis_pms.arrays import Floats

_TURNBULL_STEPS = 500
_TURNBULL_POINTS = 400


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
