"""The sample units that a survey's rows describe, and the distresses found in them.

Distresses are given to their units, and units to their facilities, by name or by place.

A unit gets its date, kind, material and size. A distress gets its severity and its quantity in
metric units, which must fit its unit.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gis_pms.arrays import Shapes
from gis_pms.distress import catalogue
from gis_pms.distress.catalogue import DISTRESSES, JOINT_SEAL_DAMAGE, MEASURES, SOUND, material_of
from gis_pms.distress.reading.survey_rows import UNIT, Reporter, flag, shapes_of
from gis_pms.inventory.parsing.values import FOOT_M, in_future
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


WHOLE_FACILITY = "all"
USUAL_AREA_M2, USUAL_SLABS = 450.0, 20.0
_SAME_SURVEY = pd.Timedelta(days=31)
_SAME_SIZE = 1.01
_ROUNDING = 1.001
_DRAWING = 1.05
"""By how much a quantity may exceed an area that was measured from a shape."""


def inspected(rows: pd.DataFrame, needs_dates: bool, report: Reporter) -> pd.DataFrame:
    """The rows of the units that were inspected, each under the date of its facility's survey."""
    rows = rows.copy()
    unit = rows.groupby(UNIT[::2], dropna=False).ngroup()
    found_in = (~rows["lists_unit"] & rows["code"].ne(SOUND)).groupby(unit).transform("any")
    idle = rows["date"].isna() & rows["dated_list"] & ~found_in
    report.left_out(rows[idle], "it has no date, so it was not inspected")
    report.warn(
        rows[idle & rows["sample_type"].eq("random")],
        "not-inspected",
        "units of the sample have no date, so they were not inspected and were left out",
        "Give a sound unit its date.",
    )
    rows = rows[~idle].copy()
    for scope in (UNIT[::2], UNIT[:1]):
        dates = rows.groupby(scope, dropna=False)["date"]
        first, last = dates.transform("min"), dates.transform("max")
        taken = rows["date"].isna() & (last - first <= _SAME_SURVEY)
        message = "rows have no date, and take that of the others of their unit or facility"
        report.warn(rows[taken], "date-assumed", message, "If that is wrong, fill it in.")
        rows["date"] = rows["date"].mask(taken, last)
        flag(rows, taken, "date:assumed")
    if needs_dates:
        fix = "Fill in a column `date`, or name it with --column date=NAME."
        report.error(rows[rows["date"].isna()], "no-date", "rows have no date of survey", fix)
        future = in_future(rows, "date")
        message = "dates lie in the future, so the rows were left out"
        report.warn(rows[future], "future-date", message, "Check them.", "date")
        report.left_out(rows[future], "it is dated in the future")
        rows = rows[~future]
    return _under_last_day(rows, report)


def units_of(
    rows: pd.DataFrame, facilities: pd.DataFrame | None, crs: CRS | None, report: Reporter
) -> pd.DataFrame:
    """A row for each number in the column `number` of the rows."""
    groups = rows.groupby("number")
    for name in ("area_m2", "slabs", "sample_type"):
        if name == "sample_type":
            differs = groups[name].transform("nunique") > 1
        else:
            differs = groups[name].transform("max") > _SAME_SIZE * groups[name].transform("min")
        message = f"rows of one sample unit differ in its {name}"
        report.error(rows[differs], "unit-clash", message, "Make them agree.", name)
    units = groups[[*UNIT, "source", "label", "sample_type", "shape"]].first()
    units = units.join(groups[["area_m2", "slabs", "typed_list"]].max())
    flags = rows[["number", "flags"]].dropna().drop_duplicates()
    twice = flags["number"].duplicated(keep=False)
    several = flags[twice].groupby("number")["flags"].agg(_all_flags)
    units["flags"] = pd.concat([flags[~twice].set_index("number")["flags"], several]).astype(object)
    units["material"] = _materials(units, rows, facilities)
    extra = units["sample_type"].isna() & units["typed_list"]
    report.warn(
        units[extra],
        "type-assumed",
        "units that are not of the sample were inspected, and count as additional",
        "If they were picked at random, set their sample_type.",
    )
    flag(units, extra, "sample_type:assumed")
    units["sample_type"] = units["sample_type"].fillna(
        extra.map({True: "additional", False: "random"})
    )
    return _sized(units, facilities, crs, report)


def measured(rows: pd.DataFrame, crs: CRS | None, report: Reporter) -> pd.DataFrame:
    """A mapped distress with no quantity has that of its shape. A point is one slab."""
    needed = _of(rows, "measure").where(rows["code"] != JOINT_SEAL_DAMAGE)
    places = rows["place"].where(rows["quantity"].isna() & needed.notna())
    if places.isna().all():
        return rows
    size = sizes(places, crs)
    point = places.notna() & size.isna().all(axis=1)
    found = size["m2"].where(needed.eq("m2"), size["m"].where(needed.eq("m")))
    found = found.mask(point & needed.eq("slabs"), 1.0)
    new = found.notna()
    rows = rows.assign(quantity=rows["quantity"].fillna(found), unit=rows["unit"].mask(new, needed))
    report.note(rows[new], "quantity-measured", "quantities were measured from their shapes")
    flag(rows, new, "quantity:measured")
    return rows


def findings_of(rows: pd.DataFrame, units: pd.DataFrame, report: Reporter) -> pd.DataFrame:
    """The rows that have a distress, as `score` takes them."""
    unnamed = rows["code"].eq(SOUND) & (rows["quantity"] > 0)
    report.error(rows[unnamed], "no-distress", "rows have a quantity but no distress", "Name it.")
    rows = rows[rows["code"].isin(list(DISTRESSES))]
    own = units.loc[rows["number"]].set_axis(rows.index)
    misplaced = _of(rows, "material").ne(own["material"])
    for ours, other in (("asphalt", "concrete"), ("concrete", "asphalt")):
        report.error(
            rows[misplaced & own["material"].eq(ours)],
            "wrong-material",
            f"rows have a distress of {other} on {ours}",
            "Correct the distress, or the facility's surface.",
            "distress",
        )
    severity = rows["severity"].map(
        {s: catalogue.severity(s) for s in rows["severity"].dropna().unique()}
    )
    ungraded = severity.isna() & _of(rows, "has_severity").astype(bool)
    message = "rows lack a severity that is known"
    report.error(rows[ungraded], "bad-severity", message, "Write L, M or H.", "severity")
    quantity = _metric(rows, report)
    _check_fit(rows[~misplaced], quantity[~misplaced], own[~misplaced], report)
    return rows[["code", "place"]].assign(unit=rows["number"], severity=severity, quantity=quantity)


def _under_last_day(rows: pd.DataFrame, report: Reporter) -> pd.DataFrame:
    """A survey may take several days. A unit that is inspected twice shows that they are two."""
    days = rows[UNIT].dropna(subset="date").drop_duplicates().sort_values(UNIT[:2])
    survey = (~(days.groupby("facility_id")["date"].diff() <= _SAME_SURVEY)).cumsum()
    repeated = (
        days.assign(n=survey).duplicated(["n", "sample_unit"]).groupby(survey).transform("any")
    )
    days["last"] = days["date"].where(repeated, days["date"].groupby(survey).transform("max"))
    last = rows[UNIT].merge(days, how="left", on=UNIT)["last"].set_axis(rows.index)
    moved = last > rows["date"]
    report.note(rows[moved], "several-days", "a survey of several days goes by its last")
    rows = rows.assign(date=rows["date"].mask(moved, last))
    flag(rows, moved, "date:last-day")
    return rows


def _all_flags(flags: pd.Series) -> str:
    return "; ".join(sorted(set("; ".join(flags).split("; "))))


def _materials(
    units: pd.DataFrame, rows: pd.DataFrame, facilities: pd.DataFrame | None
) -> pd.Series:
    """That of the facility's stated surface, or else what the survey itself shows."""
    concrete = rows["code"].map({c: float(d.material == "concrete") for c, d in DISTRESSES.items()})
    share = concrete.groupby(rows["number"]).mean()
    sized = units["slabs"].notna() ^ units["area_m2"].notna()
    has_slabs = units["slabs"].notna()
    share = has_slabs.astype(float).where(sized & (has_slabs | share.isna()), share)
    survey = units.groupby(UNIT[:2], dropna=False).ngroup()
    share = share.fillna(share.groupby(survey).transform("mean"))
    shown = (share > 0.5).map({True: "concrete", False: "asphalt"})
    if facilities is None:
        return shown
    stated = facilities[~facilities["flags"].fillna("").str.contains("surface:assumed")]
    materials = stated.set_index("facility_id")["surface"].map(material_of)
    return units["facility_id"].map(materials).astype(object).fillna(shown)


def _sized(
    units: pd.DataFrame, facilities: pd.DataFrame | None, crs: CRS | None, report: Reporter
) -> pd.DataFrame:
    def fill(name: str, found: pd.Series | float, origin: str, message: str = "") -> None:
        filled = units[name].fillna(found)
        new = units[name].isna() & filled.notna()
        units[name] = filled
        flag(units, new, f"{name}:{origin}")
        if message:
            report.warn(
                units[new], f"{name.removesuffix('_m2')}-assumed", message, f"Give their {name}."
            )

    concrete, slab_m2 = units["material"].eq("concrete"), USUAL_AREA_M2 / USUAL_SLABS
    units["slabs"] = units["slabs"].where(concrete)
    fill("area_m2", sizes(units["shape"].where(units["area_m2"].isna()), crs)["m2"], "measured")
    if facilities is not None:
        whole = units["sample_unit"].eq(WHOLE_FACILITY)
        areas = units["facility_id"].map(facilities.set_index("facility_id")["area_m2"])
        fill("area_m2", areas.where(whole).astype(float), "facility")
    slabs = f"slabs are taken to be {slab_m2:g} m2 each"
    by_slabs = f"concrete units have no area, so for their weight in the facility {slabs}"
    fill("area_m2", units["slabs"] * slab_m2, "assumed", by_slabs)
    message = f"sample units have no size, and are taken to be {USUAL_AREA_M2:g} m2"
    fill("area_m2", USUAL_AREA_M2, "assumed", message)
    counted = (units["area_m2"] / slab_m2).round().clip(lower=1).where(concrete)
    fill("slabs", counted, "assumed", f"concrete units have no count of slabs, so {slabs}")
    return units


def _of(rows: pd.DataFrame, attribute: str) -> pd.Series:
    return rows["code"].map({code: getattr(each, attribute) for code, each in DISTRESSES.items()})


def _metric(rows: pd.DataFrame, report: Reporter) -> pd.Series:
    needed, counted = _of(rows, "measure"), rows["code"] != JOINT_SEAL_DAMAGE
    blank = rows["quantity"].isna() & counted
    report.error(rows[blank], "no-quantity", "distresses have no quantity", "Fill it in.")
    us = needed.map({"m": "ft", "m2": "ft2"}).where(rows["unit"].isna() & rows["in_feet"])
    message = "quantities with no unit are taken to be in feet, as the areas are"
    report.note(rows[us.notna()], "quantity-unit", message)
    unit = rows["unit"].where(rows["unit"].notna(), us.where(us.notna(), needed))
    report.error(
        rows[counted & unit.map({n: m.metric for n, m in MEASURES.items()}).ne(needed)],
        "wrong-unit",
        "quantities are in a unit that does not suit their distress",
        "Give asphalt's cracks (47, 48) as lengths, its others as areas, and concrete's in slabs.",
        "unit",
    )
    factor = unit.map({name: each.factor for name, each in MEASURES.items()}).astype(float)
    return (rows["quantity"] * factor).where(counted, 0.0)


def _check_fit(
    rows: pd.DataFrame, quantity: pd.Series, units: pd.DataFrame, report: Reporter
) -> None:
    """Cracks fill a unit at a foot for each square foot."""
    needed = _of(rows, "measure")
    room = units["area_m2"].mask(needed.eq("m"), units["area_m2"] / FOOT_M)
    drawn = units["flags"].fillna("").astype(str).str.contains("area_m2:measured")
    room = room.mask(needed.eq("slabs"), units["slabs"]) * drawn.map(
        {True: _DRAWING, False: _ROUNDING}
    )
    total = quantity.groupby([rows["number"], rows["code"]]).transform("sum")
    report.error(
        rows[total > room],
        "quantity-too-large",
        "a distress's quantity, over all its severities, is larger than its sample unit",
        "Check the quantity, its unit of measure and the size of the sample unit.",
        "quantity",
    )
