"""Forecasts told from surveys, and placeholders from measurements, on invented layers."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import gis_pms
from tests.support import SMALL, codes, command, edit, read, small, stored

NOW, COUNT = date.today().year, len(SMALL)
PCI = small()["pci"].to_numpy()
MIXED = "forecast-or-survey"


def computed(years, digits=2):
    fall = np.linspace(1.13, 2.87, COUNT)
    return {f"PCI{y}": (PCI - fall * (y - years[0] + 1)).round(digits) for y in years}


def measured(years, digits=0, gaps=False):
    rng = np.random.default_rng(1)
    found = {}
    for n, year in enumerate(years):
        pci = (PCI + 1.5 * (years[-1] - year) + rng.normal(0, 3, COUNT)).clip(1, 99).round(digits)
        found[f"PCI{year}"] = np.where(gaps & (np.arange(COUNT) % 5 == n), np.nan, pci)
    return found


def ago(first, last):
    return list(range(NOW - first, NOW - last + 1))


def imported(folder, columns, as_table=False, **settings):
    """The same columns in the layer itself, or in a table of surveys beside it."""
    source, table = folder / "a.gpkg", None
    if as_table:
        small(pci=None).to_file(source)
        table = folder / "a.csv"
        pd.DataFrame({"facility_id": list(SMALL)} | columns).to_csv(table, index=False)
    else:
        small(**({"pci": None} | columns)).to_file(source)
    study = {"inventory": settings}
    return gis_pms.import_source(source, folder / "s.gpkg", inspections=table, study=study)


def dated(years_ago):
    return {"pci": PCI, "inspected": f"{NOW - years_ago}-01-02"}


def years_of(result):
    surveyed = sorted(set(result.layer("inspections")["date"].dt.year))
    given = result.summary["given_forecasts"]
    return surveyed, sorted(set(result.layer("given_forecasts")["year"])) if given else []


THIRDS = [NOW - 9, NOW - 6, NOW - 3]
CASES = {
    "after the date, into the future": (dated(7) | computed(ago(5, -1)), [NOW - 7], ago(5, -1), 0),
    "whole and all past": (dated(7) | computed(ago(6, 2), 0), [NOW - 7], ago(6, 2), 0),
    "only to come": (dated(1) | computed([NOW + 4]), [NOW - 1], [NOW + 4], 0),
    "named": (dated(4) | {f"Predicted PCI {NOW - 1}": PCI - 5}, [NOW - 4], [NOW - 1], 0),
    "surveys with gaps": (measured(THIRDS, gaps=True), THIRDS, [], 0),
    "yearly surveys": (measured(ago(6, 1)), ago(6, 1), [], 0),
    "yearly surveys with fractions": (measured(ago(6, 1), 1), ago(6, 1), [], 0),
    "even surveys up to the date": (dated(1) | computed(ago(4, 1)), ago(4, 1), [], 0),
    "both, dated": (dated(3) | measured(THIRDS) | computed(ago(2, -2)), THIRDS, ago(2, -2), 0),
    "both, undated": (measured(THIRDS) | computed(ago(2, -2)), THIRDS, ago(2, -2), 0),
    "noisy after the date": (dated(7) | measured(ago(5, 1)), [NOW - 7, *ago(5, 1)], [], 1),
    "one after the date": (dated(7) | measured([NOW - 2]), [NOW - 7, NOW - 2], [], 1),
    "smooth with no date": (computed(ago(5, 1), 0), [NOW - 5], ago(4, 1), 1),
}


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_forecasts_are_told_from_surveys(tmp_path, case, as_table):
    columns, surveyed, forecast, warnings = CASES[case]
    result = imported(tmp_path, columns, as_table)
    assert years_of(result) == (surveyed, forecast)
    assert result.summary["given_forecasts"] == COUNT * len(forecast)
    doubts = [problem for problem in result.summary["problems"] if problem["code"] == MIXED]
    assert len(doubts) == warnings
    assert all("inventory.first_forecast_year" in doubt["fix"] for doubt in doubts)


@pytest.mark.parametrize(
    ("case", "first", "forecast"),
    [("noisy after the date", NOW - 3, ago(3, 1)), ("smooth with no date", "none", [])],
)
def test_one_option_settles_it(tmp_path, case, first, forecast):
    result = imported(tmp_path, CASES[case][0], first_forecast_year=first)
    assert years_of(result)[1] == forecast
    assert MIXED not in codes(result)


def test_add_keeps_forecasts_apart(tmp_path):
    store = imported(tmp_path, dated(4), first_forecast_year=NOW - 3).store
    ids, table = {"facility_id": list(SMALL)}, tmp_path / "new.csv"
    for columns, added in ((computed(ago(2, -2)), 0), (measured([NOW - 1]), COUNT)):
        pd.DataFrame(ids | columns).to_csv(table, index=False)
        found = gis_pms.add(store, inspections=table).summary
        assert (found["inspections_added"], found["given_forecasts"]) == (added, 5 * COUNT)
    assert len(read(store, "given_forecasts")) == 5 * COUNT


def test_predicted_rows_are_kept(tmp_path):
    table = tmp_path / "a.csv"
    table.write_text(
        "facility_id,date,pci,status\nApron,2019-05-01,70,Measured\nApron,2022-05-01,64,Predicted\n"
        f"Apron,{NOW + 3}-05-01,50,\n"
    )
    store = stored(tmp_path, small(pci=None), inspections=table)
    assert read(store, "inspections")["pci"].tolist() == [70]
    given = read(store, "given_forecasts")
    assert given[["year", "pci"]].to_numpy().tolist() == [[2022, 64], [NOW + 3, 50]]


@pytest.mark.parametrize(
    ("pci", "own_date", "other_dates", "failed"),
    [
        (0, None, "2020-05-01", False),
        (0, "1900-01-01", "2020-05-01", False),
        (-1, None, "2020-05-01", False),
        (999, None, "2020-05-01", False),
        (0, "2020-05-01", "2020-05-01", True),
        (0, None, None, True),
    ],
)
def test_placeholders_are_told_from_failures(tmp_path, pci, own_date, other_dates, failed):
    dates = [*[other_dates] * (COUNT - 1), own_date]
    result = imported(tmp_path, {"pci": [*PCI[:-1], pci], "inspected": dates})
    apron = read(result.store).loc["Apron"]
    assert apron["pci"] == 0 if failed else pd.isna(apron["pci"])
    assert ("pci:placeholder" in apron["flags"]) != failed
    assert ("pci-zero" in codes(result)) == failed
    assert result.summary["rated"] == COUNT - (not failed)


def test_a_survey_ends_a_placeholder(tmp_path):
    columns = {"pci": [*PCI[:-1], 0], "inspected": [*["2020-05-01"] * (COUNT - 1), None]}
    store, table = imported(tmp_path, columns).store, tmp_path / "a.csv"
    table.write_text("facility_id,date,pci\nApron,2021-05-01,70\n")
    gis_pms.add(store, inspections=table)
    assert "placeholder" not in read(store).loc["Apron", "flags"]


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize(
    ("series", "kept"),
    [
        ([80, 0, 75], [80, 75]),
        ([0, 0, 0], []),
        ([0, 0, 95], [95]),
        ([80, 75, 0], [80, 75]),
        ([22, 9, 0], [22, 9, 0]),
        ([9, 0, 100], [9, 0, 100]),
    ],
)
def test_zeros_by_year(tmp_path, series, kept, as_table):
    columns = measured(THIRDS)
    for column, pci in zip(columns.values(), series, strict=True):
        column[-1] = pci
    result = imported(tmp_path, columns, as_table)
    assert result.layer("inspections").query("facility_id == 'Apron'")["pci"].tolist() == kept
    told = [p["code"] for p in result.summary["problems"] if p["code"].startswith("pci-")]
    assert told == ["pci-zero" if 0 in kept else "pci-placeholder"]


@pytest.mark.parametrize("with_ids", [True, False])
def test_names_are_read_and_serve_as_ids_where_there_are_none(tmp_path, with_ids):
    columns = {"Network Name": "Invented Field", "BRANCHNAME": "Main", "Section Rank": "P"}
    columns |= {"NETWORKID": "INV", "BRANCHID": "M"} if with_ids else {}
    row = read(imported(tmp_path, columns | {"PCI_FAMILY": "Aprons"}).store).loc["Apron"]
    names = ["airport_name", "branch_name", "rank", "PCI_FAMILY", "branch_id"]
    assert row[names].tolist() == [
        "Invented Field",
        "Main",
        "P",
        "Aprons",
        "M" if with_ids else "Main",
    ]


def test_an_older_store_with_a_rank_of_its_own(tmp_path):
    store, table = stored(tmp_path), tmp_path / "a.csv"
    edit(store, "ALTER TABLE facilities DROP COLUMN rank")
    edit(store, "ALTER TABLE facilities ADD COLUMN RANK INTEGER DEFAULT 3")
    table.write_text("facility_id,date,pci\nApron,2021-05-01,70\n")
    assert gis_pms.add(store, inspections=table).summary["inspections_added"] == 1
    assert set(read(store).filter(regex="(?i)^rank$").stack().dropna().astype(int)) == {3}


def test_check_opens_with_what_was_understood(tmp_path, capsys):
    layer = small(**dated(7), **computed(ago(5, -1)))
    layer.to_file(tmp_path / "a.gpkg")
    _, out, _ = command(capsys, "check", tmp_path / "a.gpkg")
    opening = " ".join(out.partition("Columns matched")[0].split())
    assert opening.startswith("What was understood")
    mean = np.average(PCI, weights=layer.area)
    for told in ("14 rated", f"PCI {mean:.1f}", "given 98", f"in {NOW}", f"{NOW - 7}-01-02 14"):
        assert told in opening


@pytest.mark.parametrize("as_table", [False, True])
def test_the_stated_date_is_that_of_the_survey_in_its_year(tmp_path, as_table):
    columns = measured([2016, 2019, 2022]) | {"inspected": "2022-03-15"}
    imported(tmp_path, columns, as_table)
    days = set(read(tmp_path / "s.gpkg", "inspections")["date"].astype(str).str[:10])
    assert days == {"2016-07-01", "2019-07-01", "2022-03-15"}


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("date,pci\nApron,2021-05-01,70\nApron,,0", {"pci-placeholder"}),
        ("date,pci\nApron,2021-05-01,70\nApron,2022-05-01,-1", {"pci-no-data"}),
        ("PCI_2016,PCI_2019\nApron,80,70\nApron,0,0", {"pci-placeholder"}),
        ("date,pci\nApron,2021-05-01,70\nApron,,60", {"incomplete-row"}),
        ("PCI_2016,PCI_2019\nApron,80,70\nApron,,", {"incomplete-row"}),
    ],
)
def test_a_row_that_is_no_survey_gets_one_warning(tmp_path, text, warned):
    (table := tmp_path / "a.csv").write_text(f"facility_id,{text}\n")
    result = gis_pms.add(stored(tmp_path), inspections=table)
    assert set(codes(result)) & {"pci-placeholder", "pci-no-data", "incomplete-row"} == warned


@pytest.mark.parametrize("as_table", [False, True])
def test_a_column_headed_as_a_forecast_gets_advice_that_works(tmp_path, as_table):
    result = imported(tmp_path, measured([2016]) | {"Predicted PCI 2020": PCI - 5}, as_table)
    (fix,) = [p["fix"] for p in result.summary["problems"] if p["code"] == "given-forecast"]
    assert "rename" in fix
    assert "first_forecast_year" not in fix
