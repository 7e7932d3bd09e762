"""Resilience by date, in words and tables."""

from typing import Any, NotRequired

import numpy as np
import pandas as pd
from typing_extensions import TypedDict

from gis_pms.resilience.assessment import ResilienceAssessment
from gis_pms.results.account import Account, Summary
from gis_pms.study import Study
from gis_pms.wording import counted, money

_Z_95 = 1.96


class _Served(TypedDict):
    """Demand served after a disruption."""

    resilience: float
    """The expected share of demand served after a disruption and its repairs."""
    std_error: float
    """Its standard error over the scenarios."""
    coping: float
    """The share served with no repairs."""
    adaptive: float
    """What the repairs add."""


class _Bounded(_Served):
    """Demand served, with the bounds that condition sets."""

    pristine: float
    """Resilience if all pavement were new."""
    worst_allowed: float
    """Resilience if all were at its threshold."""


class ResilienceDate(_Bounded):
    """One date, with the airports weighted by demand."""

    condition: str
    """Where condition comes from: `forecast`, `plan` or a threshold plan."""
    year: float
    """The date, as a calendar year with a fraction."""


class AirportResilience(_Bounded):
    """An airport at the start."""

    airport_id: str
    """The airport."""
    crews: int
    """Crews to hire beforehand."""
    equipment: str
    """Equipment to buy beforehand, in words."""
    prepared_cost: float
    """Cash for both."""


class ConditionSpan(TypedDict):
    """Resilience over the horizon, under one source of condition."""

    condition: str
    """The source."""
    lowest: float
    """The lowest resilience."""
    lowest_year: float
    """Its date."""
    mean: float
    """The mean over the dates."""
    worst_allowed: float
    """Resilience if all pavement were at its threshold."""
    bounds_gap: float
    """How far that is below new pavement's, as a share of it."""


class EventLoss(TypedDict):
    """One kind of disruption, at the start."""

    event: str
    """The kind."""
    share: float
    """Its share of the scenarios."""
    resilience: float
    """The share of demand served after it and its repairs."""
    coping: float
    """The same with no repairs."""
    loss: float
    """What it takes from resilience: its share times what is not served."""


class RepairAllowance(TypedDict):
    """Another budget or repair window, at the start."""

    budget: float
    """Cash for preparation and repairs."""
    repair_hours: float
    """The time allowed for repairs."""
    resilience: float
    """The resilience that they give."""


class ResilienceSummary(Summary, _Served):
    """How well the airfield survives damage. Single figures are for the start year."""

    model: NotRequired[str]
    """The deterioration model, where condition comes from the forecast."""
    model_fingerprint: NotRequired[str]
    """That model's fingerprint."""
    confidence_interval: list[float]
    """The ends of the 95% interval for `resilience`."""
    pristine_resilience: float
    """Resilience if all pavement were new."""
    scenarios: int
    """Disruptions drawn."""
    conditions: list[ConditionSpan]
    """Each source of condition."""
    years: list[ResilienceDate]
    """Each source at each date."""
    airports: list[AirportResilience]
    """Each airport."""
    events: list[EventLoss]
    """Each kind of disruption."""
    sweep: list[RepairAllowance]
    """Other budgets and windows. Empty within `run`."""


def describe(
    found: ResilienceAssessment, exposure: pd.DataFrame | None, study: Study, notes: list[str]
) -> Account:
    """Resilience at the first date, then by date and by airport."""
    years, first = found.by_date, found.by_date.iloc[0]
    airports = found.by_airport.drop_duplicates("airport_id").drop(columns=["condition", "year"])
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
        "airports": airports,
        "events": found.by_event,
        "sweep": found.sweep,
        "notes": list(dict.fromkeys(notes + _hazard_notes(exposure))),
    }
    shown = {
        "By date": years.drop(columns=["pristine", "worst_allowed"]).assign(
            year=years["year"].map("{:g}".format)
        ),
        "By event, at the start": found.by_event,
        "Other budgets and windows": found.sweep,
        "By airport": airports if len(airports) > 1 else pd.DataFrame(),
    }
    tables = {title: table.round(4) for title, table in shown.items()}
    return Account(_headline(summary, study), summary, tables)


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


def _hazard_notes(exposure: pd.DataFrame | None) -> list[str]:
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
        f"Resilience is {summary['resilience']:.3f} at the start of "
        f"{study.calendar.name(study.first_year)} (95% "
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
            f"Hire {counted(own['crews'], 'crew')} and buy {own['equipment'] or 'nothing'}, for "
            f"{money(own['prepared_cost'], study.plan.currency)}."
            if own["crews"]
            else "No crew or equipment pays: keep the budget for contractors."
        )
    return "\n".join(lines)
