"""What was decided in reading the files, as a study file to correct and use again."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from gis_pms.findings import Findings
from gis_pms.inventory.parsing.columns import SPELLINGS
from gis_pms.study import Study

_HEADER = """\
# How gis-pms read your files. Correct what is wrong, and give this file as --study.
# A column of "" means that the file has none for that field."""


def as_study_file(
    study: Study,
    matched: Mapping[str, Mapping[str, str]],
    phrases: Iterable[Mapping[str, Any]],
    findings: Findings,
) -> str:
    """The study's own keys stay, and what is still open comes first, as comments."""
    keys = _without_blanks(study.model_dump(mode="json", exclude_unset=True))
    inventory = keys.setdefault("inventory", {})
    real = {(e.source, name) for e in findings.ledger.entries() for name in e.names}
    inventory["columns"] = inventory.get("columns", {}) | {
        f"{Path(source).name}:{field}": column
        for source, taken in matched.items()
        for field, column in taken.items()
        if field in SPELLINGS and (source, column) in real
    }
    questions = [str(question) for question in findings.questions]
    for row in phrases:
        if row["read_as"]:
            words = inventory.setdefault("words", {}).setdefault(row["field"], {})
            words[row["phrase"]] = row["read_as"]
        else:
            questions.append(f"'{row['phrase']}' is not known: add it to words.{row['field']}.")
    comments = ["# Open: " + "".join(filter(str.isprintable, line)) for line in questions]
    return "\n".join([_HEADER, *comments, "", tomli_w.dumps(keys)])


def _without_blanks(value: Any) -> Any:
    """TOML has no null."""
    if isinstance(value, dict):
        return {key: _without_blanks(item) for key, item in value.items() if item is not None}
    return [_without_blanks(item) for item in value] if isinstance(value, list) else value
