"""A capital programme in words and figures, with what its reader should be careful of."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.errors import some
from gis_pms.planning.programme.curves import load_damaged
from gis_pms.planning.programme.limits import Limits
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.risk import Risk
from gis_pms.planning.programme.unfunded import AtOnce
from gis_pms.planning.solving import means
from gis_pms.results.account import Account
from gis_pms.results.plan import (
    RunwayAtOnce,
    at_once_in_words,
    by_airport,
    prices_in_words,
    unused_solver,
)
from gis_pms.spatial.names import some_facilities
from gis_pms.study import Study
from gis_pms.study.treatments import Treatment
from gis_pms.wording import action_label, counted, money, projects_counted

_PROJECT_KEYS = [
    *("project_id", "airport_id", "year", "name", "action", "kind", "area_m2", "cost"),
    *("pci_before", "chance", "chance_sooner", "reason", "job_id", "phase", "phases"),
    *("stage", "stages", "closure_days", "operations_lost_share", "extra_taxi_m", "warning"),
]
_MOST_ADVICE = 3
_UNFUNDED_KEYS = [
    *("airport_id", "year", "name", "action", "cost"),
    *("finished", "years_under", "end_pci", "delay_cost"),
]


def figures(programme: Programme, risk: Risk | None) -> dict[str, Any]:
    """Those that set strategies and budgets side by side. Only the breaches are simulated."""
    expected = {
        "cost": programme.present_cost,
        "mean_pci": programme.mean_pci[1:].mean(),
        "end_pci": programme.mean_pci[-1],
        "planned_misses": (programme.area_under_m2 > 0).sum(),
        "backlog": programme.backlog[-1],
    }
    found = means({name: np.array([value * 1.0]) for name, value in expected.items()})
    found |= means({"breaches": risk.scores(programme)["breaches"]}) if risk else {}
    return found | {"life_cycle_cost": programme.life_cycle_cost, "shortfall": programme.shortfall}


def describe(
    programme: Programme,
    risk: Risk | None,
    layers: dict[str, pd.DataFrame],
    at_once: list[AtOnce],
    study: Study,
) -> Account:
    """The programme's headline, summary and tables, from the layers that hold it."""
    problem = programme.problem
    standards, years = layers["standards"], layers["plan_years"]
    summary: dict[str, Any] = {
        "strategy": programme.strategy,
        "grouping": study.plan.grouping,
        "status": programme.status,
        "gap": programme.found.gap,
        "shortfall_gap": programme.found.gap,
        "cost_gap": programme.found.gap,
        "expected_cost": programme.present_cost,
        "cash_cost": programme.spend.sum(),
        "life_cycle_cost": programme.life_cycle_cost,
        "shortfall": programme.shortfall,
        "shortfall_price": problem.shortfall_price,
        "at_once": [_at_once(programme, runway) for runway in at_once],
        "first_year_cost": programme.spend[0],
        "start_backlog": programme.backlog[0],
        "standards_met": programme.standards_met,
        "misses": standards[standards["share_over"] > 0].drop(columns="breach_chance"),
        "runs": study.plan.runs,
        "years": years,
        "projects": pd.DataFrame(layers["projects"][_PROJECT_KEYS]),
        "unfunded": pd.DataFrame(layers["unfunded"][_UNFUNDED_KEYS]),
        "airports": by_airport(problem.facilities, problem.area_m2, layers["plan"]),
        "default_prices": [t.name for t in _used(programme) if t.has_default_price],
    }
    if risk:
        simulated = means(risk.scores(programme))
        summary |= {
            "simulated_cost_mean": simulated.pop("cost"),
            "simulated_cost_std_error": simulated.pop("cost_std_error"),
            "simulated": simulated,
            "breach_share": risk.breached[1:].mean(),
            "simulation_gap_mean": None,
            "simulation_gap_max": None,
        }
    summary["notes"] = list(_cautions(programme, summary))
    tables = {
        "Projects": summary["projects"][["year", "name", "action", "cost"]],
        "By year": years.filter(["year", "budget", "expected_cost", "end_pci", "backlog"]),
        "Unfunded": summary["unfunded"][["year", "name", "cost", "finished", "delay_cost"]],
        "By airport": summary["airports"] if len(summary["airports"]) > 1 else pd.DataFrame(),
    }
    shown = {title: rows.dropna(axis=1, how="all") for title, rows in tables.items() if len(rows)}
    advice = [at_once_in_words(row, study) for row in summary["at_once"][:_MOST_ADVICE]]
    lines = [*_headline(summary, study), *advice, prices_in_words(study)]
    return Account("\n".join(lines), summary, shown)


def _at_once(programme: Programme, runway: AtOnce) -> RunwayAtOnce:
    problem = programme.problem
    zone = problem.zones[runway.zone]
    return {
        "airport_id": problem.facilities["airport_id"].iloc[zone.members[0]],
        "name": zone.name,
        "year": problem.first_year + runway.year,
        "cost": round(runway.cost, 2),
        "more_money": round(runway.more_money, 2),
        "life_cycle_saving": round(runway.life_cycle_saving, 2),
        "shortfall_saved": runway.shortfall_saved,
    }


def of_export(limits: Limits, path: Path) -> Account:
    """What the model's file holds, with the schedule that each of its columns stands for."""
    schedules, problem, listed = limits.schedules, limits.problem, np.flatnonzero(limits.possible)
    steps = {
        "unit": np.array([zone.name for zone in problem.zones])[schedules.zone[listed]],
        "year": problem.first_year + schedules.begins[listed].clip(0),
        "major": np.diff(schedules.builds.indptr)[listed] > 0,
        "cost": (schedules.spend @ np.ones(problem.years))[listed].round(2),
    }
    summary = {
        "file": path,
        "facilities": problem.facilities["facility_id"].tolist(),
        "actions": [each.name for each in problem.treatments],
        "steps": pd.DataFrame(steps),
    }
    headline = (
        f"Wrote {path}: the least life-cycle cost, with no more shortfall than the programme has. "
        "Column s_N is a schedule for one zone; --json lists them."
    )
    return Account(headline, summary)


def _used(programme: Programme) -> list[Treatment]:
    indices = set(np.unique(programme.treatment).tolist())
    return [each for index, each in enumerate(programme.problem.treatments) if index in indices]


def _headline(summary: dict[str, Any], study: Study) -> Iterator[str]:
    def amount(value: float) -> str:
        return money(value, study.plan.currency)

    years, late, name = summary["years"], summary["unfunded"], study.calendar.name
    yield (
        f"Spend {amount(summary['first_year_cost'])} in {name(study.first_year)}, and "
        f"{amount(summary['cash_cost'])} in cash by {name(study.years[-1])}, on "
        f"{projects_counted(summary['projects'])}. Mean PCI goes from "
        f"{years['mean_pci'].iloc[0]:.0f} to {years['end_pci'].iloc[-1]:.0f}."
    )
    if summary["standards_met"]:
        yield "All pavement is expected to end every year at its standard."
        return
    branches = len(summary["misses"].drop_duplicates(["airport_id", "branch_id", "use"]))
    last, backlog = summary["misses"]["year"].max(), years["backlog"].iloc[-1]
    yield (
        f"The standards are not met: pavement on {counted(branches, 'branch', 'branches')} ends "
        "a year below its trigger PCI. "
        + (
            f"The backlog ends at {amount(backlog)}."
            if last > study.years[-1]
            else f"The backlog is cleared in {name(last)}."
        )
    )
    for jobs, fate in (
        (late[late["finished"].notna()], "finished later than needed"),
        (late[late["finished"].isna()], f"not funded by {name(study.years[-1])}"),
    ):
        if len(jobs):
            yield (
                f"{counted(len(jobs), 'job')}, worth {amount(jobs['cost'].sum())} in cash, "
                f"{'is' if len(jobs) == 1 else 'are'} {fate}."
            )


def _cautions(programme: Programme, summary: dict[str, Any]) -> Iterator[str]:
    problem = programme.problem
    if names := summary["default_prices"]:
        yield (
            f"The prices of {some(action_label(name).lower() for name in names)} are defaults, in "
            "US dollars of about 2024. Put in your own under [plan.actions] before you file this."
        )
    yield from unused_solver(problem.settings)
    for year in np.flatnonzero(problem.spent * np.isfinite(programme.limits.budget)).tolist():
        yield (
            f"Recorded work has taken {money(problem.spent[year], problem.settings.currency)}"
            f" of the {problem.year_name(int(year))} budget."
        )
    if programme.found.timed_out:
        yield (
            "time_limit_s stopped the search, so another machine may give another programme. "
            "Raise it to go on."
        )
    if programme.status == "feasible":
        yield _gap_in_words(programme)
    if (loaded := load_damaged(problem.facilities)).any():
        where = some_facilities(problem.facility_names[loaded])
        yield f"Load causes most of the distress on {where}, so no seal or thin overlay is planned."
    yield from _odd_commitments(programme)
    if (unfinished := programme.conditions[-1].phases_done > 0).any():
        names = [problem.zones[zone].name for zone in np.flatnonzero(unfinished)]
        yield f"The phases of {some(names)} run on past the plan's last year."
    major = np.asarray(problem.suits_surface[:, problem.of_treatments("major")].any(axis=1))
    parts = problem.pavement.parts.facility
    if len(stuck := np.unique(parts[~major[problem.curves.origins.surface[: len(parts)]]])):
        yield (
            f"No major treatment suits {some_facilities(problem.facility_names[stuck])}, so "
            "the life-cycle cost leaves out their renewal. Check exclude_actions."
        )


def _gap_in_words(programme: Programme) -> str:
    gap, settings = programme.found.gap, programme.problem.settings
    if gap is None:
        return f"{settings.solver} reports no bound, so the gap is unknown."
    priced = "wear" if settings.objective == "condition" else "shortfall"
    return (
        f"The search ended short of the gap asked for. No programme can be better by more than "
        f"{gap:.1%}, in life-cycle cost plus the price of its {priced}."
    )


def _odd_commitments(programme: Programme) -> Iterator[str]:
    problem = programme.problem
    for index, each in enumerate(problem.treatments):
        outside = (programme.pci[:-1] < each.lowest_pci) | (programme.pci[:-1] > each.highest_pci)
        pieces = (programme.committed & outside & (programme.treatment == index)).any(axis=0)
        if pieces.any():
            where = some_facilities(
                problem.facility_names[np.unique(problem.pieces.facility[pieces])]
            )
            yield (
                f"The committed {each.name} on {where} is outside the PCI range that it suits, "
                f"{each.lowest_pci:g} to {each.highest_pci:g}. It is planned as given."
            )
