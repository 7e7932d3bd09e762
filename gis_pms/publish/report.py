"""The report: one printable page that gives the answer first. Jinja escapes all text."""

import json
from collections.abc import Iterator
from typing import Any

import jinja2
import pandas as pd

from gis_pms.publish import charts, resilience_charts, tabulation
from gis_pms.publish.contents import Contents
from gis_pms.publish.diagnostic_charts import diagnostics
from gis_pms.publish.scales import scale
from gis_pms.publish.wording import action_label, area_unit, money
from gis_pms.store.staleness import differences
from gis_pms.study import Study
from gis_pms.version import __version__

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


def report(contents: Contents, airport_maps: dict[str, str]) -> str:
    study, layers = contents.settings("plan"), contents.layers
    currency, (unit, per_m2) = study.plan.currency, area_unit(study.publish.units)
    colours = scale("pci", study)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gis_pms.publish", "assets"),
        autoescape=True,
        lstrip_blocks=True,
    )
    filters: dict[str, Any] = {
        "money": lambda amount: "" if pd.isna(amount) else money(amount, currency),
        "area": lambda area_m2: f"{area_m2 * per_m2:,.0f}",
        "number": lambda value, digits=0: "" if pd.isna(value) else f"{value:,.{digits}f}",
        "percent": lambda value, digits=0: "" if pd.isna(value) else f"{value:.{digits}%}",
        "day": lambda value: "never, or undated" if pd.isna(value) else f"{value:%Y-%m-%d}",
        "action": action_label,
        "colour": colours.colour,
        "rows": lambda table: table.to_dict("records"),
    }
    environment.filters |= filters
    pictures = dict(_pictures(contents))
    return environment.get_template("report.html").render(
        contents=contents,
        study=study,
        version=__version__,
        unit=unit,
        results={step: record.summary for step, record in contents.records.items()},
        alternatives=_alternatives(contents),
        pictures={name: picture.address for name, picture in pictures.items()},
        first_year=_first_year(layers["plan"]) if "plan" in layers else None,
        airports=tabulation.by_branch(contents, ["airport_id"]),
        airport_maps=airport_maps,
        branches=tabulation.by_branch(contents, ["airport_id", "branch_id", "use"]),
        last_year=tabulation.last_year(contents),
        overdue=tabulation.overdue(contents),
        notes=tabulation.notes(contents),
        settings=list(_flattened(_settings(contents))),
    )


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


def _pictures(contents: Contents) -> Iterator[tuple[str, charts.Picture]]:
    study, layers, lines = contents.settings("plan"), contents.layers, {}
    if contents.facilities["airport_id"].nunique() == 1:
        yield "condition", charts.condition_map(contents.facilities, scale("pci", study))
    if "plan_years" in layers:
        years = layers["plan_years"]
        yield "cost", charts.cost_by_year(years, study.plan.currency)
        if years["mean_pci"].notna().all():
            pci = [*years["mean_pci"], years["end_pci"].iloc[-1]]
            lines["This plan"] = pd.Series(
                pci, range(study.first_year, study.first_year + len(pci))
            )
    if compared := contents.summary("compare"):
        pci, first = (
            compared["mean_pci_by_year"]["worst-first"],
            contents.settings("compare").first_year,
        )
        lines["Worst-first"] = pd.Series(pci, range(first, first + len(pci)))
    if forecast := contents.summary("forecast"):
        lines["No work"] = pd.DataFrame(forecast["years"]).set_index("year")["mean_pci"]
    if lines:
        yield "pci", charts.pci_by_year(lines)
    if resilience := contents.summary("resilience"):
        yield "resilience", resilience_charts.by_date(resilience)
    if tradeoff := contents.summary("tradeoff"):
        yield "tradeoff", resilience_charts.against_cost(tradeoff, study.plan.currency)
    if "spells" in layers:
        yield "diagnostics", diagnostics(layers["spells"], contents.summary("fit")["states"])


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
