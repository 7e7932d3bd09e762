"""The most critical facilities, in words and a table."""

import pandas as pd

from gis_pms.results.account import Account, Summary
from gis_pms.results.closure import DetourCost
from gis_pms.spatial.names import facility_names


class CriticalFacility(DetourCost):
    """A facility whose closure costs operations or a detour."""

    facility_id: str
    """The facility."""
    operations_lost_share: float
    """The share of its airport's operations lost if it alone is closed."""
    traffic_share: float
    """The share of its airport's movements that use it."""
    effect: str
    """The worst that its closure does, in words."""
    rank: int
    """1 is the most critical: by operations lost, then detour, then traffic."""


class CriticalitySummary(Summary):
    """Each facility closed in turn."""

    critical: list[CriticalFacility]
    """Those that cost operations, the most critical first."""
    detours: list[CriticalFacility]
    """Those that cost only a detour, the longest first."""


def describe(
    table: pd.DataFrame, notes: list[str], facilities: pd.DataFrame | None = None
) -> Account:
    """With `facilities`, the headline has their names and not their ids."""
    names = {}
    if facilities is not None:
        names = dict(zip(facilities["facility_id"], facility_names(facilities), strict=True))
    table = table.dropna(subset="rank").sort_values("rank")
    lost, extra = table["operations_lost_share"], table["extra_taxi_m"]
    ranked, detours = table[lost > 0], table[(lost == 0) & (extra > 0)]
    headline = "No single closure costs any operations."
    if len(ranked):
        name, share = ranked.iloc[0][["facility_id", "operations_lost_share"]]
        headline = (
            f"Closing any one of {len(ranked):,} facilities costs operations, at most {share:.0%} "
            f"({names.get(name, name)})."
        )
    if len(detours):
        name, metres = detours.iloc[0][["facility_id", "extra_taxi_m"]]
        headline += (
            f"\nFor {len(detours):,} facilities it costs only a detour, at most {metres:,.0f} m "
            f"for the mean movement ({names.get(name, name)})."
        )
    summary = {"critical": ranked, "detours": detours, "notes": notes}
    shown = ["facility_id", "traffic_share", "extra_taxi_m", "extra_taxi_cost_per_day"]
    tables = {
        "Most critical": ranked[[shown[0], "operations_lost_share", *shown[1:]]],
        "Longest detours": detours[shown],
    }
    return Account(headline, summary, tables)
