"""Settings for condition states, the duration models and the family curves."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from gis_pms import limits
from gis_pms.study.base import Amount, FilePath, Number, Pci, Positive, Section, Whole
from gis_pms.words import folded

# A state holds the PCIs above its bound. The three-state paper counts 51 in state 2, but not 50.9.
PRESET_BOUNDS = {"three": (75.0, 50.99), "five": (85.0, 70.0, 55.0, 40.0)}
OLDEST_YEARS = 150
CURVE_KEYS = {"curves", "curves_file", "family_column"}
_TERM = re.compile(r"([+-]+)(\d+\.?\d*|\.\d+)(e[+-]?\d+)?(\*?(?:x|age)(?:\^?(\d))?)?")
Age = Annotated[Number, Field(ge=0, le=OLDEST_YEARS)]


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


class FamilyCurve(Section):
    """A family's PCI by age. Its `points` or its `polynomial` may stand for the whole table."""

    points: dict[Age, Pci] = {}
    """With straight lines between, as `{ 0 = 100, 10 = 85, 20 = 50 }`."""
    polynomial: Annotated[list[Number], Field(max_length=10)] = []
    """The coefficients from the constant up, as `[100, -1.5, -0.04]`, or PAVER's equation, as
    `"100 - 1.5 X^1 - 0.04 X^2"`."""
    last_age: Annotated[Age, Field(ge=1)] | None = None
    """The age up to which the polynomial holds. Absent: while it falls."""

    @field_validator("points", mode="before")
    @classmethod
    def _ages_are_plain(cls, given: Any) -> Any:
        if isinstance(given, dict) and any(isinstance(pci, dict) for pci in given.values()):
            raise ValueError('put an age with a decimal point in quotes, as "2.5" = 96')
        return given

    @field_validator("polynomial", mode="before")
    @classmethod
    def _from_equation(cls, given: Any) -> Any:
        return coefficients_of(given) if isinstance(given, str) else given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.points) == bool(self.polynomial):
            raise ValueError("give either points, as { 0 = 100, 10 = 85 }, or a polynomial")
        if self.points and self.last_age:
            raise ValueError("last_age is for a polynomial: points end where they end")
        if self.polynomial and not 50 <= self.polynomial[0] <= 150:
            raise ValueError("a polynomial's first coefficient is the PCI when new, such as 100")
        if self.points and max(self.points.values()) <= 1:
            raise ValueError("PCI runs from 0 to 100, not from 0 to 1")
        return self


def coefficients_of(equation: str) -> list[float]:
    """From the constant up."""
    plain = equation.translate(str.maketrans("\u2212\u2013\u00b2\u00b3\u2074", "--234", "()"))
    text = re.sub(r"^(pci|y)?=", "", "".join(plain.lower().split())).replace("**", "^")
    text = re.sub(r"(?<=[+-])(?=x|age)", "1", text if text.startswith(("+", "-")) else f"+{text}")
    if _TERM.sub("", text):
        raise ValueError('write the equation as "100 - 1.5 X^1 - 0.04 X^2"')
    found: dict[int, float] = {}
    for signs, digits, exponent, age, power in _TERM.findall(text):
        degree = int(power or bool(age))
        if degree in found:
            raise ValueError(f"the equation has two terms in X^{degree}")
        found[degree] = (-1) ** signs.count("-") * float(digits + exponent)
    return [found.get(degree, 0.0) for degree in range(max(found) + 1)]


class DeteriorationSettings(Section):
    """Condition states, and the model of how pavement wears."""

    model: Literal["auto", "typical", "ohare", "fitted", "custom", "curves"] = "auto"
    """`typical` has the lives of US airfields, `ohare` is the published model, `fitted` comes from
    your history, `custom` from `durations` and `curves` from `curves`. `auto` is curves, custom or
    fitted where it can be, and else typical, or ohare under `method = "adaptive"`."""
    curves: dict[str, FamilyCurve] = {}
    """Your own PCI by age for each family, as `"AC runways" = { 0 = 100, 10 = 85, 20 = 50 }`."""
    curves_file: FilePath | None = None
    """A spreadsheet of the same."""
    family_column: str | None = None
    """The column that names each facility's curve. Absent: the one with `family` in its name. With
    no such column, a single curve is for all."""
    states: Literal["three", "five"] | list[Pci] = "three"
    """A preset, or the PCIs at which a facility leaves each state, as `[85, 70, 55, 40]`."""
    durations: list[Duration] = []
    """Your own model: one or more entries for each state but the last."""
    critical_pci: Pci = 55
    """Remaining service life runs to this PCI."""
    band: Annotated[Number, Field(gt=0, lt=1)] = 0.8
    """The chance that the forecast's range holds a later survey."""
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

    @field_validator("curves", mode="before")
    @classmethod
    def _in_full(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if len({folded(str(name)) for name in given}) < len(given):
            raise ValueError("two families' names differ only in case or spacing. Keep one")
        return {name: _curve_keys(curve) for name, curve in given.items()}

    @property
    def follows_curves(self) -> bool:
        given = bool(self.curves or self.curves_file)
        return self.model == "curves" or (self.model == "auto" and given)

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
        if self.model == "auto" and self.follows_curves and self.durations:
            raise ValueError('it has curves and durations. Set model = "curves" or "custom"')
        return self


def _curve_keys(curve: Any) -> Any:
    if isinstance(curve, list | str):
        return {"polynomial": curve}
    by_age = isinstance(curve, dict) and any(str(key)[:1].isdigit() for key in curve)
    return {"points": curve} if by_age else curve
