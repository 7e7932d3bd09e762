"""The asset types of the steady state: from the study, from a log, and from the pavement.

Equipment serves runways. A fault tree of `and` and `or` gates turns each type's downtime into the
chance that a runway stops, and so into the passengers' cost.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gis_pms.arrays import Floats
from gis_pms.budgeting import outages
from gis_pms.budgeting.stationary import AssetType
from gis_pms.deterioration.models.chain_building import build_chain
from gis_pms.deterioration.models.model import Model
from gis_pms.errors import InputError
from gis_pms.spatial.equipment_runways import ALL_RUNWAYS
from gis_pms.study import Study
from gis_pms.study.budgeting import Asset, SteadyStateSettings

_SLIDES_BOUNDS = 0.3, 0.1
_OLDEST_YEARS = 60


def leaves(tree: Any) -> Iterator[str]:
    """The asset types that a fault tree names, as often as it names them."""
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
    """A runway with the types of equipment that it depends on."""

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


def _of_states(name: str, actions: list[str], cost: Floats, chances: Floats) -> AssetType:
    """`chances` are state by action by state."""
    count, chances = len(cost), chances / chances.sum(axis=2, keepdims=True).clip(1e-12)
    transition = sparse.csr_array(chances.reshape(-1, count))
    none, whole = np.zeros(count), np.ones(count)
    return AssetType(
        name, 1, tuple(actions), cost, transition, np.arange(count), none, whole, whole
    )


def _bounded(asset: AssetType, min_best: float | None, max_worst: float | None) -> AssetType:
    least, most = asset.least.copy(), asset.most.copy()
    least[0] = least[0] if min_best is None else min_best
    most[-1] = most[-1] if max_worst is None else max_worst
    return replace(asset, least=least, most=most)


def as_set(asset: AssetType, given: Asset | None) -> AssetType:
    """With what the study says of it."""
    if given is None:
        return asset
    if given.availability and len(given.availability) != len(asset.least):
        raise InputError(
            f"steady_state.assets.{asset.name}: availability needs {len(asset.least)} values."
        )
    return replace(
        _bounded(asset, given.min_best, given.max_worst),
        count=given.count or asset.count,
        budget=np.inf if given.budget is None else given.budget,
        availability=np.array(given.availability or asset.availability),
    )


def from_study(settings: SteadyStateSettings, counts: dict[str, int]) -> list[AssetType]:
    found = []
    for name, asset in settings.assets.items():
        if actions := asset.actions.values():
            cost = np.array([action.cost for action in actions]).T
            chances = np.array([action.transitions for action in actions]).swapaxes(0, 1)
            own = _of_states(name, list(asset.actions), cost, chances)
            found.append(replace(own, count=counts.get(name, 1)))
    return found


def from_log(
    items: pd.DataFrame, years: pd.DataFrame, settings: SteadyStateSettings
) -> list[AssetType]:
    """An action that the log never shows in a state is not allowed there."""
    pooled, found = outages.transition_counts(years, settings), []
    if not pooled.any():
        raise InputError("The log must cover two whole years of an item. Add to it with --log.")
    seen = pooled.sum(axis=2) > 0
    allowed = seen | ~seen.any(axis=1, keepdims=True)
    cost = np.where(allowed, outages.yearly_costs(settings), np.inf)
    availability = outages.availabilities(years, settings)
    for name, own in items.groupby("type"):
        counts = outages.transition_counts(
            years[years["equipment_id"].isin(own["equipment_id"])], settings
        )
        chances = outages.matrices(counts, pooled)
        asset = _of_states(name, list(settings.maintenance_hours), cost, chances)
        asset = replace(asset, count=len(own), availability=availability)
        found.append(_bounded(asset, *_SLIDES_BOUNDS))
    return found


def pavement_families(
    model: Model, facilities: pd.DataFrame, study: Study, caps: Callable[[str], Floats]
) -> list[AssetType]:
    """One for each use, surface and lateral position, ageing as its largest facility does.

    `caps` gives the greatest share that a use may have in each state.
    """
    found, states = [], model.states
    keys = [facilities["use"], facilities["surface"], facilities["lateral"].fillna("")]
    for key, own in facilities.groupby(keys):
        typical = own.loc[[own["area_m2"].idxmax()]].assign(state=1, pci=100.0, age_in_state=0.0)
        lag = np.zeros(1, dtype=int)
        chain, _ = build_chain(model, typical, study.plan.catalogue, lag, _OLDEST_YEARS)
        family = AssetType(
            name=" ".join(key).strip(),
            count=own["area_m2"].sum(),
            actions=chain.actions,
            cost=np.where(chain.futile, np.inf, chain.unit_cost),
            transition=chain.transition,
            state=chain.state,
            least=np.zeros(states.count),
            most=caps(key[0]),
            availability=np.ones(states.count),
        )
        found.append(family)
    return found


def served_runways(items: pd.DataFrame, runways: pd.DataFrame) -> list[ServedRunway]:
    found = []
    for airport, own in items.groupby("airport_id"):
        names = runways["runway_id"][runways["airport_id"] == airport]
        for name in names:
            types = own["type"][own["runway_id"].isin([name, ALL_RUNWAYS])]
            found.append(ServedRunway(airport, name, frozenset(types), 1 / len(names)))
    return found
