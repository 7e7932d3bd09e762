"""The `resilience` step."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.outputs import guard_outputs, write_picture
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.execution import Executor, Progress
from gis_pms.publish.wording import money
from gis_pms.resilience.evaluation import Hazard, Trial, evaluate_all, standard_error
from gis_pms.resilience.preparedness import Evaluation
from gis_pms.study import Study
from gis_pms.study.resilience import ResilienceSettings
from gis_pms.workflow.criticality import criticality_step
from gis_pms.workflow.hazards import Ageing, ageing, flood_exposure, hazard_of
from gis_pms.workflow.network import Site, network_step, sites_of, working

_Z_95 = 1.96
_QUICK_STEPS = 4
_SHARES = ["resilience", "coping", "adaptive", "pristine", "worst_allowed"]


def assess_resilience(
    store: AnyPath,
    *,
    budgets: Sequence[float] | None = None,
    repair_hours: Sequence[float] | None = None,
    plot: AnyPath | None = None,
    study: StudyLike = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """The share of demand served after a disruption, by date. Also the network and criticality.

    `budgets` and `repair_hours` are tried in the start year, each beside the study's other one; by
    default a few around the study's own. `plot` is a PNG file for the chart.
    """
    guard_outputs([Path(plot)] if plot else [], [Path(store)], overwrite)
    airfield, executor = Airfield.open(store, study), Executor(workers, scheduler, progress)
    own, vary = airfield.study.resilience, airfield.study.changed
    if budgets is None:
        budgets = [own.budget * factor for factor in (0, 0.5, 1, 2, 4)]
    if repair_hours is None:
        repair_hours = [own.repair_hours * factor for factor in (0.5, 1.5, 3)]
    sweep = [vary("resilience", budget=budget).resilience for budget in budgets]
    sweep += [vary("resilience", repair_hours=hours).resilience for hours in repair_hours]
    result = resilience_step(airfield, executor, sweep, own.step_years)
    if plot:
        from gis_pms.publish.resilience_charts import by_date  # matplotlib is slow to load

        write_picture(Path(plot), by_date(result.summary, "png").data)
    return result


def quick_resilience(airfield: Airfield, executor: Executor) -> Result:
    """With few dates and no sweep."""
    step = max(
        airfield.study.resilience.step_years, -(-airfield.study.horizon_years // _QUICK_STEPS)
    )
    return resilience_step(airfield, executor, [], step)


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


def resilience_step(
    airfield: Airfield, executor: Executor, sweep: list[ResilienceSettings], step_years: float
) -> Result:
    study, all_sites = airfield.study, sites_of(airfield, executor)
    sites, exposure = working(airfield, all_sites), flood_exposure(airfield)
    sources = [ageing(airfield, name, step_years) for name in study.resilience.condition]
    sources = list({source.name: source for source in sources}.values())
    notes = network_step(airfield, all_sites).notes + [n for one in sources for n in one.notes]
    criticality_step(airfield, all_sites, executor)
    airports = _Airports(sites, [hazard_of(site, exposure, study) for site in sites], executor)
    tables = [_by_date(airports, source, study.resilience) for source in sources]
    dates, events = pd.concat([rows for rows, _ in tables], ignore_index=True), tables[0][1]
    years = airports.system(dates, ["condition", "year"], _SHARES)
    first = years.iloc[0]
    summary = {
        "resilience": first["resilience"],
        "std_error": first["std_error"],
        "confidence_interval": (
            first["resilience"] + _Z_95 * first["std_error"] * np.r_[-1, 1]
        ).clip(0, 1),
        "pristine_resilience": first["pristine"],
        "coping": first["coping"],
        "adaptive": first["adaptive"],
        "scenarios": study.resilience.scenarios,
        "conditions": [_span(rows) for _, rows in years.groupby("condition", sort=False)],
        "years": years,
        "airports": dates.drop_duplicates("airport_id").drop(columns=["condition", "year"]),
        "events": airports.system(events, ["event"], ["share", "resilience", "coping", "loss"]),
        "sweep": _swept(airports, sources[0], sweep),
        "notes": list(dict.fromkeys(notes + _flood_notes(exposure))),
    }
    layers = {"resilience_years": dates}
    if exposure is not None:
        layers["exposure"] = airfield.with_shapes(exposure)
    shown = {
        "By date": years.drop(columns=["pristine", "worst_allowed"]).assign(
            year=years["year"].map("{:g}".format)
        ),
        "By event, at the start": summary["events"],
        "Other budgets and windows": summary["sweep"],
        "By airport": summary["airports"] if len(sites) > 1 else pd.DataFrame(),
    }
    read = ["centrelines", *(name for source in sources for name in source.layers_read)]
    result = Result(_headline(summary, study), summary, {n: t.round(4) for n, t in shown.items()})
    return save(airfield, "resilience", result, layers, read)


def _by_date(
    airports: _Airports, source: Ageing, settings: ResilienceSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each airport and date, and one for each airport and event at the first date."""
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
    rows, events = [], []
    found = airports.evaluate(trials, source.name)
    for site, hazard, own in zip(airports.sites, airports.hazards, found, strict=True):
        pristine, worst, *dated = own
        known = {"pristine": pristine.resilience, "worst_allowed": worst.resilience}
        rows += [
            {"airport_id": site.airport, "condition": source.name, "year": year}
            | _figures(evaluation, hazard)
            | known
            for year, evaluation in zip(source.years, dated, strict=True)
        ]
        events.append(_by_event(dated[0], hazard).assign(airport_id=site.airport))
    return pd.DataFrame(rows), pd.concat(events, ignore_index=True)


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


def _by_event(evaluation: Evaluation, hazard: Hazard) -> pd.DataFrame:
    """`loss` is what the event takes from resilience: its share times what it does not serve."""
    scenarios = pd.DataFrame({"resilience": evaluation.restored, "coping": evaluation.coping})
    groups = scenarios.groupby(pd.Series([one.event for one in hazard.scenarios], name="event"))
    table = groups.mean().assign(share=groups.size() / len(scenarios))
    table["loss"] = table["share"] * (1 - table["resilience"])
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


def _span(rows: pd.DataFrame) -> dict[str, Any]:
    lowest = rows.loc[rows["resilience"].idxmin()]
    return {
        "condition": lowest["condition"],
        "lowest": lowest["resilience"],
        "lowest_year": lowest["year"],
        "mean": rows["resilience"].mean(),
        "worst_allowed": lowest["worst_allowed"],
        "bounds_gap": 1 - lowest["worst_allowed"] / max(lowest["pristine"], 1e-12),
    }


def _flood_notes(exposure: pd.DataFrame | None) -> list[str]:
    notes = [
        "Failure odds, weather, aircraft classes and capacities are assumed unless the study gives "
        "them, so trust differences in resilience more than its level."
    ]
    if exposure is not None:
        shares = exposure["flooded_share"]
        notes.append(
            f"Floods strike only the {(shares > 0).sum():,} facilities that the raster wets."
        )
        if unknown := shares.isna().sum():
            notes.append(f"{unknown:,} facilities have no elevation, and are taken as dry.")
    return notes


def _headline(summary: dict[str, Any], study: Study) -> str:
    low, high = summary["confidence_interval"]
    lines = [
        f"Resilience is {summary['resilience']:.3f} at the start of {study.first_year} (95% "
        f"interval {low:.3f} to {high:.3f}), against {summary['pristine_resilience']:.3f} if all "
        "pavement were new."
    ]
    lines += [
        f"Under {'the ' * (one['condition'] in ('plan', 'forecast'))}{one['condition']} it is "
        f"lowest in {one['lowest_year']:g}, at {one['lowest']:.3f}. With all pavement at its "
        f"threshold it would be {one['worst_allowed']:.3f}, {one['bounds_gap']:.1%} below new."
        for one in summary["conditions"]
    ]
    if len(summary["airports"]) == 1:
        own = summary["airports"].iloc[0]
        lines.append(
            f"Hire {own['crews']} crew(s) and buy {own['equipment'] or 'nothing'}, for "
            f"{money(own['prepared_cost'], study.plan.currency)}."
            if own["crews"]
            else "No crew or equipment pays: keep the budget for contractors."
        )
    return "\n".join(lines)
