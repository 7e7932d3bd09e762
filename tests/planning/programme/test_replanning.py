"""A programme carried from year to year."""

import shutil

import numpy as np
import pandas as pd
import pytest
import shapely

import gis_pms
from benchmarks.replanning import share_kept
from gis_pms.errors import InputError
from tests.planning.programme.planned import RUNWAY, RUNWAY_PCI
from tests.support import drawing, read, small, stored

APRONS = {name: (400 * n, 0, 400 * n + 200, 100) for n, name in enumerate("ABCD")}
OVERLAY, REBUILD = "asphalt_overlay", "asphalt_reconstruction"


def study(start=2020, years=6, **plan):
    return {"start_year": start, "horizon_years": years, "plan": {"runs": 0} | plan}


def with_programme(folder, pci, *rows, **plan):
    """Aprons apart, each of 20,000 m2. A row is a project, facility, year, action and status."""
    names = ["project", "facility_id", "year", "action", "status", "cost"][: len(rows[0])]
    pd.DataFrame(rows, columns=names).to_csv(folder / "programme.csv", index=False)
    layer = drawing(APRONS, use="apron", branch_id=list(APRONS), pci=pci, inspected="2020-01-10")
    return stored(folder, layer, study(**plan), programme=folder / "programme.csv")


def major_years(result):
    rows = result.layer("plan").query("kind in ['rehabilitation', 'reconstruction']")
    return rows.groupby("facility_id")["year"].agg(list).to_dict()


def changes(result):
    rows = result.layer("changes")
    return {(row.project, row.change): row for row in rows.itertuples()}


def survey(store, day, **found):
    rows = pd.DataFrame({"facility_id": list(found), "date": day, "pci": list(found.values())})
    rows.to_csv(path := store.with_name("survey.csv"), index=False)
    gis_pms.add(store, inspections=path)


@pytest.fixture(scope="module")
def adopted(tmp_path_factory):
    """A small airport that has adopted its first plan, and that plan."""
    keys = study(annual_budget=1.6e6)
    store = stored(tmp_path_factory.mktemp("adopted"), small(inspected="2020-01-10"), keys)
    first = gis_pms.plan(store, workers=1)
    layer = first.layer("plan")
    gis_pms.adopt(store)
    return store, first.summary, layer


@pytest.fixture
def store(adopted, tmp_path):
    return type(tmp_path)(shutil.copy(adopted[0], tmp_path / "store.gpkg"))


def test_our_own_plan_once_adopted_is_followed_to_the_same_figures(adopted, store):
    followed = gis_pms.plan(store, study=study(annual_budget=1.6e6, strategy="adopted"))
    for key in ("cash_cost", "shortfall"):
        assert followed.summary[key] == pytest.approx(adopted[1][key], rel=2e-3, abs=1e-3)
    assert followed.summary["adopted"]["over_budget"] == []
    assert gis_pms.plan(store).summary["changes"] == []


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_a_small_change_of_budget_makes_a_small_change_of_plan(adopted, store, factor):
    again = gis_pms.plan(store, budget=1.6e6 * factor)
    assert share_kept(adopted[2], again.layer("plan"), 2020) >= 0.85


def test_a_year_on_the_rest_stays_and_wears_as_was_said(adopted, store):
    gis_pms.add(store, built=2020)
    again = gis_pms.plan(store)
    assert share_kept(adopted[2], again.layer("plan"), 2021) >= 0.9
    was, now = (
        rows[rows["year"] == 2021]["pci"].to_numpy() for rows in (adopted[2], again.layer("plan"))
    )
    assert now == pytest.approx(was, abs=0.11)


def test_adopted_is_followed_even_over_the_budget_and_says_where(tmp_path):
    rows = ("Both", "A", 2021, OVERLAY), ("Both", "B", 2021, OVERLAY), ("Late", "C", 2024, OVERLAY)
    store = with_programme(tmp_path, [60.0, 60, 50, 95], *rows, annual_budget=2e6)
    result = gis_pms.plan(store, study=study(annual_budget=2e6, strategy="adopted"))
    assert major_years(result) == {"A": [2021], "B": [2021], "C": [2024]}
    projects = result.layer("projects").set_index("name")
    price = np.interp(projects["pci_before"]["Both"], [40, 75], [65, 50])
    assert projects["cost"]["Both"] == pytest.approx(40_000 * price + 50_000, rel=0.003)
    (over,) = result.summary["adopted"]["over_budget"]
    assert over == {"year": 2021, "amount": pytest.approx(projects["cost"]["Both"] - 2e6)}


def test_work_on_record_in_the_start_year_has_taken_its_money(tmp_path):
    store = with_programme(
        tmp_path, [60.0, 60, 95, 95], ("A", "A", 2020, OVERLAY), annual_budget=2e6
    )
    (tmp_path / "work.csv").write_text(
        f"facility_id,date,action,cost\nB,2020-06-01,{OVERLAY},1200000"
    )
    gis_pms.add(store, work=tmp_path / "work.csv")
    review = gis_pms.compare(store).summary["adopted"]
    assert review["budget_by_year"][:2] == [8e5, 2e6]
    lacking = review["as_it_stands"]["spend_by_year"][0] - 8e5
    assert review["over_budget"] == [{"year": 2020, "amount": pytest.approx(lacking)}]


def test_adopted_needs_a_programme(tmp_path):
    with pytest.raises(InputError, match="gis-pms adopt"):
        gis_pms.plan(stored(tmp_path), study=study(strategy="adopted"))


def test_what_is_committed_holds_at_its_stated_cost_whatever_the_budget(tmp_path):
    rows = [("Bid", "A", 2021, OVERLAY, "committed", 1_500_000)]
    store = with_programme(tmp_path, [84.0, 90, 90, 95], *rows, annual_budget=1e6)
    for replan in ("fewest-changes", "afresh"):
        result = gis_pms.plan(store, study=study(annual_budget=1e6, replan=replan))
        project = result.layer("projects").set_index("name").loc["Bid"]
        assert (project["year"], project["cost"]) == (2021, pytest.approx(1.5e6))
        assert project["reason"] == "Committed in the adopted programme."
        assert result.summary["adopted"]["over_budget"] == [{"year": 2021, "amount": 500_000}]


def test_a_proposal_moves_only_for_a_gain_over_the_threshold(tmp_path):
    rows = ("Early", "A", 2021, OVERLAY), ("Needless", "B", 2020, OVERLAY)
    store = with_programme(tmp_path, [61.0, 97, 95, 95], *rows, exclude_actions=["seal_coat"])
    result = gis_pms.plan(store)
    assert major_years(result) == {"A": [2021]}
    assert "saves" in changes(result)["Needless", "dropped"].reason
    fresh = gis_pms.plan(store, study=study(exclude_actions=["seal_coat"], replan="afresh"))
    assert major_years(fresh) == {"A": [2022]}
    saving = result.summary["life_cycle_cost"] - fresh.summary["life_cycle_cost"]
    assert result.summary["adopted"]["fresh_life_cycle_saving"] == pytest.approx(saving)
    assert 0 < saving < 0.1 * result.summary["cash_cost"]


def test_a_change_names_the_survey_or_the_budget_that_caused_it(tmp_path):
    keys = {"annual_budget": 1.4e6, "exclude_actions": ["seal_coat"]}
    layer = drawing(APRONS, use="apron", pci=[66.0, 61, 95, 95], inspected="2020-01-10")
    store = stored(tmp_path, layer.assign(branch_id=list(APRONS)), study(**keys))
    first = gis_pms.plan(store)
    years, expected = major_years(first), first.layer("plan").set_index(["facility_id", "year"])
    gis_pms.adopt(store)
    money = [4e5 if year == years["B"][0] else 1.4e6 for year in range(2020, 2026)]
    (cut,) = gis_pms.plan(store, study=study(**keys | {"annual_budget": money})).summary["changes"]
    assert cut["reason"].startswith(f"The {years['B'][0]} budget fell by $1")

    gis_pms.add(store, built=2020)
    survey(store, "2021-04-01", A=52)
    moved = changes(gis_pms.plan(store))["A", "earlier"]
    was = expected["pci"]["A", 2021]
    assert moved.reason.startswith(f"The 2021 survey found 52, where {was:.0f} was expected.")
    assert (moved.was_year, moved.year) == (years["A"][0], 2021)


def test_work_that_was_not_built_is_carried_forward_and_listed(tmp_path):
    rows = ("Built", "A", 2020, OVERLAY), ("Not", "B", 2020, OVERLAY)
    store = with_programme(tmp_path, [56.0, 56, 95, 95], *rows)
    gis_pms.add(store, built=2020, unbuilt="Not")
    result = gis_pms.plan(store)
    assert major_years(result) == {"B": [2021]}
    assert result.summary["adopted"]["carried_forward"] == ["Not"]
    assert changes(result)["Not", "later"].reason.startswith("It was due in 2020")


def test_the_rest_of_a_half_built_job_stays_that_job(tmp_path):
    layer = drawing(RUNWAY, pci=RUNWAY_PCI, inspected="2020-01-10")
    store = stored(tmp_path, layer, study(annual_budget=1.6e6))
    before = gis_pms.plan(store).layer("projects").query("phases > 2")
    gis_pms.adopt(store)
    gis_pms.add(store, built=2020)
    after = gis_pms.plan(store).layer("projects").query("kind != 'preventive'")
    assert after[["name", "year"]].to_numpy().tolist() == (
        before[["name", "year"]][1:].to_numpy().tolist()
    )
    assert after["cost"].to_numpy() == pytest.approx(before["cost"][1:].to_numpy(), rel=1e-3)
    assert after["reason"].iloc[0].startswith("Carries on the job begun in 2020.")


def test_each_best_change_is_worth_what_making_it_alone_gives(tmp_path):
    rows = [("Failed", "A", 2024, OVERLAY), ("Fine", "B", 2021, OVERLAY)]
    rows += [("Needless", "C", 2025, OVERLAY)]
    keys = {"exclude_actions": ["seal_coat"]}
    pci = [55.0, 59, 99, 99]
    compared = gis_pms.compare(with_programme(tmp_path, pci, *rows, **keys)).summary
    strategies = {row["strategy"]: row for row in compared["strategies"]}
    best = compared["adopted"]["best_changes"][0]
    assert (best["project"], best["what"]) == ("Failed", "Move it from 2024 to 2020.")
    assert best["share_of_gain"] > 0.9

    (other := tmp_path / "other").mkdir()
    moved = with_programme(other, pci, ("Failed", "A", 2020, OVERLAY), *rows[1:], **keys)
    alone = gis_pms.plan(moved, study=study(strategy="adopted", **keys)).summary
    for key, saved in {
        "life_cycle_cost": "life_cycle_saving",
        "shortfall": "shortfall_saved",
    }.items():
        assert strategies["adopted"][key] - alone[key] == pytest.approx(best[saved], rel=1e-4)
        assert strategies["optimal"][key] <= alone[key] + 1e-6


def test_other_work_on_record_does_not_stand_for_what_is_committed(tmp_path):
    rows = (
        ("Seal", "A", 2021, "seal_coat", "committed"),
        ("Rebuild", "B", 2022, REBUILD, "committed"),
    )
    store = with_programme(tmp_path, [80.0, 60, 95, 95], *rows, ("Same", "C", 2021, OVERLAY, None))
    done = f"A,2020-05-01,crack sealing\nB,2020-05-01,{OVERLAY}\nC,2019-05-01,{OVERLAY}"
    (tmp_path / "work.csv").write_text(f"facility_id,date,action\n{done}")
    gis_pms.add(store, work=tmp_path / "work.csv")
    work = gis_pms.plan(store).layer("planned_work")
    assert {"Seal": 2021, "Rebuild": 2022}.items() <= dict(
        zip(work["project"], work["year"], strict=True)
    ).items()
    assert "C" not in set(work["facility_id"][work["action"] == OVERLAY])


def test_a_job_that_runs_past_the_plan_is_adopted_whole(tmp_path):
    layer = drawing(RUNWAY, pci=RUNWAY_PCI, inspected="2020-01-10")
    store = stored(tmp_path, layer, study(years=2, annual_budget=1.6e6))
    first = gis_pms.plan(store)
    names, work = first.layer("projects")["name"].tolist(), first.layer("planned_work")
    assert work["year"].max() > 2021
    assert work.groupby("facility_id")["share"].sum().tolist() == pytest.approx([1] * 6)
    gis_pms.adopt(store)
    gis_pms.add(store, built=2020)
    phases = names[0].rpartition(" ")[2]
    later = gis_pms.plan(store).layer("projects")["name"]
    assert [name.rpartition(", ")[2] for name in later] == [
        f"phase {n} of {phases}" for n in (2, 3)
    ]


def test_work_that_was_dropped_stays_out_of_its_year(tmp_path):
    store = with_programme(tmp_path, [50.0, 95, 95, 95], ("No", "A", 2020, OVERLAY, "dropped"))
    result = gis_pms.plan(store)
    assert major_years(result) == {"A": [2021]}
    assert any("dropped (No)" in note for note in result.notes)


def test_an_adopted_programme_that_closes_too_many_runways_says_so(tmp_path):
    boxes = {"RWY 09/27": (0, 0, 900, 30), "RWY 18/36": (1200, 0, 1230, 900)}
    rows = pd.DataFrame({"project": list("AB"), "facility_id": list(boxes), "year": 2020})
    rows.assign(action=OVERLAY).to_csv(path := tmp_path / "list.csv", index=False)
    layer = drawing(boxes, pci=65.0, inspected="2020-01-10")
    store = stored(tmp_path, layer, study(max_runways_closed=1), programme=path)
    summary = gis_pms.plan(store).summary
    assert summary["adopted"]["too_many_closures"] == [2020]
    (moved,) = [each for each in summary["changes"] if each["change"] == "later"]
    assert "closes more runways" in moved["reason"]
    assert "closes more runways than max_runways_closed in 2020" in gis_pms.compare(store).headline


def ground_of(rows):
    return shapely.union_all(rows.geometry.to_numpy())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_years_of_planning_adopting_building_and_surveying(tmp_path, seed):
    """No work is repeated, lost, or moved while it is committed."""
    random = np.random.default_rng(seed)
    layer = small(pci=random.uniform(45, 95, 14).round(), inspected="2018-01-10")
    store = stored(tmp_path, layer, study(2018, annual_budget=1.5e6))
    key, committed = ["facility_id", "year", "action"], pd.DataFrame()
    for year in range(2018, 2023):
        result = gis_pms.plan(store, budget=1.5e6 * random.uniform(0.9, 1.1), workers=1)
        work, history = result.layer("planned_work"), read(store, "work_history")
        if year > 2018:
            listed = read(store, "adopted_programme")
            done, major = listed[listed["status"] == "done"], work[work["action"] != "seal_coat"]
            built = ground_of(done[done["action"] != "seal_coat"])
            assert ground_of(major).intersection(built).area < 5
            for sealed in done[done["action"] == "seal_coat"].itertuples():
                soon = work[(work["year"] < sealed.year + 5) & (work["action"] == "seal_coat")]
                assert ground_of(soon).intersection(sealed.geometry).area < 5
            assert len(history) == len(done)
            held = work.groupby(key)["share"].sum().reindex(committed.index)
            assert (held >= committed - 2e-3).all()
            told = set(result.layer("changes")["project"])
            planned = set(zip(work["facility_id"], work["year"], strict=True))
            for row in listed[listed["status"] != "done"].itertuples():
                assert (row.facility_id, row.year) in planned or row.project in told
        gis_pms.adopt(store, commit_through=year + 1)
        due = work[(work["year"] == year) & (work["action"] == "seal_coat")]["project"]
        gis_pms.add(store, built=year, unbuilt=list(due[:1]) if random.random() < 0.4 else None)
        committed = work[work["year"] == year + 1].groupby(key)["share"].sum()
        if random.random() < 0.6:
            expected = result.layer("plan").query("year == @year + 1").set_index("facility_id")
            found = (expected["pci"] + random.normal(0, 3, 14)).clip(0, 100).round()
            survey(store, f"{year + 1}-03-01", **found)
