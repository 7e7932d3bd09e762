"""The layers as `layers/*.toml` declares them, and casting frames to those declarations."""

import tomllib
from dataclasses import dataclass
from functools import cache
from typing import Any

import geopandas as gpd
import pandas as pd

from gis_pms import bundled

_LATER_FIELDS = {
    "facilities": ("trigger_pci",),
    "work_history": ("share", "outline", "cost", "project"),
}
_DTYPES = {"real": "float64", "integer": "Int64", "boolean": "boolean", "date": "datetime64[ms]"}


@dataclass(frozen=True)
class Field:
    """A column. A name that ends in `_#` stands for a numbered series, such as `p_state_1`."""

    name: str
    type: str
    alias: str
    about: str = ""
    unit: str = ""
    short: str = ""
    choices: str = ""
    """The list that QGIS offers for it: `status` or `treatment`."""

    @property
    def label(self) -> str:
        return f"{self.alias} ({self.unit})" if self.unit else self.alias

    def among(self, columns: pd.Index) -> list["Field"]:
        """This field, or the members of its series that are among the columns."""
        if "#" not in self.name:
            return [self]
        stem = self.name.removesuffix("#")
        numbers = [name.removeprefix(stem) for name in columns if name.startswith(stem)]
        return [
            Field(**{key: text.replace("#", number) for key, text in vars(self).items()})
            for number in numbers
            if number.isdigit()
        ]


@dataclass(frozen=True)
class Layer:
    name: str
    title: str
    about: str
    fields: tuple[Field, ...]
    geometry: str | None = None
    group: str = "Tables"
    style: dict[str, Any] | None = None

    def fields_of(self, columns: pd.Index) -> list[Field]:
        return [member for field in self.fields for member in field.among(columns)]


@cache
def layers() -> dict[str, Layer]:
    declared = {}
    for path in sorted(bundled.folder("layers").glob("*.toml")):
        for name, keys in tomllib.loads(path.read_text("utf-8")).items():
            fields = tuple(Field(column, **spec) for column, spec in keys.pop("fields").items())
            declared[name] = Layer(name, fields=fields, **keys)
    return declared


def layer(name: str) -> Layer:
    """The declaration of a layer. `plan__lean` is the `plan` layer of the alternative `lean`."""
    return layers()[name.partition("__")[0]]


def with_later_fields(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """An older store's rows, where the user's own columns have the names of fields that came later.

    A GeoPackage cannot hold `Cost` beside `cost`, so the one is read as the other. Words in a
    field of numbers are read as blank, and shown beside it as `NAME_given`.
    """
    for field in (each for each in layer(name).fields if each.name in _LATER_FIELDS.get(name, ())):
        rows = rows.rename(columns={c: field.name for c in rows if c.lower() == field.name})
        if field.type == "real" and field.name in rows:
            numbers = pd.to_numeric(rows[field.name].astype(object), errors="coerce").astype(float)
            if (numbers.isna() & rows[field.name].notna()).any():
                rows[f"{field.name}_given"] = rows[field.name]
            rows[field.name] = numbers
    return rows


def conform(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """The frame with every declared field, in order and typed, and then its other columns."""
    typed = {}
    for field in layer(name).fields_of(frame.columns):
        column = frame[field.name] if field.name in frame else pd.Series(None, frame.index, object)
        typed[field.name] = _cast(column, field.type)
    result = pd.concat(
        [pd.DataFrame(typed), frame.drop(columns=list(typed), errors="ignore")], axis=1
    )
    if isinstance(frame, gpd.GeoDataFrame):
        return gpd.GeoDataFrame(result, geometry=frame.geometry.name, crs=frame.crs)
    return result


def _cast(column: pd.Series, kind: str) -> pd.Series:
    if kind == "text":
        cells = column.to_numpy(dtype=object, copy=True)
        cells[pd.isna(cells)] = None
        return pd.Series(cells, column.index, object)
    if column.dtype == _DTYPES[kind]:
        return column
    if column.isna().all():
        return pd.Series(None, index=column.index, dtype=_DTYPES[kind])
    return column.astype(_DTYPES[kind])
