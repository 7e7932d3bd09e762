"""The capital programme as a user gets it: through the store, its layers and the commands."""

import re
import shutil
from functools import cache

import highspy
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gis_pms
from tests.support import CROSS, command, drawing, read, small, stored

YEARS = [2026, 2027, 2028, 2029, 2030]
FIXED_COST, REBUILD = 50_000, 120
CENTS = 0.25
"""Each row of a layer is rounded to the cent."""
APRONS = {f"Apron {n}": (300 * n, 0, 300 * n + 100, 60 + 10 * n) for n in range(5)}
CROSSING = CROSS | {"TWY A": (0, 22.5, 23, 400), "Apron": (0, 400, 200, 500)}


def study(years=5, seed=1, **keys):
    return {"start_year": 2026, "horizon_years": years, "seed": seed, "plan": {"runs": 0} | keys}


def planned(store, years=5, seed=1, **keys):
    return gis_pms.plan(store, study=study(years, seed, **keys), workers=1)


def by_year(rows):
    return rows.groupby("year")["cost"].sum().reindex(YEARS, fill_value=0).to_numpy(dtype=float)


def major(rows):
    return rows[rows["kind"].isin(["rehabilitation", "reconstruction"])]


def forecast_of(store, years):
    """Expected PCI with no work: facility by year."""
    rows = gis_pms.forecast(store, study=study(years)).layer("forecast")
    return rows.pivot_table(index="facility_id", columns="year", values="pci")


def one_apron(folder, pci):
    return stored(folder, drawing({"Apron": (0, 0, 100, 100)}, pci=pci))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("small"), study=study())


@pytest.fixture(scope="module")
def followed(store, tmp_path_factory):
    """A strategy's plan under a budget, made once in a copy of the store."""

    @cache
    def plan(strategy, budget):
        copy = shutil.copy(store, tmp_path_factory.mktemp("followed"))
        return planned(copy, strategy=strategy, annual_budget=budget, inflation_rate=0.03)

    return plan


@pytest.fixture(scope="module")
def aprons(tmp_path_factory):
    layer = drawing(APRONS, pci=[50, 57, 59, 62, 85])
    return stored(tmp_path_factory.mktemp("aprons"), layer, study())


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    layer = drawing(CROSSING, pci=[62, 62, 66, 55, 71, 58, 50])
    return stored(tmp_path_factory.mktemp("crossing"), layer, study())


def assert_the_layers_agree(result):
    plan, years, summary = result.layer("plan"), result.layer("plan_years"), result.summary
    assert by_year(result.layer("projects")) == pytest.approx(by_year(plan), abs=CENTS)
    assert years["expected_cost"].tolist() == pytest.approx(by_year(plan), abs=CENTS)
    assert summary["cash_cost"] == pytest.approx(plan["cost"].sum(), abs=1)
    assert summary["first_year_cost"] == pytest.approx(by_year(plan)[0], abs=CENTS)
    idle = plan["action"] == "do_nothing"
    for unused in (plan["cost"] == 0, plan["share"] == 0, plan["kind"] == "none"):
        assert unused.tolist() == idle.tolist()


@pytest.mark.parametrize("strategy", ["optimal", "worst-first", "critical-pci"])
@pytest.mark.parametrize("budget", [None, 3e6])
def test_the_layers_and_the_summary_give_the_same_costs(followed, strategy, budget):
    result = followed(strategy, budget)
    assert result.summary["method"] == "programme"
    assert result.summary["cash_cost"] > 1e6
    assert_the_layers_agree(result)
    present = by_year(result.layer("plan")) @ (1.02 * 1.03) ** -np.arange(5.0)
    assert result.summary["expected_cost"] == pytest.approx(present, abs=1)


@pytest.mark.slow
@settings(max_examples=12)
@given(
    budget=st.lists(st.sampled_from([1e6, 2.5e6, 4e6, 9e6]), min_size=5, max_size=5),
    carry_over=st.booleans(),
    inflation=st.sampled_from([0.06, 0]),
    kept_open=st.lists(st.sampled_from(YEARS), min_size=1, max_size=2, unique=True),
    committed=st.sampled_from(YEARS),
    strategy=st.sampled_from(["optimal", "optimal", "worst-first", "critical-pci"]),
)
def test_every_limit_holds_in_every_year(
    crossing, budget, carry_over, inflation, kept_open, committed, strategy
):
    result = planned(
        crossing,
        strategy=strategy,
        annual_budget=budget,
        carry_over=carry_over,
        inflation_rate=inflation,
        keep_open={"09/27": kept_open},
        max_runways_closed=1,
        committed=[{"year": committed, "action": "asphalt_overlay", "where": "TWY A"}],
    )
    assert_the_layers_agree(result)
    plan = result.layer("plan")
    over = by_year(plan) - budget
    assert (over.cumsum() if carry_over else over).max() <= CENTS
    work = major(plan)
    taxiway = work[work["facility_id"] == "TWY A"].iloc[0]
    assert taxiway[["year", "action", "share"]].tolist() == [committed, "asphalt_overlay", 1]

    def years_of(*ids):
        return set(work["year"][work["facility_id"].isin(ids)])

    assert not years_of("RWY 09/27 W", "RWY 09/27 X", "RWY 09/27 E") & set(kept_open)
    assert not years_of("RWY 09/27 W", "RWY 09/27 E") & years_of("RWY 18/36 S", "RWY 18/36 N")


@pytest.mark.slow
def test_an_intersection_is_paid_for_once(tmp_path):
    projects = planned(stored(tmp_path, drawing(CROSS, pci=20)), 1).layer("projects")
    by_hand = (6000 - 45) * 45 * REBUILD + len(projects) * FIXED_COST
    assert projects["cost"].sum() == pytest.approx(by_hand, rel=1e-3)


@pytest.mark.slow
def test_carried_over_money_pays_for_more_than_one_year_has(aprons):
    keys = {"annual_budget": [2e6, 0, 0, 0, 0]}
    assert not by_year(planned(aprons, **keys).layer("plan"))[1:].any()
    spent = by_year(planned(aprons, carry_over=True, **keys).layer("plan"))
    assert spent[1:].any()
    assert spent.sum() <= 2e6


@pytest.mark.slow
def test_the_seed_changes_the_risk_and_no_project(store):
    def outcome(seed, runs):
        result = planned(store, seed=seed, runs=runs, annual_budget=4e6)
        projects = pd.DataFrame(result.layer("projects")).drop(columns="chance_sooner")
        return projects, result.summary.get("simulated_cost_mean")

    (first, cost), (second, other), (third, _) = outcome(1, 20), outcome(2, 20), outcome(3, 0)
    pd.testing.assert_frame_equal(first, second)
    pd.testing.assert_frame_equal(first, third)
    assert cost != other
    assert cost == outcome(1, 20)[1]


@pytest.mark.slow
@pytest.mark.parametrize("surface", ["AC", "PCC"])
@pytest.mark.parametrize("strategy", ["do-nothing", "optimal"])
def test_pavement_follows_the_forecast_until_its_first_work(tmp_path, surface, strategy):
    store = stored(tmp_path, small(surface=surface))
    plan = planned(store, 12, strategy=strategy).layer("plan")
    worked = plan["cost"].gt(0).groupby(plan["facility_id"]).transform(lambda w: w.cumsum() - w)
    untouched, forecast = plan[worked == 0], forecast_of(store, 12).stack()
    expected = forecast[list(zip(untouched["facility_id"], untouched["year"], strict=True))]
    assert untouched["year"].nunique() > 3
    assert untouched["expected_pci"].tolist() == pytest.approx(expected.tolist(), abs=1)


@pytest.mark.slow
def test_a_job_too_big_for_a_year_is_built_in_phases_that_make_one_whole(tmp_path):
    store = one_apron(tmp_path, 20)
    result = planned(store, annual_budget=525_000)
    projects, work = major(result.layer("projects")), major(result.layer("plan"))
    assert projects["year"].tolist() == [2026, 2027, 2028]
    assert projects["phase"].tolist() == [1, 2, 3]
    assert set(projects["phases"]) == {3}
    assert work["share"].sum() == pytest.approx(1, abs=1e-5)
    area = read(store)["area_m2"].item()
    assert projects["area_m2"].tolist() == pytest.approx(list(work["share"] * area), abs=0.1)
    by_hand = work["share"] * area * REBUILD + FIXED_COST
    assert projects["cost"].tolist() == pytest.approx(list(by_hand), rel=1e-4)
    assert projects["reason"].iloc[-1].startswith("Carries on the job begun in 2026.")
    assert projects["job_id"].nunique() == 1


def test_each_section_of_a_phased_runway_is_renewed_once(tmp_path):
    result = planned(stored(tmp_path, small(pci=[50] * 9 + [99] * 5)), annual_budget=4e6)
    assert result.layer("projects")["phases"].max() > 1
    shares = major(result.layer("plan")).groupby("facility_id")["share"].sum()
    assert shares.tolist() == pytest.approx([1] * 9, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("pci", [57, 60, 63])
def test_a_reason_agrees_with_the_forecast_and_the_prices(tmp_path, pci):
    store = one_apron(tmp_path, pci)
    actions = {"asphalt_overlay": {"unit_cost": 50}, "asphalt_reconstruction": {"unit_cost": 200}}
    job = major(planned(store, 8, actions=actions).layer("projects")).iloc[0]
    forecast = forecast_of(store, 25).loc["Apron"]
    assert f"Falls below its critical PCI of 55 in {forecast.lt(55).idxmax() - 1}." in job["reason"]
    found = re.search(r"until (\d+) would mean reconstruction, at ([\d.]+) times", job["reason"])
    assert int(found[1]) == forecast.lt(40).idxmax()
    fixed = 50_000 / job["area_m2"]
    assert float(found[2]) == pytest.approx((200 + fixed) / (50 + fixed), abs=0.05)


def test_a_job_that_waits_for_a_seal_to_wear_says_so(tmp_path):
    store = stored(tmp_path, drawing({"RWY 09/27": (0, 0, 1000, 30)}, pci=65))
    sealed = {"year": 2026, "action": "seal_coat", "where": "RWY 09/27"}
    seal, overlay = planned(store, annual_budget=[3e5, *[9e6] * 4], committed=[sealed]).summary[
        "projects"
    ]
    assert (seal["action"], seal["year"], overlay["year"]) == ("seal_coat", 2026, 2029)
    assert "since 2027. Its last treatment runs its course first." in overlay["reason"]


def test_what_the_budget_leaves_out_is_listed_with_the_cost_of_its_delay(aprons):
    free = planned(aprons)
    needed = major(free.layer("projects"))
    assert free.summary["standards_met"]
    assert free.summary["unfunded"] == []
    assert free.layer("unfunded").empty

    broke = planned(aprons, annual_budget=0)
    left, columns = broke.layer("unfunded"), ["name", "year", "action", "cost"]
    assert sorted(left[columns].to_numpy().tolist()) == sorted(needed[columns].to_numpy().tolist())
    assert left["finished"].isna().all()
    assert "not funded by 2030" in broke.headline
    ends = forecast_of(aprons, 5).loc[left["name"], 2027:]
    assert left["years_under"].tolist() == ends.lt(55).sum(axis=1).tolist()
    assert left["end_pci"].tolist() == pytest.approx(ends[2031].tolist(), abs=1)


@pytest.mark.slow
def test_a_late_job_says_when_it_is_done_and_what_the_wait_adds(tmp_path):
    store = one_apron(tmp_path, 45)
    free = planned(store).summary
    late = planned(store, annual_budget=[0, 0, 0, 9e6, 9e6]).summary
    (job,) = late["unfunded"]
    assert (job["year"], job["finished"], job["years_under"]) == (2026, 2029, 3)
    upkeep = [sum(year["upkeep"] for year in plan["years"][:3]) for plan in (late, free)]
    rise = late["projects"][0]["cost"] - free["projects"][0]["cost"]
    assert job["delay_cost"] == pytest.approx(rise + upkeep[0] - upkeep[1], abs=CENTS)
    assert job["delay_cost"] > 0
    assert [miss["year"] for miss in late["misses"]] == [2027, 2028, 2029]


@pytest.mark.slow
@pytest.mark.parametrize("budget", [None, 3e6])
def test_the_simulated_futures_average_to_what_is_expected(store, budget):
    result = planned(store, 8, runs=2000, annual_budget=budget, inflation_rate=0.03)
    summary, years = result.summary, result.layer("plan_years")
    error = summary["simulated_cost_std_error"]
    assert 0 < error < 0.02 * summary["expected_cost"]
    assert summary["simulated_cost_mean"] == pytest.approx(summary["expected_cost"], abs=4 * error)
    assert summary["simulated"]["end_pci"] == pytest.approx(years["end_pci"].iloc[-1], abs=0.5)
    assert (years["cost_p10"] <= years["cost_p50"]).all()
    assert (years["cost_p50"] <= years["cost_p90"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("budget", [None, 3e6])
def test_the_comparison_is_of_the_plans_themselves_and_no_rule_wins(store, followed, budget):
    keys = study(annual_budget=budget, inflation_rate=0.03)
    compared = gis_pms.compare(store, study=keys, workers=1).summary
    rows = {row["strategy"]: row for row in compared["strategies"]}
    assert list(rows) == ["optimal", "worst-first", "do-nothing", "critical-pci"]
    best = rows["optimal"]
    for strategy, row in rows.items():
        plan = followed(strategy, budget).summary
        assert (row["cost"], row["life_cycle_cost"], row["shortfall"]) == pytest.approx(
            (plan["expected_cost"], plan["life_cycle_cost"], plan["shortfall"])
        )
        assert row["extra_cost"] == pytest.approx(row["cost"] - best["cost"])
        ends = [year["end_pci"] for year in plan["years"]]
        assert compared["mean_pci_by_year"][strategy][1:] == pytest.approx(ends, abs=0.01)
        assert (best["shortfall"], best["life_cycle_cost"]) <= (
            row["shortfall"],
            row["life_cycle_cost"],
        )
    assert rows["do-nothing"]["cost"] == 0


def test_the_shortfall_is_the_points_under_the_trigger_by_area(aprons):
    area = read(aprons)["area_m2"]
    under = (55 - forecast_of(aprons, 5).loc[area.index, 2027:]).clip(lower=0).sum(axis=1)
    shortfall = planned(aprons, strategy="do-nothing").summary["shortfall"]
    assert shortfall == pytest.approx(np.average(under, weights=area), rel=0.05)


def meets_the_standards(plan):
    return plan["standards_met"]


def holds_pci(plan):
    ends = [year["end_pci"] for year in plan["years"]]
    return min(np.mean(ends), ends[-1]) >= plan["years"][0]["mean_pci"]


def clears_the_backlog_by_2028(plan):
    return not any(year["backlog"] for year in plan["years"] if year["year"] >= 2028)


@pytest.mark.slow
@pytest.mark.parametrize("airfield", ["aprons", "store"])
@pytest.mark.parametrize(
    ("flags", "reached"),
    [
        ([], meets_the_standards),
        (["--hold-pci"], holds_pci),
        (["--clear-backlog-by", 2028], clears_the_backlog_by_2028),
    ],
)
def test_the_least_budget_is_enough_and_less_is_not(request, capsys, airfield, flags, reached):
    store = request.getfixturevalue(airfield)
    status, text, _ = command(capsys, "least-budget", store, *flags)
    assert status == 0
    least, *others = re.search(r"`gis-pms plan --budget (.+)`", text)[1].split()

    def plan(budget):
        return command(capsys, "plan", store, "--budget", budget, *others, "--json")[1]

    assert reached(plan(least))
    assert not reached(plan(0.98 * float(least)))


def test_no_budget_is_enough_for_a_worn_runway_that_must_stay_open(crossing):
    result = gis_pms.least_budget(crossing, study=study(keep_open={"09/27": [2026]}))
    assert result.summary["least_budget"] is None
    assert result.headline.startswith("No budget meets the standards")


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (["--clear-backlog-by", 2031], "a year from 2026 to 2030"),
        (["--clear-backlog-by", 2028, "--hold-pci"], "one at a time"),
    ],
)
def test_a_question_that_least_budget_cannot_answer_is_explained(aprons, capsys, flags, told):
    status, _, err = command(capsys, "least-budget", aprons, *flags)
    assert status == 2
    assert told in err


def test_a_sweep_gives_each_budgets_own_plan(aprons, capsys):
    rows = command(capsys, "sweep", aprons, "--budgets", "5e6,0,3e5", "--json")[1]["budgets"]
    assert [row["annual_budget"] for row in rows] == [0, 3e5, 5e6]
    assert [row["standards_met"] for row in rows] == [False, False, True]
    assert rows[0]["shortfall"] > rows[1]["shortfall"] > rows[2]["shortfall"] == 0
    for row in rows:
        plan = planned(aprons, annual_budget=row["annual_budget"]).summary
        for key in ("expected_cost", "life_cycle_cost", "shortfall"):
            assert row[key] == pytest.approx(plan[key])


@pytest.mark.slow
def test_the_condition_objective_buys_pci_within_the_same_budget(aprons):
    def years(objective):
        return planned(aprons, annual_budget=1.2e6, objective=objective).layer("plan_years")

    cheapest, best = years("cost"), years("condition")
    assert best["end_pci"].mean() > cheapest["end_pci"].mean() + 3
    assert best["expected_cost"].max() <= 1.2e6


@pytest.mark.slow
def test_alternatives_sit_side_by_side(aprons, capsys):
    layers = ["plan", "projects", "unfunded", "plan_years", "standards"]
    main = planned(aprons)
    before = {name: main.layer(name) for name in layers}
    status, lean, _ = command(capsys, "plan", aprons, "--name", "lean", "--budget", 0, "--json")
    assert (status, lean["name"], lean["projects"]) == (0, "lean", [])
    assert read(aprons, "plan__lean")["cost"].sum() == 0
    assert len(read(aprons, "unfunded__lean")) == len(lean["unfunded"]) > 0
    for name in layers:
        pd.testing.assert_frame_equal(read(aprons, name), before[name])


def test_airports_share_a_budget_and_not_a_limit_on_closures(tmp_path):
    boxes = {"A1": (0, 0, 1000, 30), "B1": (20_000, 0, 21_000, 30)}
    layer = drawing(boxes, pci=[50, 60], airport_id=["A", "B"], use="runway", runway_id="09/27")
    store = stored(tmp_path, layer)

    def renewed(result):
        return major(result.layer("projects"))[["airport_id", "year"]].to_numpy().tolist()

    assert renewed(planned(store, max_runways_closed=1)) == [["A", 2026], ["B", 2026]]
    shared = planned(store, annual_budget=2e6, max_phases=1)
    assert renewed(shared) == [["A", 2026], ["B", 2027]]
    assert by_year(shared.layer("plan")).max() <= 2e6
    first_year = {row["airport_id"]: row["first_year_cost"] for row in shared.summary["airports"]}
    assert first_year == pytest.approx({"A": shared.summary["first_year_cost"], "B": 0}, abs=CENTS)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"annual_budget": 5e5},
        {"annual_budget": 4e5, "carry_over": True, "inflation_rate": 0.04},
        {"annual_budget": 7e5, "objective": "condition"},
    ],
)
def test_the_exported_model_has_the_same_life_cycle_cost(aprons, tmp_path, keys):
    keys = keys | {"gap": 1e-7}
    steps = gis_pms.export_model(aprons, tmp_path / "a.mps", study=study(**keys)).summary["steps"]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-7)
    highs.readModel(str(tmp_path / "a.mps"))
    highs.run()
    plan = planned(aprons, **keys).summary
    assert highs.getObjectiveValue() == pytest.approx(plan["life_cycle_cost"], rel=1e-6)
    columns = zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True)
    taken = [steps[int(name[2:])] for name, value in columns if name[:2] == "s_" and value > 0.5]
    assert sum(step["cost"] for step in taken) == pytest.approx(plan["cash_cost"], abs=1)


@pytest.mark.slow
def test_a_year_to_clear_the_backlog_by_never_costs_more_than_clearing_it_at_once(aprons):
    study = {"start_year": 2026, "horizon_years": 5, "plan": {"runs": 0}}
    soon, late = (
        gis_pms.least_budget(aprons, clear_backlog_by=year, study=study).summary["least_budget"]
        for year in (2027, 2030)
    )
    assert late < soon
    years = planned(aprons, annual_budget=late, clear_backlog_by=2030).summary["years"]
    assert years[0]["backlog"] > 0
    assert years[-1]["backlog"] == 0


def test_a_job_that_is_partly_rebuilt_says_which_part(tmp_path):
    halves = {"RWY 09/27 A": (0, 0, 600, 30), "RWY 09/27 B": (600, 0, 1000, 30)}
    layer = drawing(halves).assign(pci=[66, 20])
    reason = planned(stored(tmp_path, layer)).summary["projects"][0]["reason"]
    assert "40% of it, at PCI 20, is past rehabilitation, and is rebuilt." in reason
    assert "60% of it needs asphalt overlay." in reason
