"""The sample units that a survey's rows describe: their dates, kinds, materials and sizes."""

import pandas as pd
from pyproj import CRS

from gis_pms.distress.catalogue import DISTRESSES, material_of
from gis_pms.distress.reading.inspectors_words import SOUND
from gis_pms.distress.reading.joining import sizes
from gis_pms.distress.reading.survey_rows import UNIT, Reporter, flag
from gis_pms.inventory.parsing.values import in_future

WHOLE_FACILITY = "all"
USUAL_AREA_M2, USUAL_SLABS = 450.0, 20.0
_SAME_SURVEY = pd.Timedelta(days=31)
_SAME_SIZE = 1.01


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


def _all_flags(flags: pd.Series) -> str:
    return "; ".join(sorted(set("; ".join(flags).split("; "))))


def _materials(
    units: pd.DataFrame, rows: pd.DataFrame, facilities: pd.DataFrame | None
) -> pd.Series:
    """That of the facility's stated surface, or else what the survey itself shows."""
    concrete = rows["code"].map({c: float(d.material == "concrete") for c, d in DISTRESSES.items()})
    share = concrete.groupby(rows["number"]).mean()
    sized = units["slabs"].notna() ^ units["area_m2"].notna()
    share = (
        units["slabs"]
        .notna()
        .astype(float)
        .where(sized & (units["slabs"].notna() | share.isna()), share)
    )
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
