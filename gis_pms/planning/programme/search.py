"""The best programme: the least life-cycle cost plus the price of shortfall, with a proven bound.

1. The relaxation prices the limits, and gives the bound.
2. A dive rounds it, from the largest job down.
3. Where that leaves a gap, branching tightens the bound, and its best case is rounded too.
4. A schedule can be in a better programme only if its *excess* at those prices is within the gap.
   Where such schedules are few, an integer program chooses among them all, which closes the gap.
   Otherwise it is given the best of them for a part of the zones at a time.

All work is limited by counts, so that any machine gives the same programme.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask, dense_rows
from gis_pms.planning.programme.branching import tighten
from gis_pms.planning.programme.dive import dive, rounded, strays, with_a_reserve
from gis_pms.planning.programme.limits import Limits
from gis_pms.planning.programme.relaxation import Families, Mix, Relaxation
from gis_pms.planning.programme.schedules import Choice
from gis_pms.planning.programme.shortlist import choose_among

_ROUNDS, _PART_ROUNDS = 100, 8
_SMALL_JOB = 0.4
"""Of a year's budget."""
_FEW = 800
"""The most schedules among which one integer program looks for the best."""
_PART_SCHEDULES, _PART_ZONES = 250, 12
_PARTS, _FRUITLESS_PARTS = 24, 8
_TELLING, _WIDE_GAP = 0.1, 0.05
"""A part that closes less of the gap than this counts as fruitless, unless the gap is wide."""
_NEAR_GAP = 0.005
"""No parts are solved within this of the bound, since they would gain next to nothing."""
_ROUNDING_LOSS, _RESERVES = 0.01, (0.002, 0.005, 0.01)
"""A dive that loses more than this is rounded again, with these shares of the budget held back."""
_EFFORT = {
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
"""Strong branching, restarts and these heuristics take much of HiGHS's time and gain little."""
_PART_NODES, _FULL_WORK = 50, 1_500_000
"""Of branch and bound: the nodes for a part, and the nodes times the schedules for the whole."""
_SAME = 1e-9


@dataclass(frozen=True)
class Found:
    choice: Choice
    gap: float | None = None
    """Relative. None for a rule, and for a solver that tells no bound."""
    timed_out: bool = False


def relative_gap(value: float, bound: float) -> float:
    return max(value - bound, 0) / abs(value) if abs(value) > _SAME else 0.0


def value_of(limits: Limits, objective: Floats, choice: Choice) -> float:
    """`objective` is by schedule. Riders' fixed costs are taken off."""
    saved = limits.riding(choice).sum(axis=0) @ limits.problem.shared_worth
    return float(objective[choice].sum() - saved)


def best_programme(
    limits: Limits,
    families: Families,
    objective: Floats,
    starts: Sequence[Choice],
    report: Callable[[str], None],
    least_gap: float = 0,
) -> Found:
    """Never worse than any of `starts`, which keep within the limits."""
    settings = limits.problem.settings
    best = min(starts, key=lambda start: value_of(limits, objective, start))
    deadline = time.monotonic() + settings.time_limit_s
    search = _Search(limits, families, objective, max(settings.gap, least_gap), deadline, best)
    search.run(report)
    return Found(search.best, relative_gap(search.value, search.bound), search.out_of_time)


@dataclass
class _Search:
    limits: Limits
    families: Families
    objective: Floats
    gap: float
    deadline: float
    best: Choice
    value: float = field(init=False)
    bound: float = field(init=False)

    def run(self, report: Callable[[str], None]) -> None:
        limits, allowed = self.limits, self.limits.possible
        self.value = value_of(limits, self.objective, self.best)
        alone = self.families.priced(
            np.where(allowed, self.objective, np.inf), limits.problem.shared_worth
        )
        self.bound = value_of(limits, self.objective, alone.choice)
        self.consider(alone.choice)
        if self.is_within(_SAME):
            return
        report("Pricing the limits")
        relaxation = Relaxation(limits, self.families, self.objective, self.best)
        mix = relaxation.solve(allowed, _ROUNDS)
        self.bound, near = max(self.bound, mix.bound), max(self.gap, _NEAR_GAP)
        report("Settling the largest jobs")
        self.dive_from(relaxation, mix, allowed)
        if len(self.candidates(mix)) > _FEW and not self.is_within(near):
            report("Tightening the bound")
            bound, case, narrowed = tighten(
                relaxation, mix, self.value, near, lambda: self.out_of_time
            )
            self.bound = max(self.bound, bound)
            self.dive_from(relaxation, case, narrowed)
        report("Improving the programme")
        fruitless = 0
        for part in range(_PARTS):
            if (
                self.is_within(near)
                or fruitless >= _FRUITLESS_PARTS
                or len(self.candidates(mix)) <= _FEW
            ):
                break
            before = self.value
            self.choose(self.part_of(relaxation, mix, part), _PART_NODES)
            telling = _TELLING * (before - self.bound) * self.is_within(_WIDE_GAP)
            fruitless = (fruitless + 1) * (before - self.value <= max(self.least_gain, telling))
        if len(candidates := self.candidates(mix)) <= _FEW:
            nodes = _FULL_WORK // max(len(candidates), 1)
            self.bound = max(self.bound, self.choose(candidates, nodes))

    def candidates(self, mix: Mix) -> Ints:
        """The schedules that could be in a better programme."""
        return np.flatnonzero(mix.priced.excess <= self.value - mix.bound)

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def is_within(self, gap: float) -> bool:
        return relative_gap(self.value, self.bound) <= gap

    def consider(self, choice: Choice) -> None:
        value = value_of(self.limits, self.objective, choice)
        if value < self.value - _SAME * abs(value) and self.limits.allows(choice):
            self.best, self.value = choice, value

    def choose(self, shortlist: Ints, nodes: int) -> float:
        """Returns a bound on any programme of these schedules."""
        if self.out_of_time or not len(shortlist):
            return -np.inf
        stops = {"mip_rel_gap": self.gap / 2, "time_limit": self.deadline - time.monotonic()}
        found, bound = choose_among(
            self.limits,
            self.objective,
            shortlist,
            self.best,
            mip_max_nodes=nodes,
            **stops,
            **_EFFORT,
        )
        if found is not None:
            self.consider(found)
        return bound

    def dive_from(self, relaxation: Relaxation, mix: Mix, allowed: Mask) -> None:
        trial = dive(relaxation, mix, allowed, self.gap, lambda: self.out_of_time)
        self.consider(rounded(self.limits, trial))
        for share in _RESERVES if np.isfinite(self.limits.budget).any() else ():
            if relative_gap(self.value, trial.mix.value) > _ROUNDING_LOSS and not self.out_of_time:
                self.consider(rounded(self.limits, with_a_reserve(relaxation, trial, share)))

    def part_of(self, relaxation: Relaxation, mix: Mix, seed: int) -> Ints:
        """The most promising schedules of some zones, priced with the rest staying as they are.

        One part in three is all the zones with small jobs. In the others, a zone is the likelier to
        be drawn the more it spends and the greater its schedule's excess: the one has money to
        give, and the other a use for it.
        """
        limits, schedules = self.limits, self.limits.schedules
        spend, random = limits.spend(self.best), np.random.default_rng(seed)
        regret, size = mix.priced.excess[self.best].clip(0), spend.sum(axis=1)
        weight = regret / (regret.sum() or 1) + size / (size.sum() or 1) + 1 / len(size)
        free = np.argsort(random.exponential(size=len(size)) / weight)[:_PART_ZONES]
        if seed % 3 == 0:
            free = np.flatnonzero((spend <= _SMALL_JOB * limits.yearly_money).all(axis=1))
        others = self.best.copy()
        others[free] = schedules.first[free]
        allowed = limits.possible & np.isin(schedules.zone, free) & limits.fits_beside(others)
        allowed[self.best] = True
        part = relaxation.solve(allowed, _PART_ROUNDS)
        own = np.flatnonzero(part.priced.excess < self.value - part.bound - self.least_gain)
        zone = schedules.zone[own]
        moved = strays(dense_rows(schedules.spend, own), spend[zone], part)
        score = part.priced.excess[own] + random.choice([0, 0.05, 0.2]) * moved
        if seed % 3 == 0:
            shortlist = own[np.argsort(score, kind="stable")[: len(size) + _PART_SCHEDULES]]
        else:
            shortlist = _first_of_each(schedules.zone, own, score, len(size) + _PART_SCHEDULES)
        return np.union1d(shortlist, part.schedules) if len(own) else own

    @property
    def least_gain(self) -> float:
        return self.gap * abs(self.value) / 4


def _first_of_each(zone: Ints, schedules: Ints, score: Floats, count: int) -> Ints:
    """So many of these: each zone's lowest in score, then each one's second, and so on."""
    in_order = schedules[np.lexsort((score, zone[schedules]))]
    rank = np.arange(len(in_order)) - np.searchsorted(zone[in_order], zone[in_order])
    return in_order[np.argsort(rank, kind="stable")[:count]]
