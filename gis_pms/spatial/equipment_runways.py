"""Joining each item of navigation equipment to the runway that it serves."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import vocabulary
from gis_pms.spatial import ground

ALL_RUNWAYS = "all"
_BEYOND_THE_END_M = 1500
"""Localizers and approach lights stand on the extended centreline."""


def join_to_runways(
    items: gpd.GeoDataFrame, runways: gpd.GeoDataFrame, findings: Findings
) -> pd.DataFrame:
    """A radar serves all runways, and another item with none named the nearest."""
    if runways.empty:
        raise InputError(f"{findings.source}: the store has no runway for equipment to serve.")
    airport = runways["airport_id"].to_numpy()[runways.sindex.nearest(items.geometry, False)[1]]
    items, unknown = items.assign(airport_id=airport, flags=None).astype({"runway_id": object}), []
    for name, own in items.groupby("airport_id"):
        axes = ground.in_metres(runways[runways["airport_id"] == name]).set_index("runway_id")
        ends = shapely.get_coordinates(axes.geometry.to_numpy()).reshape(-1, 2, 2)
        outward = (ends - ends[:, ::-1]) / axes.length.to_numpy()[:, None, None]
        extended = shapely.linestrings(ends + _BEYOND_THE_END_M * outward)
        known = {word.lstrip("0"): r for r in axes.index for word in (r, *r.split("/"))}
        for label, item in own.to_crs(axes.crs).iterrows():
            if pd.isna(given := item["runway_id"]):
                nearest = axes.index[np.argmin(shapely.distance(item.geometry, extended))]
                served = ALL_RUNWAYS if item["type"] == "radar" else nearest
                items.loc[label, "flags"] = "runway_id:derived"
            else:
                word = (vocabulary.runway_in_name(given) or given).upper().lstrip("0")
                served = (known | {"ALL": ALL_RUNWAYS}).get(word)
                unknown += [f"{item['equipment_id']} = {given}"] * (served is None)
            items.loc[label, "runway_id"] = served
    advice = f"Use {some([*runways['runway_id'].unique(), ALL_RUNWAYS])}, or leave it blank."
    findings.error("no-runway", "items name a runway that is not there", advice, unknown)
    findings.raise_errors()
    derived = items["equipment_id"][items["flags"].notna()]
    findings.note("derived", "items name no runway, and are joined by place", "", derived)
    return items
