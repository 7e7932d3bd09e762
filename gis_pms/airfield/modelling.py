"""A store's deterioration model: its history goes in, and any fit is kept for the next step."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.deterioration.fitting import Fitted, fit_history
from gis_pms.deterioration.model import Model
from gis_pms.deterioration.regression import Regression
from gis_pms.deterioration.selection import KnownFit, SelectedModel, select_model
from gis_pms.deterioration.spells import History
from gis_pms.deterioration.states import States
from gis_pms.errors import InputError
from gis_pms.publish.accounts.fit import of_fit
from gis_pms.spatial import rasters
from gis_pms.study import Study, parse_study
from gis_pms.study.deterioration import Duration


@dataclass(frozen=True)
class ModelInUse:
    selected: SelectedModel
    facilities: pd.DataFrame
    """All surveyed, and with the model's covariates."""

    @property
    def model(self) -> Model:
        return self.selected.model

    @property
    def notes(self) -> list[str]:
        return [self.selected.statement, *self.model.caveats(self.facilities)]

    @property
    def layers_read(self) -> list[str]:
        return ["model_terms"] * (self.model.name == "fitted")

    def summary(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "model_reason": self.selected.reason,
            "state_bounds": self.model.states.bounds,
        }


def choose_model(airfield: Airfield) -> ModelInUse:
    study, facilities = airfield.study, airfield.surveyed()
    settings, known = study.deterioration, None
    if settings.model == "fitted" or (settings.model == "auto" and not settings.durations):
        known = _stored_fit(airfield)
    if known:
        settings = settings.model_copy(update={"model": "fitted"})
    sampled = _stored_covariates(airfield) if known else _sampled(airfield, study)
    selected = select_model(history_of(airfield, sampled), settings, minor_actions(study), known)
    if selected.fresh_fit:
        _save_fit(airfield, selected.fresh_fit, sampled, study)
    return ModelInUse(selected, facilities.assign(**sampled))


def fit_step(airfield: Airfield, study: Study | None = None) -> Result:
    study = study or airfield.study
    sampled = _sampled(airfield, study)
    fitted = fit_history(history_of(airfield, sampled), study.deterioration, minor_actions(study))
    return _save_fit(airfield, fitted, sampled, study)


def minor_actions(study: Study) -> list[str]:
    return [name for name, action in study.plan.actions.items() if not action.major]


def history_of(airfield: Airfield, sampled: pd.DataFrame | None = None) -> History:
    inventory = airfield.inventory
    sampled = _sampled(airfield, airfield.study) if sampled is None else sampled
    facilities = pd.DataFrame(inventory.facilities.drop(columns="geometry")).assign(**sampled)
    return History(facilities, inventory.inspections, inventory.work_history)


def _sampled(airfield: Airfield, study: Study) -> pd.DataFrame:
    paths = study.deterioration.rasters
    means = {name: rasters.means(path, airfield.facilities) for name, path in paths.items()}
    return pd.DataFrame(means, index=airfield.facilities.index)


def _stored_covariates(airfield: Airfield) -> pd.DataFrame:
    ids = airfield.facilities["facility_id"]
    by_name = airfield.store.read("covariates").groupby("name")
    means = {name: ids.map(rows.set_index("facility_id")["value"]) for name, rows in by_name}
    return pd.DataFrame(means, index=ids.index)


def _save_fit(airfield: Airfield, fitted: Fitted, sampled: pd.DataFrame, study: Study) -> Result:
    if fitted.spells.empty:
        raise InputError(
            f"{airfield.store.path}: its history shows no time in any state. A facility needs two "
            "surveys, or one and a construction date. Add them with `gis-pms add`."
        )
    account = of_fit(fitted)
    layers = {
        "model_terms": account.tables["Coefficients"],
        "spells": fitted.spells.replace(np.inf, np.nan),
    }
    if len(sampled.columns):
        long = sampled.assign(facility_id=airfield.facilities["facility_id"])
        layers["covariates"] = long.melt("facility_id", var_name="name")
    return save(airfield, "fit", account, layers, study=study)


def _stored_fit(airfield: Airfield) -> KnownFit | None:
    """The stored fit, made again first if the history or the states have changed."""
    if "fit" not in airfield.store.records():
        return None
    airfield.save_edits()
    record, states = airfield.store.records()["fit"], States(airfield.study.deterioration.bounds)
    summary = record.summary
    if tuple(summary["state_bounds"]) != states.bounds:
        summary = fit_step(airfield).summary
    elif record.stale:
        summary = fit_step(airfield, parse_study(record.settings, "The stored fit")).summary
    durations = tuple(Duration(**keys) for keys in summary["durations"])
    actions = frozenset(minor_actions(airfield.study))
    model = Regression("fitted", states, durations, actions, reads_position=True)
    return KnownFit(model, summary["transitions"])
