"""Fiscal years, wherever a date becomes a year or a year a date."""

from datetime import date

import pandas as pd
import pytest

import gis_pms
from gis_pms.airfield.opened import Airfield
from gis_pms.study import parse_study
from gis_pms.study.fiscal import Calendar
from tests.support import read, small, stored


def fiscal(month, **keys):
    return {"start_year": 2026, "funding": {"fiscal_year_start": month}} | keys


def table(path, **columns):
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("month", range(1, 13))
def test_a_year_is_named_for_the_one_that_it_ends_in(month):
    calendar, days = Calendar(month), pd.Series(pd.date_range("2023-01-01", "2026-12-31"))
    years = calendar.years_of(days)
    assert years.tolist() == [calendar.year_of(day) for day in days]
    own = days[years == 2025].dt.date
    assert (own.min(), own.max()) == (calendar.first_day(2025), calendar.last_day(2025))
    assert (own.min().month, own.min().day, own.max().year) == (month, 1, 2025)
    assert calendar.years_of(pd.Series([pd.NaT, days[0]])).isna().tolist() == [True, False]
    assert calendar.name(2025) == ("2025" if month == 1 else "FY2025")
    assert bool(calendar.span_in_words(2025)) == (month != 1)


@pytest.mark.parametrize("month", range(1, 13))
def test_the_plan_starts_in_the_year_that_holds_today(month):
    study = parse_study({"funding": {"fiscal_year_start": month}}, "test")
    year = study.first_year
    assert study.calendar.first_day(year) <= date.today() <= study.calendar.last_day(year)


@pytest.mark.parametrize(("month", "lags"), [(1, [2, 2]), (10, [2, 1]), (7, [1, 1])])
def test_a_survey_is_aged_from_its_fiscal_year(tmp_path, month, lags):
    store = stored(tmp_path, small(inspected=["2024-09-30", "2024-10-01"] * 7), fiscal(month))
    assert Airfield.open(store).lag()[:2].tolist() == lags


@pytest.mark.parametrize("month", [1, 2, 4, 7, 8, 10])
def test_work_of_a_bare_year_lands_in_that_fiscal_year(tmp_path, month):
    years = ["2021", "FY22", "2022/23", "2024-07-01"]
    work = table(tmp_path / "work.csv", facility_id="Apron", date=years, action="seal coat")
    dates = read(stored(tmp_path, None, fiscal(month), work=work), "work_history")["date"]
    assert Calendar(month).years_of(dates)[:3].tolist() == [2021, 2022, 2023]
    assert dates.iloc[3] == pd.Timestamp("2024-07-01")


def test_recorded_work_takes_from_the_budget_of_its_fiscal_year(tmp_path):
    jobs = {"facility_id": ["Apron", "TWY B"], "date": ["2025-09-30", "2025-10-01"]}
    work = table(tmp_path / "work.csv", **jobs, action="seal coat", cost=[1000, 2000])
    study = fiscal(10, plan={"runs": 0, "annual_budget": 5e6})
    result = gis_pms.plan(stored(tmp_path, None, study, work=work), workers=1)
    assert "Recorded work has taken $2,000 of the FY2026 budget." in result.notes


def test_a_programme_is_read_planned_and_built_in_fiscal_years(tmp_path):
    rows = {"facility_id": ["TWY A1", "TWY A2", "TWY B"], "year": ["FY26", "FY 2027", "2027/28"]}
    given = table(tmp_path / "cip.csv", **rows, action="asphalt overlay", status="committed")
    store = stored(tmp_path, small(inspected="2024-05-01"), fiscal(10), programme=given)
    assert read(store, "adopted_programme")["year"].tolist() == [2026, 2027, 2028]
    gis_pms.forecast(store)
    result = gis_pms.plan(store, workers=1)
    assert " in FY2026, and " in result.headline
    assert result.headline.count("FY2026 runs from 1 October 2025 to 30 September 2026") == 1
    assert result.summary["years"][0]["year"] == 2026
    for name in ("forecast", "plan", "projects"):
        first = read(store, name).query("year == 2026").iloc[0]
        assert [first["year_start"], first["year_end"]] == [
            *pd.to_datetime(["2025-10-01", "2026-09-30"])
        ]
    gis_pms.add(store, built=2026)
    gis_pms.forecast(store)
    (work,) = read(store, "work_history").itertuples()
    assert (work.date, work.flags) == (pd.Timestamp("2026-09-30"), "date:assumed")
    real = table(tmp_path / "w.csv", facility_id=["TWY A1"], date="2025-11-03", action="overlay")
    gis_pms.add(store, work=real)
    assert read(store, "work_history")["date"].tolist() == [pd.Timestamp("2025-11-03")]
    assert read(store, "adopted_programme")["year"].tolist() == [2026, 2027, 2028]


@pytest.mark.parametrize(("months_gone", "late"), [(7, False), (8, True), (11, True)])
def test_a_start_is_late_from_the_fiscal_years_ninth_month(tmp_path, months_gone, late):
    month = (date.today().month - months_gone - 1) % 12 + 1
    study = fiscal(month, start_year=Calendar(month).year_of(date.today()), horizon_years=1)
    notes = gis_pms.plan(stored(tmp_path, None, study), workers=1).notes
    assert any("To plan from next year" in note for note in notes) == late
