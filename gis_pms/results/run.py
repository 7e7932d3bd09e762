"""A whole run in a few sentences, with the warnings that need action."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NotRequired

from typing_extensions import TypedDict

from gis_pms.errors import some
from gis_pms.results.account import Account, Summary
from gis_pms.results.forecast import LEFT_OUT, ForecastSummary, curve_warnings
from gis_pms.results.imported import ImportSummary
from gis_pms.results.plan import MOSTLY_OVER, CompareSummary, PlanSummary, SweepSummary
from gis_pms.results.repairs import RepairsSummary
from gis_pms.results.resilience import ResilienceSummary
from gis_pms.study import Study
from gis_pms.wording import counted, money, rounded_money

_NO_PCI = "no-pci"
_WIDE_GAP = 0.05
_TELLING_SHORTFALL = 0.005


_Imported = TypedDict("_Imported", {"import": ImportSummary})  # a keyword cannot be an attribute


class PublishSummary(Summary):
    """The QGIS project, maps, report and workbook."""

    files: list[str]
    """The paths written."""
    stale: list[str]
    """The steps to run again. They are left out, unless every result is stale."""


class Skipped(Summary):
    """A step that could not run."""

    skipped: str
    """Why."""


class RunSummary(Summary, _Imported):
    """Each step's own summary. `notes` gathers theirs."""

    forecast: ForecastSummary
    """Condition if no work is done."""
    plan: PlanSummary
    """The repair programme."""
    compare: NotRequired[CompareSummary]
    """The plan beside simple rules, if it is optimal. Under `adaptive` it needs runs."""
    sweep: NotRequired[SweepSummary]
    """A programme under a few other budgets, each searched less hard for its cost."""
    warnings: list[str]
    """What needs action, in brief."""
    repairs: NotRequired[RepairsSummary]
    """This year's repairs, if distresses were given."""
    resilience: ResilienceSummary | Skipped
    """At a few dates. It is skipped where there is no taxi network."""
    publish: PublishSummary
    """The files written."""


def headline_of(steps: Mapping[str, Account], study: Study) -> str:
    """A run's answer in a few sentences, from the accounts of its steps."""
    forecast, name = steps["forecast"].summary, study.calendar.name
    first, last = (forecast["years"][n]["mean_pci"] for n in (0, -1))
    lines = [
        _as_surveyed(forecast, steps["import"].summary["airports"]),
        f"At the start of {name(study.first_year)} the mean PCI is put at {first:.0f}. With no "
        f"work it would be {last:.0f} by the end of {name(study.years[-1])}.",
        steps["plan"].headline,
        *_beside_adopted(steps, study),
        *_with_less(steps, study),
        *(steps[step].headline for step in ("repairs",) if step in steps),
    ]
    if (served := steps["resilience"].summary.get("resilience")) is not None:
        lines.append(f"After a disruption, {served:.0%} of the traffic could still be served.")
    else:
        lines.append(steps["resilience"].headline)
    return "\n".join([*lines, steps["publish"].headline])


def _as_surveyed(forecast: Mapping[str, Any], airports: int) -> str:
    text = counted(forecast["rated"], "facility", "facilities")
    text += f" at {airports:,} airports" * (airports > 1) + " rated"
    if forecast["rated"]:
        years = forecast["survey_years"]
        text += f", with a mean PCI of {forecast['survey_mean_pci']:.1f}"
        if len(years) == 1:
            text += f" at the {years[0]} survey"
        elif years:
            text += f" at their last surveys ({years[0]} to {years[-1]})"
        if renewed := forecast["renewed_since_survey"]:
            text += f", counting {renewed:,} newly built or renewed as 100"
    others = {"with an assumed PCI": forecast["assumed"], "not rated": len(forecast["unrated"])}
    return "; ".join([text, *(f"{n:,} {what}" for what, n in others.items() if n)]) + "."


def _beside_adopted(steps: Mapping[str, Account], study: Study) -> Iterator[str]:
    if "compare" in steps and (review := steps["compare"].summary.get("adopted")):
        yield f"{verdict(review, study.plan.currency)} The report has the comparison."


def verdict(review: Mapping[str, Any], currency: str) -> str:
    """What the best changes would do for the adopted programme, in a sentence for a board."""
    count, over = len(review["best_changes"]), len(review["over_budget"])
    if over and not count:
        return (
            f"The adopted programme is over the budget in {counted(over, 'year')}, and no plan "
            "within the budget was found that gains on it."
        )
    if not count:
        return "No change to the adopted programme would gain enough to be worth making."
    before, after = review["continued"], review["improved"]
    saving = before["life_cycle_cost"] - after["life_cycle_cost"]
    spared = before["shortfall"] - after["shortfall"]
    amount, gains, losses = rounded_money(abs(saving), currency), [], []
    if saving >= 1:
        gains.append(f"save {amount} over the pavement's life")
    elif saving <= -1:
        losses.append(f"cost {amount} more over the pavement's life")
    if spared >= _TELLING_SHORTFALL:
        share = min(spared / before["shortfall"], 0.99)
        cut = "cut lapses below the standard " + (f"by {share:.0%}" if share > 0.01 else "a little")
        gains.append(cut if after["shortfall"] > 0 else "keep all pavement up to standard")
    elif spared <= -_TELLING_SHORTFALL:
        losses.append("leave more pavement below the standard")
    effects = ", but ".join(" and ".join(each) for each in (gains, losses) if each)
    return f"{counted(count, 'change')} to the adopted programme would {effects or 'gain little'}."


def _with_less(steps: Mapping[str, Account], study: Study) -> Iterator[str]:
    rows = steps["sweep"].summary["budgets"] if "sweep" in steps else []
    own = max(study.plan.annual_budget or [math.inf])
    if lean := next((row for row in rows if 0 < row["annual_budget"] < own), None):
        budget, backlog = (
            money(lean[key], study.plan.currency) for key in ("annual_budget", "backlog")
        )
        yield (
            f"On {budget} a year, mean PCI would end at {lean['end_pci']:.0f}, with a backlog of "
            f"{backlog} at {study.calendar.name(study.first_year)} prices."
        )


def notes_of(steps: Mapping[str, Account]) -> list[str]:
    """Each once. The forecast's note on unrated facilities stands for the import's."""
    stock = steps["import"].summary
    said = tuple(
        f"{one['source']}: {one['message']}" for one in stock["problems"] if one["code"] == _NO_PCI
    )
    notes = dict.fromkeys(note for step in steps.values() for note in step.notes)
    return [note for note in notes if not note.startswith(said)]


def warnings_of(steps: Mapping[str, Account]) -> list[str]:
    """The few warnings, of all the steps' notes, that a run repeats."""
    plan, problems = steps["plan"].summary, steps["import"].summary["problems"]
    found = [note for note in plan["notes"] if LEFT_OUT in note or MOSTLY_OVER in note]
    found += curve_warnings(steps["forecast"].notes)
    if plan.get("default_prices"):
        found.append("The prices are our defaults. Put in your own before you file this.")
    if (gap := plan.get("gap") or 0) > _WIDE_GAP:
        found.append(f"The search left a gap of {gap:.0%}, so a better plan may exist.")
    alike = defaultdict(list)
    for problem in problems:
        if problem["severity"] == "warning" and problem["code"] != _NO_PCI:
            alike[problem["message"], problem["fix"]].append(problem)
    found += [_briefly(same) for same in alike.values()]
    if harmful := [row["project_id"] for row in plan["projects"] if row.get("warning")]:
        found.append(f"Building {some(harmful, 4)} shuts the airport or cuts off an apron.")
    return found


def _briefly(same: Sequence[Mapping[str, Any]]) -> str:
    """One problem, with all the files and the features that have it."""
    files = some(dict.fromkeys(Path(problem["source"]).name for problem in same), 3)
    ids = list(dict.fromkeys(name for problem in same for name in problem["ids"]))
    which = f" ({len(ids):,}: {some(ids, 3)})" * bool(ids)
    return f"{files}: {same[0]['message']}{which}. {same[0]['fix']}".strip()
