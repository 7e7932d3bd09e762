"""What the web map shows of each facility's last survey of distresses."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from gis_pms.publish.contents import Contents
from gis_pms.publish.map_shapes import coordinates
from gis_pms.publish.scales import scale

_MOST_DRAWN = 20_000


def last_survey(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["date"] == rows.groupby("facility_id")["date"].transform("max")]


def drawn_units(contents: Contents) -> dict[str, Any] | None:
    """Those with shapes, by their PCI, and a dot for each distress."""
    units, found = (contents.layers.get(name) for name in ("sample_units", "distresses"))
    if units is None or found is None or not 0 < len(units) + len(found) <= _MOST_DRAWN:
        return None
    units = last_survey(units)
    found = found.merge(units[["facility_id", "date"]].drop_duplicates())
    units, found = (rows[rows.geometry.notna()] for rows in (units, found))
    colours = scale("pci", contents.study)
    return {
        "classes": [*map(asdict, colours.classes), {"label": "A distress", "colour": "#111111"}],
        "units": list(zip(coordinates(units), map(colours.colour, units["pci"]), strict=True)),
        "points": [
            (point[0], f"{row.facility_id}, unit {row.sample_unit}: {_named(row)}")
            for point, row in zip(coordinates(found), found.itertuples(), strict=True)
        ],
    }


def listed_distresses(contents: Contents) -> dict[int, list[list[str]]]:
    """By a facility's place: each distress, and how much of it its sample units have."""
    if not len(found := contents.layers.get("distresses", pd.DataFrame())):
        return {}
    found = found.merge(last_survey(contents.layers["distress_surveys"])[["facility_id", "date"]])
    keys = ["facility_id", "distress", "severity", "unit"]
    sums = found.groupby(keys, dropna=False, as_index=False)[["quantity", "deduct"]].sum()
    places = contents.facility_index
    listed: dict[int, list[list[str]]] = {}
    for row in sums.sort_values("deduct", ascending=False, kind="stable").itertuples():
        if row.facility_id in places:
            entry = [_named(row), f"{row.quantity:,.1f} {row.unit}"]
            listed.setdefault(places.get_loc(row.facility_id), []).append(entry)
    return listed


def _named(row: Any) -> str:
    words = {"L": ", low", "M": ", medium", "H": ", high"}
    return f"{row.distress.capitalize()}{words.get(row.severity, '')}"
