"""Whole commands with default settings and a budget that binds, as a user waits for them."""

import os
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import geopandas as gpd

import gis_pms
from benchmarks import inputs
from benchmarks.cases import benchmark
from benchmarks.measuring import Measured, command, measure
from benchmarks.programme import planner_of
from gis_pms.planning.programme import pulp_programme
from gis_pms.planning.programme.rivals import RULES
from gis_pms.planning.programme.search import Found

_PATIENCE, _PULP_PATIENCE = 11, 25
"""An earlier release, and the PuLP model, are stopped after so many times as long."""


def _gap(plan: dict) -> str:
    binding = sum(year["expected_cost"] > 0.9 * year["budget"] for year in plan["years"])
    return f"gap {plan['gap']:.2%}, 90% of the budget spent in {binding} years"


def _run(source: Path, budget: float, folder: Path, *options: str, **limits: object) -> Measured:
    study = folder / "study.toml"
    study.write_text(f"[plan]\nannual_budget = {budget}\n")
    out = ["--out", folder / "out", "--overwrite"]
    return command("run", source, "--study", study, *out, *options, **limits)


@benchmark
def runs(folder: Path) -> Iterator[str]:
    """`run`. GIS_PMS_RELEASED may name a checkout of an earlier release, to set beside it."""
    data, invented = Path(os.environ.get("GIS_PMS_DATA", "")), folder / "120.gpkg"
    gpd.read_file(inputs.airports(2, folder / "200.gpkg")).iloc[:120].to_file(invented)
    assumed = "--assumed-pci", "75"
    for name, source, budget, options in [
        ("Jakarta", data / "jakarta" / "pavement.geojson", 8e6, ()),
        ("120 invented facilities", invented, 7e5, ()),
        ("Somerville", data / "roads" / "BL_SEGMENTS_2015.shp", 1e7, assumed),
        ("Paris CDG", data / "osm" / "LFPG.geojson", 5e6, assumed),
    ]:
        if not source.exists():
            yield f"{name}: no GIS_PMS_DATA"
            continue
        ours = _run(source, budget, folder, *options)
        yield f"{name} at {budget:,.0f}: {ours}, {_gap(ours.result['plan'])}"
        if (released := os.environ.get("GIS_PMS_RELEASED")) and not options:
            limit = _PATIENCE * ours.seconds
            try:
                theirs = _run(source, budget, folder, checkout=Path(released), most_seconds=limit)
                yield f"  released: {theirs}, ratio {theirs.seconds / ours.seconds:.0f}"
            except TimeoutError:
                yield f"  released: over {limit:.0f} s, ratio over {_PATIENCE}"


@benchmark
def questions(folder: Path) -> Iterator[str]:
    """`status` and `closure` on the demo. Then `plan` again on 300 facilities, past start-up."""
    store = gis_pms.demo(out=folder / "demo").store
    yield f"status: {command('status', store)}"
    yield f"closure: {command('closure', store, '--close', 'TWY A')}"
    gis_pms.import_source(inputs.airports(3, folder / "300.gpkg"), store := folder / "a.gpkg")
    for budget in (1e6, 1.5e6, 2e6):
        found = measure(partial(gis_pms.plan, store, study={"plan": {"annual_budget": budget}}))
        yield f"plan at {budget:,.0f}: {found}, {_gap(found.result.summary)}"


@benchmark
def systems(folder: Path) -> Iterator[str]:
    """Ten and a hundred airports over 20 years, with groups, at three quarters of their need."""
    found: dict[str, list[Measured]] = {"run": [], "plan": []}
    for count in (10, 100):
        source, budget = inputs.airports(count, folder / f"{count}.gpkg"), 6.5e5 * count
        run = _run(source, budget, folder, "--set", "horizon_years=20")
        plan = command("plan", folder / "out" / "airfield.gpkg")
        found["run"].append(run)
        found["plan"].append(plan)
        yield f"{100 * count:,} facilities: run {run}; plan {plan}, {_gap(plan.result)}"
    for name, (small, large) in found.items():
        times = large.seconds / small.seconds, large.megabytes / small.megabytes
        yield "{}: {:.1f} times the time, {:.1f} times the memory".format(name, *times)


@benchmark
def engines(folder: Path) -> Iterator[str]:
    """The programme on 2,000 facilities, and the PuLP model to the same gap, each on one core."""
    gis_pms.import_source(inputs.airports(20, folder / "source.gpkg"), folder / "a.gpkg")
    strategies = planner_of(folder / "a.gpkg").under([1e7])
    limits, objective = strategies.limits, strategies.choices.objective
    starts = [strategies.follow(rule).found.choice for rule in RULES]

    def told(found: Found, seconds: float) -> str:
        return (
            f"{seconds:.1f} s, shortfall {limits.schedules.shortfall[found.choice].sum():.4f}, "
            f"cost {limits.life_cycle_cost(found.choice) / 1e6:.2f}M, gap {found.gap:.2%}"
        )

    began = time.perf_counter()
    ours = strategies.best(objective)
    yield f"gis-pms: {told(ours, seconds := time.perf_counter() - began)}"
    stops = {"gap": ours.gap, "time_limit_s": _PULP_PATIENCE * seconds}
    problem = replace(limits.problem, settings=limits.problem.settings.model_copy(update=stops))
    stopped = replace(limits, schedules=replace(limits.schedules, problem=problem))
    began = time.perf_counter()
    theirs = pulp_programme.best_programme(stopped, objective, starts)
    taken = time.perf_counter() - began
    yield f"PuLP: {told(theirs, taken)}, ratio {'over ' * theirs.timed_out}{taken / seconds:.0f}"
