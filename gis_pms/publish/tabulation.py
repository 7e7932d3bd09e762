"""Tables that the report and the workbook share."""

import numpy as np
import pandas as pd

from gis_pms.publish.contents import Contents


def by_branch(contents: Contents, keys: list[str]) -> pd.DataFrame:
    """Area, and the means by area of what is known about each facility."""
    facilities, layers = contents.facilities, contents.layers
    found = {"pci": facilities["pci"]}
    sources = {
        "life_years": ("remaining_life", "life_years"),
        "pci_no_work": ("forecast", "pci"),
        "pci_planned": ("plan", "expected_pci"),
    }
    for name, (layer, field) in sources.items():
        if layer in layers:
            rows = layers[layer]
            rows = rows[rows["year"] == last_year(contents)] if "year" in rows else rows
            found[name] = facilities["facility_id"].map(rows.set_index("facility_id")[field])
    groups, area = [facilities[key] for key in keys], facilities["area_m2"]
    table = pd.DataFrame(
        {"facilities": area.groupby(groups).size(), "area_m2": area.groupby(groups).sum()}
    )
    for name, values in found.items():
        known = area.where(values.notna()).groupby(groups).sum().replace(0, np.nan)
        table[name] = (values * area).groupby(groups).sum() / known
    table["lowest_pci"] = facilities["pci"].groupby(groups).min()
    if "plan" in layers:
        costs = layers["plan"].groupby("facility_id")["cost"].sum()
        table["cost"] = facilities["facility_id"].map(costs).groupby(groups).sum(min_count=1)
    table = table.reset_index()
    if "use" in keys:
        rank = table["use"].map({"runway": 0, "taxiway": 1, "apron": 2}).fillna(3)
        rank += 0.5 * table["pci"].isna()  # within a use, what is not surveyed comes last
        table = (
            table.assign(rank=rank)
            .sort_values(["airport_id", "rank"], kind="stable")
            .drop(columns="rank")
        )
    return table


def last_year(contents: Contents) -> int | None:
    """The last year that the plan covers, or with one year of plan or none, the forecast."""
    for name in ("plan", "forecast"):
        if name in contents.layers and contents.layers[name]["year"].nunique() > 1:
            return int(contents.layers[name]["year"].max())
    return None


def overdue(contents: Contents) -> pd.DataFrame:
    """Facilities with no survey within the interval before the start year, the oldest first."""
    study = contents.settings("forecast")
    start = pd.Timestamp(study.calendar.first_day(study.first_year))
    limit = start - pd.Timedelta(days=365.25 * contents.study.publish.inspection_interval_years)
    rows = pd.DataFrame(contents.facilities[["facility_id", "branch_id", "inspected", "pci"]])
    return rows[~(rows["inspected"] >= limit)].sort_values(
        "inspected", na_position="first", kind="stable"
    )


def notes(contents: Contents) -> list[tuple[str, str]]:
    """Each step's notes, a note that repeats only once."""
    first: dict[str, str] = {}
    for step in sorted(contents.records, key=lambda step: step != "import"):
        for note in contents.summary(step).get("notes", []):
            first.setdefault(note, step)
    return [(step, note) for note, step in first.items()]
