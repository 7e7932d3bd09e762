"""The resilience of a system of airports: by date, by event, and under other settings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.parallel import Executor
from gis_pms.resilience.disruption.evaluation import Hazard, Trial, evaluate_all, standard_error
from gis_pms.resilience.disruption.two_stage import Evaluation
from gis_pms.resilience.serviceability import Ageing
from gis_pms.resilience.sites import Site, hazard_of
from gis_pms.study import Study
from gis_pms.study.resilience import ResilienceSettings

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
