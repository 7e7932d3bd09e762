"""A whole run in a few sentences, with the warnings that need action."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from gis_pms.errors import some
from gis_pms.publish.account import Account
from gis_pms.publish.wording import counted, money
from gis_pms.study import Study

_MOSTLY_OVER = "is mostly over"
_WIDE_GAP = 0.05


def late_start(year: int) -> str:
    return f"{year} {_MOSTLY_OVER}. To plan from next year, add --set start_year={year + 1}."


def headline_of(steps: Mapping[str, Account], study: Study) -> str:
    stock, forecast = steps["import"].summary, steps["forecast"].summary["years"]
    airports = f" at {stock['airports']:,} airports" * (stock["airports"] > 1)
    lines = [
        f"{counted(stock['facilities'], 'facility', 'facilities')}{airports}, at a mean PCI of "
        f"{forecast[0]['mean_pci']:.0f}. With no work it would be {forecast[-1]['mean_pci']:.0f} "
        f"by the end of {study.years[-1]}.",
        steps["plan"].headline,
        *_with_less(steps, study),
        *(steps[name].headline for name in ("repairs",) if name in steps),
    ]
    if (served := steps["resilience"].summary.get("resilience")) is not None:
        lines.append(f"After a disruption, {served:.0%} of the traffic could still be served.")
    else:
        lines.append(steps["resilience"].headline)
    return "\n".join([*lines, steps["publish"].headline])


def _with_less(steps: Mapping[str, Account], study: Study) -> Iterator[str]:
    rows = steps["sweep"].summary["budgets"] if "sweep" in steps else []
    own = max(study.plan.annual_budget or [math.inf])
    if lean := next((row for row in rows if 0 < row["annual_budget"] < own), None):
        budget, backlog = (
            money(lean[key], study.plan.currency) for key in ("annual_budget", "backlog")
        )
        yield (
            f"On {budget} a year, mean PCI would end at {lean['end_pci']:.0f}, with a backlog of "
            f"{backlog} at {study.first_year} prices."
        )


def warnings_of(steps: Mapping[str, Account]) -> list[str]:
    plan, problems = steps["plan"].summary, steps["import"].summary["problems"]
    found = [note for note in plan["notes"] if _MOSTLY_OVER in note]
    if plan.get("default_prices"):
        found.append("The prices are our defaults. Put in your own before you file this.")
    if (plan.get("gap") or 0) > _WIDE_GAP:
        found.append(
            "A better programme may exist: one with up to {shortfall_gap:.0%} less shortfall, or "
            "that costs up to {cost_gap:.0%} less.".format(**plan)
        )
    found += [_briefly(problem) for problem in problems if problem["severity"] == "warning"]
    if harmful := [row["project_id"] for row in plan["projects"] if row.get("warning")]:
        found.append(f"Building {some(harmful, 4)} shuts the airport or cuts off an apron.")
    return found


def _briefly(problem: Mapping[str, Any]) -> str:
    which = f" ({some(problem['ids'], 3)})" * bool(problem["ids"])
    return f"{Path(problem['source']).name}: {problem['message']}{which}. {problem['fix']}".strip()
