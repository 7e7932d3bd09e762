"""Weibull regression by maximum likelihood, with right, left and interval censoring.

Survival is `exp(-(t / scale) ** shape)` with `log scale = b . x`: the accelerated failure time
form `log T = b . x + W / shape` of R's `survreg`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, stats

from gis_pms.arrays import Floats, Ints

_WILD_STD_ERROR = 5.0
"""On the log scale, for one standard deviation of a covariate: the data says nothing."""
_SANE_SHAPES = (0.1, 50)


@dataclass(frozen=True)
class Sample:
    lower: Floats
    upper: Floats
    """`inf` where the spell has not ended, and equal to `lower` where its length is exact."""
    covariates: Floats
    """Spell by covariate, without the intercept."""
    weight: Floats
    group: Ints
    """Spells of a group share a shape."""

    @property
    def events(self) -> float:
        return float(self.weight[np.isfinite(self.upper)].sum())


@dataclass(frozen=True)
class Prior:
    """Normal priors: on the log scale at the covariates' means, on each covariate's effect for one
    standard deviation, and on the log shape."""

    log_scale: float
    log_scale_sd: float = 0.2  # the published O'Hare states lie within this of their common pace
    effect_sd: float = 0.5
    shape: float = 1.65  # near all four of the published O'Hare shapes
    log_shape_sd: float = 0.35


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
        return 2 * stats.norm.sf(np.abs(self.z))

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
    scale, last = max(sample.weight.sum(), 1), dict[bytes, tuple]()

    def loss(at: Floats) -> tuple[float, Floats, Floats]:
        if at.tobytes() not in last:
            value, slope, curve = likelihood(at)
            pull = precision * (at - centre)
            terms: tuple = (
                pull @ (at - centre) / 2 - value,
                pull - slope,
                np.diag(precision) - curve,
            )
            if not all(np.isfinite(term).all() for term in terms):
                terms = np.inf, np.zeros(len(at)), np.eye(len(at))
            last[at.tobytes()] = tuple(term / scale for term in terms)
        return last[at.tobytes()]

    found = optimize.minimize(
        lambda at: loss(at)[:2],
        centre,
        jac=True,
        hess=lambda at: loss(at)[2],
        method="trust-exact",
        options={"gtol": 1e-9, "maxiter": 100},
    )
    _, slope, curve = loss(found.x)
    values, vectors = np.linalg.eigh(curve * scale)
    covariance = (vectors / values.clip(1e-12)) @ vectors.T
    shapes = np.exp(found.x[count:].clip(-50, 50))
    sound = np.abs(slope).max() < 1e-6 and np.diag(covariance).max() < _WILD_STD_ERROR**2
    sound &= (shapes > _SANE_SHAPES[0]).all() and (shapes < _SANE_SHAPES[1]).all()
    back = likelihood.to_natural_units
    errors = np.sqrt(np.diag(back @ covariance @ back.T))
    value = likelihood(found.x)[0]
    return Fit(back @ found.x, errors, groups, value, sample.weight.sum(), bool(sound), prior)


class _Likelihood:
    """In terms of `z = shape * (log t - log scale)` at each end, with standardised covariates."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.groups = sample, int(sample.group.max(initial=0)) + 1
        covariates = sample.covariates
        self.mean = covariates.mean(axis=0) if covariates.size else np.zeros(0)
        self.spread = covariates.std(axis=0) if covariates.size else np.zeros(0)
        standard = (covariates - self.mean) / self.spread
        self.design = np.column_stack([np.ones(len(covariates)), standard])
        self.exact = sample.lower == sample.upper
        self.begun, self.bounded = sample.lower > 0, np.isfinite(sample.upper) & ~self.exact
        self.log_lower = np.log(np.where(self.begun, sample.lower, 1))
        self.log_upper = np.log(np.where(self.bounded, sample.upper, 1))
        self.member = np.eye(self.groups)[sample.group]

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

    @np.errstate(all="ignore")
    def __call__(self, at: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient and its Hessian."""
        count, exact, weight = self.design.shape[1], self.exact, self.sample.weight
        log_scale, log_shape = self.design @ at[:count], at[count:][self.sample.group]
        shape = np.exp(log_shape)
        low = shape * (self.log_lower - log_scale) * self.begun
        high = (shape * (self.log_upper - log_scale)).clip(max=100) * self.bounded
        hazard_low, hazard_high = np.exp(low) * self.begun, np.exp(high) * self.bounded
        odds = np.where(self.bounded, 1 / np.expm1(hazard_high - hazard_low), 0)
        value = exact * (log_shape + low - self.log_lower) - hazard_low - np.log1p(odds)
        by_low, by_high, bend = -hazard_low * (1 + odds), hazard_high * odds, odds * (1 + odds)
        both = hazard_low * hazard_high * bend
        low_low, high_high = by_low - hazard_low**2 * bend, by_high - hazard_high**2 * bend
        by_low += exact
        by_scale, by_shape = -shape * (by_low + by_high), by_low * low + by_high * high
        scale_scale = shape**2 * (low_low + 2 * both + high_high)
        scale_shape = by_scale - shape * ((low_low + both) * low + (both + high_high) * high)
        shape_shape = by_shape + low_low * low**2 + 2 * both * low * high + high_high * high**2
        design, member = self.design.T * weight, self.member.T * weight
        mixed = design * scale_shape @ self.member
        curve = np.block(
            [[design * scale_scale @ self.design, mixed], [mixed.T, np.diag(member @ shape_shape)]]
        )
        return float(value @ weight), np.r_[design @ by_scale, member @ (by_shape + exact)], curve
