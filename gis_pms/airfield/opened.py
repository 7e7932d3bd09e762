"""A store as a step sees it: today's inventory, the study, and what it was read from."""

from dataclasses import asdict, dataclass, field, replace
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
from gis_pms.airfield.filings import FILED, FILED_WORK, Filing, FilingCabinet
from gis_pms.arrays import Ints, Mask
from gis_pms.deterioration.known_condition import renewals, undated_year
from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory.formats.shapes import polygonal
from gis_pms.inventory.history.programme_rows import (
    ADOPTED,
    DONE,
    DROPPED,
    PENDING,
    labels,
    statuses,
    understood,
)
from gis_pms.publish.qgis.styles import styles_for
from gis_pms.results.account import plain
from gis_pms.results.forecast import HOW_TO_RATE, LEFT_OUT
from gis_pms.store.geopackage import Change, Store
from gis_pms.store.provenance import Record, leads
from gis_pms.study import Study, stored_study
from gis_pms.study.next_year import MoneyHeld
from gis_pms.wording import counted

if TYPE_CHECKING:
    from gis_pms.resilience.sites import Site

GIVEN_FORECASTS = "given_forecasts"
_MONEY_HELD = "money_held"
_MOST_UNRATED = 0.5
"""The share of the area that may have no PCI."""


@dataclass
class Airfield:
    """An opened store. Its inventory has the user's edits, which are written when a step saves."""

    store: Store
    study: Study
    inventory: Inventory
    programme: gpd.GeoDataFrame
    """The rows of `adopted_programme`, each on one of today's facilities where it fits any."""
    notes: list[str]
    seen: dict[str, str]
    """The fingerprints of the inputs as they were read."""
    programme_seen: dict[str, str]
    """Likewise of the adopted programme, which only some steps read."""
    _stored: StoredInventory
    _unsaved: bool
    """Edits or other settings have changed the inventory from what is stored."""
    aside: bool = False
    """Its settings are for one question, and must not change what the other results rest on."""
    sites: list["Site"] = field(default_factory=list)
    """Kept here by `sites_of`."""
    restudied: Study | None = None
    """What the store is to remember as its study, in place of the one that it has."""
    money_held: MoneyHeld | None = None
    """After the last year that was built."""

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
        programme_seen = store.fingerprints([ADOPTED])
        stored, records = StoredInventory.read(store), store.history()
        derived = stored.derived
        assumed = derived["value"][derived["field"].eq("pci") & derived["origin"].eq("assumed")]
        if len(assumed) and settings.inventory.assumed_pci is None:  # named once, it stands
            settings = settings.changed("inventory", assumed_pci=float(assumed.iloc[0]))
        fixed = records["import"].settings.get("inventory", {}).get("undated_year")
        built = stored.programme is not None and statuses(stored.programme).eq(DONE).any()
        restudied = _with_undated_year(records, settings) if built and not fixed else None
        if settings.inventory.undated_year is None and (fixed or restudied):
            year = restudied.inventory.undated_year if restudied else fixed
            settings = settings.changed("inventory", undated_year=year)
        held = records["import"].summary.get(_MONEY_HELD)
        held = held and MoneyHeld(**held)
        settings, inherited = (settings, []) if study is None else _caught_up(settings, held, store)
        findings = Findings(f"{path}, layer facilities")
        inventory, programme = stored.completed(settings, findings)
        outdated = stored.is_outdated_by(inventory, programme) or restudied is not None
        notes = [str(finding) for finding in stored.findings.items + findings.items * outdated]
        read = inventory, programme, notes + inherited, seen, programme_seen, stored
        return cls(store, settings, *read, _unsaved=outdated, restudied=restudied, money_held=held)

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
        surveyed = self.study.calendar.years_of(self.facilities["inspected"])
        years = self.study.first_year - surveyed.fillna(self.undated_year)
        return years.clip(lower=0).to_numpy(dtype=int)[self.rated_places]

    @property
    def undated_year(self) -> int:
        """The year of the PCIs that have no date."""
        return undated_year(self.study)

    def fix_undated_year(self) -> None:
        """Have the store remember it, so that those PCIs age as the start year moves on."""
        records = self.store.history()
        if self.restudied or records["import"].settings.get("inventory", {}).get("undated_year"):
            return
        self.restudied = _with_undated_year(records, self.study)
        year = self.restudied.inventory.undated_year
        self.study = self.study.changed("inventory", undated_year=year)

    def programme_as_read(self, findings: Findings, study: Study | None = None) -> pd.DataFrame:
        """Every row of the programme as `understood`. Work on an unrated facility is not usable."""
        rows = understood(self.programme, self.facilities, study or self.study, findings)
        unrated = rows["facility_id"].isin(
            self.facilities["facility_id"][self.facilities["pci"].isna()]
        )
        findings.warn(
            "programme-unrated",
            "rows of the programme are on facilities with no PCI, and are kept but not planned",
            "Add a survey, or name an --assumed-pci.",
            labels(self.programme)[unrated & rows["usable"] & rows["status"].isin(PENDING)],
        )
        return rows.assign(usable=rows["usable"] & ~unrated)

    def adopted_work(self) -> pd.DataFrame:
        """The proposed and committed rows that a plan can use, and the dropped ones of its years.
        Those that it cannot use are named in `notes`.

        Each has a `project`, a rated `facility_id`, a `year`, a treatment as its `action`, a
        `status`, a `share`, an `outline` if it is a known part of its facility, any `cost`, and
        the year in which it was first `due` if it was carried forward.
        """
        names = ["project", "facility_id", "year", "action", "status", "share", "outline", "cost"]
        names, types = [*names, "due"], {"year": int, "share": float, "cost": float, "due": "Int64"}
        if self.programme.empty:
            return pd.DataFrame(columns=names).astype(types)
        rows = self.programme_as_read(findings := Findings(f"{self.store.path}, layer {ADOPTED}"))
        self.notes += [note for note in map(str, findings.items) if note not in self.notes]
        barred = rows["status"].eq(DROPPED) & rows["year"].ge(self.study.first_year).fillna(False)
        rows = rows[rows["usable"] & (rows["status"].isin(PENDING) | barred)]
        return rows[names].astype(types).reset_index(drop=True)

    def filing_cabinet(self) -> FilingCabinet:
        """Every filing, under the facilities' ids of today."""
        layers = self.followed(*FILED[2:])
        layers |= {name: self.store.read(name) for name in FILED[:2]}
        if self._renamed and len(layers[FILED_WORK]):
            rows = self._stored.followed_work(layers[FILED_WORK], self.facilities, Findings())
            layers[FILED_WORK] = rows.sort_values("filing", kind="stable", ignore_index=True)
        return FilingCabinet.of(layers if FILED[0] in self.store.own_layers() else {})

    def last_filing(self) -> Filing | None:
        """The programme that was last adopted, if one was."""
        cabinet = self.filing_cabinet()
        return cabinet.filing(cabinet.last_number) if cabinet.last_number else None

    @property
    def _renamed(self) -> bool:
        was = self._stored.lineage.was.dropna()
        return self._unsaved and bool((was != self._stored.lineage.ids[was.index]).any())

    def load_damaged(self) -> Mask:
        """By rated facility, from its last survey of distresses, unless wholly renewed since."""
        surveys, work = self.store.read("distress_surveys"), self.inventory.work_done
        surveys = self._stored.lineage.followed(surveys) if self._unsaved else surveys
        last = surveys.sort_values("date").drop_duplicates("facility_id", keep="last")
        renewed = renewals(work).groupby("facility_id")["date"].max()
        mended = renewed.reindex(last["facility_id"]).to_numpy() > last["date"].to_numpy()
        damaged = last["facility_id"][last["load_damaged"].fillna(False) & ~mended]
        return self.facilities["facility_id"].isin(damaged).to_numpy()[self.rated_places]

    def survey_notes(self) -> list[str]:
        rated, start = self.facilities.iloc[self.rated_places], self.study.first_year
        flags, named = rated["flags"].fillna(""), self.study.calendar.name(start)
        counts = {
            f"Last surveyed before {named}, and aged up to it": self.lag() > 0,
            f"Surveyed after {named}, but started from that survey all the same": (
                self.study.calendar.years_of(rated["inspected"]) > start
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
        self,
        new_distresses: Layers | None = None,
        forecasts: pd.DataFrame | None = None,
        cabinet: FilingCabinet | None = None,
        vouched: tuple[str, ...] = (),
    ) -> None:
        """`forecasts` replace the given forecasts, and `cabinet` the filings. Both have the
        facilities' ids of today. A change to the `vouched` layers outdates no result."""
        record, renamed = self.store.history()["import"], self._renamed
        surveyed = self.distress_layers() if renamed or new_distresses else {}
        surveyed |= merged_layers(surveyed, new_distresses or {})
        surveyed |= self.followed(GIVEN_FORECASTS) if renamed else {}
        if cabinet or renamed:
            surveyed |= (cabinet or self.filing_cabinet()).layers
        if self._stored.programme is None and len(self.programme):
            surveyed[ADOPTED] = self.programme
        summary = record.summary | plain(self.inventory.summary())
        summary.pop(_MONEY_HELD, None)
        if self.money_held:
            summary[_MONEY_HELD] = asdict(self.money_held)
        if self.restudied:
            record = replace(record, settings=self.restudied.as_given())
            summary["start_year"] = self.restudied.first_year
        if forecasts is not None:
            surveyed[GIVEN_FORECASTS], summary[GIVEN_FORECASTS] = forecasts, len(forecasts)
        theirs = {name.lower() for name in self.store.layer_names()} - set(record.layers)
        if clash := theirs.intersection(surveyed):
            raise InputError(
                f"{self.store.path}: your own layer '{min(clash)}' has the name of one that this "
                "step writes. Rename yours in QGIS and run the step again."
            )
        layers = self._stored.bookkeeping(self.inventory) | surveyed
        edited = {} if self._stored.programme is None else {ADOPTED: self.programme}
        amended = replace(
            record,
            layers=list(dict.fromkeys([*record.layers, *layers])),
            summary=summary,
        )
        self.store.write(
            Change(
                layers,
                patches=self._stored.patches(self.inventory, self.programme),
                styles=styles_for(vars(self.inventory) | edited | surveyed, self.study),
                amended=amended,
                expected=self.seen | self.programme_seen,
                vouched=vouched,
            )
        )
        self.seen, self._unsaved = self.store.fingerprints(INPUTS), False
        self.programme_seen = self.store.fingerprints([ADOPTED])


def _caught_up(study: Study, held: MoneyHeld | None, store: Store) -> tuple[Study, list[str]]:
    """A study of the user's own with the money that the store holds for its first year, and notes
    on what else it may have missed of the years that were built."""
    plan, notes = study.plan, []
    if held:
        study, told = held.given_to(study, over_its_own=False)
        notes += held.doubts_about(study)
        if told:
            notes.append(f"The study takes from the store what is left: {', '.join(told)}.")
        notes += [
            f"The study gives {name} an amount of {source.amount:,.0f}, but by the store's account "
            f"{held.amounts[name]:,.0f} is left of it. Correct the amount if that is so."
            for name, source in study.funding.sources.items()
            if held.year == study.first_year
            and name in held.amounts
            and (source.amount or 0) > held.amounts[name] + 1
        ]
    if plan.inflation_rate and not plan.price_year and study.method == "programme":
        for filed in store.read(FILED[0]).sort_values("filing")["first_year"].iloc[-1:]:
            notes += [
                f"The study has inflation and no price_year, so its prices count as those of "
                f"{study.first_year}. The last filing began in {filed}: if they have not been "
                "raised since, give their year as price_year under [plan]."
            ] * bool(filed < study.first_year)
    return study, notes


def _with_undated_year(records: dict[str, Record], given: Study) -> Study:
    """The store's own study, with undated PCIs in the given one's year or the plan's first."""
    own = stored_study(records["import"].settings, "The stored study")
    planned = records["plan"].settings["start_year"] if "plan" in records else None
    year = given.inventory.undated_year or planned or own.first_year
    return own.changed("inventory", undated_year=year)


def leading_study(records: dict[str, Record]) -> Study:
    """The settings that last completed the inventory."""
    results = [record for step, record in records.items() if step != "import" and leads(step)]
    return stored_study((results or [records["import"]])[-1].settings, "The stored study")
