"""Ratings, forecast and planned repairs on an asset's page."""

from typing import Any

import numpy as np

from spanwatch.maintenance.forecast import Condition, Forecast, read_condition
from spanwatch.maintenance.situation import OPEN_DAMAGE
from spanwatch.readers.dates import year_of
from spanwatch.store.maintenance_tables import plan_jobs
from spanwatch.web import charts
from spanwatch.web.analysis.background import maintenance
from spanwatch.web.assets.queries import Asset
from spanwatch.web.paging import Window
from spanwatch.web.plan.queries import find_jobs
from spanwatch.web.visit import Visit

_RISK_YEARS = 10
_BAND = (0.1, 0.9)
_JOBS_SHOWN = Window(3)


def condition_of_asset(visit: Visit, asset: Asset) -> dict[str, Any] | None:
    condition, plans = read_condition(visit.store, asset.id), maintenance(visit).plans
    plan = plans.stored()
    jobs = find_jobs(visit, plan.id, _JOBS_SHOWN, plan_jobs.c.asset_id == asset.id).items if plan else []
    if not (condition.histories or condition.forecast or condition.spalling or condition.panels or jobs):
        return None
    forecast, now = condition.forecast, year_of(visit.now_s)
    planned = plan is not None and (bool(jobs) or (forecast is not None and forecast.fit_id == plan.fit_id))
    return {
        "condition": condition,
        "figure": _figure(visit, condition),
        "outlook": _outlook(forecast, now) if forecast and forecast.probabilities else None,
        "plan": None if not (plan and planned) else "current" if plans.is_current(plan) else "outdated",
        "jobs": jobs,
        "alerted": _has_damage_alert(visit, asset.id),
    }


def _has_damage_alert(visit: Visit, asset_id: str) -> bool:
    with visit.store.read() as connection:
        return connection.execute(OPEN_DAMAGE.filter_by(asset_id=asset_id)).first() is not None


def _outlook(forecast: Forecast, now: float) -> dict[str, Any]:
    def chances(year: float) -> np.ndarray:
        return np.array(forecast.probabilities[np.abs(np.array(forecast.years) - year).argmin()])

    return {
        "state": int(chances(now).argmax()) + 1,
        "chance": float(chances(now).max()),
        "years": _RISK_YEARS,
        "risk": float(chances(now + _RISK_YEARS)[forecast.limit_state - 1 :].sum()),
    }


def _figure(visit: Visit, condition: Condition) -> charts.Figure | None:
    """The ratings that the forecast's model was fitted to, since others may be on another scale."""
    forecast = condition.forecast
    shown = [h for h in condition.histories if not forecast or h.upload_id == forecast.upload_id][:1]
    dated = [(year, state) for history in shown for year, state in history.ratings if year is not None]
    traces = _forecast_traces(visit, forecast) if forecast and forecast.probabilities else []
    if dated:
        marker = {"color": "#17212f", "size": 9, "symbol": "square"}
        rated = charts.line(visit.t("Ratings"), [year for year, _ in dated], [state for _, state in dated])
        traces.append(rated | {"mode": "markers", "marker": marker, "hovertemplate": "%{x:.1f}: %{y}"})
    if not traces:
        return None
    count = len((forecast or shown[0]).state_labels)
    states = charts.axis(
        visit.t("State"), range=[count + 0.3, 1 - 0.18 * count], tickvals=list(range(1, count + 1))
    )
    marks = dict.fromkeys(condition.repair_years, visit.t("Repair"))
    now = year_of(visit.now_s)
    if all(abs(year - now) > 1 for year in marks):
        marks[now] = visit.t("Today")
    return charts.figure(traces, charts.axis(tickformat="d"), states, marks, showlegend=True)


def _forecast_traces(visit: Visit, forecast: Forecast) -> list[charts.Figure]:
    years, chances = forecast.years, np.array(forecast.probabilities)
    best, worst = (1 + (chances.cumsum(axis=1)[:, :-1] < level).sum(axis=1) for level in _BAND)
    band = charts.line(visit.t("80% range"), [*years, *years[::-1]], [*best.tolist(), *worst[::-1].tolist()])
    expected = chances @ np.arange(1, chances.shape[1] + 1)
    limit = charts.line(
        visit.locale.name("field", "limit_state"), [years[0], years[-1]], [forecast.limit_state] * 2
    )
    return [
        band | {"mode": "none", "fill": "toself", "fillcolor": "rgba(31,95,168,0.13)", "hoverinfo": "skip"},
        limit | {"line": {"color": charts.ALARM_COLOUR, "dash": "dot", "width": 1.5}, "hoverinfo": "skip"},
        charts.line(
            visit.locale.pgettext("condition_of", "Expected state"),
            years,
            expected,
            hovertemplate="%{x:.1f}: %{y:.1f}",
        ),
    ]
