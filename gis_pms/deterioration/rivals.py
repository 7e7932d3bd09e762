"""Simpler ways to predict a survey, for the back-test to beat."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize, stats

from gis_pms.arrays import Floats
from gis_pms.deterioration.spells import Cycle, History, cycles

_LEAST_FAMILY = 10
_DEGREE = 4


def by_family(
    training: History, tested: pd.DataFrame, years: Floats, noise_points: float, rate: float
) -> Floats:
    """A family is a surface, where it has enough surveys of known age, and otherwise everything."""
    found = [cycle for cycle in cycles(training, noise_points) if np.isfinite(cycle.start)]
    known = training.facilities.set_index("facility_id").get("surface", pd.Series())
    surfaces = known.dropna().to_dict()
    pci, family = (
        tested["pci"].to_numpy(),
        tested["facility_id"].map(lambda name: surfaces.get(name, "")),
    )
    predicted = (pci - rate * years).clip(0)
    for surface in family.unique():
        own = [cycle for cycle in found if surfaces.get(cycle.facility_id) == surface]
        curve, rows = family_curve(own) or family_curve(found), (family == surface).to_numpy()
        if curve:
            predicted[rows] = curve(pci[rows], years[rows])
    return predicted


def family_curve(found: list[Cycle]) -> Callable[[Floats, Floats], Floats] | None:
    """PAVER's method: a polynomial of PCI on age that starts at 100 and never rises, carried on in
    a straight line. A facility joins the curve at its own PCI and moves along it."""
    if sum(len(cycle.times) for cycle in found) < _LEAST_FAMILY:
        return None
    age = np.concatenate([cycle.times - cycle.start for cycle in found])
    lost, oldest = 100 - np.concatenate([cycle.pci for cycle in found]), max(age.max(), 1)

    def rising(ages: Floats) -> Floats:
        """Polynomials that each rise from 0 to 1, so that no positive mix of them falls."""
        return stats.binom.sf(np.arange(_DEGREE), _DEGREE, (ages / oldest)[:, None])

    ages = np.linspace(0, oldest, 200)
    curve = rising(ages) @ optimize.nnls(rising(age), lost)[0] + 1e-9 * ages
    ages, curve = np.r_[ages, 1000 * oldest], np.r_[curve, 1000 * curve[-1]]
    return lambda pci, years: (
        100 - np.interp(np.interp(100 - pci, curve, ages) + years, ages, curve)
    ).clip(0)
