"""Where condition by date comes from: a threshold plan, the stored plan, or the forecast."""

from dataclasses import replace

import numpy as np

from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.unrated import in_traffic
from gis_pms.arrays import Floats
from gis_pms.errors import InputError
from gis_pms.resilience.assessment import Ageing, by_pci, by_thresholds


def ageing(airfield: Airfield, name: str, step_years: float) -> Ageing:
    """Condition by date from the source of this name. Any but a threshold plan or `forecast` is the
    stored plan, and only `plan` itself does not fall back on the forecast."""
    study = airfield.study
    if plan := study.resilience.plans.get(name):
        note = f"{name} ages the pavement by the study's curve and starting ages, not by its PCI."
        return replace(by_thresholds(name, plan, study, step_years), notes=[note])
    pci, notes, read = _planned_pci(airfield) if name != "forecast" else None, [], ["plan"]
    if pci is None and name == "plan":
        raise InputError(
            f'{airfield.store.path}: condition = "plan" needs a current plan from '
            f"{study.first_year}. Run `gis-pms plan` with runs above 0."
        )
    name, model = "forecast" if pci is None else "plan", {}
    if pci is None:
        chosen = choose_model(airfield)
        pci = chosen.pavement.forecast(chosen.model, study.horizon_years).pci
        notes, read = chosen.notes + airfield.survey_notes(), chosen.layers_read
        model = {key: chosen.summary()[key] for key in ("model", "model_fingerprint")}
    rated, unrated_notes = in_traffic(airfield)
    source = by_pci(name, rated.with_the_rest(pci), rated.trigger_pci, study.first_year, step_years)
    return replace(source, notes=notes + unrated_notes, layers_read=read, model=model)


def _planned_pci(airfield: Airfield) -> Floats | None:
    """Year by rated facility, if a current plan of several years starts in the study's first."""
    airfield.save_edits()
    record = airfield.store.records().get("plan")
    if not record or record.stale or record.settings["start_year"] != airfield.study.first_year:
        return None
    table = airfield.store.read("plan").pivot(
        index="year", columns="facility_id", values="expected_pci"
    )
    pci = table.reindex(columns=airfield.rated()["facility_id"]).to_numpy(dtype=float)
    return pci if len(pci) > 1 and np.isfinite(pci).all() else None
