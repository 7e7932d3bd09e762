"""What made each result, and whether its inputs, its settings or the model have changed since."""

import hashlib
import json
import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from gis_pms.errors import some
from gis_pms.store.transaction import quoted, tables
from gis_pms.version import __version__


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
    stale_reason: str | None = None
    """Worked out on reading, and not stored."""

    @property
    def stale(self) -> bool:
        return self.stale_reason is not None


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


def restamp(connection: sqlite3.Connection, before: Mapping[str, str]) -> None:
    """Let the records that saw these fingerprints count as having read the layers as they are."""
    for layer, seen in before.items():
        now = fingerprint(connection, layer)
        for step, record in stored_records(connection).items():
            if record.inputs.get(layer) == seen:
                connection.execute(
                    "UPDATE main.provenance SET inputs = ? WHERE step = ?",
                    [json.dumps(record.inputs | {layer: now}), step],
                )


MODEL = "the deterioration model"
_NO_FUNDING = {"soft_cost_share": 0, "fiscal_year_start": 1, "sources": {}}
"""What a record from before those settings rests on."""
_EFFORT = ("runs", "gap", "time_limit_s", "engine", "solver")


@dataclass(frozen=True)
class _Topic:
    """Settings that several steps share. The latest of the leaders decides them. A follower asks
    a question about the leaders' results, so it decides only where there are none."""

    prefixes: tuple[str, ...]
    leaders: tuple[str, ...]
    followers: tuple[str, ...]


_TOPICS = (
    _Topic((MODEL,), ("fit", "forecast", "plan"), ("compare", "sweep", "tradeoff", "resilience")),
    _Topic(
        ("start_year", "horizon_years"),
        ("forecast", "plan"),
        ("compare", "sweep", "tradeoff", "resilience"),
    ),
    _Topic(("plan.", "funding."), ("plan",), ("compare", "sweep", "tradeoff")),
    _Topic(("network.",), ("network", "criticality", "resilience", "plan"), ("tradeoff",)),
    _Topic(("resilience.",), ("resilience",), ("tradeoff",)),
)
_VARIED = {
    "compare": ("plan.strategy",),
    "sweep": ("plan.strategy", "plan.annual_budget", "plan.objective"),
    "tradeoff": (
        *("plan.strategy", "plan.objective"),
        *("resilience.scenarios", "resilience.condition", "resilience.step_years"),
    ),
}
"""What a step varies by itself, and so does not share."""


def leads(step: str) -> bool:
    """Whether a step may change what the others rest on. No alternative or follower does."""
    return "__" not in step and step not in _VARIED


def differences(one: Record, other: Record, prefixes: tuple[str, ...] = ("",)) -> list[str]:
    """The shared settings, and the model, in which two results differ."""
    ours, theirs = _basis(one), _basis(other)
    found = [
        key
        for key in ours
        if key.startswith(prefixes) and key in theirs and ours[key] != theirs[key]
    ]
    # A fit, or a result of the first release, knows its model by name alone.
    prints = [each.summary.get("model_fingerprint") for each in (one, other)]
    if MODEL.startswith(prefixes) and MODEL not in found and all(prints) and len(set(prints)) > 1:
        found.insert(0, MODEL)
    return ["plan.method"] if found and found[0] == "plan.method" else found


def disagreements(records: Mapping[str, Record]) -> dict[str, str]:
    """The reason, by step, among records in the order that they were written."""
    found: dict[str, str] = {}
    steps = [step for step in reversed(list(records)) if step != "fit" or _fit_leads(records)]
    for topic in _TOPICS:
        held = [s for kind in (topic.leaders, topic.followers) for s in steps if s in kind]
        held = [step for step in held if step not in found]
        if "fit" in held[1:]:  # a fit is true of its history, whichever model came to be used
            held.remove("fit")
        for step in held[1:]:
            agreed = [other for other in held[: held.index(step)] if other not in found]
            for other in agreed[:2]:
                if keys := differences(records[step], records[other], topic.prefixes):
                    found.setdefault(step, f"it differs from {other} in {some(keys)}")
    return found


def _fit_leads(records: Mapping[str, Record]) -> bool:
    """Whether the user asked for it, and the store's own study will take it up."""
    own = records["import"].settings.get("deterioration", {}) if "import" in records else {}
    asked = records["fit"].settings["deterioration"]["model"] == "fitted"
    return asked and own.get("model", "auto") in ("auto", "fitted") and not own.get("durations")


def _basis(record: Record) -> dict[str, Any]:
    keys = record.settings
    if "method" not in keys.get("plan", {}):
        from gis_pms.study import stored_study  # slow to load, and only old stores need it

        keys = stored_study(keys, f"The stored settings of {record.step}").as_json()
    basis = {key: keys[key] for key in ("start_year", "horizon_years")}
    if model := "fitted" if record.step == "fit" else record.summary.get("model"):
        basis[MODEL] = model
    for section in ("plan", "network", "resilience"):
        basis |= {f"{section}.{k}": v for k, v in keys[section].items() if k not in _EFFORT}
    basis |= {f"funding.{k}": v for k, v in (_NO_FUNDING | keys.get("funding", {})).items()}
    return {key: value for key, value in basis.items() if key not in _VARIED.get(record.step, ())}
