"""The `demo` step."""

from gis_pms.airfield.arguments import AnyPath, StudyLike, with_shared_parameters
from gis_pms.airfield.result import Result
from gis_pms.parallel import Progress
from gis_pms.workflow.run import run
from gis_pms.workflow.sample import sample_folder


@with_shared_parameters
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
    """`run` on a sample airfield.

    Parameters
    ----------
    out
        The folder to write to.
    name
        "meadowlark", "ohare" or "laguardia".
    study
        A study in place of the sample's own.

    Returns
    -------
    Result
        As from `run`.

    Examples
    --------
    >>> study = {"horizon_years": 2, "plan": {"runs": 0}}
    >>> gis_pms.demo("demo", study=study, workers=1).store.name
    'airfield.gpkg'
    """
    folder = sample_folder(name)
    return run(
        folder / "pavement.shp",
        out,
        inspections=list(folder.glob("inspections.csv")),
        work=list(folder.glob("work.csv")),
        distresses=list(folder.glob("distresses.csv")),
        programme=list(folder.glob("programme.csv")),
        study=folder / "study.toml" if study is None else study,
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
