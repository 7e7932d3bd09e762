"""The `budget` step."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike, study_from
from gis_pms.airfield.modelling import history_of
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.airfield.yearly import with_year_span
from gis_pms.arrays import Floats, Ints
from gis_pms.budgeting import drops, schedule
from gis_pms.budgeting.schedule import Network, Schedule
from gis_pms.budgeting.selection import select
from gis_pms.deterioration import covariates
from gis_pms.deterioration.spells import cycles
from gis_pms.errors import InputError, some
from gis_pms.publish.wording import money
from gis_pms.study import Study
from gis_pms.study.base import spread
from gis_pms.study.budgeting import BudgetSettings

_TREATED_PCI = 60
_FEWEST_FACILITIES = 3


@dataclass(frozen=True)
class _Families:
    names: list[str]
    of_facility: Ints

    @classmethod
    def of(cls, airfield: Airfield | None) -> "_Families":
        if airfield is None or not (column := airfield.study.budget.family):
            return cls(["all"], np.zeros(len(airfield.facilities) if airfield else 0, dtype=int))
        values = covariates.column(airfield.facilities, column).astype(object).fillna("none")
        codes, names = pd.factorize(values.astype(str), sort=True)
        return cls(list(names), codes)


def budget(store: AnyPath | None = None, *, study: StudyLike = None) -> Result:
    """The yearly shares to rehabilitate within a budget. With a store, also which facilities."""
    airfield = Airfield.open(store, study) if store else None
    settings, notes = airfield.study if airfield else study_from(study), list[str]()
    if airfield is None:
        _check_complete(settings.budget)
    families, solve = _Families.of(airfield), _RULES[settings.budget.rule]
    matrices = _given_matrices(settings.budget, len(families.names))
    if matrices is None:
        assert airfield
        matrices = _surveyed_matrices(airfield, families, notes)
    network = _network(settings, airfield, families, matrices[1], notes)
    clearing = schedule.clearing_budget(network)
    network = _funded(network, settings, clearing, notes)
    found = solve(network)
    years = _by_year(network, found, settings.first_year)
    if not np.array_equal(matrices[0], matrices[2]):
        years["rating_high"], years["rating_low"] = (
            solve(replace(network, original=matrices[side])).rating for side in (0, 2)
        )
    summary = _summary(network, found, families.names) | {
        "rule": settings.budget.rule,
        "clearing_budget": clearing,
        "drop_limits": 1 - np.diagonal(matrices, axis1=2, axis2=3)[..., :-1].transpose(1, 2, 0),
        "years": years,
        "notes": notes,
    }
    shown = years.drop(columns=["budget", "cost_per_point"]).filter(regex="^(?!share_)").round(3)
    result = Result(_headline(summary, settings), summary, {"By year": shown})
    return _saved(airfield, result, network, found, families) if airfield else result


_RULES = {"in-order": schedule.in_order, "best": schedule.best}


def _check_complete(settings: BudgetSettings) -> None:
    missing = [key for key in ("area_m2", "initial_shares") if getattr(settings, key) is None]
    missing += ["first_drop", "last_drop"] * (_given_matrices(settings, 1) is None)
    if missing:
        raise InputError(f"Give a store, or a study whose [budget] has {some(missing)}.")


def _given_matrices(settings: BudgetSettings, families: int) -> Floats | None:
    """The lower limit, mean and upper limit, by family by state by state."""
    if settings.transitions:
        matrix = np.array(settings.transitions)
        return np.tile(matrix / matrix.sum(axis=1, keepdims=True), (3, families, 1, 1))
    if settings.first_drops:
        weights = np.array(settings.sample_areas_m2 or [1.0] * len(settings.first_drops))
        samples = settings.first_drops, settings.last_drops
        ends = [drops.limits(np.array(one), weights, settings.confidence) for one in samples]
    elif settings.first_drop is not None:
        ends = [np.full(3, settings.first_drop), np.full(3, settings.last_drop)]
    else:
        return None
    sides = np.linspace(ends[0], ends[1], settings.count - 1).T
    return np.array([[schedule.from_drops(side)] * families for side in sides])


def _surveyed_matrices(airfield: Airfield, families: _Families, notes: list[str]) -> Floats:
    study, facilities = airfield.study, airfield.facilities
    settings, states = study.budget, drops.equal_bands(study.budget.count)
    history = cycles(history_of(airfield, pd.DataFrame()), study.deterioration.noise_points)
    seen = drops.surveyed_drops(history, states).reindex(facilities["facility_id"]).to_numpy(float)
    weights = facilities["area_m2"].to_numpy() if settings.weighted else np.ones(len(seen))
    weights = np.broadcast_to(weights[:, None], seen.shape)
    found = np.full((len(families.names), states.count - 1, 3), study.deterioration.prior_rate)
    found, known, borrowed = (found / states.width[0]).clip(max=1), np.isfinite(seen), []
    for family, state in np.ndindex(found.shape[:2]):
        in_state = known & (np.arange(states.count - 1) == state)
        own = in_state & (families.of_facility == family)[:, None]
        pool = next((p for p in (own, in_state, known) if p.sum() >= _FEWEST_FACILITIES), None)
        if pool is not None:
            found[family, state] = drops.limits(seen[pool], weights[pool], settings.confidence)
        if pool is not own:
            borrowed.append(f"{families.names[family]} {state + 1}".removeprefix("all "))
    if known.sum() < _FEWEST_FACILITIES:
        notes.append(
            f"The surveys show no rates, so {study.deterioration.prior_rate:g} PCI points a year "
            "are assumed. Set first_drop and last_drop under [budget]."
        )
    elif borrowed:
        notes.append(
            f"These states have too few surveys, and take the pooled rate: {some(borrowed)}."
        )
    return np.array(
        [[schedule.from_drops(own) for own in side] for side in found.transpose(2, 0, 1)]
    )


def _network(
    study: Study, airfield: Airfield | None, families: _Families, original: Floats, notes: list[str]
) -> Network:
    settings, states = study.budget, drops.equal_bands(study.budget.count)
    area = np.ones((1, states.count))
    if airfield:
        rows, area = airfield.surveyed(), np.zeros((len(families.names), states.count))
        np.add.at(area, (families.of_facility, states.of(rows["pci"])), rows["area_m2"].to_numpy())
        if old := (airfield.lag() > 0).sum():
            notes.append(f"{old:,} facilities start from a survey made before the start year.")
    shares = (
        area if not settings.initial_shares else np.outer(area.sum(axis=1), settings.initial_shares)
    )
    unit_cost = np.array([settings.unit_costs.get(n + 1, 0.0) for n in range(states.count)])
    if not settings.unit_costs:
        majors = [action for action in study.plan.catalogue.values() if action.major]
        price = min((min(a.unit_cost) * a.treated_share for a in majors), default=0)
        unit_cost = price * (states.upper <= _TREATED_PCI + 1e-9)
        notes.append(
            f"Pavement at PCI {_TREATED_PCI} or below is assumed to cost {price:g} a m2 to renew. "
            "Set unit_costs under [budget]."
        )
    unlimited = np.full(settings.years or study.horizon_years, np.inf)
    total, factor = settings.area_m2 or area.sum(), settings.rehabilitated_factor
    return Network(total, shares / shares.sum(), original, factor, unit_cost, unlimited)


def _funded(network: Network, study: Study, clearing: float | None, notes: list[str]) -> Network:
    if given := study.budget.annual_budget or study.plan.annual_budget:
        by_year = spread(given, len(network.budget), "annual_budget", "year")
        return replace(network, budget=np.array(by_year))
    if not clearing:
        notes.append("No annual_budget is given, so all that may be treated is.")
        return network
    notes.append("No annual_budget is given, so the least that clears the worst state is used.")
    return network.with_budget(clearing)


def _by_year(network: Network, found: Schedule, first_year: int) -> pd.DataFrame:
    treated, ending = found.renewed.sum(axis=1), found.shares.sum(axis=1)
    gain = np.where(found.gain > 1e-9, found.gain, np.nan)
    return pd.DataFrame(
        {
            "year": first_year + np.arange(len(network.budget)),
            "budget": np.where(np.isfinite(network.budget), network.budget, np.nan),
            "cost": found.cost,
            "rating": found.rating,
            "gain": found.gain,
            "cost_per_point": found.cost / gain,
        }
        | {f"treated_{state + 1}": treated[:, state] for state in network.treated}
        | {f"share_{state + 1}": column for state, column in enumerate(ending.T)}
    )


def _summary(network: Network, found: Schedule, families: list[str]) -> dict[str, Any]:
    yearly = [schedule.rehabilitated(network.untreated(y), q) for y, q in enumerate(found.rates)]
    return {
        "ratings": found.rating,
        "mean_rating": found.rating.mean(),
        "initial_rating": (network.shares @ network.ratings).sum(),
        "area_m2": network.area_m2,
        "initial_shares": network.shares.sum(axis=0),
        "treated_shares": found.renewed.sum(axis=1),
        "average_shares": found.average.sum(axis=1),
        "families": families,
        "matrices": {
            "original": network.original,
            "hypothetical": network.hypothetical,
            "rehabilitated": np.swapaxes(yearly, 0, 1),
        },
    }


def _headline(summary: dict[str, Any], study: Study) -> str:
    currency, clearing = study.plan.currency, summary["clearing_budget"]
    return (
        f"For {money(summary['years']['cost'].sum(), currency)} over {len(summary['ratings'])} "
        f"years, the rating goes from {summary['initial_rating']:.1f} to "
        f"{summary['ratings'][-1]:.1f}, with a mean of {summary['mean_rating']:.2f}.\n"
    ) + (
        "No budget clears the worst state with these treatments."
        if clearing is None
        else f"Clearing the worst state by then takes {money(clearing, currency)} a year."
    )


def _saved(
    airfield: Airfield, result: Result, network: Network, found: Schedule, families: _Families
) -> Result:
    rows = airfield.facilities
    pci, area = rows["pci"].to_numpy(dtype=float), rows["area_m2"].to_numpy()
    jobs = select(network, found, pci, area, families.of_facility)
    place = jobs.pop("facility")
    jobs.insert(0, "facility_id", rows["facility_id"].to_numpy()[place])
    jobs = jobs.assign(
        area_m2=area[place],
        plan_year=jobs["year"] + 1,
        year=jobs["year"] + airfield.study.first_year,
    )
    years = pd.DataFrame(result.summary["years"])
    years["facilities_cost"] = years["year"].map(jobs.groupby("year")["cost"].sum()).fillna(0)
    note = (
        f"Whole facilities take {money(jobs['cost'].sum(), airfield.study.plan.currency)} of the "
        "schedule's money: some do not fit what is left of a year's budget, or reach their state "
        "in another year."
    )
    summary = result.summary | {"years": years, "facilities": jobs, "notes": [*result.notes, note]}
    tables = result.tables | {"Facilities": jobs.drop(columns="plan_year")}
    layers = {"rehabilitation": airfield.with_shapes(with_year_span(jobs)), "schedule": years}
    return save(airfield, "budget", Result(result.headline, summary, tables), layers)
