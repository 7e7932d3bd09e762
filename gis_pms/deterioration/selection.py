"""The one answer to the question: which deterioration model?"""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gis_pms.deterioration.fitting import Fitted, fit_history
from gis_pms.deterioration.model import Model
from gis_pms.deterioration.ohare import ohare
from gis_pms.deterioration.regression import Regression
from gis_pms.deterioration.spells import History, cycles, spells
from gis_pms.deterioration.states import States
from gis_pms.study.deterioration import DeteriorationSettings

_CALLED = {"ohare": "published O'Hare", "fitted": "fitted", "custom": "custom"}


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
        return f"The {_CALLED[self.model.name]} model is used, since {self.reason}."


@dataclass(frozen=True)
class KnownFit:
    model: Regression
    transitions: int


def select_model(
    history: History,
    settings: DeteriorationSettings,
    minor_actions: Collection[str],
    known: KnownFit | None = None,
) -> SelectedModel:
    """The study's own model, or else one fitted to the history, or else the published one.

    `known` saves making a fit again.
    """
    states, actions = States(settings.bounds), frozenset(minor_actions)
    if settings.model == "custom" or (settings.model == "auto" and settings.durations):
        custom = Regression("custom", states, tuple(settings.durations), actions)
        return _selected(custom, "the study gives it")
    if settings.model == "ohare":
        return _selected(ohare(states, actions), "the study asks for it")
    if settings.model == "auto" and (lack := _lack_of_history(history, settings)):
        return _selected(ohare(states, actions), lack)
    fit = known or fit_history(history, settings, actions)
    reason = f"the history shows {fit.transitions:,} changes of state"
    return _selected(fit.model, reason, fit if isinstance(fit, Fitted) else None)


def _selected(model: Regression, reason: str, fit: Fitted | None = None) -> SelectedModel:
    text = repr((model.name, model.states, model.durations))
    return SelectedModel(model, reason, hashlib.sha256(text.encode()).hexdigest()[:16], fit)


def _lack_of_history(history: History, settings: DeteriorationSettings) -> str | None:
    # One survey and a construction date say little: work since then is often not on record.
    watched = [cycle for cycle in cycles(history, settings.noise_points) if len(cycle.times) > 1]
    ended = np.isfinite(spells(watched, States(settings.bounds), "interval")["upper"]).sum()
    if ended >= settings.min_transitions:
        return None
    return (
        f"repeat surveys show {ended} changes of state, and a fit needs {settings.min_transitions}"
    )
