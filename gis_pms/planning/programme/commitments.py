"""The study's committed projects and open runways, as work that is fixed or barred."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gis_pms.errors import InputError, some
from gis_pms.planning.constraints import committed_facilities, kept_open
from gis_pms.planning.programme.curves import Curves
from gis_pms.planning.programme.problem import NONE, Commitments
from gis_pms.study import Study
from gis_pms.study.actions import DO_NOTHING
from gis_pms.study.treatments import Treatment


def commitments_of(
    facilities: pd.DataFrame, study: Study, treatments: Sequence[Treatment], curves: Curves
) -> Commitments:
    """Pavement that is committed to major work gets no other before it, and no late seal."""
    no_major = kept_open(facilities, study)
    no_preventive, price = np.zeros_like(no_major), np.zeros(no_major.shape)
    treatment, names = np.full(no_major.shape, NONE), [each.name for each in treatments]
    surface, age = facilities["surface"].copy(), np.full(len(facilities), curves.first_age)
    curve, last_year = np.arange(len(facilities)), 0
    seal_years = max((each.years_gained for each in treatments), default=0)
    for commitment, named in committed_facilities(facilities, study):
        year = commitment.year - study.first_year
        chosen = named & (treatment[year] == NONE)  # a facility may be named twice
        age, last_year = age + year - last_year, year
        if commitment.action == DO_NOTHING:
            no_major[year, chosen] = no_preventive[year, chosen] = True
            continue
        if commitment.action not in names:
            raise InputError(f"plan.committed: {commitment.action} costs inf. Give it a price.")
        index = names.index(commitment.action)
        work = treatments[index]
        if (unsuited := chosen & ~surface.isin(work.surfaces)).any():
            raise InputError(
                f"plan.committed: {work.name} does not suit the surface that "
                f"{some(facilities['facility_id'][unsuited])} will have in {commitment.year}. "
                "Choose another action."
            )
        treatment[year, chosen] = index
        pci = curves.pci[curve, age]
        price[year, chosen] = work.price(pci[chosen])
        age[chosen] = (age[chosen] - work.years_gained).clip(0)
        if work.major:
            no_major[:year, chosen] = True
            no_preventive[max(year - seal_years + 1, 0) : year, chosen] = True
            lifted = chosen & (pci <= work.lifts_to)
            curve[lifted] = curves.origins.after[curve[lifted], index]
            age[lifted], surface[lifted] = curves.first_age, surface[lifted].map(work.leaves)
    return Commitments(treatment, price, no_major, no_preventive)
