"""What the web map shows, as one JSON object. Each shape is in it once, whatever the years."""

from dataclasses import asdict
from typing import Any

import geopandas as gpd
import pandas as pd

from gis_pms.deterioration.spells import in_years
from gis_pms.publish.contents import Contents
from gis_pms.publish.map_distresses import drawn_units, last_survey, listed_distresses
from gis_pms.publish.map_shapes import coordinates
from gis_pms.publish.scales import UNKNOWN_COLOUR, scale
from gis_pms.publish.wording import action_label, area_unit

_VIEWS = (
    # The title, layer, field, colour scale and digits.
    ("Condition", "facilities", "pci", "pci", 1),
    ("Forecast with no work", "forecast", "pci", "pci", 1),
    ("Condition under the plan", "plan", "expected_pci", "pci", 1),
    ("Actions", "plan", "action", "action", 0),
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


def map_data(contents: Contents) -> dict[str, Any]:
    facilities, layers = contents.facilities, contents.layers
    unit, per_m2 = area_unit(contents.study.publish.units)
    facts = facilities[["airport_id", "branch_id", "use", "lateral", "surface"]].assign(
        area=(facilities["area_m2"] * per_m2).round(),
        inspected=facilities["inspected"].dt.strftime("%Y-%m-%d"),
        assumed=facilities["flags"].fillna("").str.findall(r"(\w+):assumed").str.join(", "),
    )
    views = [_view(contents, *view) for view in _VIEWS if _worth_showing(contents, *view[1:3])]
    data = {
        "title": contents.title,
        "note": " ".join(filter(None, [contents.study.note, _stale(contents)])),
        "unknownColour": UNKNOWN_COLOUR,
        "areaUnit": unit,
        "currency": contents.settings("plan").plan.currency,
        "ids": facilities["facility_id"].tolist(),
        "shapes": coordinates(facilities),
        "facts": {name: _listed(column) for name, column in facts.items()},
        "views": views,
        "surveys": _by_facility(
            contents,
            "inspections",
            lambda r: zip(in_years(r["date"]).round(2), r["pci"].round(1), strict=True),
        ),
        "work": _by_facility(
            contents,
            "work_history",
            lambda r: zip(r["date"].dt.year, r["action"].fillna("").map(action_label), strict=True),
        ),
        "remarks": _by_facility(contents, "tradeoff_changes", lambda rows: rows["reason"]),
        "distresses": listed_distresses(contents),
        "sampleUnits": drawn_units(contents),
        "labels": _labels(layers["runways"]),
    }
    for name, layer, field in (
        ("low", "forecast", "pci_low"),
        ("high", "forecast", "pci_high"),
        ("cost", "plan", "cost"),
    ):
        if layer in layers:
            data[name] = _view(contents, name, layer, field, "pci", 0)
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
    values = rows[field]
    if not found.graded:
        values = values.map({each.value: place for place, each in enumerate(found.classes)})
    yearly = "year_start" in rows
    table = pd.DataFrame(
        {"id": rows["facility_id"], "year": rows["year"] if yearly else 0, "value": values}
    )
    table = table.drop_duplicates(["id", "year"]).pivot(index="year", columns="id", values="value")
    table = table.reindex(columns=contents.facilities["facility_id"]).astype(float).round(digits)
    return {
        "key": f"{layer}.{field}",
        "title": title,
        "kind": colours,
        "graded": found.graded,
        "classes": [asdict(each) for each in found.classes],
        "firstYear": int(table.index[0]) if yearly else None,
        "values": [_listed(row) for _, row in table.iterrows()],
    }


def _listed(column: pd.Series) -> list[Any]:
    """As short in JSON as can be."""
    return [
        None
        if pd.isna(cell)
        else int(cell)
        if isinstance(cell, float) and cell.is_integer()
        else cell
        for cell in column.tolist()
    ]


def _by_facility(contents: Contents, layer: str, entries: Any) -> dict[int, list[Any]]:
    found: dict[int, list[Any]] = {}
    if layer in contents.layers:
        rows = contents.layers[layer]
        rows = rows.dropna(subset=rows.columns.intersection(["date", "pci"]))
        places = pd.Index(contents.facilities["facility_id"]).get_indexer(rows["facility_id"])
        for place, entry in zip(places.tolist(), entries(rows), strict=True):
            found.setdefault(place, []).append(entry)
    return found


def _labels(runways: gpd.GeoDataFrame) -> list[Any]:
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
    return {"classes": legend, "kinds": _listed(kinds), "lines": coordinates(links)}


def _stale(contents: Contents) -> str | None:
    return contents.stale_warning and f"STALE: {contents.stale_warning}"
