"""The kinds of argument that every step takes."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from gis_pms.errors import InputError, some
from gis_pms.store.geopackage import Store
from gis_pms.study import Study, load_study, parse_study, stored_study

AnyPath = str | PathLike[str]
StudyLike = AnyPath | Mapping[str, Any] | Study | None
"""A study file, or its keys as nested dictionaries."""


def study_from(given: StudyLike, store: Store | None = None) -> Study:
    """The given study, or else the one that the store was imported with, or else the defaults."""
    if isinstance(given, Study):
        return _with_treatments(given)
    if isinstance(given, Mapping):
        return _with_treatments(parse_study(given, "The study"))
    if given is not None:
        return _with_treatments(load_study(Path(given)))
    imported = store.history().get("import") if store else None
    return stored_study(imported.settings if imported else {}, "The stored study")


def with_options(
    given: StudyLike, store: AnyPath | None = None, **sections: Mapping[str, Any]
) -> StudyLike:
    """The study, with a step's options in place of its own settings. None leaves a setting."""
    changes = {
        section: settings
        for section, settings in sections.items()
        if any(value is not None for value in settings.values())
    }
    if not changes:
        return given
    study = study_from(given, Store.open(Path(store)) if store else None)
    for section, settings in changes.items():
        study = study.changed(section, **settings)
    return study


def _with_treatments(study: Study) -> Study:
    """With the rows of its spreadsheet as its own actions, so that a store needs no other file."""
    path, keys = study.plan.treatments_file, study.model_dump(exclude_unset=True)
    if path is None:
        return study
    from gis_pms.inventory.tables.treatment_sheet import (
        read_treatments,  # the readers are slow to load
    )

    if study.plan.method == "adaptive":
        raise InputError('plan.treatments_file is for method = "programme". Leave one of them out.')
    rows = read_treatments(path, study.inventory.encoding)
    if both := rows.keys() & study.plan.actions.keys():
        raise InputError(f"{path}: {some(sorted(both))} is also under [plan.actions]. Keep one.")
    plan = keys["plan"] | {"actions": keys["plan"].get("actions", {}) | rows, "method": "programme"}
    del plan["treatments_file"]
    return parse_study(keys | {"plan": plan}, str(path))


Paths = AnyPath | Sequence[AnyPath] | None


def as_paths(given: Paths) -> list[Path]:
    return [Path(path) for path in ([given] if isinstance(given, str | PathLike) else given or [])]
