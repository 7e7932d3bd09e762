"""The repairs that a survey's distresses call for, and the PCI that they would give."""

import re

import pandas as pd

from gis_pms.distress.catalogue import DISTRESSES, SEVERITIES
from gis_pms.distress.deducts import DeductCurves
from gis_pms.distress.scoring import SURVEY, area_stood_for, roll_up, score
from gis_pms.errors import InputError, suggestion
from gis_pms.study.distress import DEFAULT_POLICY, NO_REPAIR, RepairSettings

_PATCHES = {"a patch": {"m2": 50, "slabs": 67}, "a small patch": {"m2": 50, "slabs": 66}}
_UNIT = [*SURVEY, "sample_unit"]


def _policy_of(settings: RepairSettings) -> dict[tuple[int, str], str]:
    """By code and severity, which is empty where the distress has none."""
    codes = {word: code for code, each in DISTRESSES.items() for word in (str(code), each.name)}
    policy: dict[tuple[int, str], str] = {}
    for key, name in [*DEFAULT_POLICY.items(), *settings.policy.items()]:
        parts = re.fullmatch(r"(.*?)(?:(?:\s+|(?<=\d))([lmh]))?", key.strip().lower())
        if not parts or parts[1] not in codes:
            raise InputError(f"repairs.policy: '{key}' is no distress. {suggestion(key, codes)}")
        kind = DISTRESSES[codes[parts[1]]]
        if name != NO_REPAIR and settings.kinds[name].per != kind.measure:
            raise InputError(
                f"repairs.policy: {name} is priced by {settings.kinds[name].per}, but {kind.name} "
                f"is measured in {kind.measure}. Add a repair for it under [repairs.kinds]."
            )
        severities = [parts[2].upper()] if parts[2] else SEVERITIES
        policy |= {(kind.code, each): name for each in (severities if kind.has_severity else [""])}
    return {key: name for key, name in policy.items() if name != NO_REPAIR}


def repair_list(
    units: pd.DataFrame,
    distresses: pd.DataFrame,
    areas_m2: pd.Series,
    settings: RepairSettings,
    curves: DeductCurves,
) -> pd.DataFrame:
    """A row for each facility, distress and severity that is mended, from one survey of each."""
    units, policy = units.reset_index(drop=True), _policy_of(settings)
    found = distresses[[*_UNIT, "code", "severity", "quantity"]].merge(
        units[_UNIT].reset_index(names="unit"), on=_UNIT
    )
    keys = zip(found["code"].tolist(), found["severity"].fillna(""), strict=True)
    found["repair"] = pd.Series([policy.get(key) for key in keys], found.index, dtype=object)
    scale = (area_stood_for(units, areas_m2) / units["area_m2"]).to_numpy()
    whole = found.assign(quantity=found["quantity"] * scale[found["unit"].to_numpy(int)])
    jobs = whole[whole["repair"].notna()].groupby(
        [*SURVEY, "code", "severity", "repair"], dropna=False, as_index=False
    )
    rows = jobs["quantity"].sum().round({"quantity": 1})
    price = rows["repair"].map({name: each.price for name, each in settings.kinds.items()})
    pcis = {
        name: roll_up(score(units, own, curves).units, areas_m2).set_index("facility_id")["pci"]
        for name, own in (("pci_before", found), ("pci_after", _left(found, settings)))
    }
    return rows.assign(
        distress=[DISTRESSES[code].name for code in rows["code"]],
        unit=[DISTRESSES[code].measure for code in rows["code"]],
        unit_price=price,
        cost=(rows["quantity"] * price).astype(float).round(2),
        **{name: rows["facility_id"].map(pci) for name, pci in pcis.items()},
    )


def _left(found: pd.DataFrame, settings: RepairSettings) -> pd.DataFrame:
    """The distresses once the repairs are done."""
    leaves = found["repair"].map({name: each.leaves for name, each in settings.kinds.items()})
    codes = [
        _PATCHES.get(what, {}).get(DISTRESSES[code].measure, code)
        for what, code in zip(leaves, found["code"].tolist(), strict=True)
    ]
    left = found.assign(code=codes, severity=found["severity"].mask(leaves.notna(), "L"))
    return left[leaves != "nothing"]
