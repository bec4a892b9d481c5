"""The repair policy with the least discounted life-cycle cost, by policy iteration.

Each year the state is seen, a repair may follow, the year's condition cost is paid, and the asset ages.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spanwatch.deterioration import kernel
from spanwatch.deterioration.hazard_fit import HazardFit
from spanwatch.deterioration.results import records
from spanwatch.errors import InputError
from spanwatch.planning.costs import WAIT, CostModel, RepairCosts, build_costs


@dataclass(frozen=True)
class Policy:
    """The result of `repair_policy`, for an asset of size 1 at the mean covariates."""

    table: pd.DataFrame
    """By `state`: whether to `repair`, the `action`, its `to_state` and `cost`, the `life_cycle_cost` from
    that state on, and the `saving` from repairing now and not a year later."""
    limit_state: int
    discount_rate: float
    life_cycle_cost: float
    """Of a new asset."""
    cost_if_repaired_at_limit: float
    """The same with no preventive repair."""

    def summary(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "table"} | {
            "states": records(self.table)
        }


@dataclass(frozen=True)
class Solution:
    """The best policy of each of several assets. Arrays are (assets, states)."""

    action: np.ndarray
    value: np.ndarray
    best_repair: np.ndarray
    """The best action but waiting, or `WAIT` where there is none."""
    saving: np.ndarray
    """What `best_repair` saves against waiting a year."""


def repair_policy(
    fit: HazardFit,
    costs: RepairCosts,
    *,
    discount_rate: float = 0.04,
    limit_state: int | None = None,
    condition_costs: Mapping[int, float] | None = None,
) -> Policy:
    """Find in which states to repair, and how, so that the expected discounted cost is least.

    `costs` maps each state to the cost of making the asset new, or lists `RepairOption`s. From
    `limit_state` on, repair is compulsory. `condition_costs` maps a state to the yearly cost (risk, delays,
    upkeep) of being in it.
    """
    return mean_policy(fit, checked_costs(fit, costs, discount_rate, limit_state, condition_costs))


def checked_costs(
    fit: HazardFit,
    costs: RepairCosts,
    discount_rate: float,
    limit_state: int | None,
    condition_costs: Mapping[int, float] | None,
) -> CostModel:
    limit = fit.limit(limit_state)
    if not (known := fit.known_rates[: limit - 1]).all():
        raise InputError(
            "The data does not determine the rate of leaving state {state}, so no cost can be forecast up to "
            "state {limit}. Merge states with --states, or lower --limit-state.",
            state=known.argmin() + 1,
            limit=limit,
        )
    return build_costs(costs, fit.states, limit, discount_rate, condition_costs)


def mean_policy(fit: HazardFit, costs: CostModel) -> Policy:
    yearly = yearly_transitions(fit.mean_log_rates()[None])
    best, at_limit = solve(yearly, costs), solve(yearly, costs, preventive=False)
    states, action = np.arange(fit.states), best.action[0]
    table = pd.DataFrame(
        {
            "state": states + 1,
            "rating": fit.state_labels,
            "repair": action != WAIT,
            "action": costs.names[states, action],
            "to_state": costs.target[states, action] + 1,
            "cost": costs.cost[states, action],
            "life_cycle_cost": best.value[0],
            "saving": np.where(action != WAIT, best.saving[0], np.nan),
        }
    )
    new, reactive = float(best.value[0, 0]), float(at_limit.value[0, 0])
    return Policy(table, costs.limit_state, costs.discount_rate, new, reactive)


def yearly_transitions(log_rates: np.ndarray) -> np.ndarray:
    """Each asset's transition matrix over one year: (assets, states, states)."""
    starts = range(1, log_rates.shape[1] + 2)
    return np.stack([kernel.state_probabilities(log_rates, start, 1.0) for start in starts], axis=1)


def solve(yearly: np.ndarray, costs: CostModel, preventive: bool = True) -> Solution:
    """Policy iteration for all assets at once. Each round is exact, and few are needed."""
    count, states = len(yearly), np.arange(yearly.shape[1])
    price = costs.cost.copy()
    if not preventive:
        price[: costs.limit_state - 1, WAIT + 1 :] = np.inf
    action = np.tile(price.argmin(axis=1), (count, 1))
    while True:
        target = costs.target[states, action]
        paid = price[states, action] + costs.condition[target]
        moves = yearly[np.arange(count)[:, None], target]
        value = np.linalg.solve(np.eye(len(states)) - costs.discount * moves, paid[..., None])[..., 0]
        waiting = costs.condition + costs.discount * np.einsum("nij,nj->ni", yearly, value)
        options = price + waiting[:, costs.target]
        # Only a real gain switches the action, so that rounding cannot make the rounds cycle.
        better = options.min(axis=2) < value - 1e-9 * np.abs(value).max(axis=1, keepdims=True)
        if not better.any():
            break
        action = np.where(better, options.argmin(axis=2), action)
    options[:, :, WAIT] = np.inf
    return Solution(action, value, options.argmin(axis=2), waiting - options.min(axis=2))
