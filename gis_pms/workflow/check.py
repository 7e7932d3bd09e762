"""The `check` step."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from gis_pms.airfield import assembly
from gis_pms.airfield.arguments import AnyPath, Paths, StudyLike, as_paths, study_from
from gis_pms.airfield.assembly import Files
from gis_pms.airfield.result import Result
from gis_pms.workflow.import_source import _described


def check(
    source: AnyPath,
    *,
    inspections: Paths = None,
    work: Paths = None,
    attributes: Paths = None,
    layer: str | None = None,
    crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    study: StudyLike = None,
) -> Result:
    """List every problem in the input, and write nothing. `summary["ok"]` says if it imports."""
    files = Files(
        Path(source), as_paths(inspections), as_paths(work), as_paths(attributes), layer, crs
    )
    found = assembly.read_files(files, assembly.with_columns(study_from(study), columns))
    result, errors = _described(found), len(found.findings.errors)
    verdict = f"{errors} error(s) stop the import." if errors else "Nothing stops the import."
    headline = f"{result.headline}\n{verdict}".strip()
    return replace(result, headline=headline, summary=result.summary | {"ok": not errors})
