"""Fault trees, and the passengers' cost of the downtime that they give."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

from gis_pms.study.budgeting import SteadyStateSettings


def leaves(tree: Any) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    else:
        for branch in next(iter(tree.values())):
            yield from leaves(branch)


def failure_chance(tree: Any, down: Mapping[str, float]) -> float:
    """Exact for independent types, also where one is in the tree twice. A type that is not in
    `down` is not installed, and drops out of its gate."""
    for name, count in Counter(leaves(tree)).items():
        if count > 1 and 0 < (chance := down.get(name, 0)) < 1:
            failed, working = (failure_chance(tree, {**down, name: given}) for given in (1, 0))
            return chance * failed + (1 - chance) * working
    return _chance(tree, down) or 0.0


def _chance(tree: Any, down: Mapping[str, float]) -> float | None:
    if isinstance(tree, str):
        return down.get(tree)
    ((gate, branches),) = tree.items()
    chances = [chance for branch in branches if (chance := _chance(branch, down)) is not None]
    if not chances:
        return None
    return prod(chances) if gate == "and" else 1 - prod(1 - chance for chance in chances)


@dataclass(frozen=True)
class ServedRunway:
    airport_id: str
    runway_id: str
    types: frozenset[str]
    traffic_share: float
    """Of its airport's."""

    def availability(
        self, down: Mapping[str, float], settings: SteadyStateSettings
    ) -> dict[str, float]:
        own = {name: chance for name, chance in down.items() if name in self.types}
        weathers = settings.weathers.values()
        return {
            way: 1 - sum(w.share * failure_chance(getattr(w, way), own) for w in weathers)
            for way in ("arrivals", "departures")
        }

    def user_cost(self, down: Mapping[str, float], settings: SteadyStateSettings) -> float:
        stopped = 1 - sum(self.availability(down, settings).values()) / 2
        aircraft = self.traffic_share * settings.aircraft_per_hour * settings.operating_hours
        return stopped * aircraft * settings.passengers_per_aircraft * settings.passenger_hour_cost
