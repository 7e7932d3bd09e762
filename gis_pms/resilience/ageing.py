"""Serviceability by date: under a threshold plan, or from each year's PCI."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gis_pms.arrays import Floats
from gis_pms.resilience import serviceability
from gis_pms.resilience.sites import Site, from_pci
from gis_pms.study import Study
from gis_pms.study.resilience import ThresholdPlan


@dataclass(frozen=True)
class Ageing:
    """One source of serviceability."""

    name: str
    years: Floats
    by_date: Callable[[Site], Floats]
    """Date by segment."""
    worst_allowed: Callable[[Site], Floats]
    notes: list[str] = field(default_factory=list)
    layers_read: list[str] = field(default_factory=list)
    model: dict[str, str] = field(default_factory=dict)
    """The name and the fingerprint of the deterioration model, where it asked one."""


def by_thresholds(name: str, plan: ThresholdPlan, study: Study, step_years: float) -> Ageing:
    elapsed = _dates(study.horizon_years, step_years)
    return Ageing(
        name,
        study.first_year + elapsed,
        lambda site: serviceability.under_plan(site.network, plan, elapsed, study.resilience),
        lambda site: serviceability.thresholds(site.network, plan),
    )


def by_pci(name: str, pci: Floats, triggers: Floats, first_year: int, step_years: float) -> Ageing:
    """`pci` is year by facility, and `triggers` is the worst PCI that each is allowed."""
    elapsed = _dates(len(pci) - 1, step_years)
    dated = np.column_stack([np.interp(elapsed, range(len(pci)), column) for column in pci.T])
    return Ageing(
        name,
        first_year + elapsed,
        lambda site: from_pci(site, dated),
        lambda site: from_pci(site, triggers),
    )


def _dates(years: int, step: float) -> Floats:
    return np.unique(np.append(np.arange(0, years, step), years).round(4))
