"""PCIs in a column for each year: which were surveyed, which forecast, and which only fill a cell.

The layer of shapes and tables of surveys are judged alike, by their values and not their headers.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import fields
from gis_pms.study.inventory import InventorySettings

_SMOOTH_PCI = 0.6
"""How far a value of a smooth series lies from the line between its neighbours. Rounding to whole
numbers gives 0.5, and inspectors differ by several points."""
_MOSTLY = 0.75
_FEWEST_STEPS = 4
"""Fewer may be smooth by chance."""
_FAILS_FROM_PCI = 30
"""A 0 that follows a higher PCI than this is no measurement."""
_OPTION = "--set inventory.first_forecast_year"
_PREDICTED = re.compile(r"predict|forecast|project(ed|ion)|(?<![a-z])(pred|proj|fcst)(?![a-z])")


@dataclass(frozen=True)
class ByYear:
    """Both have the table's rows, and a column for each of its columns by year."""

    surveyed: pd.DataFrame
    forecast: pd.DataFrame


@dataclass(frozen=True)
class _Signs:
    """What speaks for some cells being a forecast."""

    onward: bool
    yearly: bool
    fractional: bool
    smooth: bool
    noisy: bool
    """This alone speaks against."""

    @property
    def reasons(self) -> list[str]:
        words = {
            "run on into the future": self.onward,
            "have a value for every facility in every year": self.yearly,
            "have fractions": self.fractional,
            "fall too smoothly to have been measured": self.smooth,
        }
        return [reason for reason, holds in words.items() if holds]


def named_forecasts(names: Iterable[str]) -> dict[str, int]:
    """Columns such as `Predicted PCI 2024`, with their years."""
    years = {name: re.findall(r"(?<!\d)2[01]\d\d(?!\d)", name) for name in names}
    return {
        name: int(found[0])
        for name, found in years.items()
        if len(found) == 1 and "pci" in name.lower() and _PREDICTED.search(name.lower())
    }


def read_by_year(
    table: pd.DataFrame,
    years: Mapping[str, int],
    stated: pd.DataFrame,
    settings: InventorySettings,
    findings: Findings,
    rated_elsewhere: bool = False,
) -> ByYear:
    """Split the columns of `years` into surveys and forecasts, without their placeholders.

    `stated` has each row's own `date` of inspection and `pci`, either of which may be blank.
    """
    names = sorted(years, key=years.__getitem__)
    if not names:
        return ByYear(table[[]], table[[]])
    when = np.array([years[name] for name in names])
    pci = np.column_stack([fields.pci_values(table[name], findings) for name in names])
    inspected = pd.to_datetime(stated["date"]).dt.year.to_numpy(float)
    own = stated["pci"].to_numpy(float)
    empty = _placeholders(pci, when, inspected, own)
    fields.report_placeholders(table.index[empty.any(axis=1)], findings)
    pci[empty] = np.nan

    named = np.isin(names, list(named_forecasts(names)))
    forecast = np.tile(named | (when > date.today().year), (len(pci), 1))
    judged = ~named & ~np.isnan(pci).all(axis=0)
    first = settings.first_forecast_year
    if first is None and judged.any():
        anchored = rated_elsewhere or not np.isnan(own).all()
        forecast[:, judged] |= _judge(pci[:, judged], when[judged], inspected, anchored, findings)
    elif isinstance(first, int):
        forecast |= when >= first
    values = pd.DataFrame(pci, table.index, names)
    found = ByYear(values.mask(forecast), values.where(forecast))
    fields.report_zeros(table.index[found.surveyed.eq(0).any(axis=1)], findings)
    predicted = found.forecast.columns[found.forecast.notna().any()]
    findings.used("column", predicted, "given forecasts")
    headed = predicted.isin(list(named_forecasts(names)))
    findings.note(
        "given-forecast",
        "columns hold forecasts, which are kept in given_forecasts and not fitted to",
        f"If those of past years were surveyed, add {_OPTION}=none.",
        predicted[~headed],
    )
    findings.note(
        "given-forecast",
        "columns are headed as forecasts, so they are kept in given_forecasts and not fitted to",
        "If one holds a survey, rename it, as in PCI_2019.",
        predicted[headed],
    )
    return found


def _placeholders(pci: Floats, years: Ints, inspected: Floats, own: Floats) -> Mask:
    """The zeros of (rows, years) that the pavement cannot have reached.

    A 0 is real in the year of the row's own date, or after a poor PCI unless the next is poor too.
    A lone column has no series to go by, so there only the lack of a date tells.
    """
    if len(years) == 1 and np.isnan(inspected).all():
        return np.zeros_like(pci, dtype=bool)
    following = pd.DataFrame(np.where(pci > 0, pci, np.nan)).bfill(axis=1).to_numpy()
    empty, last = np.zeros_like(pci, dtype=bool), np.full(len(pci), np.nan)
    before = -np.inf
    for at, year in enumerate(years):
        last = np.where((before <= inspected) & (inspected < year) & ~np.isnan(own), own, last)
        failed = (last <= _FAILS_FROM_PCI) & ~(following[:, at] <= last)
        dated = (inspected == year) & ~(own > 0)
        empty[:, at] = (pci[:, at] == 0) & ~failed & ~dated
        last, before = np.where(empty[:, at] | np.isnan(pci[:, at]), last, pci[:, at]), year
    return empty


def _judge(pci: Floats, years: Ints, inspected: Floats, anchored: bool, findings: Findings) -> Mask:
    """Which cells of (rows, years) are forecasts. `anchored`: there are PCIs besides these.

    The cells after each row's inspection are tried first, and then the last columns that look
    computed. What is dated no later than the inspection is a survey.
    """
    past = years <= date.today().year
    dated = not np.isnan(inspected).all()
    latest = float(np.nanmax(inspected)) if dated else -np.inf
    after = years > np.nan_to_num(inspected, nan=latest)[:, None]
    in_question = (after & ~np.isnan(pci)).any(axis=0) & past
    if not in_question.any():
        return after & ~past

    def verdict(cells: Mask, reasons: list[str], sure: bool, taken: bool = True) -> Mask:
        doubted = years[(cells & ~np.isnan(pci)).any(axis=0) & past]
        if not sure and len(doubted):
            _ask(doubted, reasons, taken, findings)
        return cells & taken

    late = ["are later than the stated inspection"] * dated
    signs = _signs(np.where(after, pci, np.nan), years)
    start, plain = _computed_from(pci, years, anchored)
    tail = after & (years >= start)
    ending = _signs(np.where(after & (years >= start - (not plain)), pci, np.nan), years)
    computed = len(ending.reasons) >= 2 and not ending.noisy and (ending.onward or ending.smooth)
    surveys_first = computed and (in_question & (years < start)).any() and not signs.smooth
    if dated and signs.reasons and not signs.noisy and not surveys_first:
        return verdict(after, late + signs.reasons, len(signs.reasons) >= 2)
    if computed:
        sure = plain and not dated and len(ending.reasons) >= 3
        return verdict(tail, late + ending.reasons, sure)
    if dated:
        return verdict(after, late + signs.reasons, False, signs.onward and signs.yearly)
    regular = signs.yearly and (signs.onward or (signs.fractional and not signs.noisy))
    return verdict(after, signs.reasons, not regular, False)


def _ask(years: Ints, reasons: list[str], taken: bool, findings: Findings) -> None:
    span = f"{years[0]}" + f" to {years[-1]}" * (len(years) > 1)
    said = " and ".join(filter(None, [", ".join(reasons[:-1]), reasons[-1]]))
    findings.warn(
        "forecast-or-survey",
        f"the PCIs of {span} may be surveys or forecasts: they {said}. "
        f"They were taken as {'forecasts' if taken else 'surveys'}",
        f"Settle it with {_OPTION}={years[0]}, or another year, or =none if all are surveys.",
    )


def _signs(pci: Floats, years: Ints) -> _Signs:
    """`pci` is (rows, years), and blank outside the cells in question."""
    filled = ~np.isnan(pci).all(axis=0)
    pci, years = pci[~np.isnan(pci).all(axis=1)][:, filled], years[filled]
    steps, to_come = np.diff(years), int((years > date.today().year).sum())
    begun = np.maximum.accumulate(~np.isnan(pci), axis=1)
    yearly = len(years) >= 3 and (steps == 1).all() and np.isnan(pci[begun]).mean() <= 0.05
    even = len(years) >= 3 and len(set(steps[max(len(steps) - to_come - 1, 0) :])) == 1
    smooth = _smoothness(pci, years)
    smooth = smooth[~np.isnan(smooth)]
    enough = len(smooth) >= _FEWEST_STEPS
    return _Signs(
        onward=0 < to_come < len(years) and (even or steps[-to_come] == 1),
        yearly=bool(yearly),
        fractional=_fractional(pci),
        smooth=enough and smooth.mean() >= _MOSTLY,
        noisy=enough and smooth.mean() < 0.5,
    )


def _fractional(pci: Floats) -> bool:
    inner = pci[(pci > 0) & (pci < 100)]
    return bool(len(inner)) and bool((inner % 1 > 0).mean() > 0.5)


def _smoothness(pci: Floats, years: Ints) -> Floats:
    """(rows, years - 2): 1 where three values in turn fall along a line, and 0 where they do not.

    Three that are equal say nothing, since a survey may be carried forward.
    """
    first, middle, last = pci[:, :-2], pci[:, 1:-1], pci[:, 2:]
    share = (years[1:-1] - years[:-2]) / np.maximum(years[2:] - years[:-2], 1)
    off = np.abs(middle - first - share * (last - first))
    silent = np.isnan(off) | ((first == middle) & (middle == last))
    return np.where(silent, np.nan, (off <= _SMOOTH_PCI) & (last < first))


def _computed_from(pci: Floats, years: Ints, anchored: bool) -> tuple[int, bool]:
    """The first year of the last columns that look computed, and whether that year is plain.

    Fractions that follow whole numbers mark it. Otherwise it is where the steps turn smooth, but
    a smooth series of whole numbers may begin with the survey that it was forecast from.
    """
    whole = [at for at in range(len(years)) if not _fractional(pci[:, at])]
    if whole and whole[-1] < len(years) - 1:
        return int(years[whole[-1] + 1]), True
    smooth, steps, start = _smoothness(pci, years), np.diff(years), len(years)
    for at in reversed(range(len(years) - 2)):
        told = smooth[:, at][~np.isnan(smooth[:, at])]
        if steps[at] != steps[at + 1] or (len(told) and told.mean() < 0.6):
            break
        start = at
    if start == len(years):
        return int(years[-1]) + 1, True
    if start == 0 and anchored:
        return int(years[0]), True
    after_a_gap = start > 0 and steps[start - 1] != steps[start]
    return int(years[start]) + (not (anchored and after_a_gap)), False
