"""The printable pages beside the report: project sheets, and for a system each airport's own
report and sheets, with an index. All links are relative, so the folder can be put on any server.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gis_pms.parallel import Executor
from gis_pms.publish.contents import Contents
from gis_pms.publish.report import airport_pages
from gis_pms.publish.report.data_sheets import has_programme
from gis_pms.publish.report.templating import whole_page
from gis_pms.publish.signatures import is_signed, write_signed

SHEETS, INDEX = "project-sheets.html", "index.html"


class AirportPages(NamedTuple):
    """Addresses, from the top of the folder."""

    map: str
    report: str
    sheets: str | None
    """None where there is no programme."""


def pages_by_airport(contents: Contents, maps: dict[str, str]) -> dict[str, AirportPages]:
    """Each is named after its airport's map, whose name is safe and its own."""
    filed = has_programme(contents)
    return {
        airport: AirportPages(
            name,
            report_of(name),
            name.replace("maps/map", "reports/sheets") if filed else None,
        )
        for airport, name in maps.items()
    }


def report_of(airport_map: str) -> str:
    return airport_map.replace("maps/map", "reports/report")


def page_files(contents: Contents, pages: dict[str, AirportPages]) -> list[str]:
    """All that `write_pages` writes."""
    own = [name for each in pages.values() for name in (each.report, each.sheets) if name]
    return [SHEETS] * has_programme(contents) + [INDEX] * bool(pages) + own


def earlier_pages(folder: Path) -> list[Path]:
    """Those that an earlier run wrote there."""
    own = [f"reports/{path.name}" for path in sorted(folder.glob("reports/*.html"))]
    return [folder / name for name in (SHEETS, INDEX, *own) if is_signed(folder, name)]


def write_pages(
    contents: Contents, pages: dict[str, AirportPages], folder: Path, executor: Executor
) -> None:
    """The work stays on this machine, which has the folder."""
    links, filed = {"Report": "report.html", "Map": "map.html"}, has_programme(contents)
    if pages:
        tasks = [(number, *each) for number, each in enumerate(pages.items())]
        sheets = replace(executor, scheduler=None).map(
            _write_airport, (contents, folder), tasks, "Reporting on each airport"
        )
        whole = {"Report for the whole": "report.html", "Map": "map.html", "Workbook": "plan.xlsx"}
        whole |= {"Project sheets": SHEETS} if filed else {}
        body = airport_pages.index(contents, pages)
        write_signed(folder, INDEX, whole_page(contents.title, [body], whole))
        links = {"All airports": INDEX} | links
    else:
        sheets = [airport_pages.AirportWriter(contents).sheets()] if filed else []
    if filed:
        write_signed(folder, SHEETS, whole_page(f"{contents.title}: project sheets", sheets, links))


def _write_airport(shared: tuple[Contents, Path], task: tuple[int, str, AirportPages]) -> str:
    """Its sheets are returned too, for the page that has every airport's."""
    (whole, folder), (number, airport, own) = shared, task
    contents = whole.of_airport(airport)
    addresses = {"All airports": INDEX, "Report": own.report, "Map": own.map, "Sheets": own.sheets}
    links = {words: f"../{address}" for words, address in addresses.items() if address}
    writer = airport_pages.AirportWriter(contents, f"airport{number}-")
    sheets = ""
    if own.sheets:
        sheets = writer.sheets()
        title = f"{contents.title}: project sheets"
        write_signed(folder, own.sheets, whole_page(title, [sheets], links))
    body = writer.report(links.get("Sheets"))
    write_signed(folder, own.report, whole_page(contents.title, [body], links))
    return sheets
