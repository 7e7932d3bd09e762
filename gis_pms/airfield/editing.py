"""The inventory as the user left it in the store, and the least change that updates it."""

from dataclasses import dataclass
from typing import Self

import geopandas as gpd
import pandas as pd

from gis_pms.airfield.completion import Inventory, complete
from gis_pms.findings import Findings
from gis_pms.inventory.edits import identity, typed_rows
from gis_pms.inventory.edits.identity import IDENTITIES
from gis_pms.inventory.history.assumed_dates import known_pcis
from gis_pms.inventory.history.built import with_built
from gis_pms.inventory.history.programme_rows import ADOPTED, no_programme
from gis_pms.inventory.history.records import within_their_years
from gis_pms.inventory.parsing import values
from gis_pms.store import schema
from gis_pms.store.geopackage import Store
from gis_pms.store.transaction import Patch
from gis_pms.study import Study

INPUTS = ("facilities", "inspections", "work_history")
"""The tables that every result rests on. Users edit these, and the adopted programme."""
_MOVED_ASIDE = ("pci_undated", "pci_predicted", "predicted_for")
_ONCE_THE_USERS = ("airport_name", "branch_name", "rank")
"""Fields that an older store may hold as the user's own columns, in any case and of any type."""


def _with_own_names(rows: pd.DataFrame) -> pd.DataFrame:
    """A GeoPackage cannot hold `RANK` beside `rank`, so the one is read as the other."""
    for field in _ONCE_THE_USERS:
        alike = [name for name in rows if name.lower() == field and name != field]
        cells = values.texts(rows[alike[0] if alike else field])
        rows = rows.drop(columns=alike).assign(**{field: cells})
    return rows


@dataclass(frozen=True)
class StoredInventory:
    """The inventory's layers as the store has them, with any edits made in the GIS."""

    tables: dict[str, pd.DataFrame]
    """The user's, indexed by `fid`."""
    derived: pd.DataFrame
    identities: pd.DataFrame
    lineage: identity.Lineage
    findings: Findings
    """About the user's own edits, and so always worth telling."""
    programme: gpd.GeoDataFrame | None
    """The adopted one, indexed by `fid`."""

    @classmethod
    def read(cls, store: Store) -> Self:
        tables = {name: store.read(name, by_fid=True) for name in INPUTS}
        tables["facilities"] = _with_own_names(tables["facilities"])
        derived, known = store.read("derived_values"), store.read(IDENTITIES)
        findings = Findings(f"{store.path}, layer facilities")
        if tables["facilities"].empty:
            findings.error("empty", "it has no facilities", "Import them again with --overwrite.")
            findings.raise_errors()
        before = known if len(known) else identity.identities_recalled(derived)
        lineage = identity.trace(tables["facilities"], before, findings)
        programme = store.read(ADOPTED, by_fid=True) if ADOPTED in store.own_layers() else None
        return cls(tables, derived, known, lineage, findings, programme)

    def completed(self, study: Study, findings: Findings) -> tuple[Inventory, gpd.GeoDataFrame]:
        """The inventory and the adopted programme. A stored row is labelled by its place in its
        table, and new ones follow."""
        lineage, path = self.lineage, self.findings.source.removesuffix("facilities")
        rows = identity.under_new_ids(self.tables["facilities"], lineage)
        rows = rows.reset_index(drop=True)
        own = identity.checked(
            identity.without_derived(rows, lineage.followed(self.derived)), findings
        )
        named = rows.assign(use=own["use"].combine_first(rows["use"]))
        named["geometry"] = own.geometry
        surveys, work = lineage.followed(self.tables["inspections"]), self.tables["work_history"]
        about = self.findings.about
        surveys = typed_rows.read_surveys(
            surveys, named, lineage.deleted, about(f"{path}inspections")
        )
        work = typed_rows.read_work(work, named, lineage, study, about(f"{path}work_history"))
        programme = self.followed_work(self.programme, named, about(f"{path}{ADOPTED}"))
        self.findings.raise_errors()
        work = within_their_years(work, study)
        pcis = known_pcis(surveys, own)
        work = with_built(work, programme, named, pcis, study, about(f"{path}work_history"))
        return complete(own, surveys, work, study, findings), programme

    def followed_work(
        self, rows: gpd.GeoDataFrame | None, facilities: gpd.GeoDataFrame, findings: Findings
    ) -> gpd.GeoDataFrame:
        """Rows of a programme, on today's facilities."""
        if rows is None or rows.empty:
            return no_programme(facilities)
        known = set(self.identities["shape"].dropna())
        return typed_rows.read_programme(rows, facilities, self.lineage, known, findings)

    def patches(self, inventory: Inventory, programme: gpd.GeoDataFrame) -> dict[str, Patch]:
        found = {}
        if self.programme is not None:
            ours = [field.name for field in schema.layer(ADOPTED).fields]
            found[ADOPTED] = Patch.between(self.programme, programme, [*ours, "geometry"])
        for name, stored in self.tables.items():
            fresh, ours = getattr(inventory, name), [f.name for f in schema.layer(name).fields]
            ours += [column for column in _MOVED_ASIDE if column in fresh]
            found[name] = Patch.between(stored, fresh, ours)
        return {name: patch for name, patch in found.items() if patch}

    def bookkeeping(self, inventory: Inventory) -> dict[str, pd.DataFrame]:
        """Our own layers, which are written whole."""
        stored = self.tables["facilities"]
        rows = gpd.GeoDataFrame(stored.assign(facility_id=self.lineage.ids))
        return {
            "runways": inventory.runways,
            "derived_values": inventory.derived_values,
            IDENTITIES: identity.identities_of(rows, self.lineage.deleted),
        }

    def is_outdated_by(self, inventory: Inventory, programme: gpd.GeoDataFrame) -> bool:
        fresh = self.bookkeeping(inventory)
        pairs = (self.derived, fresh["derived_values"]), (self.identities, fresh[IDENTITIES])
        return bool(self.patches(inventory, programme)) or any(
            len(old) != len(new) or Patch.between(old, new, list(new)) for old, new in pairs
        )
