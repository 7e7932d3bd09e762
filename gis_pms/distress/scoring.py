"""The PCI of all sample units at once by the method of ASTM D5340, and from them a facility's.

1. A unit's quantities are summed by distress and severity, and become densities: (rows,).
2. A *distress* below is one code in one unit. Its densities are (distresses, 3 severities).
3. A unit never scores worse than it would if a milder part were as severe as the next worse. So a
   distress has up to 4 *readings*, each with its deducts: (distresses, 4 readings, 3 severities).
4. A *trial* takes one reading of each of a unit's distresses: (trials, deducts).
5. A trial's PCI is 100 less its highest corrected deduct, and a unit's is that of its best trial.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask, spans
from gis_pms.distress.catalogue import CAUSES, DISTRESSES, JOINT_SEAL_DAMAGE, SEVERITIES
from gis_pms.distress.deducts import DeductCurves, severity_level
from gis_pms.inventory.parsing.values import FOOT_M

_SMALL_DEDUCT = 5
_MOST_DEDUCTS = 10
_MOST_VARIED = 5
"""Of a unit's distresses with several severities, those whose readings are tried together."""
_TRIALS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Scored:
    units: pd.DataFrame
    """With `pci`, and the sum of its deducts from each cause: `load_deduct` and so on."""
    distresses: pd.DataFrame
    """A row for each unit, code and severity, with its `quantity`, `density` and `deduct`."""


class _TrialPlan(NamedTuple):
    """Trials are numbered within their unit, and each distress has some bits of that number to
    choose its reading. A unit's distresses lie together."""

    first_distress: Ints
    """By unit, as are the next two."""
    distress_count: Ints
    trial_count: Ints
    deducts: Floats
    """(distresses, readings, severities)."""
    lowest_bit: Ints
    """By distress, as is the next."""
    bit_count: Ints


def score(units: pd.DataFrame, found: pd.DataFrame, curves: DeductCurves) -> Scored:
    """`units` has `material`, and `area_m2` for asphalt or `slabs` for concrete.

    `found` has a row for each finding: `unit`, a place among the units; `code`; `severity`, which
    is L, M, H or blank; and `quantity`, in the distress's own measure.
    """
    concrete = units["material"].eq("concrete").to_numpy(dtype=bool)
    rows = _with_densities(_summed_quantities(found), units, concrete)
    rows["deduct"] = curves.deduct(*(rows[n].to_numpy() for n in ("code", "level", "density")))
    unit, code, densities = _by_distress(rows)
    readings, reading_count = _readings(densities)
    deducts = curves.deduct(code[:, None, None], np.arange(len(SEVERITIES)), readings)
    pci = _best_pci(_plan_trials(unit, deducts, reading_count, len(units)), concrete, curves)
    cause = rows["code"].map({number: each.cause for number, each in DISTRESSES.items()})
    by_cause = {
        f"{name}_deduct": np.bincount(rows["unit"], rows["deduct"] * cause.eq(name), len(units))
        for name in CAUSES
    }
    return Scored(units.assign(pci=pci, **by_cause), rows.drop(columns="level"))


def _summed_quantities(found: pd.DataFrame) -> pd.DataFrame:
    """By unit, code and `level` of severity. A unit's joint seals take their worst rating."""
    rows = found.astype({"unit": int, "code": int, "quantity": float})
    graded = rows["code"].isin([code for code, each in DISTRESSES.items() if each.has_severity])
    rows["level"] = (rows["severity"].map(severity_level) * graded).astype(int)
    seals = rows["code"] == JOINT_SEAL_DAMAGE
    rows.loc[seals, "level"] = rows["level"][seals].groupby(rows["unit"]).transform("max")
    # Sorted, so that the sums round alike whatever the order of the findings.
    rows = rows[seals | (rows["quantity"] > 0)].sort_values("quantity")
    return rows.groupby(["unit", "code", "level"], as_index=False)["quantity"].sum()


def _with_densities(rows: pd.DataFrame, units: pd.DataFrame, concrete: Mask) -> pd.DataFrame:
    """With each `severity`, and its `density` in percent of the unit's area or slabs."""
    area, slabs = units.reindex(columns=["area_m2", "slabs"]).to_numpy(float, na_value=np.nan).T
    size = np.where(concrete, slabs, area)[rows["unit"]]
    rows["quantity"] = rows["quantity"].mask(rows["code"] == JOINT_SEAL_DAMAGE, size)
    kinds = [DISTRESSES[code] for code in rows["code"].tolist()]
    # The curves for cracks are in feet for each square foot.
    scale = np.array([FOOT_M if kind.measure == "m" else 1 for kind in kinds])
    severity = [
        SEVERITIES[level] if kind.has_severity else None
        for kind, level in zip(kinds, rows["level"].tolist(), strict=True)
    ]
    density = (100 * scale * rows["quantity"] / size).round(9)
    return rows.assign(severity=pd.Series(severity, dtype=object), density=density)


def _by_distress(rows: pd.DataFrame) -> tuple[Ints, Ints, Floats]:
    """Each distress's unit and code, and its densities: (distresses, severities)."""
    keys, distress = np.unique((rows["unit"] * 100 + rows["code"]).to_numpy(), return_inverse=True)
    densities = np.zeros((len(keys), len(SEVERITIES)))
    densities[distress, rows["level"].to_numpy()] = rows["density"].to_numpy()
    return keys // 100, keys % 100, densities


def _readings(densities: Floats) -> tuple[Floats, Ints]:
    """The densities of (distresses, readings, severities), and how many readings count: the first
    1, 2 or 4, for a distress of one, two or three severities."""
    low, medium, high = densities.T
    none = np.zeros(len(low))
    all_high = [none, none, low + medium + high]
    mildest_raised = np.where((low > 0) & (medium > 0), [none, low + medium, high], all_high)
    medium_raised = [low, none, medium + high]
    readings = np.array([densities.T, mildest_raised, medium_raised, all_high])
    return readings.transpose(2, 0, 1), 2 ** ((densities > 0).sum(axis=1) - 1)


def _plan_trials(unit: Ints, deducts: Floats, reading_count: Ints, unit_count: int) -> _TrialPlan:
    """The first three are by distress. Those that deduct most are the ones that are varied."""
    as_found = deducts[:, 0].sum(axis=1)
    order = np.lexsort((-as_found, reading_count == 1, unit))
    unit, deducts, reading_count = unit[order], deducts[order], reading_count[order]
    distress_count = np.bincount(unit, minlength=unit_count)
    first_distress = np.cumsum(distress_count) - distress_count
    varied = np.arange(len(unit)) - first_distress[unit] < _MOST_VARIED
    bit_count = np.log2(reading_count).astype(int) * varied
    bits_before = np.cumsum(bit_count) - bit_count
    lowest_bit = bits_before - bits_before[first_distress[unit]]
    trial_count = 2 ** np.bincount(unit, bit_count, unit_count).astype(int)
    return _TrialPlan(first_distress, distress_count, trial_count, deducts, lowest_bit, bit_count)


def _best_pci(plan: _TrialPlan, concrete: Mask, curves: DeductCurves) -> Floats:
    """By unit, the highest of its trials. Units are taken in batches, to bound the memory."""
    best, batch = np.zeros(len(concrete)), np.cumsum(plan.trial_count) // _TRIALS_AT_ONCE
    for units in np.split(np.arange(len(concrete)), np.flatnonzero(np.diff(batch)) + 1):
        unit, deducts = _trials(plan, units)
        np.maximum.at(best, unit, _pci(deducts, concrete[unit], curves))
    return best


def _trials(plan: _TrialPlan, units: Ints) -> tuple[Ints, Floats]:
    """Of these units' trials: each one's unit, and (trials, at least 10 deducts), padded with 0."""
    number, owner = spans(np.zeros(len(units), dtype=int), plan.trial_count[units])
    unit = units[owner]
    distress, trial = spans(plan.first_distress[unit], plan.distress_count[unit])
    reading = (number[trial] >> plan.lowest_bit[distress]) % 2 ** plan.bit_count[distress]
    slots = plan.distress_count[units].max(initial=_MOST_DEDUCTS // len(SEVERITIES) + 1)
    deducts = np.zeros((len(unit), slots, len(SEVERITIES)))
    deducts[trial, distress - plan.first_distress[unit][trial]] = plan.deducts[distress, reading]
    return unit, deducts.reshape(len(unit), slots * len(SEVERITIES))


def _pci(deducts: Floats, concrete: Mask, curves: DeductCurves) -> Floats:
    """By trial, from (trials, deducts). With at most one deduct over 5, their total stands.

    Otherwise only the m highest count, the last in part. For each q, the first q of them stand and
    the other large ones are cut to 5, and the total is corrected by the curve for q.
    """
    ranked, rank = -np.sort(-deducts, axis=1), np.arange(_MOST_DEDUCTS)
    m = 1 + 9 / 95 * (100 - ranked[:, :1])
    counted = ranked[:, :_MOST_DEDUCTS] * (m - rank).clip(0, 1)
    large, highest = counted > _SMALL_DEDUCT, np.zeros(len(counted))
    for q in range(1, _MOST_DEDUCTS + 1):
        has_q = large[:, q - 1]
        total = np.where(large[has_q] & (rank >= q), _SMALL_DEDUCT, counted[has_q]).sum(axis=1)
        highest[has_q] = np.maximum(highest[has_q], curves.corrected(concrete[has_q], q, total))
    several = ranked[:, 1] > _SMALL_DEDUCT
    return (100 - np.where(several, highest, ranked.sum(axis=1))).clip(0, 100)


SURVEY = ["facility_id", "date"]
USUAL_SCATTER = {"asphalt": 10.0, "concrete": 15.0}
"""The standard deviation of units' PCIs that is assumed before there are enough to measure it."""
_ALLOWED_ERROR = 5
_FEWEST_UNITS = 5
_LOAD_POINTS = 10
"""Load must also account for this many points of PCI before it rules out a treatment."""


def units_needed(units: Floats, scatter: Floats) -> Floats:
    """Of a facility's units, those to sample for a PCI within 5 points, 19 times in 20."""
    needed = units * scatter**2 / (_ALLOWED_ERROR**2 / 4 * (units - 1) + scatter**2).clip(1e-9)
    return np.minimum(np.ceil(needed - 1e-9).clip(_FEWEST_UNITS), units)


def area_stood_for(units: pd.DataFrame, areas_m2: pd.Series) -> pd.Series:
    """By unit. An additional unit stands for itself, and the random ones share all the rest.

    A facility that is not in `areas_m2` is taken to be just its units. With no random unit, the
    additional ones stand for it all.
    """
    survey, area = units.groupby(SURVEY, dropna=False).ngroup(), units["area_m2"]
    random = _is_random(units)
    whole = np.fmax(
        units["facility_id"].map(areas_m2).astype(float), area.groupby(survey).transform("sum")
    )
    rest = whole - (area * ~random).groupby(survey).transform("sum")
    return area.mask(random, area * rest / (area * random).groupby(survey).transform("sum"))


def _is_random(units: pd.DataFrame) -> pd.Series:
    random = units["sample_type"].ne("additional")
    return random | ~random.groupby([units[key] for key in SURVEY], dropna=False).transform("any")


def roll_up(units: pd.DataFrame, areas_m2: pd.Series) -> pd.DataFrame:
    """A row for each facility and date, from scored units that all have an `area_m2`."""
    stands, random = area_stood_for(units, areas_m2), _is_random(units)
    rows = units[[*SURVEY, "material"]].assign(
        area=stands,
        points=units["pci"] * stands,
        random_pci=units["pci"].where(random),
        random_area=stands * random,
        size=units["area_m2"].where(random),
        **{cause: units[f"{cause}_deduct"] * stands for cause in CAUSES},
    )
    surveys = rows.groupby(SURVEY, dropna=False)
    sums = surveys[["area", "points", "random_area", *CAUSES]].sum()
    sampled, scatter = surveys["random_pci"].count(), surveys["random_pci"].std()
    total = np.maximum((sums["random_area"] / surveys["size"].mean()).round(), sampled)
    known = sums.index.get_level_values("facility_id").isin(areas_m2.dropna().index)
    unsampled = (1 - sampled / total).where(known, 1)
    usual = surveys["material"].first().map(USUAL_SCATTER).astype(float)
    error = (
        scatter.fillna(usual) * np.sqrt(unsampled / sampled) * sums["random_area"] / sums["area"]
    )
    fewest = units_needed(total, scatter.where(sampled >= _FEWEST_UNITS, usual))
    needed = pd.Series(fewest).where(known).astype("Int64")
    deducts, pci = sums[list(CAUSES)].sum(axis=1), sums["points"] / sums["area"]
    shares = {f"{cause}_share": sums[cause] / deducts.where(deducts > 0) for cause in CAUSES}
    load = shares["load_share"]
    columns = {
        "pci": pci.round(2),
        "std_error": error.round(2),
        "units_sampled": sampled,
        "units_additional": surveys.size() - sampled,
        "units_needed": needed,
        "enough_sampled": sampled >= needed,
        **{name: share.round(3) for name, share in shares.items()},
        "load_damaged": (load > 0.5) & (load * (100 - pci) >= _LOAD_POINTS),
    }
    return pd.DataFrame(columns).reset_index()
