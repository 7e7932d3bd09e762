"""The report: what its first page says, and that its figures are the store's."""

import html
import re
import shutil
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import gis_pms
from gis_pms.airfield.publishing import contents_of
from gis_pms.publish.report import job_sheets, maps
from gis_pms.publish.report.document import report
from gis_pms.spatial.names import at_airport
from gis_pms.study import Study
from gis_pms.wording import money
from tests.support import NASTY, SMALL, drawing, edit, needs, optional, read, small, stored

JARGON = re.compile(
    r"\b(solver|highs|optim\w*|gap|feasible|objective|heuristic|constraint|bound|model|simulat\w*|"
    r"standard error|percentile|probabilit\w*|confidence|interval|weibull|markov|stochastic|"
    r"scenario|mean|median|expect\w*|present value|discount\w*|shortfall|trigger|horizon|strategy|"
    r"adaptive|sweep|seed|futures?|states?|caps?|facilit\w+|nan|inf)\b|\w_\w|\[\w+",
    re.IGNORECASE,
)


def page_of(store):
    return report(contents_of(store), {})


def text_of(markup):
    markup = re.sub(r"<style>.*?</style>|</?[ba]\b[^>]*>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def first_page(page):
    return page.partition('<section id="summary">')[2].partition("</section>")[0]


def planned(folder, layer=None, **plan):
    store = stored(folder, layer, {"plan": {"runs": 0} | plan})
    gis_pms.plan(store, workers=1)
    return store


def two_airports():
    far = small(airport_id="BOS", facility_id=[f"b{n}" for n in range(14)])
    near = small(airport_id="ORD", facility_id=[f"o{n}" for n in range(14)])
    both = pd.concat([near, far.set_geometry(far.translate(50_000, 0))], ignore_index=True)
    return both.assign(branch_id=[re.sub(r" \d[LKR]$", "", name) for name in SMALL] * 2)


def streets():
    boxes = {str(n): (0, 100 * n, 800, 100 * n + 9) for n in range(4)}
    names = ["Elm St", "Oak St", "Ash St", "Fir St"]
    return drawing(boxes, use="road", branch_id=names, pci=[20, 45, 75, 95])


def released(folder):
    with zipfile.ZipFile(Path(__file__).parents[1] / "store/released/format-1.zip") as archive:
        return Path(archive.extract("airfield.gpkg", folder))


def stale(folder):
    store = planned(folder, annual_budget=3e6)
    edit(store, "DELETE FROM facilities WHERE facility_id = 'Apron'")
    edit(store, "UPDATE facilities SET airport_id = 'Renamed'")
    return store


def forecast_only(folder):
    gis_pms.forecast(store := stored(folder), study={"start_year": 2026, "horizon_years": 9})
    return store


def sweep_only(folder):
    gis_pms.sweep(store := stored(folder), [0, 1e6], workers=1)
    return store


CASES = {
    "imported": (stored, "There is no programme yet"),
    "unsurveyed": (lambda f: stored(f, small(pci=None)), "No section has been surveyed"),
    "forecast": (forecast_only, "by the end of 2034"),
    "sweep": (sweep_only, "the backlog of overdue work would reach"),
    "no projects": (lambda f: planned(f, small(pci=100.0)), "The programme has no projects"),
    "no money": (lambda f: planned(f, annual_budget=0), "It is not enough"),
    "adaptive": (lambda f: planned(f, method="adaptive"), "All prices are gis-pms's defaults"),
    "released": (released, "With no work the PCI would fall to 66"),
    "stale": (stale, "Stale: the data has changed"),
    "airports": (lambda f: planned(f, two_airports()), "BOS Runway 09/27"),
    "streets": (lambda f: planned(f, streets()), "Elm St, section 0"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_first_page_is_in_a_board_members_words(tmp_path, case):
    make, told = CASES[case]
    page = page_of(make(tmp_path))
    words = text_of(first_page(page))
    assert told in words
    assert not JARGON.search(words)
    assert not re.search(
        r"\b(nan|None|NaT|Else)\b(?!\.)|<NA>", text_of(page.partition("Appendix</h2>")[0])
    )
    assert set(re.findall(r'href="#([^"]+)"', page)) <= set(re.findall(r' id="([^"]+)"', page))
    for picture in re.findall("<svg.*?</svg>", page):
        assert "nan" not in ElementTree.tostring(ElementTree.fromstring(picture)).decode().split(
            '"'
        )


def test_the_demos_first_page_has_the_stores_figures(demo):
    page, store = (demo / "report.html").read_text("utf-8"), demo / "airfield.gpkg"
    words = text_of(first_page(page))
    assert not JARGON.search(words)
    assert not [name for name in type(Study().plan).model_fields if "_" in name and name in words]
    assert "invented" in words
    assert "All prices are gis-pms's defaults" in words
    costs, budgets = (
        read(store, "projects").groupby("year")["cost"].sum(),
        read(store, "budget_sweep"),
    )
    assert f"${round(costs.iloc[0], -3):,.0f}to spend in 2027" in words
    assert f"${costs.sum() / 1e6:.3g}Min all by 2036" in words
    nothing, lean = budgets.iloc[0], budgets.iloc[1]
    assert f"No work $0 {nothing['end_pci']:.0f} ${nothing['backlog'] / 1e6:.3g}M" in words
    assert f"On $500,000 a year, the PCI would end 2036 at {lean['end_pci']:.0f}" in words
    assert "http" not in page.replace("http://www.w3.org", "")


def test_the_parts_come_in_order_and_every_project_is_told(demo):
    page = (demo / "report.html").read_text("utf-8")
    headings = ["The condition today", "What to spend, and on what", "What less money would cost"]
    headings += [
        "Capital programme",
        "What a budget buys",
        "Project sheets",
        "Condition",
        "Appendix",
    ]
    headings += ["Compared with today's practice", "Resilience", "The deterioration model"]
    places = [page.index(f">{heading}</h") for heading in [*headings, "Assumptions and repairs"]]
    assert places == sorted(places)
    projects, words = read(demo / "airfield.gpkg", "projects"), text_of(page)
    for year, cost in projects.groupby("year")["cost"].sum().items():
        assert f"{year} {money(cost, '$')}" in words
    begun = projects[projects["phase"] == 1]
    assert re.findall(r'<article class="sheet" id="(\w+)"', page) == begun["project_id"].tolist()
    assert all(reason in words for reason in begun["reason"])


@pytest.mark.parametrize("method", ["programme", "adaptive"])
def test_a_studys_own_prices_bring_no_warning(tmp_path, method):
    others = ["slab_replacement", "apc_patching", "apc_crack_sealing", "pcc_patching"]
    if method == "programme":
        others = [t.name for t in Study().plan.treatments if t.name != "asphalt_overlay"]
    actions = {"asphalt_overlay": {"unit_cost": 50}}
    words = text_of(
        first_page(
            page_of(planned(tmp_path, method=method, actions=actions, exclude_actions=others))
        )
    )
    assert "Asphalt overlay" in words
    assert "defaults" not in words


def test_old_and_assumed_condition_is_owned_up_to(tmp_path):
    layer = small(inspected="2012-06-01", pci=[None, *[80] * 13])
    words = text_of(
        first_page(page_of(stored(tmp_path, layer, {"inventory": {"assumed_pci": 80}})))
    )
    assert "The surveys are old" in words
    assert "Condition is assumed, not surveyed, for 1 of 14 sections." in words


def test_a_large_system_is_cut_by_counts_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(job_sheets, "MOST_SHEETS", 5)
    monkeypatch.setattr(job_sheets, "MOST_ROWS", 4)
    monkeypatch.setattr(maps, "MOST_SHAPES", 10)
    store = planned(tmp_path, two_airports())
    page, projects = page_of(store), read(store, "projects")
    assert page.count("<article") == 5
    assert f"5 of the {len(projects)} projects have a sheet" in page
    assert "leaves out 8 small sections" in page
    listed = page.count('<tr><td class="whole"><i') + page.count('<tr class="open">')
    listed -= first_page(page).count('<tr><td class="whole"><i')
    assert listed + sum(map(int, re.findall(r"(\d+) more project", page))) == len(projects)
    assert f"Total {money(projects['cost'].sum(), '$')}" in text_of(page)


def test_a_project_is_named_with_its_airport_where_there_are_several(tmp_path):
    shown = gis_pms.plan(stored(tmp_path, two_airports()), workers=1)
    assert all(row["name"].startswith(row["airport_id"]) for row in shown.summary["projects"])
    assert not shown.tables["Projects"].duplicated(["year", "name", "action"]).any()
    assert [at_airport(name, "A") for name in ("Apron", "A 09/27", "A-1")] == [
        "A Apron",
        "A 09/27",
        "A-1",
    ]


def test_users_text_stays_text_in_maps_and_charts(tmp_path):
    layer = small(branch_id=[f"<i>{n}{NASTY}" for n in range(14)])
    page = page_of(planned(tmp_path, layer, currency="<u>"))
    assert not re.search("<img|<u>|<i>|</script", page)
    assert "&lt;i&gt;" in "".join(re.findall("<svg.*?</svg>", first_page(page)))


@pytest.mark.slow
def test_the_first_page_prints_on_one_sheet_and_fits_a_phone(demo, tmp_path):
    needs(shutil.which("chromium"), "chromium")
    store = Path(shutil.copy(demo / "airfield.gpkg", tmp_path))
    edit(store, "UPDATE facilities SET pci = 20 WHERE facility_id = 'TWY C'")
    wordy = {"title": "A very long title " * 20, "note": "And a very long note. " * 40}
    (tmp_path / "a.html").write_text(report(contents_of(store, wordy), {}), "utf-8")
    with optional("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.goto((tmp_path / "a.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        page.add_style_tag(content="body > :not(#summary) { display: none }")
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1
