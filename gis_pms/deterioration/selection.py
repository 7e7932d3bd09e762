"""The one answer to the question: which deterioration model?"""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from gis_pms.deterioration.fitting.history_fit import Fitted, fit_history
from gis_pms.deterioration.fitting.spells import History, cycles, spells
from gis_pms.deterioration.models.family_curves import family_curves
from gis_pms.deterioration.models.model import Model, States
from gis_pms.deterioration.models.ohare import ohare
from gis_pms.deterioration.models.regression import Custom, Regression
from gis_pms.deterioration.models.typical import assumed_scatter, typical
from gis_pms.study import Study
from gis_pms.study.deterioration import CURVE_KEYS, DeteriorationSettings

_TRANSITIONS_TO_LEAVE_OHARE = 10
_NOT_SHAPING_A_FIT = {"model", "durations", "critical_pci", "band", "min_transitions"} | CURVE_KEYS


@dataclass(frozen=True)
class SelectedModel:
    model: Model
    reason: str
    fingerprint: str
    """The same for two selections exactly when they give the same model."""
    fresh_fit: Fitted | None = None
    """The fit, where one had to be made."""

    @property
    def statement(self) -> str:
        name = self.model.name.replace("ohare", "published O'Hare")
        return f"The {name} model is used, since {self.reason}."


@dataclass(frozen=True)
class KnownFit:
    """A fit that was made earlier."""

    model: Regression
    transitions: int
    pairs: int
    fingerprint: str
    """Of all that went into it."""


def select_model(history: History, study: Study, known: KnownFit | None = None) -> SelectedModel:
    """The study's own model, or else one fitted to the history, or else the method's default.

    `known` saves making a fit again, if nothing that shaped it has changed.
    """
    settings, actions = study.deterioration, minor_actions(study)
    name, reason = model_kind(history, study)
    states, scatter, fresh = States(settings.bounds), assumed_scatter(settings), None
    if name == "curves":
        curves = family_curves(settings, history.facilities)
        described = (
            name,
            states,
            settings.curves,
            curves.family_column,
            settings.prior_rate,
            scatter,
        )
        return SelectedModel(curves, reason, _digest(repr(described)))
    model: Regression
    if name == "custom":
        model = Custom(name, states, tuple(settings.durations), actions, scatter)
    elif name == "ohare":
        model = replace(ohare(states, actions), scatter=scatter)
    elif name == "typical":
        model = typical(settings, actions)
    else:
        fingerprint = fit_fingerprint(history, settings, actions)
        if not known or known.fingerprint != fingerprint:
            fresh = fit_history(history, settings, actions)
            known = KnownFit(fresh.model, fresh.transitions, fresh.calibration.pairs, fingerprint)
        model = known.model
        reason = (
            f"the history shows {known.pairs:,} spans of wear and {known.transitions:,} changes of "
            "state"
        )
    identity = name, states, model.durations, model.scatter, model.has_paces * settings.noise_points
    return SelectedModel(model, reason, _digest(repr(identity)), fresh)


def rival_study(study: Study) -> Study | None:
    """Where it has curves: one that follows them if it does not, and one without if it does."""
    settings = study.deterioration
    if not settings.curves:
        return None
    keys = {"model": "auto", "curves": {}} if settings.follows_curves else {"model": "curves"}
    return study.model_copy(update={"deterioration": settings.model_copy(update=keys)})


def minor_actions(study: Study) -> frozenset[str]:
    return frozenset(name for name, action in study.known_actions.items() if not action.major)


def fit_fingerprint(
    history: History, settings: DeteriorationSettings, actions: Collection[str]
) -> str:
    """A digest of all that shapes a fit."""
    # The age in state follows from the start year, which shapes no fit.
    facilities = history.facilities.drop(columns=["age_in_state", "flags"], errors="ignore")
    tables = [
        table.to_csv(index=False) for table in (facilities, history.inspections, history.work)
    ]
    keys = settings.model_dump_json(exclude=_NOT_SHAPING_A_FIT)
    done = sorted(set(history.work["action"]))
    gains = [history.treatments[name].years_gained for name in done if name in history.treatments]
    return _digest(repr((tables, keys, sorted(set(actions).intersection(done)), gains)))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def model_kind(history: History, study: Study) -> tuple[str, str]:
    """The model's name and, unless it is fitted, the reason."""
    settings = study.deterioration
    if settings.follows_curves:
        return "curves", "the study gives its own"
    if settings.model == "custom" or (settings.model == "auto" and settings.durations):
        return "custom", "the study gives it"
    if settings.model != "auto":
        return settings.model, "the study asks for it"
    default, needed = "typical", settings.min_transitions
    if study.method == "adaptive":
        default, needed = "ohare", needed or _TRANSITIONS_TO_LEAVE_OHARE
    # One survey and a construction date say little: work since then is often not on record.
    watched = [cycle for cycle in cycles(history, settings.noise_points) if len(cycle.times) > 1]
    if needed:
        ended = np.isfinite(spells(watched, States(settings.bounds), "interval")["upper"]).sum()
        if ended < needed:
            return (
                default,
                f"repeat surveys show {ended} changes of state, and a fit needs {needed}",
            )
    elif not watched:
        return default, "no facility has two surveys with no work between"
    return "fitted", ""
