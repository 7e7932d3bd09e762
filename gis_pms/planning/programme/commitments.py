"""The study's committed projects and open runways, as work that is fixed or barred."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gis_pms.errors import InputError, some
from gis_pms.planning.constraints import committed_facilities, kept_open
from gis_pms.planning.programme.curves import Curves
from gis_pms.planning.programme.problem import NONE, Commitments, Problem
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


def check_commitments(problem: Problem, study: Study) -> None:
    major = problem.of_treatments("major")[problem.committed.treatment]
    spend = problem.drawn(problem.committed_spend.sum(axis=1))
    clashes = major & kept_open(problem.facilities, study)
    for index, year in enumerate(study.years):
        jobs = np.zeros((len(problem.units), problem.years), dtype=bool)
        jobs[:, index], fault = problem.units_with(major[index]), None
        if spend[index] > problem.limit[index] + 1e-6:
            fixed = problem.settings.project_cost
            fault = f"cost {spend[index]:,.0f}"
            fault += f", with a project_cost of {fixed:,.0f} each" * bool(fixed and jobs.any())
            fault += f", over the budget of {problem.limit[index]:,.0f}"
        elif not problem.allows(np.zeros(problem.years), jobs):
            fault = "close more runways than max_runways_closed"
        elif clashes[index].any():
            fault = (
                f"close {some(problem.facilities['facility_id'][clashes[index]])} against keep_open"
            )
        if fault:
            raise InputError(f"The projects committed for {year} {fault}. Change one or the other.")
