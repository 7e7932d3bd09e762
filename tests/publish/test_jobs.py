"""A project's job and members, from today's stores and from older ones."""

import pandas as pd

from gis_pms.publish.contents import with_jobs
from gis_pms.wording import projects_counted, short_money, unit_price

IDS = pd.Index(["A", "B", "B, west", "C"])


def projects(names, years, **columns):
    usual = {"name": names, "year": years, "airport_id": "ORD", "facilities": "A"}
    return pd.DataFrame(usual | columns)


def jobs(rows):
    return pd.factorize(with_jobs(rows, IDS)["job_id"])[0].tolist()


def test_a_stored_job_id_holds_whatever_the_names_and_years():
    rows = projects(["North", "Apron", "South"], [2030, 2030, 2034], job_id=["J1", "J2", "J1"])
    assert with_jobs(rows, IDS)["job_id"].tolist() == ["J1", "J2", "J1"]
    assert projects_counted(rows) == "2 projects in 3 phases"
    assert projects_counted(rows.drop(columns="job_id")) == "3 projects"


def test_an_older_store_has_its_jobs_told_apart_by_name_airport_and_first_year():
    first, second = "Apron, phase 1 of 2", "Apron, phase 2 of 2"
    rows = projects(
        [first, first, second, second, first, second, "Apron", "Apron"],
        [2030, 2030, 2031, 2031, 2035, 2036, 2030, 2030],
        airport_id=["ORD", "BOS", "BOS", *["ORD"] * 5],
    )
    phased = rows.assign(phase=[1, 1, 2, 2, 1, 2, 1, 1], phases=[*[2] * 6, 1, 1], job_id=None)
    assert jobs(rows) == jobs(phased) == [0, 1, 1, 0, 2, 2, 3, 4]
    assert set(with_jobs(rows, IDS)["job_name"]) == {"Apron"}


def test_two_jobs_of_one_name_stay_two():
    rows = projects(["X, phase 1 of 2"] * 2 + ["X, phase 2 of 2"] * 2, [2030, 2030, 2031, 2031])
    assert jobs(rows) == [0, 1, 0, 1]


def test_members_come_from_the_table_and_else_from_the_known_ids():
    rows = projects(["X", "Y"], 2030, project_id=["P1", "P2"], facilities="B, west, gone, B")
    table = pd.DataFrame({"project_id": "P1", "facility_id": ["C", "A"], "share": 1.0})
    assert with_jobs(rows, IDS, table)["members"].tolist() == [["C", "A"], ["B, west", "gone", "B"]]
    assert with_jobs(rows[:0], IDS, table[:0])["job_id"].nunique() == 0


def test_prices_and_axis_amounts():
    assert [unit_price(n, "$") for n in (4.254, 99.999, 1250.4)] == ["$4.25", "$100", "$1,250"]
    assert [short_money(n, "IDR") for n in (500, 762_330, 1e7)] == [
        "IDR 500",
        "IDR 762k",
        "IDR 10M",
    ]
