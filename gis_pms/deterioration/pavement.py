"""The one account of condition: what work does, and so where the recorded work leaves the pavement.

Pavement follows a curve from its last survey. Major work that lifts its PCI starts a new curve, and
preventive work takes it back some years along the one that it is on. `Effects` says which, for work
that is recorded and for work that is planned alike. The forecast and the programme both start from
the `Pavement` that `replay` gives.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Floats, Ints, Mask, Names, sums_by
from gis_pms.deterioration.known_condition import (
    RENEWED,
    follows_pci,
    since_last_renewal,
    surface_left,
)
from gis_pms.deterioration.models.forecasting import (
    Forecast,
    forecast_pci,
    pci_paths,
    state_chances,
)
from gis_pms.deterioration.models.model import PACE, YEAR_GONE, Model
from gis_pms.spatial.parts import WHOLE, Parts, divide
from gis_pms.study import Study
from gis_pms.study.treatments import Treatment

USEFUL_LIFE_YEARS = 10
"""Pavement is not renewed again within these, unless it falls under its trigger."""
LOAD_DAMAGED = "__load_damaged"
"""The column of facilities that says which a seal or a thin overlay will not mend."""
_SEALS = "seal|slurry|rejuv|joint"
_USUAL_INTERVAL_YEARS = 5
_EXTENT = ["facility", "share", "outline", "renews"]


class Effect(NamedTuple):
    """By piece of work."""

    lifts: Mask
    """Whether it starts a new curve."""
    years_gained: Ints
    repeats: Ints
    """Of preventive work since major work, with this one."""
    preventive_wait: Ints
    """Years until more of that kind may follow, as is the next."""
    major_wait: Ints


@dataclass(frozen=True)
class Effects:
    """Arrays by treatment."""

    major: Mask
    lifts_to: Floats
    years_gained: Ints
    interval_years: Ints
    most_repeats: Ints

    @classmethod
    def of(cls, treatments: Sequence[Treatment]) -> Self:
        kinds = {"major": bool, "lifts_to": float}
        return cls(
            **{
                name: np.array([getattr(each, name) for each in treatments], kinds.get(name, int))
                for name in cls.__dataclass_fields__
            }
        )

    def on(self, treatment: Ints, pci: Floats, repeats: Ints) -> Effect:
        """Preventive work gains nothing once it has been repeated as often as it may be."""
        major, interval = self.major[treatment], self.interval_years[treatment]
        gained = self.years_gained[treatment] * (repeats < self.most_repeats[treatment].clip(1))
        return Effect(
            lifts=major & (self.lifts_to[treatment] >= pci),
            years_gained=gained,
            repeats=np.where(major, 0, repeats + (gained > 0)),
            preventive_wait=interval,
            major_wait=np.where(major, interval, np.minimum(gained, interval)),
        )


@dataclass(frozen=True)
class Pavement:
    """The facilities at the start of the plan, as arrays by part."""

    parts: Parts
    rows: pd.DataFrame
    """The facility's own, but with the PCI and the surface at which the part's curve starts."""
    lag: Ints
    """Years along that curve. Preventive work can make it less than 0."""
    repeats: Ints
    renewed_years_ago: Floats
    """`inf` where no major work is on record. Likewise the next, of preventive work."""
    sealed_years_ago: Floats
    renewed_by: Names
    """The treatment of that work, if it is one of the study's. Likewise the next."""
    sealed_by: Names
    preventive_wait: Ints
    major_wait: Ints
    """That which preventive work imposes."""
    worked: Mask
    """Whether work has changed it from what its facility's row says."""

    def forecast(self, model: Model, years: int, band: float = 0, critical: float = 0) -> Forecast:
        """By facility: the mean of its parts, and the life of the worst."""
        found, mean = (
            forecast_pci(model, self.rows, self.lag, years, band, critical),
            self.parts.means,
        )
        life = self.parts.least(found.life_years)
        return Forecast(mean(found.pci), mean(found.pci_low), mean(found.pci_high), life)

    def state_chances(self, model: Model, years: int) -> Floats:
        """Year by facility by state."""
        return self.parts.means(state_chances(model, self.rows, self.lag, years), axis=1)


def replay(
    facilities: gpd.GeoDataFrame,
    lag: Ints,
    work: pd.DataFrame,
    model: Model,
    study: Study,
    to_come: pd.DataFrame | None = None,
) -> tuple[Pavement, list[Ints]]:
    """`lag` is by facility: the years from its PCI to the start of the plan.

    The ground is also divided for any work `to_come`, whose rows are as in `divide`. Returns the
    parts that each of those covers too.
    """
    done, effects = _with_effects(facilities, work, study)
    extents = done[_EXTENT] if to_come is None else _joined(done[_EXTENT], to_come[_EXTENT])
    parts, covered = divide(facilities, extents)
    on_parts = done.assign(part=covered[: len(done)], effect=np.arange(len(done))).explode("part")
    on_parts = on_parts.dropna(subset="part").astype({"part": int})
    state = _Replay(facilities, parts, lag, model, effects, study)
    state.reach_the_surveys(on_parts[~on_parts["follows"]])
    state.carry_on(on_parts[on_parts["follows"]])
    return state.pavement(), covered[len(done) :]


def _joined(*tables: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)


def _with_effects(
    facilities: pd.DataFrame, work: pd.DataFrame, study: Study
) -> tuple[pd.DataFrame, Effects]:
    """The work that still tells, in order of time, with the effects of each row.

    A stated `major` wins over the treatment's name. A seal that is no treatment of the study's
    gains nothing, but it is not followed at once by another.
    """
    work = since_last_renewal(work[work["facility_id"].isin(facilities["facility_id"])], facilities)
    work = work.sort_values("date", kind="stable", ignore_index=True)
    place = pd.Index(facilities["facility_id"]).get_indexer(work["facility_id"])
    known = study.treatments_by_name
    whole = work["major"].fillna(False).to_numpy(dtype=bool)
    number = pd.Index(list(known), dtype=object).get_indexer(work["action"])
    listed = Effects.of(list(known.values()))
    named = (number >= 0) & (np.r_[listed.major & (listed.lifts_to == 100), False][number] == whole)
    seal = work["action"].astype(str).str.contains(_SEALS, case=False).to_numpy(dtype=bool)
    others = Effects(
        whole, whole * 100.0, whole * 0, (whole | seal) * _USUAL_INTERVAL_YEARS, whole * 0
    )
    effects = {
        name: np.where(named, np.append(values, values[:1].any())[number], vars(others)[name])
        for name, values in vars(listed).items()
    }
    renewed = facilities["flags"].fillna("").str.contains(RENEWED).to_numpy(dtype=bool)
    work = work.assign(
        facility=place,
        outline=shapely.from_wkt(work["outline"].to_numpy(dtype=object), on_invalid="ignore"),
        renews=effects["major"],
        treatment=np.where(named, work["action"], None),
        year=study.calendar.years_of(work["date"]),
        follows=renewed[place] | follows_pci(work, facilities, study),
        becomes=[known[name].becomes if name in known else {} for name in work["action"]],
    )
    tells = effects["interval_years"] > 0
    return work[tells], Effects(**{name: values[tells] for name, values in effects.items()})


class _Replay:
    """Each part's curve as the work is gone through. Years are those of the study's calendar."""

    def __init__(
        self,
        facilities: pd.DataFrame,
        parts: Parts,
        lag: Ints,
        model: Model,
        effects: Effects,
        study: Study,
    ) -> None:
        self.parts, self.model, self.effects, self.start = parts, model, effects, study.first_year
        self.rows = pd.DataFrame(facilities).iloc[parts.facility].reset_index(drop=True)
        self.origin = self.start - lag[parts.facility]
        """The year in which its curve would have started, had it had no preventive work."""
        self.repeats, self.seal_from, self.renew_from = np.zeros((3, len(self.rows)), dtype=int)
        built = study.calendar.years_of(self.rows["constructed"]).to_numpy(
            dtype=float, na_value=-np.inf
        )
        self.renewed_in, self.sealed_in = built.copy(), np.full(len(built), -np.inf)
        self.last_treatment = np.full((2, len(built)), None)
        """Preventive and then major, by part."""
        self._given = self.rows["pci"].to_numpy(dtype=float).copy(), self.origin.copy()

    def reach_the_surveys(self, work: pd.DataFrame) -> None:
        """A survey shows what earlier work did, but gives one PCI for a whole facility. So ground
        that was renewed not long before keeps its own curve, and the rest makes up the mean."""
        surveyed, facility = self._given[0], self.parts.facility
        for turn in _in_turns(work):
            self._count(turn, np.zeros(len(turn)))
        last = work[work["renews"]].drop_duplicates("part", keep="last")
        age = self.origin[last["part"]] - last["year"]
        last = last[(last["share"] < WHOLE) & (age <= USEFUL_LIFE_YEARS)]
        new = np.isin(np.arange(len(facility)), last["part"])
        rest = sums_by(facility, self.parts.share * ~new, facility.max() + 1)[facility]
        if (last := last[rest[last["part"]] > 0]).empty:
            return
        part, seen_in = last["part"].to_numpy(), self.origin.copy()
        trial = self._restarted(self.rows.iloc[part], self.effects.lifts_to[last["effect"]])
        expected = np.zeros(len(facility))
        expected[part] = self._expected(trial, (seen_in[part] - last["year"].to_numpy()).clip(0))
        made_up = sums_by(facility, self.parts.share * expected, facility.max() + 1)[facility]
        others = ((surveyed - made_up) / rest.clip(1e-9)).clip(0)
        pci = np.where(new, expected * np.minimum(surveyed / made_up.clip(1e-9), 1), others)
        apart = np.flatnonzero((made_up > 0) & (others < surveyed))
        self._start_at(apart, pci[apart])

    def carry_on(self, work: pd.DataFrame) -> None:
        for turn in _in_turns(work):
            part, number = turn["part"].to_numpy(), turn["effect"].to_numpy()
            year, pci = turn["year"].to_numpy().clip(max=self.start), np.zeros(len(turn))
            lifts_to = self.effects.lifts_to[number]
            if (unsure := self.effects.major[number] & (lifts_to < 100)).any():
                rows, years = self.rows.iloc[part[unsure]], (year - self.origin[part])[unsure]
                pci[unsure] = self._expected(rows, years)
            effect = self._count(turn, pci)
            self.origin[part] = np.where(
                effect.lifts, year, self.origin[part] + effect.years_gained
            )
            lifted = turn[effect.lifts]
            self._start_at(part[effect.lifts], lifts_to[effect.lifts])
            self.rows.loc[lifted["part"], "surface"] = [
                surface_left(before, job.surface, job.becomes)
                for before, job in zip(
                    self.rows["surface"][lifted["part"]], lifted.itertuples(), strict=True
                )
            ]
            if LOAD_DAMAGED in self.rows:
                self.rows.loc[lifted["part"], LOAD_DAMAGED] = False

    def pavement(self) -> Pavement:
        pci, origin = self._given
        return Pavement(
            self.parts,
            self.rows,
            lag=self.start - self.origin,
            repeats=self.repeats,
            renewed_years_ago=(self.start - self.renewed_in).clip(0),
            sealed_years_ago=(self.start - self.sealed_in).clip(0),
            renewed_by=self.last_treatment[1],
            sealed_by=self.last_treatment[0],
            preventive_wait=(self.seal_from - self.start).clip(0),
            major_wait=(self.renew_from - self.start).clip(0),
            worked=(self.origin != origin) | (self.rows["pci"].to_numpy(dtype=float) != pci),
        )

    def _count(self, turn: pd.DataFrame, pci: Floats) -> Effect:
        """What the work means for later work, whatever a survey has found since."""
        part, year, major = (turn[name].to_numpy() for name in ("part", "year", "renews"))
        effect = self.effects.on(turn["effect"].to_numpy(), pci, self.repeats[part])
        self.repeats[part] = effect.repeats
        self.seal_from[part] = np.maximum(self.seal_from[part], year + effect.preventive_wait)
        self.renew_from[part] = np.where(major, 0, year + effect.major_wait)
        self.renewed_in[part[major]], self.sealed_in[part[~major]] = year[major], year[~major]
        self.last_treatment[1 * major, part] = turn["treatment"]
        return effect

    def _start_at(self, parts: Ints, pci: Floats) -> None:
        if len(parts):
            rows = self._restarted(self.rows.iloc[parts], pci)
            changed = {"pci", "state", "age_in_state", "flags", PACE, YEAR_GONE}
            for name in changed.intersection(self.rows):
                self.rows.loc[parts, name] = rows[name].astype(self.rows[name].dtype)

    def _restarted(self, rows: pd.DataFrame, pci: Floats) -> pd.DataFrame:
        """At this PCI, and at their family's pace."""
        fresh = {"state": self.model.states.of(pci) + 1, "age_in_state": 0.0, PACE: 1.0}
        return rows.assign(pci=pci, flags="age_in_state:estimated", **fresh, **{YEAR_GONE: 0.0})

    def _expected(self, rows: pd.DataFrame, years: Ints) -> Floats:
        batches = pci_paths(self.model, rows)
        return np.concatenate([paths.pci_along(years[own]).mean(axis=1) for own, paths in batches])


def _in_turns(work: pd.DataFrame) -> list[pd.DataFrame]:
    """Each part's first work, then each one's second, and so on."""
    return [turn for _, turn in work.groupby(work.groupby("part").cumcount().to_numpy())]
