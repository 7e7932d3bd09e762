"""The PCI of sample units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask, spans
from gis_pms.distress.catalogue import CAUSES, DISTRESSES, JOINT_SEAL_DAMAGE, SEVERITIES
from gis_pms.distress.deducts import DeductCurves, severity_level

_SMALL_DEDUCT = 5
_MOST_DEDUCTS = 10
_FOOT_M = 0.3048
_MOST_VARIED = 5
"""Of a unit's distresses with several severities, those whose readings are tried together."""
_READINGS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Scored:
    units: pd.DataFrame
    """With `pci`, and the sum of its deducts from each cause: `load_deduct` and so on."""
    distresses: pd.DataFrame
    """A row for each unit, code and severity, with its `quantity`, `density` and `deduct`."""


def score(units: pd.DataFrame, found: pd.DataFrame, curves: DeductCurves) -> Scored:
    """`units` has `material`, and `area_m2` for asphalt or `slabs` for concrete.

    `found` has a row for each finding: `unit`, a place among the units; `code`; `severity`, which
    is L, M, H or blank; and `quantity`, in the distress's own measure.
    """
    concrete = units["material"].eq("concrete").to_numpy(dtype=bool)
    summed = _summed(units, concrete, found)
    unit, code, level, density = (
        summed[n].to_numpy() for n in ("unit", "code", "level", "density")
    )
    summed["deduct"] = curves.deduct(code, level, density)
    kinds, kind = np.unique(unit * 100 + code, return_inverse=True)
    densities = np.zeros((len(kinds), len(SEVERITIES)))
    densities[kind, level] = density
    readings, count = _readings(densities)
    deducts = curves.deduct(kinds[:, None, None] % 100, np.arange(len(SEVERITIES)), readings)
    pci = _best_pci(kinds // 100, deducts, count, concrete, curves)
    cause = summed["code"].map({number: each.cause for number, each in DISTRESSES.items()})
    sums = {
        f"{name}_deduct": np.bincount(unit, summed["deduct"] * cause.eq(name), len(units))
        for name in CAUSES
    }
    return Scored(units.assign(pci=pci, **sums), summed.drop(columns="level"))


def _summed(units: pd.DataFrame, concrete: Mask, found: pd.DataFrame) -> pd.DataFrame:
    rows = found.astype({"unit": int, "code": int, "quantity": float})
    graded = rows["code"].isin([code for code, each in DISTRESSES.items() if each.has_severity])
    rows["level"] = (rows["severity"].map(severity_level) * graded).astype(int)
    seals = rows["code"] == JOINT_SEAL_DAMAGE
    rows.loc[seals, "level"] = rows["level"][seals].groupby(rows["unit"]).transform("max")
    rows = rows[seals | (rows["quantity"] > 0)].sort_values(
        "quantity"
    )  # the same sums in any order
    summed = rows.groupby(["unit", "code", "level"], as_index=False)["quantity"].sum()
    area, slabs = units.reindex(columns=["area_m2", "slabs"]).to_numpy(float, na_value=np.nan).T
    size = np.where(concrete, slabs, area)[summed["unit"]]
    summed["quantity"] = summed["quantity"].mask(summed["code"] == JOINT_SEAL_DAMAGE, size)
    kind = [DISTRESSES[code] for code in summed["code"].tolist()]
    # The curves for cracks are in feet for each square foot.
    scale = np.array([_FOOT_M if each.measure == "m" else 1 for each in kind])
    severity = [
        SEVERITIES[level] if each.has_severity else None
        for each, level in zip(kind, summed["level"].tolist(), strict=True)
    ]
    density = (100 * scale * summed["quantity"] / size).round(9)
    return summed.assign(severity=pd.Series(severity, dtype=object), density=density)


def _readings(densities: Floats) -> tuple[Floats, Ints]:
    """Each distress's ways to be counted, by severity, and how many differ.

    A unit never scores worse than it would if a milder part were as severe as the next worse.
    """
    low, medium, high = densities.T
    none, has_medium = np.zeros(len(low)), medium > 0
    lowest_up = np.where(
        (low > 0) & has_medium, [none, low + medium, high], [none, none, low + medium + high]
    )
    ways = [densities.T, lowest_up, [low, none, medium + high], [none, none, low + medium + high]]
    return np.array(ways).transpose(2, 0, 1), 2 ** ((densities > 0).sum(axis=1) - 1)


def _best_pci(
    unit: Ints, deducts: Floats, count: Ints, concrete: Mask, curves: DeductCurves
) -> Floats:
    """The highest over each unit's combinations of readings. `deducts` is distress by reading by
    severity."""
    order = np.lexsort((-deducts[:, 0].sum(axis=1), count == 1, unit))
    unit, deducts, count = unit[order], deducts[order], count[order]
    kinds = np.bincount(unit, minlength=len(concrete))
    first = np.cumsum(kinds) - kinds
    place = np.arange(len(unit)) - first[unit]
    bits = np.log2(count).astype(int) * (place < _MOST_VARIED)
    shift = (before := np.cumsum(bits) - bits) - before[first[unit]]
    combinations = 2 ** np.bincount(unit, bits, len(concrete)).astype(int)
    batch, best = np.cumsum(combinations) // _READINGS_AT_ONCE, np.zeros(len(concrete))
    for own in np.split(np.arange(len(concrete)), np.flatnonzero(np.diff(batch)) + 1):
        number, owner = spans(np.zeros(len(own), dtype=int), combinations[own])
        kind, row = spans(first[own][owner], kinds[own][owner])
        table = np.zeros((len(number), max(kinds[own].max(initial=0), 4), len(SEVERITIES)))
        table[row, place[kind]] = deducts[kind, (number[row] >> shift[kind]) % 2 ** bits[kind]]
        pci = _pci(table.reshape(len(number), table.shape[1] * 3), concrete[own][owner], curves)
        np.maximum.at(best, own[owner], pci)
    return best


def _pci(deducts: Floats, concrete: Mask, curves: DeductCurves) -> Floats:
    """From a row of deducts for each unit."""
    ranked = -np.sort(-deducts, axis=1)
    allowed = 1 + 9 / 95 * (100 - ranked[:, :1])
    place = np.arange(_MOST_DEDUCTS)
    kept = ranked[:, :_MOST_DEDUCTS] * (allowed - place).clip(0, 1)
    large, worst = kept > _SMALL_DEDUCT, np.zeros(len(kept))
    for q in range(1, _MOST_DEDUCTS + 1):
        own = large[:, q - 1]
        total = np.where(large[own] & (place >= q), _SMALL_DEDUCT, kept[own]).sum(axis=1)
        worst[own] = np.maximum(worst[own], curves.corrected(concrete[own], q, total))
    several = ranked[:, 1] > _SMALL_DEDUCT
    return (100 - np.where(several, worst, ranked.sum(axis=1))).clip(0, 100)
