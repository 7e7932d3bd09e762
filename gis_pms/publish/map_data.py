"""What the web map shows, as one JSON object. Each shape is in it once, whatever the years."""

import re
from dataclasses import asdict
from typing import Any

import geopandas as gpd

from gis_pms.deterioration.spells import in_years
from gis_pms.publish.contents import Contents
from gis_pms.publish.map_distresses import drawn_units, last_survey, listed_distresses
from gis_pms.publish.map_plans import plan_details, plans_of, programme_data
from gis_pms.publish.map_shapes import coordinates, label_points
from gis_pms.publish.map_values import class_places, grid, listed, places, texts
from gis_pms.publish.scales import UNKNOWN_COLOUR, scale
from gis_pms.publish.wording import action_label, area_unit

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
