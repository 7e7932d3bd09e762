"""The work that is on a list before the planning starts: the adopted programme and the study's own.

What is *committed* is in every schedule. What is *proposed* is on offer, as it stands, beside the
planner's own moves. Work that was due before the plan starts is carried forward to its first year.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.deterioration.pavement import Pavement
from gis_pms.errors import InputError, some
from gis_pms.planning.constraints import committed_facilities, kept_open
from gis_pms.planning.programme.curves import SURFACES, Curves
from gis_pms.study import Study
from gis_pms.study.actions import DO_NOTHING
from gis_pms.study.treatments import Treatment

NONE = -1
"""In place of a treatment's number."""
_SAME_JOB_YEARS = 3
"""Major work is built if the same is on record from within so many years before it was due."""
_COLUMNS = {
    **{"project": object, "facility": int, "due": int, "year": int, "action": object},
    **{"renews": bool, "committed": bool, "adopted": bool, "dropped": bool},
    **{"share": float, "outline": object, "cost": float},
}


class Void(StrEnum):
    """Why a row of the adopted programme cannot be followed."""

    BUILT = "work of its kind is already on record there"
    CLASH = "other work is listed on the same ground in that year"
    BARRED = "the study bars such work there in that year"
    UNSUITED = "it does not suit the surface"
    EXCLUDED = "the study does not allow that treatment"


@dataclass(frozen=True)
class Commitments:
    """Arrays of year by part."""

    treatment: Ints
    price: Floats
    """Of a m2, at the start year's prices."""
    no_major: Mask
    """A job that would touch it cannot be done. Likewise the next."""
    no_preventive: Mask
    skips_major: Mask
    """A job goes around it, since it has work committed then or later, or dropped from that year.
    Likewise the next."""
    skips_preventive: Mask


@dataclass(frozen=True)
class Listed:
    work: pd.DataFrame
    """A row for each row of `listed_rows` and each `part` that it covers. It has the number of its
    `treatment`, its `worth` at the start year's prices, and why it is `void` if it is."""
    later: pd.DataFrame
    """The same for the phases that run on past the plan."""
    proposed: Ints
    """Year by part, as is the next: a treatment. This one has the years of those phases too."""
    proposed_price: Floats
    phases_built: dict[str, int]
    """By project: for how many years running, up to the start, work on it is recorded."""

    @cached_property
    def adopted(self) -> pd.DataFrame:
        """The rows of the adopted programme that are still to be built."""
        return self.work[self.work["adopted"] & (self.work["void"] != Void.BUILT)]

    @cached_property
    def last_year(self) -> int:
        """Of the adopted programme, from the start of the plan. -1 if there is none."""
        return int(self.adopted["year"].to_numpy().max(initial=-1))

    @cached_property
    def next_major(self) -> Ints:
        """Year by part: the first year from then on in which major work is proposed."""
        years = np.full(self.proposed.shape, 2 * len(self.proposed))
        major = self._with_later[self._with_later["renews"]]
        years[major["year"], major["part"]] = major["year"]
        return np.minimum.accumulate(years[::-1])[::-1]

    @cached_property
    def proposals(self) -> pd.DataFrame:
        return self.work[~self.work["committed"] & self.work["void"].isna()]

    @cached_property
    def _with_later(self) -> pd.DataFrame:
        columns = ["project", "part", "year", "renews"]
        return pd.concat([self.proposals[columns], self.later[columns]], ignore_index=True)

    def jobs(self, zone_of_part: Ints) -> Ints:
        """Rows of a zone, the year in which some proposed work on it begins, and how many years
        that takes. Major work of one project in years running is one job."""
        found: list[list[int]] = []
        before: set[str] = set()
        work = self._with_later.assign(zone=zone_of_part[self._with_later["part"]])
        major = work["project"].where(work["renews"]).groupby([work["zone"], work["year"]])
        for (zone, year), projects in major.agg(lambda names: set(names.dropna())).items():
            if before & projects and found[-1][0] == zone and sum(found[-1][1:]) == year:
                found[-1][2] += 1
            else:
                found.append([zone, year, 1])
            before = projects
        return np.array([job for job in found if job[1] <= self.last_year], int).reshape(-1, 3)


def listed_rows(
    facilities: pd.DataFrame, study: Study, adopted: pd.DataFrame | None, group: pd.Series
) -> pd.DataFrame:
    """A row for each facility's listed work, in order of time.

    Years count from the start of the plan, and `due` is the one that was asked for. The study's
    commitments of one year are one project, but for each `group`, which is one of its own.
    """
    major = {name: each.major for name, each in study.plan.all_treatments.items()}
    tables = []
    for commitment, named in committed_facilities(facilities, study):
        year, places = commitment.year - study.first_year, np.flatnonzero(named)
        own = {"facility": places, "action": commitment.action, "due": year, "year": year}
        own["project"] = [f"{year} {name}" for name in group.fillna("").to_numpy()[places]]
        tables.append(
            pd.DataFrame(own).assign(committed=True, adopted=False, dropped=False, share=1.0)
        )
    if adopted is not None and len(adopted):
        tables.append(_adopted_rows(facilities, study, adopted, major))
    tables = [each.reindex(columns=list(_COLUMNS)).astype(object) for each in tables]
    rows = pd.concat(tables) if tables else pd.DataFrame(columns=list(_COLUMNS))
    rows = rows.assign(renews=rows["action"].map(major).eq(True)).astype(_COLUMNS)
    return rows.sort_values("due", kind="stable", ignore_index=True)


def _adopted_rows(
    facilities: pd.DataFrame, study: Study, adopted: pd.DataFrame, major: dict[str, bool]
) -> pd.DataFrame:
    """A name that several airports use gets its airport before it."""
    place = pd.Index(facilities["facility_id"]).get_indexer(adopted["facility_id"])
    rows = adopted.assign(facility=place, adopted=True)[place >= 0]
    airport = pd.Series(facilities["airport_id"].to_numpy()[rows["facility"]], rows.index)
    shared = airport.groupby(rows["project"]).transform("nunique") > 1
    listed_for, is_dropped = rows["year"] - study.first_year, rows["status"] == "dropped"
    due = rows.reindex(columns=["due"])["due"].astype(float).fillna(rows["year"]) - study.first_year
    rows["project"] = rows["project"].mask(shared, airport + " " + rows["project"])
    renews = rows["action"].map(major).eq(True) & ~is_dropped
    return rows.assign(
        year=_carried_forward(listed_for, rows["project"].where(renews)),
        due=due,
        committed=rows["status"] == "committed",
        dropped=is_dropped,
    )


def _carried_forward(listed_for: pd.Series, job: pd.Series) -> pd.Series:
    """The later phases of a job that is late follow on, each in a year of its own."""
    years = listed_for.clip(lower=0)
    for _, own in listed_for.groupby(job):
        due = np.unique(own)
        running = due[due - due[0] == np.arange(len(due))]
        if due[0] < 0:
            late = own[own.isin(running)]
            years[late.index] = late - due[0]
    return years


def list_work(
    rows: pd.DataFrame,
    covered: list[Ints],
    pavement: Pavement,
    curves: Curves,
    treatments: Sequence[Treatment],
    done: pd.DataFrame,
    facilities: pd.DataFrame,
    study: Study,
) -> tuple[Listed, Commitments]:
    """`covered` has the parts under each of the `rows`, and `done` is the work on record."""
    parts, shape = pavement.parts, (study.horizon_years, len(pavement.lag))
    work = rows.assign(part=covered).explode("part").dropna(subset="part").astype({"part": int})
    work["area_m2"] = (facilities["area_m2"].to_numpy()[parts.facility] * parts.share)[work["part"]]
    work["cost"] *= work["area_m2"] / work["area_m2"].groupby(level=0).transform("sum")
    names = pd.Index([each.name for each in treatments], dtype=object)
    work = work.assign(treatment=names.get_indexer(work["action"])).reset_index(drop=True)
    later, work = _running_on(work, study.horizon_years), work[work["year"] < study.horizon_years]

    no_major, no_preventive = kept_open(facilities, study)[:, parts.facility], np.zeros(shape, bool)
    idle = work[work["action"] == DO_NOTHING]
    no_major[idle["year"], idle["part"]] = no_preventive[idle["year"], idle["part"]] = True
    dropped, work = work[work["dropped"]], work[~work["dropped"]].drop(idle.index)
    work["void"] = _voids(work, pavement, no_major, no_preventive)
    work = _followed(work, pavement, curves, treatments, study)

    def by_year(own: pd.DataFrame, values: pd.Series, blank: float) -> np.ndarray:
        table = np.full(shape, blank)
        table[own["year"], own["part"]] = values
        return table

    fixed, free = (
        work[work["void"].isna() & (work["committed"] == each)] for each in (True, False)
    )
    proposed = by_year(free, free["treatment"], NONE)
    proposed = np.pad(proposed, [(0, later["year"].nunique()), (0, 0)], constant_values=NONE)
    proposed[later["year"], later["part"]] = later["treatment"]
    prices = by_year(free, free["worth"] / free["area_m2"], 0.0)
    treatment = by_year(fixed, fixed["treatment"], NONE)
    skips_major, skips_preventive = _skipped(treatment, treatments)
    skips_preventive |= np.arange(shape[0])[:, None] < pavement.preventive_wait
    for renews, own in dropped.groupby("renews"):
        (skips_major if renews else skips_preventive)[own["year"], own["part"]] = True
    price = by_year(fixed, _committed_prices(fixed, study), 0.0)
    built = done["project"].astype(object)
    airport = done["facility_id"].map(facilities.set_index("facility_id")["airport_id"])
    at_airport = airport.astype(object) + " " + built.fillna("")
    built = built.mask(at_airport.isin(rows["project"]), at_airport)
    phases_built = _years_running(built, study.first_year - study.calendar.years_of(done["date"]))
    return (
        Listed(work, later, proposed, prices, phases_built),
        Commitments(treatment, price, no_major, no_preventive, skips_major, skips_preventive),
    )


def _running_on(work: pd.DataFrame, years: int) -> pd.DataFrame:
    """The rows after the plan's years that are phases of a job in its last one."""
    major = work[work["renews"] & ~work["dropped"] & (work["treatment"] != NONE)]
    phases = _years_running(major["project"], major["year"] - years + 2)
    last_year = years - 2 + major["project"].map(phases)
    return major[(major["year"] >= years) & (major["year"] <= last_year)]


def _voids(
    work: pd.DataFrame, pavement: Pavement, no_major: Mask, no_preventive: Mask
) -> pd.Series:
    """By row. Of two on the same ground in a year, a committed one holds, and else the greater."""
    part, due, year = (work[name].to_numpy() for name in ("part", "due", "year"))
    renewed = -pavement.renewed_years_ago[part] >= due - _SAME_JOB_YEARS
    sealed = -pavement.sealed_years_ago[part] >= due - 1
    by = np.where(work["renews"], pavement.renewed_by[part], pavement.sealed_by[part])
    # Work that is no treatment of the study's renewed the pavement if it was major.
    same = (by == work["action"]) | (work["renews"] & ~work["committed"] & pd.isna(by))
    built = work["adopted"] & same & np.where(work["renews"], renewed, sealed)
    barred = np.where(work["renews"], no_major[year, part], no_preventive[year, part])
    void = pd.Series(None, work.index, dtype=object)
    void[barred & ~work["committed"]] = Void.BARRED
    void[(work["treatment"] == NONE) & work["adopted"]] = Void.EXCLUDED
    void[built] = Void.BUILT
    ranked = work[void.isna()].sort_values(["committed", "renews", "due", "adopted"], kind="stable")
    void[ranked.index[ranked.duplicated(["part", "year"], keep="last")]] = Void.CLASH
    return void


def _followed(
    work: pd.DataFrame,
    pavement: Pavement,
    curves: Curves,
    treatments: Sequence[Treatment],
    study: Study,
) -> pd.DataFrame:
    """With the `worth` of each row at the PCI that the rows before it leave, and with those that do
    not suit the surface then made void. A commitment that cannot be kept is refused."""
    work, last_year = work.assign(worth=0.0), 0
    curve, age = np.arange(len(pavement.lag)), np.full(len(pavement.lag), curves.first_age)
    for (year, index), own in work[work["void"].isna()].groupby(["year", "treatment"]):
        if index == NONE:
            raise InputError(f"plan.committed: {own['action'].iloc[0]} costs inf. Give it a price.")
        each, age, last_year = treatments[index], age + year - last_year, year
        suited = np.isin(SURFACES, each.surfaces)[curves.origins.surface[curve[own["part"]]]]
        if len(refused := own[~suited & ~own["adopted"]]):
            raise InputError(
                f"plan.committed: {each.name} does not suit the surface that "
                f"{some(pavement.rows['facility_id'][refused['part']].unique())} will have in "
                f"{study.first_year + year}. Choose another action."
            )
        work.loc[own.index[~suited], "void"] = Void.UNSUITED
        own, part = own[suited], own["part"].to_numpy()[suited]
        pci, expected = (
            curves.pci[curve[part], age[part]],
            curves.price[curve[part], age[part], index],
        )
        work.loc[own.index, "worth"] = own["area_m2"] * np.where(
            own["adopted"], expected, each.price(pci)
        )
        age[part] = (age[part] - each.years_gained).clip(0)
        lifted = part[each.major & (pci <= each.lifts_to)]
        curve[lifted], age[lifted] = curves.origins.after[curve[lifted], index], curves.first_age
    return work


def _committed_prices(fixed: pd.DataFrame, study: Study) -> pd.Series:
    """By row, for a m2. A cost that is stated holds, and has its part of the fixed cost in it. So
    one that is less than that part gives a price under 0."""
    settings, built = study.plan.for_programme(), fixed["area_m2"] * fixed["renews"]
    share = built / built.groupby([fixed["project"], fixed["year"]]).transform("sum").clip(1e-9)
    stated = fixed["cost"] / (1 + settings.inflation_rate) ** fixed["year"]
    stated = stated - share * settings.project_cost * study.project_markup
    return stated.where(fixed["cost"] > 0, fixed["worth"]) / fixed["area_m2"]


def _skipped(treatment: Ints, treatments: Sequence[Treatment]) -> tuple[Mask, Mask]:
    """Pavement that is committed to major work gets no other before it, and no late seal."""
    major = np.array([*(each.major for each in treatments), False])[treatment]
    no_seal = treatment != NONE
    for years in range(1, max((each.years_gained for each in treatments), default=0)):
        no_seal[:-years] |= major[years:]
    return np.logical_or.accumulate(major[::-1])[::-1] | (treatment != NONE), no_seal


def _years_running(project: pd.Series, years_off: pd.Series) -> dict[str, int]:
    """By project: how many of 1, 2, 3 and so on are among its years, with none missing."""
    found = {}
    for name, own in years_off.groupby(project):
        years = np.unique(own[own > 0])
        found[str(name)] = int((years == np.arange(1, len(years) + 1)).sum())
    return found
