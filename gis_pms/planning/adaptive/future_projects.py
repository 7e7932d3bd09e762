"""The capital programme: one future's major work as projects, each with its reason."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.adaptive.planning_problem import FREE
from gis_pms.planning.adaptive.policies import PlanningInputs
from gis_pms.planning.adaptive.simulation import Run

COLUMNS = ["airport_id", "name", "year", "action", "area_m2", "cost", "pci_before", "reason"]


def projects_of(case: PlanningInputs, run: Run, first_year: int) -> tuple[pd.DataFrame, Floats]:
    """The projects, each with its `members`; and year by facility, the cost of what is done.

    A project's fixed cost is spread over its facilities by area.
    """
    problem, years = case.problem, len(run.action)
    unit = problem.chain.unit_cost[run.node[:years], run.action]
    costs, rows = unit * problem.area_m2 * problem.prices[:years, None], []
    for year in range(years):
        for index, members in _jobs(case, run.action[year]):
            area = problem.area_m2[members]
            costs[year, members] += problem.project_cost * problem.prices[year] * area / area.sum()
            row = {
                "airport_id": case.facilities["airport_id"].iloc[members[0]],
                "name": problem.projects[index].name,
                "year": first_year + year,
                "action": problem.chain.actions[run.action[year, members[0]]],
                "area_m2": area.sum(),
                "cost": costs[year, members].sum(),
                "pci_before": np.average(run.pci[year, members], weights=area).round(1),
                "reason": _reason(case, run, year, members),
                "members": members,
            }
            rows.append(row)
    return pd.DataFrame(rows, columns=[*COLUMNS, "members"]), costs


def _jobs(case: PlanningInputs, action: Ints) -> Iterator[tuple[int, Ints]]:
    """An intersection goes with its own runway's job if there is one, and else with the other's."""
    problem = case.problem
    jobs = problem.jobs(action)
    for index, done in jobs:
        members = problem.projects[index].members
        members = members[action[members] == done]
        homes = problem.home[members]
        yield index, members[[home == index or (home, done) not in jobs for home in homes]]


def _reason(case: PlanningInputs, run: Run, year: int, members: Ints) -> str:
    problem, chain, node = case.problem, case.problem.chain, run.node[year]
    if (problem.committed[year, members] != FREE).any():
        return "Committed in the study."
    if case.settings.strategy == "worst-first":
        return f"At or below its critical PCI of {case.trigger_pci[members[0]]:g}."
    if case.settings.objective == "condition":
        return "It gains the most condition for the money."
    # What would happen with the strongest minor work in its place.
    action = run.action[year].copy()
    minor = np.isfinite(chain.unit_cost[node[members]]) & ~chain.major
    action[members] = np.where(minor, chain.drop_chance[node[members]], np.inf).argmin(axis=1)
    branch = np.bincount(problem.branch[members], problem.area_m2[members]).argmax()
    shares = problem.by_branch(chain.next_state[node, action])
    if len(over := np.flatnonzero(problem.over_caps(shares)[branch])):
        state = over[-1]
        return (
            f"It cannot wait: a year later {100 * shares[branch, state]:.3g}% of the branch would "
            f"be at {chain.states.label(state)}, and the standard allows "
            f"{100 * problem.caps[branch, state]:g}%."
        )
    if case.reason and problem.wear_cost[year, members].any():
        return case.reason
    if problem.kept_open[year + 1 :, members].any():
        return "Done early, since the runway must stay open in a later year."
    if np.isfinite(problem.budget[year + 1 :]).any():
        return "Done early: it costs less now, or would not fit a later year's budget."
    return "It costs less to renew now than to keep it within the caps until later."
