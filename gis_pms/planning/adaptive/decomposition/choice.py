"""Choosing this year's actions against cuts on the later years: Benders' master problem.

`search` serves one branch of independent facilities, by branch and bound, breadth first. All
partial choices grow by one facility at a time, as rows of an array. Each cut, with any duals on
this year's caps, is a linear (Lagrangian) lower bound, so a partial choice's bound is its sum so
far plus the best that the remaining facilities can add.

`choose` is an integer program, for where facilities are tied together.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.highs import Program, solve_integer
from gis_pms.planning.adaptive.decomposition.flows import BendersCut
from gis_pms.planning.adaptive.planning_problem import FREE, PolicyProblem

_DUAL_FACTORS = np.array([0, 0.5, 1, 2])
_QUICK = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
}


@dataclass(frozen=True)
class YearOptions:
    """What each action costs, and loads on the caps. Arrays are by member, and then by action."""

    problem: PolicyProblem
    members: Ints
    """In rising order."""
    year: int
    node: Ints
    weight: float
    """What a unit of this year's spending counts for."""

    @cached_property
    def allowed(self) -> Mask:
        return self.problem.worthwhile(self.year, self.members, self.node)

    @cached_property
    def spend(self) -> Floats:
        return np.where(self.allowed, self.problem.costs(self.year, self.members, self.node), 0)

    @cached_property
    def charges(self) -> Floats:
        return self.problem.charges(self.year, self.members, self.node)

    @cached_property
    def cost(self) -> Floats:
        return self.spend * self.weight + self.charges

    @cached_property
    def load(self) -> Floats:
        """With a last axis for the states."""
        return (
            self.problem.chain.next_state[self.node] * self.problem.shares[self.members, None, None]
        )

    @cached_property
    def branches(self) -> tuple[Ints, Ints]:
        """The branches, and each member's place among them."""
        branches, place = np.unique(self.problem.branch[self.members], return_inverse=True)
        return branches, place

    @cached_property
    def miss_prices(self) -> Floats:
        return self.problem.miss_price * self.problem.branch_area_m2[self.branches[0]]

    def spent(self, action: Ints) -> float:
        spent = self.spend[np.arange(len(action)), action].sum()
        if self.problem.project_cost:
            everywhere = np.zeros(len(self.problem.start), dtype=int)
            everywhere[self.members] = action
            jobs = len(self.problem.jobs(everywhere))
            spent += self.problem.project_cost * self.problem.prices[self.year] * jobs
        return float(spent)

    def over(self, action: Ints) -> Floats:
        """Branch by state."""
        branches, place = self.branches
        shares = np.zeros((len(branches), self.load.shape[2]))
        np.add.at(shares, place, self.load[np.arange(len(action)), action])
        return (shares - self.problem.caps[branches]).clip(0)


@dataclass
class Bound:
    """The later years cost at least `constant` plus, for each part, the greatest of its cuts."""

    constant: float = 0.0
    parts: list[tuple[Ints, list[BendersCut]]] = field(default_factory=list)
    """Facilities, and the cuts on them."""


def search(
    choice: YearOptions, cuts: list[BendersCut], cap_duals: Floats, cutoff: float, width: int
) -> tuple[Ints | None, float]:
    """The best actions that the cuts value under `cutoff`, if any, and a bound on all actions.

    `cap_duals`, by state, only guide the search. At most `width` partial choices are kept.
    """
    caps, price = choice.problem.caps[choice.branches[0][0]], choice.miss_prices[0]
    capped = caps < 1
    load, caps = choice.load[:, :, capped], caps[capped]
    multipliers = np.outer(_DUAL_FACTORS if cap_duals.any() else [0], cap_duals[capped]).clip(
        max=price
    )
    plain = np.stack([choice.cost + cut.values for cut in cuts], axis=-1)
    lagrangian = (plain[:, :, None, :] + (load @ multipliers.T)[:, :, :, None]).reshape(
        *load.shape[:2], -1
    )
    constants = np.array([cut.constant for cut in cuts]) - (multipliers @ caps)[:, None]
    # The columns are the loads, the plain bounds, and then the Lagrangian bounds.
    terms = np.where(
        choice.allowed[:, :, None], np.concatenate([load, lagrangian], axis=-1), np.inf
    )
    least = terms.min(axis=1)
    extra, loads, plain_end = terms - least[:, None], len(caps), len(caps) + len(cuts)

    def bound(sums: Floats) -> Floats:
        missed = sums[..., :loads].clip(0).sum(axis=-1) * price if price else 0
        plain_bound = sums[..., loads:plain_end].max(axis=-1) + missed
        return np.maximum(plain_bound, sums[..., loads:].max(axis=-1))

    sums = (least.sum(axis=0) + np.r_[-caps, constants.ravel()])[None]
    alone = bound(sums + extra)
    viable, action = alone < cutoff, alone.argmin(axis=1)
    if not viable.any(axis=1).all():
        return None, cutoff
    settled = viable.sum(axis=1) == 1
    sums = sums + extra[settled, action[settled]].sum(axis=0)
    undecided = np.flatnonzero(~settled)
    undecided = undecided[
        np.argsort(-choice.problem.area_m2[choice.members[undecided]], stable=True)
    ]
    bounds, abandoned, trail = bound(sums), cutoff, []
    for facility in undecided:
        options = np.flatnonzero(viable[facility])
        sums = (sums[:, None] + extra[facility, options]).reshape(-1, sums.shape[1])
        bounds = bound(sums)
        kept = np.flatnonzero(bounds < cutoff)
        if len(kept) > width:
            kept = kept[np.argpartition(bounds[kept], width)]
            abandoned, kept = min(abandoned, bounds[kept[width]]), kept[:width]
        if not len(kept):
            return None, abandoned
        sums, bounds = sums[kept], bounds[kept]
        trail.append((facility, options, kept))
    best = int(bounds.argmin())
    lowest = min(bounds[best], abandoned)
    for facility, options, kept in reversed(trail):
        best, option = divmod(kept[best], len(options))
        action[facility] = options[option]
    return action, float(lowest)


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
            part = program.add_columns([0.0], -np.inf)
            members = choice.members.searchsorted(facilities)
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
