"""The rehabilitation schedule, in words and tables."""

from typing import Any, NotRequired

import numpy as np
import pandas as pd
from typing_extensions import TypedDict

from gis_pms.budgeting.rehabilitation import (
    TREATED_PCI,
    PavementNetwork,
    RehabilitationProgramme,
    RehabilitationSchedule,
    TransitionMatrices,
    assumed_unit_cost,
    given_budget,
    rehabilitated,
)
from gis_pms.errors import some
from gis_pms.results.account import Account, Summary
from gis_pms.study import Study
from gis_pms.wording import money

Matrix = list[list[float]]


class Matrices(TypedDict):
    """A year's chances of going from each state to each."""

    original: list[Matrix]
    """By family: with no work, in the first year."""
    hypothetical: list[Matrix]
    """By family: with no work in later years, scaled by `rehabilitated_factor`."""
    rehabilitated: list[list[Matrix]]
    """By family and year: with the scheduled work."""


class ScheduleYear(TypedDict):
    """A year of the schedule."""

    year: int
    """The calendar year."""
    budget: float | None
    """Cash that may be spent. Null: no limit."""
    cost: float
    """Cash spent."""
    rating: float
    """The network's rating at the year's end."""
    gain: float
    """Rating gained over a year with no work."""
    cost_per_point: float | None
    """Cash for each point gained. Null with no gain."""
    treated_N: NotRequired[float]
    """The share of the whole area treated in state N, for each state that has a unit cost."""
    share_N: float
    """The share in state N at the year's end."""
    rating_high: NotRequired[float]
    """The rating at the slowest deterioration within the confidence limits, where there are
    limits."""
    rating_low: NotRequired[float]
    """The same at the fastest."""
    facilities_cost: NotRequired[float]
    """With a store: cash for the whole facilities chosen."""


class ScheduledFacility(TypedDict):
    """A facility that the schedule renews."""

    facility_id: str
    """The facility."""
    year: int
    """The calendar year."""
    plan_year: int
    """The year of the schedule, from 1."""
    state: int
    """Its state then, among the schedule's equal bands of PCI."""
    pci_before: float
    """Its PCI before the work."""
    area_m2: float
    """Its area."""
    cost: float
    """Cash."""


class BudgetSummary(Summary):
    """The rehabilitation schedule. Money is cash at the unit costs given, with no inflation."""

    rule: str
    """As in the study."""
    ratings: list[float]
    """The rating at the end of each year."""
    mean_rating: float
    """Their mean."""
    initial_rating: float
    """The rating at the start."""
    area_m2: float
    """The network's area."""
    initial_shares: list[float]
    """By state: the share of the area at the start."""
    treated_shares: list[list[float]]
    """By year and state: the share of the whole area treated."""
    average_shares: list[list[float]]
    """By year and state: the mean of the shares at the year's start and, with no work, at its
    end."""
    families: list[str]
    """The pavement families, in the order of the matrices."""
    matrices: Matrices
    """The transition matrices."""
    drop_limits: list[list[list[float]]]
    """By family and state: the lower limit, mean and upper limit of the chance of dropping."""
    clearing_budget: float | None
    """Cash a year that clears the worst state by the end. Null if no budget does."""
    years: list[ScheduleYear]
    """Each year."""
    facilities: NotRequired[list[ScheduledFacility]]
    """With a store: which facilities to renew."""


def describe(
    programme: RehabilitationProgramme,
    study: Study,
    jobs: pd.DataFrame | None = None,
    old_surveys: int = 0,
) -> Account:
    """`old_surveys` counts the facilities that were last surveyed before the start year."""
    years = by_year(programme, study.first_year, jobs)
    notes = _rate_notes(programme.matrices, study)
    if old_surveys:
        notes.append(f"{old_surveys:,} facilities start from a survey made before the start year.")
    notes += _money_notes(programme, study, jobs)
    summary = _summary(programme.network, programme.schedule, programme.families.names) | {
        "rule": study.budget.rule,
        "clearing_budget": programme.clearing_budget,
        "drop_limits": programme.matrices.drop_limits,
        "years": years,
        "notes": notes,
    }
    shown = years.drop(columns=["budget", "cost_per_point", "facilities_cost"], errors="ignore")
    tables = {"By year": shown.filter(regex="^(?!share_)").round(3)}
    if jobs is not None:
        summary["facilities"], tables["Facilities"] = jobs, jobs.drop(columns="plan_year")
    return Account(_headline(summary, study), summary, tables)


def by_year(
    programme: RehabilitationProgramme, first_year: int, jobs: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The schedule as a table, with a row for each year."""
    network, found = programme.network, programme.schedule
    treated, ending = found.renewed.sum(axis=1), found.shares.sum(axis=1)
    gain = np.where(found.gain > 1e-9, found.gain, np.nan)
    years = pd.DataFrame(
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
    if programme.rating_limits:
        years["rating_high"], years["rating_low"] = programme.rating_limits
    if jobs is not None:
        years["facilities_cost"] = years["year"].map(jobs.groupby("year")["cost"].sum()).fillna(0)
    return years


def _summary(
    network: PavementNetwork, found: RehabilitationSchedule, families: list[str]
) -> dict[str, Any]:
    yearly = [rehabilitated(network.untreated(y), q) for y, q in enumerate(found.rates)]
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
        f"For {money(summary['years']['cost'].sum(), currency)} at today's prices over "
        f"{len(summary['ratings'])} years, the rating goes from "
        f"{summary['initial_rating']:.1f} to {summary['ratings'][-1]:.1f}, "
        f"with a mean of {summary['mean_rating']:.2f}.\n"
    ) + (
        "No budget clears the worst state with these treatments."
        if clearing is None
        else f"Clearing the worst state by then takes {money(clearing, currency)} a year."
    )


def _rate_notes(matrices: TransitionMatrices, study: Study) -> list[str]:
    if matrices.from_prior:
        return [
            f"The surveys show no rates, so {study.deterioration.unsurveyed_rate:g} PCI points a "
            "year are assumed. Set first_drop and last_drop under [budget]."
        ]
    if pooled := [f"{family} {state}".removeprefix("all ") for family, state in matrices.pooled]:
        return [f"These states have too few surveys, and take the pooled rate: {some(pooled)}."]
    return []


def _money_notes(
    programme: RehabilitationProgramme, study: Study, jobs: pd.DataFrame | None
) -> list[str]:
    notes = []
    if not study.budget.unit_costs:
        notes.append(
            f"Pavement at PCI {TREATED_PCI} or below is assumed to cost "
            f"{assumed_unit_cost(study):g} a m2 to renew. Set unit_costs under [budget]."
        )
    if not given_budget(study):
        notes.append(
            "No annual_budget is given, so the least that clears the worst state is used."
            if programme.clearing_budget
            else "No annual_budget is given, so all that may be treated is."
        )
    if jobs is not None:
        notes.append(
            f"Whole facilities take {money(jobs['cost'].sum(), study.plan.currency)} of the "
            "schedule's money: some do not fit what is left of a year's budget, or reach their "
            "state in another year."
        )
    return notes
