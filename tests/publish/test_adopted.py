"""The adopted programme and the changes to it in each output, against the store's own layers."""

import re
import shutil
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest

import gis_pms
from gis_pms.airfield.publishing import contents_of
from gis_pms.publish.report.document import report
from gis_pms.publish.report.side_by_side import side_by_side
from gis_pms.publish.revisions import filings_of, revisions_of
from gis_pms.publish.webmap.listings import listings
from gis_pms.results.run import verdict
from gis_pms.wording import rounded_money
from tests.publish.test_report import first_page, text_of
from tests.support import NASTY, read, stored


def part(page, anchor):
    return page.partition(f'<h2 id="{anchor}">')[2].partition("</section>")[0]


def about(amount):
    return rounded_money(amount, "$")


def programmed(folder, **plan):
    """One project is overdue, and one renews good pavement with more than its year's money."""
    rows = [
        ("Late", "TWY A2", 2025, "asphalt_overlay"),
        (NASTY, "TWY A", 2027, "asphalt_overlay"),
        ("Apron", "Apron", 2028, "asphalt_overlay"),
    ]
    table = pd.DataFrame(rows, columns=["project", "facility_id", "year", "action"])
    table.to_csv(folder / "programme.csv", index=False)
    study = {"plan": {"runs": 0, "annual_budget": 3e6} | plan}
    store = stored(folder, None, study, programme=folder / "programme.csv")
    gis_pms.plan(store, workers=1)
    gis_pms.compare(store, workers=1)
    return store


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return programmed(tmp_path_factory.mktemp("programmed"))


def test_the_demos_comparison_has_the_stores_figures(demo):
    contents, page = contents_of(demo / "airfield.gpkg"), (demo / "report.html").read_text("utf-8")
    review, own = contents.summary("compare")["adopted"], part(page, "adopted")
    text, best = text_of(own), contents.layers["best_changes"]
    saving = review["continued"]["life_cycle_cost"] - review["improved"]["life_cycle_cost"]
    lead = f"{len(best)} changes to the adopted programme would save {about(saving)}"
    assert lead in text
    assert lead in text_of(first_page(page))
    assert not review["over_budget"]
    assert "Move it from 2032" in best.set_index("project")["what"]["Main apron slabs"]
    for row in best.itertuples():
        figures = f"{about(row.life_cycle_saving)} {round(row.shortfall_saved, 3) + 0:.3f}"
        fits = "Yes" if row.fits_alone else "No"
        what = row.what + " It only makes room for the others." * (row.share_of_gain <= 0)
        assert f"{row.rank} {row.project}. {what} {figures} {fits}" in text
    drawn = re.findall(r'class="strong">(\d+)</text>', own)
    assert drawn == [str(rank) for rank in best["rank"]] * 2  # for paper and for a phone
    for name in ("as_it_stands", "continued", "improved", "afresh"):
        each = review[name]
        costs = f"{about(each['cash_cost'])} \N{EN DASH} {about(each['life_cycle_cost'])}"
        assert f"{costs} {each['shortfall']:.2f} {each['mean_pci_by_year'][-1]:.0f}" in text
    assert "It is first continued to 2036" in text
    assert "This programme was not" in text_of(part(page, "budgets"))


def test_every_change_is_told_once_and_numbered_alike_on_the_map(store):
    contents = contents_of(store)
    text, found = text_of(part(report(contents, {}), "changes")), revisions_of(contents)
    assert sorted([*found.numbered.index, *found.new_years.index]) == [
        *contents.layers["changes"].index
    ]
    assert set(found.overdue["project"]) == {"Late"}
    assert "Late." in text.partition("Carried forward")[2]
    views = {each["key"]: each["entries"] for each in listings(contents)}
    for row, entry in zip(found.numbered.itertuples(), views["listing.changes"], strict=False):
        assert f"{row.number} {row.project}. {row.what} {row.reason}" in text
        assert (entry["mark"], entry["lines"]) == (str(row.number), [row.what, row.reason])
    assert len(views["listing.changes"]) == len(contents.layers["changes"])
    assert [each["name"] for each in views["listing.adopted"]] == ["Late", NASTY, "Apron"]
    assert f"{contents.summary('plan')['adopted']['share_kept']:.0%} of the first three" in text


def test_overruns_are_those_of_compare(store):
    contents = contents_of(store)
    over = contents.summary("compare")["adopted"]["over_budget"]
    assert over
    found = dict(side_by_side(contents).years_over)
    assert found == pytest.approx({each["year"]: each["amount"] for each in over})


def test_a_projects_name_stays_text_and_each_output_has_its_parts(store, tmp_path):
    gis_pms.publish_results(store, tmp_path, workers=1)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert NASTY in text_of(part(page, "changes"))
    assert "<img" not in page + (tmp_path / "map.html").read_text("utf-8")
    sheets = pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None)
    for sheet, layer in {
        "Changes": "changes",
        "Best changes": "best_changes",
        "Adopted programme": "adopted_programme",
    }.items():
        assert sheets[sheet]["Project"].tolist() == read(store, layer)["project"].tolist()
    stands = read(store, "comparison").set_index("strategy").loc["adopted"]
    first = sheets["Adopted beside ours"].iloc[0]
    assert first["Life-cycle cost (present value)"] == pytest.approx(stands["life_cycle_cost"])
    with zipfile.ZipFile(tmp_path / "airfield.qgz") as archive:
        tree = ElementTree.fromstring(archive.read("airfield.qgs")).find("layer-tree-group")
    groups = {group.get("name"): [layer.get("name") for layer in group] for group in tree}
    assert groups["Adopted programme"][-2:] == ["Changes", "Adopted programme"]
    assert {"Planned work", "Filed work"} <= set(groups["Tables"])


def test_after_adopting_the_pages_say_which_programme_they_judge(store, tmp_path):
    store = shutil.copyfile(store, tmp_path / store.name)
    assert "has since been adopted" not in report(contents_of(store), {})
    number = gis_pms.adopt(store).summary["filing"]
    page = report(contents_of(store), {})
    assert f"has since been adopted, as filing {number}" in part(page, "changes")
    assert f"before filing {number} replaced it" in part(page, "adopted")
    assert f"It is adopted, as filing {number}" in text_of(first_page(page))
    gis_pms.compare(store, workers=1)
    assert "replaced it" not in part(report(contents_of(store), {}), "adopted")


def test_a_filed_forecast_is_tested_only_by_later_surveys_of_untouched_pavement(store):
    def table(columns, *rows):
        rows = pd.DataFrame(rows, columns=columns.split())
        return rows.astype({"date": "datetime64[s]"}) if "date" in rows else rows

    names = ["high", "low", "earlier", "filed", "built"]
    layers = {
        "filings": table("filing date first_year", (1, "2027-03-01", 2027)),
        "filed_forecasts": table("filing facility_id year pci", *((1, n, 2027, 70) for n in names)),
        "filed_work": table(
            "filing facility_id year status", (1, "filed", 2027, None), (1, "low", 2028, "proposed")
        ),
        "work_history": table("facility_id date", ("built", "2027-04-01"), ("high", "2010-01-01")),
        "inspections": table(
            "facility_id date pci",
            *[("high", "2027-06-01", 64), ("low", "2027-06-01", 72), ("earlier", "2027-01-01", 9)],
            *[("filed", "2027-06-01", 99), ("built", "2027-06-01", 99)],
        ),
    }
    found = filings_of(replace(contents_of(store), layers=layers)).iloc[0]
    assert found[["surveys", "mean_error", "bias"]].tolist() == [2, 4, 2]


@pytest.mark.parametrize(
    ("after", "changes", "over", "words"),
    [
        ((9e5, 1), 2, 0, "2 changes to the adopted programme would save $100,000 over the "
            "pavement's life and cut lapses below the standard by 50%."),
        ((11e5, 0), 1, 0, "would keep all pavement up to standard, but cost $100,000 more"),
        ((9e5, 3), 1, 0, "life, but leave more pavement below the standard."),
        ((1e6, 2), 0, 0, "No change to the adopted programme"),
        ((1e6, 2), 0, 3, "is over the budget in 3 years"),
    ],
)  # fmt: skip
def test_the_verdict_tells_losses_as_well_as_gains(after, changes, over, words):
    keys = ("life_cycle_cost", "shortfall")
    review = {"best_changes": [{}] * changes, "over_budget": [{}] * over}
    for name, figures in {"continued": (1e6, 2), "improved": after}.items():
        review[name] = dict(zip(keys, figures, strict=True))
    assert words in verdict(review, "$")
