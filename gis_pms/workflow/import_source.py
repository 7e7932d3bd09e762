"""The `import` step."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd

from gis_pms.airfield import assembly
from gis_pms.airfield.arguments import AnyPath, Paths, StudyLike, as_paths, study_from
from gis_pms.airfield.assembly import Files, Reading
from gis_pms.airfield.completion import Inventory
from gis_pms.airfield.outputs import guard_outputs
from gis_pms.airfield.result import Result
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.publish.styles import styles_for
from gis_pms.store.geopackage import Change, Store
from gis_pms.store.provenance import Record


def import_source(
    source: AnyPath,
    out: AnyPath,
    *,
    inspections: Paths = None,
    work: Paths = None,
    attributes: Paths = None,
    layer: str | None = None,
    crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    study: StudyLike = None,
    overwrite: bool = False,
) -> Result:
    """Build a store. `overwrite` replaces the layers of an existing one, but not the user's own."""
    out, settings = Path(out), assembly.with_columns(study_from(study), columns)
    files = Files(
        Path(source), as_paths(inspections), as_paths(work), as_paths(attributes), layer, crs
    )
    if out.suffix.lower() != ".gpkg":
        raise InputError(f"{out}: the store is a GeoPackage. Give a name that ends in .gpkg.")
    guard_outputs([out], files.paths, overwrite)
    found = assembly.read_files(files, settings)
    found.findings.raise_errors()
    assert found.inventory
    if settings.title is None:
        settings = settings.model_copy(update={"title": files.source.resolve().stem})
    result = replace(_described(found), store=out)
    layers = vars(found.inventory) | {"problems": _problems(found.findings, found.inventory)}
    if found.centrelines is not None:
        layers["centrelines"] = found.centrelines
    # The columns were named for these files. Later ones name their own.
    stored = settings.changed("inventory", columns={}).as_json()
    record = Record("import", list(layers), {}, stored, result.summary)
    Store.create(out, Change(layers, styles_for(layers, settings), record))
    return result


def _described(found: Reading) -> Result:
    summary = {
        "matched": found.matched,
        "problems": [vars(finding) for finding in found.findings.items],
        "notes": [str(finding) for finding in found.findings.items],
    }
    rows = [
        (Path(file).name, field, column)
        for file, matched in found.matched.items()
        for field, column in matched.items()
    ]
    tables = {"Columns matched": pd.DataFrame(rows, columns=["file", "field", "column"])}
    if found.inventory is None:
        return Result("", summary, tables)
    facts = found.inventory.summary()
    facilities = found.inventory.facilities
    words = [
        (field, word, meaning, count)
        for field, column in next(iter(found.matched.values()), {}).items()
        if field in ("use", "surface", "lateral") and column in facilities and column != field
        for (word, meaning), count in facilities.groupby([column, field]).size().items()
    ]
    tables["Values matched"] = pd.DataFrame(words, columns=["field", "value", "as", "facilities"])
    flags = [(*flag.split(":"), count) for flag, count in facts["flags"].items()]
    tables["Not from the source"] = pd.DataFrame(flags, columns=["field", "origin", "facilities"])
    headline = (
        "{facilities:,} facilities, {runways:,} runway(s) and {area_m2:,.0f} m2 at {airports:,} "
        "airport(s), with {inspections:,} inspections and {work_records:,} records of work."
    )
    return Result(headline.format(**facts), facts | summary, tables)


def _problems(findings: Findings, inventory: Inventory) -> gpd.GeoDataFrame:
    """A row for each problem and feature, with the facility's shape where it has one."""
    shapes = inventory.facilities.set_index("facility_id").geometry.to_dict()
    rows = [
        (
            finding.severity,
            finding.code,
            Path(finding.source).name,
            feature,
            finding.message,
            finding.fix,
            shapes.get(feature) or shapes.get((feature or "").partition(" = ")[0]),
        )
        for finding in findings.items
        for feature in finding.ids or [None]
    ]
    names = ["severity", "code", "source", "feature", "message", "fix", "geometry"]
    return gpd.GeoDataFrame(rows, columns=names, geometry="geometry", crs=inventory.facilities.crs)
