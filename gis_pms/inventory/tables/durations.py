"""Reading a user's own table of times in state."""

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import columns, values


def duration_bounds(rows: pd.DataFrame, findings: Findings) -> tuple[Floats, Floats, Floats]:
    """Each row's lower bound, upper bound and weight: three arrays of (rows,)."""
    read = {}
    for field, blank in {"lower": 0.0, "upper": np.inf, "weight": 1.0}.items():
        name = columns.named(rows.columns, field)
        if name is None and field != "weight":
            raise InputError(f"{findings.source}: it has no column '{field}'. Add one.")
        cells = rows[name] if name else pd.Series(None, rows.index, dtype=object)
        if field == "upper":
            cells = cells.mask(cells.astype(str).str.lower().isin(["inf", "infinity"]))
        numbers = values.parse_numbers(cells, findings)
        numbers = numbers.mask(cells.astype(str).str.endswith("%"), numbers / 100)
        if name and field != "upper":
            told = f"rows with no {field} are given {blank:g}"
            findings.note("blank", told, "", rows.index[numbers.isna()])
        read[field] = numbers.fillna(blank).to_numpy()
    lower, upper, weight = read.values()
    findings.error(
        "bad-duration",
        "rows have a negative number, a duration of 0, or upper below lower",
        "Correct them. A spell that has not ended has a blank upper.",
        rows.index[(lower < 0) | (upper < lower) | (upper == 0) | (weight < 0)],
    )
    findings.raise_errors()
    return lower, upper, weight
