"""The sample units that a survey's rows describe, and the distresses found in them.

A unit gets its date, kind, material and size. A distress gets its severity and its quantity in
metric units, which must fit its unit.
"""

import pandas as pd
from pyproj import CRS

from gis_pms.distress import inspectors_words
from gis_pms.distress.catalogue import DISTRESSES, JOINT_SEAL_DAMAGE, material_of
from gis_pms.distress.inspectors_words import MEASURES, SOUND
from gis_pms.distress.reading.joining import sizes
from gis_pms.distress.reading.survey_rows import UNIT, Reporter, flag
from gis_pms.inventory.parsing.values import FOOT_M, in_future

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
        {s: inspectors_words.severity(s) for s in rows["severity"].dropna().unique()}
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
