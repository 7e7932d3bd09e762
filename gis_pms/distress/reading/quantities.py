"""Each distress's severity and its quantity in metric units, checked against its sample unit."""

import pandas as pd
from pyproj import CRS

from gis_pms.distress.catalogue import DISTRESSES, JOINT_SEAL_DAMAGE
from gis_pms.distress.reading import inspectors_words
from gis_pms.distress.reading.joining import sizes
from gis_pms.distress.reading.survey_rows import Reporter, flag
from gis_pms.inventory.parsing.values import FOOT_M

_ROUNDING = 1.001
_DRAWING = 1.05
"""By how much a quantity may exceed an area that was measured from a shape."""


def _of(rows: pd.DataFrame, attribute: str) -> pd.Series:
    return rows["code"].map({code: getattr(each, attribute) for code, each in DISTRESSES.items()})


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
    unnamed = rows["code"].eq(inspectors_words.SOUND) & (rows["quantity"] > 0)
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


def _metric(rows: pd.DataFrame, report: Reporter) -> pd.Series:
    needed, counted = _of(rows, "measure"), rows["code"] != JOINT_SEAL_DAMAGE
    blank = rows["quantity"].isna() & counted
    report.error(rows[blank], "no-quantity", "distresses have no quantity", "Fill it in.")
    us = needed.map({"m": "ft", "m2": "ft2"}).where(rows["unit"].isna() & rows["in_feet"])
    message = "quantities with no unit are taken to be in feet, as the areas are"
    report.note(rows[us.notna()], "quantity-unit", message)
    unit = rows["unit"].where(rows["unit"].notna(), us.where(us.notna(), needed))
    report.error(
        rows[
            counted
            & unit.map({n: m.metric for n, m in inspectors_words.MEASURES.items()}).ne(needed)
        ],
        "wrong-unit",
        "quantities are in a unit that does not suit their distress",
        "Give asphalt's cracks (47, 48) as lengths, its others as areas, and concrete's in slabs.",
        "unit",
    )
    factor = unit.map(
        {name: each.factor for name, each in inspectors_words.MEASURES.items()}
    ).astype(float)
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
