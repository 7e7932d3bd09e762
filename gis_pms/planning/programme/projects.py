"""A schedule as projects, with the facts that explain each, and what the limits leave undone."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.programme.condition import Conditions
from gis_pms.planning.programme.moves import COMMITTED
from gis_pms.planning.programme.problem import NONE, Problem, Unit
from gis_pms.planning.programme.schedule import Schedule
from gis_pms.planning.programme.setup import YEARS_BEYOND
from gis_pms.study.treatments import Treatment

_TELLING_SHARE = 0.2


class Wait(NamedTuple):
    """What a project comes to if it is put off."""

    years: int
    """Until a telling share more of it is too worn for its treatment. 0 if that is not in sight."""
    share: float
    multiple: Floats
    """By the years waited: its price over the present one."""


class Due(NamedTuple):
    """When pavement that gets no more work first ends a year under its standard."""

    year: int
    """-1 if it is under at the start of the plan."""
    standard: float
    whole: bool
    """Whether its mean is under too, and not only a part of it."""


@dataclass(frozen=True)
class Project:
    """A unit's major work in a year, or one airport's preventive work of one sort.

    Years count from the start of the plan.
    """

    schedule: Schedule
    year: int
    pieces: Ints

    @property
    def problem(self) -> Problem:
        return self.schedule.problem

    @cached_property
    def members(self) -> Ints:
        return np.unique(self.problem.pieces.facility[self.pieces])

    @cached_property
    def unit_numbers(self) -> Ints:
        return np.unique(self.problem.pieces.unit[self.pieces])

    @property
    def unit(self) -> Unit:
        return self.problem.units[self.unit_numbers[0]]

    @cached_property
    def areas_m2(self) -> dict[str, float]:
        """By treatment, the one that costs most first."""
        treatment = self.schedule.treatment[self.year, self.pieces]
        costs = np.bincount(treatment, self.schedule.cost[self.year, self.pieces])
        return {
            self.problem.treatments[index].name: self._area[treatment == index].sum()
            for index in sorted(set(treatment.tolist()), key=lambda index: -costs[index])
        }

    @property
    def treatment(self) -> Treatment:
        main = next(iter(self.areas_m2))
        return next(each for each in self.problem.treatments if each.name == main)

    @property
    def cost(self) -> float:
        return float(self.schedule.cost[self.year, self.pieces].sum())

    @property
    def pci_before(self) -> float:
        return float(np.average(self.schedule.pci[self.year, self.pieces], weights=self._area))

    @property
    def committed(self) -> bool:
        return bool(self.schedule.graph.move[self._step] == COMMITTED)

    @property
    def phases(self) -> int:
        return int(self.schedule.graph.phases[self._step])

    @property
    def phase(self) -> int:
        return int(self._now.phases_done[0]) + 1

    @property
    def is_first_renewal(self) -> bool:
        return not self.schedule.major[: self.year, self.pieces].any()

    @property
    def keel_only(self) -> bool:
        outband = self.problem.outband
        keel = not outband[self.members].any() and outband[self.unit.members].any()
        return bool(keel and not self.committed)

    @cached_property
    def due(self) -> Due | None:
        """None if that is too far off to say."""
        pieces, under = self._now.piece, self.schedule.points_under
        if under[self.year, self.pieces].any():
            sound = np.flatnonzero(~under[: self.year + 1, self.pieces].any(axis=1))
            return Due(int(sound.max(initial=-1)), *self._standard(self._now.pci))
        pci = self._waiting(self.problem.curves.pci)
        failing = self._now.points_under(pci)[np.isin(pieces, self.pieces)].any(axis=0)
        if not failing.any():
            return None
        wait = int(failing.argmax())
        return Due(self.year + wait - 1, *self._standard(pci[:, wait]))

    def rests_from(self, year: int) -> bool:
        """Whether earlier work on its unit rules out major work from that year until its own."""
        earlier = self.schedule.conditions[year : self.year]
        return all(then.major_wait[self.unit_numbers[0]] > 0 for then in earlier)

    @property
    def rebuilt(self) -> tuple[float, float]:
        """The share of its area that gets its dearest treatment, and that part's PCI."""
        treatment = self.schedule.treatment[self.year, self.pieces]
        area = self._area * (treatment == self.problem.treatments.index(self.treatment))
        pci = np.average(self.schedule.pci[self.year, self.pieces], weights=area)
        return float(area.sum() / self._area.sum()), float(pci)

    def if_it_waits(self) -> Wait:
        own = np.isin(self._now.piece, self.pieces)
        area = self._now.area_m2 * own
        too_worn = area @ (self._waiting(self.problem.curves.pci) < self.treatment.lowest_pci)
        share = (too_worn - too_worn[0]) / area.sum()
        price = area @ self._waiting(self.problem.valuation.renewal)
        years = int(np.argmax(share >= _TELLING_SHARE))
        return Wait(years, float(share[years]), price / max(price[0], 1e-9))

    def _waiting(self, table: Floats) -> Floats:
        """Piece of its unit by years waited, from a table of curve by age."""
        now = self._now
        return table[now.curve[:, None], now.age[:, None] + np.arange(YEARS_BEYOND + 1)]

    def _standard(self, pci: Floats) -> tuple[float, bool]:
        """The trigger that it is under at these PCIs: its keel's, or one facility's own."""
        now, problem = self._now, self.problem
        trigger, floor = problem.trigger_pci[now.facility], problem.floor_pci[now.facility]
        if self.unit.whole and now.keel_mean(trigger - pci)[0] > 0:
            return float(now.keel_mean(trigger)[0]), True
        own = np.isin(now.piece, self.pieces)
        standard = float(floor[own][np.argmax((floor - pci)[own])])
        return standard, bool(np.average(pci[own], weights=now.area_m2[own]) < standard)

    @property
    def _area(self) -> Floats:
        return self.schedule.piece_area_m2[self.pieces]

    @property
    def _step(self) -> int:
        return int(self.schedule.steps[self.unit_numbers[0], self.year])

    @cached_property
    def _now(self) -> Conditions:
        return self.schedule.conditions[self.year].take(self.unit_numbers[:1])


def projects_of(schedule: Schedule) -> list[Project]:
    """By year; within one, major work first and then the dearest."""
    problem, found = schedule.problem, []
    airport = problem.facilities["airport_id"].factorize()[0][problem.pieces.facility]
    for year, (treatment, major) in enumerate(zip(schedule.treatment, schedule.major, strict=True)):
        pieces = np.flatnonzero(treatment != NONE)
        committed = schedule.graph.move[schedule.steps[:, year]] == COMMITTED
        unit = problem.pieces.unit
        keys = np.where(major, [unit, unit, major], [airport, treatment, -1 * committed[unit]]).T
        label = np.unique(keys[pieces], axis=0, return_inverse=True)[1].ravel()
        own = [Project(schedule, year, pieces[label == each]) for each in np.unique(label)]
        found += sorted(own, key=lambda project: (not project.treatment.major, -project.cost))
    return found


@dataclass(frozen=True)
class Unfunded:
    needed: Project
    """As it would be with no limits."""
    finished: int | None
    """The year in which the programme does finish it."""
    years_under: int
    end_pci: float
    delay_cost: float
    """What the job's price rises by meanwhile, and the upkeep of waiting, at the start year's
    prices."""


def unfunded(schedule: Schedule, unlimited: Schedule) -> Iterator[Unfunded]:
    """Each unit's first job that comes late or never, where that leaves it under its standard."""
    graph, problem = schedule.graph, schedule.problem
    worse = (graph.shortfall[schedule.steps] - graph.shortfall[unlimited.steps]).sum(axis=1) > 1e-12
    for unit in np.flatnonzero(worse):
        own, ideal = schedule.steps[unit], unlimited.steps[unit]
        going_on = np.array([now.job[unit] > 0 for now in schedule.conditions[1:]])
        done = iter(np.flatnonzero(graph.major[own] & ~going_on).tolist())
        pieces = schedule.conditions[0].slots_of(np.array([unit]))
        for year in np.flatnonzero(graph.major[ideal]).tolist():
            if (finished := next(done, None)) is None or finished > year:
                area = (
                    problem.area_m2[problem.pieces.facility[pieces]] * problem.pieces.share[pieces]
                )
                needed = Project(unlimited, year, pieces[unlimited.major[year, pieces]])
                yield Unfunded(
                    needed,
                    finished,
                    int((graph.shortfall[own] > 0).sum()),
                    float(np.average(schedule.pci[-1, pieces], weights=area)),
                    _delay_cost(needed, schedule),
                )
                break


def _delay_cost(needed: Project, schedule: Schedule) -> float:
    """Each piece waits until the programme renews it, or until the end of the plan."""
    ideal, year, pieces = needed.schedule, needed.year, needed.pieces
    waiting = ~np.logical_or.accumulate(schedule.major[year:, pieces])
    rise = schedule.renewal_cost[year + waiting.sum(axis=0), pieces]
    rise -= ideal.renewal_cost[year, pieces]
    upkeep = (schedule.piece_upkeep - ideal.piece_upkeep)[year:, pieces] * waiting
    return float((rise + upkeep.sum(axis=0)).clip(0).sum())
