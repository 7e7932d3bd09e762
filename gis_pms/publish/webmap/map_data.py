"""What a web map shows, as one JSON object. Each shape is in it once, whatever the years.

Numbers go by year and facility, and they and the shapes are written short.
"""

import re
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Floats, Ints, Shapes
from gis_pms.deterioration.fitting.spells import in_years
from gis_pms.inventory.formats.shapes import polygonal
from gis_pms.publish.contents import Contents
from gis_pms.publish.report.payers import sources_limit
from gis_pms.publish.scales import UNKNOWN_COLOUR, Scale, major_treatments, scale
from gis_pms.results.plan import prices_in_words
from gis_pms.study import Study
from gis_pms.wording import action_label, money

_DEGREE_DIGITS = 6  # about 10 cm


def places(contents: Contents, rows: pd.DataFrame) -> Ints:
    """Of each row's facility among the facilities, or -1 if it has since been removed."""
    return contents.facility_index.get_indexer(rows["facility_id"])


def grid(contents: Contents, rows: pd.DataFrame, values: pd.Series, yearly: bool = True) -> Floats:
    """A row for each year from the first, or a single row, and a column for each facility."""
    place = places(contents, rows)
    year = rows["year"].to_numpy(int) - rows["year"].min() if yearly else np.zeros_like(place)
    table = np.full((year.max() + 1, len(contents.facilities)), np.nan)
    kept = np.flatnonzero(place >= 0)[::-1]  # so that the first of two rows is written last
    table[year[kept], place[kept]] = values.to_numpy(float, na_value=np.nan)[kept]
    return table


def class_places(words: pd.Series, scale: Scale) -> pd.Series:
    """Each word's position among the scale's classes."""
    return words.map({each.value: place for place, each in enumerate(scale.classes)})


def listed(numbers: Any, digits: int = 0) -> Any:
    """Nested lists, with None for a blank. A half rounds up, as the classes of PCI do."""
    numbers = np.floor(np.asarray(numbers, float) * 10**digits + 0.5) / 10**digits
    cells, whole = numbers.astype(object), np.isfinite(numbers) & (numbers == numbers.round())
    cells[whole] = numbers[whole].astype(np.int64)
    cells[~np.isfinite(numbers)] = None
    return cells.tolist()


def texts(column: pd.Series) -> list[Any]:
    """With None for a blank."""
    return column.astype(object).where(column.notna(), None).tolist()


def mean_by_area(values: Floats, area: Floats) -> Floats:
    """Over the last axis, of the facilities that have a value."""
    known = np.isfinite(values) @ area
    return np.nan_to_num(values) @ area / np.where(known > 0, known, np.nan)


def coordinates(layer: gpd.GeoDataFrame) -> list[Any]:
    """Nested lists of latitude and longitude, as Leaflet takes them."""
    shapes = shapely.simplify(layer.geometry.to_crs(4326).to_numpy(), 10.0**-_DEGREE_DIGITS)
    areas = shapely.get_dimensions(shapes) == 2
    parts, shape_of_part = shapely.get_parts(shapes[areas], return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    open_rings = [points[:-1] for points in _points(rings)]
    polygons = iter(
        _split(_split(open_rings, part_of_ring, len(parts)), shape_of_part, areas.sum())
    )
    others = iter(_points(shapes[~areas]))
    return [next(polygons if area else others) for area in areas]


def label_points(layer: gpd.GeoDataFrame) -> list[list[float] | None]:
    """A point inside each shape."""
    inside = layer.geometry.representative_point().to_crs(4326).to_numpy()
    return [points[0] if points else None for points in _points(inside)]


def _points(shapes: Shapes) -> list[Any]:
    points, shape = shapely.get_coordinates(shapes, return_index=True)
    return _split(points[:, ::-1].round(_DEGREE_DIGITS).tolist(), shape, len(shapes))


def _split(items: list[Any], owner: Ints, count: int) -> list[Any]:
    edges = np.searchsorted(owner, np.arange(count + 1)).tolist()
    return [items[first:last] for first, last in pairwise(edges)]


_MOST_DRAWN = 20_000
_WHOLE = 0.99
"""So much of a facility is all of it, but for rounding."""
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


@dataclass(frozen=True)
class MapPlan:
    """A stop of the budget control: the plan, or one of the sweep's."""

    label: str
    mean_budget: float
    own: bool
    """Whether it is the store's plan, and not one of the sweep's."""
    rows: pd.DataFrame
    """By facility and year."""
    projects: pd.DataFrame
    years: pd.DataFrame
    """Of all airports together."""


def map_data(contents: Contents) -> dict[str, Any]:
    """For a map of the pavement. A facility is known by its place among the `ids`."""
    facilities, layers, plans = contents.facilities, contents.layers, _plans_of(contents)
    words = ("airport_id", "branch_id", "use", "lateral", "surface")
    facts = {name: texts(facilities[name]) for name in words} | {
        "branch": contents.names["branch"].tolist(),
        "rank": texts(facilities.reindex(columns=["rank"])["rank"]),
        "area": listed(facilities["area_m2"] * contents.area_unit[1]),
        "inspected": texts(facilities["inspected"].dt.strftime("%Y-%m-%d")),
        "assumed": [
            ", ".join(re.findall(r"(\w+):assumed", flags or ""))
            for flags in texts(facilities["flags"])
        ],
    }
    calendar = contents.calendar
    ahead = calendar.months_ahead / 12
    views = [_view(contents, *view) for view in _VIEWS if _worth_showing(contents, *view[1:3])]
    data = _heading(contents) | {
        "ids": facilities["facility_id"].tolist(),
        "unrated": facilities["pci"].isna().to_numpy().nonzero()[0].tolist(),
        "shapes": coordinates(facilities),
        "points": label_points(facilities),
        "facts": facts,
        "views": views,
        "pciClasses": scale("pci", contents.study).legend,
        "programme": _programme_data(contents, plans),
        "plans": [_plan_details(contents, plan) for plan in plans],
        "surveys": _by_facility(
            contents,
            "inspections",
            lambda r: zip((in_years(r["date"]) + ahead).round(2), r["pci"].round(1), strict=True),
        ),
        "givenForecasts": _by_facility(
            contents,
            "given_forecasts",
            lambda r: zip(listed(r["year"]), listed(r["pci"], 1), strict=True),
        ),
        "work": _by_facility(
            contents,
            "work_history",
            lambda r: zip(
                map(calendar.name, calendar.years_of(r["date"])),
                r["action"].fillna("").map(action_label),
                strict=True,
            ),
        ),
        "remarks": _by_facility(contents, "tradeoff_changes", lambda rows: rows["reason"]),
        "distresses": _listed_distresses(contents),
        "sampleUnits": _drawn_units(contents),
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


def overview_data(contents: Contents, maps: dict[str, str]) -> dict[str, Any]:
    """A few numbers for each airport, and no shapes. `maps` has the address of each one's map."""
    facilities, colours = contents.facilities, scale("pci", contents.study)
    area, members = facilities["area_m2"].to_numpy(), facilities.groupby("airport_id").indices
    least_fair = next(
        float(each.value) for each in colours.classes if each.label.startswith("Fair")
    )
    points = facilities.geometry.representative_point().to_crs(4326)
    names, plans = contents.airport_names, _plans_of(contents)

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

    return _heading(contents) | {
        "classes": colours.legend,
        "airports": [
            {
                "name": names[airport],
                "address": address,
                "point": listed(points.iloc[members[airport]].get_coordinates().median()[::-1], 4),
                "area": round(area[members[airport]].sum() * contents.area_unit[1]),
            }
            for airport, address in maps.items()
        ],
        "surveyed": condition(facilities["pci"].to_numpy(float, na_value=np.nan)[None]),
        "programme": _programme_data(contents, plans),
        "outlooks": [outlook(plan.rows) for plan in plans],
    }


def _heading(contents: Contents) -> dict[str, Any]:
    """What every map's page needs."""
    stale = contents.stale_warning and f"STALE: {contents.stale_warning}"
    span = contents.calendar.span_in_words(_planning_study(contents).first_year)
    return {
        "title": contents.title,
        "note": " ".join(filter(None, [contents.study.note, span, stale])),
        "yearPrefix": contents.calendar.prefix,
        "unknownColour": UNKNOWN_COLOUR,
        "areaUnit": contents.area_unit[0],
    }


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
    rows = _last_survey(rows) if layer == "distress_surveys" else rows
    values = rows[field] if found.graded else class_places(rows[field], found)
    yearly = "year_start" in rows
    return {
        "key": f"{layer}.{field}",
        "title": title,
        "kind": colours,
        "graded": found.graded,
        "classes": found.legend,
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


def _last_survey(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["date"] == rows.groupby("facility_id")["date"].transform("max")]


def _drawn_units(contents: Contents) -> dict[str, Any] | None:
    """Those with shapes, by their PCI, and a dot for each distress."""
    units, found = (contents.layers.get(name) for name in ("sample_units", "distresses"))
    if units is None or found is None or not 0 < len(units) + len(found) <= _MOST_DRAWN:
        return None
    units = _last_survey(units)
    found = found.merge(units[["facility_id", "date"]].drop_duplicates())
    units, found = (rows[rows.geometry.notna()] for rows in (units, found))
    colours = scale("pci", contents.study)
    return {
        "classes": [*colours.legend, {"label": "A distress", "colour": "#111111"}],
        "units": list(zip(coordinates(units), map(colours.colour, units["pci"]), strict=True)),
        "points": [
            (point[0], f"{row.facility_id}, unit {row.sample_unit}: {_named(row)}")
            for point, row in zip(coordinates(found), found.itertuples(), strict=True)
        ],
    }


def _listed_distresses(contents: Contents) -> dict[int, list[list[str]]]:
    """By a facility's place: each distress, and how much of it its sample units have."""
    if not len(found := contents.layers.get("distresses", pd.DataFrame())):
        return {}
    found = found.merge(_last_survey(contents.layers["distress_surveys"])[["facility_id", "date"]])
    keys = ["facility_id", "distress", "severity", "unit"]
    sums = found.groupby(keys, dropna=False, as_index=False)[["quantity", "deduct"]].sum()
    index = contents.facility_index
    entries: dict[int, list[list[str]]] = {}
    for row in sums.sort_values("deduct", ascending=False, kind="stable").itertuples():
        if row.facility_id in index:
            entry = [_named(row), f"{row.quantity:,.1f} {row.unit}"]
            entries.setdefault(index.get_loc(row.facility_id), []).append(entry)
    return entries


def _named(row: Any) -> str:
    words = {"L": ", low", "M": ", medium", "H": ", high"}
    return f"{row.distress.capitalize()}{words.get(row.severity, '')}"


def _plans_of(contents: Contents) -> list[MapPlan]:
    """From the least money to the most."""
    layers, currency = contents.layers, _planning_study(contents).plan.currency
    plans = []
    if len(layers.get("plan", [])):
        years = layers["plan_years"]
        budgets = years["budget"].astype(float).fillna(np.inf)
        by_sources = np.isinf(budgets).all() and sources_limit(contents.settings("plan"))
        label = "What its sources can pay" if by_sources else _worded(budgets, currency)
        mean = years["expected_cost"].mean() if by_sources else budgets.mean()
        plans.append(MapPlan(label, mean, True, layers["plan"], contents.projects, years))
    if "budget_plans" in layers:
        for budget, rows in layers["budget_plans"].groupby("annual_budget"):
            years = layers.get("budget_years", pd.DataFrame(columns=["annual_budget"]))
            years = years[years["annual_budget"] == budget].assign(budget=budget)
            label, projects = (
                _worded(pd.Series([budget]), currency),
                contents.swept_projects(budget),
            )
            plans.append(MapPlan(label, budget, False, rows, projects, years))
    return sorted(plans, key=lambda plan: plan.mean_budget)


def _planning_study(contents: Contents) -> Study:
    return contents.settings("plan" if "plan" in contents.records else "sweep")


def _worded(budgets: pd.Series, currency: str) -> str:
    if np.isinf(budgets).all():
        return "No limit"
    if not budgets.any():
        return "No money"
    if budgets.nunique() == 1:
        return f"{money(budgets.iloc[0], currency)} a year"
    if np.isinf(budgets).any():
        return "Limited in some years"
    return f"{money(budgets.mean(), currency)} a year on average"


def _programme_data(contents: Contents, plans: list[MapPlan]) -> dict[str, Any] | None:
    """What each plan spends and buys, year by year."""
    if not plans:
        return None
    study = _planning_study(contents)
    major = major_treatments(study)
    return {
        "firstYear": int(plans[0].rows["year"].min()),
        "currency": study.plan.currency,
        "typical": study.method == "adaptive",
        "shared": contents.airport is not None,
        "defaultPrices": _has_default_prices(study, plans),
        "prices": prices_in_words(study),
        "sweptOtherwise": _aims(study) != _aims(contents.settings("sweep")) and len(plans) > 1,
        "noWork": _no_work(contents),
        "actions": [
            asdict(each) | {"major": major.get(str(each.value), False)}
            for each in scale("action", study).classes
        ],
        "plans": [_totals(contents, plan) for plan in plans],
    }


def _has_default_prices(study: Study, plans: list[MapPlan]) -> bool:
    if study.method != "programme":
        return False
    defaults = [each.name for each in study.plan.treatments if each.has_default_price]
    return any(plan.rows["action"].isin(defaults).any() for plan in plans)


def _aims(study: Study) -> tuple[str, str]:
    return study.plan.strategy, study.plan.objective


def _mean_pci(contents: Contents, rows: pd.DataFrame, field: str) -> Floats:
    area = contents.facilities["area_m2"].to_numpy()
    return mean_by_area(grid(contents, rows, rows[field]), area)


def _no_work(contents: Contents) -> list[Any]:
    if contents.airport is None:
        return listed([row["mean_pci"] for row in contents.summary("forecast").get("years", [])], 2)
    rows = contents.layers.get("forecast", pd.DataFrame())
    return listed(_mean_pci(contents, rows, "pci"), 2) if len(rows) else []


def _totals(contents: Contents, plan: MapPlan) -> dict[str, Any]:
    """PCI is at the start of each year, and for all airports together at the last year's end too.

    `routine` is the spending that is in no project, as the adaptive planner's minor work is.
    """
    pci = _mean_pci(contents, plan.rows, "expected_pci")
    spend = plan.rows.groupby("year")["cost"].sum()
    of_projects = plan.projects["cost"].sum() if len(plan.projects) else 0
    totals = {
        "label": plan.label,
        "own": plan.own,
        "projects": plan.projects["job_id"].nunique(),
        "spend": listed(spend),
        "routine": round(spend.sum() - of_projects) if spend.sum() > 1.001 * of_projects else 0,
        "pci": listed(pci, 2),
    }
    if contents.airport is None:
        years = plan.years.sort_values("year").iloc[: len(pci)]
        end, backlog = listed(years[["end_pci", "backlog"]].astype(float).iloc[-1], 2)
        totals |= {"budget": listed(years["budget"]), "backlog": backlog}
        if end is not None:
            totals["pci"] = [*listed(years["mean_pci"], 2), end]
    return totals


def _plan_details(contents: Contents, plan: MapPlan) -> dict[str, Any]:
    """`work` has a facility's place, a year's, a treatment's class and a cost for each work."""
    rows, actions = plan.rows, scale("action", _planning_study(contents))
    action = grid(contents, rows, class_places(rows["action"], actions))
    year, place = np.nonzero(action < len(actions.classes) - 1)
    cost = grid(contents, rows, rows["cost"])
    return {
        "condition": listed(grid(contents, rows, rows["expected_pci"])),
        "work": listed(np.column_stack([place, year, action[year, place], cost[year, place]])),
        "projects": _projects(contents, plan.projects, actions) if len(plan.projects) else [],
    }


def _cut_grounds(contents: Contents, projects: pd.DataFrame) -> Shapes:
    """Of each project that covers only a part of some facility, and else None."""
    if "outline" in projects:  # a sweep's
        return shapely.from_wkt(np.array(texts(projects["outline"]), dtype=object))
    members = contents.layers.get("project_members")
    if members is None or "geometry" not in projects:
        return np.full(len(projects), None)
    cut = members["project_id"][members["share"] < 1]
    grounds = np.array(projects["geometry"], dtype=object)
    grounds[~projects["project_id"].isin(cut)] = None
    return grounds


def _parts(contents: Contents, members: list[int], ground: Any) -> list[dict[str, Any]] | None:
    """What a project takes of each facility that it cuts, with a point inside that."""
    if ground is None:
        return None
    whole = contents.facilities.geometry.iloc[members]
    taken = polygonal(shapely.intersection(shapely.make_valid(whole.to_numpy()), ground))
    parts = gpd.GeoDataFrame(geometry=taken, index=members, crs=whole.crs)
    share = shapely.area(taken) / shapely.area(whole.to_numpy())
    parts = parts[share < _WHOLE]
    area = contents.facilities["area_m2"].to_numpy()[parts.index] * contents.area_unit[1]
    columns = {
        "place": parts.index.tolist(),
        "shape": coordinates(parts),
        "point": label_points(parts),
        "area": listed(area * share[share < _WHOLE]),
    }
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _projects(contents: Contents, rows: pd.DataFrame, actions: Scale) -> list[dict[str, Any]]:
    rows = rows.sort_values(["year", "cost"], ascending=[True, False], kind="stable")
    place_of = {name: place for place, name in enumerate(contents.facility_index)}
    columns = {
        "name": texts(rows["name"]),
        "year": listed(rows["year"]),
        "action": listed(class_places(rows["action"], actions)),
        "cost": listed(rows["cost"]),
        "area": listed(rows["area_m2"] * contents.area_unit[1]),
        "pci": listed(rows["pci_before"]),
        "members": [[place_of[n] for n in ids if n in place_of] for ids in rows["members"]],
    }
    columns["parts"] = [
        _parts(contents, members, ground)
        for members, ground in zip(columns["members"], _cut_grounds(contents, rows), strict=True)
    ]
    if "reason" in rows:  # a sweep keeps less
        columns |= {name: texts(rows[name]) for name in ("project_id", "reason", "warning")}
        columns["days"] = listed(rows["closure_days"].astype(float))
    return [
        {name: cell for name, cell in zip(columns, cells, strict=True) if cell is not None}
        for cells in zip(*columns.values(), strict=True)
    ]
