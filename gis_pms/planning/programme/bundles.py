"""Neighbours that fall due close together, as one job that pays one fixed cost."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Floats, Ints, Shapes

_YEARS_APART = 4
_TOUCHING_M, _NEARBY_M = 30, 2000
_SMALL, _TINY = 10, 4
"""In fixed costs. A small job looks for a neighbour to join, and a tiny one looks farther."""


@dataclass(frozen=True)
class Jobs:
    """Each facility's next renewal, at one airport."""

    shapes: Shapes
    """In metres."""
    due: Ints
    cost: Floats
    yearly_cost: Floats
    """What is lost for each year that it is done early."""
    kind: Ints
    """Only jobs of one kind are joined."""


def bundle(jobs: Jobs, fixed_cost: float) -> list[Ints]:
    """The smallest job first joins the one with which least life is lost, if that is less than the
    fixed cost that is saved. The two are then one job, due when the earlier is."""
    label, tree = np.arange(len(jobs.due)), shapely.STRtree(jobs.shapes)
    cost, yearly = jobs.cost.copy(), jobs.yearly_cost.copy()
    first_due, last_due = jobs.due.copy(), jobs.due.copy()
    members = [[job] for job in label.tolist()]
    for reach, size in ((_TOUCHING_M, _SMALL), (_TOUCHING_M, _SMALL), (_NEARBY_M, _TINY)):
        for own in np.argsort(cost, kind="stable").tolist():
            if not members[own] or cost[own] >= size * fixed_cost:
                continue
            shapes = jobs.shapes[members[own]]
            near = tree.query(shapes, "dwithin", reach)[1]
            near = near[(label[near] != own) & (jobs.kind[near] == jobs.kind[own])]
            other = label[near]
            due = np.minimum(first_due[other], first_due[own])
            lost = yearly[own] * (first_due[own] - due) + yearly[other] * (first_due[other] - due)
            pays = (lost < fixed_cost) & (
                np.maximum(last_due[other], last_due[own]) - due <= _YEARS_APART
            )
            if not pays.any():
                continue
            metres = shapely.distance(shapes[0], jobs.shapes[near[pays]])
            # Distance counts as a cost too, so that a job does not reach past a nearer one.
            host = other[pays][np.argmin(lost[pays] / fixed_cost + metres / _NEARBY_M)]
            label[members[own]] = host
            members[host], members[own] = members[host] + members[own], []
            cost[host], yearly[host] = cost[host] + cost[own], yearly[host] + yearly[own]
            first_due[host] = min(first_due[host], first_due[own])
            last_due[host] = max(last_due[host], last_due[own])
    return list(pd.Series(label).groupby(label).indices.values())
