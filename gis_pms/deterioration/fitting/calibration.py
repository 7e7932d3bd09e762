"""What pairs of surveys add to a fit of times in state, whether or not they cross a bound.

They set its level, so that it loses what the pavement was seen to lose, and they show its scatter.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import optimize

from gis_pms.arrays import Floats
from gis_pms.deterioration.fitting.pace import FASTEST, SLOWEST, Pairs, most_rise, too_good_for_age
from gis_pms.deterioration.fitting.spells import History, minor_work_rates
from gis_pms.deterioration.models import regression
from gis_pms.deterioration.models.model import Scatter
from gis_pms.deterioration.models.regression import Regression
from gis_pms.deterioration.models.typical import EFFECTS, assumed_scatter
from gis_pms.study.deterioration import DeteriorationSettings

# Prior standard deviations of changes to the log scale, and to the log shape (assumed).
_ALL_STATES_SD, _ONE_STATE_SD, _FAMILY_SD, _SHAPE_SD = 0.25, 0.1, 0.15, 0.1
_PRIOR_RECORDS = 5
"""The assumed scatter counts for as much as this many runs of three surveys or more."""
_LEAST_PACE_SD = 0.1
"""Short records cannot tell a spread of paces this small from none."""
_MOST_PACE_SD = ((1 - SLOWEST) * (FASTEST - 1)) ** 0.5
"""The most that paces with a mean of 1 can spread between their limits."""
_OUTLYING_SD = 4
"""A loss this far from the expected counts for less the farther it is: it may be mistyped."""
_LONGEST_SPAN = 6
_MOST_STEPS, _NUDGE = 8, 0.02


@dataclass(frozen=True)
class Adjustment:
    """To one state's fit."""

    coefficients: dict[str, float] = field(default_factory=dict)
    log_shape: float = 0.0


@dataclass(frozen=True)
class Calibration:
    by_state: list[Adjustment]
    scatter: Scatter
    pairs: int
    """That were taken as wear."""
    rises: int
    """That were left out, since they rise by more than the surveys' error."""


def calibrate(
    model: Regression, history: History, pairs: Pairs, settings: DeteriorationSettings
) -> Calibration:
    """Fit a level, measure the scatter about it, and fit the level again with that scatter."""
    pairs = pairs.only(pairs.loss >= -settings.noise_points)
    expected = _Wear.of(model, history, pairs).expected()
    pairs = pairs.only(~(pairs.from_new & too_good_for_age(pairs.loss, expected)))
    level = _level(model, history, pairs, assumed_scatter(settings))
    scatter = _scatter(pairs, _Wear.of(model, history, pairs).expected(level), settings)
    rises = pairs.loss < -most_rise(scatter, settings.noise_points)
    wear = pairs.only(~rises)
    level = _level(model, history, wear, scatter)
    common, by_state, by_shape, by_family = _parts(level)
    effects = dict(zip(EFFECTS, by_family.tolist(), strict=True))
    adjustments = [
        Adjustment({"intercept": intercept} | effects, log_shape)
        for intercept, log_shape in zip(
            (common + by_state).tolist(), by_shape.tolist(), strict=True
        )
    ]
    return Calibration(adjustments, scatter, len(wear.years), int(rises.sum()))


def _level(model: Regression, history: History, pairs: Pairs, scatter: Scatter) -> Floats:
    """Each survey is set beside the first of its run, and each run counts once. Slow pavement stays
    longer at each PCI, so pairs taken one by one would make all of it seem slow."""
    weight = 1 / np.bincount(pairs.run)[pairs.run]
    return _Wear.of(model, history, pairs.from_first()).level(weight, scatter)


def _parts(level: Floats) -> list[Floats]:
    """A level is the changes to: the log scale of all states, that of each state, the log shape of
    each state, and the log scale of each kind of family."""
    states = (len(level) - 1 - len(EFFECTS)) // 2
    return np.split(level, [1, 1 + states, 1 + 2 * states])


@dataclass(frozen=True)
class _Wear:
    """The pairs' expected loss, as the model's level changes."""

    model: Regression
    pairs: Pairs
    log_scale: Floats
    shape: Floats
    families: Floats
    """Pair by term of `EFFECTS`."""

    @classmethod
    def of(cls, model: Regression, history: History, pairs: Pairs) -> "_Wear":
        own, rows = model.weibulls(history.facilities), pairs.facility
        ids = history.facilities["facility_id"].to_numpy()[rows]
        spans = {"facility_id": ids, "entered": pairs.time, "seen_until": pairs.time + pairs.years}
        log_scale = own.log_scale[rows]
        for action, effect in own.effects.items():
            if effect.any() and len(rows):
                rates = minor_work_rates(pd.DataFrame(spans), history.work, action)
                log_scale += effect[rows] * rates[:, None]
        terms = np.column_stack([regression.filled(history.facilities, term) for term in EFFECTS])
        return cls(model, pairs, log_scale, own.shape[rows], terms[rows])

    @property
    def prior_sd(self) -> Floats:
        counts = [1, self.shape.shape[1], self.shape.shape[1], len(EFFECTS)]
        return np.repeat([_ALL_STATES_SD, _ONE_STATE_SD, _SHAPE_SD, _FAMILY_SD], counts)

    def expected(self, level: Floats | None = None) -> Floats:
        common, by_state, by_shape, by_family = _parts(
            0 * self.prior_sd if level is None else level
        )
        log_scale = self.log_scale + common + by_state + (self.families @ by_family)[:, None]
        return self.pairs.expected_loss(self.model.states, log_scale, self.shape * np.exp(by_shape))

    def level(self, weight: Floats, scatter: Scatter) -> Floats:
        """The posterior mode, by Gauss-Newton steps."""
        level, precision, states = 0 * self.prior_sd, self.prior_sd**-2, self.shape.shape[1]
        nudges = _NUDGE * np.eye(len(level))[1 : 1 + 2 * states]
        for _ in range(_MOST_STEPS):
            expected = self.expected(level)
            by_state = np.column_stack([self.expected(level + one) - expected for one in nudges])
            by_all = by_state[:, :states].sum(axis=1, keepdims=True)
            slopes = np.hstack([by_all, by_state, by_all * self.families]) / _NUDGE
            error = self.pairs.loss - expected
            variance = scatter.variance(expected, self.pairs.surveys).clip(0.1)
            weighted = slopes.T * weight / np.maximum(variance, (error / _OUTLYING_SD) ** 2)
            pull = weighted @ error - precision * level
            step = np.linalg.solve(weighted @ slopes + np.diag(precision), pull)
            level = level + step / max(1, 2 * np.abs(step).max())
            if np.abs(step).max() < _NUDGE:
                break
        return level


def _scatter(pairs: Pairs, expected: Floats, settings: DeteriorationSettings) -> Scatter:
    """From the variogram: over a span of pairs, the surveys' errors add a constant to the variance,
    chance a part in proportion to the expected loss, and the facility's pace one to its square."""
    assumed = assumed_scatter(settings)
    run = pairs.run
    records = int((np.bincount(run) > 1).sum())
    if not records:
        return assumed
    errors, losses = (np.r_[0, np.cumsum(each)] for each in (pairs.loss - expected, expected))
    terms, squares = [], []
    for span in range(1, min(_LONGEST_SPAN, len(run)) + 1):
        first = np.flatnonzero(run[: len(run) - span + 1] == run[span - 1 :])
        loss, surveys = losses[first + span] - losses[first], pairs.surveys[first]
        weight = 1 / assumed.variance(loss, surveys).clip(0.1)
        terms.append(np.column_stack([surveys, loss, loss**2]) * weight[:, None])
        squares.append((errors[first + span] - errors[first]) ** 2 * weight)
    found = optimize.nnls(np.vstack(terms), np.concatenate(squares))[0]
    prior = np.array([assumed.survey_error**2, assumed.wear_variance, assumed.pace_sd**2])
    error, wear, pace = (records * found + _PRIOR_RECORDS * prior) / (records + _PRIOR_RECORDS)
    given = settings.survey_error_points
    pace_sd = float(np.clip(pace**0.5, _LEAST_PACE_SD, _MOST_PACE_SD))
    return Scatter(float(error**0.5) if given is None else given, float(wear), pace_sd)
