"""Detours by hand, and stages against `closure` itself."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import gis_pms
from gis_pms.airfield.airports import sites_of
from gis_pms.airfield.opened import Airfield
from gis_pms.parallel import Executor
from tests.support import LOOP, drawing, read, stored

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


@pytest.mark.parametrize(
    ("pci", "harm"), [([45, 99], "no usable runway"), ([99, 45], "cuts off Apron")]
)
def test_a_job_that_cannot_avoid_harm_says_so(tmp_path, pci, harm):
    store = stored(tmp_path, drawing(LOOP, pci=[*pci, 99, 99, 99, 99]))
    result = gis_pms.plan(store, workers=1)
    (job,) = (row for row in result.summary["projects"] if row["kind"] != "preventive")
    assert harm in job["warning"]
    assert job["closure_days"] == 3 + np.ceil(job["area_m2"] / 3000)
    assert any("cannot be built without" in note for note in result.notes)


def test_weighing_by_traffic_renews_the_busy_taxiway_before_the_idle_one(tmp_path):
    store = stored(tmp_path, drawing(LOOP, pci=[99, 99, 52, 99, 46, 99]))

    def first(weigh_by):
        plan = {"weigh_by": weigh_by, "annual_budget": [290_000, 0], "runs": 0}
        study = {"start_year": 2026, "horizon_years": 2, "plan": plan}
        return gis_pms.plan(store, study=study).summary["projects"][0]["name"]

    assert (first("use"), first("traffic")) == ("TWY D", "TWY B")


def phases_of(tmp_path, boxes, pci, budget):
    """The store, and its projects of major work."""
    plan = {"runs": 0, "annual_budget": budget, "exclude_actions": ["seal_coat"]}
    store = stored(tmp_path, drawing(boxes, pci=pci), {"horizon_years": 5, "plan": plan})
    return store, gis_pms.plan(store, workers=1).layer("projects")


def with_the_cut_drawn(store, folder, ground):
    """What `closure` leaves when the ground is drawn as facilities of its own."""
    whole = read(store).reset_index()[["facility_id", "use", "branch_id", "pci", "geometry"]]
    parts = [
        whole.assign(geometry=whole.difference(ground.buffer(1e-3, join_style="mitre"))),
        whole.assign(geometry=whole.intersection(ground), facility_id=whole["facility_id"] + " x"),
    ]
    open_parts, closed = (part[part.area > 10] for part in parts)
    folder.mkdir()
    cut = stored(folder, pd.concat([open_parts, closed]).assign(surface="AC"))
    return operations(cut, closed["facility_id"].tolist())


LADDER = {
    "RWY 09/27": (0, -15, 1200, 15),
    "TWY W": (0, 15, 20, 100),
    "TWY M": (590, 15, 610, 100),
    "TWY A": (0, 100, 1200, 120),
    "Apron": (1000, 120, 1190, 270),
}
"""The apron lies along the east end of TWY A, whose west half it can do without."""


@pytest.mark.parametrize(
    ("pci", "budget", "harmless"),
    [([99, 99, 99, 52, 99], 650_000, "some"), ([99, 99, 99, 99, 50], 750_000, "all")],
    ids=["taxiway", "apron"],
)
def test_a_phase_closes_only_its_own_ground(tmp_path, pci, budget, harmless):
    store, projects = phases_of(tmp_path, LADDER, pci, budget)
    assert len(projects) > 1
    assert operations(store, projects["facilities"][0])["operations_share"] == 0
    for row, stage in zip(projects.itertuples(), read(store, "stages").geometry, strict=True):
        left = with_the_cut_drawn(store, tmp_path / row.project_id, row.geometry)
        assert pd.notna(row.warning) == (left["operations_share"] == 0)
        assert (row.operations_lost_share == 1) == (left["operations_share"] == 0)
        assert stage.symmetric_difference(row.geometry).area < 1
    unwarned = projects["warning"].isna()
    assert unwarned.any()
    assert unwarned.all() == (harmless == "all")


def test_a_phase_on_an_aprons_only_way_out_cuts_off_the_rest(tmp_path):
    boxes = {name: LOOP[name] for name in ("RWY 09/27", "TWY A", "TWY B", "Apron")}
    store, projects = phases_of(tmp_path, boxes, [99, 99, 99, 50], 1.2e6)
    at_the_door = projects.dwithin(read(store).geometry["TWY B"], 1)
    assert at_the_door.sum() == 1 < len(projects)
    assert projects["warning"].notna().tolist() == at_the_door.tolist()
    assert "cuts off the rest of Apron" in projects["warning"][at_the_door].item()


def test_a_years_preventive_work_is_one_contract_in_harmless_stages(tmp_path):
    sealed = [name for name in TWINS if name != "Apron"]
    committed = [{"year": 2026, "action": "seal_coat", "where": sealed}]
    study = {"horizon_years": 1, "plan": {"runs": 0, "committed": committed}}
    store = stored(tmp_path, drawing(TWINS, pci=88), study)
    result = gis_pms.plan(store, workers=1)
    (contract,), stages = result.summary["projects"], result.layer("stages")
    assert operations(store, sealed)["operations_share"] == 0
    assert contract["warning"] is None
    assert contract["stages"] == len(stages) > 1
    assert contract["closure_days"] == stages["closure_days"].sum()
    assert stages.area.sum() == pytest.approx(contract["area_m2"], rel=1e-3)
    closed = result.layer("plan").groupby("stage")["facility_id"].agg(list)
    left = [operations(store, each)["operations_share"] for each in closed]
    assert sorted(closed.sum()) == sorted(sealed)
    assert 0 < min(left) == pytest.approx(1 - contract["operations_lost_share"], abs=1e-5)
