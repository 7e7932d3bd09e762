"""This year's choice as an integer program, for where facilities are tied together."""

from dataclasses import dataclass, field

import numpy as np

from gis_pms.arrays import Ints
from gis_pms.highs import Program, solve_integer
from gis_pms.planning.adaptive.decomposition.choice import YearOptions
from gis_pms.planning.adaptive.decomposition.flows import BendersCut
from gis_pms.planning.adaptive.planning_problem import FREE

_QUICK = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
}


@dataclass
class Bound:
    """The later years cost at least `constant` plus, for each part, the greatest of its cuts."""

    constant: float = 0.0
    parts: list[tuple[Ints, list[BendersCut]]] = field(default_factory=list)
    """Facilities, and the cuts on them."""


def choose(
    choice: YearOptions, bounds: list[Bound], budget: float, slack: float, limits: dict[str, float]
) -> tuple[Ints | None, float]:
    """The best actions by the cuts, to within `slack`, and a lower bound on all actions."""
    problem, program = choice.problem, Program()
    unit = problem.area_m2[choice.members].mean()
    member, action = np.nonzero(choice.allowed)
    takes = np.full(choice.allowed.shape, -1)
    takes[member, action] = program.add_columns(choice.cost[member, action] / unit, 0, 1, True)
    program.put(program.add_rows(len(takes), 1, 1)[member], takes[member, action], 1.0)
    jobs = _projects(program, choice, takes, unit)
    _caps(program, choice, takes, unit)
    if np.isfinite(budget):
        row, scale = program.add_rows(1, upper=min(budget, 1e3)), 1e3 / max(budget, 1e3)
        program.put(row, takes[member, action], choice.spend[member, action] * scale)
        program.put(row, jobs, problem.project_cost * problem.prices[choice.year] * scale)
    _later_years(program, choice, takes, bounds, unit)
    gaps = {"mip_rel_gap": 0.0, "mip_abs_gap": slack / unit, "mip_feasibility_tolerance": 1e-8}
    # A budget makes it a knapsack across branches, where HiGHS's heuristics earn their time.
    quick = {} if np.isfinite(budget) else _QUICK
    values, lowest = solve_integer(program.load(**quick, **gaps, **limits))
    if values is None:
        return None, -np.inf
    return np.where(choice.allowed, values[takes], -1).argmax(axis=1), lowest * unit


def _caps(program: Program, choice: YearOptions, takes: Ints, unit: float) -> None:
    (branches, place), (member, action) = choice.branches, np.nonzero(choice.allowed)
    caps = choice.problem.caps[branches]
    # Each row is measured in its own cap, since a cap of 0.001 is otherwise lost in the tolerance.
    scale = 1 / caps.clip(1e-4)
    rows = program.add_rows(caps.size, upper=np.where(caps < 1, caps * scale, np.inf).ravel())
    over = program.add_columns((choice.miss_prices[:, None] / scale / unit).ravel())
    program.put(rows, over, -1.0)
    loads = choice.load[member, action] * scale[place[member]]
    program.put(rows.reshape(caps.shape)[place[member]], takes[member, action, None], loads)


def _projects(program: Program, choice: YearOptions, takes: Ints, unit: float) -> Ints:
    """Major work needs a job, a job on a group covers all of it, and a job closes its runway."""
    problem, jobs = choice.problem, []
    fixed = problem.project_cost * problem.prices[choice.year] * choice.weight / unit
    limited = np.isfinite(problem.max_closed)
    covered = np.full(takes.shape, -1)
    closed: dict[int, Ints] = {}
    for project in (problem.projects[p] for p in np.unique(problem.home[choice.members])):
        if not (project.whole or problem.project_cost or limited):
            continue
        members = np.searchsorted(choice.members, project.members)
        for action in np.flatnonzero(problem.chain.major & choice.allowed[members].any(axis=0)):
            able = members[choice.allowed[members, action]]
            job = program.add_columns([fixed], 0, 1, True)
            jobs.append(job[0])
            new = able[covered[able, action] < 0]
            covered[new, action] = program.add_rows(len(new), upper=0)
            program.put(covered[new, action], takes[new, action], 1.0)
            program.put(covered[able, action], job, -1.0)
            if project.whole:
                free = able[problem.committed[choice.year, choice.members[able]] == FREE]
                _at_least(program, takes[free, action], job)
            for runway in project.runways if limited else ():
                if runway not in closed:
                    closed[runway] = program.add_columns([0], 0, 1)
                _at_least(program, closed[runway], job)
    if closed:
        rows = program.add_rows(problem.runway_airport.max() + 1, upper=problem.max_closed)
        program.put(rows[problem.runway_airport[list(closed)]], np.hstack([*closed.values()]), 1.0)
    return np.array(jobs, dtype=int)


def _at_least(program: Program, columns: Ints, other: Ints) -> None:
    rows = program.add_rows(len(columns), lower=0)
    program.put(rows, columns, 1.0)
    program.put(rows, other, -1.0)


def _later_years(
    program: Program, choice: YearOptions, takes: Ints, bounds: list[Bound], unit: float
) -> None:
    later = program.add_columns([1.0], -np.inf)
    for bound in bounds:
        total = program.add_rows(1, lower=bound.constant / unit)
        program.put(total, later, 1.0)
        for facilities, cuts in bound.parts:
            part, members = (
                program.add_columns([0.0], -np.inf),
                choice.members.searchsorted(facilities),
            )
            program.put(total, part, -1.0)
            allowed = choice.allowed[members]
            for cut in cuts:
                # Each facility takes one action, so its least value can move to the right side.
                least = np.where(allowed, cut.values, np.inf).min(axis=1)
                row = program.add_rows(1, lower=(cut.constant + least.sum()) / unit)
                program.put(row, part, 1.0)
                program.put(
                    row, takes[members][allowed], (least[:, None] - cut.values)[allowed] / unit
                )
