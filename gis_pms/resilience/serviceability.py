"""Serviceability, from 1 when new toward 0: by age under a threshold plan, or from PCI."""

import numpy as np
import shapely
from numpy.typing import ArrayLike

from gis_pms.arrays import Floats, Mask
from gis_pms.spatial.network.graph import Network
from gis_pms.study.resilience import ResilienceSettings, ThresholdPlan


def at_age(years: ArrayLike, settings: ResilienceSettings) -> Floats:
    """Equation 2.2 of the resilience study, or the AASHO power law of its Equation 2.1."""
    worn = (np.maximum(years, 1e-9) / settings.curve_years) ** settings.curve_shape
    return (1 - worn).clip(0) if settings.curve == "power" else -np.expm1(-1 / worn.clip(1e-300))


def age_at(serviceability: Floats, settings: ResilienceSettings) -> Floats:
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


def from_pci(network: Network, pci: Floats) -> Floats:
    """The last axis goes from facilities to segments. A segment with no facility is as new."""
    wear = (1 - pci / 100).reshape(-1, pci.shape[-1]) @ network.paving.T
    return 1 - wear.reshape(*pci.shape[:-1], -1)
