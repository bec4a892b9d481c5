"""The repair plan in the REST API. Reading it first brings it up to date with alerts and repairs."""

from typing import TYPE_CHECKING, Annotated

from fastapi import APIRouter, Query, Response

from spanwatch.deterioration.results import records
from spanwatch.errors import Refusal
from spanwatch.maintenance import PlanSettings
from spanwatch.maintenance.options import Year
from spanwatch.messages.message import msg
from spanwatch.store.maintenance_tables import plan_jobs
from spanwatch.web.analysis import files
from spanwatch.web.analysis.background import maintenance
from spanwatch.web.analysis.phrases import in_words
from spanwatch.web.guards import Engineer, Viewer
from spanwatch.web.limits import Blank, Name
from spanwatch.web.paging import Page, Paging
from spanwatch.web.plan.queries import Job, StoredPlan, find_jobs, matching, reason, stored_plan
from spanwatch.web.visit import Visit

if TYPE_CHECKING:
    from spanwatch.planning import Plan

router = APIRouter(prefix="/plan", tags=["plan"])


def whole_plan(visit: Visit) -> "Plan":
    if (plan := maintenance(visit).plans.current()) is None:
        raise Refusal("no_plan", 404)
    return plan


@router.get("")
def get_plan(visit: Viewer) -> StoredPlan:
    """The settings, the policy, each year's totals, and the comparison with worst-first and doing nothing."""
    if (row := maintenance(visit).plans.refresh()) is None:
        raise Refusal("no_plan", 404)
    return in_words(visit, stored_plan(row))


@router.put("")
def save_plan(visit: Engineer, settings: PlanSettings) -> StoredPlan:
    """Put a model, costs, a budget and a discount rate in force. If they give no plan, the old one stays."""
    maintenance(visit).plans.save(settings, actor=visit.actor)
    return get_plan(visit)


@router.delete("", status_code=204)
def remove_plan(visit: Engineer) -> None:
    """Remove the plan and its settings."""
    maintenance(visit).plans.remove()


@router.get("/work")
def list_planned_work(
    visit: Viewer,
    window: Paging,
    year: Annotated[Year | None, Blank] = None,
    unfunded: Annotated[bool, Query(description="List what is due but never funded instead.")] = False,
    q: Annotated[Name, Query(description="Part of an asset's id or name.")] = "",
) -> Page[Job]:
    """The work list by year and priority, with the reason for each repair."""
    when = plan_jobs.c.year == year if year else plan_jobs.c.year.is_not(None)
    conditions = [plan_jobs.c.year.is_(None) if unfunded else when, *([matching(q)] if q else [])]
    return find_jobs(visit, get_plan(visit).id, window, *conditions)


@router.get("/plan.xlsx", response_class=Response)
def download_plan(visit: Viewer) -> Response:
    """The workbook that `spanwatch plan --export` writes."""
    plan = whole_plan(visit)
    sheets = plan.sheets()
    # The warnings have a sheet of their own, in the reader's language.
    sheets["Settings"] = sheets["Settings"].query("setting != 'warning'")
    if visit.locale.language != "en":
        for name in ("Work list", "Waiting"):
            sheets[name] = sheets[name].assign(
                reason=[reason(visit.locale, job) for job in records(sheets[name])]
            )
        # Elsewhere `to_state` is the state that an asset wore to.
        after_repair = {"to_state": visit.locale.name("field", "to_state")}
        sheets = {
            msg("By year") if name == "Years" else name: table.rename(columns=after_repair)
            for name, table in sheets.items()
        }
    return files.workbook(visit, "plan", sheets, plan.warnings)
