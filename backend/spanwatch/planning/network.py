"""The assets as they stand at the start of a plan: last ratings, later repairs, and open alerts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spanwatch.deterioration import kernel
from spanwatch.deterioration.assets import STALE_YEARS, apply_repairs, identities, rating_years
from spanwatch.deterioration.design import as_labels
from spanwatch.deterioration.hazard_fit import HazardFit
from spanwatch.errors import InputError
from spanwatch.messages.message import first_few, msg
from spanwatch.planning.costs import CostModel
from spanwatch.planning.policy import solve, yearly_transitions
from spanwatch.planning.strategies import NO_ALERT, Network
from spanwatch.readers.headers import find_column
from spanwatch.readers.numbers import cell_error, parse_numbers

DAMAGE_KINDS = ("abrupt", "gradual")
_EQUIPMENT_KINDS = ("sensor", "silent", "battery")
_URGENCY = {"high": 0, "medium": 1, "low": 2}


def damage_alerts(alerts: pd.DataFrame | None, warnings: list[str]) -> pd.Series:
    """Each alerted asset's kind of damage, most urgent first. Alerts about equipment do not count."""
    if alerts is None or alerts.empty:
        return pd.Series(dtype=object)
    where = alerts.attrs.get("source", "alerts")
    if not {"asset", "kind"} <= set(alerts):
        raise InputError(f"{where}: a list of alerts needs the columns asset and kind.")  # noqa: INT001
    assets, kinds = as_labels(alerts["asset"]), alerts["kind"].astype(str).str.strip().str.casefold()
    if (unknown := ~kinds.isin(DAMAGE_KINDS + _EQUIPMENT_KINDS)).any():
        raise cell_error(
            alerts["kind"], unknown, where, f"is not {', '.join(DAMAGE_KINDS + _EQUIPMENT_KINDS)}"
        )
    damage = kinds.isin(DAMAGE_KINDS).to_numpy()
    if (unnamed := assets.isna() & damage).any():
        raise cell_error(alerts["asset"], unnamed, where, "names no asset")
    if not damage.all():
        warnings.append(
            msg("Alerts about sensors or batteries ({count}) do not change the plan.", count=(~damage).sum())
        )
    severity = alerts.get("severity", kinds).astype(str).str.casefold()
    order = np.lexsort((kinds != DAMAGE_KINDS[0], severity.map(_URGENCY).fillna(_URGENCY["medium"])))
    ranked = pd.Series(kinds.to_numpy(dtype=object), index=assets.to_numpy()).iloc[order[damage[order]]]
    return ranked[~ranked.index.duplicated()]


def current_assets(
    assets: pd.DataFrame,
    alerted: pd.Index,
    repairs: pd.DataFrame | None,
    start_year: int,
    warnings: list[str],
) -> pd.DataFrame:
    """The assets by id, after their recorded repairs, with any that is known only from an alert."""
    current = assets.assign(asset=identities(assets)["asset"], state=assets.get("state", 1))
    if len(strangers := alerted.difference(current["asset"])):
        warnings.append(
            msg(
                "No inspection is known of {names}, which an alert names. It is planned as an average asset; "
                "check that the ids are spelt alike.",
                names=first_few(strangers),
            )
        )
        current = pd.concat([current, pd.DataFrame({"asset": strangers, "state": 1})])
    if repairs is not None and len(repairs):
        current = apply_repairs(current, _past_repairs(repairs, current, start_year, warnings))
    current = current.sort_values("asset")
    current.attrs = assets.attrs
    return current


def stale_warnings(jobs: pd.DataFrame, current: pd.DataFrame, rated: pd.DataFrame) -> list[str]:
    """An asset that was removed keeps its last bad rating, and so draws money."""
    newest = pd.Series(rating_years(rated)).max()
    stale = current["asset"][rating_years(current) < newest - STALE_YEARS]
    named = jobs["asset"][jobs["asset"].isin(stale)].drop_duplicates()
    named = named[~named.isin(jobs["asset"][jobs["alert_kind"].notna()])]
    if named.empty:
        return []
    return [
        msg(
            "Repairs are listed for assets that were last rated over {years} years before the newest rating "
            "and may no longer exist: {names}. --rated-since YEAR leaves them out.",
            years=STALE_YEARS,
            topic="stale_assets",
            names=first_few(named),
        )
    ]


def asset_sizes(assets: pd.DataFrame, column: str | None, warnings: list[str]) -> np.ndarray:
    """The factor on each asset's costs."""
    if column is None:
        return np.ones(len(assets))
    where = assets.attrs.get("source", msg("the model's assets"))
    sizes = parse_numbers(assets[find_column(assets.columns, column, where)], where)
    known = sizes > 0
    if (unusable := (sizes < 0) | (not known.any())).any():
        raise cell_error(sizes, unusable, where, msg("is not a size"))
    if not known.all():
        warnings.append(
            msg(
                "The median {column} stands in for that of {names}.",
                column=column,
                names=first_few(assets["asset"][~known]),
            )
        )
    return sizes.where(known, sizes[known].median()).to_numpy()


def build_network(
    fit: HazardFit, assets: pd.DataFrame, costs: CostModel, start_year: int, sizes: np.ndarray
) -> Network:
    """Without alerts. A rating with no date counts as current."""
    log_rates = fit.log_rates(assets, strict=False)
    elapsed = np.nan_to_num(start_year - rating_years(assets)).clip(min=0)
    belief = kernel.state_probabilities(log_rates, fit.states_of(assets), elapsed)
    yearly = yearly_transitions(log_rates)
    calm = np.full(len(assets), NO_ALERT)
    return Network(yearly, belief, sizes, calm, costs, solve(yearly, costs))


def with_alerts(network: Network, positions: np.ndarray) -> Network:
    """Put these assets first, in this order, and count each as being at least at the limit state."""
    belief, place, limit = network.belief.copy(), network.alert_place.copy(), network.costs.limit_state - 1
    belief[positions, limit] += belief[positions, :limit].sum(axis=1)
    belief[positions, :limit] = 0
    place[positions] = np.arange(-len(positions), 0)
    return replace(network, belief=belief, alert_place=place)


def _past_repairs(
    repairs: pd.DataFrame, assets: pd.DataFrame, start_year: int, warnings: list[str]
) -> pd.DataFrame:
    if not {"asset", "year"} <= set(repairs):
        raise InputError("A list of repairs needs the columns asset and year.")
    ids = as_labels(repairs["asset"])
    rated = ids.map(pd.Series(rating_years(assets), index=assets["asset"]))
    future = repairs["year"] >= start_year + 1
    unused = {
        msg("name no known asset"): ~ids.isin(assets["asset"]),
        msg("are dated after {year}", year=start_year): future,
        msg("came before the asset's last rating"): repairs["year"] < rated,
    }
    for cause, rows in unused.items():
        if rows.any():
            warnings.append(
                msg(
                    "Recorded repairs that {why} change nothing: {names}.",
                    why=cause,
                    names=first_few(ids[rows]),
                )
            )
    return repairs[~future]
