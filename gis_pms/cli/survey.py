"""`survey`."""

from pathlib import Path
from typing import Annotated

import typer

import gis_pms
from gis_pms.cli import options as o
from gis_pms.cli.output import carry_out

app = typer.Typer()


@app.command(rich_help_panel="Data")
def survey(
    store: o.Store,
    out: Annotated[Path, typer.Option(help="The .gpkg file to write for the inspector.")],
    only: Annotated[
        str | None, typer.Option(metavar="ID,ID", help="Facilities or branches. Default: all.")
    ] = None,
    study: o.StudyFile = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Lay out sample units, draw a sample, and write forms for QGIS or QField."""
    carry_out(
        lambda report: gis_pms.survey(
            store, out, only=only, study=study, overwrite=overwrite, progress=report
        ),
        as_json,
    )
