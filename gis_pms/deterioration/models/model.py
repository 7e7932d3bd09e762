"""What other code sees of a deterioration model: a Weibull time in each state."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.models.states import States

PACE = "wear_pace"


@dataclass(frozen=True)
class Weibulls:
    """Each facility's time in each state but the last, as arrays of facility by state."""

    log_scale: Floats
    shape: Floats
    effects: dict[str, Floats]
    """What each minor action adds to the log scale in the year that it is done."""


@dataclass(frozen=True)
class Starts:
    """Each facility as it was last surveyed."""

    state: Ints
    pci: Floats
    age: Ints
    """Whole years already survived in the state."""
    stretch: Floats
    """The factor on the scale of this first state."""
    pace: Floats
    """How fast it wears for its family, until it is renewed."""


@dataclass(frozen=True)
class Scatter:
    """Why the points lost between two surveys differ from the family's. Defaults are assumed."""

    survey_error: float = 3.0
    """The standard deviation of one survey's PCI."""
    wear_variance: float = 1.0
    """What chance adds to the variance for each point of expected wear."""
    pace_sd: float = 0.25
    """The standard deviation of facilities' paces within a family, whose own is 1."""

    def noise_variance(self, expected_loss: Floats, surveys: Floats | int = 2) -> Floats:
        """Given the facility's pace. A loss from new rests on one survey."""
        return surveys * self.survey_error**2 + self.wear_variance * expected_loss

    def variance(self, expected_loss: Floats, surveys: Floats | int = 2) -> Floats:
        return self.noise_variance(expected_loss, surveys) + (self.pace_sd * expected_loss) ** 2


class Model(Protocol):
    """All that the forecast and the planners ask of a model."""

    @property
    def name(self) -> str: ...

    @property
    def states(self) -> States: ...

    @property
    def scatter(self) -> Scatter: ...

    @property
    def has_paces(self) -> bool:
        """Whether each facility wears at its own pace, which `starts` reads from `PACE`."""

    def weibulls(self, facilities: pd.DataFrame) -> Weibulls: ...

    def starts(self, facilities: pd.DataFrame) -> Starts: ...

    def caveats(self, facilities: pd.DataFrame, long_run: bool = False) -> list[str]:
        """What to be careful of in using it on these facilities, for some years or for ever."""


def years_left(
    log_scale: Floats, shape: Floats, age: Floats | Ints, quantile: Floats | float
) -> Floats:
    """A quantile of the time left in a state, given survival to `age`."""
    scale = np.exp(log_scale)
    left = scale * ((age / scale) ** shape - np.log1p(-quantile)) ** (1 / shape) - age
    return np.maximum(left, 1e-9)
