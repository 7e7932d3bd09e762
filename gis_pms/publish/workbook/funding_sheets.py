"""The workbook's sheets for a funder: projects down and years across, and native charts."""

from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_range

from gis_pms.publish.contents import Contents
from gis_pms.wording import PHASE, action_label, money

HEADING = {
    "bold": True,
    "text_wrap": True,
    "bg_color": "#0b4f8a",
    "font_color": "white",
    "valign": "top",
}
_WORDS = ["Project", "Airport", "Where", "Work"]
_COLOURS = ["#0b4f8a", "#7b8794", "#d55e00", "#e69f00", "#009e73", "#cc79a7"]


def costs_by_year(projects: pd.DataFrame, years: list[int]) -> pd.DataFrame:
    """A row for each job, whose phases lie side by side."""
    where = projects["name"].str.replace(PHASE, "", regex=True)
    begun = (projects["year"] - projects["phase"].fillna(1)).astype(str)
    job = (projects["airport_id"] + where + begun).where(
        projects["phases"].fillna(1) > 1, projects["project_id"]
    )
    rows = pd.DataFrame(projects).assign(where=where, work=projects["action"].map(action_label))
    jobs = rows.groupby(job, sort=False)
    words = jobs.agg(
        Project=("project_id", ", ".join),
        Airport=("airport_id", "first"),
        Where=("where", "first"),
        Work=("work", lambda names: ", ".join(dict.fromkeys(names))),
    )
    costs = rows.groupby([job, "year"])["cost"].sum().unstack()
    return words.join(costs.reindex(columns=years))


def write_programme(book: xlsxwriter.Workbook, contents: Contents) -> None:
    """Totals are formulas, so that they follow a reader's changes."""
    by_year, study = contents.layers["plan_years"], contents.settings("plan")
    years, first = by_year["year"].tolist(), len(_WORDS)
    table, last = costs_by_year(contents.layers["projects"], years), first + len(years)
    sheet, amount = book.add_worksheet("Capital programme"), {"num_format": "#,##0"}
    plain, bold = book.add_format(amount), book.add_format(amount | {"bold": True, "top": 1})
    for column, width in enumerate([16, 10, 42, 26, *[13] * (len(years) + 1)]):
        sheet.set_column(column, column, width)
    sheet.write_row(0, 0, [*_WORDS, *years, "Total"], book.add_format(HEADING))
    for row, cells in enumerate(table.itertuples(index=False), 1):
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                sheet.write_string(row, column, cell)
            elif pd.notna(cell):
                sheet.write_number(row, column, cell, plain)
        total = pd.Series(cells[first:]).sum()
        sheet.write_formula(row, last, f"=SUM({xl_range(row, first, row, last - 1)})", plain, total)
    end, totals = len(table) + 1, table[years].sum()
    sheet.write_string(end, 0, f"Total, cash in {study.plan.currency}", bold)
    for column, total in enumerate([*totals, totals.sum()], first):
        cells = xl_range(1, column, end - 1, column) if len(table) else "0"
        sheet.write_formula(end, column, f"=SUM({cells})", bold, total)
    if by_year["budget"].notna().all():
        carried = ", carried over if unspent" * contents.settings("plan").plan.carry_over
        sheet.write_string(end + 1, 0, f"Budget{carried}")
        sheet.write_row(end + 1, first, [*by_year["budget"], by_year["budget"].sum()], plain)
    sheet.freeze_panes(1, 3)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def write_charts(book: xlsxwriter.Workbook, contents: Contents) -> None:
    """Each chart lies beside its own figures."""
    own, currency = (
        contents.layers["plan_years"].set_index("year"),
        contents.settings("plan").plan.currency,
    )
    plans = {"This plan": own}
    if "budget_years" in contents.layers:
        for budget, rows in contents.layers["budget_years"].groupby("annual_budget"):
            plans[f"{money(budget, currency)} a year"] = rows.set_index("year")
    tables = {
        ("Spending, cash", "column"): own[["expected_cost", "budget"]].set_axis(
            ["Spending", "Budget"], axis=1
        ),
        **{
            (title, "line"): pd.DataFrame({name: rows[field] for name, rows in plans.items()})
            for title, field in (
                ("Mean PCI at the year's end", "end_pci"),
                ("Backlog, cash", "backlog"),
            )
        },
    }
    sheet, top = book.add_worksheet("Charts"), 0
    sheet.set_column(0, len(plans), 17)
    for (title, kind), table in tables.items():
        if len((table := table.dropna(axis=1)).columns):
            sheet.write_row(top, 0, ["Year", *table], book.add_format(HEADING))
            for row, (year, cells) in enumerate(table.iterrows(), top + 1):
                sheet.write_number(row, 0, year)
                sheet.write_row(row, 1, cells, book.add_format({"num_format": "#,##0"}))
            sheet.insert_chart(top, len(plans) + 2, _chart(book, title, kind, top, table))
            top += max(len(table) + 3, 17)


def _chart(book: xlsxwriter.Workbook, title: str, kind: str, top: int, table: pd.DataFrame) -> Any:
    chart, rows = book.add_chart({"type": kind}), (top + 1, top + len(table))
    for column in range(1, len(table.columns) + 1):
        colour = {"color": _COLOURS[(column - 1) % len(_COLOURS)]}
        chart.add_series(
            {
                "name": ["Charts", top, column],
                "categories": ["Charts", rows[0], 0, rows[1], 0],
                "values": ["Charts", rows[0], column, rows[1], column],
                "line" if kind == "line" else "fill": colour,
            }
        )
    chart.set_title({"name": title, "name_font": {"size": 12}})
    chart.set_size({"width": 680, "height": 310})
    return chart
