"""Notice targets and the log of notices in the REST API."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter
from pydantic import Field

from spanwatch.messages.locale import Language
from spanwatch.notices.delivery import shown
from spanwatch.notices.targets import Targets
from spanwatch.store.alerts import Severity, severity_name, severity_number
from spanwatch.web.schema.limits import Name, Note, RowId, Zone
from spanwatch.web.schema.models import Input, Moment, Output
from spanwatch.web.schema.paging import Page, Paging
from spanwatch.web.shell.guards import Admin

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
    return window.fetch(Targets(visit.store).all(), _target)


@router.post("/notice-targets", status_code=201)
def add_target(visit: Admin, new: NewTarget) -> Target:
    """Add a target. It hears of alerts raised from now on."""
    return _target(Targets(visit.store).add(_row(new)))


@router.get("/notice-targets/{target_id}")
def get_target(visit: Admin, target_id: RowId) -> Target:
    """One target."""
    return _target(Targets(visit.store).get(target_id))


@router.put("/notice-targets/{target_id}")
def change_target(visit: Admin, target_id: RowId, change: TargetChange) -> Target:
    """Replace a target's settings. Its log stays, and what waits goes to the new URL."""
    return _target(Targets(visit.store).change(target_id, _row(change)))


@router.post("/notice-targets/{target_id}/test", status_code=204)
def try_target(visit: Admin, target_id: RowId) -> None:
    """Send a test message now."""
    Targets(visit.store).send_test(target_id)


@router.delete("/notice-targets/{target_id}", status_code=204)
def remove_target(visit: Admin, target_id: RowId) -> None:
    """Remove a target with its log."""
    Targets(visit.store).remove(target_id)


@router.get("/notices")
def list_notices(visit: Admin, window: Paging) -> Page[Notice]:
    """What was sent or is waiting, newest first."""
    return window.fetch(Targets(visit.store).log(), Notice.of)


@router.post("/notices/retry", status_code=204)
def retry_notices(visit: Admin) -> None:
    """Try every waiting or failed notice again at once."""
    Targets(visit.store).retry(visit.now_s)


def _row(target: NewTarget) -> dict[str, Any]:
    return target.model_dump() | {
        "zone": target.zone or "UTC",
        "min_severity": severity_number(target.min_severity),
    }


def _target(row: Any) -> Target:
    # Not the stored form, in which earlier releases left some secrets.
    return Target.of(row, min_severity=severity_name(row.min_severity), shown_url=shown(row.url))
