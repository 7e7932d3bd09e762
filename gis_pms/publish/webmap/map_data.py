"""What the overview of several airports shows: a few numbers for each, and no shapes.

What the web map shows, as one JSON object. Each shape is in it once, whatever the years.

What the web map shows of each facility's last survey of distresses.
"""

import re
from dataclasses import asdict
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.deterioration.fitting.spells import in_years
from gis_pms.publish.contents import Contents
from gis_pms.publish.scales import UNKNOWN_COLOUR, scale
from gis_pms.publish.webmap.encoded import (
    class_places,
    coordinates,
    grid,
    label_points,
    listed,
    mean_by_area,
    places,
    texts,
)
from gis_pms.publish.webmap.plan_stops import plan_details, plans_of, programme_data
from gis_pms.wording import action_label, area_unit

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


_VIEWS = (
    # The title, layer, field, colour scale and digits.
    ("Condition at the last survey", "facilities", "pci", "pci", 1),
    ("Forecast with no work", "forecast", "pci", "pci", 1),
    ("Stages of each year's work", "plan", "stage", "stage", 0),
    ("Chance of major work", "plan", "major_chance", "share", 2),
    ("Chance of ending the year below its trigger", "plan", "under_chance", "share", 2),
    ("Remaining life", "remaining_life", "life_years", "life", 1),
    ("Pace of wear", "remaining_life", "pace", "pace", 2),
    ("Share of distress from load", "distress_surveys", "load_share", "share", 2),
    ("Condition after this year's repairs", "repairs", "pci_after", "pci", 1),
    ("What closing it would cost", "criticality", "effect", "effect", 0),
    ("Share of the traffic", "criticality", "traffic_share", "share", 3),
    ("Operations lost if closed", "criticality", "operations_lost_share", "share", 4),
    ("Flood exposure", "exposure", "flooded_share", "share", 2),
    ("Worth of condition", "condition_worth", "worth_share", "worth", 4),
    ("Moved for resilience", "tradeoff_changes", "change", "change", 0),
)


def heading(contents: Contents) -> dict[str, Any]:
    """What every map's page needs."""
    return {
        "title": contents.title,
        "note": " ".join(filter(None, [contents.study.note, _stale(contents)])),
        "unknownColour": UNKNOWN_COLOUR,
        "areaUnit": area_unit(contents.study.publish.units)[0],
    }


def map_data(contents: Contents) -> dict[str, Any]:
    facilities, layers, plans = contents.facilities, contents.layers, plans_of(contents)
    words = ("airport_id", "branch_id", "use", "lateral", "surface")
    facts = {name: texts(facilities[name]) for name in words} | {
        "branch": contents.names["branch"].tolist(),
        "rank": texts(facilities.reindex(columns=["rank"])["rank"]),
        "area": listed(facilities["area_m2"] * area_unit(contents.study.publish.units)[1]),
        "inspected": texts(facilities["inspected"].dt.strftime("%Y-%m-%d")),
        "assumed": [
            ", ".join(re.findall(r"(\w+):assumed", flags or ""))
            for flags in texts(facilities["flags"])
        ],
    }
    views = [_view(contents, *view) for view in _VIEWS if _worth_showing(contents, *view[1:3])]
    data = heading(contents) | {
        "ids": facilities["facility_id"].tolist(),
        "unrated": facilities["pci"].isna().to_numpy().nonzero()[0].tolist(),
        "shapes": coordinates(facilities),
        "points": label_points(facilities),
        "facts": facts,
        "views": views,
        "pciClasses": [asdict(each) for each in scale("pci", contents.study).classes],
        "programme": programme_data(contents, plans),
        "plans": [plan_details(contents, plan) for plan in plans],
        "surveys": _by_facility(
            contents,
            "inspections",
            lambda r: zip(in_years(r["date"]).round(2), r["pci"].round(1), strict=True),
        ),
        "givenForecasts": _by_facility(
            contents,
            "given_forecasts",
            lambda r: zip(listed(r["year"]), listed(r["pci"], 1), strict=True),
        ),
        "work": _by_facility(
            contents,
            "work_history",
            lambda r: zip(r["date"].dt.year, r["action"].fillna("").map(action_label), strict=True),
        ),
        "remarks": _by_facility(contents, "tradeoff_changes", lambda rows: rows["reason"]),
        "distresses": listed_distresses(contents),
        "sampleUnits": drawn_units(contents),
        "runwayEnds": _runway_ends(layers["runways"]),
    }
    if contents.named_branches:
        data["names"] = contents.names["facility"].tolist()
    if len(rows := layers.get("forecast", [])):
        data["band"] = [
            listed(grid(contents, rows, rows[edge])) for edge in ("pci_low", "pci_high")
        ]
    if len(links := layers.get("network_links", [])):
        data["network"] = _network(contents, links)
    return data


def _worth_showing(contents: Contents, layer: str, field: str) -> bool:
    if field == "major_chance" and contents.settings("plan").method == "programme":
        return False
    rows = contents.layers.get(layer)
    return rows is not None and field in rows and bool(rows[field].notna().any())


def _view(
    contents: Contents, title: str, layer: str, field: str, colours: str, digits: int
) -> dict[str, Any]:
    """`values` has a row for each year, or a single row. A word is its class's place."""
    rows, found = contents.layers[layer], scale(colours, contents.settings_of_layer(layer))
    rows = last_survey(rows) if layer == "distress_surveys" else rows
    values = rows[field] if found.graded else class_places(rows[field], found)
    yearly = "year_start" in rows
    return {
        "key": f"{layer}.{field}",
        "title": title,
        "kind": colours,
        "graded": found.graded,
        "classes": [asdict(each) for each in found.classes],
        "firstYear": int(rows["year"].min()) if yearly else None,
        "values": listed(grid(contents, rows, values, yearly), digits),
    }


def _by_facility(contents: Contents, layer: str, entries: Any) -> dict[int, list[Any]]:
    found: dict[int, list[Any]] = {}
    if len(contents.layers.get(layer, [])):
        rows = contents.layers[layer]
        rows = rows.dropna(subset=rows.columns.intersection(["date", "pci"]))
        for place, entry in zip(places(contents, rows).tolist(), entries(rows), strict=True):
            found.setdefault(place, []).append(entry)
    return found


def _runway_ends(runways: gpd.GeoDataFrame) -> list[Any]:
    """Each end of a runway, with its half of the designator and the way that it points."""
    labels = []
    for name, ends in zip(runways["runway_id"], coordinates(runways), strict=True):
        halves = name.split("/") if name.count("/") == 1 else [name]
        labels += [[half, ends[n], ends[1 - n]] for n, half in enumerate(halves)]
    return labels


def _network(contents: Contents, links: gpd.GeoDataFrame) -> dict[str, Any]:
    classes = scale("link", contents.study).classes
    kinds = links["use"].map({each.value: place for place, each in enumerate(classes)})
    legend = [*map(asdict, classes), {"label": "Cut off", "colour": "#d7301f"}]
    kinds = kinds.fillna(1).where(links["connected"].astype(bool), len(classes))
    return {"classes": legend, "kinds": listed(kinds), "lines": coordinates(links)}


def _stale(contents: Contents) -> str | None:
    return contents.stale_warning and f"STALE: {contents.stale_warning}"


def overview_data(contents: Contents, maps: dict[str, str]) -> dict[str, Any]:
    """`maps` has the address of each airport's own map."""
    facilities, classes = contents.facilities, scale("pci", contents.study).classes
    area, members = facilities["area_m2"].to_numpy(), facilities.groupby("airport_id").indices
    least_fair = next(float(each.value) for each in classes if each.label.startswith("Fair"))
    points = facilities.geometry.representative_point().to_crs(4326)
    names, plans = contents.airport_names, plans_of(contents)

    def condition(pci: Floats) -> dict[str, Any]:
        """By airport and year: the mean PCI, and the share of the area that is poor or worse."""
        poor = np.where(np.isnan(pci), np.nan, pci < least_fair)
        return {
            name: listed([mean_by_area(values[:, members[a]], area[members[a]]) for a in maps], 3)
            for name, values in {"pci": pci, "poor": poor}.items()
        }

    def outlook(rows: pd.DataFrame) -> dict[str, Any]:
        cost = grid(contents, rows, rows["cost"])
        spend = listed([np.nansum(cost[:, members[airport]], axis=1) for airport in maps])
        return condition(grid(contents, rows, rows["expected_pci"])) | {"spend": spend}

    return heading(contents) | {
        "classes": [asdict(each) for each in classes],
        "airports": [
            {
                "name": names[airport],
                "address": address,
                "point": listed(points.iloc[members[airport]].get_coordinates().median()[::-1], 4),
                "area": round(
                    area[members[airport]].sum() * area_unit(contents.study.publish.units)[1]
                ),
            }
            for airport, address in maps.items()
        ],
        "surveyed": condition(facilities["pci"].to_numpy(float, na_value=np.nan)[None]),
        "programme": programme_data(contents, plans),
        "outlooks": [outlook(plan.rows) for plan in plans],
    }
