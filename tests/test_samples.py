import pandas as pd
import pytest

import gis_pms
from gis_pms import bundled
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
    assert len(tables) == 6
    for table in tables:
        committed = bundled.folder("sample_airfields") / table.relative_to(tmp_path)
        pd.testing.assert_frame_equal(pd.read_csv(table), pd.read_csv(committed))
