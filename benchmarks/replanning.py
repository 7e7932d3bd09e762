"""How much of a programme stays in place when it is made again, and ours beside a state's own."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gis_pms
from benchmarks import inputs
from benchmarks.cases import benchmark

_START, _YEARS = 2026, 3
_REAL = {"Jakarta": "jakarta/pavement.geojson", "Auburn": "auburn/sections.geojson"}
_BUDGETS = {"Meadowlark": 1e6, "Jakarta": 8e6, "Auburn": 1.5e6}
_STATES_PRICES = {
    "asphalt_overlay": {"price_by_pci": {40: 59.5, 75: 47.3}},
    "asphalt_reconstruction": {"unit_cost": 109.5},
    "seal_coat": {"unit_cost": 8.6},
}
"""Of 2021, from the costs in the state's layer. A seal's is the mean of its two, by area."""
_WEAR = {"a quarter slower": 1.65, "as the model has it": 2.2, "half again as fast": 3.3}


@benchmark
def replanning(folder: Path) -> Iterator[str]:
    """The share of the first three years' money that stays on its facility and in its year. After a
    small change, it is the mean of the trials and then the least."""
    trials = ["1% more or less budget", "One PCI point"]
    columns = ["A year on", "Two years on", *trials, *(f"{each}, not adopted" for each in trials)]
    yield _line("Airfield", *columns)
    yield _line(*["---"] * (len(columns) + 1))
    stores = {"Meadowlark": inputs.sample_store("meadowlark", folder / "demo")}
    for name, file in _REAL.items():
        if (source := Path(os.environ.get("GIS_PMS_DATA", ""), file)).exists():
            stores[name] = gis_pms.import_source(source, folder / f"{name}.gpkg").store
    for name, store in stores.items():
        yield _line(name, *_stability(store, _BUDGETS[name], folder / "trial.gpkg"))


def _stability(store: Path, budget: float, trial: Path) -> list[str]:
    with sqlite3.connect(store) as connection:
        if connection.execute(
            "SELECT 1 FROM sqlite_master WHERE name = 'adopted_programme'"
        ).fetchall():
            connection.execute("DELETE FROM adopted_programme")
    first = _planned(store, budget)
    alone = _after_small_changes(store, trial, budget, first)
    gis_pms.adopt(store)
    adopted, later, before = _after_small_changes(store, trial, budget, first), [], first
    for year in (_START + 1, _START + 2):
        gis_pms.add(store, built=year - 1)
        later.append(f"{share_kept(before, before := _planned(store, budget, year), year):.0%}")
        gis_pms.adopt(store)
    return [*later, *adopted, *alone]


def _after_small_changes(store: Path, trial: Path, budget: float, first: pd.DataFrame) -> list[str]:
    """The point is taken off, or added to, each of the facilities on which most is spent soon."""

    def kept(factor: float = 1, facility: str = "", points: int = 0) -> float:
        shutil.copy(store, trial)
        with sqlite3.connect(trial) as connection:
            connection.create_function("ST_IsEmpty", 1, lambda _: 1)  # for the spatial index
            for name in ("MinX", "MaxX", "MinY", "MaxY"):
                connection.create_function(f"ST_{name}", 1, lambda _: 0)
            change = "UPDATE facilities SET pci = min(pci + ?, 100) WHERE facility_id = ?"
            connection.execute(change, [points, facility])
        return share_kept(first, _planned(trial, budget * factor), _START)

    soon = first[first["year"] < _START + _YEARS].groupby("facility_id")["cost"].sum()
    by_budget = [kept(factor) for factor in (0.99, 1.01)]
    by_pci = [kept(1, name, (-1) ** n) for n, name in enumerate(soon.nlargest(4).index, 1)]
    return [f"{np.mean(each):.0%}, {min(each):.0%}" for each in (by_budget, by_pci)]


def _planned(store: Path, budget: float, year: int = _START) -> pd.DataFrame:
    study = {"start_year": year, "plan": {"annual_budget": budget, "runs": 0}}
    return gis_pms.plan(store, study=study, workers=1).layer("plan")


def share_kept(before: pd.DataFrame, after: pd.DataFrame, year: int) -> float:
    """From two `plan` layers."""
    was, now = (each.set_index(["facility_id", "year"])["cost"] for each in (before, after))
    was = was[was.index.get_level_values("year").isin(range(year, year + _YEARS))]
    return float(np.minimum(was, now.reindex(was.index).fillna(0)).sum() / was.sum())


@benchmark
def auburn(folder: Path) -> Iterator[str]:
    """Alabama DOT's programme for 2021 to 2027 beside ours, at its prices and with what its own
    costs in each year. Both are fixed, and then followed under slower and faster wear."""
    if not (source := Path(os.environ.get("GIS_PMS_DATA", ""), _REAL["Auburn"])).exists():
        yield "No GIS_PMS_DATA."
        return

    def planned(store: Path, rate: float = 2.2, **keys: Any) -> gis_pms.Result:
        keys |= {"inflation_rate": 0.03, "runs": 0, "actions": _STATES_PRICES}
        study = {"start_year": 2021, "horizon_years": 7, "deterioration": {"prior_rate": rate}}
        return gis_pms.plan(store, study=study | {"plan": keys}, workers=1)

    theirs = gis_pms.import_source(source, folder / "theirs.gpkg").store
    money = [
        year["expected_cost"] + 1 for year in planned(theirs, strategy="adopted").summary["years"]
    ]
    planned(
        ours := Path(shutil.copy(theirs, folder / "ours.gpkg")),
        annual_budget=money,
        replan="afresh",
    )
    gis_pms.adopt(ours)
    yield _line(
        "Wear", "Shortfall: the state's, ours", "Less by", "Life-cycle cost in $M, the same two"
    )
    yield _line(*["---"] * 4)
    for label, rate in _WEAR.items():
        both = [planned(store, rate, strategy="adopted").summary for store in (theirs, ours)]
        yield _line(
            label,
            ", ".join(f"{each['shortfall']:.3g}" for each in both),
            f"{1 - both[1]['shortfall'] / both[0]['shortfall']:.0%}",
            ", ".join(f"{each['life_cycle_cost'] / 1e6:.2f}" for each in both),
        )


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"
