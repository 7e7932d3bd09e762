"""Writing a step's results to the store, and shaping those that have a row for each year."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.publish.qgis.styles import styles_for
from gis_pms.results.account import Account
from gis_pms.store.geopackage import Change
from gis_pms.store.provenance import Record
from gis_pms.study import Study
from gis_pms.study.fiscal import Calendar


def by_facility_and_year(
    facilities: pd.DataFrame, first_year: int, calendar: Calendar, columns: Mapping[str, Any]
) -> pd.DataFrame:
    """Arrays of year by facility as the rows of a yearly layer."""
    years = first_year + np.arange(len(next(iter(columns.values()))))
    table = pd.DataFrame(
        {
            "facility_id": np.tile(facilities["facility_id"].to_numpy(), len(years)),
            "year": np.repeat(years, len(facilities)),
            **{column: np.ravel(values) for column, values in columns.items()},
        }
    )
    return with_year_span(table, calendar)


def with_year_span(table: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """The table with the dates that QGIS's time slider reads."""
    years, place = np.unique(table["year"].to_numpy(dtype=int), return_inverse=True)
    start, end = (
        np.array([*map(day, years)], dtype="datetime64[D]")[place]
        for day in (calendar.first_day, calendar.last_day)
    )
    return table.assign(year_start=start, year_end=end)


def save(
    airfield: Airfield,
    step: str,
    account: Account,
    layers: Mapping[str, pd.DataFrame],
    also_read: Iterable[str] = (),
    study: Study | None = None,
) -> Result:
    """Write a step's layers with their provenance, and return its result."""
    airfield.save_edits()
    store, study = airfield.store, study or airfield.study
    summary = account.summary | {"notes": [*airfield.notes, *account.notes]}
    result = Result(account.headline, summary, account.tables, store.path)
    settings = study.as_json() | {"start_year": study.first_year}
    inputs = airfield.seen | store.fingerprints(also_read)
    inputs |= {name: seen for name, seen in airfield.programme_seen.items() if name in inputs}
    record = Record(step, list(layers), inputs, settings, result.summary)
    records = store.write(Change(layers, styles_for(layers, study), record, expected=airfield.seen))
    if reason := records[step].stale_reason:
        note = f"The report will leave this result out, since {reason}."
        return replace(result, summary=result.summary | {"notes": [*result.notes, note]})
    return result


def unsaved(account: Account, airfield: Airfield | None = None) -> Result:
    """The result of a step that writes nothing."""
    return Result(**vars(account), store=airfield.store.path if airfield else None)
