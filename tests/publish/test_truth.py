"""What the outputs say of a plan, each figure worked out again from the stored `plan` layer."""

import html
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import gis_pms
from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.publishing import contents_of
from gis_pms.deterioration.models.forecasting import Doubt, pci_paths
from gis_pms.publish.report.document import report
from gis_pms.publish.webmap.map_data import map_data
from gis_pms.publish.workbook import write_workbook
from gis_pms.wording import money, rounded_money
from tests.support import drawing, read, small, stored

MAJOR = ["rehabilitation", "reconstruction"]
NO_SEALS = {"exclude_actions": ["seal_coat"]}
TRIGGER = {"runway": 70, "taxiway": 60, "apron": 55}


def planned(folder, layer, years, **plan):
    store = stored(folder, layer, {"horizon_years": years, "plan": {"runs": 0} | plan})
    return store, gis_pms.plan(store, workers=1)


def words_of(store):
    page = re.sub(
        r"<svg.*?</svg>|<style.*?</style>", "", report(contents_of(store), {}), flags=re.S
    )
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def sheets_of(store):
    write_workbook(contents_of(store), path := store.with_suffix(".xlsx"))
    return pd.read_excel(path, sheet_name=None)


@pytest.fixture(scope="module")
def lean(tmp_path_factory):
    """A runway in phases of two kinds and an apron that is begun, with inflation and a sweep."""
    boxes = {
        "RWY 09/27 W": (0, 0, 600, 30),
        "RWY 09/27 E": (600, 0, 1200, 30),
        "TWY A": (0, 30, 20, 200),
        "Apron": (0, 200, 400, 300),
    }
    layer, folder = drawing(boxes, pci=[30, 62, 95, 56]), tmp_path_factory.mktemp("lean")
    store, result = planned(folder, layer, 6, annual_budget=1e6, inflation_rate=0.03, **NO_SEALS)
    gis_pms.sweep(store, [0, 1.3e6], workers=1)
    return store, result


def test_unfunded_has_only_the_ground_that_waits(lean):
    store, result = lean
    plan, area = read(store, "plan").query("kind in @MAJOR"), read(store)["area_m2"]
    built = plan.assign(m2=plan["share"] * plan["facility_id"].map(area))
    late = read(store, "unfunded")
    for name, needed in (("09/27", 2026), ("Apron", 2026)):
        own, rows = (
            built[built["facility_id"].str.contains(name)],
            late[late["name"].str.contains(name)],
        )
        whole = area[area.index.str.contains(name)].sum()
        assert (rows["year"] == needed).all()
        done, never = rows[rows["finished"].notna()], rows[rows["finished"].isna()]
        assert done["area_m2"].sum() == pytest.approx(own["m2"][own["year"] > needed].sum(), abs=1)
        assert never["area_m2"].sum() == pytest.approx(whole - own["m2"].sum(), abs=1)
        assert done["finished"].tolist() == own["year"].nlargest(len(done)).tolist()
        for row in rows[rows["area_m2"] < whole - 1].itertuples():
            assert row.name.endswith(f", {row.area_m2 / whole:.0%} of it")
    assert late["name"].str.endswith("of it").any()
    assert f"worth {money(late['cost'][late['finished'].isna()].sum(), '$')}" in result.headline


def ends_under(store):
    """The facilities that are not in a group, have no work, and start some year under."""
    plan, use = read(store, "plan"), read(store)["use"]
    grouped = ", ".join(read(store, "groups")["facilities"]).split(", ")
    idle = plan.groupby("facility_id")["kind"].transform(lambda kinds: ~kinds.isin(MAJOR).any())
    under = plan["pci"] < plan["facility_id"].map(use).map(TRIGGER)
    return set(plan["facility_id"][idle & under]) - set(grouped)


def test_unfunded_has_what_falls_under_its_trigger_late_or_after_a_seal(tmp_path):
    boxes = {f"TWY {name}": (0, 99 * n, 500, 99 * n + 20) for n, name in enumerate("ABCD")}
    store, _ = planned(tmp_path, drawing(boxes, pci=[55, 66, 72, 99]), 12, annual_budget=80_000)
    assert (read(store, "plan")["kind"] == "preventive").any()
    assert {"TWY A", "TWY B"} <= ends_under(store) <= set(read(store, "unfunded")["facilities"])


def test_unfunded_leaves_out_nothing_at_jakarta(tmp_path, real_data):
    study = {"start_year": 2026, "plan": {"runs": 0, "annual_budget": 3e6, "gap": 0.05}}
    store = tmp_path / "store.gpkg"
    gis_pms.import_source(real_data / "jakarta/pavement.geojson", store, study=study)
    listed = ", ".join(gis_pms.plan(store, workers=1).layer("unfunded")["facilities"]).split(", ")
    assert set() < ends_under(store) <= set(listed)


def test_a_runway_is_not_finished_when_only_its_keel_is(tmp_path):
    strips = {"L": (7.5, 22.5), "K": (-7.5, 7.5), "R": (-22.5, -7.5)}
    boxes = {f"RWY 09/27 {side}": (0, low, 1000, high) for side, (low, high) in strips.items()}
    layer = drawing(boxes, pci=[60, 55, 60])
    store, _ = planned(tmp_path, layer, 8, annual_budget=[0, 1.1e6, *[0] * 6], **NO_SEALS)
    work = read(store, "plan").query("kind in @MAJOR")
    assert work[["facility_id", "year"]].to_numpy().tolist() == [["RWY 09/27 K", 2027]]
    late = read(store, "unfunded")
    assert late["name"].str.rpartition(", ")[2].tolist() == ["keel", "outer strips"]
    assert late["finished"].fillna(0).tolist() == [2027, 0]


def test_the_chance_of_being_needed_sooner_is_that_of_the_forecasts_futures(tmp_path):
    """A taxiway of two sections with a connector that rides: any of them may be the first."""
    boxes = {"TWY A 1": (0, 0, 500, 20), "TWY A 2": (500, 0, 1000, 20), "TWY B": (0, 20, 20, 80)}
    layer = drawing(boxes, pci=[70, 71, 66], branch_id=["A", "A", "B"])
    store, result = planned(tmp_path, layer, 8, runs=4000, **NO_SEALS)
    airfield = Airfield.open(store)
    model = choose_model(airfield)
    ((_, paths),) = pci_paths(model.model, model.facilities)
    ids, plan = model.facilities["facility_id"], read(store, "plan").query("kind in @MAJOR")
    branch, chances = model.facilities["branch_id"].to_numpy(), []

    def under_by(year, rate):
        """Facility by path. All branches share the error in the rate."""
        pci = paths.pci_after(years := np.full(len(ids), year - 2026))
        facts = pci, pci.mean(axis=1), paths.start_pci, years
        return Doubt.of(model.model).futures(*facts, rate=np.full(256, rate)) < 60

    for project in result.layer("projects").itertuples():
        own = ids.isin(plan["facility_id"][plan["year"] == project.year]).to_numpy()
        own = own & ids.isin(project.facilities.split(", ")).to_numpy()
        under = np.array([under_by(project.year, rate) for rate in range(256)])
        sound = [
            1 - under[:, own & (branch == each)].any(axis=1).mean(axis=1)
            for each in set(branch[own])
        ]
        chances.append(1 - np.prod(sound, axis=0).mean())
        assert project.chance_sooner == pytest.approx(chances[-1], abs=0.03)
    assert any(0.2 < chance < 0.95 for chance in chances)


def test_page_one_tells_rebuilding_from_resurfacing(lean):
    store, _ = lean
    costs, page = read(store, "plan").groupby("kind")["cost"].sum(), words_of(store)
    assert f"Rebuild {rounded_money(costs['reconstruction'], '$')}" in page
    assert f"Resurface or repair {rounded_money(costs['rehabilitation'], '$')}" in page
    assert "Asphalt reconstruction, asphalt overlay" in page.partition("Capital programme")[0]


def test_the_advice_to_build_at_once_is_in_the_report(lean):
    store, result = lean
    (runway,) = result.summary["at_once"]
    sentence = next(line for line in result.headline.splitlines() if "at once" in line)
    assert sentence.startswith(f"{money(runway['cost'], '$')} in {runway['year']}")
    assert sentence in words_of(store)


def test_each_output_says_whose_prices_its_money_is_at(lean, tmp_path):
    flat = planned(tmp_path, small(), 2)
    for (store, result), words in [
        (lean, "prices of the year of spending, with 3% inflation"),
        (flat, "All money is at today's prices (2026)"),
    ]:
        sheets = sheets_of(store)
        assert words in result.headline
        assert words in words_of(store).partition("Capital programme")[0]
        assert words in map_data(contents_of(store))["programme"]["prices"]
        assert words in sheets["Summary"].set_index("Item")["Value"]["Prices"]
        assert words in sheets["Capital programme"]["Project"].iloc[-1]


def test_a_sweeps_backlog_is_at_todays_prices_and_its_cost_is_not_called_simulated(lean, tmp_path):
    store, _ = lean
    inflated = read(store, "budget_sweep").set_index("annual_budget")
    flat = stored(
        tmp_path,
        read(store, "plan")
        .query("year == 2026")[["facility_id", "pci", "geometry"]]
        .assign(surface="AC"),
    )
    study = {"start_year": 2026, "horizon_years": 6, "plan": {"runs": 0} | NO_SEALS}
    (idle,) = gis_pms.sweep(flat, [0], study=study, workers=1).summary["budgets"]
    assert inflated["backlog"][0] == pytest.approx(idle["backlog"], rel=1e-3)
    spent = read(store, "budget_plans").query("annual_budget > 0").groupby("year")["cost"].sum()
    present = spent @ (1.02 * 1.03) ** -np.arange(6.0)
    table = words_of(store).partition("Every budget that was tried")[2][:300]
    assert f"{money(1.3e6, '$')} {money(present, '$')}" in table
    assert "Backlog, today's prices" in table
    assert "Simulated" not in table


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        ({"annual_budget": 350_000}, "budgets are taken"),
        ({"annual_budget": [0, 0, 350_000, 350_000, 350_000]}, "no earlier year has the money"),
        ({"annual_budget": 170_000, "carry_over": True}, "It waits"),
    ],
)
def test_earlier_budgets_are_said_to_be_taken_only_when_they_were(tmp_path, plan, cause):
    boxes = {f"TWY {name}": (0, 99 * n, 200, 99 * n + 20) for n, name in enumerate("AB")}
    store, result = planned(tmp_path, drawing(boxes, pci=55), 5, **plan, **NO_SEALS)
    spent, projects = read(store, "plan").groupby("year")["cost"].sum(), result.layer("projects")
    assert projects["reason"].str.contains(cause).any()
    for row in projects.itertuples():
        assert ("are taken" in row.reason) == (row.year > 2026 and spent.loc[: row.year - 1].all())


def test_the_funders_sheet_has_the_adaptive_plans_minor_work(tmp_path):
    patched = [{"year": 2027, "action": "apc_patching", "where": "Apron"}]
    layer = drawing({"TWY A": (0, 0, 500, 20), "Apron": (0, 20, 200, 120)}, pci=[40, 90])
    store, result = planned(tmp_path, layer, 3, method="adaptive", runs=2, committed=patched)
    plan = result.layer("plan")
    sheet = sheets_of(store)["Capital programme"]
    minor = plan["cost"].where(plan["kind"] == "preventive", 0).groupby(plan["year"]).sum()
    assert minor.sum() > 0
    row = sheet.set_index("Work").loc["Minor work", minor.index].astype(float).fillna(0)
    assert row.tolist() == pytest.approx(minor.tolist(), abs=1)
    total = sheet["Total"][sheet["Project"].str.startswith("Total", na=False)]
    assert total.item() == pytest.approx(plan["cost"].sum(), abs=1)


def test_the_map_has_each_phases_own_ground_under_every_budget(lean):
    store, _ = lean
    data, area = map_data(contents_of(store)), read(store)["area_m2"]
    cut = read(store, "plan").query("0 < share < 1")
    for totals, plan in zip(data["programme"]["plans"], data["plans"], strict=True):
        drawn = {}
        for project in plan["projects"]:
            for part in project.get("parts", []):
                rings = [np.array(polygon[0])[:, ::-1] for polygon in part["shape"]]
                shapes = gpd.GeoSeries(list(map(shapely.Polygon, rings)), crs=4326).to_crs(32616)
                drawn[data["ids"][part["place"]], project["year"]] = shapes.area.sum()
        if totals["own"]:
            wanted = {
                (r.facility_id, r.year): r.share * area[r.facility_id] for r in cut.itertuples()
            }
            assert drawn == pytest.approx(wanted, rel=0.01)
        assert bool(drawn) == any(totals["spend"])
