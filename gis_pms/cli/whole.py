"""`demo`, `run` and `sample`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gis_pms
from gis_pms.cli import options as o
from gis_pms.cli.output import carry_out

app = typer.Typer()
_PANEL = "Start here"
_SAMPLES = "meadowlark, ohare or laguardia."


@app.command(rich_help_panel=_PANEL)
def demo(
    name: Annotated[str, typer.Argument(help=_SAMPLES)] = "meadowlark",
    out: o.OutFolder = Path("gis-pms-demo"),
    study: o.StudyFile = None,
    overwrite: o.Overwrite = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Run every step on a sample airfield."""
    carry_out(
        lambda report: gis_pms.demo(
            out,
            name=name,
            study=study,
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            progress=report,
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def run(
    source: o.Source,
    out: o.OutFolder,
    inspections: o.Inspections = None,
    work: o.Work = None,
    distresses: o.Distresses = None,
    attributes: o.Attributes = None,
    layer: o.Layer = None,
    crs: o.Crs = None,
    columns: o.Columns = None,
    date_order: o.DateOrder = None,
    encoding: o.Encoding = None,
    assumed_pci: o.AssumedPci = None,
    budget: Annotated[float | None, typer.Option(help="The most to spend in a year.")] = None,
    start_year: Annotated[int | None, typer.Option(help="The plan's first year.")] = None,
    title: Annotated[str | None, typer.Option(help="The name on the map and the report.")] = None,
    units: Annotated[str | None, typer.Option(help="metric or us.")] = None,
    study: o.StudyFile = None,
    overwrite: o.Overwrite = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Run every step on your own files."""
    inventory = {"date_order": date_order, "encoding": encoding, "assumed_pci": assumed_pci}
    sections: dict[str, dict[str, Any]] = {
        "plan": {"annual_budget": budget},
        "publish": {"units": units},
    }
    settings = o.study_with(study, None, inventory=inventory, **sections)
    carry_out(
        lambda report: gis_pms.run(
            source,
            out,
            inspections=inspections,
            work=work,
            distresses=distresses,
            attributes=attributes,
            layer=layer,
            crs=crs,
            columns=o.column_names(columns),
            study=settings.changed(None, start_year=start_year, title=title),
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            progress=report,
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def sample(
    name: Annotated[str, typer.Argument(help=_SAMPLES)],
    out: o.OutFolder,
    study: o.StudyFile = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Copy out a sample's input files and study."""
    o.study_with(study)
    why = "a sample comes with its own"
    carry_out(
        lambda _: o.unused_study(study, gis_pms.sample(name, out, overwrite=overwrite), why),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def qgis_plugin(
    out: Annotated[Path, typer.Option(help="The ZIP to write.")],
    study: o.StudyFile = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Write the QGIS plugin, as a ZIP to install from QGIS's plugin manager."""
    o.study_with(study)
    why = "the plugin holds no settings"
    carry_out(
        lambda _: o.unused_study(study, gis_pms.qgis_plugin(out, overwrite=overwrite), why), as_json
    )
