"""Resilience by date, in words and tables."""

from typing import Any

import numpy as np
import pandas as pd

from gis_pms.resilience.assessment import ResilienceAssessment
from gis_pms.results.account import Account
from gis_pms.study import Study
from gis_pms.wording import counted, money

_Z_95 = 1.96


def describe(
    found: ResilienceAssessment, exposure: pd.DataFrame | None, study: Study, notes: list[str]
) -> Account:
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
            f"Hire {counted(own['crews'], 'crew')} and buy {own['equipment'] or 'nothing'}, for "
            f"{money(own['prepared_cost'], study.plan.currency)}."
            if own["crews"]
            else "No crew or equipment pays: keep the budget for contractors."
        )
    return "\n".join(lines)
