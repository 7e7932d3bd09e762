"""Repairs by hand arithmetic, and a programme that respects damage from load."""

import pandas as pd
import pytest

import gis_pms
from gis_pms import InputError
from tests.support import drawing, stored

HEADER = "facility_id,date,sample_unit,area_m2,sample_type,distress,severity,quantity"


def surveyed(folder, *rows):
    """An apron of 10,000 m2."""
    store = stored(folder, drawing({"Apron": (0, 0, 100, 100)}, pci=None, area_m2=1e4))
    lines = [f"Apron,2026-01-05,{row}" for row in rows]
    (folder / "found.csv").write_text("\n".join([HEADER, *lines]))
    gis_pms.add(store, distresses=folder / "found.csv")
    return store


def test_quantities_are_extrapolated_priced_and_scored_again(tmp_path):
    rows = ["1,500,random,48,H,20", "2,500,random,48,L,10", "3,500,additional,41,H,50"]
    store = surveyed(tmp_path, *rows)
    result = gis_pms.repairs(store, study={"repairs": {"kinds": {"deep_patch": {"price": 100}}}})
    found = result.layer("repairs").set_index("repair")
    assert found["quantity"].to_dict() == {"deep_patch": 50, "crack_sealing": 20 * 9.5}
    assert result.summary["cost"] == 50 * 100 + 190 * 8
    (tmp_path / "after").mkdir()
    mended = ["1,500,random,48,L,20", rows[1], "3,500,additional,50,L,50"]
    after = gis_pms.status(surveyed(tmp_path / "after", *mended)).layer("facilities")
    assert set(found["pci_after"]) == {after["pci"].item()}
    assert (found["pci_after"] > found["pci_before"]).all()
    gis_pms.publish_results(store, tmp_path)
    assert len(pd.read_excel(tmp_path / "plan.xlsx", sheet_name="Repairs")) == 2


def test_a_policy_is_changed_by_code_or_name(tmp_path):
    store = surveyed(tmp_path, "1,500,,48,L,10", "1,500,,53,H,10")
    policy = {"48 L": "crack_sealing", "Rutting": "none"}
    done = gis_pms.repairs(store, study={"repairs": {"policy": policy}}).summary["repairs"]
    assert [row["repair"] for row in done] == ["crack_sealing"]
    for wrong, told in (({"ruting": "none"}, "mean 'rutting'"), ({"53": "grinding"}, "priced by")):
        with pytest.raises(InputError, match=told):
            gis_pms.repairs(store, study={"repairs": {"policy": wrong}})


@pytest.mark.parametrize(
    ("finding", "action"), [("41,M,25", "structural_overlay"), ("43,M,330", "asphalt_overlay")]
)
def test_a_thin_overlay_is_not_planned_on_damage_from_load(tmp_path, finding, action):
    store = surveyed(tmp_path, f"1,500,,{finding}")
    assert 42 < gis_pms.status(store).layer("facilities")["pci"].item() < 58
    first = gis_pms.plan(store).summary["projects"][0]
    assert first["action"] == action
    assert ("from load" in first["reason"]) == (action == "structural_overlay")
