"""The curves of deduct against density, and of corrected deduct against total."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.distress.catalogue import DISTRESSES, SEVERITIES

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
    return SEVERITIES.index(severity) if severity in SEVERITIES else 0


def _curve(rows: pd.DataFrame, across: str, up: str) -> _Curve:
    rows = rows.sort_values(across)
    return rows[across].to_numpy(dtype=float), rows[up].to_numpy(dtype=float)


@cache
def shipped_curves() -> DeductCurves:
    """`curves/ORIGIN.md` says where they come from."""
    tables = (pd.read_csv(_SHIPPED / name) for name in ("deducts.csv", "corrected.csv"))
    return DeductCurves({}, {}).overlaid(*tables)
