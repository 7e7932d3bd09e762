"""The default model: the lives of pavement at US airports, with no history of one's own."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from gis_pms.deterioration.models.model import Scatter, States
from gis_pms.deterioration.models.regression import Regression
from gis_pms.study.deterioration import DeteriorationSettings, Duration

# PCI points lost a year. At 179 US airports asphalt loses 1.8 to 2.6 and concrete 1.0 to 1.2
# (doi:10.1177/03611981261455036). That streets wear a quarter faster is assumed.
ASPHALT_RATE, CONCRETE_RATE, _STREET_FACTOR = 2.2, 1.1, 1.25
_KEEL = -0.3759
"""The log of the keel's life over the outband's at O'Hare (Noruzoliaee and Zou, 2019)."""
SHAPE = 3.0
"""Assumed: eight times in ten, a state lasts from half to one and a half times its median."""
EFFECTS = {
    "pcc": math.log(ASPHALT_RATE / CONCRETE_RATE),
    "keel": _KEEL,
    "keel_or_outband": -_KEEL / 2,  # so that a whole runway lies midway between the two
    "use=road": -math.log(_STREET_FACTOR),
}


class Typical(Regression):
    def caveats(self, facilities: pd.DataFrame, long_run: bool = False) -> list[str]:
        notes = ["Its lives are those of US airfields, and are not checked against this pavement."]
        if streets := facilities["use"].eq("road").sum():
            notes.append(
                f"{streets:,} streets are assumed to wear a quarter faster than airfields."
            )
        return notes


def typical(settings: DeteriorationSettings, minor_actions: Collection[str] = ()) -> Typical:
    """The geometric mean of the time in each state is its width over the rate of loss."""
    states, rate = States(settings.bounds), settings.prior_rate or ASPHALT_RATE
    durations = tuple(
        Duration(
            state=state,
            shape=SHAPE,
            coefficients={"intercept": math.log(width / rate) + np.euler_gamma / SHAPE} | EFFECTS,
        )
        for state, width in enumerate(states.width[:-1], 1)
    )
    actions = frozenset(minor_actions)
    return Typical("typical", states, durations, actions, assumed_scatter(settings), has_paces=True)


def assumed_scatter(settings: DeteriorationSettings) -> Scatter:
    """The default scatter, with the study's survey error if it gives one."""
    error = settings.survey_error_points
    return Scatter() if error is None else Scatter(survey_error=error)
