"""Progress and messages on standard error, and the result on standard output."""

import atexit
import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from gis_pms.parallel import stop_workers

if TYPE_CHECKING:
    import pandas as pd

    from gis_pms.airfield.result import Result

Report = Callable[[str, int, int], None]
_MOST_ROWS, _NEXT_PROJECTS, _MOST_WARNINGS = 25, 8, 6
_LOG_EVERY_SECONDS = 5


def _text(words: str, style: str = "") -> Text:
    """Words as they are: no markup, and nothing that could steer a terminal."""
    words = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", words)
    encoding = sys.stdout.encoding or "utf-8"
    return Text(words.encode(encoding, "replace").decode(encoding), style)


def complain(message: str) -> None:
    """Print an error on standard error."""
    Console(stderr=True).print(_text("Error: ", "bold red") + _text(message), soft_wrap=True)


def carry_out(step: Callable[[Report], "Result"], as_json: bool, verbose: bool) -> "Result":
    """Run a step with its progress shown, and print its result."""
    try:
        with _progress(as_json or verbose) as report, redirect_stdout(sys.stderr):
            result = step(report)
    except KeyboardInterrupt:
        message = "Stopped. Each finished step is in the store, and nothing is half written."
        complain(message)
        print(json.dumps({"error": message}) if as_json else "", end="\n" * as_json, flush=True)
        stop_workers()
        atexit._run_exitfuncs()  # or the workers' locks are reported as leaked
        os._exit(1)  # a solver may still be at work in its own thread
    errors, console = Console(stderr=True), Console(width=None if sys.stdout.isatty() else 200)
    tables, notes = result.tables, result.notes
    if not (as_json or verbose):
        tables, notes = _in_brief(result)
    for title, table in {} if as_json else tables.items():
        if len(table):
            console.print(_table(title, table), crop=False)
    for note in notes:
        errors.print(_text("- ", "yellow") + _text(note), soft_wrap=True)
    if as_json:
        print(json.dumps(result.summary, indent=2, allow_nan=False))
    else:
        console.print(_text(result.headline, "bold"), soft_wrap=True)
    return result


def _in_brief(result: "Result") -> tuple[dict[str, "pd.DataFrame"], list[str]]:
    """A run or a plan shows only its next projects, and a run only the notes that need action."""
    projects, notes = result.tables.get("Projects"), result.summary.get("warnings", result.notes)
    if "warnings" in result.summary:
        more = len(result.notes) - min(len(notes), _MOST_WARNINGS)
        rest = f"The report, and --verbose, have {more} more of what was assumed or repaired."
        notes = [*notes[:_MOST_WARNINGS], *[rest] * (more > 0)]
    elif "first_year_cost" not in result.summary:
        return result.tables, notes
    if projects is None:
        return {}, notes
    title = f"The next {_NEXT_PROJECTS} of {len(projects):,} projects and phases"
    shown = projects.head(_NEXT_PROJECTS).filter(["year", "name", "action", "cost"])
    shown = shown.assign(action=shown["action"].str.replace("_", " "))
    return {title if len(projects) > _NEXT_PROJECTS else "Projects": shown}, notes


def _table(title: str, frame: "pd.DataFrame") -> Table:
    from gis_pms.results.account import shown

    more = len(frame) - _MOST_ROWS
    caption = f"and {more:,} more" if more > 0 else None
    table = Table(
        title=title,
        caption=caption,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    rows = [[_text(shown(c)) for c in row] for row in frame.head(_MOST_ROWS).itertuples(False)]
    for (name, column), cells in zip(frame.items(), zip(*rows, strict=True), strict=True):
        heading = name.replace("_", " ")
        if column.dtype.kind in "iuf":  # on a narrow screen words give way, and numbers stay whole
            width = max(map(len, [*cells, *heading.split()]))
            table.add_column(_text(heading), justify="right", width=width)
        else:
            table.add_column(_text(heading), overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table


@contextmanager
def _progress(every_task: bool) -> Iterator[Report]:
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _logger(console, every_task)
        return
    words = TextColumn("{task.description}", markup=False)
    with Progress(
        SpinnerColumn(), words, BarColumn(), TimeElapsedColumn(), console=console, transient=True
    ) as bar:
        task = bar.add_task("Working", total=None)

        def report(label: str, done: int, total: int) -> None:
            bar.update(task, description=label, completed=done, total=total + 0.001 if total else 1)

        yield report


def _logger(console: Console, every_task: bool) -> Report:
    """For a log file: a line now and then, less often as time passes, or also for each task."""
    task, began = "", time.monotonic()
    due = began

    def report(label: str, done: int, total: int) -> None:
        nonlocal task, due
        now = time.monotonic()
        if (every_task and label != task) or now >= due:
            task, due = label, now + _LOG_EVERY_SECONDS + (now - began) / 2 * (not every_task)
            console.print(
                _text(f"{label}: {done / total:.0%}" if done else f"{label}..."), soft_wrap=True
            )

    return report
