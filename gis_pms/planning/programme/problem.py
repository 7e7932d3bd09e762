"""A programme's problem: the pavement, what may be done to it, and the limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask, sums_by
from gis_pms.planning.programme.curves import SURFACES, Curves
from gis_pms.planning.programme.valuation import Valuation
from gis_pms.spatial.names import branch_names, facility_names
from gis_pms.study.plan import PlanSettings
from gis_pms.study.treatments import AHEAD_POINTS, Treatment

NONE = -1
"""In place of a treatment's number."""


@dataclass(frozen=True)
class Unit:
    """Facilities that follow one schedule."""

    name: str
    members: Ints
    whole: bool = False
    """A group, which work covers as one. Otherwise each member is treated only if it is worn."""
    runways: tuple[int, ...] = ()
    """That its major work closes."""


@dataclass(frozen=True)
class Pieces:
    """The facilities in the order of their units. Those that may need phases are cut into lots."""

    unit: Ints
    facility: Ints
    share: Floats
    """Of the facility's area."""
    along: Floats
    """Its place in the order of building, from 0 to 1."""


@dataclass(frozen=True)
class Commitments:
    """Arrays of year by facility."""

    treatment: Ints
    price: Floats
    """Of a m2, at the start year's prices."""
    no_major: Mask
    no_preventive: Mask


@dataclass(frozen=True)
class Problem:
    settings: PlanSettings
    first_year: int
    facilities: pd.DataFrame
    treatments: list[Treatment]
    curves: Curves
    valuation: Valuation
    units: list[Unit]
    pieces: Pieces
    committed: Commitments
    area_m2: Floats
    """By facility, as are the four that follow."""
    weight: Floats
    """Its part in the shortfall. They sum to 1."""
    trigger_pci: Floats
    floor_pci: Floats
    """What it is held to by itself: its trigger, or in a group the lowest trigger."""
    outband: Mask
    sealed_for: Ints
    """By unit: the years until preventive work may follow that on record."""
    runway_airport: Ints
    prices: Floats
    """By year, as are the two that follow: the factor on the start year's prices."""
    discount: Floats
    """With one more for the end of the last year."""
    budget: Floats
    operations_lost: Floats | None = None
    """By facility, where resilience is weighed: what a year at PCI 0 costs in operations."""

    @property
    def years(self) -> int:
        return len(self.budget)

    @cached_property
    def piece_count(self) -> Ints:
        """By unit."""
        return np.bincount(self.pieces.unit, minlength=len(self.units))

    @cached_property
    def first_piece(self) -> Ints:
        return np.cumsum(self.piece_count) - self.piece_count

    @cached_property
    def whole(self) -> Mask:
        return np.array([unit.whole for unit in self.units])

    @cached_property
    def facility_names(self) -> np.ndarray:
        return facility_names(self.facilities).to_numpy()

    @cached_property
    def branch_names(self) -> np.ndarray:
        return branch_names(self.facilities).to_numpy()

    @cached_property
    def unit_of_facility(self) -> Ints:
        unit = np.empty(len(self.area_m2), dtype=int)
        unit[self.pieces.facility] = self.pieces.unit
        return unit

    def units_with(self, facilities: Mask) -> Mask:
        return sums_by(self.unit_of_facility, facilities * 1.0, len(self.units)) > 0

    def of_treatments(self, name: str) -> np.ndarray:
        """One attribute of each, and last a 0 that stands for `NONE`."""
        return np.array([*(getattr(each, name) for each in self.treatments), False])

    @cached_property
    def suits_surface(self) -> Mask:
        """Surface by treatment."""
        suited = [[name in each.surfaces for each in self.treatments] for name in SURFACES]
        return np.array(suited, dtype=bool)

    @cached_property
    def ripe_pci(self) -> float:
        """The highest at which major work is thought of."""
        tops = [each.highest_pci for each in self.treatments if each.kind == "rehabilitation"]
        return max([*tops, max(self.settings.trigger_pci.values()) + AHEAD_POINTS])

    @cached_property
    def committed_spend(self) -> Floats:
        """Year by unit, in that year's prices."""
        major, count = self.of_treatments("major"), len(self.units)
        spend = [
            sums_by(self.unit_of_facility, price * self.area_m2, count)
            + self.settings.project_cost * self.units_with(major[treatment])
            for treatment, price in zip(self.committed.treatment, self.committed.price, strict=True)
        ]
        return np.array(spend) * self.prices[:, None]

    @cached_property
    def uncommitted(self) -> Floats:
        """By year: what the commitments leave of its own budget."""
        return (self.budget - self.committed_spend.sum(axis=1)).clip(0)

    def drawn(self, spend: Floats) -> Floats:
        """What counts against each year's limit, from amounts whose last axis is the year."""
        return spend.cumsum(axis=-1) if self.settings.carry_over else spend

    @cached_property
    def limit(self) -> Floats:
        """By year: its budget, or with `carry_over` all the budgets so far."""
        return self.drawn(self.budget)

    @cached_property
    def room(self) -> Floats:
        """By year: what the commitments leave of its limit."""
        return self.limit - self.drawn(self.committed_spend.sum(axis=1))

    @cached_property
    def closers(self) -> Ints:
        """Rows of a unit and a runway that it closes. None where all may close at once."""
        most, airport = self.settings.max_runways_closed, self.runway_airport
        limited = np.bincount(airport)[airport] > (np.inf if most is None else most)
        pairs = [(n, r) for n, unit in enumerate(self.units) for r in unit.runways if limited[r]]
        return np.array(pairs, dtype=int).reshape(-1, 2)

    def allows(self, spend: Floats, major: Mask) -> bool:
        """Whether the limits hold, given the spending by year, and major work as unit by year."""
        if (self.drawn(spend) > self.limit * (1 + 1e-12) + 1e-6).any():
            return False
        if not len(self.closers):
            return True
        closed = np.zeros((len(self.runway_airport), self.years), dtype=bool)
        np.logical_or.at(closed, self.closers[:, 1], major[self.closers[:, 0]])
        count = np.zeros((self.runway_airport.max() + 1, self.years), dtype=int)
        np.add.at(count, self.runway_airport, closed)
        return bool(count.max() <= self.settings.max_runways_closed)
