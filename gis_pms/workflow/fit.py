"""The `fit` step."""

from collections.abc import Sequence
from pathlib import Path

from gis_pms.airfield.arguments import AnyPath, StudyLike, with_options, with_shared_parameters
from gis_pms.airfield.modelling import fit_step
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.drafts import guard_outputs, write_picture
from gis_pms.errors import InputError
from gis_pms.publish.charts.fit_charts import diagnostics
from gis_pms.workflow.fit_durations import fit_durations


@with_shared_parameters
def fit(
    store: AnyPath | None = None,
    *,
    plot: AnyPath | None = None,
    durations: AnyPath | None = None,
    covariates: Sequence[str] | None = None,
    shape_by: str | None = None,
    study: StudyLike = None,
    overwrite: bool = False,
) -> Result:
    """Fit a duration model to the stored history, and store it for the later steps.

    Parameters
    ----------
    plot
        A PNG file for the diagnostics, which the report has too.
    durations
        In place of a store: a table for `fit_durations`.
    covariates
        The columns to choose from, in place of the study's.
    shape_by
        A column whose groups each get their own shape.

    Returns
    -------
    Result
        Its summary has each state's quality of fit, and the coefficients.

    Examples
    --------
    >>> _ = gis_pms.add("airfield.gpkg", inspections="surveys.csv")
    >>> [row["state"] for row in gis_pms.fit("airfield.gpkg").summary["states"]]
    [1, 2]
    """
    if durations and not (store or plot):
        return fit_durations(durations, covariates or (), shape_by=shape_by, study=study)
    if durations or not store:
        raise InputError("Give a store, or else --durations FILE. --plot goes with a store.")
    keys = {"covariates": covariates, "shape_by": shape_by}
    study = with_options(study, store, deterioration=keys)
    guard_outputs([Path(plot)] if plot else [], [Path(store)], overwrite)
    result = fit_step(Airfield.open(store, study))
    if plot:
        picture = diagnostics(result.layer("spells"), result.summary["states"])
        write_picture(Path(plot), picture.data)
    return result
