"""What both planners count by: branches, runways, the order of uses and their trigger PCIs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.study.plan import PlanSettings, rank_code

BRANCH_KEY = ["airport_id", "branch_id", "use"]
USE_PRIORITY = ("runway", "taxiway", "apron")


def branches(facilities: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """The distinct branches, and each facility's row among them."""
    branch = facilities.groupby(BRANCH_KEY, sort=True).ngroup().to_numpy()
    first = np.unique(branch, return_index=True)[1]
    return pd.DataFrame(facilities[BRANCH_KEY].iloc[first]).reset_index(drop=True), branch


@dataclass(frozen=True)
class Runways:
    """The runways by number, for limits on closures. `airport` is by runway."""

    of_facility: Ints
    """-1 for a facility on none."""
    airport: Ints

    @classmethod
    def of(cls, facilities: pd.DataFrame) -> Self:
        on_runway = facilities["runway_id"].where(facilities["use"] == "runway")
        numbers = facilities.groupby(["airport_id", on_runway]).ngroup()
        runway = numbers.fillna(-1).to_numpy(dtype=int)
        airport = np.zeros(runway.max() + 1, dtype=int)
        airport[runway[runway >= 0]] = pd.factorize(facilities["airport_id"])[0][runway >= 0]
        return cls(runway, airport)

    def under(self, members: Ints) -> tuple[int, ...]:
        return tuple(int(runway) for runway in np.unique(self.of_facility[members]) if runway >= 0)


def by_use(values: Mapping, use: str) -> float:
    """A setting's value for this use, or else that for `other`."""
    return values.get(use, values["other"])


def trigger_pci(facilities: pd.DataFrame, settings: PlanSettings) -> Floats:
    """By facility: its own, or else that of its use and rank, or else that of its use."""
    by_rank = {
        (use, rank_code(rank)): pci
        for use, ranks in settings.trigger_by_rank.items()
        for rank, pci in ranks.items()
    }
    usual = [
        by_rank.get(
            (use if use in settings.trigger_pci | settings.trigger_by_rank else "other", rank)
        )
        for use, rank in zip(facilities["use"], ranks_of(facilities), strict=True)
    ]
    of_use = [by_use(settings.trigger_pci, use) for use in facilities["use"]]
    found = np.array([own_trigger_pci(facilities), usual, of_use], dtype=float)
    return found[np.isnan(found).argmin(axis=0), np.arange(len(facilities))]


def own_trigger_pci(facilities: pd.DataFrame) -> Floats:
    """By facility, or NaN."""
    own = facilities.get("trigger_pci", pd.Series(np.nan, facilities.index))
    return own.to_numpy(dtype=float, na_value=np.nan)


def ranks_of(facilities: pd.DataFrame) -> list[str]:
    return [rank_code(rank) for rank in facilities.get("rank", [""] * len(facilities))]
