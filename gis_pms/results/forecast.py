"""A forecast in words and figures."""

from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import TypedDict

from gis_pms.arrays import Floats
from gis_pms.deterioration.fitting.pace import SLOWEST, Paces
from gis_pms.deterioration.pavement import Pavement
from gis_pms.results.account import Account, ModelUsed, Summary
from gis_pms.spatial.names import some_facilities
from gis_pms.wording import counted

LEFT_OUT = "is left out of the forecast, the plan and every mean PCI"
HOW_TO_RATE = (
    "Add surveys with `gis-pms add --inspections FILE`, or name a PCI to assume with "
    "--assumed-pci (assumed_pci under [inventory] in the study)."
)


class ForecastYear(TypedDict):
    """The start of a year, with no work."""

    year: int
    """The calendar year."""
    mean_pci: float
    """Weighted by area."""
    share_state_N: float
    """The expected share of the area in state N."""


class ForecastSummary(Summary, ModelUsed):
    """Condition if no work is done."""

    rated: int
    """Facilities with a PCI that is not assumed."""
    assumed: int
    """Facilities with an assumed PCI."""
    unrated: list[str]
    """The facilities with no PCI, which are left out."""
    renewed_since_survey: int
    """Rated facilities that are at PCI 100 because no survey has followed their major work."""
    survey_years: list[int]
    """The years of the rated facilities' last surveys, where they are dated."""
    survey_mean_pci: float | None
    """Of the rated facilities before any ageing, weighted by area."""
    too_good_for_age: int
    """Facilities that have probably had work that is not on record."""
    years: list[ForecastYear]
    """From the start year to the end of the horizon."""


def as_surveyed(facilities: pd.DataFrame) -> dict[str, Any]:
    """What is known before any ageing. An assumed PCI is no rating, and is not in the mean."""
    flags, unrated = facilities["flags"].fillna(""), facilities["pci"].isna()
    assumed, renewed = flags.str.contains("pci:assumed"), flags.str.contains("pci:renewed")
    rated = facilities[~unrated & ~assumed]
    years = facilities["inspected"][~unrated & ~assumed & ~renewed].dt.year
    return {
        "rated": len(rated),
        "assumed": assumed.sum(),
        "unrated": facilities["facility_id"][unrated].tolist(),
        "renewed_since_survey": renewed.sum(),
        "survey_years": sorted({int(year) for year in years.dropna()}),
        "survey_mean_pci": np.average(rated["pci"], weights=rated["area_m2"])
        if len(rated)
        else None,
    }


def of_forecast(pci: Floats, chances: Floats, area_m2: Floats, first_year: int) -> Account:
    """`pci` is year by facility, and `chances` year by facility by state."""
    share, years = area_m2 / area_m2.sum(), first_year + np.arange(len(pci))
    by_year = pd.DataFrame(
        {"year": years, "mean_pci": pci @ share}
        | {f"share_state_{n + 1}": chances[:, :, n] @ share for n in range(chances.shape[2])}
    )
    first, last = by_year["mean_pci"].iloc[[0, -1]]
    headline = (
        f"With no work, mean PCI falls from {first:.1f} at the start of {first_year} "
        f"to {last:.1f} at the start of {years[-1]}."
    )
    return Account(headline, {"years": by_year}, {"With no work": by_year.round(3)})


def recorded_work_notes(pavement: Pavement, names: pd.Series) -> list[str]:
    """Where the forecast starts from other than a facility's own PCI."""
    parts, notes = pavement.parts, []
    whole = np.unique(parts.facility[pavement.worked & parts.is_whole])
    divided = np.unique(parts.facility[pavement.worked & ~parts.is_whole])
    if len(whole):
        notes.append(
            f"Work since the last survey improves {counted(len(whole), 'facility', 'facilities')} "
            f"as its treatment is said to: {some_facilities(names.iloc[whole], 4)}."
        )
    if len(divided):
        notes.append(
            f"Recorded work covers {counted(len(divided), 'facility', 'facilities')} part by part, "
            f"and each part is followed on its own: {some_facilities(names.iloc[divided], 4)}."
        )
    return notes


def pace_notes(paces: Paces, names: pd.Series) -> list[str]:
    """What the reader should know of the facilities' own paces of wear."""
    notes, known = [], paces.pace[paces.weight > 0]
    if len(known):
        notes.append(
            f"Age or earlier surveys give {counted(len(known), 'facility', 'facilities')} a pace "
            f"of wear of {known.min():.2f} to {known.max():.2f} times the family's."
        )
    if paces.too_good.any():
        notes.append(
            f"Some pavement is too good for its age, and has probably had work that is not on "
            f"record ({paces.too_good.sum():,}: {some_facilities(names[paces.too_good])}). "
            f"It wears at no less than {SLOWEST:.0%} of its family's pace. "
            "Add the work with `gis-pms add --work`."
        )
    return notes
