"""The curves of deduct against density, and of corrected deduct against total.

A user's own curves are checked and laid over the shipped ones.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.distress import catalogue
from gis_pms.distress.catalogue import DISTRESSES, SEVERITIES
from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import columns, values
from gis_pms.inventory.tables import sheets
from gis_pms.study import Study

_SHIPPED = Path(__file__).with_name("curves")
_Curve = tuple[Floats, Floats]


@dataclass(frozen=True)
class DeductCurves:
    """End values hold beyond each curve."""

    deducts: dict[tuple[int, int], _Curve]
    """By code and place among the severities. One that has none is in the first place."""
    corrections: dict[tuple[str, int], _Curve]
    """By material and q."""

    def overlaid(self, deducts: pd.DataFrame | None, corrected: pd.DataFrame | None) -> Self:
        """Each curve of these tables replaces ours. They have the columns of the shipped files."""
        own, corrections = dict(self.deducts), dict(self.corrections)
        if deducts is not None:
            level = deducts["severity"].map(severity_level)
            for (code, place), rows in deducts.groupby([deducts["code"], level]):
                own[int(code), int(place)] = _curve(rows, "density_percent", "deduct")
        if corrected is not None:
            for (material, q), rows in corrected.groupby(["material", "q"]):
                corrections[material, int(q)] = _curve(rows, "total_deduct", "corrected_deduct")
        return type(self)(own, corrections)

    def deduct(self, code: Ints, level: Ints, density: Floats) -> Floats:
        """The arguments are broadcast together. A density of 0 has no deduct."""
        code, level, density = np.broadcast_arrays(code, level, density)
        found, key = np.zeros(density.shape), np.where(density > 0, code * 3 + level, 0)
        for each in np.unique(key[key > 0]).tolist():
            kind, own = DISTRESSES[each // 3], key == each
            densities, deducts = self.deducts[kind.code, each % 3 * kind.has_severity]
            if kind.material == "asphalt":
                found[own] = np.interp(np.log(density[own]), np.log(densities.clip(1e-9)), deducts)
            else:
                found[own] = np.interp(density[own], densities, deducts)
        return found

    def corrected(self, concrete: Mask, q: int, total: Floats) -> Floats:
        """The last curve serves for a larger q."""
        if q <= 1:
            return total
        by_material = []
        for material in ("concrete", "asphalt"):
            last = max(n for name, n in self.corrections if name == material and n <= q)
            by_material.append(np.interp(total, *self.corrections[material, last]))
        return np.where(concrete, *by_material)


def severity_level(severity: object) -> int:
    """0, 1 or 2 for L, M or H, and 0 for none."""
    return SEVERITIES.index(severity) if severity in SEVERITIES else 0


@cache
def shipped_curves() -> DeductCurves:
    """`curves/ORIGIN.md` says where they come from."""
    tables = (pd.read_csv(_SHIPPED / name) for name in ("deducts.csv", "corrected.csv"))
    return DeductCurves({}, {}).overlaid(*tables)


def curves_of(study: Study) -> DeductCurves:
    """The shipped curves, with the study's own laid over them."""
    settings, encoding = study.distress, study.inventory.encoding
    return shipped_curves().overlaid(
        _deducts(settings.deducts_file, encoding) if settings.deducts_file else None,
        _corrected(settings.corrected_file, encoding) if settings.corrected_file else None,
    )


def _curve(rows: pd.DataFrame, across: str, up: str) -> _Curve:
    rows = rows.sort_values(across)
    return rows[across].to_numpy(dtype=float), rows[up].to_numpy(dtype=float)


def _deducts(path: Path, encoding: str | None) -> pd.DataFrame:
    findings = Findings(str(path))
    rows = _table(path, ["code", "severity"], ["density_percent", "deduct"], encoding, findings)
    rows["code"] = rows["code"].map(catalogue.distress_code, na_action="ignore")
    graded = rows["code"].isin([code for code, each in DISTRESSES.items() if each.has_severity])
    rows["severity"] = (
        rows["severity"].map(catalogue.severity, na_action="ignore").where(graded, "")
    )
    faults = {
        "the code of a distress, from 41 to 57 or 61 to 76": ~rows["code"].isin(list(DISTRESSES)),
        "a severity of L, M or H": rows["severity"].isna(),
        "a density from 0 to 100, and over 0 for asphalt": (
            ~rows["density_percent"].between(0, 100)
            | (rows["density_percent"].eq(0) & rows["code"].isin(range(60)))
        ),
        "a deduct from 0 to 100": ~rows["deduct"].between(0, 100),
    }
    return _checked(rows, faults, findings)


def _corrected(path: Path, encoding: str | None) -> pd.DataFrame:
    findings, numbers = Findings(str(path)), ["q", "total_deduct", "corrected_deduct"]
    rows = _table(path, ["material"], numbers, encoding, findings)
    rows["material"] = rows["material"].map(str.lower, na_action="ignore")
    faults = {
        "a material of asphalt or concrete": ~rows["material"].isin(["asphalt", "concrete"]),
        "a q from 2 to 10 (at 1 the total stands)": ~rows["q"].isin(range(2, 11)),
        "a total deduct of 0 or more": ~rows["total_deduct"].ge(0),
        "a corrected deduct from 0 to 100": ~rows["corrected_deduct"].between(0, 100),
    }
    return _checked(rows, faults, findings)


def _table(
    path: Path, texts: list[str], numbers: list[str], encoding: str | None, findings: Findings
) -> pd.DataFrame:
    wanted = [*texts, *numbers]
    table, found = sheets.read_table(path, wanted, encoding, findings), {}
    for field in wanted:
        if not (name := columns.named(table.columns, field)):
            raise InputError(f"{path}: there is no column '{field}'. It needs {some(wanted)}.")
        cells = table[name]
        found[field] = (
            values.texts(cells) if field in texts else values.parse_numbers(cells, findings, True)
        )
    findings.raise_errors()
    return pd.DataFrame(found)


def _checked(rows: pd.DataFrame, faults: dict[str, pd.Series], findings: Findings) -> pd.DataFrame:
    """The first two columns name a curve, and the last two are its points."""
    for needed, faulty in faults.items():
        findings.error("bad-curve", f"rows lack {needed}", "Correct them.", rows.index[faulty])
    findings.raise_errors()
    *curve, across, up = rows.columns
    rows = rows.sort_values(across, kind="stable")
    for message, faulty in {
        f"a curve has the same {across} twice": rows.duplicated([*curve, across]),
        f"a curve falls as its {across} rises": rows.groupby(curve)[up].diff() < 0,
    }.items():
        findings.error("bad-curve", message, "Correct it.", rows.index[faulty])
    findings.raise_errors()
    return rows
