"""A store's deterioration model: its history goes in, and any fit is kept for the next step."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.airfield.opened import GIVEN_FORECASTS, Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.arrays import Floats
from gis_pms.deterioration.fitting import pace
from gis_pms.deterioration.fitting.history_fit import Fitted, FittedModel, fit_history
from gis_pms.deterioration.fitting.spells import History
from gis_pms.deterioration.hindsight import widened
from gis_pms.deterioration.known_condition import RENEWED, undated_year
from gis_pms.deterioration.models.model import PACE, YEAR_GONE, Model, Scatter, States
from gis_pms.deterioration.pavement import Pavement, replay
from gis_pms.deterioration.selection import (
    KnownFit,
    SelectedModel,
    fit_fingerprint,
    minor_actions,
    rival_study,
    select_model,
)
from gis_pms.errors import InputError
from gis_pms.results.fit import of_fit
from gis_pms.results.forecast import pace_notes, range_notes, recorded_work_notes
from gis_pms.spatial import rasters
from gis_pms.spatial.names import facility_names
from gis_pms.store.geopackage import Change
from gis_pms.study import Study, stored_study
from gis_pms.study.deterioration import Duration

_FIT_SETTINGS = (
    "covariates",
    "rasters",
    "shape_by",
    "censoring",
    "noise_points",
    "survey_error_points",
    "prior_rate",
)


@dataclass(frozen=True)
class ModelInUse:
    """A deterioration model, the rated facilities that it ages, and the notes on its choice."""

    selected: SelectedModel
    facilities: gpd.GeoDataFrame
    """The rated ones, with the model's covariates and their paces."""
    paces: pace.Paces
    pavement: Pavement
    layers_read: list[str]
    unrated_notes: list[str]

    @property
    def model(self) -> Model:
        return self.selected.model

    @property
    def notes(self) -> list[str]:
        paces = pace_notes(self.paces, facility_names(self.facilities))
        caveats = self.model.caveats(self.facilities)
        work = recorded_work_notes(self.pavement, facility_names(self.facilities))
        ranges = range_notes(self.model.widening)
        return [*self.unrated_notes, self.selected.statement, *caveats, *paces, *work, *ranges]

    def summary(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "model_reason": self.selected.reason,
            "model_fingerprint": self.selected.fingerprint,
            "state_bounds": self.model.states.bounds,
        }


def choose_model(airfield: Airfield) -> ModelInUse:
    """The model that the study asks for, given the store's history and any stored fit."""
    airfield.rated()  # refuses if too few are
    study, sampled = model_study(airfield), _sampled(airfield)
    history = history_of(airfield, sampled)
    selected = select_model(history, study, _stored_fit(airfield))
    stored = selected.model.name == "fitted" and not (selected.fresh_fit and airfield.aside)
    if selected.fresh_fit:
        _check_evidence(airfield, selected.fresh_fit, study)
    if selected.fresh_fit and stored:
        _save_fit(airfield, selected.fresh_fit, sampled, study)
    selected = replace(selected, model=widened(selected.model, history, study.deterioration))
    return _in_use(airfield, selected, history, sampled, ["model_terms"] * stored)


def rival_model(airfield: Airfield) -> ModelInUse | None:
    """Where the study has curves: they, or the model that they displace. Nothing is stored."""
    if not (study := rival_study(airfield.study)):
        return None
    history = history_of(airfield, sampled := _sampled(airfield))
    selected = select_model(history, study, _stored_fit(airfield))
    return _in_use(airfield, selected, history, sampled, [])


def _in_use(
    airfield: Airfield,
    selected: SelectedModel,
    history: History,
    sampled: pd.DataFrame,
    read: list[str],
) -> ModelInUse:
    study, facilities = airfield.study, airfield.rated()
    noise, undated = (
        study.deterioration.noise_points,
        pd.Timestamp(study.calendar.first_day(undated_year(study))),
    )
    paces = pace.at_last_survey(history, selected.model, noise, undated)
    own = sampled.iloc[airfield.rated_places].reset_index(drop=True)
    facilities = facilities.assign(**own, **{PACE: paces.pace, YEAR_GONE: year_gone(airfield)})
    work = airfield.inventory.work_done
    pavement, _ = replay(facilities, airfield.lag(), work, selected.model, study)
    return ModelInUse(selected, facilities, paces, pavement, read, airfield.unrated_notes())


def year_gone(airfield: Airfield) -> Floats:
    """By rated facility: the share of its year before its last survey. Work, as in a plan, is done
    at the start of its year."""
    rated = airfield.facilities.iloc[airfield.rated_places]
    surveyed = rated["inspected"].mask(rated["flags"].fillna("").str.contains(RENEWED))
    return np.nan_to_num(exact_years(surveyed, airfield.study) % 1)


def exact_years(dates: pd.Series, study: Study) -> Floats:
    """The fiscal year of each date, with the share of it that had gone."""
    dates = dates + pd.DateOffset(months=study.calendar.months_ahead)
    days = dates.dt.is_leap_year + 365
    return (dates.dt.year + (dates.dt.dayofyear - 1) / days).to_numpy(float, na_value=np.nan)


def model_study(airfield: Airfield) -> Study:
    """The study, in which `auto` is `fitted` if the user has run `fit`."""
    study, record = airfield.study, airfield.store.history().get("fit")
    settings = study.deterioration
    if not record or settings.model != "auto" or settings.durations or settings.curves:
        return study
    asked = record.settings["deterioration"]["model"] == "fitted"
    # A fit with no fingerprint is from a release in which any stored fit stayed in use.
    lasting = asked or "fingerprint" not in record.summary
    return study.changed("deterioration", model="fitted") if lasting else study


def fit_step(airfield: Airfield) -> Result:
    """Fit, and keep the fit's settings in the store's own study, so that later steps use it."""
    study, sampled = airfield.study.changed("deterioration", model="fitted"), _sampled(airfield)
    fitted = fit_history(history_of(airfield, sampled), study.deterioration, minor_actions(study))
    _check_evidence(airfield, fitted, study)
    result = _save_fit(airfield, fitted, sampled, study)
    if airfield.study.deterioration.follows_curves:
        note = (
            'Later steps still follow the study\'s curves. To use this fit, set model = "fitted".'
        )
        result = replace(result, summary=result.summary | {"notes": [*result.notes, note]})
    imported = airfield.store.history()["import"]
    own = stored_study(imported.settings, "The stored study")
    if not own.deterioration.durations:
        keys = {key: getattr(study.deterioration, key) for key in _FIT_SETTINGS}
        changed = own.model_copy(
            update={"deterioration": own.deterioration.model_copy(update=keys)}
        )
        airfield.store.write(Change({}, amended=replace(imported, settings=changed.as_given())))
    return result


def given_forecasts(airfield: Airfield) -> pd.DataFrame:
    """The `facility_id`, `year` and `pci` that the source predicted for today's facilities."""
    rows = airfield.followed(GIVEN_FORECASTS).get(GIVEN_FORECASTS, pd.DataFrame())
    rows = rows.reindex(columns=["facility_id", "year", "pci"]).dropna()
    rows = rows[rows["facility_id"].isin(airfield.facilities["facility_id"])]
    return rows.astype({"year": int, "pci": float})


def history_of(airfield: Airfield, sampled: pd.DataFrame | None = None) -> History:
    """Of the rated facilities, however few they are."""
    inventory, places = airfield.inventory, airfield.rated_places
    if not len(places):
        airfield.rated()  # refuses, and says how to rate them
    sampled = _sampled(airfield) if sampled is None else sampled
    facilities = pd.DataFrame(inventory.facilities.drop(columns="geometry")).assign(**sampled)
    facilities, work = facilities.iloc[places].reset_index(drop=True), inventory.work_done
    work = work[work["facility_id"].isin(facilities["facility_id"])]
    return History(facilities, inventory.surveys, work, airfield.study.treatments_by_name)


def _sampled(airfield: Airfield) -> pd.DataFrame:
    """Each raster's means. Where its file is gone, those that the stored fit kept."""
    ids, means = airfield.facilities["facility_id"], {}
    for name, path in airfield.study.deterioration.rasters.items():
        kept = airfield.store.read("covariates")
        kept = kept[kept["name"] == name].set_index("facility_id")["value"]
        gone = len(kept) and not path.exists()
        means[name] = ids.map(kept) if gone else rasters.means(path, airfield.facilities)
    return pd.DataFrame(means, index=ids.index)


def _check_evidence(airfield: Airfield, fitted: Fitted, study: Study) -> None:
    if (
        fitted.spells.empty
        and not fitted.calibration.pairs
        and study.deterioration.model == "fitted"
    ):
        raise InputError(
            f"{airfield.store.path}: its history shows no time in any state. A facility needs two "
            "surveys, or one and a construction date. Add them with `gis-pms add`."
        )


def _save_fit(airfield: Airfield, fitted: Fitted, sampled: pd.DataFrame, study: Study) -> Result:
    inputs = history_of(airfield, sampled), study.deterioration, minor_actions(study)
    keys = {"fingerprint": fit_fingerprint(*inputs)}
    account = of_fit(fitted).adding(keys, airfield.unrated_notes())
    layers = {
        "model_terms": account.tables["Coefficients"],
        "spells": fitted.spells.replace(np.inf, np.nan),
    }
    if len(sampled.columns):
        long = sampled.assign(facility_id=airfield.facilities["facility_id"])
        layers["covariates"] = long.melt("facility_id", var_name="name")
    return save(airfield, "fit", account, layers, study=study)


def _stored_fit(airfield: Airfield) -> KnownFit | None:
    record = airfield.store.records()["fit"] if "fit" in airfield.store.history() else None
    if not record or record.stale or "fingerprint" not in record.summary:
        return None
    summary = record.summary
    model = FittedModel(
        "fitted",
        States(tuple(summary["state_bounds"])),
        tuple(Duration(**keys) for keys in summary["durations"]),
        minor_actions(airfield.study),
        Scatter(**summary["scatter"]),
        has_paces=True,
    )
    return KnownFit(model, summary["transitions"], summary["pairs"], summary["fingerprint"])
