"""Choosing among a source's layers, and putting several together."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import pandas as pd

from gis_pms.errors import InputError, some, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import vocabulary
from gis_pms.inventory.parsing.columns import candidates

_NOT_PAVEMENT = r"sample|build|bldg|parcel|boundar|fence|roof|marking|light|sign|drain|utilit|tree"


@dataclass(frozen=True)
class SourceLayer:
    path: Path
    """The file to read, which may be a prepared copy."""
    name: str
    inner: str | None = None
    """The name inside a file that holds several."""
    geometry: str | None = "Unknown"
    """None for a table."""
    fields: tuple[str, ...] = ()
    features: int = 0
    place: Path = Path()
    """Where the file lies in the zip or folder."""

    @property
    def bare_name(self) -> str:
        return self.name.rpartition("/")[2]


def told_apart(found: list[SourceLayer]) -> list[SourceLayer]:
    """Layers of one name are called by their folder too, or else by their file."""
    names = [layer.name for layer in found]
    for prefix in (lambda layer: layer.place.parent, lambda layer: layer.place):
        count = Counter(name.lower() for name in names)
        names = [
            (prefix(layer) / layer.name).as_posix() if count[name.lower()] > 1 else name
            for layer, name in zip(found, names, strict=True)
        ]
    return [replace(layer, name=name) for layer, name in zip(found, names, strict=True)]


def named(path: Path, found: list[SourceLayer], wanted: str) -> list[SourceLayer]:
    """The layers that `A` or `A,B` means. As much of the folder as tells them apart will do."""
    known = [layer.name for layer in found]
    whole = wanted.lower() in map(str.lower, known)
    chosen = []
    for name in [wanted] if whole else [part.strip() for part in wanted.split(",")]:
        key = name.lower().replace("\\", "/")
        meant = [layer for layer in found if layer.name.lower() == name.lower()]
        meant = meant or [layer for layer in found if f"/{layer.name}".lower().endswith(f"/{key}")]
        if not meant:
            raise InputError(f"{path}: no layer '{name}'. {suggestion(name, known)}")
        if len(meant) > 1:
            raise InputError(
                f"{path}: {len(meant)} layers are called '{name}'. "
                f"Choose with --layer from: {some((layer.name for layer in meant), 30)}."
            )
        chosen += meant
    return list(dict.fromkeys(chosen))


def obvious(path: Path, found: list[SourceLayer], findings: Findings) -> list[SourceLayer]:
    """The layer that is plainly the pavement. A column such as `condition` is no sign of that."""
    osm = [
        layer
        for layer in found
        if layer.bare_name in ("lines", "multipolygons") and "osm_id" in layer.fields
    ]
    if len({layer.bare_name for layer in osm}) == len(osm) == 2:
        return osm
    clues: list[Callable[[SourceLayer], object]] = [
        lambda layer: layer.name == "facilities",
        lambda layer: "Point" not in str(layer.geometry),
        lambda layer: not re.search(rf"(?<![a-z])({_NOT_PAVEMENT})", layer.bare_name.lower()),
        lambda layer: any(
            re.search("pci|pav", name.lower()) for name in candidates(layer.fields, "pci")
        ),
        lambda layer: "Line" not in str(layer.geometry),
        lambda layer: "unit" not in layer.bare_name.lower(),
        lambda layer: "pave" in layer.bare_name.lower(),
    ]
    likely = found
    for clue in clues:
        likely = [layer for layer in likely if clue(layer)] or likely
    listing = some((f"{layer.name} ({layer.geometry})" for layer in found), 30)
    if len(likely) > 1:
        raise InputError(f"{path}: choose with --layer NAME, or NAME,NAME, from: {listing}.")
    if len(found) > 1:
        findings.note(
            "layer-choice",
            f"layer '{likely[0].name}' was taken from {listing}",
            "Choose another with --layer.",
        )
    return likely


def enter(found: list[SourceLayer], chosen: list[SourceLayer], findings: Findings) -> None:
    """Enter every layer in the ledger."""
    findings.used("layer", [layer.name for layer in chosen], "shapes")
    for layer in found:
        if layer.geometry:
            why = "another layer was taken"
        elif candidates(layer.fields, "pci"):
            why = "a table with no shapes, which looks like surveys: give it with --inspections"
        else:
            why = "a table with no shapes"
        findings.left_out("layer", [layer.name], why)


def together(chosen: list[SourceLayer], frames: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """One frame, in which columns that differ only in case are one."""
    spelling: dict[str, str] = {}
    for frame in frames:
        for name in frame.columns:
            spelling.setdefault(name.casefold(), name)
    frames = [_respelt(frame, spelling).to_crs(frames[0].crs) for frame in frames]
    # FAA airport GIS keeps runways, taxiways and aprons in layers named for them.
    stated = [_use_column(frame) for frame in frames]
    column = next(filter(None, stated), spelling.get("use", "use"))
    for layer, frame, own in zip(chosen, frames, stated, strict=True):
        use = frame[own] if own else vocabulary.use(layer.bare_name)
        if use is not None and (column not in frame or frame[column].isna().all()):
            frame[column] = use
    return pd.concat(frames, ignore_index=True)


def _respelt(frame: gpd.GeoDataFrame, spelling: dict[str, str]) -> gpd.GeoDataFrame:
    count = Counter(name.casefold() for name in frame.columns)
    return frame.rename(
        columns={name: spelling[name.casefold()] for name in frame if count[name.casefold()] == 1}
    )


def _use_column(frame: gpd.GeoDataFrame) -> str | None:
    for name in candidates(frame.columns, "use"):
        if name == "aeroway" or any(vocabulary.use(str(w)) for w in frame[name].dropna().unique()):
            return name
    return None
