"""`plan`, and the questions about it: `compare`, `least-budget` and `sweep`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import gis_pms
from gis_pms.cli import options as o
from gis_pms.cli.output import carry_out

app = typer.Typer()
_PANEL = "Planning"
Budget = Annotated[float | None, Option("--budget", help="In place of the study's annual_budget.")]
Runs = Annotated[int | None, Option("--runs", help="In place of the study's runs.")]
Objective = Annotated[
    str | None, Option("--objective", help="cost, or condition: the best that the budget buys.")
]


@app.command(rich_help_panel=_PANEL)
def plan(
    store: o.Store,
    name: Annotated[str | None, Option(help="Store it as a named alternative.")] = None,
    budget: Budget = None,
    objective: Objective = None,
    clear_backlog_by: Annotated[
        int | None, Option(metavar="YEAR", help="Aim to leave no backlog from then on.")
    ] = None,
    runs: Runs = None,
    assumed_pci: o.AssumedPci = None,
    study: o.StudyFile = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Find the least-cost repair programme."""
    keys = {"annual_budget": budget, "objective": objective, "runs": runs}
    keys["clear_backlog_by"] = clear_backlog_by
    settings = o.study_with(study, store, plan=keys, inventory={"assumed_pci": assumed_pci})
    carry_out(
        lambda report: gis_pms.plan(
            store, name=name, study=settings, workers=workers, scheduler=scheduler, progress=report
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def compare(
    store: o.Store,
    budget: Budget = None,
    runs: Runs = None,
    study: o.StudyFile = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Compare the optimum with today's rules and with doing nothing."""
    settings = o.study_with(study, store, plan={"annual_budget": budget, "runs": runs})
    carry_out(
        lambda report: gis_pms.compare(
            store, study=settings, workers=workers, scheduler=scheduler, progress=report
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def least_budget(
    store: o.Store,
    hold_pci: Annotated[bool, Option("--hold-pci", help="Or that holds today's mean PCI.")] = False,
    clear_backlog_by: Annotated[
        int | None, Option(metavar="YEAR", help="Or that clears the backlog by then.")
    ] = None,
    study: o.StudyFile = None,
    as_json: o.Json = False,
) -> None:
    """Find the least steady yearly budget that meets the standards."""
    carry_out(
        lambda report: gis_pms.least_budget(
            store,
            hold_pci=hold_pci,
            clear_backlog_by=clear_backlog_by,
            study=study,
            progress=report,
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def sweep(
    store: o.Store,
    budgets: Annotated[str, Option(metavar="1e6,2e6", help="The yearly budgets to try.")],
    objective: Objective = None,
    runs: Runs = None,
    study: o.StudyFile = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Show what each of several budgets buys."""
    amounts = o.numbers(budgets, "--budgets")
    keys = {"annual_budget": max(amounts, default=0), "objective": objective, "runs": runs}
    settings = o.study_with(study, store, plan=keys)
    carry_out(
        lambda report: gis_pms.sweep(
            store, amounts, study=settings, workers=workers, scheduler=scheduler, progress=report
        ),
        as_json,
    )


@app.command(rich_help_panel=_PANEL)
def export_model(
    store: o.Store,
    out: Annotated[Path, Option(help="The MPS file to write.")],
    study: o.StudyFile = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Write the planning model as an MPS file, for any solver."""
    carry_out(lambda _: gis_pms.export_model(store, out, study=study, overwrite=overwrite), as_json)


@app.command(rich_help_panel=_PANEL)
def repairs(store: o.Store, study: o.StudyFile = None, as_json: o.Json = False) -> None:
    """List this year's repairs to the distresses that were surveyed."""
    carry_out(lambda _: gis_pms.repairs(store, study=study), as_json)
