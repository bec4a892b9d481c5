"""The stored plan, as pages and the API give it."""

from typing import Any

import sqlalchemy as sa

from spanwatch.maintenance import PlanSettings
from spanwatch.maintenance.situation import OPEN_DAMAGE
from spanwatch.messages.fields import Worded
from spanwatch.messages.locale import Locale
from spanwatch.messages.stored import restored
from spanwatch.store.maintenance_tables import plan_jobs
from spanwatch.store.tables import alerts, assets
from spanwatch.web.analysis.listing import Listed, register_entries
from spanwatch.web.models import Moment, Output
from spanwatch.web.paging import Page, Window
from spanwatch.web.visit import Visit


class PolicyState(Output):
    state: int
    rating: str
    repair: bool
    action: str
    to_state: int
    cost: float
    life_cycle_cost: float
    saving: float | None


class Policy(Output):
    """For an asset of size 1 at the mean covariates."""

    limit_state: int
    life_cycle_cost: float
    cost_if_repaired_at_limit: float
    states: list[PolicyState]


class PlanYear(Output):
    year: int
    budget: float | None
    repairs: int
    cost: float
    expected_spending: float
    """Includes the repairs that cannot be foreseen."""


class Strategy(Output):
    strategy: str
    """`plan`, `worst_first` or `do_nothing`."""
    life_cycle_cost: float
    std_error: float
    spending: float
    condition_cost: float
    remaining_cost: float
    years_at_limit: float


class Outlook(Output):
    strategy: str
    year: int
    spending: float
    repairs: float
    mean_state: float
    at_limit: float


class StoredPlan(Output):
    id: int
    """Rises each time the plan is computed."""
    settings: PlanSettings
    saved_at: Moment
    saved_by: str
    computed_at: Moment
    policy: Policy
    years: list[PlanYear]
    comparison: list[Strategy]
    lower_bound: float
    """No strategy within the budget has a lower expected life-cycle cost."""
    outlook: list[Outlook]
    condition_costs: list[float]
    alerts: int
    """Assets with an open damage alert."""
    waiting: int
    """Repairs that are due and still unfunded in the last year."""
    warnings: list[Worded]


class Job(Listed):
    year: int | None = None
    """Null if it is still unfunded when the plan ends."""
    priority: int
    action: str
    cost: float
    forecast_state: int
    to_state: int
    probability: float
    """That the repair is due by then."""
    alert_kind: str | None
    alert_id: int | None
    year_without_alert: int | None
    reason_code: str
    reason: str
    """In the language of `Accept-Language`."""


def stored_plan(row: sa.Row) -> StoredPlan:
    return StoredPlan.of(row, **restored(row.summary))


def find_jobs(visit: Visit, plan_id: int, window: Window, *conditions: Any) -> Page[Job]:
    query = sa.select(plan_jobs.c.job).filter_by(plan_id=plan_id).where(*conditions)
    with visit.store.read() as connection:
        page = window.fetch(connection, query.order_by(plan_jobs.c.position), lambda row: row.job)
        alerted = [job["asset"] for job in page.items if job["alert_kind"]]
        damage = connection.execute(OPEN_DAMAGE.where(alerts.c.asset_id.in_(alerted))) if alerted else ()
        alert_ids = {(alert.asset_id, alert.kind): alert.id for alert in damage}
    entries = register_entries(visit, (job["asset"] for job in page.items))
    jobs = [
        job
        | {"name": None, "reason": reason(visit.locale, job)}
        | {"alert_id": alert_ids.get((job["asset"], job["alert_kind"]))}
        | entries.get(job["asset"], {})
        for job in page.items
    ]
    return window.page([Job.model_validate(job) for job in jobs], page.total)


def matching(q: str) -> Any:
    """Jobs on an asset whose id or name holds `q`."""
    named = sa.select(assets.c.id).where(assets.c.name.icontains(q, autoescape=True))
    return plan_jobs.c.asset_id.icontains(q, autoescape=True) | plan_jobs.c.asset_id.in_(named)


def reason(locale: Locale, job: dict[str, Any]) -> str:
    saving = job["saving"] or 0
    worded = locale.find(
        "job_reason",
        job["reason_code"],
        kind=locale.name("kind", job["alert_kind"]).lower(),
        year=job["year_without_alert"],
        state=job["forecast_state"],
        chance=f"{job['probability']:.0%}",
        saving=locale.number(saving, 0 if abs(saving) >= 100 else 2),
    )
    return worded or job["reason"]
