"""What pavement is expected to be and to cost, year by year, between one renewal and the next.

A *curve* starts at a facility's last survey, or at major work. A condition is a curve and an
*age*, which is a column of the tables. A year of wear adds 1, and preventive work takes years off.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.deterioration.models.forecasting import Doubt
from gis_pms.deterioration.models.model import Courses, Model, States
from gis_pms.deterioration.pavement import LOAD_DAMAGED
from gis_pms.study.inventory import Surface
from gis_pms.study.treatments import Treatment, by_pci

SURFACES: tuple[Surface, ...] = get_args(Surface)
YEARS_BEYOND = 12
"""The curves run on at least this far past the plan, to say what waiting would cost."""
_LEAST_YEARS = 40
"""So that a short plan and a long one value pavement alike."""
_GRID = np.arange(102.0)


@dataclass(frozen=True)
class Origins:
    """Where each curve starts. The first are those of the facilities' parts, in their order."""

    states: States
    courses: Courses
    doubt: Doubt
    lag: Ints
    """Years from the survey to the start of the plan."""
    surface: Ints
    part: Ints
    """One that may follow it. All that may are alike when new."""
    after: Ints
    """Curve by treatment: the curve that major work starts, or -1."""
    suits: Mask
    """Curve by treatment: whether it suits the surface, and the cause of the wear."""


@dataclass(frozen=True)
class Curves:
    """Expectations over the forecast's paths, as curve by age. Money is for a m2."""

    origins: Origins
    first_age: int
    """Of a facility at the start of the plan, and of new work."""
    pci: Floats
    upkeep: Floats
    price: Floats
    """By treatment too. Where a path has fallen too far for it, the dearer one is priced."""

    @staticmethod
    def at(table: Floats, curve: Ints, age: Ints) -> Floats:
        """`table[curve, age]`, by a way that is quicker for long arrays."""
        return table.ravel().take(curve * table.shape[1] + age)


def price_at(
    treatments: Sequence[Treatment], planned: Treatment, surface: Surface, pci: Floats
) -> Floats:
    """Where the pavement is too worn for the planned major work, the price of what it needs."""
    needed = np.full(np.shape(pci), np.inf)
    for other in treatments:
        if (
            planned.major
            and other.major
            and surface in other.surfaces
            and other.load_damage != "only"
        ):
            needed = np.where(pci >= other.lowest_pci, np.minimum(needed, other.price(pci)), needed)
    too_worn = (pci < planned.lowest_pci) & np.isfinite(needed)
    return np.where(too_worn, np.maximum(needed, planned.price(pci)), planned.price(pci))


def tabulate(
    origins: Origins, treatments: Sequence[Treatment], upkeep_by_pci: dict[int, float], years: int
) -> Curves:
    """For a plan of so many years."""
    years = max(years + YEARS_BEYOND, _LEAST_YEARS)
    back = max((each.years_gained * max(each.most_repeats, 1) for each in treatments), default=0)
    by_surface = np.array(
        [
            [_GRID, by_pci(upkeep_by_pci, _GRID)]
            + [price_at(treatments, each, surface, _GRID) for each in treatments]
            for surface in SURFACES
        ]
    )
    count = len(origins.surface)
    table = np.empty((count, back + years + 1, by_surface.shape[1]))
    for rows, paths in origins.courses.in_batches():
        values = by_surface[origins.surface[rows]]
        for age in range(table.shape[1]):
            chances = _on_grid(paths.pci_along(origins.lag[rows] + age - back))
            table[rows, age] = (values @ chances[:, :, None])[:, :, 0]
    # Rounding keeps a PCI that is exactly on a limit from falling either side of it.
    return Curves(
        origins, back, table[..., 0].round(9), table[..., 1].copy(), table[..., 2:].copy()
    )


def _on_grid(pci: Floats) -> Floats:
    """Row by whole PCI: chances that share each path between the two points around it."""
    below = pci.astype(int)
    place = (below + len(_GRID) * np.arange(len(pci))[:, None]).ravel()
    size = len(pci) * len(_GRID)
    above = np.bincount(place, (pci - below).ravel(), size)
    chances = np.bincount(place, minlength=size) - above + np.roll(above, 1)
    return chances.reshape(len(pci), -1) / pci.shape[1]


def origins_of(
    model: Model,
    facilities: pd.DataFrame,
    lag: Ints,
    treatments: Sequence[Treatment],
    held_to: Floats,
    floor_pci: Floats,
) -> Origins:
    """Facilities that are alike when new, and held to the same PCI, share their later curves."""
    surface = np.array([SURFACES.index(name) for name in facilities["surface"]])
    outcomes = _outcomes(set(facilities["surface"]), treatments)
    new = [model.courses_anew(facilities.assign(surface=name), pci) for name, pci in outcomes]
    traits = [surface, held_to, floor_pci, *(each.traits for each in new)]
    _, example, family = np.unique(
        np.column_stack(traits), axis=0, return_index=True, return_inverse=True
    )
    courses = model.courses(facilities).followed_by(*(each.only(example) for each in new))
    families, none = len(example), np.zeros(len(example) * len(outcomes), dtype=int)
    surface = np.r_[surface, np.repeat([SURFACES.index(name) for name, _ in outcomes], families)]
    surface, facility = (
        surface.astype(int),
        np.r_[np.arange(len(lag)), np.tile(example, len(outcomes))],
    )
    outcome = np.full((len(SURFACES), len(treatments)), -1)
    for index, each in enumerate(treatments):
        for name in each.surfaces:
            if each.major and (left := (each.leaves(name), each.lifts_to)) in outcomes:
                outcome[SURFACES.index(name), index] = outcomes.index(left)
    after = len(lag) + outcome[surface] * families + family.ravel()[facility, None]
    after[outcome[surface] < 0] = -1
    loaded = np.r_[load_damaged(facilities), none > 0]
    suits = np.zeros(after.shape, dtype=bool)
    for index, each in enumerate(treatments):
        suits[:, index] = np.isin(SURFACES, each.surfaces)[surface] & each.suits_cause(loaded)
    lag = np.r_[lag, none]
    return Origins(model.states, courses, Doubt.of(model), lag, surface, facility, after, suits)


def load_damaged(facilities: pd.DataFrame) -> Mask:
    return np.asarray(facilities.get(LOAD_DAMAGED, np.zeros(len(facilities))), dtype=bool)


def _outcomes(
    present: set[Surface], treatments: Sequence[Treatment]
) -> list[tuple[Surface, float]]:
    """Each surface and PCI that major work can leave."""
    found: set[tuple[Surface, float]] = set()
    for _ in SURFACES:
        surfaces = present | {surface for surface, _ in found}
        found = {
            (each.leaves(surface), each.lifts_to)
            for each in treatments
            for surface in surfaces
            if each.major and surface in each.surfaces
        }
    return sorted(found)
