"""Telling what has happened from what is planned or predicted."""

import pandas as pd


def in_future(rows: pd.DataFrame, field: str) -> pd.Series:
    """Which dates are after today. A bare year is not, once that year has begun."""
    now, dates = pd.Timestamp.now(), pd.to_datetime(rows[field])
    rough = rows["flags"].astype("string").str.contains(f"{field}:rough", na=False).astype(bool)
    return (dates.dt.normalize() > now) & ~(rough & (dates.dt.year == now.year))
