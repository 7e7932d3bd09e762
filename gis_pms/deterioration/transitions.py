"""One-year transition probabilities: Equations 6 to 8 of Noruzoliaee and Zou (2019)."""

import numpy as np

from gis_pms.arrays import Floats, Ints, gauss_legendre
from gis_pms.deterioration.model import years_left

_QUANTILES, _WEIGHTS = gauss_legendre(24)


def one_year(log_scale: Floats, shape: Floats, state: Ints, age: Ints) -> Floats:
    """The chances of staying, of dropping one state and of dropping two, a row for each case.

    `log_scale` and `shape` have a column for each state but the last. One drop means leaving at
    some moment of the year and outlasting the rest of it in the next state; the integral runs over
    the quantiles of that moment. What is left over is two drops.
    """
    rows, last = np.arange(len(state)), log_scale.shape[1]
    own, following = np.minimum(state, last - 1), np.minimum(state + 1, last - 1)
    scale, power = np.exp(log_scale[rows, own]), shape[rows, own]
    leave = -np.expm1((age / scale) ** power - ((age + 1) / scale) ** power) * (state < last)
    moment = years_left(np.log(scale), power, age, np.outer(_QUANTILES, leave))
    rest = np.clip(1 - moment, 0, 1) / np.exp(log_scale[rows, following])
    outlasts = np.where(state + 1 < last, _WEIGHTS @ np.exp(-(rest ** shape[rows, following])), 1)
    return np.column_stack([1 - leave, leave * outlasts, leave * (1 - outlasts).clip(0)])
