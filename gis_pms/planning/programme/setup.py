"""Turning the facilities and the study into a programme's problem."""

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.models.model import Model
from gis_pms.deterioration.pavement import replay
from gis_pms.planning.programme.curves import load_damaged, origins_of, tabulate
from gis_pms.planning.programme.funding import Funding
from gis_pms.planning.programme.listed import Listed, list_work, listed_rows
from gis_pms.planning.programme.lots import cut_into_lots
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.valuation import value, years_above_now
from gis_pms.planning.programme.zones import Ground, Neighbours, draw_zones, group_names
from gis_pms.planning.rules import Runways, by_use, own_trigger_pci, ranks_of, trigger_pci
from gis_pms.study import Study
from gis_pms.study.treatments import AHEAD_POINTS, Treatment

IMPORTANCE = "__importance"
"""The column of facilities that holds any further factor on their shortfall."""


def build_problem(
    facilities: gpd.GeoDataFrame,
    lag: Ints,
    work: pd.DataFrame,
    model: Model,
    study: Study,
    adopted: pd.DataFrame | None = None,
) -> Problem:
    """`lag` is each facility's years from its PCI to the start, `work` what is done, and `adopted`
    what the adopted programme has still to build."""
    settings, years = study.plan.for_programme(), study.horizon_years
    markup = study.project_markup
    upkeep = {pci: cost * study.inflation_to_start for pci, cost in settings.upkeep_by_pci.items()}
    settings = settings.model_copy(update={"project_cost": settings.project_cost * markup})
    facilities = facilities.reset_index(drop=True)
    group, trigger = group_names(facilities, settings), trigger_pci(facilities, settings)
    outband = (facilities["lateral"].eq("outband") & group.notna()).to_numpy(dtype=bool)
    by_its_group = group.notna().to_numpy() & np.isnan(own_trigger_pci(facilities))
    floor = np.where(by_its_group, trigger.clip(max=min(settings.trigger_pci.values())), trigger)

    rows = listed_rows(facilities, study, adopted, group)
    pavement, covered = replay(facilities, lag, work, model, study, rows)
    usable = [each.dearer_by(markup) for each in settings.usable_treatments(trigger.max())]
    parts, treatments = pavement.parts, _needed(usable, pavement.rows, rows)
    ripe_pci = np.maximum(settings.ripe_pci, trigger + AHEAD_POINTS)
    own, count = parts.facility, len(parts.facility)
    held_to = np.where(outband, floor, trigger)[own]
    origins = origins_of(model, pavement.rows, pavement.lag, treatments, held_to, floor[own])
    curves = tabulate(origins, treatments, upkeep, years)
    real_rate = (1 + settings.discount_rate) / (1 + settings.inflation_rate) - 1
    valuation = value(curves, treatments, held_to, floor[own], real_rate)
    listed, committed = list_work(
        rows, covered, pavement, curves, treatments, work, facilities, study
    )

    area, pci = facilities["area_m2"].to_numpy(dtype=float), curves.pci[:count, curves.first_age :]
    due_in, ground = valuation.years_left[:count, curves.first_age], Ground.of(facilities)
    near = Neighbours(
        touching=ground.touching,
        ripe_in=parts.least(years_above_now(pci - ripe_pci[own, None])),
        due_in=parts.least(due_in),
        yearly_cost=parts.means(valuation.yearly_cost) * area,
        **_listed_renewals(listed, len(area)),
    )
    zones = draw_zones(facilities, group, near, settings)
    pieces, phasings = cut_into_lots(
        zones,
        parts,
        ground.of_parts(parts, facilities.crs),
        area[own] * parts.share,
        np.maximum(valuation.renewal[:count, curves.first_age], valuation.cycle_price),
        pci[:, 0],
        np.select([outband[own], pci[:, 0] < trigger[own]], [np.inf, -1], due_in),
        settings.max_phases,
        years,
    )
    zone_of_part = np.empty(count, dtype=int)
    zone_of_part[pieces.part] = pieces.zone
    phasings = phasings.with_adopted(listed.jobs(zone_of_part))

    weight = area * [by_use(settings.use_weights, use) for use in facilities["use"]]
    weight *= [settings.rank_weights.get(rank, 1) for rank in ranks_of(facilities)]
    weight *= np.asarray(facilities.get(IMPORTANCE, 1.0))
    return Problem(
        settings=settings,
        first_year=study.first_year,
        calendar=study.calendar,
        facilities=facilities,
        pavement=pavement,
        treatments=treatments,
        curves=curves,
        valuation=valuation,
        ground=ground,
        zones=zones,
        pieces=pieces,
        phasings=phasings,
        listed=listed,
        committed=committed,
        funding=Funding.of(facilities, zones, rows[rows["adopted"] & ~rows["dropped"]], study),
        ripe_pci=ripe_pci,
        area_m2=area,
        weight=weight / weight.sum(),
        trigger_pci=trigger,
        floor_pci=floor,
        outband=outband,
        by_its_group=by_its_group,
        spent=_spent(work, study),
        runway_airport=Runways.of(facilities).airport,
        prices=(1 + settings.inflation_rate) ** np.arange(years + 1, dtype=float),
        discount=(1 + settings.discount_rate) ** -np.arange(years + 1, dtype=float),
    )


def _needed(usable: list[Treatment], parts: pd.DataFrame, listed: pd.DataFrame) -> list[Treatment]:
    """But for those that mend damage by load, where there is none and they are not listed."""
    needed = load_damaged(parts).any()
    return [
        each
        for each in usable
        if each.load_damage != "only" or needed or each.name in set(listed["action"])
    ]


def _listed_renewals(listed: Listed, count: int) -> dict[str, Ints]:
    """The last two fields of `Neighbours`."""
    major = listed.work[listed.work["renews"] & listed.work["void"].isna()].sort_values("year")
    first = major[major["committed"]].groupby("facility")["year"].min()
    project = major.groupby(["year", "project"]).ngroup()
    return {
        "committed_in": first.reindex(range(count), fill_value=-1).to_numpy(dtype=int),
        "listed_with": np.column_stack([major["facility"], project]).astype(int),
    }


def _spent(work: pd.DataFrame, study: Study) -> Floats:
    by_year = work["cost"].astype(float).groupby(study.calendar.years_of(work["date"])).sum()
    return by_year.reindex(study.years, fill_value=0).to_numpy(dtype=float)
