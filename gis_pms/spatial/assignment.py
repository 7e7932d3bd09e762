"""Filling in what the names and shapes of facilities tell: airport, use, runway, keel and area."""

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.findings import Findings
from gis_pms.inventory import vocabulary
from gis_pms.inventory.edits import Draft
from gis_pms.spatial import ground, runways
from gis_pms.spatial.uses import use_from_names, use_from_shape

_AREA_MISMATCH = 1.25


def fill_airports(draft: Draft) -> None:
    """A facility with no airport joins the one that shares its site, or else the site is named."""
    given, sites = draft.rows["airport_id"], ground.site_names(draft.rows)
    beside = given.groupby(sites).transform("first")
    draft.fill("airport_id", beside.where(beside.notna(), sites), "derived")


def fill_from_geometry(draft: Draft, keel_width_m: float, findings: Findings) -> gpd.GeoDataFrame:
    """Fill the draft in, and return the `runways` layer."""
    rows = draft.rows
    fill_airports(draft)
    draft.fill("use", use_from_names(rows), "name")
    on_runway = rows["runway_id"].notna() | rows["lateral"].notna()
    draft.fill("use", pd.Series("runway", rows.index[on_runway]), "derived")
    sites = [_derived(airport, site, keel_width_m) for airport, site in ground.airports(rows)]
    found = pd.concat([site for site, _ in sites])
    draft.fill("use", found["use"], "shape")
    for name in ("runway_id", "crossing_runway_id", "lateral"):
        draft.fill(name, found[name], "derived")
    ratio = rows["area_m2"] / found["area_m2"]
    findings.warn(
        "area-mismatch",
        "area_m2 is used as given, although it is far from the area drawn",
        "If it is not in square metres, rename the column.",
        rows["facility_id"][np.abs(np.log(ratio)) > np.log(_AREA_MISMATCH)],
    )
    draft.fill("area_m2", found["area_m2"], "measured")
    draft.fill("branch_id", rows["runway_id"].where(rows["use"] == "runway"), "derived")
    unbranched = rows.loc[rows["branch_id"].isna(), "facility_id"]
    draft.fill("branch_id", unbranched.map(vocabulary.branch_in_name), "name")
    axes = [layer.to_crs(rows.crs) for _, layer in sites]
    return pd.concat([layer for layer in axes if len(layer)] or axes, ignore_index=True)


def _derived(
    airport: str, site: gpd.GeoDataFrame, keel_width_m: float
) -> tuple[pd.DataFrame, gpd.GeoDataFrame]:
    """One airport's derived fields, each worked out from those before it, and its runways."""

    def fill(name: str, found: pd.Series) -> None:
        site[name] = site[name].where(site[name].notna(), found.reindex(site.index)).astype(object)

    if site["use"].isna().any():
        fill("use", use_from_shape(site))
    strips = {}
    if site["use"].eq("runway").any():
        fill("runway_id", runways.runway_ids(site))
        strips = runways.strips(site)
        fill("crossing_runway_id", runways.crossings(site, strips))
        fill("lateral", runways.laterals(site, strips, keel_width_m))
    found = pd.DataFrame(site[["use", "runway_id", "crossing_runway_id", "lateral"]])
    found["area_m2"] = site.area.round(2).clip(lower=0.01)
    return found, runways.runway_layer(airport, strips, site.crs)
