"""What the resilience steps evaluate: each airport's scenarios, and its condition by date."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.arrays import Floats
from gis_pms.deterioration.forecast import forecast_pci
from gis_pms.errors import InputError
from gis_pms.planning.rules import trigger_pci
from gis_pms.resilience import floods, serviceability
from gis_pms.resilience.evaluation import Hazard
from gis_pms.resilience.scenarios import draw
from gis_pms.spatial import rasters
from gis_pms.study import Study
from gis_pms.workflow.network import Site


def flood_exposure(airfield: Airfield) -> pd.DataFrame | None:
    settings = airfield.study.resilience
    if not (path := settings.flood_depth or settings.elevation):
        return None
    table = floods.exposure(rasters.samples(path, airfield.facilities), settings)
    return table.assign(facility_id=airfield.facilities["facility_id"])


def hazard_of(site: Site, exposure: pd.DataFrame | None, study: Study, batch: int = 0) -> Hazard:
    """Each batch is a fresh set of scenarios. They do not depend on the other airports."""
    flooded = None
    if exposure is not None:
        shares = exposure["flooded_share"].fillna(0).to_numpy()[site.facilities.index]
        flooded = site.network.paving @ shares
    seed = [study.seed, batch, zlib.crc32(site.airport.encode())]
    return Hazard(site.operations, draw(site.network, flooded, study.resilience, seed))


def from_pci(site: Site, pci: Floats) -> Floats:
    """The last axis goes from the whole inventory's facilities to the site's segments."""
    return serviceability.from_pci(site.network, pci[..., site.facilities.index])


@dataclass(frozen=True)
class Ageing:
    """One source of serviceability."""

    name: str
    years: Floats
    by_date: Callable[[Site], Floats]
    """Date by segment."""
    worst_allowed: Callable[[Site], Floats]
    notes: list[str] = field(default_factory=list)
    layers_read: list[str] = field(default_factory=list)


def ageing(airfield: Airfield, name: str, step_years: float) -> Ageing:
    study = airfield.study
    if plan := study.resilience.plans.get(name):
        elapsed = _dates(study.horizon_years, step_years)
        return Ageing(
            name,
            study.first_year + elapsed,
            lambda site: serviceability.under_plan(site.network, plan, elapsed, study.resilience),
            lambda site: serviceability.thresholds(site.network, plan),
            [f"{name} ages the pavement by the study's curve and starting ages, not by its PCI."],
        )
    pci, notes, read = _planned_pci(airfield) if name != "forecast" else None, [], ["plan"]
    if pci is None and name == "plan":
        raise InputError(
            f'{airfield.store.path}: condition = "plan" needs a current plan from '
            f"{study.first_year}. Run `gis-pms plan` with runs above 0."
        )
    name = "forecast" if pci is None else "plan"
    if pci is None:
        chosen = choose_model(airfield)
        years, lag = study.horizon_years, airfield.lag()
        pci = forecast_pci(chosen.model, chosen.facilities, lag, years, 0, 0).pci
        notes, read = chosen.notes + airfield.survey_notes(), chosen.layers_read
    elapsed = _dates(len(pci) - 1, step_years)
    dated = np.column_stack([np.interp(elapsed, range(len(pci)), column) for column in pci.T])
    triggers = trigger_pci(airfield.facilities, study.plan)
    return Ageing(
        name,
        study.first_year + elapsed,
        lambda site: from_pci(site, dated),
        lambda site: from_pci(site, triggers),
        notes,
        read,
    )


def _dates(years: int, step: float) -> Floats:
    return np.unique(np.append(np.arange(0, years, step), years).round(4))


def _planned_pci(airfield: Airfield) -> Floats | None:
    """Year by facility, if a current plan of several years starts in the study's first."""
    airfield.save_edits()
    record = airfield.store.records().get("plan")
    if not record or record.stale or record.settings["start_year"] != airfield.study.first_year:
        return None
    table = airfield.store.read("plan").pivot(
        index="year", columns="facility_id", values="expected_pci"
    )
    pci = table.reindex(columns=airfield.facilities["facility_id"]).to_numpy(dtype=float)
    return pci if len(pci) > 1 and np.isfinite(pci).all() else None
