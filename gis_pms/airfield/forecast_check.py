"""New surveys beside the forecast that was filed before them.

As in every forecast, a survey stands for the start of its year. A facility is a fair test only if
the work recorded on it since the plan began is what the plan had by then.
"""

from typing import Any

import pandas as pd

from gis_pms.airfield.completion import Inventory
from gis_pms.airfield.filings import FilingCabinet
from gis_pms.inventory.history.built import major_work
from gis_pms.inventory.history.extent import TOLERANCE
from gis_pms.inventory.history.programme_rows import PENDING, statuses
from gis_pms.results.adopted import forecast_facts
from gis_pms.study import Study

_RENEWED_POINTS = 10
"""A survey this far over the forecast, in a year of planned work, has seen that work."""


def checked_forecast(
    cabinet: FilingCabinet, before: Inventory, after: Inventory, study: Study
) -> dict[str, Any] | None:
    """None if no filing has a forecast for a survey that is the latest of its facility, and new."""
    last = before.surveys.groupby("facility_id")["date"].max()
    new = after.surveys[["facility_id", "date", "pci"]]
    new = new[~(new["date"].to_numpy() <= last.reindex(new["facility_id"]).to_numpy())]
    expected = cabinet.filed_forecasts.rename(columns={"pci": "expected_pci"}).dropna()
    if new.empty or expected.empty:
        return None
    both = new.assign(year=study.calendar.years_of(new["date"])).merge(
        expected, on=["facility_id", "year"]
    )
    if both.empty:
        return None
    filing = cabinet.filing(int(both["filing"].max()))
    both = both[both["filing"] == filing.number]
    planned, done = cabinet.work_of(filing.number), after.work_done
    planned = planned[statuses(planned).isin(PENDING)].assign(major=False)
    planned = planned.assign(major=major_work(planned, filing.study or study))
    done = done.assign(major=major_work(done, study))[
        study.calendar.years_of(done["date"]) >= filing.first_year
    ]
    plans, histories = (dict(iter(rows.groupby("facility_id"))) for rows in (planned, done))
    both["aside"] = [
        _why_unfair(
            survey,
            plans.get(survey.facility_id, planned[:0]),
            histories.get(survey.facility_id, done[:0]),
        )
        for survey in both.itertuples()
    ]
    return forecast_facts(
        filing.number, both[["facility_id", "year", "expected_pci", "pci", "aside"]]
    )


def _why_unfair(survey: Any, planned: pd.DataFrame, done: pd.DataFrame) -> str | None:
    due, built = planned[planned["year"] < survey.year], done[done["date"] <= survey.date]
    for major in (True, False):
        counted_on, seen = (
            rows["share"][rows["major"].eq(major)].fillna(1).sum() for rows in (due, built)
        )
        if abs(counted_on - seen) > TOLERANCE:
            return "not_built" if counted_on > seen else "other_work"
    this_year = planned["year"].eq(survey.year).any()
    return (
        "other_work" if this_year and survey.pci > survey.expected_pci + _RENEWED_POINTS else None
    )
