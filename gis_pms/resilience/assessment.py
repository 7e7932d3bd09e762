"""The resilience of a system of airports: by date, by event, and under other settings.

It rests on serviceability by date, from 1 when new toward 0: under a threshold plan, or from PCI.

A threshold plan renews a segment whenever a curve of its age falls to the plan's threshold.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from gis_pms.arrays import Floats, Mask
from gis_pms.parallel import Executor
from gis_pms.resilience.disruption.evaluation import Hazard, Trial, evaluate_all, standard_error
from gis_pms.resilience.disruption.two_stage import Evaluation
from gis_pms.resilience.sites import Site, from_pci, hazard_of
from gis_pms.spatial.network.graph import Network
from gis_pms.study import Study
from gis_pms.study.disruptions import ResilienceSettings, ThresholdPlan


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
    """Serviceability over the study's horizon under a threshold plan."""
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


_SHARES = ["resilience", "coping", "adaptive", "pristine", "worst_allowed"]


@dataclass(frozen=True)
class ResilienceAssessment:
    by_airport: pd.DataFrame
    """A row for each source of ageing, airport and date. The others are for the whole system."""
    by_date: pd.DataFrame
    by_event: pd.DataFrame
    """At the first date of the first source, as is the sweep."""
    sweep: pd.DataFrame


@dataclass(frozen=True)
class _Airports:
    sites: list[Site]
    hazards: list[Hazard]
    executor: Executor

    def evaluate(self, trials: list[list[Trial]], label: str) -> list[list[Evaluation]]:
        return evaluate_all(self.hazards, trials, self.executor, f"Disrupting ({label})")

    @property
    def weights(self) -> pd.Series:
        demand = pd.Series({site.airport: site.demand for site in self.sites})
        return demand / demand.sum()

    def system(self, table: pd.DataFrame, keys: list[str], shares: list[str]) -> pd.DataFrame:
        """The airports' shares, weighted by their demand."""
        weight = table["airport_id"].map(self.weights)
        weighted = table[shares].mul(weight, axis=0)
        if "std_error" in table:
            weighted["std_error"] = (table["std_error"] * weight) ** 2
        sums = weighted.groupby([table[key] for key in keys], sort=False).sum()
        if "std_error" in table:
            sums["std_error"] **= 0.5
        return sums.round(9).reset_index()


@dataclass(frozen=True)
class _Evaluated:
    """One airport under one source of ageing."""

    airport: str
    hazard: Hazard
    source: Ageing
    pristine: Evaluation
    worst_allowed: Evaluation
    by_date: list[Evaluation]


def assess(
    sites: list[Site],
    exposure: pd.DataFrame | None,
    sources: list[Ageing],
    sweep: list[ResilienceSettings],
    study: Study,
    executor: Executor,
) -> ResilienceAssessment:
    """Meet each source of ageing, at each of its dates, with the same scenarios."""
    airports = _Airports(sites, [hazard_of(site, exposure, study) for site in sites], executor)
    by_source = [_evaluated(airports, source, study.resilience) for source in sources]
    dates = pd.DataFrame([row for own in by_source for one in own for row in _dated_rows(one)])
    events = pd.concat([_by_event(one) for one in by_source[0]], ignore_index=True)
    return ResilienceAssessment(
        by_airport=dates,
        by_date=airports.system(dates, ["condition", "year"], _SHARES),
        by_event=airports.system(events, ["event"], ["share", "resilience", "coping", "loss"]),
        sweep=_swept(airports, sources[0], sweep),
    )


def _evaluated(
    airports: _Airports, source: Ageing, settings: ResilienceSettings
) -> list[_Evaluated]:
    trials = [
        [
            Trial(state, settings)
            for state in (
                np.ones(site.network.segments),
                source.worst_allowed(site),
                *source.by_date(site),
            )
        ]
        for site in airports.sites
    ]
    found = zip(
        airports.sites, airports.hazards, airports.evaluate(trials, source.name), strict=True
    )
    return [
        _Evaluated(site.airport, hazard, source, pristine, worst, dated)
        for site, hazard, (pristine, worst, *dated) in found
    ]


def _dated_rows(one: _Evaluated) -> list[dict[str, Any]]:
    return [
        {"airport_id": one.airport, "condition": one.source.name, "year": year}
        | _figures(evaluation, one.hazard)
        | {"pristine": one.pristine.resilience, "worst_allowed": one.worst_allowed.resilience}
        for year, evaluation in zip(one.source.years, one.by_date, strict=True)
    ]


def _figures(evaluation: Evaluation, hazard: Hazard) -> dict[str, Any]:
    bought = evaluation.purchase.equipment.items()
    return {
        "resilience": evaluation.resilience,
        "std_error": standard_error(evaluation.restored, hazard.scenarios),
        "coping": evaluation.coping.mean(),
        "adaptive": (evaluation.restored - evaluation.coping).mean(),
        "crews": evaluation.purchase.crews,
        "equipment": ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in bought),
        "prepared_cost": evaluation.purchase.cost,
    }


def _by_event(airport: _Evaluated) -> pd.DataFrame:
    """`loss` is what the event takes from resilience: its share times what it does not serve."""
    evaluation, hazard = airport.by_date[0], airport.hazard
    scenarios = pd.DataFrame({"resilience": evaluation.restored, "coping": evaluation.coping})
    groups = scenarios.groupby(pd.Series([one.event for one in hazard.scenarios], name="event"))
    table = groups.mean().assign(share=groups.size() / len(scenarios))
    table["loss"] = table["share"] * (1 - table["resilience"])
    table["airport_id"] = airport.airport
    return table.sort_values("loss", ascending=False, kind="stable").reset_index()


def _swept(airports: _Airports, source: Ageing, sweep: list[ResilienceSettings]) -> pd.DataFrame:
    if not sweep:
        return pd.DataFrame()
    by_keys = {(one.budget, one.repair_hours): one for one in sweep}
    states = [source.by_date(site)[0] for site in airports.sites]
    trials = [[Trial(state, one) for one in by_keys.values()] for state in states]
    rows = [
        (site.airport, *keys, evaluation.resilience)
        for site, found in zip(airports.sites, airports.evaluate(trials, "sweep"), strict=True)
        for keys, evaluation in zip(by_keys, found, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["airport_id", "budget", "repair_hours", "resilience"])
    return airports.system(table, ["budget", "repair_hours"], ["resilience"])
