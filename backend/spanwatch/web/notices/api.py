"""Notice targets and the log of notices in the REST API."""

from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import APIRouter
from pydantic import Field

from spanwatch.errors import Refusal, not_found
from spanwatch.messages.locale import Language
from spanwatch.notices.delivery import Message, deliver, without_secrets
from spanwatch.store.tables import alerts
from spanwatch.store.web_tables import notice_targets, notices
from spanwatch.web.access.api import Zone
from spanwatch.web.alerts.queries import Severity, severity_name, severity_number
from spanwatch.web.guards import Admin
from spanwatch.web.limits import Name, Note, RowId
from spanwatch.web.models import Input, Moment, Output
from spanwatch.web.notices.sender import Sender
from spanwatch.web.paging import Page, Paging
from spanwatch.web.visit import Visit

router = APIRouter(tags=["notices"])


class NewTarget(Input):
    name: Annotated[Name, Field(min_length=1)]
    url: Note
    """An Apprise URL. It is never shown again."""
    min_severity: Severity = "notice"
    escalations: bool = False
    """Also send a notice each time an alert worsens."""
    language: Language = "en"
    zone: Zone = "UTC"


class TargetChange(NewTarget):
    url: Note = ""
    """Empty keeps the URL."""


class Target(Output):
    id: int
    name: str
    shown_url: str
    min_severity: Severity
    escalations: bool
    language: str
    zone: str


class Notice(Output):
    id: int
    target_id: int
    target_name: str
    alert_id: int
    asset_id: str | None
    kind: str
    state: Literal["queued", "sent", "failed", "dropped"]
    """`dropped` if the alert was cleared before the notice could be sent."""
    attempts: int
    queued_at: Moment
    due_at: Moment
    sent_at: Moment | None


@router.get("/notice-targets")
def list_targets(visit: Admin, window: Paging) -> Page[Target]:
    """Where notices go."""
    with visit.store.read() as connection:
        return window.fetch(connection, notice_targets.select().order_by(notice_targets.c.id), _target)


@router.post("/notice-targets", status_code=201)
def add_target(visit: Admin, new: NewTarget) -> Target:
    """Add a target. It hears of alerts raised from now on."""
    row = _row(new) | {"shown_url": without_secrets(new.url), "created_at": visit.store.clock()}
    with visit.store.write() as connection:
        return _target(connection.execute(notice_targets.insert().returning(notice_targets), row).one())


@router.get("/notice-targets/{target_id}")
def get_target(visit: Admin, target_id: RowId) -> Target:
    """One target."""
    return _target(_find_target(visit, target_id))


@router.put("/notice-targets/{target_id}")
def change_target(visit: Admin, target_id: RowId, change: TargetChange) -> Target:
    """Replace a target's settings. Its log stays, and what waits goes to the new URL."""
    url = change.url or _find_target(visit, target_id).url
    row = _row(change) | {"url": url, "shown_url": without_secrets(url)}
    with visit.store.write() as connection:
        connection.execute(notice_targets.update().filter_by(id=target_id), row)
    return get_target(visit, target_id)


@router.post("/notice-targets/{target_id}/test", status_code=204)
def try_target(visit: Admin, target_id: RowId) -> None:
    """Send a test message now."""
    target = _find_target(visit, target_id)
    locale = visit.site.worker(Sender).locale(target)
    if not deliver(
        target.url,
        Message(locale.t("Test from Spanwatch"), locale.t("Notices of alerts will arrive like this.")),
    ):
        raise Refusal("target_refused", 502, name=target.name)


@router.delete("/notice-targets/{target_id}", status_code=204)
def remove_target(visit: Admin, target_id: RowId) -> None:
    """Remove a target with its log."""
    _find_target(visit, target_id)
    with visit.store.write() as connection:
        connection.execute(notices.delete().filter_by(target_id=target_id))
        connection.execute(notice_targets.delete().filter_by(id=target_id))


@router.get("/notices")
def list_notices(visit: Admin, window: Paging) -> Page[Notice]:
    """What was sent or is waiting, newest first."""
    query = sa.select(notices, notice_targets.c.name.label("target_name"), alerts.c.asset_id, alerts.c.kind)
    query = query.select_from(notices.join(notice_targets).join(alerts)).order_by(notices.c.id.desc())
    with visit.store.read() as connection:
        return window.fetch(connection, query, Notice.of)


@router.post("/notices/retry", status_code=204)
def retry_notices(visit: Admin) -> None:
    """Try every waiting or failed notice again at once."""
    unsent = notices.update().where(notices.c.state.in_(("queued", "failed")))
    with visit.store.write() as connection:
        connection.execute(unsent.values(state="queued", attempts=0, due_at=visit.now_s))


def _row(target: NewTarget) -> dict[str, Any]:
    return target.model_dump() | {
        "zone": target.zone or "UTC",
        "min_severity": severity_number(target.min_severity),
    }


def _target(row: Any) -> Target:
    return Target.of(row, min_severity=severity_name(row.min_severity))


def _find_target(visit: Visit, target_id: int) -> Any:
    with visit.store.read() as connection:
        if (target := connection.execute(notice_targets.select().filter_by(id=target_id)).first()) is None:
            raise not_found()
    return target
