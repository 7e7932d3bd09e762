"""The report: a page for the board, the programme, project sheets and an appendix.

Jinja escapes all text, and so does the canvas that charts and maps are drawn on.
"""

import json
from collections.abc import Iterator
from typing import Any

import jinja2
import pandas as pd

from gis_pms.errors import some
from gis_pms.publish import tabulation
from gis_pms.publish.charts import resilience_charts
from gis_pms.publish.charts.axes import GREEN, HALF_PAGE, Look
from gis_pms.publish.charts.canvas import Canvas
from gis_pms.publish.charts.fit_charts import diagnostics
from gis_pms.publish.contents import Contents
from gis_pms.publish.report import budget_options, front_page, job_sheets
from gis_pms.publish.report.budget_options import Choices
from gis_pms.publish.report.maps import MOST_SHAPES, Atlas, callout_for
from gis_pms.publish.report.source_forecast import forecasts_of
from gis_pms.publish.scales import KIND_COLOURS, NO_PROJECT_COLOUR, UNKNOWN_COLOUR, scale
from gis_pms.spatial.names import at_airport, some_facilities
from gis_pms.store.staleness import differences
from gis_pms.study import Study
from gis_pms.version import __version__
from gis_pms.wording import action_label, area_unit, counted, money, rounded_money, unit_price

_SECTIONS = {
    "network": "network",
    "resilience": "resilience",
    "tradeoff": "tradeoff",
    "repairs": "repairs",
    "budget": "budget",
    "steady_state": "steady-state",
}
"""The sections of the study that matter only once their step has run."""
_LONG_TABLES = ("weathers", "events", "repairs", "equipment", "plans", "kinds")
_MAPPED_AIRPORTS = 3
"""On the first page."""


def report(contents: Contents, airport_maps: dict[str, str]) -> str:
    """The page. `airport_maps` has the address of each airport's own web map."""
    study, layers = contents.settings("plan"), contents.layers
    unit, per_m2 = contents.area_unit
    classes, jobs = scale("pci", study), job_sheets.jobs_of(contents)
    choices = budget_options.choices_of(contents)
    named = job_sheets.main_jobs(jobs, choices.first_year)
    dearest = sorted(named, key=lambda job: -job.cost)
    sheets = job_sheets.with_sheets(jobs, named)
    atlas = Atlas(contents.facilities, jobs, feet=study.publish.units == "us")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gis_pms.publish.report"),
        autoescape=True,
        lstrip_blocks=True,
        optimized=False,  # each template runs once, so folding its constants only costs time
    )
    environment.filters |= _filters(study) | _name_filters(contents)
    environment.filters["colour"] = classes.colour
    environment.filters["colours"] = lambda pci: pci.map(classes.colour)
    return environment.get_template("report.html").render(
        contents=contents,
        study=study,
        version=__version__,
        unit=unit,
        per_m2=per_m2,
        results={step: record.summary for step, record in contents.records.items()},
        cautions=list(front_page.cautions(contents)),
        today=front_page.today_of(contents, classes),
        pci_classes=classes.classes,
        unrated=int(contents.facilities["pci"].isna().sum()),
        no_project_colour=NO_PROJECT_COLOUR,
        unrated_colour=UNKNOWN_COLOUR,
        forecasts=forecasts_of(contents),
        choices=choices,
        kinds=KIND_COLOURS,
        jobs=jobs,
        named=named,
        sheets=sheets,
        surveyed=job_sheets.surveyed(contents, sheets),
        programme=job_sheets.by_year(contents, jobs) if "plan" in layers else [],
        atlas=atlas,
        mapped=_mapped_airports(contents, dearest, atlas),
        callouts={
            "brief": [callout_for(job) for job in dearest],
            "full": [
                callout_for(job, rounded_money(job.cost, choices.currency)) for job in dearest
            ],
        },
        most_shapes=MOST_SHAPES,
        alternatives=_alternatives(contents),
        pictures=dict(_pictures(contents, choices)),
        first_year=_first_year(layers["plan"]) if "plan" in layers else None,
        airports=tabulation.by_branch(contents, ["airport_id"]),
        airport_maps=airport_maps,
        branches=tabulation.by_branch(contents, ["airport_id", "branch_id", "use"]),
        last_year=tabulation.last_year(contents),
        overdue=tabulation.overdue(contents),
        notes=tabulation.notes(contents),
        settings=list(_flattened(_settings(contents))),
    )


def _filters(study: Study) -> dict[str, Any]:
    currency, (_, per_m2) = study.plan.currency, area_unit(study.publish.units)

    return {
        "money": lambda amount: "" if pd.isna(amount) else money(amount, currency),
        "about": lambda amount: "" if pd.isna(amount) else rounded_money(amount, currency),
        "price": lambda each_m2: unit_price(each_m2 / per_m2, currency),
        "area": lambda area_m2: f"{area_m2 * per_m2:,.0f}",
        "number": lambda value, digits=0: "" if pd.isna(value) else f"{value:,.{digits}f}",
        "percent": lambda value, digits=0: "" if pd.isna(value) else f"{value:.{digits}%}",
        "day": lambda value: "never, or undated" if pd.isna(value) else f"{value:%Y-%m-%d}",
        "action": action_label,
        "counted": counted,
        "some": some,
        "at_airport": at_airport,
        "rating": front_page.rating_of,
        "rows": lambda table: table.to_dict("records"),
    }


def _name_filters(contents: Contents) -> dict[str, Any]:
    """From ids to names. A stale result may hold an id that the inventory no longer has."""
    facilities, many = contents.names["facility"].to_dict(), len(contents.airport_names) > 1

    def branch(branch_id: str, airport: str) -> str:
        return f"{airport}: " * many + contents.named_branches.get((airport, branch_id), branch_id)

    def facility(facility_id: str) -> str:
        name = facilities.get(facility_id, facility_id)
        return name if name == facility_id else f"{name} ({facility_id})"

    return {
        "airport": lambda airport: contents.airport_names.get(airport, airport),
        "branch": branch,
        "section": facility,
        "sections": lambda ids, most: some_facilities(map(facility, ids), most),
    }


def _mapped_airports(
    contents: Contents, dearest: list[job_sheets.ReportedJob], atlas: Atlas
) -> list[str]:
    """Those of the dearest projects, and then those with the most pavement."""
    largest = contents.facilities.groupby("airport_id")["area_m2"].sum().nlargest(_MAPPED_AIRPORTS)
    return list(
        filter(atlas.holds, dict.fromkeys([*(job.airport for job in dearest), *largest.index]))
    )[:_MAPPED_AIRPORTS]


def _alternatives(contents: Contents) -> dict[str, dict[str, Any]]:
    main = contents.records.get("plan")
    return {
        step: record.summary | {"differences": differences(record, main) if main else []}
        for step, record in contents.records.items()
        if "__" in step
    }


def _first_year(plan: pd.DataFrame) -> pd.DataFrame:
    work = plan[(plan["year"] == plan["year"].min()) & (plan["action"] != "do_nothing")]
    table = work.groupby("action")["cost"].agg(cost="sum", facilities="size").reset_index()
    return table.sort_values("cost", ascending=False)


def _pictures(contents: Contents, choices: Choices) -> Iterator[tuple[str, Canvas | None]]:
    lines, first_year = {each.look: each.pci for each in choices.shown}, choices.first_year
    yield "brief_pci", budget_options.pci_chart(lines, first_year, (270, 135), legend=False)
    yield "pci", budget_options.pci_chart(lines, first_year)
    yield "backlog", budget_options.backlog_chart(choices)
    if "plan_years" in contents.layers:
        yield "cost", budget_options.spending_chart(contents, choices.currency, 690)
        yield "narrow_cost", budget_options.spending_chart(contents, choices.currency, HALF_PAGE)
    if compared := contents.summary("compare"):
        lines = {each.look: each.pci for each in (choices.programme, choices.nothing) if each}
        lines[Look("Worst-first", GREEN)] = compared["mean_pci_by_year"]["worst-first"]
        yield "compared", budget_options.pci_chart(lines, first_year, (600, 190))
    if resilience := contents.summary("resilience"):
        yield "resilience", resilience_charts.by_date(resilience)
    if tradeoff := contents.summary("tradeoff"):
        yield "tradeoff", resilience_charts.against_cost(tradeoff, choices.currency)
    if "spells" in contents.layers:
        states = contents.summary("fit")["states"]
        yield "diagnostics", diagnostics(contents.layers["spells"], states, "svg")


def _settings(contents: Contents) -> dict[str, Any]:
    """Each step's own section as it ran. Of the long tables, only what the study changed."""
    keys = contents.settings("plan").as_json()
    defaults = Study().as_json()
    for section, step in _SECTIONS.items():
        del keys[section]
        if step in contents.records:
            own = contents.settings(step).as_json()[section]
            usual = [name for name in _LONG_TABLES if own.get(name) == defaults[section].get(name)]
            keys[section] = {n: "the defaults" if n in usual else v for n, v in own.items()}
    return keys


def _flattened(keys: dict[str, Any], table: str = "") -> Iterator[tuple[str, str]]:
    for key, value in keys.items():
        nested = isinstance(value, dict) and any(isinstance(v, dict | list) for v in value.values())
        if nested or (isinstance(value, dict) and not table):
            yield from _flattened(value, f"{table}{key}.")
        elif value not in ({}, [], None):
            yield table + key, json.dumps(value, ensure_ascii=False).replace('"', "")
