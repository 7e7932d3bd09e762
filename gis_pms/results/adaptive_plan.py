"""A plan in words and figures, with what its reader should be careful of."""

from typing import Any

import numpy as np
import pandas as pd

from gis_pms.errors import some
from gis_pms.planning.adaptive.planning_problem import renewal_costs
from gis_pms.planning.adaptive.policies import FEW_RUNS, PlanningInputs, PlanResult
from gis_pms.planning.adaptive.simulation import Outcomes, scores
from gis_pms.planning.rules import by_use
from gis_pms.planning.solving import means
from gis_pms.results.account import Account
from gis_pms.results.plan import by_airport, prices_in_words, unused_solver
from gis_pms.spatial.names import facility_names, named_branches, some_facilities
from gis_pms.study import Study
from gis_pms.wording import money

_SUSPECT_RISK_CUT = 1e-3
"""A minor action that leaves this share of the risk all but stops deterioration."""


def describe(
    case: PlanningInputs, planned: PlanResult, layers: dict[str, pd.DataFrame], study: Study
) -> Account:
    """The first year's decision, what it leads to over the futures, and its warnings."""
    decision, outcomes, settings = planned.decision, planned.outcomes, case.settings
    standards, projects = layers["standards"], pd.DataFrame(layers["projects"])
    misses = standards[standards["share_over"] > 0].drop(columns="breach_chance")
    shown = ["year", "name", "action", "area_m2", "cost", "chance", "reason"]
    summary = {
        "strategy": settings.strategy,
        "grouping": settings.grouping,
        "status": decision.status,
        "gap": decision.larger_gap,
        "shortfall_gap": decision.shortfall_gap,
        "cost_gap": decision.cost_gap,
        "cash_cost": outcomes.spend.mean(axis=0).sum() if outcomes else decision.spend.sum(),
        "expected_cost": decision.spend @ case.problem.discount,
        "first_year_cost": decision.spend[0],
        "standards_met": misses.empty,
        "misses": misses,
        "runs": settings.runs,
        "years": layers["plan_years"],
        "projects": projects[["project_id", "airport_id", *shown]],
        "airports": by_airport(case.facilities, case.problem.area_m2, layers["plan"]),
        **whole_life(case, outcomes),
    }
    if outcomes and settings.runs:
        simulated = means(scores(outcomes))
        summary |= {
            "simulated_cost_mean": simulated.pop("cost"),
            "simulated_cost_std_error": simulated.pop("cost_std_error"),
            "simulated": simulated,
            "breach_share": simulated["breaches"] / case.problem.years / len(case.problem.caps),
            "simulation_gap_mean": np.mean(planned.gaps) if planned.gaps else None,
            "simulation_gap_max": max(planned.gaps, default=None),
        }
    summary["notes"] = _cautions(case, planned, summary)
    tables = {
        "By year": layers["plan_years"].dropna(axis=1, how="all").filter(regex="^(?!end_|.*p50)"),
        "Projects": projects[shown[:-1]].round(2),
        "Caps missed": misses.nlargest(20, "area_over_m2").drop(columns="use"),
        "By airport": summary["airports"] if len(summary["airports"]) > 1 else pd.DataFrame(),
    }
    headline = _headline(summary, study, case.facilities)
    return Account(headline, summary, {n: t for n, t in tables.items() if len(t)})


def whole_life(case: PlanningInputs, outcomes: Outcomes | None) -> dict[str, float | None]:
    """The programme's two measures, as near as this planner has them. It knows no upkeep, and
    what its end will cost later is its backlog."""
    if outcomes is None:
        return {"life_cycle_cost": None, "shortfall": None}
    settings, problem = case.settings, case.problem
    at_end = ((1 + settings.inflation_rate) / (1 + settings.discount_rate)) ** problem.years
    weight = problem.area_m2 * [by_use(settings.use_weights, use) for use in case.facilities["use"]]
    under = (case.trigger_pci - outcomes.facility_pci[1:]).clip(0).sum(axis=0)
    return {
        "life_cycle_cost": outcomes.cost.mean() + at_end * outcomes.backlog.mean(),
        "shortfall": np.average(under, weights=weight),
    }


def _headline(summary: dict[str, Any], study: Study, facilities: pd.DataFrame) -> str:
    def amount(key: str) -> str:
        return money(summary[key], study.plan.currency)

    first, last = (study.calendar.name(study.years[n]) for n in (0, -1))
    span = f"{first} to {last}"
    lines = [f"Spend {amount('first_year_cost')} in cash in {first}."]
    if "simulated" in summary:
        lines.append(
            f"Over {summary['runs']} simulated futures, {span} costs "
            f"{amount('cash_cost')} in cash on average. That is a present value of "
            f"{amount('simulated_cost_mean')} (standard error "
            f"{amount('simulated_cost_std_error')}). Mean PCI ends at "
            f"{summary['simulated']['end_pci']:.0f}."
        )
    if summary["status"] != "rule":
        lines.append(
            f"The model's expected cost for {span} is a present value of "
            f"{amount('expected_cost')} ({summary['status']}, {_gaps(summary, study)})."
        )
    if summary["standards_met"] and (summary["runs"] or summary["status"] == "rule"):
        lines.append("The caps are met in expectation, in every simulated future.")
    elif summary["standards_met"]:
        lines.append(
            "The model expects to meet the caps, but its later years may renew part of a facility "
            "or a group. Set runs to see whether the plan meets them when it is followed."
        )
    else:
        worst = summary["misses"].nlargest(1, "area_over_m2").iloc[0]
        key = worst["airport_id"], worst["branch_id"]
        branch = named_branches(facilities).get(key, worst["branch_id"])
        lines.append(
            f"The caps are NOT met, in {len(summary['misses']):,} cases. The worst is "
            f"{branch} at the start of {worst['year']}, with {worst['share_over']:.2%} "
            f"of its area too much in state {worst['state']}"
            + (", on average over the futures." if summary["runs"] else ".")
        )
    return "\n".join([*lines, prices_in_words(study)])


def _gaps(summary: dict[str, Any], study: Study) -> str:
    if np.isnan(summary["gap"]):
        return f"gap unknown: {study.plan.solver} reports no bound"
    first = "wear" if study.plan.objective == "condition" else "miss"
    if first == "miss" and summary["standards_met"]:
        return f"gap {summary['gap']:.3%}"
    return (
        f"gap {summary['shortfall_gap']:.3%} on the {first}, {summary['cost_gap']:.3%} on the cost"
    )


def _cautions(case: PlanningInputs, planned: PlanResult, summary: dict[str, Any]) -> list[str]:
    notes, status = [*_about_actions(case, planned), *_about_groups(case)], summary["status"]
    notes += unused_solver(case.settings)
    if stopped := planned.decision.timed_out + sum(solve.timed_out for solve in planned.solves):
        notes.append(
            f"time_limit_s ran out in {stopped:,} of {1 + len(planned.solves):,} solves, so "
            "another machine may give another plan. Raise it to go on."
        )
    elif status == "feasible":
        notes.append(
            "The solve ended short of the gap asked for. It weighs condition far above money and "
            "stops on their sum, so a lower gap under [plan] proves more of the cost."
        )
    if planned.solves and not case.settings.runs:
        notes.append(f"The misses of later years are the mean of {FEW_RUNS} simulated futures.")
    if "simulated" not in summary:
        return notes
    if summary["simulated"]["breaches"]:
        notes.append(
            "Caps bind only in expectation: in the simulated futures a branch is in fact over one "
            f"in {summary['breach_share']:.1%} of years."
        )
    excess = summary["simulated_cost_mean"] - summary["expected_cost"]
    if status != "rule" and abs(excess) > 3 * summary["simulated_cost_std_error"] + 1:
        notes.append(
            f"The simulated cost is {abs(excess) / max(summary['expected_cost'], 1):.0%} "
            f"{'above' if excess > 0 else 'below'} the model's expected cost. The model lets later "
            "years treat part of a facility and hold the caps on average over all futures, while "
            "each simulated year treats whole ones and holds the caps as things stand. Both are "
            "present values. Budget on the simulated cash of each year: cost_mean, or cost_p90 to "
            "be safer."
        )
    return notes


def _about_actions(case: PlanningInputs, planned: PlanResult) -> list[str]:
    chain, start, action = case.problem.chain, case.problem.start, planned.decision.action
    left = chain.drop_chance[start, action] / chain.drop_chance[start, 0].clip(1e-12)
    halted = (left < _SUSPECT_RISK_CUT) & ~chain.major[action] & (action > 0)
    notes = [
        f"The plan rests on {chain.actions[minor]} for {(halted & (action == minor)).sum():,} "
        "facilities. The model's coefficient has it all but stop deterioration, which is "
        "optimistic: set its life_factor under [plan.actions], or exclude it, to see the effect."
        for minor in np.unique(action[halted])
    ]
    minors = np.flatnonzero(~chain.major)[1:]
    if idle := [chain.actions[minor] for minor in minors if chain.futile[:, minor].all()]:
        notes.append(
            f"The model shows no benefit from {some(idle)}, so the plan does without. To credit "
            "one, set its life_factor under [plan.actions]."
        )
    return notes


def _about_groups(case: PlanningInputs) -> list[str]:
    """Name what can never be renewed, since it costs more than any year's budget."""
    problem = case.problem
    costs = renewal_costs(problem.chain)[problem.start] * problem.area_m2
    most = (problem.budget / problem.prices).max() - problem.project_cost
    names = [p.name for p in problem.projects if p.whole and costs[p.members].sum() > most]
    grouped = np.array([project.whole for project in problem.projects])[problem.home]
    names += list(facility_names(case.facilities)[(costs > most) & ~grouped])
    if not names:
        return []
    return [
        f"Renewing {some_facilities(names)} costs more than any year's budget, so it cannot be "
        "planned. Raise one year's budget, or use smaller groups or facilities."
    ]
