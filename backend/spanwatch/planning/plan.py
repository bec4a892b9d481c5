"""A multi-year work list under a yearly budget, beside worst-first and doing nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from spanwatch.deterioration.assets import guess_warnings, identities
from spanwatch.deterioration.hazard_fit import HazardFit
from spanwatch.deterioration.results import records
from spanwatch.errors import InputError
from spanwatch.messages.message import msg
from spanwatch.planning.costs import RepairCosts
from spanwatch.planning.network import (
    asset_sizes,
    build_network,
    current_assets,
    damage_alerts,
    stale_warnings,
    with_alerts,
)
from spanwatch.planning.policy import Policy, checked_costs, mean_policy
from spanwatch.planning.scarcity import best_saving_first, find_premiums, lower_bound
from spanwatch.planning.strategies import Network, Strategy, do_nothing, simulate, worst_first
from spanwatch.planning.work_list import reason_codes, reason_text, schedule

MAX_YEARS = 100
_NOTABLE_SAVING = 0.02


@dataclass(frozen=True)
class Plan:
    """The result of `plan_repairs`. Money is in the unit of the repair costs."""

    policy: Policy
    work: pd.DataFrame
    """One row a repair: `year`, `priority` within it, `asset`, `action`, `cost`, `forecast_state`,
    `to_state`, the `probability` that it is due, `saving`, `alert_kind`, `year_without_alert`,
    `reason_code` and `reason`."""
    waiting: pd.DataFrame
    """The repairs that are due, and still unfunded, in the last year."""
    years: pd.DataFrame
    """By `year`: the `budget`, the number (`repairs`) and `cost` of the listed repairs, and the
    `expected_spending`, which includes what cannot be foreseen."""
    comparison: pd.DataFrame
    """By `strategy`: discounted `spending`, `condition_cost` and `remaining_cost`, their sum
    `life_cycle_cost` with its `std_error`, and `years_at_limit` over all assets."""
    lower_bound: float
    """No strategy within the budget has a lower expected `life_cycle_cost`. It may be out of reach."""
    outlook: pd.DataFrame
    """By `strategy` and `year`: expected `spending`, `repairs`, `mean_state` and assets `at_limit`."""
    condition_costs: list[float]
    """The yearly cost of each state that the comparison used."""
    limit_first: bool
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        parts = {name: records(v) if isinstance(v, pd.DataFrame) else v for name, v in vars(self).items()}
        return parts | {"policy": self.policy.summary()}

    def sheets(self) -> dict[str, pd.DataFrame]:
        """The tables of the exported workbook, by sheet name."""
        settings = [
            ("discount_rate", self.policy.discount_rate),
            ("limit_state", self.policy.limit_state),
            ("limit_first", self.limit_first),
            ("lower_bound", self.lower_bound),
            *((f"condition_cost_state_{state}", cost) for state, cost in enumerate(self.condition_costs, 1)),
            *(("warning", warning) for warning in self.warnings),
        ]
        return {
            msg("Work list"): self.work,
            msg("Years"): self.years,
            msg("Waiting"): self.waiting,
            msg("Comparison"): self.comparison,
            msg("Outlook"): self.outlook,
            msg("Policy"): self.policy.table,
            msg("Settings"): pd.DataFrame(settings, columns=["setting", "value"], dtype=object),
        }


def plan_repairs(
    fit: HazardFit,
    costs: RepairCosts,
    budget: float | Sequence[float] | None = None,
    *,
    years: int = 10,
    start_year: int | None = None,
    discount_rate: float = 0.04,
    limit_state: int | None = None,
    condition_costs: Mapping[int, float] | None = None,
    limit_first: bool = True,
    assets: pd.DataFrame | None = None,
    size_column: str | None = None,
    alerts: pd.DataFrame | None = None,
    repairs: pd.DataFrame | None = None,
    seed: int = 0,
) -> Plan:
    """Plan `years` of repairs from `start_year` (this year by default) for `assets` (the fitted ones).

    `budget` is one amount for every year, or a list whose last amount goes on; None is no limit. Costs are
    those of `repair_policy`, times each asset's `size_column` if one is named. `alerts` lists the open
    alerts (`asset`, `kind`, optionally `severity`): damage puts an asset first. `repairs` lists recorded
    repairs (`asset`, `year`, optionally the `state` they left), from which forecasts start again.
    `limit_first=False` lets a preventive repair go before an asset at the limit, where it saves more.
    """
    budgets, warnings = _yearly_budgets(budget, years), list[str]()
    for given in (alerts, repairs):
        warnings += [] if given is None else given.attrs.get("notes", [])
    start = date.today().year if start_year is None else start_year
    prices = checked_costs(fit, costs, discount_rate, limit_state, condition_costs)
    damage = damage_alerts(alerts, warnings)
    rated = fit.assets if assets is None else assets
    table = current_assets(rated, damage.index, repairs, start, warnings)
    warnings += guess_warnings(fit, table)
    calm = build_network(fit, table, prices, start, asset_sizes(table, size_column, warnings))
    network = with_alerts(calm, pd.Index(table["asset"]).get_indexer(damage.index))

    premiums = find_premiums(network, budgets)
    strategies = {
        "plan": _own_strategy(network, budgets, premiums, limit_first, seed),
        "worst_first": worst_first(network),
        "do_nothing": do_nothing(network),
    }
    outcomes = {name: simulate(network, strategy, budgets, seed) for name, strategy in strategies.items()}
    jobs = schedule(network, strategies["plan"], budgets, outcomes["plan"][0])
    otherwise = _first_years(calm, budgets, limit_first, seed) if len(damage) else pd.Series(dtype=int)
    jobs = _explain(jobs, table, damage, otherwise + start, start, prices.limit_state)
    work = jobs[jobs["year"].notna()].reset_index(drop=True)
    waiting = jobs[jobs["year"].isna()].drop(columns="year").reset_index(drop=True)
    warnings += stale_warnings(work, table, rated)

    bound, cost = lower_bound(network, budgets, premiums), outcomes["plan"][1].sum(axis=1).mean()
    advice = []
    if limit_first and premiums.any() and bound < (1 - _NOTABLE_SAVING) * cost:
        free = best_saving_first(network, budgets, premiums, False)
        advice = _price_of_limit_first(1 - _mean_cost(network, free, budgets, seed) / cost)

    calendar = pd.RangeIndex(start, start + years, name="year")
    listed = work.groupby("year")["cost"].agg(repairs="size", cost="sum").reindex(calendar, fill_value=0)
    listed.insert(0, "budget", np.where(np.isfinite(budgets), budgets, np.nan))
    listed["expected_spending"] = outcomes["plan"][0]["spending"].to_numpy()
    outlook = pd.concat({name: means.set_axis(calendar) for name, (means, _) in outcomes.items()})
    return Plan(
        policy=mean_policy(fit, prices),
        work=work,
        waiting=waiting,
        years=listed.reset_index(),
        comparison=pd.DataFrame([_totals(name, *outcome) for name, outcome in outcomes.items()]),
        lower_bound=bound,
        outlook=outlook.rename_axis(["strategy", "year"]).reset_index(),
        condition_costs=prices.condition.tolist(),
        limit_first=limit_first,
        warnings=_shortfalls(jobs, waiting, start, budgets) + advice + warnings + fit.warnings,
    )


def _yearly_budgets(budget: float | Sequence[float] | None, years: int) -> np.ndarray:
    if not 1 <= years <= MAX_YEARS:
        raise InputError("A plan covers 1 to {most} years, not {value}.", most=MAX_YEARS, value=years)
    amounts = np.atleast_1d(np.asarray(np.inf if budget is None else budget, dtype=float))
    if not 1 <= len(amounts) <= years or not (amounts >= 0).all():
        raise InputError(
            "The budget is one amount of 0 or more, or one for each of up to {years} years.", years=years
        )
    return np.pad(amounts, (0, years - len(amounts)), mode="edge")


def _own_strategy(
    network: Network, budgets: np.ndarray, premiums: np.ndarray, limit_first: bool, seed: int
) -> Strategy:
    """The limit goes first also where that is cheaper, as when small jobs would keep a large one out."""
    usual = best_saving_first(network, budgets, premiums, True)
    if limit_first or np.isinf(budgets).all():
        return usual
    free = best_saving_first(network, budgets, premiums, False)
    return min(usual, free, key=lambda strategy: _mean_cost(network, strategy, budgets, seed))


def _mean_cost(network: Network, strategy: Strategy, budgets: np.ndarray, seed: int) -> float:
    return float(simulate(network, strategy, budgets, seed)[1].sum(axis=1).mean())


def _first_years(network: Network, budgets: np.ndarray, limit_first: bool, seed: int) -> pd.Series:
    """The year, from 0, in which each listed asset would first be repaired."""
    strategy = _own_strategy(network, budgets, find_premiums(network, budgets), limit_first, seed)
    jobs = schedule(network, strategy, budgets, simulate(network, strategy, budgets, seed)[0])
    return jobs[jobs["year"] >= 0].groupby("position")["year"].min()


def _explain(
    jobs: pd.DataFrame, assets: pd.DataFrame, damage: pd.Series, otherwise: pd.Series, start: int, limit: int
) -> pd.DataFrame:
    names = {name: column[jobs["position"]] for name, column in identities(assets).items()}
    jobs = jobs.assign(
        **names,
        priority=jobs.groupby("year").cumcount() + 1,
        year=(jobs["year"] + start).where(jobs["year"] >= 0).astype("Int64"),
        alert_kind=pd.Series(names["asset"], dtype=object).map(damage).where(jobs["alerted"]),
        year_without_alert=jobs["position"].map(otherwise).where(jobs["alerted"]).astype("Int64"),
    )
    jobs["reason_code"] = reason_codes(jobs, limit)
    jobs["reason"] = pd.Series(map(reason_text, records(jobs)), jobs.index, dtype=object)
    first = ["year", "priority", *names]
    return jobs[[*first, *jobs.columns.drop([*first, "position", "alerted"])]]


def _totals(strategy: str, means: pd.DataFrame, futures: np.ndarray) -> dict[str, Any]:
    whole = futures.sum(axis=1)
    return {
        "strategy": strategy,
        "life_cycle_cost": whole.mean(),
        "std_error": whole.std(ddof=1) / np.sqrt(len(whole)),
        **dict(zip(("spending", "condition_cost", "remaining_cost"), futures.mean(axis=0), strict=True)),
        "years_at_limit": means["at_limit"].sum(),
    }


def _price_of_limit_first(saved: float) -> list[str]:
    if saved < _NOTABLE_SAVING:
        return []
    return [
        msg(
            "Assets at the limit crowd out preventive repairs. With --no-limit-first the plan would cost "
            "{share:.1%} less, but some of them would wait longer.",
            topic="crowded_out",
            share=saved,
        )
    ]


def _shortfalls(jobs: pd.DataFrame, waiting: pd.DataFrame, start: int, budgets: np.ndarray) -> list[str]:
    late = jobs[jobs["alert_kind"].notna() & (jobs["year"].fillna(start + 1) > start)]
    warnings = [
        msg(
            "{asset} has an open damage alert, but its repair ({cost:,.10g}) does not fit {year}'s budget. "
            "Inspect it and find the money now.",
            topic="unpaid_alert",
            asset=asset,
            cost=cost,
            year=start,
        )
        for asset, cost in zip(late["asset"], late["cost"], strict=True)
    ]
    if len(waiting):
        too_large = int((waiting["cost"] > budgets.max()).sum())
        unfunded = msg(
            "Repairs that are due and still unfunded in {year}: {count}, costing {cost:,.0f}.",
            year=start + len(budgets) - 1,
            count=len(waiting),
            cost=waiting["cost"].sum(),
        )
        large = msg(
            "{unfunded} {count} of them cost more than any one year's budget.",
            unfunded=unfunded,
            count=too_large,
        )
        warnings.append(large if too_large else unfunded)
    return warnings
