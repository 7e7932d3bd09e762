"""What made each result, and whether its inputs have changed since."""

import hashlib
import json
import sqlite3
from dataclasses import replace

from gis_pms.errors import some
from gis_pms.store.record import Record
from gis_pms.store.staleness import disagreements
from gis_pms.store.transaction import quoted, tables

_JSON_COLUMNS = ("layers", "inputs", "settings", "summary")


def fingerprint(connection: sqlite3.Connection, layer: str) -> str:
    """A hash of a layer's rows, the same for a layer that is missing and one that is empty."""
    digest = hashlib.sha256()
    if layer in tables(connection):
        for row in connection.execute(f"SELECT * FROM main.{quoted(layer)} ORDER BY rowid"):
            digest.update(repr(row[1:]).encode())  # without the fid
    return digest.hexdigest()[:16]


def stored_records(connection: sqlite3.Connection) -> dict[str, Record]:
    """Each step's record, oldest first."""
    names = ("step", "package_version", "finished", *_JSON_COLUMNS)
    query = f"SELECT {', '.join(names)} FROM main.provenance ORDER BY fid"
    records = {}
    for row in connection.execute(query).fetchall():
        keys = dict(zip(names, row, strict=True))
        records[keys["step"]] = Record(**keys | {n: json.loads(keys[n]) for n in _JSON_COLUMNS})
    return records


def read_records(connection: sqlite3.Connection) -> dict[str, Record]:
    """A record is stale if a layer that it read has changed or is itself stale, or if it disagrees
    with its neighbours."""
    records = stored_records(connection)
    read = {name for record in records.values() for name in record.inputs}
    current = {name: fingerprint(connection, name) for name in read}
    changed = {
        step: f"{some(layers)} changed after it ran"
        for step, record in records.items()
        if (layers := [name for name, seen in record.inputs.items() if current[name] != seen])
    }
    records = _marked(records, changed)
    return _marked(records, disagreements({s: r for s, r in records.items() if not r.stale}))


def _marked(records: dict[str, Record], reasons: dict[str, str]) -> dict[str, Record]:
    """With those steps stale, and every step that read their layers."""
    while reasons:
        records = records | {s: replace(records[s], stale_reason=r) for s, r in reasons.items()}
        reasons = {
            step: f"it rests on {source}, which is stale"
            for source in reasons
            for step, record in records.items()
            if not record.stale and record.inputs.keys() & records[source].layers
        }
    return records


def write_record(connection: sqlite3.Connection, record: Record) -> None:
    keys = {
        name: getattr(record, name) for name in ("step", "package_version", "finished", "stale")
    }
    keys |= {name: json.dumps(getattr(record, name), allow_nan=False) for name in _JSON_COLUMNS}
    connection.execute("DELETE FROM main.provenance WHERE step = ?", [record.step])
    connection.execute(
        f"INSERT INTO main.provenance ({', '.join(keys)}) VALUES (:{', :'.join(keys)})", keys
    )
