"""The admin's page of notices, and the warning on the first page when they fail."""

from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import APIRouter, Form, Response

from spanwatch.messages.locale import zone_names
from spanwatch.store.tables import alerts
from spanwatch.store.web_tables import notices
from spanwatch.web.alerts.queries import IS_OPEN, SEVERITIES
from spanwatch.web.guards import Admin
from spanwatch.web.limits import RowId
from spanwatch.web.notices import api
from spanwatch.web.paging import MAX_LIMIT, Paging, Window
from spanwatch.web.visit import Visit

router = APIRouter(prefix="/notices")


@router.get("")
def notices_page(visit: Admin, window: Paging) -> Response:
    return visit.page(
        "notices/notices.html",
        targets=api.list_targets(visit, Window(MAX_LIMIT)).items,
        notices=api.list_notices(visit, window),
        trouble=trouble(visit),
        **_choices(),
    )


@router.post("/targets")
def add_target(visit: Admin, new: Annotated[api.NewTarget, Form()]) -> Response:
    api.add_target(visit, new)
    return visit.done("/notices", "saved")


@router.get("/targets/{target_id}")
def target_page(visit: Admin, target_id: RowId) -> Response:
    return visit.page("notices/target.html", target=api.get_target(visit, target_id), **_choices())


@router.post("/targets/{target_id}")
def save_target(visit: Admin, target_id: RowId, change: Annotated[api.TargetChange, Form()]) -> Response:
    api.change_target(visit, target_id, change)
    return visit.done("/notices", "saved")


@router.post("/targets/{target_id}/test")
def try_target(visit: Admin, target_id: RowId) -> Response:
    api.try_target(visit, target_id)
    return visit.done("/notices", "test_sent")


@router.post("/targets/{target_id}/remove")
def remove_target(visit: Admin, target_id: RowId) -> Response:
    api.remove_target(visit, target_id)
    return visit.done("/notices", "removed")


@router.post("/retry")
def retry(visit: Admin) -> Response:
    api.retry_notices(visit)
    return visit.done("/notices", "retrying")


def trouble(visit: Visit) -> dict[str, Any] | None:
    """Everybody who relies on notices should know when they do not arrive."""
    stuck = notices.c.state.in_(("queued", "failed")) & (notices.c.attempts > 1)
    with visit.store.read() as connection:
        count = connection.scalar(
            sa.select(sa.func.count()).select_from(notices.join(alerts)).where(stuck, IS_OPEN)
        )
    return {"count": count} if count else None


def _choices() -> dict[str, Any]:
    return {"severities": SEVERITIES, "zones": sorted(zone_names())}
