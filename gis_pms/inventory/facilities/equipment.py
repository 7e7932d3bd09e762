"""Reading navigation equipment and its outage log."""

import re
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import pandas as pd
from pyproj import CRS

from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory.formats import sources
from gis_pms.inventory.parsing import columns, values
from gis_pms.inventory.parsing.values import parse_dates
from gis_pms.inventory.tables import sheets
from gis_pms.study.inventory import InventorySettings

SCHEDULED, UNSCHEDULED = range(60, 70), range(80, 90)
"""The FAA's cause codes."""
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


def read_equipment(
    path: Path, crs: CRS, settings: InventorySettings, findings: Findings
) -> gpd.GeoDataFrame:
    """A point for each item, with its id, its type and any runway that it names."""
    layer = sources.read_source(path, None, None, settings.encoding, findings).to_crs(crs)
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
    return items.reset_index(drop=True)


def read_log(path: Path, settings: InventorySettings, findings: Findings) -> pd.DataFrame:
    """A row for each outage: its item, date, cause code and hours."""
    words = " ".join(_ENTRY.values()).split()
    table = sheets.read_table(path, words, settings.encoding, findings, every_sheet=True)
    log = _fields(table, _ENTRY, path)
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
    findings.left_out("row", log.index[other], "its cause code is not that of an outage")
    findings.used("row", log.index[~other], "an outage")
    return log[~other].reset_index(drop=True)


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
