"""Project sheets, the five-year table and who pays, against the layers that they are made from."""

import html
import re
import shutil
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
import shapely

import gis_pms
from gis_pms.airfield.publishing import contents_of
from gis_pms.publish.report.airport_pages import AirportWriter
from gis_pms.publish.report.templating import whole_page
from tests.support import NASTY, drawing, edit, needs, optional, read, stored

FEET = 0.3048**-2
LONG = "Extraordinarily long name of a branch " * 6
RUNWAY = {f"{NASTY} runway section number {n}": (50 * n, 0, 50 * n + 50, 30) for n in range(40)}
OTHERS = {"Apron": (0, 100, 80, 160), "TWY A": (900, 30, 915, 200)}
SOURCES = {
    "federal": {"share": 0.5, "annual": 1_100_000, "keeps_years": 1},
    NASTY: {"share": 0.05},
    "=county": {"share": 0.05},
    "late": {"share": 0.1, "amount": 70_000, "year": 2028, "where": "TWY A"},
    "local": {"annual": 900_000},
}


@pytest.fixture(scope="module")
def filed(tmp_path_factory):
    """A runway of 40 sections that the money can build only in five phases, and an apron."""
    folder = tmp_path_factory.mktemp("filed")
    layer = drawing(
        RUNWAY | OTHERS,
        pci=[20.0] * 40 + [75, 99],
        use=["runway"] * 40 + ["apron", "taxiway"],
        branch_id=["09/27"] * 40 + ["AP", "A"],
        branch_name=[NASTY + LONG] * 40 + ["Apron", "Taxiway A"],
        airport_id="XYZ",
        airport_name=NASTY + LONG,
        inspected="2026-06-01",
    )
    work = [{"where": "Apron", "year": 2027, "action": "seal_coat"}]
    study = {
        "start_year": 2027,
        "horizon_years": 6,
        "plan": {"runs": 0, "inflation_rate": 0.02, "committed": work, "min_contract": 0},
        "funding": {"soft_cost_share": 0.15, "fiscal_year_start": 10, "sources": SOURCES},
        "publish": {"units": "us"},
    }
    store = stored(folder, layer, study)
    gis_pms.forecast(store)
    gis_pms.plan(store, workers=1)
    gis_pms.publish_results(store, folder)
    return folder


def layer(filed, name):
    return read(filed / "store.gpkg", name)


def rows_of(page):
    """The text of each cell of each row."""
    return [
        [
            html.unescape(re.sub("<.*?>", "", cell))
            for cell in re.findall(r"<t[dh]\b.*?</t[dh]>", row)
        ]
        for row in re.findall(r"(?s)<tr\b.*?</tr>", page)
    ]


def number(text):
    return float(re.sub(r"[$,%]", "", text))


def sheets_of(folder):
    page = (folder / "project-sheets.html").read_text("utf-8")
    return dict(re.findall(r'(?s)<article class="filed" id="(\w+)">(.*?)</article>', page))


def test_each_job_of_the_first_three_years_has_a_sheet_with_the_layers_figures(filed):
    projects, sheets = layer(filed, "projects"), sheets_of(filed)
    firsts = projects.groupby("job_id").first().query("year <= 2029")
    assert set(sheets) == set(firsts["project_id"])
    assert firsts["phases"].max() == 5
    for job, first in firsts.iterrows():
        own = projects[projects["job_id"] == job]
        rows = {row[0].partition(",")[0]: row[1:] for row in rows_of(sheets[first["project_id"]])}
        lines, paid = (layer(filed, n).merge(own["project_id"]) for n in ("estimates", "funding"))
        for item, line in lines.dropna().groupby("item"):
            quantity, price, amount = map(number, rows[item.replace("_", " ").capitalize()])
            assert quantity == pytest.approx(line["area_m2"].sum() * FEET, abs=0.51)
            assert amount == pytest.approx(line["amount"].sum(), abs=0.51)
            assert quantity * price == pytest.approx(amount, rel=5e-4)
        cost = own["cost"].sum()
        assert number(rows["Total"][0]) == pytest.approx(cost, abs=0.51)
        soft = number(rows["Engineering and administration"][0])
        assert soft == pytest.approx(cost * 0.15 / 1.15, abs=0.6)
        assert rows["Fiscal year"][: len(own)] == [f"FY{year}" for year in own["year"]]
        for source in ("federal", "local"):
            amounts = paid[paid["source"] == source]["amount"]
            *cells, share = map(number, rows[source.capitalize()])
            assert cells[: len(own)] == pytest.approx(amounts.tolist(), abs=0.51)
            assert share == pytest.approx(100 * amounts.sum() / cost, abs=0.051)


def test_a_sheet_says_all_that_a_funder_asks(filed):
    sheets = sheets_of(filed)
    for words in (
        *("Identifier: XYZ", "Local priority", "Derived", "Description", "Justification"),
        *("no contingency", " ft</text>", ">N</text>", "from 1 October 2026 to 30 September 2027"),
    ):
        assert all(words in sheet for sheet in sheets.values()), words
    runway, seal = list(sheets.values())[:2]  # of one year, major work comes first
    assert "<b>1 of" in runway
    assert "Phase 5, FY2031" in runway
    assert "<b>2 of" in seal
    assert "Seal coat" in seal


def test_the_sketch_draws_each_phases_own_ground(filed):
    page = (filed / "project-sheets.html").read_text("utf-8")
    runway = next(iter(sheets_of(filed).values()))
    areas = []
    for name in re.findall(r'href="#(\w+-job\d+)"', runway)[:5]:
        rings = re.search(f'id="{name}" d="(.*?)"', page)[1].strip("Mz").split("zM")
        points = ([*map(int, ring.split())] for ring in rings)
        areas.append(sum(shapely.Polygon(zip(p[::2], p[1::2], strict=True)).area for p in points))
    built = layer(filed, "projects").query("phases == 5")["area_m2"]
    assert [area / sum(areas) for area in areas] == pytest.approx([*built / built.sum()], abs=0.005)


def test_the_five_year_table_and_the_workbook_have_the_shares_by_source(filed):
    paid = layer(filed, "funding").query("year <= 2031")
    paid = paid.pivot_table("amount", "year", "source", "sum", fill_value=0)
    cover = (filed / "project-sheets.html").read_text("utf-8").partition("<article")[0]
    head, *rows = rows_of(cover)
    rows = {row[0]: dict(zip(head[3:], row[1:], strict=False)) for row in rows}
    book = pd.read_excel(filed / "plan.xlsx", sheet_name=None)
    five = book["Five years"].set_index("Year")
    for year, amounts in paid.iterrows():
        for heading, amount in {"Cost": amounts.sum(), "Federal": amounts["federal"]}.items():
            assert number(rows[f"FY{year}"][heading]) == pytest.approx(amount, abs=0.6)
            assert five.loc[f"Total, FY{year}", heading] == pytest.approx(amount, abs=0.1)
    assert five.loc["Total", "Local"] == pytest.approx(paid["local"].sum())
    lines, shown = layer(filed, "estimates"), book["Estimates"]
    assert shown["Quantity (ft²)"].sum() == pytest.approx(lines["area_m2"].sum() * FEET)
    assert shown["Price per ft²"].sum() == pytest.approx(lines["unit_price"].sum() / FEET)
    assert shown.iloc[:, -1].sum() == pytest.approx(layer(filed, "projects")["cost"].sum())


def test_the_report_says_who_pays_and_what_lapses(filed):
    page, years = (filed / "report.html").read_text("utf-8"), layer(filed, "funding_years")
    head, *rows, total = rows_of(re.search(r'(?s)<table id="paid">.*?</table>', page)[0])
    table = pd.DataFrame(rows, columns=head).set_index("Year").map(number)
    assert list(table.index) == [f"FY{year}" for year in range(2027, 2033)]
    federal = years.query("source == 'federal'")["paid"].tolist()
    assert table["Federal"].tolist() == pytest.approx(federal, abs=0.6)
    lapsed = years.groupby("year")["lapsed"].sum()
    assert table["Lapses unused"].tolist() == pytest.approx(lapsed.tolist(), abs=0.6)
    assert number(total[-1]) == pytest.approx(lapsed.sum(), abs=0.6)
    assert lapsed.sum() > 70_000
    assert "no limit" not in page.partition("</section>")[0]
    assert "No limit" not in (filed / "map.html").read_text("utf-8")


def test_every_output_names_fiscal_years_and_says_what_they_span(filed):
    span = "FY2027 runs from 1 October 2026 to 30 September 2027"
    for name in ("report.html", "map.html"):
        assert (filed / name).read_text("utf-8").count(span) == 1
    page = (filed / "report.html").read_text("utf-8").partition('id="appendix"')[0]
    words = re.sub(r"(?s)<style.*?</style>|<.*?>", " ", page).replace(span, "")
    assert not re.findall(r".{20}(?<![\w,.])20(?:2[7-9]|3\d)\b", words)
    book = openpyxl.load_workbook(filed / "plan.xlsx")
    assert any(span in str(row[1].value) for row in book["Summary"])
    assert (book["By year"]["A2"].value, book["By year"]["A2"].number_format) == (2027, '"FY"0')


def test_users_text_stays_text(filed):
    for name in ("project-sheets.html", "report.html"):
        page = (filed / name).read_text("utf-8")
        assert not re.search("<img|</script", page)
        assert "&lt;img src=x" in page
    cells = [
        cell for row in openpyxl.load_workbook(filed / "plan.xlsx")["Five years"] for cell in row
    ]
    assert "=county" in {cell.value for cell in cells if cell.data_type == "s"}
    assert all(cell.value.startswith("=SUM(") for cell in cells if cell.data_type == "f")


def test_a_store_without_estimates_has_each_phase_as_one_line(filed):
    contents = contents_of(filed / "store.gpkg")
    older = {n: rows for n, rows in contents.layers.items() if n not in ("estimates", "funding")}
    rows = rows_of(AirportWriter(replace(contents, layers=older)).sheets())
    seal = layer(filed, "projects").query("kind == 'preventive'").iloc[0]
    assert number(next(r for r in rows if r[0] == "Seal coat")[-1]) == round(seal["cost"])


def test_only_a_programme_has_sheets_and_earlier_ones_are_removed(filed, tmp_path):
    shutil.copy(filed / "project-sheets.html", tmp_path)
    store = stored(tmp_path, study={"plan": {"method": "adaptive", "runs": 0}})
    gis_pms.plan(store, workers=1)
    files = gis_pms.publish_results(store, tmp_path, overwrite=True).summary["files"]
    assert len(files) == 4
    assert not (tmp_path / "project-sheets.html").exists()


@pytest.mark.slow
def test_each_sheet_prints_on_one_page_of_letter_and_of_a4(filed, demo, tmp_path):
    needs(shutil.which("chromium"), "chromium")
    store = shutil.copyfile(filed / "store.gpkg", tmp_path / "store.gpkg")
    edit(store, "UPDATE facilities SET pci = 20 WHERE facility_id = 'Apron'")
    stale = AirportWriter(contents_of(store)).sheets()
    assert stale.count("Stale:") == 1 + stale.count("<article")
    (tmp_path / "project-sheets.html").write_text(whole_page("Stale", [stale], {}), "utf-8")
    with optional("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.emulate_media(media="print")
        for folder in (tmp_path, demo):
            page.goto((folder / "project-sheets.html").as_uri())
            for paper, width in {"A4": 687, "Letter": 710}.items():
                pages = len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))
                assert pages == 1 + len(sheets_of(folder))
                page.set_viewport_size({"width": width, "height": 900})
                spills = "e => e.scrollHeight > e.clientHeight || e.scrollWidth > e.clientWidth"
                assert not page.eval_on_selector_all(".filed", f"all => all.some({spills})")
            assert page.evaluate("window.hit") is None
