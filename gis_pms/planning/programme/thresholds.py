"""The rule that renews pavement once it has fallen to a threshold, and does nothing else."""

import numpy as np

from gis_pms.arrays import Floats
from gis_pms.planning.programme.condition import Conditions
from gis_pms.planning.programme.graph import Graph, Schedules
from gis_pms.planning.programme.moves import COMMITTED, Renew, moves_of


def follow_thresholds(graph: Graph, threshold_pci: Floats) -> Schedules:
    """The thresholds are by facility, and the graph must have no budget.

    A unit is renewed whole in the first year that it starts at or under its threshold with a
    treatment to suit it. Of the ways to renew it, the best over its life is taken.
    """
    problem, start = graph.problem, Conditions.at_start(graph.problem)
    due_at = start.keel_mean((threshold_pci - problem.trigger_pci)[start.facility])
    whole = np.array([isinstance(move, Renew) and not move.keel_only for move in moves_of(problem)])
    wanted = whole[graph.move] & (graph.margin <= due_at[graph.unit] + 1e-4)
    preference = np.select([wanted, graph.move <= COMMITTED], [0, 1], 2)
    charge = graph.before_cost(graph.shortfall) + graph.barred
    ahead = charge + graph.to_go(charge)[graph.head]
    nodes, taken = np.arange(len(problem.units)), []
    for _ in range(problem.years):
        steps, unit = graph.steps_from(nodes)
        order = np.lexsort((ahead[steps], preference[steps], graph.barred[steps], unit))
        taken.append(steps[order[np.diff(unit[order], prepend=-1) > 0]])
        nodes = graph.head[taken[-1]]
    return np.column_stack(taken)
