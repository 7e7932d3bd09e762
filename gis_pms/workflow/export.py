"""The `export` step."""

from dataclasses import replace
from pathlib import Path

from gis_pms.airfield.arguments import AnyPath, with_shared_parameters
from gis_pms.airfield.result import Result
from gis_pms.drafts import drafts, guard_outputs
from gis_pms.errors import InputError
from gis_pms.publish.layer_export import FORMATS, side_files, write_layer
from gis_pms.results.account import Summary


class ExportSummary(Summary):
    """One layer as a file."""

    file: str
    """The path written."""
    rows: int
    """Its rows."""


@with_shared_parameters
def export(store: AnyPath, layer: str, out: AnyPath, *, overwrite: bool = False) -> Result:
    """Write one layer as a shapefile, GeoJSON or CSV.

    Parameters
    ----------
    layer
        The layer's name.
    out
        The file to write. Its ending gives the format.

    Returns
    -------
    Result
        Its summary counts the `rows`.

    Examples
    --------
    >>> gis_pms.export("airfield.gpkg", "facilities", "facilities.csv").summary["rows"]
    14
    """
    result, path = Result("", {}, store=Path(store)), Path(out)
    guard_layer_file(path, Path(store), overwrite)
    rows = result.layer(layer)
    outdated = side_files(path)
    with drafts(path.parent, outdated) as folder:
        notes = write_layer(rows, layer, folder / path.name)
    if outdated:
        names = ", ".join(file.name for file in outdated)
        notes.append(f"Removed what described the earlier shapefile: {names}.")
    summary = {"file": path, "rows": len(rows), "notes": notes}
    return replace(result, headline=f"Wrote {len(rows):,} rows to {path}.", summary=summary)


def guard_layer_file(out: Path, store: Path, overwrite: bool) -> None:
    """It must be of a format that can be written, and no part of it may replace a file unasked."""
    if out.suffix.lower() not in FORMATS:
        raise InputError(f"{out}: give a name that ends in one of {', '.join(FORMATS)}.")
    parts = (".shp", ".shx", ".dbf", ".prj", ".cpg") if out.suffix.lower() == ".shp" else ()
    guard_outputs([out, *map(out.with_suffix, parts)], [store], overwrite)
