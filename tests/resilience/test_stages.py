"""Detours by hand, and stages against `closure` itself."""

from itertools import combinations

import numpy as np
import pytest

import gis_pms
from gis_pms.airfield.airports import sites_of
from gis_pms.airfield.opened import Airfield
from gis_pms.parallel import Executor
from tests.support import LOOP, drawing, stored

TWINS = {
    "RWY 09L/27R": (0, 485, 1500, 515),
    "RWY 09R/27L": (0, -15, 1500, 15),
    "Apron": (0, 200, 1500, 300),
    **{f"TWY N{n}": (x, 300, x + 20, 485) for n, x in enumerate((0, 1480))},
    **{f"TWY S{n}": (x, 15, x + 20, 200) for n, x in enumerate((0, 1480))},
}


def test_a_detour_is_the_longer_way_less_the_shorter(tmp_path):
    (site,) = sites_of(Airfield.open(stored(tmp_path, drawing(LOOP))), Executor(1))
    routing = site.routing

    def detour(name):
        return routing.extra_taxi_m(routing.routes(site.ids == name))

    assert detour("TWY C") == detour("nothing") == 0
    shares = dict(zip(site.ids, routing.facility_shares, strict=True))
    assert [shares[name] for name in ("TWY A", "Apron", "TWY D")] == pytest.approx([1, 1, 0])


def operations(store, facilities):
    return gis_pms.closure(store, facilities).summary


@pytest.mark.parametrize("method", ["programme", "adaptive"])
def test_jobs_that_would_shut_the_airport_together_are_in_different_stages(tmp_path, method):
    store = stored(tmp_path, drawing(TWINS, pci=[45, 45, 99, 45, 45, 45, 45]))
    study = {"start_year": 2026, "horizon_years": 2, "plan": {"method": method, "runs": 0}}
    result = gis_pms.plan(store, study=study, workers=1)
    projects, stages = result.layer("projects"), result.layer("stages")
    assert operations(store, ", ".join(projects["facilities"]))["operations_share"] == 0
    assert projects["warning"].isna().all()
    assert len(stages) > 1
    assert sorted(", ".join(stages["projects"]).split(", ")) == sorted(projects["project_id"])
    for row in [*projects.itertuples(), *stages.itertuples()]:
        left = operations(store, row.facilities)
        assert left["operations_share"] == pytest.approx(1 - row.operations_lost_share, abs=1e-5)
        assert left["operations_share"] > 0
        assert "Apron" not in left["stranded"]
    for one, other in combinations(stages["facilities"], 2):  # none could have been saved
        assert operations(store, f"{one}, {other}")["operations_share"] == 0


def test_a_job_that_cannot_avoid_harm_says_so(tmp_path):
    store = stored(tmp_path, drawing(LOOP, pci=[45, 45, 99, 99, 99, 99]))
    result = gis_pms.plan(store)
    runway, link = (row for row in result.summary["projects"] if row["kind"] != "preventive")
    assert "no usable runway" in runway["warning"]
    assert "cuts off Apron" in link["warning"]
    assert runway["closure_days"] == 3 + np.ceil(runway["area_m2"] / 3000)
    assert any("cannot be built without" in note for note in result.notes)


def test_weighing_by_traffic_renews_the_busy_taxiway_before_the_idle_one(tmp_path):
    store = stored(tmp_path, drawing(LOOP, pci=[99, 99, 52, 99, 46, 99]))

    def first(weigh_by):
        plan = {"weigh_by": weigh_by, "annual_budget": [290_000, 0], "runs": 0}
        study = {"start_year": 2026, "horizon_years": 2, "plan": plan}
        return gis_pms.plan(store, study=study).summary["projects"][0]["name"]

    assert (first("use"), first("traffic")) == ("TWY D", "TWY B")
