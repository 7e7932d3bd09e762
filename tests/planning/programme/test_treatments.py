"""Treatments from a spreadsheet, and prices by the m2, ft2 or yd2."""

import io

import numpy as np
import pandas as pd
import pytest

from gis_pms import InputError
from gis_pms.airfield.arguments import study_from
from gis_pms.airfield.opened import Airfield
from tests.support import stored

FT2_IN_M2, YD2_IN_M2 = 10.76391042, 1.19599005
SHEET = """\
name,kind,per,unit_cost,price_at_40,price_at_70,surfaces,becomes,lowest_pci,highest_pci,years_gained
Seal coat,,ft2,0.55,,,,,,,
fog_seal,preventive,yd2,1.5,,,AC AAC,,75,95,2
whitetopping,rehabilitation,m2,,110.5,80,AC,PCC,35,70,
"""


def treatments(**plan):
    return {each.name: each for each in study_from({"plan": plan}).plan.treatments}


def from_sheet(folder, text, **plan):
    (folder / "prices.csv").write_text(text, encoding="utf-8")
    return treatments(treatments_file=str(folder / "prices.csv"), **plan)


@pytest.mark.parametrize(("per", "in_m2"), [("m2", 1), ("ft2", FT2_IN_M2), ("yd2", YD2_IN_M2)])
def test_a_price_is_for_the_unit_beside_it_and_other_prices_stay(per, in_m2):
    seal = {"unit_cost": 2, "per": per, "treated_share": 0.5}
    overlay = {"price_by_pci": {40: 6, 70: 3}, "per": per}
    found = treatments(actions={"seal_coat": seal, "asphalt_overlay": overlay})
    assert found["seal_coat"].price(80) == pytest.approx(in_m2)
    prices = found["asphalt_overlay"].price(np.array([10, 50, 90]))
    assert prices == pytest.approx(np.array([6, 5, 3]) * in_m2)
    assert not found["seal_coat"].has_default_price
    assert found["slab_repair"] == treatments()["slab_repair"]


def test_a_sheet_changes_a_default_and_adds_treatments(tmp_path):
    found = from_sheet(tmp_path, SHEET)
    seal, fog, topping = found["seal_coat"], found["fog_seal"], found["whitetopping"]
    assert (seal.price(80), seal.years_gained) == (pytest.approx(0.55 * FT2_IN_M2), 3)
    assert fog.price(80) == pytest.approx(1.5 * YD2_IN_M2)
    assert (fog.surfaces, fog.lowest_pci, fog.highest_pci) == (["AC", "AAC"], 75, 95)
    assert (topping.price(55), topping.leaves("AC"), topping.major) == (95.25, "PCC", True)


@pytest.mark.parametrize(
    "text",
    [
        SHEET.replace(",", ";").replace(".", ","),
        "Unit prices\n\n" + SHEET.upper().replace("_", " ") + ",,,\n",
        SHEET.replace("0.55", "$0.55").replace("110.5", "110.50 \u20ac"),
        SHEET.replace("ft2", "Sq. Ft.").replace("yd2", "SY").replace("m2", "m\u00b2"),
        SHEET.replace("Seal coat,,ft2,0.55,,,", "Seal coat,-,ft2,0.55,N/A,,Asphalt"),
        SHEET.replace("years_gained", "years_gained,Remarks").replace(",95,2", ",95,2,Ask Jo"),
        SHEET.replace("AC AAC", '"ac, aac"').replace("PCC", "Concrete"),
    ],
)
def test_a_sheet_as_people_type_it(tmp_path, text):
    assert from_sheet(tmp_path, text) == from_sheet(tmp_path, SHEET)


def test_a_workbook_beside_the_study_file(tmp_path):
    pd.read_csv(io.StringIO(SHEET)).to_excel(tmp_path / "prices.xlsx", index=False)
    (tmp_path / "study.toml").write_text('[plan]\ntreatments_file = "prices.xlsx"\n')
    found = study_from(tmp_path / "study.toml").plan.treatments
    assert found == list(from_sheet(tmp_path, SHEET).values())


@pytest.mark.parametrize("share", ["0.05", "5%"])
def test_a_share_may_be_a_percentage(tmp_path, share):
    found = from_sheet(tmp_path, f"name,unit_cost,treated_share\nseal_coat,100,{share}\n")
    assert found["seal_coat"].price(80) == pytest.approx(5)


def test_a_store_needs_the_sheet_no_more(tmp_path):
    expected, sheet = from_sheet(tmp_path, SHEET), tmp_path / "prices.csv"
    store = stored(tmp_path, study={"plan": {"treatments_file": str(sheet)}})
    sheet.unlink()
    assert Airfield.open(store).study.plan.treatments == list(expected.values())


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("name,unit_cots\nseal_coat,5", "unit_cost"),
        ("name,unit_cost,Unit cost\nseal_coat,5,6", "Keep one column"),
        ("name,unit_cost\nseal_coat,5\nSeal coat,6", "row 3"),
        ("name,years_gained\nseal_coat,3\nTotal,3", "row 3: a total"),
        ("name,unit_cost\n,5", "row 2"),
        ("name,unit_cost\nseal_coat,cheap", "row 2 = cheap"),
        ('name,unit_cost\nseal_coat,"1,250"', "thousands or decimals"),
        ("name,unit_cost\nseal_coat,-5", "seal_coat"),
        ("name,unit_cost,per\nseal_coat,5,acre", "yd2"),
        ("name,unit_cost,price_at_40\nseal_coat,5,6", "not both"),
        ("name,lowest_pci\nseal_coat,60", "highest_pci"),
        ("name,surfaces\nseal_coat,cheese", "surfaces"),
        ("name,years_gained\nseal_coat,2.5", "years_gained"),
        ("name,unit_cost\nfog_seal,2", "years_gained"),
    ],
)
def test_a_fault_is_told_with_its_file(tmp_path, text, told):
    with pytest.raises(InputError, match=told) as error:
        from_sheet(tmp_path, text)
    assert "prices.csv" in str(error.value)


def test_a_sheet_does_not_silently_override_the_study(tmp_path):
    with pytest.raises(InputError, match="Keep one"):
        from_sheet(tmp_path, SHEET, actions={"seal_coat": {"unit_cost": 1}})
    with pytest.raises(InputError, match="treatments_file"):
        from_sheet(tmp_path, SHEET, method="adaptive")
