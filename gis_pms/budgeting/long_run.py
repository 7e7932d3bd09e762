"""All asset types in their steady state together: costs, other budgets, and each item's action."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gis_pms.budgeting import stationary as program
from gis_pms.budgeting.assets import ServedRunway, as_set, leaves
from gis_pms.budgeting.stationary import AssetType, MaintenancePolicy, UserCost
from gis_pms.errors import InputError, suggestion
from gis_pms.study.budgeting import SteadyStateSettings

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
