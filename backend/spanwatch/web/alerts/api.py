"""Alerts in the REST API."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends
from pydantic import Field

from spanwatch.errors import Refusal
from spanwatch.messages.locale import DAY_S
from spanwatch.web.alerts.queries import Alert, AlertFilter, HistoryEntry, Outcome, find_alert, find_alerts
from spanwatch.web.guards import Engineer, Viewer
from spanwatch.web.limits import MAX_ROW_ID, Blank, Name, Note, RowId
from spanwatch.web.models import Input, Moment
from spanwatch.web.paging import MAX_LIMIT, Page, Paging
from spanwatch.web.visit import Visit

router = APIRouter(prefix="/alerts", tags=["alerts"])

MAX_SILENCE_DAYS = 366


class AlertChange(Input):
    """A field left out keeps its value; null removes it."""

    assignee: Annotated[Name | None, Blank] = None
    """An engineer or admin; any name while there are no accounts."""
    outcome: Annotated[Outcome | None, Blank] = None
    silenced_until: Moment | None = None
    """Holds back notices, and keeps the alert off the first page, for at most a year."""


class Comment(Input):
    text: Annotated[Note, Field(min_length=1)]


class BulkAction(Input):
    action: Literal["acknowledge", "clear", "take"]
    """`take` assigns them to you."""
    ids: Annotated[list[Annotated[int, Field(ge=0, le=MAX_ROW_ID)]], Field(max_length=MAX_LIMIT)] = Field(
        default=[]
    )


@router.get("")
def list_alerts(visit: Viewer, wanted: Annotated[AlertFilter, Depends()], window: Paging) -> Page[Alert]:
    """Alerts: the open ones, worst first, unless asked otherwise."""
    return find_alerts(visit, wanted, window)


@router.post("/bulk", status_code=204)
def act_on_alerts(visit: Engineer, bulk: BulkAction) -> None:
    """Acknowledge, clear or take on several alerts. If one does not exist, none is changed."""
    if not bulk.ids:
        raise Refusal("none_selected")
    for alert_id in bulk.ids:
        visit.store.alerts.get(alert_id)
    for alert_id in bulk.ids:
        if bulk.action == "take":
            visit.store.alerts.assign(alert_id, visit.actor, actor=visit.actor)
        else:
            getattr(visit.store.alerts, bulk.action)(alert_id, actor=visit.actor)


@router.get("/{alert_id}")
def get_alert(visit: Viewer, alert_id: RowId) -> Alert:
    """One alert."""
    return find_alert(visit, alert_id)


@router.patch("/{alert_id}")
def change_alert(visit: Engineer, alert_id: RowId, change: AlertChange) -> Alert:
    """Set the assignee or the outcome, or silence the alert."""
    given, store = change.model_fields_set, visit.store
    until_s = change.silenced_until.timestamp() if change.silenced_until else None
    if until_s is not None and not 0 < until_s - visit.now_s <= MAX_SILENCE_DAYS * DAY_S:
        raise Refusal("silence_range", most=MAX_SILENCE_DAYS)
    if "assignee" in given and change.assignee != store.alerts.get(alert_id).assignee:
        store.alerts.assign(alert_id, _known_assignee(visit, change.assignee), actor=visit.actor)
    if "outcome" in given:
        store.alerts.set_outcome(alert_id, change.outcome, actor=visit.actor)
    if "silenced_until" in given:
        store.alerts.silence(alert_id, until_s, actor=visit.actor)
    return find_alert(visit, alert_id)


@router.post("/{alert_id}/acknowledge")
def acknowledge_alert(visit: Engineer, alert_id: RowId) -> Alert:
    """Say that somebody has seen it. This does not clear it."""
    visit.store.alerts.acknowledge(alert_id, actor=visit.actor)
    return find_alert(visit, alert_id)


@router.post("/{alert_id}/clear")
def clear_alert(visit: Engineer, alert_id: RowId) -> Alert:
    """Close it. This does not acknowledge it."""
    visit.store.alerts.clear(alert_id, actor=visit.actor)
    return find_alert(visit, alert_id)


@router.post("/{alert_id}/reopen")
def reopen_alert(visit: Engineer, alert_id: RowId) -> Alert:
    """Open a cleared alert again."""
    if find_alert(visit, alert_id).withdrawn_at:
        raise Refusal("withdrawn", 409)
    visit.store.alerts.reopen(alert_id, actor=visit.actor)
    return find_alert(visit, alert_id)


@router.post("/{alert_id}/comments", status_code=204)
def comment_on_alert(visit: Engineer, alert_id: RowId, comment: Comment) -> None:
    """Add a comment to its history."""
    visit.store.alerts.comment(alert_id, comment.text, actor=visit.actor)


@router.get("/{alert_id}/history")
def list_alert_history(visit: Viewer, alert_id: RowId, window: Paging) -> Page[HistoryEntry]:
    """Who did what, oldest first."""
    return window.of([HistoryEntry.of(row) for row in visit.store.alerts.history(alert_id)])


def assignees(visit: Visit) -> list[str]:
    return [user.name for user in visit.accounts.users.all() if user.role != "viewer" and not user.disabled]


def _known_assignee(visit: Visit, name: str | None) -> str | None:
    if not name or visit.open:
        return name or None
    if (name := visit.accounts.users.get(name).name) not in assignees(visit):
        raise Refusal("cannot_be_assigned", name=name)
    return name
