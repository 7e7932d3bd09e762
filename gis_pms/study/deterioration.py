"""Settings for condition states and the duration models."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gis_pms import limits
from gis_pms.study.base import Amount, FilePath, Number, Pci, Positive, Section, Whole

# A state holds the PCIs above its bound. The three-state paper counts 51 in state 2, but not 50.9.
PRESET_BOUNDS = {"three": (75.0, 50.99), "five": (85.0, 70.0, 55.0, 40.0)}


class Duration(Section):
    """The Weibull time in one state: survival is `exp(-(t / scale) ** shape)`."""

    state: Annotated[Whole, Field(ge=1)]
    """The state that is being left, from 1 for the best."""
    when: dict[str, str] = {}
    """Column values that a facility must have, as `{ material = "concrete" }`. The first entry
    that fits a facility is used."""
    shape: Annotated[Number, Field(ge=0.1, le=50)]
    """The Weibull shape, p. Above 1, the risk of leaving grows with age."""
    coefficients: dict[str, Number]
    """The log of the scale in years: `intercept`, and a coefficient for each covariate."""

    @model_validator(mode="after")
    def _has_intercept(self) -> Self:
        if "intercept" not in self.coefficients:
            raise ValueError("coefficients needs an intercept, the log of the scale in years")
        return self


class DeteriorationSettings(Section):
    """Condition states, and the model of how long a facility stays in each."""

    model: Literal["auto", "typical", "ohare", "fitted", "custom"] = "auto"
    """`typical` has the lives of US airfields, `ohare` is the published model, `fitted` comes from
    your history and `custom` from `durations`. `auto` is custom or fitted where it can be, and else
    typical, or ohare under `method = "adaptive"`."""
    states: Literal["three", "five"] | list[Pci] = "three"
    """A preset, or the PCIs at which a facility leaves each state, as `[85, 70, 55, 40]`."""
    durations: list[Duration] = []
    """Your own model: one or more entries for each state but the last."""
    critical_pci: Pci = 55
    """Remaining service life runs to this PCI."""
    band: Annotated[Number, Field(gt=0, lt=1)] = 0.8
    """Probability that the PCI band holds."""
    covariates: list[str] | None = None
    """Covariates that a fit may choose from. Absent: keel, surface, use, the minor actions, the
    rasters, and traffic and thickness where there are such columns."""
    rasters: dict[str, FilePath] = {}
    """Covariates that are a raster's mean over each facility, as `{ frost = "frost.tif" }`."""
    shape_by: str | None = None
    """A column, such as `lateral`, whose groups get their own shape if BIC favours it."""
    censoring: Literal["interval", "midpoint"] = "interval"
    """A change of state lies anywhere between two surveys, or midway as in the papers."""
    noise_points: Amount = 10
    """A PCI rise up to this is survey noise; a larger one with no work on record is taken as a
    renewal."""
    survey_error_points: Amount | None = None
    """Standard deviation of a survey's PCI. Absent: 3 (assumed), which a fit revises."""
    min_transitions: Annotated[Whole, Field(ge=1)] | None = None
    """Changes of state that `auto` waits for before it fits. Absent: one pair of surveys is
    enough, but `ohare` gives way only at 10."""
    prior_rate: Positive | None = None
    """PCI points that asphalt loses a year, in `typical` and so at the start of a fit. Other
    pavement keeps its ratio to asphalt. Absent: 2.2."""

    @property
    def bounds(self) -> tuple[float, ...]:
        return PRESET_BOUNDS[self.states] if isinstance(self.states, str) else tuple(self.states)

    @property
    def unsurveyed_rate(self) -> float:
        """PCI points a year for the rehabilitation schedule, where surveys show none (assumed)."""
        return self.prior_rate or 2.5

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        falling = all(high > low for high, low in pairwise((100, *self.bounds, 0)))
        if not (falling and 1 <= len(self.bounds) < limits.STATES):
            raise ValueError(
                f"states must list 1 to {limits.STATES - 1} falling PCIs between 100 and 0"
            )
        if self.durations or self.model == "custom":
            needed = list(range(1, len(self.bounds) + 1))
            if sorted({duration.state for duration in self.durations}) != needed:
                raise ValueError(f"durations needs entries for exactly the states {needed}")
        return self
