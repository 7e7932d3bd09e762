"""Turning the facilities and the study into a programme's problem."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.models.model import Model
from gis_pms.planning.programme.commitments import commitments_of
from gis_pms.planning.programme.curves import load_damaged, origins_of, tabulate
from gis_pms.planning.programme.lots import cut_into_lots
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.valuation import value, years_above_now
from gis_pms.planning.programme.zones import Ground, Neighbours, Zone, draw_zones, group_names
from gis_pms.planning.rules import Runways, by_use, trigger_pci
from gis_pms.study import Study
from gis_pms.study.treatments import Treatment

IMPORTANCE = "__importance"
"""The column of facilities that holds any further factor on their shortfall."""
_SEALS = "seal|slurry|rejuv|joint"


def build_problem(
    facilities: gpd.GeoDataFrame, lag: Ints, work: pd.DataFrame, model: Model, study: Study
) -> Problem:
    """`lag` is each facility's years from its survey to the start, and `work` what is done."""
    settings, years = study.plan.for_programme(), study.horizon_years
    facilities, count = facilities.reset_index(drop=True), len(facilities)
    treatments = _treatments(facilities, study)
    group, trigger = group_names(facilities, settings), trigger_pci(facilities, settings)
    outband = (facilities["lateral"].eq("outband") & group.notna()).to_numpy(dtype=bool)
    floor = np.where(group.notna(), min(settings.trigger_pci.values()), trigger)
    held_to = np.where(outband, floor, trigger)

    origins = origins_of(model, facilities, lag, treatments, held_to, floor)
    curves = tabulate(origins, treatments, settings.upkeep_by_pci, years)
    real_rate = (1 + settings.discount_rate) / (1 + settings.inflation_rate) - 1
    valuation = value(curves, treatments, held_to, floor, real_rate)
    committed = commitments_of(facilities, study, treatments, curves)

    area, pci = facilities["area_m2"].to_numpy(dtype=float), curves.pci[:count, curves.first_age :]
    major = np.array([*(each.major for each in treatments), False])[committed.treatment]
    ground = Ground.of(facilities)
    near = Neighbours(
        touching=ground.touching,
        ripe_in=years_above_now(pci - settings.ripe_pci),
        due_in=valuation.years_left[:count, curves.first_age],
        yearly_cost=valuation.yearly_cost * area,
        committed_in=np.where(major.any(axis=0), major.argmax(axis=0), -1),
    )
    zones = draw_zones(facilities, group, near, settings)
    price = np.maximum(valuation.renewal[:count, curves.first_age], valuation.cycle_price)
    years_to_trigger = np.select([outband, pci[:, 0] < trigger], [np.inf, -1], near.due_in)
    pieces, phasings = cut_into_lots(
        zones, ground.shapes, area, price, pci[:, 0], years_to_trigger, settings.max_phases, years
    )

    weight = area * [by_use(settings.use_weights, use) for use in facilities["use"]]
    weight *= np.asarray(facilities.get(IMPORTANCE, 1.0))
    return Problem(
        settings=settings,
        first_year=study.first_year,
        facilities=facilities,
        treatments=treatments,
        curves=curves,
        valuation=valuation,
        ground=ground,
        zones=zones,
        pieces=pieces,
        phasings=phasings,
        committed=committed,
        area_m2=area,
        weight=weight / weight.sum(),
        trigger_pci=trigger,
        floor_pci=floor,
        outband=outband,
        renewed_years_ago=_renewed_years_ago(facilities, work, study.first_year),
        sealed_for=_sealed_for(facilities, zones, work, treatments, study.first_year),
        runway_airport=Runways.of(facilities).airport,
        prices=(1 + settings.inflation_rate) ** np.arange(years + 1, dtype=float),
        discount=(1 + settings.discount_rate) ** -np.arange(years + 1, dtype=float),
    )


def _treatments(facilities: pd.DataFrame, study: Study) -> list[Treatment]:
    """But for those that mend damage by load, where there is none."""
    named = {commitment.action for commitment in study.plan.committed}
    return [
        each
        for each in study.plan.treatments
        if each.load_damage != "only" or load_damaged(facilities).any() or each.name in named
    ]


def _renewed_years_ago(facilities: pd.DataFrame, work: pd.DataFrame, first_year: int) -> Floats:
    renewed = work[work["major"].fillna(False)].groupby("facility_id")["date"].max().dt.year
    years = [facilities["facility_id"].map(renewed), facilities["constructed"].dt.year]
    last = pd.concat(years, axis=1).astype(float).max(axis=1)
    return (first_year - last).clip(lower=0).fillna(np.inf).to_numpy()


def _sealed_for(
    facilities: pd.DataFrame,
    zones: list[Zone],
    work: pd.DataFrame,
    treatments: Sequence[Treatment],
    first_year: int,
) -> Ints:
    """By zone: the wait that the preventive work on record imposes on most of its area."""
    preventive = {each.name: each.interval_years for each in treatments if not each.major}
    action = work["action"].fillna("").astype(str)
    usual = min(preventive.values(), default=0) * action.str.contains(_SEALS, case=False)
    until = work["date"].dt.year + action.map(preventive).astype(float).fillna(usual)
    until = until[work["date"].dt.year < first_year].groupby(work["facility_id"]).max()
    wait: Floats = (facilities["facility_id"].map(until) - first_year).fillna(0).clip(0).to_numpy()
    area = facilities["area_m2"].to_numpy()
    means = [np.average(wait[zone.members], weights=area[zone.members]) for zone in zones]
    return np.round(means).astype(int)
