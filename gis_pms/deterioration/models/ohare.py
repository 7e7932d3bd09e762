"""The model that Noruzoliaee and Zou (2019) fitted to O'Hare's runways, and its limits."""

import math
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from gis_pms.arrays import Mask
from gis_pms.deterioration.models.model import States
from gis_pms.deterioration.models.regression import Regression
from gis_pms.study.deterioration import PRESET_BOUNDS, Duration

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


class OHare(Regression):
    def _goes_by_age(self, facilities: pd.DataFrame) -> Mask:
        return np.ones(len(facilities), dtype=bool)

    def caveats(self, facilities: pd.DataFrame, long_run: bool = False) -> list[str]:
        notes, surface = [], facilities["surface"]
        if borrowed := sorted(Counter(surface[surface.isin(["AC", "AAC"])]).items()):
            counts = " and ".join(f"{count:,} {name}" for name, count in borrowed)
            notes.append(f"{counts} facilities borrow its coefficients for APC.")
        if others := facilities["use"].ne("runway").sum():
            notes.append(
                f"It was fitted to runways: {others:,} other facilities age as outband does."
            )
        if self.states.bounds != PRESET_BOUNDS["three"]:
            notes.append(
                "Its three states are stretched to the study's in proportion to their widths."
            )
        if long_run and surface.eq("PCC").any():
            notes.append(
                "The published coefficient has patching all but stop concrete's deterioration, so "
                "its long-run cost is optimistic. Set pcc_patching's life_factor to see the effect."
            )
        return notes


def ohare(states: States, minor_actions: Collection[str] = ()) -> OHare:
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
    return OHare("ohare", states, tuple(durations), frozenset(actions))
