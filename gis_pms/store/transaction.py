"""Replacing layers of a live GeoPackage, and single cells of the user's, in one transaction.

GDAL never writes to the store itself: given a locked file it replaces it, other layers and all.
It writes a private staging file instead, and the tables are copied from there under SQLite's own
locking. A reader sees all of a write or none of it, and so does a recovery after a crash.

QGIS saves a pending edit by `fid`, and the user's columns have types, value lists and metadata that
only their own table holds. So those tables are never rewritten, and their rows keep their `fid`.
"""

import sqlite3
import struct
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from gis_pms.errors import GisPmsError, InputError

LOCK_WAIT_SECONDS = 5.0
_REGISTERS = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_extensions", "gpkg_ogr_contents")
_OWN_DESCRIPTIONS = ("gpkg_metadata_reference", "gpkg_data_columns")
_ADVICE = {
    "SQLITE_BUSY": "another program is writing to it. Save or stop editing in QGIS and try again",
    "SQLITE_FULL": "the disk is full. Free some space and try again",
    "SQLITE_IOERR": "the disk refused the write. Check its free space and try again",
    "SQLITE_READONLY": "it is read-only. Copy it to a folder that you can write to",
    "SQLITE_CANTOPEN": "it cannot be opened for writing. Check the folder's permissions",
}


@contextmanager
def connect(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection to an existing file. Opening it rolls back a write that was cut short."""
    try:
        connection = sqlite3.connect(path, timeout=LOCK_WAIT_SECONDS, isolation_level=None)
        with closing(connection):
            yield connection
    except sqlite3.DatabaseError as error:
        reason = getattr(error, "sqlite_errorname", "")
        if reason.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            raise InputError(
                f"{path}: not a GeoPackage, or a damaged one. Make one with `gis-pms import`."
            ) from None
        advice = next((text for code, text in _ADVICE.items() if reason.startswith(code)), error)
        raise GisPmsError(f"{path}: {advice}. The file is unchanged.") from error


def quoted(name: str) -> str:
    """A name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def tables(connection: sqlite3.Connection, database: str = "main") -> set[str]:
    rows = connection.execute(f"SELECT name FROM {database}.sqlite_master WHERE type = 'table'")
    return {name for (name,) in rows}


def share_reference_systems(store: Path, staging: Path) -> None:
    """Tell the staging file the store's CRS numbers, which geometries carry inside them."""
    with connect(staging) as connection:
        connection.execute("ATTACH ? AS other", [str(store)])
        _copy_reference_systems(connection, "other")


@contextmanager
def transaction(store: Path, staging: Path) -> Iterator[sqlite3.Connection]:
    """A write lock on the store, with the staging file attached as `staged`."""
    with connect(store) as connection:
        # A spatial index's triggers call these, on the shapes that a patch writes.
        connection.create_function("ST_IsEmpty", 1, lambda _: 0)
        for place, function in enumerate(_BOUNDS):
            connection.create_function(function, 1, partial(_bound, place))
        connection.execute("ATTACH ? AS staged", [str(staging)])
        connection.execute("BEGIN IMMEDIATE")
        yield connection  # closing the connection on an error rolls everything back
        connection.execute("COMMIT")


def drop_layers(connection: sqlite3.Connection, names: Iterable[str]) -> None:
    present = tables(connection)
    for name in names:
        connection.execute(f"DROP TABLE IF EXISTS main.{quoted(name)}")
        connection.execute(f"DROP TABLE IF EXISTS main.{quoted(f'rtree_{name}_geom')}")
        for register in present.intersection(_REGISTERS + _OWN_DESCRIPTIONS):
            connection.execute(f"DELETE FROM main.{register} WHERE table_name = ?", [name])


def copy_layers(connection: sqlite3.Connection, names: list[str]) -> None:
    """Replace the store's layers by the staged ones, with their indexes and registrations."""
    drop_layers(connection, names)
    _copy_reference_systems(connection, "staged")
    staged = tables(connection, "staged")
    registers = [register for register in _REGISTERS if register in staged]
    for register in set(registers) - tables(connection):
        _create(connection, "table", register)
    for name in names:
        for table in staged.intersection([name, f"rtree_{name}_geom"]):
            _create(connection, "table", table)
            connection.execute(
                f"INSERT INTO main.{quoted(table)} SELECT * FROM staged.{quoted(table)}"
            )
        # Triggers come last, since they call functions that only GDAL provides.
        _create(connection, "trigger", name)
        for register in registers:
            connection.execute(
                f"INSERT INTO main.{register} SELECT * FROM staged.{register} WHERE table_name = ?",
                [name],
            )


def _create(connection: sqlite3.Connection, kind: str, table: str) -> None:
    query = "SELECT sql FROM staged.sqlite_master WHERE type = ? AND tbl_name = ?"
    for (statement,) in connection.execute(query, [kind, table]).fetchall():
        connection.execute(statement)


def _copy_reference_systems(connection: sqlite3.Connection, source: str) -> None:
    columns = "srs_name, srs_id, organization, organization_coordsys_id, definition, description"
    own = [row[1] for row in connection.execute("PRAGMA main.table_info(gpkg_spatial_ref_sys)")]
    # The CRS WKT extension adds a column that may not be null.
    extra, value = (", definition_12_063", ", 'undefined'") if len(own) > 6 else ("", "")
    connection.execute(
        f"INSERT OR IGNORE INTO main.gpkg_spatial_ref_sys ({columns}{extra}) "
        f"SELECT {columns}{value} FROM {source}.gpkg_spatial_ref_sys"
    )


_SQL_TYPES = {"M": "DATE", "b": "BOOLEAN", "i": "INTEGER", "f": "REAL"}
_BOUNDS = ("ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY")
_BLOB_HEADER = struct.Struct("<2sBBi4d")
"""A GeoPackage shape starts with `GP`, a version, flags, its CRS's number and those bounds."""
_LITTLE_ENDIAN_WITH_BOUNDS = 0b11


@dataclass(frozen=True)
class Patch:
    cells: dict[str, pd.Series]
    """By column: new values, by `fid`."""
    new_rows: pd.DataFrame
    removed: list[int]
    """By `fid`."""

    @classmethod
    def between(cls, stored: pd.DataFrame, fresh: pd.DataFrame, columns: list[str]) -> Self:
        """`stored` is indexed by `fid`. `fresh` is by each row's place in it, and new rows have
        higher numbers."""
        known = fresh.index < len(stored)
        old, cells = pd.DataFrame(fresh[known]).set_axis(stored.index[fresh.index[known]]), {}
        removed, stored = stored.index.difference(old.index), pd.DataFrame(stored).loc[old.index]
        for name in columns:
            before = stored[name].to_numpy() if name in stored else np.full(len(stored), None)
            after = old[name].to_numpy()
            same, both = pd.isna(before) & pd.isna(after), pd.notna(before) & pd.notna(after)
            same[both] = before[both] == after[both]
            if not same.all():
                cells[name] = old[name][~same]
        new_rows = pd.DataFrame(fresh[columns][~known]).dropna(axis=1, how="all")
        return cls(cells, new_rows, removed.tolist())

    def __bool__(self) -> bool:
        return bool(self.cells or len(self.new_rows) or self.removed)

    def apply(self, connection: sqlite3.Connection, layer: str) -> None:
        if layer not in tables(connection):
            raise InputError(
                f"The store's table '{layer}' was deleted. Restore it, or import again."
            )
        table = f"main.{quoted(layer)}"
        present = {
            row[1].lower() for row in connection.execute(f"PRAGMA table_info({quoted(layer)})")
        }
        cells = _in_own_terms(connection, layer, self.cells)
        new_rows = _in_own_terms(connection, layer, dict(self.new_rows.items()))
        connection.executemany(f"DELETE FROM {table} WHERE rowid = ?", zip(self.removed))
        for name, column in (new_rows | cells).items():
            if name.lower() not in present:
                kind = _SQL_TYPES.get(column.dtype.kind, "TEXT")
                connection.execute(f"ALTER TABLE {table} ADD COLUMN {quoted(name)} {kind}")
        for name, column in cells.items():
            connection.executemany(
                f"UPDATE {table} SET {quoted(name)} = ? WHERE rowid = ?",
                zip(_for_sqlite(column), column.index.tolist(), strict=True),
            )
        if len(self.new_rows):
            names = list(new_rows)
            connection.executemany(
                f"INSERT INTO {table} ({', '.join(map(quoted, names))}) "
                f"VALUES ({', '.join('?' * len(names))})",
                zip(*(_for_sqlite(new_rows[name]) for name in names), strict=True),
            )
        connection.execute(
            "UPDATE main.gpkg_contents SET last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now') "
            "WHERE table_name = ?",
            [layer],
        )


def _for_sqlite(column: pd.Series) -> list[Any]:
    cells = column.dt.strftime("%Y-%m-%d") if column.dtype.kind == "M" else column
    return [None if pd.isna(cell) else cell for cell in cells.tolist()]


def _in_own_terms(
    connection: sqlite3.Connection, layer: str, columns: dict[str, pd.Series]
) -> dict[str, pd.Series]:
    """With any `geometry` under the table's own name for it, as a GeoPackage holds shapes."""
    if "geometry" not in columns:
        return columns
    name, crs = connection.execute(
        "SELECT column_name, srs_id FROM main.gpkg_geometry_columns WHERE table_name = ?", [layer]
    ).fetchone()
    connection.execute(  # the layer's extent is worked out again when it is next opened
        "UPDATE main.gpkg_contents SET min_x = NULL, min_y = NULL, max_x = NULL, max_y = NULL "
        "WHERE table_name = ?",
        [layer],
    )
    shapes = columns["geometry"]
    blobs = pd.Series([_blob(shape, crs) for shape in shapes], shapes.index, dtype=object)
    return {key: column for key, column in columns.items() if key != "geometry"} | {name: blobs}


def _blob(shape: Any, crs: int) -> bytes | None:
    if pd.isna(shape) or shape.is_empty:
        return None
    west, south, east, north = shape.bounds
    header = b"GP", 0, _LITTLE_ENDIAN_WITH_BOUNDS, crs, west, east, south, north
    return _BLOB_HEADER.pack(*header) + shape.wkb


def _bound(place: int, blob: bytes) -> float:
    return _BLOB_HEADER.unpack_from(blob)[4 + place]
