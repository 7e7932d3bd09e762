"""`check`, `import`, `add`, `pci` and `status`."""

from pathlib import Path
from typing import Annotated

import typer

import gis_pms
from gis_pms.cli import options as o
from gis_pms.cli.output import carry_out

app = typer.Typer()
_PANEL = "Data"


@app.command(rich_help_panel=_PANEL)
def check(
    source: o.Source,
    inspections: o.Inspections = None,
    work: o.Work = None,
    distresses: o.Distresses = None,
    attributes: o.Attributes = None,
    layer: o.Layer = None,
    crs: o.Crs = None,
    columns: o.Columns = None,
    date_order: o.DateOrder = None,
    encoding: o.Encoding = None,
    study: o.StudyFile = None,
    write_study: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Save what it decided, to correct.")
    ] = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """List every problem in an input, and where each row and column would end."""
    inventory = {"date_order": date_order, "encoding": encoding}
    result = carry_out(
        lambda _: gis_pms.check(
            source,
            inspections=inspections,
            work=work,
            distresses=distresses,
            attributes=attributes,
            layer=layer,
            crs=crs,
            columns=o.column_names(columns),
            study=o.study_with(study, inventory=inventory),
            write_study=write_study,
            overwrite=overwrite,
        ),
        as_json,
    )
    raise typer.Exit(0 if result.summary["ok"] else 2)


@app.command("import", rich_help_panel=_PANEL)
def import_(
    source: o.Source,
    out: Annotated[Path, typer.Option("--out", help="The GeoPackage to make.")],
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
    study: o.StudyFile = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Build the store from your files."""
    inventory = {"date_order": date_order, "encoding": encoding, "assumed_pci": assumed_pci}
    carry_out(
        lambda _: gis_pms.import_source(
            source,
            out,
            inspections=inspections,
            work=work,
            distresses=distresses,
            attributes=attributes,
            layer=layer,
            crs=crs,
            columns=o.column_names(columns),
            study=o.study_with(study, inventory=inventory),
            overwrite=overwrite,
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def add(
    store: o.Store,
    inspections: o.Inspections = None,
    work: o.Work = None,
    distresses: o.Distresses = None,
    crs: o.Crs = None,
    columns: o.Columns = None,
    date_order: o.DateOrder = None,
    encoding: o.Encoding = None,
    study: o.StudyFile = None,
    as_json: o.Json = False,
) -> None:
    """Add new surveys, distresses or work to a store."""
    inventory = {"date_order": date_order, "encoding": encoding}
    carry_out(
        lambda _: gis_pms.add(
            store,
            inspections=inspections,
            work=work,
            distresses=distresses,
            crs=crs,
            columns=o.column_names(columns),
            study=o.study_with(study, store, inventory=inventory),
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def pci(
    distresses: Annotated[list[Path], typer.Argument(help="A table of distresses.")],
    crs: o.Crs = None,
    columns: o.Columns = None,
    date_order: o.DateOrder = None,
    encoding: o.Encoding = None,
    study: o.StudyFile = None,
    as_json: o.Json = False,
) -> None:
    """Work out PCI from a table of distresses, with no geometry."""
    inventory = {"date_order": date_order, "encoding": encoding}
    carry_out(
        lambda _: gis_pms.pci(
            distresses,
            crs=crs,
            columns=o.column_names(columns),
            study=o.study_with(study, inventory=inventory),
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def status(store: o.Store, study: o.StudyFile = None, as_json: o.Json = False) -> None:
    """Show which results a store holds, and which are stale."""
    if study:
        o.study_with(study)
    why = "each result is judged by the settings that it was made with"
    carry_out(lambda _: o.unused_study(study, gis_pms.status(store), why), as_json)
