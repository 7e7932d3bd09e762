"""The `backtest` step."""

from collections.abc import Mapping
from pathlib import Path

from gis_pms.airfield.arguments import AnyPath, StudyLike, study_from
from gis_pms.airfield.modelling import history_of, minor_actions
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import unsaved
from gis_pms.deterioration import covariates
from gis_pms.deterioration.backtest import predictions
from gis_pms.deterioration.loose_surveys import history_from_table
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.history_files import with_columns
from gis_pms.publish.accounts.backtest import of_backtest


def backtest(
    source: AnyPath,
    *,
    leave_out: str | None = None,
    max_rise: float = 5,
    columns: Mapping[str, str] | None = None,
    study: StudyLike = None,
) -> Result:
    """Hide surveys, predict them, and score the model beside simpler methods. Nothing is written.

    Parameters
    ----------
    source
        A store, or a table of surveys.
    leave_out
        A column, each value of which has all its surveys hidden in turn. By default, each
        facility's last survey is hidden.
    max_rise
        A survey that is over this many points above the one before is put down to work, and is not
        predicted.
    columns
        The column that holds a field, as `{"pci": "PCI_2024"}`.
    study
        A study file, or its keys as nested dictionaries. By default, the store's own.

    Returns
    -------
    Result
        Its summary has each method's `mean_absolute_error` and `bias`, and the `band_coverage`.

    Examples
    --------
    >>> gis_pms.backtest("surveys.csv").summary["pairs"]
    14
    """
    path, findings = Path(source), Findings(str(source))
    if path.suffix.lower() == ".gpkg":
        airfield = Airfield.open(path, study)
        settings, past = airfield.study, history_of(airfield)
    else:
        settings = with_columns(study_from(study), columns)
        past = history_from_table(path, settings, findings)
    folds = covariates.column(past.facilities, leave_out) if leave_out else None
    found = predictions(past, settings.deterioration, minor_actions(settings), folds, max_rise)
    if found.empty:
        raise InputError(f"{path}: no facility has two surveys with no work between. Add surveys.")
    return unsaved(of_backtest(found, settings.deterioration.band, findings))
