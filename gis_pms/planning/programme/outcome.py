"""A programme followed year by year: its work, its cost and the condition that it leaves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask, sums_by
from gis_pms.planning.programme.conditions import Conditions, live_through
from gis_pms.planning.programme.limits import Limits
from gis_pms.planning.programme.listed import NONE
from gis_pms.planning.programme.moves import moves_of, work_of
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.search import Found
from gis_pms.planning.rules import branches


@dataclass(frozen=True)
class Programme:
    """Money is cash, in each year's prices, unless it says otherwise."""

    strategy: str
    limits: Limits
    found: Found
    conditions: list[Conditions]
    """Of every zone, at the start of each year and the end of the last."""
    lead: Ints
    """Year by zone: the zone whose project its major work is in, which is its host or itself."""
    treatment: Ints
    """Year by piece, as are the next two."""
    cost: Floats
    """With its part, by area, of its project's fixed cost."""
    fixed: Floats
    """That part."""
    upkeep: Floats
    """By year."""

    @classmethod
    def follow(cls, strategy: str, limits: Limits, found: Found) -> Self:
        schedules, problem = limits.schedules, limits.problem
        begun = np.full((problem.years, len(problem.zones)), -1)
        for own in schedules.ancestry(found.choice):
            begun[schedules.begins[own], schedules.zone[own]] = own
        own_zone = np.arange(len(problem.zones))
        lead = np.where(limits.riding(found.choice).T[:-1], problem.host, own_zone)
        moves, now = moves_of(problem), Conditions.at_start(problem)
        conditions, treatments, costs, fixed, upkeep = [], [], [], [], []
        for year, new in enumerate(begun):
            move = np.where(new >= 0, schedules.move[new], now.move)
            phasing = np.where(new >= 0, schedules.phasing[new], now.phasing)
            conditions.append(now := replace(now, move=move, phasing=phasing))
            treatments.append(treatment := work_of(now, year, moves)[0])
            lived, project = live_through(now, year, treatment), lead[year, problem.pieces.zone]
            built = now.area_m2 * problem.of_treatments("major")[treatment]
            part = built / sums_by(project, built, len(own_zone))[project].clip(1e-9)
            fixed.append(part * problem.fixed_cost[year])
            costs.append(lived.cost + fixed[-1])
            upkeep.append(lived.upkeep.sum())
            now = lived.after
        by_year = map(np.array, (treatments, costs, fixed, upkeep))
        return cls(strategy, limits, found, [*conditions, now], lead, *by_year)

    @property
    def problem(self) -> Problem:
        return self.limits.problem

    @property
    def status(self) -> str:
        if self.strategy != "optimal":
            return "adopted" if self.strategy == "adopted" else "rule"
        gap = self.found.gap
        return "feasible" if gap is None or gap > self.problem.settings.gap + 1e-9 else "optimal"

    @property
    def standards_met(self) -> bool:
        return not self.points_under[1:].any()

    @cached_property
    def major(self) -> Mask:
        """Year by piece, as is the next."""
        return self.problem.of_treatments("major")[self.treatment]

    @cached_property
    def committed(self) -> Mask:
        return self.problem.committed.treatment[:, self.problem.pieces.part] != NONE

    @cached_property
    def spend(self) -> Floats:
        """By year."""
        return self.cost.sum(axis=1)

    def claims(self, work: Mask) -> Floats:
        """On the sources, by claim, of some whole projects. `work` is year by piece."""
        problem, funding = self.problem, self.problem.funding
        assert funding
        year, piece = np.nonzero(work & (self.treatment != NONE))
        zone, major = problem.pieces.zone[piece], self.major[year, piece]
        place, lead = (
            funding.place[1 * major, problem.pieces.facility[piece]],
            self.lead[year, zone],
        )
        jobs, job = np.unique(year * len(problem.zones) + lead, return_inverse=True)
        built_m2 = np.zeros((len(jobs), funding.accounts.shape[1]))
        np.add.at(built_m2, (job, place), problem.piece_area_m2[piece] * major * (zone == lead))
        fixed_place = funding.place_of_fixed_cost(jobs % len(problem.zones), built_m2)[job]
        account, fixed_account = funding.accounts[zone, place], funding.accounts[lead, fixed_place]
        fixed = self.fixed[year, piece]
        claim = np.r_[account, fixed_account] * problem.years + np.tile(year, 2)
        return sums_by(claim, np.r_[self.cost[year, piece] - fixed, fixed], funding.claim_count)

    def room_beside(self, work: Mask, zone: int) -> Floats:
        """By year: the cash that is left for a zone by all but some whole projects."""
        room = self.limits.room((self.cost * ~work).sum(axis=1))
        if self.limits.purse is None:
            return room
        return np.minimum(room, self.limits.funding_room(self.claims(~work))[zone])

    @property
    def present_cost(self) -> float:
        return float(self.spend @ self.problem.discount[:-1])

    @property
    def life_cycle_cost(self) -> float:
        return self.limits.life_cycle_cost(self.found.choice)

    @property
    def shortfall(self) -> float:
        pieces = self.problem.pieces
        weight = self.problem.weight[pieces.facility] * pieces.share
        return float(self.points_under[1:].sum(axis=0) @ weight)

    @cached_property
    def pci(self) -> Floats:
        """By piece, as are the next three, for the start of each year and the end of the last."""
        return np.array([now.pci for now in self.conditions])

    @cached_property
    def points_under(self) -> Floats:
        return np.array([now.points_under(now.pci) for now in self.conditions])

    @cached_property
    def renewal_cost(self) -> Floats:
        """At the start year's prices."""
        renewal = self.problem.valuation.renewal
        return np.array([renewal[now.curve, now.age] * now.area_m2 for now in self.conditions])

    @cached_property
    def overdue(self) -> Mask:
        return np.array([now.overdue(now.pci) for now in self.conditions])

    @property
    def mean_pci(self) -> Floats:
        """By area, for the start of each year and the end of the last, as is the next."""
        return self.pci @ self.problem.piece_area_m2 / self.problem.piece_area_m2.sum()

    @property
    def backlog(self) -> Floats:
        """The cost of renewing all that is overdue, at the start year's prices."""
        return (self.renewal_cost * self.overdue).sum(axis=1)

    def by_facility(self, by_piece: Floats) -> Floats:
        """Sums, year by year."""
        facility, count = self.problem.pieces.facility, len(self.problem.area_m2)
        return np.array([sums_by(facility, year, count) for year in by_piece])

    def by_branch(self, by_piece: Floats) -> Floats:
        table, branch = branches(self.problem.facilities)
        branch = branch[self.problem.pieces.facility]
        return np.array([sums_by(branch, year, len(table)) for year in by_piece])

    @cached_property
    def area_under_m2(self) -> Floats:
        """Year by branch, at each year's end."""
        return self.by_branch((self.points_under[1:] > 0) * self.problem.piece_area_m2)
