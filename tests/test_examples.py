"""The example in each public function's docstring, run beside a small source and its store."""

import doctest
import inspect
from pathlib import Path

import pandas as pd
import pytest

import gis_pms
from tests.support import small

PUBLIC = [name for name in gis_pms.__all__ if inspect.isfunction(getattr(gis_pms, name))]
STUDY = {
    "start_year": 2026,
    "horizon_years": 4,
    "plan": {"runs": 2},
    "tradeoff": {"runs": 2},
    "resilience": {"scenarios": 24},
}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    layer = small()
    layer.to_file("pavement.gpkg")
    gis_pms.import_source("pavement.gpkg", "airfield.gpkg", study=STUDY)
    pd.concat(
        layer[["facility_id"]].assign(date=f"{2025 - back}-06-30", pci=layer["pci"] + 2 * back)
        for back in (0, 2)
    ).to_csv("surveys.csv", index=False)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_names_each_parameter_and_the_result(name):
    function = getattr(gis_pms, name)
    listed, _, rest = inspect.getdoc(function).partition("\nReturns\n")
    words = {
        word.strip(",") for line in listed.splitlines() if line[:1] != " " for word in line.split()
    }
    assert set(inspect.signature(function).parameters) <= words
    assert ">>>" in rest


@pytest.mark.slow
@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    names = {"gis_pms": gis_pms, "Path": Path}
    (example,) = doctest.DocTestFinder().find(getattr(gis_pms, name), globs=names)
    assert doctest.DocTestRunner().run(example).failed == 0
