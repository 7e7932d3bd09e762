"""`network`, `closure`, `criticality`, `resilience` and `tradeoff`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import gis_pms
from gis_pms.cli import options as o
from gis_pms.cli.output import carry_out

app = typer.Typer()
_PANEL = "Resilience"
Plot = Annotated[Path | None, Option("--plot", help="A PNG file for the chart.")]


@app.command(rich_help_panel=_PANEL)
def network(store: o.Store, study: o.StudyFile = None, as_json: o.Json = False) -> None:
    """Derive the taxi network, and report what is cut off."""
    carry_out(lambda report: gis_pms.network(store, study=study, progress=report), as_json)


@app.command(rich_help_panel=_PANEL)
def closure(
    store: o.Store,
    close: Annotated[list[str], Option(metavar="ID,ID", help="Facilities or branches, or ''.")],
    study: o.StudyFile = None,
    as_json: o.Json = False,
    out: Annotated[
        Path | None, Option("--out", help="A .geojson, .shp or .csv file for the diverted routes.")
    ] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Show the operations left with some facilities closed, and the detour."""
    names = ",".join(close)
    carry_out(
        lambda report: gis_pms.closure(
            store, names, out=out, overwrite=overwrite, study=study, progress=report
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def criticality(
    store: o.Store,
    study: o.StudyFile = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Close each facility in turn, and map what is lost and the detours."""
    carry_out(
        lambda report: gis_pms.criticality(
            store, study=study, workers=workers, scheduler=scheduler, progress=report
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def resilience(
    store: o.Store,
    condition: Annotated[
        str | None, Option(metavar="A,B", help="forecast, plan, MP1 or MP2; or several.")
    ] = None,
    budgets: Annotated[str | None, Option(metavar="1e4,5e4", help="Other budgets to try.")] = None,
    repair_hours: Annotated[str | None, Option(metavar="4,12", help="Other windows.")] = None,
    plot: Plot = None,
    assumed_pci: o.AssumedPci = None,
    study: o.StudyFile = None,
    overwrite: o.Overwrite = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Measure how well the airfield survives damage as it ages."""
    keys = {"condition": o.listed(condition) or None}
    settings = o.study_with(study, store, resilience=keys, inventory={"assumed_pci": assumed_pci})
    carry_out(
        lambda report: gis_pms.assess_resilience(
            store,
            budgets=None if budgets is None else o.numbers(budgets, "--budgets"),
            repair_hours=None
            if repair_hours is None
            else o.numbers(repair_hours, "--repair-hours"),
            plot=plot,
            study=settings,
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            progress=report,
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def tradeoff(
    store: o.Store,
    values: Annotated[
        str | None, Option(metavar="1e3,1e4", help="Values of one lost operation, to plan with.")
    ] = None,
    floor: Annotated[float | None, Option(help="The least resilience in any year.")] = None,
    plot: Plot = None,
    assumed_pci: o.AssumedPci = None,
    study: o.StudyFile = None,
    overwrite: o.Overwrite = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Plan for resilience, and weigh it against cost."""
    keys = {"operation_values": o.numbers(values, "--values") or None, "floor": floor}
    settings = o.study_with(study, store, tradeoff=keys, inventory={"assumed_pci": assumed_pci})
    carry_out(
        lambda report: gis_pms.tradeoff(
            store,
            plot=plot,
            study=settings,
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            progress=report,
        ),
        as_json,
    )
