"""The years in which a plan counts: those of the calendar, or fiscal ones."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, timedelta
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Calendar:
    """A year is named for the calendar year in which it ends."""

    first_month: int = 1

    @property
    def is_fiscal(self) -> bool:
        return self.first_month != 1

    @property
    def months_ahead(self) -> int:
        """By which a year begins before the calendar year of its name."""
        return (1 - self.first_month) % 12

    def year_of(self, day: date) -> int:
        return day.year + (self.is_fiscal and day.month >= self.first_month)

    def years_of(self, dates: pd.Series) -> pd.Series:
        """Blank where the date is."""
        return dates.dt.year + ((dates.dt.month >= self.first_month) & self.is_fiscal)

    def day_in(self, year: int, month: int) -> date:
        """The first day of the year's own nth month, counted from 1."""
        later, months = divmod(self.first_month + month - 2, 12)
        return date(int(year) - self.is_fiscal + later, months + 1, 1)

    def first_day(self, year: int) -> date:
        return self.day_in(year, 1)

    def last_day(self, year: int) -> date:
        return self.first_day(year + 1) - timedelta(days=1)

    @property
    def prefix(self) -> str:
        return "FY" * self.is_fiscal

    def name(self, year: int) -> str:
        """`FY2027`, or `2027`."""
        return f"{self.prefix}{int(year)}"

    def span_in_words(self, year: int) -> str:
        """Empty for calendar years."""
        first, last = (
            f"{day.day} {day:%B %Y}" for day in (self.first_day(year), self.last_day(year))
        )
        return f"Years are fiscal: {self.name(year)} runs from {first} to {last}." * self.is_fiscal
