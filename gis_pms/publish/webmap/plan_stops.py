"""The plan and the sweep's plans, which are the stops of the web map's budget control."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.publish.contents import Contents
from gis_pms.publish.scales import Scale, major_actions, scale
from gis_pms.publish.webmap.encoded import class_places, grid, listed, mean_by_area, texts
from gis_pms.study import Study
from gis_pms.wording import area_unit, count_projects, money

_SEPARATOR = ", "


@dataclass(frozen=True)
class MapPlan:
    label: str
    mean_budget: float
    own: bool
    """Whether it is the store's plan, and not one of the sweep's."""
    rows: pd.DataFrame
    """By facility and year."""
    projects: pd.DataFrame
    years: pd.DataFrame
    """Of all airports together."""


def plans_of(contents: Contents) -> list[MapPlan]:
    """From the least money to the most."""
    layers, currency = contents.layers, planning_study(contents).plan.currency
    plans = []
    if len(layers.get("plan", [])):
        years = layers["plan_years"]
        budgets = years["budget"].astype(float).fillna(np.inf)
        label = _worded(budgets, currency)
        plans.append(
            MapPlan(label, budgets.mean(), True, layers["plan"], layers["projects"], years)
        )
    if "budget_plans" in layers:
        for budget, rows in layers["budget_plans"].groupby("annual_budget"):
            projects, years = (
                table[table["annual_budget"] == budget] if len(table) else table
                for table in (
                    layers.get(f"budget_{n}", pd.DataFrame()) for n in ("projects", "years")
                )
            )
            label = _worded(pd.Series([budget]), currency)
            plans.append(MapPlan(label, budget, False, rows, projects, years.assign(budget=budget)))
    return sorted(plans, key=lambda plan: plan.mean_budget)


def planning_study(contents: Contents) -> Study:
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


def programme_data(contents: Contents, plans: list[MapPlan]) -> dict[str, Any] | None:
    """What each plan spends and buys, year by year."""
    if not plans:
        return None
    study = planning_study(contents)
    major = major_actions(study)
    return {
        "firstYear": int(plans[0].rows["year"].min()),
        "currency": study.plan.currency,
        "typical": study.method == "adaptive",
        "shared": contents.airport is not None,
        "defaultPrices": _has_default_prices(study, plans),
        "inflation": study.plan.inflation_rate,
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
        "projects": count_projects(plan.projects),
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


def plan_details(contents: Contents, plan: MapPlan) -> dict[str, Any]:
    """`work` has a facility's place, a year's, an action's class and a cost for each job."""
    rows, actions = plan.rows, scale("action", planning_study(contents))
    action = grid(contents, rows, class_places(rows["action"], actions))
    year, place = np.nonzero(action < len(actions.classes) - 1)
    cost = grid(contents, rows, rows["cost"])
    return {
        "condition": listed(grid(contents, rows, rows["expected_pci"])),
        "work": listed(np.column_stack([place, year, action[year, place], cost[year, place]])),
        "projects": _projects(contents, plan.projects, actions) if len(plan.projects) else [],
    }


def _projects(contents: Contents, rows: pd.DataFrame, actions: Scale) -> list[dict[str, Any]]:
    rows = rows.sort_values(["year", "cost"], ascending=[True, False], kind="stable")
    place_of = {name: place for place, name in enumerate(contents.facility_index)}
    most_words = 1 + max(name.count(_SEPARATOR) for name in place_of)
    columns = {
        "name": texts(rows["name"]),
        "year": listed(rows["year"]),
        "action": listed(class_places(rows["action"], actions)),
        "cost": listed(rows["cost"]),
        "area": listed(rows["area_m2"] * area_unit(contents.study.publish.units)[1]),
        "pci": listed(rows["pci_before"]),
        "members": [list(_members(names, place_of, most_words)) for names in rows["facilities"]],
    }
    if "project_id" in rows:  # a sweep keeps less
        columns |= {name: texts(rows[name]) for name in ("project_id", "reason", "warning")}
        columns["days"] = listed(rows["closure_days"].astype(float))
    return [
        {name: cell for name, cell in zip(columns, cells, strict=True) if cell is not None}
        for cells in zip(*columns.values(), strict=True)
    ]


def _members(names: str, place_of: dict[str, int], most_words: int) -> Iterator[int]:
    """The places of the ids in a list, although an id may hold the list's separator."""
    words, first = names.split(_SEPARATOR), 0
    while first < len(words):
        for count in range(most_words, 0, -1):
            if (name := _SEPARATOR.join(words[first : first + count])) in place_of:
                yield place_of[name]
                break
        first += count
