"""The report: a page for the board, the programme, project sheets and an appendix."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.errors import some
from gis_pms.publish import tabulation
from gis_pms.publish.charts import canvas, resilience_charts
from gis_pms.publish.charts.canvas import GREEN, GREY, HALF_PAGE, ORANGE, Canvas, Look
from gis_pms.publish.charts.fit_charts import diagnostics
from gis_pms.publish.contents import Contents
from gis_pms.publish.report import budget_options, job_sheets
from gis_pms.publish.report.budget_options import BudgetOptions
from gis_pms.publish.report.data_sheets import has_programme
from gis_pms.publish.report.family_charts import curves_beside
from gis_pms.publish.report.maps import MOST_SHAPES, Atlas, Mark, callout_for
from gis_pms.publish.report.payers import payers_of, sources_limit
from gis_pms.publish.report.side_by_side import side_by_side
from gis_pms.publish.report.templating import rating_of, render
from gis_pms.publish.revisions import filings_of, revisions_of
from gis_pms.publish.scales import (
    ADVICE_COLOUR,
    KIND_COLOURS,
    NO_PROJECT_COLOUR,
    Class,
    Scale,
    scale,
)
from gis_pms.results.plan import late_start
from gis_pms.store.provenance import differences
from gis_pms.study import Study
from gis_pms.study.actions import DEFAULT_ACTIONS
from gis_pms.wording import action_label, counted, rounded_money

_SAMPLE_ORIGINS = ["invented", "schematic", "reconstructed"]
"""What the samples' shapes hold in their column `ORIGIN`."""
_MOST_USES = 3
_OLD_SHARE = 0.25
"""Of the area, how much may be overdue for a survey before the first page says so."""


@dataclass(frozen=True)
class Today:
    """The condition that the report starts from."""

    year: int | None
    """At whose start the PCIs are forecast. None where they are as surveyed."""
    pci: pd.Series
    """By facility."""
    mean_pci: float
    rating: str
    by_use: dict[str, float]
    shares: list[tuple[Class, float]]
    """Of the area that has a PCI."""
    surveyed: str
    """The years of the last surveys, if they are dated."""


def today_of(contents: Contents, classes: Scale) -> Today | None:
    """None where no facility has a PCI."""
    facilities, year = contents.facilities, None
    pci = facilities["pci"]
    if name := next((name for name in ("plan", "forecast") if name in contents.layers), None):
        rows = contents.layers[name]
        year = int(rows["year"].min())
        start = rows[rows["year"] == year].set_index("facility_id")["pci"]
        pci = facilities["facility_id"].map(start).fillna(pci)
    years = contents.summary("plan").get("years") or contents.summary("forecast").get("years")
    return standing(contents, classes, pci, year, years[0].get("mean_pci") if years else None)


def standing(
    contents: Contents,
    classes: Scale,
    pci: pd.Series,
    year: int | None = None,
    exact_mean: float | None = None,
) -> Today | None:
    """`exact_mean` is from PCIs that are not rounded."""
    facilities = contents.facilities
    if not (known := pci.notna()).any():
        return None
    area, points = facilities["area_m2"][known], (pci * facilities["area_m2"])[known]
    mean, uses = exact_mean or points.sum() / area.sum(), facilities["use"][known]
    by_use = points.groupby(uses).sum() / area.groupby(uses).sum()
    by_use = by_use.filter(["runway", "taxiway", "apron", "road"]).head(_MOST_USES)
    by_colour = area.groupby(pci[known].map(classes.colour)).sum() / area.sum()
    dates = facilities["inspected"].dropna().dt.year
    return Today(
        year,
        pci,
        mean,
        rating=next(rating_of(each) for each in classes.classes if mean >= float(each.value)),
        by_use=by_use.to_dict() if len(by_use) > 1 else {},
        shares=[
            (each, by_colour[each.colour]) for each in classes.classes if each.colour in by_colour
        ],
        surveyed=" to ".join(map(str, sorted({dates.min(), dates.max()}))) if len(dates) else "",
    )


def cautions(contents: Contents) -> Iterator[tuple[str, str]]:
    """What a reader must know before trusting a figure: a few strong words, and the rest."""
    if any(step in contents.records for step in contents.stale):
        yield (
            "Stale:",
            "the data has changed since these results were worked out. Do not file them.",
        )
    elif contents.stale:
        yield "Stale:", "some results are out of date and are left out. The appendix says which."
    origins = contents.facilities.get("ORIGIN", pd.Series())
    if origins.nunique() == 1 and origins.isin(_SAMPLE_ORIGINS).all():
        yield "Sample data:", "its condition figures are invented, and describe no real pavement."
    default, used = _default_prices(contents)
    if default:
        which = "All prices" if len(default) == used else f"The prices of {_named(default)}"
        yield (
            f"{which} are gis-pms's defaults,",
            "in US dollars. Put in your own before this report is filed.",
        )
    if late_start(study := contents.settings("plan")) in contents.summary("plan").get("notes", []):
        year = study.calendar.name(study.first_year)
        yield f"{year} was mostly over", "when this was planned, so its work may slip."
    flags, count = contents.facilities["flags"].fillna(""), len(contents.facilities)
    if assumed := int(flags.str.contains("pci:assumed").sum()):
        yield (
            "Condition is assumed,",
            f"not surveyed, for {assumed:,} of {counted(count, 'section')}.",
        )
    old = tabulation.overdue(contents).dropna(subset=["inspected", "pci"])
    area = contents.facilities["area_m2"]
    if (share := area[old.index].sum() / area.sum()) > _OLD_SHARE:
        yield (
            "The surveys are old:",
            f"{share:.0%} of the pavement is overdue for one. It averaged PCI "
            f"{old['pci'] @ area[old.index] / area[old.index].sum():.0f} when last seen. "
            "Survey it again before committing money.",
        )
    if (unrated := contents.facilities["pci"].isna()).any():
        yield (
            "Not surveyed:",
            f"{unrated.sum():,} of {counted(count, 'section')}, with "
            f"{area[unrated].sum() / area.sum():.0%} of the area. That pavement is grey on the "
            "maps, and is in no average and no project.",
        )


def _default_prices(contents: Contents) -> tuple[list[str], int]:
    """The treatments that the plan uses at a default price, and how many it uses in all."""
    if "plan" not in contents.layers:
        return [], 0
    study, plan = contents.settings("plan"), contents.layers["plan"]
    used = plan["action"][plan["cost"] > 0].unique().tolist()
    if study.method == "programme":
        default = contents.summary("plan").get("default_prices", [])
        return [n for n in default if n in used or contents.airport is None], len(used)
    actions = study.plan.papers_actions
    usual = [n for n in used if n in DEFAULT_ACTIONS and n in actions]
    default = [n for n in usual if actions[n].unit_cost == [DEFAULT_ACTIONS[n]["unit_cost"]]]
    return default, len(used)


def _named(actions: list[str]) -> str:
    return some((action_label(name).lower() for name in actions), 3)


_OURS, _GIVEN = Look("This report, with no work", ORANGE, dash=6), Look("The source", GREEN)
_MOST_YEARS = 4


@dataclass(frozen=True)
class BranchForecasts:
    airport_id: str
    branch_id: str
    pci: list[float]
    """The source's and then ours, for each of the years in turn."""


@dataclass(frozen=True)
class Forecasts:
    given: pd.Series
    """Mean PCI by year."""
    ours: pd.Series
    """The same, of the same facilities. Empty where we have no forecast."""
    facilities: int
    """How many those means are of."""
    years: list[int]
    """A few of those that both cover, with the first and the last."""
    branches: list[BranchForecasts]

    def chart(self, width: int, prefix: str = "") -> Canvas:
        pairs = ((_GIVEN, self.given), (_OURS, self.ours))
        lines = {look: line for look, line in pairs if len(line)}
        pci = pd.concat(lines.values())
        axis = canvas.pci_axis(pci, "Average PCI")
        plot = canvas.chart(
            canvas.year_axis(pci.index, prefix=prefix), axis, list(lines), (width, 190)
        )
        for look, line in lines.items():
            plot.line(line.index, line, look)
        plot.dots(self.given.index, self.given, GREEN, 2.5)
        return plot.canvas


def forecasts_of(contents: Contents) -> Forecasts | None:
    """None where the source has no forecast of a rated facility.

    Means are by area, and compare like with like. The chart's are of the facilities that the
    source forecasts in all its years, if there are any. A branch's are of those that have both.
    """
    facilities = contents.facilities.set_index("facility_id")
    facilities = facilities[facilities["pci"].notna()]
    given, ours = (_by_year(contents, n, facilities.index) for n in ("given_forecasts", "forecast"))
    if given.columns.empty:
        return None
    whole = given.notna().all(axis=1)
    charted = whole if whole.any() else given.notna().any(axis=1)
    area, both = facilities["area_m2"], given.columns.intersection(ours.columns).sort_values()
    years = both[np.linspace(0, len(both) - 1, min(len(both), _MOST_YEARS)).round().astype(int)]
    paired = given[years].notna() & ours[years].notna()
    weights = paired.mul(area, axis=0)
    keys = [facilities["airport_id"], facilities["branch_id"]]
    known = weights.groupby(keys).sum().replace(0, np.nan).dropna(how="all")
    means = [(each[years] * weights).groupby(keys).sum() / known for each in (given, ours)]
    runways = set(facilities[facilities["use"] == "runway"].groupby(keys).groups)
    return Forecasts(
        _mean(given[charted], area[charted]),
        _mean(ours[charted], area[charted]),
        int(charted.sum()),
        years.tolist(),
        [
            BranchForecasts(
                key[0], key[1], [each.at[key, year] for year in years for each in means]
            )
            for key in sorted(known.index, key=lambda key: (key[0], key not in runways))
        ],
    )


def _by_year(contents: Contents, layer: str, ids: pd.Index) -> pd.DataFrame:
    """PCI, facility by year."""
    if not len(rows := contents.layers.get(layer, pd.DataFrame())):
        return pd.DataFrame(index=ids)
    rows = rows.dropna(subset=["year", "pci"]).astype({"year": int, "pci": float})
    table = rows.groupby(["facility_id", "year"])["pci"].first().unstack()
    return table.reindex(ids).dropna(axis=1, how="all")


def _mean(pci: pd.DataFrame, area: pd.Series) -> pd.Series:
    return (pci.mul(area, axis=0).sum() / pci.notna().mul(area, axis=0).sum()).dropna()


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
_MOST_MARKS = 60


def report(contents: Contents, airport_pages: Mapping[str, object]) -> str:
    """The page. `airport_pages` has the addresses of each airport's own report and map."""
    study, layers = contents.settings("plan"), contents.layers
    classes, jobs = scale("pci", study), job_sheets.jobs_of(contents)
    choices = budget_options.choices_of(contents)
    named = job_sheets.main_jobs(jobs, choices.first_year)
    dearest = sorted(named, key=lambda job: -job.cost)
    sheets = job_sheets.with_sheets(jobs, named)
    atlas = Atlas(contents.facilities, jobs, feet=study.publish.units == "us")
    return render(
        "report.html",
        contents,
        results={step: record.summary for step, record in contents.records.items()},
        cautions=list(cautions(contents)),
        today=today_of(contents, classes),
        no_project_colour=NO_PROJECT_COLOUR,
        forecasts=forecasts_of(contents),
        curves=curves_beside(contents),
        choices=choices,
        cost_by_kind={kind: sum(job.cost_of(kind) for job in jobs) for kind in KIND_COLOURS},
        payers=payers_of(contents),
        sources_limit=sources_limit(study),
        has_programme=has_programme(contents),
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
        airport_pages=airport_pages,
        branches=tabulation.by_branch(contents, ["airport_id", "branch_id", "use"]),
        last_year=tabulation.last_year(contents),
        overdue=tabulation.overdue(contents),
        notes=tabulation.notes(contents),
        settings=list(_flattened(_settings(contents))),
        **_beside_the_adopted(contents),
    )


def _beside_the_adopted(contents: Contents) -> dict[str, Any]:
    """What the pages on the adopted programme and on the changes to it are made from."""
    revisions, classes = revisions_of(contents), scale("revision", contents.study).classes
    review = side_by_side(contents)
    colours = {each.value: each.colour for each in classes}
    advice = review.changes.head(_MOST_MARKS).itertuples() if review else ()
    changes = revisions.numbered.head(_MOST_MARKS).itertuples() if revisions else ()
    return {
        "review": review,
        "advice_colour": ADVICE_COLOUR,
        "advice_marks": [Mark(r.rank, ADVICE_COLOUR, r.airport_id, r.geometry) for r in advice],
        "revisions": revisions,
        "revision_classes": classes,
        "revision_colours": colours,
        "change_marks": [
            Mark(row.number, colours[row.change], row.airport_id, row.geometry) for row in changes
        ],
        "filings": filings_of(contents),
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


def _pictures(contents: Contents, choices: BudgetOptions) -> Iterator[tuple[str, Canvas | None]]:
    lines = {each.look: each.pci for each in choices.shown}
    yield (
        "brief_pci",
        budget_options.pci_chart(
            lines, choices.first_year, choices.prefix, (270, 135), legend=False
        ),
    )
    yield "pci", budget_options.pci_chart(lines, choices.first_year, choices.prefix)
    yield "backlog", budget_options.backlog_chart(choices)
    if "plan_years" in contents.layers:
        yield "cost", budget_options.spending_chart(contents, choices.currency, 690)
        yield "narrow_cost", budget_options.spending_chart(contents, choices.currency, HALF_PAGE)
    if compared := contents.summary("compare"):
        lines = {each.look: each.pci for each in (choices.programme, choices.nothing) if each}
        if contents.summary("plan").get("adopted"):  # so the plan is not the optimal strategy
            lines[Look("Optimal", ADVICE_COLOUR, width=1.4)] = compared["mean_pci_by_year"][
                "optimal"
            ]
        lines[Look("Worst-first", GREEN)] = compared["mean_pci_by_year"]["worst-first"]
        lines[Look("Adopted, as it stands", GREY)] = compared["mean_pci_by_year"].get("adopted", [])
        yield (
            "compared",
            budget_options.pci_chart(lines, choices.first_year, choices.prefix, (600, 190)),
        )
    if resilience := contents.summary("resilience"):
        yield "resilience", resilience_charts.by_date(resilience, prefix=contents.calendar.prefix)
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
