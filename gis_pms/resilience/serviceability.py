"""Serviceability by date, from 1 when new toward 0: under a threshold plan, or from PCI.

A threshold plan renews a segment whenever a curve of its age falls to the plan's threshold.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import shapely
from numpy.typing import ArrayLike

from gis_pms.arrays import Floats, Mask
from gis_pms.resilience.sites import Site, from_pci
from gis_pms.spatial.network.graph import Network
from gis_pms.study import Study
from gis_pms.study.resilience import ResilienceSettings, ThresholdPlan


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
        lambda site: under_plan(site.network, plan, elapsed, study.resilience),
        lambda site: thresholds(site.network, plan),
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


def at_age(years: ArrayLike, settings: ResilienceSettings) -> Floats:
    """Equation 2.2 of the resilience study, or the AASHO power law of its Equation 2.1."""
    worn = (np.maximum(years, 1e-9) / settings.curve_years) ** settings.curve_shape
    return (1 - worn).clip(0) if settings.curve == "power" else -np.expm1(-1 / worn.clip(1e-300))


def age_at(serviceability: Floats, settings: ResilienceSettings) -> Floats:
    """The inverse of `at_age`."""
    power = settings.curve == "power"
    worn = 1 - serviceability if power else -1 / np.log1p(-serviceability)
    return settings.curve_years * worn ** (1 / settings.curve_shape)


def on_runways(network: Network) -> Mask:
    """By segment."""
    return np.bincount(network.segment, network.use == "runway") > 0


def thresholds(network: Network, plan: ThresholdPlan) -> Floats:
    """By segment."""
    return np.where(on_runways(network), plan.runway, plan.taxiway)


def under_plan(
    network: Network, plan: ThresholdPlan, years: Floats, settings: ResilienceSettings
) -> Floats:
    """Date by segment, for dates that are so many years from the start."""
    axes = shapely.STRtree([runway.strip.axis for runway in network.runways])
    nearest = axes.nearest(shapely.line_interpolate_point(network.lines, 0.5, normalized=True))
    along = np.array([runway.strip.along for runway in network.runways])[nearest]
    chord = np.diff(network.points[network.ends], axis=1)[:, 0]
    parallel = np.abs((chord * along).sum(axis=1)) > np.linalg.norm(chord, axis=1) / np.sqrt(2)
    ages = np.empty(network.segments)
    ages[network.segment] = np.where(parallel, plan.parallel_age, plan.perpendicular_age)
    for index, runway in reversed(list(enumerate(network.runways))):
        ages[network.segment[runway.links]] = plan.runway_ages[index % len(plan.runway_ages)]
    cycle = age_at(thresholds(network, plan), settings)
    return at_age((ages + years[:, None]) % cycle, settings)
