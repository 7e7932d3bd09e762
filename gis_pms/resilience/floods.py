"""How much of each facility a flood covers."""

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.study.resilience import ResilienceSettings


def exposure(values: list[Floats], settings: ResilienceSettings) -> pd.DataFrame:
    """From a raster's values at points over each facility, NaN where it has no data.

    A depth grid is dry where it has no data, as flood models write them. An elevation model is
    unknown there.
    """
    rows = []
    for own in values:
        level = settings.water_level_m
        depths = np.nan_to_num(own) if level is None else level - own[~np.isnan(own)]
        wet = depths > settings.flooded_m
        rows.append((wet.mean(), max(depths.max(), 0)) if len(depths) else (np.nan, np.nan))
    return pd.DataFrame(rows, columns=["flooded_share", "depth_m"]).round(3)
