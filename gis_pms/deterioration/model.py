"""A deterioration model: a Weibull time in each state, with `scale = exp(b . covariates)`."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration import covariates
from gis_pms.deterioration.states import States
from gis_pms.errors import InputError, some
from gis_pms.study.deterioration import PRESET_BOUNDS, Duration

_LOG_YEARS = (-3.0, 14.0)  # keeps an outlying covariate from overflowing


@dataclass(frozen=True)
class Weibulls:
    """Each facility's time in each state but the last, as arrays of facility by state."""

    log_scale: Floats
    shape: Floats
    effects: dict[str, Floats]
    """What each minor action adds to the log scale in the year that it is done."""


@dataclass(frozen=True)
class Model:
    name: str
    states: States
    durations: tuple[Duration, ...]
    minor_actions: frozenset[str]
    """Coefficients with these names are effects of actions, not of columns."""
    reads_position: bool = False
    """Whether the time left in the present state follows from the PCI, not the age in state."""

    @property
    def terms(self) -> list[str]:
        named = dict.fromkeys(term for d in self.durations for term in d.coefficients)
        return [term for term in named if term != "intercept" and term not in self.minor_actions]

    def weibulls(self, facilities: pd.DataFrame) -> Weibulls:
        size = (len(facilities), self.states.count - 1)
        log_scale, shape = np.zeros(size), np.full(size, np.nan)
        effects: dict[str, Floats] = {name: np.zeros(size) for name in sorted(self.minor_actions)}
        values = {term: covariates.filled(facilities, term) for term in ["intercept", *self.terms]}
        for duration in self.durations:
            state = duration.state - 1
            rows = np.isnan(shape[:, state])
            for name, value in duration.when.items():
                rows &= covariates.equals(facilities, name, value)
            shape[rows, state] = duration.shape
            for term, coefficient in duration.coefficients.items():
                if term in effects:
                    effects[term][rows, state] = coefficient
                else:
                    log_scale[rows, state] += coefficient * values[term][rows]
        if np.isnan(shape).any():
            row, lacking = np.nonzero(np.isnan(shape))
            raise InputError(
                f"No entry of [[deterioration.durations]] for state {lacking[0] + 1} fits "
                f"{some(facilities['facility_id'].iloc[np.unique(row)])} with surface "
                f"{facilities['surface'].iloc[row[0]]}. Add one with no `when`."
            )
        return Weibulls(log_scale.clip(*_LOG_YEARS), shape, effects)

    def starts(self, facilities: pd.DataFrame) -> "Starts":
        state = facilities["state"].to_numpy(dtype=int) - 1
        pci = facilities["pci"].to_numpy(dtype=float)
        share_left = self.states.share_left(pci, state).clip(0.01).round(3)
        positioned = self.reads_position | (state == self.states.count - 1)
        age = np.where(positioned, 0, facilities["age_in_state"].to_numpy(dtype=float))
        return Starts(state, pci, age.clip(0, 200).astype(int), np.where(positioned, share_left, 1))


@dataclass(frozen=True)
class Starts:
    """Each facility as it was last surveyed."""

    state: Ints
    pci: Floats
    age: Ints
    """Whole years already survived in the state."""
    stretch: Floats
    """The factor on the scale of this first state."""


def years_left(
    log_scale: Floats, shape: Floats, age: Floats | Ints, quantile: Floats | float
) -> Floats:
    """A quantile of the time left in a state, given survival to `age`."""
    scale = np.exp(log_scale)
    left = scale * ((age / scale) ** shape - np.log1p(-quantile)) ** (1 / shape) - age
    return np.maximum(left, 1e-9)


_ASPHALT = {
    "intercept": 2.2606,
    "keel": -0.3759,
    "apc_patching": 1.2113,
    "apc_crack_sealing": 0.4523,
}
_OHARE = (
    Duration(
        state=1,
        when={"material": "concrete"},
        shape=1.6642,
        coefficients={"intercept": 3.1883, "pcc_patching": 8.7286},
    ),
    Duration(state=1, when={"lateral": "keel"}, shape=1.7702, coefficients=_ASPHALT),
    Duration(state=1, shape=1.4144, coefficients=_ASPHALT),
    Duration(state=2, shape=1.6551, coefficients={"intercept": 2.2516, "pcc": 1.2833}),
)


def ohare(states: States, minor_actions: Collection[str] = ()) -> Model:
    """The model of Noruzoliaee and Zou (2019), Table 4.

    A state with other bounds than the paper's takes the published state that holds its middle,
    with the scale stretched by the ratio of their widths.
    """
    published = States(PRESET_BOUNDS["three"])
    durations = []
    for state in range(states.count - 1):
        source = min(int(published.of(states.middle[state])), 1)
        stretch = math.log(states.width[state] / published.width[source])
        for duration in (d for d in _OHARE if d.state == source + 1):
            intercept = {"intercept": duration.coefficients["intercept"] + stretch}
            changes = {"state": state + 1, "coefficients": duration.coefficients | intercept}
            durations.append(duration.model_copy(update=changes))
    actions = {*minor_actions, "apc_patching", "apc_crack_sealing", "pcc_patching"}
    return Model("ohare", states, tuple(durations), frozenset(actions))
