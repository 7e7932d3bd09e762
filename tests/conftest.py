import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

import gis_pms
from tests.support import needs

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking takes minutes with a solver inside
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's files, which is never part of the project."""
    folder = os.environ.get("GIS_PMS_DATA")
    needs(folder and Path(folder).is_dir(), "real data: set GIS_PMS_DATA to its folder", "data")
    return Path(folder)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's folder, with few runs. Tests must not change it."""
    import tomllib

    folder = tmp_path_factory.mktemp("demo")
    gis_pms.sample("meadowlark", folder / "in")
    study = tomllib.loads((folder / "in" / "study.toml").read_text())
    study["plan"]["runs"] = 4
    gis_pms.demo(folder / "out", study=study, workers=1)
    return folder / "out"


@pytest.fixture(scope="session")
def printed(tmp_path_factory):
    """What each command prints with --json, under a study that names no model and no planner."""
    from scripts.record_release import COMMANDS, STUDY, summaries

    return summaries(tmp_path_factory.mktemp("printed"), COMMANDS, STUDY)
