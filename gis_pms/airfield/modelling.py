"""The deterioration model of a store."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.deterioration import covariates
from gis_pms.deterioration.fitting import AMPLE_EVENTS, Fitted, StateFit, fit_history
from gis_pms.deterioration.model import Model, ohare
from gis_pms.deterioration.spells import History, cycles, spells
from gis_pms.deterioration.states import States
from gis_pms.errors import InputError, some
from gis_pms.spatial import rasters
from gis_pms.study import Study, parse_study
from gis_pms.study.deterioration import PRESET_BOUNDS, Duration


def fit_step(airfield: Airfield, study: Study | None = None) -> Result:
    study = study or airfield.study
    sampled = _sampled(airfield, study)
    history = history_of(airfield, sampled)
    fitted = fit_history(history, study.deterioration, minor_actions(study))
    if fitted.spells.empty:
        raise InputError(
            f"{airfield.store.path}: its history shows no time in any state. A facility needs two "
            "surveys, or one and a construction date. Add them with `gis-pms add`."
        )
    terms = pd.DataFrame([row for state in fitted.states for row in _terms(state)])
    states = pd.DataFrame([_quality(state) for state in fitted.states])
    summary = {
        "transitions": fitted.transitions,
        "spells": len(fitted.spells),
        "probable_renewals": len(fitted.presumed_renewals),
        "state_bounds": fitted.model.states.bounds,
        "states": states,
        "terms": terms,
        "durations": [duration.model_dump() for duration in fitted.model.durations],
        "notes": _cautions(fitted),
    }
    headline = (
        f"Fitted to {len(fitted.spells):,} times in state, of which {fitted.transitions:,} ended."
    )
    layers = {"model_terms": terms, "spells": fitted.spells.replace(np.inf, np.nan)}
    if len(sampled.columns):
        long = sampled.assign(facility_id=airfield.facilities["facility_id"])
        layers["covariates"] = long.melt("facility_id", var_name="name")
    result = Result(headline, summary, {"States": states, "Coefficients": terms})
    return save(airfield, "fit", result, layers, study=study)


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


def _terms(found: StateFit) -> list[dict[str, Any]]:
    shapes = [" ".join(["log shape", *map("=".join, when.items())]) for when in found.levels]
    fit, names = found.fit, ["intercept", *found.terms, *shapes]
    rows = zip(names, fit.estimates, fit.std_errors, fit.z, fit.p, strict=True)
    keys = ("term", "estimate", "std_error", "z", "p")
    return [{"state": found.state} | dict(zip(keys, row, strict=True)) for row in rows]


def _quality(found: StateFit) -> dict[str, Any]:
    fit = found.fit
    return {
        "state": found.state,
        "spells": int(fit.size),
        "ended": found.events,
        "shape": fit.shapes[0],
        "log_likelihood": fit.log_likelihood,
        "aicc": fit.aicc,
        "bic": fit.bic,
        "shrunk": fit.prior is not None,
    }


def _cautions(fitted: Fitted) -> list[str]:
    notes = []
    for found in fitted.states:
        if prior := found.fit.prior:
            why = "too few" if found.events < AMPLE_EVENTS else "which do not pin the fit down"
            notes.append(
                f"State {found.state} was left {found.events} times, {why}, so it is shrunk toward "
                f"a prior: a scale of {np.exp(prior.log_scale):.1f} years, from the "
                f"{fitted.pooled_rate:.1f} points a year of the whole history, and a shape of "
                f"{prior.shape}."
            )
    if fitted.presumed_renewals:
        notes.append(
            f"{len(fitted.presumed_renewals):,} jumps in PCI have no work on record, and are taken "
            f"as probable renewals ({some(dict.fromkeys(fitted.presumed_renewals))})."
        )
    return notes


@dataclass(frozen=True)
class SelectedModel:
    model: Model
    facilities: pd.DataFrame
    """All surveyed, and with the model's covariates."""
    reason: str
    notes: list[str]
    layers_read: list[str]

    def summary(self) -> dict[str, Any]:
        bounds = self.model.states.bounds
        return {"model": self.model.name, "model_reason": self.reason, "state_bounds": bounds}


def choose_model(airfield: Airfield) -> SelectedModel:
    """The study's own model, or else one fitted to the history, or else the published one."""
    study, facilities = airfield.study, airfield.surveyed()
    settings, actions = study.deterioration, frozenset(minor_actions(study))
    states, read = States(settings.bounds), []
    if settings.model == "custom" or (settings.model == "auto" and settings.durations):
        model = Model("custom", states, tuple(settings.durations), actions)
        facilities, reason = facilities.assign(**_sampled(airfield, study)), "the study gives it"
    elif settings.model == "ohare" or (lack := _lack_of_history(airfield)):
        model = ohare(states, actions)
        reason = "the study asks for it" if settings.model == "ohare" else str(lack)
    else:
        summary = _current_fit(airfield)
        durations = tuple(Duration(**keys) for keys in summary["durations"])
        model = Model("fitted", states, durations, actions, reads_position=True)
        for name, rows in airfield.store.read("covariates").groupby("name"):
            sampled = facilities["facility_id"].map(rows.set_index("facility_id")["value"])
            facilities = facilities.assign(**{name: sampled})
        reason, read = (
            f"the history shows {summary['transitions']:,} changes of state",
            ["model_terms"],
        )
    notes = [f"The {_CALLED[model.name]} model is used, since {reason}."]
    return SelectedModel(model, facilities, reason, notes + _caveats(model, facilities), read)


_CALLED = {"ohare": "published O'Hare", "fitted": "fitted", "custom": "custom"}


def _lack_of_history(airfield: Airfield) -> str | None:
    settings = airfield.study.deterioration
    if settings.model == "fitted" or "fit" in airfield.store.records():
        return None
    found = list(cycles(history_of(airfield, pd.DataFrame()), settings.noise_points))
    # One survey and a construction date say little: work since then is often not on record.
    watched = [cycle for cycle in found if len(cycle.times) > 1]
    ended = np.isfinite(spells(watched, States(settings.bounds), "interval")["upper"]).sum()
    if ended >= settings.min_transitions:
        return None
    return (
        f"repeat surveys show {ended} changes of state, and a fit needs {settings.min_transitions}"
    )


def _current_fit(airfield: Airfield) -> dict[str, Any]:
    """The stored fit, made again first if the history or the states have changed."""
    airfield.save_edits()
    record = airfield.store.records().get("fit")
    if (
        record is None
        or tuple(record.summary["state_bounds"]) != airfield.study.deterioration.bounds
    ):
        return fit_step(airfield).summary
    if record.stale:
        return fit_step(airfield, parse_study(record.settings, "The stored fit")).summary
    return record.summary


def _caveats(model: Model, facilities: pd.DataFrame) -> list[str]:
    notes = [
        f"{missing:,} facilities have no {term}, and take the median."
        for term in model.terms
        if (missing := np.isnan(covariates.measured(facilities, term)).sum())
    ]
    if model.name != "ohare":
        return notes
    borrowed = Counter(facilities["surface"][facilities["surface"].isin(["AC", "AAC"])])
    if borrowed:
        counts = " and ".join(f"{count:,} {surface}" for surface, count in sorted(borrowed.items()))
        notes.append(f"{counts} facilities borrow its coefficients for APC.")
    if others := facilities["use"].ne("runway").sum():
        notes.append(f"It was fitted to runways: {others:,} other facilities age as outband does.")
    if model.states.bounds != PRESET_BOUNDS["three"]:
        notes.append("Its three states are stretched to the study's in proportion to their widths.")
    return notes
