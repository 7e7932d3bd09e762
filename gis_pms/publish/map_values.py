"""Numbers as the web map takes them: by year and facility, and as short in JSON as can be."""

from typing import Any

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.publish.contents import Contents
from gis_pms.publish.scales import Scale


def places(contents: Contents, rows: pd.DataFrame) -> Ints:
    """Of each row's facility among the facilities, or -1 if it has since been removed."""
    return contents.facility_index.get_indexer(rows["facility_id"])


def grid(contents: Contents, rows: pd.DataFrame, values: pd.Series, yearly: bool = True) -> Floats:
    """A row for each year from the first, or a single row, and a column for each facility."""
    place = places(contents, rows)
    year = rows["year"].to_numpy(int) - rows["year"].min() if yearly else np.zeros_like(place)
    table = np.full((year.max() + 1, len(contents.facilities)), np.nan)
    kept = np.flatnonzero(place >= 0)[::-1]  # so that the first of two rows is written last
    table[year[kept], place[kept]] = values.to_numpy(float, na_value=np.nan)[kept]
    return table


def class_places(words: pd.Series, scale: Scale) -> pd.Series:
    return words.map({each.value: place for place, each in enumerate(scale.classes)})


def listed(numbers: Any, digits: int = 0) -> Any:
    """Nested lists, with None for a blank. A half rounds up, as the classes of PCI do."""
    numbers = np.floor(np.asarray(numbers, float) * 10**digits + 0.5) / 10**digits
    cells, whole = numbers.astype(object), np.isfinite(numbers) & (numbers == numbers.round())
    cells[whole] = numbers[whole].astype(np.int64)
    cells[~np.isfinite(numbers)] = None
    return cells.tolist()


def texts(column: pd.Series) -> list[Any]:
    return column.astype(object).where(column.notna(), None).tolist()


def mean_by_area(values: Floats, area: Floats) -> Floats:
    """Over the last axis, of the facilities that have a value."""
    known = np.isfinite(values) @ area
    return np.nan_to_num(values) @ area / np.where(known > 0, known, np.nan)
