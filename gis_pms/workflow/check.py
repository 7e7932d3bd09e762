"""The `check` step."""

from collections.abc import Mapping

from gis_pms.airfield import assembly
from gis_pms.airfield.arguments import AnyPath, Paths, StudyLike, study_from
from gis_pms.airfield.assembly import Files
from gis_pms.airfield.result import Result
from gis_pms.inventory.history_files import with_columns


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
    """List every problem in the input, and write nothing.

    Parameters
    ----------
    source
        Pavement polygons or centrelines: a file, a zip or a folder.
    inspections
        PCI surveys: tables, or layers of sample units.
    work
        Tables of work done.
    attributes
        Tables to join to the shapes by id.
    layer
        The source's layer, or several as "A,B".
    crs
        The CRS of a file that names none, such as "EPSG:32616".
    columns
        The column that holds a field, as `{"pci": "PCI_2024"}`.
    study
        A study file, or its keys as nested dictionaries.

    Returns
    -------
    Result
        Its summary has the `problems`, and `ok` if none stops the import.

    Examples
    --------
    >>> gis_pms.check("pavement.gpkg").summary["ok"]
    True
    """
    files = Files.of(source, inspections, work, attributes, layer, crs)
    found = assembly.read_files(files, with_columns(study_from(study), columns))
    result, errors = found.account(), len(found.findings.errors)
    verdict = f"{errors} error(s) stop the import." if errors else "Nothing stops the import."
    headline = f"{result.headline}\n{verdict}".strip()
    return Result(headline, result.summary | {"ok": not errors}, result.tables)
