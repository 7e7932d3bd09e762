"""The kinds of argument that every step takes."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from gis_pms.store.geopackage import Store
from gis_pms.study import Study, load_study, parse_study, stored_study

AnyPath = str | PathLike[str]
StudyLike = AnyPath | Mapping[str, Any] | Study | None
"""A study file, or its keys as nested dictionaries."""


def study_from(given: StudyLike, store: Store | None = None) -> Study:
    """The given study, or else the one that the store was imported with, or else the defaults."""
    if isinstance(given, Study):
        return given
    if isinstance(given, Mapping):
        return parse_study(given, "The study")
    if given is not None:
        return load_study(Path(given))
    imported = store.records().get("import") if store else None
    return stored_study(imported.settings if imported else {}, "The stored study")


Paths = AnyPath | Sequence[AnyPath] | None


def as_paths(given: Paths) -> list[Path]:
    return [Path(path) for path in ([given] if isinstance(given, str | PathLike) else given or [])]
