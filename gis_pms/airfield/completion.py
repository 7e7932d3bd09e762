"""The inventory with everything that the user's data leaves out filled in and flagged."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.deterioration.known_condition import fill_condition
from gis_pms.findings import Findings
from gis_pms.inventory.edits.identity import Draft
from gis_pms.inventory.history.programme_rows import PENDING, understood
from gis_pms.inventory.history.records import surveys_in_use, work_in_use, work_so_far
from gis_pms.inventory.parsing.values import in_future
from gis_pms.results.adopted import programme_facts
from gis_pms.spatial import ground, sanity
from gis_pms.spatial.assignment import fill_from_geometry
from gis_pms.study import Study


@dataclass(frozen=True)
class Inventory:
    """The layers of these names."""

    facilities: gpd.GeoDataFrame
    runways: gpd.GeoDataFrame
    derived_values: pd.DataFrame
    inspections: pd.DataFrame
    work_history: pd.DataFrame

    @property
    def surveys(self) -> pd.DataFrame:
        """The inspections that models go by, as the next is the work."""
        rows = surveys_in_use(self.inspections, self.facilities["facility_id"])
        return rows[~in_future(rows, "date")]

    @property
    def work_done(self) -> pd.DataFrame:
        return work_so_far(work_in_use(self.work_history, self.facilities["facility_id"]))

    def summary(self) -> dict[str, Any]:
        rows = self.facilities
        return {
            "facilities": len(rows),
            "airports": rows["airport_id"].nunique(),
            "runways": len(self.runways),
            "area_m2": round(rows["area_m2"].sum(), 1),
            "locations": {
                name: sanity.location(shapes, plane)
                for name, _, shapes, plane in ground.planes(rows)
            },
            "unknown_pci": rows["pci"].isna().sum(),
            "rated": rows["pci"].notna().sum(),
            "mean_pci": _mean_pci(rows),
            "by_use": [
                {
                    "use": use,
                    "facilities": len(own),
                    "rated": own["pci"].notna().sum(),
                    "area_m2": round(own["area_m2"].sum(), 1),
                    "mean_pci": _mean_pci(own),
                }
                for use, own in rows.groupby("use")
            ],
            "by_date": [
                {"date": day, "inspections": len(own), "mean_pci": _mean_pci(own)}
                for day, own in self.surveys[["facility_id", "date", "pci"]]
                .merge(rows[["facility_id", "area_m2"]], on="facility_id")
                .groupby("date")
            ],
            "inspections": len(self.inspections),
            "work_records": len(self.work_history),
            "flags": _counted(rows),
            "inspection_flags": _counted(self.inspections),
            "work_flags": _counted(self.work_history),
        }


def complete(
    facilities: gpd.GeoDataFrame,
    inspections: pd.DataFrame,
    work: pd.DataFrame,
    study: Study,
    findings: Findings,
) -> Inventory:
    """Fill in what shapes, surveys and work tell of each facility, flagging what is derived."""
    draft = Draft(facilities.copy())
    runways = fill_from_geometry(draft, study.inventory.keel_width_m, findings)
    ids = facilities["facility_id"]
    fill_condition(draft, surveys_in_use(inspections, ids), work_in_use(work, ids), study, findings)
    rows, derived = draft.finish()
    return Inventory(rows, runways, derived, inspections, work)


def programme_summary(
    programme: gpd.GeoDataFrame, facilities: gpd.GeoDataFrame, study: Study
) -> dict[str, Any]:
    read = understood(programme, facilities, study, Findings())
    return programme_facts(read, read["status"].isin(PENDING), _counted(programme))


def _mean_pci(rows: pd.DataFrame) -> float | None:
    """Weighted by area, over the rows that have a PCI."""
    pci, area_m2 = rows["pci"].to_numpy(float), rows["area_m2"].to_numpy(float)
    rated = ~np.isnan(pci) & (area_m2 > 0)
    return round(float(np.average(pci[rated], weights=area_m2[rated])), 2) if rated.any() else None


def _counted(rows: pd.DataFrame) -> dict[str, int]:
    counts = Counter(flag for flags in rows["flags"].dropna() for flag in flags.split("; "))
    return dict(sorted(counts.items()))
