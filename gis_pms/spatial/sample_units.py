"""Rolling surveyed polygons or points up to the facilities that they lie in."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.findings import Findings
from gis_pms.spatial import ground

_SLIVER_SHARE = 0.1
_SNAP_M = 3.0


def roll_up(
    units: gpd.GeoDataFrame, facilities: gpd.GeoDataFrame, findings: Findings
) -> pd.DataFrame:
    """A facility's PCI in each year: the mean of its units, weighted by their area within it.

    A point weighs its `area_m2` if it has one, and otherwise the same as any other.
    """
    units = ground.projected(units, facilities.crs)
    joined = []
    for _, site in ground.airports(facilities):
        shapes, paved = (
            ground.projected(units, site.crs).geometry.to_numpy(),
            site.geometry.to_numpy(),
        )
        tree, area = shapely.STRtree(paved), shapely.area(shapes)
        unit, facility = tree.query(np.where(area > 0, shapes, None), "intersects")
        weight = shapely.area(shapely.intersection(shapes[unit], paved[facility]))
        solid = weight >= _SLIVER_SHARE * np.minimum(area[unit], shapely.area(paved[facility]))
        points = np.where(area > 0, None, shapes)
        point, nearest = tree.query_nearest(points, _SNAP_M, all_matches=False)
        stated = (
            units["area_m2"].iloc[point].fillna(1) if "area_m2" in units else np.ones(len(point))
        )
        rows = pd.DataFrame(units[["date", "pci", "flags"]]).iloc[np.r_[unit[solid], point]]
        ids = site["facility_id"].to_numpy()[np.r_[facility[solid], nearest]]
        joined.append(rows.assign(facility_id=ids, weight=np.r_[weight[solid], stated]))
    rows = pd.concat(joined)
    findings.warn(
        "unit-outside",
        "sample units lie on no facility and were left out",
        "Check their position and their CRS.",
        units.index.difference(rows.index),
    )
    findings.used("row", rows.index, "sample units")
    findings.left_out("row", units.index.difference(rows.index), "they lie on no facility")
    rows = rows.assign(year=rows["date"].dt.year, points=rows["pci"] * rows["weight"])
    surveys = rows.groupby(["facility_id", "year"], as_index=False).agg(
        date=("date", "max"),
        flags=("flags", "first"),
        points=("points", "sum"),
        weight=("weight", "sum"),
    )
    flags = ["; ".join(filter(pd.notna, [own, "pci:sample-units"])) for own in surveys["flags"]]
    return surveys.assign(pci=(surveys["points"] / surveys["weight"]).round(2), flags=flags)
