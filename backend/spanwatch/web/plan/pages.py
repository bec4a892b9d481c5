"""The plan's pages, and its part of the first page."""

from typing import Annotated, Any

from fastapi import APIRouter, Response

from spanwatch.errors import InputError, Refusal, not_found
from spanwatch.maintenance import PlanSettings
from spanwatch.maintenance.fits import HAZARD_MODELS
from spanwatch.maintenance.options import Id, Year
from spanwatch.store.maintenance_tables import plan_jobs
from spanwatch.web.analysis.background import maintenance, remembered
from spanwatch.web.analysis.forms import Fields, Posted, amounts, validated
from spanwatch.web.analysis.phrases import refusal_words
from spanwatch.web.guards import Engineer, Viewer
from spanwatch.web.limits import Blank, Name
from spanwatch.web.paging import Paging, Window
from spanwatch.web.plan import api
from spanwatch.web.plan.charts import plan_charts
from spanwatch.web.plan.queries import Job, StoredPlan, find_jobs, stored_plan
from spanwatch.web.visit import Visit

router = APIRouter(prefix="/plan")

_ON_FIRST_PAGE = Window(5)


@router.get("")
def work_page(
    visit: Viewer,
    window: Paging,
    year: Annotated[Year | None, Blank] = None,
    unfunded: bool = False,
    q: Name = "",
) -> Response:
    if not isinstance(plan := _plan_or_page(visit), StoredPlan):
        return plan
    # A search covers every year; otherwise the list opens on the first.
    year = None if unfunded else year or (None if q else plan.years[0].year)
    jobs = api.list_planned_work(visit, window, year, unfunded, q)
    shown = {"jobs": jobs, "year": year, "unfunded": unfunded, "q": q}
    unnamed = _failures_ahead_of(jobs.items, plan, year)
    return visit.page("plan/work.html", **_shared(visit, plan), **shown, unnamed=unnamed)


@router.get("/comparison")
def comparison_page(visit: Viewer) -> Response:
    if not isinstance(plan := _plan_or_page(visit), StoredPlan):
        return plan
    charts = remembered(visit, ("plan", plan.id), lambda: plan_charts(visit, api.whole_plan(visit)))
    return visit.page("plan/comparison.html", **_shared(visit, plan), charts=charts)


@router.get("/policy")
def policy_page(visit: Viewer) -> Response:
    if not isinstance(plan := _plan_or_page(visit), StoredPlan):
        return plan
    return visit.page("plan/policy.html", **_shared(visit, plan))


@router.get("/settings")
def settings_page(visit: Engineer, model: Id | None = None) -> Response:
    kept = maintenance(visit)
    if not (fits := kept.fits.finished(*HAZARD_MODELS)):
        return visit.page("plan/none.html", has_model=False, trouble=None)
    fit_id = model or kept.fits.in_use()
    if (fit := next((fit for fit in fits if fit.id == fit_id), None)) is None:
        raise not_found()
    labels = fit.overview["state_labels"]
    settings = kept.plans.settings_for(fit.id) or PlanSettings.model_construct(fit_id=fit.id, costs=[])
    rows = [cost.model_dump() for cost in settings.costs]
    rows += [{"state": s} for s in range(2, len(labels) + 1) if all(row["state"] != s for row in rows)]
    rows.sort(key=lambda row: row["state"])
    return visit.page(
        "plan/settings.html",
        fits=fits,
        fit=fit,
        settings=settings,
        rows=rows,
        exists=bool(kept.plans.stored()),
    )


@router.post("/settings")
def save(visit: Engineer, fields: Posted) -> Response:
    api.save_plan(visit, _settings(fields))
    return visit.done("/plan", "plan_saved")


@router.post("/remove")
def remove(visit: Engineer) -> Response:
    api.remove_plan(visit)
    return visit.done("/plan", "removed")


def first_year(visit: Visit) -> dict[str, Any] | None:
    """The first page does not wait for a plan that is out of date, and does not show one."""
    plans = maintenance(visit).plans
    if (row := plans.stored()) is None:
        return None
    if not plans.is_current(row):
        return {"plan": None}
    plan = stored_plan(row)
    jobs = find_jobs(visit, plan.id, _ON_FIRST_PAGE, plan_jobs.c.year == plan.years[0].year)
    return {"plan": plan, "jobs": jobs}


def _plan_or_page(visit: Visit) -> StoredPlan | Response:
    try:
        return api.get_plan(visit)
    except InputError as error:
        trouble = None if getattr(error, "code", "") == "no_plan" else refusal_words(visit, error)
    return visit.page("plan/none.html", has_model=maintenance(visit).fits.in_use(), trouble=trouble)


def _failures_ahead_of(jobs: list[Job], plan: StoredPlan, year: int | None) -> int:
    """The assets expected to stay at the limit, if the preventive jobs hold money that would go to them."""
    dearest = max(cost.cost for cost in plan.settings.costs)
    preventive = sum(job.cost for job in jobs if job.reason_code == "preventive")
    if not plan.settings.limit_first or not preventive or preventive < dearest:
        return 0
    return round(sum(row.at_limit for row in plan.outlook if (row.strategy, row.year) == ("plan", year)))


def _shared(visit: Visit, plan: StoredPlan) -> dict[str, Any]:
    return {"plan": plan, "fit": maintenance(visit).fits.get(plan.settings.fit_id)}


def _settings(fields: Fields) -> PlanSettings:
    values: dict[str, Any] = fields.filled(
        "fit_id", "years", "start_year", "limit_state", "size_column", "rated_since"
    )
    repairs = zip(*(fields.all(name) for name in ("state", "cost", "to_state", "action")), strict=False)
    values["costs"] = [
        {"state": state, "cost": cost, "to_state": to_state} | ({"name": action} if action else {})
        for state, cost, to_state, action in repairs
        if cost
    ]
    values["condition_costs"] = {s: cost for s, cost in enumerate(fields.all("condition_costs"), 1) if cost}
    values["limit_first"] = bool(fields.one("limit_first"))
    values["budget"] = amounts(fields.one("budget") or "")
    try:
        values["discount_rate"] = float(fields.one("discount_percent") or "") / 100
    except ValueError:
        values["discount_rate"] = 0
    if not 0 < values["discount_rate"] < 1:
        raise Refusal("discount_percent")
    return validated(PlanSettings, values)
