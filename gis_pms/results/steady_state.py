"""The steady state, in words and tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from gis_pms.budgeting import outages
from gis_pms.budgeting.long_run import LongRun
from gis_pms.budgeting.stationary import AssetType, MaintenancePolicy
from gis_pms.errors import some
from gis_pms.results.account import Account
from gis_pms.study.budgeting import SteadyStateSettings
from gis_pms.wording import money

PAVEMENT_NOTE = "Pavement is at today's prices, with no groups and no discounting."
_TRIFLE = 1e-5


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
        f"In the long run it costs {money(solved.annual_cost, currency)} a year in cash: "
        f"{money(maintenance, currency)} of maintenance and {money(passengers, currency)} to "
        "passengers."
    )
    tables = {"Assets": types, "Policy": policy, "Runway availability": runways, "Budgets": sweep}
    return Account(headline, summary, tables)


def policy_table(policies: Mapping[str, MaintenancePolicy]) -> pd.DataFrame:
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
    pooled = outages.transition_counts(years, settings)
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
