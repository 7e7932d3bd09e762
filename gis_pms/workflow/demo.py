"""The `demo` step."""

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.result import Result
from gis_pms.execution import Progress
from gis_pms.workflow.run import run
from gis_pms.workflow.sample import sample_folder


def demo(
    out: AnyPath = "gis-pms-demo",
    *,
    name: str = "meadowlark",
    study: StudyLike = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """`run` on a sample airfield."""
    folder = sample_folder(name)
    return run(
        folder / "pavement.shp",
        out,
        inspections=list(folder.glob("inspections.csv")),
        work=list(folder.glob("work.csv")),
        study=folder / "study.toml" if study is None else study,
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
