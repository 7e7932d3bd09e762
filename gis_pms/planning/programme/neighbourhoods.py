"""Parts of a large problem that are small enough to solve exactly, the rest staying as it is."""

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.programme.graph import Graph, Schedules

_STEPS, _UNITS, _STEPS_OF_A_UNIT = 2500, 30, 150


def neighbourhood(
    graph: Graph, hopeful: Ints, programme: Schedules, excess: Floats, seed: int
) -> Ints:
    """The first of the hopeful steps of a few units.

    A unit is the likelier to be drawn, the more it spends and the more its schedule is charged over
    its cheapest: the one has money to give, and the other a use for it.
    """
    regret, spend = excess[programme].max(axis=1), graph.spend[programme].sum(axis=1)
    weight = regret / (regret.sum() or 1) + spend / (spend.sum() or 1) + 1e-9
    drawn = np.argsort(np.random.default_rng(seed).exponential(size=len(weight)) / weight)
    turn = np.argsort(drawn)[graph.unit[hopeful]]
    order = np.argsort(turn, kind="stable")
    place = np.arange(len(order)) - np.searchsorted(turn[order], turn[order])
    few = np.cumsum(place == 0) <= _UNITS
    return hopeful[order[few & (place < _STEPS_OF_A_UNIT)][:_STEPS]]
