"""The `fit --durations` step: one Weibull regression on a table of the user's own."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gis_pms.airfield.arguments import AnyPath, StudyLike, study_from, with_shared_parameters
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import unsaved
from gis_pms.deterioration.fitting.history_fit import fit_table
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.tables import sheets
from gis_pms.inventory.tables.durations import duration_bounds
from gis_pms.results.fit import of_regression


@with_shared_parameters
def fit_durations(
    table: AnyPath,
    covariates: Sequence[str] = (),
    *,
    shape_by: str | None = None,
    study: StudyLike = None,
) -> Result:
    """Fit one Weibull regression to a table of durations.

    Parameters
    ----------
    table
        With the columns `lower`, `upper` (blank: not ended; equal: exact) and maybe `weight`.
    covariates
        Columns. One of words gets a coefficient for each word but the first in alphabetical order.
    shape_by
        A column whose groups each get their own shape.

    Returns
    -------
    Result
        Its summary has the `coefficients`, their `std_errors`, the `shape` and the
        `log_likelihood`.

    Examples
    --------
    >>> _ = Path("spells.csv").write_text("lower,upper\\n4,6\\n7,7\\n9,12\\n5,8\\n10,\\n")
    >>> gis_pms.fit_durations("spells.csv").summary["ended"]
    4.0
    """
    path, settings = Path(table), study_from(study)
    findings = Findings(str(path))
    rows = sheets.read_table(path, ["lower", "upper"], settings.inventory.encoding, findings)
    lower, upper, weight = duration_bounds(rows, findings)
    used = (weight > 0) & ((lower > 0) | np.isfinite(upper))
    if not used.any():
        raise InputError(f"{path}: no row has a duration. Fill in lower and upper.")
    rows, lower, upper, weight = rows[used], lower[used], upper[used], weight[used]
    shape_by = shape_by or settings.deterioration.shape_by
    found = fit_table(rows, (lower, upper), weight, covariates, shape_by, findings)
    unused = "Of the study, only inventory.encoding and deterioration.shape_by bear on this fit."
    return unsaved(of_regression(found, findings).adding({}, [unused] * (study is not None)))
