"""The rows of all of a survey's files as one frame, in which each knows where it is from.

Its columns are `COLUMNS`. `shape` is the outline of the row's sample unit, and `place` is where its
distress was mapped. A row that `lists_unit` is from a list of units, and has no distress.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gis_pms.findings import Findings
from gis_pms.inventory.fields import add_flag
from gis_pms.inventory.values import text

COLUMNS = {
    **dict.fromkeys(("source", "label", "flags", "facility_id", "sample_unit"), "object"),
    **dict.fromkeys(("sample_type", "distress", "severity", "unit", "shape", "place"), "object"),
    **dict.fromkeys(("area_m2", "slabs", "code", "quantity"), "float64"),
    **dict.fromkeys(("lists_unit", "dated_list", "typed_list", "in_feet"), "bool"),
    "date": "datetime64[ms]",
}
UNIT = ["facility_id", "date", "sample_unit"]


def flag(rows: pd.DataFrame, chosen: pd.Series, name: str) -> None:
    if chosen.any():
        add_flag(rows, chosen, name)


def shapes_of(column: pd.Series) -> np.ndarray:
    return np.where(column.notna(), column.to_numpy(dtype=object), np.array(None))


@dataclass(frozen=True)
class Reporter:
    """Reports rows to the findings of their own files, each with its cell of a column `show`."""

    findings: Findings

    def error(self, rows: pd.DataFrame, code: str, message: str, fix: str, show: str = "") -> None:
        for findings, names in self._by_file(rows, show):
            findings.error(code, message, fix, names)

    def warn(self, rows: pd.DataFrame, code: str, message: str, fix: str, show: str = "") -> None:
        for findings, names in self._by_file(rows, show):
            findings.warn(code, message, fix, names)

    def note(self, rows: pd.DataFrame, code: str, message: str) -> None:
        for findings, names in self._by_file(rows):
            findings.note(code, message, "", names)

    def used(self, rows: pd.DataFrame, used_as: str) -> None:
        for findings, names in self._by_file(rows):
            findings.used("row", names, used_as)

    def left_out(self, rows: pd.DataFrame, why: str) -> None:
        for findings, names in self._by_file(rows):
            findings.left_out("row", names, why)

    def _by_file(self, rows: pd.DataFrame, show: str = "") -> Iterator[tuple[Findings, list[str]]]:
        for source, own in rows.groupby("source", sort=False):
            names = own["label"].tolist()
            if show:
                cells = (text(cell) or "blank" for cell in own[show])
                names = [f"{name} = {cell}" for name, cell in zip(names, cells, strict=True)]
            yield self.findings.about(str(source)), names
