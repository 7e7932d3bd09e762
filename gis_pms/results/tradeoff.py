"""Cost against resilience, in words and tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import TypedDict

from gis_pms.arrays import Floats
from gis_pms.planning.solving import standard_error
from gis_pms.resilience.frontier import YARDSTICK, Candidate, Frontier, rules_that_beat
from gis_pms.results.account import Account, ModelUsed, Summary
from gis_pms.study import Study
from gis_pms.wording import money

ALTERNATIVE = "resilient"
"""The name under which the chosen plan is stored."""


class WeighedPlan(TypedDict):
    """A plan's cost and resilience."""

    name: str
    """`cost-only`, a rule such as `MP1`, or the value put on an operation."""
    operation_value: float | None
    """Cash put on one lost operation, as the mean over the years. Null for a rule."""
    cost: float
    """The present value of what is spent, as the mean of the futures."""
    cost_std_error: float
    """Its standard error."""
    worst_resilience: float
    """Resilience in its worst year after the first."""
    worst_year: int
    """That year."""
    mean_resilience: float
    """The mean over the years."""
    gain: float
    """`worst_resilience` less MP1's."""
    gain_std_error: float
    """Its standard error."""
    breaches: float
    """Branch-years that in fact ended over a cap."""
    chosen: bool
    """Whether it is the one stored as `resilient`."""


class MovedFacility(TypedDict):
    """A facility whose major work differs between the cost-only plan and the chosen one."""

    facility_id: str
    """The facility."""
    change: str
    """`added`, `earlier`, `later` or `dropped`."""
    cost_only_years: str
    """When the cost-only plan renews it, with commas between."""
    chosen_years: str
    """When the chosen plan does."""
    reason: str
    """Why."""


class TradeoffSummary(Summary, ModelUsed):
    """Cost against resilience."""

    plans: list[WeighedPlan]
    """The cheapest first."""
    chosen: str
    """The chosen plan's name."""
    chosen_is_rule: bool
    """Whether it is worst-first or a threshold plan."""
    worst_when_chosen: float
    """Its `worst_resilience` on the scenarios that chose it. `plans` has that on fresh ones."""
    beaten_by: list[str]
    """Rules that are no dearer and no less resilient on the fresh scenarios."""
    method: str
    """The planner: `programme` or `adaptive`."""
    floor: float | None
    """The least resilience asked for, if any."""
    floor_met: bool | None
    """Whether the chosen plan keeps it. Null with no floor."""
    runs: int
    """Simulated futures."""
    scenarios: int
    """Disruptions drawn."""
    changes: list[MovedFacility]
    """What moved for resilience."""


def plan_name(values: Floats, currency: str) -> str:
    """A plan's name: the price, or range of prices, that it puts on a lost operation."""
    span = dict.fromkeys(money(end, currency) for end in (min(values), max(values)))
    return f"{' to '.join(span)} an operation"


def plans_table(frontier: Frontier, study: Study) -> pd.DataFrame:
    """The figures of every plan that was tried, cheapest first."""
    rows = [
        _figures(plan, frontier.yardstick, study) | {"chosen": plan is frontier.chosen}
        for plan in frontier.candidates
    ]
    return pd.DataFrame(rows).sort_values("cost", kind="stable")


def worth_table(frontier: Frontier, facilities: pd.DataFrame) -> pd.DataFrame:
    """What a point of each facility's condition is worth in operations."""
    lost = frontier.operations_lost
    return pd.DataFrame(facilities[["facility_id"]]).assign(
        operations_per_point=lost / 100, worth_share=lost / max(lost.sum(), 1e-12)
    )


def changes_table(frontier: Frontier, worth: pd.DataFrame, first_year: int) -> pd.DataFrame:
    """In the future that the chosen plan's layers show, with the same draws for both plans."""
    base, chosen, rows = frontier.cost_only, frontier.chosen, []
    renewed = [one.plan.renewed[chosen.plan.shown_future].T for one in (base, chosen)]
    for facility, *years in zip(worth.itertuples(), *renewed, strict=True):
        before, after = ((first_year + np.flatnonzero(own)).tolist() for own in years)
        if before == after:
            continue
        change = "earlier" if after < before else "later"
        change = {1: "added", -1: "dropped"}.get(int(np.sign(len(after) - len(before))), change)
        reason = "Its own wear costs no operations: it moves with its group, its cap or the budget."
        if chosen.is_rule:
            reason = f"It follows the rule {chosen.name}."
        elif facility.operations_per_point > 0:
            reason = (
                f"Ten PCI points of its wear cost {10 * facility.operations_per_point:.2g} "
                f"operations a year, {facility.worth_share:.1%} of what all wear costs."
            )
        listed = [", ".join(map(str, own)) for own in (before, after)]
        told = f"Renewed in {listed[1] or 'no year'}; by cost alone, in {listed[0] or 'no year'}. "
        rows.append((facility.facility_id, change, *listed, told + reason))
    names = ["facility_id", "change", "cost_only_years", "chosen_years", "reason"]
    return pd.DataFrame(rows, columns=names)


def describe(
    frontier: Frontier, table: pd.DataFrame, changes: pd.DataFrame, study: Study, notes: list[str]
) -> Account:
    """The plans along the curve, the one chosen, and the rules that beat it."""
    settings, chosen = study.tradeoff, frontier.chosen
    summary = {
        "plans": table,
        "chosen": chosen.name,
        "chosen_is_rule": chosen.is_rule,
        "worst_when_chosen": frontier.worst_when_chosen,
        "beaten_by": [one.name for one in rules_that_beat(chosen, frontier.candidates)],
        "method": study.method,
        "floor": settings.floor,
        "floor_met": None if settings.floor is None else chosen.worst >= settings.floor,
        "runs": settings.runs,
        "scenarios": study.resilience.scenarios,
        "changes": changes,
        "notes": notes + _notes(study),
    }
    shown = ["name", "cost", "worst_resilience", "worst_year", "gain", "gain_std_error", "breaches"]
    return Account(_headline(frontier, table, study), summary, {"Plans": table[shown].round(4)})


def _figures(plan: Candidate, yardstick: Candidate, study: Study) -> dict[str, Any]:
    return {
        "name": plan.name,
        "operation_value": np.nan if plan.values is None else plan.values.mean(),
        "cost": plan.cost,
        "cost_std_error": standard_error(plan.plan.costs),
        "worst_resilience": plan.worst,
        "worst_year": study.first_year + 1 + plan.worst_year,
        "mean_resilience": plan.served.mean(),
        "gain": plan.worst - yardstick.worst,
        "gain_std_error": plan.gain_error(yardstick),
        "breaches": plan.plan.breaches,
    }


def _notes(study: Study) -> list[str]:
    return [
        "The threshold plans run on the same deterioration model, prices and luck as the others, "
        "with PCI / 100 as serviceability, no minor work and no budget.",
        "The figures are from scenarios that played no part in making or choosing the plans.",
        f"The value of an operation rests on {study.tradeoff.disrupted_hours:g} disrupted hours a "
        "year. The curve of cost against resilience does not.",
    ]


def _headline(frontier: Frontier, table: pd.DataFrame, study: Study) -> str:
    ours, theirs = table[table["chosen"]].iloc[0], table[table["name"] == YARDSTICK].iloc[0]
    floor, currency = study.tradeoff.floor, study.plan.currency
    lines = [
        f"The chosen plan ({ours['name']}) costs {money(ours['cost'], currency)}, with a "
        f"resilience of {ours['worst_resilience']:.3f} in its worst year. It is stored as "
        f"'{ALTERNATIVE}'.",
        f"{YARDSTICK} costs {money(theirs['cost'], currency)}, with "
        f"{theirs['worst_resilience']:.3f}. The difference is {ours['gain']:+.4f} (standard error "
        f"{ours['gain_std_error']:.4f}).",
    ]
    lines.append("Costs are present values.")
    return "\n".join([*lines, *_cautions(frontier, floor)])


def _cautions(frontier: Frontier, floor: float | None) -> Iterator[str]:
    chosen = frontier.chosen
    if chosen.is_rule:
        yield (
            f"{chosen.name} is a rule: no plan that prices operations did better. It has "
            f"{chosen.plan.breaches:.1f} branch-years below standard, and the cost-only plan has "
            f"{frontier.cost_only.plan.breaches:.1f}."
        )
    for rule in rules_that_beat(chosen, frontier.candidates):
        catch = "" if rule.plan.within_limits else ", but it breaks the study's limits"
        yield f"On these scenarios the rule {rule.name} BEATS the chosen plan{catch}."
    if floor is not None and chosen.worst < floor:
        if frontier.worst_when_chosen >= floor:
            yield (
                f"It kept the floor of {floor:g} on the scenarios that chose it, but NOT on fresh "
                "ones. Raise the floor a little, or draw more scenarios."
            )
        else:
            yield f"NO plan tried keeps the floor of {floor:g}. This one comes nearest."
