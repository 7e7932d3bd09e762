"""What airports, branches and facilities are called. All of the pavement here is invented."""

import pandas as pd
import pytest

from gis_pms.spatial.names import (
    airport_names,
    branch_names,
    facility_names,
    runway_names,
    some_facilities,
)


def table(names, **columns):
    """A facility for each name, each in a branch of its own."""
    ids = [f"B{number}" for number in range(len(names))]
    usual = {"airport_id": "ELM", "airport_name": "Elm Creek Airport", "branch_id": ids}
    usual |= {"facility_id": [f"ELM,{each},01" for each in ids], "section_id": "01"}
    return pd.DataFrame(usual | {"branch_name": names} | columns)


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        (["Taxiway A Elm", "Apron 1 ELM"], ["Taxiway A", "Apron 1"]),
        (["Taxiway A - Elm Creek", "Apron (Elm Creek)"], ["Taxiway A", "Apron"]),
        (["Taxiway A Elm", " ", None], ["Taxiway A", "B1", "B2"]),
        (["Taxiway A Elm", "Apron 1"], ["Taxiway A Elm", "Apron 1"]),
        (["North Apron", "South Apron"], ["North Apron", "South Apron"]),
        (["Elm", "Apron Elm"], ["Elm", "Apron Elm"]),
        (["Apron", "Apron", "B3", None], ["Apron (B0)", "Apron (B1)", "B3 (B2)", "B3"]),
        (["Taxiway\n A"], ["Taxiway A"]),
    ],
)
def test_a_branch_loses_only_its_airports_word_and_stays_distinct(given, shown):
    assert branch_names(table(given)).tolist() == shown


def test_each_airport_loses_its_own_word():
    facilities = table(["Apron Elm", "Apron Oak"], airport_id=["ELM", "OAK"], airport_name=None)
    assert branch_names(facilities).tolist() == ["Apron", "Apron"]


@pytest.mark.parametrize("blank", [True, False], ids=["blank", "absent"])
def test_with_no_names_the_ids_stand(blank):
    facilities = table([None, None], airport_name=None)
    facilities = facilities if blank else facilities.drop(columns=["branch_name", "airport_name"])
    assert branch_names(facilities).tolist() == ["B0", "B1"]
    assert facility_names(facilities).tolist() == ["ELM,B0,01", "ELM,B1,01"]
    assert airport_names(facilities) == {"ELM": "ELM"}


def test_a_facility_is_a_section_of_its_branch():
    facilities = table(
        ["Taxiway A", None, "Twy A", "Taxiway A", None],
        branch_id=["TA", "TA", "TA", "TA", "X"],
        facility_id=["a", "ELM,TA,02", "c", "c (2)", "e"],
        section_id=["01", None, "03", "03", "01"],
    )
    names = facility_names(facilities.set_axis([9, 7, 5, 3, 1])).tolist()
    assert names == [*(f"Taxiway A, section {n}" for n in ("01", "02", "c", "c (2)")), "e"]
    assert some_facilities(names, 2) == "Taxiway A section 01, Taxiway A section 02 and 3 more"


def test_the_airports_own_field_prevails_over_a_guess():
    facilities = table(["Apron"], SITE_NAME="Plot 7")
    assert airport_names(facilities) == {"ELM": "Elm Creek Airport (ELM)"}
    assert airport_names(facilities.assign(airport_name=None)) == {"ELM": "Plot 7 (ELM)"}


def test_a_runway_of_several_branches_keeps_its_designator():
    facilities = table(
        ["Main runway", "Old part", "Extension"],
        use="runway",
        runway_id=["09/27", "18/36", "18/36"],
        crossing_runway_id=None,
    )
    assert runway_names(facilities).tolist() == ["Main runway", "18/36", "18/36"]
