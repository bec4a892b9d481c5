"""Named repairs for each year, and the reason for each.

An asset that is more likely than not due is listed in the plan's own order. The other repairs that the
plan expects that year will fall on assets that nobody can name yet; the likeliest stand in for them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spanwatch.messages.message import coded, msg
from spanwatch.planning.strategies import NO_ALERT, Network, Rule, Strategy, fund

_USED_UP = 0.95
REASONS = {
    "damage_alert": msg("Moved up by an open {kind} damage alert; otherwise in {year}."),
    "damage_alert_added": msg("Moved up by an open {kind} damage alert; otherwise not in this plan."),
    "damage_alert_due": msg("First in line for an open {kind} damage alert, and due by its rating too."),
    "at_limit": msg("Forecast at the limit, in state {state} ({chance:.0%} likely to need repair)."),
    "preventive": msg(
        "Preventive, forecast in state {state} ({chance:.0%} likely to need repair): waiting a year would "
        "cost {saving} more."
    ),
    "provisional": msg("Provisional: among the likeliest to be due by then ({chance:.0%}). Inspect first."),
}


def schedule(
    network: Network, strategy: Strategy, budgets: np.ndarray, expected: pd.DataFrame
) -> pd.DataFrame:
    """Jobs by `year` (from 0) and `position` of the asset. Those still waiting at the end have year -1.

    `expected` has the `repairs` and `spending` that `simulate` gives for each year.
    """
    belief, alert, parts, reserve = network.belief, network.alert_place.copy(), [], 0.0
    for year, budget in enumerate(budgets):
        jobs = _candidates(network, strategy(year), belief, alert)
        likely = jobs[jobs["probability"] >= 0.5].sort_values("place")
        paid = fund(likely["cost"].to_numpy()[None], budget)[0]
        spent = likely.loc[paid, "cost"].sum()
        reserve += expected["repairs"][year] - paid.sum()
        possible = jobs[(jobs["probability"] < 0.5) & (jobs["cost"] <= budget - spent)]
        possible = possible.nlargest(max(round(reserve), 0), "probability")
        standing_in = possible[possible["cost"].cumsum() <= budget - spent]
        # A year that uses up its budget whatever is listed leaves nothing for later years to even out.
        reserve = 0.0 if expected["spending"][year] >= _USED_UP * budget else reserve - len(standing_in)

        chosen = pd.concat([likely[paid], standing_in])
        parts.append(chosen.assign(year=year))
        positions = chosen["position"].to_numpy()
        belief, alert[positions] = belief.copy(), NO_ALERT
        belief[positions] = _repaired(belief[positions], chosen["to_state"].to_numpy() - 1)
        belief = np.einsum("ni,nij->nj", belief, network.yearly)
    return pd.concat([*parts, likely[~paid].assign(year=-1)], ignore_index=True).drop(columns="place")


def reason_codes(jobs: pd.DataFrame, limit_state: int) -> np.ndarray:
    """`jobs` has, beside the columns of `schedule`, `year_without_alert`."""
    otherwise = jobs["year_without_alert"].to_numpy(dtype=float, na_value=np.nan)
    cases = {
        "damage_alert_added": jobs["alerted"] & np.isnan(otherwise),
        "damage_alert": jobs["alerted"] & (otherwise > jobs["year"].to_numpy(dtype=float, na_value=np.nan)),
        "damage_alert_due": jobs["alerted"],
        "provisional": jobs["probability"] < 0.5,
        "at_limit": jobs["forecast_state"] >= limit_state,
    }
    return np.select(list(cases.values()), list(cases), "preventive").astype(object)


def reason_text(job: Mapping[str, Any]) -> str:
    """One row of the work list in words."""
    saving = job["saving"] or 0
    values = {
        "kind": coded(job["alert_kind"]),
        "year": job["year_without_alert"],
        "chance": job["probability"],
    }
    values |= {"state": job["forecast_state"], "saving": f"{saving:,.{0 if abs(saving) >= 100 else 2}f}"}
    return msg(REASONS[job["reason_code"]], **values)


def _candidates(network: Network, rule: Rule, belief: np.ndarray, alert: np.ndarray) -> pd.DataFrame:
    """Every asset that may be due, with the repair for the likeliest state in which it would be."""
    due = belief * np.isfinite(rule.cost)
    assets = np.flatnonzero(due.sum(axis=1) > 1e-9)
    state = due[assets].argmax(axis=1)
    return pd.DataFrame(
        {
            "position": assets,
            "place": np.where(alert[assets] != NO_ALERT, alert[assets], rule.place[assets, state]),
            "action": network.costs.names[state, rule.action[assets, state]],
            "cost": rule.cost[assets, state],
            "forecast_state": state + 1,
            "to_state": rule.target[assets, state] + 1,
            "probability": np.minimum(due[assets].sum(axis=1).round(12), 1.0),
            "saving": rule.saving[assets, state] * network.size[assets],
            "alerted": alert[assets] != NO_ALERT,
        }
    )


def _repaired(belief: np.ndarray, target: np.ndarray) -> np.ndarray:
    """A repair brings every worse state to its target, and makes no better one worse."""
    states = np.arange(belief.shape[1])
    better = belief * (states < target[:, None])
    return better + (states == target[:, None]) * (1 - better.sum(axis=1, keepdims=True))
