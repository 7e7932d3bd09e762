"""From surveys and work to times in state.

A *cycle* runs from construction or major work to the next. A *spell* is one stay in one state.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from gis_pms.arrays import Floats, sums_by
from gis_pms.deterioration.known_condition import DAYS_A_YEAR, renewals
from gis_pms.deterioration.models.model import States
from gis_pms.study.treatments import Treatment

_LEAST_SHARE_LEFT = 0.2
_SHORTEST_YEARS = 0.05


@dataclass(frozen=True)
class History:
    facilities: pd.DataFrame
    """With `facility_id`, `constructed`, and any covariates."""
    inspections: pd.DataFrame
    work: pd.DataFrame
    treatments: Mapping[str, Treatment] = field(default_factory=dict)
    """By name. Work of these names did what they are said to do."""

    def renewals(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The `facility_id` and `date` of each construction, and of each renewal of a whole."""
        built = self.facilities[["facility_id"]].assign(date=self.facilities["constructed"])
        return built, renewals(self.work)[["facility_id", "date"]]

    def interruptions(self) -> pd.DataFrame:
        """Likewise of other major work, after which a facility's PCI is not one of wear alone."""
        lifting = [name for name, each in self.treatments.items() if each.major]
        major = self.work["major"].fillna(False) | self.work["action"].isin(lifting)
        return self.work.loc[major, ["facility_id", "date"]].drop(renewals(self.work).index)

    def years_gained(self, ids: np.ndarray, start: Floats, end: Floats) -> Floats:
        """By the preventive work on each of these facilities between two times."""
        gains = {name: each.years_gained for name, each in self.treatments.items()}
        work = self.work.assign(years=self.work["action"].map(gains).astype(float))
        work = work[work["years"] > 0]
        spans = pd.DataFrame({"facility_id": ids, "start": start, "end": end}).reset_index()
        both = spans.merge(work.assign(time=in_years(work["date"])), on="facility_id")
        both = both[(both["time"] > both["start"]) & (both["time"] <= both["end"])]
        gained = (both["years"] * both["share"].fillna(1)).to_numpy(dtype=float)
        return sums_by(both["index"].to_numpy(dtype=int), gained, len(ids))


@dataclass(frozen=True)
class Cycle:
    facility_id: str
    start: float
    """In years, as are `times`. NaN if it is not known."""
    times: Floats
    pci: Floats
    presumed: bool
    """It starts with a jump in PCI that no recorded work explains."""

    def curve(self) -> tuple[Floats, Floats]:
        """Times and PCI with small rises smoothed away, from 100 at the start if that is known."""
        pci = isotonic_regression(self.pci, increasing=False).x
        if np.isfinite(self.start):
            return np.r_[self.start, self.times], np.r_[100, pci]
        return self.times, pci


def in_years(dates: pd.Series) -> Floats:
    """Dates as years with a fraction, NaN where they are missing."""
    days = (dates - pd.Timestamp(2000, 1, 1)).dt.days
    return 2000 + days.to_numpy(dtype=float, na_value=np.nan) / DAYS_A_YEAR


def cycles(history: History, noise_points: float) -> Iterator[Cycle]:
    """Each facility's surveys, split at recorded major work and at rises over `noise_points`."""
    built, major = history.renewals()
    renewed = _times_by_facility(pd.concat([built, major] if len(major) else [built]))
    interrupted = _times_by_facility(history.interruptions())
    surveys = history.inspections.dropna(subset=["date", "pci"]).sort_values("date", kind="stable")
    surveys = surveys[surveys["facility_id"].isin(history.facilities["facility_id"])]
    all_times, all_pci = in_years(surveys["date"]), surveys["pci"].to_numpy(dtype=float)
    for name, rows in surveys.groupby("facility_id").indices.items():
        times, pci = all_times[rows], all_pci[rows]
        starts = np.r_[np.nan, renewed.get(name, [])]
        renewal = np.searchsorted(starts[1:], times, side="right")
        # A poor survey at about the date of the work was made before it, whatever the dates say.
        renewal -= (times - starts[renewal] < 0.5) & (pci < 100 - 2 * noise_points)
        breaks = np.r_[-np.inf, interrupted.get(name, [])]
        last_break = breaks[np.searchsorted(breaks, times, side="right") - 1]
        recorded = np.r_[True, (np.diff(renewal) != 0) | (last_break[1:] != last_break[:-1])]
        jumped = np.r_[False, np.diff(pci) > noise_points] & ~recorded
        firsts = np.flatnonzero(recorded | jumped)
        for first, end in zip(firsts, [*firsts[1:], len(times)], strict=True):
            start = (
                starts[renewal[first]] if starts[renewal[first]] >= last_break[first] else np.nan
            )
            if jumped[first]:
                # A jump to near new dates the renewal. A lesser one only breaks the record.
                like_new = pci[first] >= 100 - 2 * noise_points
                start = times[first - 1 : first + 1].mean() if like_new else np.nan
            yield Cycle(name, start, times[first:end], pci[first:end], bool(jumped[first]))


def _times_by_facility(events: pd.DataFrame) -> dict[str, Floats]:
    events = events.dropna()
    times = in_years(events["date"])
    groups = events.groupby("facility_id").indices
    return {name: np.unique(times[rows]) for name, rows in groups.items()}


def spells(found: list[Cycle], states: States, censoring: str) -> pd.DataFrame:
    """A row for each spell, whose length lies between `lower` and `upper` (`inf`: not ended)."""
    rows = [
        (cycle.facility_id, *spell, "start:presumed" if cycle.presumed else None)
        for cycle in found
        for spell in _spells(cycle, states, midpoint=censoring == "midpoint")
    ]
    names = ["facility_id", "state", "entered", "seen_until", "lower", "upper", "flags"]
    table = pd.DataFrame(rows, columns=names)
    return table.astype({"state": int} | dict.fromkeys(names[2:6], float))


def _spells(cycle: Cycle, states: States, midpoint: bool) -> Iterator[tuple]:
    """A state is entered where the line between two surveys crosses its bound, or for the midpoint
    rule at even steps between them."""
    times, pci = cycle.curve()
    state = states.of(pci)
    entered = times[0]
    # With no known start, what was left of the first state stands for the whole of it.
    seen = float(states.share_left(pci[:1], state[:1])[0])
    for own in range(state[0], min(state[-1], states.count - 2) + 1):
        after = int(np.searchsorted(state, own, side="right"))
        if after == len(times):
            left, span = times[-1], (times[-1] - entered, np.inf)
        else:
            before, gap = times[after - 1], times[after] - times[after - 1]
            part = (pci[after - 1] - states.lower[own]) / (pci[after - 1] - pci[after])
            if midpoint:
                part = (own - state[after - 1] + 1) / (state[after] - state[after - 1] + 1)
            left = before + part * gap
            bounds = max(before - entered, 0), times[after] - entered
            span = (left - entered, left - entered) if midpoint else bounds
        informative = span[0] > 0 if np.isinf(span[1]) else span[1] > _SHORTEST_YEARS
        if informative and seen >= _LEAST_SHARE_LEFT:
            yield own + 1, entered, left, span[0] / seen, span[1] / seen
        entered, seen = left, 1.0


def minor_work_rates(table: pd.DataFrame, work: pd.DataFrame, action: str) -> Floats:
    """How often a year each spell had a minor action, at most 1.

    A plain count would make long spells look well kept merely for being long.
    """
    done = _times_by_facility(work.loc[work["action"] == action, ["facility_id", "date"]])
    spans = table[["facility_id", "entered", "seen_until"]].itertuples(index=False)
    counts = [np.ptp(np.searchsorted(done.get(name, []), span)) for name, *span in spans]
    years = (table["seen_until"] - table["entered"]).clip(1).to_numpy()
    return (np.array(counts) / years).clip(0, 1)
