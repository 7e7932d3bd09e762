"""The `tradeoff` step."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.outputs import guard_outputs, write_picture
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.arrays import Floats
from gis_pms.execution import Executor, Progress
from gis_pms.planning.adaptive.outcomes import standard_error
from gis_pms.planning.adaptive.strategies import PlanningInputs, follow
from gis_pms.publish.wording import money
from gis_pms.resilience import tradeoff as plans
from gis_pms.resilience.evaluation import Hazard, Trial, evaluate_all
from gis_pms.resilience.tradeoff import Candidate
from gis_pms.resilience.worth import facility_worth
from gis_pms.study import Study
from gis_pms.workflow.hazards import flood_exposure, from_pci, hazard_of
from gis_pms.workflow.network import Site, sites_of, traffic_notes, working
from gis_pms.workflow.plan import prepare, save_plan

ALTERNATIVE = "resilient"
_YARDSTICK = "MP1"


@dataclass(frozen=True)
class _Judge:
    """Follows a plan through its futures, and meets each year of them with fresh scenarios."""

    sites: list[Site]
    hazards: list[Hazard]
    study: Study
    executor: Executor

    def __call__(self, name: str, values: Floats | None, case: PlanningInputs) -> Candidate:
        planned = follow(case, "worst-first" if values is None else "optimal", self.executor, name)
        assert planned.outcomes
        pci = planned.outcomes.pci_by_run().transpose(1, 0, 2)[1:]
        trials = [
            [Trial(futures, self.study.resilience) for futures in from_pci(site, pci)]
            for site in self.sites
        ]
        found = evaluate_all(self.hazards, trials, self.executor, f"Disrupting ({name})")
        served = [[evaluation.restored for evaluation in own] for own in found]
        demand = [site.demand for site in self.sites]
        return Candidate(name, values, case, planned, np.average(served, axis=0, weights=demand))


def tradeoff(
    store: AnyPath,
    *,
    plot: AnyPath | None = None,
    study: StudyLike = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Cost against resilience, for plans that price lost operations and for today's rules.

    The chosen plan is stored as the alternative `resilient`. `plot` is a PNG file for the chart.
    """
    guard_outputs([Path(plot)] if plot else [], [Path(store)], overwrite)
    airfield, executor = Airfield.open(store, study), Executor(workers, scheduler, progress)
    settings = airfield.study.tradeoff
    planning = airfield.study.changed(
        "plan", runs=settings.runs, strategy="optimal", objective="cost"
    )
    model, case = prepare(airfield, planning)
    all_sites = sites_of(airfield, executor)
    sites, exposure = working(airfield, all_sites), flood_exposure(airfield)
    fresh = [hazard_of(site, exposure, planning, batch=1) for site in sites]
    judge = _Judge(sites, fresh, planning, executor)
    found = [judge("cost-only", np.zeros(case.problem.years), case)]
    lost = _operations_lost(found[0], exposure, judge)
    chosen = _search(found, lost, judge)
    table = pd.DataFrame([_figures(one, found, planning) for one in found])
    table["chosen"] = [one is chosen for one in found]
    table = table.sort_values("cost", kind="stable")
    worth = case.facilities[["facility_id"]].assign(
        operations_per_point=lost / 100, worth_share=lost / max(lost.sum(), 1e-12)
    )
    changes = _changes(found[0], chosen, worth, planning.first_year)
    summary = {
        "plans": table,
        "chosen": chosen.name,
        "floor": settings.floor,
        "floor_met": None if settings.floor is None else chosen.worst >= settings.floor,
        "runs": settings.runs,
        "scenarios": planning.resilience.scenarios,
        "changes": changes,
        "notes": model.notes + traffic_notes(airfield, all_sites) + _notes(planning),
    }
    shown = ["name", "cost", "worst_resilience", "worst_year", "gain", "gain_std_error", "breaches"]
    result = Result(_headline(table, planning), summary, {"Plans": table[shown].round(4)})
    layers = {"condition_worth": worth, "tradeoff_changes": changes}
    layers = {name: airfield.with_shapes(rows) for name, rows in layers.items()}
    save_plan(airfield, model, chosen.case, chosen.planned, ALTERNATIVE, planning)
    read = ["centrelines", *model.layers_read]
    result = save(airfield, "tradeoff", result, layers | {"tradeoff": table}, read)
    if plot:
        from gis_pms.publish.resilience_charts import against_cost  # matplotlib is slow to load

        write_picture(Path(plot), against_cost(result.summary, planning.plan.currency, "png").data)
    return result


def _operations_lost(base: Candidate, exposure: pd.DataFrame | None, judge: _Judge) -> Floats:
    """By facility: what a year at PCI 0 costs in operations, with the rest as `base` keeps it."""
    pci, study = base.outcomes.facility_pci.mean(axis=0), judge.study
    lost = np.zeros(len(pci))
    for site in judge.sites:
        trial = Trial(from_pci(site, pci), study.resilience)
        hazard = hazard_of(site, exposure, study)
        lost[site.facilities.index] = facility_worth(hazard, trial, judge.executor)
    return lost.clip(0) * study.tradeoff.disrupted_hours


def _search(found: list[Candidate], lost: Floats, judge: _Judge) -> Candidate:
    """Add the rules and our plans to the cost-only one, and choose among ours."""
    case, study, settings = found[0].case, judge.study, judge.study.tradeoff

    def attempt(values: Floats) -> Candidate:
        span = dict.fromkeys(money(end, study.plan.currency) for end in (min(values), max(values)))
        priced = replace(plans.valuing(case, lost, values), reason="It pays in operations kept.")
        return judge(f"{' to '.join(span)} an operation", values, priced)

    found.append(judge("worst-first", None, case))
    for name, rule in study.resilience.plans.items():
        found.append(judge(name, None, plans.under_thresholds(case, rule)))
    for value in sorted(set(settings.operation_values or plans.ladder(case, lost))):
        found.append(attempt(np.full(case.problem.years, value)))
    floor, most = settings.floor, _yardstick(found).costs.mean()
    if floor is not None:
        plans.refine(found, attempt, lambda one: one.worst >= floor)
    elif not settings.operation_values:
        plans.refine(found, attempt, lambda one: one.costs.mean() > most)
    if floor is None and len(settings.operation_values) == 1:
        return found[-1]
    return plans.choose(found, floor, most)


def _yardstick(found: list[Candidate]) -> Candidate:
    return next(one for one in found if one.name == _YARDSTICK)


def _figures(plan: Candidate, found: list[Candidate], study: Study) -> dict[str, Any]:
    return {
        "name": plan.name,
        "operation_value": np.nan if plan.values is None else plan.values.mean(),
        "cost": plan.costs.mean(),
        "cost_std_error": standard_error(plan.costs),
        "worst_resilience": plan.worst,
        "worst_year": study.first_year + 1 + plan.worst_year,
        "mean_resilience": plan.served.mean(),
        "gain": plan.worst - _yardstick(found).worst,
        "gain_std_error": plan.gain_error(_yardstick(found)),
        "breaches": plan.outcomes.breaches.mean(),
    }


def _changes(base: Candidate, chosen: Candidate, worth: pd.DataFrame, first: int) -> pd.DataFrame:
    """In the future that the chosen plan's layers show, with the same luck for both plans."""
    run, major, rows = chosen.outcomes.typical_run, base.case.problem.chain.major, []
    renewed = [major[one.actions[run]].T for one in (base.outcomes, chosen.outcomes)]
    for facility, *years in zip(worth.itertuples(), *renewed, strict=True):
        before, after = ((first + np.flatnonzero(own)).tolist() for own in years)
        if before == after:
            continue
        change = "earlier" if after < before else "later"
        change = {1: "added", -1: "dropped"}.get(int(np.sign(len(after) - len(before))), change)
        reason = "Its own wear costs no operations: it moves with its group, its cap or the budget."
        if facility.operations_per_point > 0:
            reason = (
                f"Ten PCI points of its wear cost {10 * facility.operations_per_point:.2g} "
                f"operations a year, {facility.worth_share:.1%} of what all wear costs."
            )
        listed = [", ".join(map(str, own)) for own in (before, after)]
        told = f"Renewed in {listed[1] or 'no year'}; by cost alone, in {listed[0] or 'no year'}. "
        rows.append((facility.facility_id, change, *listed, told + reason))
    names = ["facility_id", "change", "cost_only_years", "chosen_years", "reason"]
    return pd.DataFrame(rows, columns=names)


def _notes(study: Study) -> list[str]:
    return [
        "The threshold plans run on the same deterioration model, prices and luck as the others, "
        "with PCI / 100 as serviceability, no minor work and no budget.",
        f"The value of an operation rests on {study.tradeoff.disrupted_hours:g} disrupted hours a "
        "year. The curve of cost against resilience does not.",
    ]


def _headline(table: pd.DataFrame, study: Study) -> str:
    ours, theirs = table[table["chosen"]].iloc[0], table[table["name"] == _YARDSTICK].iloc[0]
    floor, currency = study.tradeoff.floor, study.plan.currency
    lines = [
        f"The chosen plan ({ours['name']}) costs {money(ours['cost'], currency)}, with a "
        f"resilience of {ours['worst_resilience']:.3f} in its worst year. It is stored as "
        f"'{ALTERNATIVE}'.",
        f"{_YARDSTICK} costs {money(theirs['cost'], currency)}, with "
        f"{theirs['worst_resilience']:.3f}. The difference is {ours['gain']:+.4f} (standard error "
        f"{ours['gain_std_error']:.4f}).",
    ]
    if floor is not None and ours["worst_resilience"] < floor:
        lines.append(f"NO plan tried keeps the floor of {floor:g}. This one comes nearest.")
    return "\n".join(lines)
