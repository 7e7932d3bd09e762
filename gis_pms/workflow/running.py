"""All the steps in turn, and the samples to try them on."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from gis_pms import bundled
from gis_pms.errors import InputError, suggestion
from gis_pms.execution import Executor, Progress
from gis_pms.resilience.operations import NoNetworkError
from gis_pms.workflow.airfield import Airfield, AnyPath, StudyLike
from gis_pms.workflow.comparing import compare_step
from gis_pms.workflow.forecasting import forecast_step
from gis_pms.workflow.importing import import_source
from gis_pms.workflow.outputs import drafts, guard_outputs
from gis_pms.workflow.planning import plan_step
from gis_pms.workflow.publishing import FILES, publish_step
from gis_pms.workflow.reading import Paths
from gis_pms.workflow.result import Result
from gis_pms.workflow.stressing import quick_resilience

STORE = "airfield.gpkg"


def run(
    source: AnyPath,
    out: AnyPath,
    *,
    inspections: Paths = None,
    work: Paths = None,
    attributes: Paths = None,
    layer: str | None = None,
    crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    study: StudyLike = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Every step, from the user's files to a folder of results. `summary` has each step's own."""
    folder, executor = Path(out), Executor(workers, scheduler, progress)
    guard_outputs([folder / name for name in FILES], [Path(source)], overwrite)
    executor.report("Reading the files")
    steps = {
        "import": import_source(
            source,
            folder / STORE,
            inspections=inspections,
            work=work,
            attributes=attributes,
            layer=layer,
            crs=crs,
            columns=columns,
            study=study,
            overwrite=overwrite,
        )
    }
    try:
        _analyse(Airfield.open(folder / STORE), executor, steps)
    except InputError as error:
        raise InputError(
            f"{error}\nThe inventory is in {folder / STORE}: go on from there, or run again with "
            "--overwrite."
        ) from None
    steps["publish"] = publish_step(folder / STORE, folder, None, executor, overwrite)
    summary = {name: result.summary for name, result in steps.items()}
    notes = list(dict.fromkeys(note for result in steps.values() for note in result.notes))
    told = [result.headline for name, result in steps.items() if name != "compare"]
    tables = steps["import"].tables | steps["plan"].tables
    return Result("\n".join(told), summary | {"notes": notes}, tables, folder / STORE)


def _analyse(airfield: Airfield, executor: Executor, steps: dict[str, Result]) -> None:
    settings = airfield.study.plan
    executor.report("Forecasting")
    steps["forecast"] = forecast_step(airfield)
    steps["plan"], planned = plan_step(airfield, executor)
    if settings.runs and settings.strategy == "optimal" and planned.outcomes:
        steps["compare"] = compare_step(airfield, executor, {"optimal": planned.outcomes})
    try:
        steps["resilience"] = quick_resilience(airfield, executor)
    except NoNetworkError as error:
        reason = str(error).removeprefix(f"{airfield.store.path}: ")
        steps["resilience"] = Result(f"Resilience is skipped: {reason}", {"skipped": reason})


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
    folder = _sample_folder(name)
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


def sample(name: str, out: AnyPath, *, overwrite: bool = False) -> Result:
    """Copy out a sample's input files and study, to start from."""
    files, folder = sorted(_sample_folder(name).iterdir()), Path(out)
    guard_outputs([folder / file.name for file in files], files, overwrite)
    with drafts(folder) as scratch:
        for file in files:
            shutil.copyfile(file, scratch / file.name)
    options = {"--inspections": "inspections.csv", "--work": "work.csv", "--study": "study.toml"}
    flags = " ".join(f"{flag} {file}" for flag, file in options.items() if (folder / file).exists())
    headline = f"Wrote {len(files)} files to {folder}. In that folder, try:\n"
    headline += f"gis-pms run pavement.shp {flags} --out results"
    return Result(headline, {"files": [folder / file.name for file in files]})


def _sample_folder(name: str) -> Path:
    samples = {
        path.parent.name: path.parent
        for path in sorted(bundled.folder("sample_airfields").glob("*/study.toml"))
    }
    if name not in samples:
        raise InputError(f"There is no sample '{name}'. {suggestion(name, samples)}")
    return samples[name]
