"""The `check` step."""

from collections.abc import Mapping
from pathlib import Path

from gis_pms.airfield import importing
from gis_pms.airfield.arguments import (
    AnyPath,
    Paths,
    StudyLike,
    study_from,
    with_options,
    with_shared_parameters,
)
from gis_pms.airfield.importing import Files
from gis_pms.airfield.result import Result
from gis_pms.drafts import drafts, guard_outputs
from gis_pms.inventory.facilities.decisions import as_study_file
from gis_pms.inventory.history.history_files import with_columns
from gis_pms.wording import counted


@with_shared_parameters
def check(
    source: AnyPath,
    *,
    inspections: Paths = None,
    work: Paths = None,
    distresses: Paths = None,
    programme: Paths = None,
    attributes: Paths = None,
    layer: str | None = None,
    crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    study: StudyLike = None,
    write_study: AnyPath | None = None,
    overwrite: bool = False,
) -> Result:
    """List every problem in the input, and where each part of it would end.

    Parameters
    ----------
    write_study
        A file to write what was decided to, as a study. Nothing else is ever written.
    overwrite
        Whether `write_study` may replace a file.

    Returns
    -------
    Result
        Its summary has the `problems`, the `ledger`, and `ok` if none stops the import.

    Examples
    --------
    >>> gis_pms.check("pavement.gpkg").summary["ok"]
    True
    """
    study = with_options(study, inventory={"date_order": date_order, "encoding": encoding})
    files = Files.of(source, inspections, work, attributes, layer, crs, distresses, programme)
    guard_outputs([Path(write_study)] if write_study else [], files.paths, overwrite)
    settings = with_columns(study_from(study), columns)
    found = importing.read_files(files, settings)
    result, errors = found.account(), len(found.findings.errors)
    stops = f"{counted(errors, 'error')} {'stops' if errors == 1 else 'stop'}"
    verdict = f"{stops if errors else 'Nothing stops'} the import."
    if write_study:
        path, phrases = Path(write_study), result.summary.get("phrases", [])
        with drafts(path.parent) as folder:
            text = as_study_file(settings, found.matched, phrases, found.findings)
            (folder / path.name).write_text(text, "utf-8")
        verdict += f" What was decided is in {path}."
    headline = f"{result.headline}\n{verdict}".strip()
    return Result(headline, result.summary | {"ok": not errors}, result.tables)
