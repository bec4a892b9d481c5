"""Rules for spending a yearly budget, and their outcomes over many simulated futures.

Every rule meets the same futures, so their differences are far less noisy than their totals.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spanwatch.planning.costs import WAIT, CostModel
from spanwatch.planning.policy import Solution

NO_ALERT = 0
_SIMULATED_ASSETS = 200_000
_FUTURES = (10, 2000)


@dataclass(frozen=True)
class Network:
    """The assets at the start of the plan. States count from 0."""

    yearly: np.ndarray
    belief: np.ndarray
    """The probability of each state, given the last rating, repair or alert."""
    size: np.ndarray
    alert_place: np.ndarray
    """Negative, and lowest for the most urgent, where there is an alert; otherwise `NO_ALERT`."""
    costs: CostModel
    solution: Solution


@dataclass(frozen=True)
class Rule:
    """What to do with each asset in each state (assets, states), and its `place` in the queue for money."""

    action: np.ndarray
    place: np.ndarray
    cost: np.ndarray
    """Infinite where the rule waits."""
    target: np.ndarray
    saving: np.ndarray
    """Against waiting a year, for an asset of size 1."""


Strategy = Callable[[int], Rule]
"""The rule of each year, from 0."""


def worst_first(network: Network) -> Strategy:
    """Whatever can be repaired, by state alone, and within a state the fastest to leave it."""
    best, staying = network.solution, np.einsum("nii->ni", network.yearly)
    states = np.broadcast_to(np.arange(staying.shape[1]), staying.shape)
    rule = queue_rule(network, best.best_repair, (staying.round(9), -states), best.saving)
    return lambda year: rule


def do_nothing(network: Network) -> Strategy:
    wait = np.full_like(network.solution.action, WAIT)
    rule = queue_rule(network, wait, (wait,), network.solution.saving)
    return lambda year: rule


def fund(costs: np.ndarray, budget: float) -> np.ndarray:
    """Which jobs of each queue (row) are paid for, going down it and passing over any that no longer fits."""
    funded, left = np.zeros(costs.shape, dtype=bool), np.full((len(costs), 1), budget * (1 + 1e-12))
    while (fits := ~funded & np.isfinite(costs) & (costs <= left)).any():
        asked = np.where(fits, costs, 0.0)
        granted = fits & (asked.cumsum(axis=1) <= left)
        funded |= granted
        left = left - (asked * granted).sum(axis=1, keepdims=True)
    return funded


def simulate(
    network: Network, strategy: Strategy, budgets: np.ndarray, seed: int
) -> tuple[pd.DataFrame, np.ndarray]:
    """Yearly means under `strategy`, and each future's discounted spending, condition and remaining cost."""
    rng, costs, assets = np.random.default_rng(seed), network.costs, np.arange(len(network.size))
    futures = int(np.clip(_SIMULATED_ASSETS // len(assets), *_FUTURES))
    thresholds = network.yearly.cumsum(axis=2)[:, :, :-1]
    state = _draw(rng, network.belief.cumsum(axis=1)[:, :-1], (futures, len(assets)))
    alert = np.tile(network.alert_place, (futures, 1))
    totals, years = np.zeros((futures, 3)), []
    for year, budget in enumerate(budgets):
        rule = strategy(year)
        price = rule.cost[assets, state]
        queue = np.argsort(np.where(alert != NO_ALERT, alert, rule.place[assets, state]), axis=1)
        done = np.zeros(state.shape, dtype=bool)
        np.put_along_axis(done, queue, fund(np.take_along_axis(price, queue, axis=1), budget), axis=1)
        state, alert = np.where(done, rule.target[assets, state], state), np.where(done, NO_ALERT, alert)
        spent, suffered = np.where(done, price, 0.0).sum(axis=1), costs.condition[state] @ network.size
        totals[:, :2] += costs.discount**year * np.column_stack([spent, suffered])
        at_limit = (state + 1 >= costs.limit_state).sum() / futures
        years.append((spent.mean(), done.sum() / futures, state.mean() + 1, at_limit))
        state = _draw(rng, thresholds[assets, state], state.shape)
    totals[:, 2] = costs.discount ** len(budgets) * (network.solution.value[assets, state] @ network.size)
    return pd.DataFrame(years, columns=["spending", "repairs", "mean_state", "at_limit"]), totals


def queue_rule(
    network: Network, action: np.ndarray, keys: tuple[np.ndarray, ...], saving: np.ndarray
) -> Rule:
    """The last of `keys` counts most, and lower comes first."""
    states = np.arange(action.shape[1])
    place = np.lexsort([key.ravel() for key in keys]).argsort().reshape(action.shape)
    cost = np.where(action == WAIT, np.inf, network.costs.cost[states, action] * network.size[:, None])
    return Rule(action, place, cost, network.costs.target[states, action], saving)


def _draw(rng: np.random.Generator, thresholds: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return (rng.random(shape)[..., None] >= thresholds).sum(axis=-1)
