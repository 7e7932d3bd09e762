"""Other people's files, as they are."""

import pandas as pd
import pytest

import gis_pms
from tests.support import codes, drawing, read

pytestmark = pytest.mark.slow


def test_jakarta_from_end_to_end(real_data, tmp_path):
    study = {"plan": {"runs": 2}, "resilience": {"scenarios": 40}}
    found = gis_pms.run(real_data / "jakarta" / "pavement.geojson", tmp_path, study=study).summary
    assert (found["import"]["facilities"], found["import"]["runways"]) == (75, 3)
    assert found["import"]["area_m2"] == pytest.approx(3.855e6, rel=0.001)
    assert found["plan"]["standards_met"]
    assert 0.8 < found["resilience"]["resilience"] < 1


def test_jakartas_sample_units(real_data, tmp_path):
    folder, store = real_data / "jakarta", tmp_path / "a.gpkg"
    units = folder / "runway-06-24-sample-units.geojson"
    gis_pms.import_source(folder / "pavement.geojson", store, inspections=units)
    runway = read(store).query("runway_id == '06/24'").index
    surveys = read(store, "inspections").set_index("facility_id").loc[runway]
    assert surveys["pci"].tolist() == pytest.approx([91.7], abs=0.05)


@pytest.mark.parametrize(("airport", "runways"), [("ELLX", 1), ("LFBO", 2), ("LFPG", 4)])
def test_every_runway_of_openstreetmap_is_reachable(real_data, tmp_path, airport, runways):
    result = gis_pms.import_source(real_data / "osm" / f"{airport}.geojson", tmp_path / "a.gpkg")
    found = gis_pms.network(result.store).summary["airports"][0]
    assert (len(found["runways"]), found["unreachable"]) == (runways, [])
    assert "overlap" not in codes(result)


def test_streets_in_us_feet(real_data, tmp_path):
    result = gis_pms.import_source(real_data / "roads", tmp_path / "a.gpkg")
    rows = read(result.store)
    assert set(rows["use"]) == {"road"}
    assert rows["pci"].notna().mean() > 0.9
    assert 0.5e6 < rows["area_m2"].sum() < 2e6


def test_six_airports_each_left_out(real_data):
    table = real_data / "history" / "six-us-airports.csv"
    found = gis_pms.backtest(table, leave_out="airport_id").summary
    errors = found["mean_absolute_error"]
    assert found["pairs"] == 30
    assert [errors["no_change"], errors["straight_line"]] == pytest.approx([12.2, 8.2], abs=0.05)
    assert errors["model"] < errors["family_curve"]
    assert 0.72 <= found["band_coverage"] <= 0.88


@pytest.mark.parametrize(("horizon", "share"), [(0, 1), (4, 0.95)])
def test_minnesota_beats_every_simple_method(real_data, tmp_path, horizon, share):
    rows = pd.read_csv(real_data / "history" / "minnesota-roads.csv")
    rows.assign(pci=rows["RQI"] * 20).to_csv(tmp_path / "a.csv", index=False)
    found = gis_pms.backtest(tmp_path / "a.csv", horizon=horizon).summary
    errors = found["mean_absolute_error"]
    assert errors.pop("model") <= share * min(errors.values())
    assert 0.72 <= found["band_coverage"] <= 0.88


def test_auburn_is_read_as_its_engineers_would(real_data, tmp_path):
    result = gis_pms.import_source(real_data / "auburn" / "sections.geojson", tmp_path / "a.gpkg")
    found, rows = result.summary, read(result.store)
    counts = [found[key] for key in ("facilities", "rated", "inspections", "given_forecasts")]
    assert counts == [37, 31, 31, 217]
    assert found["mean_pci"] == pytest.approx(74.2, abs=0.05)
    assert [day["date"] for day in found["by_date"]] == ["2019-11-04"]
    assert found["flags"]["pci:placeholder"] == 6
    assert rows.loc["AUO,TA,02", ["branch_name", "rank"]].tolist() == ["Taxiway A Auburn", "P"]
    assert {"PCI_FAMILY", "AIPEligibl", "PrjctYear", "ProjectNam"} <= set(rows)
    assert len(found["problems"]) == len(codes(result))
    assert not codes(result) & {"forecast-or-survey", "pci-zero"}


def test_point_hopes_means_are_pavers(real_data, tmp_path):
    """The shapes are invented, and all of one size: the report's true areas must weigh."""
    report = real_data / "point-hope" / "section-condition-report.csv"
    ids = pd.read_csv(report)["Section ID"]
    boxes = {name: (200 * n, 0, 200 * n + 200, 30) for n, name in enumerate(ids)}
    drawing(boxes, pci=None, surface=None).to_file(tmp_path / "a.gpkg")
    found = gis_pms.check(tmp_path / "a.gpkg", attributes=report).summary
    ours = {row["use"].upper(): row["mean_pci"] for row in found["by_use"]}
    pavers = pd.read_csv(report.with_name("branch-condition-report.csv"), index_col=0)
    assert ours | {"ALL": found["mean_pci"]} == pavers["Weighted Average PCI"].to_dict()
    assert found["area_m2"] == pytest.approx(488_600 * 0.3048**2, abs=0.1)
