"""A programme followed year by year: its work, its cost and the condition that it leaves."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask, sums_by
from gis_pms.planning.programme.condition import Conditions
from gis_pms.planning.programme.graph import Graph, Schedules
from gis_pms.planning.programme.moves import live, moves_of
from gis_pms.planning.programme.problem import NONE, Problem
from gis_pms.planning.rules import branches


@dataclass(frozen=True)
class Schedule:
    """Money is cash, in each year's prices, unless it says otherwise."""

    graph: Graph
    steps: Schedules
    conditions: list[Conditions]
    """Of every unit, at the start of each year and the end of the last."""
    treatment: Ints
    """Year by piece, as is the next."""
    cost: Floats
    """With its part of its project's fixed cost."""
    upkeep: Floats
    """By year."""

    @classmethod
    def follow(cls, graph: Graph, steps: Schedules) -> Self:
        problem, moves = graph.problem, moves_of(graph.problem)
        shape = problem.years, len(problem.pieces.unit)
        treatment, cost, upkeep = np.full(shape, NONE), np.zeros(shape), np.zeros(problem.years)
        conditions = [Conditions.at_start(problem)]
        for year, taken in enumerate(steps.T):
            now, after = conditions[-1], []
            move, phases = graph.move[taken], graph.phases[taken].astype(int)
            for number, phased in set(zip(move.tolist(), (phases > 1).tolist(), strict=True)):
                units = np.flatnonzero((move == number) & ((phases > 1) == phased))
                part, pieces = now.take(units), now.slots_of(units)
                lived = live(part, year, number, moves[number], phases[units] if phased else None)
                area = part.area_m2 * problem.of_treatments("major")[lived.treatment]
                fixed = (lived.spend - part.sums(lived.cost)) / part.sums(area).clip(1e-9)
                treatment[year, pieces] = lived.treatment
                cost[year, pieces] = lived.cost + part.spread(fixed) * area
                upkeep[year] += lived.upkeep.sum()
                after.append(lived.after)
            joined = Conditions.joined(after)
            conditions.append(joined.take(np.argsort(joined.unit)))
        return cls(graph, steps, conditions, treatment, cost, upkeep)

    @property
    def problem(self) -> Problem:
        return self.graph.problem

    @property
    def piece_area_m2(self) -> Floats:
        return self.conditions[0].area_m2

    @cached_property
    def major(self) -> Mask:
        """Year by piece."""
        return self.problem.of_treatments("major")[self.treatment]

    @cached_property
    def spend(self) -> Floats:
        """By year."""
        return self.graph.spend[self.steps].sum(axis=0)

    @property
    def present_cost(self) -> float:
        return float(self.spend @ self.problem.discount[:-1])

    @property
    def life_cycle_cost(self) -> float:
        return float(self.graph.cost[self.steps].sum())

    @property
    def shortfall(self) -> float:
        return float(self.points_under[1:] @ self._piece_weight @ np.ones(self.problem.years))

    @property
    def _piece_weight(self) -> Floats:
        pieces = self.problem.pieces
        return self.problem.weight[pieces.facility] * pieces.share

    @cached_property
    def pci(self) -> Floats:
        """By piece, as are the next two, for the start of each year and the end of the last."""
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
    def piece_upkeep(self) -> Floats:
        """Year by piece, at the start year's prices."""
        upkeep = self.problem.curves.upkeep
        return np.array(
            [upkeep[end.curve, end.age - 1] * end.area_m2 for end in self.conditions[1:]]
        )

    @property
    def mean_pci(self) -> Floats:
        """By area, for the start of each year and the end of the last, as is the next."""
        return self.pci @ self.piece_area_m2 / self.piece_area_m2.sum()

    @property
    def backlog(self) -> Floats:
        """The cost of renewing all that is under its trigger, at the start year's prices."""
        return (self.renewal_cost * (self.points_under > 0)).sum(axis=1)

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
        return self.by_branch((self.points_under[1:] > 0) * self.piece_area_m2)
