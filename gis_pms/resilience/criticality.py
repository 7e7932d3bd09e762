"""The operations that each facility takes with it when it closes alone."""

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.execution import Executor
from gis_pms.resilience import closures
from gis_pms.resilience.operations import Operations
from gis_pms.resilience.sites import Site

_FACILITIES_A_TASK = 200


def single_closures(sites: list[Site], executor: Executor) -> pd.DataFrame:
    """A row for each facility, with the share of its airport's operations that is lost."""
    tasks = [
        (site.operations, range(len(site.ids))[first : first + _FACILITIES_A_TASK])
        for site in sites
        for first in range(0, len(site.ids), _FACILITIES_A_TASK)
    ]
    lost = np.concatenate(executor.map(_lost, None, tasks, "Closing each facility in turn"))
    ids = np.concatenate([site.ids for site in sites])
    return pd.DataFrame({"facility_id": ids, "operations_lost_share": lost})


def _lost(_: None, task: tuple[Operations, range]) -> Floats:
    return closures.lost_shares(*task)
