"""The steady-state linear program of Rakas (2004), in PuLP.

    minimise   maintenance cost + the users' cost of downtime
    such that  the shares of a type in each state under each action sum to 1                  (1)
               next year's shares are this year's                                             (3)
               each state's share is within its bounds                                     (4, 5)
               each type's maintenance is within its budget                                   (7)

Only the users' cost ties the types together. A fault tree makes it non-linear across them, but it
is linear in each one's downtime while the others stand. So the types are solved in turn, each an
exact LP, until none can do better.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pulp
from scipy import sparse

from gis_pms.arrays import Floats, Ints
from gis_pms.errors import InputError

_ROUNDS = 50
UserCost = Callable[[Mapping[str, float]], float]
"""From each type's share of time out of service."""


@dataclass(frozen=True)
class AssetType:
    """A node is a state, or for pavement a state and an age in it."""

    name: str
    count: float
    actions: tuple[str, ...]
    cost: Floats
    """Node by action, for one item. `inf` where it is not allowed."""
    transition: sparse.csr_array
    """Row `node * len(actions) + action` holds the chances of next year's nodes."""
    state: Ints
    """By node."""
    least: Floats
    """By state, as are the two that follow."""
    most: Floats
    availability: Floats
    budget: float = np.inf


@dataclass(frozen=True)
class MaintenancePolicy:
    asset: AssetType
    weights: Floats
    """Node by action: W in the slides."""

    @property
    def cost(self) -> float:
        allowed = np.isfinite(self.asset.cost)
        return float(self.asset.count * self.weights[allowed] @ self.asset.cost[allowed])

    @property
    def shares(self) -> Floats:
        """State by action."""
        return np.eye(len(self.asset.least))[self.asset.state].T @ self.weights

    @property
    def downtime(self) -> float:
        return float(self.shares.sum(axis=1) @ (1 - self.asset.availability))

    @property
    def decisions(self) -> Floats:
        """State by action: the chance of each decision. A state that the policy never visits takes
        the action that leads to the best states."""
        asset, shares = self.asset, self.shares
        ahead = (asset.transition @ asset.state).reshape(asset.cost.shape)
        ahead = np.where(np.isfinite(asset.cost), ahead, np.inf)
        first = np.unique(asset.state, return_index=True)[1]
        rescue = np.eye(len(asset.actions))[np.lexsort((asset.cost, ahead))[first, 0]]
        totals = shares.sum(axis=1, keepdims=True)
        return np.where(totals > 1e-9, shares / totals.clip(1e-9), rescue)


def solve(asset: AssetType, downtime_price: float = 0) -> MaintenancePolicy | None:
    """The best policy if being always out of service cost this much. None if there is none."""
    lp = pulp.LpProblem("steady_state", pulp.LpMinimize)
    node, action = np.nonzero(np.isfinite(asset.cost))
    weights = [lp.add_variable(f"w_{n}_{a}", 0) for n, a in zip(node, action, strict=True)]

    def total(coefficients: Floats) -> pulp.LpAffineExpression:
        return pulp.lpSum(float(coefficients[k]) * weights[k] for k in np.flatnonzero(coefficients))

    cost, state = asset.count * asset.cost[node, action], asset.state[node]
    objective = cost + downtime_price * (1 - asset.availability[state])
    lp.setObjective(total(objective / max(objective.max(), 1) + 1))  # the 1s sum to a constant
    lp += pulp.lpSum(weights) == 1
    arriving = asset.transition[node * len(asset.actions) + action].toarray().T
    # The balances sum to 0, so each holds exactly. As equations they fail on a chance so small that
    # the solver drops it.
    for index, chances in enumerate(arriving):
        lp += total(chances - (node == index)) <= 0
    for index, (least, most) in enumerate(zip(asset.least, asset.most, strict=True)):
        lp += total(1.0 * (state == index)) >= float(least)
        lp += total(1.0 * (state == index)) <= float(most)
    if np.isfinite(asset.budget):
        lp += total(cost / max(asset.budget, 1)) <= asset.budget / max(asset.budget, 1)
    for presolve in ("on", "off"):  # presolve can mistake long runs of small chances for no answer
        lp.solve(pulp.HiGHS(msg=False, dual_feasibility_tolerance=1e-10, presolve=presolve))
        if lp.solverModel.getModelStatus().name == "kOptimal":
            break
    else:
        return None
    found = np.zeros(asset.cost.shape)
    found[node, action] = [weight.value() for weight in weights]
    return MaintenancePolicy(asset, found.clip(0))


def cheapest(asset: AssetType) -> MaintenancePolicy:
    """The least maintenance that meets the bounds, which must also be within the budget."""
    policy = solve(replace(asset, budget=np.inf))
    if policy is None:
        raise InputError(
            f"steady_state: no budget holds {asset.name} within the bounds on its states. "
            "Loosen them, or add a stronger action."
        )
    if policy.cost > asset.budget * (1 + 1e-9):
        raise InputError(
            f"steady_state: a budget of {asset.budget:,.0f} cannot hold {asset.name} within the "
            f"bounds on its states. The least that does is {np.ceil(policy.cost - 1e-6):,.0f}."
        )
    return policy


def downtime_price(
    name: str, policies: Mapping[str, MaintenancePolicy], user_cost: UserCost
) -> float:
    """What the users lose between this type always working and never, as the others stand."""
    downtime = {other: policy.downtime for other, policy in policies.items()}
    return user_cost(downtime | {name: 1}) - user_cost(downtime | {name: 0})


def total_cost(policies: Mapping[str, MaintenancePolicy], user_cost: UserCost) -> float:
    downtime = {name: policy.downtime for name, policy in policies.items()}
    return sum(policy.cost for policy in policies.values()) + user_cost(downtime)


def optimise(assets: list[AssetType], user_cost: UserCost) -> dict[str, MaintenancePolicy]:
    """Redundant equipment can have several local optima, so both orders of the types are tried."""
    start, found = {asset.name: cheapest(asset) for asset in assets}, []
    for order in (assets, assets[::-1]):
        policies = dict(start)
        for _ in range(_ROUNDS):
            before = total_cost(policies, user_cost)
            for asset in order:
                if price := downtime_price(asset.name, policies, user_cost):
                    policies[asset.name] = solve(asset, price) or policies[asset.name]
            if total_cost(policies, user_cost) >= before * (1 - 1e-9):
                break
        found.append(policies)
    return min(found, key=lambda policies: total_cost(policies, user_cost))
