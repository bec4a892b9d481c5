"""Reading alerts."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args

import sqlalchemy as sa
from fastapi import Query

from spanwatch.errors import not_found
from spanwatch.monitoring.reasons import reason_text
from spanwatch.monitoring.scoring.episodes import REPAIRABLE_KINDS
from spanwatch.store.alerts import DAMAGE_KINDS
from spanwatch.store.tables import alerts, assets
from spanwatch.web.limits import MAX_ROW_ID, Blank, Name
from spanwatch.web.models import Moment, Output
from spanwatch.web.paging import Page, Window
from spanwatch.web.places import PLACE_COLUMNS, Placed, SearchText, place_conditions, with_place
from spanwatch.web.visit import Visit

Severity = Literal["notice", "warning", "critical"]
Outcome = Literal["confirmed", "false", "repaired"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
KINDS = ("abrupt", "gradual", "peer", "bridge", "sensor", "silent", "battery")

IS_OPEN = alerts.c.cleared_at.is_(None)
IS_DAMAGE = alerts.c.kind.in_(DAMAGE_KINDS)
_STANDS = alerts.c.withdrawn_at.is_(None)
_STATES = {"open": IS_OPEN, "cleared": ~IS_OPEN & _STANDS, "withdrawn": ~_STANDS, "all": _STANDS}
_NEWEST = (alerts.c.measured_at.desc(), alerts.c.id.desc())
_ORDERS = {
    "priority": (IS_OPEN.desc(), alerts.c.severity.desc(), IS_DAMAGE.desc(), *_NEWEST),
    "newest": _NEWEST,
    "oldest": (alerts.c.measured_at, alerts.c.id),
}
ALERTS = sa.select(alerts, assets.c.name.label("asset_name"), *PLACE_COLUMNS).select_from(
    with_place(alerts.outerjoin(assets))
)


class Alert(Placed):
    id: int
    asset_id: str | None
    asset_name: str | None
    node_id: int
    kind: str
    """`abrupt` and `gradual` mean damage; the others are `peer`, `bridge`, `sensor`, `silent`, `battery`."""
    severity: Severity
    escalations: int
    """How often it has worsened. Each time reopens it and takes back the acknowledgement."""
    reason: str
    """In the language of `Accept-Language`; `reason_code` and `reason_values` say the same."""
    reason_code: str
    reason_values: dict[str, Any]
    onset_at: Moment | None
    """When the change is estimated to have begun."""
    measured_at: Moment
    time_known: bool
    """If false, the node's clock was lost and the measurement was made no later than `measured_at`."""
    received_at: Moment
    ended_at: Moment | None
    """When the data showed that the cause had gone. Only `silent` and `battery` alerts then clear."""
    withdrawn_at: Moment | None
    """When late records or new settings showed that it should not have been raised."""
    acknowledged_at: Moment | None
    acknowledged_by: str | None
    cleared_at: Moment | None
    cleared_by: str | None
    assignee: str | None
    outcome: Outcome | None
    silenced_until: Moment | None
    """Null once the silence has expired."""

    @property
    def is_repairable(self) -> bool:
        return self.kind in REPAIRABLE_KINDS


class HistoryEntry(Output):
    at: Moment
    actor: str
    action: str
    detail: str


@dataclass
class AlertFilter:
    state: Annotated[
        Literal["open", "cleared", "withdrawn", "all"], Query(description="`all` leaves out withdrawn ones.")
    ] = "open"
    acknowledged: Annotated[bool | None, Blank] = None
    silenced: Annotated[bool | None, Blank] = None
    kind: Annotated[Name, Query(description="A kind, or `damage` for abrupt and gradual.")] = ""
    severity: Annotated[Severity | None, Blank, Query(description="This severity or worse.")] = None
    assignee: Name = ""
    asset: Name = ""
    bridge: Name = ""
    route: Name = ""
    node: Annotated[int | None, Query(ge=0, le=MAX_ROW_ID)] = None
    q: SearchText = ""
    sort: Literal["priority", "newest", "oldest"] = "priority"

    def conditions(self, now_s: float) -> list[Any]:
        found = [_STATES[self.state], *place_conditions(alerts.c.asset_id, self.route, self.bridge, self.q)]
        if self.acknowledged is not None:
            found.append(alerts.c.acknowledged_at.is_not(None) == self.acknowledged)
        if self.silenced is not None:
            found.append((sa.func.coalesce(alerts.c.silenced_until, 0) > now_s) == self.silenced)
        if self.kind:
            found.append(IS_DAMAGE if self.kind == "damage" else alerts.c.kind == self.kind)
        if self.severity:
            found.append(alerts.c.severity >= severity_number(self.severity))
        equal = {"assignee": self.assignee or None, "asset_id": self.asset or None, "node_id": self.node}
        return found + [alerts.c[name] == value for name, value in equal.items() if value is not None]


def severity_name(number: int) -> Severity:
    return SEVERITIES[number - 1]


def severity_number(name: Severity) -> int:
    return SEVERITIES.index(name) + 1


def count_alerts(visit: Visit, wanted: AlertFilter) -> int:
    query = sa.select(sa.func.count()).select_from(alerts).where(*wanted.conditions(visit.now_s))
    with visit.store.read() as connection:
        return connection.scalar(query) or 0


def find_alerts(visit: Visit, wanted: AlertFilter, window: Window) -> Page[Alert]:
    order = _ORDERS[wanted.sort]
    ids = sa.select(alerts.c.id).where(*wanted.conditions(visit.now_s)).order_by(*order)
    query = ALERTS.where(alerts.c.id.in_(ids.limit(window.limit).offset(window.offset))).order_by(*order)
    with visit.store.read() as connection:
        items = [_alert(visit, row) for row in connection.execute(query)]
    is_whole = not window.offset and len(items) < window.limit
    return window.page(items, len(items) if is_whole else count_alerts(visit, wanted))


def find_alert(visit: Visit, alert_id: int) -> Alert:
    with visit.store.read() as connection:
        if (row := connection.execute(ALERTS.where(alerts.c.id == alert_id)).first()) is None:
            raise not_found()
    return _alert(visit, row)


def _alert(visit: Visit, row: sa.Row) -> Alert:
    return Alert.of(
        row,
        severity=severity_name(row.severity),
        reason=reason_text(visit.locale, row),
        silenced_until=row.silenced_until if (row.silenced_until or 0) > visit.now_s else None,
    )
