"""The `recover-curves` step."""

import numpy as np
import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike, with_options, with_shared_parameters
from gis_pms.airfield.modelling import exact_years, given_forecasts
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import unsaved
from gis_pms.deterioration.fitting.recovery import falls_in, recovered
from gis_pms.deterioration.models.family_curves import AgeCurve, families_of, family_column
from gis_pms.errors import InputError
from gis_pms.results.recover_curves import RecoveredFamily, of_recovery
from gis_pms.study.deterioration import OLDEST_YEARS, FamilyCurve
from gis_pms.words import folded

_MOST_TRIALS = 20
"""A larger family is left out a twentieth at a time."""


@with_shared_parameters
def recover_curves(store: AnyPath, *, family: str | None = None, study: StudyLike = None) -> Result:
    """Find the family curves behind the forecasts that came with the source.

    Nothing is written.

    Parameters
    ----------
    family
        The column that names each facility's family, in place of the study's `family_column`.

    Returns
    -------
    Result
        Its summary has the `curves`, how well they give those forecasts back, and the `toml` to
        paste into a study.

    Examples
    --------
    >>> rows = "facility_id,date,pci\\nApron,2060-01-01,50\\nApron,2070-01-01,30"
    >>> with open("forecasts.csv", "w") as file:
    ...     _ = file.write(rows)
    >>> _ = gis_pms.add("airfield.gpkg", inspections="forecasts.csv")
    >>> list(gis_pms.recover_curves("airfield.gpkg", family="use").summary["curves"])
    ['apron']
    """
    airfield = Airfield.open(
        store, with_options(study, store, deterioration={"family_column": family})
    )
    given, facilities = given_forecasts(airfield), airfield.facilities.set_index("facility_id")
    if given.empty:
        raise InputError(
            f"{store}: it has no forecasts of the source's own to recover curves from. They are "
            "read from columns by year, such as PCI2030. To use your surveys, run `gis-pms fit`."
        )
    column = family_column(airfield.study.deterioration, facilities)
    names = families_of(facilities, column) if column else pd.Series("all", facilities.index)
    names = names.groupby(names.fillna("").map(folded)).transform("first")
    surveys = airfield.inventory.surveys
    surveys = surveys[["facility_id", "pci"]].assign(
        time=exact_years(surveys["date"], airfield.study)
    )
    falls = falls_in(given.rename(columns={"year": "time"}), surveys)
    families = [
        found
        for name, own in falls.groupby(falls["facility_id"].map(names))
        if (found := _family(str(name), own))
    ]
    if not families:
        raise InputError(f"{store}: no family's forecasts fall, so they show no curve.")
    return unsaved(of_recovery(families, column, len(given)), airfield)


def _family(name: str, falls: pd.DataFrame) -> RecoveredFamily | None:
    if not (curve := recovered(falls, OLDEST_YEARS)):
        return None
    trial, unseen = pd.factorize(falls["facility_id"])[0] % _MOST_TRIALS, []
    for hidden in np.unique(trial):
        if without := recovered(falls[trial != hidden], OLDEST_YEARS):
            unseen += _misses(name, without.points, falls[trial == hidden])
    count = falls["facility_id"].nunique()
    return RecoveredFamily(name, curve, count, _misses(name, curve.points, falls), unseen)


def _misses(name: str, points: dict[int, float], falls: pd.DataFrame) -> list[float]:
    curve = AgeCurve.of(name, FamilyCurve.model_validate({"points": points}))
    ages = curve.age_at(falls["start_pci"].to_numpy(float)) + falls["years"].to_numpy(float)
    return np.abs(curve.at(ages) - falls["pci"].to_numpy(float)).tolist()
