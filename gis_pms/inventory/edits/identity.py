"""What the user changed in `facilities`: which facility each row is, and which values are theirs.

Rows may have been renamed, split, merged or deleted in QGIS. The user's values stay, and ours are
redone.

The table `gis_pms_identities` keeps each facility's `fid`, id and a digest of its shape as a step
last saw them. One that was deleted stays in it, with no `fid`, for as long as nothing takes its id.

The `derived_values` table keeps each value as we left it. One that is still the same is blanked,
to be derived again from today's shapes, surveys and settings. One that differs is an edit.
"""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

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
        own = self.rows[name].where(self.origin(name).isna())[found.index].dropna()
        earlier = self.replaced.get(name, own[:0]).drop(own.index, errors="ignore")
        self.replaced[name] = pd.concat([earlier, own]) if len(earlier) else own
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
                records[-1]["replaced"] = values.texts(self.replaced[name])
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
            numeric = rows[name].dtype.kind in "fi"  # `replaced` holds text
            given = replaced[name][returning]
            rows.loc[returning, name] = pd.to_numeric(given) if numeric else given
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
    names = ["use", "surface", "lateral", "pci", "trigger_pci", "area_m2", "age_in_state"]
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


IDENTITIES = "gis_pms_identities"
_COPIED_BY_A_SPLIT = ["branch_id", "section_id", "area_m2", "pci"]
_TOUCHING = 0.01
"""Of a shape's own size."""


@dataclass(frozen=True)
class Lineage:
    ids: pd.Series
    """By `fid`, as are the next two: each row's id from now on, which is unique."""
    was: pd.Series
    """The id that its history and derived values are under, or None for a new facility."""
    split: pd.Series
    """Whether it is a part of a facility that has just been split."""
    deleted: frozenset[str]

    def followed(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table by `facility_id`, under today's ids, with copies for the parts at its end."""
        heirs = pd.DataFrame({"was": self.was, "id": self.ids}).dropna()
        first = ~heirs["was"].duplicated()
        if first.all() and heirs["was"].eq(heirs["id"]).all():
            return table
        displaced = {name: f"{name} (deleted)" for name in self.deleted & set(heirs["id"])}
        names = displaced | dict(heirs[first].to_numpy())
        copies = [
            table[table["facility_id"] == was].assign(facility_id=own)
            for was, own in heirs[~first].to_numpy()
        ]
        ids = pd.Series([names.get(n, n) for n in table["facility_id"]], table.index, dtype=object)
        return pd.concat([table.assign(facility_id=ids), *copies], ignore_index=True)


def identities_of(rows: gpd.GeoDataFrame, deleted: frozenset[str] = frozenset()) -> pd.DataFrame:
    """`rows` is indexed by `fid`."""
    live = {
        "row": rows.index,
        "facility_id": rows["facility_id"].to_numpy(),
        "shape": digests(rows),
    }
    gone = [{"facility_id": name} for name in sorted(deleted - set(rows["facility_id"]))]
    parts = [pd.DataFrame(live), *[pd.DataFrame(gone)] * bool(gone)]
    return schema.conform(pd.concat(parts, ignore_index=True), IDENTITIES)


def identities_recalled(derived: pd.DataFrame) -> pd.DataFrame:
    """For a store with no such table. Its rows were numbered in the order of its derived values."""
    everyone = derived["facility_id"].drop_duplicates()
    lists = (own["facility_id"] for _, own in derived.groupby("field"))
    in_order = next((ids for ids in lists if len(ids) == len(everyone)), None)
    rows = range(1, len(everyone) + 1) if in_order is not None else 0
    ids = everyone if in_order is None else in_order
    return schema.conform(pd.DataFrame({"facility_id": ids.to_numpy(), "row": rows}), IDENTITIES)


def digests(rows: gpd.GeoDataFrame) -> list[str]:
    """Of each shape, as `gis_pms_identities` keeps them."""
    shapes = rows.geometry.to_numpy()
    ends = shapely.get_num_coordinates(shapes).cumsum()
    corners = np.split(shapely.get_coordinates(shapes), ends[:-1])
    return [hashlib.sha256(each.tobytes()).hexdigest()[:12] for each in corners]


def trace(rows: gpd.GeoDataFrame, known: pd.DataFrame, findings: Findings) -> Lineage:
    """`rows` is indexed by `fid`."""
    now = identities_of(rows.assign(facility_id=values.texts(rows["facility_id"])))
    now, before = now.set_axis(rows.index), known[known["row"].notna()]
    was = _same_facilities(now, before)
    reshaped = now["shape"] != was.map(before.set_index("facility_id")["shape"])
    parents = _parents(rows, was, reshaped)
    ids = _unique_ids(now["facility_id"], was, findings)
    gone = set(before["facility_id"]) - set(was)
    renamed = was.notna() & (was != ids)
    findings.note(
        "renamed", "facilities were renamed, and their history follows", "",
        was[renamed] + " to " + ids[renamed],
    )  # fmt: skip
    findings.note(
        "split", "facilities were split; each part keeps the history, and is measured again", "",
        (f"{ids[part]} from {parent}" for part, parent in parents.items()),
    )  # fmt: skip
    findings.warn(
        "deleted",
        "facilities were deleted, or merged into others; their history is kept but not used",
        "To use it, give its rows the id of a facility.",
        sorted(gone),
    )
    was = pd.concat([was.drop(list(parents)), pd.Series(parents, dtype=object)])
    deleted = frozenset(gone | set(known["facility_id"][known["row"].isna()]))
    return Lineage(ids[was.index], was, was.isin(list(parents.values())), deleted)


def _same_facilities(now: pd.DataFrame, before: pd.DataFrame) -> pd.Series:
    """By `fid`: the id that it had. Each sign is tried in turn, since a `fid` may be lost too."""
    was = pd.Series(None, now.index, dtype=object)
    signs = (["facility_id", "shape"], ["row", "shape"], ["row", "facility_id"], ["facility_id"])
    for sign in (*signs, ["shape"], ["row"]):
        left = (
            now[was.isna()].dropna(subset=sign).drop_duplicates(sign).assign(fid=lambda t: t.index)
        )
        right = before[~before["facility_id"].isin(was)].dropna(subset=sign).drop_duplicates(sign)
        pairs = left[[*sign, "fid"]].merge(right[sign].assign(was=right["facility_id"]), on=sign)
        was.loc[pairs["fid"].to_numpy()] = pairs["was"].to_numpy()
    return was


def _parents(rows: gpd.GeoDataFrame, was: pd.Series, reshaped: pd.Series) -> dict[int, str]:
    """By the `fid` of each new part. It has its parent's id, or else the values of a neighbour
    whose shape has changed."""
    new, kept = rows[was.isna()], rows[was.notna()]
    namesakes = dict(zip(kept["facility_id"], was.dropna(), strict=True))
    namesakes |= {name: name for name in was.dropna()}
    parents = {
        fid: namesakes[n] for fid, n in new["facility_id"].dropna().items() if n in namesakes
    }
    family = was[was.notna() & reshaped].to_dict() | parents
    for _ in range(len(new)):  # a part may touch only another part
        count = len(parents)
        for fid in new.index.difference(list(parents)):
            kin, shape = rows.loc[list(family)], rows.geometry[fid]
            alike = (
                kin[_COPIED_BY_A_SPLIT]
                .astype(str)
                .fillna("")
                .eq(rows.loc[[fid], _COPIED_BY_A_SPLIT].astype(str).fillna("").iloc[0])
            )
            near = shapely.dwithin(
                kin.geometry.to_numpy(), shape, _TOUCHING * shapely.area(shape) ** 0.5
            )
            if len(found := kin.index[alike.all(axis=1) & near]):
                parents[fid] = family[fid] = family[found[0]]
        if len(parents) == count:
            break
    return parents


def _unique_ids(typed: pd.Series, was: pd.Series, findings: Findings) -> pd.Series:
    """The facility that had an id keeps it."""
    ids, taken = typed.copy(), set(typed.dropna())
    in_turn = typed.loc[(typed != was).sort_values(kind="stable").index]
    for fid in in_turn.index[in_turn.duplicated() | in_turn.isna()]:
        stem = typed[fid] if pd.notna(typed[fid]) else was[fid] if pd.notna(was[fid]) else "new"
        variants = (
            f"{stem} ({number})" if number > 1 else stem for number in range(1, len(ids) + 2)
        )
        ids[fid] = next(name for name in variants if name not in taken)
        taken.add(ids[fid])
    findings.warn(
        "duplicate-id",
        "facilities had no id of their own, and were given one",
        "Rename them in QGIS if you like.",
        ids[ids != typed],
    )
    return ids


def under_new_ids(rows: gpd.GeoDataFrame, lineage: Lineage) -> gpd.GeoDataFrame:
    """The parts of a split have no area, to be measured again."""
    ids = lineage.ids[rows.index]
    found = rows.assign(facility_id=ids, area_m2=rows["area_m2"].mask(lineage.split[rows.index]))
    fields.add_flag(found, ids != values.texts(rows["facility_id"]), "facility_id:generated")
    return found
