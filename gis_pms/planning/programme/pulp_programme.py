"""The capital programme as a PuLP model, with a binary for each schedule.

    minimise   the schedules' life-cycle cost and penalty, less the fixed costs that riders save
    such that  each zone takes one schedule
               a rider rides in a year only if it builds then, and its host does too
               spending is within each year's budget, or with carry_over within all so far
               each claim on the sources is paid, by each within its share, its money and its cap
               an airport has a little preventive work in a year only under a contract of some size
               major work closes its runways, and an airport has only so many closed in a year

Commitments, `keep_open`, groups and phases need no rows: there is no schedule that breaks them.
This is the reference that the search is tested against, so it is written to be read.
"""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pulp
from scipy import sparse

from gis_pms.arrays import Floats, Ints
from gis_pms.parallel import interruptible
from gis_pms.planning.programme.funding import Funding
from gis_pms.planning.programme.limits import Limits
from gis_pms.planning.programme.schedules import Choice
from gis_pms.planning.programme.search import Found, relative_gap, value_of
from gis_pms.planning.pulp_solvers import pulp_solver

_SIZE = 1e5
"""The objective and any cap are scaled to this, so that a solver's tolerance is a tiny part."""
Sums = dict[tuple[int, int], pulp.LpAffineExpression]
"""By zone and year."""


@dataclass(frozen=True)
class _ProgrammeModel:
    limits: Limits
    lp: pulp.LpProblem
    listed: Ints
    """The schedules that any programme could have."""
    takes: list[pulp.LpVariable]
    """For each of those."""
    rides: dict[tuple[int, int], pulp.LpVariable] = field(default_factory=dict)
    """By rider and year."""

    def total(self, by_schedule: Floats) -> pulp.LpAffineExpression:
        terms = zip(self.takes, by_schedule[self.listed].tolist(), strict=True)
        return pulp.lpSum(take * value for take, value in terms)

    def saved(self, by_year: Floats) -> pulp.LpAffineExpression:
        return pulp.lpSum(ride * float(by_year[year]) for (_, year), ride in self.rides.items())

    def sums(self, by_schedule_and_year: sparse.csr_array) -> Sums:
        work = by_schedule_and_year[self.listed].tocoo()
        found = defaultdict(list)
        zones = self.limits.schedules.zone[self.listed][work.row].tolist()
        for zone, row, year, value in zip(
            zones, work.row, work.col.tolist(), work.data, strict=True
        ):
            found[zone, year].append(self.takes[row] * float(value))
        return {key: pulp.lpSum(terms) for key, terms in found.items()}


def formulate(limits: Limits, most_penalty: float) -> pulp.LpProblem:
    """The least life-cycle cost with no more than this penalty for condition. Column `s_N` is the
    Nth of the schedules that are possible."""
    model, schedules = _constrained(limits), limits.schedules
    model.lp.setObjective(model.total(schedules.cost) - model.saved(limits.problem.shared_worth))
    scale = _SIZE / (most_penalty or max(schedules.penalty[model.listed].max(), 1))
    penalty = model.total(schedules.penalty * scale)
    model.lp.addConstraint(penalty <= most_penalty * scale * (1 + 1e-9), "condition")
    return model.lp


def _constrained(limits: Limits) -> _ProgrammeModel:
    lp, listed = (
        pulp.LpProblem("capital_programme", pulp.LpMinimize),
        np.flatnonzero(limits.possible),
    )
    takes = [lp.add_variable(f"s_{n}", 0, 1, pulp.LpInteger) for n in range(len(listed))]
    model = _ProgrammeModel(limits, lp, listed, takes)
    for add_rows in (_one_schedule_each, _rides, _budgets, _sources, _contracts, _closures):
        add_rows(model)
    return model


def _one_schedule_each(model: _ProgrammeModel) -> None:
    of_zone = defaultdict(list)
    for zone, take in zip(model.limits.schedules.zone[model.listed], model.takes, strict=True):
        of_zone[zone].append(take)
    for zone, takes in of_zone.items():
        model.lp.addConstraint(pulp.lpSum(takes) == 1, f"zone_{zone}")


def _rides(model: _ProgrammeModel) -> None:
    builds, host = model.sums(model.limits.schedules.shares), model.limits.problem.host
    for rider, year in builds:
        if (host[rider], year) in builds:
            ride = model.rides[rider, year] = model.lp.add_variable(f"rides_{rider}_{year}", 0, 1)
            model.lp.addConstraint(ride <= builds[rider, year], f"rider_{rider}_{year}")
            model.lp.addConstraint(ride <= builds[host[rider], year], f"host_{rider}_{year}")


def _budgets(model: _ProgrammeModel) -> None:
    limits, problem = model.limits, model.limits.problem
    counted = limits.drawn(np.eye(problem.years)).T / limits.money_unit
    for index, limit in enumerate(limits.drawn(limits.budget)):
        if np.isfinite(limit):
            spend = model.total(limits.schedules.spend @ counted[index])
            spend -= model.saved(np.r_[problem.fixed_cost * counted[index], 0])
            within = spend <= float(limit / limits.money_unit)
            model.lp.addConstraint(within, f"budget_{problem.first_year + index}")


def _sources(model: _ProgrammeModel) -> None:
    limits, problem, lp = model.limits, model.limits.problem, model.lp
    if limits.purse is None:
        return
    funding, unit = limits.purse.funding, limits.money_unit
    spent = defaultdict(list)
    for (zone, place), cash in model.sums(limits.schedules.claims).items():
        spent[divmod(funding.claims_of_zone[zone, place], problem.years)].append(cash)
    for (rider, year), ride in model.rides.items():
        if year < problem.years:
            spent[funding.fixed_account[rider], year].append(
                ride * -float(problem.fixed_cost[year])
            )
    paid = defaultdict(list)
    for (account, year), terms in spent.items():
        claim, by_share = pulp.lpSum(terms) * (1 / unit), defaultdict(list)
        for source in np.flatnonzero(funding.part_paid[:, account, year]).tolist():
            payment = lp.add_variable(f"pays_{source}_{account}_{year}", 0)
            by_share[funding.share_of[source]].append(payment)
            paid[source, funding.airport[account], year].append(payment)
        for source, own in by_share.items():
            within = pulp.lpSum(own) <= claim * float(funding.share[source, year])
            lp.addConstraint(within, f"share_{source}_{account}_{year}")
        payments = [payment for own in by_share.values() for payment in own]
        overdraft = float(limits.purse.overdraft[account * problem.years + year] / unit)
        lp.addConstraint(pulp.lpSum(payments) >= claim - overdraft, f"claim_{account}_{year}")
    _allotments(model, funding, paid)


def _allotments(
    model: _ProgrammeModel,
    funding: Funding,
    paid: dict[tuple[int, int, int], list[pulp.LpVariable]],
) -> None:
    """`paid` is by source, airport and year."""
    lp, unit = model.lp, model.limits.money_unit
    by_holder: dict[tuple[int, int, int], list[pulp.LpVariable]] = defaultdict(list)
    draws = defaultdict(list)
    for (source, airport, year), payments in paid.items():
        if (cap := float(funding.airport_cap[source, year] / unit)) < np.inf:
            lp.addConstraint(pulp.lpSum(payments) <= cap, f"cap_{source}_{airport}_{year}")
        if funding.is_limited[source]:
            by_holder[source, airport * funding.per_airport[source], year] += payments
    for (source, holder, year), payments in by_holder.items():
        held = funding.allotments.query("source == @source and first <= @year <= last").index
        own = [lp.add_variable(f"draws_{number}_{holder}_{year}", 0) for number in held]
        lp.addConstraint(pulp.lpSum(payments) <= pulp.lpSum(own), f"held_{source}_{holder}_{year}")
        for number, draw in zip(held, own, strict=True):
            draws[number, holder].append(draw)
    for (number, holder), own in draws.items():
        if (amount := float(funding.allotments["amount"][number] / unit)) < np.inf:
            lp.addConstraint(pulp.lpSum(own) <= amount, f"allotment_{number}_{holder}")


def _contracts(model: _ProgrammeModel) -> None:
    limits, work = model.limits, model.limits.schedules.preventive_spend
    spend, works, zones = model.sums(work), model.sums(work > 0), defaultdict(list)
    for zone, year in spend:
        zones[limits.problem.airport[zone], year].append(zone)
    for (airport, year), own in zones.items():
        if least := float(limits.least_contract[airport, year]):
            let = model.lp.add_variable(f"contract_{airport}_{year}", 0, 1, pulp.LpInteger)
            size = pulp.lpSum(spend[zone, year] for zone in own)
            model.lp.addConstraint(size >= least * let, f"least_contract_{airport}_{year}")
            for zone in own:
                model.lp.addConstraint(works[zone, year] <= let, f"in_contract_{zone}_{year}")


def _closures(model: _ProgrammeModel) -> None:
    limits, problem, lp = model.limits, model.limits.problem, model.lp
    builds = model.sums(limits.schedules.builds) if len(limits.closers) else {}
    for year in range(problem.years):
        closed, at_airport = {}, defaultdict(list)
        for runway in np.unique(limits.closers[:, 1]):
            closed[runway] = lp.add_variable(f"closed_{runway}_{year}", 0, 1)
            at_airport[problem.runway_airport[runway]].append(closed[runway])
        for zone, runway in limits.closers:
            if (zone, year) in builds:
                lp.addConstraint(
                    builds[zone, year] <= closed[runway], f"closes_{zone}_{runway}_{year}"
                )
        for airport, runways in at_airport.items():
            few = pulp.lpSum(runways) <= problem.settings.max_runways_closed
            lp.addConstraint(few, f"closures_{airport}_{year}")


def best_programme(limits: Limits, objective: Floats, starts: Sequence[Choice]) -> Found:
    """Never worse than any of `starts`, which keep within the limits."""
    settings, model = limits.problem.settings, _constrained(limits)
    deadline, lp = time.monotonic() + settings.time_limit_s, model.lp
    scale = _SIZE / (abs(min(value_of(limits, objective, start) for start in starts)) or 1)
    worth = limits.problem.shared_worth
    lp.setObjective(model.total(objective * scale) - model.saved(worth * scale))
    solver = pulp_solver(settings, deadline)
    outcome = interruptible(lambda: lp.solve(solver))
    best = min([*_read(model), *starts], key=lambda choice: value_of(limits, objective, choice))
    if settings.solver == "HiGHS":
        # PuLP 3.3 calls a solve that ran out of time optimal, so ask HiGHS itself.
        highs = lp.solverModel
        gap = relative_gap(
            value_of(limits, objective, best), highs.getInfo().mip_dual_bound / scale
        )
        return Found(best, min(gap, 1), highs.getModelStatus().name == "kTimeLimit")
    if hasattr(lp, "sol_status"):  # PuLP 3
        return Found(best, None, lp.sol_status in (0, 2))
    return Found(best, None, outcome.status.name not in ("Optimal", "GapLimit"))


def _read(model: _ProgrammeModel) -> list[Choice]:
    """The solver's programme, if it is whole and keeps the limits with no tolerance."""
    limits = model.limits
    taken = model.listed[[(take.value() or 0) > 0.5 for take in model.takes]]
    choice = taken[np.argsort(limits.schedules.zone[taken])]
    whole = np.array_equal(limits.schedules.zone[choice], np.arange(len(limits.problem.zones)))
    return [choice] if whole and limits.allows(choice) else []
