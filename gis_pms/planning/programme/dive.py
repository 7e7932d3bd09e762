"""Rounding the relaxation: its largest shared-out jobs are settled one by one.

A large job is what rounding spoils most. So the zone with the largest job is tried on a few
schedules: those that the relaxation shares it between, and those that spend most nearly as the mix
of them does, which are often phasings. The rest is then priced again. The best few of these trials
go on, as in a beam search, until only small jobs are shared. Those then take what fits, the largest
first.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask, best_by, dense_rows
from gis_pms.planning.programme.limits import Limits
from gis_pms.planning.programme.relaxation import Mix, Relaxation
from gis_pms.planning.programme.schedules import Choice
from gis_pms.planning.programme.zones import NO_HOST

_ROUNDS = 8
"""Of column generation, after each step."""
_STEPS, _WIDE_STEPS, _WIDTH = 40, 8, 4
"""The most zones that are settled; after how many of them several trials go on; and how many."""
_WORK = 6e7
"""The most schedules, added over the trials, that are priced while the beam is wide."""
_SMALL_JOB, _LARGE_JOB = 0.03, 0.7
"""Of a year's budget. A large job is settled in its turn even if it is not shared."""
_STRAY_WEIGHTS = (0.3, 0.03, 1.0)
_LOOKED_AT = 20
_MOST_CUTS = 24
"""That the purse may learn in one rounding."""


@dataclass(frozen=True)
class Attempt:
    mix: Mix
    settled: Choice
    """The schedules that are fixed, and else only what is committed. It keeps within the money."""
    allowed: Mask
    """By schedule."""


def dive(
    relaxation: Relaxation, mix: Mix, allowed: Mask, gap: float, stop: Callable[[], bool]
) -> Attempt:
    limits = relaxation.limits
    beam, work = [Attempt(mix, limits.schedules.first.copy(), allowed)], 0
    for step in range(_STEPS):
        zones = [_largest(limits, trial) for trial in beam]
        if stop() or zones[0] is None:
            break
        trials: list[Attempt] = []
        for trial, zone in zip(beam, zones, strict=True):
            trials += [trial] if zone is None else _settling(relaxation, trial, zone, gap)
        work += len(trials) * len(limits.possible) * _ROUNDS
        width = _WIDTH if step < _WIDE_STEPS and work < _WORK else 1
        beam = sorted(trials, key=lambda trial: trial.mix.value)[:width]
    return _without_small_contracts(relaxation, beam[0])


def with_a_reserve(relaxation: Relaxation, trial: Attempt, share: float) -> Attempt:
    """The trial with this share of each budget held back. Where every year is full, the last small
    jobs to be rounded would otherwise fit in none, and never be built."""
    relaxation.hold_back(share)
    mix = relaxation.solve(trial.allowed, 2 * _ROUNDS)
    trial = _without_small_contracts(relaxation, replace(trial, mix=mix))
    relaxation.hold_back(0)
    return trial


def strays(spend: Floats, wanted: Floats, mix: Mix) -> Floats:
    """By row of spending by year: the worth of the money that it moves from what is wanted."""
    return abs(spend - wanted) @ (mix.money_price + 0.1)


def _largest(limits: Limits, trial: Attempt) -> int | None:
    """The zone with the largest job that is not settled. None once no large job is shared."""
    schedules, mix = limits.schedules, trial.mix
    zone = schedules.zone[mix.schedules]
    size = (dense_rows(schedules.spend, mix.schedules) / limits.yearly_money[zone].clip(1)).sum(
        axis=1
    )
    size += np.isin(zone, limits.closers[:, 0])
    shared = mix.shares < 1 - 1e-6
    if size[shared].max(initial=0) <= _SMALL_JOB:
        return None
    is_open = (mix.schedules != trial.settled[zone]) & (shared | (size > _LARGE_JOB))
    return int(zone[(size * is_open).argmax()]) if is_open.any() else None


def _settling(relaxation: Relaxation, trial: Attempt, zone: int, gap: float) -> Iterator[Attempt]:
    """Once one of them loses next to nothing, no more are tried."""
    limits = relaxation.limits
    others = trial.allowed & (limits.schedules.zone != zone)
    for schedule in _stand_ins(limits, trial, zone):
        settled = trial.settled.copy()
        settled[zone] = schedule
        allowed = others & limits.fits_beside(settled)
        allowed[schedule] = True
        allowed[settled] |= np.bincount(limits.schedules.zone[allowed], minlength=len(settled)) == 0
        yield (found := Attempt(relaxation.solve(allowed, _ROUNDS), settled, allowed))
        if found.mix.value - trial.mix.value <= gap * abs(trial.mix.value) / 2:
            return


def _stand_ins(limits: Limits, trial: Attempt, zone: int) -> list[int]:
    schedules, mix = limits.schedules, trial.mix
    own = schedules.of_zone[zone][trial.allowed[schedules.of_zone[zone]]]
    mixed = schedules.zone[mix.schedules] == zone
    mean = mix.shares[mixed] @ dense_rows(schedules.spend, mix.schedules[mixed])
    moved, excess = strays(dense_rows(schedules.spend, own), mean, mix), mix.priced.excess[own]
    by_share = mix.schedules[mixed][np.argsort(-mix.shares[mixed], kind="stable")]
    rankings: list[Ints] = [
        own[np.argsort(excess + weight * moved, kind="stable")] for weight in _STRAY_WEIGHTS
    ]
    found, settled = [], trial.settled.copy()
    for ranking in [*rankings, by_share, by_share]:
        for schedule in ranking[:_LOOKED_AT].tolist():
            settled[zone] = schedule
            if schedule not in found and limits.affords(settled):
                found.append(schedule)
                break
    return found or [int(trial.settled[zone])]


def _without_small_contracts(relaxation: Relaxation, trial: Attempt) -> Attempt:
    """Preventive work that is too little for a contract is moved to other years, or left out."""
    limits = relaxation.limits
    for _ in range(_ROUNDS):
        barred = limits.sealing_in(limits.small_contracts(trial.mix.schedules, trial.mix.shares))
        barred[trial.settled] = False
        if not (barred & trial.allowed).any():
            break
        allowed = trial.allowed & ~barred
        allowed[trial.settled] = True
        trial = replace(trial, mix=relaxation.solve(allowed, _ROUNDS), allowed=allowed)
    return trial


def rounded(limits: Limits, trial: Attempt) -> Choice:
    """One schedule for each zone, as near the trial's mix as the limits allow."""
    mix, count = trial.mix, len(trial.settled)
    zone = limits.schedules.zone[mix.schedules]
    choice = mix.schedules[best_by(zone, -mix.shares, count)]
    unsettled, allowed = zone[mix.shares < 1 - 1e-6], trial.allowed.copy()
    allowed[limits.schedules.first] = True
    for _ in range(_ROUNDS + _MOST_CUTS * (limits.purse is not None)):
        # A host's riders are fitted again with it, since their fixed costs go by its years.
        again = np.isin(np.arange(count), unsettled) | np.isin(limits.problem.host, unsettled)
        choice = _fitted(limits, mix, choice, np.flatnonzero(again), allowed)
        barred = limits.sealing_in(limits.small_contracts(choice))
        if not limits.is_paid_for(choice):
            continue  # the purse has learnt why
        if not len(unsettled := np.flatnonzero(barred[choice])):
            break
        allowed &= ~barred
    return choice


def _fitted(limits: Limits, mix: Mix, choice: Choice, zones: Ints, allowed: Mask) -> Choice:
    """In turn, each of these zones takes the schedule that is best at the mix's prices, among those
    that fit in the money and the closures that are left."""
    schedules, problem, choice = limits.schedules, limits.problem, choice.copy()
    size = limits.spend(choice).sum(axis=1)[zones]
    choice[zones] = schedules.first[zones]
    spend, builds = limits.spend(choice), dense_rows(schedules.builds, choice)
    left = limits.budget - spend.sum(axis=0)
    tally = limits.tally(choice)
    for zone in zones[np.lexsort((-size, problem.host[zones] != NO_HOST))].tolist():
        own = schedules.of_zone[zone][allowed[schedules.of_zone[zone]]]
        cash, value = dense_rows(schedules.spend, own), mix.priced.value[own]
        riding = np.zeros((len(own), problem.years + 1), dtype=bool)
        if (host := problem.host[zone]) != NO_HOST:
            riding = dense_rows(schedules.shares, own) & dense_rows(
                schedules.shares, choice[[host]]
            )
            cash, value = (
                cash - riding[:, :-1] * problem.fixed_cost,
                value - riding @ mix.saving[zone],
            )
        else:
            value = mix.priced.excess[own]
        fits = np.flatnonzero((limits.drawn(left + spend[zone] - cash) >= 0).all(axis=1))
        fits = fits[tally.fits(own[fits], riding[fits])]
        for row in fits[np.argsort(value[fits], kind="stable")]:
            builds[zone] = dense_rows(schedules.builds, own[[row]])[0]
            if not problem.closes_runway[zone] or limits.allows_closing(builds):
                choice[zone], left = own[row], left + spend[zone] - cash[row]
                tally.take(own[row], riding[row])
                break
    return choice
