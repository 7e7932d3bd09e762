"""Everything in a store, as the publishers read it."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import pandas as pd

from gis_pms.store.record import Record
from gis_pms.study import Study, stored_study


@dataclass(frozen=True)
class Contents:
    study: Study
    """For the title and for how things are shown. Each result has its own settings."""
    layers: dict[str, pd.DataFrame]
    records: dict[str, Record]
    """Of the results that are shown."""
    stale: dict[str, str]
    """The reason, by step. Those that are not among the records are left out."""

    @property
    def title(self) -> str:
        return self.study.title or self.records["import"].settings.get("title") or "Airfield"

    @property
    def facilities(self) -> gpd.GeoDataFrame:
        return self.layers["facilities"]

    @property
    def stale_warning(self) -> str | None:
        shown = [step for step in self.stale if step in self.records]
        parts = [f"The data has changed since these steps ran: {', '.join(shown)}."] * bool(shown)
        parts += [
            f"The results of {step} are left out, since {reason}."
            for step, reason in self.stale.items()
            if step not in shown
        ]
        return " ".join([*parts, "Run those steps again."]) if parts else None

    def summary(self, step: str) -> dict[str, Any]:
        """Empty if the step has not run."""
        return self.records[step].summary if step in self.records else {}

    def settings(self, step: str) -> Study:
        """The study that a step ran with, but shown in today's way."""
        if step not in self.records:
            return self.study
        then = stored_study(self.records[step].settings, f"The stored settings of {step}")
        return then.model_copy(update={"publish": self.study.publish})

    def settings_of_layer(self, name: str) -> Study:
        return self.settings(next(s for s, record in self.records.items() if name in record.layers))

    def of_airport(self, airport: str) -> "Contents":
        """The layers, cut down to one airport. The records stay those of the whole system."""
        own = self.facilities["facility_id"][self.facilities["airport_id"] == airport]

        def part(rows: pd.DataFrame) -> pd.DataFrame:
            if "airport_id" in rows:
                return rows[rows["airport_id"] == airport]
            return rows[rows["facility_id"].isin(own)] if "facility_id" in rows else rows

        study = self.study.model_copy(update={"title": f"{self.title}: {airport}"})
        return replace(self, study=study, layers={n: part(rows) for n, rows in self.layers.items()})
