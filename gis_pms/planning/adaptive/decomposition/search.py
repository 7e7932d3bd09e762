"""This year's choice for one branch of independent facilities: a branch and bound, breadth first.

All partial choices grow by one facility at a time, as rows of an array. Each cut, with any duals on
this year's caps, is a linear (Lagrangian) lower bound, so a partial choice's bound is its sum so
far plus the best that the remaining facilities can add.
"""

import numpy as np

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.adaptive.decomposition.choice import Choice
from gis_pms.planning.adaptive.decomposition.flows import Cut

_DUAL_FACTORS = np.array([0, 0.5, 1, 2])


def search(
    choice: Choice, cuts: list[Cut], cap_duals: Floats, cutoff: float, width: int
) -> tuple[Ints | None, float]:
    """The best actions that the cuts value under `cutoff`, if any, and a bound on all actions.

    `cap_duals`, by state, only guide the search. At most `width` partial choices are kept.
    """
    caps, price = choice.problem.caps[choice.branches[0][0]], choice.miss_prices[0]
    capped = caps < 1
    load, caps = choice.load[:, :, capped], caps[capped]
    multipliers = np.outer(_DUAL_FACTORS if cap_duals.any() else [0], cap_duals[capped]).clip(
        max=price
    )
    plain = np.stack([choice.cost + cut.values for cut in cuts], axis=-1)
    lagrangian = (plain[:, :, None, :] + (load @ multipliers.T)[:, :, :, None]).reshape(
        *load.shape[:2], -1
    )
    constants = np.array([cut.constant for cut in cuts]) - (multipliers @ caps)[:, None]
    # The columns are the loads, the plain bounds, and then the Lagrangian bounds.
    terms = np.where(
        choice.allowed[:, :, None], np.concatenate([load, lagrangian], axis=-1), np.inf
    )
    least = terms.min(axis=1)
    extra, loads, plain_end = terms - least[:, None], len(caps), len(caps) + len(cuts)

    def bound(sums: Floats) -> Floats:
        missed = sums[..., :loads].clip(0).sum(axis=-1) * price if price else 0
        plain_bound = sums[..., loads:plain_end].max(axis=-1) + missed
        return np.maximum(plain_bound, sums[..., loads:].max(axis=-1))

    sums = (least.sum(axis=0) + np.r_[-caps, constants.ravel()])[None]
    alone = bound(sums + extra)
    viable, action = alone < cutoff, alone.argmin(axis=1)
    if not viable.any(axis=1).all():
        return None, cutoff
    settled = viable.sum(axis=1) == 1
    sums = sums + extra[settled, action[settled]].sum(axis=0)
    undecided = np.flatnonzero(~settled)
    undecided = undecided[
        np.argsort(-choice.problem.area_m2[choice.members[undecided]], stable=True)
    ]
    bounds, abandoned, trail = bound(sums), cutoff, []
    for facility in undecided:
        options = np.flatnonzero(viable[facility])
        sums = (sums[:, None] + extra[facility, options]).reshape(-1, sums.shape[1])
        bounds = bound(sums)
        kept = np.flatnonzero(bounds < cutoff)
        if len(kept) > width:
            kept = kept[np.argpartition(bounds[kept], width)]
            abandoned, kept = min(abandoned, bounds[kept[width]]), kept[:width]
        if not len(kept):
            return None, abandoned
        sums, bounds = sums[kept], bounds[kept]
        trail.append((facility, options, kept))
    best = int(bounds.argmin())
    lowest = min(bounds[best], abandoned)
    for facility, options, kept in reversed(trail):
        best, option = divmod(kept[best], len(options))
        action[facility] = options[option]
    return action, float(lowest)
