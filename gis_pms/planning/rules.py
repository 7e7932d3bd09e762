"""The engineer's rules that both planners follow: which use comes first, and its trigger PCI."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.study.plan import PlanSettings


def by_use(values: Mapping, use: str) -> float:
    return values.get(use, values["other"])


USE_PRIORITY = ("runway", "taxiway", "apron")


def trigger_pci(facilities: pd.DataFrame, settings: PlanSettings) -> Floats:
    return np.array([by_use(settings.trigger_pci, use) for use in facilities["use"]])
