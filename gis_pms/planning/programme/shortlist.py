"""The integer program that chooses among a shortlist of schedules, handed to HiGHS as arrays.

`pulp_programme` states the same model over all the schedules, and is the one to read.
"""

from typing import Any

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.highs import Program, solve_integer
from gis_pms.planning.programme.limits import Limits
from gis_pms.planning.programme.schedules import Choice
from gis_pms.planning.programme.zones import NO_HOST

_OBJECTIVE_SIZE = 1e5


def choose_among(
    limits: Limits, objective: Floats, shortlist: Ints, start: Choice, **options: Any
) -> tuple[Choice | None, float]:
    """The best programme found of these schedules and those of `start`, and a bound on any."""
    schedules, program = limits.schedules, Program()
    listed, unit = (
        np.union1d(shortlist, start),
        (abs(objective[start].sum()) or 1) / _OBJECTIVE_SIZE,
    )
    taken = program.add_columns(objective[listed] / unit, upper=1, whole=True)
    program.put(program.add_rows(len(start), 1, 1)[schedules.zone[listed]], taken, 1)
    resources, use = limits.add_rows(program), limits.use[listed].tocoo()
    program.put(resources[use.col], taken[use.row], use.data)
    _share_fixed_costs(program, limits, listed, taken, resources, unit)
    _let_contracts(program, limits, listed, taken)
    highs: Any = program.load(**options)
    highs.setSolution(len(taken), taken, np.isin(listed, start) * 1.0)
    found, bound = solve_integer(highs)
    if found is None:
        return None, -np.inf
    chosen, choice = listed[found[taken] > 0.5], start.copy()
    choice[schedules.zone[chosen]] = chosen
    return choice, bound * unit


def _share_fixed_costs(
    program: Program, limits: Limits, listed: Ints, taken: Ints, resources: Ints, unit: float
) -> None:
    """A rider saves its fixed cost in a year only if it builds then, and its host does too."""
    problem, shares = limits.problem, limits.schedules.shares[listed].tocoo()
    zone, years = limits.schedules.zone[listed][shares.row], problem.years + 1
    offered = np.zeros((len(problem.zones), years), dtype=bool)
    offered[zone, shares.col] = True
    rider, year = np.nonzero(offered & offered[problem.host] & (problem.host != NO_HOST)[:, None])
    rides = program.add_columns(-problem.shared_worth[year] / unit, upper=1)
    within = year < problem.years
    saved = problem.fixed_cost[year[within]] / limits.money_unit
    rows = resources[limits.fixed_resources[:, rider[within], year[within]]]
    program.put(rows, rides[within], -saved)
    # A column for each zone and year that is in a ride holds whether it builds.
    needed, place = np.unique(
        np.r_[rider, problem.host[rider]] * years + np.tile(year, 2), False, True
    )
    builds, sums = program.add_columns(np.zeros(len(needed))), program.add_rows(len(needed), 0, 0)
    own = np.isin(zone * years + shares.col, needed)
    program.put(sums, builds, -1)
    program.put(
        sums[np.searchsorted(needed, (zone * years + shares.col)[own])], taken[shares.row[own]], 1
    )
    ties = program.add_rows(len(place), upper=0)
    program.put(ties, np.tile(rides, 2), 1)
    program.put(ties, builds[place], -1)


def _let_contracts(program: Program, limits: Limits, listed: Ints, taken: Ints) -> None:
    """A zone has a little preventive work only if a contract is let, which must reach the least."""
    problem, work = limits.problem, limits.schedules.preventive_spend[listed].tocoo()
    zone = limits.schedules.zone[listed][work.row]
    contract = problem.airport[zone] * problem.years + work.col
    least = limits.least_contract.ravel()[contract]
    small = work.data < least
    contracts = np.unique(contract[small])
    let = program.add_columns(np.zeros(len(contracts)), upper=1, whole=True)
    sizes, own = program.add_rows(len(contracts), lower=0), np.isin(contract, contracts)
    program.put(sizes, let, -1)
    parts = (work.data[own] / least[own]).clip(max=1)
    program.put(sizes[np.searchsorted(contracts, contract[own])], taken[work.row[own]], parts)
    _, example, place = np.unique((zone * problem.years + work.col)[small], True, True)
    ties = program.add_rows(len(example), upper=0)
    program.put(ties[place], taken[work.row[small]], 1)
    program.put(ties, let[np.searchsorted(contracts, contract[small][example])], -1)
