"""How a command's arguments and options are declared, and those that several commands share."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from gis_pms.errors import InputError

REQUIRED = inspect.Parameter.empty


class Input(NamedTuple):
    """An argument or an option. It goes to the parameter of the same name in the step."""

    parameter: inspect.Parameter
    """As Typer reads it."""
    read: Callable[[Any], Any] | None = None
    """Turns what was typed into what the step takes."""


def argument(name: str, kind: Any, about: str, default: Any = REQUIRED) -> Input:
    """A positional argument of a command."""
    return Input(_parameter(name, kind, typer.Argument(help=about), default))


def option(
    name: str,
    kind: Any,
    about: str,
    default: Any = None,
    *,
    flag: str | None = None,
    read: Callable[[Any], Any] | None = None,
    **details: Any,
) -> Input:
    """Its flag is its name with dashes, unless one is given. `details` are Typer's."""
    declared = typer.Option(flag or _flag(name), help=about, **details)
    return Input(_parameter(name, kind, declared, False if kind is bool else default), read)


def numbers(name: str, about: str, example: str, default: Any = None) -> Input:
    """An option that takes numbers with commas between."""
    return option(name, str, about, default, metavar=example, read=partial(_numbers, _flag(name)))


def words(name: str, about: str) -> Input:
    """An option that takes words with commas between."""
    return option(name, str, about, metavar="A,B", read=_listed)


def out(about: str, default: Any = REQUIRED) -> Input:
    """The `--out` option."""
    return option("out", Path, about, default)


def _parameter(name: str, kind: Any, declared: Any, default: Any) -> inspect.Parameter:
    by_keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(
        name, by_keyword, default=default, annotation=Annotated[kind, declared]
    )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _listed(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _numbers(flag: str, text: str) -> list[float]:
    try:
        return [float(item) for item in _listed(text)]
    except ValueError:
        raise InputError(f"{flag} {text}: write numbers with commas between, as 1e6,2e6.") from None


def _column_names(pairs: list[str]) -> dict[str, str]:
    split = [pair.partition("=") for pair in pairs]
    for field, equals, _ in split:
        if not (field and equals):
            raise InputError(f"--column {field}: write it as FIELD=NAME, such as pci=PCI_2024.")
    return {field.strip(): name for field, _, name in split}


_STORE = "The GeoPackage that `import` or `run` made."
STORE, OPTIONAL_STORE = argument("store", Path, _STORE), argument("store", Path, _STORE, None)
OVERWRITE = option("overwrite", bool, "Replace earlier output.")
ASSUMED_PCI = option("assumed_pci", float, "The PCI of facilities that have no survey.")
CRS = option("crs", str, "The source's CRS, such as EPSG:32616.")
DATE_ORDER = option("date_order", str, "dmy or mdy.")
HISTORY = (
    option(
        "inspections",
        list[Path],
        "PCI surveys: a table or sample units. FILE:NAME picks a sheet or layer.",
    ),
    option("work", list[Path], "Work done, as a table or polygons: FILE or FILE:NAME."),
    option("programme", list[Path], "The airport's own programme, as a table or polygons."),
    option(
        "distresses", list[Path], "A distress survey: a table, sample units or mapped distresses."
    ),
)
READING = (
    option(
        "columns",
        list[str],
        "The column that holds a field. FIELD= has none.",
        flag="--column",
        read=_column_names,
        metavar="FIELD=NAME",
    ),
    DATE_ORDER,
    option("encoding", str, "Such as cp1251, if undeclared."),
)
FILES = (
    argument("source", Path, "Pavement polygons or centrelines: a file, zip or folder."),
    *HISTORY,
    option("attributes", list[Path], "A table to join to the shapes by id: FILE or FILE:NAME."),
    option("layer", str, "The source's layer, or several: A,B."),
    CRS,
    *READING,
)
WORKERS = (
    option("workers", int, "Local processes. Default: one for each core.", min=1),
    option("scheduler", str, "A Dask cluster to work on.", metavar="ADDRESS"),
)
OF_EVERY_COMMAND = (
    option("study", Path, "Settings, in TOML. A store remembers those it was imported with."),
    option("as_json", bool, "Print one JSON object and nothing else.", flag="--json"),
    option(
        "settings",
        list[str],
        "One setting, over the study: plan.runs=0.",
        flag="--set",
        metavar="KEY=VALUE",
    ),
    option("verbose", bool, "Show every table, note and step."),
)
