"""The `plan` step."""

import re
from typing import Any

import geopandas as gpd
import pandas as pd

from gis_pms.airfield.adaptive_layers import plan_layers
from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.modelling import ModelInUse, choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.deterioration.forecast import forecast_pci
from gis_pms.errors import InputError
from gis_pms.execution import Executor, Progress
from gis_pms.planning.adaptive.setup import build_problem
from gis_pms.planning.adaptive.strategies import PlanningInputs, PlanResult, follow
from gis_pms.publish.accounts.adaptive_plan import describe
from gis_pms.spatial.groups import find_groups
from gis_pms.study import Study


def plan(
    store: AnyPath,
    *,
    name: str | None = None,
    study: StudyLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """The repair programme.

    Parameters
    ----------
    store
        The GeoPackage that `import_source` or `run` made.
    name
        Store it as an alternative of this name, beside the main plan.
    study
        A study file, or its keys as nested dictionaries. By default, the store's own.
    workers
        Local processes. By default, one for each core.
    scheduler
        The address of a Dask cluster to work on.
    progress
        Called with a label, the tasks done and their total.

    Returns
    -------
    Result
        Its layers are `plan`, `projects`, `plan_years`, `standards` and `groups`.

    Examples
    --------
    >>> study = {"start_year": 2026, "plan": {"annual_budget": 9e6, "runs": 0}}
    >>> gis_pms.plan("airfield.gpkg", study=study).summary["first_year_cost"] <= 9e6
    True
    """
    return plan_step(Airfield.open(store, study), Executor(workers, scheduler, progress), name)[0]


def plan_step(
    airfield: Airfield, executor: Executor, name: str | None = None
) -> tuple[Result, PlanResult]:
    if name is not None and not re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", name):
        raise InputError(f"--name {name}: use small letters, digits and _, as in lean_budget.")
    chosen, case = prepare(airfield)
    planned = follow(case, case.settings.strategy, executor)
    return save_plan(airfield, chosen, case, planned, name, airfield.study), planned


def save_plan(
    airfield: Airfield,
    chosen: ModelInUse,
    case: PlanningInputs,
    planned: PlanResult,
    name: str | None,
    study: Study,
) -> Result:
    layers = plan_layers(airfield, case, planned)
    result = describe(case, planned, layers, study)
    notes = [*chosen.notes, *airfield.survey_notes(), *result.notes]
    summary: dict[str, Any] = result.summary | chosen.summary() | {"name": name, "notes": notes}
    suffix = f"__{name}" if name else ""
    return save(
        airfield,
        f"plan{suffix}",
        Result(result.headline, summary, result.tables),
        {layer + suffix: rows for layer, rows in layers.items()},
        chosen.layers_read,
        study,
    )


def prepare(airfield: Airfield, study: Study | None = None) -> tuple[ModelInUse, PlanningInputs]:
    chosen, study, lag = choose_model(airfield), study or airfield.study, airfield.lag()
    facilities = gpd.GeoDataFrame(chosen.facilities)
    groups = [] if study.plan.grouping == "none" else find_groups(facilities, study.plan)
    problem = build_problem(facilities, lag, chosen.model, groups, study)
    pci = forecast_pci(chosen.model, facilities, lag, study.horizon_years, 0, 0).pci
    table = pd.DataFrame(facilities[["facility_id", "airport_id", "branch_id", "use", "lateral"]])
    return chosen, PlanningInputs(problem, table, pci[0].round(2), study.plan, study.seed, pci)
