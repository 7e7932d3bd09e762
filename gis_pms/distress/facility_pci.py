"""A facility's PCI from its sample units: how sure it is, and what causes its wear."""

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.distress.catalogue import CAUSES

SURVEY = ["facility_id", "date"]
USUAL_SCATTER = {"asphalt": 10.0, "concrete": 15.0}
"""The standard deviation of units' PCIs that is assumed before there are enough to measure it."""
_ALLOWED_ERROR = 5
_FEWEST_UNITS = 5
_LOAD_POINTS = 10
"""Load must also account for this many points of PCI before it rules out a treatment."""


def units_needed(units: Floats, scatter: Floats) -> Floats:
    """Of a facility's units, those to sample for a PCI within 5 points, 19 times in 20."""
    needed = units * scatter**2 / (_ALLOWED_ERROR**2 / 4 * (units - 1) + scatter**2).clip(1e-9)
    return np.minimum(np.ceil(needed - 1e-9).clip(_FEWEST_UNITS), units)


def area_stood_for(units: pd.DataFrame, areas_m2: pd.Series) -> pd.Series:
    """By unit. An additional unit stands for itself, and the random ones share all the rest.

    A facility that is not in `areas_m2` is taken to be just its units. With no random unit, the
    additional ones stand for it all.
    """
    survey, area = units.groupby(SURVEY, dropna=False).ngroup(), units["area_m2"]
    random = _is_random(units)
    whole = np.fmax(
        units["facility_id"].map(areas_m2).astype(float), area.groupby(survey).transform("sum")
    )
    rest = whole - (area * ~random).groupby(survey).transform("sum")
    return area.mask(random, area * rest / (area * random).groupby(survey).transform("sum"))


def _is_random(units: pd.DataFrame) -> pd.Series:
    random = units["sample_type"].ne("additional")
    return random | ~random.groupby([units[key] for key in SURVEY], dropna=False).transform("any")


def roll_up(units: pd.DataFrame, areas_m2: pd.Series) -> pd.DataFrame:
    """A row for each facility and date, from scored units that all have an `area_m2`."""
    stands, random = area_stood_for(units, areas_m2), _is_random(units)
    rows = units[[*SURVEY, "material"]].assign(
        area=stands,
        points=units["pci"] * stands,
        random_pci=units["pci"].where(random),
        random_area=stands * random,
        size=units["area_m2"].where(random),
        **{cause: units[f"{cause}_deduct"] * stands for cause in CAUSES},
    )
    surveys = rows.groupby(SURVEY, dropna=False)
    sums = surveys[["area", "points", "random_area", *CAUSES]].sum()
    sampled, scatter = surveys["random_pci"].count(), surveys["random_pci"].std()
    total = np.maximum((sums["random_area"] / surveys["size"].mean()).round(), sampled)
    known = sums.index.get_level_values("facility_id").isin(areas_m2.dropna().index)
    unsampled = (1 - sampled / total).where(known, 1)
    usual = surveys["material"].first().map(USUAL_SCATTER).astype(float)
    error = (
        scatter.fillna(usual) * np.sqrt(unsampled / sampled) * sums["random_area"] / sums["area"]
    )
    fewest = units_needed(total, scatter.where(sampled >= _FEWEST_UNITS, usual))
    needed = pd.Series(fewest).where(known).astype("Int64")
    deducts, pci = sums[list(CAUSES)].sum(axis=1), sums["points"] / sums["area"]
    shares = {f"{cause}_share": sums[cause] / deducts.where(deducts > 0) for cause in CAUSES}
    load = shares["load_share"]
    columns = {
        "pci": pci.round(2),
        "std_error": error.round(2),
        "units_sampled": sampled,
        "units_additional": surveys.size() - sampled,
        "units_needed": needed,
        "enough_sampled": sampled >= needed,
        **{name: share.round(3) for name, share in shares.items()},
        "load_damaged": (load > 0.5) & (load * (100 - pci) >= _LOAD_POINTS),
    }
    return pd.DataFrame(columns).reset_index()
