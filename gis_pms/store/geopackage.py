"""The store: checking its format, reading layers, and writing them all or not at all."""

import sqlite3
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Self

import pandas as pd
import pyogrio.errors

from gis_pms.drafts import scratch_folder
from gis_pms.errors import GisPmsError, InputError
from gis_pms.store import provenance, schema
from gis_pms.store import transaction as sql
from gis_pms.store.frames import read_frame, unsynced, write_frame
from gis_pms.store.provenance import Record
from gis_pms.store.transaction import Patch

FORMAT_VERSION = 1
FORMAT_TABLE = "gis_pms_format"


def check_format(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Make a store with `gis-pms import`.")
    with sql.connect(path) as connection:
        if FORMAT_TABLE not in sql.tables(connection):
            raise InputError(f"{path}: not a gis-pms store. Make one with `gis-pms import`.")
        (version,) = connection.execute(f"SELECT max(version) FROM {FORMAT_TABLE}").fetchone()
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path}: its format is version {version}, and this gis-pms reads up to "
            f"{FORMAT_VERSION}. Install a newer gis-pms. The file is unchanged."
        )


STYLE_NAME = "gis-pms"


@dataclass(frozen=True)
class Change:
    """Everything that one write does."""

    layers: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    styles: Mapping[str, str] = field(default_factory=dict)
    """The default QGIS style of each layer, as QML."""
    record: Record | None = None
    """The step's provenance. Layers that its last run wrote and this one does not are removed."""
    amended: Record | None = None
    """In place of `record`: an earlier step's provenance to update, keeping its other layers."""
    expected: Mapping[str, str] = field(default_factory=dict)
    """Fingerprints that layers must still have, so that an edit made meanwhile is not lost."""
    patches: Mapping[str, Patch] = field(default_factory=dict)
    """For the tables that users edit, in place of whole layers."""
    vouched: tuple[str, ...] = ()
    """Layers that this write changes without outdating the results that have read them."""


@dataclass(frozen=True)
class Store:
    path: Path

    @classmethod
    def open(cls, path: Path) -> Self:
        check_format(path)
        return cls(path)

    @classmethod
    def create(cls, path: Path, change: Change) -> Self:
        """A new store. In an existing one all our layers are replaced, and the user's are kept."""
        if path.exists():
            store = cls.open(path)
            store.write(change, afresh=True)
            return store
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(path.parent) as folder:
            draft = cls(Path(folder, "draft.gpkg"))
            draft.path.write_bytes(_bare_store())
            draft.write(change)
            # A journal left by a deleted file of this name would be replayed into the new one.
            for suffix in ("-wal", "-shm", "-journal"):
                path.with_name(path.name + suffix).unlink(missing_ok=True)
            draft.path.rename(path)
        return cls(path)

    def layer_names(self) -> list[str]:
        """Every layer, the user's own too."""
        with sql.connect(self.path) as connection:
            return [name for (name,) in connection.execute("SELECT table_name FROM gpkg_contents")]

    def own_layers(self) -> list[str]:
        """The layers that gis-pms wrote, in the order of their declarations."""
        order = list(schema.layers())
        ours = {name for record in self.history().values() for name in record.layers}
        present = ours.intersection(self.layer_names())
        return sorted(present, key=lambda name: (order.index(schema.layer(name).name), name))

    def read(self, name: str, by_fid: bool = False) -> pd.DataFrame:
        """A declared layer, with no rows if the store does not have it."""
        if name not in self.layer_names():
            return schema.conform(pd.DataFrame(), name)
        try:
            rows = read_frame(self.path, name, fid_as_index=by_fid)
            return schema.conform(schema.with_later_fields(rows.rename_axis(None), name), name)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise GisPmsError(f"{self.path}: cannot read layer '{name}': {error}") from error
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self.path}: layer '{name}' has a value of the wrong type ({error}). "
                "Undo the edit in QGIS; docs/layers.md gives each field's type."
            ) from None

    def fingerprints(self, names: Iterable[str]) -> dict[str, str]:
        with sql.connect(self.path) as connection:
            return {name: provenance.fingerprint(connection, name) for name in names}

    def records(self) -> dict[str, Record]:
        with sql.connect(self.path) as connection:
            return provenance.read_records(connection)

    def history(self) -> dict[str, Record]:
        """As `records`, but with nothing marked stale, which spares reading every input."""
        with sql.connect(self.path) as connection:
            return provenance.stored_records(connection)

    def write(self, change: Change, afresh: bool = False) -> dict[str, Record]:
        """Returns the records as it leaves them."""
        with tempfile.TemporaryDirectory(prefix="gis-pms-") as folder:
            staging = Path(folder, "staging.gpkg")
            staging.write_bytes(_bare_store())
            sql.share_reference_systems(self.path, staging)
            _stage(staging, change.layers)
            with sql.transaction(self.path, staging) as connection:
                self._refuse_if_edited(connection, change.expected)
                missing = [name for name in _bare_layers() if name not in sql.tables(connection)]
                sql.copy_layers(connection, missing)
                before = _history_sizes(connection)
                for name in before.keys() & change.patches.keys():
                    before[name] -= len(change.patches[name].removed)
                read = {name: provenance.fingerprint(connection, name) for name in change.vouched}
                self._clear(connection, change, afresh)
                sql.copy_layers(connection, list(change.layers))
                for name, patch in change.patches.items():
                    patch.apply(connection, name)
                if not afresh:
                    self._refuse_to_shrink(before, _history_sizes(connection))
                for name, qml in change.styles.items():
                    _set_style(connection, name, qml)
                if record := change.record or change.amended:
                    provenance.write_record(connection, record)
                provenance.restamp(connection, read)
                return _mark_stale(connection)

    def _refuse_if_edited(self, connection: sqlite3.Connection, seen: Mapping[str, str]) -> None:
        for name, fingerprint in seen.items():
            if provenance.fingerprint(connection, name) != fingerprint:
                raise GisPmsError(
                    f"{self.path}: '{name}' was edited while this step ran. "
                    "The edit is kept; run the step again."
                )

    def _refuse_to_shrink(self, before: Mapping[str, int], after: Mapping[str, int]) -> None:
        for name, size in before.items():
            if after.get(name, 0) < size:
                raise GisPmsError(
                    f"{self.path}: this step would have lost dated rows of '{name}', so nothing "
                    "was written. Upgrade gis-pms and pyogrio, and report it if it happens again."
                )

    def _clear(self, connection: sqlite3.Connection, change: Change, afresh: bool) -> None:
        """Drop the layers that this change outdates, never one that the user made."""
        records = provenance.stored_records(connection)
        ours = {name for record in records.values() for name in record.layers}
        taken = {name.lower() for name in sql.tables(connection)} - ours
        if change.record and (clash := taken.intersection(change.layers)):
            raise InputError(
                f"{self.path}: your own layer '{min(clash)}' has the name of one that this step "
                "writes. Rename yours in QGIS and run the step again."
            )
        for step, record in records.items():
            if afresh or (change.record and step == change.record.step):
                sql.drop_layers(connection, record.layers)
                connection.execute("DELETE FROM main.provenance WHERE step = ?", [step])
                connection.executemany(
                    "DELETE FROM main.layer_styles WHERE f_table_name = ? AND styleName = ?",
                    [(name, STYLE_NAME) for name in record.layers],
                )


def _history_sizes(connection: sqlite3.Connection) -> dict[str, int]:
    return {
        name: connection.execute(f"SELECT count(date) FROM main.{name}").fetchone()[0]
        for name in sql.tables(connection) & {"inspections", "work_history"}
    }


def _bare_layers() -> dict[str, pd.DataFrame]:
    return {
        FORMAT_TABLE: pd.DataFrame({"version": [FORMAT_VERSION]}),
        "provenance": pd.DataFrame(),
        "layer_styles": pd.DataFrame(),
    }


@cache
def _bare_store() -> bytes:
    with tempfile.TemporaryDirectory(prefix="gis-pms-") as folder:
        _stage(path := Path(folder, "bare.gpkg"), _bare_layers())
        return path.read_bytes()


def _mark_stale(connection: sqlite3.Connection) -> dict[str, Record]:
    """Set the `stale` column, and say so in each layer's description, which QGIS shows."""
    records = provenance.read_records(connection)
    for record in records.values():
        connection.execute(
            "UPDATE main.provenance SET stale = ? WHERE step = ?", [record.stale, record.step]
        )
        for name in record.layers:
            connection.execute(
                "UPDATE main.gpkg_contents SET description = ? WHERE table_name = ?",
                [f"STALE: {record.stale_reason}. " * record.stale + schema.layer(name).about, name],
            )
    return records


def _stage(path: Path, layers: Mapping[str, pd.DataFrame]) -> None:
    try:
        with unsynced():
            for name, frame in layers.items():
                write_frame(schema.conform(frame, name), path, name, schema.layer(name).geometry)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise GisPmsError(
            f"Cannot write to {path.parent.parent} ({error}). Check its free space. "
            "The store is unchanged."
        ) from error


def _set_style(connection: sqlite3.Connection, layer: str, qml: str) -> None:
    """Store our style, as the default unless the user has saved a default of their own."""
    keys = {"layer": layer, "name": STYLE_NAME, "qml": qml}
    keys["geometry"] = "geom" if schema.layer(layer).geometry else ""
    connection.execute(
        "DELETE FROM main.layer_styles WHERE f_table_name = :layer AND styleName = :name", keys
    )
    connection.execute(
        """INSERT INTO main.layer_styles (f_table_catalog, f_table_schema, f_table_name,
               f_geometry_column, styleName, styleQML, useAsDefault, update_time)
           SELECT '', '', :layer, :geometry, :name, :qml, count(*) = 0,
               strftime('%Y-%m-%dT%H:%M:%fZ', 'now')
           FROM main.layer_styles WHERE f_table_name = :layer AND useAsDefault""",
        keys,
    )
