"""Reading navigation equipment and its log, and joining each item to the runway that it serves."""

import re
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.airfield.opened import Airfield
from gis_pms.budgeting.outages import SCHEDULED, UNSCHEDULED
from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory import columns, sources, tables, values, vocabulary
from gis_pms.inventory.dates import parse_dates
from gis_pms.spatial import ground

ALL_RUNWAYS = "all"
_ID = "equipment_id equip_id equipment item_id item id"
_ITEM = {
    "equipment_id": _ID,
    "type": "type equipment_type equip_type kind",
    "runway_id": "runway_id runway rwy",
}
_ENTRY = {
    "equipment_id": _ID,
    "date": "date start start_date year",
    "code": "code cause_code cause",
    "hours": "hours duration_hours duration outage_hours",
}
_TYPES = {
    "loc": "localizer", "localiser": "localizer", "gs": "glide_slope", "glideslope": "glide_slope",
    "glide_path": "glide_slope", "asr": "radar", "als": "approach_lights", "hirl": "runway_lights",
}  # fmt: skip
_BEYOND_THE_END_M = 1500
"""Localizers and approach lights stand on the extended centreline."""


def _fields(table: pd.DataFrame, spellings: Mapping[str, str], path: Path) -> pd.DataFrame:
    found = {}
    for field, names in spellings.items():
        name = next(filter(None, (columns.named(table.columns, n) for n in names.split())), None)
        if name is None and field != "runway_id":
            raise InputError(
                f"{path}: no column holds the {field}. Name one {some(names.split())}."
            )
        found[field] = values.texts(table[name]) if name else None
    return pd.DataFrame(found, index=table.index)


def read_equipment(path: Path, airfield: Airfield, findings: Findings) -> gpd.GeoDataFrame:
    facilities, encoding = airfield.facilities, airfield.study.inventory.encoding
    layer = sources.read_source(path, None, None, encoding, findings).to_crs(facilities.crs)
    layer.index = pd.Index([f"feature {number + 1}" for number in range(len(layer))])
    items = _fields(pd.DataFrame(layer.drop(columns=layer.geometry.name)), _ITEM, path)
    blank = items[["equipment_id", "type"]].isna().any(axis=1) | ~layer.is_valid | layer.is_empty
    findings.error(
        "blank", "items lack an id, a type or a place", "Fill it in.", items.index[blank]
    )
    twice = items["equipment_id"][items["equipment_id"].duplicated()]
    findings.error("duplicate-id", "ids are used twice", "Make each unique.", twice)
    findings.raise_errors()
    kinds = items["type"].map(lambda name: re.sub(r"\W+", "_", name.lower()))
    points = layer.geometry.force_2d().representative_point()
    items = gpd.GeoDataFrame(items.assign(type=kinds.replace(_TYPES)), geometry=points)
    return _joined(items.reset_index(drop=True), airfield.inventory.runways, findings)


def _joined(items: gpd.GeoDataFrame, runways: gpd.GeoDataFrame, findings: Findings) -> pd.DataFrame:
    """A radar serves all runways, and another item with none named the nearest."""
    if runways.empty:
        raise InputError(f"{findings.source}: the store has no runway for equipment to serve.")
    airport = runways["airport_id"].to_numpy()[runways.sindex.nearest(items.geometry, False)[1]]
    items, unknown = items.assign(airport_id=airport, flags=None).astype({"runway_id": object}), []
    for name, own in items.groupby("airport_id"):
        axes = ground.in_metres(runways[runways["airport_id"] == name]).set_index("runway_id")
        ends = shapely.get_coordinates(axes.geometry.to_numpy()).reshape(-1, 2, 2)
        outward = (ends - ends[:, ::-1]) / axes.length.to_numpy()[:, None, None]
        extended = shapely.linestrings(ends + _BEYOND_THE_END_M * outward)
        known = {word.lstrip("0"): r for r in axes.index for word in (r, *r.split("/"))}
        for label, item in own.to_crs(axes.crs).iterrows():
            if pd.isna(given := item["runway_id"]):
                nearest = axes.index[np.argmin(shapely.distance(item.geometry, extended))]
                served = ALL_RUNWAYS if item["type"] == "radar" else nearest
                items.loc[label, "flags"] = "runway_id:derived"
            else:
                word = (vocabulary.runway_in_name(given) or given).upper().lstrip("0")
                served = (known | {"ALL": ALL_RUNWAYS}).get(word)
                unknown += [f"{item['equipment_id']} = {given}"] * (served is None)
            items.loc[label, "runway_id"] = served
    advice = f"Use {some([*runways['runway_id'].unique(), ALL_RUNWAYS])}, or leave it blank."
    findings.error("no-runway", "items name a runway that is not there", advice, unknown)
    findings.raise_errors()
    derived = items["equipment_id"][items["flags"].notna()]
    findings.note("derived", "items name no runway, and are joined by place", "", derived)
    return items


def read_log(path: Path, airfield: Airfield, findings: Findings) -> pd.DataFrame:
    settings, words = airfield.study.inventory, " ".join(_ENTRY.values()).split()
    log = _fields(tables.read_table(path, words, settings.encoding, findings), _ENTRY, path)
    log["date"] = parse_dates(log["date"], settings.date_order, findings)["date"]
    for name in ("code", "hours"):
        log[name] = values.parse_numbers(log[name], findings, below_1000=name == "code")
    findings.raise_errors()
    findings.error(
        "bad-entry",
        "rows lack an id, a date, a code or hours, or have negative hours",
        "Correct them.",
        log.index[log.isna().any(axis=1) | (log["hours"] < 0)],
    )
    findings.raise_errors()
    other = ~log["code"].isin([*SCHEDULED, *UNSCHEDULED])
    findings.warn(
        "other-code",
        "rows have a cause code outside 60 to 69 and 80 to 89, and are left out",
        "",
        log.index[other],
    )
    return log[~other].reset_index(drop=True)
