"""The steady state, in words and tables."""

from collections.abc import Mapping, Sequence
from typing import NotRequired

import numpy as np
import pandas as pd
from typing_extensions import TypedDict

from gis_pms.budgeting import assets
from gis_pms.budgeting.assets import LongRun
from gis_pms.budgeting.stationary import AssetType, MaintenancePolicy
from gis_pms.errors import some
from gis_pms.results.account import Account, Summary
from gis_pms.study.budgeting import SteadyStateSettings
from gis_pms.wording import money

PAVEMENT_NOTE = "Pavement is at today's prices, with no groups and no discounting."
_TRIFLE = 1e-5


class AssetOutcome(TypedDict):
    """A type of asset in the long run."""

    asset: str
    """The type."""
    count: float
    """How many there are. For pavement, its area."""
    cost: float
    """Cash a year for its maintenance."""
    availability: float
    """The share of the time that it works."""


class PolicyChoice(TypedDict):
    """An action that the policy takes."""

    asset: str
    """The type."""
    state: int
    """The state."""
    action: str
    """The action."""
    share: float
    """The share of the type that is in this state and takes this action."""
    decision_chance: float
    """The chance of this action in this state."""


class RunwayAvailability(TypedDict):
    """What downtime does to a runway."""

    airport_id: str
    """The airport. Empty with no equipment layer."""
    runway_id: str
    """The runway. Empty with no equipment layer."""
    arrivals: float
    """The share of the time that it can take arrivals."""
    departures: float
    """The same for departures."""
    user_cost: float
    """Its passengers' lost time, as cash a year."""


class AssetBudget(TypedDict):
    """One type under another budget, with the others as they stand."""

    asset: str
    """The type."""
    budget: float
    """Cash a year that it may spend."""
    cost: float | None
    """Cash a year that it spends. Null if the budget is too small."""
    annual_cost: float | None
    """Cash a year for all types and passengers. Null likewise."""


class SteadyStateSummary(Summary):
    """The long-run policy. Money is cash a year at today's prices."""

    annual_cost: float
    """Cash a year: `maintenance_cost` and `user_cost` together."""
    maintenance_cost: float
    """Cash a year for all types."""
    user_cost: float
    """Passengers' lost time, as cash a year."""
    pavement_cost: NotRequired[float]
    """With a store: the cash a year of `maintenance_cost` that goes to pavement."""
    assets: list[AssetOutcome]
    """Each type."""
    policy: list[PolicyChoice]
    """What to do in each state."""
    runways: list[RunwayAvailability]
    """Each runway that the equipment serves."""
    sweep: list[AssetBudget]
    """Other budgets."""


def describe(
    solved: LongRun,
    sweep: pd.DataFrame,
    currency: str,
    pavement: Sequence[AssetType] | None = None,
    notes: Sequence[str] = (),
) -> Account:
    """`pavement` holds a store's families, and is None where there is no store."""
    policies = solved.policies
    types = pd.DataFrame(
        [(p.asset.name, p.asset.count, p.cost, 1 - p.downtime) for p in policies.values()],
        columns=["asset", "count", "cost", "availability"],
    )
    policy, runways = policy_table(policies), _runways(solved)
    maintenance, passengers = types["cost"].sum(), solved.user_cost(solved.downtime)
    summary = {
        "annual_cost": solved.annual_cost,
        "maintenance_cost": maintenance,
        "user_cost": passengers,
        "assets": types,
        "policy": policy,
        "runways": runways,
        "sweep": sweep,
        "notes": [*notes, *_unpriced_notes(solved.unpriced)],
    }
    if pavement is not None:
        summary["pavement_cost"] = sum(policies[family.name].cost for family in pavement)
    headline = (
        f"In the long run it costs {money(solved.annual_cost, currency)} a year at today's prices: "
        f"{money(maintenance, currency)} of maintenance and {money(passengers, currency)} to "
        "passengers."
    )
    tables = {"Assets": types, "Policy": policy, "Runway availability": runways, "Budgets": sweep}
    return Account(headline, summary, tables)


def policy_table(policies: Mapping[str, MaintenancePolicy]) -> pd.DataFrame:
    """The chance of each action in each state, for each asset type. States count from 1."""
    rows = []
    for name, policy in policies.items():
        shares, decisions = policy.shares, policy.decisions
        rows += [
            (name, state + 1, policy.asset.actions[action], shares[state, action], chance)
            for (state, action), chance in np.ndenumerate(decisions)
            if chance > _TRIFLE
        ]
    return pd.DataFrame(rows, columns=["asset", "state", "action", "share", "decision_chance"])


def log_note(years: pd.DataFrame, settings: SteadyStateSettings) -> str:
    """How much the outage log shows, and how much of the matrices it leaves unseen."""
    pooled = assets.transition_counts(years, settings)
    seen = pooled.sum(axis=2) > 0
    return (
        f"The log shows {pooled.sum():,.0f} steps from one year to the next. Each type's matrices "
        f"are shrunk toward those of all types; {(~seen).sum()} of {seen.size} pairs of state and "
        "action never occur. Traffic and fault trees are assumed unless the study gives them."
    )


def _runways(solved: LongRun) -> pd.DataFrame:
    down, settings = solved.downtime, solved.settings
    served = [
        {"airport_id": one.airport_id, "runway_id": one.runway_id}
        | one.availability(down, settings)
        | {"user_cost": one.user_cost(down, settings)}
        for one in solved.runways
        if one.runway_id or solved.user_cost(down)
    ]
    return pd.DataFrame(served)


def _unpriced_notes(types: list[str]) -> list[str]:
    return [f"No fault tree has {some(types)}, so their downtime costs nothing."] * bool(types)
