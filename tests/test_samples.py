import pandas as pd
import pytest

import gis_pms
from gis_pms import bundled
from gis_pms.distress.deducts import shipped_curves
from gis_pms.distress.scoring import roll_up, score
from scripts.make_samples import main as make_samples
from tests.support import read


def test_ohare_has_the_counts_and_shares_of_the_papers_table_2(tmp_path):
    gis_pms.sample("ohare", tmp_path)
    files = {"inspections": tmp_path / "inspections.csv", "study": tmp_path / "study.toml"}
    rows = read(
        gis_pms.import_source(tmp_path / "pavement.shp", tmp_path / "a.gpkg", **files).store
    )
    assert sorted(rows["branch_id"].value_counts()) == [9, 9, 19, 21, 24, 28, 34]
    worn = rows["area_m2"].where(rows["state"] == 2, 0).groupby(rows["branch_id"]).sum()
    shares = worn / rows.groupby("branch_id")["area_m2"].sum()
    assert shares[["09R/27L", "10L/28R"]].tolist() == pytest.approx([0.587, 0.403], abs=0.02)


@pytest.mark.slow
def test_the_script_draws_the_committed_samples(tmp_path):
    make_samples(tmp_path)
    tables = list(tmp_path.glob("*/*.csv"))
    assert len(tables) == 7
    for table in tables:
        committed = bundled.folder("sample_airfields") / table.relative_to(tmp_path)
        pd.testing.assert_frame_equal(pd.read_csv(table), pd.read_csv(committed))


def test_meadowlarks_distresses_give_its_last_pcis(tmp_path):
    gis_pms.sample("meadowlark", tmp_path)
    rows = pd.read_csv(tmp_path / "distresses.csv")
    assert set(rows["origin"]) == {"invented"}
    rows["unit"] = rows.groupby(["facility_id", "sample_unit"]).ngroup()
    units = rows.groupby("unit").first().assign(sample_type="random")
    units["material"] = units["slabs"].notna().map({True: "concrete", False: "asphalt"})
    scored = score(units, rows.rename(columns={"distress": "code"}), shipped_curves()).units
    computed = roll_up(scored, pd.Series(dtype=float)).set_index("facility_id")
    last = pd.read_csv(tmp_path / "inspections.csv").groupby("facility_id").last()
    assert computed["date"].to_dict() == last["date"].to_dict()
    assert computed["pci"].to_dict() == pytest.approx(last["pci"].to_dict(), abs=0.3)
    assert set(computed.index[computed["load_damaged"]]) == {"TWY E", "Hangar Apron-1"}
