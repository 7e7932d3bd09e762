"""What the study has already decided: committed projects, and runways that stay open."""

import numpy as np
import pandas as pd

from gis_pms.arrays import Mask
from gis_pms.errors import InputError, some, suggestion
from gis_pms.inventory.parsing.ids import at_one_airport, named_facilities
from gis_pms.inventory.parsing.vocabulary import runway_in_name
from gis_pms.study import Study
from gis_pms.study.plan import Commitment


def kept_open(facilities: pd.DataFrame, study: Study) -> Mask:
    """Year by facility: it is part of a runway that must stay open."""
    kept = np.zeros((study.horizon_years, len(facilities)), dtype=bool)

    def called(name: str, among: pd.Series) -> pd.Series:
        spellings = [name] if ":" in name else [name, runway_in_name(name) or name]
        return among & facilities[["runway_id", "crossing_runway_id"]].isin(spellings).any(axis=1)

    for name, years in study.plan.keep_open.items():
        on_it = at_one_airport(facilities, name, called, "plan.keep_open")
        if not on_it.any():
            advice = suggestion(name, facilities["runway_id"].dropna().unique())
            raise InputError(f"plan.keep_open: there is no runway '{name}'. {advice}")
        kept[np.ix_(np.isin(study.years, years), on_it & facilities["use"].eq("runway"))] = True
    return kept


def committed_facilities(facilities: pd.DataFrame, study: Study) -> list[tuple[Commitment, Mask]]:
    """Each commitment with the facilities that it names, the earliest first."""
    found: list[tuple[Commitment, Mask]] = []
    for commitment in sorted(study.plan.committed, key=lambda each: each.year):
        if commitment.year not in study.years:
            raise InputError(
                f"A project is committed for {commitment.year}, outside the plan's years, "
                f"{study.years[0]} to {study.years[-1]}. Work that is done belongs in the history."
            )
        chosen = named_facilities(
            facilities, commitment.where, "plan.committed", commitment.airport
        )
        for other, taken in found:
            both = chosen & taken
            if other.year == commitment.year and other.action != commitment.action and both.any():
                raise InputError(
                    f"plan.committed: {some(facilities['facility_id'][both])} would have both "
                    f"{other.action} and {commitment.action} in {other.year}. Keep one."
                )
        found.append((commitment, chosen))
    return found
