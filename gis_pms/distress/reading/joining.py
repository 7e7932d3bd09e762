"""Giving distresses to their sample units, and units to their facilities, by name or by place."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gis_pms.arrays import Shapes
from gis_pms.distress.reading.survey_rows import Reporter, flag, shapes_of
from gis_pms.spatial import ground

_SNAP_M = 3.0
_SLIVER_SHARE = 1e-3
_FROM_UNIT = ["facility_id", "sample_unit", "sample_type", "area_m2", "slabs", "shape"]


def _overlaps(shapes: Shapes, polygons: Shapes, crs: CRS | None) -> pd.DataFrame:
    """The `share` of each shape, by its place `row`, that is in each polygon, by its place `into`.

    A point that is just outside goes to the nearest.
    """
    both = gpd.GeoDataFrame(geometry=np.r_[shapes, polygons], crs=crs)
    plane = ground.in_metres(both[both.geometry.notna()]).geometry.reindex(both.index)
    shapes, polygons = np.split(shapes_of(plane), [len(shapes)])
    tree, dimension = shapely.STRtree(polygons), shapely.get_dimensions(shapes)
    row, into = tree.query(np.where(dimension > 0, shapes, np.array(None)), "intersects")
    common = shapely.intersection(shapes[row], polygons[into])
    inside, whole = (
        np.where(dimension[row] == 2, shapely.area(each), shapely.length(each))
        for each in (common, shapes[row])
    )
    point, nearest = tree.query_nearest(np.where(dimension == 0, shapes, np.array(None)), _SNAP_M)
    share = np.r_[inside / whole.clip(1e-9), np.ones(len(point))]
    pairs = pd.DataFrame({"row": np.r_[row, point], "into": np.r_[into, nearest], "share": share})
    return pairs[pairs["share"] > _SLIVER_SHARE].sort_values(["row", "into"])


def sizes(shapes: pd.Series, crs: CRS | None) -> pd.DataFrame:
    """The `m2` of each polygon and the `m` of each line."""
    found = pd.DataFrame(np.nan, shapes.index, ["m2", "m"])
    if shapes.notna().any():
        drawn = gpd.GeoDataFrame(geometry=shapes.dropna(), crs=crs)
        for _, site in drawn.groupby(ground.site_names(drawn)):
            plane = ground.in_metres(site)
            found.loc[site.index, "m2"] = plane.area.round(2)
            found.loc[site.index, "m"] = plane.length.round(2).where(plane.area == 0)
    return found.where(found > 0)


def into_facilities(rows: pd.DataFrame, facilities: gpd.GeoDataFrame, column: str) -> pd.DataFrame:
    """Rows with no facility get the one on which most of their shape in that column lies."""
    open_rows = rows[rows["facility_id"].isna() & rows[column].notna()]
    if open_rows.empty:
        return rows
    pairs = _overlaps(shapes_of(open_rows[column]), facilities.geometry.to_numpy(), facilities.crs)
    best = pairs.sort_values("share", ascending=False, kind="stable").drop_duplicates("row")
    rows = rows.copy()
    ids = facilities["facility_id"].to_numpy()[best["into"]]
    rows.loc[open_rows.index[best["row"]], "facility_id"] = ids
    return rows


def into_units(rows: pd.DataFrame, crs: CRS | None, report: Reporter) -> pd.DataFrame:
    """Each distress with the fields of its listed unit. A line or an area is cut among units."""
    units = rows[rows["lists_unit"]]
    loose = rows[~rows["lists_unit"] & rows["shape"].isna()]
    if units.empty or loose.empty:
        return rows
    pairs = _pairs(loose, units, crs)
    named = loose["sample_unit"].notna()
    twice = pairs["row"][pairs["row"].duplicated() & pairs["row"].isin(loose.index[named])]
    report.error(
        rows.loc[twice],
        "ambiguous-unit",
        "distresses fit several sample units",
        "Give each its facility_id and its date.",
        "sample_unit",
    )
    unjoined = ~loose.index.isin(pairs["row"])
    complete = named & loose["facility_id"].notna() & loose["date"].notna()
    outside = unjoined & ~named & loose["place"].notna()
    lost = unjoined & ~complete & ~outside
    report.error(
        loose[lost],
        "no-unit",
        "distresses name no sample unit of the survey",
        "Give each its facility_id and sample_unit, or draw it inside its unit.",
        "sample_unit",
    )
    report.warn(
        loose[outside],
        "distress-outside",
        "distresses lie in no sample unit of their facility and date, and were left out",
        "Move them, or fill in their sample_unit.",
    )
    report.left_out(loose[outside], "it lies in no sample unit")
    joined, own = (rows.loc[pairs[side]].reset_index(drop=True) for side in ("row", "into"))
    for name in _FROM_UNIT:
        joined[name] = own[name].where(own[name].notna(), joined[name])
    joined["flags"] = own["flags"].where(own["date"].notna(), joined["flags"])
    joined["date"] = own["date"].fillna(joined["date"])
    joined["in_feet"] |= own["in_feet"]
    joined["quantity"] *= pairs["share"].to_numpy()
    cut = pd.Series(pairs["share"].to_numpy() < 1)
    report.note(joined[cut], "distress-cut", "distresses count only for their part in each unit")
    flag(joined, cut, "quantity:cut")
    rest = rows.drop(loose.index[~unjoined | outside | lost])
    return pd.concat([rest, joined], ignore_index=True)


def _pairs(loose: pd.DataFrame, units: pd.DataFrame, crs: CRS | None) -> pd.DataFrame:
    """The `share` of each distress, `row`, that goes to each unit, `into`."""
    found, keys = [], ["facility_id", "sample_unit"]
    named = loose.dropna(subset="sample_unit")
    told = named["facility_id"].notna() & units["facility_id"].notna().any()
    for own, on in ((named[told], keys), (named[~told], keys[1:])):
        pairs = own[on].reset_index(names="row").merge(units[on].reset_index(names="into"), on=on)
        found.append(pairs[["row", "into"]].assign(share=1.0, by_place=False))
    # Units of one name in several facilities are told apart by place too.
    unsure = loose["sample_unit"].isna() | loose.index.isin(
        found[1]["row"][found[1]["row"].duplicated()]
    )
    drawn = loose[unsure & loose["place"].notna()]
    if len(drawn) and units["shape"].notna().any():
        pairs = _overlaps(shapes_of(drawn["place"]), shapes_of(units["shape"]), crs)
        pairs = pairs.assign(row=drawn.index[pairs["row"]], into=units.index[pairs["into"]])
        found[1] = found[1][~found[1]["row"].isin(drawn.index)]
        found.append(pairs.assign(by_place=True))
    pairs = pd.concat(found, ignore_index=True)
    ours = loose.loc[pairs["row"]].reset_index(drop=True)
    theirs = units.loc[pairs["into"]].reset_index(drop=True)
    days = (ours["date"] - theirs["date"]).dt.days.abs()
    fits = ~(days > 183)
    for key in keys:
        fits &= ours[key].isna() | theirs[key].isna() | ours[key].eq(theirs[key])
    # The survey nearest in time wins, and an inspected unit wins over one that is not.
    pairs = pairs.assign(gap=days.fillna(0) // 32 + 99 * theirs["date"].isna())[fits]
    pairs = pairs[pairs["gap"] == pairs.groupby("row")["gap"].transform("min")]
    whole = pairs["share"] > 1 - _SLIVER_SHARE
    pairs = pairs.assign(share=pairs["share"].mask(whole, 1.0))
    return pairs[~(whole & pairs["by_place"] & pairs["row"].duplicated())]
