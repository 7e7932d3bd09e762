"""Filling one year's money: a multiple-choice knapsack, by dynamic programming."""

import numpy as np

from gis_pms.arrays import Floats, Ints, Mask

_TOTALS = 2000
"""The most that are kept after each unit. Of totals that are close, the best stands for all."""


def packed(unit: Ints, spend: Floats, regret: Floats, money: float, price: float) -> Mask | None:
    """One option for each unit, with the least regret plus `price` for the money that is left.

    The options are in the order of their units. None if even the cheapest do not fit.
    """
    taken = np.bincount(unit)[unit] == 1
    free = np.flatnonzero(~taken)
    choices = np.split(free, np.flatnonzero(np.diff(unit[free])) + 1) if len(free) else []
    money -= spend[taken].sum() + sum(spend[options].min() for options in choices)
    if money < -1e-6:
        return None
    total, regrets, trail = np.zeros(1), np.zeros(1), []
    for options in choices:
        total = np.add.outer(total, spend[options] - spend[options].min()).ravel()
        regrets = np.add.outer(regrets, regret[options]).ravel()
        kept = np.flatnonzero(total <= max(money, 0))
        band = np.ceil(total[kept] / (total[kept].max() or 1) * _TOTALS)
        order = np.lexsort((regrets[kept], band))
        trail.append(kept := kept[order[np.diff(band[order], prepend=-1) > 0]])
        total, regrets = total[kept], regrets[kept]
    place = int(np.argmin(regrets - price * total))
    for options, kept in zip(reversed(choices), reversed(trail), strict=True):
        place, option = divmod(kept[place], len(options))
        taken[options[option]] = True
    return taken
