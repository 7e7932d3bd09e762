"""An agency's own model: PCI by age for each family, as PAVER has it.

A facility joins its family's curve at the age where the curve has its last PCI, and moves along it.
Its paths lose more and less than the curve does, in such a way that their mean is the curve.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.deterioration.models import regression
from gis_pms.deterioration.models.model import (
    PATHS,
    YEAR_GONE,
    Courses,
    Paths,
    Scatter,
    States,
    Widening,
)
from gis_pms.deterioration.models.typical import ASPHALT_RATE, CONCRETE_RATE, SHAPE, assumed_scatter
from gis_pms.errors import InputError, some, suggestion
from gis_pms.inventory.parsing import columns, values
from gis_pms.study.deterioration import OLDEST_YEARS, DeteriorationSettings, FamilyCurve
from gis_pms.wording import counted
from gis_pms.words import folded, squash

_PACES = 1 / stats.weibull_min(SHAPE).ppf((np.arange(PATHS) + 0.5) / PATHS)
"""By path, fastest first: spread as under the typical model."""
_WEAR = np.r_[0, 1 / _PACES]
_MEAN_SHARE_LOST = np.minimum(_WEAR[:, None] * _PACES, 1).mean(axis=1)
"""A path has lost its pace times some wear, as a share of its PCI. This is their mean, by wear."""
_STEP_YEARS = 0.125
_LOW_ENOUGH_PCI = 10
"""A curve that gets this far has not ended too soon."""
RISES, NO_CURVE = "rises after age", "a straight line is used"
"""In the notes that need action."""
_OF_SURFACE = ("surface", "material")


@dataclass(frozen=True)
class AgeCurve:
    """From PCI 100 to 0, never rising, with straight lines between its points."""

    ages: Floats
    pci: Floats
    repairs: tuple[str, ...] = ()
    """What was done to make it so, each to follow its name in a sentence."""

    @classmethod
    def of(cls, name: str, given: FamilyCurve) -> Self:
        ages, pci = np.array(sorted(given.points.items())).T if given.points else _sampled(given)
        if ages[0] > 0:
            ages, pci = np.r_[0, ages], np.r_[100, pci]
        level, repairs = np.minimum.accumulate(pci), []
        if level[-1] == level[0]:
            raise InputError(f"The curve '{name}' never falls. Give it a lower PCI at a later age.")
        if len(rises := np.flatnonzero(pci > level + 1e-9)):
            turn = f"{RISES} {ages[rises[0] - 1]:.3g}"
            if given.polynomial and level[rises[0]] == level[-1]:
                ages, level = ages[: rises[0]], level[: rises[0]]
                repairs.append(f"{turn}, and is not used beyond it")
            else:
                repairs.append(f"{turn}, and is held level until it is lower again")
        rates, mean_rate = -np.diff(level) / np.diff(ages), (level[0] - level[-1]) / ages[-1]
        if level[-1] > 0:
            rate = rates[-1] if rates[-1] > 0 and not len(rises) else mean_rate
            if level[-1] > _LOW_ENOUGH_PCI:
                repairs.append(
                    f"ends at PCI {level[-1]:.0f}, at age {ages[-1]:.3g}, and is carried on at "
                    f"{rate:.2g} points a year"
                )
            ages, level = np.r_[ages, ages[-1] + level[-1] / rate], np.r_[level, 0]
        if level[0] < 100:
            rate = rates[0] or mean_rate
            if level[0] < 99:
                repairs.append(
                    f"starts at PCI {level[0]:.0f}, so better pavement falls to it at {rate:.2g} "
                    "points a year"
                )
            ages, level = np.r_[(level[0] - 100) / rate, ages], np.r_[100, level]
        return cls(ages, level, tuple(repairs))

    @classmethod
    def straight(cls, rate: float) -> Self:
        return cls(np.array([0, 100 / rate]), np.array([100.0, 0]))

    def at(self, age: Floats) -> Floats:
        return np.interp(age, self.ages, self.pci)

    def age_at(self, pci: Floats) -> Floats:
        """The first at which it is so low."""
        after = np.searchsorted(-self.pci, -pci).clip(1, len(self.pci) - 1)
        above, below = self.pci[after - 1], self.pci[after]
        part = (above - pci) / (above - below).clip(1e-12)
        return self.ages[after - 1] + part * (self.ages[after] - self.ages[after - 1])


def _sampled(given: FamilyCurve) -> tuple[Floats, Floats]:
    """A polynomial's ages and PCIs, until it reaches 0."""
    last = given.last_age or OLDEST_YEARS
    ages = np.r_[np.arange(0, last, _STEP_YEARS), last]
    pci = np.polynomial.polynomial.polyval(ages, given.polynomial).clip(0, 100)
    end = np.r_[np.flatnonzero(pci == 0), len(pci)][0] + 1
    return ages[:end], pci[:end]


@dataclass(frozen=True)
class CurveCourses(Courses):
    curves: tuple[AgeCurve, ...]
    curve: Ints
    pci: Floats
    year_gone: Floats

    def paths(self) -> "CurvePaths":
        return CurvePaths(self.pci, self, _PACES[None])

    def by_curve(self) -> Iterator[tuple[AgeCurve, Mask]]:
        return ((self.curves[number], self.curve == number) for number in np.unique(self.curve))


@dataclass(frozen=True)
class CurvePaths(Paths):
    """Years count from the start of the survey's year, and wear from the day of the survey."""

    courses: CurveCourses
    paces: Floats
    """Facility by path, or one row for all."""

    def expected(self, years: Floats | Ints) -> Floats:
        worn = np.where(years > 0, (years - self.courses.year_gone).clip(0), years)
        pci = np.empty(len(worn))
        for curve, own in self.courses.by_curve():
            pci[own] = curve.at(curve.age_at(self.start_pci[own]) + worn[own])
        return np.where(worn == 0, self.start_pci, pci)

    def pci_after(self, years: Floats | Ints) -> Floats:
        top = np.maximum(self.start_pci, expected := self.expected(years))
        wear = np.interp(1 - expected / top.clip(1e-9), _MEAN_SHARE_LOST, _WEAR)
        return top[:, None] * (1 - wear[:, None] * self.paces).clip(0)

    def pci_along(self, years: Ints) -> Floats:
        """Before its start, a path goes back up the curve."""
        return self.pci_after(years)

    def years_to(self, pci: float) -> Floats:
        """The median is the curve's own, and the paths spread about it by their paces."""
        years = np.empty(len(self.start_pci))
        for curve, own in self.courses.by_curve():
            years[own] = curve.age_at(np.array([pci])) - curve.age_at(self.start_pci[own])
        spread = years[:, None] * np.median(_PACES) / self.paces
        return np.where(spread > 0, spread + self.courses.year_gone[:, None], 0)

    def drawn(self, rows: Ints, paths: Ints) -> Self:
        return type(self)(self.start_pci[rows], self.courses.only(rows), _PACES[paths])


@dataclass(frozen=True)
class FamilyCurves:
    """The curves, and which of them each facility follows."""

    states: States
    scatter: Scatter
    curves: tuple[AgeCurve, ...]
    """Those of `names`, and then the typical lines of asphalt and of concrete."""
    names: tuple[str, ...]
    family_column: str | None
    surveyed: pd.DataFrame
    """By facility id: the `family` as it is written, its `curve` or -1, whether it was `concrete`
    when it was given that family, and the `other` curve, for the other material."""
    widening: Widening = field(default_factory=Widening)
    name: str = "curves"
    has_paces: bool = False

    def widened(self, widening: Widening) -> Self:
        return replace(self, widening=widening)

    def followed(self, facilities: pd.DataFrame) -> Ints:
        """By facility, with the surface that it is given with: its place among the `curves`."""
        known, concrete = self.surveyed.loc[facilities["facility_id"]], _is_concrete(facilities)
        curve = np.where(concrete == known["concrete"], known["curve"], known["other"])
        if self.family_column in _OF_SURFACE:
            named = _numbers(families_of(facilities, self.family_column), self.names)
            curve = np.where(named < 0, curve, named)
        return np.where(curve < 0, len(self.names) + concrete, curve)

    def courses(self, facilities: pd.DataFrame) -> CurveCourses:
        pci = facilities["pci"].to_numpy(dtype=float)
        gone = np.asarray(facilities.get(YEAR_GONE, 0 * pci), dtype=float)
        return CurveCourses(self.curves, self.followed(facilities), pci, gone)

    def courses_anew(self, facilities: pd.DataFrame, pci: float) -> CurveCourses:
        return self.courses(facilities.assign(pci=pci, **{YEAR_GONE: 0.0}))

    def caveats(self, facilities: pd.DataFrame, long_run: bool = False) -> list[str]:
        known = self.surveyed.loc[facilities["facility_id"]]
        used = {*self.followed(facilities), *known["curve"]}
        notes = [
            f"The curve '{name}' {'; and it '.join(curve.repairs)}."
            for name, curve in zip(self.names, self.curves, strict=False)
            if curve.repairs
        ]
        asphalt, concrete = (100 / line.ages[-1] for line in self.curves[-2:])
        instead = (
            f"{NO_CURVE}, of {asphalt:.2g} points a year for asphalt and "
            f"{concrete:.2g} for concrete"
        )
        lacking = known["family"][self.followed(facilities) >= len(self.names)]
        lacking = lacking[known["curve"] < 0]
        for family, own in lacking.groupby(lacking.fillna("")):
            what = f"The family '{family}' has no curve" if family else "No family is given"
            which = f"{counted(len(own), 'facility', 'facilities')} ({some(own.index, 6)})"
            notes.append(f"{what}, so for {which} {instead}.")
        resurfaced = _is_concrete(facilities) != known["concrete"].to_numpy()
        if len(ids := known.index[resurfaced & (self.family_column not in _OF_SURFACE)]):
            notes.append(
                f"Recorded work has changed the material of {some(ids, 6)}, so the commonest curve "
                "of the new material is used, or else a straight line."
            )
        if idle := [name for number, name in enumerate(self.names) if number not in used]:
            notes.append(f"No facility is of the family {some(map(repr, idle))}.")
        return notes


def family_curves(settings: DeteriorationSettings, facilities: pd.DataFrame) -> FamilyCurves:
    if not settings.curves:
        raise InputError(
            'model = "curves" needs [deterioration.curves] or a curves_file in the study. If the '
            "source has forecasts by year, `gis-pms recover-curves` finds the curves behind them."
        )
    names, column = tuple(settings.curves), family_column(settings, facilities)
    if not column and len(names) > 1:
        raise InputError(
            f"There are {len(names)} curves. Under [deterioration], set family_column to the "
            "column that names each facility's."
        )
    family = families_of(facilities, column) if column else pd.Series(names[0], facilities.index)
    curve, concrete = _numbers(family, names), _was_concrete(facilities, column)
    if (curve < 0).all():
        found = some(map(repr, family.dropna().unique())) or "nothing"
        raise InputError(
            f"No facility has a curve: column '{column}' holds {found}, and the curves are "
            f"{some(map(repr, names))}. Correct their names, or family_column."
        )
    surveyed = pd.DataFrame({"family": family, "curve": curve, "concrete": concrete})
    surveyed["other"] = _of_other_material(surveyed, facilities) if column else curve
    rate = settings.prior_rate or ASPHALT_RATE
    lines = [AgeCurve.straight(rate), AgeCurve.straight(rate * CONCRETE_RATE / ASPHALT_RATE)]
    return FamilyCurves(
        States(settings.bounds),
        assumed_scatter(settings),
        (*(AgeCurve.of(name, given) for name, given in settings.curves.items()), *lines),
        names,
        column,
        surveyed.set_axis(facilities["facility_id"]),
    )


def family_column(settings: DeteriorationSettings, facilities: pd.DataFrame) -> str | None:
    """As the facilities spell it."""
    if not (asked := settings.family_column):
        likely = [name for name in facilities if "family" in squash(name)]
        return likely[0] if len(likely) == 1 else None
    if found := columns.named([*facilities.columns, "material"], asked):
        return found
    known = [name for name in facilities if not name.startswith("__")]
    raise InputError(
        f"family_column: the facilities have no column '{asked}'. {suggestion(asked, known)}"
    )


def families_of(facilities: pd.DataFrame, column: str) -> pd.Series:
    return values.texts(regression.column(facilities, column))


def _numbers(family: pd.Series, names: tuple[str, ...]) -> Ints:
    numbers: Mapping[str, int] = {folded(name): number for number, name in enumerate(names)}
    return np.array([numbers.get(folded(each), -1) for each in family.fillna("")], dtype=int)


def _is_concrete(facilities: pd.DataFrame) -> Mask:
    return facilities["surface"].eq("PCC").to_numpy(dtype=bool, na_value=False)


def _was_concrete(facilities: pd.DataFrame, column: str | None) -> Mask:
    """Before any work since the last survey, of which a column of families knows nothing."""
    if "flags" not in facilities or column in _OF_SURFACE:
        return _is_concrete(facilities)
    changed = facilities["flags"].fillna("").str.contains("surface:overlaid").to_numpy(dtype=bool)
    return np.where(changed, facilities["surface"].isin(["APC"]), _is_concrete(facilities))


def _of_other_material(surveyed: pd.DataFrame, facilities: pd.DataFrame) -> Ints:
    """The curve with the most facilities of that material: of the same use if there are any."""
    rows = surveyed.assign(use=facilities["use"].fillna(""))
    known = rows[rows["curve"] >= 0]
    by_use, overall = (
        known.groupby(keys)["curve"].agg(lambda own: own.mode()[0]).to_dict()
        for keys in (["concrete", "use"], "concrete")
    )
    wanted = zip(~rows["concrete"], rows["use"], strict=True)
    return np.array([by_use.get(key, overall.get(key[0], -1)) for key in wanted], dtype=int)
