"""A forecast in words and figures."""

from dataclasses import replace
from typing import Any, NotRequired

import numpy as np
import pandas as pd
from typing_extensions import TypedDict

from gis_pms.arrays import Floats
from gis_pms.deterioration.fitting.pace import SLOWEST, Paces
from gis_pms.deterioration.hindsight import MOST_WIDENING
from gis_pms.deterioration.models.family_curves import NO_CURVE, RISES, FamilyCurves
from gis_pms.deterioration.models.model import Widening
from gis_pms.deterioration.pavement import Pavement
from gis_pms.results.account import Account, ModelUsed, Summary
from gis_pms.spatial.names import some_facilities
from gis_pms.study import Study
from gis_pms.wording import counted

LEFT_OUT = "is left out of the forecast, the plan and every mean PCI"
HOW_TO_RATE = (
    "Add surveys with `gis-pms add --inspections FILE`, or name a PCI to assume with "
    "--assumed-pci (assumed_pci under [inventory] in the study)."
)
HOW_TO_RECOVER = "To plan with the curves behind them, run `gis-pms recover-curves` on the store."


class ForecastYear(TypedDict):
    """The start of a year, with no work."""

    year: int
    """The calendar year."""
    mean_pci: float
    """Weighted by area."""
    share_state_N: float
    """The expected share of the area in state N."""


class FamilyForecast(TypedDict):
    """The facilities that follow one of the study's curves, with no work."""

    family: str
    """The curve's name."""
    facilities: int
    """How many."""
    by_curve: list[float]
    """Their mean PCI by area, for each of `years`."""
    without_curves: list[float]
    """The same under `model_without_curves`."""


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
    given_forecast_error: NotRequired[float]
    """The mean distance in PCI points from the source's own forecasts, in the years of both."""
    families: NotRequired[list[FamilyForecast]]
    """Where the study has curves, whether or not it follows them."""
    model_without_curves: NotRequired[str]
    """The model that they are set beside."""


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


def of_forecast(pci: Floats, chances: Floats, area_m2: Floats, study: Study) -> Account:
    """`pci` is year by facility, and `chances` year by facility by state."""
    share, years = area_m2 / area_m2.sum(), study.first_year + np.arange(len(pci))
    by_year = pd.DataFrame(
        {"year": years, "mean_pci": pci @ share}
        | {f"share_state_{n + 1}": chances[:, :, n] @ share for n in range(chances.shape[2])}
    )
    first, last = by_year["mean_pci"].iloc[[0, -1]]
    calendar = study.calendar
    headline = (
        f"With no work, mean PCI falls from {first:.1f} at the start of {calendar.name(years[0])} "
        f"to {last:.1f} at the start of {calendar.name(years[-1])}. "
        f"{calendar.span_in_words(years[0])}"
    ).rstrip()
    return Account(headline, {"years": by_year}, {"With no work": by_year.round(3)})


def beside_given(account: Account, ours: pd.DataFrame, given: pd.DataFrame, model: str) -> Account:
    """With how far the forecast is from the source's own, if it has one."""
    if given.empty:
        return account
    both = given.merge(ours[["facility_id", "year", "pci"]], on=["facility_id", "year"])
    error, note = (
        (both["pci_x"] - both["pci_y"]).abs().mean(),
        "The source has forecasts of its own",
    )
    note += f", which differ from these by {error:.1f} points on average." if len(both) else "."
    note += f" {HOW_TO_RECOVER}" * (model != "curves")
    return account.adding({"given_forecast_error": error} if len(both) else {}, [note])


def curve_warnings(notes: list[str]) -> list[str]:
    """Those of a forecast's notes on curves that a run repeats."""
    return [
        note for note in notes if any(sign in note for sign in (NO_CURVE, RISES, HOW_TO_RECOVER))
    ]


def by_family(
    curves: FamilyCurves, facilities: pd.DataFrame, theirs: Floats, ours: Floats
) -> list[FamilyForecast]:
    """Both forecasts are year by facility."""
    followed, area = curves.followed(facilities), facilities["area_m2"].to_numpy()
    return [
        FamilyForecast(
            family=name,
            facilities=int(own.sum()),
            by_curve=np.average(theirs[:, own], axis=1, weights=area[own]).round(2).tolist(),
            without_curves=np.average(ours[:, own], axis=1, weights=area[own]).round(2).tolist(),
        )
        for number, name in enumerate(curves.names)
        if (own := followed == number).any()
    ]


def with_families(account: Account, families: list[FamilyForecast], other_model: str) -> Account:
    first, last = (account.summary["years"][n]["year"] for n in (0, -1))
    table = pd.DataFrame(
        {
            "family": each["family"],
            "facilities": each["facilities"],
            f"{first}, by its curve": each["by_curve"][0],
            f"{last}, by its curve": each["by_curve"][-1],
            f"{last}, {other_model} model": each["without_curves"][-1],
        }
        for each in families
    )
    account = account.adding({"families": families, "model_without_curves": other_model})
    return replace(account, tables=account.tables | {"Mean PCI by family": table.round(1)})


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


def range_notes(widening: Widening) -> list[str]:
    if max(widening.factors) == 1:
        return []
    both = zip(widening.factors, widening.years, strict=True)
    steps = " and ".join(f"{times:g} times at {years:.0f} years" for times, years in both)
    note = f"To hold {widening.surveys:,} past changes in PCI, the range is widened {steps} ahead."
    if max(widening.factors) == MOST_WIDENING:
        note += " That is the limit, and still too narrow: check the model with `gis-pms backtest`."
    return [note]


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
