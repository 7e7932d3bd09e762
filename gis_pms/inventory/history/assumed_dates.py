"""The day that work is given when only its year is known.

It is the last of that year, unless a survey of that year has evidently seen the work. It is then
the day before that survey, so that the work does not count twice.
"""

from typing import Any

import pandas as pd

from gis_pms.inventory.history.programme_rows import TreatmentReader
from gis_pms.inventory.history.records import DATE_ASSUMED
from gis_pms.inventory.parsing.fields import add_flag, has_flag
from gis_pms.inventory.parsing.values import in_future
from gis_pms.study import Study
from gis_pms.study.fiscal import Calendar

BEFORE_SURVEY = "date:before-survey"
_DAY = pd.Timedelta(days=1)
_POINTS_A_YEAR, _PCI_WHEN_RENEWED = 2, 60
"""The wear since the PCI before, and that PCI where none is known (both assumed)."""


def known_pcis(inspections: pd.DataFrame, facilities: pd.DataFrame) -> pd.DataFrame:
    """The surveys in order of time, after the PCIs with no `date`. The facilities are the user's
    own, without derived values."""
    own = facilities.reindex(columns=["facility_id", "pci", "inspected", "pci_undated"])
    pci = own["pci"].where(own["inspected"].isna()).astype(float)
    undated = own[["facility_id"]].assign(pci=pci.fillna(own["pci_undated"].astype(float)))
    surveys = inspections[["facility_id", "date", "pci"]].dropna().sort_values("date")
    both = pd.concat([undated.dropna().assign(date=surveys["date"][:0]), surveys])
    return both.reset_index(drop=True)


def redated(work: pd.DataFrame, pcis: pd.DataFrame, calendar: Calendar) -> pd.Series:
    """Which rows of assumed work have a date that the user gave them. One that is still to come is
    no actual date, though it may end a year of another calendar."""
    years = calendar.years_of(work["date"])
    ends_a_year = calendar.years_of(work["date"] + _DAY) > years
    ends_a_year |= work["date"].dt.is_year_end  # as assumed before the study had fiscal years
    changed = has_flag(work, DATE_ASSUMED) & ~ends_a_year & ~in_future(work, "date")
    for label, job in work[changed & has_flag(work, BEFORE_SURVEY)].iterrows():
        days = pcis["date"][pcis["facility_id"] == job["facility_id"]]
        days = days[calendar.years_of(days) == years[label]]
        changed[label] = len(days) > 0 and not days.eq(job["date"] + _DAY).any()
    return changed


def before_surveys(
    assumed: pd.DataFrame, actual: pd.DataFrame, pcis: pd.DataFrame, study: Study
) -> pd.DataFrame:
    """The assumed work, with that which a survey of its year has seen dated before that survey."""
    calendar, pcis = study.calendar, pcis[pcis["facility_id"].isin(assumed["facility_id"])]
    pcis = pcis.assign(year=calendar.years_of(pcis["date"]))
    jobs = assumed[["facility_id"]].assign(year=calendar.years_of(assumed["date"]))
    both = jobs.reset_index(names="job").merge(pcis.dropna().astype({"year": int}))
    both = both[calendar.years_of(both["date"] - _DAY) == both["year"]]
    if both.empty:
        return assumed
    lifts = {name: t.lifts_to for name, t in TreatmentReader(study).treatments.items() if t.major}
    assumed, seen = assumed.copy(), pd.Series(False, assumed.index)
    for survey in both.sort_values("date").itertuples():
        if seen[survey.job]:
            continue
        seen[survey.job] = survey.date.date() > calendar.day_in(survey.year, 7)
        if pd.notna(_lifts_to(assumed.loc[[survey.job]], lifts).iloc[0]):
            own = [rows[rows["facility_id"] == survey.facility_id] for rows in (assumed, actual)]
            renewals = pd.concat([rows for rows in own if len(rows)], ignore_index=True)
            renewals["year"] = calendar.years_of(renewals["date"])
            renewals["lifts_to"] = _lifts_to(renewals, lifts)
            seen[survey.job] = _shows_renewal(survey, renewals.dropna(subset="lifts_to"), pcis)
        if seen[survey.job]:
            assumed.loc[survey.job, "date"] = survey.date - _DAY
    add_flag(assumed, seen, BEFORE_SURVEY)
    return assumed


def _lifts_to(work: pd.DataFrame, lifts: dict[str, float]) -> pd.Series:
    return work["action"].map(lifts).astype(float).mask(work["major"].fillna(False), 100)


def _shows_renewal(survey: Any, renewals: pd.DataFrame, pcis: pd.DataFrame) -> bool:
    """Whether it is nearer to what its year's assumed work leaves than to the PCI without that."""
    earlier = pcis[(pcis["facility_id"] == survey.facility_id) & ~(pcis["date"] >= survey.date)]
    old, since = float(_PCI_WHEN_RENEWED), pd.NaT
    if len(earlier):
        old, since = earlier["pci"].iloc[-1], earlier["date"].iloc[-1]
        old -= _POINTS_A_YEAR * (0 if pd.isna(since) else survey.year - earlier["year"].iloc[-1])
    years = survey.year - renewals["year"]
    in_doubt = has_flag(renewals, DATE_ASSUMED) & years.eq(0)
    certain = ~in_doubt & (renewals["date"] <= survey.date) & ~(renewals["date"] <= since)
    gain, share = renewals["lifts_to"] - _POINTS_A_YEAR * years - old, renewals["share"].fillna(1)

    def after(chosen: pd.Series) -> float:
        return old + (gain.clip(lower=0) * share)[chosen].sum() / max(share[chosen].sum(), 1)

    return abs(survey.pci - after(certain | in_doubt)) < abs(survey.pci - after(certain))
