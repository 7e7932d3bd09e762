"""Each programme as it was adopted, and replacing the adopted one without losing any of it."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Self

import geopandas as gpd
import pandas as pd
import shapely

from gis_pms.inventory.history import records
from gis_pms.inventory.history.programme_rows import (
    ADOPTED,
    DONE,
    DROPPED,
    PENDING,
    airports_of,
    statuses,
)
from gis_pms.inventory.parsing import values
from gis_pms.results.adopted import count_projects
from gis_pms.store import schema
from gis_pms.study import Study, stored_study

FILED_WORK = "filed_work"
FILED = ("filings", FILED_WORK, "filed_forecasts")
EDITS = "edits"
"""The origin of a filing that only keeps what was about to be replaced."""
_SAME_WORK = ["facility_id", "year", "action"]


@dataclass(frozen=True)
class Filing:
    """A programme as it was adopted."""

    number: int
    date: date
    first_year: int
    study: Study | None
    """That of the plan that was adopted. None for a programme from a table or a layer."""
    expected_pci: pd.DataFrame
    """By year and `facility_id`: the PCI at the year's start under that plan. It may be empty."""


@dataclass(frozen=True)
class Proposal:
    """A programme to adopt."""

    rows: gpd.GeoDataFrame
    origin: str
    study: Study | None = None
    """That of the plan, if it is one. So is the next."""
    forecast: pd.DataFrame | None = None
    """With `facility_id`, `year` and `pci`."""


@dataclass(frozen=True)
class FilingCabinet:
    """The layers of these names."""

    filings: pd.DataFrame
    filed_work: pd.DataFrame
    filed_forecasts: pd.DataFrame

    @classmethod
    def of(cls, layers: Mapping[str, pd.DataFrame]) -> Self:
        return cls(*(layers.get(name, schema.conform(pd.DataFrame(), name)) for name in FILED))

    @property
    def layers(self) -> dict[str, pd.DataFrame]:
        return {name: rows for name, rows in vars(self).items() if len(rows)}

    @property
    def last_number(self) -> int:
        return int(self.filings["filing"].max()) if len(self.filings) else 0

    def work_of(self, number: int) -> pd.DataFrame:
        return self.filed_work[self.filed_work["filing"] == number].drop(columns="filing")

    def forecast_of(self, number: int) -> pd.DataFrame:
        return self.filed_forecasts[self.filed_forecasts["filing"] == number].drop(columns="filing")

    def filing(self, number: int) -> Filing:
        row = self.filings[self.filings["filing"] == number].iloc[0]
        keys = json.loads(row["settings"]) if row["settings"] else None
        forecast = self.forecast_of(number).astype({"year": int})
        return Filing(
            number,
            row["date"].date(),
            int(row["first_year"]),
            keys and stored_study(keys, f"The settings of filing {number}"),
            forecast.pivot_table("pci", "year", "facility_id"),
        )

    def holds_last(self, proposal: Proposal) -> bool:
        """Whether filing it would only repeat the last filing."""
        if not (last := self.last_number):
            return False
        new, old = proposal.rows, self.work_of(last)
        unchanged = _told(new[statuses(new).isin(PENDING)]) <= _told(old)
        if not unchanged or len(new) != len(old):
            return False
        settings = self.filings["settings"][self.filings["filing"] == last].iloc[0]
        return proposal.forecast is None or (
            settings == _settings(proposal.study)
            and _told(proposal.forecast) == _told(self.forecast_of(last))
        )

    def with_filing(self, proposal: Proposal, facilities: pd.DataFrame, usual_year: int) -> Self:
        """`usual_year` is the first of a programme that has no work."""
        number, rows = self.last_number + 1, proposal.rows
        pending = rows[statuses(rows).isin(PENDING)]
        first = proposal.study.first_year if proposal.study else pending["year"].min()
        entry = {
            "date": pd.Timestamp(date.today()),
            "origin": proposal.origin,
            "first_year": usual_year if pd.isna(first) else first,
            "projects": count_projects(pending.assign(airport_id=airports_of(pending, facilities))),
            "cost": round(pending["cost"].sum(), 2),
            "settings": _settings(proposal.study),
        }
        added = pd.DataFrame([entry]), rows, proposal.forecast
        return type(self)(
            *(
                old if new is None else _appended(old, new.assign(filing=number), name)
                for (name, old), new in zip(vars(self).items(), added, strict=True)
            )
        )


def _appended(old: pd.DataFrame, new: pd.DataFrame, name: str) -> pd.DataFrame:
    return records.extended(old, schema.conform(new, name)).reset_index(drop=True)


def _settings(study: Study | None) -> str | None:
    return json.dumps(study.as_json() | {"start_year": study.first_year}) if study else None


def _told(rows: pd.DataFrame) -> set[Hashable]:
    """What each row says, in a form that can be compared with another table's."""
    cells = {
        name: shapely.to_wkb(column.to_numpy()) if name == "geometry" else values.texts(column)
        for name, column in rows.items()
        if name not in ("filing", "flags")
    }
    return {
        frozenset((name, cell) for name, cell in zip(cells, row, strict=True) if pd.notna(cell))
        for row in zip(*cells.values(), strict=True)
    }


def _as_first_due(rows: pd.DataFrame) -> pd.DataFrame:
    """Carrying work forward is no edit."""
    return rows.assign(year=rows["due"].fillna(rows["year"])).drop(columns="due")


@dataclass(frozen=True)
class Adoption:
    programme: gpd.GeoDataFrame
    """Rows that were there keep their labels."""
    cabinet: FilingCabinet
    changed: bool
    """False if it was adopted and filed already."""
    notes: list[str]


def adopted(
    current: gpd.GeoDataFrame,
    cabinet: FilingCabinet,
    proposal: Proposal,
    facilities: pd.DataFrame,
    usual_year: int,
    staying: pd.Index | None = None,
) -> Adoption:
    """The proposal in place of the proposed and committed rows, but for those that are `staying`.

    Done and dropped rows are kept. A row for the same facility, year and action is changed where it
    stands, so that the user's own columns stay with it.
    """
    status, new, notes = statuses(current), proposal.rows.reset_index(drop=True), []
    for settled in (DONE, DROPPED) if proposal.study is None else ():
        # A table may be older than the store. A plan knows what is done, and plans only the rest.
        among = new if settled == DONE else new[statuses(new) == DROPPED]
        again = records.paired(current[status == settled], among, _SAME_WORK)
        if late := statuses(new.loc[again]).isin(PENDING).sum():
            notes.append(f"Rows of the table that are already done, and stay so: {late:,}.")
        new = new.drop(index=again)
    outgoing = current[status.isin(PENDING)].drop(index=[] if staying is None else staying)
    same, rows = records.paired(outgoing, new, _SAME_WORK), current.copy()
    for name in new:
        rows.loc[same.index, name] = new[name][same].to_numpy()
    rows = records.extended(rows, new.drop(index=same))
    rows = schema.conform(rows.drop(index=outgoing.index.difference(same.index)), ADOPTED)
    rows["due"] = rows["due"].mask(statuses(rows).isin(PENDING))
    kept = (_told(_as_first_due(each)) for each in (rows, cabinet.filed_work))
    if _told(_as_first_due(current)).difference(*kept):
        cabinet = cabinet.with_filing(Proposal(current, EDITS), facilities, usual_year)
        notes.append(
            "The adopted programme had edits that were in no filing. It is kept as it stood, as "
            f"filing {cabinet.last_number} in filed_work."
        )
    proposal = Proposal(rows, proposal.origin, proposal.study, proposal.forecast)
    if cabinet.holds_last(proposal):
        return Adoption(rows, cabinet, _told(rows) != _told(current), notes)
    return Adoption(rows, cabinet.with_filing(proposal, facilities, usual_year), True, notes)
