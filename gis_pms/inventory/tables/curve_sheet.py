"""Reading family curves from a spreadsheet, as the keys of `[deterioration.curves]`.

It has a row for each point, a row for each family, or a row for each age. A family's row holds a
PCI under each age, or a polynomial: its equation, or a column for each coefficient.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import values
from gis_pms.inventory.tables import sheets
from gis_pms.words import folded, spaced, squash

_HEADINGS = {
    "family": r"(pci|pavement)?(family|curve|model)(name|id|model|curve)?|name",
    "age": r"(pavement)?age(in)?(years?|yrs?)?|years?",
    "pci": r"(predicted|expected|family)?pci(value)?",
    "polynomial": r"(model)?(equation|polynomial|formula)",
    "last_age": r"(last|max|maximum)age(years?)?",
    "notes": r"(note|remark|comment|description|source)s?",
}
_EXPECTED = ("family", "family_name", "pci_family", "curve", "age", "age_years", "pci", "equation")
_COEFFICIENT = re.compile(r"(?:[abcx]|coef|coeff|coefficient)(\d)")
_AT_AGE = re.compile(r"(?:pci )?(?:at )?(?:age |year |yr )?(\d+)(?: 0)?(?: years?| yrs?)?")
_LAYOUTS = (
    "Give the columns family, age and pci; or family and a column for each age; or age and a "
    "column for each family; or family and equation; or family and c0, c1, c2 and so on."
)
Point = tuple[str, str, float, float]
"""The row, the family, the age and the PCI."""


def read_curves(path: Path, encoding: str | None) -> dict[str, dict[str, Any]]:
    """By family: the keys of a `FamilyCurve`."""
    findings = Findings(str(path))
    table = sheets.read_table(path, _EXPECTED, encoding, findings).dropna(axis=1, how="all")
    sheet = _CurveSheet(path, table, findings)
    curves, spelling = dict(sheet.polynomials()), dict[str, str]()
    points = list(sheet.points())
    findings.raise_errors()
    for row, family, age, pci in points:
        if pd.isna(age) or pd.isna(pci):
            raise InputError(f"{path}, {row}: a point needs both an age and a PCI.")
        if not 0 <= pci <= 100:
            raise InputError(f"{path}, {row}: '{family}' has a PCI of {pci:g}. Give 0 to 100.")
        own = curves.setdefault(spelling.setdefault(folded(family), " ".join(family.split())), {})
        if own.setdefault("points", {}).setdefault(float(age), float(pci)) != pci:
            raise InputError(f"{path}, {row}: '{family}' has two PCIs at age {age:g}. Keep one.")
    if sheet.others:
        raise InputError(f"{path}: {some(map(repr, sheet.others))} cannot be read. {_LAYOUTS}")
    if not curves:
        raise InputError(f"{path}: it has no curve. {_LAYOUTS}")
    given = set(map(folded, curves))
    if empty := [name for name in dict.fromkeys(sheet.listed) if folded(name) not in given]:
        raise InputError(f"{path}: {some(map(repr, empty))} has no curve. Give one, or delete it.")
    return curves


class _CurveSheet:
    def __init__(self, path: Path, table: pd.DataFrame, findings: Findings) -> None:
        self.path, self.table, self.findings = path, table, findings
        self.named: dict[str, str] = {}
        self.others: list[str] = []
        """The columns that are yet to be read."""
        for column in table:
            key = next((k for k, h in _HEADINGS.items() if re.fullmatch(h, squash(column))), None)
            if key is None:
                self.others.append(column)
            elif self.named.setdefault(key, column) != column and key != "notes":
                raise InputError(f"{path}: '{column}' repeats '{self.named[key]}'. Keep one.")
        self.listed = self._families() if "family" in self.named else pd.Series(dtype=object)

    def polynomials(self) -> Iterator[tuple[str, dict[str, Any]]]:
        if "family" not in self.named:
            return
        powers = self._take({c: _COEFFICIENT.fullmatch(squash(c)) for c in self.others})
        equations = self.table.get(self.named.get("polynomial"), pd.Series(dtype=object))
        last = self._numbers(self.named["last_age"]) if "last_age" in self.named else pd.Series()
        seen = set()
        for row, family in self.listed.items():
            terms = {n: cells[row] for n, cells in powers.items() if pd.notna(cells[row])}
            listed = [terms.get(n, 0) for n in range(max(terms, default=-1) + 1)]
            if not (polynomial := listed or values.text(equations.get(row))):
                continue
            if folded(family) in seen:
                raise InputError(f"{self.path}, {row}: '{family}' has two polynomials. Keep one.")
            seen.add(folded(family))
            end = {"last_age": last[row]} if pd.notna(last.get(row)) else {}
            yield family, {"polynomial": polynomial} | end

    def points(self) -> Iterator[Point]:
        if {"age", "pci"} <= self.named.keys():
            ages, pci = (self._numbers(self.named[key]) for key in ("age", "pci"))
            for row in self.table.index[ages.notna() | pci.notna()]:
                yield row, self.listed.get(row, "all"), ages[row], pci[row]
        elif "family" in self.named:
            for age, pci in self._take(
                {c: _AT_AGE.fullmatch(spaced(c)) for c in self.others}
            ).items():
                yield from ((row, self.listed[row], age, at) for row, at in pci.dropna().items())
        elif "age" in self.named:
            ages, families, self.others = self._numbers(self.named["age"]), self.others, []
            for family in families:
                pci = self._numbers(family).dropna()
                yield from ((row, family, ages[row], at) for row, at in pci.items())

    def _families(self) -> pd.Series:
        """A name stands for the blank cells under it, as where cells are merged."""
        names = values.texts(self.table[self.named["family"]])
        names = names.ffill() if "age" in self.named else names
        if names.isna().any():
            raise InputError(f"{self.path}, {names.index[names.isna()][0]}: name its family.")
        return names

    def _take(self, matches: dict[str, re.Match[str] | None]) -> dict[int, pd.Series]:
        """The columns whose headings matched, by the number in each. A repeat is left unread."""
        columns = {int(match[1]): column for column, match in matches.items() if match}
        self.others = [column for column in self.others if column not in columns.values()]
        return {number: self._numbers(column) for number, column in columns.items()}

    def _numbers(self, column: str) -> pd.Series:
        cells = values.stated(self.table[column]).reindex(self.table.index).astype(object)
        return values.parse_numbers(cells.rename(column), self.findings, below_1000=True)
