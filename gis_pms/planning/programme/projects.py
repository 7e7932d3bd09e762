"""A programme as projects, with the facts that explain each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask, dense_rows, sums_by
from gis_pms.planning.programme.changes import paired
from gis_pms.planning.programme.conditions import Conditions
from gis_pms.planning.programme.curves import YEARS_BEYOND
from gis_pms.planning.programme.listed import NONE
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.zones import Zone
from gis_pms.study.treatments import Treatment

_TELLING_SHARE = 0.2
_YEARS_WAITED = np.arange(YEARS_BEYOND + 1)


class Wait(NamedTuple):
    """What a project comes to if it is put off."""

    years: int
    """Until a telling share more of it needs reconstruction. 0 if that is not in sight."""
    share: float
    """All that needs it by then."""
    multiple: Floats
    """By the years waited: its cost over the present one, before inflation."""


class Obstacles(NamedTuple):
    """By year: what would keep a project from being built in it, with the other work as it is."""

    barred: Mask
    too_dear: Mask
    """For the whole of that year's money."""
    no_room: Mask
    """In what the other work leaves of it."""
    runways_closed: Mask


class Due(NamedTuple):
    """When pavement that gets no more work first ends a year under its standard."""

    year: int
    """-1 if it is under at the start of the plan."""
    standard: float
    whole: bool
    """Whether its mean is under too, and not only a part of it."""


@dataclass(frozen=True)
class Work:
    """Some pieces, each with a treatment, in a year that counts from the start of the plan."""

    programme: Programme
    year: int
    pieces: Ints
    treatments: Ints
    costs: Floats

    @property
    def problem(self) -> Problem:
        return self.programme.problem

    @cached_property
    def members(self) -> Ints:
        return np.unique(self.problem.pieces.facility[self.pieces])

    @property
    def shares(self) -> Floats:
        """Of each member's area."""
        pieces = self.problem.pieces
        place = np.searchsorted(self.members, pieces.facility[self.pieces])
        return sums_by(place, pieces.share[self.pieces], len(self.members)).round(6)

    @cached_property
    def zone_number(self) -> int:
        """Of major work: the zone whose job it is."""
        return int(self.problem.pieces.zone[self.pieces[0]])

    @property
    def zone(self) -> Zone:
        return self.problem.zones[self.zone_number]

    @cached_property
    def own_pieces(self) -> Ints:
        """Those that are not riders'."""
        return self.pieces[self.problem.pieces.zone[self.pieces] == self.zone_number]

    @cached_property
    def areas_m2(self) -> dict[str, float]:
        """By treatment, the one that costs most first."""
        costs = np.bincount(self.treatments, self.costs)
        return {
            self.problem.treatments[index].name: self._area[self.treatments == index].sum()
            for index in sorted(set(self.treatments.tolist()), key=lambda index: -costs[index])
        }

    @property
    def treatment(self) -> Treatment:
        main = next(iter(self.areas_m2))
        return next(each for each in self.problem.treatments if each.name == main)

    @property
    def cost(self) -> float:
        return float(self.costs.sum())

    @property
    def pci_before(self) -> float:
        return float(np.average(self.programme.pci[self.year, self.pieces], weights=self._area))

    @property
    def share_of_zone(self) -> float:
        return float(self._area.sum() / self.problem.area_m2[self.zone.members].sum())

    @property
    def _area(self) -> Floats:
        return self.problem.piece_area_m2[self.pieces]


@dataclass(frozen=True)
class Project(Work):
    """A year of one job, with any riders; or an airport's preventive contract of a year."""

    adopted_name: str | None = None
    """That of the adopted project that most of it is."""
    place_in_job: tuple[int, int] | None = None
    """Of such a one: its phase, and how many there are with those already built."""

    @cached_property
    def zone_number(self) -> int:
        return int(self.programme.lead[self.year, self.problem.pieces.zone[self.pieces[0]]])

    @property
    def riders(self) -> Ints:
        """The facilities that go with a job, and are not of its zone."""
        return np.setdiff1d(self.members, self.zone.members)

    @property
    def committed(self) -> bool:
        pieces = self.own_pieces if self.treatment.major else self.pieces
        return bool(self.programme.committed[self.year, pieces].all())

    @property
    def phases(self) -> int:
        if self.place_in_job:
            return self.place_in_job[1]
        return (
            int(self.problem.phasings.phases[self._now.phasing[0]]) if self.treatment.major else 1
        )

    @property
    def phase(self) -> int:
        if self.place_in_job:
            return self.place_in_job[0]
        return int(self._now.phases_done[0]) + 1 if self.treatment.major else 1

    @property
    def job(self) -> tuple[int, int, bool]:
        """What a job's phases have in common."""
        return self.year - self.phase + 1, self.zone_number, self.treatment.major

    @property
    def _years(self) -> slice:
        """Of its job, within the plan."""
        return slice(max(self.job[0], 0), self.job[0] + self.phases)

    @property
    def is_first_renewal(self) -> bool:
        return not self.programme.major[: self.year, self.pieces].any()

    @property
    def keel_only(self) -> bool:
        """Whether its job leaves all of its zone's outband."""
        own = self._now.piece[self._now.of_facility(self.problem.outband)]
        years = self._years
        begun = self.problem.pavement.renewed_years_ago[self.problem.pieces.part[own]] < self.phase
        done = self.programme.major[years, own].any() or begun.any()
        return bool(len(own) and not done and not self.committed)

    @property
    def sound_share_left(self) -> float:
        """Of its zone's area: what its job leaves alone as sound."""
        years, now = self._years, self._now
        left = ~self.programme.major[years, now.piece].any(axis=0) & (
            now.pci > now.of_facility(self.problem.ripe_pci)
        )
        return float(now.area_m2 @ left / now.area_m2.sum())

    @property
    def is_part_job(self) -> bool:
        return bool(self.problem.phasings.is_part[self._now.phasing[0]])

    @cached_property
    def due(self) -> Due | None:
        """None if that is too far off to say."""
        own, under = self.own_pieces, self.programme.points_under
        if under[self.year, own].any():
            sound = np.flatnonzero(~under[: self.year + 1, own].any(axis=1))
            return Due(int(sound.max(initial=-1)), *self._standard(self._now.pci))
        pci = self._waiting(self.problem.curves.pci)
        failing = self._now.points_under(pci)[np.isin(self._now.piece, own)].any(axis=0)
        if not failing.any():
            return None
        wait = int(failing.argmax())
        return Due(self.year + wait - 1, *self._standard(pci[:, wait]))

    @cached_property
    def obstacles(self) -> Obstacles:
        problem, programme, limits = self.problem, self.programme, self.programme.limits
        price = programme.renewal_cost[:-1, self.own_pieces].sum(axis=1) * problem.prices[:-1]
        price += problem.fixed_cost
        closed = np.zeros(problem.years, dtype=bool)
        if len(limits.closers) and self.zone.runways:
            builds = dense_rows(limits.schedules.builds, programme.found.choice)
            for year in range(problem.years):
                builds[self.zone_number] = np.arange(problem.years) == year
                closed[year] = not limits.allows_closing(builds)
        return Obstacles(
            barred=np.asarray(problem.committed.no_major[:, self._now.part].any(axis=1)),
            too_dear=self.money < price,
            no_room=self.room < price,
            runways_closed=closed,
        )

    @property
    def room(self) -> Floats:
        """By year: the cash that all the other work leaves for its job."""
        programme, years = self.programme, self._years
        own = np.zeros(programme.major.shape, dtype=bool)
        own[years] = programme.lead[years][:, self.problem.pieces.zone] == self.zone_number
        return programme.room_beside(own & programme.major, self.zone_number)

    @property
    def money(self) -> Floats:
        """By year: all that its zone could have."""
        limits = self.programme.limits
        return np.minimum(limits.drawn(limits.budget), limits.most_funding[self.zone_number])

    @property
    def cost_at_once(self) -> float:
        """Cash, to build in this year all that its phases within the plan take of its zone."""
        programme, pieces = self.programme, self._now.piece
        pieces = pieces[programme.major[self.year :][: self.phases, pieces].any(axis=0)]
        price = programme.renewal_cost[self.year, pieces].sum() * self.problem.prices[self.year]
        return float(price + self.problem.fixed_cost[self.year])

    def phases_after_the_plan(self) -> Iterator[tuple[int, Ints, Ints, Floats]]:
        """Of a job that runs on: each one's year, pieces, treatments and cash by piece."""
        problem, end = (
            self.problem,
            self.programme.conditions[-1].take(np.array([self.zone_number])),
        )
        if self.year < problem.years - 1 or not self.treatment.major or not end.phases_done[0]:
            return
        wanted = (end.points_over_sound <= 0) & ~(self.keel_only & end.of_facility(problem.outband))
        waits = np.where(wanted, end.phase_of_slot - end.phases_done[0], -1)
        for wait in np.unique(waits[waits >= 0]).tolist():
            own = waits == wait
            prices = problem.valuation.prices_by_age[end.curve[own], end.age[own] + wait]
            price, area = prices.min(axis=1), end.area_m2[own]
            cost = (price + problem.settings.project_cost / area.sum()) * area
            cost *= problem.prices[-1] * (1 + problem.settings.inflation_rate) ** wait
            able = np.isfinite(price)
            yield (
                problem.years + wait,
                end.piece[own][able],
                prices.argmin(axis=1)[able],
                cost[able],
            )

    def rests_from(self, year: int) -> bool:
        """Whether earlier work on its zone rules out major work from that year until its own."""
        earlier = self.programme.conditions[year : self.year]
        return all(then.major_wait[self.zone_number] > 0 for then in earlier)

    @property
    def rebuilt(self) -> tuple[float, float]:
        """The share of its area that is reconstructed, and that part's PCI."""
        area = self._area * self._rebuilds[self.treatments]
        pci = self.programme.pci[self.year, self.pieces] @ area / max(area.sum(), 1e-9)
        return float(area.sum() / self._area.sum()), float(pci)

    @property
    def _rebuilds(self) -> Mask:
        """By treatment."""
        return np.array([each.kind == "reconstruction" for each in self.problem.treatments])

    def if_it_waits(self) -> Wait:
        """With its riders."""
        now, valuation = self.programme.conditions[self.year], self.problem.valuation
        later = now.curve[self.pieces, None], now.age[self.pieces, None] + _YEARS_WAITED
        share = self._area @ self._rebuilds[valuation.prices_by_age[later].argmin(axis=2)]
        share = share / self._area.sum()
        cost = self._area @ valuation.renewal[later] + self.problem.settings.project_cost
        years = int(np.argmax(share - share[0] >= _TELLING_SHARE))
        return Wait(years, float(share[years]), cost / max(cost[0], 1e-9))

    def _waiting(self, table: Floats) -> Floats:
        """Piece of its zone by years waited, from a table of curve by age."""
        now = self._now
        return table[now.curve[:, None], now.age[:, None] + _YEARS_WAITED]

    def _standard(self, pci: Floats) -> tuple[float, bool]:
        """The trigger that it is under at these PCIs: its keel's, or one facility's own."""
        now, keel_trigger = self._now, self.problem.keel_trigger_pci[self.zone_number]
        if now.keel_mean(pci)[0] < keel_trigger:
            return float(keel_trigger), True
        own, floor = np.isin(now.piece, self.pieces), now.of_facility(self.problem.floor_pci)
        standard = float(floor[own][np.argmax((floor - pci)[own])])
        return standard, bool(np.average(pci[own], weights=now.area_m2[own]) < standard)

    @cached_property
    def _now(self) -> Conditions:
        return self.programme.conditions[self.year].take(np.array([self.zone_number]))


def projects_of(programme: Programme) -> list[Project]:
    """By year; within one, major work first and then the dearest."""
    problem, found = programme.problem, []
    for year, treatment in enumerate(programme.treatment):
        pieces = np.flatnonzero(treatment != NONE)
        zone = problem.pieces.zone[pieces]
        label = np.where(
            programme.major[year, pieces], programme.lead[year, zone], -1 - problem.airport[zone]
        )
        own = [
            Project(programme, year, each, treatment[each], programme.cost[year, each])
            for each in (pieces[label == number] for number in np.unique(label))
        ]
        found += sorted(own, key=lambda project: (not project.treatment.major, -project.cost))
    return _as_adopted(found, programme) if problem.listed.last_year >= 0 else found


def _as_adopted(projects: list[Project], programme: Programme) -> list[Project]:
    """With the adopted programme's names, each of which stays with its largest zone. Major work of
    one name in years running is one job."""
    rows = paired(programme)
    rows = rows[rows["project"].notna() & (rows["renews"] == rows["major"])]
    name_of = {(int(row.year), row.piece): row.project for row in rows.itertuples()}
    adopted = programme.problem.listed.adopted
    zones = programme.problem.zone_of_facility[adopted["facility"]]
    main_zone = dict(
        adopted["worth"].groupby([adopted["project"], zones]).sum().sort_values().index
    )
    worked = [set(programme.problem.pieces.zone[each.pieces].tolist()) for each in projects]
    names = []
    for project, own_zones in zip(projects, worked, strict=True):
        own = pd.Series(
            [name_of.get((project.year, each)) for each in project.pieces], dtype=object
        )
        shares = pd.Series(project.costs).groupby(own).sum() / max(project.cost, 1e-9)
        least = 0.5 if project.treatment.major else 0.999
        name = shares.idxmax() if len(shares) and shares.max() >= least else None
        names.append(name if main_zone.get(name) in {*own_zones, project.zone_number} else None)
    built = {(n, p.zone_number, p.year): p for n, p in zip(names, projects, strict=True) if n}
    found = []
    for name, project in zip(names, projects, strict=True):
        place, first, last = None, project.year, project.year
        if name and project.treatment.major:
            while (name, project.zone_number, first - 1) in built:
                first -= 1
            while (name, project.zone_number, last + 1) in built:
                last += 1
            final = built[name, project.zone_number, last]
            first -= programme.problem.listed.phases_built.get(name, 0) * (first == 0)
            place = project.year - first + 1, last - first + 1 + final.phases - final.phase
        found.append(replace(project, adopted_name=name, place_in_job=place))
    return found
