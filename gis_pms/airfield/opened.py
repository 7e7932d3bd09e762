"""A store as a step sees it: today's inventory, the study, and what it was read from."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.airfield.arguments import AnyPath, StudyLike, study_from
from gis_pms.airfield.completion import Inventory
from gis_pms.airfield.distress_layers import DISTRESS_LAYERS, Layers, merged_layers
from gis_pms.airfield.editing import INPUTS, StoredInventory
from gis_pms.airfield.filings import Filing
from gis_pms.arrays import Ints, Mask
from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory.formats.shapes import polygonal
from gis_pms.publish.qgis.styles import styles_for
from gis_pms.results.account import plain
from gis_pms.results.forecast import HOW_TO_RATE, LEFT_OUT
from gis_pms.store.geopackage import Change, Store
from gis_pms.store.provenance import Record, leads
from gis_pms.study import Study, stored_study
from gis_pms.wording import counted

if TYPE_CHECKING:
    from gis_pms.resilience.sites import Site

GIVEN_FORECASTS = "given_forecasts"
_MOST_UNRATED = 0.5
"""The share of the area that may have no PCI."""


@dataclass
class Airfield:
    """An opened store. Its inventory has the user's edits, which are written when a step saves."""

    store: Store
    study: Study
    inventory: Inventory
    notes: list[str]
    seen: dict[str, str]
    """The fingerprints of the inputs as they were read."""
    _stored: StoredInventory
    _unsaved: bool
    """Edits or other settings have changed the inventory from what is stored."""
    aside: bool = False
    """Its settings are for one question, and must not change what the other results rest on."""
    sites: list["Site"] = field(default_factory=list)
    """Kept here by `sites_of`."""

    @classmethod
    def open_aside(cls, path: AnyPath, study: StudyLike = None) -> Self:
        airfield = cls.open(path, study)
        if airfield._unsaved:
            main = cls.open(path, leading_study(airfield.store.history()))
            if main._unsaved:
                main.save_inventory()
                airfield = replace(cls.open(path, study), notes=main.notes)
        return replace(airfield, _unsaved=False, aside=True)

    @classmethod
    def open(cls, path: AnyPath, study: StudyLike = None) -> Self:
        store = Store.open(Path(path))
        settings, seen = study_from(study, store), store.fingerprints(INPUTS)
        stored = StoredInventory.read(store)
        derived = stored.derived
        assumed = derived["value"][derived["field"].eq("pci") & derived["origin"].eq("assumed")]
        if len(assumed) and settings.inventory.assumed_pci is None:  # named once, it stands
            settings = settings.changed("inventory", assumed_pci=float(assumed.iloc[0]))
        findings = Findings(f"{path}, layer facilities")
        inventory = stored.completed(settings, findings)
        outdated = stored.is_outdated_by(inventory)
        notes = [str(finding) for finding in stored.findings.items + findings.items * outdated]
        return cls(store, settings, inventory, notes, seen, stored, outdated)

    @property
    def facilities(self) -> gpd.GeoDataFrame:
        return self.inventory.facilities

    @property
    def rated_places(self) -> Ints:
        """Where the facilities that have a PCI stand in the inventory.

        Models and planners see only these, so their arrays and a project's `members` count among
        the rated. A `Site` counts among all the facilities.
        """
        return np.flatnonzero(self.facilities["pci"].notna())

    def rated(self) -> gpd.GeoDataFrame:
        """The facilities that have a PCI. They must be enough to stand for the airfield."""
        area, unrated = self.facilities["area_m2"], self.facilities["pci"].isna()
        if (share := area[unrated].sum() / area.sum()) > _MOST_UNRATED:
            raise InputError(
                f"{self.store.path}: {self._unrated()}. That is {share:.0%} of the area, and no "
                f"more than {_MOST_UNRATED:.0%} may be left out. {HOW_TO_RATE}"
            )
        return self.facilities[~unrated].reset_index(drop=True)

    def unrated_notes(self) -> list[str]:
        area, unrated = self.facilities["area_m2"], self.facilities["pci"].isna()
        if not unrated.any():
            return []
        share = area[unrated].sum() / area.sum()
        return [f"{self._unrated()}, so {share:.1%} of the area {LEFT_OUT}. {HOW_TO_RATE}"]

    def _unrated(self) -> str:
        ids = self.facilities["facility_id"][self.facilities["pci"].isna()]
        return f"{counted(len(ids), 'facility has', 'facilities have')} no PCI ({some(ids, 6)})"

    def lag(self) -> Ints:
        """By rated facility: whole years from its last survey to the start year."""
        years = self.study.first_year - self.facilities["inspected"].dt.year.fillna(self.undated_year)
        return years.clip(lower=0).to_numpy(dtype=int)[self.rated_places]

    @property
    def undated_year(self) -> int:
        """The year of the PCIs that have no date."""
        return self.study.inventory.undated_year or self.study.first_year

    def adopted_work(self) -> pd.DataFrame:
        names = ["project", "facility_id", "year", "action", "status", "share", "outline", "cost"]
        return pd.DataFrame(columns=names)

    def last_filing(self) -> Filing | None:
        return None

    def load_damaged(self) -> Mask:
        """By rated facility, from the last survey of its distresses, unless it is renewed since."""
        surveys, work = self.store.read("distress_surveys"), self.inventory.work_done
        surveys = self._stored.lineage.followed(surveys) if self._unsaved else surveys
        last = surveys.sort_values("date").drop_duplicates("facility_id", keep="last")
        renewed = work[work["major"].fillna(False)].groupby("facility_id")["date"].max()
        mended = renewed.reindex(last["facility_id"]).to_numpy() > last["date"].to_numpy()
        damaged = last["facility_id"][last["load_damaged"].fillna(False) & ~mended]
        return self.facilities["facility_id"].isin(damaged).to_numpy()[self.rated_places]

    def survey_notes(self) -> list[str]:
        rated, start = self.facilities.iloc[self.rated_places], self.study.first_year
        flags = rated["flags"].fillna("")
        counts = {
            f"Last surveyed before {start}, and aged up to it": self.lag() > 0,
            f"Surveyed after {start}, but started from that survey all the same": (
                rated["inspected"].dt.year > start
            ),
            "With an assumed PCI": flags.str.contains("pci:assumed"),
            f"With a PCI that has no date, taken as that of {self.undated_year}": (
                flags.str.contains("inspected:unknown") & ~flags.str.contains("pci:assumed")
            ),
        }
        return [
            f"{what}: {counted(rows.sum(), 'facility', 'facilities')}."
            for what, rows in counts.items()
            if rows.any()
        ]

    def with_shapes(self, table: pd.DataFrame) -> gpd.GeoDataFrame:
        """A table by `facility_id` as a layer of polygons."""
        shapes = self.facilities.set_index("facility_id").geometry[table["facility_id"]]
        return gpd.GeoDataFrame(table, geometry=shapes.to_numpy(), crs=self.facilities.crs)

    def dissolved(self, table: pd.DataFrame) -> gpd.GeoDataFrame:
        """A polygon for each row's `members`, which are places among the rated facilities, or
        its own `outline` where it is only a part of them."""
        rated = self.rated()
        ids, shapes = rated["facility_id"].to_numpy(), rated.geometry.to_numpy()
        members: list[Ints] = list(table["members"])
        drawn = table.get("outline", (shapely.union_all(shapes[rows]) for rows in members))
        outlines = polygonal(np.array(list(drawn), dtype=object))
        named = [", ".join(ids[rows]) for rows in members]
        table = table.drop(columns=["members", "outline"], errors="ignore").assign(facilities=named)
        return gpd.GeoDataFrame(table, geometry=outlines, crs=self.facilities.crs)

    def distress_layers(self) -> Layers:
        return self.followed(*DISTRESS_LAYERS)

    def followed(self, *names: str) -> Layers:
        """Those of these layers that the store has, under the facilities' ids of today."""
        own = self.store.own_layers()
        layers = {name: self.store.read(name) for name in names if name in own}
        if not self._unsaved:
            return layers
        return {name: self._stored.lineage.followed(rows) for name, rows in layers.items()}

    def save_edits(self) -> None:
        if self._unsaved:
            self.save_inventory()

    def save_inventory(
        self, new_distresses: Layers | None = None, forecasts: pd.DataFrame | None = None
    ) -> None:
        """`forecasts` replace the given forecasts, and have the facilities' ids of today."""
        record, lineage = self.store.history()["import"], self._stored.lineage
        renamed = self._unsaved and (lineage.was.dropna() != lineage.ids[lineage.was.notna()]).any()
        surveyed = self.distress_layers() if renamed or new_distresses else {}
        surveyed |= merged_layers(surveyed, new_distresses or {})
        surveyed |= self.followed(GIVEN_FORECASTS) if renamed else {}
        summary = record.summary | plain(self.inventory.summary())
        if forecasts is not None:
            surveyed[GIVEN_FORECASTS], summary[GIVEN_FORECASTS] = forecasts, len(forecasts)
        theirs = {name.lower() for name in self.store.layer_names()} - set(record.layers)
        if clash := theirs.intersection(surveyed):
            raise InputError(
                f"{self.store.path}: your own layer '{min(clash)}' has the name of one that this "
                "step writes. Rename yours in QGIS and run the step again."
            )
        layers = self._stored.bookkeeping(self.inventory) | surveyed
        amended = replace(
            record,
            layers=list(dict.fromkeys([*record.layers, *layers])),
            summary=summary,
        )
        self.store.write(
            Change(
                layers,
                patches=self._stored.patches(self.inventory),
                styles=styles_for(vars(self.inventory) | surveyed, self.study),
                amended=amended,
                expected=self.seen,
            )
        )
        self.seen, self._unsaved = self.store.fingerprints(INPUTS), False


def leading_study(records: dict[str, Record]) -> Study:
    """The settings that last completed the inventory."""
    results = [record for step, record in records.items() if step != "import" and leads(step)]
    return stored_study((results or [records["import"]])[-1].settings, "The stored study")
