"""What `fit`, `backtest` and `forecast` report."""

from typing_extensions import TypedDict

from gis_pms.summaries.base import Summary


class ModelUsed(TypedDict):
    """The deterioration model behind a result."""

    model: str
    """The deterioration model, as `[deterioration]` names it."""
    model_reason: str
    """Why that one."""
    model_fingerprint: str
    """The same in two results exactly when they rest on the same model."""
    state_bounds: list[float]
    """The PCIs that divide the states."""


class _FitQuality(TypedDict):
    """How well a duration model fits."""

    shape: float
    """The Weibull shape: the first group's, if there are several."""
    log_likelihood: float
    """The log-likelihood at the estimates."""
    aicc: float | None
    """Akaike's criterion, corrected for a small sample."""
    bic: float | None
    """The Bayesian information criterion."""
    shrunk: bool
    """Whether the estimates are shrunk toward a prior."""


class FittedState(_FitQuality):
    """The fit of the time spent in one state."""

    state: int
    """The state."""
    spells: int
    """Times in it that the history shows."""
    ended: int
    """Those that ended."""


class FittedTerm(TypedDict):
    """One estimate."""

    state: int
    """The state."""
    term: str
    """`intercept`, a covariate, or a log shape."""
    estimate: float
    """Its value. Coefficients act on the log of the scale in years."""
    std_error: float | None
    """Its standard error."""
    z: float | None
    """The estimate over its standard error."""
    p: float | None
    """The two-sided p-value."""


class FittedDuration(TypedDict):
    """An entry for `[[deterioration.durations]]`."""

    state: int
    """The state that is being left."""
    when: dict[str, str]
    """Column values that a facility must have."""
    shape: float
    """The Weibull shape."""
    coefficients: dict[str, float]
    """By term: its effect on the log of the scale in years."""


class FittedScatter(TypedDict):
    """Why the points lost between two surveys differ from the family's."""

    survey_error: float
    """The standard deviation of a survey's PCI."""
    wear_variance: float
    """What chance adds to the variance for each point of expected wear."""
    pace_sd: float
    """The standard deviation of facilities' paces."""


class FitSummary(Summary):
    """The duration models fitted to a store's history."""

    fingerprint: str
    """Of the history and the settings that shaped the fit."""
    pairs: int
    """Spans of wear: from one survey to the next, or from new to the first."""
    scatter: FittedScatter
    """As estimated from those."""
    transitions: int
    """Changes of state seen."""
    spells: int
    """Times in a state, ended or not."""
    probable_renewals: int
    """Jumps in PCI with no work on record."""
    state_bounds: list[float]
    """The PCIs that divide the states."""
    states: list[FittedState]
    """Each state's fit."""
    terms: list[FittedTerm]
    """Every estimate."""
    durations: list[FittedDuration]
    """The model, as a study would give it."""


class FitDurationsSummary(Summary, _FitQuality):
    """One Weibull regression on a table."""

    coefficients: dict[str, float]
    """By term, with `intercept`: its effect on the log of the scale."""
    std_errors: dict[str, float | None]
    """By term: the standard error."""
    z: dict[str, float | None]
    """By term: the estimate over its standard error."""
    p: dict[str, float | None]
    """By term: the two-sided p-value."""
    log_shape_std_error: float | None
    """The standard error of the log of `shape`."""
    p_shape_is_1: float | None
    """The p-value for a risk that does not change with age."""
    shapes: dict[str, float]
    """By group of `--shape-by`. Empty if there is one shape."""
    spells: float
    """The total weight of the rows used."""
    ended: float
    """The weight of those that ended."""


class BacktestSummary(Summary):
    """How well hidden surveys are predicted."""

    model: str
    """The model that was scored: the study's, had it only the surveys that were not hidden."""
    mean_years_ahead: float
    """From the survey predicted from to the one predicted."""
    pairs: int
    """Surveys predicted."""
    mean_absolute_error: dict[str, float]
    """In PCI points, by method: `model`, `family_curve`, `straight_line`, `pooled_rate` and
    `no_change`."""
    bias: dict[str, float]
    """By method: the mean of predicted less observed PCI."""
    band: float
    """The share of surveys that the model's band should hold."""
    band_coverage: float
    """The share that it holds."""


class ForecastYear(TypedDict):
    """The start of a year, with no work."""

    year: int
    """The calendar year."""
    mean_pci: float
    """Weighted by area."""
    share_state_N: float
    """The expected share of the area in state N."""


class ForecastSummary(Summary, ModelUsed):
    """Condition if no work is done."""

    rated: int
    """Facilities with a PCI that is not assumed."""
    assumed: int
    """Facilities with an assumed PCI."""
    unrated: list[str]
    """The facilities with no PCI, which are left out."""
    renewed_since_survey: int
    """Rated facilities that are at PCI 100 because no survey has followed their major work."""
    survey_years: list[int]
    """The years of the rated facilities' last surveys, where they are dated."""
    survey_mean_pci: float | None
    """Of the rated facilities before any ageing, weighted by area."""
    too_good_for_age: int
    """Facilities that have probably had work that is not on record."""
    years: list[ForecastYear]
    """From the start year to the end of the horizon."""
