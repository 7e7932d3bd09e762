"""The ground that a row of work covers: which facilities, how much of each, and at what cost.

A row may name facilities or be drawn, and may give a share or an area. It ends as a row for each
facility, with a `share` (blank: all) and a `SHAPE` (None unless it is a known part).
"""

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Floats, Shapes
from gis_pms.findings import Findings
from gis_pms.inventory.formats.shapes import polygonal
from gis_pms.inventory.parsing.fields import add_flag
from gis_pms.inventory.parsing.ids import as_designator
from gis_pms.inventory.parsing.values import FOOT_M
from gis_pms.inventory.tables.linking import link
from gis_pms.words import spaced

SHAPE, ORIGIN, AREA_UNIT = "_shape", "_origin", "_area_unit_m2"
"""Columns on the way: a row's polygon, the row that it is a copy of, and its area's unit."""
TOLERANCE = 0.05
"""Shares that differ by no more than this are the same."""
_SLIVER = 0.001
_MUCH_OF_A_POLYGON = 0.2
_NAMING = ["branch_id", "facility_id", "section_id", "name"]
_UNPLACED = ("unmatched-row", "shared-id", "blank-section", "ambiguous-id")


def wholes_of(rows: pd.DataFrame, facilities: gpd.GeoDataFrame) -> Shapes:
    """The shape of each row's facility, or None."""
    shapes = dict(zip(facilities["facility_id"], facilities.geometry, strict=True))
    return np.array([shapes.get(name) for name in rows["facility_id"]], dtype=object)


def polygons(shapes: object) -> Shapes:
    """Valid areas, with None for all else."""
    given = [shape if isinstance(shape, shapely.Geometry) else None for shape in np.asarray(shapes)]
    return polygonal(np.array(given, dtype=object))


def clipped(rows: pd.DataFrame, facilities: gpd.GeoDataFrame) -> tuple[Shapes, Floats]:
    """Each row's `SHAPE` on its facility, and the share of that which it is. NaN: not drawn."""
    wholes = wholes_of(rows, facilities)
    parts = shapely.intersection(polygons(rows[SHAPE]), wholes)
    return polygons(parts), shapely.area(parts) / shapely.area(wholes)


def measured(rows: pd.DataFrame, facilities: gpd.GeoDataFrame, findings: Findings) -> pd.DataFrame:
    """With `share` and `SHAPE` in agreement. A polygon that is a part wins over a share."""
    parts, drawn = clipped(rows, facilities)
    stated = rows["share"].to_numpy(dtype=float, na_value=np.nan)
    agrees = abs(np.nan_to_num(stated, nan=1.0) - drawn) <= TOLERANCE
    partial = (drawn > _SLIVER) & (drawn < 1 - _SLIVER) & ~(agrees & ~(stated < 1))
    findings.warn(
        "share-differs",
        "a polygon is another part of its facility than its share says, and the polygon is used",
        "Correct the share, or leave it blank.",
        rows["facility_id"][partial & ~agrees & ~np.isnan(stated)],
    )
    findings.warn(
        "polygon-elsewhere",
        "a polygon does not lie on the facility that its row names, and the name is used",
        "Correct the one that is wrong, or leave the id blank.",
        rows["facility_id"][drawn <= _SLIVER],
    )
    share = np.where(partial & ~agrees, drawn.round(6), stated)
    return rows.assign(share=share, **{SHAPE: np.where(partial, parts, None)})  # type: ignore[call-overload]


def apportioned(rows: pd.DataFrame, facilities: gpd.GeoDataFrame) -> pd.DataFrame:
    """Copies of one `ORIGIN` each get their own part of its polygon and, by area, of its cost.

    A copy that the polygon misses is left out. The index must be unique.
    """
    copies = rows[rows[ORIGIN].duplicated(keep=False)]
    if copies.empty:
        return rows
    parts, drawn = clipped(copies, facilities)
    lands = pd.Series(drawn > _SLIVER, copies.index)
    by_shape = lands.groupby(copies[ORIGIN]).transform("any")
    area = pd.Series(shapely.area(wholes_of(copies, facilities)), copies.index)
    area = area.where(~by_shape, area * drawn * lands)
    part = by_shape & (drawn < 1 - _SLIVER)
    rows = rows.astype({SHAPE: object})
    rows.loc[copies.index, "cost"] *= area / area.groupby(copies[ORIGIN]).transform("sum")
    rows.loc[copies.index, "cost"] = rows["cost"].round(2)
    rows.loc[copies.index, "share"] = copies["share"].mask(part, drawn.round(6))
    # A polygon that is just one copy's facility says where the work is, if it misses the others.
    whole = by_shape & ~part & (shapely.area(parts) < 0.99 * shapely.area(polygons(copies[SHAPE])))
    whole |= by_shape & ~part & ~lands.groupby(copies[ORIGIN]).transform("all")
    rows.loc[whole.index[whole], "share"] = np.nan
    rows.loc[copies.index, SHAPE] = pd.Series(parts, copies.index).where(part, None)
    add_flag(rows, rows["cost"].notna() & rows.index.isin(copies.index), "cost:shared")
    return rows.drop(index=copies.index[by_shape & ~lands])


def under(shape: shapely.Geometry | None, facilities: gpd.GeoDataFrame) -> list[str]:
    """The facilities that a polygon covers, but for those that its edge only strays onto."""
    if shape is None:
        return []
    near = facilities.iloc[np.sort(facilities.sindex.query(shape, predicate="intersects"))]
    wholes = near.geometry.to_numpy()
    shared = shapely.area(shapely.intersection(wholes, shape))
    meant = (shared > TOLERANCE * shapely.area(wholes)) | (shared > _MUCH_OF_A_POLYGON * shape.area)
    return near["facility_id"][meant].tolist()


def located(
    rows: pd.DataFrame,
    facilities: gpd.GeoDataFrame,
    findings: Findings,
    used_as: str,
    keep_unplaced: bool = False,
) -> pd.DataFrame:
    """A file's rows, once for each facility that they reach. Each is settled in the ledger."""
    absent = {"share": np.nan, "cost": np.nan, "treated_area": np.nan, SHAPE: None}
    rows = rows.assign(**{name: blank for name, blank in absent.items() if name not in rows})
    rows = rows.assign(**{ORIGIN: range(len(rows)), SHAPE: polygons(rows[SHAPE])})
    rows = placed(rows, facilities, findings, used_as, keep_unplaced).reset_index(drop=True)
    rows = measured(apportioned(rows, facilities), facilities, findings)
    return _with_areas(rows, facilities, findings).reset_index(drop=True)


def placed(
    rows: pd.DataFrame,
    facilities: gpd.GeoDataFrame,
    findings: Findings,
    used_as: str,
    keep_unplaced: bool,
) -> pd.DataFrame:
    """By its ids as any table's row is; else by a list of names or a runway; else by its shape."""
    trial = replace(findings, items=[])
    by_id = rows.reindex(columns=_NAMING).notna().any(axis=None) or rows[SHAPE].isna().all()
    linked = link(rows, facilities, trial, used_as) if by_id else rows[:0]
    faults = {_label(name): finding.code for finding in trial.items for name in finding.ids}
    foreign = [label for label, code in faults.items() if code == "other-airport"]
    rest = rows[~rows[ORIGIN].isin(linked[ORIGIN]) & ~rows.index.isin(foreign)]
    named = [
        _named(row, facilities) if faults.get(str(label)) == "unmatched-row" else []
        for label, row in rest.iterrows()
    ]
    found = [ids or under(shape, facilities) for ids, shape in zip(named, rest[SHAPE], strict=True)]
    lost = np.array([not ids for ids in found], dtype=bool)
    by_shape = np.array([not ids for ids in named], dtype=bool) & ~lost
    findings.used("row", rest.index[~lost], used_as)
    findings.note("by-shape", "rows were placed by their polygons", "", rest.index[by_shape])
    left_out = set() if keep_unplaced else set(rest.index[lost])
    for finding in trial.items:
        still = [n for n in finding.ids if finding.code not in _UNPLACED or _label(n) in left_out]
        findings.again(finding, still if finding.ids else None)
    if keep_unplaced:
        findings.kept("row", rest.index[lost], "though it matches no facility")
    elif not by_id:
        message = "polygons lie on no facility and were left out"
        findings.warn("unmatched-row", message, "Check their CRS.", rest.index[lost])
        findings.left_out("row", rest.index[lost], "it lies on no facility")
    meant = [ids or _called(rest.iloc[n], facilities) for n, ids in enumerate(found)]
    rest = rest.assign(facility_id=pd.Series(meant, dtype=object).to_numpy())
    add_flag(rest, pd.Series(by_shape), "facility_id:shape")
    rest = (rest if keep_unplaced else rest[~lost]).explode("facility_id")
    every = pd.concat([part for part in (linked, rest) if len(part)] or [rest])
    return every.sort_values(ORIGIN, kind="stable")


def _label(listed: str) -> str:
    return listed.partition(" = ")[0]


def _called(row: pd.Series, facilities: pd.DataFrame) -> str | None:
    """What an unplaced row says of its place. It must not pass for one of the ids that it fits."""
    name = " ".join(row.reindex(_NAMING).dropna())
    return f"{name} (?)" if facilities["facility_id"].eq(name).any() else name or None


def _alike(name: object) -> str:
    """`Taxiway A` is `TWY A`, and `Runway 9-27` is `09/27`."""
    words = spaced(as_designator(str(name).strip()))
    return re.sub(r"\b0+(?=\d)| ", "", re.sub(r"^(taxiway|twy|tw)\b", "twy", words))


def _named(row: pd.Series, facilities: pd.DataFrame) -> list[str]:
    """The facilities of a cell such as `Runway 9/27` or `A1, A2`, if all its names are known."""
    given = row.reindex(["facility_id", "section_id", "name", "branch_id"]).dropna()
    if given.empty:
        return []
    if len(given) > 1 and given.index[0] != "name" and "branch_id" in given:
        facilities = facilities[facilities["branch_id"].map(_alike) == _alike(given["branch_id"])]
    if facilities["airport_id"].eq(row.get("airport_id")).any():
        facilities = facilities[facilities["airport_id"] == row["airport_id"]]
    runway = facilities["runway_id"].where(facilities["use"] == "runway")
    names = [facilities[field] for field in ("facility_id", "branch_id", "branch_name")]
    names += [runway] + [facilities["section_id"]] * (facilities["branch_id"].nunique() == 1)
    spelt = [column.dropna().map(_alike) for column in names]
    ids: list[str] = []
    for name in filter(str.strip, re.split(r"[,;&+]|\band\b", given.iloc[0])):
        fits = (column.index[column == _alike(name)] for column in spelt)
        meant = facilities.loc[next((labels for labels in fits if len(labels)), [])]
        if meant["airport_id"].nunique() != 1:
            return []
        ids += meant["facility_id"].tolist()
    return list(dict.fromkeys(ids))


def _with_areas(rows: pd.DataFrame, facilities: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """An area gives the share, where neither a share nor a polygon has."""
    if rows["treated_area"].isna().all():
        return rows
    area_m2 = rows["facility_id"].map(facilities.set_index("facility_id")["area_m2"])
    ratio = rows["treated_area"] / area_m2.groupby(rows[ORIGIN]).transform("sum", min_count=1)
    unit = rows[AREA_UNIT]
    if (unnamed := unit.isna() & ratio.notna()).any():
        feet = (ratio[unnamed] > 1.5).mean() >= 0.25
        unit = unit.fillna(FOOT_M**2 if feet else 1.0)
        findings.warn(
            "area-unit",
            f"the area of the work names no unit, and is taken to be in {'ft2' if feet else 'm2'}",
            "Put the unit in its heading, or add --column treated_area= to leave it out.",
        )
    ratio *= unit
    findings.warn(
        "area-too-large",
        "the area of some work is well over its facility's, and is taken as all of it",
        "Check the area and its unit.",
        rows["facility_id"][ratio > 1.5],
    )
    part = rows["share"].isna() & (ratio < 1 - TOLERANCE)
    rows = rows.assign(share=rows["share"].mask(part, ratio.round(6).clip(lower=1e-6)))
    add_flag(rows, part, "share:area")
    return rows


def as_text(shapes: object) -> list[str | None]:
    """As `work_history.outline` holds them."""
    return shapely.to_wkt(polygons(shapes), rounding_precision=-1).tolist()


def from_text(outlines: pd.Series) -> Shapes:
    cells = outlines.astype(object).where(outlines.notna(), None).to_numpy()
    return polygons(shapely.from_wkt(cells, on_invalid="ignore"))
