"""What moves when the programme weighs shortfall by traffic."""

import os
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import gis_pms
from benchmarks.cases import benchmark
from gis_pms.workflow.sample import sample_folder


@benchmark
def weighing_by_traffic(folder: Path) -> Iterator[str]:
    """`weigh_by = "traffic"` against `"use"`, at half of what is spent with no limit."""
    lga = sample_folder("laguardia")
    sources = {"LaGuardia": (lga / "pavement.shp", lga / "inspections.csv")}
    if data := os.environ.get("GIS_PMS_DATA"):
        sources["Jakarta"] = Path(data, "jakarta", "pavement.geojson"), None
    for name, (source, surveys) in sources.items():
        store = gis_pms.import_source(source, folder / f"{name}.gpkg", inspections=surveys).store
        study = {"start_year": 2027, "plan": {"runs": 0}}
        budget = gis_pms.plan(store, study=study).summary["cash_cost"] / 20
        years = {}
        for weigh_by in ("use", "traffic"):
            keys = {"runs": 0, "annual_budget": budget, "weigh_by": weigh_by}
            plan = gis_pms.plan(store, study=study | {"plan": keys}).layer("plan")
            major = plan[plan["kind"].isin(["rehabilitation", "reconstruction"])]
            years[weigh_by] = major.groupby("facility_id")["year"].min()
        first = pd.DataFrame(years).fillna(9999)
        yield f"{name} at ${budget / 1e6:.2f}M a year, {len(first)} facilities renewed in either"
        for way, moved in (
            ("sooner", first["traffic"] < first["use"]),
            ("later", first["traffic"] > first["use"]),
        ):
            rows = first[moved].astype(int).replace(9999, "never")
            yield f"  {moved.sum()} {way}: " + ", ".join(
                f"{n} {a} to {b}" for n, a, b in rows.itertuples()
            )
