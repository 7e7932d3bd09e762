"""The `run` step."""

import gc
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gis_pms.airfield.arguments import (
    AnyPath,
    Paths,
    StudyLike,
    study_from,
    with_options,
    with_shared_parameters,
)
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.drafts import guard_outputs
from gis_pms.errors import InputError
from gis_pms.parallel import Executor, Progress
from gis_pms.resilience.traffic.airside import NoNetworkError
from gis_pms.results.run import headline_of, notes_of, warnings_of
from gis_pms.study import Study
from gis_pms.workflow.compare import compare_step
from gis_pms.workflow.forecast import forecast_step
from gis_pms.workflow.import_source import import_source
from gis_pms.workflow.plan import plan_step
from gis_pms.workflow.planners.planner_choice import planner_for
from gis_pms.workflow.publish import FILES, publish_step
from gis_pms.workflow.repairs import repairs_step
from gis_pms.workflow.resilience import quick_resilience
from gis_pms.workflow.sweep import sweep_step

STORE = "airfield.gpkg"


@with_shared_parameters
def run(
    source: AnyPath,
    out: AnyPath,
    *,
    inspections: Paths = None,
    work: Paths = None,
    distresses: Paths = None,
    programme: Paths = None,
    attributes: Paths = None,
    layer: str | None = None,
    crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    assumed_pci: float | None = None,
    budget: float | None = None,
    start_year: int | None = None,
    title: str | None = None,
    units: str | None = None,
    study: StudyLike = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Every step, from the user's files to a folder of results.

    Parameters
    ----------
    out
        The folder for the store, the QGIS project, the map, the report and the workbook.
    start_year
        The plan's first year, in place of the study's.
    title
        The name on the map and the report, in place of the study's.
    units
        "metric" or "us", in place of the study's.

    Returns
    -------
    Result
        Its summary holds each step's own, by name.

    Examples
    --------
    >>> result = gis_pms.run("pavement.gpkg", "results", study={"horizon_years": 2}, workers=1)
    >>> result.summary["import"]["facilities"]
    14
    """
    reading = {"date_order": date_order, "encoding": encoding, "assumed_pci": assumed_pci}
    study = with_options(
        study, inventory=reading, plan={"annual_budget": budget}, publish={"units": units}
    )
    study = study_from(study).changed(None, start_year=start_year, title=title)
    folder, executor = Path(out), Executor(workers, scheduler, progress)
    guard_outputs([folder / name for name in FILES], [Path(source)], overwrite)
    executor.warm_up("gis_pms.workflow.planners.programme_planner")
    executor.report("Reading the files")
    steps = {
        "import": import_source(
            source,
            folder / STORE,
            inspections=inspections,
            work=work,
            distresses=distresses,
            programme=programme,
            attributes=attributes,
            layer=layer,
            crs=crs,
            columns=columns,
            study=study,
            overwrite=overwrite,
        )
    }
    try:
        study = _analyse(Airfield.open(folder / STORE), executor, steps)
    except InputError as error:
        raise InputError(
            f"{error}\nThe inventory is in {folder / STORE}: go on from there, or run again with "
            "--overwrite."
        ) from None
    gc.collect()  # the models of a large system are gone before its pages are made
    steps["publish"] = publish_step(folder / STORE, folder, None, executor, overwrite)
    summary: dict[str, Any] = {name: result.summary for name, result in steps.items()}
    summary |= {"notes": notes_of(steps), "warnings": warnings_of(steps)}
    tables = steps["import"].tables | steps["plan"].tables
    return Result(headline_of(steps, study), summary, tables, folder / STORE)


def _analyse(airfield: Airfield, executor: Executor, steps: dict[str, Result]) -> Study:
    settings = airfield.study.plan
    executor.report("Forecasting")
    steps["forecast"] = forecast_step(airfield)
    planner = planner_for(airfield, executor)
    with planner.other_budgets() as other_budgets:
        steps["plan"] = plan_step(planner)
        if "sample_units" in airfield.store.own_layers():
            steps["repairs"] = repairs_step(airfield)
        rivals = settings.runs or airfield.study.method == "programme"
        if settings.strategy == "optimal" and rivals:
            steps["compare"] = compare_step(planner)
        resilience = _resilience(airfield, executor)
        if swept := other_budgets():
            steps["sweep"] = sweep_step(planner, swept)
    steps["resilience"] = resilience
    return airfield.study


def _resilience(airfield: Airfield, executor: Executor) -> Result:
    try:
        return quick_resilience(airfield, executor)
    except NoNetworkError as error:
        reason = str(error).removeprefix(f"{airfield.store.path}: ")
        return Result(f"Resilience is skipped: {reason}", {"skipped": reason})
