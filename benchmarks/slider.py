"""How long a step of the web map's sliders takes in a real browser."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

import gis_pms
from benchmarks import inputs
from benchmarks.cases import benchmark

_ROUNDS = 3
_FIRST_FRAME = """() => new Promise(done =>
    requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"""
_STEPS = """async ([name, rounds]) => {
    const slider = document.getElementById(name), times = [];
    const canvas = document.querySelector("canvas").getContext("2d");
    const drawn = () => new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    for (let round = 0; round < rounds; round++) {
        for (let value = +slider.min; value <= +slider.max; value++) {
            await drawn();
            const began = performance.now();
            slider.value = value;
            slider.dispatchEvent(new Event("input"));
            await drawn();
            canvas.getImageData(0, 0, 1, 1);  // waits until the canvas has its pixels
            times.push(performance.now() - began);
        }
    }
    return times;
}"""


@benchmark
def slider(folder: Path) -> Iterator[str]:
    """2,000 facilities, all in view, over 20 years and five budgets: from the slider's event to
    the next drawn frame, in headless Chromium at 1280 by 800 with no graphics card."""
    if not (chromium := shutil.which("chromium")):
        yield "no chromium"
        return
    yield from timed(_map_page(folder), chromium)


def timed(path: Path, chromium: str) -> Iterator[str]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page = browser.new_page(offline=True, viewport={"width": 1280, "height": 800})
        session = browser.new_browser_cdp_session()

        def processor_seconds() -> float:
            """Of all the browser's processes. Other work on the machine moves it little."""
            processes = session.send("SystemInfo.getProcessInfo")["processInfo"]
            return sum(process["cpuTime"] for process in processes)

        page.goto(path.as_uri())
        opened = page.evaluate(_FIRST_FRAME)
        yield f"{path.stat().st_size / 1e6:.1f} MB, open in {opened / 1e3:.1f} s"
        for label, view, name in [
            ("programme, budget", "plan.action", "budget"),
            ("programme, year", "plan.action", "year"),
            ("condition, year", "plan.expected_pci", "year"),
            ("condition, budget", "plan.expected_pci", "budget"),
        ]:
            page.select_option("#view", view)
            before = processor_seconds()
            times = page.evaluate(_STEPS, [name, _ROUNDS])
            used = 1e3 * (processor_seconds() - before) / len(times)
            yield (
                f"{label}: median {np.median(times):.0f} ms, "
                f"slowest {max(times):.0f} ms of {len(times)} steps, {used:.0f} ms of CPU each"
            )


def _map_page(folder: Path) -> Path:
    """Twenty invented airports, moved side by side to make one."""
    drawn = gpd.read_file(inputs.airports(20, folder / "apart.gpkg"))
    parts = []
    for number, (airport, part) in enumerate(drawn.groupby("airport_id")):
        east, north = (
            np.array([-105 + number % 3 * 0.035, 33 + number // 3 * 0.006]) - part.total_bounds[:2]
        )
        branch = part["branch_id"].str.replace("RWY 09/27", "TWY R") + f" {airport}"
        moved = {"airport_id": "ONE", "branch_id": branch, "geometry": part.translate(east, north)}
        parts.append(part.assign(**moved))
    pd.concat(parts).to_file(folder / "one.gpkg")
    plan = {"strategy": "worst-first", "runs": 0, "annual_budget": 15e6}
    study, store = {"start_year": 2026, "horizon_years": 20, "plan": plan}, folder / "store.gpkg"
    gis_pms.import_source(folder / "one.gpkg", store, study=study)
    gis_pms.forecast(store)
    gis_pms.plan(store)
    gis_pms.sweep(store, [0, 7.5e6, 11e6, 22e6]).map().save(folder / "map.html")
    return folder / "map.html"
