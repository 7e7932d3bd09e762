"""Filling in what the names and shapes of facilities tell: airport, use, runway, keel and area."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Ints, Names
from gis_pms.findings import Findings
from gis_pms.inventory.edits.identity import Draft
from gis_pms.inventory.parsing import vocabulary
from gis_pms.spatial import ground, runways
from gis_pms.spatial.uses import use_from_names, use_from_shape

_AREA_MISMATCH = 1.25
_FIELDS = ("use", "runway_id", "crossing_runway_id", "lateral")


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
    found, runway_layer = _derived(rows, keel_width_m)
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
    return runway_layer


def _derived(rows: gpd.GeoDataFrame, keel_width_m: float) -> tuple[pd.DataFrame, gpd.GeoDataFrame]:
    """The derived fields, each worked out from those before it, and the runways."""
    found = {name: rows[name].to_numpy(dtype=object, na_value=None, copy=True) for name in _FIELDS}
    use, runway, crossing, lateral = found.values()
    names = rows[["runway_id", "branch_id", "facility_id"]].to_numpy(dtype=object, na_value=None)
    areas, airports = np.zeros(len(rows)), []
    for airport, places, shapes, plane in ground.planes(rows):
        areas[places] = shapely.area(shapes).round(2).clip(0.01)
        use[places] = use_from_shape(shapes, use[places])
        on_runway = use[places] == "runway"
        paved, shapes = places[on_runway], shapes[on_runway]
        _fill(runway, paved, runways.runway_ids(shapes, names[paved]))
        strips = runways.strips(shapes, runway[paved])
        _fill(crossing, paved, runways.crossings(shapes, runway[paved], strips))
        sides = runways.laterals(shapes, runway[paved], crossing[paved], strips, keel_width_m)
        _fill(lateral, paved, sides)
        airports.append((airport, strips, plane))
    table = pd.DataFrame(found, rows.index, dtype=object).assign(area_m2=areas)
    return table, runways.runway_layer(airports, rows.crs)


def _fill(column: Names, places: Ints, found: Names) -> None:
    column[places] = np.where(pd.isna(column[places]), found, column[places])
