"""Later years as the stages of a network, through which a unit of pavement flows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from gis_pms.arrays import Floats, Ints


@dataclass(frozen=True)
class FlowStage:
    """One year. An arc is an action at a node; arcs are sorted by node, and each node has one."""

    node: Ints
    spend: Floats
    """By arc, in this year's prices."""
    charge: Floats
    """By arc: what the objective adds for condition, as a present value."""
    load: Floats
    """Arc by cap: the share of the branch that ends the year in the capped state."""
    to: Ints
    """Arc by outcome: next year's node."""
    chance: Floats

    @property
    def nodes(self) -> int:
        return int(self.node[-1]) + 1

    @cached_property
    def first_arc(self) -> Ints:
        return np.searchsorted(self.node, np.arange(self.nodes))

    def onward(self, values: Floats, arcs: Ints | slice = slice(None)) -> Floats:
        """By arc: the expectation of values that next year's nodes have."""
        return (values[self.to[arcs]] * self.chance[arcs]).sum(axis=-1)


@dataclass(frozen=True)
class Flows:
    """A zone's stages, one for each year, and the caps of its branch."""

    stages: list[FlowStage]
    branch: int
    states: Ints
    """The capped states."""
    limit: Floats
    miss_price: float
    """The charge on a whole branch being over a cap for a year."""

    def values(self, year: int, weights: Floats, cap_duals: Floats) -> list[Floats]:
        """The least cost from each node of each stage after `year`, by backward recursion.

        `weights` values each year's spending, and `cap_duals` (year by cap) each year's load.
        """
        values: list[Floats] = [np.zeros(1)] * (len(self.stages) + 1)
        for later in range(len(self.stages) - 1, year, -1):
            stage = self.stages[later]
            cost = stage.spend * weights[later] + stage.charge + stage.load @ cap_duals[later]
            cost += stage.onward(values[later + 1])
            values[later] = np.minimum.reduceat(cost, stage.first_arc)
        return values


@dataclass(frozen=True)
class BendersCut:
    """A lower bound on the later years that is linear in this year's actions."""

    values: Floats
    """Facility by action."""
    constant: float


class CostToGo(Protocol):
    """Some facilities' later years, as seen from the nodes that they are at in one year."""

    @property
    def flows(self) -> Flows: ...

    @property
    def members(self) -> Ints: ...

    def present(self) -> Floats:
        """The amount at each node of this year's stage, were it free to split between actions."""

    def arriving(self, action: Ints) -> Floats:
        """The amount at each node of next year's stage, after the members' actions."""

    def cut(self, weights: Floats, cap_duals: Floats) -> BendersCut: ...

    def correction(self, action: Ints, weights: Floats) -> float:
        """What the members' actions are worth beyond what `arriving` shows."""
