"""The study's shares of traffic, matched to one airport's runway ends and aprons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.errors import InputError, suggestion
from gis_pms.spatial.network.graph import Network
from gis_pms.study.network import NetworkSettings

_ROUNDING = 0.011


@dataclass(frozen=True)
class Names:
    """What a study may call the runway ends and aprons of one airport."""

    airport: str
    ends: list[str]
    """Two for each runway."""
    aprons: list[tuple[str, str]]
    """The facility and the branch of each."""

    @classmethod
    def of(cls, airport: str, facilities: pd.DataFrame, network: Network) -> "Names":
        ids = facilities[["facility_id", "branch_id"]].to_numpy()
        ends = [end for runway in network.runways for end in runway.ends]
        return cls(airport, ends, [tuple(ids[apron.facility]) for apron in network.aprons])

    def end_shares(self, given: Mapping[str, float], usable: Floats) -> Floats:
        """Runway by direction, as is `usable`."""
        names = [(end,) for end in self.ends]
        return self._shares("runway_end_shares", given, names, usable.ravel()).reshape(-1, 2)

    def apron_shares(self, given: Mapping[str, float], area_m2: Floats) -> Floats:
        return self._shares("apron_shares", given, self.aprons, area_m2)

    def _shares(
        self, key: str, given: Mapping[str, float], names: Sequence[tuple], weight: Floats
    ) -> Floats:
        """A name's share is spread by weight, and so is the rest over those with no name."""
        spellings = [[s for n in own for s in (f"{self.airport}: {n}", n)] for own in names]
        named = np.array([next((s for s in own if s in given), "") for own in spellings])
        shares, where = np.zeros(len(names)), f"network.{key}, at {self.airport}"
        for name in sorted(set(named.tolist()) - {""}):
            own = weight * (named == name)
            if given[name] and not own.any():
                raise InputError(
                    f"{where}: '{name}' has a share, but is cut off or in no configuration. "
                    "See `gis-pms network` without this share, and join it or leave it out."
                )
            shares += given[name] * own / max(own.sum(), 1e-12)
        rest, others = 1 - shares.sum(), weight * (named == "")
        if rest < -_ROUNDING or (rest > _ROUNDING and not others.any()):
            raise InputError(f"{where}: the shares add up to {1 - rest:g}. Make that 1.")
        if rest > 1e-9 and others.any():
            shares += rest * others / others.sum()
        return shares / shares.sum()


def check_shares(airports: Sequence[Names], settings: NetworkSettings) -> None:
    """Every name is known at some airport."""
    ends = [(one.airport, end) for one in airports for end in one.ends]
    aprons = [(one.airport, name) for one in airports for own in one.aprons for name in own]
    for key, kind, pairs in (
        ("runway_end_shares", "runway end", ends),
        ("apron_shares", "apron", aprons),
    ):
        plain = {name for _, name in pairs if isinstance(name, str)}
        placed = {f"{airport}: {name}" for airport, name in pairs}
        for name in getattr(settings, key):
            if name not in plain | placed:
                hint = suggestion(name, sorted(placed if ":" in name else plain))
                raise InputError(f"network.{key}: there is no {kind} '{name}'. {hint}")
