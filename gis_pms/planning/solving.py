"""Sums that both planners need: means over simulated runs, and the least budget that is enough."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from gis_pms.arrays import Floats

_PRECISION = 0.005
_DIGITS = 4
_DOUBLINGS = 12


def standard_error(values: Floats) -> float:
    """Of the mean of independent runs."""
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else 0.0


def means(by_run: Mapping[str, Floats]) -> dict[str, float]:
    """Each figure's mean over the runs, and beside it `NAME_std_error`."""
    found: dict[str, float] = {}
    for name, values in by_run.items():
        found |= {name: values.mean(), f"{name}_std_error": standard_error(values)}
    return found


def least_enough(
    is_enough: Callable[[float], bool], low: float, guess: float, report: Callable[[str], None]
) -> float | None:
    """By bisection, from `low` up. The answer is a round figure that was itself tried.

    None if no budget is enough.
    """
    low = _rounded_up(low)
    if is_enough(low):
        return low
    high = _rounded_up(max(guess, 1.5 * low, 1))
    for _ in range(_DOUBLINGS):
        if is_enough(high):
            break
        low, high = high, 2 * high
    else:
        return None
    while high - low > max(_PRECISION * high, 1):
        report(f"Narrowing the budget: {low:,.0f} to {high:,.0f}")
        middle = _rounded_up((low + high) / 2)
        if middle >= high:
            break
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def _rounded_up(amount: float) -> float:
    step = 10.0 ** max(len(f"{amount:.0f}") - _DIGITS, 0)
    return math.ceil(amount / step) * step
