"""A programme's problem: the pavement, what may be done to it, and what its condition is worth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Floats, Ints, Mask, sums_by
from gis_pms.deterioration.pavement import Effects, Pavement
from gis_pms.planning.programme.curves import SURFACES, Curves
from gis_pms.planning.programme.funding import Funding
from gis_pms.planning.programme.listed import Commitments, Listed
from gis_pms.planning.programme.lots import Phasings, Pieces
from gis_pms.planning.programme.valuation import Valuation, years_above
from gis_pms.planning.programme.zones import NO_HOST, Ground, Zone
from gis_pms.spatial.ground import moved
from gis_pms.spatial.names import branch_names, facility_names
from gis_pms.study.fiscal import Calendar
from gis_pms.study.plan import PlanSettings
from gis_pms.study.treatments import Treatment

_SOUND_PCI = 80


@dataclass(frozen=True)
class Problem:
    """It holds no budget, so the choices that are made from it cannot depend on one."""

    settings: PlanSettings
    first_year: int
    calendar: Calendar
    facilities: pd.DataFrame
    pavement: Pavement
    treatments: list[Treatment]
    curves: Curves
    valuation: Valuation
    ground: Ground
    zones: list[Zone]
    pieces: Pieces
    phasings: Phasings
    listed: Listed
    committed: Commitments
    funding: Funding | None
    area_m2: Floats
    """By facility, as are the six that follow."""
    weight: Floats
    """Its part in the shortfall. They sum to 1."""
    trigger_pci: Floats
    floor_pci: Floats
    """What it is held to by itself: its trigger, or in a group the lowest trigger."""
    ripe_pci: Floats
    """The highest at which a job is begun."""
    outband: Mask
    by_its_group: Mask
    """It is in a group, and has no trigger of its own."""
    spent: Floats
    """By year: the cash that recorded work has already taken."""
    runway_airport: Ints
    prices: Floats
    """By year, and one more for the end of the last: the factor on the start year's prices."""
    discount: Floats
    """Likewise: the factor from cash to present value."""
    operations_lost: Floats | None = None
    """By facility, where resilience is weighed: what a year at PCI 0 costs in operations."""

    @property
    def years(self) -> int:
        return len(self.prices) - 1

    def year_name(self, index: int) -> str:
        return self.calendar.name(self.first_year + index)

    @property
    def binding_funding(self) -> Funding | None:
        """The sources, if they may run out."""
        return self.funding if self.funding and self.funding.binds else None

    @cached_property
    def piece_count(self) -> Ints:
        """By zone, as are the eight that follow."""
        return np.bincount(self.pieces.zone, minlength=len(self.zones))

    @cached_property
    def first_piece(self) -> Ints:
        return np.cumsum(self.piece_count) - self.piece_count

    @cached_property
    def is_group(self) -> Mask:
        return np.array([zone.is_group for zone in self.zones])

    @cached_property
    def host(self) -> Ints:
        return np.array([zone.host for zone in self.zones])

    @cached_property
    def rider_count(self) -> Ints:
        return np.bincount(self.host[self.host != NO_HOST], minlength=len(self.zones))

    @cached_property
    def closes_runway(self) -> Mask:
        return np.array([bool(zone.runways) for zone in self.zones])

    @cached_property
    def keel_trigger_pci(self) -> Floats:
        """What a group's keel is held to, or 0."""
        trigger = self.keel_weight * self.trigger_pci[self.pieces.facility]
        has_keel = self.is_group & self.zones_with(~self.outband)
        return sums_by(self.pieces.zone, trigger, len(self.zones)) * has_keel

    @cached_property
    def zone_ripe_pci(self) -> Floats:
        ripe = self.keel_weight * self.ripe_pci[self.pieces.facility]
        return sums_by(self.pieces.zone, ripe, len(self.zones)).round(9)

    @cached_property
    def airport(self) -> Ints:
        numbers = self.facilities["airport_id"].factorize()[0]
        return numbers[[zone.members[0] for zone in self.zones]]

    @cached_property
    def piece_area_m2(self) -> Floats:
        return self.area_m2[self.pieces.facility] * self.pieces.share

    @cached_property
    def yearly_cost(self) -> Floats:
        """By piece: what all of it costs to keep for a year."""
        return self.valuation.yearly_cost[self.pieces.part] * self.piece_area_m2

    @cached_property
    def keel_weight(self) -> Floats:
        """By piece: its part in its zone's mean, which leaves out outband, and any facility with a
        trigger of its own, if there is more."""
        judged = np.ones(len(self.area_m2), dtype=bool)
        for narrower in (~self.outband, ~self.outband & self.by_its_group):
            judged = np.where(self.zones_with(narrower)[self.zone_of_facility], narrower, judged)
        area = self.piece_area_m2 * judged[self.pieces.facility]
        return area / np.bincount(self.pieces.zone, area)[self.pieces.zone]

    @cached_property
    def years_to_worn(self) -> Floats:
        """Curve by age: until it is no longer sound."""
        facility = self.pavement.parts.facility[self.curves.origins.part]
        return years_above(self.curves.pci - self.sound_pci[facility, None])

    @cached_property
    def facility_names(self) -> np.ndarray:
        return facility_names(self.facilities).to_numpy()

    @cached_property
    def branch_names(self) -> np.ndarray:
        return branch_names(self.facilities).to_numpy()

    @cached_property
    def zone_of_facility(self) -> Ints:
        zone = np.empty(len(self.area_m2), dtype=int)
        zone[self.pieces.facility] = self.pieces.zone
        return zone

    def outline(self, pieces: Ints) -> shapely.Geometry:
        """Their ground, in the facilities' own CRS."""
        facility, drawn = self.pieces.facility[pieces], self.facilities.geometry
        rows, place = np.unique(facility, return_inverse=True)
        shapes = drawn.to_numpy()[rows]
        for at in np.flatnonzero(np.bincount(place, self.pieces.share[pieces]) < 1 - 1e-9):
            cut = self.pieces.ground_of(pieces[place == at])
            shapes[at] = shapely.make_valid(moved(cut, self.ground.planes[rows[at]], drawn.crs))
        return shapely.union_all(shapes)

    def by_zone(self, by_facility: Floats) -> Floats:
        return sums_by(self.zone_of_facility, by_facility, len(self.zones))

    def zones_with(self, facilities: Mask) -> Mask:
        return self.by_zone(facilities * 1.0) > 0

    def of_treatments(self, name: str) -> np.ndarray:
        """One attribute of each, and last a 0 that stands for `NONE`."""
        return np.array([*(getattr(each, name) for each in self.treatments), False])

    @cached_property
    def effects(self) -> Effects:
        return Effects.of(self.treatments)

    @cached_property
    def suits_surface(self) -> Mask:
        """Surface by treatment, and one more for `NONE`."""
        suited = [[name in each.surfaces for each in self.treatments] for name in SURFACES]
        return np.array([[*row, True] for row in suited])

    @cached_property
    def sound_pci(self) -> Floats:
        """By facility: the highest at which a group's job takes it in."""
        return np.maximum(_SOUND_PCI, self.ripe_pci)

    @cached_property
    def fixed_cost(self) -> Floats:
        """By year: the cash that a project costs, whatever its size."""
        return self.settings.project_cost * self.prices[:-1]

    @cached_property
    def shared_worth(self) -> Floats:
        """By year, and one more for the jobs that fall due soon after the plan: the present value
        of the fixed cost that a rider saves."""
        weight = np.r_[np.ones(self.years), self.settings.end_value]
        return self.settings.project_cost * self.prices * self.discount * weight

    @cached_property
    def shortfall_price(self) -> float:
        """What a m2 counts as for each year that it ends a point under its trigger."""
        return self.settings.shortfall_price or self.renewal_price

    @cached_property
    def renewal_price(self) -> float:
        """The mean for a m2."""
        prices = self.valuation.cycle_price[self.pieces.part]
        renewal = np.average(prices, weights=self.piece_area_m2)
        dearest = max((max(each.prices.values()) for each in self.treatments), default=1)
        return float(renewal or dearest or 1)
