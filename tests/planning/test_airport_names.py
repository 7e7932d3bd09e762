"""A name that fits several airports is a question, not a guess."""

import pytest

import gis_pms
from gis_pms import InputError
from tests.support import drawing, stored


@pytest.fixture
def two(tmp_path):
    boxes = {"E1": (0, 0, 1500, 30), "W1": (90_000, 0, 91_500, 30)}
    layer = drawing(boxes, airport_id=["EAST", "WEST"], branch_id="RWY 09/27", pci=45)
    return stored(tmp_path, layer)


def renewed(store, method, **keys):
    study = {"start_year": 2026, "horizon_years": 3, "plan": {"method": method, "runs": 0} | keys}
    plan = gis_pms.plan(store, study=study, workers=1).layer("plan")
    return plan[(plan["year"] == 2026) & (plan["action"] != "do_nothing")].set_index("facility_id")


@pytest.mark.parametrize("method", ["programme", "adaptive"])
def test_a_runway_that_stays_open_is_at_one_airport(two, method):
    with pytest.raises(InputError, match=r"is at 2 airports.*'EAST: 09/27'"):
        renewed(two, method, keep_open={"09/27": 2026})
    assert renewed(two, method, keep_open={"EAST: 09/27": 2026}).index.tolist() == ["W1"]


@pytest.mark.parametrize("method", ["programme", "adaptive"])
@pytest.mark.parametrize("place", [{"where": "WEST: 09/27"}, {"where": "09/27", "airport": "WEST"}])
def test_a_commitment_is_at_one_airport(two, method, place):
    wait = {"year": 2026, "action": "do_nothing"}
    with pytest.raises(InputError, match="Say which"):
        renewed(two, method, committed=[wait | {"where": "09/27"}])
    assert renewed(two, method, committed=[wait | place]).index.tolist() == ["E1"]
