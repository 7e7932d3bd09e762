"""Weibull regression by maximum likelihood, with right, left and interval censoring.

Survival is `exp(-(t / scale) ** shape)` with `log scale = b . x`: the accelerated failure time
form `log T = b . x + W / shape` of R's `survreg`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from gis_pms.arrays import Floats, Ints

_WILD_STD_ERROR = 5.0
"""On the log scale, for one standard deviation of a covariate: the data says nothing."""
_SANE_SHAPES = (0.1, 50)
_PILOT_SPELLS = 4000
_BATCH = 8000  # spells at a time, so that the arrays stay in the processor's cache


@dataclass(frozen=True)
class Sample:
    """Spells whose lengths lie between `lower` and `upper`. Arrays are by spell."""

    lower: Floats
    upper: Floats
    """`inf` where the spell has not ended, and equal to `lower` where its length is exact."""
    covariates: Floats
    """Spell by covariate, without the intercept."""
    weight: Floats
    group: Ints
    """Spells of a group share a shape."""
    offset: Floats | float = 0.0
    """The part of each log scale that is known."""

    @property
    def events(self) -> float:
        return float(self.weight[np.isfinite(self.upper)].sum())


@dataclass(frozen=True)
class Prior:
    """Normal priors: on the log scale at the covariates' means, on each covariate's effect for one
    standard deviation, and on the log shape."""

    log_scale: float
    log_scale_sd: float
    effect_sd: float
    shape: float
    log_shape_sd: float


@dataclass(frozen=True)
class Fit:
    estimates: Floats
    """The intercept, the coefficients, and then each group's log shape."""
    std_errors: Floats
    groups: int
    log_likelihood: float
    size: float
    sound: bool
    """It converged to finite estimates that the data, or the prior, pins down."""
    prior: Prior | None

    @property
    def coefficients(self) -> Floats:
        return self.estimates[: -self.groups]

    @property
    def shapes(self) -> Floats:
        return np.exp(self.estimates[-self.groups :])

    @property
    def z(self) -> Floats:
        """For a log shape, this tests a shape of 1: no ageing."""
        return self.estimates / self.std_errors

    @property
    def p(self) -> Floats:
        return 2 * special.ndtr(-np.abs(self.z))

    @property
    def bic(self) -> float:
        return len(self.estimates) * np.log(max(self.size, 1)) - 2 * self.log_likelihood

    @property
    def aicc(self) -> float:
        k = len(self.estimates)
        correction = 2 * k * (k + 1) / (self.size - k - 1) if self.size > k + 1 else np.inf
        return 2 * k - 2 * self.log_likelihood + correction


def fit(sample: Sample, prior: Prior | None = None) -> Fit:
    """The maximum of the likelihood, or with a prior of the posterior. No covariate is constant."""
    likelihood = _Likelihood(sample)
    count, groups = likelihood.design.shape[1], likelihood.groups
    centre, precision = np.zeros(count + groups), np.zeros(count + groups)
    centre[0] = prior.log_scale if prior else likelihood.rough_log_scale
    if prior:
        centre[count:] = np.log(prior.shape)
        spreads = [prior.log_scale_sd, prior.effect_sd, prior.log_shape_sd]
        precision = np.repeat(spreads, [1, count - 1, groups]) ** -2.0
    posterior, start = _Posterior(likelihood, centre, precision), centre
    if (
        every := len(sample.lower) // _PILOT_SPELLS
    ) > 1:  # a small part of them gets close, cheaply
        pilot = _Likelihood(sample, slice(None, None, every))
        start = _Posterior(pilot, centre, precision + 1).maximum(centre)
    best = posterior.maximum(start)
    _, slope, curve = posterior.loss(best)
    values, vectors = np.linalg.eigh(curve * posterior.size)
    covariance = (vectors / values.clip(1e-12)) @ vectors.T
    shapes = np.exp(best[count:].clip(-50, 50))
    sound = np.abs(slope).max() < 1e-6 and np.diag(covariance).max() < _WILD_STD_ERROR**2
    sound &= (shapes > _SANE_SHAPES[0]).all() and (shapes < _SANE_SHAPES[1]).all()
    back = likelihood.to_natural_units
    errors = np.sqrt(np.diag(back @ covariance @ back.T))
    value = posterior.log_likelihood(best)[0]
    return Fit(back @ best, errors, groups, value, sample.weight.sum(), bool(sound), prior)


class _Posterior:
    """The likelihood with a normal prior, whose precision is 0 where there is none."""

    def __init__(self, likelihood: "_Likelihood", centre: Floats, precision: Floats) -> None:
        self.likelihood, self.centre, self.precision = likelihood, centre, precision
        self.size = max(likelihood.weight.sum(), 1)
        self._known: dict[bytes, tuple[float, Floats, Floats]] = {}

    def log_likelihood(self, at: Floats) -> tuple[float, Floats, Floats]:
        if at.tobytes() not in self._known:
            self._known[at.tobytes()] = self.likelihood(at)
        return self._known[at.tobytes()]

    def loss(self, at: Floats) -> tuple:
        """For each spell, with its gradient and Hessian."""
        value, slope, curve = self.log_likelihood(at)
        pull = self.precision * (at - self.centre)
        terms = pull @ (at - self.centre) / 2 - value, pull - slope, np.diag(self.precision) - curve
        if not all(np.isfinite(term).all() for term in terms):
            return np.inf, np.zeros(len(at)), np.eye(len(at))
        return tuple(term / self.size for term in terms)

    def maximum(self, start: Floats) -> Floats:
        return optimize.minimize(
            lambda at: self.loss(at)[:2],
            start,
            jac=True,
            hess=lambda at: self.loss(at)[2],
            method="trust-exact",
            options={"gtol": 1e-9, "maxiter": 100},
        ).x


class _Likelihood:
    """In terms of `z = shape * (log t - log scale)` at each end, with standardised covariates."""

    def __init__(self, sample: Sample, rows: slice = slice(None)) -> None:
        self.sample, self.groups = sample, int(sample.group.max(initial=0)) + 1
        covariates = np.asfortranarray(sample.covariates)  # all the work is down its columns
        self.mean = covariates.mean(axis=0) if covariates.size else np.zeros(0)
        self.spread = covariates.std(axis=0) if covariates.size else np.zeros(0)
        lower, upper = sample.lower[rows], sample.upper[rows]
        standard = (covariates[rows] - self.mean) / self.spread
        self.design = np.vstack([np.ones(len(lower)), standard.T]).T
        self.weight, self.group = sample.weight[rows], sample.group[rows]
        self.offset = np.broadcast_to(sample.offset, sample.lower.shape)[rows]
        self.exact = lower == upper
        self.begun, self.bounded = lower > 0, np.isfinite(upper) & ~self.exact
        self.log_lower = np.log(np.where(self.begun, lower, 1))
        self.log_upper = np.log(np.where(self.bounded, upper, 1))
        self.member = np.eye(self.groups)[self.group]

    @property
    def rough_log_scale(self) -> float:
        sample = self.sample
        times = np.where(self.bounded, (sample.lower + sample.upper) / 2, sample.lower)
        return float(np.log(max(float(times @ sample.weight), 1e-9) / max(sample.events, 1e-9)))

    @cached_property
    def to_natural_units(self) -> Floats:
        matrix = np.diag(np.r_[1, 1 / self.spread, np.ones(self.groups)])
        matrix[0, 1 : 1 + len(self.mean)] = -self.mean / self.spread
        return matrix

    def __call__(self, at: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient and its Hessian."""
        starts = range(0, max(len(self.weight), 1), _BATCH)
        parts = [self._of(slice(start, start + _BATCH), at) for start in starts]
        value, slope, curve = (np.sum(terms, axis=0) for terms in zip(*parts, strict=True))
        return float(value), slope, curve

    @np.errstate(all="ignore")
    def _of(self, rows: slice, at: Floats) -> tuple[float, Floats, Floats]:
        design, member, weight = self.design[rows], self.member[rows], self.weight[rows]
        exact, begun, bounded = self.exact[rows], self.begun[rows], self.bounded[rows]
        count, log_lower = design.shape[1], self.log_lower[rows]
        log_scale = design @ at[:count] + self.offset[rows]
        log_shape = at[count:][self.group[rows]]
        shape = np.exp(log_shape)
        low = shape * (log_lower - log_scale) * begun
        high = (shape * (self.log_upper[rows] - log_scale)).clip(max=100) * bounded
        hazard_low, hazard_high = np.exp(low) * begun, np.exp(high) * bounded
        odds = np.zeros(len(low))
        odds[bounded] = 1 / np.expm1((hazard_high - hazard_low)[bounded])
        value = exact * (log_shape + low - log_lower) - hazard_low - np.log1p(odds)

        by_low, by_high, bend = -hazard_low * (1 + odds), hazard_high * odds, odds * (1 + odds)
        both = hazard_low * hazard_high * bend
        low_low, high_high = by_low - hazard_low**2 * bend, by_high - hazard_high**2 * bend
        by_low += exact
        by_scale, by_shape = -shape * (by_low + by_high), by_low * low + by_high * high
        scale_scale = shape**2 * (low_low + 2 * both + high_high)
        scale_shape = by_scale - shape * ((low_low + both) * low + (both + high_high) * high)
        shape_shape = by_shape + low_low * low**2 + 2 * both * low * high + high_high * high**2
        by_term, by_group = design.T * weight, member.T * weight
        mixed = by_term * scale_shape @ member
        curve = np.block(
            [[by_term * scale_scale @ design, mixed], [mixed.T, np.diag(by_group @ shape_shape)]]
        )
        return (
            float(value @ weight),
            np.r_[by_term @ by_scale, by_group @ (by_shape + exact)],
            curve,
        )
