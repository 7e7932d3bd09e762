"""The semi-Markov model as an ordinary Markov chain over nodes of (family, state, age in state)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gis_pms.arrays import Floats, Ints, Mask, gauss_legendre
from gis_pms.deterioration.models.states import States

FEW_QUANTILES, FEW_WEIGHTS = gauss_legendre(8)


class Condition(NamedTuple):
    """Each facility at the start of a simulated year."""

    node: Ints
    pci: Floats
    years: Floats
    """Of wear, since the start or since it entered its state."""


def share_of_fall_left(ahead: Floats, years: Floats | Ints, worst: Mask) -> Floats:
    """The expected part of a straight fall to the state's bound that is still to come.

    The worst state is never left, so there `ahead` is the time of the whole fall.
    """
    gone = years[:, None] / np.where(worst[:, None], ahead, years[:, None] + ahead)
    return (1 - gone).clip(0) @ FEW_WEIGHTS


@dataclass(frozen=True)
class Chain:
    """Nodes are numbered best state first. Action 0 is doing nothing."""

    states: States
    actions: tuple[str, ...]
    major: Mask
    state: Ints
    """Of each node, as are the arrays that follow."""
    surface: Ints
    pci: Floats
    """A typical PCI."""
    life_used: Floats
    """The share of a new pavement's expected years to the worst state that is gone."""
    unit_cost: Floats
    """Node by action: cost for each m2, `inf` where the action is not possible."""
    typical_cost: Floats
    """Node by action: the same in the first worn state that allows it, whatever the node's own."""
    pace: Floats
    """Node by action: the years of wear that a year takes, under 1 where minor work slows it."""
    years_ahead: Floats
    """Node by quantile: the time left in the state."""
    transition: sparse.csr_array
    """Row `node * len(actions) + action` holds the chances of next year's nodes."""

    def rows(self, node: Ints, action: Ints | int) -> Ints:
        return node * len(self.actions) + action

    @cached_property
    def next_state(self) -> Floats:
        """Node by action by state: the chances of next year's state."""
        chances = self.transition @ np.eye(self.states.count)[self.state]
        return chances.reshape(*self.unit_cost.shape, -1)

    @cached_property
    def drop_chance(self) -> Floats:
        """Node by action: the chance of being in a worse state next year."""
        worse = np.arange(self.states.count) > self.state[:, None]
        return (self.next_state * worse[:, None]).sum(axis=2)

    @cached_property
    def futile(self) -> Mask:
        """Node by action: minor work that changes nothing for the better."""
        lasting = self.next_state.cumsum(axis=2)
        helps = (lasting > lasting[:, :1] + 1e-12).any(axis=2)
        return ~(helps | self.major | (np.arange(len(self.actions)) == 0))

    def outcomes(self, node: Ints, action: Ints) -> tuple[Ints, Floats]:
        """Next year's nodes and their chances, on a new last axis that is padded with chance 0."""
        rows, pointers = self.rows(node, action), self.transition.indptr
        first, count = pointers[rows][:, None], (pointers[rows + 1] - pointers[rows])[:, None]
        place = np.arange(count.max())
        entry = first + np.minimum(place, count - 1)
        return self.transition.indices[entry], self.transition.data[entry] * (place < count)

    def stay_or_drop(self, node: Ints, action: Ints) -> tuple[Ints, Ints]:
        """Next year's likeliest node if no state is lost, and if one is."""
        following, chance = self.outcomes(node, action)
        worse, row = self.state[following] > self.state[node, None], np.arange(len(node))
        stay, drop = (following[row, (chance - other).argmax(axis=1)] for other in (worse, ~worse))
        return stay, drop

    def advance(self, now: Condition, action: Ints, uniform_draws: Floats) -> Condition:
        """Next year's condition. PCI is what the forecast expects, given the states so far."""
        following, pace = self.step(now.node, action, uniform_draws), self.pace[now.node, action]
        state, major = self.state[following], self.major[action]
        lower, upper = self.states.lower[state], self.states.upper[state]
        dropped = state > self.state[now.node]
        left = self._share_left(following, np.where(dropped, 0.5, now.years + 1))
        kept = (left / self._share_left(now.node, now.years).clip(1e-9)).clip(max=1)
        stayed = now.pci - (now.pci - lower) * (1 - kept) * pace
        fall = self._share_left(now.node, now.years) - left  # the worst state's, of its whole band
        stayed = np.where(state == self.states.count - 1, now.pci - upper * fall, stayed)
        worn = np.where(dropped, lower + (upper - lower) * left, stayed).clip(lower, upper)
        pci = np.where(major, 100, np.minimum(worn, now.pci))
        return Condition(following, pci, np.select([major, dropped], [0, 0.5], now.years + pace))

    def _share_left(self, node: Ints, years: Floats) -> Floats:
        return share_of_fall_left(
            self.years_ahead[node], years, self.state[node] == self.states.count - 1
        )

    def expected(self, values: Floats) -> Floats:
        """Node by action: the expectation of values that next year's nodes have."""
        return (self.transition @ values).reshape(*self.unit_cost.shape, *values.shape[1:])

    def step(self, node: Ints, action: Ints, uniform_draws: Floats) -> Ints:
        """Next year's nodes. A higher draw, from [0, 1), is never better."""
        best, chance, thresholds = self._sampler
        rows = self.rows(node, action)
        following = best[rows]
        worse = uniform_draws >= chance[rows]
        draws = rows[worse] + np.broadcast_to(uniform_draws, rows.shape)[worse] * (1 - 1e-7)
        following[worse] = self.transition.indices[np.searchsorted(thresholds, draws)]
        return following

    @cached_property
    def _sampler(self) -> tuple[Ints, Floats, Floats]:
        # Each row sums to 1, so row r owns the stretch from r to r + 1 of the running total.
        first, data = self.transition.indptr[:-1], self.transition.data
        total = np.cumsum(data)
        drift = np.arange(len(first)) - (total[first] - data[first])
        thresholds = total + np.repeat(drift, np.diff(self.transition.indptr))
        return self.transition.indices[first].astype(np.intp), data[first], thresholds
