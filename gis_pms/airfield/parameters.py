"""What the parameters that several steps share mean, written once for all their docstrings."""

import inspect
import re
from collections.abc import Callable
from textwrap import indent
from typing import TypeVar

Step = TypeVar("Step", bound=Callable[..., object])

_SHARED = {
    "source": "Pavement polygons or centrelines: a file, a zip or a folder.",
    "store": "The GeoPackage that `import_source` or `run` made.",
    "inspections": "PCI surveys: tables, or layers of sample units.",
    "work": "Tables of work done.",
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
