"""The benchmarks. Each yields the lines that it prints."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial, wraps
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import gis_pms
from benchmarks import inputs
from benchmarks.measuring import Measured, command, measure
from gis_pms.airfield.airports import sites_of
from gis_pms.airfield.condition_by_date import ageing
from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.deterioration.fitting import weibull
from gis_pms.parallel import Executor
from gis_pms.planning.adaptive.decomposition.engine import Decomposition
from gis_pms.planning.adaptive.policies import PlanningInputs, follow
from gis_pms.planning.solving import standard_error
from gis_pms.resilience.disruption.evaluation import Trial
from gis_pms.resilience.sites import hazard_of
from gis_pms.workflow.planners.adaptive_planner import AdaptivePlanner

ALL: dict[str, Callable[[], Iterator[str]]] = {}


def benchmark(case: Callable[[Path], Iterator[str]]) -> None:
    @wraps(case)
    def in_a_folder() -> Iterator[str]:
        with TemporaryDirectory() as folder:
            yield from case(Path(folder))

    ALL[case.__name__] = in_a_folder


@benchmark
def importing(folder: Path) -> Iterator[str]:
    """Time and memory by the number of facilities."""
    for count in (10, 100, 1000):
        source = inputs.airports(count, folder / f"{count}.gpkg")
        found = command("import", source, "--out", folder / f"store-{count}.gpkg")
        yield f"{100 * count:,} facilities: {found}"


@benchmark
def distresses(folder: Path) -> Iterator[str]:
    """`pci` on a table of 100,000 asphalt sample units, with four findings each."""
    random, count = np.random.default_rng(1), 400_000
    unit = np.arange(count) // 4
    table = {
        "facility_id": [f"F{number}" for number in unit // 20],
        "date": "2025-06-01",
        "sample_unit": unit,
        "area_m2": 450,
        "distress": random.choice([41, 43, 48, 50, 52, 57], count),
        "severity": random.choice(list("LMH"), count),
        "quantity": random.uniform(0.5, 40, count).round(1),
    }
    pd.DataFrame(table).to_csv(folder / "distresses.csv", index=False)
    yield f"100,000 units: {measure(partial(gis_pms.pci, folder / 'distresses.csv'))}"


@benchmark
def fitting(_: Path) -> Iterator[str]:
    """A Weibull regression on 100,000 spells with four covariates, against lifelines."""
    import lifelines

    rows = inputs.spells(100_000)
    years, ones = rows["years"].to_numpy(), np.ones(len(rows))
    upper, group = np.where(rows["ended"], years, np.inf), np.zeros(len(rows), dtype=int)
    sample = weibull.Sample(years, upper, rows[list("abcd")].to_numpy(), ones, group)
    fitter = lifelines.WeibullAFTFitter()
    ours = measure(lambda: weibull.fit(sample).log_likelihood)
    theirs = measure(lambda: fitter.fit(rows, "years", "ended").log_likelihood_)
    yield f"gis-pms: {ours}, log-likelihood {ours.result:,.2f}"
    yield f"lifelines: {theirs}, log-likelihood {theirs.result:,.2f}"
    yield f"ratio: {theirs.seconds / ours.seconds:.0f}"


def _case(store: Path, **keys: object) -> PlanningInputs:
    airfield = Airfield.open(store)
    study = airfield.study.changed("plan", **keys)
    return AdaptivePlanner(airfield, study, choose_model(airfield), Executor()).case


def _a_run(case: PlanningInputs) -> Measured:
    found = measure(lambda: np.mean(follow(case, "optimal", Executor()).gaps))
    return replace(found, seconds=found.seconds / case.settings.runs)


@benchmark
def planning(folder: Path) -> Iterator[str]:
    """A 16-year run of O'Hare to a 0.1% gap, against the PuLP model solved afresh each year."""
    store = inputs.sample_store("ohare", folder)
    plain = _a_run(_case(store, grouping="none", engine="reference", runs=1))
    yield f"PuLP and HiGHS, 1 run: {plain}"
    for label, keys in {
        "no grouping, 100 runs": {"grouping": "none"},
        "a budget of $6M, 20 runs": {"grouping": "none", "annual_budget": 6e6, "runs": 20},
        "a budget of $4.5M, 4 runs": {"grouping": "none", "annual_budget": 4.5e6, "runs": 4},
        "look-ahead, 20 runs": {"runs": 20},
    }.items():
        found = _a_run(_case(store, **keys))
        ratio = plain.seconds / found.seconds
        yield f"{label}, each: {found}, mean gap {found.result:.2%}, ratio {ratio:.0f}"


@benchmark
def grouping(folder: Path) -> Iterator[str]:
    """Each policy on the same 100 futures of O'Hare, under the paper's caps."""
    store = inputs.sample_store("ohare", folder)
    for strategy, how in [
        ("optimal", "none"),
        ("optimal", "current-year"),
        ("optimal", "look-ahead"),
        ("worst-first", "look-ahead"),
    ]:
        planned = follow(_case(store, grouping=how), strategy, Executor())
        found = planned.outcomes
        yield (
            f"{strategy}, {how}: ${found.cost.mean() / 1e6:.1f}M "
            f"({standard_error(found.cost) / 1e6:.1f}), expected "
            f"${planned.decision.spend.sum() / 1e6:.1f}M, breaches {found.breaches.mean():.1f} "
            f"({standard_error(found.breaches):.1f}), mean PCI {found.mean_pci.mean():.0f}"
        )


@benchmark
def adaptive_scale(folder: Path) -> Iterator[str]:
    """The papers' planner: this year's actions over 20 years under one budget, to a 1% gap."""
    seconds = []
    for count in (10, 100):
        plan = {"runs": 0, "gap": 0.01, "grouping": "none", "annual_budget": 6.5e5 * count}
        plan["method"] = "adaptive"
        study, store = {"start_year": 2026, "horizon_years": 20, "plan": plan}, folder / "a.gpkg"
        source = inputs.airports(count, folder / f"{count}.gpkg")
        gis_pms.import_source(source, store, study=study, overwrite=True)
        found = measure(partial(gis_pms.plan, store))
        summary = found.result.summary
        full = sum(year["expected_cost"] > 0.99 * year["budget"] for year in summary["years"])
        seconds.append(found.seconds)
        yield (
            f"{100 * count:,} facilities: {found}, gap {summary['gap']:.2%}, budget binding in "
            f"{full} years, caps {'met' if summary['standards_met'] else 'missed'}"
        )
    yield f"ratio: {seconds[1] / seconds[0]:.1f}"


@benchmark
def resilience(folder: Path) -> Iterator[str]:
    """One evaluation of LaGuardia, against the extensive form in HiGHS."""
    airfield = Airfield.open(inputs.sample_store("laguardia", folder))
    site, patience = sites_of(airfield, Executor())[0], 180
    state = ageing(airfield, "MP1", 1).by_date(site)[0]

    def evaluation(**keys: object) -> Measured:
        study = airfield.study.changed("resilience", **keys)
        evaluate = hazard_of(site, None, study).evaluate
        return measure(lambda: evaluate(Trial(state, study.resilience)).resilience, patience)

    for count in (6, 360):
        ours = evaluation(scenarios=count)
        yield f"{count} scenarios: {ours}, resilience {ours.result:.6f}"
        try:
            theirs = evaluation(scenarios=count, engine="reference")
            ratio = theirs.seconds / ours.seconds
            yield f"extensive form: {theirs}, resilience {theirs.result:.6f}, ratio {ratio:.0f}"
        except TimeoutError:
            yield f"extensive form: over {patience} s, ratio over {patience / ours.seconds:.0f}"


@benchmark
def adaptive_budget(folder: Path) -> Iterator[str]:
    """The papers' planner on Jakarta at $8M a year: the first year's decision."""
    source = Path(os.environ.get("GIS_PMS_DATA", ""), "jakarta", "pavement.geojson")
    if not source.exists():
        yield "no GIS_PMS_DATA"
        return
    gis_pms.import_source(source, folder / "a.gpkg", study={"plan": {"method": "adaptive"}})
    case = _case(folder / "a.gpkg", annual_budget=8e6)
    found = measure(
        lambda: Decomposition(case.problem, case.settings, str).decide(0, case.problem.start).gap
    )
    yield f"{found}, gap {found.result:.2%}"
