"""The semi-Markov model and its treatments as a Markov chain over (family, state, age in state).

A family is a surface and a set of Weibull parameters. A *track* is the run of nodes, one for each
year of age, that a facility follows while it stays in one state. The chances of moving between
nodes in a year are Equations 6 to 8 of Noruzoliaee and Zou (2019).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import gamma

from gis_pms.arrays import Floats, Ints, Mask, gauss_legendre
from gis_pms.deterioration.models.model import DurationModel, Model, States, years_left
from gis_pms.errors import InputError
from gis_pms.study.actions import DO_NOTHING, Action
from gis_pms.study.base import spread
from gis_pms.study.inventory import Surface

FEW_QUANTILES, FEW_WEIGHTS = gauss_legendre(8)


class Condition(NamedTuple):
    """Each facility at the start of a simulated year."""

    node: Ints
    pci: Floats
    years: Floats
    """Of wear, since the start or since it entered its state."""


def share_of_fall_left(ahead: Floats, years: Floats | Ints, worst: Mask) -> Floats:
    """The expected part of a straight fall to the state's bound that is still to come.

    The worst state is never left, so there `ahead` is the time of the whole fall.
    """
    gone = years[:, None] / np.where(worst[:, None], ahead, years[:, None] + ahead)
    return (1 - gone).clip(0) @ FEW_WEIGHTS


@dataclass(frozen=True)
class Chain:
    """Nodes are numbered best state first. Action 0 is doing nothing."""

    states: States
    actions: tuple[str, ...]
    major: Mask
    state: Ints
    """Of each node, as are the arrays that follow."""
    surface: Ints
    pci: Floats
    """A typical PCI."""
    life_used: Floats
    """The share of a new pavement's expected years to the worst state that is gone."""
    unit_cost: Floats
    """Node by action: cost for each m2, `inf` where the action is not possible."""
    typical_cost: Floats
    """Node by action: the same in the first worn state that allows it, whatever the node's own."""
    pace: Floats
    """Node by action: the years of wear that a year takes, under 1 where minor work slows it."""
    years_ahead: Floats
    """Node by quantile: the time left in the state."""
    transition: sparse.csr_array
    """Row `node * len(actions) + action` holds the chances of next year's nodes."""

    def rows(self, node: Ints, action: Ints | int) -> Ints:
        return node * len(self.actions) + action

    @cached_property
    def next_state(self) -> Floats:
        """Node by action by state: the chances of next year's state."""
        chances = self.transition @ np.eye(self.states.count)[self.state]
        return chances.reshape(*self.unit_cost.shape, -1)

    @cached_property
    def drop_chance(self) -> Floats:
        """Node by action: the chance of being in a worse state next year."""
        worse = np.arange(self.states.count) > self.state[:, None]
        return (self.next_state * worse[:, None]).sum(axis=2)

    @cached_property
    def futile(self) -> Mask:
        """Node by action: minor work that changes nothing for the better."""
        lasting = self.next_state.cumsum(axis=2)
        helps = (lasting > lasting[:, :1] + 1e-12).any(axis=2)
        return ~(helps | self.major | (np.arange(len(self.actions)) == 0))

    def outcomes(self, node: Ints, action: Ints) -> tuple[Ints, Floats]:
        """Next year's nodes and their chances, on a new last axis that is padded with chance 0."""
        rows, pointers = self.rows(node, action), self.transition.indptr
        first, count = pointers[rows][:, None], (pointers[rows + 1] - pointers[rows])[:, None]
        place = np.arange(count.max())
        entry = first + np.minimum(place, count - 1)
        return self.transition.indices[entry], self.transition.data[entry] * (place < count)

    def stay_or_drop(self, node: Ints, action: Ints) -> tuple[Ints, Ints]:
        """Next year's likeliest node if no state is lost, and if one is."""
        following, chance = self.outcomes(node, action)
        worse, row = self.state[following] > self.state[node, None], np.arange(len(node))
        stay, drop = (following[row, (chance - other).argmax(axis=1)] for other in (worse, ~worse))
        return stay, drop

    def advance(self, now: Condition, action: Ints, uniform_draws: Floats) -> Condition:
        """Next year's condition. PCI is what the forecast expects, given the states so far."""
        following, pace = self.step(now.node, action, uniform_draws), self.pace[now.node, action]
        state, major = self.state[following], self.major[action]
        lower, upper = self.states.lower[state], self.states.upper[state]
        dropped = state > self.state[now.node]
        left = self._share_left(following, np.where(dropped, 0.5, now.years + 1))
        kept = (left / self._share_left(now.node, now.years).clip(1e-9)).clip(max=1)
        stayed = now.pci - (now.pci - lower) * (1 - kept) * pace
        fall = self._share_left(now.node, now.years) - left  # the worst state's, of its whole band
        stayed = np.where(state == self.states.count - 1, now.pci - upper * fall, stayed)
        worn = np.where(dropped, lower + (upper - lower) * left, stayed).clip(lower, upper)
        pci = np.where(major, 100, np.minimum(worn, now.pci))
        return Condition(following, pci, np.select([major, dropped], [0, 0.5], now.years + pace))

    def _share_left(self, node: Ints, years: Floats) -> Floats:
        return share_of_fall_left(
            self.years_ahead[node], years, self.state[node] == self.states.count - 1
        )

    def expected(self, values: Floats) -> Floats:
        """Node by action: the expectation of values that next year's nodes have."""
        return (self.transition @ values).reshape(*self.unit_cost.shape, *values.shape[1:])

    def step(self, node: Ints, action: Ints, uniform_draws: Floats) -> Ints:
        """Next year's nodes. A higher draw, from [0, 1), is never better."""
        best, chance, thresholds = self._sampler
        rows = self.rows(node, action)
        following = best[rows]
        worse = uniform_draws >= chance[rows]
        draws = rows[worse] + np.broadcast_to(uniform_draws, rows.shape)[worse] * (1 - 1e-7)
        following[worse] = self.transition.indices[np.searchsorted(thresholds, draws)]
        return following

    @cached_property
    def _sampler(self) -> tuple[Ints, Floats, Floats]:
        # Each row sums to 1, so row r owns the stretch from r to r + 1 of the running total.
        first, data = self.transition.indptr[:-1], self.transition.data
        total = np.cumsum(data)
        drift = np.arange(len(first)) - (total[first] - data[first])
        thresholds = total + np.repeat(drift, np.diff(self.transition.indptr))
        return self.transition.indices[first].astype(np.intp), data[first], thresholds


_QUANTILES, _WEIGHTS = gauss_legendre(24)


SURFACES: tuple[Surface, ...] = get_args(Surface)
_PACE_STEP = 0.04
"""Paces are rounded to steps of this in their log, so that facilities share families."""


@dataclass(frozen=True)
class _Families:
    of_facility: Ints
    surface: Ints
    log_scale: Floats
    """Family by action by state."""
    shape: Floats
    renewed: Ints
    """Family by action: the family that the action leaves."""


@dataclass(frozen=True)
class _Nodes:
    state: Ints
    family: Ints
    stretch: Floats
    """The factor on the scale of the node's own state."""
    age: Ints
    older: Ints
    """The node a year on, if the state is kept."""


def build_chain(
    model: Model, facilities: pd.DataFrame, catalogue: Mapping[str, Action], lag: Ints, years: int
) -> tuple[Chain, Ints]:
    """The chain for a horizon, and each facility's node at its start, `lag` years after survey."""
    if not isinstance(model, DurationModel):
        raise InputError(
            "A steady state of pavement needs the time that it spends in each state, which model = "
            f'"{model.name}" does not give. For this step, use --set deterioration.model=typical '
            "(or fitted), or --set steady_state.pavement=false."
        )
    actions = {DO_NOTHING: Action(unit_cost=[0]), **catalogue}
    starts = model.starts(facilities)
    families = _families(model, facilities, actions, starts.pace)
    last, count = model.states.count - 1, len(families.surface)
    whole = [(state, family, 1) for state in range(last + 1) for family in range(count)]
    begun = np.column_stack([starts.state, families.of_facility, starts.stretch])
    begun[starts.state == last, 2] = 1
    tracks, track = np.unique(np.vstack([whole, begun]), axis=0, return_inverse=True)
    length = np.full(len(tracks), years + lag.max() + 1)
    np.maximum.at(length, track[len(whole) :], starts.age + lag + years + 1)
    length[tracks[:, 0] == last] = 1  # age means nothing in the worst state
    first = np.cumsum(length) - length
    entry = first[track[: len(whole)]].reshape(last + 1, count)
    chain = _chain(model.states, actions, families, _nodes(tracks, length), entry)
    return _aged(chain, first[track[len(whole) :]] + starts.age, lag)


def one_year(log_scale: Floats, shape: Floats, state: Ints, age: Ints) -> Floats:
    """The chances of staying, of dropping one state and of dropping two, a row for each case.

    `log_scale` and `shape` have a column for each state but the last. One drop means leaving at
    some moment of the year and outlasting the rest of it in the next state; the integral runs over
    the quantiles of that moment. What is left over is two drops.
    """
    rows, last = np.arange(len(state)), log_scale.shape[1]
    own, following = np.minimum(state, last - 1), np.minimum(state + 1, last - 1)
    scale, power = np.exp(log_scale[rows, own]), shape[rows, own]
    leave = -np.expm1((age / scale) ** power - ((age + 1) / scale) ** power) * (state < last)
    moment = years_left(np.log(scale), power, age, np.outer(_QUANTILES, leave))
    rest = np.clip(1 - moment, 0, 1) / np.exp(log_scale[rows, following])
    outlasts = np.where(state + 1 < last, _WEIGHTS @ np.exp(-(rest ** shape[rows, following])), 1)
    return np.column_stack([1 - leave, leave * outlasts, leave * (1 - outlasts).clip(0)])


def _families(
    model: DurationModel, facilities: pd.DataFrame, actions: Mapping[str, Action], pace: Floats
) -> _Families:
    becomes = np.array(
        [
            [SURFACES.index(a.becomes.get(s, s) if a.major else s) for a in actions.values()]
            for s in SURFACES
        ]
    )
    surface = np.array([SURFACES.index(name) for name in facilities["surface"]])
    reachable = np.unique(surface)
    for _ in SURFACES:
        reachable = np.unique(becomes[reachable])
    # A facility's profile is its parameters under every surface that occurs.
    parameters = np.zeros(
        (len(facilities), len(SURFACES), 1 + len(actions), model.states.count - 1)
    )
    for index in reachable:
        weibulls = model.weibulls(facilities.assign(surface=SURFACES[index]))
        parameters[:, index, 0] = weibulls.shape
        for position, (name, action) in enumerate(actions.items(), 1):
            effect = (
                np.log(action.life_factor) if action.life_factor else weibulls.effects.get(name, 0)
            )
            parameters[:, index, position] = weibulls.log_scale + effect
    profiles, profile = np.unique(parameters, axis=0, return_inverse=True)
    # A family's key is its step of pace, its profile and its surface. Renewal ends its own pace.
    steps, step = np.unique(np.r_[0, np.round(np.log(pace) / _PACE_STEP)], return_inverse=True)
    sizes = len(steps), len(profiles), len(SURFACES)
    own = np.ravel_multi_index((step[1:], profile.ravel(), surface), sizes)
    keys, major = np.unique(own), np.array([action.major for action in actions.values()])
    for _ in range(len(SURFACES) + 1):
        paced, kind, surface = np.unravel_index(keys, sizes)
        after = np.where(major, step[0], paced[:, None]), kind[:, None], becomes[surface]
        renewed = np.ravel_multi_index(after, sizes)
        keys = np.unique(renewed)
    chosen = profiles[kind, surface]
    return _Families(
        of_facility=np.searchsorted(keys, own),
        surface=surface,
        log_scale=chosen[:, 1:] - _PACE_STEP * steps[paced, None, None],
        shape=chosen[:, 0],
        renewed=np.searchsorted(keys, renewed),
    )


def _nodes(tracks: Floats, length: Ints) -> _Nodes:
    """`tracks` has a row of state, family and stretch for each track."""
    state, family = np.repeat(tracks[:, :2].astype(int), length, axis=0).T
    number = np.arange(length.sum())
    age = number - np.repeat(np.cumsum(length) - length, length)
    older = number + (age < np.repeat(length, length) - 1)
    return _Nodes(state, family, np.repeat(tracks[:, 2], length), age, older)


def _chain(
    states: States, actions: Mapping[str, Action], families: _Families, nodes: _Nodes, entry: Ints
) -> Chain:
    """`entry` is state by family: the node at which a facility enters that state."""
    state, surface, worst = nodes.state, families.surface[nodes.family], states.count - 1
    transition, pace = _moves(actions, families, nodes, entry)
    ahead = _years_ahead(states, families, nodes)
    share_left = nodes.stretch * share_of_fall_left(ahead, nodes.age, state == worst)
    costs = _unit_costs(actions, states)
    return Chain(
        states=states,
        actions=tuple(actions),
        major=np.array([action.major for action in actions.values()]),
        state=state,
        pci=states.lower[state] + states.width[state] * np.where(state < worst, share_left, 0.7),
        life_used=_life_used(families, nodes, ahead @ FEW_WEIGHTS * (state < worst)),
        surface=surface,
        unit_cost=costs[surface, state],
        typical_cost=_in_first_worn_state(costs)[surface],
        pace=pace,
        years_ahead=ahead,
        transition=transition,
    )


def _log_scales(families: _Families, nodes: _Nodes, action: int) -> tuple[Floats, Floats]:
    """Under an action: node by state, and by node for its own state or else the one before."""
    log_scale = families.log_scale[nodes.family, action]
    own = np.arange(len(log_scale)), np.minimum(nodes.state, log_scale.shape[1] - 1)
    log_scale[own] += np.log(nodes.stretch)
    return log_scale, log_scale[own]


def _moves(
    actions: Mapping[str, Action], families: _Families, nodes: _Nodes, entry: Ints
) -> tuple[sparse.csr_array, Floats]:
    """The transition matrix, and node by action the years of wear that a year takes."""
    worst, size = len(entry) - 1, (len(nodes.state), len(actions))
    drops = [entry[np.minimum(nodes.state + drop, worst), nodes.family] for drop in (1, 2)]
    successor, chance, pace = np.empty((*size, 3), dtype=int), np.empty((*size, 3)), np.ones(size)
    _, untreated = _log_scales(families, nodes, 0)
    for index, action in enumerate(actions.values()):
        if action.major:
            successor[:, index] = entry[0, families.renewed[nodes.family, index], None]
            chance[:, index] = 1, 0, 0
            continue
        log_scale, own = _log_scales(families, nodes, index)
        successor[:, index] = np.column_stack([nodes.older, *drops])
        chance[:, index] = one_year(log_scale, families.shape[nodes.family], nodes.state, nodes.age)
        pace[:, index] = np.exp(untreated - own).clip(max=1) ** (nodes.state < worst)
    return _matrix(successor, chance), pace


def _years_ahead(states: States, families: _Families, nodes: _Nodes) -> Floats:
    """Node by quantile. The worst state is crossed at the pace of the one before."""
    worst = states.count - 1
    shape = families.shape[nodes.family, np.minimum(nodes.state, worst - 1)]
    _, log_scale = _log_scales(families, nodes, 0)
    ahead = years_left(log_scale, shape, nodes.age, FEW_QUANTILES[:, None]).T
    ahead[nodes.state == worst] *= states.width[-1] / states.width[-2]
    return ahead


def _life_used(families: _Families, nodes: _Nodes, years_left_in_state: Floats) -> Floats:
    mean_years = (np.exp(families.log_scale[:, 0]) * gamma(1 + 1 / families.shape))[nodes.family]
    later = (mean_years * (np.arange(mean_years.shape[1]) > nodes.state[:, None])).sum(axis=1)
    return (1 - (years_left_in_state + later) / mean_years.sum(axis=1)).clip(0, 1)


def _in_first_worn_state(costs: Floats) -> Floats:
    """Surface by action: its cost in the first state after the best that allows it."""
    worn_first = np.roll(costs, -1, axis=1)
    first = np.isfinite(worn_first).argmax(axis=1)
    return np.take_along_axis(worn_first, first[:, None], axis=1)[:, 0]


def _unit_costs(actions: Mapping[str, Action], states: States) -> Floats:
    """Surface by state by action."""
    costs = np.full((len(SURFACES), states.count, len(actions)), np.inf)
    for index, (name, action) in enumerate(actions.items()):
        by_state = spread(action.unit_cost, states.count, f"unit_cost of {name}", "state")
        treated = [cost * action.per_m2 if np.isfinite(cost) else cost for cost in by_state]
        costs[[SURFACES.index(surface) for surface in action.surfaces], :, index] = treated
    return costs


def _matrix(successor: Ints, chance: Floats) -> sparse.csr_array:
    nodes, actions, outcomes = chance.shape
    rows = np.repeat(np.arange(nodes * actions), outcomes)
    matrix = sparse.csr_array((chance.ravel(), (rows, successor.ravel())), (nodes * actions, nodes))
    matrix.eliminate_zeros()
    return matrix


def _aged(chain: Chain, surveyed: Ints, lag: Ints) -> tuple[Chain, Ints]:
    """Add a node for each old survey: a mixture of the nodes that it may have reached by now.

    The mixture acts and pays as its median node does, and moves on as all of them do.
    """
    if not lag.any():
        return chain, surveyed
    cases, case = np.unique(np.column_stack([surveyed, lag])[lag > 0], axis=0, return_inverse=True)
    nodes, actions = chain.unit_cost.shape
    untouched = chain.transition[chain.rows(np.arange(nodes), 0)]
    belief = sparse.eye_array(nodes, format="csr")[cases[:, 0]]
    for year in range(lag.max()):
        ageing = sparse.diags_array((cases[:, 1] > year).astype(float))
        belief = sparse.csr_array(belief - ageing @ belief + ageing @ belief @ untouched)
    belief.eliminate_zeros()
    belief.sort_indices()
    median = belief.indices[np.searchsorted(np.cumsum(belief.data), np.arange(len(cases)) + 0.5)]
    mixed = sparse.kron(belief, sparse.eye_array(actions), format="csr") @ chain.transition
    transition = sparse.vstack([chain.transition, mixed], format="csr")
    transition.resize(transition.shape[0], nodes + len(cases))
    transition.sort_indices()
    like = np.r_[np.arange(nodes), median]
    start = surveyed.copy()
    start[lag > 0] = nodes + case.ravel()
    by_node = vars(chain).keys() - {"states", "actions", "major", "transition"}
    copied = {name: getattr(chain, name)[like] for name in by_node}
    return replace(chain, transition=transition, **copied), start
