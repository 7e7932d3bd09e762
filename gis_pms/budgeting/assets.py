"""The asset types of the steady state, from the study, a log or the pavement, solved together.

An outage and maintenance log gives each item's states and actions, and from them the matrices.

Equipment serves runways. A fault tree of `and` and `or` gates turns each type's downtime into the
chance that a runway stops, and so into the passengers' cost.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gis_pms.arrays import Floats
from gis_pms.budgeting import stationary as program
from gis_pms.budgeting.stationary import AssetType, MaintenancePolicy, UserCost
from gis_pms.deterioration.models.chain import build_chain
from gis_pms.deterioration.models.model import Model
from gis_pms.errors import InputError, suggestion
from gis_pms.inventory.facilities.equipment import SCHEDULED, UNSCHEDULED
from gis_pms.spatial.runways import ALL_RUNWAYS
from gis_pms.study import Study
from gis_pms.study.budgeting import Asset, SteadyStateSettings

_HOURS_A_YEAR = 8760
_POOLED_WEIGHT = 3
"""How many of a type's own years the matrices of all types count for."""


def item_years(log: pd.DataFrame, settings: SteadyStateSettings) -> pd.DataFrame:
    """A row for each item and year from its first entry on. A year with no entry was faultless.

    A first or last year that the log covers only in part is left out.
    """
    dates = log["date"]
    dated = dates.dt.day_of_year.nunique() > 2  # and not just bare years
    first = dates.min().year + (dated and dates.min().month > 3)
    last = dates.max().year - (dated and dates.max().month < 10)
    since = dates.dt.year.groupby(log["equipment_id"]).min().clip(lower=first)
    keys = [(item, year) for item, start in since.items() for year in range(start, last + 1)]
    table = pd.DataFrame(keys, columns=["equipment_id", "year"])

    def hours(codes: range) -> Floats:
        own = log[log["code"].isin(codes)]
        sums = own["hours"].groupby([own["equipment_id"], own["date"].dt.year]).sum().to_dict()
        return np.array([sums.get(key, 0.0) for key in keys])

    availability = (1 - hours(UNSCHEDULED) / _HOURS_A_YEAR).clip(0)
    levels = np.array(list(settings.maintenance_hours.values()))
    return table.assign(
        availability=availability,
        state=(availability[:, None] < np.array(settings.availability_bounds)).sum(axis=1),
        action=np.abs(hours(SCHEDULED)[:, None] - levels).argmin(axis=1),
    )


def transition_counts(years: pd.DataFrame, settings: SteadyStateSettings) -> Floats:
    """State by action by next year's state."""
    states, following = len(settings.hourly_costs), years.groupby("equipment_id")["state"].shift(-1)
    counts, seen = np.zeros((states, len(settings.maintenance_hours), states)), following.notna()
    steps = years["state"][seen], years["action"][seen], following[seen]
    np.add.at(counts, tuple(step.to_numpy(dtype=int) for step in steps), 1)
    return counts


def matrices(own: Floats, pooled: Floats) -> Floats:
    """A type's chances, shrunk toward those of all types. A state and action that no type has seen
    takes what followed the state under any action, or else what followed any state."""
    overall = pooled.sum(axis=(0, 1)) / pooled.sum()
    by_state = _shrunk(pooled.sum(axis=1), overall, 1e-9)[:, None]
    return _shrunk(own, _shrunk(pooled, by_state, 1e-9), _POOLED_WEIGHT)


def _shrunk(counts: Floats, prior: Floats, weight: float) -> Floats:
    return (counts + weight * prior) / (counts.sum(axis=-1, keepdims=True) + weight)


def availabilities(years: pd.DataFrame, settings: SteadyStateSettings) -> Floats:
    """By state: the mean of its years, or where it has none the middle of its band."""
    bounds = np.r_[1, settings.availability_bounds]
    bounds = np.r_[bounds, max(2 * bounds[-1] - bounds[-2], 0)]
    middles = pd.Series((bounds[1:] + bounds[:-1]) / 2)
    return years.groupby("state")["availability"].mean().combine_first(middles).to_numpy()


def yearly_costs(settings: SteadyStateSettings) -> Floats:
    """State by action."""
    return np.array(settings.hourly_costs) * list(settings.maintenance_hours.values())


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
    """The asset types whose actions the study spells out."""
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
    pooled, found = transition_counts(years, settings), []
    if not pooled.any():
        raise InputError("The log must cover two whole years of an item. Add to it with --log.")
    seen = pooled.sum(axis=2) > 0
    allowed = seen | ~seen.any(axis=1, keepdims=True)
    cost = np.where(allowed, yearly_costs(settings), np.inf)
    availability = availabilities(years, settings)
    for name, own in items.groupby("type"):
        counts = transition_counts(years[years["equipment_id"].isin(own["equipment_id"])], settings)
        chances = matrices(counts, pooled)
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
    """Each runway, with the types of equipment that serve it."""
    found = []
    for airport, own in items.groupby("airport_id"):
        names = runways["runway_id"][runways["airport_id"] == airport]
        for name in names:
            types = own["type"][own["runway_id"].isin([name, ALL_RUNWAYS])]
            found.append(ServedRunway(airport, name, frozenset(types), 1 / len(names)))
    return found


_SWEEP_POINTS = 5


@dataclass(frozen=True)
class LongRun:
    """Each type's policy, with the runways that price its downtime."""

    policies: dict[str, MaintenancePolicy]
    runways: list[ServedRunway]
    settings: SteadyStateSettings
    user_cost: UserCost

    @property
    def downtime(self) -> dict[str, float]:
        return {name: policy.downtime for name, policy in self.policies.items()}

    @property
    def annual_cost(self) -> float:
        return program.total_cost(self.policies, self.user_cost)

    @property
    def unpriced(self) -> list[str]:
        """The types that have downtime but are in no fault tree."""
        weathers = self.settings.weathers.values()
        trees = [tree for one in weathers for tree in (one.arrivals, one.departures)]
        named = {name for tree in trees for name in leaves(tree)}
        return [name for name, down in self.downtime.items() if down > 1e-12 and name not in named]


def optimise(
    assets: list[AssetType], runways: list[ServedRunway], settings: SteadyStateSettings
) -> LongRun:
    """With no runways, all the types serve a single one."""
    names = [asset.name for asset in assets]
    if not assets:
        raise InputError("Give a store, or a study with [steady_state.assets.NAME.actions.NAME].")
    for name in settings.assets.keys() - names:
        raise InputError(f"steady_state.assets.{name} has no actions. {suggestion(name, names)}")
    assets = [as_set(asset, settings.assets.get(asset.name)) for asset in assets]
    runways = runways or [ServedRunway("", "", frozenset(names), 1)]

    def user_cost(down: Mapping[str, float]) -> float:
        return sum(runway.user_cost(down, settings) for runway in runways)

    return LongRun(program.optimise(assets, user_cost), runways, settings, user_cost)


def budget_sweep(solved: LongRun, budgets: Sequence[float]) -> pd.DataFrame:
    """Each type under other budgets, as the others stand. Blank where the budget is too small."""
    policies, user_cost, rows = solved.policies, solved.user_cost, []
    for name, policy in policies.items():
        free = replace(policy.asset, budget=np.inf)
        price, amounts = program.downtime_price(name, policies, user_cost), list(budgets)
        if not amounts and price and (best := program.solve(free, price)):
            span = np.linspace(program.cheapest(free).cost, best.cost, _SWEEP_POINTS)
            amounts = sorted(set(np.ceil(span).tolist()))
        for amount in amounts:
            found = program.solve(replace(free, budget=amount), price)
            total = program.total_cost(policies | {name: found}, user_cost) if found else np.nan
            rows.append((name, amount, found.cost if found else np.nan, total))
    return pd.DataFrame(rows, columns=["asset", "budget", "cost", "annual_cost"])


def advised(
    items: pd.DataFrame, years: pd.DataFrame | None, policies: Mapping[str, MaintenancePolicy]
) -> pd.DataFrame:
    """The likeliest decision for each item's state in the log's last year, or as it was typed."""
    state = items.get("state", pd.Series(np.nan, items.index)).astype(float)
    if years is not None:
        last = years.groupby("equipment_id")["state"].last() + 1
        state = items["equipment_id"].map(last).astype(float).fillna(state)
    advice: list[tuple[str | None, float]] = []
    for kind, number in zip(items["type"], state, strict=True):
        policy = policies[kind]
        if 1 <= number <= len(policy.decisions):
            chances = policy.decisions[int(number) - 1]
            advice.append((policy.asset.actions[chances.argmax()], chances.max()))
        else:
            advice.append((None, np.nan))
    action, chance = zip(*advice, strict=True)
    return items.assign(state=state, action=action, decision_chance=chance)
