"""The arguments that the steps share: their kinds, and what they mean in every docstring."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from textwrap import indent
from typing import Any, TypeVar

from gis_pms.errors import InputError, some
from gis_pms.store.geopackage import Store
from gis_pms.study import Study, load_study, parse_study, stored_study

Step = TypeVar("Step", bound=Callable[..., object])

_SHARED = {
    "source": "Pavement polygons or centrelines: a file, a zip or a folder.",
    "store": "The GeoPackage that `import_source` or `run` made.",
    "inspections": "PCI surveys: tables, or layers of sample units.",
    "work": "Tables of work done, or layers of its polygons.",
    "programme": "The airport's own programme, to adopt: tables, or layers of its polygons.",
    "distresses": "Distress surveys: tables, or layers of sample units or of mapped distresses.",
    "attributes": "Tables to join to the shapes by id.",
    "layer": 'The source\'s layer, or several as "A,B".',
    "crs": 'The CRS of a file that names none, such as "EPSG:32616".',
    "columns": 'The column that holds a field, as `{"pci": "PCI_2024"}`.',
    "date_order": '"dmy" or "mdy", in place of the study\'s.',
    "encoding": 'That of a file that declares none, such as "cp1251", in place of the study\'s.',
    "assumed_pci": "The PCI of facilities that have no survey, in place of the study's.",
    "budget": "The most to spend in a year, in place of the study's `annual_budget`.",
    "objective": '"cost", or "condition": the best that the budget buys. In place of the study\'s.',
    "runs": "The futures to simulate, in place of the study's.",
    "plot": "A PNG file for the chart.",
    "study": "A study file, or its keys as nested dictionaries. By default, a store's own.",
    "overwrite": "Replace earlier output.",
    "workers": "Local processes. By default, one for each core.",
    "scheduler": "The address of a Dask cluster to work on.",
    "progress": "Called with a label, the tasks done and their total.",
}
_HEADING = "\n\nParameters\n----------\n"


def with_shared_parameters(step: Step) -> Step:
    """Complete a step's docstring, which describes only the parameters that are its own."""
    opening, returns, rest = inspect.cleandoc(step.__doc__ or "").partition("\n\nReturns\n")
    if not returns:  # python -OO keeps no docstrings
        return step
    opening, _, listed = opening.partition(_HEADING)
    meanings = {name: indent(meaning, "    ") for name, meaning in _SHARED.items()}
    meanings |= dict(re.findall(r"^(\w+)\n((?:    .*\n?)+)", listed, re.MULTILINE))
    entries = [f"{name}\n{meanings[name].rstrip()}" for name in inspect.signature(step).parameters]
    step.__doc__ = opening + _HEADING + "\n".join(entries) + returns + rest
    return step


AnyPath = str | PathLike[str]
StudyLike = AnyPath | Mapping[str, Any] | Study | None
"""A study file, or its keys as nested dictionaries."""


def study_from(given: StudyLike, store: Store | None = None) -> Study:
    """The given study, or else the one that the store was imported with, or else the defaults."""
    if isinstance(given, Study):
        return _with_sheets(given)
    if isinstance(given, Mapping):
        return _with_sheets(parse_study(given, "The study"))
    if given is not None:
        return _with_sheets(load_study(Path(given)))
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


def _with_sheets(study: Study) -> Study:
    """With what its spreadsheets hold as its own keys, so that a store needs no other file."""
    return _with_curves(_with_treatments(study))


def _with_curves(study: Study) -> Study:
    if (path := study.deterioration.curves_file) is None:
        return study
    from gis_pms.inventory.tables.curve_sheet import read_curves  # the readers are slow to load

    rows, keys = read_curves(path, study.inventory.encoding), study.model_dump(exclude_unset=True)
    if both := rows.keys() & study.deterioration.curves.keys():
        raise InputError(
            f"{path}: {some(sorted(both))} is also under [deterioration.curves]. Keep one."
        )
    own = keys["deterioration"] | {"curves": keys["deterioration"].get("curves", {}) | rows}
    del own["curves_file"]
    return parse_study(keys | {"deterioration": own}, str(path))


def _with_treatments(study: Study) -> Study:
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
