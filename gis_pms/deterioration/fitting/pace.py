"""Wear as it was seen, and each facility's own pace: its wear since new, over its family's.

Wear is read from each survey beside the one before it, or beside the pavement when new.

The ratio is shrunk toward 1 by how little wear there is to judge from, as the best linear unbiased
predictor of a random slope is. A better last survey always gives a pace that is no faster.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.deterioration.fitting.spells import History, in_years
from gis_pms.deterioration.models.model import (
    DurationModel,
    Model,
    Scatter,
    Starts,
    States,
    Weibulls,
)
from gis_pms.deterioration.models.paths import StateCourses

SETTLING_YEARS = 0.5
"""A survey this near the date of work may as well have been made before it."""
_FEW_PATHS = 32


@dataclass(frozen=True)
class Pairs:
    """In order of facility and time."""

    facility: Ints
    """The row of the history's facilities."""
    cycle: Ints
    """A number shared by a facility's pairs from one recorded renewal to the next."""
    time: Floats
    years: Floats
    years_gained: Floats
    """By preventive work in those years."""
    pci: Floats
    later_pci: Floats
    from_new: Mask

    @property
    def loss(self) -> Floats:
        return self.pci - self.later_pci

    @property
    def surveys(self) -> Floats:
        """How many surveys' errors the loss holds."""
        return 2.0 - self.from_new

    def only(self, rows: Mask) -> "Pairs":
        return Pairs(**{name: values[rows] for name, values in vars(self).items()})

    @property
    def run(self) -> Ints:
        """A number shared by pairs that follow on from each other."""
        gaps = np.abs(np.diff(self.time) - self.years[:-1]) > 1e-6
        return np.cumsum(np.r_[False, (np.diff(self.cycle) != 0) | gaps])[: len(self.time)]

    def from_first(self) -> "Pairs":
        """Each later survey beside the first of its run."""
        first = np.searchsorted(self.run, self.run)
        start = {name: getattr(self, name)[first] for name in ("time", "pci", "from_new")}
        before = np.cumsum(self.years_gained) - self.years_gained
        return replace(
            self,
            **start,
            years=self.time + self.years - self.time[first],
            years_gained=before + self.years_gained - before[first],
        )

    def expected_loss(self, states: States, log_scale: Floats, shape: Floats) -> Floats:
        """For a family whose Weibull parameters are given as pair by state."""
        courses = StateCourses.of(
            states, Weibulls(log_scale, shape, {}), Starts.at(self.pci, states)
        )
        years = years_of_wear(self.years, self.years_gained)
        return self.pci - courses.mean_pci_after(years, _FEW_PATHS)


def years_of_wear(years: Floats, years_gained: Floats) -> Floats:
    """Preventive work is not taken to have made up for all of the years between two surveys."""
    return np.maximum(years - years_gained, np.minimum(years, SETTLING_YEARS))


def survey_pairs(history: History) -> Pairs:
    """A renewal counts as a survey at PCI 100. No pair spans one, or any other major work."""
    facilities, renewals = history.facilities, [*history.renewals(), history.interruptions()]
    parts = [part.assign(pci=pci) for part, pci in zip(renewals, (100.0, 100.0, -1.0), strict=True)]
    parts.append(history.inspections)
    names = pd.Index(facilities["facility_id"])
    facility = np.concatenate([names.get_indexer(part["facility_id"]) for part in parts])
    time = np.concatenate([in_years(part["date"]) for part in parts])
    pci = np.concatenate([part["pci"].to_numpy(dtype=float, na_value=np.nan) for part in parts])
    new = np.arange(len(pci)) < sum(map(len, renewals))
    order = np.lexsort((~new, time, facility))
    order = order[((facility >= 0) & np.isfinite(time + pci))[order]]
    facility, time, pci, new = facility[order], time[order], pci[order], new[order]
    cycle, years = np.cumsum(new | (np.diff(facility, prepend=-1) != 0)), np.diff(time)
    gained = history.years_gained(names.to_numpy()[facility[1:]], time[:-1], time[1:])
    pairs = Pairs(facility[1:], cycle[1:], time[:-1], years, gained, pci[:-1], pci[1:], new[:-1])
    return pairs.only(
        (np.diff(cycle) == 0) & (years > SETTLING_YEARS * new[:-1]) & (pairs.pci >= 0)
    )


def most_rise(scatter: Scatter, noise_points: float) -> float:
    """The rise that two surveys' errors explain. A greater one is work that is not on record."""
    return min(2 * np.sqrt(2) * max(scatter.survey_error, 1), noise_points)


def too_good_for_age(loss: Floats, expected_loss: Floats, lives: Floats | float = 0) -> Mask:
    """It has lost under two fifths of what its family would, and is 15 points the better for it.

    No family loses over 100 points, so each of the `lives` that it has had time for counts as 100.
    """
    return (loss < 0.4 * np.maximum(expected_loss, 100 * lives)) & (expected_loss - loss > 15)


def doubtful_starts(pairs: Pairs, model: DurationModel, facilities: pd.DataFrame) -> Mask:
    """The pairs from new that end too good for their age, so that their start says nothing."""
    new, family, states = pairs.only(pairs.from_new), model.weibulls(facilities), model.states
    log_scale = family.log_scale[new.facility]
    expected = new.expected_loss(states, log_scale, family.shape[new.facility])
    lives = (
        years_of_wear(new.years, new.years_gained)
        / np.exp(log_scale).sum(axis=1)
        * states.width[:-1].sum()
        / 100
    )
    doubtful = pairs.from_new.copy()
    doubtful[pairs.from_new] = too_good_for_age(new.loss, expected, lives)
    return doubtful


SLOWEST, FASTEST = 0.6, 2.5
"""Assumed. Pavement that seems slower still has more likely had work that is not on record."""
_LEAST_POINTS = 20
"""However exact surveys are, one point moves the pace by at most one part in this many."""


@dataclass(frozen=True)
class Paces:
    pace: Floats
    weight: Floats
    """From 0 to 1: how far the pace rests on the facility's own record."""
    too_good: Mask


def after_each(
    pairs: Pairs, model: DurationModel, facilities: pd.DataFrame, noise_points: float
) -> Paces:
    """By pair: the pace as it was known at its later survey."""
    family, scatter = model.weibulls(facilities), model.scatter
    own = family.log_scale[pairs.facility], family.shape[pairs.facility]
    rise = most_rise(scatter, noise_points)
    doubtful = doubtful_starts(pairs, model, facilities)
    wear = (pairs.loss >= -rise) & ~doubtful

    def so_far(values: Floats) -> Floats:
        """With the earlier pairs of the cycle, but for those that span unrecorded work."""
        counted = values * wear
        return pd.Series(counted).groupby(pairs.cycle).cumsum().to_numpy() - counted + values

    loss, expected = so_far(pairs.loss.clip(-rise)), so_far(pairs.expected_loss(model.states, *own))
    from_new = so_far(pairs.from_new.astype(float))
    points = scatter.variance(expected, 2 - from_new) / (scatter.pace_sd**2 * expected).clip(1e-9)
    points = points.clip(_LEAST_POINTS)
    pace = (1 + (loss - expected) / points).clip(SLOWEST, FASTEST)
    renewed = pd.Series(doubtful | (pairs.loss < -noise_points)).groupby(pairs.cycle).cummax()
    return Paces(pace, expected / points, renewed.to_numpy() | too_good_for_age(loss, expected))


def at_last_survey(
    history: History, model: Model, noise_points: float, undated: pd.Timestamp
) -> Paces:
    """By facility. A PCI that was assumed, or taken from a state, says nothing of its pace."""
    facilities, count = history.facilities, len(history.facilities)
    found = Paces(np.ones(count), np.zeros(count), np.zeros(count, dtype=bool))
    if not (model.has_paces and isinstance(model, DurationModel)):
        return found
    last = facilities[["facility_id", "pci"]].assign(date=facilities["inspected"].fillna(undated))
    dates = history.inspections["facility_id"].map(last.set_index("facility_id")["date"])
    earlier = history.inspections.loc[history.inspections["date"] < dates, last.columns]
    surveys = pd.concat([earlier, last]) if len(earlier) else last
    pairs = survey_pairs(replace(history, inspections=surveys))
    paces = after_each(pairs, model, facilities, noise_points)
    measured = ~facilities["flags"].fillna("").str.contains("pci:(?:assumed|state)").to_numpy(bool)
    latest = np.abs(pairs.time + pairs.years - in_years(last["date"])[pairs.facility]) < 1e-6
    latest &= measured[pairs.facility]
    for name, values in vars(found).items():
        values[pairs.facility[latest]] = getattr(paces, name)[latest]
    return found
