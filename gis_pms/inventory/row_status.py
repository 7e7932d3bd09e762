"""Rows that a column of their own marks as never having happened: predicted, planned, cancelled."""

import re

import pandas as pd

from gis_pms.findings import Findings
from gis_pms.inventory.values import examples, stated
from gis_pms.inventory.vocabulary import spaced

_STATUS = re.compile(r"(\w+ )?(status|stage|type|kind|source|basis)")
PREDICTED = r"(predict(ed|ion)|forecast(ed)?|project(ed|ion))( pci)?"
NOT_DONE = rf"{PREDICTED}|planned|proposed|programmed|scheduled|recommended|cancell?ed|deferred"
NOT_DONE += r"|postponed|unfunded|not (done|started|completed?)"


def real_rows(table: pd.DataFrame, unreal_words: str, findings: Findings) -> pd.Index:
    """A plan stays a plan, and a prediction a prediction, after its date has passed."""
    for name in (name for name in table if _STATUS.fullmatch(spaced(name))):
        cells = stated(table[name])
        words = {cell for cell in cells.unique() if re.fullmatch(unreal_words, spaced(cell))}
        if not spaced(name).endswith(("status", "stage")):  # as a kind of work, these were done
            words = {cell for cell in words if spaced(cell) not in ("scheduled", "planned")}
        if not words:
            continue
        unreal = cells[cells.isin(words)]
        findings.warn(
            "not-done",
            f"column '{name}' marks rows as predicted or not done, so they are not history",
            "If one did happen, correct that cell.",
            examples(unreal),
        )
        findings.used("column", [name], "whether a row happened")
        findings.left_out("row", unreal.index, "it is predicted or not done")
        table = table.drop(index=unreal.index)
    return table.index
