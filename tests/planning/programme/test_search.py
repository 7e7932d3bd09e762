"""The search and the PuLP model against brute force, and a schedule against the forecast."""

from collections import defaultdict
from functools import cache

import highspy
import numpy as np
import pulp
import pytest

import gis_pms
from gis_pms import InputError, bundled
from gis_pms.airfield.opened import Airfield
from gis_pms.deterioration.models.forecasting import pci_paths
from gis_pms.planning.programme import pulp_programme, search
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.projects import projects_of
from gis_pms.planning.programme.rivals import RULES
from tests.planning.programme.planned import (
    best,
    major_projects,
    minimised,
    planner_for,
    planner_of,
    shares_in,
)
from tests.support import drawing, needs, stored

FIELD = {
    "RWY 09/27 W": (0, -10, 260, 10),
    "RWY 09/27 E": (260, -10, 380, 10),
    "RWY 18/36": (1200, 0, 1215, 300),
    "TWY A": (0, 10, 15, 110),
    "Apron 1": (300, 200, 350, 240),
    "Apron 2": (600, 200, 650, 250),
}
"""The first runway may be cut, and the taxiway may ride with it. Each apron's preventive work alone
is too little for a contract."""
SURFACES = ["AC"] * 5 + ["PCC"]
FIXED_COST, LEAST_CONTRACT = 50_000, 45_000
OVERLAY = {"year": 2027, "action": "asphalt_overlay", "where": "TWY A"}
CASES = {
    "no limit": {},
    "budget": {"annual_budget": 6e5},
    "budget by year": {"annual_budget": [4e5, 0, 7e5, 3e5], "inflation_rate": 0.03},
    "carry over": {"annual_budget": 2.6e5, "carry_over": True},
    "phases": {"annual_budget": 3.3e5},
    "condition": {"annual_budget": 4e5, "objective": "condition"},
    "backlog": {"annual_budget": 4e5, "clear_backlog_by": 2028},
    "commitments": {
        "annual_budget": 4.5e5,
        "committed": [OVERLAY, {"year": 2026, "action": "do_nothing", "where": "Apron 1"}],
    },
    "keep open": {"annual_budget": 6e5, "keep_open": {"09/27": [2026, 2028]}},
    "closures": {"max_runways_closed": 1},
    "no closures": {"max_runways_closed": 0},
    "all at once": {
        "annual_budget": 3e5,
        "carry_over": True,
        "max_runways_closed": 1,
        "keep_open": {"18/36": [2026]},
        "committed": [{"year": 2029, "action": "asphalt_overlay", "where": "Apron 1"}],
    },
}


@pytest.fixture(scope="module", params=[[66, 74, 69, 62, 68, 67], [60, 73, 45, 43, 70, 58]])
def store(request, tmp_path_factory):
    layer = drawing(FIELD, pci=request.param, surface=SURFACES)
    return stored(tmp_path_factory.mktemp("field"), layer)


@pytest.fixture(scope="module")
def taxiway(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("taxiway"), drawing({"TWY A": FIELD["TWY A"]}, pci=70))


@cache
def planner_in(store, case, **more):
    return planner_for(store, **{"gap": 0, "min_contract": LEAST_CONTRACT} | CASES[case] | more)


def by_pulp(planner):
    strategies = planner.strategies
    starts = [strategies.follow(rule).found.choice for rule in RULES]
    found = pulp_programme.best_programme(strategies.limits, planner.choices.objective, starts)
    return Programme.follow("optimal", strategies.limits, found)


def brute_force(planner):
    """The least life-cycle cost plus penalty, over every way to give each zone a schedule. Arrays
    have an axis for each zone. Nothing of `Limits` is used."""
    schedules, problem, plan = planner.choices.schedules, planner.problem, planner.study.plan
    zones, budget = range(len(problem.zones)), np.resize(plan.annual_budget or np.inf, 4)
    usable = np.isfinite(schedules.cost) & ~(schedules.phased & (plan.annual_budget is None))
    usable &= schedules.dearest_later_phase <= budget[-1] * (1 + plan.carry_over)
    axes = np.ix_(*(np.flatnonzero(usable & (schedules.zone == zone)) for zone in zones))
    spend, seals, builds, shares = (
        getattr(schedules, name).toarray().T
        for name in ("spend", "preventive_spend", "builds", "shares")
    )
    value = sum((schedules.cost + schedules.penalty)[own] for own in axes)
    runways = [zone for zone in zones if problem.zones[zone].name[0] in "01R"]
    assert len(runways) == 2
    allowed, left = np.ones(value.shape, dtype=bool), 0
    for year in range(5):
        riders = sum(
            shares[year][axes[zone]] & shares[year][axes[problem.zones[zone].host]]
            for zone in zones
            if problem.zones[zone].host >= 0
        )
        value = value - riders * FIXED_COST / 1.02**year
        if year == 4:
            break
        cash = sum(spend[year][own] for own in axes)
        cash = cash - riders * FIXED_COST * (1 + plan.inflation_rate) ** year
        left = (left if plan.carry_over else 0) + budget[year] - cash
        contract = sum(seals[year][own] for own in axes)
        allowed &= (left >= 0) & ((contract == 0) | (contract >= plan.min_contract))
        if plan.max_runways_closed is not None:
            closed = sum(1 * builds[year][axes[zone]] for zone in runways)
            allowed &= closed <= plan.max_runways_closed
    return value[allowed].min()


def assert_within_limits(programme):
    """Worked out from its projects."""
    settings, by_year, waiting = programme.problem.settings, defaultdict(list), 0
    for project in projects_of(programme):
        by_year[2026 + project.year].append(project)
    spend = programme.limits.spend(programme.found.choice).sum(axis=0)
    for index, budget in enumerate(programme.limits.budget):
        own, year = by_year[2026 + index], 2026 + index
        spent = sum(project.cost for project in own)
        assert spent == pytest.approx(spend[index])
        waiting = min(waiting * settings.carry_over + budget - spent, 1e15)
        assert waiting >= 0
        assert all(p.cost >= settings.min_contract for p in own if not p.treatment.major)
        built = [name for p in own if p.treatment.major for name in shares_in(p)]
        closed = {name[4:9] for name in built if name.startswith("RWY")}
        assert settings.max_runways_closed is None or len(closed) <= settings.max_runways_closed
        assert not any(year in settings.keep_open.get(runway, []) for runway in closed)
        for each in (each for each in settings.committed if each.year == year):
            done = {p.treatment.name for p in own if each.where[0] in shares_in(p)}
            assert done == {each.action} - {"do_nothing"}


@pytest.mark.parametrize("case", CASES)
def test_both_engines_equal_brute_force_within_the_limits(store, case):
    planner = planner_in(store, case)
    least = brute_force(planner)
    for programme in (planner.strategies.follow("optimal"), by_pulp(planner)):
        assert minimised(programme) == pytest.approx(least, rel=1e-7)
        assert programme.found.gap == pytest.approx(0, abs=1e-6)
        assert not programme.found.timed_out
        assert_within_limits(programme)
    for rule in map(planner.strategies.follow, RULES):
        assert minimised(rule) >= least * (1 - 1e-9)
        assert_within_limits(rule)


def test_those_cases_have_riders_cuts_phases_and_limits_that_bind(store):
    projects = [
        project
        for case in CASES
        for project in major_projects(planner_in(store, case).strategies.follow("optimal"))
    ]
    assert any(len(project.riders) for project in projects)
    assert any(project.phases > 1 and project.shares.min() < 1 for project in projects)
    least = {case: brute_force(planner_in(store, case)) for case in CASES}
    assert least["no limit"] < least["closures"] < least["no closures"]
    assert least["carry over"] < brute_force(planner_in(store, "carry over", carry_over=False))
    assert brute_force(planner_in(store, "no limit", min_contract=0)) < least["no limit"]


@pytest.mark.parametrize("case", CASES)
def test_the_search_of_a_large_system_keeps_the_limits_and_tells_a_true_gap(
    store, case, monkeypatch
):
    """With no integer program over all the schedules, it must dive, round and branch."""
    effort = {"_FEW": 0, "_PARTS": 2, "_PART_ZONES": 2, "_NEAR_GAP": 0, "_ROUNDING_LOSS": -1}
    for name, count in effort.items():
        monkeypatch.setattr(search, name, count)
    planner = planner_in(store, case)
    strategies, least = planner.strategies, brute_force(planner)
    found = strategies.best(planner.choices.objective)
    value = minimised(programme := Programme.follow("optimal", strategies.limits, found))
    assert_within_limits(programme)
    assert value * (1 - found.gap) <= least * (1 + 1e-7)
    assert least * (1 - 1e-9) <= value <= min(minimised(strategies.follow(r)) for r in RULES)


def test_the_exported_model_has_the_same_least_cost(store, tmp_path):
    planner = planner_in(store, "all at once")
    programme, limits = planner.strategies.follow("optimal"), planner.strategies.limits
    planner.export(tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(programme.life_cycle_cost)
    columns = zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True)
    taken = [int(name[2:]) for name, value in columns if name[:2] == "s_" and value > 0.5]
    taken = np.flatnonzero(limits.possible)[taken]
    choice = taken[np.argsort(limits.schedules.zone[taken])]
    read = Programme.follow("optimal", limits, search.Found(choice))
    assert minimised(read) == pytest.approx(brute_force(planner))
    assert_within_limits(read)


@pytest.mark.filterwarnings("ignore:PULP_CBC_CMD is deprecated")
def test_a_solver_that_tells_no_bound_has_no_gap(store):
    needs("PULP_CBC_CMD" in pulp.listSolvers(onlyAvailable=True), "PuLP 3's own CBC", "cbc")
    planner = planner_in(store, "all at once", engine="reference", solver="PULP_CBC_CMD")
    programme = planner.strategies.follow("optimal")
    assert minimised(programme) == pytest.approx(brute_force(planner_in(store, "all at once")))
    assert (programme.found.gap, programme.found.timed_out) == (None, False)


def test_an_unknown_solver_is_named(taxiway):
    with pytest.raises(InputError, match="cannot find 'HiGS'"):
        best(planner_for(taxiway, engine="reference", solver="HiGS"))


@pytest.mark.parametrize("engine", ["tuned", "reference"])
def test_with_no_time_the_best_rule_is_kept_and_the_gap_is_true(store, engine):
    strategies = planner_in(store, "phases", engine=engine, time_limit_s=1e-9).strategies
    programme = strategies.follow("optimal")
    value, least = minimised(programme), brute_force(planner_in(store, "phases"))
    assert programme.found.timed_out
    assert value <= min(minimised(strategies.follow(rule)) for rule in RULES)
    assert value * (1 - programme.found.gap) <= least * (1 + 1e-9)
    assert_within_limits(programme)


def test_a_facility_that_is_committed_twice_is_priced_once(taxiway):
    once, twice = (best(planner_for(taxiway, committed=[OVERLAY] * n)).spend for n in (1, 2))
    assert once.sum() > FIXED_COST
    assert twice == pytest.approx(once)


def test_a_committed_seal_counts_in_the_price_of_a_later_commitment(taxiway):
    seal = {"year": 2026, "action": "seal_coat", "where": "TWY A"}
    problem = planner_for(taxiway, committed=[seal, OVERLAY | {"year": 2029}]).problem
    assert problem.committed.price[3, 0] == pytest.approx(np.interp(70, [40, 75], [65, 50]))


@pytest.mark.parametrize("built", [(12,), (11, 12)], ids=["at once", "in two phases"])
def test_a_schedule_costs_and_lacks_what_the_forecast_says(tmp_path, built):
    """A taxiway is sealed in the second year, and overlaid in equal parts in those years."""
    store, years = stored(tmp_path, drawing({"TWY A": (0, 0, 610, 12)}, pci=68)), 15
    money = {"discount_rate": 0.05, "inflation_rate": 0.02, "end_value": 0, "project_cost": 20_000}
    planner = planner_for(store, years, actions={"seal_coat": {"years_gained": 1}}, **money)
    old, schedules = planner.model.facilities, planner.choices.schedules
    new = old.assign(surface="AAC", pci=100.0, state=1, age_in_state=0)
    area = old["area_m2"].iloc[0] / len(built)
    old, new = (next(pci_paths(planner.model.model, each))[1] for each in (old, new))

    def pci(paths, age):
        return paths.pci_after(np.array([age]))[0].clip(0)

    cash, cost, shortfall = np.zeros(years), 0, 0
    for phase, overlaid in enumerate(built):
        for year in range(years):
            paths, age = (new, year - overlaid) if year >= overlaid else (old, year - (year > 0))
            spend, waited = 7 * area * (year == 1), 0
            if year == overlaid:
                worn = pci(old, year - 1)
                assert (worn < 39).any()  # so that some paths are priced as reconstruction
                spend = 20_000 + area * np.interp(worn, [39, 40, 75], [120, 65, 50]).mean()
                waited = phase * area * planner.problem.valuation.yearly_cost[0]
            upkeep = np.interp(pci(paths, age), [0, 40, 55, 70, 100], [10, 3, 1, 0.3, 0]).mean()
            cash[year] += spend * 1.02**year
            cost += (spend + upkeep * area + waited) * (1.02 / 1.05) ** year
            shortfall += max(60 - pci(paths, age + 1).mean(), 0) / len(built)
    (own,) = np.flatnonzero(np.isclose(schedules.spend.toarray(), cash, rtol=1e-4).all(axis=1))
    assert shortfall > 0
    found = schedules.shortfall[own], schedules.cost[own]
    assert found == pytest.approx((shortfall, cost), rel=1e-4)
    followed = Programme.follow("optimal", planner.under([1e7]).limits, search.Found(own[None]))
    assert followed.shortfall == pytest.approx(shortfall, rel=1e-4)
    assert followed.spend == pytest.approx(cash, rel=1e-4)


def test_the_demo_shows_each_kind_of_work_within_its_budget(tmp_path):
    folder = bundled.folder("sample_airfields") / "meadowlark"
    files = {name: folder / f"{name}.csv" for name in ("inspections", "work")}
    study = folder / "study.toml"
    gis_pms.import_source(folder / "pavement.shp", tmp_path / "a.gpkg", study=study, **files)
    programme = planner_of(Airfield.open(tmp_path / "a.gpkg")).strategies.follow("optimal")
    done = {name for project in projects_of(programme) for name in project.areas_m2}
    assert done >= {"seal_coat", "joint_and_crack_repair", "asphalt_overlay"}
    assert done & {"slab_repair", "slab_replacement"}
    assert "asphalt_reconstruction" in done
    assert programme.spend.max() <= 1_000_000
