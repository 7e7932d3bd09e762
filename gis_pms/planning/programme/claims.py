"""The schedules' claims on the sources, and quick tests of them against the purse's cuts.

A schedule that fails a test cannot be paid for. One that passes may still not be, which only
`Purse.pays` settles.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask, dense_rows, sums_by
from gis_pms.planning.programme.purse import CENT, Purse
from gis_pms.planning.programme.schedules import Choice, Schedules
from gis_pms.planning.programme.zones import NO_HOST


class _Loads(NamedTuple):
    """One zone's schedules against the first cuts that it is in."""

    schedules: Ints
    claims: Floats
    """By schedule, if it rides wherever it may."""
    cuts: Ints
    weights: Floats
    """Claim by cut."""
    most: Floats
    """By cut: of any of its schedules."""


@dataclass(frozen=True)
class Claims:
    schedules: Schedules
    purse: Purse
    among: Mask
    """By schedule: those that the other limits allow."""

    def of(self, schedules: Ints, riding: Mask) -> Floats:
        """Rows as in `Schedules.claims`, less the fixed cost in the years that each rides."""
        problem, zone = self.schedules.problem, self.schedules.zone[schedules]
        claims = dense_rows(self.schedules.claims, schedules).reshape(len(zone), -1, problem.years)
        place = np.arange(len(zone)), self.purse.funding.fixed_place[zone]
        claims[place] -= riding[..., : problem.years] * problem.fixed_cost
        return claims.reshape(len(zone), -1)

    def total(self, by_zone: Floats) -> Floats:
        """By claim."""
        funding = self.purse.funding
        return sums_by(funding.claims_of_zone.ravel(), by_zone.ravel(), funding.claim_count)

    def fitting(self, by_zone: Floats, free: Mask) -> Mask:
        """By schedule: whether it could take the place of its zone's claims, if that is `free`."""
        fits, slack = self.among.copy(), self.purse.slack(self.total(by_zone))
        for zone in np.flatnonzero(free):
            own = self._loads[zone]
            room = slack[own.cuts] + by_zone[zone] @ own.weights + CENT
            if (tight := own.most > room).any():
                fits[own.schedules] = (own.claims @ own.weights[:, tight] <= room[tight]).all(
                    axis=1
                )
        return fits

    def narrowed(self, allowed: Mask) -> Mask:
        """Those of these that fit beside what all of each other zone's must claim."""
        slack, must = self.purse.slack(np.zeros(self.purse.funding.claim_count)), []
        for own, first in zip(self._loads, self.schedules.first, strict=True):
            left = allowed[own.schedules]
            is_bound = left.any() and not allowed[first]
            must.append((own.claims[left] @ own.weights).min(axis=0) if is_bound else 0)
            slack[own.cuts] -= must[-1]
        fits = allowed.copy()
        for own, least in zip(self._loads, must, strict=True):
            room = slack[own.cuts] + least + CENT
            if (tight := own.most > room).any():
                left = allowed[own.schedules]
                loads = own.claims[left] @ own.weights[:, tight]
                fits[own.schedules[left]] = (loads <= room[tight]).all(axis=1)
        return fits

    @cached_property
    def _loads(self) -> list[_Loads]:
        """By zone."""
        schedules, found = self.schedules, []
        for zone, own in enumerate(schedules.of_zone):
            own = own[self.among[own]]
            riding = dense_rows(schedules.shares, own) & (schedules.problem.host[zone] != NO_HOST)
            claims, (cuts, weights) = self.of(own, riding), self.purse.cuts_on(zone)
            found.append(_Loads(own, claims, cuts, weights, (claims @ weights).max(axis=0)))
        return found


class Tally:
    """What the sources have left, as a programme is put together zone by zone."""

    def __init__(self, claims: Claims | None, choice: Choice, riding: Mask) -> None:
        """With no `claims`, everything fits."""
        self.claims = claims
        if claims:
            self._by_zone = claims.of(choice, riding)
            self._slack = claims.purse.slack(claims.total(self._by_zone))

    def fits(self, schedules: Ints, riding: Mask) -> Mask:
        """Which of one zone's schedules could take the place of its present one. `riding` is by
        year, for them all or for each."""
        if self.claims is None or not len(schedules):
            return np.ones(len(schedules), dtype=bool)
        zone = self.claims.schedules.zone[schedules[0]]
        cuts, weights = self.claims.purse.cuts_on(zone)
        added = self.claims.of(schedules, riding) - self._by_zone[zone]
        return (added @ weights <= self._slack[cuts] + CENT).all(axis=1)

    def take(self, schedule: int, riding: Mask) -> None:
        if self.claims:
            zone = self.claims.schedules.zone[schedule]
            cuts, weights = self.claims.purse.cuts_on(zone)
            (own,) = self.claims.of(np.array([schedule]), riding)
            self._slack[cuts] -= (own - self._by_zone[zone]) @ weights
            self._by_zone[zone] = own
