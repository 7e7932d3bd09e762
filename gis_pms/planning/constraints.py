"""What the study has already decided: committed projects, and runways that stay open."""

import numpy as np
import pandas as pd

from gis_pms.arrays import Mask
from gis_pms.errors import InputError, suggestion
from gis_pms.inventory.vocabulary import runway_in_name
from gis_pms.study import Study


def kept_open(facilities: pd.DataFrame, study: Study) -> Mask:
    kept = np.zeros((study.horizon_years, len(facilities)), dtype=bool)
    for name, years in study.plan.keep_open.items():
        spellings = [name, runway_in_name(name) or name]
        on_it = facilities[["runway_id", "crossing_runway_id"]].isin(spellings).any(axis=1)
        if not on_it.any():
            advice = suggestion(name, facilities["runway_id"].dropna().unique())
            raise InputError(f"plan.keep_open: there is no runway '{name}'. {advice}")
        kept[np.ix_(np.isin(study.years, years), on_it & facilities["use"].eq("runway"))] = True
    return kept
