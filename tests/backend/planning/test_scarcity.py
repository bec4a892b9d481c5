"""The budgeted plan against the best that any strategy can do."""

import itertools

import numpy as np
import pytest

from spanwatch.planning import RepairOption, plan_repairs, strategies
from tests.support.hazard_models import model_with

COSTS = {3: 200, 4: 900}
DISCOUNT = 1 / 1.04


@pytest.fixture(autouse=True)
def fewer_futures(monkeypatch):
    monkeypatch.setattr(strategies, "_SIMULATED_ASSETS", 20_000)


def plan(states, budget, costs=COSTS, **options):
    model = model_with([[-2.0]] * 3, {"asset": range(len(states)), "state": states})
    return plan_repairs(model, costs, budget, start_year=2030, **options)


def cost_of(result, strategy="plan"):
    return result.comparison.set_index("strategy").loc[strategy, "life_cycle_cost"]


def brute_force(start, budget, years, final_costs):
    """The least expected cost, trying every affordable set of repairs in every joint state and year."""
    rate = np.exp(-2.0)
    steps = np.exp(-rate) * np.array([1, rate, rate**2 / 2])
    yearly = np.array([np.concatenate([np.zeros(state), steps[: 3 - state], [0]]) for state in range(4)])
    yearly[:, 3] = 1 - yearly.sum(axis=1)
    joint = list(itertools.product(range(4), repeat=len(start)))
    moves = np.array([[yearly[now, then].prod() for then in joint] for now in joint])
    value = np.array([final_costs[list(states)].sum() for states in joint])
    for _ in range(years):
        left = {s: 900 * s.count(3) + DISCOUNT * ahead for s, ahead in zip(joint, moves @ value, strict=True)}
        value = np.full(len(joint), np.inf)
        for (place, states), done in itertools.product(
            enumerate(joint), itertools.product((0, 1), repeat=len(start))
        ):
            spent = sum(COSTS.get(state + 1, np.inf) for state in itertools.compress(states, done))
            if spent <= budget:
                after = tuple(0 if repaired else state for state, repaired in zip(states, done, strict=True))
                value[place] = min(value[place], spent + left[after])
    return value[joint.index(tuple(state - 1 for state in start))]


@pytest.mark.parametrize(("states", "budget"), [([4, 4, 3], 900), ([3, 3, 2], 200), ([4, 3, 3], 1100)])
def test_the_best_of_all_strategies_lies_between_the_bound_and_the_plan(states, budget):
    result = plan(states, budget, years=6)
    best = brute_force(states, budget, 6, result.policy.table["life_cycle_cost"].to_numpy())
    assert 0.85 * best < result.lower_bound <= best
    assert cost_of(result) == pytest.approx(best, abs=3 * result.comparison["std_error"][0])


def test_with_money_enough_the_bound_is_the_cost_of_the_policy():
    result = plan([1, 2, 3, 4], 1e6)
    assert result.lower_bound == pytest.approx(result.policy.table["life_cycle_cost"].sum())


def test_a_short_budget_is_told_what_putting_the_limit_first_costs():
    # The bound may spend a fraction of a repair, so it is tight only where the budget buys many.
    usual, free = (plan([2, 3, 4] * 120, 12_000, limit_first=first) for first in (True, False))
    assert usual.work["reason_code"][0] == "at_limit" and free.work["reason_code"][0] == "preventive"
    assert cost_of(free) < 1.02 * free.lower_bound and cost_of(usual) > 1.05 * free.lower_bound
    assert f"would cost {1 - cost_of(free) / cost_of(usual):.1%} less" in " ".join(usual.warnings)


def test_a_short_budget_buys_the_cheaper_repair():
    costs = [RepairOption(4, 500, to_state=2, name="patch"), RepairOption(4, 600, name="replace")]
    ample, short = (plan([4] * 60, budget, costs) for budget in (None, 3000))
    assert (ample.work["action"][0], short.work["action"][0]) == ("replace", "patch")
    assert cost_of(short) < cost_of(short, "worst_first")


def test_the_limit_is_repaired_even_where_waiting_there_is_free():
    result = plan([3, 4] * 5, 1e6, condition_costs={4: 0})
    assert (result.work["year"] == 2030).sum() == 10
