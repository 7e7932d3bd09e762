"""Drawing disruptions, and what each does to pavement in a given condition.

A scenario fixes the event, the weather, the exposed segments and a random number for each. Only the
chance that the number is compared with depends on condition, so every date and plan meets the same
draws, and better pavement never fails where worse holds.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from gis_pms.arrays import Floats, Ints
from gis_pms.spatial.network.graph import Network
from gis_pms.study.disruptions import Damage, ResilienceSettings


@dataclass(frozen=True)
class Scenario:
    """All scenarios of a set are equally likely."""

    event: str
    weather: str
    damage: Damage
    exposed: Ints
    uniform_draws: Floats


@dataclass(frozen=True)
class RepairTask:
    """The repair of one broken segment. Hours are `inf` where it does not fit the window."""

    segment: int
    own_hours: float
    own_cost: float
    contract_hours: float
    contract_cost: float


@dataclass(frozen=True)
class Incident:
    """A scenario as it falls out on pavement in one condition."""

    repair: str
    ifr: bool
    tasks: tuple[RepairTask, ...]


def draw(
    network: Network, flooded: Floats | None, settings: ResilienceSettings, seed: list[int]
) -> list[Scenario]:
    """Each kind of disruption gets its share of the scenarios, to within one.

    `flooded` is by segment: the share of it that a flood covers.
    """
    kinds, odds = [], []
    for name, event in settings.events.items():
        weathers = settings.weathers_of(event)
        total = sum(d.odds for d in event.damage) * sum(w.odds for w in weathers.values())
        for damage in event.damage if event.odds else ():
            for sky, weather in weathers.items():
                kinds.append((name, sky, damage))
                odds.append(event.odds * damage.odds * weather.odds / total)
    evenly = (np.arange(settings.scenarios) + np.random.default_rng(seed).random()) * sum(odds)
    chosen = np.searchsorted(np.cumsum(odds), evenly / settings.scenarios, side="right")
    scenarios, ground = [], _Ground(network)
    for number, (name, sky, damage) in enumerate(kinds[index] for index in chosen):
        rng = np.random.default_rng([*seed, number + 1])
        exposed = ground.strike(damage, flooded if settings.events[name].floods else None, rng)
        scenarios.append(Scenario(name, sky, damage, exposed, rng.random(len(exposed))))
    return scenarios


class _Ground:
    def __init__(self, network: Network) -> None:
        self.network, size = network, (len(network.points),) * 2
        self.graph = sparse.csr_array((network.length_m, tuple(network.ends.T)), size)

    def strike(self, damage: Damage, flooded: Floats | None, rng: np.random.Generator) -> Ints:
        """Segments are picked in proportion to their length, or to what floods of it."""
        network = self.network
        metres = network.length_m * np.isin(network.use, damage.on)
        weight = np.bincount(network.segment, metres) * (1 if flooded is None else flooded)
        possible = np.flatnonzero(weight > 0)
        order = rng.exponential(size=network.segments)[possible] / weight[possible]
        if damage.adjoining and flooded is None and len(possible):
            order = self._distances(possible[order.argmin()])[possible]
        return possible[np.argsort(order, kind="stable")[: damage.segments]]

    def _distances(self, segment: int) -> Floats:
        """By segment: how far its middle is from this one, along the network."""
        network, own = self.network, self.network.segment == segment
        to_node = dijkstra(self.graph, False, network.ends[own].ravel(), min_only=True)
        to_link = np.where(own, 0, to_node[network.ends].min(axis=1) + network.length_m / 2)
        distances = np.full(network.segments, np.inf)
        np.minimum.at(distances, network.segment, to_link)
        return distances


def severity(serviceability: Floats, settings: ResilienceSettings) -> Floats:
    """Equations 4.4 and 4.5: the factor on failure odds, repair cost and repair time."""
    return 1 + settings.condition_effect * (1 - serviceability)


def repair_task(
    scenario: Scenario, segment: int, factor: float, settings: ResilienceSettings
) -> RepairTask:
    """The repair of one segment, whose `severity` is `factor`."""
    repair = settings.repairs[scenario.damage.repair]
    factor = factor * repair.weather_factor.get(scenario.weather, 1)
    own, contract = (
        hours * factor if hours * factor <= settings.repair_hours + 1e-9 else np.inf
        for hours in (repair.hours, repair.hours + settings.contractor_hours)
    )
    cost = repair.cost * factor
    return RepairTask(segment, own, cost, contract, cost * settings.contractor_factor)


def incident(scenario: Scenario, serviceability: Floats, settings: ResilienceSettings) -> Incident:
    """`serviceability` is by segment."""
    factors = severity(serviceability[scenario.exposed], settings)
    fails = scenario.uniform_draws < scenario.damage.failure_chance * factors
    broken = zip(scenario.exposed[fails].tolist(), factors[fails].tolist(), strict=True)
    tasks = tuple(repair_task(scenario, segment, factor, settings) for segment, factor in broken)
    return Incident(scenario.damage.repair, settings.weathers[scenario.weather].ifr, tasks)


def exposure(values: list[Floats], settings: ResilienceSettings) -> pd.DataFrame:
    """How much of each facility a flood covers, from a raster's values at points over it.

    A depth grid is dry where it has no data (NaN), as flood models write them. An elevation model
    is unknown there.
    """
    rows = []
    for own in values:
        level = settings.water_level_m
        depths = np.nan_to_num(own) if level is None else level - own[~np.isnan(own)]
        wet = depths > settings.flooded_m
        rows.append((wet.mean(), max(depths.max(), 0)) if len(depths) else (np.nan, np.nan))
    return pd.DataFrame(rows, columns=["flooded_share", "depth_m"]).round(3)
