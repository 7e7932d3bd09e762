"""The `publish` step."""

import os
from pathlib import Path

from gis_pms.airfield.arguments import AnyPath, StudyLike, with_shared_parameters
from gis_pms.airfield.publishing import contents_of
from gis_pms.airfield.result import Result
from gis_pms.drafts import drafts, guard_outputs
from gis_pms.parallel import Executor, Progress
from gis_pms.publish.qgis.project_file import write_project
from gis_pms.publish.report.document import report
from gis_pms.publish.site import (
    INDEX,
    SHEETS,
    earlier_pages,
    page_files,
    pages_by_airport,
    write_pages,
)
from gis_pms.publish.webmap.pages import earlier_maps, map_files, write_maps
from gis_pms.publish.workbook import write_workbook

FILES = ("airfield.qgz", "map.html", "report.html", "plan.xlsx")


@with_shared_parameters
def publish_results(
    store: AnyPath,
    out: AnyPath,
    *,
    study: StudyLike = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Write the QGIS project, the web map, the report and the workbook.

    A programme gets its project sheets too, and a system of airports an index and pages for each.

    Parameters
    ----------
    out
        The folder to write to.

    Returns
    -------
    Result
        Its summary lists the `files`, and names the steps that are `stale`.

    Examples
    --------
    >>> len(gis_pms.publish_results("airfield.gpkg", "pages").summary["files"])
    4
    """
    guard_outputs([Path(out, name) for name in FILES], [Path(store)], overwrite)
    return publish_step(
        Path(store), Path(out), study, Executor(workers, scheduler, progress), overwrite
    )


def publish_step(
    store: Path, out: Path, study: StudyLike, executor: Executor, overwrite: bool
) -> Result:
    executor.report("Writing the map, report and workbook")
    contents = contents_of(store, study)
    maps = map_files(contents)
    pages = pages_by_airport(contents, maps)
    others = [*maps.values(), *page_files(contents, pages)]
    guard_outputs([out / name for name in others], [store], overwrite)
    with drafts(out, [*earlier_maps(out), *earlier_pages(out)] if overwrite else []) as folder:
        write_project(contents, _relative(store, out), folder / "airfield.qgz")
        (folder / "report.html").write_text(report(contents, pages), "utf-8")
        write_workbook(contents, folder / "plan.xlsx")
        write_maps(contents, maps, folder, executor)
        write_pages(contents, pages, folder, executor)
    notes = [contents.stale_warning] if contents.stale else []
    files = [out / name for name in (*FILES, *others)]
    summary = {"files": files, "stale": list(contents.stale)}
    headline = (
        f"Open {out / 'report.html'}, {out / 'map.html'} or, in QGIS, {out / 'airfield.qgz'}."
    )
    headline += f" To file: {out / SHEETS}." * (SHEETS in others)
    headline += f" For each airport: {out / INDEX}." * (INDEX in others)
    return Result(headline, summary | {"notes": notes}, store=store)


def _relative(store: Path, folder: Path) -> str:
    try:
        return "./" + Path(os.path.relpath(store.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return store.resolve().as_posix()
