"""The `fit` step, and the choice of the model that the other steps use."""

from pathlib import Path

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.modelling import fit_step
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.drafts import guard_outputs, write_picture
from gis_pms.publish.charts.fit_charts import diagnostics


def fit(
    store: AnyPath, *, plot: AnyPath | None = None, study: StudyLike = None, overwrite: bool = False
) -> Result:
    """Fit a duration model to the stored history, and store it for the later steps.

    Parameters
    ----------
    store
        The GeoPackage that `import_source` or `run` made.
    plot
        A PNG file for the diagnostics, which the report has too.
    study
        A study file, or its keys as nested dictionaries. By default, the store's own.
    overwrite
        Replace earlier output.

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
    guard_outputs([Path(plot)] if plot else [], [Path(store)], overwrite)
    result = fit_step(Airfield.open(store, study))
    if plot:
        picture = diagnostics(result.layer("spells"), result.summary["states"])
        write_picture(Path(plot), picture.data)
    return result
