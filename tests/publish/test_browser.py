"""The map and the report in a real browser that has no network."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest

import gis_pms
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
        page.mouse.click(*{1200: (580, 400), 390: (195, 320)}[width])
        assert page.inner_text("#details h2") == name
        assert page.evaluate("document.documentElement.scrollWidth") <= width


CANVAS = """async () => {
    await new Promise(drawn => requestAnimationFrame(() => requestAnimationFrame(drawn)));
    return document.querySelector('canvas').toDataURL();
}"""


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
        page.mouse.move(580, 400)
        assert page.text_content("#title") == page.text_content("#details h2") == NASTY
        assert page.text_content(".leaflet-tooltip").startswith(NASTY)
        assert page.evaluate("document.querySelector('.leaflet-image-layer').naturalWidth") == 3000
    with opened(browser, tmp_path / "report.html") as page:
        assert page.text_content("h1") == NASTY
