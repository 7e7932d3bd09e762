"""The adopted programme in a store: adopting, editing, building, and filing again."""

import shutil
from datetime import date

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import gis_pms
from gis_pms import InputError
from gis_pms.airfield.opened import Airfield
from gis_pms.store.geopackage import Store
from gis_pms.study import parse_study
from gis_pms.study.funding import FundingSource
from gis_pms.study.next_year import source_after
from tests.support import command, edit, placed, read, small, stored
from tests.test_summaries import validate

PROGRAMME = (
    "project,facility_id,year,action,share,cost\n"
    "Apron,Apron,2025,asphalt_overlay,0.5,2000000\n"
    "Apron,Apron,2026,asphalt_overlay,0.5,2100000\n"
    '"Seal, north",TWY A,2025,seal_coat,,480000\n'
    "Link,TWY B,2025,asphalt_overlay,,90000\n"
)
LAYERS = ["adopted_programme", "work_history", "filings", "filed_work", "filed_forecasts"]


def written(folder, text, name="work.csv"):
    (folder / name).write_text(text)
    return folder / name


def state(store):
    return Store.open(store).fingerprints([*LAYERS, "facilities"])


def drawn(store, box, layer="adopted_programme", **cells):
    """Add a feature as QGIS would."""
    shapes = placed([shapely.MultiPolygon([shapely.box(*box)])])
    row = gpd.GeoDataFrame([cells], geometry=shapes)
    row.to_file(store, layer=layer, mode="a")


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    own, planned = (tmp_path_factory.mktemp(name) for name in ("own", "planned"))
    study = {"start_year": 2025, "plan": {"runs": 0, "annual_budget": [1e6, 2e6, 3e6, 4e6]}}
    stored(own, study=study, programme=written(own, PROGRAMME, "programme.csv"))
    study = {"start_year": 2023, "plan": {"runs": 0, "annual_budget": 3e6}}
    gis_pms.plan(stored(planned, small(inspected="2023-05-01"), study), workers=1)
    return own, planned


@pytest.fixture
def store(originals, tmp_path):
    """With a programme from a table."""
    return shutil.copytree(originals[0], tmp_path / "own") / "store.gpkg"


@pytest.fixture
def planned(originals, tmp_path):
    return shutil.copytree(originals[1], tmp_path / "planned") / "store.gpkg"


def test_adopting_copies_the_plan_and_files_it_once(planned):
    result = gis_pms.adopt(planned, commit_through=2023)
    plan, rows = read(planned, "plan"), Airfield.open(planned).adopted_work()
    work = plan[plan["action"] != "do_nothing"].set_index(["facility_id", "year"])
    sums = rows.groupby(["facility_id", "year"])[["share", "cost"]].sum()
    assert len(sums) == len(work) > 0
    assert sums.loc[work.index].to_numpy() == pytest.approx(work[list(sums)].to_numpy(), rel=1e-4)
    assert rows["status"].eq("committed").tolist() == rows["year"].eq(2023).tolist()
    assert rows["outline"].notna().tolist() == rows["share"].lt(1).tolist()
    status, before = gis_pms.status(planned).summary, state(planned)
    assert (status["stale"], [each["origin"] for each in status["filings"]]) == ([], ["plan"])
    filing = Airfield.open(planned).last_filing()
    assert (filing.first_year, filing.study.plan.annual_budget) == (2023, [3e6])
    expected = plan.set_index(["year", "facility_id"])["expected_pci"]
    assert filing.expected_pci.loc[2025, "Apron"] == expected[2025, "Apron"]
    assert result.summary["changed"]
    validate("adopt", result.summary)
    validate("status", status)
    assert not gis_pms.adopt(planned).summary["changed"]
    assert state(planned) == before


def test_a_missing_or_stale_plan_is_refused(store, planned):
    with pytest.raises(InputError, match=r"no plan to adopt.*gis-pms plan"):
        gis_pms.adopt(store)
    with pytest.raises(InputError, match="no plan called 'lean'"):
        gis_pms.adopt(planned, name="lean")
    with pytest.raises(InputError, match="no adopted programme"):
        gis_pms.add(planned, built=2023)
    edit(planned, "UPDATE facilities SET pci = 20 WHERE facility_id = 'Apron'")
    with pytest.raises(InputError, match=r"stale.*gis-pms plan"):
        gis_pms.adopt(planned)


def test_adopting_keeps_what_is_settled_or_was_not_planned(store):
    edit(store, "UPDATE adopted_programme SET status = 'dropped' WHERE project = 'Link'")
    edit(store, "UPDATE adopted_programme SET status = 'done' WHERE facility_id = 'TWY A'")
    insert = "INSERT INTO adopted_programme (project, facility_id, year, action) VALUES "
    edit(
        store, insert + "('Lights', 'TWY B', 2026, 'Lighting'), ('Far', 'TWY A2', 2040, 'Overlay')"
    )
    gis_pms.plan(store, workers=1)
    gis_pms.adopt(store)
    rows = read(store, "adopted_programme").drop_duplicates("project").set_index("project")
    assert rows["status"][["Link", "Seal, north"]].tolist() == ["dropped", "done"]
    assert {"Lights", "Far"} <= set(rows.index)
    assert gis_pms.status(store).summary["stale"] == []


def test_built_work_enters_the_history_once_and_the_study_moves_on(store, capsys):
    arguments = "add", store, "--built", "2025", "--except", "Seal, north", "--json"
    _, summary, _ = command(capsys, *arguments)
    assert (summary["built"], summary["carried_forward"]) == (["Apron", "Link"], ["Seal, north"])
    airfield, before = Airfield.open(store), state(store)
    work = airfield.inventory.work_done
    assert work[["facility_id", "share", "cost", "project", "major"]].to_numpy().tolist() == [
        ["Apron", 0.5, 2e6, "Apron", True],
        ["TWY B", 1.0, 9e4, "Link", True],
    ]
    assert set(work["date"]) == {pd.Timestamp(2025, 12, 31)}
    assert set(work["flags"]) == {"date:assumed"}
    study = airfield.study
    assert (study.start_year, study.plan.annual_budget) == (2026, [2e6, 3e6, 4e6, 4e6])
    assert Airfield.open(store, {"start_year": 2030}).undated_year == 2025
    assert command(capsys, *arguments)[1]["built"] == []
    assert state(store) == before
    assert Airfield.open(store).study == study


def test_a_misspelt_exception_changes_nothing(store):
    before = state(store)
    with pytest.raises(InputError, match="Did you mean 'Link'"):
        gis_pms.add(store, built=2025, unbuilt="Apron,Lnk")
    assert state(store) == before


def test_a_year_to_come_can_be_rehearsed(store):
    edit(store, f"UPDATE adopted_programme SET year = {(year := pd.Timestamp.now().year + 1)}")
    assert "has not ended" in " ".join(gis_pms.add(store, built=year).notes)
    assert "TWY B" in set(Airfield.open(store).inventory.work_done["facility_id"])


def test_past_commitments_leave_the_study(tmp_path):
    committed = [{"year": y, "action": "asphalt_overlay", "where": "TWY B"} for y in (2025, 2027)]
    study = {"start_year": 2025, "plan": {"committed": committed, "clear_backlog_by": 2025}}
    store = stored(tmp_path, study=study, programme=written(tmp_path, PROGRAMME))
    assert "asphalt_overlay of TWY B in 2025" in " ".join(gis_pms.add(store, built=2025).notes)
    assert [each.year for each in Airfield.open(store).study.plan.committed] == [2027]
    assert read(store, "work_history")["facility_id"].tolist().count("TWY B") == 1


def test_a_status_set_in_qgis_adds_and_removes_its_work(store):
    gis_pms.add(store, work=written(store.parent, "facility_id,date,work\nTWY A1,2020,Patching"))
    edit(store, "UPDATE adopted_programme SET status = 'Done' WHERE year = 2025")
    gis_pms.forecast(store)
    edit(store, "ALTER TABLE work_history ADD COLUMN mine TEXT")
    edit(store, "UPDATE work_history SET mine = facility_id")
    assert len(read(store, "work_history")) == 4
    edit(store, "UPDATE adopted_programme SET status = 'proposed' WHERE project = 'Apron'")
    edit(store, "UPDATE work_history SET date = '2025-08-01' WHERE facility_id = 'TWY B'")
    gis_pms.forecast(store)
    work = read(store, "work_history").set_index("facility_id")
    assert work["mine"].tolist() == work.index.tolist() == ["TWY A1", "TWY A", "TWY B"]
    assert work.loc["TWY B", ["date", "flags"]].tolist() == [pd.Timestamp(2025, 8, 1), None]


def test_actual_work_replaces_the_assumed_and_marks_the_pending(store):
    gis_pms.add(store, built=2025, unbuilt="Link")
    file = written(
        store.parent,
        "facility_id,date,work,cost\nApron,2026-01-20,Mill and overlay,2222000\n"
        "TWY B,2025-10-01,AC reconstruction,\nTWY A,2025-03-01,Patching,900\n",
    )
    gis_pms.add(store, work=file)
    before, work = state(store), Airfield.open(store).inventory.work_done
    assert work[["facility_id", "action", "share"]].to_numpy().tolist() == [
        ["Apron", "asphalt_overlay", 0.5],
        ["TWY A", "apc_patching", 1.0],
        ["TWY A", "seal_coat", 1.0],
        ["TWY B", "asphalt_reconstruction", 1.0],
    ]
    assert (work["date"][0], work["cost"][0]) == (pd.Timestamp(2026, 1, 20), 2_222_000)
    assert Airfield.open(store).adopted_work()["cost"].tolist() == [2_100_000]
    gis_pms.add(store, work=file)
    assert state(store) == before
    gis_pms.add(store, built=2026)
    work = Airfield.open(store).inventory.work_done
    assert work["share"][work["facility_id"] == "Apron"].tolist() == [0.5, 0.5]


def test_the_rest_of_work_that_was_half_built_stays(store):
    text = "facility_id,date,work,share\nTWY B,2025-10-01,Overlay,40%\n"
    for _ in range(2):
        gis_pms.add(store, work=written(store.parent, text))
        rest = Airfield.open(store).adopted_work().set_index("facility_id").loc["TWY B"]
        assert rest[["project", "share", "cost"]].tolist() == ["Link", 0.6, 54_000]
    gis_pms.add(store, built=2025)
    work = Airfield.open(store).inventory.work_done
    assert work["share"][work["facility_id"] == "TWY B"].tolist() == [0.4, 0.6]


def test_a_row_needs_only_an_id_or_only_a_polygon(store):
    edit(store, "DELETE FROM adopted_programme")
    insert = "INSERT INTO adopted_programme (facility_id, year, action) VALUES "
    edit(store, insert + "('twy a1', 2027, 'overlay')")
    drawn(store, (1300, 250, 1400, 450), year=2028, action="seal_coat")
    drawn(store, (0, -22.5, 500, 7.5), year=2029, action="seal_coat", cost=1000.0)
    drawn(store, (1600, 250, 1700, 450), year=2030, action="seal_coat", share=0.9)
    gis_pms.forecast(store)
    airfield, before = Airfield.open(store), state(store)
    rows = airfield.adopted_work().sort_values(["year", "facility_id"])
    assert rows["facility_id"].tolist() == [
        "TWY A1",
        "Apron",
        "RWY 09/27 1K",
        "RWY 09/27 1R",
        "Apron",
    ]
    assert rows["share"].tolist() == pytest.approx([1, 0.25, 0.5, 0.5, 0.25])
    assert rows["cost"].dropna().tolist() == [500, 500]
    assert rows["outline"].isna().tolist() == [True, False, False, False, False]
    assert "the polygon is used" in " ".join(airfield.notes)
    west = placed([shapely.box(1, 30, 5, 40)]).total_bounds
    assert gpd.read_file(store, layer="adopted_programme", bbox=tuple(west))["year"].tolist() == [
        2027
    ]
    gis_pms.forecast(store)
    assert state(store) == before


def test_the_programme_follows_a_rename_and_a_split(store):
    drawn(
        store,
        (1300, 250, 1350, 450),
        facility_id="Apron",
        year=2024,
        action="seal_coat",
        status="done",
    )
    gis_pms.forecast(store)
    edit(store, "UPDATE facilities SET facility_id = 'Bravo' WHERE facility_id = 'TWY B'")
    for box in ((1300, 250, 1400, 450), (1400, 250, 1700, 450)):
        drawn(store, box, "facilities", facility_id="Apron", pci=58.0, surface="AC")
    edit(
        store,
        "UPDATE facilities SET geom = (SELECT geom FROM facilities WHERE fid = 15) WHERE fid = 14",
    )
    edit(store, "DELETE FROM facilities WHERE fid = 15")
    gis_pms.forecast(store)
    airfield = Airfield.open(store)
    rows = airfield.adopted_work().query("year == 2025").set_index("facility_id")
    assert rows["cost"].to_dict() == {
        "Apron": 5e5,
        "TWY A": 4.8e5,
        "Bravo": 9e4,
        "Apron (2)": 1.5e6,
    }
    assert rows["outline"].isna().all()
    assert rows["share"][["Apron", "Apron (2)"]].tolist() == [0.5, 0.5]
    work = airfield.inventory.work_done
    assert work[["facility_id", "share"]].to_numpy().tolist() == [["Apron", 0.5]]
    assert {"Bravo", "Apron (2)"} <= set(read(store, "filed_work")["facility_id"])


def test_edits_are_filed_before_a_table_replaces_them(store):
    file, before = store.with_name("programme.csv"), state(store)
    gis_pms.add(store, programme=file)
    assert state(store) == before
    edit(store, "UPDATE adopted_programme SET year = 2031 WHERE project = 'Link'")
    assert "edits that were in no filing" in " ".join(gis_pms.add(store, programme=file).notes)
    assert read(store, "filings")["origin"].tolist() == ["programme.csv", "edits", "programme.csv"]
    assert read(store, "filed_work").query("project == 'Link'")["year"].tolist() == [
        2025,
        2031,
        2025,
    ]
    gis_pms.add(store, built=2025)
    gis_pms.add(store, programme=file)
    assert Airfield.open(store).adopted_work()["year"].tolist() == [2026]


def test_importing_again_keeps_the_programme_and_its_filings(store):
    gis_pms.add(store, built=2025)
    edit(store, "UPDATE adopted_programme SET cost = 7 WHERE year = 2026")
    small().to_crs(4326).to_file(source := store.with_name("again.geojson"))
    gis_pms.import_source(source, store, overwrite=True, study={"start_year": 2026})
    airfield = Airfield.open(store)
    assert airfield.adopted_work()[["share", "cost", "outline"]].to_numpy().tolist() == [
        [0.5, 7, None]
    ]
    assert len(airfield.inventory.work_done) == 3
    assert (airfield.last_filing().number, airfield.undated_year) == (1, 2025)
    assert airfield.programme.crs == airfield.facilities.crs


def test_a_new_survey_is_set_beside_the_filed_forecast(planned):
    gis_pms.adopt(planned)
    airfield = Airfield.open(planned)
    expected, work = airfield.last_filing().expected_pci.loc[2024], airfield.adopted_work()
    due = work["facility_id"][work["year"] == 2023].unique().tolist()
    first, second = expected.index.difference(work["facility_id"][work["year"] <= 2024])[:2]
    found = {first: expected[first] - 8, second: expected[second] + 2, due[0]: 30}
    lines = "".join(f"{name},2024-06-01,{pci:.1f}\n" for name, pci in found.items())
    file = written(planned.parent, f"facility_id,date,pci\n{lines}")
    validate("add", summary := gis_pms.add(planned, inspections=file).summary)
    check = summary["forecast_check"]
    assert (check["surveys"], check["mean_error"], check["bias"]) == (2, 5, 3)
    assert (check["worst"][0]["facility_id"], check["not_built"]) == (first, due[:1])
    assert "forecast_check" not in gis_pms.add(planned, inspections=file).summary


def test_qgis_offers_the_statuses_and_the_treatments(store):
    styles = Store.open(store).read("layer_styles").set_index("f_table_name")
    qml = styles["styleQML"]["adopted_programme"]
    assert qml.count('type="ValueMap"') == 2
    assert 'name="Slab repair" value="slab_repair"' in qml


HEADING = "project,facility_id,year,action,status,share,cost\n"


def aprons(folder, rows="", plan=None, layer=None, **keys):
    """Two aprons of a hectare, `A` at PCI 50 and `B` at 75, with this programme from 2021."""
    shapes = placed([shapely.box(0, y, 100, y + 100) for y in (0, 500)])
    cells = {"facility_id": ["A", "B"], "use": "apron", "surface": "AC", "pci": [50, 75]}
    layer = gpd.GeoDataFrame(cells | {"inspected": "2021-03-01"} | (layer or {}), geometry=shapes)
    study = {"start_year": 2021, "horizon_years": 4, "plan": {"runs": 0, **(plan or {})}} | keys
    programme = written(folder, HEADING + rows, "programme.csv") if rows else None
    return stored(folder, layer, study, programme=programme)


def cells(store, layer, *names):
    rows = read(store, layer)[list(names)].astype(object)
    return rows.where(rows.notna(), None).to_numpy().tolist()


def record(store, rows):
    text = f"facility_id,date,action,share,cost\n{rows}"
    return gis_pms.add(store, work=written(store.parent, text))


def test_unspent_money_waits_and_follows_the_actual_costs(tmp_path):
    plan = {"annual_budget": [6e5, 2e5, 1e5, 1e5], "carry_over": True, "carried_over": 5e4}
    store = aprons(tmp_path, "One,A,2021,asphalt_overlay,,,500000", plan)

    def held(study=None):
        return Airfield.open(store, study).study.plan.carried_over

    for _ in range(2):
        gis_pms.add(store, built=2021)
        assert held() == 150_000
    gis_pms.add(store, built=2022)
    assert held() == 350_000
    result = record(store, "A,2021-08-01,Overlay,,560000")
    assert "1 record of work, 1 in place of assumed work" in result.headline
    assert held() == 290_000
    own = {"start_year": 2023, "plan": {"annual_budget": 1e5, "carry_over": True}}
    assert "carried_over = 290000" in " ".join(Airfield.open(store, own).notes)
    assert (held(own), held(own | {"start_year": 2024})) == (290_000, 0)
    assert held(own | {"plan": own["plan"] | {"carried_over": 7}}) == 7
    record(store, "A,2021-08-01,Overlay,,900000")
    assert held() == 200_000  # 2021's overrun is no debt


def test_a_source_spends_its_oldest_money_first_and_the_rest_lapses():
    source = FundingSource(annual=[100, 150], keeps_years=3)
    assert source_after(source, [10, 20, 30], 2021, [25]) == ([5, 30, 100], None)
    assert source_after(source, [10, 20, 30], 2021, [0, 0]) == ([30, 100, 150], None)
    assert source_after(FundingSource(amount=500), [0], 2021, [120, 80]) == ([0, 0], 300)


def test_the_sources_keep_what_the_built_work_did_not_take(tmp_path):
    sources = {
        "grant": {"amount": 1e6, "share": 0.5},
        "state": {"annual": 4e5, "keeps_years": 2, "share": 0.25},
    }
    rows = "One,A,2021,asphalt_overlay,committed,,600000\nTwo,B,2021,seal_coat,committed,,80000"
    store = aprons(tmp_path, rows, funding={"sources": sources})
    unplanned = shutil.copy(store, tmp_path / "copy.gpkg")
    assert "grant is not known" in " ".join(gis_pms.add(unplanned, built=2021).notes)
    gis_pms.plan(store, workers=1)
    gis_pms.add(store, built=2021, unbuilt="Two")
    left = Airfield.open(store).study.funding.sources
    assert left["grant"].amount == pytest.approx(700_000, abs=1)
    assert left["state"].balance == pytest.approx([0, 250_000], abs=1)
    own = Airfield.open(store, {"start_year": 2022, "funding": {"sources": sources}})
    assert own.study.funding.sources["state"] == left["state"]
    assert "700,000 is left" in " ".join(own.notes)
    assert "a balance of" not in " ".join(own.notes)
    stale = {"sources": {"state": sources["state"] | {"balance": [5, 7]}}}
    for start, words in ((2022, "a balance of [5, 7]"), (2021, "counted twice")):
        assert words in " ".join(
            Airfield.open(store, {"start_year": start, "funding": stale}).notes
        )


def test_a_step_under_another_calendar_does_not_undo_a_rehearsed_year(tmp_path):
    year, fiscal = date.today().year + 2, {"fiscal_year_start": 10}
    store = aprons(tmp_path, f"One,A,{year},asphalt_overlay,,,", funding=fiscal)
    gis_pms.add(store, built=year)
    for funding in ({}, fiscal):
        gis_pms.forecast(store, study={"start_year": year + 1, "funding": funding})
        assert read(store)["pci"]["A"] == 100
        assert read(store, "work_history")["flags"].tolist() == ["date:assumed"]


def test_prices_keep_their_year(tmp_path):
    store = aprons(tmp_path, "One,A,2021,asphalt_overlay,,,", plan := {"inflation_rate": 0.05})
    for year in (2021, 2022):
        gis_pms.add(store, built=year)
    assert Airfield.open(store).study.inflation_to_start == pytest.approx(1.05**2)
    for start, noted in ((2021, False), (2023, True)):
        notes = Airfield.open(store, parse_study({"start_year": start, "plan": plan}, "")).notes
        assert ("no price_year" in " ".join(notes)) == noted


def test_lighter_work_does_not_pass_for_the_programmes(tmp_path):
    rows = "One,A,2022,slab_replacement,committed,,\nTwo,B,2022,slab_repair,,,"
    store = aprons(tmp_path, rows, layer={"surface": "PCC"})
    result = record(store, "A,2021-05-01,slab_repair,,40000\nB,2021-05-01,slab_replacement,,")
    assert "lighter work" in " ".join(result.notes)
    assert cells(store, "adopted_programme", "status") == [["committed"], ["done"]]


def test_excepted_work_moves_on_with_its_later_phases(tmp_path):
    rows = "".join(f"One,A,{year},asphalt_overlay,committed,0.5,\n" for year in (2021, 2022))
    store = aprons(tmp_path, rows)
    for year in (2021, 2021, 2022):
        assert gis_pms.add(store, built=year, unbuilt="One").summary["carried_forward"] == ["One"]
        assert cells(store, "adopted_programme", "year", "due") == [
            [year + 1, 2021],
            [year + 2, 2022],
        ]
    gis_pms.add(store, built=2023)
    assert cells(store, "work_history", "date", "share") == [[pd.Timestamp(2023, 12, 31), 0.5]]
    assert Airfield.open(store).adopted_work()["due"].tolist() == [2022]
    gis_pms.plan(store, workers=1)
    gis_pms.adopt(store)
    assert Airfield.open(store).adopted_work()["due"].isna().all()
    assert "edits" not in set(read(store, "filings")["origin"])


def test_the_rest_of_what_was_taken_as_built_moves_on(tmp_path):
    store = aprons(tmp_path, "One,A,2021,asphalt_overlay,committed,,")
    gis_pms.add(store, built=2021)
    record(store, "A,2021-09-01,Overlay,0.5,")
    gis_pms.add(store, built=2021)
    assert cells(store, "adopted_programme", "year", "due", "status", "share") == [
        [2021, None, "done", 0.5],
        [2022, 2021, "committed", 0.5],
    ]


def test_a_split_along_the_phase_line_gives_each_half_its_phase(tmp_path):
    store = aprons(tmp_path, "Two,B,2024,seal_coat,,,")
    halves = (0, 0, 50, 100), (50, 0, 100, 100)
    for box, year, status in zip(halves, (2021, 2022), ("done", "committed"), strict=True):
        keys = {"action": "asphalt_overlay", "share": 0.5, "cost": 3e5}
        drawn(store, box, facility_id="A", year=year, status=status, **keys)
    gis_pms.forecast(store)
    for box in halves:
        drawn(store, box, "facilities", facility_id="A", pci=50.0, surface="AC", use="apron")
    edit(
        store,
        "UPDATE facilities SET geom = (SELECT geom FROM facilities WHERE fid = 3) WHERE fid = 1",
    )
    edit(store, "DELETE FROM facilities WHERE fid = 3")
    gis_pms.forecast(store)
    assert cells(store, "work_history", "facility_id", "share", "cost") == [["A", None, 3e5]]
    rows = Airfield.open(store).adopted_work().query("year == 2022")
    assert rows[["facility_id", "share", "cost"]].to_numpy().tolist() == [["A (2)", 1, 3e5]]


@pytest.mark.parametrize(
    ("survey_first", "found", "days"),
    [
        (False, "A,2021-11-01,74\nB,2021-11-01,80", ["10-31", "10-31"]),
        (True, "A,2021-11-01,74\nB,2021-05-01,80", ["10-31", "12-31"]),
        (True, "A,2021-11-01,55\nB,2021-08-01,74", ["12-31", "07-31"]),
    ],
)
def test_assumed_work_goes_before_a_survey_that_saw_it(tmp_path, survey_first, found, days):
    store = aprons(tmp_path, "One,A,2021,asphalt_overlay,,0.5,\nTwo,B,2021,seal_coat,,,")
    steps = [{"built": 2021}, {"inspections": written(tmp_path, f"facility_id,date,pci\n{found}")}]
    for step in steps[:: -1 if survey_first else 1]:
        notes = gis_pms.add(store, **step).notes
    assert "before that year's survey" in " ".join(notes)
    before = state(store)
    gis_pms.forecast(store)
    assert state(store) == before
    work = read(store, "work_history")
    assert work["date"].dt.strftime("%m-%d").tolist() == days
    assert work["flags"].str.contains("date:assumed").all()


def test_a_survey_sees_the_work_of_its_fiscal_year(tmp_path):
    rows = "One,A,2021,asphalt_overlay,,,\nTwo,B,2021,seal_coat,,,"
    store = aprons(tmp_path, rows, funding={"fiscal_year_start": 10})
    gis_pms.add(store, built=2021)
    found = "facility_id,date,pci\nA,2021-09-02,98\nB,2021-11-01,78"
    gis_pms.add(store, inspections=written(tmp_path, found))
    work = Airfield.open(store).inventory.work_done
    assert work["date"].dt.strftime("%m-%d").tolist() == ["09-01", "09-30"]
    assert work["flags"].str.contains("date:assumed").all()


def test_a_project_is_a_name_at_an_airport(tmp_path):
    rows = "Apron,A,2021,asphalt_overlay,,,600000\nApron,B,2021,asphalt_overlay,,,"
    store = aprons(tmp_path, rows, layer={"airport_id": ["AAA", "BBB"]})
    assert cells(store, "adopted_programme", "cost") == [[600_000], [None]]
    assert cells(store, "filings", "projects") == [[2]]
    both = gis_pms.add(shutil.copy(store, tmp_path / "copy.gpkg"), built=2021, unbuilt="Apron")
    assert both.summary["carried_forward"] == ["AAA: Apron", "BBB: Apron"]
    assert both.summary["programme"]["projects"] == 2
    gis_pms.plan(store, workers=1, study={"start_year": 2021, "plan": {"strategy": "adopted"}})
    gis_pms.adopt(store)
    summary = gis_pms.add(store, built=2021, unbuilt="BBB: Apron").summary
    assert (summary["built"], summary["carried_forward"]) == (["AAA: Apron"], ["BBB: Apron"])


def test_a_past_commitment_is_recorded_though_no_programme_has_it(tmp_path):
    committed = [{"year": 2021, "action": "asphalt_overlay", "where": "A"}]
    store = aprons(tmp_path, plan={"committed": committed})
    for _ in range(2):
        gis_pms.add(store, built=2021)
        assert cells(store, "work_history", "facility_id", "action") == [["A", "asphalt_overlay"]]


def test_no_ground_is_recorded_as_built_twice(tmp_path):
    rows = "One,A,2021,asphalt_overlay,,,\nSeal,A,2021,seal_coat,,,\n"
    rows += "Two,B,2021,asphalt_overlay,,0.25,\nRest,B,2021,seal_coat,,,80000"
    store = aprons(tmp_path, rows)
    assert "other work is built" in " ".join(gis_pms.add(store, built=2021).notes)
    built = [
        ["A", "asphalt_overlay", None, None],
        ["B", "asphalt_overlay", 0.25, None],
        ["B", "seal_coat", 0.75, 60_000],
    ]
    assert cells(store, "work_history", "facility_id", "action", "share", "cost") == built
    for year in (2021, 2022):
        file = written(tmp_path, f"{HEADING}One,A,{year},asphalt_overlay,,,")
        assert "not yet built" not in " ".join(gis_pms.add(store, programme=file).notes)
    assert gis_pms.add(store, built=2022).summary["built"] == []
    assert cells(store, "work_history", "facility_id", "action", "share", "cost") == built


def test_adopting_keeps_a_committed_row_that_the_plan_set_aside(tmp_path):
    store = aprons(tmp_path, "Slabs,B,2022,slab_repair,committed,,")
    gis_pms.plan(store, workers=1)
    assert "set them aside: Slabs / B" in " ".join(gis_pms.adopt(store).notes)
    assert ["Slabs", "committed"] in cells(store, "adopted_programme", "project", "status")


def test_phases_past_the_plan_replace_the_older_rows_there(tmp_path):
    plan = {"annual_budget": 3e5}
    store = aprons(tmp_path, "Old,A,2030,asphalt_reconstruction,,,", plan, horizon_years=2)
    gis_pms.plan(store, workers=1)
    assert read(store, "planned_work")["project_id"].isna().any()
    gis_pms.adopt(store)
    rows = Airfield.open(store).adopted_work().query("facility_id == 'A'")
    assert rows["share"].sum() == pytest.approx(1, abs=1e-4)
    assert 2022 < rows["year"].max() < 2030


def test_a_plan_is_told_of_the_dropped_work_of_its_years(tmp_path):
    rows = "Old,A,2020,seal_coat,dropped,,\nNew,A,2021,asphalt_overlay,dropped,0.5,"
    rows = Airfield.open(aprons(tmp_path, rows)).adopted_work()
    assert rows[["project", "status", "share"]].to_numpy().tolist() == [["New", "dropped", 0.5]]


def test_only_renewing_all_of_a_facility_mends_its_damage_by_load(tmp_path):
    store = aprons(tmp_path)
    text = "facility_id,date,sample_unit,area_m2,distress,severity,quantity\n"
    text += "".join(f"{name},2021-04-01,1,450,Alligator cracking,H,100\n" for name in "AB")
    gis_pms.add(store, distresses=written(tmp_path, text))
    assert Airfield.open(store).load_damaged().all()
    record(store, "A,2021-08-01,Overlay,0.5,\nB,2021-08-01,Overlay,,")
    assert Airfield.open(store).load_damaged().tolist() == [True, False]
