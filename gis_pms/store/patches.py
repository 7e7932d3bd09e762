"""Changing single cells of the user's tables, by `fid`.

QGIS saves a pending edit by `fid`, and the user's columns have types, value lists and metadata that
only their own table holds. So those tables are never rewritten, and no row of them is removed.
"""

import sqlite3
from dataclasses import dataclass
from typing import Any, NoReturn, Self

import pandas as pd

from gis_pms.errors import InputError
from gis_pms.store.transaction import quoted, tables

_SQL_TYPES = {"M": "DATE", "b": "BOOLEAN", "i": "INTEGER", "f": "REAL"}
_SHAPE_FUNCTIONS = ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY")


@dataclass(frozen=True)
class Patch:
    cells: dict[str, pd.Series]
    """By column: new values, by `fid`."""
    new_rows: pd.DataFrame

    @classmethod
    def between(cls, stored: pd.DataFrame, fresh: pd.DataFrame, columns: list[str]) -> Self:
        """`stored` is indexed by `fid`. `fresh` has its rows in the same order, then new ones."""
        old, cells = fresh.iloc[: len(stored)].set_axis(stored.index), {}
        for name in columns:
            before = stored[name] if name in stored else pd.Series(None, stored.index, object)
            same = before.isna() & old[name].isna()
            both = before.notna() & old[name].notna()
            same[both] = before[both].to_numpy() == old[name][both].to_numpy()
            if not same.all():
                cells[name] = old[name][~same]
        return cls(
            cells, pd.DataFrame(fresh[columns].iloc[len(stored) :]).dropna(axis=1, how="all")
        )

    def __bool__(self) -> bool:
        return bool(self.cells or len(self.new_rows))

    def apply(self, connection: sqlite3.Connection, layer: str) -> None:
        for function in _SHAPE_FUNCTIONS:  # the index's triggers name them, but no shape changes
            connection.create_function(function, 1, _never_called)
        if layer not in tables(connection):
            raise InputError(
                f"The store's table '{layer}' was deleted. Restore it, or import again."
            )
        table = f"main.{quoted(layer)}"
        present = {
            row[1].lower() for row in connection.execute(f"PRAGMA table_info({quoted(layer)})")
        }
        for name, column in (dict(self.new_rows.items()) | self.cells).items():
            if name.lower() not in present:
                kind = _SQL_TYPES.get(column.dtype.kind, "TEXT")
                connection.execute(f"ALTER TABLE {table} ADD COLUMN {quoted(name)} {kind}")
        for name, column in self.cells.items():
            connection.executemany(
                f"UPDATE {table} SET {quoted(name)} = ? WHERE rowid = ?",
                zip(_for_sqlite(column), column.index.tolist(), strict=True),
            )
        if len(self.new_rows):
            names = list(self.new_rows)
            connection.executemany(
                f"INSERT INTO {table} ({', '.join(map(quoted, names))}) "
                f"VALUES ({', '.join('?' * len(names))})",
                zip(*(_for_sqlite(self.new_rows[name]) for name in names), strict=True),
            )
        connection.execute(
            "UPDATE main.gpkg_contents SET last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now') "
            "WHERE table_name = ?",
            [layer],
        )


def _for_sqlite(column: pd.Series) -> list[Any]:
    cells = column.dt.strftime("%Y-%m-%d") if column.dtype.kind == "M" else column
    return [None if pd.isna(cell) else cell for cell in cells.tolist()]


def _never_called(_: bytes) -> NoReturn:
    raise AssertionError("a patch changed a shape")
