"""A system's index and each airport's own pages, as a static web server gives them."""

import html
import re
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import urldefrag, urljoin
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pandas as pd
import pytest

import gis_pms
from gis_pms.airfield.publishing import contents_of
from gis_pms.publish.report.airport_pages import AirportWriter
from tests.publish.test_sheets import number, rows_of
from tests.support import NASTY, drawing, read, stored

IDS = ["../a/b c", "Zürich", "東京", "大阪", "abc", "ABC", NASTY]
BOXES = {"RWY": (0, 0, 900, 30), "TWY": (0, 30, 15, 120), "Apron": (0, 120, 90, 200)}


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    folder, airports = tmp_path_factory.mktemp("system"), []
    for n, airport in enumerate(IDS):
        boxes = {f"{name} {n}": box for name, box in BOXES.items()}
        uses, pci = ["runway", "taxiway", "apron"], [50 + 7.0 * n, 90, None if n else 30]
        one = drawing(boxes, airport_id=airport, use=uses, pci=pci, inspected="2025-06-01")
        airports.append(one.set_geometry(one.translate(20_000 * n, 0)))
    store = stored(folder, pd.concat(airports, ignore_index=True), {"horizon_years": 6})
    gis_pms.forecast(store)
    gis_pms.plan(store, workers=1)
    files = gis_pms.publish_results(store, folder / "site", workers=1).summary["files"]
    assert len(files) == 6 + 3 * len(IDS)
    return folder


def reports(system):
    """By airport, as the index links them."""
    index = (system / "site/index.html").read_text("utf-8")
    links = re.findall(r'<td class="where"><a href="(.*?)">(.*?)</a>', index)
    return {html.unescape(name): (system / "site" / at).read_text("utf-8") for at, name in links}


def test_every_page_is_reached_from_the_index_on_a_static_server(system):
    handler = partial(SimpleHTTPRequestHandler, directory=system)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        top, opener = f"http://127.0.0.1:{server.server_port}/site/", build_opener(ProxyHandler({}))
        waiting, pages = [top], {}
        try:
            while waiting:
                address, anchor = urldefrag(waiting.pop())
                assert address.startswith(top)
                if address not in pages:
                    with opener.open(address) as answer:
                        pages[address] = answer.read().decode(errors="replace")
                    own = re.sub(r"(?s)<script.*?</script>", "", pages[address])
                    links = re.findall(r'<a [^>]*href="(.*?)"', own)
                    assert not any(re.match(r"/|\w+:", link) for link in links)
                    waiting += [urljoin(address, link) for link in links]
                assert not anchor or f'id="{anchor}"' in pages[address]
        finally:
            server.shutdown()
    names = {p.relative_to(system / "site").as_posix() for p in (system / "site").rglob("*.html")}
    assert {address.removeprefix(top) for address in pages} == {"", "plan.xlsx", *names}
    assert len({name.lower() for name in names}) == 4 + 3 * len(IDS)
    assert all(re.fullmatch(r"(\w+/)?[\w-]+\.html", name, re.ASCII) for name in names)
    assert not any("<img src=x" in page for page in pages.values())


def test_an_airports_report_has_its_own_figures(system):
    facilities, pages = read(system / "store.gpkg"), reports(system)
    projects, forecast = (read(system / "store.gpkg", n) for n in ("projects", "forecast"))
    assert set(pages) == set(IDS)
    for airport, page in pages.items():
        own, rows = facilities[facilities["airport_id"] == airport], rows_of(page)
        rated = own.dropna(subset="pci")
        mean = np.average(rated["pci"], weights=rated["area_m2"])
        assert re.search(r'id="pci">(\d+)', page)[1] == f"{mean:.0f}"
        assert [row[0] for row in rows[-3:]] == own.index.tolist()
        cells = {row[0]: row[1:] for row in rows}
        assert number(cells["Runway"][-1]) == own["pci"].iloc[0]
        good = rated["area_m2"][rated["pci"] > 85].sum() / rated["area_m2"].sum()
        assert number(cells["Good (86-100)"][0]) == pytest.approx(100 * good, abs=0.051)
        last = forecast[forecast["year"] == 2031].set_index("facility_id")["pci"][rated.index]
        expected = np.average(last, weights=rated["area_m2"])
        assert number(cells["With no work"][-1]) == pytest.approx(expected, abs=0.51)
        major = projects.query("airport_id == @airport and kind != 'preventive' and year < 2031")
        total = number(cells["Total"][0]) if "Total" in cells else 0
        assert total == pytest.approx(major["cost"].sum(), abs=0.51)
        assert 'id="repairs"' in page
        assert "Map of the pavement" in page


@pytest.mark.slow
def test_an_airports_report_lists_this_years_repairs(demo):
    whole, repairs = contents_of(demo / "airfield.gpkg"), read(demo / "airfield.gpkg", "repairs")
    page = AirportWriter(whole.of_airport(*whole.airport_names)).report("sheets.html")
    _, *rows = rows_of(page.partition('id="repairs"')[2].partition("</table>")[0])
    expected = repairs.groupby(["repair", "unit"])["cost"].sum().sort_values(ascending=False)
    assert [number(row[-1]) for row in rows] == pytest.approx(expected.tolist(), abs=0.51)


def test_the_systems_sheets_have_every_airport_with_shapes_of_its_own(system):
    page = (system / "site/project-sheets.html").read_text("utf-8")
    ids = re.findall(r' id="(.*?)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'href="#(.*?)"', page)) <= set(ids)
    firsts = read(system / "store.gpkg", "projects").groupby("job_id").first()
    assert page.count("<article") == (firsts["year"] < 2029).sum() > 0
    assert page.count('class="cover"') == len(IDS)


def test_pages_of_airports_that_are_gone_are_removed_and_no_others(system, tmp_path):
    gis_pms.publish_results(system / "store.gpkg", tmp_path / "out", workers=1)
    mine = tmp_path / "out/reports/mine.html"
    mine.write_bytes(next(mine.parent.iterdir()).read_bytes())
    gis_pms.publish_results(stored(tmp_path), tmp_path / "out", overwrite=True)
    left = {path.name for path in (tmp_path / "out").rglob("*.html")}
    assert left == {"map.html", "report.html", "mine.html"}


def test_an_index_that_is_there_is_kept_unless_asked(system, tmp_path):
    (tmp_path / "index.html").write_text("Mine")
    with pytest.raises(gis_pms.InputError, match=r"index\.html: it exists"):
        gis_pms.publish_results(system / "store.gpkg", tmp_path)
    assert (tmp_path / "index.html").read_text() == "Mine"
