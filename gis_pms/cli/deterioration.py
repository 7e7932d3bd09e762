"""`fit`, `backtest` and `forecast`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import gis_pms
from gis_pms.cli import options as o
from gis_pms.cli.output import carry_out
from gis_pms.errors import InputError

app = typer.Typer()
_PANEL = "Deterioration"


@app.command(rich_help_panel=_PANEL)
def fit(
    store: o.OptionalStore = None,
    durations: Annotated[
        Path | None, Option(help="In place of a store: a table with lower, upper and weight.")
    ] = None,
    covariates: Annotated[
        str | None, Option(metavar="A,B", help="For a store: those to choose from.")
    ] = None,
    shape_by: Annotated[
        str | None, Option(help="A column whose groups get their own shape.")
    ] = None,
    plot: Annotated[Path | None, Option(help="For a store: a PNG file of diagnostics.")] = None,
    study: o.StudyFile = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Fit duration models to the stored history, or one to a table."""
    if durations and not (store or plot):
        names = o.listed(covariates)
        carry_out(
            lambda _: gis_pms.fit_durations(durations, names, shape_by=shape_by, study=study),
            as_json,
        )
    elif store and not durations:
        keys = {
            "covariates": None if covariates is None else o.listed(covariates),
            "shape_by": shape_by,
        }
        settings = o.study_with(study, store, deterioration=keys)
        carry_out(
            lambda _: gis_pms.fit(store, plot=plot, study=settings, overwrite=overwrite), as_json
        )
    else:
        raise InputError("Give a store, or else --durations FILE. --plot goes with a store.")


@app.command(rich_help_panel=_PANEL)
def backtest(
    source: Annotated[Path, Argument(help="A store, or a table of surveys.")],
    leave_out: Annotated[
        str | None, Option(help="Hide each value of this column in turn, as airport_id.")
    ] = None,
    horizon: Annotated[float, Option(help="Predict from at least this many years before.")] = 0,
    max_rise: Annotated[float, Option(help="Skip surveys that rise by more points.")] = 5,
    columns: o.Columns = None,
    date_order: o.DateOrder = None,
    encoding: o.Encoding = None,
    study: o.StudyFile = None,
    as_json: o.Json = False,
) -> None:
    """Hide each facility's last survey, predict it, and score the prediction."""
    store = source if source.suffix.lower() == ".gpkg" else None
    settings = o.study_with(
        study, store, inventory={"date_order": date_order, "encoding": encoding}
    )
    carry_out(
        lambda _: gis_pms.backtest(
            source,
            leave_out=leave_out,
            horizon=horizon,
            max_rise=max_rise,
            columns=o.column_names(columns),
            study=settings,
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def forecast(
    store: o.Store,
    assumed_pci: o.AssumedPci = None,
    study: o.StudyFile = None,
    as_json: o.Json = False,
) -> None:
    """Forecast condition and remaining life with no work."""
    settings = o.study_with(study, store, inventory={"assumed_pci": assumed_pci})
    carry_out(lambda _: gis_pms.forecast(store, study=settings), as_json)
