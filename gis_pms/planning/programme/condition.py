"""Many units in many conditions at once, and how far each is under its standard."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask, spans
from gis_pms.planning.programme.problem import Problem

_ODD = np.uint64(0x9E3779B97F4A7C15)
_BY_NODE = ("unit", "preventive_wait", "major_wait", "job", "phases", "phases_done")
_BY_SLOT = ("curve", "age", "repeats")


@dataclass(frozen=True)
class Conditions:
    """A *node* is a unit at the start of a year. It has a *slot* for each of its pieces."""

    problem: Problem
    unit: Ints
    """By node, as are the five that follow."""
    preventive_wait: Ints
    major_wait: Ints
    job: Ints
    """The move of a phased job that is under way, or 0."""
    phases: Ints
    phases_done: Ints
    curve: Ints
    """By slot, as are the two that follow."""
    age: Ints
    repeats: Ints
    """Of preventive work, since the last major work."""

    @classmethod
    def at_start(cls, problem: Problem) -> Self:
        none, curve = np.zeros(len(problem.units), dtype=int), problem.pieces.facility
        age = np.full(len(curve), problem.curves.first_age)
        unit, wait = np.arange(len(none)), problem.sealed_for
        return cls(problem, unit, wait, none, none, none, none, curve, age, np.zeros_like(age))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        names = _BY_NODE + _BY_SLOT
        return cls(parts[0].problem, *(np.concatenate([vars(p)[n] for p in parts]) for n in names))

    def take(self, nodes: Ints) -> Self:
        slots = self.slots_of(nodes)
        by_node = {name: getattr(self, name)[nodes] for name in _BY_NODE}
        return replace(self, **by_node, **{name: getattr(self, name)[slots] for name in _BY_SLOT})

    def slots_of(self, nodes: Ints) -> Ints:
        return spans(self._first[nodes], self._count[nodes])[0]

    def fingerprints(self) -> np.ndarray:
        """A 64-bit hash of each node."""

        def mixed(*parts: Ints) -> np.ndarray:
            key = np.zeros(len(parts[0]), dtype=np.uint64)
            for part in parts:
                key = (key ^ (key >> np.uint64(29)) ^ part.astype(np.uint64)) * _ODD
            return key ^ (key >> np.uint64(32))

        slots = mixed(self.piece, self.curve, self.age + (self.repeats << 16), self.piece)
        return mixed(self.sums(slots), *(getattr(self, name) for name in _BY_NODE))

    @cached_property
    def _count(self) -> Ints:
        return self.problem.piece_count[self.unit]

    @cached_property
    def _first(self) -> Ints:
        return np.cumsum(self._count) - self._count

    def spread(self, by_node: np.ndarray) -> np.ndarray:
        """By slot: its node's value."""
        return np.repeat(by_node, self._count, axis=0)

    def sums(self, by_slot: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_slot, self._first)

    def any(self, by_slot: Mask) -> Mask:
        return np.logical_or.reduceat(by_slot, self._first)

    def largest(self, by_slot: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(by_slot, self._first)

    @cached_property
    def piece(self) -> Ints:
        offset = self.problem.first_piece[self.unit] - self._first
        return np.arange(len(self.curve)) + self.spread(offset)

    @cached_property
    def facility(self) -> Ints:
        return self.problem.pieces.facility[self.piece]

    @cached_property
    def share(self) -> Floats:
        return self.problem.pieces.share[self.piece]

    @cached_property
    def area_m2(self) -> Floats:
        return self.problem.area_m2[self.facility] * self.share

    @cached_property
    def surface(self) -> Ints:
        return self.problem.curves.origins.surface[self.curve]

    @cached_property
    def in_group(self) -> Mask:
        return self.spread(self.problem.whole[self.unit])

    @cached_property
    def pci(self) -> Floats:
        return self.problem.curves.pci[self.curve, self.age]

    @cached_property
    def _judged(self) -> tuple[Floats, Mask]:
        """Each slot's part in its node's mean, and the nodes that have more than outband."""
        inner = ~self.problem.outband[self.facility]
        has_inner = self.any(inner)
        area = self.area_m2 * (inner | ~self.spread(has_inner))
        return area / self.spread(self.sums(area)), has_inner

    def keel_mean(self, by_slot: Floats) -> Floats:
        """By node, over all but its outband. The slots may have a second axis."""
        return self.sums((by_slot.T * self._judged[0]).T)

    @cached_property
    def margin(self) -> Floats:
        """By node: the points by which it is above its trigger."""
        return self.keel_mean(self.pci - self.problem.trigger_pci[self.facility])

    def points_under(self, pci: Floats) -> Floats:
        """By slot. A group is under by its keel's mean, and each of its members by its own."""
        problem = self.problem
        group = self.keel_mean((problem.trigger_pci[self.facility] - pci.T).T)
        group = (group.T * (problem.whole[self.unit] & self._judged[1])).T
        under = np.maximum((problem.floor_pci[self.facility] - pci.T).T, self.spread(group))
        return np.where(under > 1e-9, under, 0)
