import os
import time

import pandas as pd
import pytest

import gis_pms
from gis_pms.parallel import Executor
from tests.support import optional, read, small, stored

pytestmark = pytest.mark.slow
STUDY = {"plan": {"method": "adaptive", "runs": 15, "annual_budget": 9e6}}


def test_the_result_is_the_same_for_any_number_of_workers(tmp_path):
    store = stored(tmp_path, study=STUDY)
    one, two = (gis_pms.plan(store, workers=count).summary for count in (1, 2))
    assert one == two


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_plan(tmp_path):
    store = stored(tmp_path, study=STUDY)
    alone = gis_pms.plan(store, workers=1).summary
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with optional("distributed").LocalCluster(
        n_workers=2, threads_per_worker=1, **local
    ) as cluster:
        doomed = [cluster.workers[0].pid]

        def kill_one(label, done, total):
            if label.startswith("Simulating") and done and doomed:
                os.kill(doomed.pop(), 9)

        found = gis_pms.plan(store, scheduler=cluster.scheduler_address, progress=kill_one)
        assert not doomed
        assert found.summary == alone
        naps = Executor(scheduler=cluster.scheduler_address).map(
            lambda pause, task: time.sleep(pause) or task, 0.01, [(1, 2), (3, 4)], "Napping"
        )
        assert naps == [(1, 2), (3, 4)]


def test_airports_in_different_utm_zones_share_one_budget_and_get_a_map_each(tmp_path):
    near = small(airport="ORD").to_crs(4326)
    far = small(airport="BOS").set_crs(32619, allow_override=True).to_crs(4326)
    pd.concat([near, far]).to_file(tmp_path / "state.gpkg")
    study = {"horizon_years": 3, "plan": {"runs": 2, "annual_budget": 4e5}}
    result = gis_pms.run(
        tmp_path / "state.gpkg", tmp_path, study=study | {"resilience": {"scenarios": 20}}
    )
    areas = read(result.store).groupby("airport_id")["area_m2"].sum()
    assert areas["BOS"] == pytest.approx(areas["ORD"], rel=1e-5)
    assert result.layer("plan").groupby("year")["cost"].sum().max() <= 4e5
    assert len(result.summary["resilience"]["airports"]) == 2
    assert sorted(p.name for p in (tmp_path / "maps").iterdir()) == ["map-BOS.html", "map-ORD.html"]


def test_a_programmes_airports_and_budgets_are_the_same_on_a_cluster(tmp_path):
    far = small().set_geometry(small().translate(50_000, 0))
    layer = pd.concat([small().assign(airport_id="A"), far.assign(airport_id="B")])
    store = stored(tmp_path, layer, {"plan": {"runs": 3, "annual_budget": 9e6}})
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with optional("distributed").LocalCluster(
        n_workers=2, threads_per_worker=1, **local
    ) as cluster:
        found = [
            (
                gis_pms.plan(store, **where).summary,
                gis_pms.sweep(store, [2e6, 6e6], **where).summary,
            )
            for where in ({"workers": 1}, {"scheduler": cluster.scheduler_address})
        ]
    assert found[0] == found[1]
    assert {stage["airport_id"] for stage in found[0][0]["stages"]} == {"A", "B"}


def wait_for_a_worker(shared, task):
    """In the first process, each task holds on until another process has done one."""
    first, sign = shared
    if os.getpid() != first:
        sign.touch()
        if task == "fail":
            raise gis_pms.InputError("As the worker raised it.")
    while not sign.exists():
        time.sleep(0.01)
    return task, os.getpid()


def test_this_process_and_its_workers_share_the_tasks(tmp_path):
    done = Executor(2).map(wait_for_a_worker, (os.getpid(), tmp_path / "a"), range(6), "")
    assert [task for task, _ in done] == list(range(6))
    assert done[0][1] == os.getpid() != done[1][1]


def test_work_that_is_begun_goes_on_meanwhile_and_its_faults_are_told(tmp_path):
    sign = tmp_path / "a"
    with Executor(2).meanwhile(wait_for_a_worker, (os.getpid(), sign), ["fail"], "") as results:
        wait_for_a_worker((os.getpid(), sign), None)
        with pytest.raises(gis_pms.InputError, match="As the worker raised it"):
            results()
