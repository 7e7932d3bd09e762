"""Where a job may be cut into phases.

A large zone is cut across its length into *lots* of about equal cost, numbered from its worse end.
Cuts fall on the ends of facilities, or across a large one. What one lot has of a facility, or of
one of its parts, is a *piece*, whose condition is followed on its own. A *phasing* shares the lots,
in order, among consecutive years. So each phase is one stretch of ground, and its size is a
decision.

Where even the most phases cannot pay for a whole job, a *part job* is the last resort. It leaves
out the far end of a facility, or the lots of a group that are not yet under their trigger.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cache, cached_property
from itertools import combinations

import numpy as np
import shapely

from gis_pms.arrays import Floats, Ints, Shapes
from gis_pms.planning.programme.zones import Zone
from gis_pms.spatial.parts import Parts, joined
from gis_pms.spatial.strips import Strip

AT_ONCE = 0
"""The number of the phasing that has one phase."""
LEFT_OUT = -1
"""In place of a lot's phase."""
LEAST_CUT_M2, LEAST_SHARE = 5000, 0.1
"""No smaller facility is cut, and no phase has a smaller share of one."""
_LEAST_LOT_M2, _LEAST_PHASE_M2 = 1200, 2400
_LOTS_IN_ALL = 400
"""A year's need is about a fifteenth of all the pavement, so lots of a 400th fill it closely."""
_LEAST_RUNWAY_LOTS = 3
_MOST_LOTS, _LOT_YEARS = 30, 300
"""A plan of over ten years has fewer lots to a zone, in proportion."""
_COARSE_LOTS = 10
_PROFILE_STATIONS = 65


@dataclass(frozen=True)
class Pieces:
    """Arrays by piece, in the order of their zones and then of their lots."""

    zone: Ints
    facility: Ints
    part: Ints
    share: Floats
    """Of the facility's area."""
    lot: Ints
    middle_m: Floats
    """Along its zone."""
    bounds_m: Floats
    """Rows of where its cuts lie along its zone: `-inf` or `inf` where it has none."""
    strips: dict[int, Strip]
    """By zone: what those are measured along."""
    part_shapes: Shapes
    """By part, in metres."""

    def ground_of(self, pieces: Ints) -> shapely.Geometry:
        """Of some pieces of one facility, in metres."""
        found = []
        for part in np.unique(self.part[pieces]):
            shape, (start, end) = (
                self.part_shapes[part],
                self.bounds_m[pieces[self.part[pieces] == part]].T,
            )
            runs = np.setdiff1d(start, end), np.setdiff1d(end, start)
            is_cut = np.isfinite(np.r_[runs]).any()
            found += (
                list(self.strips[self.zone[pieces[0]]].between(shape, *runs)) if is_cut else [shape]
            )
        return joined(np.array(found, dtype=object))


@dataclass(frozen=True)
class Phasings:
    """Arrays by phasing, in the order of their zones. The first, `AT_ONCE`, serves every zone."""

    zone: Ints
    phase_of_lot: Ints
    """Phasing by lot, from 0."""
    is_even: np.ndarray
    """Whether it is its zone's most even one of so many phases."""
    phases: Ints
    adopted_in: Ints
    """For one that stands for a job of the adopted programme, the year it begins in; else -1."""

    @cached_property
    def is_part(self) -> np.ndarray:
        return (self.phase_of_lot == LEFT_OUT).any(axis=1)

    def with_adopted(self, jobs: Ints) -> "Phasings":
        """`jobs` are rows of a zone, a first year and a number of phases."""
        zone, year, phases = jobs.T
        more = Phasings(zone, self.phase_of_lot[zone * 0], zone < 0, phases, year)
        order = np.argsort(np.r_[self.zone, zone], kind="stable")
        return Phasings(
            *(
                np.concatenate([getattr(each, field.name) for each in (self, more)])[order]
                for field in fields(self)
            )
        )


def cut_into_lots(
    zones: list[Zone],
    parts: Parts,
    shapes: Shapes,
    area_m2: Floats,
    price: Floats,
    pci: Floats,
    years_to_trigger: Floats,
    max_phases: int,
    years: int,
) -> tuple[Pieces, Phasings]:
    """The arrays are by part: the shapes in metres, the price of renewing a m2, and the years
    until it is under its trigger, which are below 0 if it is already and `inf` for outband."""
    lot_m2 = max(_LEAST_LOT_M2, area_m2.sum() / _LOTS_IN_ALL)
    most = int(np.clip(_LOT_YEARS / years, _LEAST_RUNWAY_LOTS, _MOST_LOTS))
    found: list[tuple[np.ndarray, ...]] = []
    strips = {}
    phasings = [(-1, np.zeros(most, dtype=int), True)]
    for number, zone in enumerate(zones):
        members = parts.of(zone.members)
        area = area_m2[members]
        count = max(min(int(area.sum() / lot_m2), most), _LEAST_RUNWAY_LOTS * bool(zone.runways))
        may_be_cut = count > 1 and area.sum() >= LEAST_CUT_M2 and max_phases > 1
        if not (may_be_cut or zone.is_group):
            uncut = np.tile([-np.inf, np.inf], (len(members), 1))
            found.append(
                (members * 0 + number, members, area * 0 + 1, members * 0, area * 0, uncut)
            )
            continue
        strips[number] = strip = _from_the_worse_end(shapes[members], area, pci[members])
        cost = area * price[members].clip(1e-9)
        cuts = _cuts(strip, shapes[members], area, cost, count) if may_be_cut else np.empty(0)
        shares, bounds = _lots(_shares_before(strip, shapes[members], area, cuts), cuts)
        lot, member = np.nonzero(shares.T)
        share, bounds = shares[member, lot], bounds[member, lot]
        middle = strip.stations(shapely.centroid(shapes[members]))[member]
        middle = np.where(share < 1, bounds.clip(0, strip.length_m).mean(axis=1), middle)
        found.append((lot * 0 + number, members[member], share, lot, middle, bounds))
        ways = [*_ways_to_share(shares.shape[1], max_phases)]
        if zone.is_group:
            ways += _urgent_lots_only(shares, area, years_to_trigger[members], max_phases)
        else:
            ways += _near_end_only(cost @ shares, count, max_phases) * may_be_cut
        phasings += [
            (number, np.pad(phase, (0, most - len(phase))), even)
            for phase, even in _buildable(ways, shares, area, cost)
        ]
    owner, part, share, lot, middle, bounds = map(np.concatenate, zip(*found, strict=True))
    share, facility = share * parts.share[part], parts.facility[part]
    of_zone, table, is_even = map(np.array, zip(*phasings, strict=True))
    return (
        Pieces(owner, facility, part, share, lot, middle, bounds, strips, shapes),
        Phasings(of_zone, table, is_even, table.max(axis=1) + 1, of_zone * 0 - 1),
    )


def _from_the_worse_end(shapes: Shapes, area: Floats, pci: Floats) -> Strip:
    strip = Strip.around(shapes).facing(45)
    along = strip.stations(shapely.centroid(shapes))
    lean = np.average(along, weights=area * (101 - pci) ** 2) - np.average(along, weights=area)
    return Strip(strip.end, strip.start, strip.width_m) if lean > 1 else strip


def _exact_shares(strip: Strip, shapes: Shapes, area: Floats, stations: Floats) -> Floats:
    """Facility by station: its share that lies before it. A small one goes whole, by its middle."""
    shares = 1.0 * (strip.stations(shapely.centroid(shapes))[:, None] < stations)
    for row in np.flatnonzero(area >= LEAST_CUT_M2):
        before = strip.between(shapes[row], np.array(-np.inf), stations)
        shares[row] = shapely.area(before) / shapes[row].area
    return shares


def _cuts(strip: Strip, shapes: Shapes, area: Floats, cost: Floats, count: int) -> Floats:
    """Stations that share the cost evenly, each moved to the end of a facility if one is near."""
    ends = np.array([np.quantile(strip.stations(shape), [0, 1]) for shape in shapes])
    inner = np.unique(ends.round(2))
    inner = inner[(inner > ends.min() + 1) & (inner < ends.max() - 1)]
    stations = np.union1d(np.linspace(ends.min(), ends.max(), _PROFILE_STATIONS), inner)
    lots_before = count * cost @ _exact_shares(strip, shapes, area, stations) / cost.sum()
    wanted = np.arange(1, count)
    cuts = np.interp(wanted, lots_before, stations)
    if len(inner):
        distance = abs(np.interp(inner, stations, lots_before) - wanted[:, None])
        cuts = np.where(distance.min(axis=1) <= 0.5, inner[distance.argmin(axis=1)], cuts)
    return np.unique(cuts)


def _shares_before(strip: Strip, shapes: Shapes, area: Floats, cuts: Floats) -> Floats:
    """Facility by cut. A cut that would leave a sliver of a facility goes around it."""
    shares = _exact_shares(strip, shapes, area, cuts).round(6)
    return np.select([shares < LEAST_SHARE, shares > 1 - LEAST_SHARE], [0, 1], shares)


def _lots(before: Floats, cuts: Floats) -> tuple[Floats, Floats]:
    """Facility by lot: its share, and its two bounds. Lots with no ground are left out."""
    edges = np.pad(before, [(0, 0), (1, 1)], constant_values=[(0, 0), (0, 1)])
    stations = np.select([edges == 0, edges == 1], [-np.inf, np.inf], np.r_[0, cuts, 0])
    shares, bounds = np.diff(edges), np.stack([stations[:, :-1], stations[:, 1:]], axis=-1)
    return shares[:, shares.any(axis=0)], bounds[:, shares.any(axis=0)]


def _buildable(
    ways: list[Ints], shares: Floats, area: Floats, cost: Floats
) -> Iterator[tuple[Ints, bool]]:
    """Each way that leaves no sliver, with whether it is the most even whole job of its table."""
    for table in ways:
        phase_has_lot = table[:, None, :] == np.arange(LEFT_OUT, table.max() + 1)[:, None]
        taken = phase_has_lot @ shares.T  # way by phase by facility, with what is left out first
        sound = ~((taken > 0) & (taken < LEAST_SHARE - 1e-9)).any(axis=(1, 2))
        sound &= (taken[:, 1:] @ area).min(axis=1) >= _LEAST_PHASE_M2
        dearest = (taken[sound] @ cost).max(axis=1)
        for number, phases in enumerate(table[sound]):
            yield phases, number == dearest.argmin() and LEFT_OUT not in phases


def _near_end_only(cost: Floats, count: int, max_phases: int) -> list[Ints]:
    """Part jobs, as a table of way by lot, if there are any. Their phases are of one size, but the
    first may be a little larger. Sizes go by cost, since a lot at either end may be several."""
    sizes = np.arange(1, -(-count // max_phases))
    middle = (cost.cumsum() - cost / 2) / cost.sum() * count
    phase = np.vstack([(middle - more).clip(0) // sizes[:, None] for more in range(3)]).astype(int)
    phase = np.unique(phase[phase[:, -1] >= max_phases], axis=0)
    return [np.where(phase < max_phases, phase, LEFT_OUT)] if len(phase) else []


def _urgent_lots_only(shares: Floats, area: Floats, years: Floats, max_phases: int) -> list[Ints]:
    """Part jobs on the lots with keel under its trigger: today, and when the group falls due."""
    keel = np.isfinite(years)
    due = np.average(years[keel].clip(0), weights=area[keel]) if keel.any() else 0
    tables = []
    for urgent in np.unique([shares[years < by].any(axis=0) for by in (0, due)], axis=0):
        if max_phases <= urgent.sum() < len(urgent) and max_phases > 1:
            ways = _ways_to_share(int(urgent.sum()), max_phases)[-1]
            tables.append(np.full((len(ways), len(urgent)), LEFT_OUT))
            tables[-1][:, urgent] = ways
    return tables


@cache
def _ways_to_share(lots: int, max_phases: int) -> list[Ints]:
    """For each number of phases from two up: way by lot, its phase.

    A job may have a first phase of any size up to twice the next, then phases of one size, and then
    what is left. Or it has even phases, or two or three of any sizes on a coarser grid.
    """
    ways = {
        tuple(range(first, lots, size))
        for size in range(1, lots)
        for first in range(1, min(2 * size + 1, lots))
    }
    ways |= {
        tuple((np.arange(1, count) * lots / count).round().astype(int).tolist())
        for count in range(2, lots + 1)
    }
    step = -(-lots // _COARSE_LOTS)
    ways |= set(combinations(range(step, lots, step), 2))
    by_count = [sorted(cuts for cuts in ways if len(cuts) == n) for n in range(1, max_phases)]
    return [
        np.array([np.searchsorted(cuts, np.arange(lots), "right") for cuts in own])
        for own in by_count
        if own
    ]
