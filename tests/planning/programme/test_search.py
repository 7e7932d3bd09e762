"""The search and the PuLP model against brute force, and a schedule against the forecast."""

from functools import reduce
from itertools import product

import geopandas as gpd
import highspy
import numpy as np
import pulp
import pytest
from gis_pms.planning.programme.condition import Conditions
from gis_pms.planning.programme.graph import build_graph
from gis_pms.planning.programme.packing import packed

import gis_pms
from gis_pms import InputError, bundled
from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.deterioration.models.paths import pci_paths
from gis_pms.parallel import Executor
from gis_pms.planning.programme import diving, reference, rules, search, setup
from gis_pms.planning.programme.moves import live, moves_of
from gis_pms.planning.programme.problem import NONE
from tests.support import drawing, needs, stored

FIELD = {
    "RWY 09/27 K": (0, -7.5, 1000, 7.5),
    "RWY 09/27 L": (0, 7.5, 1000, 15),
    "RWY 09/27 R": (0, -15, 1000, -7.5),
    "RWY 18/36": (1200, 0, 1220, 800),
    "TWY A": (0, 100, 1000, 112),
    "Apron": (300, 200, 400, 300),
}
SURFACES = ["AC"] * 5 + ["PCC"]
OVERLAY = {"year": 2027, "action": "asphalt_overlay", "where": "TWY A"}
CASES = {
    "no limit": {},
    "budget": {"annual_budget": 1.7e6},
    "budget by year": {"annual_budget": [1e6, 0, 2e6, 6e5], "inflation_rate": 0.03},
    "carry over": {"annual_budget": 7e5, "carry_over": True},
    "phases": {"annual_budget": 6e5},
    "condition": {"annual_budget": 1e6, "objective": "condition"},
    "commitments": {
        "annual_budget": 1.1e6,
        "committed": [OVERLAY, {"year": 2026, "action": "do_nothing", "where": "Apron"}],
    },
    "keep open": {"annual_budget": 1.7e6, "keep_open": {"09/27": [2026, 2028]}},
    "closures": {"max_runways_closed": 1},
    "no closures": {"max_runways_closed": 0},
    "all at once": {
        "annual_budget": 8e5,
        "carry_over": True,
        "max_runways_closed": 1,
        "keep_open": {"18/36": [2026]},
        "committed": [OVERLAY | {"year": 2029}],
    },
}


def graph_of(store, years=4, **plan):
    keys = {"start_year": 2026, "horizon_years": years, "plan": {"gap": 0} | plan}
    return graph_for(Airfield.open(store, keys))


def graph_for(airfield):
    used, study = choose_model(airfield), airfield.study
    facilities, work = gpd.GeoDataFrame(used.facilities), airfield.inventory.work_history
    problem = setup.build_problem(facilities, airfield.lag(), work, used.model, study)
    return build_graph(setup.with_budget(problem, study.plan.annual_budget, study), Executor(1))


def starts_of(graph):
    return [rules.follow_rule(graph, rule) for rule in rules.RULES]


def score(graph, programme):
    return graph.lack[programme].sum(), graph.cost[programme].sum()


def schedules_of(graph, unit):
    found = [[step] for step in np.flatnonzero(graph.tail == unit)]
    for _ in range(graph.problem.years - 1):
        found = [
            [*s, step] for s in found for step in np.flatnonzero(graph.tail == graph.head[s[-1]])
        ]
    return np.array(found)


def brute_force(graph):
    """The least lack and its least cost, over every way to give each unit a schedule."""
    problem, settings = graph.problem, graph.problem.settings
    options = [schedules_of(graph, unit) for unit in range(len(problem.units))]

    def totals(by_schedule):
        return reduce(np.add.outer, [by_schedule(own) for own in options]).ravel()

    allowed, spent = True, 0
    for year in range(problem.years):
        spent = spent * settings.carry_over + totals(lambda s, y=year: graph.spend[s[:, y]])
        first = 0 if settings.carry_over else year
        allowed &= spent <= problem.budget[first : year + 1].sum()
        if settings.max_runways_closed is not None:
            closes = np.array([unit.name[0] in "01R" for unit in problem.units])[graph.unit]
            closed = totals(lambda s, y=year, c=closes: 1 * (graph.major & c)[s[:, y]])
            allowed &= closed <= settings.max_runways_closed
    lack = totals(lambda s: graph.lack[s].sum(axis=1))[allowed]
    cost = totals(lambda s: graph.cost[s].sum(axis=1))[allowed]
    return lack.min(), cost[lack <= lack.min() * (1 + 1e-9)].min()


def work_in(graph, programme):
    """Rows of year, facility, treatment, area and cost."""
    problem, rows = graph.problem, []
    for unit, steps in enumerate(programme):
        now = Conditions.at_start(problem).take(np.array([unit]))
        for year, step in enumerate(steps):
            number = int(graph.move[step])
            phases = graph.phases[[step]].astype(int) if graph.phases[step] > 1 else None
            lived = live(now, year, number, moves_of(problem)[number], phases)
            for slot in np.flatnonzero(lived.treatment != NONE):
                facility = problem.facilities["facility_id"][now.facility[slot]]
                work = problem.treatments[lived.treatment[slot]]
                rows.append((2026 + year, facility, work, now.area_m2[slot], lived.cost[slot]))
            now = lived.after
    return rows


def assert_within_limits(graph, programme):
    settings, work = graph.problem.settings, work_in(graph, programme)
    waiting = 0
    for index, budget in enumerate(graph.problem.budget):
        year = 2026 + index
        own = [row[1:] for row in work if row[0] == year]
        jobs = {name[:9] for name, treatment, *_ in own if treatment.major}
        fixed = len(jobs) * 50_000 * (1 + settings.inflation_rate) ** index
        spent = sum(cost for *_, cost in own) + fixed
        assert spent == pytest.approx(graph.spend[programme[:, index]].sum())
        waiting = waiting * settings.carry_over + budget - spent
        assert waiting >= 0
        waiting = min(waiting, 1e15)
        closed = {job[4:] for job in jobs if job.startswith("RWY")}
        assert settings.max_runways_closed is None or len(closed) <= settings.max_runways_closed
        assert not any(year in settings.keep_open.get(runway, []) for runway in closed)
        for each in (each for each in settings.committed if each.year == year):
            done = {treatment.name for name, treatment, *_ in own if name in each.where}
            assert done == {each.action} - {"do_nothing"}


@pytest.fixture(scope="module", params=[[66, 74, 72, 69, 78, 58], [72, 60, 85, 45, 43, 80]])
def store(request, tmp_path_factory):
    layer = drawing(FIELD, pci=request.param, surface=SURFACES)
    return stored(tmp_path_factory.mktemp("field"), layer)


@pytest.mark.parametrize("case", CASES)
def test_both_engines_equal_brute_force_within_the_limits(store, case):
    graph = graph_of(store, **CASES[case])
    starts, best = starts_of(graph), brute_force(graph)
    assert len(graph.problem.units) == 4
    for choice in (
        search.best_programme(graph, starts, lambda _: None),
        reference.best_programme(graph, starts),
    ):
        assert score(graph, choice.programme) == pytest.approx(best, rel=1e-7)
        assert (choice.lack_gap, choice.cost_gap) == pytest.approx((0, 0), abs=1e-4)
        assert not choice.timed_out
        assert_within_limits(graph, choice.programme)
        for rule in starts:
            assert np.round(score(graph, choice.programme), 6).tolist() <= (
                np.round(score(graph, rule), 6).tolist()
            )
    for rule in starts:
        assert_within_limits(graph, rule)


@pytest.mark.parametrize("case", CASES)
def test_the_search_of_a_large_system_keeps_the_limits_and_tells_a_true_gap(
    store, case, monkeypatch
):
    monkeypatch.setattr(search, "_STEPS", -1000)
    monkeypatch.setattr(diving, "_LARGE", 0.5)
    graph = graph_of(store, **CASES[case])
    starts, (least_lack, _) = starts_of(graph), brute_force(graph)
    choice = search.best_programme(graph, starts, lambda _: None)
    lack, _ = score(graph, choice.programme)
    assert_within_limits(graph, choice.programme)
    assert lack * (1 - choice.lack_gap) - 1e-9 <= least_lack <= lack + 1e-9
    assert lack <= min(score(graph, rule)[0] for rule in starts) + 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_a_year_is_packed_as_well_as_by_trying_every_way(seed):
    random, unit = np.random.default_rng(seed), np.array([0, 0, 1, 2, 2, 2, 3, 3, 4, 4])
    spend, regret = random.integers(0, 100, (2, len(unit))).astype(float)
    ways = np.array(list(product(*(np.flatnonzero(unit == each) for each in range(5)))))
    value = regret - 0.7 * spend
    money = np.quantile(spend[ways].sum(axis=1), 0.4)
    taken = packed(unit, spend, regret, money, 0.7)
    assert unit[taken].tolist() == [0, 1, 2, 3, 4]
    assert spend[taken].sum() <= money
    least = value[ways[spend[ways].sum(axis=1) <= money]].sum(axis=1).min()
    assert value[taken].sum() == pytest.approx(least)
    assert packed(unit, spend, regret, spend[ways].sum(axis=1).min() - 1, 0.7) is None


def test_phases_are_consecutive_and_cover_the_runway_once(tmp_path):
    store = stored(tmp_path, drawing({"RWY 18/36": FIELD["RWY 18/36"]}, pci=62))
    graph = graph_of(store, annual_budget=4e5)
    work = work_in(graph, search.best_programme(graph, starts_of(graph), lambda _: None).programme)
    assert sorted({year for year, *_ in work}) == [2026, 2027, 2028]
    assert sum(area for *_, area, _ in work) == pytest.approx(16_000, rel=1e-3)


def test_the_exported_model_has_the_same_least_cost(store, tmp_path):
    graph = graph_of(store, **CASES["all at once"])
    lack, cost = brute_force(graph)
    reference.formulate(graph, lack).writeMPS(str(tmp_path / "model.mps"))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(cost)
    columns = zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True)
    steps = [int(name[2:]) for name, value in columns if name[:2] == "s_" and value > 0.5]
    assert score(graph, steps) == pytest.approx((lack, cost))


@pytest.mark.filterwarnings("ignore:PULP_CBC_CMD is deprecated")
def test_a_solver_that_tells_no_bound_has_no_gap(store):
    needs("PULP_CBC_CMD" in pulp.listSolvers(onlyAvailable=True), "PuLP 3's own CBC", "cbc")
    graph = graph_of(store, solver="PULP_CBC_CMD", **CASES["all at once"])
    choice = reference.best_programme(graph, starts_of(graph))
    assert score(graph, choice.programme) == pytest.approx(brute_force(graph))
    assert (choice.lack_gap, choice.cost_gap, choice.timed_out) == (None, None, False)


def test_an_unknown_solver_is_named(store):
    graph = graph_of(store, solver="HiGS")
    with pytest.raises(InputError, match="cannot find 'HiGS'"):
        reference.best_programme(graph, starts_of(graph))


def test_with_no_time_the_model_keeps_the_best_start_and_its_gap_is_true(store):
    graph = graph_of(store, time_limit_s=1e-9, **CASES["phases"])
    choice = reference.best_programme(graph, starts_of(graph))
    lack = score(graph, choice.programme)[0]
    assert choice.timed_out
    assert lack <= min(score(graph, start)[0] for start in starts_of(graph))
    assert lack * (1 - choice.lack_gap) <= brute_force(graph)[0] + 1e-9


def test_a_facility_that_is_committed_twice_is_priced_once(store):
    once, twice = (graph_of(store, committed=[OVERLAY] * n).problem for n in (1, 2))
    assert twice.committed_spend == pytest.approx(once.committed_spend)


def test_a_committed_seal_counts_in_the_price_of_a_later_commitment(tmp_path):
    store = stored(tmp_path, drawing({"TWY A": FIELD["TWY A"]}, pci=70))
    seal = {"year": 2026, "action": "seal_coat", "where": "TWY A"}
    problem = graph_of(store, committed=[seal, OVERLAY | {"year": 2029}]).problem
    assert problem.committed.price[3, 0] == pytest.approx(np.interp(70, [40, 75], [60, 45]))


def test_a_schedule_costs_and_lacks_what_the_forecast_says(tmp_path):
    """A taxiway is sealed in the second year, and overlaid in the thirteenth."""
    store, years, overlaid = stored(tmp_path, drawing({"TWY A": FIELD["TWY A"]}, pci=68)), 15, 12
    money = {"discount_rate": 0.05, "inflation_rate": 0.02, "end_value": 0, "project_cost": 20_000}
    seal = {"seal_coat": {"years_gained": 1}}
    graph = graph_of(store, years, actions=seal, **money)
    used = choose_model(Airfield.open(store))
    old, area = used.facilities, used.facilities["area_m2"].iloc[0]
    new = old.assign(surface="AAC", pci=100.0, state=1, age_in_state=0)

    def pci(facility, age):
        ((_, paths),) = pci_paths(used.model, facility)
        return paths.pci_after(np.array([age]))[0].clip(0)

    cost = shortfall = 0
    for year in range(years):
        facility, age = (new, year - overlaid) if year >= overlaid else (old, year - (year >= 1))
        spend = 7 * area * (year == 1)
        if year == overlaid:
            worn = pci(old, year - 1)
            assert (worn < 39).any()  # so that some paths are priced as reconstruction
            spend = 20_000 + area * np.interp(worn, [39, 40, 75], [190, 60, 45]).mean()
        upkeep = np.interp(pci(facility, age), [0, 40, 55, 70, 100], [10, 3, 1, 0.3, 0]).mean()
        cost += (spend + upkeep * area) * (1.02 / 1.05) ** year
        shortfall += max(60 - pci(facility, age + 1).mean(), 0)
    (schedule,) = (
        steps
        for steps in schedules_of(graph, 0)
        if np.flatnonzero(graph.spend[steps]).tolist() == [1, overlaid]
        and graph.major[steps].tolist() == [year == overlaid for year in range(years)]
    )
    assert shortfall > 0
    assert score(graph, schedule) == pytest.approx((shortfall, cost), rel=1e-6)


def test_the_demo_shows_each_kind_of_work_within_its_budget(tmp_path):
    folder = bundled.folder("sample_airfields") / "meadowlark"
    files = {name: folder / f"{name}.csv" for name in ("inspections", "work")}
    study = folder / "study.toml"
    gis_pms.import_source(folder / "pavement.shp", tmp_path / "a.gpkg", study=study, **files)
    graph = graph_for(Airfield.open(tmp_path / "a.gpkg"))
    programme = search.best_programme(graph, starts_of(graph), lambda _: None).programme
    done = {treatment.name for _, _, treatment, *_ in work_in(graph, programme)}
    assert done >= {"seal_coat", "joint_and_crack_repair", "asphalt_overlay"}
    assert done & {"slab_repair", "slab_replacement"}
    assert "asphalt_reconstruction" in done
    assert graph.spend[programme].sum(axis=0).max() <= 1_000_000
