"""One layer as a shapefile, GeoJSON or CSV."""

import re
from pathlib import Path

import geopandas as gpd
import pandas as pd

from gis_pms.errors import InputError
from gis_pms.store import schema
from gis_pms.store.frames import write_frame

FORMATS = (".shp", ".geojson", ".csv")
_NAME_BYTES = 10
_TEXT_BYTES = 254
# The indexes that QGIS, GDAL and ArcGIS add to a shapefile, and the CRS that old QGIS prefers.
_SIDE_ENDINGS = ("qix", "sbn", "sbx", "fbn", "fbx", "ain", "aih", "ixs", "mxs", "idm", "qpj")


def side_files(path: Path) -> list[Path]:
    """The files that would misdescribe a new shapefile here. Styles and metadata are not such."""
    if path.suffix.lower() != ".shp" or not path.parent.is_dir():
        return []
    endings = list(_SIDE_ENDINGS)
    if not any(path.with_suffix(tab).exists() for tab in (".tab", ".TAB")):
        endings.append("ind")  # GDAL's attribute index, unless it is a MapInfo table's
    # ArcGIS's attribute indexes are NAME.FIELD.atx.
    pattern = re.compile(rf"{re.escape(path.stem)}\.(?i:{'|'.join(endings)}|[^.]+\.atx)")
    return sorted(f for f in path.parent.iterdir() if pattern.fullmatch(f.name) and f.is_file())


def write_layer(rows: pd.DataFrame, name: str, path: Path) -> list[str]:
    """Returns notes on what the format has changed."""
    kind, geometry = path.suffix.lower(), schema.layer(name).geometry
    if kind == ".csv":
        return _write_csv(pd.DataFrame(rows).drop(columns="geometry", errors="ignore"), path)
    if not isinstance(rows, gpd.GeoDataFrame):
        raise InputError(f"Layer '{name}' has no shapes. Export it as .csv.")
    if kind == ".geojson":
        write_frame(rows.to_crs(4326), path, name, geometry, "GeoJSON")
        return []
    names = short_names(rows.columns.drop("geometry"), name)
    write_frame(rows.rename(columns=names), path, path.stem, geometry, "ESRI Shapefile")
    renamed = ", ".join(f"{long} as {short}" for long, short in names.items() if long != short)
    cut = [
        c
        for c in names
        if any(isinstance(t, str) and len(t.encode()) > _TEXT_BYTES for t in rows[c])
    ]
    notes = {
        f"A shapefile's names are short: {renamed}.": renamed,
        f"A shapefile cuts text at {_TEXT_BYTES} bytes, as in {', '.join(cut)}.": cut,
    }
    return [note for note, applies in notes.items() if applies]


def short_names(columns: pd.Index, layer: str) -> dict[str, str]:
    """Our fields have the names that their declarations give. Others are cut and numbered."""
    names = {
        field.name: field.short or field.name for field in schema.layer(layer).fields_of(columns)
    }
    for column in (column for column in columns if column not in names):
        taken = {name.lower() for name in names.values()}
        endings = ["", *(f"_{number}" for number in range(2, len(taken) + 3))]
        cuts = (
            column.encode()[: _NAME_BYTES - len(end)].decode(errors="ignore") + end
            for end in endings
        )
        names[column] = next(cut for cut in cuts if cut.lower() not in taken)
    return names


def _write_csv(table: pd.DataFrame, path: Path) -> list[str]:
    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell) else cell

    safe = table.copy()
    for column in (column for column in table if table[column].dtype.kind == "O"):
        safe[column] = table[column].map(inert).astype(table[column].dtype)
    safe.rename(columns=inert).to_csv(path, index=False, encoding="utf-8-sig")
    changed = sum(
        (safe[c] != table[c])[table[c].notna()].sum() for c in table if table[c].dtype.kind == "O"
    )
    return [f"{changed:,} cells that a spreadsheet would run as formulas now start with '."] * bool(
        changed
    )
