"""Reading the tables of a file as text cells, with every sheet and row entered in the ledger."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gis_pms.errors import InputError, some, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import columns, opening
from gis_pms.inventory.tables import grids, layouts


@dataclass(frozen=True)
class Table:
    sheet: grids.Sheet
    layout: layouts.Layout
    score: tuple[int, int]
    """The fields that its header names, and the cells that it fills."""
    prefix: str
    """What its rows' labels start with: the sheet's name, in a workbook of several."""

    def labels(self, numbers: Iterable[int]) -> list[str]:
        return [f"{self.prefix}row {number}" for number in numbers]


Choice = Callable[[list[Table]], list[Table]]
"""Which of a file's tables to read. It is given the likeliest first, and may return none."""


def read_table(
    path: Path,
    expected: Iterable[str],
    text_encoding: str | None,
    findings: Findings,
    every_sheet: bool = False,
) -> pd.DataFrame:
    """The table that best names the expected fields, or all that name as many, by `row N`."""
    expected = list(expected)

    def alike(tables: list[Table]) -> list[Table]:
        def named(table: Table) -> set[str]:
            fields = (name for name in expected if name in columns.SPELLINGS)
            return {name for name in fields if columns.candidates(table.layout.names, name)}

        best = tables[0]
        return [t for t in tables if t.score[0] == best.score[0] or named(t) == named(best)]

    choice: Choice = alike if every_sheet else lambda _: []
    first, *others = read_tables(path, expected, text_encoding, findings, choice).values()
    for frame in others:
        spelt = {name: columns.named(first.columns, name) or name for name in frame}
        for field in (name for name in expected if name in columns.SPELLINGS):
            ours, theirs = (columns.candidates(each.columns, field) for each in (first, frame))
            if ours and theirs and ours[0] not in spelt.values():
                spelt[theirs[0]] = ours[0]
        if len(set(spelt.values())) == len(spelt):
            frame = frame.rename(columns=spelt)
        first = pd.concat([first, frame])
    return first.where(first.notna(), None) if others else first


def read_tables(
    given: Path,
    expected: Iterable[str],
    text_encoding: str | None,
    findings: Findings,
    choose: Choice,
) -> dict[str | None, pd.DataFrame]:
    """By sheet: the one named after the path, or else the visible ones that are chosen."""
    (path, name), wanted = opening.split(given), list(expected)
    sheets = grids.read_sheets(
        path, text_encoding, lambda rows: layouts.best_header(rows, wanted)[0], findings
    )
    names = [sheet.name for sheet in sheets if sheet.name]
    findings.met("sheet", names)
    asked = name and columns.named(names, name)
    if name and not asked:
        advice = suggestion(name, names) if names else f"It has no sheets, so give only {path}."
        raise InputError(f"{path}: no sheet '{name}'. {advice}")
    tables = [table for sheet in sheets if (table := _table(sheet, wanted, len(sheets) > 1))]
    offered = [t for t in tables if (t.sheet.name == asked if asked else not t.sheet.hidden)]
    offered.sort(key=lambda table: (bool(table.layout.body), table.score), reverse=True)
    if not offered:
        hidden = [table.sheet.name for table in tables if table.sheet.hidden]
        raise InputError(
            f"{given}: no row names the columns. It needs a header with {some(wanted)}; "
            "use --column FIELD=NAME where yours differ."
            + (f" To read a hidden sheet, give {path}:{hidden[0]}." if hidden else "")
        )
    if not offered[0].layout.body:
        raise InputError(f"{given}: there are no rows under the header. Check that it is saved.")
    chosen = choose([table for table in offered if table.layout.body]) or offered[:1]
    read = [table.sheet.name for table in chosen]
    for sheet in sheets:
        if sheet.name and sheet.name not in read:
            _leave_out(sheet, asked, findings)
    findings.used("sheet", filter(None, read), "a table")
    passed = [t for t in tables if t.sheet.name not in read and t.layout.body and not asked]
    alike = [t for t in passed if t.score[0] >= chosen[0].score[0] or t.sheet.hidden]
    for report, which, words in (
        (findings.warn, alike, "look like it"),
        (
            findings.note,
            [t for t in passed if not any(t is a for a in alike)],
            "hold other kinds of table",
        ),
    ):
        report(
            "other-sheets",
            f"this table is from sheet {some(map(repr, read))}, not from others that {words}",
            f'To read one, give it as "{path.name}:SHEET".',
            [f"{t.sheet.name}{' (hidden)' if t.sheet.hidden else ''}" for t in which],
        )
    return {t.sheet.name: _frame(t, findings) for t in tables if t.sheet.name in read}


def _table(sheet: grids.Sheet, expected: list[str], several: bool) -> Table | None:
    score, header = layouts.best_header(sheet.rows, expected)
    if not score[0]:
        return None
    layout = layouts.lay_out(sheet.rows, header, expected, sheet.separated)
    return Table(sheet, layout, score, f"{sheet.name} " if several else "")


def _leave_out(sheet: grids.Sheet, asked: str | None, findings: Findings) -> None:
    rows = [f"{sheet.name} row {n}" for n, row in enumerate(sheet.rows, 1) if any(row)]
    why = "it is hidden" if sheet.hidden else "it lacks the columns that are needed"
    why = "another sheet was named" if asked else why if rows else "it is empty"
    findings.left_out("sheet", [sheet.name], why)
    findings.left_out("row", rows, "its sheet was left out")


def _frame(table: Table, findings: Findings) -> pd.DataFrame:
    layout, labels = table.layout, table.labels(table.layout.body)
    findings.met("row", labels)
    for kind, numbers in layout.others.items():
        enter = findings.used if kind in (layouts.HEADER, layouts.HEADING) else findings.left_out
        enter("row", table.labels(numbers), kind)
    if layout.from_headings:
        findings.note(
            "block-headings",
            f"{some(layout.from_headings)} came from the heading above each block of rows",
            "",
            table.labels(layout.others[layouts.HEADING]),
        )
    findings.error(
        "extra-cells",
        "rows have more cells than the header",
        "Put quotes around values that hold the separator, such as a decimal comma.",
        table.labels(layout.overlong),
    )
    findings.error(
        "open-quote",
        "a cell seems to have swallowed the rows after it",
        "Close its quote.",
        table.labels(
            number
            for number in (layout.body if table.sheet.separated else ())
            if re.search(r"\n.*[,;\t].*[,;\t]", [*filter(None, table.sheet.rows[number - 1])][-1])
        ),
    )
    frame = pd.DataFrame(list(layout.body.values()), labels, layout.names, dtype=object)
    unnamed = [name for name in frame if re.fullmatch(r"column \d+", name)]
    return frame.drop(columns=[name for name in unnamed if frame[name].isna().all()])
