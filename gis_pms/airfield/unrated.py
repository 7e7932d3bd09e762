"""What plans and resilience make of pavement whose condition was never measured."""

import pandas as pd

from gis_pms.airfield.opened import Airfield
from gis_pms.errors import InputError, some
from gis_pms.planning.constraints import committed_facilities, kept_open
from gis_pms.planning.rules import trigger_pci
from gis_pms.resilience.sites import Rated
from gis_pms.results.forecast import HOW_TO_RATE
from gis_pms.spatial.names import facility_names, some_facilities
from gis_pms.study import Study
from gis_pms.wording import counted


def check_decisions(airfield: Airfield, study: Study) -> None:
    """A planner sees only the rated facilities, and would say that the others do not exist."""
    facilities = airfield.facilities
    unrated = facilities["pci"].isna().to_numpy()
    if not unrated.any():
        return
    for commitment, named in committed_facilities(facilities, study):
        if (named & unrated).any():
            names = facility_names(facilities)[named & unrated]
            raise InputError(
                f"plan.committed: {commitment.action} in {commitment.year} cannot be planned where "
                f"there is no PCI ({some_facilities(names)}). "
                f"{HOW_TO_RATE} Or commit only the facilities that are rated."
            )
    kept_open(facilities, study)  # refuses a runway that the inventory lacks
    try:
        kept_open(airfield.rated(), study)
    except InputError:
        raise InputError(
            f"plan.keep_open: a runway that it names ({some(study.plan.keep_open)}) has no PCI, so "
            "no work is planned on it. Take that runway out of keep_open."
        ) from None


def owning_assumptions(projects: pd.DataFrame, facilities: pd.DataFrame) -> pd.DataFrame:
    """The projects, each with a `reason` that names any of its `members` whose PCI is assumed."""
    assumed = facilities["flags"].fillna("").str.contains("pci:assumed").to_numpy(dtype=bool)
    reasons, names = projects["reason"].copy(), facility_names(facilities)
    for label, members in projects["members"].items():
        if assumed[members].any():
            places = members[assumed[members]]
            reasons[label] += (
                f" The PCI of {some_facilities(names.iloc[places], 4)} was never measured: "
                f"it is assumed to be {facilities['pci'].iloc[places[0]]:g}. "
                "Survey before committing money."
            )
    return projects.assign(reason=reasons)


def in_traffic(airfield: Airfield) -> tuple[Rated, list[str]]:
    """Unrated pavement stays at its trigger PCI, so that no plan is credited with its condition.

    Returns the note that says so too.
    """
    rated = Rated(airfield.rated_places, trigger_pci(airfield.facilities, airfield.study.plan))
    if not (count := len(rated.trigger_pci) - len(rated.places)):
        return rated, []
    held = sorted(set(rated.trigger_pci[airfield.facilities["pci"].isna()]))
    return rated, [
        f"Pavement with no PCI ({counted(count, 'facility', 'facilities')}) carries traffic, and "
        f"is taken to stay at its trigger PCI ({some(f'{pci:g}' for pci in held)})."
    ]
