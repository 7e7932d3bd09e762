"""Which sheets or layers of a file hold its surveys, its work or its attributes."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Literal

from gis_pms.errors import InputError, some, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory.formats import sources
from gis_pms.inventory.parsing import columns, opening
from gis_pms.inventory.parsing.columns import surveys_in
from gis_pms.inventory.tables.sheets import Table

Purpose = Literal["surveys", "work", "attributes"]
_CALLED = {
    "surveys": re.compile("insp|survey|sample|unit|pci|condition", re.IGNORECASE),
    "work": re.compile("work|maint|m&r|rehab|construct|project", re.IGNORECASE),
    "attributes": re.compile("attrib|inventory|section", re.IGNORECASE),
}
_NOT_HISTORY = re.compile("predict|forecast|projected|projection", re.IGNORECASE)


def year_of(sheet: str | None) -> int | None:
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", sheet or "")
    return int(years[0]) if len(years) == 1 else None


def _has(names: Sequence[str], field: str, overrides: Mapping[str, str]) -> bool:
    if overrides.get(field) and columns.named(names, overrides[field]):
        return True
    several = surveys_in(names) if field in ("pci", "date") else []
    return bool(columns.candidates(names, field)) or any(
        field == "pci" or survey.date or survey.year for survey in several
    )


def choose_sheets(
    purpose: Purpose, overrides: Mapping[str, str], tables: list[Table]
) -> list[Table]:
    """Every sheet with ids, dates and the purpose's own column, but for those plainly another's."""

    def has(table: Table, field: str) -> bool:
        return _has(table.layout.names, field, overrides)

    def is_other(table: Table) -> bool:
        name, other = table.sheet.name or "", "work" if purpose == "surveys" else "surveys"
        if _NOT_HISTORY.search(name):
            return True
        if _CALLED[purpose].search(name):
            return False
        if purpose == "work":  # surveys too may have a `Type` or a `Description`
            return has(table, "pci")
        return has(table, "action") and bool(_CALLED[other].search(name))

    holding = [table for table in tables if has(table, "pci" if purpose == "surveys" else "action")]
    fitting = [
        table
        for table in holding
        if any(has(table, key) for key in columns.KEYS)
        and (has(table, "date") or year_of(table.sheet.name))
    ]
    return [table for table in fitting if not is_other(table)] or fitting or holding[:1]


def choose_layer(
    given: Path, purpose: Purpose, overrides: Mapping[str, str], findings: Findings
) -> tuple[str | None, bool]:
    """The layer's name, and whether it has shapes. A file's only layer of shapes needs no name."""
    path, asked = opening.split(given)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    layers = sources.inner_layers(path, Findings())
    shaped = {name: has_shapes for name, has_shapes, _ in layers}
    fields = {name: list(names) for name, _, names in layers}
    if asked:
        if not (name := columns.named(shaped, asked)):
            raise InputError(f"{path}: no layer '{asked}'. {suggestion(asked, shaped)}")
        return name, shaped[name]
    if not layers or (list(shaped.values()) == [True] and purpose == "surveys"):
        return None, True
    needed = {"surveys": "pci", "work": "action", "attributes": "section_id"}[purpose]
    pavement = [
        name
        for entry in findings.ledger.entries()
        if entry[:4] == (findings.source, "layer", "used", "shapes")
        for name in entry.names
    ]
    clues: list[Callable[[str], object]] = [
        lambda name: purpose != "attributes" or not shaped[name],
        lambda name: purpose == "attributes" or _has(fields[name], needed, overrides),
        lambda name: not _NOT_HISTORY.search(name),
        lambda name: name not in pavement,
        lambda name: _CALLED[purpose].search(name),
        lambda name: _has(fields[name], "date", overrides) == (purpose != "attributes"),
        lambda name: not shaped[name],
        lambda name: purpose == "surveys" or not _has(fields[name], "pci", overrides),
    ]
    likely = sources.narrowed(list(shaped), clues)
    if len(likely) > 1:
        raise InputError(
            f"{path}: the {purpose} could be in {some(likely, 30)}. "
            f'Say which, as in "{path}:{likely[0]}".'
        )
    message = f"the {purpose} were taken from layer '{likely[0]}' of {some(shaped, 30)}"
    if len(shaped) > 1:
        findings.note("layer-choice", message, f'Choose another as "{path.name}:NAME".')
    return likely[0], shaped[likely[0]]
