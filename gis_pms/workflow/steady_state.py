"""The `steady-state` step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike, study_from
from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.budgeting import outages
from gis_pms.budgeting import steady_state as program
from gis_pms.budgeting.faults import ServedRunway, leaves
from gis_pms.budgeting.steady_state import AssetType, Policy, UserCost
from gis_pms.errors import InputError, some, suggestion
from gis_pms.findings import Findings
from gis_pms.publish.wording import money
from gis_pms.study import Study
from gis_pms.study.budgeting import SteadyStateSettings
from gis_pms.workflow import assets
from gis_pms.workflow.equipment_files import read_equipment, read_log

_SWEEP_POINTS = 5
_TRIFLE = 1e-5


def steady_state(
    store: AnyPath | None = None,
    *,
    equipment: AnyPath | None = None,
    log: AnyPath | None = None,
    budgets: Sequence[float] = (),
    study: StudyLike = None,
) -> Result:
    """The long-run yearly cost and policy of the study's assets, and of a store's.

    `equipment` (points) and its `log` replace those in the store. `budgets` are tried for each
    type in turn; by default, a few from its least to what it would spend with no limit.
    """
    if not store:
        if equipment or log:
            raise InputError("Equipment is joined to runways, so give a store as well.")
        settings = study_from(study)
        return _solved(assets.from_study(settings.steady_state, {}), [], budgets, settings)[0]
    airfield, notes = Airfield.open(store, study), list[str]()
    own, read = airfield.study.steady_state, []
    items, entries = _equipment(airfield, equipment, log, notes)
    found = assets.from_study(own, items["type"].value_counts().to_dict())
    with_pavement = not found if own.pavement is None else own.pavement
    logged = items[~items["type"].isin([asset.name for asset in found])]
    known = entries[entries["equipment_id"].isin(logged["equipment_id"])]
    if len(logged) and known.empty:
        raise InputError(f"{store}: {some(logged['type'].unique())} have no log. Give --log FILE.")
    years = outages.item_years(known, own) if len(known) else None
    if years is not None:
        found += assets.from_log(logged, years, own, notes)
    families = []
    if with_pavement:
        chosen = choose_model(airfield)
        families, read = assets.pavement_families(chosen, airfield.study), chosen.layers_read
        notes += [
            *chosen.notes,
            "Pavement is at today's prices, with no groups and no discounting.",
        ]
        if chosen.model.name == "ohare" and chosen.facilities["surface"].eq("PCC").any():
            notes.append(
                "The published coefficient has patching all but stop concrete's deterioration, so "
                "its long-run cost is optimistic. Set pcc_patching's life_factor to see the effect."
            )
    runways = assets.served_runways(items, airfield.inventory.runways)
    result, policies = _solved(found + families, runways, budgets, airfield.study)
    pavement = sum(policies[family.name].cost for family in families)
    summary = result.summary | {"pavement_cost": pavement, "notes": notes + result.notes}
    layers = {"steady_state": result.tables["Policy"]}
    if len(items):
        layers |= {"equipment": _advised(items, years, policies), "outages": entries}
    return save(airfield, "steady-state", replace(result, summary=summary), layers, read)


def _equipment(
    airfield: Airfield, equipment: AnyPath | None, log: AnyPath | None, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    findings, store = Findings(str(log or airfield.store.path)), airfield.store
    items = store.read("equipment")
    if equipment:
        items = read_equipment(Path(equipment), airfield, findings.about(str(equipment)))
    entries = read_log(Path(log), airfield, findings) if log else store.read("outages")
    if log and items.empty:
        raise InputError(f"{log}: the store has no equipment for it. Give --equipment FILE too.")
    findings.warn(
        "no-item",
        "the log names items that are not in the equipment layer, which are left out",
        "Check their ids.",
        entries["equipment_id"][~entries["equipment_id"].isin(items["equipment_id"])],
    )
    notes += map(str, findings.items)
    return items, entries


def _solved(
    found: list[AssetType], runways: list[ServedRunway], budgets: Sequence[float], study: Study
) -> tuple[Result, dict[str, Policy]]:
    settings, names = study.steady_state, [asset.name for asset in found]
    if not found:
        raise InputError("Give a store, or a study with [steady_state.assets.NAME.actions.NAME].")
    for name in settings.assets.keys() - names:
        raise InputError(f"steady_state.assets.{name} has no actions. {suggestion(name, names)}")
    found = [assets.as_set(asset, settings.assets.get(asset.name)) for asset in found]
    runways = runways or [ServedRunway("", "", frozenset(names), 1)]

    def user_cost(down: Mapping[str, float]) -> float:
        return sum(runway.user_cost(down, settings) for runway in runways)

    policies = program.optimise(found, user_cost)
    down = {name: policy.downtime for name, policy in policies.items()}
    types = pd.DataFrame(
        [(p.asset.name, p.asset.count, p.cost, 1 - p.downtime) for p in policies.values()],
        columns=["asset", "count", "cost", "availability"],
    )
    served = [
        {"airport_id": one.airport_id, "runway_id": one.runway_id}
        | one.availability(down, settings)
        | {"user_cost": one.user_cost(down, settings)}
        for one in runways
        if one.runway_id or user_cost(down)
    ]
    tables = {
        "Assets": types,
        "Policy": _policy(policies),
        "Runway availability": pd.DataFrame(served),
    }
    tables["Budgets"] = _sweep(policies, user_cost, budgets)
    summary = {
        "annual_cost": program.total_cost(policies, user_cost),
        "maintenance_cost": types["cost"].sum(),
        "user_cost": user_cost(down),
        **dict(zip(["assets", "policy", "runways", "sweep"], tables.values(), strict=True)),
        "notes": _unused(down, settings),
    }
    amounts = [money(summary[key], study.plan.currency) for key in list(summary)[:3]]
    headline = "In the long run it costs {} a year: {} of maintenance and {} to passengers."
    return Result(headline.format(*amounts), summary, tables), policies


def _unused(down: Mapping[str, float], settings: SteadyStateSettings) -> list[str]:
    trees = [tree for one in settings.weathers.values() for tree in (one.arrivals, one.departures)]
    named = {name for tree in trees for name in leaves(tree)}
    idle = [name for name, share in down.items() if share > 1e-12 and name not in named]
    return [f"No fault tree has {some(idle)}, so their downtime costs nothing."] * bool(idle)


def _policy(policies: Mapping[str, Policy]) -> pd.DataFrame:
    rows = []
    for name, policy in policies.items():
        shares, decisions = policy.shares, policy.decisions
        rows += [
            (name, state + 1, policy.asset.actions[action], shares[state, action], chance)
            for (state, action), chance in np.ndenumerate(decisions)
            if chance > _TRIFLE
        ]
    return pd.DataFrame(rows, columns=["asset", "state", "action", "share", "decision_chance"])


def _sweep(
    policies: dict[str, Policy], user_cost: UserCost, budgets: Sequence[float]
) -> pd.DataFrame:
    """Each type under other budgets, as the others stand. Blank where the budget is too small."""
    rows = []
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


def _advised(
    items: pd.DataFrame, years: pd.DataFrame | None, policies: Mapping[str, Policy]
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
