"""The arguments and options that several commands share."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gis_pms.errors import InputError

if TYPE_CHECKING:
    from gis_pms.airfield.result import Result
    from gis_pms.study import Study

Source = Annotated[Path, Argument(help="Pavement polygons or centrelines: a file, zip or folder.")]
Store = Annotated[Path, Argument(help="The GeoPackage that `import` or `run` made.")]
OptionalStore = Annotated[Path | None, Argument(help="The GeoPackage that `import` or `run` made.")]
OutFolder = Annotated[Path, Option("--out", help="The folder to write to.")]
StudyFile = Annotated[
    Path | None,
    Option("--study", help="Settings, in TOML. A store remembers those it was imported with."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier output.")]
Inspections = Annotated[
    list[Path] | None,
    Option(
        "--inspections",
        help="PCI surveys: a table or sample units. FILE:NAME picks a sheet or layer.",
    ),
]
Work = Annotated[
    list[Path] | None, Option("--work", help="A table of work done: FILE or FILE:NAME.")
]
Distresses = Annotated[
    list[Path] | None,
    Option("--distresses", help="A distress survey: a table, sample units or mapped distresses."),
]
Attributes = Annotated[
    list[Path] | None,
    Option("--attributes", help="A table to join to the shapes by id: FILE or FILE:NAME."),
]
Layer = Annotated[str | None, Option("--layer", help="The source's layer, or several: A,B.")]
Crs = Annotated[str | None, Option("--crs", help="The source's CRS, such as EPSG:32616.")]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column", metavar="FIELD=NAME", help="The column that holds a field. FIELD= has none."
    ),
]
DateOrder = Annotated[str | None, Option("--date-order", help="dmy or mdy.")]
Encoding = Annotated[str | None, Option("--encoding", help="Such as cp1251, if undeclared.")]
AssumedPci = Annotated[
    float | None, Option("--assumed-pci", help="The PCI of facilities that have no survey.")
]
Workers = Annotated[
    int | None, Option("--workers", min=1, help="Local processes. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="A Dask cluster to work on.")
]


def column_names(pairs: list[str] | None) -> dict[str, str]:
    split = [pair.partition("=") for pair in pairs or []]
    for field, equals, _ in split:
        if not (field and equals):
            raise InputError(f"--column {field}: write it as FIELD=NAME, such as pci=PCI_2024.")
    return {field.strip(): name for field, _, name in split}


def listed(text: str | None) -> list[str]:
    return [item.strip() for item in (text or "").split(",") if item.strip()]


def numbers(text: str | None, flag: str) -> list[float]:
    try:
        return [float(item) for item in listed(text)]
    except ValueError:
        raise InputError(f"{flag} {text}: write numbers with commas between, as 1e6,2e6.") from None


def unused_study(file: Path | None, step: "Result", why: str) -> "Result":
    """Every command takes --study. One that has no use for it checks it, and says so."""
    if file is None:
        return step
    notes = [*step.notes, f"The study is valid, but has no effect here: {why}."]
    return replace(step, summary=step.summary | {"notes": notes})


def study_with(file: Path | None, store: Path | None = None, **sections: dict[str, Any]) -> "Study":
    """The study, with the options that were given in place of its own keys."""
    from gis_pms.airfield.arguments import study_from
    from gis_pms.store.geopackage import Store

    study = study_from(file, Store.open(store) if store else None)
    for section, settings in sections.items():
        study = study.changed(section, **settings)
    return study
