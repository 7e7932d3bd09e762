"""What a programme leaves undone or does late, and what more money would do for a runway."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gis_pms.arrays import Ints, dense_rows
from gis_pms.planning.programme.lots import AT_ONCE
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.projects import Work

_MOST_PHASES = 3
"""A runway in more is worth asking for more money."""


@dataclass(frozen=True)
class Unfunded:
    """The part of a zone that waits for its job, and that is either all built late or never."""

    needed: Work
    """Each piece at its price in the first year that it ends under its standard."""
    finished: int | None
    years_under: int
    end_pci: float
    delay_cost: float
    """What its price rises by meanwhile, and the upkeep of waiting, at the start year's prices."""


def unfunded(programme: Programme) -> Iterator[Unfunded]:
    """All ground that ends a year overdue and is then renewed, or that ends the plan overdue."""
    problem, year = programme.problem, np.arange(programme.problem.years)[:, None]
    waits = programme.overdue[1:] & (programme.renewal_cost[:-1] > 0) & ~programme.major
    built = np.minimum.accumulate(np.where(programme.major, year, problem.years)[::-1])[::-1]
    waits &= (built < problem.years) | programme.overdue[-1]
    for zone in np.unique(problem.pieces.zone[waits.any(axis=0)]):
        pieces = programme.conditions[0].slots_of(np.array([zone]))
        needed, place = np.nonzero(waits[:, pieces])
        own = pieces[place]
        first = np.unique(built[needed, own] * len(pieces) + place, return_index=True)[1]
        needed, own = needed[first], own[first]
        # One job is all that waits for the same renewal of the zone, in however many phases.
        done = np.r_[[now.phases_done[zone] for now in programme.conditions[:-1]], 0]
        job = built[needed, own] - done[built[needed, own]]
        for part in (job == each for each in np.unique(job)):
            yield _waiting(programme, own[part], needed[part], built[needed, own][part])


def _waiting(programme: Programme, pieces: Ints, needed: Ints, built: Ints) -> Unfunded:
    """`needed` and `built` are each piece's years. One that is never built waits until the end."""
    problem, curves = programme.problem, programme.problem.curves
    curve, age = (
        np.array([getattr(now, name)[pieces] for now in programme.conditions])
        for name in ("curve", "age")
    )
    place, area = np.arange(len(pieces)), problem.piece_area_m2[pieces]
    price = problem.valuation.prices_by_age[curve[needed, place], age[needed, place]]
    treatment, cost = price.argmin(axis=1), programme.renewal_cost[needed, pieces]
    cash = cost * problem.prices[needed] + problem.fixed_cost[needed.min()] * area / area.sum()

    year = np.arange(problem.years)[:, None]
    waiting = (year >= needed) & (year < built)
    new = curves.origins.after[curve[needed, place], treatment]
    upkeep = curves.upkeep[curve[1:], age[1:] - 1]
    upkeep -= curves.upkeep[new, curves.first_age + (year - needed).clip(0)]
    rise = programme.renewal_cost[built, pieces] - cost
    return Unfunded(
        Work(programme, int(needed.min()), pieces, treatment, cash),
        finished=int(built.max()) if built.max() < problem.years else None,
        years_under=int(((programme.points_under[1:, pieces] > 0) & waiting).any(axis=1).sum()),
        end_pci=float(np.average(programme.pci[-1, pieces], weights=area)),
        delay_cost=float((rise + (upkeep * waiting).sum(axis=0) * area).clip(0).sum()),
    )


class AtOnce(NamedTuple):
    """A runway's job in one year, beside what the programme does with that runway."""

    zone: int
    year: int
    cost: float
    """Cash, as is the next."""
    more_money: float
    """Than that year has for it."""
    life_cycle_saving: float
    shortfall_saved: float


def runways_at_once(programme: Programme, late: list[Unfunded]) -> Iterator[AtOnce]:
    """For each runway that takes over three phases, or of which a part is never built."""
    problem, schedules = programme.problem, programme.limits.schedules
    phases = np.max([problem.phasings.phases[now.phasing] for now in programme.conditions], axis=0)
    wanting = phases > _MOST_PHASES
    wanting[[job.needed.zone_number for job in late if job.finished is None]] = True
    choice, objective = programme.found.choice, schedules.cost + schedules.penalty
    for zone in np.flatnonzero(wanting & problem.closes_runway).tolist():
        # Those that follow the programme until some year, and then build at once.
        history = np.concatenate([schedules.first[[zone]], *schedules.ancestry(choice[[zone]])])
        own = np.flatnonzero(np.isin(schedules.parent, history) & (schedules.phasing == AT_ONCE))
        own = own[dense_rows(schedules.builds, own)[np.arange(len(own)), schedules.begins[own]]]
        if (
            not len(own)
            or objective[best := own[objective[own].argmin()]] >= objective[choice[zone]]
        ):
            continue
        year = int(schedules.begins[best])
        cost = schedules.spend[best, year]
        own_work = (np.arange(problem.years)[:, None] >= year) & (problem.pieces.zone == zone)
        yield AtOnce(
            zone,
            year,
            float(cost),
            more_money=float(max(cost - programme.room_beside(own_work, zone)[year], 0)),
            life_cycle_saving=float(schedules.cost[choice[zone]] - schedules.cost[best]),
            shortfall_saved=float(schedules.shortfall[choice[zone]] - schedules.shortfall[best]),
        )
