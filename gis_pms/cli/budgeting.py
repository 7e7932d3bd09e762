"""`budget` and `steady-state`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import gis_pms
from gis_pms.cli import options as o
from gis_pms.cli.output import carry_out

app = typer.Typer()
_PANEL = "Network level"


@app.command(rich_help_panel=_PANEL)
def budget(
    store: o.OptionalStore = None,
    amount: Annotated[float | None, Option("--budget", help="The yearly budget.")] = None,
    rule: Annotated[str | None, Option(help="in-order, or best.")] = None,
    assumed_pci: o.AssumedPci = None,
    study: o.StudyFile = None,
    as_json: o.Json = False,
) -> None:
    """Schedule the yearly shares to rehabilitate within a budget."""
    keys = {"annual_budget": amount, "rule": rule}
    settings = o.study_with(study, store, budget=keys, inventory={"assumed_pci": assumed_pci})
    carry_out(lambda _: gis_pms.budget(store, study=settings), as_json)


@app.command(rich_help_panel=_PANEL)
def steady_state(
    store: o.OptionalStore = None,
    equipment: Annotated[Path | None, Option(help="Navigation equipment, as points.")] = None,
    log: Annotated[Path | None, Option(help="Its outages and maintenance, as a table.")] = None,
    budgets: Annotated[str | None, Option(metavar="1e5,2e5", help="To try for each type.")] = None,
    date_order: o.DateOrder = None,
    assumed_pci: o.AssumedPci = None,
    study: o.StudyFile = None,
    as_json: o.Json = False,
) -> None:
    """Find the long-run yearly cost of equipment and pavement."""
    inventory = {"date_order": date_order, "assumed_pci": assumed_pci}
    settings, amounts = (
        o.study_with(study, store, inventory=inventory),
        o.numbers(budgets, "--budgets"),
    )
    carry_out(
        lambda _: gis_pms.steady_state(
            store, equipment=equipment, log=log, budgets=amounts, study=settings
        ),
        as_json,
    )
