"""The map and the report in a real browser that has no network."""

import itertools
import shutil
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gis_pms
from gis_pms.airfield.publishing import contents_of
from gis_pms.parallel import Executor
from gis_pms.publish.webmap.pages import map_files, pavement_map, write_maps
from gis_pms.wording import money
from tests.publish.test_adopted import programmed
from tests.publish.test_names import GIVEN, named_store
from tests.support import NASTY, SMALL, needs, optional, raster, read, small, stored

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    needs(shutil.which("chromium"), "chromium")
    with optional("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@contextmanager
def opened(browser, path, width=1200):
    """Fails on any console error, and on any request for more than the file."""
    page, faults = browser.new_page(offline=True, viewport={"width": width, "height": 800}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda asked: asked.url.startswith("http") and faults.append(asked.url))
    page.goto(path.as_uri())
    yield page
    assert page.evaluate("window.hit") is None
    assert not faults
    page.close()


def middle_of(page, name):
    """Where the facility is in the window, by Leaflet's own projection."""
    return page.evaluate(
        """name => {
            const map = Object.values(window).find(each => each instanceof L.Map);
            const shape = Object.values(map._layers).find(
                each => each.getTooltip()?.getContent()().textContent.startsWith(name + ":"));
            const point = map.latLngToContainerPoint(shape.getCenter());
            return [point.x, point.y + 8];
        }""",
        name,
    )


def search(page, name):
    page.fill("#search", name)
    page.press("#search", "Enter")


@pytest.mark.parametrize("width", [1200, 390], ids=["desk", "phone"])
def test_views_slider_search_and_click(browser, demo, width):
    name = read(demo / "airfield.gpkg").query("use == 'apron'").index[0]
    with opened(browser, demo / "map.html", width) as page:
        views = page.eval_on_selector_all("#view option", "all => all.map(one => one.value)")
        assert {"plan.action", "remaining_life.life_years", "network"} < set(views)
        for view in views:
            page.select_option("#view", view)
            assert page.locator("#legend li").count() > 2

        page.select_option("#view", "forecast.pci")
        legend, picture = page.inner_html("#legend"), page.evaluate(CANVAS)
        page.press("#year", "End")
        assert page.inner_text("#year-shown") == "2037"
        assert page.inner_html("#legend") != legend
        assert page.evaluate(CANVAS) != picture

        search(page, name)
        assert page.inner_text("#details h2") == name
        assert page.locator("#details svg .band").count() == 1
        assert page.locator("#details svg circle").count() > 1
        page.keyboard.press("Escape")
        assert page.is_hidden("#details")
        page.mouse.click(*middle_of(page, name))
        assert page.inner_text("#details h2") == name
        assert page.evaluate("document.documentElement.scrollWidth") <= width


CANVAS = """async () => {
    await new Promise(drawn => requestAnimationFrame(() => requestAnimationFrame(drawn)));
    return document.querySelector('canvas').toDataURL();
}"""


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def test_the_budget_moves_the_projects_and_the_condition(browser, demo):
    store = demo / "airfield.gpkg"
    own, swept = read(store, "projects"), read(store, "budget_projects")
    least = swept["annual_budget"].min()
    area = read(store)["area_m2"]
    with opened(browser, demo / "map.html") as page:
        assert page.input_value("#view") == "plan.action"
        assert sorted(texts(page, ".project b")) == sorted(own["name"])
        assert money(own["cost"].sum(), "$") in page.inner_text("#headline")
        assert page.locator("#chart .spend").count() == 10

        picture = page.evaluate(CANVAS)
        page.fill("#budget", "1")
        assert page.inner_text("#budget-shown") == f"{money(least, '$')} a year"
        swept = swept[swept["annual_budget"] == least]
        assert sorted(texts(page, ".project b")) == sorted(swept["name"])
        assert page.evaluate(CANVAS) != picture
        page.fill("#year", "2028")
        assert sorted(texts(page, ".project b")) == sorted(swept.query("year == 2028")["name"])

        page.select_option("#view", "plan.expected_pci")
        page.fill("#year", "2036")
        for stop, budget in enumerate([0, least]):
            page.fill("#budget", str(stop))
            rows = read(store, "budget_plans").query(f"annual_budget == {budget} and year == 2036")
            fair = rows["facility_id"][rows["expected_pci"].between(55.5, 70.5, "left")]
            assert f"Fair (56-70){area[fair].sum() / area.sum():.0%}" in texts(page, "#legend li")
            end = (
                read(store, "budget_years").query(f"annual_budget == {budget}")["end_pci"].iloc[-1]
            )
            assert f" to {end:.0f}" in page.inner_text("#outlook .answer")

        page.select_option("#view", "plan.stage")  # which only the plan itself has
        assert page.inner_text("#budget-name") == "The plan's budget"
        page.fill("#budget", "0")
        assert page.input_value("#view") == "plan.action"
        assert not texts(page, ".project")


@pytest.mark.parametrize("width", [1200, 390], ids=["desk", "phone"])
def test_labels_keep_apart_and_a_project_is_zoomed_to(browser, demo, width):
    projects = read(demo / "airfield.gpkg", "projects")
    project = projects.loc[projects["area_m2"].idxmin()]
    with opened(browser, demo / "map.html", width) as page:
        assert {"08", "26", "2027"} < set(texts(page, ".labels span"))
        assert any(name.startswith("TWY") for name in texts(page, ".branch-label"))
        boxes = [label.bounding_box() for label in page.locator(".labels span").all()]
        for one, other in itertools.combinations(boxes, 2):
            assert any(
                one[at] + one[size] <= other[at] or other[at] + other[size] <= one[at]
                for at, size in [("x", "width"), ("y", "height")]
            )
        scale = page.inner_text(".leaflet-control-scale")
        row = page.locator(".project", has_text=money(project["cost"], "$")).first
        row.click()
        assert project["reason"] in page.inner_text(".about")
        assert texts(page, ".project-label") == [str(project["year"])]
        assert page.inner_text(".leaflet-control-scale") != scale
        x, y = middle_of(page, project["facilities"].split(", ")[0])
        assert page.evaluate(f"document.elementFromPoint({x}, {y}).closest('.card')") is None
        row.click()
        assert page.locator(".about").count() == 0
        assert page.inner_text(".leaflet-control-scale") == scale


def test_a_store_with_no_sweep_or_no_plan_has_no_budget_control(browser, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "store/released/format-1.zip") as released:
        released.extractall(tmp_path)
    for store, projects in [(tmp_path / "airfield.gpkg", 4), (stored(tmp_path), 0)]:
        gis_pms.status(store).map().save(tmp_path / "map.html")
        with opened(browser, tmp_path / "map.html") as page:
            assert page.is_hidden("#budget")
            assert page.locator(".project").count() == projects
            search(page, "Apron")
            assert page.inner_text("#details h2") == "Apron"


def test_the_overview_ranks_the_airports_and_leads_to_each(browser, tmp_path):
    airports = {"AAA": 90.0, NASTY: 45.0, "ZZZ": 62.0}
    parts = [
        small(airport_id=name, pci=pci).assign(
            geometry=lambda rows, n=n: rows.translate(0, 2e4 * n)
        )
        for n, (name, pci) in enumerate(airports.items())
    ]
    store = stored(tmp_path, pd.concat(parts), {"plan": {"runs": 0, "strategy": "worst-first"}})
    gis_pms.plan(store, workers=1)
    gis_pms.sweep(store, [0], workers=1)
    contents = contents_of(store)
    write_maps(contents, map_files(contents), tmp_path, Executor())
    with opened(browser, tmp_path / "map.html") as page:
        assert texts(page, "#ranking a") == [NASTY, "ZZZ", "AAA"]
        cost = read(store, "projects").groupby("airport_id")["cost"].sum()[NASTY]
        assert texts(page, "#ranking td")[1:4] == ["45", "100%", money(cost, "$")]
        page.click("#ranking button:text('PCI')")
        assert texts(page, "#ranking a") == ["AAA", "ZZZ", NASTY]
        page.locator("#ranking a").last.click()
        page.wait_for_selector(".project")
        assert page.text_content("#title") == NASTY
        assert money(cost, "$") in page.inner_text("#headline")
        page.fill("#budget", "0")
        page.click("#back")
        page.wait_for_selector("#ranking a")
        assert page.inner_text("#budget-shown") == "No money"


def test_users_text_stays_text_over_an_orthophoto(browser, tmp_path):
    photo = raster(tmp_path / "a.tif", np.full((3, 9, 9), 99, "uint8"), (0, 0, 3000, 500))
    actions = {NASTY: {"major": True, "unit_cost": 1}}
    study = {"title": NASTY, "note": NASTY, "publish": {"orthophoto": photo}}
    layer = small(facility_id=[*list(SMALL)[:-1], NASTY], airport_id=NASTY)
    store = stored(tmp_path, layer, study | {"plan": {"runs": 2, "actions": actions}})
    gis_pms.plan(store, workers=1)
    gis_pms.publish_results(store, tmp_path)
    with opened(browser, tmp_path / "map.html") as page:
        search(page, NASTY)
        page.select_option("#view", "plan.action")
        page.mouse.move(*middle_of(page, NASTY))
        assert page.text_content("#title") == page.text_content("#details h2") == NASTY
        assert NASTY in page.text_content("#projects")
        assert page.text_content(".leaflet-tooltip").startswith(NASTY)
        assert page.evaluate("document.querySelector('.leaflet-image-layer').naturalWidth") == 3000
    with opened(browser, tmp_path / "report.html") as page:
        assert page.text_content("h1") == NASTY


def test_a_card_has_the_name_the_id_and_the_sources_forecast(browser, tmp_path):
    contents = contents_of(named_store(tmp_path))
    contents.layers["given_forecasts"] = GIVEN
    pavement_map(contents)[0].save(tmp_path / "map.html")
    with opened(browser, tmp_path / "map.html") as page:
        assert "Not surveyed" in page.inner_text("#legend")
        search(page, "taxiway a, section 02")
        assert page.inner_text("#details h2") == "Taxiway A, section 02"
        assert "Id\tELM,TA,02" in page.inner_text("#details")
        assert "Rank\tP" in page.inner_text("#details")
        assert page.locator("#details rect.given").count() == 4
        search(page, "ELM,A1,01")
        assert page.inner_text("#details h2") == f"{NASTY}, section 01"
        search(page, "Ramp")
        assert "not surveyed" in page.inner_text("#details")
        assert "NaN" not in page.inner_html("#details")


def test_the_changes_and_the_adopted_programme_are_listed_as_text(browser, tmp_path):
    store = programmed(tmp_path)
    gis_pms.publish_results(store, tmp_path / "out", workers=1)
    with opened(browser, tmp_path / "out" / "map.html") as page:
        for view, layer in {"changes": "changes", "adopted": "adopted_programme"}.items():
            page.select_option("#view", f"listing.{view}")
            names = page.locator("#listing b").all_text_contents()
            assert sorted(names) == sorted(read(store, layer)["project"])
            assert page.is_hidden("#programme")
            page.locator("#listing button").nth(names.index(NASTY)).click()
            assert page.locator(".mark .badge").count() == 1
            page.mouse.move(570, 400)
        page.select_option("#view", "plan.action")
        assert page.is_hidden("#listing")
        assert page.is_visible("#programme")
        assert not page.locator(".mark .badge").count()
