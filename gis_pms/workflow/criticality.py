"""The `criticality` step."""

import numpy as np
import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.arrays import Floats
from gis_pms.execution import Executor, Progress
from gis_pms.resilience import closures
from gis_pms.resilience.operations import Operations
from gis_pms.workflow.network import Site, network_step, sites_of, traffic_notes, working

_FACILITIES_A_TASK = 200


def criticality(
    store: AnyPath,
    *,
    study: StudyLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """For each facility, the share of its airport's operations lost if it alone is closed."""
    airfield, executor = Airfield.open(store, study), Executor(workers, scheduler, progress)
    sites = sites_of(airfield, executor)
    working(airfield, sites)
    network_step(airfield, sites)
    return criticality_step(airfield, sites, executor)


def criticality_step(airfield: Airfield, sites: list[Site], executor: Executor) -> Result:
    served = working(airfield, sites)
    tasks = [
        (site.operations, range(len(site.ids))[first : first + _FACILITIES_A_TASK])
        for site in served
        for first in range(0, len(site.ids), _FACILITIES_A_TASK)
    ]
    lost = np.concatenate(executor.map(_lost, None, tasks, "Closing each facility in turn"))
    ids = np.concatenate([site.ids for site in served])
    table = pd.DataFrame({"facility_id": ids, "operations_lost_share": lost})
    ranked = table[lost > 0].sort_values("operations_lost_share", ascending=False, kind="stable")
    headline = "No single closure costs any operations."
    if len(ranked):
        name, share = ranked.iloc[0]
        headline = (
            f"Closing any one of {len(ranked):,} facilities costs operations, at most {share:.0%} "
            f"({name})."
        )
    summary = {"critical": ranked, "notes": traffic_notes(airfield, sites)}
    result = Result(headline, summary, {"Most critical": ranked})
    layers = {"criticality": airfield.with_shapes(table)}
    return save(airfield, "criticality", result, layers, ["centrelines"])


def _lost(_: None, task: tuple[Operations, range]) -> Floats:
    return closures.lost_shares(*task)
