"""The `budget` step."""

import pandas as pd

from gis_pms.airfield.arguments import (
    AnyPath,
    StudyLike,
    study_from,
    with_options,
    with_shared_parameters,
)
from gis_pms.airfield.modelling import history_of
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save, unsaved, with_year_span
from gis_pms.budgeting.rehabilitation import (
    PavementFamilies,
    from_facilities,
    from_study,
    given_matrices,
    surveyed_matrices,
)
from gis_pms.deterioration.fitting.spells import cycles
from gis_pms.results.budget import by_year, describe


@with_shared_parameters
def budget(
    store: AnyPath | None = None,
    *,
    budget: float | None = None,
    rule: str | None = None,
    assumed_pci: float | None = None,
    study: StudyLike = None,
) -> Result:
    """Schedule the yearly shares of pavement to rehabilitate within a budget.

    This is the network-level method of Abaza (2023). With a store, it also picks the facilities.

    Parameters
    ----------
    store
        The GeoPackage. Without one, the study's `[budget]` must describe the whole network.
    rule
        "in-order" or "best", in place of the study's.

    Returns
    -------
    Result
        Each year's cost and rating, and the least budget that clears the worst state. A store gains
        the layers `schedule` and `rehabilitation`.

    Examples
    --------
    >>> result = gis_pms.budget("airfield.gpkg")
    >>> list(result.tables)
    ['By year', 'Facilities']
    >>> len(result.summary["ratings"])
    4
    """
    keys = {"annual_budget": budget, "rule": rule}
    study = with_options(study, store, budget=keys, inventory={"assumed_pci": assumed_pci})
    if not store:
        settings = study_from(study)
        return unsaved(describe(from_study(settings), settings))
    airfield = Airfield.open(store, study)
    settings, facilities = airfield.study, airfield.rated()
    families = PavementFamilies.by_column(facilities, settings.budget.family)
    matrices = given_matrices(settings.budget, len(families.names))
    if matrices is None:
        history = cycles(history_of(airfield, pd.DataFrame()), settings.deterioration.noise_points)
        matrices = surveyed_matrices(history, facilities, families, settings)
    programme = from_facilities(facilities, families, matrices, settings)
    jobs = programme.jobs(facilities, settings.first_year)
    account = describe(programme, settings, jobs, old_surveys=(airfield.lag() > 0).sum())
    layers = {
        "rehabilitation": airfield.with_shapes(with_year_span(jobs, settings.calendar)),
        "schedule": by_year(programme, settings.first_year, jobs),
    }
    notes = airfield.unrated_notes()
    if settings.deterioration.follows_curves:
        notes.append("This method has its own rates of wear, and does not use the study's curves.")
    return save(airfield, "budget", account.adding({}, notes), layers)
