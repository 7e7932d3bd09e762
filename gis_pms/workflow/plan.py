"""The `plan` step."""

import re
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.modelling import SelectedModel, choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.deterioration.forecast import forecast_pci
from gis_pms.errors import InputError
from gis_pms.execution import Executor, Progress
from gis_pms.planning.adaptive.setup import build_problem
from gis_pms.planning.adaptive.strategies import PlanningInputs, PlanResult, follow
from gis_pms.spatial.groups import find_groups
from gis_pms.study import Study
from gis_pms.workflow.plan_layers import plan_layers
from gis_pms.workflow.plan_summary import describe


def plan(
    store: AnyPath,
    *,
    name: str | None = None,
    study: StudyLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """The repair programme. With a `name` it is stored as an alternative beside the main one."""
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
    chosen: SelectedModel,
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


def prepare(airfield: Airfield, study: Study | None = None) -> tuple[SelectedModel, PlanningInputs]:
    chosen, study, lag = choose_model(airfield), study or airfield.study, airfield.lag()
    facilities = gpd.GeoDataFrame(chosen.facilities)
    groups = [] if study.plan.grouping == "none" else find_groups(facilities, study.plan)
    problem = build_problem(facilities, lag, chosen.model, groups, study)
    pci = forecast_pci(chosen.model, facilities, lag, 0, band=0, critical_pci=0).pci[0]
    table = pd.DataFrame(facilities[["facility_id", "airport_id", "branch_id", "use", "lateral"]])
    return chosen, PlanningInputs(problem, table, np.round(pci, 2), study.plan, study.seed)
