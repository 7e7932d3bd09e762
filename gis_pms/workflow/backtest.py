"""The `backtest` step."""

import math
from collections.abc import Mapping
from pathlib import Path

from gis_pms.airfield.arguments import (
    AnyPath,
    StudyLike,
    study_from,
    with_options,
    with_shared_parameters,
)
from gis_pms.airfield.modelling import history_of, model_study
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import unsaved
from gis_pms.deterioration.backtesting import HeldOutTrial, history_from_table, predictions
from gis_pms.deterioration.models import regression
from gis_pms.deterioration.selection import model_kind
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.history.history_files import with_columns
from gis_pms.results.backtest import of_backtest


@with_shared_parameters
def backtest(
    source: AnyPath,
    *,
    leave_out: str | None = None,
    horizon: float = 0,
    max_rise: float = 5,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    study: StudyLike = None,
) -> Result:
    """Hide surveys, predict them, and score the study's model beside simpler methods.

    Nothing is written.

    Parameters
    ----------
    source
        A store, or a table of surveys.
    leave_out
        A column, each value of which has all its surveys hidden in turn. By default, each
        facility's last survey is hidden.
    horizon
        Predict each survey from the latest that is at least this many years older. By default, from
        the one before.
    max_rise
        A survey that is over this many points above the one before is put down to work, and is not
        predicted.

    Returns
    -------
    Result
        Its summary has each method's `mean_absolute_error` and `bias`, and the `band_coverage`.

    Examples
    --------
    >>> gis_pms.backtest("surveys.csv").summary["pairs"]
    14
    """
    if not 0 <= horizon < math.inf:
        raise InputError(f"--horizon {horizon:g}: give a number of years, such as 4.")
    path, findings = Path(source), Findings(str(source))
    store = path if path.suffix.lower() == ".gpkg" else None
    study = with_options(study, store, inventory={"date_order": date_order, "encoding": encoding})
    if store:
        airfield = Airfield.open(path, study)
        settings, past = model_study(airfield), history_of(airfield)
    else:
        settings = with_columns(study_from(study), columns)
        past = history_from_table(path, settings, findings)
    folds = regression.column(past.facilities, leave_out) if leave_out else None
    found = predictions(past, settings, HeldOutTrial(folds, horizon, max_rise))
    if found.empty:
        apart, fix = (
            (f" {horizon:g} years apart", ", or shorten --horizon") if horizon else ("", "")
        )
        raise InputError(
            f"{path}: no facility has two surveys{apart} with no work between, and no rise over "
            f"--max-rise {max_rise:g}. Add surveys{fix}."
        )
    in_use, _ = model_kind(past, settings)
    return unsaved(of_backtest(found, settings.deterioration.band, in_use, findings))
