"""What a short budget does to the best repairs, by Lagrangian relaxation.

In place of each year's budget, money spent in that year carries a premium. Every asset can then be planned
alone and exactly. Any premiums give a cost that no strategy within the budget can beat, and those that give
the highest such bound tell what a repair saves while money is scarce.
"""

from dataclasses import replace

import numpy as np

from spanwatch.planning.costs import WAIT
from spanwatch.planning.policy import Solution
from spanwatch.planning.strategies import Network, Rule, Strategy, queue_rule

_SAMPLED_ASSETS = 600
_MOST_TRIALS = 100
_TOLERANCE = 1e-4


def find_premiums(network: Network, budgets: np.ndarray) -> np.ndarray:
    """For each year, what one more unit of its budget would save. 0 where there is enough."""
    best, limited = np.zeros(len(budgets)), np.isfinite(budgets) & (budgets > 0)
    if not limited.any():
        return best
    from scipy.optimize import linprog

    # The bound is concave and has corners, at which gradient methods stall. So: the top of the tangent
    # planes found so far, within a reach of the best point that grows with success.
    sample, weights = _sample(network)
    unit, trial, highest, reach = budgets[limited].mean(), best, -np.inf, 1.0
    planes, heights = [], []
    for _ in range(_MOST_TRIALS):
        bound, slope = _relaxed(sample, budgets, trial, weights)
        best, reach = (trial, 1.5 * reach) if bound > highest else (best, 0.85 * reach)
        highest = max(highest, bound)
        planes.append(np.append(-slope / unit, 1))
        heights.append((bound - slope @ trial) / unit)
        box = [*zip(np.maximum(best - reach, 0), (best + reach) * limited, strict=True), (None, None)]
        top = linprog(np.append(np.zeros(len(budgets)), -1), planes, heights, bounds=box)
        if not top.success or top.x[-1] * unit <= highest * (1 + _TOLERANCE):
            break
        trial = top.x[:-1].clip(min=0)
    return best.round(3)


def lower_bound(network: Network, budgets: np.ndarray, premiums: np.ndarray) -> float:
    """No strategy that keeps to the budgets has a lower expected life-cycle cost."""
    return _relaxed(network, budgets, premiums, network.size)[0]


def best_saving_first(
    network: Network, budgets: np.ndarray, premiums: np.ndarray, limit_first: bool
) -> Strategy:
    """Repairs by what they save for each unit of cost, if `limit_first` after all the assets at the limit."""
    costs, states = network.costs, np.arange(len(network.costs.condition))
    compulsory = states + 1 >= costs.limit_state
    # Waiting at the limit must never look like a gain, or an ample budget would not give the policy.
    penalty = np.where(compulsory, np.maximum(-network.solution.saving, 0), 0)
    waiting = _backwards(network, budgets, premiums, penalty)[0]
    overdue = np.broadcast_to(np.where(compulsory & limit_first, states, 0), penalty.shape)

    def rule(year: int) -> Rule:
        options = costs.cost * (1 + premiums[year]) + waiting[year][:, costs.target]
        options[:, :, WAIT] = np.inf
        within_reach = np.where(_affordable(network, budgets[year]), options, np.inf)
        repair = np.where(np.isfinite(within_reach).any(axis=2), within_reach.argmin(2), options.argmin(2))
        price = np.where(repair == WAIT, np.inf, costs.cost[states, repair])
        saving = waiting[year] - price - np.take_along_axis(waiting[year], costs.target[states, repair], 1)
        due = compulsory | (saving > 1e-9 * waiting[year].max(axis=1, keepdims=True))
        payoff = np.where(due, saving, 0) / price
        # Rounded, so that assets which differ only by rounding keep their order on every machine.
        return queue_rule(
            network, np.where(due, repair, WAIT), (-payoff.round(9), -overdue), saving - penalty
        )

    return rule


def _affordable(network: Network, budget: float) -> np.ndarray:
    """(assets, states, actions): whether that one repair fits the budget."""
    return network.costs.cost * network.size[:, None, None] <= budget * (1 + 1e-12)


def _backwards(
    network: Network, budgets: np.ndarray, premiums: np.ndarray, penalty: np.ndarray | float = 0.0
) -> tuple[list[np.ndarray], list[np.ndarray], np.ndarray]:
    """By year, the cost of leaving each asset in each state and its best action; and the cost from year 0."""
    costs, value, waiting, actions = network.costs, network.solution.value, [], []
    for budget, premium in zip(budgets[::-1], premiums[::-1], strict=True):
        left = costs.condition + penalty + costs.discount * np.einsum("nij,nj->ni", network.yearly, value)
        options = np.where(_affordable(network, budget), costs.cost * (1 + premium), np.inf)
        options[:, :, WAIT] = 0
        options += left[:, costs.target]
        action = options.argmin(axis=2)
        value = np.take_along_axis(options, action[..., None], 2)[..., 0]
        waiting.append(left)
        actions.append(action.astype(np.int8))
    return waiting[::-1], actions[::-1], value


def _relaxed(
    network: Network, budgets: np.ndarray, premiums: np.ndarray, weights: np.ndarray
) -> tuple[float, np.ndarray]:
    """The bound and its slope in the premiums, with each asset's costs counted `weights` times."""
    costs, belief, spending = network.costs, network.belief, []
    assets, states = np.arange(len(belief))[:, None], np.arange(belief.shape[1])
    _, actions, value = _backwards(network, budgets, premiums)
    for action in actions:
        paid = np.where(action == WAIT, 0, costs.cost[states, action])
        spending.append((belief * paid).sum(axis=1) @ weights)
        belief = np.einsum("ni,nij->nj", belief, network.yearly[assets, costs.target[states, action]])
    discounts, allowed = costs.discount ** np.arange(len(budgets)), np.where(np.isinf(budgets), 0, budgets)
    total = (network.belief * value).sum(axis=1) @ weights
    return float(total - (premiums * discounts) @ allowed), discounts * (np.array(spending) - allowed)


def _sample(network: Network) -> tuple[Network, np.ndarray]:
    """A few hundred assets from best to worst, with their weights: enough to find the premiums."""
    if len(network.size) <= _SAMPLED_ASSETS:
        return network, network.size
    order = np.argsort(network.belief @ np.arange(network.belief.shape[1]), kind="stable")
    # Chosen in proportion to size, so that no giant is missed; each then stands for an equal share.
    reach = network.size[order].cumsum()
    rows = order[np.searchsorted(reach, (np.arange(_SAMPLED_ASSETS) + 0.5) * reach[-1] / _SAMPLED_ASSETS)]
    sample = replace(
        network,
        yearly=network.yearly[rows],
        belief=network.belief[rows],
        size=network.size[rows],
        alert_place=network.alert_place[rows],
        solution=Solution(*(part[rows] for part in vars(network.solution).values())),
    )
    return sample, np.full(_SAMPLED_ASSETS, reach[-1] / _SAMPLED_ASSETS)
