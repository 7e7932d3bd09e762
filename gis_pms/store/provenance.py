"""What made each result, and whether its inputs have changed since."""

import hashlib
import json
import sqlite3
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from gis_pms.store import schema
from gis_pms.store.transaction import quoted, tables
from gis_pms.version import __version__

_STALE_PREFIX = "STALE: its inputs have changed. "
_JSON_COLUMNS = ("layers", "inputs", "settings", "summary")


@dataclass(frozen=True)
class Record:
    """One step's last run: a row of the `provenance` table."""

    step: str
    layers: list[str]
    inputs: dict[str, str]
    """The fingerprint of each layer that it read."""
    settings: dict[str, Any]
    summary: dict[str, Any]
    package_version: str = __version__
    finished: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    stale: bool = False


def fingerprint(connection: sqlite3.Connection, layer: str) -> str:
    """A hash of a layer's rows, the same for a layer that is missing and one that is empty."""
    digest = hashlib.sha256()
    if layer in tables(connection):
        for row in connection.execute(f"SELECT * FROM main.{quoted(layer)} ORDER BY rowid"):
            digest.update(repr(row[1:]).encode())  # without the fid
    return digest.hexdigest()[:16]


def read_records(connection: sqlite3.Connection) -> dict[str, Record]:
    """Each step's record, stale if a layer that it read has changed or is itself stale."""
    names = ("step", "package_version", "finished", *_JSON_COLUMNS)
    query = f"SELECT {', '.join(names)} FROM main.provenance ORDER BY fid"
    current: dict[str, str] = {}
    records = {}
    for row in connection.execute(query).fetchall():
        keys = dict(zip(names, row, strict=True))
        keys |= {name: json.loads(keys[name]) for name in _JSON_COLUMNS}
        current |= {n: fingerprint(connection, n) for n in keys["inputs"] if n not in current}
        stale = any(current[name] != seen for name, seen in keys["inputs"].items())
        records[keys["step"]] = Record(**keys, stale=stale)
        if stale:
            current |= dict.fromkeys(keys["layers"], "stale")
    return records


def write_record(connection: sqlite3.Connection, record: Record) -> None:
    keys = vars(record) | {
        name: json.dumps(getattr(record, name), allow_nan=False) for name in _JSON_COLUMNS
    }
    connection.execute("DELETE FROM main.provenance WHERE step = ?", [record.step])
    connection.execute(
        f"INSERT INTO main.provenance ({', '.join(keys)}) VALUES (:{', :'.join(keys)})", keys
    )


def mark_stale(connection: sqlite3.Connection) -> None:
    """Set the `stale` column, and say so in each layer's description, which QGIS shows."""
    for record in read_records(connection).values():
        connection.execute(
            "UPDATE main.provenance SET stale = ? WHERE step = ?", [record.stale, record.step]
        )
        for name in record.layers:
            connection.execute(
                "UPDATE main.gpkg_contents SET description = ? WHERE table_name = ?",
                [_STALE_PREFIX * record.stale + schema.layer(name).about, name],
            )
