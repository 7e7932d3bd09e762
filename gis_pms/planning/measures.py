"""Measures of a plan that do not depend on how it was made."""

from collections.abc import Mapping

import numpy as np

from gis_pms.arrays import Floats


def standard_error(values: Floats) -> float:
    """Of the mean of independent runs."""
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else 0.0


def means(by_run: Mapping[str, Floats]) -> dict[str, float]:
    found: dict[str, float] = {}
    for name, values in by_run.items():
        found |= {name: values.mean(), f"{name}_std_error": standard_error(values)}
    return found
