"""The Excel workbook: a sheet for each layer, and for a funder the programme by year and charts.

Numbers and dates are real ones, and text is never a formula or a link.
"""

import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from gis_pms.publish import tabulation
from gis_pms.publish.contents import Contents
from gis_pms.publish.report import data_sheets, job_sheets
from gis_pms.publish.report.side_by_side import SideBySide, side_by_side
from gis_pms.results.plan import prices_in_words
from gis_pms.store import schema
from gis_pms.study.fiscal import Calendar
from gis_pms.wording import action_label, money

_MOST_ROWS = 1_048_575
_ROWS_AT_ONCE = 10_000
_LAYERS = {
    "best_changes": "Best changes",
    "changes": "Changes",
    "adopted_programme": "Adopted programme",
    "filings": "Filings",
    "plan_years": "By year",
    "funding": "Funding",
    "funding_years": "Funding by year",
    "stages": "Stages",
    "repairs": "Repairs",
    "distress_surveys": "Distress surveys",
    "comparison": "Strategies",
    "budget_sweep": "Budgets",
    "standards": "Standards",
    "resilience_years": "Resilience",
    "criticality": "Criticality",
    "tradeoff": "Cost against resilience",
    "schedule": "Schedule",
    "rehabilitation": "Rehabilitation",
    "steady_state": "Steady state",
    "equipment": "Equipment",
    "given_forecasts": "Source's forecast",
    "facilities": "Facilities",
}
_NAME_HEADINGS = {"_airport": "Airport name", "_branch": "Branch name", "_facility": "Name"}
_HEADINGS = _NAME_HEADINGS | {
    "airport_id": "Airport",
    "branch_id": "Branch",
    "pci": "PCI",
    "area_m2": "Area (m²)",
    "life_years": "Remaining life (years)",
    "pci_no_work": "PCI in the last year, no work",
    "pci_planned": "PCI in the last year, planned",
    "lowest_pci": "Lowest PCI",
    "cost": "Planned cost",
}
_HEADING_LOOK = {
    "bold": True,
    "text_wrap": True,
    "bg_color": "#0b4f8a",
    "font_color": "white",
    "valign": "top",
}
_YEAR_FIELDS = ("year", "was_year", "finished", "first_year", "worst_year")
_UNIT_PRICE = "Price per"
_WORDS = ["Project", "Airport", "Where", "Work"]
_COLOURS = ["#0b4f8a", "#7b8794", "#d55e00", "#e69f00", "#009e73", "#cc79a7"]


def write_workbook(contents: Contents, path: Path) -> None:
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        book.set_properties({"title": contents.title, "created": datetime(2000, 1, 1)})
        for title, table in _sheets(contents):
            for part, first in enumerate(range(0, max(len(table), 1), _MOST_ROWS), 1):
                name = title if part == 1 else f"{title} {part}"
                _write(book, name, table.iloc[first : first + _MOST_ROWS], contents.calendar.prefix)
            if title == "Summary" and "plan" in contents.layers:
                _write_programme(book, contents)
                if data_sheets.has_programme(contents):
                    _write_five_years(book, contents)
                _write_charts(book, contents)


def _sheets(contents: Contents) -> Iterator[tuple[str, pd.DataFrame]]:
    unit, per_m2 = contents.area_unit

    def headed(table: pd.DataFrame, layer: str | None = None) -> pd.DataFrame:
        table = pd.DataFrame(table).drop(
            columns=["geometry", "year_start", "year_end"], errors="ignore"
        )
        table = _with_names(contents, table.drop(columns=["settings"] * (layer == "filings")))
        names = {name: _HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in table}
        if layer in ("facilities", "adopted_programme"):  # they may have the user's own columns
            names = {name: _NAME_HEADINGS.get(name, name) for name in table}
        if layer:
            names |= {
                field.name: field.label for field in schema.layer(layer).fields_of(table.columns)
            }
        areas = [name for name in table if "m²" in names[name] and name.startswith("area")]
        names |= {name: names[name].replace("m²", unit) for name in areas}
        table = table.assign(**{name: table[name] * per_m2 for name in areas}).rename(columns=names)
        ours = _YEAR_FIELDS * (layer != "facilities")
        table.attrs["years"] = [names[name] for name in ours if name in names]
        return table

    layers = contents.layers
    yield "Summary", _summary(contents)
    if "plan" in layers:
        yield "Projects", headed(layers["projects"], "projects")
        if "estimates" in layers:
            yield "Estimates", _estimates(contents)
        if len(layers.get("unfunded", [])):
            yield "Unfunded", headed(layers["unfunded"], "unfunded")
        known = contents.facilities[["facility_id", "airport_id", "branch_id", "area_m2"]]
        if "rank" in contents.facilities and contents.facilities["rank"].notna().any():
            known = known.assign(rank=contents.facilities["rank"])
        yield "Facilities by year", headed(known.merge(layers["plan"], on="facility_id"), "plan")
    if contents.facilities["airport_id"].nunique() > 1:
        yield "By airport", headed(tabulation.by_branch(contents, ["airport_id"]))
    yield "By branch", headed(tabulation.by_branch(contents, ["airport_id", "branch_id", "use"]))
    if review := side_by_side(contents):
        yield "Adopted beside ours", _contenders(review, contents.calendar)
    yield from ((title, headed(layers[n], n)) for n, title in _LAYERS.items() if n in layers)
    yield "Overdue", headed(tabulation.overdue(contents), "facilities")
    yield "Notes", pd.DataFrame(tabulation.notes(contents), columns=["Step", "Note"])


def _estimates(contents: Contents) -> pd.DataFrame:
    """Each project's lines, in the reader's units. A lump sum has only an amount."""
    unit, per_m2 = contents.area_unit
    projects = contents.projects[["project_id", "job_id", "airport_id", "name"]]
    rows = contents.layers["estimates"].merge(projects, on="project_id")
    table = pd.DataFrame(
        {
            "Project": rows["project_id"],
            "Sheet": rows["job_id"].map(projects.groupby("job_id")["project_id"].first()),
            "Airport": rows["airport_id"],
            "Where": rows["name"],
            "Year": rows["year"],
            "Item": rows["item"].map(data_sheets.item_label),
            f"Quantity ({unit})": rows["area_m2"] * per_m2,
            f"{_UNIT_PRICE} {unit}": rows["unit_price"] / per_m2,
            "Amount (that year's prices)": rows["amount"],
        }
    )
    table.attrs["years"] = ["Year"]
    return table


def _contenders(review: SideBySide, calendar: Calendar) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Programme": each.look.name,
            "Cost of all years (cash)": each.cash_cost,
            "Over the budget (cash)": float(sum(each.over_by_year)),
            "Life-cycle cost (present value)": each.life_cycle_cost,
            "Shortfall": each.shortfall,
            "PCI at the end": each.mean_pci_by_year[-1],
            "Backlog at the end (today's prices)": each.backlog,
        }
        | {
            f"Spent in {calendar.name(y)}": n
            for y, n in zip(review.years, each.spend_by_year, strict=True)
        }
        for each in review.listed
    )


def _with_names(contents: Contents, table: pd.DataFrame) -> pd.DataFrame:
    """A name after the id of what each row is about, where the data has names."""
    if "facility_id" in table:
        column, names = "facility_id", table["facility_id"].map(contents.names["facility"])
    elif {"airport_id", "branch_id"} <= set(table):
        keys = zip(table["airport_id"], table["branch_id"], strict=True)
        column, found = "branch_id", [contents.named_branches.get(key, key[1]) for key in keys]
        names = pd.Series(found, table.index, dtype=object)
    elif "airport_id" in table and len(contents.airport_names) > 1:
        column, names = "airport_id", table["airport_id"].map(contents.airport_names)
    else:
        return table
    if (names.notna() & (names != table[column])).any():
        table.insert(list(table).index(column) + 1, "_" + column.removesuffix("_id"), names)
    return table


def _summary(contents: Contents) -> pd.DataFrame:
    unit, per_m2 = contents.area_unit
    plan, study = contents.summary("plan"), contents.settings("plan")
    rows = {
        "Title": contents.title,
        "Note": contents.study.note,
        "STALE": contents.stale_warning,
        "Facilities": len(contents.facilities),
        "Of them, not surveyed": int(contents.facilities["pci"].isna().sum()) or None,
        f"Area ({unit})": contents.facilities["area_m2"].sum() * per_m2,
        "Years": " to ".join(study.calendar.name(study.years[n]) for n in (0, -1)),
        "Fiscal years": study.calendar.span_in_words(study.first_year) or None,
        "Currency": study.plan.currency,
        "Prices": prices_in_words(study) if plan else None,
        "Strategy": plan.get("strategy"),
        "First year's cost": plan.get("first_year_cost"),
        "Cost of all years (cash)": plan.get("cash_cost"),
        "Model's expected cost (present value)": plan.get("expected_cost"),
        "Life-cycle cost (present value)": plan.get("life_cycle_cost"),
        "Simulated cost, mean (present value)": plan.get("simulated_cost_mean"),
        "Simulated cost, standard error": plan.get("simulated_cost_std_error"),
        "Standards met in expectation": plan.get("standards_met"),
        "Status": plan.get("status"),
    }
    return pd.DataFrame(rows.items(), columns=["Item", "Value"], dtype=object).dropna()


def _write(book: xlsxwriter.Workbook, name: str, table: pd.DataFrame, prefix: str) -> None:
    """The columns in the table's `attrs["years"]` stay numbers, but are shown with the prefix."""
    year = _year_pattern(prefix)
    sheet = book.add_worksheet(name)
    heading = book.add_format(_HEADING_LOOK)
    looks = {
        pattern: book.add_format({"num_format": pattern})
        for pattern in ("yyyy-mm-dd", "#,##0", "0.0", "0.000", "0", "#,##0.00##", year)
    }
    formats: list[Any] = []
    sheet.set_row(0, 32)
    for column, (title, cells) in enumerate(table.items()):
        formats.append(looks[year if title in table.attrs.get("years", ()) else _pattern(cells)])
        longest = max((len(cell) for cell in cells.head(500) if isinstance(cell, str)), default=0)
        sheet.set_column(column, column, min(max(longest + 2, len(title) / 2 + 6, 13), 90))
        sheet.write_string(0, column, title, heading)
    for row, values in enumerate(_rows(table), 1):
        for column, value in enumerate(values):
            if value is None:
                continue
            if isinstance(value, str):
                sheet.write_string(row, column, value[:32_767])
            elif isinstance(value, bytes):
                sheet.write_string(row, column, f"({len(value):,} bytes)")
            elif isinstance(value, bool):
                sheet.write_boolean(row, column, value)
            elif isinstance(value, pd.Timestamp):
                sheet.write_datetime(row, column, value.tz_localize(None), formats[column])
            elif value not in (math.inf, -math.inf):
                write = sheet.write_number if isinstance(value, int | float) else sheet.write
                write(row, column, value, formats[column])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)


def _rows(table: pd.DataFrame) -> Iterator[list[Any]]:
    for first in range(0, len(table), _ROWS_AT_ONCE):
        part = table.iloc[first : first + _ROWS_AT_ONCE]
        yield from part.astype(object).where(part.notna(), None).to_numpy().tolist()


def _year_pattern(prefix: str) -> str:
    return f'"{prefix}"0' if prefix else "0"


def _pattern(cells: pd.Series) -> str:
    if str(cells.name).startswith(_UNIT_PRICE):
        return "#,##0.00##"
    if cells.dtype.kind != "f":
        return {"M": "yyyy-mm-dd", "O": "#,##0"}.get(cells.dtype.kind, "0")
    largest = cells.abs().max()
    return "#,##0" if largest > 500 else "0.0" if largest > 1 else "0.000"


def _costs_by_year(projects: pd.DataFrame, spent: pd.Series) -> pd.DataFrame:
    """A row for each job, whose phases lie side by side, and one for what is `spent` in no job."""
    rows = pd.DataFrame(projects).assign(work=projects["action"].map(action_label))
    jobs = rows.groupby("job_id", sort=False)
    words = jobs.agg(
        Project=("project_id", ", ".join),
        Airport=("airport_id", "first"),
        Where=("job_name", "first"),
        Work=("work", lambda names: ", ".join(dict.fromkeys(names))),
    )
    costs = rows.groupby(["job_id", "year"])["cost"].sum().unstack()
    table = words.join(costs.reindex(columns=spent.index))
    minor = (spent - table[spent.index].sum()).astype(float)
    if (minor := minor.where(minor > 1 + 1e-6 * spent)).notna().any():
        table.loc["minor"] = pd.Series({"Work": "Minor work"} | minor.to_dict())
    return table


def _write_programme(book: xlsxwriter.Workbook, contents: Contents) -> None:
    """Totals are formulas, so that they follow a reader's changes."""
    spent, study = contents.layers["plan"].groupby("year")["cost"].sum(), contents.settings("plan")
    years, first = spent.index.tolist(), len(_WORDS)
    by_year = contents.layers["plan_years"].set_index("year").loc[years]
    table, last = _costs_by_year(contents.projects, spent), first + len(years)
    sheet, amount = book.add_worksheet("Capital programme"), {"num_format": "#,##0"}
    plain, bold = book.add_format(amount), book.add_format(amount | {"bold": True, "top": 1})
    for column, width in enumerate([16, 10, 42, 26, *[13] * (len(years) + 1)]):
        sheet.set_column(column, column, width)
    headings = map(study.calendar.name, years) if study.calendar.is_fiscal else years
    sheet.write_row(0, 0, [*_WORDS, *headings, "Total"], book.add_format(_HEADING_LOOK))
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
        carried = ", carried over if unspent" * study.plan.carry_over
        sheet.write_string(end + 1, 0, f"Budget{carried}")
        sheet.write_row(end + 1, first, [*by_year["budget"], by_year["budget"].sum()], plain)
    sheet.write_string(end + 3, 0, prices_in_words(study))
    sheet.freeze_panes(1, 3)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _write_five_years(book: xlsxwriter.Workbook, contents: Contents) -> None:
    """The table that is filed: each year's projects with their shares by source, and its total."""
    filed, study = (
        data_sheets.five_years(contents, job_sheets.jobs_of(contents)),
        contents.settings("plan"),
    )
    words = {"Year": 14, "Airport": 10, "Priority": 8, "Project": 9, "Where": 48, "Work": 30}
    headings = [*words, "Cost", *map(data_sheets.source_label, filed.sources)]
    sheet, amount = book.add_worksheet("Five years"), {"num_format": "#,##0"}
    plain, bold = book.add_format(amount), book.add_format(amount | {"bold": True, "top": 1})
    heading_look, columns = book.add_format(_HEADING_LOOK), range(len(words), len(headings))
    for column, heading in enumerate(headings):
        sheet.set_column(column, column, words.get(heading, 14))
        sheet.write_string(0, column, heading, heading_look)
    rows, name = filed.rows, study.calendar.name
    for row, each in enumerate(rows, 1):
        texts = {
            0: name(each.year),
            1: each.airport,
            3: each.project_id,
            4: each.name,
            5: each.work,
        }
        for column, text in texts.items():
            sheet.write_string(row, column, text)
        sheet.write_number(row, 2, each.priority)
        sheet.write_row(row, len(words), [each.cost, *each.shares], plain)
    totals = {f"Total, {name(year)}": [year] for year in filed.years} | {"Total": [*filed.years]}
    for row, (title, years) in enumerate(totals.items(), len(rows) + 2):
        own = [number for number, each in enumerate(rows) if each.year in years]
        sheet.write_string(row, 0, title, bold)
        for place, column in enumerate(columns):
            total = sum([rows[number].cost, *rows[number].shares][place] for number in own)
            if own:
                cells = ":".join(xl_rowcol_to_cell(own[end] + 1, column) for end in (0, -1))
                sheet.write_formula(row, column, f"=SUM({cells})", bold, total)
            else:
                sheet.write_number(row, column, 0, bold)
    sheet.write_string(row + 2, 0, f"Cash in {study.plan.currency}. {prices_in_words(study)}")
    sheet.write_string(row + 3, 0, f"Priority, at each airport, goes {data_sheets.PRIORITY_RULE}.")
    sheet.freeze_panes(1, 0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _write_charts(book: xlsxwriter.Workbook, contents: Contents) -> None:
    """Each chart lies beside its own figures."""
    own = contents.layers["plan_years"].set_index("year")
    currency = contents.settings("plan").plan.currency
    plans = {"This plan": own}
    if "budget_years" in contents.layers:
        for budget, rows in contents.layers["budget_years"].groupby("annual_budget"):
            plans[f"{money(budget, currency)} a year"] = rows.set_index("year")
    spending = own[["expected_cost", "budget"]].set_axis(["Spending", "Budget"], axis=1)
    tables = {("Spending, at each year's prices", "column"): spending}
    for field, title in {
        "end_pci": "Mean PCI at the year's end",
        "backlog": "Backlog, at today's prices",
    }.items():
        tables[title, "line"] = pd.DataFrame({name: rows[field] for name, rows in plans.items()})
    sheet, top = book.add_worksheet("Charts"), 0
    sheet.set_column(0, len(plans), 17)
    year_look = book.add_format({"num_format": _year_pattern(contents.calendar.prefix)})
    for (title, kind), table in tables.items():
        if len((table := table.dropna(axis=1)).columns):
            sheet.write_row(top, 0, ["Year", *table], book.add_format(_HEADING_LOOK))
            for row, (year, cells) in enumerate(table.iterrows(), top + 1):
                sheet.write_number(row, 0, year, year_look)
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
