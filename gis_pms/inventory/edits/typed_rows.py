"""Rows typed into the surveys, the work or the programme, read as those of a file would be."""

from collections.abc import Collection

import geopandas as gpd
import pandas as pd

from gis_pms.findings import Findings
from gis_pms.inventory.edits.identity import Lineage, digests
from gis_pms.inventory.history import extent
from gis_pms.inventory.history.extent import ORIGIN, SHAPE
from gis_pms.inventory.history.programme_rows import as_programme
from gis_pms.inventory.history.records import extended, interpreted
from gis_pms.inventory.parsing import values
from gis_pms.inventory.tables.linking import link
from gis_pms.store import schema
from gis_pms.study import Study

_READ_FROM_WORDS = ["action", "major", "surface", "description", "flags"]


def read_surveys(
    rows: pd.DataFrame, facilities: pd.DataFrame, deleted: Collection[str], findings: Findings
) -> pd.DataFrame:
    """Every row stays in its place, as in the next. Those for the rest of a branch follow them."""
    findings.error(
        "pci-range",
        "a PCI is outside 0 to 100",
        "Correct it in QGIS.",
        rows["facility_id"][(rows["pci"] < 0) | (rows["pci"] > 100)],
    )
    _report_incomplete(rows, "pci", findings)
    return schema.conform(_linked(rows, facilities, deleted, findings), "inspections")


def read_work(
    rows: pd.DataFrame,
    facilities: gpd.GeoDataFrame,
    lineage: Lineage,
    study: Study,
    findings: Findings,
) -> pd.DataFrame:
    """Under today's ids, each stored row labelled by its place. Work on a part of a facility that
    was split goes to the parts that it lies on."""
    _report_incomplete(rows, "action", findings)
    findings.error(
        "bad-share",
        "a share is not over 0 and up to 1",
        "Correct it in QGIS, or leave it blank for the whole facility.",
        rows["facility_id"][(rows["share"] <= 0) | (rows["share"] > 1)],
    )
    rows = lineage.followed(rows.assign(**{ORIGIN: range(len(rows))}))
    rows = _linked(rows, facilities, lineage.deleted, findings)
    if (copies := rows[ORIGIN].duplicated(keep=False)).any():
        rows = extent.apportioned(
            rows.assign(**{SHAPE: extent.from_text(rows["outline"])}), facilities
        )
        rows["outline"] = rows["outline"].mask(copies, extent.as_text(rows.pop(SHAPE)))
    rows = rows.drop(columns=ORIGIN)
    typed = rows[rows["description"].isna() & rows["action"].notna()]
    if len(typed):
        stated = typed["major"].astype(object).where(typed["major"].notna(), None)
        read = interpreted(typed.assign(major=stated), facilities, study, findings)
        before = typed.loc[read.index]
        read = schema.conform(read, "work_history")
        read = read[before["major"].isna() | (read["action"] != before["action"])]
        for name in _READ_FROM_WORDS:
            rows.loc[read.index, name] = read[name]
    return schema.conform(rows, "work_history")


def read_programme(
    stored: gpd.GeoDataFrame,
    facilities: gpd.GeoDataFrame,
    lineage: Lineage,
    known_shapes: Collection[str],
    findings: Findings,
) -> gpd.GeoDataFrame:
    """Likewise, with an id for each row that has only a polygon, and a polygon for each with an id.

    A polygon whose digest is among the `known_shapes` is a whole facility's, so it follows its
    row's facility when that is redrawn, or when the row is given to another.
    """
    rows = pd.DataFrame(stored).reset_index(drop=True)
    drawn = pd.Series(extent.polygons(rows["geometry"]), dtype=object)
    rows = lineage.followed(
        rows.assign(
            **{ORIGIN: rows.index, SHAPE: drawn},
            whole_facility=pd.Series(digests(stored), dtype=object).isin(known_shapes),
        )
    )
    ids = values.texts(rows["facility_id"])
    gone = ids.isin(lineage.deleted) | ids.str.endswith(" (deleted)", na=False)
    stray = rows[~ids.isin(facilities["facility_id"]) & ~gone]
    asked = stray.assign(facility_id=ids[stray.index])[["facility_id", "flags", ORIGIN, SHAPE]]
    asked[SHAPE] = asked[SHAPE].where(asked["facility_id"].isna(), None)  # a misspelt id is named
    asked = asked.dropna(subset=["facility_id", SHAPE], how="all")
    if len(asked):
        asked = asked.set_axis([f"row {place + 1}" for place in asked.index])
        found = extent.placed(asked, facilities, findings, "the programme", keep_unplaced=True)
        found = found[found["facility_id"].isin(facilities["facility_id"])]
        meant = rows.loc[found[ORIGIN]].assign(
            facility_id=found["facility_id"].to_numpy(), flags=found["flags"].to_numpy()
        )
        first = meant[~meant.index.duplicated()]
        rows.loc[first.index, ["facility_id", "flags"]] = first[["facility_id", "flags"]]
        rows = extended(rows, meant[meant.index.duplicated()])
    whole = rows.pop("whole_facility") & rows["facility_id"].isin(facilities["facility_id"])
    rows[SHAPE] = rows[SHAPE].where(~whole, None)
    return as_programme(extent.apportioned(rows, facilities), facilities)


def _report_incomplete(rows: pd.DataFrame, needed: str, findings: Findings) -> None:
    blank = rows[["facility_id", "date", needed]].isna().any(axis=1)
    findings.warn(
        "incomplete-row",
        f"rows with no facility_id, date or {needed} are not used",
        "Fill them in.",
        values.texts(rows["facility_id"][blank]).fillna("(blank)"),
    )


def _linked(
    rows: pd.DataFrame, facilities: pd.DataFrame, deleted: Collection[str], findings: Findings
) -> pd.DataFrame:
    rows, ids = rows.reset_index(drop=True), values.texts(rows["facility_id"]).to_numpy()
    known = rows["facility_id"].isin([*facilities["facility_id"], *deleted])
    stray = [
        place
        for place in rows.index[~known & pd.notna(ids)]
        if not ids[place].endswith(" (deleted)")
    ]
    if not stray:
        return rows
    labels = [f"row {place + 1}" for place in stray]
    asked = rows.loc[stray, ["flags"]].assign(facility_id=ids[stray], place=stray).set_axis(labels)
    found = link(asked, facilities, findings, "history")
    meant = rows.loc[found["place"]].assign(
        facility_id=found["facility_id"].to_numpy(), flags=found["flags"].to_numpy()
    )
    more = meant.index.duplicated()
    rows.loc[meant.index[~more], ["facility_id", "flags"]] = meant[~more][["facility_id", "flags"]]
    return pd.concat([rows, meant[more]], ignore_index=True) if more.any() else rows
