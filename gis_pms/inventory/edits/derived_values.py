"""Telling the user's values in `facilities` from ours, so that theirs stay and ours are redone.

The `derived_values` table keeps each value as we left it. One that is still the same is blanked,
to be derived again from today's shapes, surveys and settings. One that differs is an edit.
"""

from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import pandas as pd

from gis_pms.findings import Findings
from gis_pms.inventory.formats import shapes
from gis_pms.inventory.parsing import fields, values, vocabulary
from gis_pms.store import schema

GIVEN = "given"
"""The origin of a value that is the user's, but is watched for edits."""
SURVEY = "survey"
"""The origin of a value copied from `inspections`. It needs no flag."""
SURFACE_EDITED = "surface:edited"
"""The flag of a surface that the user changed in the store, which no work then changes."""
_FOLLOW_PCI = ("state", "age_in_state")


@dataclass
class Draft:
    """Facilities that are being filled in, with the origin of each value that is added."""

    rows: gpd.GeoDataFrame
    origins: dict[str, pd.Series] = field(default_factory=dict)
    replaced: dict[str, pd.Series] = field(default_factory=dict)

    def fill(self, name: str, found: Any, origin: str) -> None:
        """Put values where the field is blank."""
        found = pd.Series(found, index=None if isinstance(found, pd.Series) else self.rows.index)
        found = found.dropna()
        self.put(name, found[self.rows[name].loc[found.index].isna()], origin)

    def put(self, name: str, found: pd.Series, origin: str) -> None:
        if len(found):
            self.rows.loc[found.index, name] = found.astype(self.rows[name].dtype)
            self.origin(name).loc[found.index] = origin

    def supersede(self, name: str, found: pd.Series, origin: str) -> None:
        """Put values in place of the user's own, which are kept for when the cause goes."""
        self.replaced[name] = self.rows[name].where(self.origin(name).isna())[found.index]
        self.put(name, found, origin)

    def origin(self, name: str) -> pd.Series:
        return self.origins.setdefault(name, pd.Series(None, self.rows.index, dtype=object))

    def outdate(self, chosen: pd.Series) -> None:
        """Blank what described the PCI that these rows had before."""
        self.rows.loc[chosen, list(_FOLLOW_PCI)] = None

    def finish(self) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
        """The facilities with their flags, and the new `derived_values`."""
        rows, records = self.rows.copy(), []
        for name in ("surface", "pci", *_FOLLOW_PCI):
            origin = self.origin(name)
            origin[origin.isna() & rows[name].notna()] = GIVEN
        for name in (name for name in rows.columns if name in self.origins):
            origins = self.origins[name]
            for origin in sorted(set(origins.dropna()) - {GIVEN, SURVEY}):
                fields.add_flag(rows, origins == origin, f"{name}:{origin}")
            kept = {"field": name, "origin": origins, "value": values.texts(rows[name])}
            records.append(pd.DataFrame({"facility_id": rows["facility_id"], **kept}).dropna())
            if name in self.replaced:
                records[-1]["replaced"] = self.replaced[name]
        snapshot = pd.concat(records, ignore_index=True)
        return schema.conform(rows, "facilities"), schema.conform(snapshot, "derived_values")


def without_derived(facilities: gpd.GeoDataFrame, derived: pd.DataFrame) -> gpd.GeoDataFrame:
    """The facilities with only the user's own values, and without the flags of ours."""
    rows, origins, same, replaced = facilities.copy(), {}, {}, {}
    for name, kept in derived.groupby("field"):
        kept = kept.drop_duplicates("facility_id").set_index("facility_id")
        kept = kept.reindex(rows["facility_id"]).set_axis(rows.index)
        origins[name], replaced[name] = kept["origin"], kept["replaced"]
        same[name] = kept["value"].notna() & (kept["value"] == values.texts(rows[name]))
    nowhere = pd.Series(False, rows.index)
    edited = {name: origins[name].notna() & ~same[name] & rows[name].notna() for name in same}
    # A survey is a PCI with its date: an edit to either keeps both.
    resurveyed = edited.get("pci", nowhere) | edited.get("inspected", nowhere)
    for name, origin in origins.items():
        ours = same[name] & (origin != GIVEN)
        if name in _FOLLOW_PCI:
            ours |= same[name] & edited.get("pci", nowhere)
        if name in ("pci", "inspected"):
            ours &= ~resurveyed
        rows.loc[ours, name] = None
        if (returning := ours & replaced[name].notna()).any():
            rows.loc[returning, name] = replaced[name]
        for kind in origin.dropna().unique():
            fields.remove_flag(rows, f"{name}:{kind}")
    theirs = edited.get("surface", nowhere) | rows["flags"].fillna("").str.contains(SURFACE_EDITED)
    fields.remove_flag(rows, SURFACE_EDITED)
    fields.add_flag(rows, theirs & rows["surface"].notna(), SURFACE_EDITED)
    return rows


def checked(facilities: gpd.GeoDataFrame, findings: Findings) -> gpd.GeoDataFrame:
    """The facilities after editing in QGIS, held to the same rules as a source file."""
    rows = facilities.reset_index(drop=True)
    rows.index = pd.Index(rows["facility_id"], name=None)
    for name in ("airport_id", "branch_id", "runway_id", "crossing_runway_id"):
        rows[name] = values.texts(rows[name])
    names = ["use", "surface", "lateral", "pci", "area_m2", "age_in_state"]
    typed = fields.typed_fields(rows, dict(zip(names, names, strict=True)), None, findings)
    rows[names] = typed[names]
    repaired = shapes.repair(rows, Findings())
    findings.error(
        "not-pavement",
        "facilities have no shape, or an unpaved surface",
        "Correct or delete them in QGIS.",
        rows.index[~rows.index.isin(repaired.index) | rows["surface"].eq(vocabulary.UNPAVED)],
    )
    findings.raise_errors()
    return schema.conform(repaired.reset_index(drop=True), "facilities")
