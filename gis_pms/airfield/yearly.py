"""Tables with a row for each year."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def by_facility_and_year(
    facilities: pd.DataFrame, first_year: int, columns: Mapping[str, Any]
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
    return with_year_span(table)


def with_year_span(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the dates that QGIS's time slider reads."""
    years = table["year"].to_numpy(dtype=int) - 1970
    start, after = np.array([years, years + 1]).astype("datetime64[Y]").astype("datetime64[D]")
    return table.assign(year_start=start, year_end=after - np.timedelta64(1, "D"))
