"""Sources of money: each rule on a case worked by hand, and the search against brute force."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import gis_pms
from gis_pms import InputError
from gis_pms.airfield.opened import Airfield
from gis_pms.planning.programme.rivals import RULES
from tests.planning.programme.planned import minimised, planner_of
from tests.support import drawing, stored

APRONS = {"A": (0, 0, 100, 100), "B": (400, 0, 500, 100)}
PLAIN = {
    "runs": 0,
    "project_cost": 0,
    "max_phases": 1,
    "exclude_actions": ["seal_coat"],
    "actions": {"asphalt_overlay": {"unit_cost": 50, "pci_range": [0, 75]}},
}
"""So either apron costs 500,000 in any year."""


def aprons(folder, pci=(50, 95), **columns):
    columns = {"use": "apron", "branch_id": ["A", "B"], "pci": list(pci), "area_m2": 1e4} | columns
    return stored(folder, drawing(APRONS, **columns))


@pytest.fixture(scope="module")
def one_due(tmp_path_factory):
    return aprons(tmp_path_factory.mktemp("one"))


@pytest.fixture(scope="module")
def both_due(tmp_path_factory):
    folder = tmp_path_factory.mktemp("both")
    return aprons(folder, (45, 50), AIP=["Yes", "No"], airport_id=["X", "Y"])


def planned(store, sources, plan=None, **funding):
    study = {"start_year": 2026, "horizon_years": 6, "plan": PLAIN | (plan or {})}
    return gis_pms.plan(store, study=study | {"funding": funding | {"sources": sources}}, workers=1)


def paid(result):
    """By facility: its year, and what each source pays."""
    rows = result.layer("funding").merge(result.layer("projects")[["project_id", "facilities"]])
    return {
        name: (own["year"].min(), dict(zip(own["source"], own["amount"].round(), strict=True)))
        for name, own in rows.groupby("facilities")
    }


FEDERAL = {"share": 0.9, "annual": 150_000}
BY_HAND = {
    "shares": (
        {"federal": {"share": 0.9}, "state": {"share": 0.05}, "local": {}},
        (2026, {"federal": 450_000, "state": 25_000, "local": 25_000}),
    ),
    "the rest is paid last": (
        {"local": {}, "federal": FEDERAL},
        (2026, {"federal": 150_000, "local": 350_000}),
    ),
    "a share by year": (
        {"federal": {"share": [0.9, 0.9, 0.95, 0.9, 0.9, 0.9]}, "local": {"annual": 30_000}},
        (2028, {"federal": 475_000, "local": 25_000}),
    ),
    "saving up": (
        {"federal": FEDERAL | {"keeps_years": 3}, "local": {"annual": 50_000}},
        (2028, {"federal": 450_000, "local": 50_000}),
    ),
    "a balance": (
        {"federal": FEDERAL | {"keeps_years": 3, "balance": 150_000}, "local": {"annual": 50_000}},
        (2027, {"federal": 450_000, "local": 50_000}),
    ),
    "the oldest balance lapses first": (
        {
            "federal": FEDERAL | {"keeps_years": 2, "balance": [150_000, 0]},
            "local": {"annual": 50_000},
        },
        (2028, {"federal": 450_000, "local": 50_000}),
    ),
    "money lapses before it is enough": (
        {"federal": FEDERAL | {"keeps_years": 1}, "local": {"annual": 50_000}},
        None,
    ),
    "a grant for the job": (
        {"local": {"annual": 100_000}, "grant": {"amount": 420_000, "year": 2029, "where": "A"}},
        (2029, {"grant": 420_000, "local": 80_000}),
    ),
    "two sources within one share": (
        {
            "federal": FEDERAL,
            "grant": {"amount": 1e6, "year": 2027, "within_share_of": "federal"},
            "local": {"annual": 100_000},
        },
        (2027, {"federal": 150_000, "grant": 300_000, "local": 50_000}),
    ),
    "a grant for another job": (
        {"local": {"annual": 100_000}, "grant": {"amount": 420_000, "where": "B"}},
        None,
    ),
    "for preventive work only": (
        {"state": {"share": 1, "work": "preventive"}, "local": {"annual": 100_000}},
        None,
    ),
    "nobody named for the rest in some years": (
        {
            "federal": {"share": [0.95, *[0.9] * 5], "annual": [0, *[1e6] * 5]},
            "state": {"share": 0.05},
        },
        (2026, {"state": 25_000, "other": 475_000}),
    ),
    "nobody named for the rest": (
        {"federal": {"share": 0.9}},
        (2026, {"federal": 450_000, "other": 50_000}),
    ),
}


@pytest.mark.parametrize("case", BY_HAND)
def test_a_rule_of_funding(one_due, case):
    sources, expected = BY_HAND[case]
    assert paid(planned(one_due, sources)).get("A") == expected


def test_what_lapses_and_what_is_carried(one_due):
    result = planned(one_due, {"federal": FEDERAL | {"keeps_years": 2}, "local": {"annual": 5e4}})
    federal = result.layer("funding_years").query("source == 'federal'")
    assert (federal["available"] / 1e3).tolist() == [150, 300, 450, 150, 300, 450]
    assert (federal["lapsed"] / 1e3).tolist() == [0, 0, 0, 0, 0, 150]
    totals = {"source": "federal", "paid": 450_000, "lapsed": 150_000, "left": 300_000}
    assert result.summary["funding"][0] == totals


def test_soft_costs_are_on_top_and_in_the_estimate(one_due):
    result = planned(one_due, {}, {"project_cost": 20_000}, soft_cost_share=0.15)
    lines = result.layer("estimates").set_index("item")
    assert lines["amount"].to_dict() == {
        "asphalt_overlay": pytest.approx(500_000, abs=1),
        "mobilisation": 20_000,
        "soft_costs": pytest.approx(78_000, abs=1),
    }
    assert lines["unit_price"]["asphalt_overlay"] == 50
    assert result.summary["cash_cost"] == pytest.approx(598_000, abs=1)


def test_pavement_that_is_not_eligible_waits_for_local_money(both_due):
    sources = {
        "federal": {"share": 0.9, "eligible_column": "aip"},
        "local": {"annual": 200_000, "keeps_years": 9},
    }
    assert paid(planned(both_due, sources)) == {
        "A": (2026, {"federal": 450_000, "local": 50_000}),
        "B": (2028, {"local": 500_000}),
    }


def test_each_airport_has_its_own_entitlement_and_a_cap_on_the_states_fund(both_due):
    sources = {
        "federal": FEDERAL | {"keeps_years": 3, "per_airport": True},
        "state": {"annual": 2_100_000, "airport_cap_share": 0.1},
    }
    each = (2027, {"federal": 300_000, "state": 200_000})
    assert paid(planned(both_due, sources)) == {"A": each, "B": each}


def test_the_budget_holds_beside_the_sources(both_due):
    found = paid(planned(both_due, {"local": {"annual": 2e6}}, {"annual_budget": 6e5}))
    assert (found["A"][0], found["B"][0]) == (2026, 2027)


def test_a_source_that_pays_the_rest_is_a_budget(both_due):
    as_source = planned(both_due, {"local": {"annual": 3e5, "keeps_years": 9}}).summary
    as_budget = planned(both_due, {}, {"annual_budget": 3e5, "carry_over": True}).summary
    for key in ("life_cycle_cost", "shortfall"):
        assert as_source[key] == pytest.approx(as_budget[key])


def test_adopted_work_that_no_source_can_pay_is_shown_as_unfunded(tmp_path):
    store = aprons(tmp_path)
    rows = {"project": ["Ramp"], "facility_id": "A", "year": 2026, "action": "asphalt_overlay"}
    pd.DataFrame(rows).assign(status="committed").to_csv(tmp_path / "list.csv", index=False)
    gis_pms.add(store, programme=tmp_path / "list.csv")
    sources = {"grant": {"amount": 2e5, "where": "Ramp"}, "local": {"annual": 1e5}}
    result = planned(store, sources)
    assert paid(result) == {"A": (2026, {"grant": 2e5, "local": 1e5, "unfunded": 2e5})}
    assert "No source can pay $200,000 in 2026" in result.headline


@pytest.mark.parametrize(
    ("source", "plan", "words"),
    [
        ({"eligible_column": "AIPP"}, {}, "have no 'AIPP'.*AIP"),
        ({"eligible_column": "branch_id"}, {}, "must say yes or no"),
        ({"where": "C"}, {}, "no facility or branch 'C'"),
        ({"annual": [1, 2]}, {}, "funding.sources.s.annual has 2 values for 6 years"),
        (
            {"annual": 1e5},
            {"committed": [{"year": 2026, "action": "asphalt_overlay", "where": "A"}]},
            "cost 400,000 more than the sources",
        ),
    ],
)
def test_a_source_that_cannot_be_used_is_refused(both_due, source, plan, words):
    with pytest.raises(InputError, match=words):
        planned(both_due, {"s": source}, plan)


def test_the_example_for_the_united_states_keeps_its_own_rules(tmp_path):
    gis_pms.sample("meadowlark", tmp_path)
    files = {"inspections": tmp_path / "inspections.csv", "study": tmp_path / "united_states.toml"}
    store = gis_pms.import_source(tmp_path / "pavement.shp", tmp_path / "s.gpkg", **files).store
    result = gis_pms.plan(store, runs=0, workers=1)
    shares = result.layer("funding").pivot(index="project_id", columns="source", values="amount")
    shares = shares.fillna(0).div(result.layer("projects").set_index("project_id")["cost"], axis=0)
    assert shares.sum(axis=1).tolist() == pytest.approx([1] * len(shares))
    assert (shares["entitlement"] + shares["discretionary"]).max() == pytest.approx(0.9)
    assert shares["state"].tolist() == pytest.approx([0.05] * len(shares), abs=1e-6)


def test_a_small_committed_cost_holds_and_an_overrun_of_the_sources_is_told(tmp_path):
    store = aprons(tmp_path, (50, 50))
    rows = {"project": ["Bid", "Wish"], "facility_id": ["A", "B"], "cost": [40_000, None]}
    rows |= {"year": 2026, "action": "asphalt_overlay", "status": ["committed", "proposed"]}
    pd.DataFrame(rows).to_csv(tmp_path / "list.csv", index=False)
    gis_pms.add(store, programme=tmp_path / "list.csv")
    sources, plan = {"local": {"annual": 3e5, "keeps_years": 3}}, {"project_cost": 50_000}
    stands = planned(store, sources, plan | {"strategy": "adopted"}).summary["adopted"]
    assert stands["over_budget"] == [{"year": 2026, "amount": 290_000}]
    result = planned(store, sources, plan)
    assert paid(result) == {"A": (2026, {"local": 40_000}), "B": (2027, {"local": 550_000})}
    assert result.layer("estimates").iloc[0][["unit_price", "amount"]].tolist() == [4, 40_000]
    (moved,) = result.summary["changes"]
    assert (moved["was_cost"], moved["cost"]) == (500_000, 500_000)
    assert moved["reason"].startswith("As adopted, 2026 is $290,000 over")


THIRDS = {
    f"RWY 09/27 {n}": (x, 0, x + m, 30) for n, x, m in [(1, 0, 700), (2, 700, 500), (3, 1200, 500)]
}


def test_a_job_on_pavement_that_is_not_eligible_gets_none_of_its_fixed_cost_paid(tmp_path):
    store = stored(tmp_path, drawing(THIRDS, pci=[98, 50, 98], AIP=["yes", "no", "yes"]))
    sources = {"federal": {"share": 0.9, "eligible_column": "AIP"}, "local": {"annual": 1e6}}
    ((_, payers),) = paid(planned(store, sources, {"project_cost": 50_000})).values()
    assert payers == {"local": pytest.approx(800_000, abs=50)}


def test_a_trigger_of_its_own_bears_on_that_facility_alone(tmp_path):
    boxes = THIRDS | {"Pad": (0, 500, 20, 520)}
    columns = {"pci": [84, 54, 84, 99], "trigger_pci": [None, None, None, 80]}
    first = planned(stored(tmp_path, drawing(boxes, **columns)), {}).layer("projects").iloc[0]
    assert first["facilities"] == "RWY 09/27 2"
    (other := tmp_path / "other").mkdir()
    layer = drawing(THIRDS, pci=71.0, trigger_pci=[None, 40, None])
    first = planned(stored(other, layer), {}).layer("projects").iloc[0]
    assert (first["year"], "critical PCI of 70" in first["reason"]) == (2026, True)


FIELD = {
    "RWY 09/27": (0, -10, 380, 10),
    "TWY A": (0, 10, 15, 110),
    "Apron": (300, 200, 360, 250),
}
ELIGIBLE = {"RWY 09/27": True, "TWY A": False, "Apron": True}
YEARS, FIXED_COST = 4, 50_000


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    layer = drawing(FIELD, pci=[66, 61, 54], AIP=list(ELIGIBLE.values()))
    return stored(tmp_path_factory.mktemp("field"), layer)


def random_sources(seed):
    random = np.random.default_rng(seed)
    return {
        name: {
            "share": [share] * YEARS
            if seed % 2
            else (share * random.uniform(0.7, 1, YEARS)).tolist(),
            "annual": (amount * random.uniform(0.2, 1.6, YEARS)).round(-3).tolist(),
            "keeps_years": int(random.integers(3)),
            **({"eligible_column": "AIP"} if name == "federal" else {}),
        }
        for name, share, amount in [("federal", 0.9, 15e4), ("state", 0.5, 6e4)]
    } | {"local": {"annual": 7e4, "keeps_years": seed % 3}}


def can_pay(sources, bills):
    """`bills` are rows of a year, an amount and whether it is eligible. Each unknown is what one
    source pays of one bill from one year's money."""
    unknowns = [
        (name, bill, given)
        for name, source in sources.items()
        for bill, (year, _, eligible) in enumerate(bills)
        for given in range(max(year - source["keeps_years"], 0), year + 1)
        if eligible or "eligible_column" not in source
    ]
    rows, most = [], []
    for name, source in sources.items():
        for year, amount in enumerate(np.resize(source["annual"], YEARS)):
            rows.append([(n, given) == (name, year) for n, _, given in unknowns])
            most.append(amount)
        for bill, (year, amount, _) in enumerate(bills):
            rows.append([(n, own) == (name, bill) for n, own, _ in unknowns])
            most.append(amount * np.resize(source.get("share", 1), YEARS)[year])
    whole = [[own == bill for _, own, _ in unknowns] for bill in range(len(bills))]
    amounts = [amount for _, amount, _ in bills]
    return not bills or linprog(np.zeros(len(unknowns)), rows, most, whole, amounts).success


def brute_force(planner, sources):
    """Every programme in order of its value, until one can be paid for."""
    schedules, problem = planner.choices.schedules, planner.problem
    spend, shares = schedules.spend.toarray(), schedules.shares.toarray()
    value, ids = schedules.cost + schedules.penalty, problem.facilities["facility_id"]
    eligible = [ELIGIBLE[ids[zone.members[0]]] for zone in problem.zones]
    steady = planner.strategies.limits.purse.steady[problem.funding.fixed_account]
    usable = schedules.dearest_later_phase <= steady[schedules.zone]

    @cache
    def payable(bills):
        return can_pay(sources, bills)

    def bills_of(cash, zones):
        found = [
            (y, round(cash[n][y], 2), eligible[z])
            for n, z in enumerate(zones)
            for y in range(YEARS)
        ]
        return tuple(bill for bill in found if bill[1] > 0)

    options = [
        [
            s
            for s in own[usable[own]]
            if payable(bills_of([spend[s] - FIXED_COST * (problem.host[zone] >= 0)], [zone]))
        ]
        for zone, own in enumerate(schedules.of_zone)
    ]
    choices = np.array(list(product(*options)))
    riding = shares[choices] & shares[choices[:, problem.host]] & (problem.host >= 0)[:, None]
    values = value[choices].sum(axis=1) - riding.sum(axis=1) @ problem.shared_worth
    for row in np.argsort(values):
        cash = spend[choices[row]] - FIXED_COST * riding[row, :, :YEARS]
        if payable(bills_of(cash, range(len(eligible)))):
            return values[row]
    return np.inf


@pytest.mark.parametrize("seed", range(6))
def test_both_engines_equal_brute_force_with_saving_and_lapsing(field, seed):
    sources, found = random_sources(seed), []
    for engine in ("reference", "tuned"):
        plan = {"runs": 0, "gap": 0, "min_contract": 0, "engine": engine}
        study = {"start_year": 2026, "horizon_years": YEARS, "plan": plan}
        planner = planner_of(Airfield.open(field, study | {"funding": {"sources": sources}}))
        found.append(planner.strategies.follow("optimal"))
    assert list(map(minimised, found)) == pytest.approx(
        [brute_force(planner, sources)] * 2, rel=1e-7
    )
    for programme in [*found, *map(planner.strategies.follow, RULES)]:
        claims = programme.claims(np.ones(programme.cost.shape, dtype=bool))
        assert claims.sum() == pytest.approx(programme.spend.sum())
        assert programme.limits.unpaid(claims).sum() < 0.01


def test_a_facilitys_own_trigger_wins_over_that_of_its_rank_and_use(tmp_path):
    boxes = {name: (400 * n, 0, 400 * n + 100, 100) for n, name in enumerate("ABCD")}
    columns = {"rank": ["Primary", "T", "P", None], "Critical PCI": [None, None, 82, None]}
    store = stored(
        tmp_path, drawing(boxes, use="apron", branch_id=list(boxes), pci=64.0, **columns)
    )
    plan = {"trigger_by_rank": {"apron": {"P": 65, "t": 40}}, "strategy": "do-nothing"}
    result = planned(store, {}, plan)
    assert result.layer("standards").groupby("branch_id")["trigger_pci"].max().tolist() == [
        65,
        40,
        82,
        55,
    ]
    under = (np.array([65, 40, 82, 55])[:, None] - _year_ends(store)).clip(0).sum(axis=1)
    assert result.summary["shortfall"] == pytest.approx(
        np.average(under, weights=[1, 0.5, 1, 1]), abs=0.02
    )
    assert planned(store, {}, plan | {"strategy": "optimal"}).summary["standards_met"]


def _year_ends(store):
    rows = gis_pms.forecast(store, study={"start_year": 2026, "horizon_years": 6}).layer("forecast")
    return rows.pivot(index="facility_id", columns="year", values="pci").to_numpy()[:, 1:]
