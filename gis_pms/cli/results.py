"""`publish` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

import gis_pms
from gis_pms.cli import options as o
from gis_pms.cli.output import carry_out

app = typer.Typer()
_PANEL = "Results"


@app.command(rich_help_panel=_PANEL)
def publish(
    store: o.Store,
    out: o.OutFolder,
    study: o.StudyFile = None,
    overwrite: o.Overwrite = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Write the QGIS project, map, report and workbook."""
    carry_out(
        lambda report: gis_pms.publish_results(
            store,
            out,
            study=study,
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            progress=report,
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def export(
    store: o.Store,
    layer: Annotated[str, typer.Argument(help="Such as projects.")],
    out: Annotated[Path, typer.Option(help="A .shp, .geojson or .csv file.")],
    study: o.StudyFile = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Write one layer as a shapefile, GeoJSON or CSV."""
    o.study_with(study)
    why = "a layer is exported as it is stored"
    carry_out(
        lambda _: o.unused_study(
            study, gis_pms.export(store, layer, out, overwrite=overwrite), why
        ),
        as_json,
    )
