"""Turning a schedule's shares into real facilities."""

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.budgeting.schedule import PavementNetwork, Schedule


def select(
    network: PavementNetwork, schedule: Schedule, pci: Floats, area_m2: Floats, family: Ints
) -> pd.DataFrame:
    """A row for each job, with the facility's position and the year from 0.

    Each state of each family has the money that the schedule gives it, and spends it worst first
    on what fits. What is left over is then offered to all the treated states in turn. Between
    years, PCI falls at each state's mean pace.
    """
    states, pci, jobs = network.states, pci.copy(), []
    for year, spent in enumerate(schedule.renewed):
        drops = 1 - np.diagonal(network.untreated(year), axis1=1, axis2=2)
        pace = states.width * np.column_stack([drops[:, :-1], drops[:, -2]])
        state = states.of(pci)
        cost, money = (
            area_m2 * network.unit_cost[state],
            spent * network.unit_cost * network.area_m2,
        )
        due = [f for f in np.lexsort((pci, state)) if cost[f] > 0]
        taken = set()
        for facility in due:
            if cost[facility] <= money[family[facility], state[facility]]:
                money[family[facility], state[facility]] -= cost[facility]
                taken.add(facility)
        left = min(network.budget[year], cost.sum()) - cost[list(taken)].sum()
        for facility in due:
            if facility not in taken and cost[facility] <= left + 1e-6:
                left -= cost[facility]
                taken.add(facility)
        jobs += [(f, year, state[f] + 1, round(pci[f], 1), cost[f]) for f in due if f in taken]
        pci = (pci - pace[family, state]).clip(0)
        pci[list(taken)] = 100
    table = pd.DataFrame(jobs, columns=["facility", "year", "state", "pci_before", "cost"])
    return table.astype({"facility": int, "year": int, "cost": float})
